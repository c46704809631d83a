"""What is known of a whole survey while its pilot is set up: its beds, and a coarse model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.tiles import Tiling
from kirchfwi.errors import InputError
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.well import Well
from kirchfwi.planning.plan import Outline, Plan, plan_of
from kirchfwi.planning.start import given_model, with_given_anisotropy
from kirchfwi.tiling.beds import Beds, between_horizons, from_tiles
from kirchfwi.tiling.crew import Crew
from kirchfwi.tiling.layout import margin_of, with_margin
from kirchfwi.tiling.pieces import Common, Cutting, Piece
from kirchfwi.tiling.scouting import Scouting, scout_tile, scouted_model
from kirchfwi.tiling.start import Coarse, Start
from kirchfwi.velocity.models import model_from_picks
from kirchfwi.workflow.imaging import pick_velocities


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of a survey so far. `given` is as for a `Guess`, on the `coarse` grid.

    So many `passes` have scouted its tiles, and have found beds that `dip` up to so many degrees.
    """

    cutting: Cutting
    tiling: Tiling
    coarse: Coarse
    given: Model | None
    dip: float = 0.0
    passes: int = 0

    @property
    def outline(self) -> Outline:
        return self.cutting.outline

    @property
    def traces(self) -> list[WellTrace]:
        return [WellTrace.of(well, self.outline.grid) for well in self.outline.wells]

    @property
    def untied(self) -> list[Well]:
        """The wells that give the first low frequencies."""
        wanted = self.outline.project.settings.background.use_wells
        return [well for well in self.outline.wells if wanted and not well.blind]

    @property
    def structure(self) -> Structure:
        """That of the coarse grid."""
        beds, grid = self.cutting.beds, self.coarse.grid
        return beds.reader(grid, self.coarse.columns)() if beds else Structure.level(grid)

    def start(self, wells: Sequence[Well], whole: bool = False, thomsen: Array | None = None) -> Start:
        """Bend the `given` model to some `wells`, or spread them alone. The job's anisotropy outranks `thomsen`."""
        project, grid = self.outline.project, self.coarse.grid
        if project.settings.anisotropy.given:
            thomsen = with_given_anisotropy(project, Model(grid, np.zeros((3, grid.columns, grid.samples)))).thomsen
        start = Start.of(
            self.coarse, self.structure, self.given, wells, project.settings.background.well_band_hz, whole
        )
        return replace(start, thomsen=thomsen)

    def plan(self, piece: Piece, first: Start | None = None) -> Plan:
        """Plan a piece as if it were all there is. `first` stands in for wells that it is not to know."""
        outline, structure = piece.read()[0], piece.beds and piece.beds()
        structure = structure and replace(structure, grid=outline.grid)
        given = (first or self.start(())).on(structure or Structure.level(outline.grid), piece.columns)
        plan = plan_of(outline, given and replace(given, thomsen=None), structure)
        return replace(plan, survey_samples=piece.survey_samples, margin=piece.margin)

    def loosened(self) -> "Survey":
        """Let the beds pass their breaks."""
        beds = self.cutting.beds
        return replace(self, cutting=replace(self.cutting, beds=beds and replace(beds, loose=True)))

    def scouted(self, crew: Crew, common: Common, beds: bool, moveout: bool) -> "Survey":
        """Pass over the tiles for the beds, the velocities or both."""
        outline, found = self.outline, replace(self, passes=self.passes + 1)
        files = crew.files(f"scouted-{found.passes}")
        name = "Following the beds in" if beds else "Flattening the gathers in"
        crew.work(name, scout_tile, Scouting(common, files, beds, moveout), files, self.cutting, self.tiling)
        records = {number: record for number in range(len(self.tiling)) if (record := files.load(number))}
        if moveout:
            start = common.start.on(self.structure, self.coarse.columns)
            assert start is not None
            found = replace(found, given=scouted_model(start, self.coarse, self.tiling, records))
        if not beds:
            return found
        broken = {number: bool(record["broken"]) for number, record in records.items()}
        ages_of = from_tiles(self.tiling, files, broken, outline.grid.times)
        dip = float(np.percentile([record["dip"] for record in records.values()] or 0, 90))
        margin = margin_of(outline, dip)
        cutting = Cutting(outline, Beds.of(ages_of, outline.grid, self.traces), margin)
        return replace(found, cutting=cutting, tiling=with_margin(self.tiling, outline, margin), dip=dip)


def first_survey(outline: Outline, tiling: Tiling) -> Survey:
    """Take the beds of the horizons, and the job's model, or else for shot records with no well, picked velocities."""
    grid, coarse, beds = outline.grid, Coarse.of(outline.grid), None
    given, notes = given_model(outline.project, coarse.grid, outline.water_depth)
    if given is not None and outline.project.sections:
        notes.append(f"The tiles take the given model from columns {max(coarse.grid.spacing):.0f} m apart.")
    survey = Survey(Cutting(outline, None, margin_of(outline)), tiling, coarse, given)
    if given is None and not survey.untied:
        if outline.project.migrated:
            raise InputError("the gathers need velocities: give a well, or `velocities` or `vp` under [background]")
        analysis = pick_velocities(plan_of(replace(outline, grid=coarse.grid, gridded={}), None, None))
        given = model_from_picks(analysis.picks, coarse.grid, outline.water_depth)
        notes += [*analysis.notes, "The starting velocities were picked from the records."]
    if outline.surfaces is not None:
        beds = Beds.of(between_horizons(outline.surfaces, grid.times), grid, survey.traces)
    cutting = Cutting(replace(outline, notes=(*outline.notes, *notes)), beds, survey.cutting.margin)
    return Survey(cutting, with_margin(tiling, outline, cutting.margin), coarse, given)
