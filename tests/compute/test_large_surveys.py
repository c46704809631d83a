"""Cubes, parts on disk, a real local Dask cluster, and what a processing centre needs."""

import csv
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import segyio
from small_surveys import CENTRE, LOGS, errors

import kirchfwi
from kirchfwi.compute import budget
from kirchfwi.logs.background import WellTrace
from kirchfwi.planning.plan import make_plan
from kirchfwi.progress import listening
from kirchfwi.project.loading import read_project

QUICK = {"iterations": 2}
SCRIPTS = Path(__file__).parents[2] / "scripts"


def assert_alike(result, other):
    for name in ("vp", "vs", "rho"):
        np.testing.assert_allclose(result.section(name), other.section(name), rtol=2e-4)


@pytest.fixture(scope="module")
def cube(cube_survey, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    corners = "".join(f"{CENTRE[0] + x},{CENTRE[1] + y},400\n" for x in (-500, 500) for y in (-500, 500))
    (folder / "horizons.csv").write_text("x,y,=Top/Sand ms\n" + corners)
    job = cube_survey.job(
        background={"horizons": str(folder / "horizons.csv")},
        output={"depth": True, "maps": True, "properties": ["vpvs"]},
    )
    return kirchfwi.invert(job, folder / "out")


@pytest.fixture(scope="module")
def line(line_survey, tmp_path_factory):
    return kirchfwi.invert(line_survey.job(inversion=QUICK), tmp_path_factory.mktemp("line"))


def test_a_cube_is_recovered_and_opens_as_one(cube):
    assert np.all(errors(cube) < [0.55, 0.55, 0.9])
    grid = cube.summary["grid"]
    with segyio.open(cube.folder / "vs.sgy") as file:
        assert segyio.tools.cube(file).shape == (grid["lines"], grid["columns"], len(cube.times))
    report = (cube.folder / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("Inline ", "Crossline ", "Time slice at", "Line through the wells"))


def test_results_in_depth_lie_on_the_logs(cube):
    with segyio.open(cube.folder / "vp-depth.sgy") as file:
        depths, values = file.samples, file.trace[file.tracecount // 2]
    inside = (depths > 350) & (depths < 750)
    found, true = values[inside], np.interp(depths[inside], LOGS.depth, np.convolve(LOGS.vp, np.ones(5) / 5, "same"))
    assert np.corrcoef(np.diff(found), np.diff(true))[0, 1] > 0.5
    assert found.mean() == pytest.approx(true.mean(), rel=0.02)


def test_maps_follow_the_horizon(cube):
    (path,) = cube.folder.glob("map-*.csv")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert {float(row["time_ms"]) for row in rows} == {400}
    np.testing.assert_allclose([float(row["vpvs"]) for row in rows], cube.section("vpvs")[:, 100], rtol=1e-4)
    assert (cube.folder / "maps.png").exists()


def test_a_target_takes_only_the_traces_that_reach_it(line_survey, line, tmp_path):
    box = [*(CENTRE + [330, 150]), *(CENTRE + [430, 300])]
    part = kirchfwi.migrate(line_survey.job(grid={"target": box}, operator={"aperture_m": 150}), tmp_path).summary
    assert part["grid"]["columns"] < 12
    assert part["data"]["traces_in_reach"] < 0.6 * line.summary["data"]["traces_in_reach"]


def test_a_grid_can_be_given(cube_survey):
    keys = {"origin": list(CENTRE - 100), "azimuth_deg": 60, "columns": 9, "lines": 5, "line_spacing_m": 50}
    grid = kirchfwi.estimate(cube_survey.job(grid=keys))["grid"]
    assert (grid["columns"], grid["lines"], grid["azimuth_deg"], grid["line_spacing_m"]) == (9, 5, 60, 50)
    np.testing.assert_allclose(grid["origin"], CENTRE - 100)


def test_a_deviated_well_is_followed_through_the_cube(cube_survey, tmp_path):
    (tmp_path / "survey.csv").write_text("MD,Inclination,Azimuth\n0,20,90\n900,20,90\n")
    well = {"logs": "well.las", "x": CENTRE[0], "y": CENTRE[1], "deviation": str(tmp_path / "survey.csv")}
    plan = make_plan(read_project(cube_survey.job(wells=[well])))
    grid, trace = plan.grid, WellTrace.of(plan.wells[0], plan.grid)
    east = np.interp(grid.times, plan.wells[0].times, plan.wells[0].depth) * np.tan(np.radians(20))
    assert east[-1] > 250
    np.testing.assert_allclose(grid.points[trace.columns] - CENTRE, np.outer(east, [1, 0]), atol=0.51 * grid.spacing[0])
    ramp = np.broadcast_to(grid.points[:, :1] - CENTRE[0], (grid.columns, grid.samples))
    np.testing.assert_allclose(trace.take(ramp), east, atol=0.51 * grid.spacing[0])


def test_parts_on_disk_give_the_same_result(line_survey, line, tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "LIBRARIES", budget.GIB)
    monkeypatch.setattr(budget, "SMALLEST_PART", 2**16)
    spilt = []
    with listening(lambda *_: spilt.extend((tmp_path / "state" / "scratch").rglob("*.traces"))):
        result = kirchfwi.invert(line_survey.job(inversion=QUICK, compute={"memory_gb": 0.5}), tmp_path)
    assert len(set(spilt)) > 3
    assert not (tmp_path / "state" / "scratch").exists()
    assert_alike(result, line)


def test_two_workers_give_the_same_result(line_survey, line, tmp_path):
    pytest.importorskip("distributed")
    environment = dict(os.environ)
    assert_alike(kirchfwi.invert(line_survey.job(inversion=QUICK, compute={"workers": 2}), tmp_path), line)
    assert dict(os.environ) == environment
    assert "2 worker(s)" in (tmp_path / "kirchfwi.log").read_text()


def test_a_killed_worker_costs_only_its_own_parts(line_survey, line, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, process = client.run(os.getpid).popitem()

        def kill(name, share):
            if (name, share) == ("Update 2", 0):
                os.kill(process, signal.SIGKILL)

        with listening(kill):
            result = kirchfwi.invert(
                line_survey.job(inversion=QUICK, compute={"scheduler": cluster.scheduler_address}), tmp_path
            )
    assert_alike(result, line)
    losses = [entry for entry in (tmp_path / "kirchfwi.log").read_text().splitlines() if "was lost" in entry]
    assert losses
    assert all(f"The worker {victim} " in entry for entry in losses)


def test_a_dry_run_estimates_and_writes_nothing(line_survey, tmp_path):
    command = [sys.executable, "-m", "kirchfwi", "invert", line_survey.path, "--dry-run", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert all(word in done.stdout for word in ("time", "memory", "disk", "stacked traces"))
    assert not list(tmp_path.iterdir())


def test_sigterm_stops_at_a_checkpoint(flat_survey, tmp_path):
    job = tmp_path / "job.toml"
    for path in flat_survey.folder.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    job.write_text(job.read_text() + "[[inversion.stages]]\niterations = 1\n" * 6)
    process = subprocess.Popen([sys.executable, "-m", "kirchfwi", "invert", job], stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not (tmp_path / "out" / "state" / "update-002.npz").exists():
        time.sleep(0.01)
    process.terminate()
    assert "go on from the last checkpoint" in process.communicate()[1]
    assert process.returncode == 143
    assert_alike(kirchfwi.invert(job), kirchfwi.invert(job, tmp_path / "whole"))
    assert (tmp_path / "out" / "kirchfwi.log").read_text().count("Update 1 took") == 1


def test_the_batch_script_goes_on_past_a_bad_line(flat_survey, tmp_path):
    (tmp_path / "bad").mkdir()
    (tmp_path / "bad" / "job.toml").write_text("[data]\nvertical = 'missing.sgy'\n")
    command = [
        sys.executable,
        SCRIPTS / "batch.py",
        tmp_path / "bad" / "job.toml",
        flat_survey.path,
        "--out",
        tmp_path / "all",
    ]
    assert subprocess.run(command).returncode == 1
    bad, good = csv.DictReader((tmp_path / "all" / "batch.csv").read_text().splitlines())
    assert "missing.sgy" in bad["status"]
    assert good["status"] == "done"
    assert Path(good["folder"], "vp.sgy").exists()


def test_a_container_s_limit_counts(tmp_path):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text("0::/job/step\n")
    (tmp_path / "sys/fs/cgroup/job/step").mkdir(parents=True)
    (tmp_path / "sys/fs/cgroup/job/step/memory.max").write_text("max\n")
    (tmp_path / "sys/fs/cgroup/job/memory.max").write_text("1000000\n")
    assert budget.machine_memory(tmp_path) == 1_000_000
