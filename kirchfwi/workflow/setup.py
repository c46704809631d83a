"""From a job to the solver's problem: stack the traces, find the beds and the velocities, and tie the wells."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kirchfwi.datasets.angles import Angles, prepare_angles
from kirchfwi.datasets.shots import IN_MEMORY, Shots, Storage, prepare_shots
from kirchfwi.earth.model import Model
from kirchfwi.earth.rocks import DENSITY_RELATION, SHEAR_RELATION
from kirchfwi.earth.structure import Structure
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding
from kirchfwi.inversion.balance import relative_gain
from kirchfwi.inversion.loop import Problem
from kirchfwi.job.schema import Job
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.logs.background import WellTrace
from kirchfwi.progress import log, task
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.tie.analysis import Tie, TieOptions, tie_wells
from kirchfwi.tie.well_data import well_data
from kirchfwi.velocity.analysis import VelocityAnalysis, analyse_velocities
from kirchfwi.velocity.kinematics import image_structure, recover_velocities, refine_velocities
from kirchfwi.velocity.models import model_from_picks
from kirchfwi.workflow.plan import Plan
from kirchfwi.workflow.start import starting_model
from kirchfwi.workflow.waves import models_multiples

# Degrees. The operator reaches this far beyond the mutes and beyond the steepest beds, and no less than the last.
PAST_MUTES, PAST_DIPS, LEAST_DIP = 1.2, 5.0, 10.0
RELATIVE = (
    "No well calibrates this result, so it is relative, not calibrated. Its polarity and phase are those of the "
    "wavelet, and the size of its contrasts is that of ordinary rocks. Where the data do not give them, vs follows "
    f"{SHEAR_RELATION}, and density follows {DENSITY_RELATION}."
)


@dataclass(frozen=True, eq=False)
class Setup:
    """A job that is ready to migrate or invert.

    Attributes
    ----------
    plan : Plan
    problem : Problem
    dataset : Shots or Angles
        That of `problem`.
    structure : Structure
        The beds, from the horizons or the image. Those of `problem` are relaxed.
    wells : list of WellTrace
        All of them, tied. The blind ones are not in `problem`.
    tie : Tie or None
    calibrated : bool
        Whether amplitudes are absolute.
    warnings : list of str
    """

    plan: Plan
    problem: Problem
    dataset: Shots | Angles
    structure: Structure
    wells: list[WellTrace]
    tie: Tie | None
    calibrated: bool
    warnings: list[str]
    notes: tuple[str, ...]
    findings: tuple[Finding, ...]

    @property
    def job(self) -> Job:
        """The job."""
        return self.plan.project.settings

    def warn(self) -> None:
        """Log the warnings."""
        for warning in self.warnings:
            log.warning("%s", warning)

    @property
    def unit(self) -> float:
        """Metres in a map unit of the headers."""
        return self.plan.project.unit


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
    grid, structure = structure.grid, structure.relaxed()
    ages, rates = structure.ages.reshape(*grid.shape, -1), np.gradient(structure.ages, grid.interval, axis=-1)
    slopes = [
        np.square(np.gradient(ages, grid.spacing[1 - axis], axis=axis)) for axis in (0, 1) if grid.shape[axis] > 1
    ]
    sines = 0.5 * model.vp * np.sqrt(sum(slopes, np.zeros(ages.shape))).reshape(rates.shape) / np.maximum(rates, 0.1)
    return float(np.degrees(np.arcsin(min(np.percentile(sines, 98), 0.87))))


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
        return prepare_angles(plan.source, plan.grid, plan.physics.modes, mutes)
    with task("Stacking the traces"):
        limits = operator_limits(job, dip)
        return prepare_shots(plan.source, model, plan.physics, limits, mutes, job.operator.stack_m, storage)


def _tie_options(plan: Plan) -> TieOptions:
    job, table = plan.project.settings, plan.project.settings.tie
    return TieOptions(
        wavelet_given=plan.project.wavelet is not None,
        estimate_q=table.estimate_q and job.attenuation is None,
        largest_shift=table.largest_shift_ms / 1000,
        stretch=table.stretch_ms / 1000,
        registration=table.registration,
        by_angle=None if table.by_angle == "auto" else table.by_angle,
        window=table.window_ms and (table.window_ms[0] / 1000, table.window_ms[1] / 1000),
        wavelet_length=table.wavelet_ms and table.wavelet_ms / 1000,
        multiples=models_multiples(plan.project),
    )


def set_up(plan: Plan, storage: Storage = IN_MEMORY) -> Setup:
    """Do all that comes before the first update."""
    job, grid, physics, wells, given = plan.project.settings, plan.grid, plan.physics, plan.wells, plan.given
    table, structure, notes = job.background, plan.structure or Structure.level(grid), list(plan.notes)
    stack = partial(stacked, plan, storage=storage)
    well_lows = table.use_wells and any(not well.blind for well in wells)

    def start() -> Model:
        used = [well for well in wells if well_lows and not well.blind]
        return starting_model(given, used, structure, table.well_band_hz)

    if given is None and not well_lows:
        analysis = pick_velocities(plan)
        given = model_from_picks(analysis.picks, grid, plan.water_depth)
        notes += [*analysis.notes, "The starting velocities were picked from the records."]
    model = start()
    dip = steepest_dip(structure, model)
    dataset = stack(model, dip)
    from_data = isinstance(dataset, Shots) and table.from_data is not False
    if isinstance(dataset, Shots) and from_data and not well_lows:
        with task("Flattening the gathers"):
            model = given = recover_velocities(dataset, model, isotropic(physics))
        dataset = stack(model, dip)
    if plan.structure is None and not grid.flat:
        with task("Following the beds"):
            structure = image_structure(dataset, model, isotropic(physics))
        model, dip = start(), steepest_dip(structure, model)
        if isinstance(dataset, Shots) and operator_limits(job, dip).dip > dataset.limits.dip + 2:
            dataset = stack(model, dip)

    tie, warnings = None, []
    if wells and job.tie.calibrate:
        with task("Tying the wells"):
            measured = well_data(dataset, model, structure, isotropic(physics), wells)
            tie = tie_wells(measured, isotropic(physics), _tie_options(plan))
        warnings += tie.warnings
        tied = {well.name: well for well in tie.wells}
        wells, physics = (
            [tied.get(well.name, well) for well in wells],
            replace(tie.physics, symmetry_axis=physics.symmetry_axis),
        )
        model = start()
    traces = [WellTrace.of(well, grid) for well in wells]
    used = [trace for trace in traces if not trace.well.blind]
    calibrated = any(trace.inside for trace in used) if job.tie.calibrate else plan.project.wavelet is not None
    warnings += [RELATIVE] * (not calibrated)
    gain = 1.0 if calibrated else relative_gain(dataset, model, isotropic(physics))

    refine = None
    anchors = [trace for trace in used if well_lows and trace.inside]
    # Over a flat earth a well is the background, wherever it was logged.
    if isinstance(dataset, Shots) and from_data and not (grid.flat and anchors):
        refine = partial(refine_velocities, dataset, structure=structure, wells=anchors)
    model = Model(grid, model.logs.astype(np.float32))  # The solver holds several copies.
    # The approximate Hessian knows beds of one thickness only, so a prior that stretches them slows the solver.
    problem = Problem(dataset, physics, model, structure.relaxed(), used, gain, tie.matching if tie else None, refine)
    return Setup(plan, problem, dataset, structure, traces, tie, calibrated, warnings, tuple(notes), plan.findings)
