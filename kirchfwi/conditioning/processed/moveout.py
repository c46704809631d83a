"""What moveout says of the records: whether it was taken out, and which component holds the slower waves."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records, TraceSource

PLACES, TRACES, WINDOW = (0.35, 0.65), 32, 0.2  # shares of the survey, traces in a gather, and s in a window
# m/s. No rock stacks faster than the first. Events faster than the second are flat, to within an error of the picks.
FASTEST_ROCK, FLAT = 6000.0, 8500.0
# Squared slownesses in s²/m², down to 700 m/s. They crowd where P waves lie, and the first few curve upwards.
SQUARES = 2e-6 * np.sinh(np.arange(-2, 70) / 23) / np.sinh(3)
REACH = 1300.0  # m of offset for each s of time, beyond which hyperbolas fail
CLEAR = 0.3  # semblance that noise does not reach with a dozen traces


@dataclass(frozen=True, eq=False)
class MoveoutScan:
    """Semblance (components, `SQUARES`, windows) along t² = t0² + x² s², for some windows of time at a few places."""

    semblance: Array

    def flat_and_curved(self) -> tuple[int, int]:
        """Count the windows whose events are clearly flat, and those whose events clearly have a rock's moveout."""
        flat = self.semblance[:, np.abs(SQUARES) < FLAT**-2].max(axis=1)
        curved = self.semblance[:, SQUARES > FASTEST_ROCK**-2].max(axis=1)
        return int(np.sum(flat > np.maximum(1.3 * curved, CLEAR))), int(np.sum(curved > np.maximum(1.3 * flat, CLEAR)))

    def faster(self, first: int, second: int) -> Array:
        """Give the ratio of the stacking velocities of two components, in each window where both are clear."""
        pair = self.semblance[[first, second]][:, SQUARES > FASTEST_ROCK**-2]
        squares = SQUARES[SQUARES > FASTEST_ROCK**-2][pair.argmax(axis=1)]
        clear = (pair.max(axis=1) > np.maximum(CLEAR, 2 * np.median(pair, axis=1))).all(axis=0)
        return np.sqrt(squares[1] / squares[0])[clear]


def _gather_rows(geometry: Geometry, share: float) -> Array:
    """Take the trace nearest to one midpoint out of each range of offsets."""
    some = np.arange(0, len(geometry), 1 + len(geometry) // 200_000)
    midpoints, offsets = geometry[some].midpoints, geometry[some].offsets
    apart = np.hypot(*(midpoints - midpoints[int(share * len(some))]).T)
    ranges = (TRACES * offsets / (offsets.max() + 1e-6)).astype(int)
    order = np.lexsort((apart, ranges))
    return np.sort(some[order[np.unique(ranges[order], return_index=True)[1]]])


def _semblance(records: Records) -> Array:
    step = max(round(0.008 / records.interval), 1)
    length = max(round(WINDOW / (step * records.interval)), 1)
    times = records.times[::step][: records.samples // step // length * length].astype(np.float32)
    offsets = records.geometry.offsets.astype(np.float32)[:, None]
    level = envelope(records.traces, records.interval, 0.3)
    traces = records.traces / (level + 0.01 * level.max(axis=-1, keepdims=True) + np.finfo(np.float32).tiny)
    traces = np.pad(traces, [(0, 0), (0, 0), (0, 1)])
    semblance = np.zeros((len(traces), len(SQUARES), len(times) // length))

    def windowed(values: Array) -> Array:
        return values.reshape(len(values), -1, length).sum(axis=-1)

    for index, square in enumerate(SQUARES.astype(np.float32)):
        places = np.rint(np.sqrt(np.maximum(times**2 + square * offsets**2, 0)) / records.interval).astype(np.intp)
        places[(offsets > REACH * times) | (places > records.samples)] = records.samples
        values = traces[:, np.arange(len(offsets))[:, None], places]
        fold = np.count_nonzero(values, axis=1)
        power = np.einsum("cts,cts->cs", values, values)
        # Without each trace's product with itself, noise scores zero whatever the fold.
        coherent, total = windowed(values.sum(axis=1) ** 2 - power), windowed((fold - 1) * power)
        enough = windowed(fold) >= min(8, max(0.6 * len(offsets), 4)) * length
        semblance[:, index] = coherent / np.maximum(total, 1e-30) * enough
    return semblance


def scan_moveout(source: TraceSource) -> MoveoutScan:
    """Scan two midpoint gathers (Taner and Koehler, 1969, "Velocity spectra")."""
    gathers = {tuple(_gather_rows(source.geometry, share)) for share in PLACES}
    return MoveoutScan(np.concatenate([_semblance(source.read(np.array(rows))) for rows in sorted(gathers)], axis=-1))
