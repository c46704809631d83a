"""Work on tiles, several at a time: in this process's threads, or on the workers of a Dask cluster.

A tile's work reads its own input and writes its own result, so nothing comes back but the news that it is done.
"""

import ctypes
import platform
import shutil
import tempfile
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from threading import Event
from typing import Any

from kirchfwi.compute.budget import MIB, TileBudget, machine_memory
from kirchfwi.compute.cluster import WATCHING, Parcel, await_workers, describe_workers
from kirchfwi.progress import listening, log
from kirchfwi.threads import limited_threads, serial_blas, thread_count

# It takes what all tiles share, one tile's own item, the bytes that it may use, and a scratch folder.
TileWork = Callable[[Any, Any, float, Path], None]
# A tile that has lost so many workers is taken to have been the cause.
MOST_LOSSES = 4


class _Abandoned(Exception):
    """Another tile has failed, or the run was stopped."""


def _do(work: TileWork, shared: Any, item: Any, room: float, scratch: Path, stopped: Event | None = None) -> None:
    def listen(*_: object) -> None:
        if stopped and stopped.is_set():
            raise _Abandoned

    scratch.mkdir(parents=True, exist_ok=True)
    own = Path(tempfile.mkdtemp(prefix="kirchfwi-", dir=scratch))
    try:
        with listening(listen):
            work(shared, item, room, own)
    finally:
        shutil.rmtree(own, ignore_errors=True)


@dataclass(frozen=True, eq=False)
class LocalPool:
    """As many tiles at a time as the threads and the `budget` allow."""

    budget: TileBudget
    scratch: Path

    def each(self, work: TileWork, shared: Any, items: Iterable[Any]) -> Generator[None, None, None]:
        """Do the work on each item, and yield as each is done."""
        threads = thread_count()
        slots, room = self.budget.slots(machine_memory(), threads)
        if slots == 1:
            for item in items:
                _do(work, shared, item, room, self.scratch)
                yield
            return
        stopped, pending = Event(), set[Future[None]]()

        def finish(most: int) -> Iterator[None]:
            while len(pending) > most:
                for future in wait(pending, WATCHING, FIRST_COMPLETED).done:
                    pending.remove(future)
                    yield future.result()

        with limited_threads(threads // slots), serial_blas(threads // slots), ThreadPoolExecutor(slots) as pool:
            try:
                for item in items:
                    pending.add(pool.submit(_do, work, shared, item, room, self.scratch, stopped))
                    yield from finish(slots)
                yield from finish(0)
            finally:
                stopped.set()
                pool.shutdown(cancel_futures=True)


@cache
def _keep_freed_memory() -> None:
    """Undo Dask's setting of glibc's allocator, with which each array is mapped afresh and tiles are far slower.

    The thresholds of trimming and of mapping become those that glibc would have grown to by itself: see mallopt(3).
    """
    if platform.libc_ver()[0] == "glibc":
        for parameter, size in ((-1, 64 * MIB), (-3, 32 * MIB)):
            ctypes.CDLL(None).mallopt(parameter, size)


def _on_worker(work: Parcel, shared: Parcel, item: Parcel, budget: Parcel, memory: float) -> None:
    from distributed import get_worker

    worker = get_worker()
    _keep_freed_memory()
    slots, room = budget.value.slots(worker.memory_manager.memory_limit or memory, threads := worker.state.nthreads)
    with limited_threads(threads // slots), serial_blas(threads // slots):
        _do(work.value, shared.value, item.value, room, Path(worker.local_directory))


@dataclass(frozen=True, eq=False)
class ClusterPool:
    """Tiles on the workers of a `client`. One with no limit of its own has `memory` bytes. Workers may come and go."""

    client: Any
    budget: TileBudget
    memory: float

    def _slots(self, known: dict[str, int]) -> dict[str, int]:
        """Give how many tiles each worker takes at a time."""
        await_workers(self.client, 1)
        present = self.client.nthreads()
        if lost := known.keys() - present.keys():
            log.info("The worker %s was lost, and others take its tiles", ", ".join(lost))
        slots = {address: count for address, count in known.items() if address in present}
        if new := sorted(present.keys() - known.keys()):
            with suppress(OSError):  # It was lost as it came.
                for address, worker in describe_workers(self.client, (), new).items():
                    slots[address] = self.budget.slots(worker["memory_limit"] or self.memory, worker["nthreads"])[0]
        return slots

    def each(self, work: TileWork, shared: Any, items: Iterable[Any]) -> Generator[None, None, None]:
        """Do the work on each item, and yield as each is done.

        Each is tied to one worker, since Dask would start a task on every thread. That of a lost one is sent again.
        """
        import distributed

        client, fresh, slots = self.client, map(Parcel, items), dict[str, int]()
        sent = client.submit(Parcel.delivered, Parcel(shared), pure=False)
        # The next item is made ahead of time.
        waiting, losses, arrived = deque(islice(fresh, 1)), Counter[Parcel](), Event()
        pending: dict[Any, tuple[str, Parcel]] = {}
        try:
            while waiting or pending:
                slots = self._slots(slots)
                for future in [future for future, (address, _) in pending.items() if address not in slots]:
                    waiting.append(item := pending.pop(future)[1])
                    future.cancel()
                    losses[item] += 1
                    if losses[item] >= MOST_LOSSES:
                        raise OSError(f"one tile lost {MOST_LOSSES} workers. If they ran out of memory, lower `tile_m`")
                for address in (Counter(slots) - Counter(address for address, _ in pending.values())).elements():
                    if waiting:
                        item = waiting.popleft()
                        task = Parcel(work), sent, item, Parcel(self.budget), self.memory
                        future = client.submit(_on_worker, *task, workers=[address], pure=False)
                        future.add_done_callback(lambda _: arrived.set())
                        pending[future] = address, item
                        waiting.extend(() if waiting else islice(fresh, 1))
                arrived.wait(WATCHING)
                arrived.clear()
                for future in [future for future in pending if future.done()]:
                    del pending[future]
                    # A result is never fetched, since its worker may be gone by then.
                    yield future.result() if future.status in ("error", "cancelled") else None
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise OSError(f"the cluster failed ({error}). If workers ran out of memory, lower `memory_gb`") from None
        finally:
            if pending and client.status == "running":
                client.cancel(list(pending))
