"""The parts of a grid that pictures show: sections, slices, and the places of gathers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.qc.content.scene import Scene
from kirchfwi.qc.drawing.plots import Axis, Frame, Mark

# A page that is a file shows no more columns than this, along a line and along a side of a cube.
LINE_COLUMNS, CUBE_COLUMNS = 1000, 320
# A well is drawn on a section of a cube if it comes within this many of the columns that are shown.
NEAR = 2.0
TIME = "PP time (ms)"


@dataclass(frozen=True, eq=False)
class Cut:
    """A section or a slice. `columns` and `samples` index the grid, and broadcast to (across, down)."""

    frame: Frame
    columns: Array
    samples: Array

    def take(self, values: Array) -> Array:
        """Cut (..., columns, samples) to (..., across, down)."""
        return values[..., self.columns, self.samples]


class Cutter:
    """Chooses the cuts of a grid, each with `most` columns or fewer to a side.

    Attributes
    ----------
    scene : Scene
    wells : list of ShownWell
        Those on the grid.
    samples : array
        Those that are shown.
    time : Axis
    inlines, crosslines : arrays
        The numbers of the grid's lines, and of the columns in a line.
    """

    def __init__(self, grid: Grid, scene: Scene, most: int | None = None) -> None:
        self.grid, self.scene, self.samples = grid, scene, scene.samples
        self.wells = [well for well in scene.wells if well.inside]
        self.time = Axis.around(TIME, 1000 * grid.times[self.samples])
        self.inlines: Array = grid.labels["inline"][:: grid.shape[1]]
        self.crosslines: Array = grid.labels["crossline"][: grid.shape[1]]
        self._most, self._homes = most, [well.home for well in self.wells]
        self._lines, self._places = (
            _thinned(count, most or (CUBE_COLUMNS if grid.cube else LINE_COLUMNS)) for count in grid.shape
        )

    @property
    def home(self) -> tuple[int, int]:
        """The line and the place in it of the first well, or else of the middle."""
        lines, places = self.grid.shape
        return divmod(self._homes[0], places) if self._homes else (lines // 2, places // 2)

    def masked(self, values: Array, columns: Array) -> Array:
        """Blank the `values` at those of `columns` that lie outside the survey's outline."""
        return values if self.grid.live is None else np.where(self.grid.live[columns], values, np.nan)

    def places(self, count: int) -> dict[str, int]:
        """Name up to `count` columns for gathers: at the wells, and then spread along the middle line."""
        grid, line = self.grid, self.grid.shape[0] // 2
        if grid.flat:
            return {"": 0}
        places = {f"at {well.name}": well.home for well in self.wells}
        for place in _spread(grid.shape[1], [home % grid.shape[1] for home in self._homes], count, count):
            numbers = f"inline {self.inlines[line]}, crossline {self.crosslines[place]}"
            places[f"at {numbers if grid.cube else f'{place * grid.spacing[0]:.0f} m'}"] = line * grid.shape[1] + place
        return dict(list(places.items())[:count])

    def sections(self, count: int = 1) -> list[Cut]:
        """Give the line; or `count` inlines and crosslines and a line through the wells; or none of a flat earth.

        The lines that the scene names take the place of those, or the nearest that the grid has.
        """
        if not self.grid.cube:
            return [] if self.grid.flat else [self.inline(0)]
        cuts: list[Cut] = []
        axes = (self.inline, self.crossline), (self.inlines, self.crosslines), self.scene.lines, self.home
        for cut, numbers, wanted, home in zip(*axes, strict=True):
            chosen = {int(np.abs(numbers - number).argmin()) for number in wanted}
            cuts += map(cut, sorted(chosen or [home, *_spread(len(numbers), [home], count, count - 1)]))
        return cuts + ([self.through_wells()] if self.wells else [])

    def slices(self, count: int) -> list[Cut]:
        """Give `count` time slices of a cube. Its top, which has little fold, is left out."""
        chosen = self.samples[(len(self.samples) * np.linspace(0.2, 1, 2 * count + 1)[1::2]).astype(int)]
        return [self.time_slice(sample) for sample in chosen] if self.grid.cube else []

    def inline(self, line: int) -> Cut:
        """Cut along a line, counted from zero."""
        grid, places = self.grid, self._places
        if not grid.cube:
            return self._section("Section", "Distance along the line (m)", places * grid.spacing[0], places)
        name, columns = f"Inline {self.inlines[line]}", line * grid.shape[1] + places
        return self._section(name, "Crossline", self.crosslines[places], columns)

    def crossline(self, place: int) -> Cut:
        """Cut across the lines, at a place counted from zero."""
        name, columns = f"Crossline {self.crosslines[place]}", self._lines * self.grid.shape[1] + place
        return self._section(name, "Inline", self.inlines[self._lines], columns)

    def time_slice(self, sample: int) -> Cut:
        """Cut a cube at one time."""
        return self.surface(f"Time slice at {1000 * self.grid.times[sample]:g} ms", np.full(self.grid.columns, sample))

    def surface(self, name: str, samples: Array) -> Cut:
        """Cut a cube at one of `samples` for each column, as a map that is seen from above."""
        grid, (lines, places), marks = self.grid, self.grid.shape, []
        downwards = self._lines[:: -grid.handedness]
        columns = downwards * places + self._places[:, None]
        for well in self.wells:
            line, place = divmod(int(well.columns[int(np.clip(samples[well.home], 0, grid.samples - 1))]), places)
            marks.append(Mark(well.name, well.blind, self.crosslines[[place]], self.inlines[[line]], well.left_out))
        across = Axis.around("Crossline", self.crosslines[self._places])
        aspect = float(np.clip(places * grid.spacing[0] / (lines * grid.spacing[1]), 0.25, 4))
        frame = Frame(name, across, Axis.around("Inline", self.inlines[downwards]), marks, aspect)
        return Cut(frame, columns, samples[columns])

    def through_wells(self) -> Cut:
        """Join the wells in order along their longest extent, and go on to the edges of the cube."""
        grid, far = self.grid, self.grid.local[-1]
        knots = grid.local[np.unique(self._homes)]
        if len(knots) == 1:
            ends = grid.local[self.wells[0].columns[[0, -1]]]
            lean = ends[1] - ends[0]
            knots = np.array([knots[0], knots[0] + 1e-3 * (lean if lean.any() else far)])
        knots = knots[np.argsort(knots[:, np.ptp(knots, axis=0).argmax()])]
        before, after = (
            end + (end - inner) * np.hypot(*far) / np.hypot(*(end - inner)) for end, inner in (knots[:2], knots[:-3:-1])
        )
        knots = np.vstack([before, knots, after])
        lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(knots, axis=0), axis=1))]
        step = min(grid.spacing)
        walked = lengths[1] % step + np.arange(0, lengths[-1] - step, step)
        cells = np.rint(np.column_stack([np.interp(walked, lengths, axis) for axis in knots.T]) / grid.spacing)
        cells = cells[((cells >= 0) & (cells < grid.shape[::-1])).all(axis=1)].astype(int)
        kept = _thinned(len(cells), self._most or LINE_COLUMNS)
        columns = cells[kept, 1] * grid.shape[1] + cells[kept, 0]
        return self._section("Line through the wells", "Distance (m)", step * kept, columns)

    def _section(self, name: str, label: str, positions: Array, columns: Array) -> Cut:
        grid, marks = self.grid, []
        cells = np.column_stack(np.divmod(columns, grid.shape[1])[::-1])
        reach = NEAR * max(grid.shape[0] / len(self._lines), grid.shape[1] / len(self._places))
        for well in self.wells:
            drilled = self.samples[self.samples <= well.logged.max(initial=-1)]
            knots = drilled[np.linspace(0, len(drilled) - 1, min(len(drilled), 40)).astype(int)]
            apart = np.linalg.norm(well.path[knots, None] / grid.spacing - cells, axis=-1)
            if len(knots) > 1 and (not grid.cube or apart.min() <= reach):
                # A slanting hole passes between the columns.
                nearest = apart.argmin(axis=1)
                heading = np.gradient(cells, axis=0)[nearest] if len(cells) > 1 else 0 * cells[nearest]
                beyond = np.sum((well.path[knots] / grid.spacing - cells[nearest]) * heading, axis=1)
                places = nearest + beyond / np.maximum(np.sum(heading**2, axis=1), 1)
                across = np.interp(places, np.arange(len(positions)), positions)
                marks.append(Mark(well.name, well.blind, across, 1000 * grid.times[knots], well.left_out))
        return Cut(Frame(name, Axis.around(label, positions), self.time, marks), columns[:, None], self.samples)


def _thinned(count: int, most: int) -> Array:
    return np.arange(0, count, -(-count // most))


def _spread(size: int, taken: Sequence[int], count: int, wanted: int) -> list[int]:
    """Choose up to `wanted` of `count` evenly spread indices below `size`, the farthest from those `taken` first."""
    even = set(np.rint(np.linspace(0, size - 1, count + 2)[1:-1]).astype(int).tolist()) - set(taken)
    return sorted(sorted(even), key=lambda index: -min((abs(index - other) for other in taken), default=0))[:wanted]


def imaged_columns(cuts: Sequence[Cut], places: dict[str, int]) -> Array:
    """List, in increasing order, the columns that some sections and gathers need."""
    return np.unique(np.concatenate([list(places.values()), *(cut.columns.ravel() for cut in cuts)])).astype(int)
