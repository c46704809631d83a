"""A cube of stacks in tiles gives what it gives whole: in its files, after a stop, on workers and step by step."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import segyio
import tomli_w
from partial_stacks import (
    COLUMNS,
    INTERVAL,
    PP_ANGLES,
    PS_ANGLES,
    SAMPLES,
    SPACING,
    beds,
    gathers,
    stack,
    true_logs,
    well,
)

import kirchfwi
from kirchfwi.cli.console import counted
from kirchfwi.earth.filters import lowpass
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.planning.plan import outline_of
from kirchfwi.progress import Counted, listening
from kirchfwi.project.loading import read_project
from kirchfwi.qc.review.preview import load_preview
from kirchfwi.threads import limited_threads
from kirchfwi.tiling.layout import choose_tiling

LINES, NAMES = 10, ("vp", "vs", "rho")
GRID = kirchfwi.Grid.regular((LINES, COLUMNS), (SPACING, 2 * SPACING), INTERVAL, SAMPLES)
# Each line shows the earth of the one before, a column further on.
SOURCES = np.minimum(np.arange(COLUMNS) + np.arange(LINES)[:, None], COLUMNS - 1).ravel()
TILED = {"grid": {"tile_m": 350}}
EVERYTHING = {
    "uncertainty": True,
    "depth": True,
    "maps": True,
    "properties": ["vpvs"],
    "facies": [{"name": "slow", "below": {"vpvs": 2.1}}],
}


def write_cube(folder, spoil=lambda traces: traces):
    random, made = np.random.default_rng(0), well()
    for angle in PP_ANGLES:
        late = 0.006 * (angle**2 - 64) / 960
        traces = (0.7 + angle / 40) * stack("pp", angle, late=lambda x, t, late=late: late * np.sin(x / 300 + 4 * t))[
            SOURCES
        ]
        noise = lowpass(random.standard_normal(traces.shape), INTERVAL, 40, 60)
        write_section(folder / f"{angle:.0f}.sgy", GRID, spoil(traces + 0.15 * traces.std() * noise))
    np.savetxt(
        folder / "a.csv",
        np.column_stack([*made.logs.values()]),
        "%.1f",
        ",",
        header="depth m,vp m/s,vs m/s,rho kg/m3",
        comments="",
    )
    picks = [
        (name, *point, 1000 * time)
        for name in (30, 70)
        for point, time in zip(GRID.points, beds()[0][SOURCES, name], strict=True)
    ]
    np.savetxt(folder / "tops.csv", picks, "bed%d,%.1f,%.1f,%.2f", header="horizon,x,y,twt_ms", comments="")
    return {
        "data": {"angle_gathers": [str(folder / f"{angle:.0f}.sgy") for angle in PP_ANGLES], "stack_angle": PP_ANGLES},
        "background": {"horizons": str(folder / "tops.csv")},
        "inversion": {"iterations": 2},
        "wells": [{"logs": str(folder / "a.csv"), "x": made.x, "y": 0.0, "despike": False}],
    }


def detail(logs):
    return (lowpass(logs, INTERVAL, 40, 55) - lowpass(logs, INTERVAL, 4, 8))[..., 40:270]


def logs_of(result):
    return np.log([result.section(name) for name in NAMES])


def errors(result, truth):
    return np.linalg.norm(detail(logs_of(result) - truth), axis=(1, 2)) / np.linalg.norm(detail(truth), axis=(1, 2))


def assert_same(result, other):
    np.testing.assert_allclose(logs_of(result), logs_of(other), atol=2e-4)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return write_cube(tmp_path_factory.mktemp("cube"))


@pytest.fixture(scope="module")
def whole(job, tmp_path_factory):
    return kirchfwi.invert(job | {"output": EVERYTHING}, tmp_path_factory.mktemp("whole"))


@pytest.fixture(scope="module")
def tiled(job, tmp_path_factory):
    return kirchfwi.invert(job | TILED | {"output": EVERYTHING}, tmp_path_factory.mktemp("tiled"))


def test_tiles_score_as_the_whole_does(whole, tiled):
    assert whole.summary["tiles"] is None
    assert (tiled.summary["tiles"]["lines"], tiled.summary["tiles"]["columns"]) == (2, 3)
    truth = true_logs()[:, SOURCES]
    assert errors(whole, truth)[0] < 0.5
    np.testing.assert_allclose(errors(tiled, truth), errors(whole, truth), atol=0.01)
    assert [found["cause"] for found in tiled.summary["findings"]] == ["misaligned-stacks", "gain"]
    np.testing.assert_allclose(tiled.summary["misfit"], whole.summary["misfit"], atol=0.03)


def test_no_seam_shows(whole, tiled):
    """The difference from the whole changes no faster at a border than elsewhere, and far slower than the rocks do."""
    apart, rocks = ((logs_of(tiled) - logs_of(whole)), logs_of(whole))
    for axis in (1, 2):
        steps, own = (
            np.diff(each.reshape(3, LINES, COLUMNS, -1), axis=axis).std(axis=(0, 3 - axis, 3))
            for each in (apart, rocks)
        )
        assert steps.max() < 0.15 * own.mean()


def test_every_file_of_the_whole_is_written(whole, tiled):
    names = [sorted(path.name for path in result.folder.iterdir()) for result in (whole, tiled)]
    assert names[0] == names[1]
    assert not (tiled.folder / "state" / "tiles").exists()
    for name, tolerance in {"vpvs": 0.01, "vs-std": 0.15, "facies-1-slow": 0.15, "pp-modelled": 0.15}.items():
        assert np.linalg.norm(tiled.section(name) - whole.section(name)) < tolerance * np.linalg.norm(
            whole.section(name)
        )
    for name in ("map-1-bed30.csv", "thickness-1-bed30-to-bed70.csv"):
        tables = [np.loadtxt(result.folder / name, delimiter=",", skiprows=1) for result in (whole, tiled)]
        assert (np.abs(tables[1] - tables[0]).mean(axis=0) <= 0.03 * np.abs(tables[0]).mean(axis=0)).all()
    with segyio.open(tiled.folder / "vp-depth.sgy") as file, segyio.open(whole.folder / "vp-depth.sgy") as other:
        np.testing.assert_allclose(
            segyio.tools.cube(file)[..., :200].mean(-1), segyio.tools.cube(other)[..., :200].mean(-1), rtol=0.005
        )
    scores = [result.summary["wells"][0]["scores"]["vp"]["error"] for result in (whole, tiled)]
    assert scores[1] == pytest.approx(scores[0], abs=0.02)
    report = (tiled.folder / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("Inline ", "Crossline ", "Time slice at", "Angle gathers"))


def test_a_stopped_run_keeps_its_tiles(job, tiled, tmp_path):
    """It is stopped in the pilot, among the tiles and while it writes. Other threads and memory change nothing."""
    started = []

    def stop_at(words, after):
        def listen(name, share):
            started.extend([name] if name.startswith("Inverting") and not share else [])
            if name.startswith(words) and share >= after:
                raise KeyboardInterrupt

        return listening(listen)

    for words, after in (("Update 2", 0), ("Inverting", 0.3), ("Making the sections", 0.5)):
        with pytest.raises(KeyboardInterrupt), stop_at(words, after), limited_threads(1):
            kirchfwi.invert(job | TILED | {"compute": {"memory_gb": 0.9}}, tmp_path)
        assert not list(tmp_path.glob("*.sgy"))
    (tmp_path / "state" / "tiles" / "result-00002.npy").write_bytes(b"cut short")
    with stop_at("nothing", 0):
        assert_same(kirchfwi.invert(job | TILED, tmp_path), tiled)
    assert started == ["Inverting 6 tiles", "Inverting 4 tiles", "Inverting 1 tile"]


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(job, tiled, tmp_path):
    (tmp_path / "job.toml").write_text(tomli_w.dumps(job | TILED))
    command, state = [sys.executable, "-m", "kirchfwi", "invert", tmp_path / "job.toml"], tmp_path / "out" / "state"
    for sign in (state / "update-001.npz", state / "tiles" / "result-00002.npz", tmp_path / "out" / ".vp.*"):
        with subprocess.Popen(command) as process:
            while not list(sign.parent.glob(sign.name)):
                assert process.poll() is None
                time.sleep(0.001)
            process.kill()
    assert_same(kirchfwi.invert(tmp_path / "job.toml"), tiled)


def test_workers_share_the_tiles_and_all_may_be_lost(job, tiled, tmp_path):
    """Both are killed, and their nannies start others."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, memory_limit=0)
    with cluster, Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())

        def kill(name, share):
            while name.startswith("Inverting") and share and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with listening(kill):
            result = kirchfwi.invert(job | TILED | {"compute": {"scheduler": cluster.scheduler_address}}, tmp_path)
    assert "was lost" in (tmp_path / "kirchfwi.log").read_text()
    assert_same(result, tiled)


