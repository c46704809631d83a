"""How one parameter leaks into the others, from products with the Gauss-Newton Hessian.

The measures are those of Pan, Geng and Innanen, "Interparameter trade-off quantification and reduction in
isotropic-elastic full-waveform inversion". Arrays of them are (anomaly's parameter, kernel's parameter, ...).
"""

from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.inversion import space
from kirchfwi.inversion.linearized import Linearized
from kirchfwi.inversion.loop import Solver
from kirchfwi.inversion.uncertainty import band_covariance
from kirchfwi.scattering.parameterizations import Parameterization, Stiffnesses


def jacobian_of(parameterization: Parameterization, logs: Array) -> Array:
    """Give d(the operator's logarithms)/d(parameters) at isotropic `logs`, as (log, parameter, ...)."""
    if isinstance(parameterization, Stiffnesses):
        return np.multiply.outer(np.eye(4), np.ones(logs.shape[1:]))
    return parameterization.jacobian(logs)


def responses(linear: Linearized, shape: Array) -> Array:
    """Multiply the Hessian by `shape` (columns, samples) in each of the operator's logarithms in turn."""
    return np.array(
        [linear.normal(np.multiply.outer(unit, shape)) for unit in np.eye(len(linear.logs), dtype=np.float32)]
    )


def in_parameters(found: Array, jacobian: Array) -> Array:
    """Turn `responses` into those of other parameters, whose Jacobian hardly changes over a response."""
    return np.einsum("ia...,jb...,ij...->ab...", jacobian, jacobian, found)


def ratios(kernels: Array) -> Array:
    """Give the largest value of each contamination kernel over that of the diagonal kernel that it joins."""
    peaks = np.abs(kernels).reshape(*kernels.shape[:2], -1).max(axis=-1)
    # A parameter that the data do not feel has no kernel of its own.
    return np.minimum(peaks / np.maximum(np.diag(peaks), 1e-9 * peaks.max()), 99.0)


def first_update(solver: Solver, linear: Linearized, product: Array, damping: float) -> Array:
    """Give the first update of the operator's logarithms, for an anomaly whose Hessian `product` is given."""
    step = solver.step(linear, linear.prior.collect(product), damping, None)
    return space.along_parameters(linear.logs, linear.prior.spread(step), solver.settings, solver.settings.stages[0])


def resolved_shares(linear: Linearized, damping: float, band: Sequence[float], jacobian: Array) -> Array:
    """Give the share of the variance in `band` that the data remove at full fold, (parameters, samples)."""
    inverse = np.linalg.inv(np.moveaxis(jacobian, -1, 0))
    before, after = (
        np.einsum(
            "sai,ijs,saj->as", inverse, band_covariance(linear.hessian, linear.hessian.zones[-1], weight, band), inverse
        )
        for weight in (1e30, damping)
    )
    return np.clip(1 - after / np.maximum(before, 1e-30), 0, 1)
