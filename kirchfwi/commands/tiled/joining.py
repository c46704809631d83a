"""Blending what the tiles have stored: the samples that pictures show, and the volumes a few lines at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.commands.tiled.work import Asked
from kirchfwi.earth.tiles import Tile, Tiling
from kirchfwi.products.images import Image
from kirchfwi.products.volumes import Block, sampled
from kirchfwi.qc.content.cuts import Cut, Cutter
from kirchfwi.qc.content.views import View, image_views
from kirchfwi.runs.tile_files import TileFiles, read_columns
from kirchfwi.threads import in_threads

# The values in the blocks of volumes that are blended at a time.
BLOCK_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Pictured:
    """What some pictures show: the sections `cuts` and the `slices`, the gathers at `places`, and the wells."""

    cutter: Cutter
    cuts: Sequence[Cut]
    slices: Sequence[Cut]
    places: dict[str, int]

    @cached_property
    def stacks(self) -> Array:
        """The columns of the sections."""
        return np.unique(np.concatenate([cut.columns.ravel() for cut in self.cuts]))

    @cached_property
    def gathers(self) -> Array:
        """The columns of the gathers."""
        return np.unique(list(self.places.values())).astype(int)

    @cached_property
    def index(self) -> Array:
        """All the samples, as for `Sampled`. A section has its whole columns, from which depths are summed."""
        every = np.arange(self.cutter.grid.samples)
        pairs = [(self.stacks[:, None], every), *((cut.columns, cut.samples) for cut in self.slices)]
        pairs += [(well.columns, every) for well in self.cutter.scene.wells]
        return np.unique(
            np.concatenate([(columns.astype(np.int64) * len(every) + rows).ravel() for columns, rows in pairs])
        )

    @cached_property
    def _columns(self) -> Array:
        return self.index // self.cutter.grid.samples

    def points_in(self, tile: Tile) -> tuple[Array, Array]:
        """Do as `Tile.find` for the samples."""
        first, last = np.searchsorted(self._columns, [tile.columns[0], tile.columns[-1] + 1])
        found, places = tile.find(self._columns[first:last])
        return first + found, places

    def asked(self, tile: Tile) -> Asked:
        """Say what a tile is to give."""
        found, places = self.points_in(tile)
        points = np.array([tile.inner[places], self.index[found] % self.cutter.grid.samples], np.int32)
        return Asked(points, *(tile.inner[tile.find(columns)[1]] for columns in (self.stacks, self.gathers)))


class Joined:
    """Sums the tiles' records by their weights.

    Attributes
    ----------
    weight : (columns,) array
        Of all the tiles that have data. It is 1, but where a tile without any would have had a share.
    """

    def __init__(self, pictured: Pictured) -> None:
        self._pictured, self.weight = pictured, np.zeros(pictured.cutter.grid.columns, np.float32)
        self._sums: dict[str, Array] = {}

    def add(self, tile: Tile, record: Mapping[str, Array], volumes: Sequence[str]) -> None:
        """Add a tile's images, and its samples of the `volumes` of these names."""
        pictured = self._pictured
        self.weight[tile.columns] += tile.weights
        found, places = pictured.points_in(tile)
        for name in (name for name in volumes if name in record):
            total = self._sums.setdefault(name, np.zeros((*record[name].shape[:-1], len(pictured.index)), np.float32))
            total[..., found] += tile.weights[places] * record[name]
        for name, values in record.items():
            if name.startswith("angles "):
                self._sums[name] = values
            elif name.startswith(("stacks ", "gathers ")):
                found, places = tile.find(columns := getattr(pictured, name.split()[0]))
                total = self._sums.setdefault(
                    name, np.zeros((len(values), len(columns), *values.shape[2:]), np.float32)
                )
                total[:, found] += tile.weights[places].reshape(-1, *[1] * (values.ndim - 2)) * values

    def volume(self, name: str) -> Array | None:
        """Give the samples of a volume. Those that no tile has are given the mean, so that they draw as blanks do."""
        if name not in self._sums:
            return None
        pictured, total = self._pictured, self._sums[name]
        weight = self.weight[pictured.index // (samples := pictured.cutter.grid.samples)]
        mean = total.sum(axis=-1, keepdims=True, dtype=float) / max(weight.sum(dtype=float), 1e-30)
        values = np.where(weight > 0, total / np.maximum(weight, 1e-30), mean.astype(np.float32))
        return sampled(pictured.index, samples, values)

    def views(self, modes: Sequence[str]) -> list[View]:
        """Lay out the images as `image_views` does."""
        pictured, sums = self._pictured, self._sums
        if any(f"angles {mode}" not in sums for mode in modes):
            return [View(cut.frame) for cut in pictured.cuts]
        columns = np.union1d(pictured.stacks, pictured.gathers)
        images: dict[str, list[Image]] = {mode: [] for mode in modes}
        for mode, layers in images.items():
            for stacks, gathers in zip(sums[f"stacks {mode}"], sums[f"gathers {mode}"], strict=True):
                stack = np.zeros((len(columns), stacks.shape[-1]), np.float32)
                stack[np.searchsorted(columns, pictured.stacks)] = stacks
                layers.append(Image(stack, sums[f"angles {mode}"], gathers))
        return image_views(pictured.cutter, pictured.cuts, pictured.places, columns, images, pictured.gathers)


def blocks_of(
    tiling: Tiling, files: TileFiles, parts: Mapping[int, Mapping[str, int]], weight: Array, samples: int
) -> Iterator[Block]:
    """Blend the volumes of the tiles that have any, whose `parts` are the count under each name, in order."""
    sizes = dict(next(iter(parts.values())))
    edges, count = np.cumsum([0, *sizes.values()]), sum(sizes.values())

    def block(run: slice) -> Block:
        columns, total = np.arange(run.start, run.stop), np.zeros((count, run.stop - run.start, samples), np.float32)
        for tile in (tile for tile in tiling.around(columns) if tile.number in parts):
            found, places = tile.find(columns)
            if len(found):
                values = read_columns(files.volume(tile.number), places)
                values *= (tile.weights[places] / np.maximum(weight[columns[found]], 1e-30))[:, None, None]
                total[:, found] += values.swapaxes(0, 1)
        return run, {name: total[first:last] for name, first, last in zip(sizes, edges, edges[1:], strict=False)}

    step = max(BLOCK_VALUES // (count * samples), 1)
    return in_threads(
        block, (slice(first, min(first + step, len(weight))) for first in range(0, len(weight), step)), ahead=1
    )
