"""The approximate Hessian: that of flat beds under an even fold, in the prior's coefficients.

It is exact for one column, and its eigenvectors make it diagonal. It holds the AVO system of each scatter point and
the integration over time, and also the wavelet, its stretch and the mutes, so a few iterations are enough.
"""

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.inversion.misfit import Dataset, Trial, Weights
from kirchfwi.inversion.prior import Prior
from kirchfwi.kirchhoff.layered import SpikeOperator

# A band of this many cosine terms tells about as many parts of a column apart.
BAND_TERMS = 8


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

    def times(self, coefficients: Array) -> Array:
        """Multiply by the Hessian."""
        return (coefficients @ self.vectors * self.values) @ self.vectors.T

    def solve_locally(self, right_side: Array, damping: float) -> Array:
        """Solve only the AVO system of each time and frequency, in overlapping bands. This scales a gradient."""
        count, solution = len(self.prior.spectrum), np.zeros_like(right_side)
        starts = np.arange(0, len(self.matrix), count)[:, None]
        for centre in range(0, count + BAND_TERMS - 1, BAND_TERMS):
            terms = np.arange(max(centre - BAND_TERMS + 1, 0), min(centre + BAND_TERMS, count))
            rows = (starts + terms).ravel()
            taper = np.tile(np.cos(0.5 * np.pi * (terms - centre) / BAND_TERMS), len(starts))
            values, vectors = np.linalg.eigh(self.matrix[np.ix_(rows, rows)].astype(float))
            scales = np.maximum(values, 0) * self.prior.lateral**2 + damping
            solution[:, rows] += (right_side[:, rows] * taper @ vectors / scales) @ vectors.T * taper
        return solution

    def solve(self, right_side: Array, damping: float) -> Array:
        """Solve (Hessian + `damping`) z = `right_side`."""
        return (right_side @ self.vectors / (self.values + np.float32(damping))) @ self.vectors.T
