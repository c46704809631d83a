"""What a job will cost, from its headers and from timing a small sample of its work on this machine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from kirchfwi.compute.budget import CELL_BYTES, GIB, KEPT, LIBRARIES
from kirchfwi.datasets.shots import Shots, StackingTask, Storage
from kirchfwi.earth.model import Model
from kirchfwi.earth.rocks import density_from_vp, shear_from_vp
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion.misfit import LocalParts, TraceBatches
from kirchfwi.kirchhoff.blocks import BLOCK_TRACES, localise, partition
from kirchfwi.kirchhoff.operator import KirchhoffOperator
from kirchfwi.planning.plan import Plan
from kirchfwi.planning.start import starting_model
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.threads import thread_count
from kirchfwi.workflow.imaging import stacked, steepest_dip
from kirchfwi.workflow.resources import budget_of, shortfall
from kirchfwi.workflow.schedule import stages_of

# Measured times in s: of starting up, tying and reporting; and of an update's own work on each sample of the grid.
FIXED_SECONDS, CELL_SECONDS = 4.0, 7e-6
# A flat earth or angle gathers take about this many s for each sample of their traces, in each pass.
SPIKE_SECONDS = 4e-8
# The passes over the traces that find the beds, tie the wells and check the result.
OTHER_PASSES = 4
SAMPLED_BLOCKS, SAMPLED_ROWS = 4, 2000


def _timed(work: Callable[[], Any]) -> float:
    """Time the second of two calls, since the first may compile."""
    work()
    start = perf_counter()
    work()
    return perf_counter() - start


def _model(plan: Plan) -> Model:
    wells = [well for well in plan.wells if not well.blind]
    if wells or plan.given:
        structure = plan.structure or Structure.level(plan.grid)
        return starting_model(plan.given, wells, structure, plan.project.settings.background.well_band_hz)
    vp = 1800 + 1000 * plan.grid.times
    return Model.from_properties(plan.grid, vp, shear_from_vp(vp), density_from_vp(vp))


def _pass_seconds(shots: Shots, model: Model, plan: Plan) -> float:
    """Time the modelling of some blocks of stacks, less that of a single trace, and scale it to all."""
    geometry = shots.layout.geometry
    blocks = partition(localise(geometry, plan.grid), BLOCK_TRACES)
    chosen = np.random.default_rng(0).permutation(len(blocks))[: SAMPLED_BLOCKS * thread_count()]
    rows = np.concatenate([blocks[index] for index in chosen])
    whole = KirchhoffOperator(model, replace(shots.layout, geometry=geometry[rows]), plan.physics, shots.limits)
    single = whole.for_traces(geometry[rows[:1]])
    some, least = _timed(lambda: whole.forward(model.logs)), _timed(lambda: single.forward(model.logs))
    return least + max(some - least, 0.1 * some) * len(geometry) / len(rows)


def estimate_cost(plan: Plan) -> dict[str, Any]:
    """Give the seconds, the peak memory and the disk that an inversion is likely to take."""
    job, grid, source = plan.project.settings, plan.grid, plan.source
    cells, workers = grid.columns * grid.samples, job.compute.workers or 1
    stages, inner = stages_of(plan.project, grid)
    updates = sum(stage.iterations for stage in stages)
    passes, budget, scratch = OTHER_PASSES + updates * (2 * inner + 1), budget_of(plan, job.compute), 0.0
    seconds = FIXED_SECONDS + updates * cells * CELL_SECONDS
    memory: float
    if isinstance(source, AngleGathers):
        stacks, memory = source.traces[0, ..., 0].size, LIBRARIES + cells * CELL_BYTES + 8 * source.traces.nbytes
        seconds += passes * source.traces.size * SPIKE_SECONDS
    else:

        def unread(_: Sequence[StackingTask]) -> TraceBatches:
            return LocalParts([])

        isotropic, model = replace(plan, physics=replace(plan.physics, symmetry_axis=None)), _model(plan)
        shots = stacked(isotropic, model, steepest_dip(plan.structure or Structure.level(grid), model), Storage(unread))
        assert isinstance(shots, Shots)
        stacks, rows = len(shots.layout.geometry), np.arange(min(SAMPLED_ROWS, len(source.geometry)))
        size = 4.0 * stacks * len(shots.channels) * shots.layout.samples
        each = size / 4 * SPIKE_SECONDS if grid.flat else _pass_seconds(shots, model, isotropic)
        shared = passes * each + _timed(lambda: source.read(rows)) * shots.traces / len(rows)
        # Local workers share the cores that were timed, but those of a cluster bring their own.
        seconds += shared / (workers if job.compute.scheduler else 1)
        memory = budget.peak(size)
        scratch = max(KEPT * size - budget.keep_bytes, 0) if size > budget.part_bytes else 0
    sections = (3 + len(job.output.properties)) * (1 + 2 * job.output.depth) + 3 * job.output.uncertainty
    disk = sections * (4 * cells + 240 * grid.columns) + updates * 32 * cells + 5e6
    cost = {
        "stacks": stacks,
        "updates": updates,
        "seconds": round(seconds),
        "memory_gb": round(memory / GIB, 2),
        "disk_gb": round(disk / GIB, 3),
        "scratch_gb": round(scratch / GIB, 3),
    }
    return {"warnings": shortfall(budget), "estimate": cost}
