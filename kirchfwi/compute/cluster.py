"""Parts of a survey on the workers of a Dask cluster.

The parts are dealt into *shares*. Each share is a Dask task whose result, a `StoredParts`, stays on its worker and
reads its own traces. If the worker is lost, Dask runs that task again on another. Sums are taken over a share on its
worker and then over the shares, in an order that depends on neither.
"""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import reduce
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import numpy as np

from kirchfwi.compute.stored_parts import StoredParts, Workspace
from kirchfwi.datasets.shots import StackingTask
from kirchfwi.errors import InputError
from kirchfwi.inversion.misfit import Iterate, PartialSums, added
from kirchfwi.job.schema import Compute
from kirchfwi.progress import log
from kirchfwi.threads import limited_threads, thread_count
from kirchfwi.version import __version__

# With several shares for each worker, the work of a lost one is spread over several others.
SHARES = 3
# s. How long to wait for the scheduler to answer, how often to say that workers are awaited, and to look for lost ones.
CONNECTING, REMINDING, WATCHING = 10.0, 600.0, 0.5


def require_dask() -> None:
    """Refuse to go on without the extra `cluster`."""
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError("`scheduler` and `workers` need Dask: run pip install 'kirchfwi[cluster]'") from None


def _restore_environment(before: dict[str, str]) -> None:
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before)


