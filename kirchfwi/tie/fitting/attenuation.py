"""Q as unknowns of a tie: one value for P, one more for S, a departure in each layer, and the reference frequency."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.physics import Attenuation
from kirchfwi.tie.fitting.unknowns import Unknowns

# How much more S is absorbed than P, until the data say otherwise.
SHEAR_LOSS = 1.5
LOWEST, HIGHEST = 10.0, 2000.0
# Q is used only if its inverse is this many standard deviations above zero.
SIGNIFICANT = 3.0
GROUPS = ("q", "q layers", "q reference")


@dataclass(frozen=True, eq=False)
class Absorber:
    """Layers of constant Q between PP times `boundaries` in s. `centre` is the middle of the band in Hz."""

    boundaries: tuple[float, ...]
    centre: float

    @property
    def patterns(self) -> Array:
        """The change to 1/Q for each unknown, (unknowns, P and S, layers)."""
        count = len(self.boundaries) + 1
        both, layers = np.array([[1.0], [SHEAR_LOSS]]), np.eye(count) - 1 / count
        return np.array([both * np.ones(count), np.outer([0, 1], np.ones(count)), *(both * layer for layer in layers)])

    def declare(self, unknowns: Unknowns) -> None:
        """Add the unknowns."""
        unknowns.add("q", [0.02, 0.007])
        unknowns.add("q layers", [0.003] * (len(self.boundaries) + 1), (0, 1))
        unknowns.add("q reference", [0.4])

    def indices(self, unknowns: Unknowns) -> Array:
        """Give the place among the unknowns of each of `patterns`."""
        return np.r_[unknowns.groups["q"].indices, unknowns.groups["q layers"].indices]

    def of(self, inverses: Array, reference: float = 1.0) -> Attenuation:
        """Make the attenuation from 1/Q, (P and S, layers)."""
        qp, qs = (tuple(row) for row in (1 / np.where(inverses == 0, 1e-12, inverses)).tolist())
        return Attenuation(qp, qs, self.boundaries, reference)

    def current(self, unknowns: Unknowns, bounded: bool = False) -> Attenuation | None:
        """Give the attenuation that the unknowns describe. Unless it is `bounded`, Q may be negative."""
        inverses = np.tensordot(unknowns.values[self.indices(unknowns)], self.patterns, 1)
        if not inverses.any():
            return None
        reference = float(self.centre * np.exp(unknowns["q reference"][0]))
        return self.of(np.clip(inverses, 1 / HIGHEST, 1 / LOWEST) if bounded else inverses, reference)

    def means(self, unknowns: Unknowns, covariance: Array) -> tuple[Array, Array]:
        """Give the mean 1/Q of P and of S, and the standard deviation of each."""
        indices, weights = self.indices(unknowns), self.patterns.mean(axis=2)
        variances = np.einsum("pw,pq,qw->w", weights, covariance[np.ix_(indices, indices)], weights)
        return unknowns.values[indices] @ weights, np.sqrt(variances)
