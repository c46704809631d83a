"""What an inversion has reached, and how well that matches the wells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.model import PROPERTIES, Model
from kirchfwi.inversion.loop import Solver
from kirchfwi.inversion.misfit import Iterate
from kirchfwi.inversion.settings import Settings
from kirchfwi.inversion.uncertainty import deviations
from kirchfwi.logs.background import WellTrace
from kirchfwi.progress import task
from kirchfwi.workflow.run import Iteration, Run
from kirchfwi.workflow.setup import Setup


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's result. In that of a tiled run, each volume holds only the samples that pictures show.

    Attributes
    ----------
    setup : Setup
    settings : Settings
    history : list of Iteration
    model : Model
    logs : array
        The logarithms that scatter: those of `model`, or of the four HTI stiffnesses.
    start : array
        Those of the starting model.
    levels : (columns, samples) array
        The `Structure.positions` of the beds.
    trial : Iterate
        The last one, whose residual the parts of the dataset keep.
    residuals : (channels,) array
        RMS, as a share of the data.
    band : (float, float, float)
        The wells' two frequencies, and the highest that the data resolve, in Hz.
    spread, widening : arrays or None
        What `deviations` gives, if the job asks for it or for facies.
    """

    setup: Setup
    settings: Settings
    history: list[Iteration]
    model: Model
    logs: Array
    start: Array
    levels: Array
    trial: Iterate
    residuals: Array
    band: tuple[float, float, float]
    spread: Array | None
    widening: Array | None

    @property
    def deviations(self) -> Array | None:
        """The standard deviation of each of `logs`, if the job asks for it."""
        return self.spread if self.setup.job.output.uncertainty else None


def result_band(solver: Solver) -> tuple[float, float, float]:
    """Give the wells' two frequencies, and the highest that the data resolve, in Hz."""
    top = min(max(pulse.band(0.1)[1] for pulse in solver.problem.physics.pulses), solver.top)
    return (*solver.settings.well_band, top)


def outcome_of(run: Run, widening: Array | None = None) -> Outcome:
    """Model the data once more, with the last update in. A tile is given the survey's `widening`."""
    solver, state, setup, job = run.solver, run.state, run.setup, run.setup.job
    with task("Checking the result"):
        residuals, spread, band = solver.residuals(state), None, result_band(solver)
        if job.output.uncertainty or job.output.facies:
            spread, widening = deviations(
                solver, state, run.history[-1].damping, band, job.background.use_wells, widening
            )
    trial = solver.trial(state)
    volumes = trial.model, solver.logs(state), setup.problem.background.logs, setup.structure.positions
    return Outcome(setup, solver.settings, run.history, *volumes, trial, residuals, band, spread, widening)


def well_scores(well: WellTrace, model: Model, band: tuple[float, float, float]) -> dict[str, dict[str, Any]]:
    """Compare a model with each measured log, and with the P impedance, between the wells' band and the data's top.

    `error` is the RMS difference over the RMS of the log, so the starting model scores about one.
    """

    # With no density log, the impedance is that of the sonic alone.
    impedance = well.weights[[0, 2] if well.well.measured[2] else [0]].min(axis=0)

    def passed(logs: Array) -> Array:
        logs = np.vstack([logs, logs[0] + logs[2]])
        top = lowpass(logs, model.grid.interval, 0.75 * band[2], band[2])
        return (top - lowpass(logs, model.grid.interval, *band[:2])) * np.sqrt([*well.weights, impedance])

    scores = {}
    rows = zip((*PROPERTIES, "ip"), passed(well.logs), passed(well.take(model.logs)), strict=True)
    for name, log, found in rows:
        if well.inside and (size := np.linalg.norm(log)) > 1e-6:
            correlation = log @ found / max(size * np.linalg.norm(found), 1e-30)
            scores[name] = {
                "error": round(float(np.linalg.norm(found - log) / size), 3),
                "correlation": round(float(correlation), 3),
            }
    return scores
