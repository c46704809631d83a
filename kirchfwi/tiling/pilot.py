"""What the tiles of a survey share, found once from small parts of it around the wells: its pilot."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.datasets.shots import OutOfReach, Shots
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.tiles import Extent, Tiling
from kirchfwi.errors import InputError
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.well import Well
from kirchfwi.planning.plan import Outline, Plan, outline_of, plan_of, whole_plan
from kirchfwi.planning.start import given_model, with_given_anisotropy
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.runs.folder import RunFolder
from kirchfwi.tiling.beds import Beds, between_horizons, from_tiles
from kirchfwi.tiling.crew import Crew, crew_of
from kirchfwi.tiling.layout import choose_tiling, margin_of, mosaic_of, well_windows, with_margin
from kirchfwi.tiling.pieces import Common, Cutting, Piece, with_parts
from kirchfwi.tiling.scouting import Scouting, scout_tile, scouted_model
from kirchfwi.tiling.solving import Calibration
from kirchfwi.tiling.start import Coarse, Start
from kirchfwi.velocity.models import model_from_picks
from kirchfwi.workflow.agreement import Agreement, tied_together
from kirchfwi.workflow.corrections import with_statics
from kirchfwi.workflow.gains import with_rough_gain, with_tied_gain
from kirchfwi.workflow.imaging import pick_velocities
from kirchfwi.workflow.resources import ready, stored_in
from kirchfwi.workflow.setup import Setup, set_up, setup_of


@dataclass(frozen=True, eq=False)
class Pilot:
    """A survey that is ready for its tiles.

    Attributes
    ----------
    setup : Setup
        Of the part on which the damping is chosen. Its tie, findings and notes are the survey's.
    tiling : Tiling
    cutting : Cutting
    common : Common
    calibration : Calibration
    """

    setup: Setup
    tiling: Tiling
    cutting: Cutting
    common: Common
    calibration: Calibration

    @cached_property
    def whole(self) -> Setup:
        """The setup with the whole grid and the wells on it, for summaries and pictures. Its volumes are the part's."""
        setup, outline = self.setup, self.cutting.outline
        source = outline.source if isinstance(outline.source, Conditioned) else setup.plan.source
        plan = replace(setup.plan, project=outline.project, source=source, grid=outline.grid)
        wells = [WellTrace.of(trace.well, outline.grid) for trace in setup.wells]
        used = [new for old, new in zip(setup.wells, wells, strict=True) if old in setup.problem.wells]
        return replace(setup, plan=plan, wells=wells, problem=replace(setup.problem, wells=used))


@dataclass(frozen=True, eq=False)
class _Survey:
    """What is known of a survey so far. `given` is as for a `Guess`, on the `coarse` grid."""

    cutting: Cutting
    tiling: Tiling
    coarse: Coarse
    given: Model | None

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

    def scouted(self, crew: Crew, common: Common, beds: bool, moveout: bool) -> "_Survey":
        """Pass over the tiles for the beds, the velocities or both."""
        files, outline, found = crew.files("beds" if beds else "velocities"), self.outline, self
        name = "Following the beds in" if beds else "Flattening the gathers in"
        crew.work(name, scout_tile, Scouting(common, files, beds, moveout), files, self.cutting, self.tiling)
        records = {number: record for number in range(len(self.tiling)) if (record := files.load(number))}
        if moveout:
            start = common.start.on(self.structure, self.coarse.columns)
            assert start is not None
            found = replace(found, given=scouted_model(start, self.coarse, self.tiling, records))
        if not beds:
            return found
        ages_of = from_tiles(self.tiling, files, list(records), outline.grid.times)
        margin = margin_of(outline, np.percentile([record["dip"] for record in records.values()] or 0, 90))
        cutting = Cutting(outline, Beds.of(ages_of, outline.grid, self.traces), margin)
        return replace(found, cutting=cutting, tiling=with_margin(self.tiling, outline.grid, margin))


