"""Pick the first breaks, and split their times into the delays of the stations."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.statics import shift_traces
from kirchfwi.conditioning.stations.correlation import correlograms, peak_lags
from kirchfwi.conditioning.stations.terms import Spread, Terms, decompose, thin
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import TraceSource

# m. Nearer than this the direct wave comes first, and farther the rays dive below the weathering into the structure.
OFFSETS = 80.0, 600.0
LEAST_RECEIVERS = 8  # on each side of a shot, for which the far offset is stretched
BEFORE, AFTER = 0.15, 0.25  # s of each trace that are held around the line of the first arrivals
SPAN = 0.02  # s over which a jump in power is measured
ONSET = 0.03  # of the first arrivals' amplitude
LATE = 0.8  # periods after its onset up to which a trace is matched
MOST_TRACES, RANGES = 40_000, 12
DELAYS = Spread(shots=0.02, receivers=0.02, earth=0.0, noise=0.002, slowness=2e-5)  # s, and s/m


@dataclass(frozen=True, eq=False)
class FirstBreaks:
    """The time in s of the first break of each trace of `geometry`, as recorded."""

    geometry: Geometry
    times: Array


def refraction_delays(geometry: Geometry, times: Array) -> Terms:
    """Split first-break `times` in s into delays of the shots and the receivers, each with a mean of zero.

        t = a(shot) + b(receiver) + T(offset) + offset · s(midpoint)

    T and s are smooth, so the refractor's velocity may grow with depth and change along the line.
    This is the delay-time method of Barry,
    1967, "Delay time and its application to refraction profile interpretation".
    """
    slope, intercept = np.polyfit(geometry.offsets, times, 1)
    return decompose(times - slope * geometry.offsets - intercept, geometry, DELAYS)


def _rows(geometry: Geometry) -> Array:
    offsets = geometry.offsets
    share = min(2 * LEAST_RECEIVERS * (geometry.shots.max() + 1) / len(geometry), 1)
    far = max(OFFSETS[1], np.quantile(offsets[offsets >= min(OFFSETS[0], offsets.max())], share))
    rows = np.flatnonzero((offsets >= OFFSETS[0]) & (offsets <= far))
    if len(rows) > MOST_TRACES:
        rows = rows[thin(geometry[rows].shots, 20) | thin(geometry[rows].stations, 10)]
    return rows


def pick_first_breaks(source: TraceSource, speed: float) -> tuple[Array, Array]:
    """Pick the first component's arrivals at about `speed` m/s. Give the rows that could be picked, and their times.

    Onsets give a first guess. Each trace is then matched with the stack of those at like offsets, which places it to
    a fraction of a sample.
    """
    rows, interval = _rows(source.geometry), source.interval
    if len(rows) < 2 * RANGES:
        return rows[:0], np.zeros(0)
    geometry, length = source.geometry[rows], round((BEFORE + AFTER) / interval)
    starts = np.rint((geometry.offsets / speed - BEFORE) / interval).astype(int)
    cut = np.zeros((len(rows), length), np.float32)
    for block in np.array_split(np.arange(len(rows)), 1 + len(rows) // 2048):
        places = starts[block, None] + np.arange(length)
        traces = np.take_along_axis(source.read(rows[block]).traces[0], places.clip(0, source.samples - 1), axis=1)
        cut[block] = traces * ((places >= 0) & (places < source.samples))
    times, start = interval * np.arange(length), interval * starts

    # Each sample is compared with what soon follows it, since ground roll further on may be far stronger.
    sizes = np.abs(cut)
    power = uniform_filter1d(sizes.astype(float) ** 2, span := max(round(SPAN / interval), 1), axis=1)
    earlier = np.cumsum(sizes.astype(float) ** 2, axis=1) / np.arange(1, length + 1)
    early = power[:, : round((BEFORE + 0.1) / interval)].max(axis=1, keepdims=True)
    jumps = power[:, span:] / (earlier[:, :-span] + ONSET**2 * early + 1e-300)
    picks = start + interval * (jumps[:, : round((BEFORE + 0.08) / interval)].argmax(axis=1) + span / 2)

    ranges = np.searchsorted(np.quantile(geometry.offsets, np.linspace(0, 1, RANGES + 1)[1:-1]), geometry.offsets)
    members = np.equal.outer(np.arange(RANGES), ranges)
    spectrum = np.mean(np.abs(fft.rfft(cut / (sizes.max(axis=1, keepdims=True) + 1e-30))) ** 2, axis=0)
    period = 1 / max(np.average(fft.rfftfreq(length, interval), weights=spectrum + 1e-30), 10.0)
    window = ramp(times, BEFORE - period, BEFORE - 0.5 * period) * ramp(
        times, BEFORE + LATE * period, BEFORE + 0.4 * LATE * period
    )
    good = np.asarray(cut.any(axis=1))
    for _ in range(3):
        if good.sum() < 2 * RANGES:
            return rows[:0], np.zeros(0)
        delays = refraction_delays(geometry[good], picks[good]).of(geometry)
        curve = np.polynomial.Polynomial.fit(geometry.offsets[good], (picks - delays)[good], 2)
        expected = curve(geometry.offsets) + delays
        aligned = shift_traces(cut, interval, start + BEFORE - expected) * window
        aligned /= np.linalg.norm(aligned, axis=1, keepdims=True) + 1e-30
        pilots = members @ aligned
        pilots /= np.linalg.norm(pilots, axis=1, keepdims=True) + 1e-30
        lags, likeness = peak_lags(correlograms(aligned, pilots[ranges], interval, 0.45 * period), interval)
        picks, good = expected + lags, likeness > 0.6
    return rows[good], picks[good]
