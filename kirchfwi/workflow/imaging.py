"""The first guess at the earth, with the traces stacked for it and the beds that they show."""

from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.datasets.angles import Angles, prepare_angles
from kirchfwi.datasets.shots import Shots, Storage, prepare_shots
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.water import under_water
from kirchfwi.errors import InputError
from kirchfwi.job.schema import Job
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.logs.well import Well
from kirchfwi.planning.plan import Plan
from kirchfwi.planning.start import starting_model, with_given_anisotropy
from kirchfwi.progress import task
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.velocity.analysis import VelocityAnalysis, analyse_velocities
from kirchfwi.velocity.kinematics import flatness, image_structure, is_steep, recover_velocities
from kirchfwi.velocity.models import model_from_picks

# Degrees. The operator reaches this far beyond the mutes and beyond the steepest beds, and no less than the last.
PAST_MUTES, PAST_DIPS, LEAST_DIP = 1.2, 5.0, 10.0
# The columns in which dips are measured, and the most times that the beds are followed at the start.
SAMPLED, MOST_PASSES = 2000, 3
# Beds pass their breaks if that raises the gathers' semblance by this factor. Models that are as wrong differ by less.
FLATTER = 1.025


@dataclass(frozen=True, eq=False)
class Guess:
    """An earth to start from, and the traces as it sees them.

    Attributes
    ----------
    model : Model
    structure : Structure
    dataset : Shots or Angles
    wells : list of Well
        All of them, not yet tied.
    given : Model or None
        What the job or the data give, for the wells to bend.
    from_wells : bool
        Whether the wells give low frequencies.
    moveout : bool
        Whether moveout and registration have corrected the velocities.
    whole : bool
        Whether the wells have taken what they lack from `model`.
    notes : tuple of str
    drift : bool
        Whether a tie may still change the sonics' velocities.
    passes_breaks : bool
        Whether the gathers are flatter if the wells' beds go on where the reflectors break.
    """

    model: Model
    structure: Structure
    dataset: Shots | Angles
    wells: list[Well]
    given: Model | None
    from_wells: bool
    moveout: bool = False
    whole: bool = False
    notes: tuple[str, ...] = ()
    drift: bool = True
    passes_breaks: bool = False


def isotropic(physics: Physics) -> Physics:
    """Leave out HTI scattering, of which logs and images know nothing."""
    return replace(physics, symmetry_axis=None)


def pick_velocities(plan: Plan) -> VelocityAnalysis:
    """Pick RMS velocities for those of the job's modes that have them."""
    modes = [mode for mode in ("pp", "ps", "sh") if mode in plan.physics.modes]
    if isinstance(plan.source, AngleGathers) or not modes:
        raise InputError(
            "velocities can be picked only on PP, PS or SH shot records: give a well, or `velocities` or `vp` under "
            "[background]"
        )
    with task("Picking velocities") as advance:
        return analyse_velocities(plan.source, plan.grid, modes, plan.source.mute, advance)


def steepest_dip(structure: Structure, model: Model) -> float:
    """Give the dip in degrees that all but a few of the beds stay below."""
    columns = np.unique(np.random.default_rng(0).integers(structure.grid.columns, size=SAMPLED))
    dips = structure.dips(np.exp(model.logs[0, columns]), columns)
    if structure.breaks is not None:
        dips *= structure.breaks[columns] < 0.5
    return float(np.degrees(min(np.percentile(dips, 98), np.pi / 3)))


def operator_limits(job: Job, dip: float) -> Limits:
    """Make the operator's limits for beds that dip up to `dip` degrees."""
    table = job.operator
    angles = {mode: min(PAST_MUTES * mute, 78.0) for mode, mute in (MUTES | table.mutes).items()}
    dip = max(float(np.ceil(dip)) + PAST_DIPS, LEAST_DIP) if table.dip_deg is None else table.dip_deg
    return Limits(dip=dip, aperture=table.aperture_m or np.inf, angles=angles, antialias=table.antialias)


