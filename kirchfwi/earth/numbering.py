"""A survey's own inline, crossline and CDP numbers, and where they lie on the map."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError

LINES = ("inline", "crossline")


@dataclass(frozen=True, eq=False)
class Numbering:
    """The numbers of some points of a survey, from which those of any other follow.

    Attributes
    ----------
    numbers : mapping
        Those of "inline", "crossline" and "cdp" that the survey has, each (n,).
    points : (n, 2) array
        Their map positions in m. Those of a 2-D line are in order along it.
    cube : bool
        Whether the inlines and crosslines make a lattice over an area.
    mapped : bool
        False if the survey gives no coordinates, so that `points` are only its numbers times a spacing.

    Examples
    --------
    >>> corners = {"inline": np.array([100, 100, 110]), "crossline": np.array([1, 9, 1])}
    >>> numbering = Numbering(corners, np.array([[0.0, 0.0], [100.0, 0.0], [0.0, -250.0]]), cube=True)
    >>> numbering.place({"inline": 104, "crossline": 3}).round(3).tolist()
    [[25.0, -100.0]]
    """

    numbers: Mapping[str, Array]
    points: Array
    cube: bool = False
    mapped: bool = True

    @cached_property
    def lattice(self) -> Array:
        """The position in m of inline 0, crossline 0, and its change with each inline and each crossline, (3, 2)."""
        lines = np.column_stack([self.numbers[name] for name in LINES]).astype(float)
        middle, centre = lines.mean(axis=0), self.points.mean(axis=0)
        steps = np.linalg.lstsq(lines - middle, self.points - centre, rcond=None)[0]
        return np.vstack([centre - middle @ steps, steps])

    def lines_at(self, points: Array) -> Array:
        """Give the inline and the crossline (n, 2) of a cube at map positions (n, 2) in m. They are not rounded."""
        return (points - self.lattice[0]) @ np.linalg.inv(self.lattice[1:])

    def place(self, numbers: Mapping[str, Array | float]) -> Array:
        """Give the map positions in m, (n, 2), of some of "inline", "crossline" and "cdp". They may lie past the edge.

        Beside a 2-D line, the other lines of its cube are taken to be as far apart as its own traces.
        """
        columns = np.broadcast_arrays(*(np.atleast_1d(each).astype(float) for each in numbers.values()))
        given = dict(zip(numbers, columns, strict=True))
        if len(self.points) == 1:
            return np.repeat(self.points, len(columns[0]), axis=0)
        if self.cube and all(name in given for name in LINES):
            return self.lattice[0] + np.column_stack([given[name] for name in LINES]) @ self.lattice[1:]
        if self.cube and "cdp" in given and len(np.unique(self.numbers.get("cdp", []))) == len(self.points):
            return self.points[KDTree(self.numbers["cdp"][:, None]).query(given["cdp"][:, None])[1]]
        if self.cube:
            raise InputError("the seismic is a cube, so a place on it needs both `inline` and `crossline`")
        return self._on_line(given)

    def _on_line(self, given: dict[str, Array]) -> Array:
        own = dict(self.numbers)
        # Packages call the trace number of a 2-D line by either name.
        for name, other in (("cdp", "crossline"), ("crossline", "cdp")):
            if name not in own and other in own and other not in given:
                own[name] = own[other]
        names = [name for name in LINES if name in given and name in own]
        if not any(np.ptp(own[name]) for name in names):
            names = ["cdp"] if "cdp" in given and "cdp" in own else []
        if not any(np.ptp(own[name]) for name in names):
            counted = " and ".join(f"`{name}`" for name, values in self.numbers.items() if np.ptp(values))
            raise InputError(
                f"the line's traces are not numbered by {' and '.join(f'`{name}`' for name in given)}: give "
                f"{counted or 'map coordinates'}, or set `header_bytes` under [data]"
            )
        known, wanted = (np.column_stack([table[name] for name in names]).astype(float) for table in (own, given))
        nearest = KDTree(known).query(wanted)[1]
        rest, rates = wanted - known[nearest], np.gradient(known, axis=0)[nearest]
        sizes, steps = np.maximum(np.sum(rates**2, axis=1), 1e-12), np.gradient(self.points, axis=0)[nearest]
        along = np.sum(rest * rates, axis=1) / sizes
        aside = np.linalg.norm(rest - along[:, None] * rates, axis=1) / np.sqrt(sizes)
        return self.points[nearest] + along[:, None] * steps + aside[:, None] * steps[:, ::-1] * [-1, 1]


@dataclass(frozen=True, eq=False)
class Target:
    """The part of a survey that is wanted.

    Attributes
    ----------
    box : (2, 2) array or None
        The least and the greatest (x, y) in map units, or else (inline, crossline) if it meets the survey only so.
    numbers : mapping
        The first and the last of some of "inline", "crossline" and "cdp".
    """

    box: Array | None
    numbers: Mapping[str, tuple[float, float]]

    def holds(self, points: Array | None, numbers: Mapping[str, Array], margin: float = 1e-3) -> Array:
        """Flag the columns inside it, by their `numbers` or by their `points` (n, 2) in map units, if they have any."""
        ranges = self.numbers
        if self.box is not None:
            if points is not None:
                inside = ((points >= self.box[0] - margin) & (points <= self.box[1] + margin)).all(axis=1)
                if inside.any() or not all(name in numbers for name in LINES):
                    return self._some(inside, points, numbers)
            ranges = dict(zip(LINES, self.box.T, strict=True))
        if lacking := [name for name in ranges if name not in numbers]:
            raise InputError(
                f"`target` under [grid] needs {lacking[0]} numbers, and the survey has none: set `header_bytes` under "
                "[data] for migrated traces, or `corners` under [grid] for shot records"
            )
        within = [(numbers[name] >= min(ends)) & (numbers[name] <= max(ends)) for name, ends in ranges.items()]
        return self._some(np.all(within, axis=0), points, numbers)

    @staticmethod
    def _some(inside: Array, points: Array | None, numbers: Mapping[str, Array]) -> Array:
        if inside.any():
            return inside
        axes = {**({} if points is None else dict(zip("xy", points.T, strict=True))), **numbers}
        spans = ", ".join(f"{name} {values.min():.0f} to {values.max():.0f}" for name, values in axes.items())
        raise InputError(f"the `target` under [grid] holds none of the survey, which spans {spans}: correct it")


def rectangle(inside: Array) -> tuple[slice, slice]:
    """Give the lines and the columns of the least rectangle that holds all that is flagged in (lines, columns)."""
    lines, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    return slice(lines[0], lines[-1] + 1), slice(columns[0], columns[-1] + 1)
