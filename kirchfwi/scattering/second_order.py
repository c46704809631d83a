"""Collocated second-order scattering, as a map from a model to the effective logs that the linear operator takes.

After Innanen, "Seismic full waveform inversion with nonlinear sensitivities". His term for squared slowness is absorbed
by using logarithms and two-way time: at normal incidence R = tanh(½ Δ ln impedance), which has no second order.
Two elastic terms remain at other angles. With δ the departure from the operator's background and Δ its contrast:

- δ Δ: the linear weights belong to the rock at the interface, and not to the background.
- Δ Δ: a wave converts on crossing the interface at which it is also reflected. This holds for a sharp interface, so
  each sample is taken as one.

Both come from the exact coefficient. Their change with angle is fitted by the linear weights, which turns them into
contrasts that one operator can take for all angles.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import contrasts, contrasts_adjoint, integrate
from kirchfwi.scattering.coefficients import hti_coefficients, leg_velocities, linear_coefficients
from kirchfwi.scattering.zoeppritz import ENTRIES, Solid, anisotropic_reflection, hti_stiffness

ANGLES, RATIOS, STEP = 8, 4, 1e-3


def _solid(ratio: Array, change: Array) -> Solid:
    """Change the logarithms of a rock with unit vp and density: of vp, vs and density, or of four stiffnesses."""
    factors, shear = np.exp(change), ratio**2
    if len(change) == 4:
        return hti_stiffness(factors[0], factors[1] * shear, factors[2], factors[3] * (1 - 2 * shear)), 1.0
    modulus, rigidity = factors[2] * factors[0] ** 2, factors[2] * factors[1] ** 2 * shear
    return hti_stiffness(modulus, rigidity, modulus, modulus - 2 * rigidity), factors[2]


def quadratic_forms(mode: str, ratios: Array, angle: float = 40.0, azimuths: Sequence[float] | None = None) -> Array:
    """Give H, (ratios, parameters, 2 parameters, 2 parameters), such that ½ xᵀ H x adds to each contrast.

    x is the departure from the background followed by its contrast, and `ratios` are the background's vs/vp.
    The other arguments are those of `SecondOrder`.
    """
    count = 3 if azimuths is None else 4
    angles, azimuth = (
        part.ravel() for part in np.meshgrid(np.arange(0.5, ANGLES), [0] if azimuths is None else azimuths)
    )
    ratio = ratios[:, None]
    p = np.sin(np.radians(angles * angle / ANGLES)) / (ratio if mode == "sh" else 1)
    weights = linear_coefficients(mode, p, 1, ratio) if count == 3 else hti_coefficients(mode, p, 1, ratio, azimuth)
    down, up = (np.sqrt(speed**2 * (1 - (p * speed) ** 2)) for speed in leg_velocities(mode, 1, ratio))

    # Second differences along each pair of axes give the whole Hessian.
    first, second = np.triu_indices(2 * count)
    pairs = np.eye(2 * count)[:, first] + np.eye(2 * count)[:, second]
    middle, jump = STEP * np.stack([pairs, -pairs], axis=1).reshape(2, count, 2, -1, 1, 1)
    exact = anisotropic_reflection(p, azimuth, _solid(ratio, middle - jump / 2), _solid(ratio, middle + jump / 2), True)
    along = np.empty((2 * count, 2 * count, *weights.shape[1:]))
    along[first, second] = along[second, first] = exact[ENTRIES[mode]].real.sum(axis=0) * np.sqrt(down / up) / STEP**2
    diagonal = np.einsum("ii...->i...", along) / 4
    hessian = (along - diagonal[:, None] - diagonal) / 2
    return np.einsum("rka,ijra->rkij", np.linalg.pinv(np.moveaxis(weights, 0, -1), rcond=1e-3), hessian)


def _with_contrasts(values: Array) -> Array:
    return np.concatenate([values, contrasts(values)])


def _contract(forms: Array, first: Array, second: Array) -> Array:
    """Sum (samples, k, i, j) with (i, columns, samples) and (j, columns, samples), to give (k, columns, samples)."""
    first, second = (np.ascontiguousarray(part.transpose(2, 0, 1)) for part in (first, second))
    sums = [np.einsum("kic,ic->kc", form @ right, left) for form, left, right in zip(forms, first, second, strict=True)]
    return np.ascontiguousarray(np.transpose(sums, (1, 2, 0)))


def _integrate_adjoint(values: Array) -> Array:
    samples, spectrum = values.shape[-1], fft.dct(values)
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= -np.pi * np.arange(1, samples) / samples
    return fft.idst(np.roll(spectrum, -1, axis=-1))


class SecondOrder:
    """The quadratic map from logs, (parameters, columns, samples), to effective logs with a first axis of modes.

    Parameters
    ----------
    background : array
        The smooth logs from which the operator takes its weights, of the model's shape.
    modes : sequence of str
    angle : float
        The widest angle to fit, in degrees: of SH for "sh", and of the P wave with the same slowness otherwise.
    azimuths : sequence of float or None
        With these, the logs are of c33, c55, c11 and c13. They are the rays' azimuths in radians from the axis.
    """

    def __init__(
        self, background: Array, modes: Sequence[str], angle: float = 40.0, azimuths: Sequence[float] | None = None
    ) -> None:
        self.background = background
        # The term is small, so one vs/vp for each time serves all the columns.
        ratio = np.exp(np.mean(background[1] - background[0], axis=0) * (1 if azimuths is None else 0.5))
        nodes = np.linspace(0.99 * ratio.min(), 1.01 * ratio.max(), RATIOS)
        blend = np.vander(ratio, RATIOS) @ np.linalg.inv(np.vander(nodes))
        forms = np.stack([quadratic_forms(mode, nodes, angle, azimuths) for mode in modes], axis=1)
        # (samples, modes × parameters, 2 parameters, 2 parameters)
        self.forms = np.tensordot(blend, forms.reshape(RATIOS, -1, *forms.shape[-2:]), 1)

    def _bilinear(self, first: Array, second: Array) -> Array:
        changes = _contract(self.forms, _with_contrasts(first), _with_contrasts(second))
        return integrate(changes).reshape(-1, *first.shape)

    def effective(self, logs: Array) -> Array:
        """Give the logs whose linear response is the second-order response of `logs`."""
        return logs + 0.5 * self._bilinear(logs - self.background, logs - self.background)

    def derivative(self, logs: Array, step: Array) -> Array:
        """Multiply `step` by the Jacobian of `effective` at `logs`."""
        return step + self._bilinear(logs - self.background, step)

    def transposed(self, logs: Array, by_mode: Array) -> Array:
        """Multiply an array with a first axis of modes by the transposed Jacobian at `logs`."""
        return by_mode.sum(axis=0) + self.curvature(logs - self.background, by_mode)

    def curvature(self, step: Array, by_mode: Array) -> Array:
        """Multiply `step` by the second derivative of the sum of `by_mode` × `effective`, which no model changes.

        With the migrated residual as `by_mode`, this is what full Newton adds to the Gauss-Newton Hessian.
        """
        weights = _integrate_adjoint(by_mode).reshape(-1, *step.shape[1:])
        direct, through_contrasts = np.split(_contract(self.forms.swapaxes(1, 2), weights, _with_contrasts(step)), 2)
        return direct + contrasts_adjoint(through_contrasts)


def scalar_convergence(upper: float, lower: float, order: int, iterations: int = 8) -> Array:
    """Run Innanen's Gauss-Newton updates of squared slowness below one interface, at normal incidence.

    They start from the `upper` velocity and seek the `lower`, with sensitivities of `order` 1 or 2. As in the paper the
    Green's functions stay those of the upper medium. The result is the velocity before and after each update.
    """
    velocities = [upper]
    for _ in range(iterations):
        residual = (lower - upper) / (lower + upper) - (velocities[-1] - upper) / (velocities[-1] + upper)
        update = -(4 * residual - 8 * residual**2 * (order == 2)) / upper**2
        velocities.append((velocities[-1] ** -2 + update) ** -0.5)
    return np.array(velocities)
