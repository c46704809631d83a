"""Parts of a survey in one process: in memory as far as its budget goes, and on disk beyond that."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.compute.budget import KEPT
from kirchfwi.datasets.shots import StackingTask
from kirchfwi.inversion.misfit import PartialSums, TraceBatch, added
from kirchfwi.kirchhoff.sharing import TableCache

NOTHING = np.zeros(0, np.float32)


class Workspace:
    """What the stores of one process share: its memory, its traveltime tables, and the turn to work on a part."""

    def __init__(self) -> None:
        self.stores: weakref.WeakSet[StoredParts] = weakref.WeakSet()
        self.tables, self.turn = TableCache(), RLock()


def _worker_folder() -> Path:
    from distributed import get_worker

    return Path(get_worker().local_directory)


class StoredParts:
    """Parts that are read when they are first needed. A pickled copy holds no traces, and reads its own.

    Parameters
    ----------
    stackings : sequence of StackingTask
    keep_bytes : float
        The room in memory, for all stores of the `workspace` together.
    folder : Path or None
        Where the rest goes. None is the scratch folder of the Dask worker.

    Attributes
    ----------
    workspace : Workspace
        Its own, unless it is given another before any part is read.
    held : int
        Bytes in memory.
    reads : int
        How many parts have been read from the survey's files.
    """

    def __init__(self, stackings: Sequence[StackingTask], keep_bytes: float, folder: Path | None = None) -> None:
        self.stackings, self.keep_bytes, self.folder, self.held, self.reads = stackings, keep_bytes, folder, 0, 0
        self.workspace = Workspace()
        self._parts: dict[int, TraceBatch] = {}
        self._shapes: dict[int, tuple[int, ...]] = {}  # of the parts that lie on disk
        self._scratch: tuple[Path, Callable[[], Any]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredParts, (self.stackings, self.keep_bytes, self.folder)

    def each(self, task: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
        return (self._apply(index, task, arguments) for index in range(len(self.stackings)))

    def total(self, task: Callable[..., PartialSums], *arguments: Any) -> PartialSums:
        return reduce(added, self.each(task, *arguments))

    def release(self) -> None:
        """Free the memory and the disk. Any later use reads the traces again."""
        if self._scratch:
            self._scratch[1]()
        self.workspace.tables.clear()
        self._parts, self._shapes, self._scratch, self.held = {}, {}, None, 0

    def _path(self, index: int, name: str) -> Path:
        if self._scratch is None:
            parent = self.folder or _worker_folder()
            parent.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="kirchfwi-", dir=parent))
            self._scratch = folder, weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return self._scratch[0] / f"{index}.{name}"

    def _save(self, index: int, name: str, values: Array) -> None:
        # Unlike NumPy's own writers, this says so when the disk is full.
        self._path(index, name).write_bytes(np.ascontiguousarray(values, np.float32).data)

    def _load(self, index: int, name: str) -> Array:
        return np.fromfile(self._path(index, name), np.float32).reshape(self._shapes[index])

    def _read(self, index: int) -> TraceBatch:
        part, self.reads = self.stackings[index].make(self.workspace.tables), self.reads + 1
        stores = self.workspace.stores
        stores.add(self)
        size = KEPT * part.traces.nbytes
        if len(self.stackings) == len(stores) == 1 or size + sum(store.held for store in stores) <= self.keep_bytes:
            self.held += size
        else:
            self._save(index, "traces", part.traces)
            self._save(index, "mutes", part.mutes)
            self._shapes[index] = part.traces.shape
        self._parts[index] = part
        return part

    def _apply(self, index: int, task: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        with self.workspace.turn:
            part = self._parts.get(index) or self._read(index)
            if index not in self._shapes:
                return task(part, *arguments)
            if part.traces is NOTHING:
                part.traces, part.mutes = self._load(index, "traces"), self._load(index, "mutes")
            saved = part.kept and part.kept[0]
            part.kept = part.kept and (*part.kept[:2], self._load(index, "residual"))
            try:
                result = task(part, *arguments)
                if part.kept and part.kept[0] != saved:
                    self._save(index, "residual", part.kept[2])
            except BaseException:
                part.kept = None
                raise
            finally:
                part.traces = part.mutes = NOTHING
                part.kept = part.kept and (*part.kept[:2], NOTHING)
            return result
