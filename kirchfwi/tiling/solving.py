"""The inversion of one tile, with all that was settled for the survey."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.datasets.angles import Angles
from kirchfwi.datasets.shots import OutOfReach, Shots, Storage
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.formats.segy.gathers.stored import TraceFaults
from kirchfwi.inversion.loop import Steps
from kirchfwi.inversion.settings import Settings
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.well import Well
from kirchfwi.planning.plan import Plan
from kirchfwi.runs.checkpoints import Checkpoints
from kirchfwi.runs.tile_files import TileFiles
from kirchfwi.tiling.pieces import Common, Piece, opened
from kirchfwi.workflow.imaging import stacked_for
from kirchfwi.workflow.resources import stored_in
from kirchfwi.workflow.run import Run
from kirchfwi.workflow.setup import Setup, matching_at, problem_of


@dataclass(frozen=True, eq=False)
class Settlement:
    """What the wells have settled. The names are those of a `Setup` and its `Problem`.

    Attributes
    ----------
    wells : sequence of Well
        Those that take part, tied.
    offsets : (classes,) array or None
        Of shot records, in m: those to which `matching` belongs.
    biases : mapping or None
        The `well_biases`, once they are measured.
    """

    physics: Physics
    wells: Sequence[Well]
    gain: Array | float
    matching: Array | None
    offsets: Array | None
    modes: tuple[str, ...]
    calibrated: bool
    from_wells: bool
    biases: Mapping[str, Array] | None = None

    def set_up(self, plan: Plan, model: Model, storage: Storage) -> Setup:
        """Stack a tile's traces, and give them what is settled."""
        structure = plan.structure or Structure.level(plan.grid)
        dataset, traces = (
            stacked_for(plan, model, structure, storage),
            [WellTrace.of(each, plan.grid) for each in self.wells],
        )
        gain, matching = self._fitted_to(dataset)
        problem = problem_of(
            plan, dataset, self.physics, model, structure, traces, self.modes, self.from_wells, self.biases
        )
        problem = replace(problem, gain=gain, matching=matching)
        return Setup(plan, problem, dataset, structure, traces, None, self.calibrated, [], (), (), self.modes, None)

    def _fitted_to(self, dataset: Shots | Angles) -> tuple[Array | float, Array | None]:
        """Give the gain and the matching filters for stacks of another length, in other classes of offsets."""
        gain, matching = self.gain, self.matching
        if not isinstance(dataset, Shots):
            return gain, matching
        if isinstance(gain, np.ndarray):
            gain = gain[..., np.minimum(np.arange(dataset.layout.samples), gain.shape[-1] - 1)]
        if matching is not None and self.offsets is not None:
            matching = matching_at(matching, self.offsets, dataset.offsets)
        return gain, matching


@dataclass(frozen=True, eq=False)
class Course:
    """The updates of the whole survey so far: `settings` with their number and damping, and the `steps` taken."""

    settings: Settings
    steps: Sequence[Steps]

    @classmethod
    def of(cls, run: Run) -> "Course":
        """Follow a run to its end, or else to the update that waits."""
        updates = [(entry.stage, entry.damping) for entry in run.history]
        if not run.finished:
            updates.append((run.state.stage, run.proposal().damping))
        settings, counts = run.solver.settings, groupby(stage for stage, _ in updates)
        stages = tuple(replace(settings.stages[stage], iterations=len(list(own))) for stage, own in counts)
        settings = replace(settings, stages=stages, worthwhile=0.0, dampings=tuple(damping for _, damping in updates))
        return cls(settings, [entry.steps for entry in run.history])


@dataclass(frozen=True, eq=False)
class Shared:
    """What all tiles are given once the wells are tied, and the `files` for what they find."""

    common: Common
    settlement: Settlement
    files: TileFiles

    @contextmanager
    def set_up(self, piece: Piece, room: float, scratch: Path) -> Iterator[tuple[Setup, TraceFaults] | None]:
        """Hold a tile's traces within `room` bytes. One with no data gives None."""
        with ExitStack() as held:
            found = None
            with suppress(OutOfReach):
                plan, model, faults = opened(self.common, piece)
                assert model is not None
                found = self.settlement.set_up(plan, model, held.enter_context(stored_in(plan, room, scratch))), faults
            yield found


@dataclass(frozen=True, eq=False)
class Orders(Shared):
    """The same for tiles that follow a `course`."""

    course: Course

    def run(self, setup: Setup) -> Run:
        """Take a tile along the course."""
        run = Run(setup, Checkpoints(None), self.course.settings)
        for steps in self.course.steps:
            run.accept(steps)
        return run
