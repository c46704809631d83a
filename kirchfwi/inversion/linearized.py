"""The problem made linear about one model, in the prior's coefficients, and the update that each method takes.

The objective is |W r|² + damping |z|², where r is the residual and z the coefficients.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.inversion import misfit
from kirchfwi.inversion.hessian import FlatHessian
from kirchfwi.inversion.misfit import Dataset, Iterate, Weights
from kirchfwi.inversion.prior import Prior
from kirchfwi.scattering.second_order import SecondOrder

# The inner iterations end once they have cut the preconditioned gradient to this share.
# Set by hand. Halving or doubling it changes a score by at most 0.001 (scripts/papers/constants.py).
TOLERANCE = 0.03


def inner(first: Array, second: Array) -> float:
    """Take the inner product, with the rows summed in double precision. `second` may be a plain zero."""
    return float(np.einsum("...s,...s->...", first, second).sum(dtype=float)) if np.ndim(second) else 0.0


class Linearized:
    """Gradients and Hessians of the misfit at `trial`.

    Parameters
    ----------
    logs : array
        The model, before anything is added for multiples or second-order scattering.
    fitted : (modes,) array of bool
        The modes that an update is sensitive to.
    second_order : SecondOrder or None
    """

    def __init__(
        self,
        dataset: Dataset,
        trial: Iterate,
        weights: Weights,
        prior: Prior,
        logs: Array,
        fitted: Array,
        second_order: SecondOrder | None = None,
    ) -> None:
        self.dataset, self.trial, self.weights, self.prior, self.logs = dataset, trial, weights, prior, logs
        self.fitted, self.second_order = fitted[:, None, None, None], second_order

    @cached_property
    def hessian(self) -> FlatHessian:
        """The approximate Hessian."""
        return FlatHessian(self.dataset, self.trial, self.weights, self.prior)

    @cached_property
    def preconditioner(self) -> FlatHessian:
        """The same at the peaks of the survey's footprint. A step that overshot there would be cut short everywhere."""
        if self.dataset.footprint is None:
            return self.hessian
        weights = replace(self.weights, gains=self.weights.gains * np.sqrt(self.dataset.footprint))
        return FlatHessian(self.dataset, self.trial, weights, self.prior)

    @cached_property
    def migrated(self) -> Array:
        """The weighted residual, migrated for each mode."""
        return self._kept(self.dataset.parts.total(misfit.gradient, self.trial, self.weights)[1])

    def _kept(self, by_mode: Array) -> Array:
        """Keep what belongs to the fitted modes."""
        if len(self.fitted) == 1 and self.fitted.all():
            return by_mode.reshape(1, *by_mode.shape[-3:])
        return by_mode * self.fitted

    @cached_property
    def descent(self) -> Array:
        """Minus half the gradient of the misfit, Sᵀ Lᵀ Wᵀ W r, by the adjoint of the operator L."""
        return self.prior.collect(self._transposed(self.migrated))

    def by_mode(self, change: Array) -> Array:
        """Give what each mode scatters of a small change of the model."""
        return self._kept(change if self.second_order is None else self.second_order.derivative(self.logs, change))

    def _transposed(self, by_mode: Array) -> Array:
        if self.second_order is not None:
            return self.second_order.transposed(self.logs, by_mode)
        return by_mode[0] if len(by_mode) == 1 else by_mode.sum(axis=0)

    def normal(self, change: Array, full: bool = False) -> Array:
        """Multiply a change of the model by the Gauss-Newton Hessian, or by the `full` one."""
        product = self.dataset.parts.total(misfit.normal, self.trial, self.weights, self.by_mode(change))[1]
        product = self._transposed(self._kept(product))
        return product - self._bending(change, full) if full else product

    def _bending(self, change: Array, full: bool) -> Array | float:
        return self.second_order.curvature(change, self.migrated) if full and self.second_order else 0.0

    def products(self, changes: Sequence[Array], residual: bool = True) -> Array:
        """Give the weighted inner products of the residual, if asked, and of the traces that `changes` make."""
        fields = [self.by_mode(change) for change in changes]
        return self.dataset.parts.total(misfit.products, self.trial, self.weights, fields, residual)[0]

    def step_length(self, direction: Array, right_side: Array, damping: float, full: bool = False) -> float:
        """Do an exact line search: find the least objective along `direction`, where `right_side` is its descent.

            step = dᵀ g / (|W L S d|² + damping |d|²)

        It takes one demigration, and no migration.
        """
        change = self.prior.spread(direction)
        curvature = self.products([change], residual=False)[0, 0] + damping * inner(direction, direction)
        # Far from the solution the full Hessian may be much too flat, or even negative.
        curvature = max(curvature - inner(change, np.asarray(self._bending(change, full))), 0.5 * curvature)
        return inner(direction, right_side) / curvature if curvature > 0 else 0.0

    def newton_update(self, right_side: Array, damping: float, steps: int, full: bool) -> Array:
        """Solve (Hessian + `damping`) z = `right_side` by `steps` of preconditioned conjugate gradients."""
        solution, direction = np.zeros_like(right_side), self.preconditioner.solve(right_side, damping)
        first = size = inner(direction, right_side)
        for _ in range(steps - 1):
            change = self.prior.spread(direction)
            product = self.prior.collect(self.normal(change, full)) + damping * direction
            curvature = inner(direction, product)
            # Where the second-order term cancels most of the first, the quadratic model is no guide. Gauss-Newton is.
            if full and inner(change, np.asarray(self._bending(change, full))) > curvature:
                return solution + self.newton_update(right_side, damping, steps, False)
            if curvature <= 0:
                break
            solution += size / curvature * direction
            right_side = right_side - size / curvature * product
            scaled, before = self.preconditioner.solve(right_side, damping), size
            if (size := inner(scaled, right_side)) < TOLERANCE**2 * first:
                return solution
            direction = scaled + size / before * direction
        return solution + self.step_length(direction, right_side, damping, full) * direction

    def gradient_update(self, right_side: Array, damping: float, last: Array | None) -> Array:
        """Do a line search along the preconditioned gradient, or find the best step in its plane with the `last` step.

        That is conjugate gradients. The usual formulas would need weights that stay the same from update to update.
        """
        directions = [self.preconditioner.solve_locally(right_side, damping)] + ([] if last is None else [last])
        system = self.products([self.prior.spread(direction) for direction in directions], residual=False)
        system += damping * np.array([[inner(a, b) for a in directions] for b in directions])
        lengths = np.linalg.lstsq(system, np.array([inner(a, right_side) for a in directions]), rcond=1e-10)[0]
        return np.tensordot(lengths, directions, 1).astype(np.float32)
