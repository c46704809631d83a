"""Single and double scattering by the HTI stiffnesses of a few cells in a uniform solid, with the explicit Hessian.

This follows Pan, Innanen, Margrave, Fehler, Fang and Li, "Estimation of elastic constants in HTI media using
Gauss-Newton and Full-Newton multi-parameter full waveform inversion". It is 2-D, with x along the symmetry axis and z
down. Cells lie within a wavelength of one another, where rays fail, so the Green's functions are the exact ones.
Strains are (xx, zz, 2 xz), and d/dt = iω.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import hankel2

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError

MOST_CELLS = 1600
# For each strain, the motion and the direction of the derivative in each of its terms.
STRAINS = ([(0, 0)], [(1, 1)], [(0, 1), (1, 0)])
# What ∂x and ∂z do to the terms Hₙ(kr) exp(inθ), over k: the shares that go to n − 1, n and n + 1.
LADDERS = np.array([[0.5, 0, -0.5], [0.5j, 0, 0.5j]])


class _Green:
    """The displacement at `vectors` (..., 2) from a unit line force, and its first and second derivatives.

        G(ij) = −i / (4 ρ ω²) (ks² δ(ij) H(ks r) + ∂i ∂j (H(ks r) − H(kp r)))

    H is the Hankel function of the second kind and order zero, and kp and ks are the wavenumbers in radians per m.
    """

    def __init__(self, vectors: Array, omega: float, vp: float, vs: float, rho: float) -> None:
        radii, where = np.unique(np.hypot(vectors[..., 0], vectors[..., 1]).round(6), return_inverse=True)
        orders, angles = np.arange(-4, 5), np.arctan2(vectors[..., 1], vectors[..., 0])
        self.numbers, self.scale = (omega / vp, omega / vs), -0.25j / (rho * omega**2)
        turns = np.exp(1j * angles[..., None] * orders)
        self.terms = [
            hankel2(orders, number * np.maximum(radii, 1e-3)[:, None])[where.reshape(angles.shape)] * turns
            for number in self.numbers
        ]

    def _scalar(self, wave: int, *axes: int) -> Array:
        shares = reduce(np.convolve, [self.numbers[wave] * LADDERS[axis] for axis in axes])
        return self.terms[wave] @ np.pad(shares, 4 - len(axes))

    def derivative(self, motion: int, force: int, *axes: int) -> Array:
        """Differentiate one entry of the tensor along `axes`."""
        both = motion, force, *axes
        plain = self.numbers[1] ** 2 * self._scalar(1, *axes) if motion == force else 0
        return self.scale * (plain + self._scalar(1, *both) - self._scalar(0, *both))


@dataclass(frozen=True, eq=False)
class _Frequency:
    """Strains in the cells from each source and receiver, (n, cells, 3), and from each cell's stress, (3 cells)²."""

    sources: Array
    receivers: Array
    between: Array


