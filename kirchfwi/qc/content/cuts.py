"""The parts of a grid that pictures show: sections, time slices, and the places of gathers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.logs.background import WellTrace
from kirchfwi.products.live_samples import live_samples
from kirchfwi.qc.drawing.plots import Axis, Frame, Mark
from kirchfwi.workflow.setup import Setup

# No screen shows more columns than this, along a line and along a side of a cube.
LINE_COLUMNS, CUBE_COLUMNS = 1000, 400
# A well is drawn on a section of a cube if it comes within this many cells.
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
    """Chooses the cuts of a job's grid.

    Attributes
    ----------
    samples : array
        Those that are shown. Migrated gathers often hold only a window.
    time : Axis
    """

    def __init__(self, grid: Grid, wells: Sequence[WellTrace], samples: Array | None = None) -> None:
        self.grid, self.wells = grid, [well for well in wells if well.inside]
        self.samples = np.arange(grid.samples) if samples is None else samples
        self.time = Axis.around(TIME, 1000 * grid.times[self.samples])
        self._homes = [int(well.columns[_middle(well)]) for well in self.wells]

    @classmethod
    def of(cls, setup: Setup) -> "Cutter":
        """Make the cutter of a job."""
        return cls(setup.plan.grid, setup.wells, live_samples(setup))

    def places(self, count: int) -> dict[str, int]:
        """Name up to `count` columns for gathers: at the wells, and then spread along the middle line."""
        grid = self.grid
        if grid.flat:
            return {"": 0}
        places = {f"at {well.well.name}": home for well, home in zip(self.wells, self._homes, strict=True)}
        for place in _spread(grid.shape[1], [home % grid.shape[1] for home in self._homes], count, count):
            line = grid.shape[0] // 2
            name = f"inline {line + 1}, crossline {place + 1}" if grid.cube else f"{place * grid.spacing[0]:.0f} m"
            places[f"at {name}"] = line * grid.shape[1] + place
        return dict(list(places.items())[:count])

    def sections(self, count: int = 1) -> list[Cut]:
        """Give the line; or `count` inlines and crosslines and a line through the wells; or none of a flat earth."""
        grid, (lines, places) = self.grid, self.grid.shape
        if grid.flat:
            return []
        if not grid.cube:
            along = _thinned(places, LINE_COLUMNS)
            return [self._section("Section", "Distance along the line (m)", along * grid.spacing[0], along)]
        along, across = _thinned(places, CUBE_COLUMNS), _thinned(lines, CUBE_COLUMNS)
        home = divmod(self._homes[0], places) if self._homes else (lines // 2, places // 2)
        cuts = [
            self._section(f"Inline {line + 1}", "Crossline", along + 1, line * places + along)
            for line in sorted([home[0], *_spread(lines, [home[0]], count, count - 1)])
        ]
        cuts += [
            self._section(f"Crossline {place + 1}", "Inline", across + 1, across * places + place)
            for place in sorted([home[1], *_spread(places, [home[1]], count, count - 1)])
        ]
        return cuts + ([self._through_wells()] if self.wells else [])

    def slices(self, count: int) -> list[Cut]:
        """Give `count` time slices of a cube, with the first line at the bottom."""
        grid, (lines, places) = self.grid, self.grid.shape
        if not grid.cube:
            return []
        along, across = _thinned(places, CUBE_COLUMNS), _thinned(lines, CUBE_COLUMNS)[::-1]
        axes = Axis.around("Crossline", along + 1), Axis.around("Inline", across + 1)
        aspect, cuts = float(np.clip(places * grid.spacing[0] / (lines * grid.spacing[1]), 0.5, 4)), []
        # The top of a survey has little fold.
        for sample in self.samples[(len(self.samples) * np.linspace(0.2, 1, 2 * count + 1)[1::2]).astype(int)]:
            marks = [
                Mark(well.well.name, well.well.blind, column % places + 1, column // places + 1)
                for well in self.wells
                for column in [well.columns[sample : sample + 1]]
            ]
            frame = Frame(f"Time slice at {1000 * grid.times[sample]:g} ms", *axes, marks, aspect)
            cuts.append(Cut(frame, across * places + along[:, None], np.array(sample)))
        return cuts

    def _section(self, name: str, label: str, positions: Array, columns: Array) -> Cut:
        grid, marks = self.grid, []
        points = grid.local[columns]
        for well in self.wells:
            drilled = self.samples[grid.times[self.samples] <= well.well.logged[1]]
            knots = drilled[np.linspace(0, len(drilled) - 1, min(len(drilled), 40)).astype(int)]
            path = grid.locate(
                np.column_stack([np.interp(grid.times[knots], well.well.times, axis) for axis in well.well.path.T])
            )
            apart = np.linalg.norm((path[:, None] - points) / grid.spacing, axis=-1)
            if len(knots) > 1 and (not grid.cube or apart.min() <= NEAR * (1 + max(grid.shape) // CUBE_COLUMNS)):
                across = positions[apart.argmin(axis=1)]
                marks.append(Mark(well.well.name, well.well.blind, across, 1000 * grid.times[knots]))
        return Cut(Frame(name, Axis.around(label, positions), self.time, marks), columns[:, None], self.samples)

    def _through_wells(self) -> Cut:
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
        kept = _thinned(len(cells), LINE_COLUMNS)
        columns = cells[kept, 1] * grid.shape[1] + cells[kept, 0]
        return self._section("Line through the wells", "Distance (m)", step * kept, columns)


def _middle(well: WellTrace) -> int:
    return round(np.average(np.arange(len(well.logged)), weights=well.logged + 1e-9))


def _thinned(count: int, most: int) -> Array:
    return np.arange(0, count, -(-count // most))


def _spread(size: int, taken: Sequence[int], count: int, wanted: int) -> list[int]:
    """Choose up to `wanted` of `count` evenly spread indices below `size`, the farthest from those `taken` first."""
    even = set(np.rint(np.linspace(0, size - 1, count + 2)[1:-1]).astype(int).tolist()) - set(taken)
    return sorted(sorted(even), key=lambda index: -min((abs(index - other) for other in taken), default=0))[:wanted]


def imaged_columns(cuts: Sequence[Cut], places: dict[str, int]) -> Array:
    """List, in increasing order, the columns that some sections and gathers need."""
    return np.unique(np.concatenate([list(places.values()), *(cut.columns.ravel() for cut in cuts)])).astype(int)
