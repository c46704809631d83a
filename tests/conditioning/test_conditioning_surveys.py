"""Conditioning and velocity analysis on the reference surveys. With `-s` they print the figures in the docs."""

from dataclasses import replace

import numpy as np
import pytest

import kirchfwi
from kirchfwi.conditioning.decisions import ConditioningOptions, condition
from kirchfwi.conditioning.statics import shift_traces
from kirchfwi.earth.dix import rms_from_interval
from kirchfwi.earth.grid import Grid
from kirchfwi.formats.segy.options import ReadOptions
from kirchfwi.formats.segy.seismic import open_survey
from kirchfwi.velocity.analysis import analyse_velocities


def survey(shared, name):
    files = {path.stem: [path] for path in (shared / "surveys" / name).glob("*.sgy") if path.stem != "pressure"}
    return open_survey(files, ReadOptions(coordinate_scalar=1) if name == "texas" else ReadOptions())


@pytest.mark.parametrize("name", ["lens", "alma"])
def test_clean_surveys_need_nothing(shared, name):
    source = survey(shared, name)
    assert condition(source, source.elevations).notes == ()


@pytest.mark.parametrize(
    ("name", "causes"),
    [("marmousi", set()), ("shale", set()), ("texas", {"ground-roll"}), ("prairie", {"ground-roll", "statics"})],
)
def test_raw_surveys_are_accused_only_of_what_they_have(shared, name, causes):
    source = survey(shared, name)
    conditioned = condition(source, source.elevations, ConditioningOptions(scalars=False))
    assert {finding.cause for finding in conditioned.findings} == causes
    assert (conditioned.delays is None) == ("statics" not in causes)


def test_gains_and_delays_on_lens_are_recovered(shared):
    source, rng = survey(shared, "lens"), np.random.default_rng(0)
    records, geometry = source.read(np.arange(len(source.geometry))), source.geometry
    numbers = geometry.shots, geometry.stations
    gains = sum(rng.uniform(-0.69, 0.69, (2, number.max() + 1))[:, number] for number in numbers)
    delays = rng.uniform(-0.008, 0.008, numbers[1].max() + 1)[numbers[1]]
    traces = records.traces * np.exp(gains, dtype=np.float32)[..., None]
    traces[1] = shift_traces(traces[1], records.interval, delays)
    conditioned = condition(replace(records, traces=traces))
    gain_errors, delay_error = np.std(conditioned.gains - gains, axis=1), np.std(conditioned.delays - delays)
    print(f"lens: gains to {np.round(100 * gain_errors, 1)}%, delays to {1000 * delay_error:.2f} ms")
    assert gain_errors.max() < 0.07
    assert delay_error < 0.001


@pytest.mark.parametrize(("statics", "tolerance"), [(False, 0.07), (True, 0.09)])
def test_texas_velocities_lie_near_the_semblance_peaks_of_the_raw_records(shared, tmp_path, statics, tolerance):
    job = kirchfwi.read_job(shared / "surveys" / "texas" / "job.toml", conditioning={"statics": statics})
    result = kirchfwi.velocities(job, tmp_path)
    picked = np.interp([0.68, 0.91, 1.34, 1.74, 2.08], result.times, result.section("vrms").mean(axis=0))
    errors = picked / [1875, 2100, 2400, 2490, 2720] - 1
    print(f"texas, statics {statics}: {np.round(100 * errors, 1)}%")
    assert np.abs(errors).max() < tolerance


@pytest.mark.parametrize("name", ["lens", "alma"])
def test_picks_match_the_true_rms_velocities(shared, name):
    truth = np.load(shared / "surveys" / name / "truth.npz")
    grid = Grid(np.column_stack([truth["east"], truth["north"]])[None], (12.5, 12.5), 0.001, len(truth["tau"]))
    picks = analyse_velocities(survey(shared, name), grid, ("pp", "ps")).picks
    vp = truth["vp"].astype(float)
    for mode, ratios in (("pp", np.ones_like(vp)), ("ps", vp / truth["vs"])):
        times, rms = 0.0005 * np.cumsum(1 + ratios, axis=1), rms_from_interval(vp / np.sqrt(ratios), 1 + ratios)
        rows = zip(grid.nearest(picks[mode][:, :2]), *picks[mode][:, 2:].T, strict=True)
        errors = np.array([velocity / np.interp(time, times[at], rms[at]) - 1 for at, time, velocity in rows])
        print(f"{name} {mode}: {np.sqrt(np.mean(errors**2)):.1%} RMS, {np.abs(errors).max():.1%} at worst")
        assert np.sqrt(np.mean(errors**2)) < 0.03