def test_a_pause_shows_the_chosen_lines_once_for_each_update(job, whole, tiled, tmp_path):
    chosen = job | TILED | {"output": {"inlines": [2], "crosslines": [5, 33]}}
    assert kirchfwi.invert(chosen, tmp_path, pause=True).pending == 1
    preview = load_preview(tmp_path / "state" / "update-001-preview.npz")
    assert [view.frame.name for view in preview.views[:3]] == ["Inline 2", "Crossline 5", "Crossline 33"]
    assert preview.misfit((1, 1, 1)) < 0.6 < preview.misfit((0.2, 0.2, 0.2))
    assert kirchfwi.step(tmp_path, 1, 1, 0).pending == 2
    shown = load_preview(tmp_path / "state" / "update-002-preview.npz").views[0]
    result = kirchfwi.step(tmp_path, 0.5, 0.5, 0)
    np.testing.assert_allclose(
        shown.logs[0, 0] + 0.5 * shown.logs[1, 0],
        logs_of(result)[0, COLUMNS : 2 * COLUMNS, : shown.logs.shape[-1]],
        atol=1e-4,
    )
    assert detail(logs_of(result))[2].std() < 0.1 * detail(logs_of(tiled))[2].std()


def test_a_run_keeps_the_tiling_with_which_it_began(job, tmp_path, monkeypatch):
    kirchfwi.invert(job | {"inversion": {"iterations": 1}}, tmp_path, pause=True)
    monkeypatch.setattr("kirchfwi.tiling.layout.WHOLE_BYTES", 1e6)
    monkeypatch.setattr("kirchfwi.tiling.layout.TILE_BYTES", {True: 2e7})
    assert len(choose_tiling(outline_of(read_project(kirchfwi.make_job(job))))) > 1
    assert kirchfwi.step(tmp_path).summary["tiles"] is None
    (tmp_path / "state" / "tiling.json").write_text(json.dumps({"format": 1, "shape": [3, 3]}))
    with pytest.raises(kirchfwi.InputError, match="does not fit this job's grid"):
        kirchfwi.step(tmp_path, undo=True)