def _first_survey(outline: Outline, tiling: Tiling) -> _Survey:
    """Take the beds of the horizons, and the job's model, or else for shot records with no well, picked velocities."""
    grid, coarse, beds = outline.grid, Coarse.of(outline.grid), None
    given, notes = given_model(outline.project, coarse.grid, outline.water_depth)
    if given is not None and outline.project.sections:
        notes.append(f"The tiles take the given model from columns {max(coarse.grid.spacing):.0f} m apart.")
    survey = _Survey(Cutting(outline, None, margin_of(outline)), tiling, coarse, given)
    if given is None and not survey.untied:
        if outline.project.migrated:
            raise InputError("the gathers need velocities: give a well, or `velocities` or `vp` under [background]")
        analysis = pick_velocities(plan_of(replace(outline, grid=coarse.grid), None, None))
        given = model_from_picks(analysis.picks, coarse.grid, outline.water_depth)
        notes += [*analysis.notes, "The starting velocities were picked from the records."]
    if outline.surfaces is not None:
        beds = Beds.of(between_horizons(outline.surfaces, grid.times), grid, survey.traces)
    cutting = Cutting(replace(outline, notes=(*outline.notes, *notes)), beds, survey.cutting.margin)
    return _Survey(cutting, with_margin(tiling, grid, cutting.margin), coarse, given)


def _tied_gathers(survey: _Survey, crew: Crew) -> tuple[_Survey, Common, Setup]:
    """Decide the gathers' treatment on a mosaic of patches, and tie all the wells there."""
    mosaic, untied = mosaic_of(survey.outline.grid, survey.traces), survey.start(survey.untied)
    plan = survey.plan(survey.cutting.piece(mosaic, mosaic.sources))
    assert plan.ready is not None
    common = Common(plan.physics, untied, untied, plan.ready.treatment)
    if survey.cutting.beds is None:
        survey = survey.scouted(crew, common, beds=True, moveout=False)
        assert survey.cutting.beds is not None
        plan = replace(plan, structure=survey.cutting.beds.reader(plan.grid, mosaic.sources)())
    return survey, common, set_up(plan)


class _Windows:
    """Sets up the shot records around each group of wells. Only the latest keeps its stacks."""

    def __init__(self, room: float, scratch: Path, held: ExitStack) -> None:
        self._room, self._scratch, self._held = room, scratch, held

    def set_up(self, survey: _Survey, area: Extent, members: list[int]) -> Setup:
        self._held.close()
        outline = survey.outline
        if (piece := survey.cutting.cut(area)) is None:
            raise OutOfReach("no trace reaches the image grid around the wells: check `[grid]` and the coordinates")
        wells = [outline.wells[index] for index in members]
        project = with_parts(outline.project, wells=tuple(outline.project.wells[index] for index in members))
        piece = replace(piece, outline=replace(piece.outline, project=project, wells=wells))
        only_blind = all(well.blind for well in wells) and survey.untied
        plan = survey.plan(piece, survey.start(survey.untied) if only_blind else None)
        storage = self._held.enter_context(stored_in(plan, self._room, self._scratch))
        return set_up(with_statics(plan, lambda latest: set_up(latest, storage, quick=True)), storage)

    def tied(self, survey: _Survey) -> Setup:
        """Tie each group by itself, and then all together. Give the setup of a group whose wells are used."""
        outline, windows = survey.outline, well_windows(survey.outline.grid, survey.tiling, survey.traces)
        found: list[tuple[list[int], Agreement]] = []
        thomsens: list[Array] = []
        for area, members in windows[::-1]:
            try:
                setup = self.set_up(survey, area, members)
            except OutOfReach:
                if members is windows[0][1]:
                    raise
                windows[0][1].extend(members)
                windows[0][1].sort()
                continue
            if len(windows) == 1 or setup.agreement is None:
                continue
            guess = setup.agreement.guess
            thomsens += [] if (thomsen := _thomsen(setup)) is None else [thomsen]
            # Only the flags of its guess are needed, and its volumes would add up over many wells.
            light = replace(
                guess, model=guess.model.mean(), structure=Structure.level(guess.model.grid.single()), given=None
            )
            found.append((members, replace(setup.agreement, guess=light)))
        if not found:
            return self._for_survey(outline, setup, setup.agreement)
        assert setup.agreement is not None
        whole = replace(setup.plan, project=outline.project, wells=outline.wells)
        joint = tied_together(whole, setup.agreement.guess, found)
        used = {well.name for well in joint.used}
        homes = [window for window in windows if any(outline.wells[index].name in used for index in window[1])]
        if homes and homes[0] is not windows[0]:
            setup = self.set_up(survey, *homes[0])
        assert setup.agreement is not None
        guess = setup.agreement.guess
        model = replace(guess.model, thomsen=np.mean(thomsens, axis=0)) if thomsens else guess.model
        guess = replace(
            guess, model=model, whole=joint.guess.whole, moveout=joint.guess.moveout, from_wells=joint.guess.from_wells
        )
        return self._for_survey(outline, setup, replace(joint, guess=guess))

    @staticmethod
    def _for_survey(outline: Outline, setup: Setup, found: Agreement | None) -> Setup:
        """Give a group's setup all of the survey's wells."""
        plan = replace(setup.plan, project=outline.project, wells=outline.wells)
        assert setup.guess is not None
        return setup_of(plan, found.guess if found else replace(setup.guess, wells=outline.wells), found)


