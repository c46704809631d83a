"""What each shot and receiver has done to the records, measured against modelled ones: a delay, and a filter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.stations.correlation import FINER, lagged, peak_lags
from kirchfwi.conditioning.stations.terms import LEAST_FOLD, Terms
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records

LAGS = 0.14  # s to either side that a comparison keeps
ROUNDS = 4
NEIGHBOURLY = 0.25  # the weight of the neighbours, against a station's own: enough to settle a near tie


@dataclass(frozen=True, eq=False)
class Comparison:
    """Short spectra (components, traces, frequencies) of observed times conjugate modelled traces, and of modelled.

    Each trace's are scaled so that they give correlation coefficients. They are of `length` lags at `interval` s.
    """

    geometry: Geometry
    cross: Array
    power: Array
    length: int
    interval: float

    @classmethod
    def of(cls, observed: Records, modelled: Array, weights: Array | float = 1.0) -> "Comparison":
        """Compare records with `modelled` traces. `weights` broadcast to the traces, and multiply both."""
        half = max(min(round(LAGS / observed.interval), observed.samples // 2), 1)
        size, lags = fft.next_fast_len(observed.samples + half, real=True), np.r_[:half, -half:0]
        seen, expected = ((part * weights).astype(np.float32) for part in (observed.traces, modelled))
        peaks = [np.abs(part).max(axis=(1, 2), keepdims=True) + np.float32(1e-30) for part in (seen, expected)]
        seen, expected = seen / peaks[0], expected / peaks[1]
        norms = np.linalg.norm(seen, axis=-1, keepdims=True) * np.linalg.norm(expected, axis=-1, keepdims=True)
        # A trace that is nearly all muted counts for less.
        shares = np.sqrt(np.mean(np.broadcast_to(weights, seen.shape) != 0, axis=-1, keepdims=True, dtype=np.float32))
        scales = np.divide(shares, norms, out=np.zeros_like(norms), where=norms > 1e-20)
        seen, expected, taper = fft.rfft(seen, size), fft.rfft(expected, size), ramp(np.abs(lags), half, 0.5 * half)
        cross, power = (
            fft.rfft(fft.irfft(part * expected.conj(), size)[..., lags] * scales * taper.astype(np.float32))
            for part in (seen, expected)
        )
        return cls(observed.geometry, cross, power.real * (peaks[1] / peaks[0]), 2 * half, observed.interval)

    @classmethod
    def joined(cls, parts: Sequence["Comparison"], geometry: Geometry) -> "Comparison":
        """Put together the comparisons of the traces of `geometry`, in order."""
        cross, power = (np.concatenate([getattr(part, name) for part in parts], axis=1) for name in ("cross", "power"))
        return cls(geometry, cross, power, parts[0].length, parts[0].interval)

    @property
    def frequencies(self) -> Array:
        """In Hz."""
        return fft.rfftfreq(self.length, self.interval)

    def advanced(self, component: int, delays: Array) -> Array:
        """Give one component's cross-spectra with `delays` (traces,) in s taken out of the observed traces."""
        return self.cross[component] * np.exp(2j * np.pi * np.outer(delays, self.frequencies)).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Stations:
    """The shots or the receivers of some traces: each trace's number, their positions, and a matrix that sums."""

    numbers: Array
    positions: Array
    summing: sparse.csr_array

    @classmethod
    def of(cls, geometry: Geometry) -> tuple["Stations", "Stations"]:
        """Give the shots and the receivers."""
        found = []
        for numbers, positions in ((geometry.shots, geometry.sources), (geometry.stations, geometry.receivers)):
            summing = sparse.csr_array((np.ones(len(numbers), np.float32), (numbers, np.arange(len(numbers)))))
            found.append(cls(numbers, positions[np.unique(numbers, return_index=True)[1]], summing))
        return found[0], found[1]

    def table(self, values: Array) -> Array:
        """Give rows of x, y and value."""
        return np.column_stack([self.positions, values])


def _searched(values: Array, positions: Array, interval: float) -> Array:
    """Add to each station's correlation (stations, lags) what its neighbours say, so that they agree on the cycle."""
    if len(positions) < 5:
        return values
    neighbours, total, reach = (
        KDTree(positions).query(positions, [2, 3, 4, 5])[1],
        values,
        round(0.006 * FINER / interval),
    )
    for _ in range(4):
        total = values + NEIGHBOURLY * maximum_filter1d(total, 1 + 2 * reach)[neighbours].mean(axis=1)
    # The neighbours choose only between a station's own peaks.
    return np.where(values >= maximum_filter1d(values, 3), total, -np.inf)


def _delays(comparison: Comparison, stations: Stations, cross: Array, limit: float) -> Array:
    """Give the lag in s at which each station's traces match best. One that matches nowhere follows its neighbours."""
    values = lagged(stations.summing @ cross, comparison.length, comparison.interval, limit)
    fold = stations.summing @ cross.any(axis=1)
    guide = _searched(values / np.maximum(fold, LEAST_FOLD)[:, None], stations.positions, comparison.interval)
    lags, heights = peak_lags(values, comparison.interval, guide)
    # Unrelated traces correlate at about 0.1, and add up as the root of their number.
    good = (fold >= LEAST_FOLD) & (heights > 0.12 * np.sqrt(fold))
    if good.any() and not good.all():
        lags[~good] = lags[good][KDTree(stations.positions[good]).query(stations.positions[~good])[1]]
    return lags - np.median(lags[good]) if good.any() else 0 * lags


def residual_statics(comparison: Comparison, limits: tuple[float, float], shear: Sequence[bool]) -> tuple[Terms, Array]:
    """Find the delays in s that give the most stack power against the modelled traces.

    Shots and receivers take turns, as in Ronen and Claerbout, 1985, "Surface-consistent residual statics estimation
    by stack-power maximization". `shear` says which components hold waves that arrive as S, and `limits` are the
    longest delays of P and of S. The median delay is left alone, since it belongs to the tie.

    Returns
    -------
    Terms
        The delays of the shots, and of P waves at the receivers.
    (receivers, 3) array
        x, y and the further delay of S waves.
    """
    shots, receivers = Stations.of(comparison.geometry)
    at_shots, at_receivers = np.zeros(len(shots.positions)), np.zeros((2, len(receivers.positions)))
    for _ in range(ROUNDS):
        for kind in sorted(set(shear)):
            cross = sum(comparison.advanced(c, at_shots[shots.numbers]) for c, own in enumerate(shear) if own == kind)
            at_receivers[int(kind)] = _delays(comparison, receivers, np.asarray(cross), limits[kind])
        cross = sum(comparison.advanced(c, at_receivers[int(own), receivers.numbers]) for c, own in enumerate(shear))
        at_shots = _delays(comparison, shots, np.asarray(cross), limits[0])
    further = receivers.table(at_receivers[1] - at_receivers[0])[: len(receivers.positions) * any(shear)]
    return Terms(shots.table(at_shots), receivers.table(at_receivers[0])), further
