"""What a survey will cost, whole or in tiles. A sample of its work is timed on this machine."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from kirchfwi.compute.budget import LIBRARIES, Budget, machine_memory
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.tiles import Tiling
from kirchfwi.planning.plan import Outline, Plan, plan_of, whole_plan
from kirchfwi.runs.checkpoints import Checkpoints
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.threads import limited_threads, serial_blas, thread_count
from kirchfwi.tiling.crew import tile_budget, tile_shortfall
from kirchfwi.tiling.layout import cell_bytes, choose_tiling, mosaic_of, well_windows
from kirchfwi.tiling.survey import Survey, first_survey
from kirchfwi.velocity.kinematics import image_structure
from kirchfwi.workflow.estimate import Cost, plan_cost
from kirchfwi.workflow.imaging import isotropic
from kirchfwi.workflow.residual_statics import wants_residual_statics
from kirchfwi.workflow.resources import budget_of, shortfall
from kirchfwi.workflow.run import Run
from kirchfwi.workflow.schedule import MANY_SAMPLES
from kirchfwi.workflow.setup import set_up

# Measured: the share of a thread that each further one adds within one grid, and the s for each sample that the main
# process takes to blend and write a section.
THREAD_SHARE, WRITING_SECONDS = 0.5, 2.5e-8
# Measured too: a pass that only images a tile of shot records, and the work in a well's window, as shares of the work
# of inverting as much.
SCOUTING, AT_WELLS = 0.25, 0.9
# The same for residual statics, of which a round took 0.8 and there are one to three; and the factor, set by hand, by
# which checking, imaging and storing lengthen a tile of gathers.
STATICS, ENDING = 1.3, 1.15
# The bytes of a budget that are used only while the kernels compile.
COMPILING = 200e6


def _speed(threads: int) -> float:
    return 1 + THREAD_SHARE * (threads - 1)


def _gather_rates(survey: Survey) -> tuple[Plan, int, float, float]:
    """Invert the pilot's mosaic on one thread. Give its plan, its updates, its seconds, and those for each sample."""
    mosaic, began = mosaic_of(survey.outline.grid, survey.traces), perf_counter()
    piece, marks = survey.cutting.piece(mosaic, mosaic.sources), []
    with limited_threads(1), serial_blas():
        # The first calls may compile.
        setup = set_up(replace(plan := survey.plan(piece), structure=plan.structure or Structure.level(plan.grid)))
        run, tied = Run(setup, Checkpoints(None)), perf_counter() - began
        while not run.finished:
            began = perf_counter()
            run.accept()
            marks.append(perf_counter() - began)
        began = perf_counter()
        survey.plan(piece)
        conditioning = perf_counter() - began
        if plan.structure is None:
            image_structure(setup.dataset, setup.problem.background, isotropic(plan.physics))
    seconds = conditioning + (perf_counter() - began) * (plan.structure is None) + len(marks) * min(marks)
    return plan, len(marks), seconds + min(tied, 2 * conditioning), seconds / (mosaic.columns * mosaic.samples)


def _tiled_shots(survey: Survey, room: float) -> tuple[Cost, float]:
    """Time the tile with the most traces, and scale that to the others by theirs. Also give the pilot's seconds."""
    cutting, tiling = survey.cutting, survey.tiling
    counts = np.array([len(cutting.rows(tile.area)) for tile in tiling])
    piece = cutting.cut(tiling.tile(int(counts.argmax())).area)
    assert piece is not None
    plan = survey.plan(piece)
    one = plan_cost(plan, Budget(room, budget_of(plan, plan.project.settings.compute).fixed - LIBRARIES))
    windows = well_windows(survey.outline.grid, tiling, survey.traces)
    pilot = AT_WELLS * sum(len(cutting.rows(area)) for area, _ in (*windows, windows[0])) / counts.max()
    share = counts.sum() / counts.max()
    passes = 1 + SCOUTING * (cutting.beds is None) + 4 * SCOUTING * (not survey.untied)
    passes += STATICS * wants_residual_statics(plan)
    return replace(one, stacks=round(share * one.stacks), seconds=share * passes * one.seconds), pilot * one.seconds


def _tiled_cost(outline: Outline, tiling: Tiling) -> tuple[Plan, Cost, list[str]]:
    survey, grid, job, threads = first_survey(outline, tiling), outline.grid, outline.project.settings, thread_count()
    budget, tiling = tile_budget(outline, survey.tiling), survey.tiling
    slots, room = budget.slots(machine_memory(), threads)
    slots = min(job.compute.workers or slots, len(tiling)) if not job.compute.scheduler else slots
    if isinstance(gathers := outline.source, AngleGathers):
        plan, updates, pilot, rate = _gather_rates(survey)
        worked = tiling.worked * grid.samples * (1 if grid.live is None else grid.live.mean())
        seconds = ENDING * rate * worked / min(slots, threads) / _speed(max(threads // slots, 1))
        cost = Cost(grid.columns * gathers.traces.shape[2], updates, seconds, budget.tile)
    else:
        plan, (cost, pilot) = plan_of(survey.outline, None, None), _tiled_shots(survey, room)
    # Local workers share the cores that were timed, but those of a cluster bring their own.
    machines = min(job.compute.workers or 1, len(tiling)) if job.compute.scheduler else 1
    parts = 3 * (1 + (job.output.uncertainty or bool(job.output.facies)))
    seconds = pilot + cost.seconds / machines + parts * WRITING_SECONDS * grid.columns * grid.samples
    scratch = cost.scratch * slots + 4.0 * parts * grid.samples * sum(len(tile.columns) for tile in tiling)
    memory = budget.held - COMPILING + (1 if job.compute.workers else slots) * cost.memory
    cost = replace(cost, seconds=seconds, memory=memory, scratch=scratch, tiles=len(tiling))
    return replace(plan, project=outline.project, grid=grid), cost, tile_shortfall(budget)


def survey_cost(outline: Outline) -> tuple[Plan, Cost, list[str]]:
    """Give a plan that describes a survey, what its inversion is likely to take, and any warnings."""
    if len(tiling := choose_tiling(outline)) > 1:
        return _tiled_cost(outline, tiling)
    grid, compute, cells = outline.grid, outline.project.settings.compute, outline.grid.columns * outline.grid.samples
    if isinstance(gathers := outline.source, AngleGathers) and cells > MANY_SAMPLES:
        plan, updates, _, rate = _gather_rates(first_survey(outline, tiling))
        seconds, memory = rate * cells / _speed(thread_count()), LIBRARIES + cells * cell_bytes(outline)
        cost = Cost(grid.columns * gathers.traces.shape[2], updates, seconds, memory)
        return replace(plan, project=outline.project, grid=grid), cost, []
    budget = budget_of(plan := whole_plan(outline), compute)
    return plan, plan_cost(plan, budget, (compute.workers or 1) if compute.scheduler else 1), shortfall(budget)
