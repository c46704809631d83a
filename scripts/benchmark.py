"""Time kirchfwi beside its peers: python scripts/benchmark.py [JOB] [--quick] [--against DIR [--cube JOB]]

With no job it makes a line of 51 shots 60 m apart, with receivers every 10 m and offsets to 1500 m. It needs PyLops
from the extra `benchmark`, and a machine that is doing nothing else. `--quick` times only the kernels.

`--against` names another checkout of kirchfwi, and times whole inversions by both and nothing else: of the line, and of
the 3-D survey `--cube`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from copy import copy
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

from kirchfwi.threads import limited_threads, thread_count

# PyLops runs on one thread unless this is set before it is imported.
os.environ["NUMBA_NUM_THREADS"] = str(thread_count())

import numpy as np

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.formats.segy.writing import write_records
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.kirchhoff import shaping
from kirchfwi.kirchhoff.blocks import localise
from kirchfwi.kirchhoff.rays import accumulate
from kirchfwi.logs.borehole import prepare_well
from kirchfwi.logs.samples import sample_logs
from kirchfwi.planning.plan import make_plan
from kirchfwi.planning.start import detailed_model
from kirchfwi.project.loading import read_project
from kirchfwi.scattering.reflectivity import layered_records

FULL_APERTURE = kirchfwi.Limits(dip=90, angles={"pp": 89}, antialias=False)
ROUNDS = 5


def write_survey(folder, shots=51):
    """Write exact elastic records over flat beds, two wells and a job."""
    logs, wavelet, length = sample_logs(2, base=1800, step=4.0), kirchfwi.Wavelet.ricker(22.0), 60 * (shots - 1)
    layers = np.where(logs.depth > 0, 4.0, 2.0), logs.vp, logs.vs, logs.rho
    gather = 1e6 * layered_records(*layers, np.arange(0, 1501, 10), wavelet, 0.004, 500)
    sources, receivers = (x.ravel() for x in np.meshgrid(500 + 60 * np.arange(shots), np.arange(0, length + 1001, 10)))
    near = np.flatnonzero(np.abs(receivers - sources) <= 1500)
    near = near[np.argsort(sources[near], kind="stable")]
    geometry = kirchfwi.Geometry.at_surface(*(np.outer(x[near], [1, 0]) + 5e5 for x in (sources, receivers)))
    records = kirchfwi.Records(
        geometry, ("vertical", "radial"), gather[:, np.rint(geometry.offsets / 10).astype(int)], 0.004
    )
    folder.mkdir()
    for name in records.components:
        write_records(folder / f"{name}.sgy", records, name)
    write_wavelet(folder / "wavelet.txt", wavelet)
    write_logs(folder / "well.las", logs)
    (folder / "horizons.csv").write_text(
        "x,y,base_ms\n" + "".join(f"{5e5 + x},{5e5},600\n" for x in (0, length + 1000))
    )
    text = '[data]\nvertical = "vertical.sgy"\nradial = "radial.sgy"\nwavelet = "wavelet.txt"\n'
    end = min(1148, 1000 * prepare_well(logs, np.zeros(2)).logged[1])
    text += f'[grid]\nspacing_m = 12.5\nend_ms = {end:.0f}\n[background]\nhorizons = "horizons.csv"\n'
    for x in (900, length + 100):
        text += f'[[wells]]\nlogs = "well.las"\nx = {5e5 + x}\ny = {5e5}\n'
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def best(work, repeats=3):
    """Give the least of several times in s."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def command(*arguments, **variables):
    """Run the command line as a process of its own."""
    line = [sys.executable, "-m", "kirchfwi", *map(str, arguments)]
    return lambda: subprocess.run(line, check=True, stdout=subprocess.DEVNULL, env=os.environ | variables)


