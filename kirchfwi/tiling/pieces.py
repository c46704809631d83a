"""The input of a part of a survey: cut from the whole without reading a trace, and opened on any machine."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.datasets.angles import with_outline
from kirchfwi.datasets.shots import OutOfReach
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.tiles import Extent, columns_of, cut_out
from kirchfwi.earth.water import under_water
from kirchfwi.formats.segy.gathers.stored import TraceFaults, gathers_at, in_memory
from kirchfwi.formats.segy.survey_files import SurveyFiles
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.planning.plan import Outline, Plan
from kirchfwi.planning.stacks import Treatment, condition_gathers
from kirchfwi.project.project import Project
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.tiling.beds import Beds
from kirchfwi.tiling.start import Start


def with_parts(project: Project, **parts: Any) -> Project:
    """Replace parts of a project that is already checked, without checking them against each other again."""
    vars(project := copy(project)).update(parts)
    return project


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a survey.

    Attributes
    ----------
    outline : Outline
        On the part's own grid. Its traces are still on disk.
    columns : array
        The survey's column at each of its own, or the nearest one.
    beds : function or None
        Gives its structure, once the survey's is known.
    survey_samples, margin
        As for a `Plan`.
    """

    outline: Outline
    columns: Array
    beds: Callable[[], Structure] | None
    survey_samples: int
    margin: float

    def bare(self) -> "Piece":
        """Leave out all that a tile takes from what the tiles share, since it may have far to travel."""
        outline, seismic = self.outline, self.outline.project.seismic
        if not isinstance(seismic, AngleGathers):
            first = np.zeros(1, int)
            seismic = seismic.narrowed(first) if isinstance(seismic, SurveyFiles) else seismic.read(first)
        nothing: dict[str, Any] = {name: {} for name in ("horizons", "picks", "sections", "station_tables")}
        project = with_parts(outline.project, seismic=seismic, wells=(), receiver_delays=None, notes=(), **nothing)
        return replace(self, outline=replace(outline, project=project, wells=[], notes=(), outside=()))

    def read(self) -> tuple[Outline, TraceFaults]:
        """Give the outline with its gathers in memory."""
        outline = self.outline
        if not isinstance(outline.source, AngleGathers):
            return outline, {}
        gathers, faults = in_memory(outline.source)
        project, grid = with_parts(outline.project, seismic=gathers), with_outline(outline.grid, gathers)
        return replace(outline, project=project, source=gathers, grid=grid), faults


@dataclass(frozen=True, eq=False)
class Cutting:
    """Cuts pieces from a survey's `outline`, with its `beds` and a `margin` in m."""

    outline: Outline
    beds: Beds | None
    margin: float

    @cached_property
    def _spans(self) -> Array:
        """Give the least and the greatest line and place at which each trace may be reflected, (2, 2, traces)."""
        assert isinstance(self.outline.source, Conditioned)
        geometry, grid, force = (
            self.outline.source.geometry,
            self.outline.grid,
            self.outline.project.settings.data.force,
        )
        spans = np.empty((2, 2, len(geometry)), np.float32)
        for rows in np.array_split(np.arange(len(geometry)), 1 + len(geometry) // 200_000):
            some = geometry[rows]
            # A converted wave is reflected nearer to the end at which it is a shear wave.
            ends = [
                grid.locate(points) / grid.spacing
                for points in (some.sources if force else some.midpoints, some.receivers)
            ]
            spans[..., rows] = np.minimum(*ends).T[::-1], np.maximum(*ends).T[::-1]
        return spans

    def rows(self, area: Extent) -> Array:
        """Find the traces of shot records that may be reflected in an area."""
        inside = np.ones(self._spans.shape[-1], bool)
        for axis in (0, 1) if self.outline.grid.cube else (1,):
            inside &= (self._spans[1, axis] >= area[axis].start) & (self._spans[0, axis] < area[axis].stop)
        return np.flatnonzero(inside)

    def piece(self, grid: Grid, columns: Array, source: Conditioned | AngleGathers | None = None) -> Piece:
        """Take the gathers of some `columns` on their `grid`, or else a `source` of shot records."""
        whole = self.outline
        project, pairs = whole.project, None if whole.pairs is None else whole.pairs[..., columns]
        if isinstance(whole.source, AngleGathers):
            project = with_parts(project, seismic=(source := gathers_at(whole.source, columns, grid.shape)))
        assert source is not None
        outline = replace(whole, project=project, source=source, grid=grid, gridded={}, pairs=pairs)
        beds = self.beds.reader(grid, columns) if self.beds else None
        return Piece(outline, columns, beds, whole.grid.columns * whole.grid.samples, self.margin)

    def cut(self, area: Extent) -> Piece | None:
        """Take an area, unless no trace belongs to it."""
        whole, source = self.outline.grid, self.outline.source
        grid, columns = cut_out(whole, area), columns_of(whole.shape, area)
        if isinstance(source, AngleGathers):
            return self.piece(grid, columns) if grid.live is None or grid.live.any() else None
        return self.piece(grid, columns, source.around(rows)) if len(rows := self.rows(area)) else None


@dataclass(frozen=True, eq=False)
class Common:
    """What every tile is given before it looks at its traces.

    Attributes
    ----------
    physics : Physics
        As for a `Plan`.
    untied : Start
        Before any tie. Offsets become angles in it, and PS time PP time.
    start : Start
        The latest.
    treatment : Treatment or None
        Of gathers.
    """

    physics: Physics
    untied: Start
    start: Start
    treatment: Treatment | None = None


def opened(common: Common, piece: Piece) -> tuple[Plan, Model | None, TraceFaults]:
    """Read and condition a piece, and give its starting model. It raises `OutOfReach` if its traces hold nothing."""
    (outline, faults), ready = piece.read(), None
    grid, source, project, columns = outline.grid, outline.source, outline.project, piece.columns
    structure = replace(piece.beds(), grid=grid) if piece.beds else None
    beds = structure or Structure.level(grid)
    if isinstance(source, AngleGathers):
        if grid.live is not None and not grid.live.any():
            raise OutOfReach("the gathers hold nothing here")
        ready = condition_gathers(
            project, grid, [], lambda: common.untied.on(beds, columns), outline.pairs, common.treatment
        )
        source = ready.gathers
        project = with_parts(project, seismic=source)  # It lets go of the traces as they came.
    plan = Plan(project, source, grid, common.physics, [], None, structure, (), (), ready)
    plan = replace(plan, survey_samples=piece.survey_samples, margin=piece.margin)
    model = common.start.on(beds, columns)
    return plan, model and under_water(model, plan.seabed), faults
