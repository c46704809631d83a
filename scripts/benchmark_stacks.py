"""Time cubes of partial stacks beside PyLops: python scripts/benchmark_stacks.py DIR [JOB ...] [--workers]

With no JOB it writes three cubes of its own into DIR, of 1.8, 7.4 and 74 million samples; the largest takes 3 GB with
its results. PyLops inverts the first job's stacks. `--workers` also runs the last job on one and on two Dask workers.
"""

import argparse
import os
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter

import numpy as np
from benchmark_large import measure, report
from pylops.avo.prestack import PrestackInversion

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.formats.segy.writing import writing_section
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.zoeppritz import reflection

SHAPES, SPACING, INTERVAL, SAMPLES, ANGLES = ((40, 160), (126, 202), (400, 640)), (12.5, 25.0), 0.004, 288, (10, 22, 34)
FINE, NOISE = 4, 0.25


def write_cube(folder, shape):
    """Write stacks of one well's beds, domed over the map, with noise and the far stack late by up to 5 ms."""
    folder.mkdir(parents=True, exist_ok=True)
    grid, logs = kirchfwi.Grid.regular(shape, SPACING, INTERVAL, SAMPLES), sample_logs(2, base=2000, step=2.0)
    rocks = np.exp(on_grid(prepare_well(logs, np.zeros(2)), INTERVAL / FINE, FINE * SAMPLES))
    x, y = (grid.points - grid.points.mean(axis=0)).T
    stretch, random = 1 + 0.03 * np.sin(x / 900) * np.cos(y / 700), np.random.default_rng(0)
    wavelet, fine = kirchfwi.Wavelet.ricker(28), INTERVAL / FINE * np.arange(FINE * SAMPLES - 1)
    pulse = np.interp(INTERVAL / FINE * np.arange(-80, 81), wavelet.times, wavelet.values)
    with ExitStack() as files:
        for angle in ANGLES:
            spikes = reflection("pp", np.sin(np.radians(angle)) / rocks[0, :-1], rocks[:, :-1], rocks[:, 1:]).real
            trace = np.convolve(spikes, pulse, "same")
            write = files.enter_context(writing_section(folder / f"{angle}.sgy", grid, SAMPLES, 1.0, "", None))
            for line in np.split(np.arange(grid.columns), shape[0]):
                late = 0.005 * (angle**2 - 100) / 1056 * np.sin(x[line, None] / 310 + y[line, None] / 450)
                noise = lowpass(random.standard_normal((len(line), SAMPLES)), INTERVAL, 40, 60)
                write(
                    np.interp(grid.times / stretch[line, None] - late, fine, trace)
                    + NOISE * trace.std() * noise / noise.std()
                )
    picks = np.column_stack([grid.points, 800 * stretch])[::7]
    np.savetxt(folder / "horizon.csv", picks, "%.1f", ",", header="x,y,twt_ms", comments="")
    write_logs(folder / "well.las", logs)
    middle, names = grid.points.mean(axis=0), [f"{angle}.sgy" for angle in ANGLES]
    (folder / "job.toml").write_text(
        f'[data]\nangle_gathers = {names}\nstack_angle = {list(ANGLES)}\n[background]\nhorizons = "horizon.csv"\n'
        f'[[wells]]\nlogs = "well.las"\nx = {middle[0]}\ny = {middle[1]}\n'
    )
    return folder / "job.toml"


def pylops_rate(job):
    """Give the samples a second of PyLops' trace-by-trace inversion, on arrays in memory. The best of three counts."""
    gathers = kirchfwi.load(job).seismic
    data = np.ascontiguousarray(gathers.traces[0].transpose(2, 1, 0), float)
    start = np.broadcast_to(np.log([2500.0, 1200, 2200])[:, None], (len(data), 3, data.shape[2])).copy()
    wavelet = kirchfwi.Wavelet.ricker(28)
    pulse, seconds = np.interp(gathers.interval * np.arange(-20, 21), wavelet.times, wavelet.values), []
    for _ in range(3):
        began = perf_counter()
        PrestackInversion(
            data, np.degrees(gathers.angles), pulse, m0=start, explicit=True, simultaneous=False, epsI=1e-2
        )
        seconds.append(perf_counter() - began)
    return data[:, 0].size / min(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("jobs", type=Path, nargs="*", metavar="JOB")
    parser.add_argument("--workers", action="store_true")
    arguments = parser.parse_args()
    jobs = arguments.jobs or [write_cube(arguments.folder / f"{a}-by-{b}", (a, b)) for a, b in SHAPES]
    for number, job in enumerate(jobs):
        report(job, arguments.folder / f"out-{number + 1}")
    print(f"PyLops on the first: {pylops_rate(jobs[0]) / 1e6:.2f} million samples a second", flush=True)
    if arguments.workers:
        out, alone = arguments.folder / "workers", os.environ | {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        one, two = (measure(jobs[-1], out, "--workers", str(count), environment=alone)[0] for count in (1, 2))
        print(f"One worker: {one:.0f} s. Two: {two:.0f} s, which is {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
