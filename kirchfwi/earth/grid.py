"""The image grid: columns on the map, sampled in vertical PP two-way time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array


@dataclass(frozen=True, eq=False)
class Grid:
    """Image columns, line after line. A 2-D line has one line, and a flat earth has one column.

    Parameters
    ----------
    positions : (lines, columns in a line, 2) array
        Map positions (x, y) in m. The lines of a cube are straight; a single line may be crooked.
    spacing : (float, float)
        Distance between columns along a line, and between lines, in m.
    interval : float
        Sample interval in s. The first sample is at time zero.
    samples : int
        Samples in a column.
    numbers : mapping
        The survey's own "inline", "crossline" and "cdp" of each column, (columns,), as far as it has them.
    live : (columns,) array of bool, or None
        False outside the survey's outline, where a column has no data. None is true everywhere.

    Examples
    --------
    >>> import kirchfwi
    >>> grid = kirchfwi.Grid.regular((3, 80), spacing=12.5, interval=0.004, samples=251)
    >>> grid.cube, grid.columns, float(grid.times[-1])
    (True, 240, 1.0)
    >>> int(grid.nearest([25.0, 12.5]))
    82
    """

    positions: Array
    spacing: tuple[float, float]
    interval: float
    samples: int
    numbers: Mapping[str, Array] = field(default_factory=dict, repr=False)
    live: Array | None = field(default=None, repr=False)

    @classmethod
    def regular(
        cls,
        shape: tuple[int, int],
        spacing: float | tuple[float, float],
        interval: float,
        samples: int,
        origin: tuple[float, float] = (0.0, 0.0),
        azimuth: float = 90.0,
    ) -> "Grid":
        """Make straight lines that run at `azimuth` degrees east of north, each to the left of the one before."""
        along, across = spacing if isinstance(spacing, tuple) else (spacing, spacing)
        east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        line, column = np.indices(shape)[..., None]
        positions = origin + column * along * np.array([east, north]) + line * across * np.array([-north, east])
        return cls(positions, (float(along), float(across)), interval, samples)

    @property
    def shape(self) -> tuple[int, int]:
        """Lines, and columns in a line."""
        return self.positions.shape[0], self.positions.shape[1]

    @property
    def columns(self) -> int:
        """The number of columns on all lines."""
        return self.shape[0] * self.shape[1]

    @property
    def flat(self) -> bool:
        """Whether one column stands for the whole earth."""
        return self.columns == 1

    @property
    def cube(self) -> bool:
        """Whether the grid is 3-D."""
        return self.shape[0] > 1

    @property
    def azimuth(self) -> float:
        """The direction of the lines, in degrees east of north."""
        return 90.0 if self.flat else float(np.degrees(np.arctan2(*(self.positions[0, -1] - self.positions[0, 0]))))

    @property
    def times(self) -> Array:
        """PP two-way time of each sample, in s."""
        return self.interval * np.arange(self.samples)

    @property
    def points(self) -> Array:
        """Map position of each column in m, (columns, 2)."""
        return self.positions.reshape(-1, 2)

    @property
    def local(self) -> Array:
        """Distance of each column along and across the lines in m, (columns, 2)."""
        line, column = np.indices(self.shape).reshape(2, -1)
        return np.stack([column * self.spacing[0], line * self.spacing[1]], axis=-1)

    @property
    def labels(self) -> dict[str, Array]:
        """The "inline", "crossline" and "cdp" of each column. Those that the survey lacks are counted from 1."""
        line, column = np.indices(self.shape).reshape(2, -1) + 1
        return {"inline": line, "crossline": column, "cdp": np.arange(self.columns) + 1, **self.numbers}

    @property
    def handedness(self) -> int:
        """1 if each line lies to the left of the one before, and -1 if to the right, as in some migrated cubes."""
        if min(self.shape) == 1:
            return 1
        return 1 if np.linalg.det(self.positions[[0, -1], [-1, 0]] - self.positions[0, 0]) > 0 else -1

    def locate(self, points: Array) -> Array:
        """Turn map positions (..., 2) into distances along and across the lines (..., 2), in m."""
        points = np.asarray(points, float)
        line = self.positions[0]
        if len(line) == 1:
            return points - line[0]
        nearest = np.zeros(points.shape[:-1], int) if self.cube else KDTree(line).query(points)[1]
        tangents = np.gradient(line, axis=0)
        east, north = np.moveaxis((tangents / np.linalg.norm(tangents, axis=1, keepdims=True))[nearest], -1, 0)
        x, y = np.moveaxis(points - line[nearest], -1, 0)
        across = self.handedness * (y * east - x * north)
        return np.stack([nearest * self.spacing[0] + x * east + y * north, across], axis=-1)

    def nearest(self, points: Array) -> Array:
        """Find the index of the column nearest to each map position (..., 2)."""
        steps = np.rint(self.locate(points) / self.spacing).astype(int)
        return np.ravel_multi_index((steps[..., 1], steps[..., 0]), self.shape, mode="clip")

    def single(self, column: int = 0) -> "Grid":
        """Make the flat grid of one column."""
        return replace(self, positions=self.points[column].reshape(1, 1, 2), numbers={}, live=None)


def spacing_of(positions: Array) -> tuple[float, float]:
    """Give the usual distance in m between the columns (lines, columns, 2) of a line, and between lines; else 25."""
    steps = [np.linalg.norm(np.diff(positions, axis=axis), axis=-1) for axis in (1, 0)]
    along, across = (float(np.median(step)) if step.size and step.any() else 25.0 for step in steps)
    return along, across
