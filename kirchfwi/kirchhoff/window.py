"""What the operator can explain of a trace: past the direct wave and the angle mute, and above the grid's end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.rays import depths, trace_rays

# Degrees of incidence. Beyond these the linear coefficients, and the traveltimes, are no longer good enough.
# Set by hand. SP and SS end before their P wave turns critical, which is at 30° where vp/vs is 2.
MUTES = {"pp": 42.0, "ps": 50.0, "sp": 24.0, "ss": 22.0, "sh": 45.0}
TABLE_OFFSETS = 128
# Periods after the direct wave at zero offset. Before that the source rings, and rays do not describe the waves.
NEAR_FIELD = 4


@dataclass(frozen=True, eq=False)
class Window:
    """For each component, the times in s between which it is used, (components, offsets), at `offsets` in m."""

    offsets: Array
    starts: Array
    ends: Array
    period: float
    angles: Mapping[str, float]
    depths: tuple[float, float]
    further: Callable[[Array, Array], Array]

    @classmethod
    def of(
        cls,
        model: Model,
        modes: list[str],
        angles: Mapping[str, float],
        station_depths: tuple[float, float],
        period: float,
        further: Callable[[Array, Array], Array],
        length: float,
    ) -> "Window":
        """Work out the window in a flat `model`, from the main mode of each component.

        `angles` replaces some of `MUTES`. `period` is the wavelet's and `length` the records', in s. `further` gives
        other mutes from offsets and times.
        """
        offsets, angles = np.linspace(0, 4 * depths(model)[0, -1], TABLE_OFFSETS), {**MUTES, **angles}
        direct = np.hypot(offsets, station_depths[1] - station_depths[0]) / model.vp[0, 0] + NEAR_FIELD * period
        starts, ends = [], []
        for mode in modes:
            rays = trace_rays(model, mode, offsets, station_depths)
            inside = np.logical_and.accumulate(rays.angles[:, ::-1] < np.radians(angles[mode]), axis=1).sum(axis=1)
            first = rays.times[np.arange(len(offsets)), -np.maximum(inside, 1)]
            starts.append(
                np.maximum.accumulate(np.maximum(first, np.minimum(direct, np.maximum(first + period, direct[0]))))
            )
            ends.append(np.where(inside > 0, np.minimum(rays.times[:, -1], length), 0))
        return cls(offsets, np.array(starts), np.array(ends), period, angles, station_depths, further)

    def angle(self, mode: str) -> float:
        """Give a mode's mute in radians."""
        return float(np.radians(self.angles[mode]))

    @property
    def _open(self) -> Array:
        return np.asarray(self.ends > self.starts + 2 * self.period)

    @property
    def farthest(self) -> float:
        """The longest offset in use, in m."""
        return float(self.offsets[self._open.any(axis=0)].max(initial=0))

    @property
    def latest(self) -> float:
        """The latest time in use, in s."""
        return float(self.ends[self._open].max(initial=0))

    def mutes(self, offsets: Array, times: Array) -> Array:
        """Give weights from 0 to 1, (components, offsets, times)."""
        times, weights = times.astype(np.float32), []
        for edges in zip(self.starts, self.ends, strict=True):
            start, end = (np.interp(offsets, self.offsets, edge).astype(np.float32)[:, None] for edge in edges)
            weights.append(ramp(np.minimum(times - start + 0.5 * self.period, end - times), 0, 1.5 * self.period))
        return np.asarray(np.array(weights) * self.further(offsets, times), np.float32)
