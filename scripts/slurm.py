"""Invert one survey on a SLURM cluster: python scripts/slurm.py JOB --nodes 20 --queue compute

It needs dask-jobqueue, and the job's files and its results at the same path on every node. It waits for as long as the
queue takes, and submits another job for each that ends. If it is stopped, the same command goes on.
"""

import argparse
import logging
import subprocess
from collections import Counter
from pathlib import Path
from threading import Event, Thread

from dask_jobqueue import SLURMCluster

import kirchfwi

# The queue is looked at every so many s. A node's job is submitted again at most so often, in case it can never start.
RENEWING, MOST_RENEWALS = 30, 10


def renew(cluster, nodes, done):
    """Submit a job for each that has left the queue, as all do at their wall time. Dask itself does not notice."""
    renewals = Counter()
    while not done.wait(RENEWING):
        jobs = dict(cluster.workers)
        queue = subprocess.run(["squeue", "--noheader", "--format=%i", "--me"], capture_output=True, text=True)
        if queue.returncode:
            continue
        for name, job in jobs.items():
            if job.job_id not in queue.stdout.split() and renewals[name] < MOST_RENEWALS:
                logging.warning("Job %s has ended (see slurm-%s.out), so another is submitted.", job.job_id, job.job_id)
                renewals[name] += 1
                cluster.workers.pop(name, None)
        cluster.scale(jobs=nodes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", type=Path)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--nodes", type=int, default=4)
    parser.add_argument("--start-with", type=int, metavar="NODES", help="start once so many run, and not only with all")
    parser.add_argument("--cores", type=int, default=32, help="on each node")
    parser.add_argument("--memory", default="64GiB", help="on each node")
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--host", help="this machine's address, as the nodes see it")
    parser.add_argument("--interface", help="the only network on which Dask listens, such as ib0")
    parser.add_argument("--scratch", default="/tmp", help="a folder on each node's own disk")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    cluster = SLURMCluster(
        queue=arguments.queue,
        account=arguments.account,
        cores=arguments.cores,
        # One process on a node holds one set of tables, and its threads share the work.
        processes=1,
        memory=arguments.memory,
        walltime=arguments.walltime,
        interface=arguments.interface,
        local_directory=arguments.scratch,
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        scheduler_options={"dashboard_address": "127.0.0.1:0"} | ({"host": arguments.host} if arguments.host else {}),
    )
    with cluster:
        compute = {"scheduler": cluster.scheduler_address, "workers": arguments.start_with or arguments.nodes}
        job, done = kirchfwi.read_job(arguments.job, compute=compute), Event()
        cluster.scale(jobs=arguments.nodes)
        (renewing := Thread(target=renew, args=(cluster, arguments.nodes, done))).start()
        try:
            print(kirchfwi.invert(job, arguments.out or arguments.job.parent / "out").folder / "report.html")
        finally:
            done.set()
            renewing.join()


if __name__ == "__main__":
    main()
