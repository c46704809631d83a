"""The beds of a whole survey, from which any part takes its own. They come from horizons, or from each tile's image."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.structure import Structure, ages_between, in_order
from kirchfwi.earth.tiles import Tiling
from kirchfwi.logs.background import WellTrace
from kirchfwi.runs.tile_files import TileFiles, read_columns

# For some columns of the survey, a function that gives their ages on any machine.
AgesOf = Callable[[Array], Callable[[], Array]]
# The columns from which the oldest age is found, and those on which two tiles are compared.
SAMPLED, COMPARED = 500, 32


@dataclass(frozen=True, eq=False)
class Beds:
    """The ages of a survey's columns, with the `oldest` of them and those `along` each well that lies on the grid."""

    ages_of: AgesOf
    oldest: float
    along: Mapping[str, Array]

    @classmethod
    def of(cls, ages_of: AgesOf, grid: Grid, wells: Sequence[WellTrace]) -> "Beds":
        """Follow the wells through the ages."""
        some = np.unique(np.random.default_rng(0).integers(grid.columns, size=SAMPLED))
        along = {}
        for trace in wells:
            columns, places = np.unique(trace.columns, return_inverse=True)
            along[trace.well.name] = ages_of(columns)()[places, np.arange(grid.samples)]
        return cls(ages_of, float(ages_of(some)().max()), along)

    def reader(self, grid: Grid, columns: Array) -> Callable[[], Structure]:
        """Give a function that makes the structure of a `grid` of some of the survey's `columns`, on any machine."""
        return partial(_structure, grid, self.ages_of(columns), self.oldest, self.along)


def _structure(grid: Grid, ages: Callable[[], Array], oldest: float, along: Mapping[str, Array]) -> Structure:
    return Structure(grid, ages().astype(np.float32), oldest=oldest, along=along)


def between_horizons(surfaces: Array, times: Array) -> AgesOf:
    """Give the ages of `Structure.from_surfaces`."""
    surfaces = in_order(surfaces)
    means = surfaces.mean(axis=1)
    return lambda columns: partial(ages_between, surfaces[:, columns], means, times)


def _carried(ages: Array, shifts: Array, times: Array) -> Array:
    """Add to `ages` the `shifts` that are known at the ages `times`."""
    return ages + np.interp(ages, times, shifts)


def _blended(count: int, times: Array, parts: Sequence[tuple[Path, Array, Array, Array, Array]]) -> Array:
    total, weight = np.zeros((count, len(times))), np.zeros((count, 1))
    for path, found, places, weights, shifts in parts:
        total[found] += weights[:, None] * _carried(read_columns(path, places)[:, 0], shifts, times)
        weight[found, 0] += weights
    # Where no tile has data, the beds are level.
    return np.where(weight > 0, total / np.maximum(weight, 1e-30), times)


def _joined(tiling: Tiling, files: TileFiles, filled: Sequence[int], times: Array) -> dict[int, Array]:
    """Find for each tile what to add to its own ages, so that a bed has one age in all of them.

    Each is matched to the neighbours that were matched before it. A bed's age is then made its mean time.
    """
    shifts: dict[int, Array] = {}
    left, waiting = set(filled), deque[int]()
    while left:
        waiting.append(first := min(left))
        left.remove(first)
        while waiting:
            tile, found = tiling.tile(waiting.popleft()), []
            for other in map(tiling.tile, tiling.neighbours(tile.number)):
                if other.number in left:
                    left.remove(other.number)
                    waiting.append(other.number)
                if other.number not in shifts:
                    continue
                own, theirs = other.find(tile.columns)
                best = np.argsort(-tile.weights[own] * other.weights[theirs], kind="stable")[: len(own) // 3 + 1]
                best = np.sort(best)[:: len(best) // COMPARED + 1]
                ages = read_columns(files.volume(tile.number), own[best])[:, 0]
                wanted = _carried(
                    read_columns(files.volume(other.number), theirs[best])[:, 0], shifts[other.number], times
                )
                found += [np.interp(times, mine, goal - mine) for mine, goal in zip(ages, wanted, strict=True)]
            shifts[tile.number] = np.median(found, axis=0) if found else np.zeros(len(times))
    # No bed may fold back, and a tile's own ages are its beds' mean times.
    joined = {number: np.maximum.accumulate(0.8 * times + own) + 0.2 * times for number, own in shifts.items()}
    back = np.mean([np.interp(times, own, times - own) for own in joined.values()], axis=0)
    return {number: _carried(own, back, times) - times for number, own in joined.items()}


def from_tiles(tiling: Tiling, files: TileFiles, filled: Sequence[int], times: Array) -> AgesOf:
    """Blend the ages that the tiles numbered `filled` have stored, each as the first part of its volume."""
    shifts = _joined(tiling, files, filled, times) if filled else {}

    def ages_of(columns: Array) -> Callable[[], Array]:
        parts = []
        for tile in (tile for tile in tiling.around(columns) if tile.number in shifts):
            found, places = tile.find(columns)
            if len(found):
                parts.append((files.volume(tile.number), found, places, tile.weights[places], shifts[tile.number]))
        return partial(_blended, len(columns), times, parts)

    return ages_of
