"""Measure time and peak memory on shot records, and on ten times as many: python scripts/benchmark_large.py DIR

The records are exact elastic ones over flat beds: two lines in tiles, or with `--cubes` two 3-D strips in tiles, of
which the larger takes 3 GB in DIR. It runs on Linux and macOS.
"""

import argparse
import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.spatial.distance import cdist

import kirchfwi
from kirchfwi.formats.segy.writing import writing_records
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.reflectivity import layered_records

# m
FARTHEST, OFFSET_STEP, ORIGIN = 1200, 2.5, 5e5
INTERVAL, SAMPLES, COMPONENTS = 0.004, 500, ("vertical", "radial")
JOB = """[data]
vertical = "vertical.sgy"
radial = "radial.sgy"
wavelet = "wavelet.txt"
[grid]
spacing_m = {}
end_ms = {}
tile_m = {}
[[wells]]
logs = "well.las"
x = {}
y = {}
"""


@dataclass(frozen=True)
class Survey:
    """Lengths are in m, and steps are along and across. One with no width is a line."""

    length: float
    width: float
    shot_steps: tuple[float, float]
    receiver_steps: tuple[float, float]
    frequency: float
    spacing: float
    end_ms: float
    tile: float


LINE = Survey(12_000, 0, (160, 0), (20, 0), 22, 30, 900, 4000)
STRIP = Survey(5000, 1200, (240, 120), (40, 200), 18, 40, 700, 2500)


def stations(sides, steps, shift):
    axes = (np.arange(shift * step, end + 1, step) if end else [0] for end, step in zip(sides, steps, strict=True))
    return ORIGIN + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def write_survey(folder, survey):
    """Write a survey, and give its job file."""
    logs, wavelet = sample_logs(2, base=1500, step=4.0), kirchfwi.Wavelet.ricker(survey.frequency)
    layers = np.where(logs.depth > 0, 4.0, 2.0), logs.vp, logs.vs, logs.rho
    gather = layered_records(*layers, np.arange(0, FARTHEST + OFFSET_STEP, OFFSET_STEP), wavelet, INTERVAL, SAMPLES)
    sides = np.array([survey.length, survey.width])
    shots, receivers = stations(sides, survey.shot_steps, 0.37), stations(sides, survey.receiver_steps, 0)
    shot, receiver = np.nonzero(cdist(shots, receivers) <= FARTHEST)
    geometry = kirchfwi.Geometry.at_surface(shots[shot], receivers[receiver])
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as files:
        for name, traces in zip(COMPONENTS, 1e6 * gather.astype(np.float32), strict=True):
            write = files.enter_context(writing_records(folder / f"{name}.sgy", geometry, name, INTERVAL, SAMPLES))
            for offsets in np.array_split(geometry.offsets, 1 + len(geometry) // 10_000):
                write(traces[np.rint(offsets / OFFSET_STEP).astype(int)])
    write_wavelet(folder / "wavelet.txt", wavelet)
    write_logs(folder / "well.las", logs)
    (folder / "job.toml").write_text(JOB.format(survey.spacing, survey.end_ms, survey.tile, *(ORIGIN + sides / 2)))
    return folder / "job.toml"


def measure(job, out, *flags, environment=None):
    """Invert in a process of its own. Give the seconds and the peak GiB."""
    start, command = (
        perf_counter(),
        [sys.executable, "-m", "kirchfwi", "invert", job, "--out", out, "--overwrite", *flags],
    )
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{job} failed: see {out / 'kirchfwi.log'}")
    return perf_counter() - start, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def report(job, out):
    """Print what a job takes, beside what a dry run says."""
    # A child's peak counts from its parent's, so the dry run has a process of its own too.
    with ProcessPoolExecutor(1, get_context("spawn")) as apart:
        estimate = apart.submit(kirchfwi.estimate, job).result()["estimate"]
    seconds, peak = measure(job, out)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    grid = summary["grid"]
    samples = grid["lines"] * grid["columns"] * (grid["end_ms"] / grid["interval_ms"] + 1) / 1e6
    print(
        f"{job.parent.name}: {samples:.2f} million samples in {estimate['tiles']} tile(s), {seconds:.1f} s, "
        f"{samples / seconds:.3g} million a second, {peak:.2f} GiB (estimated {estimate['seconds']} s, "
        f"{estimate['memory_gb']} GiB); {len(summary['updates'])} updates, residual {summary['misfit'][-1]:.2f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--cubes", action="store_true")
    arguments = parser.parse_args()
    small = STRIP if arguments.cubes else LINE
    for survey in (small, replace(small, length=10 * small.length)):
        folder = arguments.folder / f"{survey.length}-by-{survey.width}-m"
        with ProcessPoolExecutor(1, get_context("spawn")) as apart:
            job = apart.submit(write_survey, folder, survey).result()
        report(job, folder / "out")


if __name__ == "__main__":
    main()
