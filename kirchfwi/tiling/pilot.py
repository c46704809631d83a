"""What the tiles of a survey share, found once from small parts of it around the wells: its pilot."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.tiles import Tiling
from kirchfwi.logs.background import WellTrace
from kirchfwi.planning.plan import Outline, Plan, outline_of, plan_of, whole_plan
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.runs.folder import RunFolder
from kirchfwi.tiling.crew import Crew, crew_of
from kirchfwi.tiling.layout import choose_tiling, mosaic_of
from kirchfwi.tiling.pieces import Common, Cutting
from kirchfwi.tiling.solving import Settlement
from kirchfwi.tiling.survey import Survey, first_survey
from kirchfwi.tiling.windows import Windows
from kirchfwi.workflow.gains import with_rough_gain, with_tied_gain
from kirchfwi.workflow.resources import ready
from kirchfwi.workflow.setup import Setup, set_up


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
    settlement : Settlement
    """

    setup: Setup
    tiling: Tiling
    cutting: Cutting
    common: Common
    settlement: Settlement

    @cached_property
    def whole(self) -> Setup:
        """The setup with the whole grid and the wells on it, for summaries and pictures. Its volumes are the part's."""
        setup, outline = self.setup, self.cutting.outline
        source = outline.source if isinstance(outline.source, Conditioned) else setup.plan.source
        plan = replace(setup.plan, project=outline.project, source=source, grid=outline.grid, gridded=outline.gridded)
        wells = [WellTrace.of(trace.well, outline.grid) for trace in setup.wells]
        used = [new for old, new in zip(setup.wells, wells, strict=True) if old in setup.problem.wells]
        return replace(setup, plan=plan, wells=wells, problem=replace(setup.problem, wells=used))


def _tied_gathers(survey: Survey, crew: Crew) -> tuple[Survey, Common, Setup]:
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


def _tied_shots(survey: Survey, crew: Crew, held: ExitStack) -> tuple[Survey, Common, Setup]:
    """Mend the records' gain, find the beds if no horizon gives them, and tie each well in a window of its own."""

    def with_source(plan: Plan) -> Survey:
        outline = replace(survey.outline, source=plan.source, notes=plan.notes)
        return replace(survey, cutting=replace(survey.cutting, outline=outline))

    whole = with_rough_gain(plan_of(survey.outline, None, None))
    survey, untied = with_source(whole), survey.start(survey.untied)
    common, from_data = Common(whole.physics, untied, untied), whole.project.settings.background.from_data is not False
    flattened = from_data and not survey.untied
    if flattened or survey.cutting.beds is None:
        survey = survey.scouted(crew, common, survey.cutting.beds is None, flattened)
    setup = Windows(survey, crew.room, crew.scratch / "pilot", held).set_up()
    if (regained := with_tied_gain(whole, setup.dataset, setup.tie)) is not whole:
        survey = with_source(regained)
        setup = Windows(survey, crew.room, crew.scratch / "pilot", held).set_up()
    if setup.guess and setup.guess.passes_breaks:
        survey = survey.loosened()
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
            survey = first_survey(outline, tiling)
        migrated = outline.project.migrated
        survey, common, setup = _tied_gathers(survey, crew) if migrated else _tied_shots(survey, crew, held)
        problem, guess, wells = setup.problem, setup.guess, [trace.well for trace in setup.problem.wells]
        assert guess is not None
        start = survey.start(wells if guess.from_wells else (), guess.whole, _thomsen(setup))
        offsets = setup.dataset.offsets if isinstance(setup.dataset, Shots) else None
        own = problem.gain, problem.matching, offsets, setup.modes, setup.calibrated, guess.from_wells
        settlement = Settlement(problem.physics, wells, *own)
        yield Pilot(setup, survey.tiling, survey.cutting, replace(common, start=start), settlement)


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