def _tied_shots(survey: _Survey, crew: Crew, held: ExitStack) -> tuple[_Survey, Common, Setup]:
    """Mend the records' gain, find the beds if no horizon gives them, and tie each well in a window of its own."""

    def with_source(plan: Plan) -> _Survey:
        outline = replace(survey.outline, source=plan.source, notes=plan.notes)
        return replace(survey, cutting=replace(survey.cutting, outline=outline))

    whole = with_rough_gain(plan_of(survey.outline, None, None))
    survey, untied = with_source(whole), survey.start(survey.untied)
    common, from_data = Common(whole.physics, untied, untied), whole.project.settings.background.from_data is not False
    flattened = from_data and not survey.untied
    if flattened or survey.cutting.beds is None:
        survey = survey.scouted(crew, common, survey.cutting.beds is None, flattened)
    windows = _Windows(crew.room, crew.scratch / "pilot", held)
    setup = windows.tied(survey)
    if (regained := with_tied_gain(whole, setup.dataset, setup.tie)) is not whole:
        setup = windows.tied(survey := with_source(regained))
    if setup.guess and setup.guess.moveout and not flattened:
        start = survey.start([trace.well for trace in setup.problem.wells], thomsen=_thomsen(setup))
        survey = survey.scouted(crew, replace(common, start=start), beds=False, moveout=True)
    return survey, common, setup


def _thomsen(setup: Setup) -> Array | None:
    return setup.problem.background.mean().thomsen


@contextmanager
def piloted(outline: Outline, tiling: Tiling, crew: Crew) -> Iterator[Pilot]:
    """Do all that precedes the first update of a tiled survey. The pilot's traces are held while the block lasts."""
    with ExitStack() as held:
        with task("Laying out the tiles"):
            survey = _first_survey(outline, tiling)
        migrated = outline.project.migrated
        survey, common, setup = _tied_gathers(survey, crew) if migrated else _tied_shots(survey, crew, held)
        problem, guess, wells = setup.problem, setup.guess, [trace.well for trace in setup.problem.wells]
        assert guess is not None
        start = survey.start(wells if guess.from_wells else (), guess.whole, _thomsen(setup))
        offsets = setup.dataset.offsets if isinstance(setup.dataset, Shots) else None
        own = problem.gain, problem.matching, offsets, setup.modes, setup.calibrated, guess.from_wells
        calibration = Calibration(problem.physics, wells, *own)
        yield Pilot(setup, survey.tiling, survey.cutting, replace(common, start=start), calibration)


@contextmanager
def tied_survey(project: Project, folder: RunFolder | None = None) -> Iterator[Setup]:
    """Tie a survey's wells as its inversion does, whether that takes one tile or many."""
    outline = outline_of(project)
    if len(tiling := choose_tiling(outline)) == 1:
        with ready(whole_plan(outline), folder) as setup:
            yield setup
        return
    with (
        crew_of(outline, tiling, folder.state if folder else None, keep=False) as crew,
        piloted(outline, tiling, crew) as pilot,
    ):
        yield pilot.whole
