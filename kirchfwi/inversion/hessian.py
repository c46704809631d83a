"""The preconditioner: the Gauss-Newton Hessian of flat beds, in the prior's coefficients.

It is exact for one column, and its eigenvectors make it diagonal. It holds the AVO system of each scatter point and
the integration over time, and also the wavelet, its stretch and the mutes, so a few iterations are enough. Towards a
survey's edges the long offsets give out first, so the map is shared between a few *zones*, each with its own fold.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.structure import resample
from kirchfwi.inversion.misfit import Dataset, Iterate, Weights
from kirchfwi.inversion.prior import Prior
from kirchfwi.kirchhoff.layered import SpikeOperator
from kirchfwi.threads import in_threads

# A band of this many cosine terms tells about as many parts of a column apart.
BAND_TERMS = 8
# The fold at the middle of each zone, as a share of the greatest: an edge, a flank and the middle of a survey.
ZONE_FOLDS = (0.25, 0.6, 0.95)
# Where it is an approximation, it cannot be trusted below this share of its largest value. On very clean data it would
# otherwise blow up what leaks into the frequencies that the wavelet lacks. Set by hand, so that the solver stays stable
# on records with almost no noise.
FIDELITY = 1e-5
# A part of the Hessian below this share of the damping changes no step.
UNSEEN = 0.02
# A term over the map with this share of the usual deviation holds a thousandth of the usual variance.
FAINTEST = 0.03


@dataclass(frozen=True, eq=False)
class Zone:
    """Sᵀ Lᵀ Wᵀ W L S where `taper` (columns, 1) holds: one column's `matrix`, and `values` along its `vectors`.

    The values are (terms over the map, n). The squares of all zones' tapers add up to one.
    """

    taper: Array
    matrix: Array
    values: Array
    vectors: Array


def _tapers(folds: Array) -> Array:
    """Share the columns out between zones by their `folds`, (channels, classes, columns)."""
    fullness = (folds / np.maximum(folds.max(axis=-1, keepdims=True), 1e-9)).mean(axis=(0, 1))
    place = np.interp(fullness / max(fullness.max(), 1e-9), ZONE_FOLDS, np.arange(len(ZONE_FOLDS)))
    apart = np.abs(place - np.arange(len(ZONE_FOLDS))[:, None])
    tapers = np.where(apart < 1, np.cos(0.5 * np.pi * apart), 0)
    return tapers[tapers.any(axis=1)].astype(np.float32)


class FlatHessian:
    """The Hessian of each zone. `basis` is S for one column, (n, parameters × samples)."""

    def __init__(self, dataset: Dataset, trial: Iterate, weights: Weights, prior: Prior) -> None:
        operator, proxy, size = dataset.proxy.build(trial.model.mean(), trial.physics), dataset.proxy, prior.shape[1]
        assert isinstance(operator, SpikeOperator)
        self.prior = prior
        self.basis = prior.in_columns(np.eye(size, dtype=np.float32)).transpose(1, 0, 2).reshape(size, -1)
        tapers = _tapers(dataset.folds)
        # The fuller columns count for more, since a step that is too long does more harm than one that is too short.
        folds = (dataset.folds**2 @ tapers.T**2) / np.maximum(dataset.folds @ tapers.T**2, 1e-9)
        matrices = operator.hessians(proxy.window(weights.gains), weights.spectra, folds[:, proxy.classes])

        def zone(number: int) -> Zone:
            matrix = self.basis @ matrices[number] @ self.basis.T
            values, vectors = np.linalg.eigh(matrix.astype(float))
            values = np.maximum(values, 0).astype(np.float32) * prior.lateral**2
            return Zone(tapers[number][:, None], matrix, values, vectors.astype(np.float32))

        self.zones = list(in_threads(zone, range(len(tapers))))

    def _within(self, zone: Zone, values: Array, scales: Array) -> Array:
        """Divide by `scales`, and keep the zone's part.

        The taper stands between two equal halves of the division. That keeps the sum over zones symmetric, and there
        the values are nearly white over the map, so it does not leak the long wavelengths into the short ones.
        """
        if len(self.zones) == 1:
            return values / scales
        root, over_map = scales**-0.5, self.prior.over_map
        return root * over_map(zone.taper**2 * over_map(root * values, inverse=True), inverse=False)

    def solve(self, right_side: Array, damping: float) -> Array:
        """Solve (Hessian + `damping`) z = `right_side`."""

        def least(zone: Zone) -> np.float32:
            return np.float32(damping + (0 if self.prior.structure.grid.flat else FIDELITY * zone.values.max()))

        def part(zone: Zone) -> Array:
            return self._within(zone, right_side @ zone.vectors, zone.values + least(zone)) @ zone.vectors.T

        if len(self.zones) > 1:
            return reduce(np.add, map(part, self.zones))
        # The prior leaves most of the short wavelengths over the map to the damping alone.
        (zone,), floor = self.zones, least(self.zones[0])
        solution, seen = right_side / floor, np.flatnonzero(zone.values[:, -1] > UNSEEN * floor)
        solution[seen] = right_side[seen] @ zone.vectors / (zone.values[seen] + floor) @ zone.vectors.T
        return solution

    def solve_locally(self, right_side: Array, damping: float) -> Array:
        """Solve only the AVO system of each time and frequency, in overlapping bands. This scales a gradient."""
        count, solution = len(self.prior.spectrum), np.zeros_like(right_side)
        starts = np.arange(0, right_side.shape[1], count)[:, None]
        for centre, zone in product(range(0, count + BAND_TERMS - 1, BAND_TERMS), self.zones):
            terms = np.arange(max(centre - BAND_TERMS + 1, 0), min(centre + BAND_TERMS, count))
            rows = (starts + terms).ravel()
            taper = np.tile(np.cos(0.5 * np.pi * (terms - centre) / BAND_TERMS), len(starts))
            values, vectors = np.linalg.eigh(zone.matrix[np.ix_(rows, rows)].astype(float))
            scales = np.maximum(values, 0) * self.prior.lateral**2 + damping + FIDELITY * zone.values.max()
            solution[:, rows] += self._within(zone, right_side[:, rows] * taper @ vectors, scales) @ vectors.T * taper
        return solution

    def updates_at(self, columns: Array, descent: Array, coefficients: Array, dampings: Array) -> Array:
        """Give the update of a few `columns` for each of `dampings`, (dampings, parameters, columns, samples)."""
        prior = self.prior
        units = (np.arange(prior.shape[0])[:, None] == columns).astype(np.float32)
        # The terms over the map that the prior all but rules out add nothing.
        terms = np.flatnonzero(prior.lateral[:, 0] > FAINTEST)
        shares = (prior.over_map(units, inverse=False) * prior.lateral)[terms].T
        total = np.zeros((len(dampings), len(columns), prior.shape[1]), np.float32)
        for zone in self.zones:
            if not (taper := zone.taper[columns]).any():
                continue
            down, now, values = descent[terms] @ zone.vectors, coefficients[terms] @ zone.vectors, zone.values[terms]
            found = [shares @ ((down - weight * now) / (values + weight)) for weight in dampings.astype(np.float32)]
            total += taper**2 * (np.array(found) @ zone.vectors.T)
        return np.array([resample(prior.in_columns(each), prior.structure.positions[columns]) for each in total])
