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

# For some columns of the survey, a function that gives on any machine their ages, and their breaks if beds break:
# (1 or 2, columns, samples).
AgesOf = Callable[[Array], Callable[[], Array]]
# The columns from which the oldest age is found, and those on which two tiles are compared.
SAMPLED, COMPARED = 500, 32
# Beds that break in this share of the tiles are taken to break in all, so that all have one prior.
BROKEN_TILES = 0.1


@dataclass(frozen=True, eq=False)
class Beds:
    """The ages of a survey's columns, with the `oldest` of them and those `along` each well.

    If they are `loose`, they pass their breaks.
    """

    ages_of: AgesOf
    oldest: float
    along: Mapping[str, Array]
    loose: bool = False

    @classmethod
    def of(cls, ages_of: AgesOf, grid: Grid, wells: Sequence[WellTrace]) -> "Beds":
        """Follow the wells through the ages."""
        some = np.unique(np.random.default_rng(0).integers(grid.columns, size=SAMPLED))
        along = {}
        for trace in wells:
            columns, places = np.unique(trace.columns, return_inverse=True)
            along[trace.well.name] = ages_of(columns)()[0, places, np.arange(grid.samples)]
        return cls(ages_of, float(ages_of(some)()[0].max()), along)

    def reader(self, grid: Grid, columns: Array) -> Callable[[], Structure]:
        """Give a function that makes the structure of a `grid` of some of the survey's `columns`, on any machine."""
        return partial(_structure, grid, self.ages_of(columns), self.oldest, self.along, self.loose)


def _structure(
    grid: Grid, read: Callable[[], Array], oldest: float, along: Mapping[str, Array], loose: bool
) -> Structure:
    ages, *breaks = read().astype(np.float32)
    structure = Structure(grid, ages, breaks=breaks[0] if breaks else None, oldest=oldest, along=along)
    return structure.loosened() if loose else structure


def _between(surfaces: Array, means: Array, times: Array) -> Array:
    return ages_between(surfaces, means, times)[None]


def between_horizons(surfaces: Array, times: Array) -> AgesOf:
    """Give the ages of `Structure.from_surfaces`."""
    surfaces = in_order(surfaces)
    means = surfaces.mean(axis=1)
    return lambda columns: partial(_between, surfaces[:, columns], means, times)


def _carried(ages: Array, shifts: Array, times: Array) -> Array:
    """Add to `ages` the `shifts` that are known at the ages `times`."""
    return ages + np.interp(ages, times, shifts)


def _blended(count: int, times: Array, broken: bool, parts: Sequence[tuple[Path, Array, Array, Array, Array]]) -> Array:
    total, weight = np.zeros((2, count, len(times))), np.zeros((count, 1))
    for path, found, places, weights, shifts in parts:
        ages, breaks = read_columns(path, places).swapaxes(0, 1)
        total[:, found] += weights[:, None] * [_carried(ages, shifts, times), breaks]
        weight[found, 0] += weights
    total /= np.maximum(weight, 1e-30)
    total[0, weight[:, 0] == 0] = times  # Where no tile has data, the beds are level.
    return total[: 1 + broken]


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


def from_tiles(tiling: Tiling, files: TileFiles, broken: Mapping[int, bool], times: Array) -> AgesOf:
    """Blend the ages and the breaks that some tiles have stored. `broken` says of each whether it has any breaks."""
    shifts = _joined(tiling, files, list(broken), times) if broken else {}
    breaking = sum(broken.values()) > BROKEN_TILES * len(broken)

    def ages_of(columns: Array) -> Callable[[], Array]:
        parts = []
        for tile in (tile for tile in tiling.around(columns) if tile.number in shifts):
            found, places = tile.find(columns)
            if len(found):
                parts.append((files.volume(tile.number), found, places, tile.weights[places], shifts[tile.number]))
        return partial(_blended, len(columns), times, breaking, parts)

    return ages_of
