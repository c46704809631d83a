"""The coarse mesh on which time shifts are measured, and smooth changes of velocity are found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.velocity.phases import Match, windows

MOST_NODES, MOST_LAYERS = 400, 48


@dataclass(frozen=True, eq=False)
class Mesh:
    """Some of a grid's columns, the *nodes*, and layers that are about a period thick.

    Attributes
    ----------
    grid : Grid
    axes : (array, array)
        The lines, and the columns of a line, on which nodes stand.
    edges : (layers + 1,) array
        The samples between layers. Shifts are measured at the *levels*, which are all but the first.
    """

    grid: Grid
    axes: tuple[Array, Array]
    edges: Array

    @classmethod
    def of(cls, grid: Grid, spacing: float, thickness: float) -> "Mesh":
        """Put nodes about `spacing` m apart and make layers `thickness` s thick, unless that makes too many."""
        shape = np.array(grid.shape)
        while (counts := np.clip(np.rint(shape * grid.spacing[::-1] / spacing), 1, shape)).prod() > MOST_NODES:
            spacing *= 1.1
        lines, columns = (
            ((np.arange(count) + 0.5) * size / count).astype(int) for count, size in zip(counts, shape, strict=True)
        )
        layers = int(np.clip(grid.times[-1] / thickness, 2, MOST_LAYERS))
        return cls(grid, (lines, columns), np.unique(np.linspace(0, grid.samples - 1, layers + 1).astype(int)))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of nodes across the lines and along them."""
        return len(self.axes[0]), len(self.axes[1])

    @property
    def columns(self) -> Array:
        """The grid's column at each node."""
        return (self.axes[0][:, None] * self.grid.shape[1] + self.axes[1]).ravel()

    @property
    def spacing(self) -> Array:
        """The distance between nodes across the lines and along them, in m."""
        return np.array(self.grid.shape) * self.grid.spacing[::-1] / self.shape

    @property
    def levels(self) -> Array:
        """The sample at the base of each layer."""
        return self.edges[1:]

    @property
    def thickness(self) -> float:
        """Of a layer, in samples."""
        return float(self.edges[-1] / len(self.levels))

    @cached_property
    def means(self) -> Array:
        """The matrix that averages samples about each level."""
        return windows(self.grid.samples, self.levels, 0.5 * self.thickness)

    @cached_property
    def tents(self) -> Array:
        """The matrix (layers, samples) that interpolates between the middles of the layers."""
        middles = 0.5 * (self.edges[1:] + self.edges[:-1])
        return np.array([np.interp(np.arange(self.grid.samples), middles, layer) for layer in np.eye(len(middles))])

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Give the node nearest to each of `points` (..., 2), as `Grid.locate` gives them, and whether it is near."""
        cells = np.floor((points[..., ::-1] + 0.5 * np.array(self.grid.spacing[::-1])) / self.spacing).astype(int)
        cells *= np.array(self.grid.shape) > 1
        inside = ((cells >= 0) & (cells < self.shape)).all(axis=-1)
        return np.ravel_multi_index((cells[..., 0], cells[..., 1]), self.shape, mode="clip"), inside

    def smooth(self, values: Array, distance: float) -> Array:
        """Average (..., nodes, n) over about `distance` m of the map."""
        mapped = values.reshape(*values.shape[:-2], *self.shape, -1)
        widths = np.minimum(distance / self.spacing, np.array(self.shape) - 1)
        return gaussian_filter(mapped, widths, axes=(-3, -2), truncate=2.5).reshape(values.shape)

    def match(self, signals: Array, references: Array, distance: float) -> Match:
        """Compare analytic signals (..., nodes, samples) about each level, and over `distance` m."""
        match = Match.of(signals, references, self.means)
        return Match(*(self.smooth(sums, distance) for sums in (match.product, match.powers, match.turn)))
