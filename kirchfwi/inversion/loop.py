"""The outer loop. It proposes an update, and somebody accepts it with a step length for each property.

A state follows from the proposals and steps before it, and from nothing else. So a run can stop, go back or go on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion import space
from kirchfwi.inversion.damping import choose_damping
from kirchfwi.inversion.linearized import Linearized
from kirchfwi.inversion.misfit import Dataset, Iterate
from kirchfwi.inversion.noise import estimate_weights
from kirchfwi.inversion.prior import Prior, well_statistics
from kirchfwi.inversion.settings import Settings, Stage
from kirchfwi.kirchhoff.gathers import main_component
from kirchfwi.kirchhoff.interbed import interbed_correction
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.logs.background import WellTrace
from kirchfwi.scattering.second_order import SecondOrder

Steps = tuple[float, float, float]
WHOLE_STEPS = (1.0, 1.0, 1.0)
# A stage ends when an update is this small against all that the seismic has added.
# Set by hand. Halving or doubling it changes a score by at most 0.001 (scripts/papers/constants.py).
SETTLED = {True: 0.03, False: 0.005}


@dataclass(frozen=True, eq=False)
class Problem:
    """All that the solver is given.

    Attributes
    ----------
    dataset : Dataset
    physics : Physics
        Calibrated, so that the operator predicts the traces after `gain` and `matching`, which are those of `Iterate`.
    background : Model
        The starting model.
    structure : Structure
    wells : sequence of WellTrace
        They give the statistics, and those on the grid choose the damping.
    refine : function or None
        Gives a smooth change of the background's logarithms, from a trial that explains most of the data.
    rock : (columns, samples) array or None
        At sea, 1 below the seabed and 0 in the water, which never changes.
    """

    dataset: Dataset
    physics: Physics
    background: Model
    structure: Structure
    wells: Sequence[WellTrace] = ()
    gain: Array | float = 1.0
    matching: Array | None = None
    refine: Callable[[Iterate], Array] | None = None
    rock: Array | None = None


@dataclass(frozen=True, eq=False)
class Proposal:
    """An update that waits for its step lengths.

    Attributes
    ----------
    update : (parameters, columns, samples) array
        The change of the logarithms at steps of one, which minimise the damped misfit.
    coefficients : array
        The same in the prior's coefficients.
    damping : float
    residuals : (channels,) array
        RMS residual before the update, as a share of the data.
    refinement : (3, columns, samples) array or None
        A change of the background, which is made whatever the steps.
    memory : array or None
        What nonlinear conjugate gradients carry to the next update.
    """

    update: Array
    coefficients: Array
    damping: float
    residuals: Array
    refinement: Array | None = None
    memory: Array | None = None


@dataclass(frozen=True, eq=False)
class State:
    """The model after `iteration` updates, of which the last `within` belong to stage number `stage`."""

    background: Model
    detail: Array
    iteration: int = 0
    stage: int = 0
    within: int = 0
    coefficients: Array | None = None
    memory: Array | None = None

    def ended(self) -> "State":
        """Go on to the next stage."""
        return State(self.background, self.detail, self.iteration, self.stage + 1)


class Solver:
    """The one loop behind every method, mode and parameterization."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings, grid = problem, settings, problem.background.grid
        self.top = min(1.4 * problem.physics.top_frequency, 0.85 * 0.5 / grid.interval)
        self.beds = problem.structure if settings.along_beds else problem.structure.levelled()
        self.statistics = well_statistics(problem.wells, self.beds, self.top)
        self._trial: tuple[State, Iterate] | None = None

    def start(self) -> State:
        """Give the state before any update."""
        background = self.problem.background
        return State(background, np.zeros((self.problem.physics.parameters, *background.logs.shape[1:]), np.float32))

    def finished(self, state: State) -> bool:
        """Say whether every stage has ended."""
        return state.stage == len(self.settings.stages)

    def logs(self, state: State) -> Array:
        """Give the logarithms that scatter."""
        return space.scattering_logs(state.background.logs, self.settings) + state.detail

    def model(self, state: State) -> Model:
        """Give the elastic model."""
        return space.elastic_model(self.logs(state), state.background, self.settings)

    def _second_order(self, state: State) -> SecondOrder | None:
        settings, physics = self.settings, self.problem.physics
        if not settings.second_order and settings.method != "full-newton":
            return None
        azimuths = None if physics.symmetry_axis is None else settings.azimuths
        return SecondOrder(self.logs(state) - state.detail, physics.modes, azimuths=azimuths)

    def trial(self, state: State) -> Iterate:
        """Give the point about which to linearize. The last one is kept, with its residual.

        Its model is the state's, from which the operator rebuilds the RMS velocities: the Dix update, in
        `kirchhoff.leg_tables.Moments`. What scatters is the logarithms, with the exact layered response's excess or
        else the second-order term.
        """
        if (
            self._trial is None
            or self._trial[0].detail is not state.detail
            or self._trial[0].background is not state.background
        ):
            problem, model, logs = self.problem, self.model(state), self.logs(state)
            if self.settings.multiples and state.iteration:
                # The exact layered response holds the second-order term already.
                correction = interbed_correction(model, problem.physics, problem.structure, self.settings.station_depth)
                logs = np.add(logs, correction, dtype=np.float32)
            elif second_order := self._second_order(state):
                logs = second_order.effective(logs)
            self._trial = state, Iterate(model, problem.physics, logs, problem.gain, problem.matching)
        return self._trial[1]

    def residuals(self, state: State) -> Array:
        """Give the RMS residual of each channel, as a share of the data."""
        return estimate_weights(self.problem.dataset, self.trial(state), None, False)[1]

    def prior(self, stage: Stage) -> Prior:
        """Make the prior of a stage."""
        settings, mean = self.settings, self.problem.background.logs.mean(axis=1, dtype=float)
        covariance = space.allowed_covariance(self.statistics.covariance, mean, settings, stage)
        # A stage that fits the data below the wells' band is there to change those frequencies.
        lows = 1.0 if stage.band and stage.band[0] < settings.well_band[0] else settings.lows
        statistics = replace(self.statistics, covariance=covariance)
        return Prior(self.beds, statistics, self.top, lows, settings.continuity, settings.well_band)

    def linearize(self, state: State, every_stage: bool = False) -> tuple[Linearized, Array]:
        """Make the problem linear about a state, for its stage or with no restriction. Also give its `residuals`."""
        dataset, trial, modes = self.problem.dataset, self.trial(state), self.problem.physics.modes
        stage = Stage(1) if every_stage else self.settings.stages[state.stage]
        weights, residuals = estimate_weights(dataset, trial, stage.band, self.settings.robust)
        chosen = stage.modes or modes
        used = {mode if mode in dataset.channels else main_component(mode, dataset.channels) for mode in chosen}
        weights.gains[[channel not in used for channel in dataset.channels]] = 0
        fitted, prior = np.isin(modes, chosen), self.prior(stage)
        return Linearized(
            dataset, trial, weights, prior, self.logs(state), fitted, self._second_order(state)
        ), residuals

    def refined(self, state: State, refinement: Array | None) -> State:
        """Change a state's background."""
        if refinement is None:
            return state
        return replace(state, background=replace(state.background, logs=state.background.logs + refinement))

    def step(
        self, linear: Linearized, right_side: Array, damping: float, last: Array | None, full: bool = False
    ) -> Array:
        """Give the method's change of the prior's coefficients, where `right_side` is the objective's descent.

        `last` is the step before, for conjugate gradients. `full` takes the full Hessian.
        """
        if self.settings.newton:
            steps = self.settings.inner if damping < self.settings.heavy else 1
            return linear.newton_update(right_side, damping, steps, full)
        return linear.gradient_update(right_side, damping, last)

    def propose(self, state: State) -> Proposal:
        """Work out the next update."""
        settings, stage, refine = self.settings, self.settings.stages[state.stage], self.problem.refine
        refinement = refine(self.trial(state)).astype(np.float32) if refine and state.iteration else None
        if refinement is not None:
            # Each measurement has the same bias, so whole ones would add up to a drift.
            refinement /= max(state.within, 1)
            refinement = space.allowed_change(refinement, state.background.logs, settings, stage)
        linear, residuals = self.linearize(self.refined(state, refinement))
        coefficients = np.zeros(linear.prior.shape, np.float32) if state.coefficients is None else state.coefficients
        damping = settings.dampings[state.iteration] if settings.dampings else settings.damping
        if damping is None:
            wells = [well for well in self.problem.wells if well.inside]
            damping = choose_damping(linear, coefficients, wells, (*settings.well_band, self.top))
        # At first the residual is all of the data, and the Hessian's term in it would overshoot.
        full = settings.method == "full-newton" and state.iteration > 0
        step = self.step(linear, linear.descent - damping * coefficients, damping, state.memory, full)
        update = space.along_parameters(linear.logs, linear.prior.spread(step), settings, stage)
        if (rock := self.problem.rock) is not None:
            update, refinement = update * rock, None if refinement is None else refinement * rock
        memory = step if settings.method == "conjugate-gradient" else None
        return Proposal(update.astype(np.float32), step.astype(np.float32), damping, residuals, refinement, memory)

    def by_property(self, update: Array) -> list[Array]:
        """Split an update into the parts that the three step lengths scale. Of the stiffnesses, vs scales c55."""
        owners = np.arange(3) if len(update) == 3 else np.array([0, 1, 0, 0])
        return [update * (owners == index)[:, None, None] for index in range(3)]

    def accept(self, state: State, proposal: Proposal, steps: Steps = WHOLE_STEPS) -> State:
        """Take an update, with a step length for each of vp, vs and density."""
        state, parts = self.refined(state, proposal.refinement), self.by_property(proposal.update)
        detail = state.detail + sum(np.float32(step) * part for step, part in zip(steps, parts, strict=True))
        settled = np.linalg.norm(proposal.update) <= SETTLED[self.settings.newton] * np.linalg.norm(detail)
        if (settled and not self.settings.dampings) or state.within + 1 >= self.settings.stages[state.stage].iterations:
            return replace(state, detail=detail, iteration=state.iteration + 1).ended()
        # What unequal steps leave outside the prior's coefficients stays in the model, as the interpreter's word.
        coefficients = np.float32(np.mean(steps)) * proposal.coefficients
        if state.coefficients is not None:
            coefficients += state.coefficients
        return State(
            state.background, detail, state.iteration + 1, state.stage, state.within + 1, coefficients, proposal.memory
        )
