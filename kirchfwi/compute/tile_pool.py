"""Work on tiles, several at a time: in this process's threads, or on the workers of a Dask cluster.

A tile's work reads its own input and writes its own result, so nothing comes back but the news that it is done.
"""

import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import BoundedSemaphore, Event, Lock
from typing import Any

from kirchfwi.compute.budget import TileBudget, machine_memory
from kirchfwi.compute.cluster import WATCHING, Parcel, await_workers, describe_workers
from kirchfwi.progress import listening, log
from kirchfwi.threads import limited_threads, serial_blas, thread_count

# It takes what all tiles share, one tile's own item, the bytes that it may use, and a scratch folder.
TileWork = Callable[[Any, Any, float, Path], None]
_ARRIVAL = Lock()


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

    def each(self, work: TileWork, shared: Any, items: Iterable[Any]) -> Iterator[None]:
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


def _on_worker(work: Parcel, shared: Parcel, item: Parcel, budget: Parcel, memory: float) -> None:
    from distributed import get_worker

    worker = get_worker()
    slots, room = budget.value.slots(worker.memory_manager.memory_limit or memory, threads := worker.state.nthreads)
    # Dask would start a task on each thread, and the tiles of a lost worker may all land on one.
    with _ARRIVAL:
        turn = vars(worker).setdefault("kirchfwi_turns", {}).setdefault(slots, BoundedSemaphore(slots))
    with turn, limited_threads(threads // slots), serial_blas(threads // slots):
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

    def each(self, work: TileWork, shared: Any, items: Iterable[Any]) -> Iterator[None]:
        """Do the work on each item, and yield as each is done. Dask gives the tiles of a lost worker to another."""
        import distributed

        client, waiting, slots = self.client, map(Parcel, items), dict[str, int]()
        sent, item = client.submit(Parcel.delivered, Parcel(shared), pure=False), next(waiting, None)
        pending, arrived = dict[Any, str](), Event()
        try:
            while item or pending:
                slots = self._slots(slots)
                for address in (Counter(slots) - Counter(pending.values())).elements():
                    if item:
                        task = _on_worker, Parcel(work), sent, item, Parcel(self.budget), self.memory
                        future = client.submit(*task, workers=[address], allow_other_workers=True, pure=False)
                        future.add_done_callback(lambda _: arrived.set())
                        pending[future] = address
                        item = next(waiting, None)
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