@contextmanager
def connected(compute: Compute, scratch: Path) -> Iterator[Any]:
    """Yield a Dask client of the job's scheduler, or of a local cluster that keeps its files in `scratch`."""
    require_dask()
    import dask
    from distributed import Client, LocalCluster

    # A model is meant to travel with its task: unlike scattered data, it then outlives any worker.
    settings: dict[str, Any] = {"distributed.admin.large-graph-warning-threshold": "1 PB"}
    if compute.scheduler is None:
        settings["temporary-directory"] = str(scratch)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        if compute.scheduler is None:
            # Dask sets its workers' limits on threads in this process, where later children would inherit them.
            stack.callback(_restore_environment, dict(os.environ))
            cluster = LocalCluster(
                n_workers=compute.workers,
                threads_per_worker=max(thread_count() // (compute.workers or 1), 1),
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
            return
        try:
            client = Client(compute.scheduler, timeout=CONNECTING, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {compute.scheduler} ({error}): give its address as tcp://HOST:PORT, "
                "or use --workers for a local cluster"
            ) from None
        yield stack.enter_context(client)


def await_workers(client: Any, count: int) -> None:
    """Wait until the cluster has `count` workers. A batch queue may take hours, so only a local cluster is given up."""
    began, reminders = monotonic(), 0
    while (present := len(client.nthreads())) < count:
        waited = monotonic() - began
        if client.cluster is not None and waited > REMINDING:
            raise OSError(f"only {present} of {count} local workers run: lower `workers` or `memory_gb`")
        if waited >= reminders * REMINDING:
            log.warning("The cluster has %d of %d worker(s) after %.0f minutes. Waiting.", present, count, waited / 60)
            reminders += 1
        sleep(WATCHING)


def _described(paths: Sequence[Path], dask_worker: Any) -> dict[str, Any]:
    return {
        "version": __version__,
        "unreadable": [path for path in paths if not os.access(path, os.R_OK)],
        "nthreads": dask_worker.state.nthreads,
        "memory_limit": dask_worker.memory_manager.memory_limit,
    }


def describe_workers(client: Any, paths: Sequence[Path], workers: list[str] | None = None) -> dict[str, Any]:
    """Ask some `workers`, or all, about themselves. In some releases `scheduler_info` lists no more than five."""
    try:
        return dict(client.run(_described, paths, workers=workers))
    except ImportError as error:
        raise InputError(f"a worker cannot load kirchfwi ({error}): install it on every machine") from None


def checked_workers(client: Any, count: int, paths: Sequence[Path]) -> list[dict[str, Any]]:
    """Wait for `count` workers, see that all can read `paths`, and give the `nthreads` and `memory_limit` of each."""
    await_workers(client, count)
    answers = describe_workers(client, paths)
    for address, worker in answers.items():
        if (version := worker["version"]) != __version__:
            raise InputError(f"the worker {address} has kirchfwi {version}: install {__version__} on every machine")
        if missing := worker["unreadable"]:
            raise InputError(f"the worker {address} cannot read {missing[0]}: every machine needs it at that path")
    return list(answers.values())


class Parcel:
    """Keeps Dask from looking inside a value, or taking it for a task."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def delivered(self) -> "Parcel":
        return self


def _share(stackings: Parcel, keep_bytes: float) -> StoredParts:
    return StoredParts(stackings.value, keep_bytes)


def _workspace(worker: Any) -> Workspace:
    """Give what all shares on a Dask worker have in common."""
    return vars(worker).setdefault("kirchfwi_workspace", Workspace())


def _free_tables(dask_worker: Any) -> None:
    _workspace(dask_worker).tables.clear()


def _work(share: StoredParts, summed: bool, task: Parcel, *arguments: Parcel) -> Any:
    from distributed import get_worker

    values, worker = [argument.value for argument in arguments], get_worker()
    share.workspace = _workspace(worker)
    # A worker takes one share at a time, and gives it all its threads.
    with share.workspace.turn, limited_threads(worker.state.nthreads):
        return share.total(task.value, *values) if summed else list(share.each(task.value, *values))


class ClusterParts:
    """Parts on the workers of `client`. Each worker keeps `keep_bytes` in memory, and the rest on its own disk."""

    def __init__(self, client: Any, stackings: Sequence[StackingTask], keep_bytes: float) -> None:
        self.client, workers = client, sorted(client.nthreads()) or [None]
        runs = np.array_split(np.arange(len(stackings)), min(SHARES * len(workers), len(stackings)))
        self._arguments = [(Parcel([stackings[index] for index in run]), keep_bytes) for run in runs]
        self._homes = [workers[number % len(workers)] for number in range(len(runs))]
        self.shares = [self._submit(number) for number in range(len(runs))]
        self._trial: tuple[str, Any] | None = None
        self._places: dict[int, str] = {}

    def _submit(self, number: int) -> Any:
        home = self._homes[number]
        where = {"workers": [home], "allow_other_workers": True} if home else {}
        return self.client.submit(_share, *self._arguments[number], pure=False, **where)

    def _unbind(self) -> None:
        """Free the lost shares of the workers that they were dealt to. Dask would not give them to a newcomer."""
        holders, present = self.client.who_has(self.shares), self.client.nthreads()
        for number, (share, home) in enumerate(zip(self.shares, self._homes, strict=True)):
            if home and home not in present and not holders.get(share.key):
                self._homes[number] = None
                share.cancel()
                self.shares[number] = self._submit(number)

    def each(self, task: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
        return (result for results in self._results(False, task, arguments) for result in results)

    def total(self, task: Callable[..., PartialSums], *arguments: Any) -> PartialSums:
        return reduce(added, self._results(True, task, arguments))

    def release(self) -> None:
        """Let the workers free their memory and disk."""
        if self.shares and self.client.status == "running":
            self.client.cancel(self.shares)
            self.client.run(_free_tables, on_error="ignore")
        self.shares, self._trial = [], None

    def _send(self, value: Any) -> Any:
        """Send a value once to each worker. The last trial stays there, so that its tables do."""
        if isinstance(value, Iterate) and self._trial and self._trial[0] == value.token:
            return self._trial[1]
        sent = self.client.submit(Parcel.delivered, Parcel(value), pure=False)
        if isinstance(value, Iterate):
            self._trial = value.token, sent
        return sent

    def _results(self, summed: bool, task: Callable[..., Any], arguments: tuple[Any, ...]) -> Iterator[Any]:
        from distributed import CancelledError, KilledWorker

        sent = [summed, Parcel(task), *map(self._send, arguments)]
        pending: dict[int, tuple[str, Any]] = {}
        try:
            for number in range(len(self.shares)):
                yield self._wait(number, pending, sent)
        except (KilledWorker, CancelledError) as error:
            raise OSError(f"the cluster failed ({error}). If workers ran out of memory, lower `memory_gb`") from None

    def _wait(self, number: int, pending: dict[int, tuple[str, Any]], sent: list[Any]) -> Any:
        """Give one share's result."""
        patience = CONNECTING
        while True:
            if not self._follow(number, pending, sent):
                # The share is still being read, or all workers are gone.
                await_workers(self.client, 1)
                self._unbind()
                sleep(0.02)
                continue
            future = pending[number][1]
            with suppress(TimeoutError):
                if error := future.exception(WATCHING):
                    raise error
                # The worker may be lost before the result is fetched, or the result may just be large.
                patience *= 2
                result = future.result(patience / 2)
                del pending[number]
                return result

    def _follow(self, first: int, pending: dict[int, tuple[str, Any]], sent: list[Any]) -> bool:
        """Send the task of each share from `first` on to wherever the share now is. Say if the first is anywhere.

        The tasks are tied to those workers, since an idle worker that stole one would have to read its traces again.
        """
        holders = self.client.who_has(self.shares[first:])
        for number, share in enumerate(self.shares[first:], first):
            if share.status in ("error", "cancelled"):
                share.result()
            places, (place, future) = holders.get(share.key), pending.get(number, (None, None))
            if places and place not in places:
                if future is not None:
                    future.cancel()
                if self._places.setdefault(number, places[0]) not in places:
                    log.info("The worker %s was lost, and %s reads its traces", self._places[number], places[0])
                self._places[number] = place = places[0]
                pending[number] = place, self.client.submit(_work, share, *sent, workers=[place], pure=False)
        return bool(holders.get(self.shares[first].key))