class Case:
    """The PP data of a job, with its wells' model."""

    def __init__(self, job):
        plan = make_plan(read_project(kirchfwi.read_job(job)))
        if plan.grid.flat or plan.grid.cube or plan.structure is None or not plan.wells:
            sys.exit("The benchmark takes a 2-D line with wells and horizons, as PyLops' operator is timed in 2-D.")
        self.model, source = detailed_model(plan.wells, plan.structure), plan.source
        self.physics = replace(plan.physics, modes=("pp",))
        self.layout = kirchfwi.Layout(source.geometry, ("vertical",), source.interval, source.samples)
        self.traces = source.read(np.arange(len(source.geometry))).traces[:1]

    def operator(self, **limits):
        return kirchfwi.KirchhoffOperator(self.model, self.layout, self.physics, replace(FULL_APERTURE, **limits))

    def times(self, operator, repeats=1):
        """Give the seconds of a migration and of a modelling."""
        return np.array(
            [
                best(lambda: operator.adjoint(self.traces), repeats),
                best(lambda: operator.forward(self.model.logs), repeats),
            ]
        )

    def errors(self, **limits):
        """Compare the image and the records with those of sinc interpolation onto an axis eight times as fine."""
        operator = self.operator(**limits)
        with patch.object(shaping, "OVERSAMPLING", 8 * shaping.OVERSAMPLING):
            exact = self.operator(**limits)
        logs = self.model.logs - lowpass(self.model.logs, self.model.grid.interval, 2, 4)
        pairs = [(each.gather(self.traces)[0, 0], each.forward(logs)) for each in (operator, exact)]
        return [np.linalg.norm(found - true) / np.linalg.norm(true) for found, true in zip(*pairs, strict=True)]

    def fixed_spread(self):
        """Give the same case with every receiver live for every shot, which is the only geometry that PyLops takes."""
        case, geometry = copy(self), self.layout.geometry
        sources, receivers = (np.unique(ends, axis=0) for ends in (geometry.sources, geometry.receivers))
        whole = kirchfwi.Geometry.at_surface(
            np.repeat(sources, len(receivers), 0), np.tile(receivers, (len(sources), 1))
        )
        case.layout = replace(self.layout, geometry=whole)
        case.traces = np.random.default_rng(0).normal(size=(1, len(whole), self.layout.samples)).astype(np.float32)
        return case

    def peer(self):
        """Make PyLops' operator for a fixed spread, and count the pairs that arrive within its traces."""
        import pylops

        grid, local, layout = self.model.grid, localise(self.layout.geometry, self.model.grid), self.layout
        mean = self.model.mean().vp[0]
        squared = accumulate(mean**2)[1:] / np.arange(1, grid.samples)
        shots = len(np.unique(layout.geometry.sources, axis=0))
        stations = local.sources[:, 0].reshape(shots, -1)[:, 0], local.receivers[:, 0].reshape(shots, -1)[0]
        apart = [grid.local[:, 0, None, None] - places for places in stations]
        tables = [np.sqrt((grid.times[:, None] / 2) ** 2 + x**2 / np.r_[squared[0], squared][:, None]) for x in apart]
        tables = tuple(table.reshape(-1, table.shape[-1]).astype(np.float32) for table in tables)
        times, wavelet = (
            layout.interval * np.arange(layout.samples),
            kirchfwi.Wavelet.ricker(22.0, layout.interval).values,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            operator = pylops.waveeqprocessing.Kirchhoff(
                *(grid.times, grid.local[:, 0], times, *(np.array([x, 0 * x]) for x in stations), 2500.0),
                *(wavelet.astype(np.float32), len(wavelet) // 2),
                mode="byot",
                trav=tables,
                engine="numba",
                dtype="float32",
            )
        assert operator.shape == (self.traces.size, grid.columns * grid.samples)
        return operator, sum(np.count_nonzero(source[:, None] + tables[1] < times[-1]) for source in tables[0].T)


def show(what, figure, target, detail=""):
    print(f"{what:<34}{figure:>10}   target {target:<9} {detail}", flush=True)


def beside_pylops(case):
    """Print the seconds that each takes for the same traces and the same grid, with its tables ready."""
    operator, (peer, pairs) = case.operator(), case.peer()
    image, data = case.model.logs[0].astype(np.float32).ravel(), case.traces.ravel()
    # They take turns, so that a machine whose speed drifts treats both alike. The first round compiles.
    rounds = [
        [case.times(operator), [best(lambda: peer.rmatvec(data), 1), best(lambda: peer.matvec(image), 1)]]
        for _ in range(ROUNDS)
    ]
    (ours, theirs), errors = np.min(rounds, axis=0), case.errors()
    print(f"{case.traces.shape[1]:,} traces. kirchfwi sums {operator.pairs:,} pairs, and PyLops {pairs:,}.")
    for index, (name, target) in enumerate((("PP migration", "8 ×"), ("PP modelling", "5 ×"))):
        speed = theirs[index] / ours[index]
        detail = (
            f"{ours[index]:.2f} against {theirs[index]:.2f} s; {speed * operator.pairs / pairs:.1f} × for each pair"
        )
        show(f"{name} against PyLops", f"{speed:.1f} ×", target, f"{detail}; interpolation error {errors[index]:.2%}")


def kernels(case):
    """Print what anti-aliasing and threads do, on the job's own traces."""
    operator, smoothed = case.operator(), case.operator(antialias=4 * case.model.grid.spacing[0])
    assert smoothed.modes[0].antialias
    rounds = []
    for _ in range(ROUNDS):
        rounds.append([case.times(operator), case.times(smoothed)])
        for threads in (2, 1):
            with limited_threads(threads):
                rounds[-1].append(case.times(operator))
    plain, antialiased, two, one = np.min(rounds, axis=0)
    show("Anti-aliasing", "{:.2f}, {:.2f}".format(*antialiased / plain), "≤ 2", "migration, modelling")
    show("Two threads against one", "{:.2f}, {:.2f}".format(*one / two), "1.8", "migration, modelling")


def whole_runs(job, folder):
    """Print the rows of whole processes."""
    invert = ("invert", job, "--out", folder / "out", "--overwrite")
    first, later = best(command(*invert, NUMBA_CACHE_DIR=str(folder / "cache")), 1), best(command(*invert))
    show("kirchfwi invert, with its report", f"{later:.1f} s", "none")
    show("The first run's compilation", f"{first - later:.1f} s", "30 s")
    show("kirchfwi --help", f"{best(command('--help'), 5):.2f} s", "0.3 s")
    costs = []
    for shots in (51, 510):
        line = write_survey(folder / f"line-{shots}", shots)
        case = Case(line)
        seconds = [case.times(case.operator(dip=15, angles={}), 2).sum(), best(command("invert", line), 1)]
        costs.append(np.array(seconds) / case.traces.shape[1])
    show(
        "A line ten times as long",
        "{:.2f}, {:.2f}".format(*costs[1] / costs[0]),
        "≤ 1.1",
        "for each trace: operator, invert",
    )


def beside_checkout(what, job, other, folder, rounds, target):
    """Print the seconds of a whole inversion by this checkout and by `other`. They take turns, and the best counts."""

    def seconds(checkout, name):
        out = folder / f"{what.split()[-1]}-{name}"
        # Python looks for a module in the working folder first.
        line = [sys.executable, "-m", "kirchfwi", "invert", job.resolve(), "--out", out.resolve(), "--overwrite"]
        before = os.times()
        subprocess.run(line, check=True, stdout=subprocess.DEVNULL, cwd=checkout)
        spent = np.subtract(os.times(), before)
        return spent[4], spent[2] + spent[3]

    # The first round compiles.
    times = [[seconds(Path(__file__).resolve().parents[1], "this"), seconds(other, "other")] for _ in range(1 + rounds)]
    (ours, our_work), (theirs, their_work) = np.min(times[1:], axis=0)
    detail = f"{ours:.1f} against {theirs:.1f} s; in CPU time {our_work:.1f} against {their_work:.1f} s"
    show(f"{what} against {other.resolve().name}", f"{ours / theirs:.2f}", target, detail)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", nargs="?", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--against", type=Path, metavar="DIR")
    parser.add_argument("--cube", type=Path, metavar="JOB")
    parser.add_argument("--out", type=Path, metavar="DIR", help="where `--against` keeps the results of both")
    arguments = parser.parse_args()
    if arguments.against and not (arguments.against / "kirchfwi" / "__main__.py").is_file():
        parser.error(f"{arguments.against} is not a checkout of kirchfwi")
    with tempfile.TemporaryDirectory() as name:
        job = arguments.job or write_survey(Path(name) / "survey")
        if arguments.against:
            print(f"{thread_count()} threads")
            beside_checkout("A line", job, arguments.against, arguments.out or Path(name), ROUNDS, "≤ 1")
            if arguments.cube:
                beside_checkout("A cube", arguments.cube, arguments.against, arguments.out or Path(name), 1, "≤ 0.5")
            return
        print(f"{thread_count()} threads, PyLops {version('pylops')}")
        case = Case(job)
        beside_pylops(case.fixed_spread())
        kernels(case)
        if not arguments.quick:
            whole_runs(job, Path(name))


if __name__ == "__main__":
    main()
