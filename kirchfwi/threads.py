"""Work spread over the cores, with results in a fixed order so that sums do not depend on the number of threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import RLock
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from kirchfwi.arrays import Array

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# The samples in a run of columns, of which a few copies stay in a core's cache.
RUN_SAMPLES = 100_000

_limits: list[int] = []
_holders: list[Any] = []
_lock = RLock()


def thread_count() -> int:
    """Give the number of threads to use: `NUMBA_NUM_THREADS` if that is set, or else all the cores on offer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([int(os.environ.get("NUMBA_NUM_THREADS", cores)), *_limits]))


@contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """Let this process use at most `count` threads while the block lasts."""
    _limits.append(count)
    try:
        yield
    finally:
        _limits.remove(count)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas(threads: int = 1) -> Iterator[None]:
    """Keep BLAS to so many threads inside each of ours. Holders may overlap: the first decides, the last lets go."""
    with _lock:
        _holders.append(_holders[0] if _holders else _libraries().limit(limits=threads))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def in_threads(work: Callable[[Item], Outcome], items: Iterable[Item], ahead: int = 3) -> Iterator[Outcome]:
    """Yield `work(item)` for each item in turn, with each thread working so many items `ahead`."""
    threads = thread_count()
    with serial_blas(), ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > ahead * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            # A run that is stopped waits only for what has begun.
            pool.shutdown(cancel_futures=True)


def runs_of(columns: int, samples: int) -> list[slice]:
    """Cut columns of so many `samples` into runs that suit the cache."""
    step = max(RUN_SAMPLES // samples, 16)
    return [slice(first, min(first + step, columns)) for first in range(0, columns, step)]


def by_columns(work: Callable[[slice], Array], shape: tuple[int, ...]) -> Array:
    """Fill a float32 array of `shape` (..., columns, samples) with what `work` gives for each run of its columns."""
    whole, runs = np.empty(shape, np.float32), runs_of(*shape[-2:])

    def fill(some: slice) -> None:
        whole[..., some, :] = work(some)

    deque(in_threads(fill, runs) if len(runs) > 4 and thread_count() > 1 else map(fill, runs), 0)
    return whole
