"""The semblance and picks of one mode, at any point of a survey."""

from collections.abc import Iterator
from dataclasses import dataclass
from threading import Lock

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import Mute, envelope
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.survey.records import TraceSource
from kirchfwi.threads import in_threads
from kirchfwi.velocity.scatter_points import DIPS, Guide, scatter_point_gather
from kirchfwi.velocity.semblance import REACH, best_path, pick, semblance

COMPONENT = {"pp": "vertical", "ps": "radial", "sh": "transverse"}
# m/s: the slowest and fastest RMS velocity tried, and the first guess.
SCANS = {"pp": (1300.0, 6500.0, 2500.0), "ps": (500.0, 4500.0, 1700.0), "sh": (150.0, 3800.0, 1000.0)}
RATIOS = (1.4, 6.0)  # the range of vp/vs
CORRIDOR = 0.22  # how far ln V at one place may stray from that of the whole survey
MOST_TRACES = 2400  # in one gather
BLOCK = 600
BINS = 96


def component_of(mode: str, components: tuple[str, ...]) -> str:
    """Name the component on which a mode is picked."""
    return "pressure" if mode == "pp" and components == ("pressure",) else COMPONENT[mode]


@dataclass(frozen=True, eq=False)
class Panel:
    """The semblance (velocities, times) of one mode at one map `position` in m, and its picks of time and velocity."""

    mode: str
    position: Array
    times: Array
    velocities: Array
    semblance: Array
    picks: Array


class Scan:
    """The analysis of one mode: first a trend for the whole survey, and then a panel at each point."""

    def __init__(self, source: TraceSource, grid: Grid, mode: str, mute: Mute | None, pp: tuple[Array, Array] | None):
        self.source, self.flat, self.mode, self.mute, self.pp = source, grid.flat, mode, mute, pp
        duration = source.samples * source.interval
        # Long records need no more than 4 ms.
        self.decimation = max(int(min(0.004, duration / 400) / source.interval + 1e-6), 1)
        self.interval, self.samples = source.interval * self.decimation, -(-source.samples // self.decimation)
        end = min(grid.times[-1] * {"pp": 1.0, "ps": 1.5, "sh": 2.0}[mode], duration)
        self.times = self.interval * np.arange(max(int(end / self.interval), 2))
        self.path = np.full(len(self.times), SCANS[mode][2])
        self.ratio = 2.0 if mode == "ps" else 1.0
        self.offsets, self.reading = source.geometry.offsets, Lock()

    def trend(self, points: Array) -> Array:
        """Find one velocity function, in m/s, from the summed semblance of a few points over the whole range."""
        slowest, fastest, _ = SCANS[self.mode]
        velocities = np.exp(np.arange(np.log(slowest), np.log(fastest), 0.025))
        few = points[np.unique(((np.arange(4) + 0.5) / 4 * len(points)).astype(int))]
        scores = np.mean([*in_threads(lambda point: self._semblance(point, velocities, MOST_TRACES // 2), few)], axis=0)
        if self.mode == "ps" and self.pp is not None:
            # P waves reach the radial component too. Each trial velocity implies a vp/vs, and so a PP time.
            ratios = np.full((len(velocities), len(self.times)), 2.0)
            for _ in range(4):
                ratios = (np.interp(2 * self.times / (1 + ratios), *self.pp) / velocities[:, None]) ** 2
            scores = scores * ((ratios > RATIOS[0]) & (ratios < RATIOS[1]))
        self.path = gaussian_filter1d(best_path(scores, self.times, velocities), 0.05 / self.interval)
        if self.mode == "ps" and self.pp is not None:
            rows = np.searchsorted(velocities, self.path).clip(0, len(velocities) - 1)
            along = rows, np.arange(len(self.times))
            self.ratio = float(np.clip(np.average(ratios[along], weights=scores[along] + 1e-9), *RATIOS))
        return self.path

    def panel(self, point: Array) -> Panel:
        """Pick at one point, in a corridor about the trend."""
        velocities = np.exp(np.arange(np.log(self.path.min()) - 0.3, np.log(self.path.max()) + 0.3, 0.0125))
        scores = self._semblance(point, velocities, MOST_TRACES)
        inside = ramp(np.abs(np.log(velocities[:, None] / self.path)), CORRIDOR, 0)
        picks = pick(scores, self.times, velocities, best_path(scores * inside, self.times, velocities))
        return Panel(self.mode, point, self.times, velocities, scores, picks[:, :2])

    def _semblance(self, point: Array, velocities: Array, most: int) -> Array:
        guide = Guide(np.interp(self.interval * np.arange(self.samples), self.times, self.path), self.ratio)
        path_length = self.path[-1] * self.times[-1]
        farthest = min(self.offsets.max(), 1.3 * REACH[1] * path_length)
        step = farthest / (BINS - 2)
        gather = np.zeros((2, BINS, self.samples))
        for rows in self._blocks(point, farthest, 0.5 * DIPS[1] * path_length, most):
            with self.reading:
                records = self.source.read(rows)
            index = records.components.index(component_of(self.mode, records.components))
            traces = self._balance(records.traces[index], self.offsets[rows])
            gather += scatter_point_gather(
                traces, records.geometry, self.interval, None if self.flat else point, guide, step, BINS
            )
        return semblance(gather[0], gather[1], step, self.interval, self.times, velocities)

    def _blocks(self, point: Array, farthest: float, aperture: float, most: int) -> Iterator[Array]:
        """Choose the `most` traces that reflect nearest to `point`, and give them a block at a time."""
        geometry = self.source.geometry
        rows = np.flatnonzero(self.offsets <= farthest)
        if self.flat:
            distances = np.random.default_rng(0).random(len(rows))
        else:
            turning = (geometry.sources[rows] + self.ratio * geometry.receivers[rows]) / (1 + self.ratio)
            distances = np.hypot(*(turning - point).T)
        rows, distances = rows[distances <= aperture], distances[distances <= aperture]
        rows = np.sort(rows[np.argpartition(distances, most)[:most]] if len(rows) > most else rows)
        return (rows[start : start + BLOCK] for start in range(0, len(rows), BLOCK))

    def _balance(self, traces: Array, offsets: Array) -> Array:
        """Resample traces, take out their lowest frequencies, even out their amplitudes, and mute them."""
        length = fft.next_fast_len(self.samples + 16, real=True)
        spectra = fft.rfft(traces, length * self.decimation)[:, : length // 2 + 1]
        spectra *= ramp(fft.rfftfreq(length, self.interval), 3, 10).astype(np.float32)
        traces = fft.irfft(spectra, length)[:, : self.samples]
        level = envelope(traces, self.interval, 0.3)
        traces /= level + 0.02 * level.max(axis=1, keepdims=True) + np.finfo(np.float32).tiny
        return traces * self.mute(offsets, self.interval * np.arange(self.samples)) if self.mute else traces
