"""What a job will cost, from its headers and from timing a small sample of its work on this machine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from kirchfwi.compute.budget import GIB, KEPT, LIBRARIES, Budget, gather_cell_bytes
from kirchfwi.datasets.shots import Shots, StackingTask, Storage
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.rocks import density_from_vp, shear_from_vp
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion.misfit import LocalParts, TraceBatches
from kirchfwi.job.schema import Job
from kirchfwi.kirchhoff.blocks import BLOCK_TRACES, localise, partition
from kirchfwi.kirchhoff.operator import KirchhoffOperator
from kirchfwi.planning.plan import Plan
from kirchfwi.planning.start import starting_model
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.threads import thread_count
from kirchfwi.workflow.imaging import stacked_for
from kirchfwi.workflow.schedule import heavy_damping, stages_of

# Measured times in s: of starting up, tying and reporting; and of an update's own work, on any grid and on each sample
# of one of shot records.
FIXED_SECONDS, UPDATE_SECONDS, CELL_SECONDS = 3.0, 0.3, 7e-6
# A flat earth or a few gathers take about this many s for each sample of their traces, in each pass.
SPIKE_SECONDS = 4e-8
# The passes over the traces that find the beds, tie the wells and check the result.
OTHER_PASSES = 4
SAMPLED_BLOCKS, SAMPLED_ROWS = 4, 2000


@dataclass(frozen=True)
class Cost:
    """What an inversion takes: about so many `updates` on so many `stacks`, its `seconds`, and bytes at most."""

    stacks: int
    updates: int
    seconds: float
    memory: float
    scratch: float = 0.0
    tiles: int = 1


def _timed(work: Callable[[], Any]) -> float:
    """Time the second of two calls, since the first may compile."""
    work()
    start = perf_counter()
    work()
    return perf_counter() - start


def rough_model(plan: Plan) -> Model:
    """Give a model that is good enough to count and time the work in."""
    wells = [well for well in plan.wells if not well.blind]
    if wells or plan.given:
        structure = plan.structure or Structure.level(plan.grid)
        return starting_model(plan.given, wells, structure, plan.project.settings.background.well_band_hz)
    vp = 1800 + 1000 * plan.grid.times
    return Model.from_properties(plan.grid, vp, shear_from_vp(vp), density_from_vp(vp))


def _pass_seconds(shots: Shots, model: Model, plan: Plan) -> float:
    """Time the modelling of some blocks of stacks, less that of a single trace, and scale it to all."""
    geometry = shots.layout.geometry
    blocks = partition(localise(geometry, plan.grid), BLOCK_TRACES[plan.grid.cube])
    chosen = np.random.default_rng(0).permutation(len(blocks))[: SAMPLED_BLOCKS * thread_count()]
    rows = np.concatenate([blocks[index] for index in chosen])
    whole = KirchhoffOperator(model, replace(shots.layout, geometry=geometry[rows]), plan.physics, shots.limits)
    single = whole.for_traces(geometry[rows[:1]])
    some, least = _timed(lambda: whole.forward(model.logs)), _timed(lambda: single.forward(model.logs))
    return least + max(some - least, 0.1 * some) * len(geometry) / len(rows)


def plan_cost(plan: Plan, budget: Budget, machines: int = 1) -> Cost:
    """Estimate the work on a plan, without `FIXED_SECONDS`. Its sums over traces are shared by so many `machines`."""
    grid, source = plan.grid, plan.source
    cells, (stages, inner) = grid.columns * grid.samples, stages_of(plan.project, grid)
    updates = sum(stage.iterations for stage in stages)
    # Only the damping will tell whether one step is enough.
    steps = inner if np.isinf(heavy_damping(plan.project, grid)) else 0.5 * (inner + 1)
    passes, seconds = OTHER_PASSES + updates * (2 * steps + 1), updates * UPDATE_SECONDS
    if isinstance(source, AngleGathers):
        modes, columns, angles, _ = source.traces.shape
        memory = LIBRARIES + cells * gather_cell_bytes(modes, angles)
        return Cost(columns * angles, updates, seconds + passes * source.traces.size * SPIKE_SECONDS / 2, memory)

    def unread(_: Sequence[StackingTask]) -> TraceBatches:
        return LocalParts([])

    isotropic, model = replace(plan, physics=replace(plan.physics, symmetry_axis=None)), rough_model(plan)
    shots = stacked_for(isotropic, model, plan.structure or Structure.level(grid), Storage(unread))
    assert isinstance(shots, Shots)
    stacks, rows = len(shots.layout.geometry), np.arange(min(SAMPLED_ROWS, len(source.geometry)))
    size = 4.0 * stacks * len(shots.channels) * shots.layout.samples
    each = size / 4 * SPIKE_SECONDS if grid.flat else _pass_seconds(shots, model, isotropic)
    seconds += (passes * each + _timed(lambda: source.read(rows)) * shots.traces / len(rows)) / machines
    seconds += updates * cells * CELL_SECONDS
    scratch = max(KEPT * size - budget.keep_bytes, 0) if size > budget.part_bytes else 0
    return Cost(stacks, updates, seconds, budget.peak(size), scratch)


def cost_summary(cost: Cost, job: Job, grid: Grid) -> dict[str, Any]:
    """Give a cost in the units of a job, with the disk that its results take."""
    cells, output = grid.columns * grid.samples, job.output
    sections = (3 + len(output.properties)) * (1 + 2 * output.depth) + 3 * output.uncertainty
    # A tiled run keeps only its pilot's updates.
    disk = sections * (4 * cells + 240 * grid.columns) + cost.updates * 32 * (cells if cost.tiles == 1 else 1e6) + 5e6
    return {
        "stacks": cost.stacks,
        "updates": cost.updates,
        "tiles": cost.tiles,
        "seconds": round(FIXED_SECONDS + cost.seconds),
        "memory_gb": round(cost.memory / GIB, 2),
        "disk_gb": round(disk / GIB, 3),
        "scratch_gb": round(cost.scratch / GIB, 3),
    }