def test_blank_tiles_stay_blank_and_one_of_noise_is_named(tmp_path):
    def spoil(traces):
        cube = traces.reshape(LINES, COLUMNS, -1)
        cube[:, 31:] = 0 if spoil.blank else cube[:, 31:]
        cube[:, 21:] = (
            0
            if spoil.blank
            else np.random.default_rng(round(1e6 * traces.std())).normal(0, traces.std(), cube[:, 21:].shape)
        )
        cube[2, 3, 100] = 1e3 * np.abs(traces).max()
        return traces

    results = []
    for spoil.blank in (True, False):
        (folder := tmp_path / str(spoil.blank)).mkdir()
        results.append(
            kirchfwi.invert(write_cube(folder, spoil) | TILED | {"inversion": {"iterations": 1}}, folder / "out")
        )
    blank, noisy = results
    vp = blank.section("vp").reshape(LINES, COLUMNS, -1)
    assert not vp[:, 21:].any()
    assert vp[:, :21].min() > 1500
    assert blank.verdict == "sound"
    assert sum("8.sgy: trace 84: mended" in note for note in blank.summary["notes"]) == 1
    assert noisy.verdict == "doubtful"
    assert [found["evidence"]["tiles"] for found in noisy.summary["findings"] if found["cause"] == "unexplained"] == [
        [3, 6]
    ]


