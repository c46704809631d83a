"""Where a job's traces are kept and worked on: in this process, on its disk, or on the workers of a cluster."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from kirchfwi.compute.budget import CELL_BYTES, GIB, LIBRARIES, Budget, gather_cell_bytes, machine_memory
from kirchfwi.compute.cluster import SHARES, ClusterParts, checked_workers, connected, require_dask
from kirchfwi.compute.stored_parts import StoredParts
from kirchfwi.datasets.shots import StackingTask, Storage
from kirchfwi.inversion.misfit import TraceBatch, TraceBatches
from kirchfwi.job.schema import Compute
from kirchfwi.planning.plan import Plan
from kirchfwi.progress import log
from kirchfwi.runs.folder import RunFolder
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.records import Records
from kirchfwi.workflow.corrections import set_up_corrected
from kirchfwi.workflow.setup import Setup, set_up


def budget_of(plan: Plan, compute: Compute, workers: Sequence[dict[str, Any]] = ()) -> Budget:
    """Give the budget of the process that holds the traces, or of each of `workers` as their scheduler lists them."""
    cells = plan.grid.columns * plan.grid.samples
    if isinstance(plan.source, AngleGathers):
        modes, _, angles, _ = plan.source.traces.shape
        return Budget.of(
            compute.memory_gb, machine_memory(), round(cells * gather_cell_bytes(modes, angles) / CELL_BYTES), 0
        )
    rows = len(plan.source.geometry)
    if not workers:
        return Budget.of(compute.memory_gb, machine_memory(), cells, rows)
    # Local workers share this machine with one another, and with this process.
    own = machine_memory() / (1 if compute.scheduler else len(workers) + 1)
    available = min(worker.get("memory_limit") or own for worker in workers)
    return Budget.of(compute.memory_gb, available, cells, rows / len(workers), worker=True)


def shortfall(budget: Budget) -> list[str]:
    """Give a warning if the grid alone takes more than the budget."""
    warning = (
        f"The grid and the traces' positions need about {budget.fixed / GIB:.1f} GiB, which is over the budget of "
        f"{budget.total / GIB:.1f}: raise `memory_gb` under [compute], or give a `tile_m` under [grid]."
    )
    return [warning] if budget.fixed > budget.total else []


@contextmanager
def ready(plan: Plan, folder: RunFolder | None = None) -> Iterator[Setup]:
    """Set a plan up, and hold its traces while the block lasts. What memory cannot hold goes to `folder`."""
    job = plan.project.settings
    compute = job.compute
    scratch = folder.state / "scratch" if folder else Path(tempfile.gettempdir(), f"kirchfwi-{uuid4().hex}")
    if clustered := bool(compute.scheduler or compute.workers):
        require_dask()
    if isinstance(seismic := plan.project.seismic, AngleGathers):
        for warning in shortfall(budget_of(plan, compute)):
            log.warning("%s", warning)
        if clustered:
            log.warning("Gathers that fit one tile are inverted in this process, so no workers are used.")
        yield set_up(plan)
        return

    with ExitStack() as stack:
        # A run that was killed may have left its own.
        shutil.rmtree(scratch, ignore_errors=True)
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        client = stack.enter_context(connected(compute, scratch)) if clustered else None
        paths = () if isinstance(seismic, Records) else seismic.paths
        workers = checked_workers(client, compute.workers or 1, paths) if client else []
        for warning in shortfall(budget := budget_of(plan, compute, workers)):
            log.warning("%s", warning)
        yield set_up_corrected(plan, stack.enter_context(_storage(budget, scratch, client, len(workers))))


@contextmanager
def _storage(budget: Budget, scratch: Path, client: Any = None, workers: int = 0) -> Iterator[Storage]:
    with ExitStack() as loaded:

        def load(stackings: Sequence[StackingTask]) -> TraceBatches:
            loaded.close()  # Traces that are stacked anew replace the old stacks.
            log.info("%d part(s), %d worker(s), %.2f GiB each", len(stackings), workers, budget.total / GIB)
            keep = budget.keep_bytes
            parts = ClusterParts(client, stackings, keep) if client else StoredParts(stackings, keep, scratch)
            loaded.callback(parts.release)
            log.info("They hold %d stacks", sum(parts.each(_stacks)))
            return parts

        yield Storage(load, budget.part_bytes, max(SHARES * workers, 1))


def stored_in(plan: Plan, room: float, scratch: Path) -> AbstractContextManager[Storage]:
    """Hold the stacks of a part of a survey in this process, within `room` bytes for the part and its model."""
    fixed = budget_of(plan, plan.project.settings.compute).fixed - LIBRARIES
    return _storage(Budget(room, fixed), scratch)


def _stacks(part: TraceBatch) -> int:
    return len(part.classes)
