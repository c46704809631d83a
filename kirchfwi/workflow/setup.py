"""From a plan to the solver's problem: a first guess, its agreement with the wells, and what that has shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.datasets.angles import Angles
from kirchfwi.datasets.shots import IN_MEMORY, Shots, Storage
from kirchfwi.earth.model import Model
from kirchfwi.earth.rocks import DENSITY_RELATION, SHEAR_RELATION
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.water import rock_shares
from kirchfwi.findings import Finding
from kirchfwi.inversion.balance import relative_gain
from kirchfwi.inversion.loop import Problem
from kirchfwi.job.schema import Job
from kirchfwi.kirchhoff.gathers import main_component
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.well import TieEdits
from kirchfwi.planning.plan import Plan
from kirchfwi.progress import log
from kirchfwi.tie.analysis import Tie
from kirchfwi.tie.anisotropy import anisotropy_finding
from kirchfwi.tie.diagnosis import tie_findings
from kirchfwi.velocity.kinematics import is_steep, refine_velocities
from kirchfwi.workflow.agreement import Agreement, agree, background, tied, with_edits
from kirchfwi.workflow.imaging import Guess, first_guess, isotropic
from kirchfwi.workflow.structure import structure_findings

RELATIVE = (
    "No well calibrates this result, so it is relative, not calibrated. Its polarity and phase are those of the "
    "wavelet, and the size of its contrasts is that of ordinary rocks. Where the data do not give them, vs follows "
    f"{SHEAR_RELATION}, and density follows {DENSITY_RELATION}."
)
UNCALIBRATED = Finding(
    "uncalibrated",
    "the whole result",
    "No well fixes the scale, the polarity or the low frequencies, so the result is relative.",
    "Give a well that lies on the grid.",
    verdict="doubtful",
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
        All of them, tied. Those that are blind or left out are not in `problem`.
    tie : Tie or None
    calibrated : bool
        Whether amplitudes are absolute.
    warnings, notes : sequence of str
    findings : tuple of Finding
    modes : tuple of str
        Those that may drive the result.
    agreement : Agreement or None
        Of the wells with the velocities, before any edit of a tie.
    guess : Guess or None
        What it was made from. A tile has none.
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
    modes: tuple[str, ...]
    agreement: Agreement | None
    guess: Guess | None = None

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


def set_up(plan: Plan, storage: Storage = IN_MEMORY, quick: bool = False) -> Setup:
    """Do all that comes before the first update. A `quick` set-up ties the wells only once."""
    guess, found = first_guess(plan, storage), None
    if plan.wells and plan.project.settings.tie.calibrate:
        found = tied(plan, guess) if quick else agree(plan, guess, storage)
    return setup_of(plan, found.guess if found else guess, found)


def retie(setup: Setup, edits: Sequence[TieEdits]) -> Tie:
    """Give the tie that a job would have with other `edits`, one for each well. It reads and migrates nothing."""
    assert setup.agreement is not None
    return with_edits(setup.plan, setup.agreement, edits).tie


def refining_beds(dataset: Shots, structure: Structure) -> Structure:
    """Give the beds that `refine_velocities` follows. Its sensitivities do not hold for steep ones."""
    return Structure.level(structure.grid) if is_steep(dataset) else structure


def problem_of(
    plan: Plan,
    dataset: Shots | Angles,
    physics: Physics,
    model: Model,
    structure: Structure,
    wells: list[WellTrace],
    modes: tuple[str, ...],
    from_wells: bool,
    biases: Mapping[str, Array] | None = None,
) -> Problem:
    """Give the solver a starting `model`, and the `wells` that take part. They anchor it if it is `from_wells`.

    A tile is given their `well_biases`, and is then anchored by those beyond it too.
    """
    grid, refine = plan.grid, None
    anchors = [trace for trace in wells if from_wells and (trace.well.name in biases if biases else trace.inside)]
    # Over a flat earth a well is the background, wherever it was logged.
    if (
        isinstance(dataset, Shots)
        and plan.project.settings.background.from_data is not False
        and not (grid.flat and anchors)
    ):
        beds = refining_beds(dataset, structure)
        refine = partial(refine_velocities, dataset, structure=beds, wells=anchors, modes=modes, biases=biases)
    model = replace(model, logs=model.logs.astype(np.float32))  # The solver holds several copies.
    if plan.ready and plan.ready.ratio_change is not None and "ps" in modes:
        model.logs[1] -= plan.ready.ratio_change
    rock = None if plan.seabed is None else rock_shares(grid, plan.seabed)
    # The approximate Hessian knows beds of one thickness only, so a prior that stretches them slows the solver.
    return Problem(dataset, physics, model, structure.relaxed(), wells, refine=refine, rock=rock)


def matching_at(matching: Array, known: Array, offsets: Array) -> Array:
    """Give classes at `offsets` the `matching` filters of the nearest of those that are `known`."""
    return matching[:, np.abs(offsets[:, None] - known).argmin(axis=1)]


def setup_of(plan: Plan, guess: Guess, unedited: Agreement | None) -> Setup:
    """Complete a guess, with the interpreter's edits of its ties."""
    job, grid, dataset, structure = plan.project.settings, plan.grid, guess.dataset, guess.structure
    found = unedited and with_edits(plan, unedited, [well.edits for well in plan.project.wells])
    tie, model = (found.tie, background(plan, found)) if found else (None, guess.model)
    physics = replace(tie.physics, symmetry_axis=plan.physics.symmetry_axis) if tie else plan.physics
    traces = [WellTrace.of(well, grid) for well in (tie.wells if tie else guess.wells)]
    used = [trace for trace in traces if not trace.well.blind and not (tie and trace.well.name in tie.left_out)]
    calibrated = any(trace.inside for trace in used) if job.tie.calibrate else plan.project.wavelet is not None
    gain = 1.0 if calibrated else relative_gain(dataset, model, isotropic(physics))
    modes = fitted_modes(physics.modes, dataset.channels, tie if not job.tie.accept_poor else None)
    problem = problem_of(plan, dataset, physics, model, structure, used, modes, guess.from_wells)
    matching = tie.matching if tie else None
    if tie and tie.classes is not None and matching is not None and isinstance(dataset, Shots):
        matching = matching_at(matching, tie.classes, dataset.offsets)
    problem = replace(problem, gain=gain, matching=matching)
    findings = [*plan.findings, *(() if calibrated else [UNCALIBRATED])]
    findings += structure_findings(structure, model, isinstance(dataset, Shots), is_steep(dataset), plan.project.unit)
    if found:
        moveout = guess.moveout or (None if plan.project.migrated or plan.given else False)
        set_aside = {well.name for well in plan.project.wells if well.blind or well.edits.leave_out}
        findings += tie_findings(found.tie, found.misplaced, grid, plan.project.unit, moveout, modes, set_aside)
        if model.thomsen is not None and not job.anisotropy.given:
            findings.append(anisotropy_finding(model, found.tie))
    unused = [each for each in plan.findings if each.cause == "unused-input" and each not in plan.outside]
    warnings = [*map(str, (*plan.outside, *unused)), *(tie.warnings if tie else ())]
    if not calibrated:
        warnings.append(RELATIVE)
    given = tie.summary["wavelets"] if tie and not tie.failed and plan.project.wavelet else {}
    turned = [name for name, wavelet in given.items() if wavelet["polarity"] < 0]
    notes = (*plan.notes, *guess.notes, *(f"The {name} data have the wavelet's opposite polarity." for name in turned))
    return Setup(
        plan,
        problem,
        dataset,
        structure,
        traces,
        tie,
        calibrated,
        warnings,
        notes,
        tuple(findings),
        modes,
        unedited,
        guess,
    )


def fitted_modes(modes: tuple[str, ...], channels: tuple[str, ...], tie: Tie | None) -> tuple[str, ...]:
    """Leave out the modes whose channel ties at no well."""
    untied = tie.untied_channels if tie else set()
    return tuple(mode for mode in modes if (mode if mode in channels else main_component(mode, channels)) not in untied)
