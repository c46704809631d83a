"""The approximate Hessian: that of flat beds under a fold that changes slowly, in the prior's coefficients.

It is exact for one column, and its eigenvectors make it diagonal. It holds the AVO system of each scatter point and
the integration over time, and also the wavelet, its stretch and the mutes, so a few iterations are enough.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.structure import resample
from kirchfwi.inversion.misfit import Dataset, Trial, Weights
from kirchfwi.inversion.prior import Prior
from kirchfwi.kirchhoff.layered import SpikeOperator

# A band of this many cosine terms tells about as many parts of a column apart.
BAND_TERMS = 8
# The map is shared out between folds that are this many times apart, and so many of them.
FOLD_STEP, FOLD_LEVELS = 3.0, 1


class FlatHessian:
    """Sᵀ Lᵀ Wᵀ W L S, as `values` (columns, n) along the `vectors` (n, n) of each column."""

    def __init__(self, dataset: Dataset, trial: Trial, weights: Weights, prior: Prior) -> None:
        operator = dataset.proxy.build(trial.model.mean(), trial.physics)
        assert isinstance(operator, SpikeOperator)
        matrix = operator.hessian(dataset.proxy.window(weights.gains), weights.spectra)
        basis = (
            prior.in_columns(np.eye(prior.shape[1], dtype=np.float32)).transpose(1, 0, 2).reshape(prior.shape[1], -1)
        )
        self.prior, self.basis, self.matrix = prior, basis, basis @ matrix @ basis.T
        values, vectors = np.linalg.eigh(self.matrix.astype(float))
        self.vectors, self.column_values = vectors.astype(np.float32), np.maximum(values, 0).astype(np.float32)
        self.values = self.column_values * prior.lateral**2
        self.coverage = np.broadcast_to(dataset.coverage, len(self.values)).astype(np.float32)
        place = np.log(self.coverage.max() / np.maximum(self.coverage, 1e-9)) / np.log(FOLD_STEP)
        place = np.minimum(place, FOLD_LEVELS - 1)[:, None].astype(np.float32)
        # Each fold has a taper over the map. Their squares add up to one.
        self.levels = [
            (self.coverage.max() / np.float32(FOLD_STEP**level), np.cos(0.5 * np.pi * np.minimum(np.abs(place - level), 1)))
            for level in range(int(np.ceil(place.max())) + 1)
        ]

    def _by_fold(self, values: Array, solve: Callable[[Array, float], Array]) -> Array:
        """Apply `solve(values, fold)` where each fold holds. The whole stays symmetric."""
        if len(self.levels) == 1:
            return solve(values, self.levels[0][0])
        over_map = self.prior.over_map
        mapped = over_map(values, inverse=True)
        parts = (
            taper * over_map(solve(over_map(taper * mapped, inverse=False), fold), inverse=True) for fold, taper in self.levels
        )
        return over_map(reduce(np.add, parts), inverse=False)

    def in_column(self, column: int, descent: Array, coefficients: Array, dampings: Array) -> Array:
        """Give the update of one column for each of `dampings`, (parameters, dampings, samples).

        `descent` and `coefficients` are along the `vectors`.
        """
        unit = np.zeros((len(self.values), 1), np.float32)
        unit[column] = 1
        weights, values = (self.prior.over_map(unit, False) * self.prior.lateral)[:, 0], self.values * self.coverage[column]
        found = [weights @ ((descent - damping * coefficients) / (values + damping)) for damping in dampings.astype(np.float32)]
        positions = np.tile(self.prior.structure.positions[column], (len(dampings), 1))
        return resample(self.prior.in_columns(np.array(found) @ self.vectors.T), positions)

    def solve_locally(self, right_side: Array, damping: float) -> Array:
        """Solve only the AVO system of each time and frequency, in overlapping bands. This scales a gradient."""
        count, bands = len(self.prior.spectrum), []
        starts = np.arange(0, len(self.matrix), count)[:, None]
        for centre in range(0, count + BAND_TERMS - 1, BAND_TERMS):
            terms = np.arange(max(centre - BAND_TERMS + 1, 0), min(centre + BAND_TERMS, count))
            rows = (starts + terms).ravel()
            taper = np.tile(np.cos(0.5 * np.pi * (terms - centre) / BAND_TERMS), len(starts))
            bands.append((rows, taper, *np.linalg.eigh(self.matrix[np.ix_(rows, rows)].astype(float))))

        def solve(part: Array, fold: float) -> Array:
            solution = np.zeros_like(part)
            for rows, taper, values, vectors in bands:
                scales = np.maximum(values, 0) * (fold * self.prior.lateral**2) + damping
                solution[:, rows] += (part[:, rows] * taper @ vectors / scales) @ vectors.T * taper
            return solution

        return self._by_fold(right_side, solve)

    def solve(self, right_side: Array, damping: float) -> Array:
        """Solve (Hessian + `damping`) z = `right_side`."""
        along, weight = right_side @ self.vectors, np.float32(damping)
        return self._by_fold(along, lambda part, fold: part / (fold * self.values + weight)) @ self.vectors.T
