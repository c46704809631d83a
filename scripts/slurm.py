"""Invert one survey on a SLURM cluster: python scripts/slurm.py JOB --nodes 20 --queue compute

It needs dask-jobqueue, and the job's files at the same path on every node. This process holds the model, so for a large
grid run it on a node too. A worker that reaches its wall time is replaced by the others.
"""

import argparse
from pathlib import Path

from dask_jobqueue import SLURMCluster

import kirchfwi


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", type=Path)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--nodes", type=int, default=4)
    parser.add_argument("--cores", type=int, default=32, help="on each node")
    parser.add_argument("--memory", default="64GiB", help="on each node")
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--host", help="this machine's address, as the nodes see it")
    parser.add_argument("--scratch", default="/tmp", help="a folder on each node's own disk")
    arguments = parser.parse_args()
    cluster = SLURMCluster(
        queue=arguments.queue,
        account=arguments.account,
        cores=arguments.cores,
        # One process on a node holds one set of tables, and its threads share the work.
        processes=1,
        memory=arguments.memory,
        walltime=arguments.walltime,
        local_directory=arguments.scratch,
        scheduler_options={"dashboard_address": "127.0.0.1:0"} | ({"host": arguments.host} if arguments.host else {}),
    )
    with cluster:
        cluster.scale(jobs=arguments.nodes)
        job = kirchfwi.read_job(
            arguments.job, compute={"scheduler": cluster.scheduler_address, "workers": arguments.nodes}
        )
        print(kirchfwi.invert(job, arguments.out or arguments.job.parent / "out").folder / "report.html")


if __name__ == "__main__":
    main()
