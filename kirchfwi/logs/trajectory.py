"""Where a borehole goes, and the things that are found at depths along it."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array


@dataclass(frozen=True, eq=False)
class Deviation:
    """The path of a borehole.

    Attributes
    ----------
    measured : (n,) array
        The measured depth of each station in m, increasing.
    inclination, azimuth : (n,) array
        From the vertical and from grid north, in radians.
    offsets : (n, 3) array or None
        East, north and down from the depth reference in m, if the path was given as positions.
    wellhead : (2,) array or None
        Its map position in m, if the positions give it.
    kb : float or None
        The height in m of the depth reference above the datum, if the positions give it.
    """

    measured: Array
    inclination: Array
    azimuth: Array
    offsets: Array | None = None
    wellhead: Array | None = None
    kb: float | None = None

    @classmethod
    def from_positions(
        cls, measured: Array, offsets: Array, wellhead: Array | None = None, kb: float | None = None
    ) -> "Deviation":
        """Make a path that runs straight from each of two or more stations to the next."""
        east, north, down = np.gradient(offsets, measured, axis=0).T
        angles = np.arctan2(np.hypot(east, north), down), np.arctan2(east, north) % (2 * np.pi)
        return cls(measured, *angles, offsets, wellhead, None if kb is None else float(kb))

    def locate(self, measured: Array) -> Array:
        """Give (east, north, down) from the wellhead in m, shape (n, 3), by minimum curvature.

        The hole is a circular arc between stations, or straight if they are positions. It starts vertical, and runs on
        straight past the last station.
        """
        if self.offsets is not None:
            stations, places = self.measured, self.offsets
            if stations[0] > 0:
                stations, places = np.r_[0, stations], np.vstack([[0, 0, 0], places])
            beyond = np.maximum(measured - stations[-1], 0) / (stations[-1] - stations[-2])
            inside = np.column_stack([np.interp(measured, stations, axis) for axis in places.T])
            return inside + np.outer(beyond, places[-1] - places[-2]) + np.outer(np.minimum(measured, 0), [0, 0, 1])
        stations, sine = self.measured, np.sin(self.inclination)
        heading = np.column_stack([sine * np.sin(self.azimuth), sine * np.cos(self.azimuth), np.cos(self.inclination)])
        if stations[0] > 0:
            stations, heading = np.r_[0, stations], np.vstack([[0, 0, 1], heading])
        stations, heading = np.r_[stations, max(stations[-1], measured.max()) + 1], np.vstack([heading, heading[-1]])
        lengths = np.diff(stations)
        doglegs = np.clip(np.arccos(np.clip(np.sum(heading[:-1] * heading[1:], 1), -1, 1)), 1e-9, 3.1)

        def along(arc: Array, share: Array) -> Array:
            # The integral of a direction that turns evenly from one station's heading to the next one's.
            whole, half = doglegs[arc], doglegs[arc] * share / 2
            scale = 2 * lengths[arc] * np.sin(half) / (whole * np.sin(whole))
            return scale[:, None] * (
                np.sin(whole - half)[:, None] * heading[arc] + np.sin(half)[:, None] * heading[arc + 1]
            )

        steps = along(np.arange(len(lengths)), np.ones(len(lengths)))
        starts = np.cumsum(steps, 0) - steps + [0, 0, stations[0]]
        arc = np.clip(np.searchsorted(stations, measured, "right") - 1, 0, len(lengths) - 1)
        return starts[arc] + along(arc, (measured - stations[arc]) / lengths[arc])


@dataclass(frozen=True, eq=False, kw_only=True)
class Depths:
    """Depths in m, positive down, in at least one of three forms.

    `measured` runs along the hole from the depth reference, `vertical` straight down from that reference, and
    `below_datum` straight down from the seismic datum.
    """

    measured: Array | None = None
    vertical: Array | None = None
    below_datum: Array | None = None

    def from_reference(self, kb: float) -> Array | None:
        """Give the vertical depths below a reference that stands `kb` m above the datum, if they are known."""
        if self.vertical is None and self.below_datum is not None:
            return self.below_datum + kb
        return self.vertical


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkshots(Depths):
    """Vertical two-way `time` in s from the datum. Unless `certain`, the sonic may yet show that it is one-way."""

    time: Array
    certain: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Tops(Depths):
    """Formation tops, with one name for each depth."""

    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A borehole whose depth reference stands `kb` m above the datum. Without a survey it is vertical."""

    kb: float = 0.0
    deviation: Deviation | None = None

    @classmethod
    def through(cls, depths: Depths | None, kb: float) -> "Trajectory":
        """Infer the inclination from points that give both measured and vertical depth. The azimuth stays unknown."""
        vertical = None if depths is None else depths.from_reference(kb)
        if depths is None or depths.measured is None or vertical is None:
            return cls(kb)
        measured, first = np.unique(depths.measured, return_index=True)
        slack = measured - vertical[first]
        if np.ptp(slack) < 1:
            return cls(kb)
        measured, slack = (np.r_[0, measured], np.r_[0, slack]) if measured[0] > 0 else (measured, slack)
        slant = np.arccos(np.clip(1 - np.diff(slack) / np.diff(measured), 0, 1))
        ends = np.column_stack([measured[:-1], measured[1:] - 1e-3 * np.diff(measured)]).ravel()
        return cls(kb, Deviation(ends, np.repeat(slant, 2), np.zeros(len(ends))))

    def locate(self, measured: Array) -> Array:
        """Give (east, north) from the wellhead and depth below the datum in m, shape (n, 3)."""
        if self.deviation is None:
            return np.outer(measured - self.kb, [0, 0, 1])
        return self.deviation.locate(measured) - [0, 0, self.kb]

    def below_datum(self, depths: Depths) -> Array:
        """Give vertical depths below the datum in m. Measured depth is preferred, since the logs are hung on it."""
        if depths.measured is not None:
            return self.locate(depths.measured)[:, 2]
        vertical = depths.from_reference(self.kb)
        if vertical is None:
            raise ValueError("no form of depth is given")
        return vertical - self.kb
