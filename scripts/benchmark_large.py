"""Measure time and peak memory on a 3-D survey, and on one ten times as long: python scripts/benchmark_large.py DIR

The records are exact elastic ones over flat beds. The larger survey takes 5 GB in DIR. It runs on Linux and macOS.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter

import numpy as np

import kirchfwi
from kirchfwi.formats.segy.writing import writing_records
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.reflectivity import layered_records

# m
WIDTH, FARTHEST, OFFSET_STEP, ORIGIN = 1000, 1200, 2.5, 5e5
SHOT_STEPS, RECEIVER_STEPS = (160, 80), (20, 80)
INTERVAL, SAMPLES, COMPONENTS = 0.004, 500, ("vertical", "radial")
JOB = """[data]
vertical = "vertical.sgy"
radial = "radial.sgy"
wavelet = "wavelet.txt"
[grid]
spacing_m = 30
end_ms = 900
[[wells]]
logs = "well.las"
x = {}
y = {}
"""


def stations(length, steps, shift):
    axes = (np.arange(shift * step, end + 1, step) for end, step in zip((length, WIDTH), steps, strict=True))
    return ORIGIN + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def write_survey(folder, length):
    """Write a survey that is `length` m long, and give its job file."""
    logs, wavelet = sample_logs(2, base=1500, step=4.0), kirchfwi.Wavelet.ricker(22.0)
    layers = np.where(logs.depth > 0, 4.0, 2.0), logs.vp, logs.vs, logs.rho
    gather = layered_records(*layers, np.arange(0, FARTHEST + OFFSET_STEP, OFFSET_STEP), wavelet, INTERVAL, SAMPLES)
    shots, receivers = stations(length, SHOT_STEPS, 0.37), stations(length, RECEIVER_STEPS, 0)
    shot, receiver = np.nonzero(np.linalg.norm(shots[:, None] - receivers, axis=-1) <= FARTHEST)
    geometry = kirchfwi.Geometry.at_surface(shots[shot], receivers[receiver])
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as files:
        for name, traces in zip(COMPONENTS, 1e6 * gather.astype(np.float32), strict=True):
            write = files.enter_context(writing_records(folder / f"{name}.sgy", geometry, name, INTERVAL, SAMPLES))
            for offsets in np.array_split(geometry.offsets, 1 + len(geometry) // 10_000):
                write(traces[np.rint(offsets / OFFSET_STEP).astype(int)])
    write_wavelet(folder / "wavelet.txt", wavelet)
    write_logs(folder / "well.las", logs)
    (folder / "job.toml").write_text(JOB.format(ORIGIN + length / 2, ORIGIN + WIDTH / 2))
    return folder / "job.toml"


def measure(job):
    """Invert in a process of its own. Give the seconds and the peak GiB."""
    start = perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "kirchfwi", "invert", job, "--overwrite"])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{job} failed")
    return perf_counter() - start, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for length in (WIDTH, 10 * WIDTH):
        job = write_survey(Path(sys.argv[1]) / f"{length}-m", length)
        estimate, (seconds, peak) = kirchfwi.estimate(job)["estimate"], measure(job)
        size = sum(path.stat().st_size for path in job.parent.glob("*.sgy")) / 1e9
        summary = json.loads((job.parent / "out" / "summary.json").read_text(encoding="utf-8"))
        print(
            f"{length * WIDTH / 1e6:g} km², {size:.2f} GB, {estimate['stacks']:,} stacks: "
            f"{seconds:.0f} s, {peak:.2f} GiB (estimated {estimate['seconds']} s, {estimate['memory_gb']} GiB); "
            f"residual {summary['misfit'][-1]:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
