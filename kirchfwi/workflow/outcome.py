"""What an inversion has reached, and how well that matches the wells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.model import PROPERTIES, Model
from kirchfwi.inversion.loop import Solver
from kirchfwi.inversion.misfit import Iterate
from kirchfwi.inversion.uncertainty import deviations
from kirchfwi.logs.background import WellTrace
from kirchfwi.progress import task
from kirchfwi.workflow.run import Run
from kirchfwi.workflow.setup import Setup


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's result.

    Attributes
    ----------
    run : Run
    model : Model
    logs : array
        The logarithms that scatter: those of `model`, or of the four HTI stiffnesses.
    trial : Iterate
        The last one, whose residual the parts of the dataset keep.
    residuals : (channels,) array
        RMS, as a share of the data.
    band : (float, float, float)
        The wells' two frequencies, and the highest that the data resolve, in Hz.
    deviations : array or None
        The standard deviation of each of `logs`, if the job asks for it.
    """

    run: Run
    model: Model
    logs: Array
    trial: Iterate
    residuals: Array
    band: tuple[float, float, float]
    deviations: Array | None

    @property
    def setup(self) -> Setup:
        """What the run started from."""
        return self.run.setup


def result_band(solver: Solver) -> tuple[float, float, float]:
    """Give the wells' two frequencies, and the highest that the data resolve, in Hz."""
    top = min(max(pulse.band(0.1)[1] for pulse in solver.problem.physics.pulses), solver.top)
    return (*solver.settings.well_band, top)


def outcome_of(run: Run) -> Outcome:
    """Model the data once more, with the last update in."""
    solver, state = run.solver, run.state
    with task("Checking the result"):
        residuals, spread = solver.residuals(state), None
        band = result_band(solver)
        if run.setup.job.output.uncertainty:
            spread = deviations(solver, state, run.history[-1].damping, band, run.setup.job.background.use_wells)
    return Outcome(run, solver.model(state), solver.logs(state), solver.trial(state), residuals, band, spread)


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
