"""Overlapping tiles of a grid's map, whose weights add up to one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid

# Lines, and places in a line. They may reach beyond a grid.
Extent = tuple[range, range]


def columns_of(shape: tuple[int, int], area: Extent) -> Array:
    """Give the column of a grid at each place of an area, line after line. Beyond the grid it is the nearest."""
    return np.ravel_multi_index(np.ix_(*area), shape, mode="clip").ravel()


def cut_out(grid: Grid, area: Extent) -> Grid:
    """Make the grid of an area. Beyond the whole grid's edges its lines go straight on."""
    positions = grid.positions
    for axis, wanted in enumerate(map(np.array, area)):
        last = positions.shape[axis] - 1
        held = np.clip(wanted, 0, last)
        inner = np.clip(held - np.sign(wanted - held), 0, last)
        edge, beyond = positions.take(held, axis), np.abs(wanted - held).reshape(-1, *[1] * (2 - axis))
        positions = edge + beyond * (edge - positions.take(inner, axis))
    columns, spacing = columns_of(grid.shape, area), (grid.spacing[0] * area[1].step, grid.spacing[1] * area[0].step)
    numbers = {name: values[columns] for name, values in grid.numbers.items()}
    live = None if grid.live is None else grid.live[columns]
    return replace(grid, positions=positions, spacing=spacing, numbers=numbers, live=live)


@dataclass(frozen=True, eq=False)
class Tile:
    """The `area` that is inverted at once, and the part of it that is `kept`, with `weights` for its columns."""

    number: int
    shape: tuple[int, int]
    area: Extent
    kept: Extent
    weights: Array

    @cached_property
    def columns(self) -> Array:
        """The kept columns, increasing, as the whole grid numbers them."""
        return columns_of(self.shape, self.kept)

    @cached_property
    def inner(self) -> Array:
        """The same as the tile's own grid numbers them."""
        lines, places = (np.array(kept) - whole.start for kept, whole in zip(self.kept, self.area, strict=True))
        return (lines[:, None] * len(self.area[1]) + places).ravel()

    def find(self, columns: Array) -> tuple[Array, Array]:
        """Say which of the whole grid's `columns` are kept, and give the place of each of those in `self.columns`."""
        (lines, places), (line, place) = self.kept, np.divmod(columns, self.shape[1])
        held = (line >= lines.start) & (line < lines.stop) & (place >= places.start) & (place < places.stop)
        return np.flatnonzero(held), (line[held] - lines.start) * len(places) + place[held] - places.start


@dataclass(frozen=True)
class Tiling:
    """How a grid is cut. Each pair is for the lines, and for the places in a line.

    Attributes
    ----------
    shape : (int, int)
        Of the grid.
    counts : (int, int)
        Of the tiles.
    fades : (int, int)
        The columns on each side of a border, over which one tile gives way to the next.
    margins : (int, int)
        The columns beyond those that are inverted and not kept.
    pads : (int, int)
        The most of those that may lie beyond the grid's own edges.
    """

    shape: tuple[int, int]
    counts: tuple[int, int]
    fades: tuple[int, int]
    margins: tuple[int, int] = (0, 0)
    pads: tuple[int, int] = (0, 0)

    def __len__(self) -> int:
        return self.counts[0] * self.counts[1]

    def __iter__(self) -> Iterator[Tile]:
        return map(self.tile, range(len(self)))

    def _axis(self, axis: int, index: int) -> tuple[range, range, Array]:
        size, count, fade = (each[axis] for each in (self.shape, self.counts, self.fades))
        first, last = size * index // count, size * (index + 1) // count
        kept = range(max(first - fade, 0), min(last + fade, size))
        middles = np.array(kept) + 0.5

        def past(border: int) -> Array:
            return ramp(middles, border - fade - 0.25, border + fade + 0.25)

        # A difference, so that the weights add up to one even where three tiles overlap.
        weights = (past(first) if first else np.ones(len(kept))) - (past(last) if last < size else 0)
        return self.widened(axis, kept.start, kept.stop), kept, weights

    def widened(self, axis: int, start: int, stop: int) -> range:
        """Add the margins to some lines, or to some places in a line."""
        margin, pad = self.margins[axis], self.pads[axis]
        return range(max(start - margin, -pad), min(stop + margin, self.shape[axis] + pad))

    def tile(self, number: int) -> Tile:
        """Give a tile. They are counted from zero, along the lines first."""
        (lines, kept_lines, across), (places, kept_places, along) = map(
            self._axis, (0, 1), divmod(number, self.counts[1])
        )
        weights = np.outer(across, along).astype(np.float32).ravel()
        return Tile(number, self.shape, (lines, places), (kept_lines, kept_places), weights)

    def around(self, columns: Array) -> Iterator[Tile]:
        """Yield the tiles that may keep some of `columns`."""
        spans = []
        for own, size, count, fade in zip(
            np.divmod(columns, self.shape[1]), self.shape, self.counts, self.fades, strict=True
        ):
            reach = np.clip([own.min() - fade - 1, own.max() + fade + 1], 0, size - 1) * count // size
            spans.append(range(reach[0], min(reach[1] + 2, count)))
        return (self.tile(line * self.counts[1] + place) for line in spans[0] for place in spans[1])

    def neighbours(self, number: int) -> list[int]:
        """List the tiles that share a side with one."""
        line, place = divmod(number, self.counts[1])
        sides = (line - 1, place), (line, place - 1), (line, place + 1), (line + 1, place)
        return [a * self.counts[1] + b for a, b in sides if 0 <= a < self.counts[0] and 0 <= b < self.counts[1]]

    @property
    def largest(self) -> int:
        """The most columns in the area of a tile."""
        lines, places = (max(len(self._axis(axis, i)[0]) for i in range(self.counts[axis])) for axis in (0, 1))
        return lines * places

    @property
    def worked(self) -> int:
        """The columns in the areas of all tiles together."""
        lines, places = (sum(len(self._axis(axis, i)[0]) for i in range(self.counts[axis])) for axis in (0, 1))
        return lines * places