@pytest.mark.parametrize("kind", ["ps time", "no well"])
def test_a_line_in_memory_with_no_horizons_scores_as_the_whole(kind):
    pp = [stack("pp", angle) for angle in PP_ANGLES]
    if kind == "ps time":
        project = kirchfwi.Project(
            gathers(pp, [stack("ps", each, peak=19, in_ps_time=True, samples=480) for each in PS_ANGLES]), [well()]
        )
    else:
        project = kirchfwi.Project(gathers(pp), settings={"background": {"vp": 2700, "vs": 1350}})
    results = [kirchfwi.invert(each) for each in (project, project.with_settings(**TILED))]
    assert results[1].summary["tiles"]["columns"] == 3
    np.testing.assert_allclose(*(errors(result, true_logs()) for result in results), atol=0.01)
    assert results[0].verdict == results[1].verdict


def test_a_fault_in_another_tile_stops_the_well():
    """Beyond it lie other beds, to which the well's low frequencies must not be carried."""
    there_and_back = np.r_[np.arange(COLUMNS), np.arange(COLUMNS)[::-1]]
    traces = np.array([np.vstack([stack("pp", angle, seed)[there_and_back] for seed in (0, 1)]) for angle in PP_ANGLES])
    positions = np.outer(SPACING * np.arange(4 * COLUMNS), [1, 0])
    seismic = kirchfwi.AngleGathers(
        ("pp",), traces.swapaxes(0, 1)[None], np.radians(PP_ANGLES), INTERVAL, positions, (1, 160)
    )
    project = kirchfwi.Project(seismic, [well()], settings={"inversion": {"iterations": 1}})
    whole, tiled = (kirchfwi.invert(each) for each in (project, project.with_settings(grid={"tile_m": 1400})))
    (where,) = (found["where"] for found in tiled.summary["findings"] if found["cause"] == "structure")
    first, last = map(int, re.findall(r"x = (\d+)", where))
    assert 1500 < first < 2000 < last < 2500
    lows = [lowpass(np.log(each.section("vp")), INTERVAL, 3, 5)[:, 60:250] for each in (whole, tiled)]
    carried = np.abs(lows[0][130:] - lows[0][10]).mean()
    assert np.abs(lows[1] - lows[0])[130:].mean() < 0.3 * carried


@pytest.mark.parametrize(("noise", "updates"), [(0.5, [2]), (0.03, [4, 5])])
def test_a_large_survey_stops_when_updates_no_longer_pay(noise, updates, monkeypatch):
    monkeypatch.setattr("kirchfwi.workflow.schedule.MANY_SAMPLES", 1000)
    project = kirchfwi.Project(gathers([stack("pp", angle, noise=noise) for angle in PP_ANGLES]), [well()])
    assert len(kirchfwi.invert(project).summary["updates"]) in updates


def test_updates_go_on_while_the_damping_swings(monkeypatch):
    """The third is so heavy that the residual hardly falls."""
    dampings = iter([1, 1, 1e5, 1, 1])
    monkeypatch.setattr("kirchfwi.workflow.schedule.MANY_SAMPLES", 1000)
    monkeypatch.setattr("kirchfwi.inversion.loop.choose_damping", lambda *_: next(dampings))
    summary = kirchfwi.invert(kirchfwi.Project(gathers([stack("pp", angle) for angle in PP_ANGLES]), [well()])).summary
    assert summary["misfit"][3] > 0.9 * summary["misfit"][2]
    assert len(summary["updates"]) == 5


def test_the_bar_counts_tiles():
    assert counted(Counted("Inverting 40 tiles", 40), 0.25, 100) == "10 of 40, 0:05:00 left"
    assert counted("Update 1", 0.25, 100) == ""


def test_tiles_are_no_larger_on_a_larger_survey(job):
    outline, sizes = outline_of(read_project(kirchfwi.make_job(job))), []
    for shape in ((200, 300), (500, 500), (1500, 900), (3, 20_000), (1, 90_000)):
        grid = kirchfwi.Grid.regular(shape, 25.0, INTERVAL, 750)
        tiling = choose_tiling(replace(outline, grid=grid))
        sizes.append(tiling.largest)
        assert tiling.worked < 1.6 * grid.columns
    assert max(sizes) < 1.15 * min(sizes)
