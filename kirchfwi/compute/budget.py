"""How one process spends its memory: first on the model and the traces' positions, and what is left on the traces."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from kirchfwi.threads import thread_count

MIB, GIB = 2**20, 2**30
# Measured peaks in bytes: of the libraries and the compiler, for each sample of the grid, and for each pair of source
# and receiver. A worker holds the operator's tables, and not the solver's arrays.
LIBRARIES, CELL_BYTES, WORKER_CELL_BYTES, ROW_BYTES = 450 * MIB, 480, 300, 150
# Addresses that are mapped and never used, by the process and by each thread: measured with one and with two.
RESERVED, THREAD_RESERVED = 300 * MIB, 200 * MIB
# A part that is worked on takes this many times its traces. One that is kept holds traces, mutes and a residual.
WORKING, KEPT = 8, 3
SMALLEST_PART = 4 * MIB
# The sum over scatter points takes far longer than reading the stacks again does, so more memory buys little time.
USUAL_BUDGET = 1.8 * GIB
# Of the machine's memory, what a process takes at most unless it is told to. Dask slows a worker above this share.
MOST_SHARE = 0.6


def gather_cell_bytes(modes: int, angles: int) -> float:
    """Give the measured peak for each sample of a grid of migrated gathers: of the solver, and of their traces."""
    return 170 + 20 * modes + 28 * modes * angles


def _address_limit() -> float:
    """Give what `ulimit -v` and `ulimit -d` leave, after the addresses that threads and libraries only reserve."""
    try:
        import resource
    except ImportError:  # Windows has no such limits.
        return float("inf")
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    least = min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=float("inf"))
    return max(least - RESERVED - THREAD_RESERVED * thread_count(), 0.25 * least)


def machine_memory(root: Path = Path("/")) -> float:
    """Give the bytes that this process may use: the machine's, or the limit of its container, batch job or shell."""
    limits = [_address_limit()]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    groups = []
    with suppress(OSError):
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for _, controllers, group in groups:
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            # A limit on any group above this one binds it too.
            for level in (own := Path(group.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):
                    limits.append(int((root / "sys/fs/cgroup" / controllers / level / name).read_text()))
    return min(limits)


@dataclass(frozen=True)
class Budget:
    """The `total` bytes of one process, and those of them that are `fixed` by the grid and the number of traces."""

    total: float
    fixed: float

    @classmethod
    def of(cls, memory_gb: float | None, available: float, cells: int, rows: float, worker: bool = False) -> "Budget":
        """Take the job's `memory_gb`, or else choose within the `available` bytes."""
        fixed = LIBRARIES + cells * (WORKER_CELL_BYTES if worker else CELL_BYTES) + rows * ROW_BYTES
        if memory_gb is not None:
            return cls(memory_gb * GIB, fixed)
        # Each part costs some work on the whole grid, so a large grid calls for large parts.
        return cls(min(max(USUAL_BUDGET, 1.15 * fixed), MOST_SHARE * available), fixed)

    @property
    def part_bytes(self) -> float:
        """The size of one part's traces."""
        spare = self.total - self.fixed
        return max(min(spare, max(0.4 * spare, 0.2 * self.fixed)) / WORKING, SMALLEST_PART)

    @property
    def keep_bytes(self) -> float:
        """The room for parts that stay in memory."""
        return max(self.total - self.fixed - WORKING * self.part_bytes, 0)

    def peak(self, stack_bytes: float) -> float:
        """Estimate the peak with stacked traces of this size. It is above `total` if the grid alone needs more."""
        return self.fixed + WORKING * min(self.part_bytes, stack_bytes) + min(self.keep_bytes, KEPT * stack_bytes)


@dataclass(frozen=True)
class TileBudget:
    """How a process shares its memory among tiles that each take `tile` bytes, beside the bytes that it has `held`."""

    memory_gb: float | None
    tile: float
    held: float = LIBRARIES

    def total(self, available: float, threads: int) -> float:
        """Take the job's `memory_gb`, or else the usual budget for each two threads, within the `available` bytes."""
        if self.memory_gb is not None:
            return self.memory_gb * GIB
        return min(USUAL_BUDGET * max(threads / 2, 1), MOST_SHARE * available)

    def slots(self, available: float, threads: int) -> tuple[int, float]:
        """Give how many tiles to work on at a time, and the bytes of each."""
        room = self.total(available, threads) - self.held
        slots = int(min(max(room // self.tile, 1), threads))
        return slots, room / slots
