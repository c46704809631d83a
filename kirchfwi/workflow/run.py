"""An inversion in progress: the solver, driven one update at a time, with a checkpoint after each."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.inversion.loop import WHOLE_STEPS, Proposal, Solver, Steps
from kirchfwi.inversion.settings import Settings
from kirchfwi.progress import log, task
from kirchfwi.runs.checkpoints import Checkpoints
from kirchfwi.workflow.schedule import solver_settings
from kirchfwi.workflow.setup import Setup

LONGEST_STEP = 10.0
# The factor within which two dampings agree. Set by hand: on clean stacks they swung by 2 to 5 before they settled.
STEADY_DAMPING = 1.7


@dataclass(frozen=True, eq=False)
class Iteration:
    """An update that was taken. `residuals` are those before it, for each channel, as a share of the data."""

    stage: int
    residuals: Array
    damping: float
    steps: Steps
    chosen: bool


def checked_steps(vp: float, vs: float, rho: float) -> Steps:
    """Refuse step lengths that would wreck the model."""
    if not all(abs(step) <= LONGEST_STEP for step in (vp, vs, rho)):
        raise InputError(f"step lengths must be numbers within ±{LONGEST_STEP:g}, where 1 is the proposed update")
    return float(vp), float(vs), float(rho)


class Run:
    """A job's inversion, taken up where its checkpoints end. Its solver has the job's settings, unless given others.

    Attributes
    ----------
    setup : Setup
    solver : Solver
    state : State
    history : list of Iteration
    """

    def __init__(self, setup: Setup, checkpoints: Checkpoints, settings: Settings | None = None) -> None:
        self.setup, self.checkpoints = setup, checkpoints
        self.solver = Solver(setup.problem, settings or solver_settings(setup))
        self._replay()

    def _replay(self) -> None:
        self.state = self.solver.start()
        self.history: list[Iteration] = []
        self._proposal: Proposal | None = None
        for steps, chosen in zip(self.checkpoints.steps, self.checkpoints.chosen, strict=True):
            # Updates that were worked out again may settle sooner than those that the steps were chosen for.
            if not self.finished:
                self._advance(steps, chosen)

    def _advance(self, steps: Steps, chosen: bool) -> None:
        proposal = self.proposal()
        self.history.append(Iteration(self.state.stage, proposal.residuals, proposal.damping, steps, chosen))
        self.state, self._proposal = self.solver.accept(self.state, proposal, steps), None
        if self._spent():
            self.state = self.state.ended()

    def _spent(self) -> bool:
        """Say whether the last update was so little worth its while that its stage should end."""
        last, least = self.history[-1], self.solver.settings.worthwhile
        # No stage is cut short while there are step lengths for more of it.
        planned = max(len(self.checkpoints.steps), len(self.setup.job.inversion.steps)) >= self.number
        # Nor while the damping swings, since a heavier one also keeps the residual from falling. The first update's
        # does not count: it was chosen before the noise was known.
        dampings = [entry.damping for entry in self.history[1:][-2:]]
        steady = bool(dampings) and max(dampings) <= STEADY_DAMPING * min(dampings)
        if not least or not self.state.within or last.steps != WHOLE_STEPS or planned or not steady:
            return False
        return bool(np.linalg.norm(self.solver.residuals(self.state)) >= (1 - least) * np.linalg.norm(last.residuals))

    @property
    def finished(self) -> bool:
        """Whether no update is left to take."""
        return self.solver.finished(self.state)

    @property
    def number(self) -> int:
        """The number of the next update, from one."""
        return self.state.iteration + 1

    @property
    def planned_steps(self) -> Steps | None:
        """The step lengths that the job gives for the next update, if it gives any."""
        planned = self.setup.job.inversion.steps
        return planned[self.number - 1] if self.number <= len(planned) else None

    def proposal(self) -> Proposal:
        """Give the next update, from its checkpoint if there is one."""
        if self._proposal is None:
            self._proposal = self.checkpoints.load(self.number)
        if self._proposal is None:
            with task(f"Update {self.number}"):
                proposal = self.solver.propose(self.state)
            if not np.isfinite(proposal.update).all():
                raise InputError("the update is not finite: check the data, and the units of the wavelet and the logs")
            self.checkpoints.save(self.number, proposal)
            log.info("Residuals before it: %s. Damping: %.3g", np.round(proposal.residuals, 3), proposal.damping)
            self._proposal = proposal
        return self._proposal

    def accept(self, steps: Steps | None = None) -> None:
        """Take the next update with an interpreter's `steps`, or else with the job's, or whole."""
        self.proposal()
        taken = checked_steps(*steps) if steps else self.planned_steps or WHOLE_STEPS
        self.checkpoints.take(taken, steps is not None)
        self._advance(taken, steps is not None)

    def undo(self) -> None:
        """Go back to before the last update."""
        self.checkpoints.undo()
        self._replay()
