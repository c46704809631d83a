"""Waiting for the workers of a Dask cluster, and counting them."""

import logging
import threading

import numpy as np
import pytest

from kirchfwi.compute import cluster as clusters
from kirchfwi.errors import InputError
from kirchfwi.inversion.misfit import TraceBatch

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(monkeypatch):
    """Give a scheduler with no workers yet. They will be threads of this process."""
    monkeypatch.setattr(clusters, "REMINDING", 0.1)
    monkeypatch.setattr(clusters, "WATCHING", 0.05)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", memory_limit=2**36, **options
    ) as made:
        yield made


def test_workers_are_awaited_however_long_they_queue_and_all_are_counted(cluster, monkeypatch, tmp_path):
    reminders, limit = [], cluster.new_spec["options"]["memory_limit"]

    def remind(*message):
        reminders.append(message)
        if len(reminders) == 3:
            threading.Thread(target=cluster.scale, args=[7]).start()

    monkeypatch.setattr(clusters.log, "warning", remind)
    with distributed.Client(cluster.scheduler_address, set_as_default=False) as client:
        workers = clusters.checked_workers(client, 7, [tmp_path])
        assert [worker["nthreads"] for worker in workers] == [1] * 7
        assert all(0 < worker["memory_limit"] <= limit for worker in workers)
        with pytest.raises(InputError, match=r"cannot read .*absent\.sgy"):
            clusters.checked_workers(client, 7, [tmp_path / "absent.sgy"])


def test_local_workers_that_never_start_are_given_up(cluster):
    with distributed.Client(cluster, set_as_default=False) as client, pytest.raises(OSError, match="0 of 2 local"):
        clusters.await_workers(client, 2)


class Reading:
    """Stands for the stacking of a part."""

    def make(self, cache):
        return TraceBatch(*np.ones((2, 1, 1, 4), np.float32), np.ones((1, 1)), np.zeros(1, int), None)


def test_new_workers_take_over_when_all_are_lost(cluster):
    cluster.scale(2)
    with distributed.Client(cluster.scheduler_address, set_as_default=False) as client:
        clusters.await_workers(client, 2)
        parts = clusters.ClusterParts(client, [Reading()] * 4, 1e6)
        assert len(list(parts.each(repr))) == 4
        for worker in list(cluster.workers.values()):
            cluster.sync(worker.close)
        cluster.scale(3)
        assert len(list(parts.each(repr))) == 4
