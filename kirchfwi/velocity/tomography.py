"""A regularized Dix inversion: the smooth change of vp and vs that best explains time shifts in the gathers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.rays import Rays
from kirchfwi.threads import in_threads
from kirchfwi.velocity.mesh import Mesh
from kirchfwi.velocity.sensitivity import sensitivity

# m. Shifts that are closer together than this share their errors, and no change is finer.
INDEPENDENT = 150.0
# A shift that misses by this many deviations counts half.
OUTLIER = 2.0


@dataclass(frozen=True, eq=False)
class ErrorScale:
    """One kind of error that a model may have, which stays much the same over `time` s and `distance` m.

    `covariance` is that of ln vp and ln vs, (2, 2).
    """

    covariance: Array
    time: float
    distance: float

    @classmethod
    def of(cls, vp: float, ratio: float, time: float, distance: float) -> "ErrorScale":
        """Make one from the standard deviations of ln vp and of ln(vp/vs), which are independent."""
        return cls(vp**2 + np.diag([0, ratio**2]), time, distance)


@dataclass(frozen=True, eq=False)
class Shifts:
    """How late some images lie in s, with 1 / variance of each, (classes, nodes, levels).

    Only the differences between classes count, since the true time of a reflector is not known.
    """

    delays: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """`shifts`, and their `sensitivity`, (terms, classes, levels, 2 × layers)."""

    shifts: Shifts
    sensitivity: Array


def joined(parts: Sequence[Evidence]) -> Evidence:
    """Make the classes of all `parts` one gather, so that the differences between the parts count too."""
    delays, precision = np.concatenate([(part.shifts.delays, part.shifts.precision) for part in parts], axis=1)
    return Evidence(Shifts(delays, precision), np.concatenate([part.sensitivity for part in parts], axis=1))


def _centred(values: Array, weights: Array) -> Array:
    return values - (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-20)


class Tomography:
    """Finds a change of ln vp and ln vs that is a sum of cosines over the map, and a sum of errors of `scales`.

    Attributes
    ----------
    coefficients : (terms, 2 × layers) array
        Of the change so far. Each has a prior variance of one.
    """

    def __init__(self, mesh: Mesh, scales: Sequence[ErrorScale], station_depths: tuple[float, float]) -> None:
        self.mesh, self.station_depths, grid = mesh, station_depths, mesh.grid
        lengths = np.array(grid.shape) * grid.spacing[::-1]
        counts = np.minimum(mesh.shape, 1 + lengths // (0.7 * INDEPENDENT))
        self.cosines = [
            np.cos(np.pi * np.outer(np.arange(size) + 0.5, np.arange(count)) / size)
            * np.where(np.arange(count) > 0, np.sqrt(2), 1)
            for size, count in zip(grid.shape, counts, strict=True)
        ]
        self.basis = np.kron(*(part[axis] for part, axis in zip(self.cosines, mesh.axes, strict=True)))
        across, along = (np.pi * np.arange(count) / length for count, length in zip(counts, lengths, strict=True))
        self.wavenumbers = np.hypot(across[:, None], along).ravel()
        self.share = float(np.prod(np.where(np.array(grid.shape) > 1, np.minimum(mesh.spacing / INDEPENDENT, 1), 1)))
        self.roots = np.linalg.cholesky(sum(map(self._covariance, scales)) + 1e-12 * np.eye(2 * len(mesh.levels)))
        self.coefficients = np.zeros(self.roots.shape[:2])

    def _covariance(self, scale: ErrorScale) -> Array:
        times = self.mesh.levels * self.mesh.grid.interval
        apart = np.abs(times[:, None] - times) / scale.time
        power = (1 + (self.wavenumbers * scale.distance) ** 2) ** -(2 + 0.5 * self.mesh.grid.cube)
        return np.multiply.outer(power / power.sum(), np.kron(scale.covariance, (1 + apart) * np.exp(-apart)))

    def sensitivity(self, mean: Model, mode: str, rays: Rays) -> Array:
        """Give the `Evidence.sensitivity` of a mode's classes, whose `rays` cross the flat earth `mean`."""
        mesh = self.mesh
        runs = np.array_split(self.wavenumbers, 1 + len(self.wavenumbers) // 16)
        of = partial(sensitivity, mean, mode, rays.slowness, mesh.edges, self.station_depths, cube=mesh.grid.cube)
        result = np.concatenate(list(in_threads(of, runs)))
        return result.reshape(*result.shape[:3], -1)

    def change(self) -> Array:
        """Give the change so far on the grid, (2, columns, samples)."""
        layers = np.einsum("kij,kj->ki", self.roots, self.coefficients)
        across, along = self.cosines
        mapped = along @ np.tensordot(across, layers.reshape(across.shape[1], along.shape[1], -1), 1)
        return mapped.reshape(self.mesh.grid.columns, 2, -1).swapaxes(0, 1) @ self.mesh.tents

    def update(self, evidence: Sequence[Evidence]) -> None:
        """Add to the change what explains shifts that were measured after it."""
        matrices = [part.sensitivity.reshape(len(self.roots), -1, self.roots.shape[1]) for part in evidence]
        weights = [part.shifts.precision * self.share for part in evidence]
        step, inverse = np.zeros_like(self.coefficients), self._even_inverse(matrices, weights)
        for _ in range(3):
            step = self._solve(matrices, [part.shifts.delays for part in evidence], weights, step, inverse)
            for index, (matrix, part) in enumerate(zip(matrices, evidence, strict=True)):
                misses = _centred(part.shifts.delays - self._predict(matrix, step), weights[index])
                precision = part.shifts.precision
                weights[index] = precision * self.share / (1 + precision * misses**2 / OUTLIER**2)
        self.coefficients = self.coefficients + step

    def _predict(self, matrix: Array, coefficients: Array) -> Array:
        terms = matrix @ (self.roots @ coefficients[..., None]).astype(np.float32)
        return (self.basis @ terms[..., 0]).reshape(len(self.basis), -1, len(self.mesh.levels)).swapaxes(0, 1)

    def _back(self, matrix: Array, delays: Array, weights: Array) -> Array:
        terms = self.basis.T @ (weights * _centred(delays, weights)).swapaxes(0, 1).reshape(len(self.basis), -1)
        return (terms[:, None].astype(np.float32) @ matrix @ self.roots)[:, 0]

    def _even_inverse(self, matrices: list[Array], weights: list[Array]) -> Array:
        """Invert the normal equations of each cosine, as if all nodes had the same weights."""
        total: Array = np.zeros(self.roots.shape)
        for matrix, weight in zip(matrices, weights, strict=True):
            even = weight.sum(axis=1).astype(np.float32)[:, None, :, None]
            # A few cosines at a time, since the products are the largest arrays of a run.
            for some in np.array_split(np.arange(len(matrix)), 1 + len(matrix) // 16):
                rows = matrix[some].reshape(len(some), len(even), -1, matrix.shape[-1]).swapaxes(0, 1)
                rows = (np.sqrt(even) * _centred(rows, even)).swapaxes(0, 1).reshape(len(some), *matrix.shape[1:])
                rows = rows @ self.roots[some]
                total[some] += rows.swapaxes(1, 2) @ rows
        return np.linalg.inv(total + np.eye(self.roots.shape[-1]))

    def _solve(
        self, matrices: list[Array], delays: list[Array], weights: list[Array], start: Array, inverse: Array
    ) -> Array:
        shape = start.shape

        def normal(vector: Array) -> Array:
            parts = zip(matrices, weights, strict=True)
            return vector + np.ravel(sum(self._back(m, self._predict(m, vector.reshape(shape)), w) for m, w in parts))

        right = sum(map(self._back, matrices, delays, weights)) - self.coefficients
        system, guess = (
            LinearOperator((start.size,) * 2, product, dtype=float)
            for product in (normal, lambda vector: (inverse @ vector.reshape(*shape, 1)).ravel())
        )
        return cg(system, right.ravel(), start.ravel(), rtol=1e-4, maxiter=15, M=guess)[0].reshape(shape)
