"""First-break and ground-roll mutes, and how to tell from the records where they belong."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.records import Records

Mute = Callable[[Array, Array], Array]

TAPER = 0.04  # s
# m/s. Ground roll is looked for below the first speed, and compared with what arrives between the two.
REFLECTION_SPEEDS = (900.0, 1500.0)
# Ground roll is muted where its amplitude is this many times that of the reflections at the same time.
ROLL_RATIO = 2.0


@dataclass(frozen=True)
class Mutes:
    """Two straight lines in offset and time, between which the records are kept.

    Attributes
    ----------
    first_break : float or None
        Speed of the first arrivals in m/s. All is muted until `delay` s after they arrive.
    ground_roll : float or None
        Speed of the fastest ground roll in m/s. All is muted from the moment it arrives.
    nearest : float
        The offset in m inside which the records fade out, since the soil rings there.
    """

    first_break: float | None = None
    ground_roll: float | None = None
    delay: float = 0.1
    nearest: float = 0.0

    def __call__(self, offsets: Array, times: Array) -> Array:
        """Give weights from 0 to 1, (offsets, times), for offsets in m and times in s."""
        distances = np.abs(np.asarray(offsets, np.float32))[:, None]
        times = np.asarray(times, np.float32)
        weights = np.ones((len(distances), len(times)), np.float32)
        if self.first_break:
            weights *= ramp(times - distances / self.first_break - self.delay, 0, TAPER)
        if self.ground_roll:
            weights *= ramp(distances / self.ground_roll - times, 0, TAPER)
        if self.nearest:
            weights *= ramp(distances, 0.6 * self.nearest, self.nearest)
        return weights


def envelope(traces: Array, interval: float, window: float) -> Array:
    """Give the mean absolute amplitude in a running window of `window` s."""
    return np.maximum(uniform_filter1d(np.abs(traces), max(round(window / interval), 1), axis=-1), 0)


def ground_roll_speed(records: Records) -> float | None:
    """Find the speed in m/s of the edge of a slow cone that drowns the reflections, or None if there is none."""
    step = max(round(0.05 / records.interval), 1)
    live = records.live[0]
    times = records.times[step::step]
    levels = envelope(records.traces[0, live], records.interval, 0.1)[:, step::step]
    edges = np.r_[np.arange(0, REFLECTION_SPEEDS[0] + 1, 100), REFLECTION_SPEEDS[1]]
    bands = np.searchsorted(edges, records.geometry.offsets[live, None] / times, side="right") - 1
    cells = (np.minimum(bands, len(edges) - 1) * len(times) + np.arange(len(times)))[levels > 0]
    counts, sums = (
        np.bincount(cells, values, len(edges) * len(times)).reshape(len(edges), -1)[:-1]
        for values in (None, np.log(levels[levels > 0]))
    )
    means = sums / np.maximum(counts, 1)
    speed = None
    for band in range(len(edges) - 2):
        shared = (counts[band] > 0) & (counts[-1] > 0)
        if shared.sum() >= 8 and np.median((means[band] - means[-1])[shared]) > np.log(ROLL_RATIO):
            speed = float(edges[band + 1])
    return speed


def first_break_speed(records: Records) -> float | None:
    """Find the speed in m/s of the first arrivals, or None if their onsets do not lie along a line."""
    live = records.live[0]
    levels, offsets = envelope(records.traces[0, live], records.interval, 0.02), records.geometry.offsets[live]
    if len(offsets) < 8:
        return None
    onsets = records.interval * np.argmax(levels > 0.15 * levels.max(axis=1, keepdims=True), axis=1)
    # Slopes between traces half the spread apart: their median ignores the traces that were picked on noise.
    order, half = np.argsort(offsets), len(offsets) // 2
    near, far = order[:half], order[-half:]
    slowness = np.median((onsets[far] - onsets[near]) / np.maximum(offsets[far] - offsets[near], 1))
    intercepts = onsets - slowness * offsets
    straight = np.median(np.abs(intercepts - np.median(intercepts))) < 0.1
    return float(np.round(1 / slowness, -1)) if straight and 1 / 7000 < slowness < 1 / 800 else None


def steep_reflections(records: Records, speed: float) -> Array:
    """Give the traces well after first arrivals at `speed` m/s, evened out in time and scaled to unit energy."""
    level = envelope(records.traces, records.interval, 0.3)
    level += 0.05 * np.median(level, axis=-1, keepdims=True) + np.finfo(np.float32).tiny
    after = records.times - 1.5 * records.geometry.offsets[:, None] / speed
    traces = records.traces / level * ramp(after.astype(np.float32), 0.15, 0.35)
    return traces / (np.linalg.norm(traces, axis=-1, keepdims=True) + np.float32(1e-30))
