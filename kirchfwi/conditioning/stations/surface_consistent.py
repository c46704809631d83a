"""Gains of shots and receivers, and delays of the horizontal geophones, from the records alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import Mute, envelope
from kirchfwi.conditioning.stations.correlation import lagged, peak_lags
from kirchfwi.conditioning.stations.terms import Spread, Terms, decompose, thin
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import HORIZONTALS, Records, TraceSource

BLOCK = 2048  # traces read at a time
GAIN_SPREAD = Spread(shots=0.4, receivers=0.4, earth=0.05, noise=0.15)  # nepers
DELAY_SPREAD = Spread(shots=0.0, receivers=0.005, earth=0.002, noise=0.002)  # s
# How far from the source to the receiver the waves on each component turn.
SHARES = {"vertical": (0.5,), "pressure": (0.5,), "radial": (0.5, 0.72), "transverse": (0.5, 0.72)}
WINDOW = 0.1  # s over which one amplitude is measured


@dataclass(frozen=True, eq=False)
class Corrections:
    """What the stations have done to the records, and conditioning undoes.

    Attributes
    ----------
    gains : mapping from component to Terms
        Natural logarithm of the gain of each shot and receiver.
    statics : Terms or None
        The time in s by which each shot and receiver makes all components late.
    delays : (receivers, 3) array
        x and y in m, and the time in s by which the horizontal components are later still.
    """

    gains: Mapping[str, Terms] = field(default_factory=dict)
    statics: Terms | None = None
    delays: Array = field(default_factory=lambda: np.zeros((0, 3)))


def horizontals(components: tuple[str, ...]) -> list[int]:
    """Give the indices of the horizontal components."""
    return [index for index, name in enumerate(components) if name in HORIZONTALS]


def _blocks(count: int, size: int = BLOCK) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _window_levels(records: Records, mute: Mute) -> tuple[Array, Array]:
    """Give the logarithm of the RMS in each window of time (components, traces, windows), and a weight for it."""
    length = min(max(round(WINDOW / records.interval), 1), records.samples)
    count = records.samples // length
    windows = records.traces[..., : count * length].reshape(*records.traces.shape[:2], count, length)
    power = np.einsum("...i,...i", windows, windows, dtype=float) / length
    times, offsets = (np.arange(count) + 0.5) * length * records.interval, records.geometry.offsets
    # Ahead of the first arrivals there is only noise, and so there is far down the trace.
    arrived = np.maximum.accumulate(power, axis=-1) > 0.05 * power.max(axis=-1, keepdims=True)
    audible = np.minimum(power / np.maximum(0.05 * power.mean(axis=-1, keepdims=True), 1e-300), 1)
    return 0.5 * np.log(np.maximum(power, 1e-300)), arrived * audible * mute(offsets, times)


def estimate_gains(source: TraceSource, mute: Mute, rough: bool = False) -> dict[str, Terms]:
    """Estimate the gain of each shot and receiver on each component, as a natural logarithm.

    A trace's level is the mean over time of its log amplitude less the usual one at that offset and time, so that no
    single bright reflector decides it.
    """
    geometry = source.geometry
    rows = np.flatnonzero(thin(geometry.shots, 300) | thin(geometry.stations, 40))
    edges = np.quantile(geometry.offsets, np.linspace(0, 1, 17))
    centres = 0.5 * (edges[1:] + edges[:-1]) + 1e-6 * np.arange(16)

    def tents(offsets: Array) -> Array:
        return np.stack([np.interp(offsets, centres, knot) for knot in np.eye(len(centres))])

    sample = source.read(np.sort(np.random.default_rng(0).permutation(rows)[:BLOCK]))
    (logs, weights), near = _window_levels(sample, mute), tents(sample.geometry.offsets)
    usual = near @ (logs * weights) / np.maximum(near @ weights, 1e-30)
    trust = near @ weights / np.maximum(near.sum(axis=1, keepdims=True), 1e-30)

    levels, live = np.zeros((2, len(source.components), len(rows)))
    for block in _blocks(len(rows)):
        records = sample if len(rows) <= BLOCK else source.read(rows[block])
        (logs, weights), near = _window_levels(records, mute), tents(records.geometry.offsets).T
        expected = near @ trust
        weights = expected**2 * (weights > 0)
        live[:, block] = weights.sum(axis=-1)
        excess = logs - near @ (usual * trust) / np.maximum(expected, 1e-30)
        levels[:, block] = np.sum(weights * excess, axis=-1) / np.maximum(live[:, block], 1e-30)
    return {
        name: decompose(level[good], geometry[rows[good]], GAIN_SPREAD, SHARES[name], rough=rough)
        for name, level, good in zip(source.components, levels, live > 0.1, strict=True)
    }


def neighbour_pairs(geometry: Geometry, most: int) -> Array:
    """Pair the traces of one shot at neighbouring receivers, (2, pairs), for the `most` nearest shots to each."""
    shots, stations = geometry.shots.astype(np.int64), geometry.stations
    positions = geometry.receivers[np.unique(stations, return_index=True)[1]]
    if len(positions) < 3:
        return np.zeros((2, 0), int)
    neighbours = KDTree(positions).query(positions, [2, 3])[1]
    order = np.lexsort((geometry.offsets, stations))
    rows = order[np.arange(len(order)) - np.searchsorted(stations[order], stations[order]) < most]
    keys = shots * len(positions) + stations
    order = np.argsort(keys)
    wanted = shots[rows, None] * len(positions) + neighbours[stations[rows]]
    partners = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    pairs = np.stack([np.broadcast_to(rows[:, None], partners.shape), partners])[:, keys[partners] == wanted]
    return np.unique(np.sort(pairs, axis=0), axis=1)


def _spectra(traces: Array, length: int) -> Array:
    """Transform multicomponent traces (components, n, samples), each scaled to unit energy."""
    energy = np.einsum("cni,cni->n", traces, traces, dtype=float)
    return fft.rfft(
        traces * np.where(energy > 0, np.maximum(energy, 1e-70) ** -0.5, 0).astype(np.float32)[:, None], length
    )


def estimate_delays(source: TraceSource, mute: Mute, limit: float = 0.02, rough: bool = False) -> Array:
    """Estimate how late each receiver's horizontal components are, up to ±`limit` s: a table of x, y and delay.

    Lags between neighbouring receivers are split into moveout, structure and the receivers' own delays.
    """
    geometry, components = source.geometry, horizontals(source.components)
    pairs = neighbour_pairs(geometry, 24) if components else np.zeros((2, 0), int)
    length = fft.next_fast_len(source.samples + int(2 * limit / source.interval) + 2, real=True)
    lags, likeness = np.zeros((2, pairs.shape[1]))
    for block in _blocks(pairs.shape[1]):
        rows, which = np.unique(pairs[:, block].ravel(), return_inverse=True)
        records = source.read(rows)
        traces, offsets = records.traces[components], records.geometry.offsets
        level = envelope(traces, records.interval, 0.3).sum(axis=0)
        level += 0.1 * level.max(axis=-1, keepdims=True) + np.finfo(np.float32).tiny
        # Late arrivals at short offsets are nearly flat, so one lag fits the whole trace.
        steep = ramp((records.times - offsets[:, None] / 1200).astype(np.float32), 0.1, 0.4)
        spectra = _spectra(traces / level * (steep * mute(offsets, records.times)), length)
        first, second = which.reshape(2, -1)
        products = np.sum(spectra[:, first] * spectra[:, second].conj(), axis=0)
        lags[block], likeness[block] = peak_lags(lagged(products, length, source.interval, 2 * limit), source.interval)
    # Unrelated noise reaches about 0.25 at its best lag.
    good = likeness > 0.4
    rows, which = np.unique(pairs[:, good].ravel(), return_inverse=True)
    return decompose(lags[good], geometry[rows], DELAY_SPREAD, (0.72,), which.reshape(2, -1), rough).receivers