def stacked(plan: Plan, model: Model, dip: float, storage: Storage) -> Shots | Angles:
    """Make the dataset for beds that dip up to `dip` degrees."""
    job = plan.project.settings
    mutes = job.operator.mutes
    if isinstance(plan.source, AngleGathers):
        return prepare_angles(plan.source, plan.grid, plan.physics.modes, mutes, not plan.survey_samples)
    with task("Stacking the traces"):
        limits = replace(operator_limits(job, dip), thinned=job.inversion.effort != "thorough")
        return prepare_shots(
            plan.source, model, plan.physics, limits, mutes, job.operator.stack_m, storage, plan.margin
        )


def stacked_for(plan: Plan, model: Model, structure: Structure, storage: Storage) -> Shots | Angles:
    """Make the dataset for some beds. Their dip matters only to shot records."""
    return stacked(plan, model, 0.0 if plan.project.migrated else steepest_dip(structure, model), storage)


def restacked(plan: Plan, guess: Guess, storage: Storage) -> Guess:
    """Stack shot records again, along the moveout of the guess's model."""
    if not isinstance(guess.dataset, Shots):
        return guess
    return replace(guess, dataset=stacked_for(plan, guess.model, guess.structure, storage))


def with_beds(plan: Plan, guess: Guess, storage: Storage) -> Guess:
    """Follow the beds in the image, unless horizons give them. Steeper beds call for finer stacks."""
    if plan.structure is not None or plan.grid.flat:
        return guess
    with task("Following the beds"):
        structure = image_structure(guess.dataset, guess.model, isotropic(plan.physics))
    guess = replace(guess, structure=structure.loosened() if guess.passes_breaks else structure)
    wanted = operator_limits(plan.project.settings, steepest_dip(structure, guess.model)).dip
    steeper = isinstance(guess.dataset, Shots) and wanted > guess.dataset.limits.dip + 2
    return restacked(plan, guess, storage) if steeper else guess


def first_guess(plan: Plan, storage: Storage) -> Guess:
    """Start from the logs as they are, or from the job's model, or with neither from picks and moveout."""
    table, grid, given, notes = plan.project.settings.background, plan.grid, plan.given, []
    wells = [well for well in plan.wells if table.use_wells and not well.blind]
    if given is None and not wells:
        analysis = pick_velocities(plan)
        given = model_from_picks(analysis.picks, grid, plan.water_depth)
        notes = [*analysis.notes, "The starting velocities were picked from the records."]
    structure = plan.structure or Structure.level(grid)
    model = with_given_anisotropy(
        plan.project, under_water(starting_model(given, wells, structure, table.well_band_hz), plan.seabed)
    )
    dataset = stacked_for(plan, model, structure, storage)
    guess = Guess(model, structure, dataset, plan.wells, given, bool(wells), notes=tuple(notes))
    if isinstance(dataset, Shots) and table.from_data is not False and not wells:
        with task("Flattening the gathers"):
            given = recover_velocities(dataset, model, isotropic(plan.physics))
        guess = restacked(plan, replace(guess, model=given, given=given, moveout=True), storage)

    def along(beds: Structure) -> Model:
        start = under_water(starting_model(given, wells, beds, table.well_band_hz), plan.seabed)
        return replace(start, thomsen=model.thomsen)

    # Steep beds show only in the velocities that they bring with them, and to an operator that reaches them.
    for _ in range(MOST_PASSES):
        if (guess := with_beds(plan, guess, storage)).structure is structure:
            break
        guess = replace(guess, model=along(guess.structure))
        if not is_steep(guess.dataset):
            break
    if guess.structure.breaks is None or not isinstance(guess.dataset, Shots) or not wells:
        return guess
    # Across a small throw the beds were followed well enough, and the gathers show it.
    beds = guess.structure.loosened()
    passing = replace(guess, model=along(beds), structure=beds, passes_breaks=True)
    before, after = (flatness(guess.dataset, each.model, isotropic(plan.physics)) for each in (guess, passing))
    return passing if after > FLATTER * before else guess
