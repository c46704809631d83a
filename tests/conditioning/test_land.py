"""Land records made without the package's physics: ray-traced reflections, dispersive ground roll and a head wave."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import segyio
from layered_records import layered_records, ricker, spread
from small_surveys import errors, write_survey

import kirchfwi
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.decisions import condition
from kirchfwi.conditioning.options import ConditioningOptions
from kirchfwi.conditioning.stations.filters import station_filters
from kirchfwi.conditioning.stations.residuals import Comparison, residual_statics
from kirchfwi.conditioning.surface_waves import Bands
from kirchfwi.formats.segy.writing import write_records
from kirchfwi.formats.statics_files import read_first_breaks, write_first_breaks
from kirchfwi.survey.geometry import Geometry

FILTER_ONLY = ConditioningOptions(refraction_statics=False, scalars=False, receiver_statics=False)
LINE = spread(length=1200.0, shot_step=60.0, receiver_step=12.0, farthest=700.0)


def filtered(traces, response, interval=0.004):
    frequencies = np.fft.rfftfreq(2048, interval)
    return np.fft.irfft(np.fft.rfft(traces, 2048) * response(frequencies))[..., : traces.shape[-1]].astype(np.float32)


def delayed(traces, delays):
    return filtered(traces, lambda frequencies: np.exp(-2j * np.pi * delays[..., None] * frequencies))


def ground_roll(offsets, samples):
    """Its speed falls from 750 m/s to 330 m/s with frequency, so the top of its band is aliased."""
    frequencies, offsets = np.fft.rfftfreq(2048, 0.004), offsets[:, None]
    speeds = 330 + 420 / (1 + (frequencies / 11) ** 2)
    spectrum = (frequencies / 10) ** 2 * np.exp(
        -((frequencies / 10) ** 2) - 2j * np.pi * frequencies * offsets / speeds
    )
    waves = np.fft.irfft(np.array([spectrum, 0.7j * spectrum]) / np.sqrt(offsets + 30))[..., :samples]
    return (waves / np.abs(waves).max()).astype(np.float32)


def soil(points):
    """The time in s that a P wave loses in it."""
    return 0.003 * np.sin(points[:, 0] / 45) + 0.003 * np.sin(points[:, 0] / 260) + 0.001 * np.sin(points[:, 0] * 0.9)


@cache
def land_line():
    """A head wave loses half as much again as a reflection, and an S wave five times as much: over a period."""
    clean, at_shots, at_receivers = layered_records(LINE, samples=400), soil(LINE.sources), soil(LINE.receivers)
    delays = at_shots + np.outer([1, 5], at_receivers)
    arrivals = LINE.offsets / 1900 + 0.05 + 1.5 * (at_shots + at_receivers)
    traces = delayed(clean.traces, delays) + 60 * ground_roll(LINE.offsets, 400)
    traces[0] += 8 * ricker(clean.times - arrivals[:, None], 30)
    noise = np.random.default_rng(0).normal(0, 0.02, traces.shape)
    return replace(clean, traces=(traces + noise).astype(np.float32)), delays


def jittered(geometry):
    shifts = np.random.default_rng(0).uniform(-4, 4, (geometry.stations.max() + 1, 2))
    kept = np.random.default_rng(1).random(len(geometry)) > 0.1
    return replace(geometry, receivers=geometry.receivers + shifts[geometry.stations])[kept]


def patch():
    receivers = np.array([(x, y) for y in np.arange(-500.0, 501, 125) for x in np.arange(-600.0, 601, 20)])
    shots = np.array([(7.0, 40.0), (133.0, -95.0)])
    return Geometry.at_surface(np.repeat(shots, len(receivers), axis=0), np.tile(receivers, (2, 1)))


def test_the_bands_add_up_to_the_traces():
    traces, bands = ricker(0.004 * np.arange(400) - 0.7)[None].astype(np.float32), Bands(0.004, 400, 100.0)
    assert np.abs(bands.join(bands.split(traces)) - traces).max() < 0.002


FEW = LINE[LINE.shots % 5 == 2]


@pytest.mark.parametrize(
    ("geometry", "harm"), [(FEW, 0.05), (jittered(FEW), 0.1), (patch(), 0.25)], ids=["regular", "irregular", "3-D"]
)
def test_ground_roll_goes_and_amplitude_against_offset_stays(geometry, harm):
    clean = layered_records(geometry, samples=400)
    roll, rows = 100 * ground_roll(geometry.offsets, 400), np.arange(len(geometry))
    conditioned = condition(replace(clean, traces=clean.traces + roll), None, FILTER_ONLY)
    assert [(finding.cause, finding.mended) for finding in conditioned.findings] == [("ground-roll", True)]
    assert conditioned.mute.ground_roll is None
    window = (clean.times > 0.15 + geometry.offsets[:, None] / 1500) & (clean.times < 1.4)
    ours, true = conditioned.read(rows).traces * window, clean.traces * window
    left = np.linalg.norm(ours - true) / np.linalg.norm(roll * window)
    ranges = np.equal.outer(np.arange(1, 5), geometry.offsets // 130)
    kept = (np.sum(ours * true, axis=-1) @ ranges.T) / (np.sum(true**2, axis=-1) @ ranges.T)
    print(f"ground roll down by {-20 * np.log10(left):.0f} dB; reflections kept: {kept.round(2)}")
    assert left < 0.1
    assert np.abs(kept - 1).max() < harm


def test_any_traces_of_filtered_shots_are_the_same_anywhere():
    conditioned = condition(land_line()[0].read(np.flatnonzero(LINE.shots < 4)), None, FILTER_ONLY)
    rows = np.random.default_rng(0).permutation(len(conditioned.geometry))[:40]
    whole = conditioned.read(np.arange(len(conditioned.geometry))).traces
    part = pickle.loads(pickle.dumps(conditioned.narrowed(rows)))
    assert np.array_equal(part.read(np.arange(40)).traces, whole[:, rows])
    louder = replace(conditioned, gains=np.full(whole.shape[:2], -0.1, np.float32))
    assert louder.read(rows).traces.std() > 1.02 * whole[:, rows].std()


def test_first_breaks_give_the_statics_of_both_components():
    records, delays = land_line()
    conditioned = condition(records, None, ConditioningOptions(scalars=False, receiver_statics="auto"))
    assert {finding.cause for finding in conditioned.findings} == {"ground-roll", "statics"}
    breaks = conditioned.first_breaks
    true = breaks.geometry.offsets / 1900 + 1.5 * (soil(breaks.geometry.sources) + soil(breaks.geometry.receivers))
    misses = [
        np.std(conditioned.shifts(name, slice(None)) + late)
        for name, late in zip(records.components, delays, strict=True)
    ]
    print(f"picks to {1000 * np.std(breaks.times - true):.2f} ms, statics to {np.round(1000 * np.array(misses), 2)} ms")
    assert np.std(breaks.times - true) < 0.5 * records.interval
    assert misses[0] < 0.25 * delays[0].std()
    assert misses[1] < 0.25 * delays[1].std()


def test_residual_statics_are_searched_for_beyond_a_period():
    clean, rng = layered_records(LINE, samples=400), np.random.default_rng(0)
    at_shots, at_receivers = (rng.uniform(-0.006, 0.006, n.max() + 1)[n] for n in (LINE.shots, LINE.stations))
    delays = at_shots + np.array([at_receivers, 3 * at_receivers + 0.03 * np.sin(LINE.receivers[:, 0] / 90)])
    traces = delayed(clean.traces, delays) + rng.normal(0, clean.traces.std(), clean.traces.shape)
    comparison = Comparison.of(replace(clean, traces=traces), clean.traces)
    statics, further = residual_statics(comparison, (0.02, 0.06), (False, True))
    assert np.std(statics.of(LINE) - delays[0]) < 0.0003
    assert np.std(statics.of(LINE) + further[LINE.stations, 2] - delays[1]) < 0.0005


def test_each_station_loses_its_own_ringing():
    clean, rng = layered_records(LINE, samples=400), np.random.default_rng(0)
    traces = clean.traces
    for numbers in (LINE.shots, LINE.stations):
        size, lag = (rng.uniform(*limits, numbers.max() + 1)[numbers, None] for limits in ((-0.4, 0.4), (0.01, 0.04)))
        traces = filtered(traces, lambda frequencies, a=size, t=lag: 1 + a * np.exp(-2j * np.pi * frequencies * t))
    records = replace(clean, traces=traces)
    filters = station_filters(Comparison.of(records, clean.traces), np.zeros((2, len(LINE))))
    mended = Conditioned(records, LINE, filters=filters).read(np.arange(len(LINE))).traces
    print(np.linalg.norm(mended - clean.traces) / np.linalg.norm(traces - clean.traces))
    assert np.linalg.norm(mended - clean.traces) < 0.5 * np.linalg.norm(traces - clean.traces)


def test_first_breaks_survive_a_table(tmp_path):
    picks = np.column_stack([LINE.sources + 5e5, LINE.receivers + 5e5, 0.03 + LINE.offsets / 1900])[:50]
    write_first_breaks(tmp_path / "picks.csv", picks, 0.3048)
    assert read_first_breaks(tmp_path / "picks.csv", 0.3048)[0] == pytest.approx(picks, abs=0.004)
    (tmp_path / "other.txt").write_text("GX GY SX SY FB (s)\n100 0 10 0 0.09\n120 0 10 0 -1\n140 0 10 5 0.11\n")
    assert read_first_breaks(tmp_path / "other.txt")[0].tolist() == [[10, 0, 100, 0, 0.09], [10, 5, 140, 0, 0.11]]


def test_condition_writes_records_and_tables_that_a_job_reads_back(tmp_path):
    records = land_line()[0]
    for name in records.components:
        write_records(tmp_path / f"{name}.sgy", records, name)
    with segyio.open(tmp_path / "radial.sgy", "r+", ignore_geometry=True) as file:
        file.header[:] = {segyio.TraceField.EnergySourcePoint: 77}
    job = {"data": {name: tmp_path / f"{name}.sgy" for name in records.components}}
    result = kirchfwi.condition(job | {"conditioning": {"residual_statics": False, "scalars": False}}, tmp_path / "a")
    assert {finding["cause"] for finding in result.summary["findings"]} == {"ground-roll", "statics"}
    assert (tmp_path / "a" / "conditioning.png").stat().st_size > 50_000
    with segyio.open(tmp_path / "a" / "conditioned-radial.sgy", ignore_geometry=True) as file:
        assert set(file.attributes(segyio.TraceField.EnergySourcePoint)[:]) == {77}
        applied, written = file.attributes(segyio.TraceField.TotalStaticApplied)[:], file.trace.raw[:]
    assert np.corrcoef(applied, land_line()[1][1])[0, 1] < -0.95

    keys = ("shot_statics", "receiver_p_statics", "receiver_statics")
    for tables in ([*keys], ["first_breaks"]):
        given = {key: tmp_path / "a" / f"{key.replace('_', '-')}.csv" for key in tables}
        project = kirchfwi.load(job | {"conditioning": {"residual_statics": False, "scalars": False, **given}})
        again = kirchfwi.condition(project).section("conditioned-radial")
        assert np.corrcoef(again[:, 100:].ravel(), written[:, 100:].ravel())[0, 1] > 0.98


@pytest.mark.slow
def test_a_line_under_ground_roll_and_statics_is_inverted(tmp_path):
    def on_land(records):
        geometry, rng = records.geometry, np.random.default_rng(0)
        at_shots, at_receivers = (
            rng.uniform(-0.004, 0.004, n.max() + 1)[n] for n in (geometry.shots, geometry.stations)
        )
        roll = 30 * np.abs(records.traces[0, :, 80:]).max() * ground_roll(geometry.offsets, records.samples)
        return delayed(records.traces, at_shots + np.outer([1, 3], at_receivers)) + roll

    result = kirchfwi.invert(kirchfwi.load(write_survey(tmp_path / "land", "line", on_land).path))
    print(errors(result), [finding["what"] for finding in result.summary["findings"]])
    assert {"ground-roll", "statics"} <= {finding["cause"] for finding in result.summary["findings"]}
    assert np.all(errors(result) < [0.6, 0.7, 0.85])
