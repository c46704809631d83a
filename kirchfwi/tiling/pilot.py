"""What the tiles of a survey share, found once from small parts of it around the wells: its pilot."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.stations.measured import Measured
from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.tiles import Tiling
from kirchfwi.logs.background import WellTrace
from kirchfwi.planning.plan import Outline, Plan, plan_of
from kirchfwi.progress import task
from kirchfwi.tiling.crew import Crew, crew_of
from kirchfwi.tiling.layout import margin_of, mosaic_of, with_margin
from kirchfwi.tiling.pieces import Common, Cutting
from kirchfwi.tiling.solving import Settlement
from kirchfwi.tiling.stations import measured_in_tiles
from kirchfwi.tiling.survey import Survey, first_survey
from kirchfwi.tiling.windows import Windows
from kirchfwi.velocity.kinematics import STEEP
from kirchfwi.workflow.corrections import with_statics
from kirchfwi.workflow.gains import with_rough_gain, with_tied_gain
from kirchfwi.workflow.imaging import MOST_PASSES, operator_limits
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
    crew : Crew
    """

    setup: Setup
    tiling: Tiling
    cutting: Cutting
    common: Common
    settlement: Settlement
    crew: Crew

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


def _thomsen(setup: Setup) -> Array | None:
    return setup.problem.background.mean().thomsen


def _settled(survey: Survey, common: Common, setup: Setup) -> tuple[Common, Settlement]:
    """Give what the tiles take from the `setup` of the part in which the wells were tied."""
    problem, guess, wells = setup.problem, setup.guess, [trace.well for trace in setup.problem.wells]
    assert guess is not None
    start = survey.start(wells if guess.from_wells else (), guess.whole, _thomsen(setup))
    offsets = setup.dataset.offsets if isinstance(setup.dataset, Shots) else None
    own = problem.gain, problem.matching, offsets, setup.modes, setup.calibrated, guess.from_wells
    return replace(common, start=start), Settlement(problem.physics, wells, *own)


def _with_beds(survey: Survey, crew: Crew, common: Common, moveout: bool) -> Survey:
    """Follow the beds, and steep ones again in the velocities that they bring with them, as `first_guess` does."""
    for number in range(MOST_PASSES):
        survey = survey.scouted(crew, common, beds=True, moveout=moveout and not number)
        if operator_limits(survey.outline.project.settings, survey.dip).dip < STEEP:
            break
        common = replace(common, start=survey.start(survey.untied))
    return survey


def _tied_shots(survey: Survey, crew: Crew, held: ExitStack) -> tuple[Survey, Common, Setup]:
    """Mend the records' gain and statics, find the beds if no horizon gives them, and tie each well in a window."""

    def with_source(plan: Plan) -> Survey:
        outline = replace(survey.outline, source=plan.source, notes=plan.notes)
        return replace(survey, cutting=replace(survey.cutting, outline=outline))

    def tied(latest: Survey, quick: bool = False) -> tuple[Survey, Setup]:
        setup = Windows(latest, crew.room, crew.scratch / "pilot", held, quick).set_up()
        return latest.loosened() if setup.guess and setup.guess.passes_breaks else latest, setup

    def measure(plan: Plan, number: int) -> Measured:
        latest, setup = tied(with_source(plan), quick=True)
        return measured_in_tiles(latest, *_settled(latest, common, setup), crew, number)

    whole = with_rough_gain(plan_of(survey.outline, None, None))
    survey, untied = with_source(whole), survey.start(survey.untied)
    common, from_data = Common(whole.physics, untied, untied), whole.project.settings.background.from_data is not False
    flattened = from_data and not survey.untied
    if survey.cutting.beds is None:
        survey = _with_beds(survey, crew, common, flattened)
    elif flattened:
        survey = survey.scouted(crew, common, beds=False, moveout=True)
    found, setup = tied(with_source(whole := with_statics(whole, measure)))
    if (regained := with_tied_gain(whole, setup.dataset, setup.tie)) is not whole:
        found, setup = tied(with_source(regained))
    if setup.guess and setup.guess.moveout and not flattened:
        start = found.start([trace.well for trace in setup.problem.wells], thomsen=_thomsen(setup))
        found = found.scouted(crew, replace(common, start=start), beds=False, moveout=True)
    return found, common, setup


@contextmanager
def piloted(outline: Outline, tiling: Tiling, state: Path | None, keep: bool) -> Iterator[Pilot]:
    """Do all that precedes the first update of a tiled survey. The pilot's traces are held while the block lasts.

    `state` and `keep` are as for `crew_of`.
    """
    # A stored tiling has no margins.
    tiling = with_margin(tiling, outline, margin_of(outline))
    with crew_of(outline, tiling, state, keep) as crew, ExitStack() as held:
        with task("Laying out the tiles"):
            survey = first_survey(outline, tiling)
        migrated = outline.project.migrated
        survey, common, setup = _tied_gathers(survey, crew) if migrated else _tied_shots(survey, crew, held)
        yield Pilot(setup, survey.tiling, survey.cutting, *_settled(survey, common, setup), crew)
