"""Patches from all over a map, laid side by side as one small grid."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid


@dataclass(frozen=True, eq=False)
class Mosaic(Grid):
    """A grid of equal patches of the `whole`, whose first line and place are `corners` (patches, 2).

    Its columns keep their map positions, and `sources` are their numbers in the whole. It suits only work that treats
    a column together with its near neighbours.
    """

    whole: Grid = field(kw_only=True, repr=False)
    corners: Array = field(kw_only=True)
    sources: Array = field(kw_only=True, repr=False)

    @classmethod
    def of(cls, whole: Grid, corners: Array, shape: tuple[int, int]) -> "Mosaic":
        """Take patches of a `shape`, which lie inside the whole."""
        lines = corners[:, 0] + np.arange(shape[0])[:, None]
        columns = lines[..., None] * whole.shape[1] + corners[:, 1:] + np.arange(shape[1])
        positions, columns = whole.points[columns].reshape(shape[0], -1, 2), columns.ravel()
        numbers = {name: values[columns] for name, values in whole.labels.items()}
        axes = whole.spacing, whole.interval, whole.samples
        return cls(positions, *axes, numbers, whole=whole, corners=corners, sources=columns)

    @property
    def azimuth(self) -> float:
        return self.whole.azimuth

    @property
    def handedness(self) -> int:
        return self.whole.handedness

    def locate(self, points: Array) -> Array:
        """Put each of some map positions (..., 2) in the patch whose middle is nearest."""
        size = np.array([self.shape[1] // len(self.corners), self.shape[0]])
        cells, corners = self.whole.locate(points) / self.spacing, self.corners[:, ::-1]
        patches = KDTree((corners + (size - 1) / 2) / size).query(cells / size)[1]
        cells = np.clip(cells - corners[patches], 0, size - 1)
        cells[..., 0] += patches * size[0]
        return cells * self.spacing

    def single(self, column: int = 0) -> Grid:
        return self.whole.single(int(self.sources[column]))