class CellScattering:
    """The data of a small model to second order, with their gradient and Hessian.

    A model is the relative change of c33, c55, c11 and c13 in each cell, (4, cells). Data are complex displacements,
    (frequencies, sources, 2 × receivers), with x and z for each receiver, from unit vertical forces.

    Parameters
    ----------
    cells, sources, receivers : (n, 2) arrays
        x and z in m. No station may lie in a cell.
    size : float
        The side of a cell in m, well below a wavelength.
    frequencies : array
        In Hz.
    vp, vs, rho : float
        The background, in SI.

    Examples
    --------
    >>> cells, stations = np.array([[0.0, 60], [10, 60]]), np.array([[-50.0, 0], [0, 0], [50, 0]])
    >>> scattering = kirchfwi.CellScattering(cells, 10, stations[:1], stations, [10, 20], vp=2500, vs=1400, rho=2200)
    >>> observed = scattering.forward(np.full((4, 2), 0.1), order=None)
    >>> gradient, gauss_newton, second_order = scattering.newton_system(np.zeros((4, 2)), observed)
    >>> observed.shape, gauss_newton.shape
    ((2, 1, 6), (8, 8))
    """

    def __init__(
        self,
        cells: Array,
        size: float,
        sources: Array,
        receivers: Array,
        frequencies: Array,
        vp: float,
        vs: float,
        rho: float,
    ) -> None:
        if len(cells) > MOST_CELLS:
            raise InputError(f'the explicit Hessian takes up to {MOST_CELLS} cells: use `method = "full-newton"`')
        modulus, rigidity = rho * vp**2, rho * vs**2
        # The stress of each strain, for a unit change of each stiffness, times a cell's area.
        self.stiffnesses = np.zeros((4, 3, 3))
        self.stiffnesses[[0, 1, 2], [1, 2, 0], [1, 2, 0]] = modulus, rigidity, modulus
        self.stiffnesses[3, [0, 1], [1, 0]] = modulus - 2 * rigidity
        self.stiffnesses *= size**2
        own, count, self._frequencies = _own_strain(modulus, rigidity) / size**2, len(cells), []
        for omega in 2 * np.pi * np.asarray(frequencies, float):
            down, up, across = (
                _Green(cells - ends[:, None], omega, vp, vs, rho) for ends in (sources, receivers, cells)
            )
            between = np.array(
                [
                    [sum(across.derivative(i, k, j, m) for i, j in first for k, m in second) for second in STRAINS]
                    for first in STRAINS
                ]
            ).transpose(2, 0, 3, 1)
            between[np.arange(count), :, np.arange(count)] = own
            recorded = -np.stack([_strains(up, 0), _strains(up, 1)], axis=1).reshape(-1, count, 3)
            self._frequencies.append(_Frequency(_strains(down, 1), recorded, between.reshape(3 * count, -1)))

    def _stress(self, model: Array, strains: Array) -> Array:
        return np.einsum("cij,ncj->nci", np.tensordot(model.T, self.stiffnesses, 1), strains).reshape(len(strains), -1)

    def _scattered(self, model: Array, strains: Array, each: _Frequency) -> Array:
        return (self._stress(model, strains) @ each.between).reshape(strains.shape)

    def forward(self, model: Array, order: int | None = 2) -> Array:
        """Model the data by the Born series: R Δc (1 + G Δc + …) S, with the strains S and R from the stations.

        Parameters
        ----------
        model : (4, cells) array
        order : int or None
            The most times that a wave is scattered. None sums the whole series.

        Returns
        -------
        (frequencies, sources, 2 × receivers) complex array
        """
        data = []
        for each in self._frequencies:
            strains = each.sources
            if order is None:
                identity = np.eye(len(each.between))
                once = self._stress(model, identity.reshape(len(identity), -1, 3)) @ each.between
                strains = np.linalg.solve((identity - once).T, strains.reshape(len(strains), -1).T).T.reshape(
                    strains.shape
                )
            for _ in range((order or 1) - 1):
                strains = each.sources + self._scattered(model, strains, each)
            data.append(self._stress(model, strains) @ each.receivers.reshape(len(each.receivers), -1).T)
        return np.array(data)

    def _unit_stresses(self, strains: Array) -> Array:
        return np.einsum("pij,ncj->npci", self.stiffnesses, strains)

    def _jacobians(self, model: Array) -> Iterator[Array]:
        for each in self._frequencies:
            down, up = (
                each.sources + self._scattered(model, each.sources, each),
                self._scattered(model, each.receivers, each),
            )
            pairs = (down, each.receivers), (each.sources, up)
            rows = sum(np.einsum("spci,rci->srpc", self._unit_stresses(first), second) for first, second in pairs)
            yield np.reshape(rows, (-1, model.size))

    def newton_system(self, model: Array, observed: Array, weights: Array | float = 1.0) -> tuple[Array, Array, Array]:
        """Give the derivatives of half the misfit of `forward`, by the unknowns `model.ravel()`.

        Parameters
        ----------
        model : (4, cells) array
        observed : array
            Data, as `forward` gives them.
        weights : float or (frequencies,) array
            They multiply the squared residual of each frequency.

        Returns
        -------
        gradient, gauss_newton, second_order : arrays
            Re Jᴴ r, the Gauss-Newton Hessian Re Jᴴ J, and what full Newton adds to that.
        """
        gradient, (first, second) = np.zeros(model.size), np.zeros((2, model.size, model.size))
        weights, count = np.broadcast_to(weights, len(observed)), model.shape[1]
        parts = zip(self._frequencies, self._jacobians(model), self.forward(model) - observed, weights, strict=True)
        for each, jacobian, residual, weight in parts:
            if not weight:
                continue
            gradient += weight * (residual.conj().ravel() @ jacobian).real
            first += weight * (jacobian.real.T @ jacobian.real + jacobian.imag.T @ jacobian.imag)
            # The residual, sent back from the receivers, meets the wave that another cell has scattered.
            back = self._unit_stresses(np.tensordot(residual.conj(), each.receivers, 1))
            between, sent = each.between.reshape(count, 3, count, 3), self._unit_stresses(each.sources)
            for i, j in np.ndindex(3, 3):
                met = back[..., i].reshape(len(back), -1).T @ sent[..., j].reshape(len(sent), -1)
                second += weight * (met * np.tile(between[:, i, :, j], (4, 4))).real
        return gradient, first, second + second.T


def _strains(green: _Green, force: int) -> Array:
    return np.stack(
        [sum(green.derivative(motion, force, axis) for motion, axis in terms) for terms in STRAINS], axis=-1
    )


def _own_strain(modulus: float, rigidity: float) -> Array:
    """Give the static strain in a round cell from its own unit stress, which is the mean over all plane waves."""
    x, z = np.cos(angles := np.linspace(0, np.pi, 8, endpoint=False)), np.sin(angles)
    along, across = np.array([x * x, z * z, 2 * x * z]), np.array([-x * z, x * z, x * x - z * z])
    return -(along @ along.T / modulus + across @ across.T / rigidity) / len(angles)
