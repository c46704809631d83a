import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from layered_records import layered_records, ricker, spread

from kirchfwi.conditioning.decisions import ConditioningOptions, condition
from kirchfwi.conditioning.stations.residuals import Comparison, residual_statics
from kirchfwi.conditioning.stations.surface_consistent import Corrections
from kirchfwi.errors import InputError
from kirchfwi.survey.elevations import Elevations
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records
from kirchfwi.survey.wavelet import Wavelet

LINE = spread()
ROWS, TIMES = np.arange(len(LINE)), 0.004 * np.arange(500)
LEVEL = Elevations.level(len(LINE))
SWITCHES = ("scalars", "receiver_statics", "surface_waves", "refraction_statics")
ONES = np.ones(len(LINE))


@pytest.fixture(scope="module")
def clean():
    return layered_records(LINE)


def spoil(geometry, seed):
    """Records with gains of ±6 dB and delays of ±8 ms, and the two for each trace."""
    rng = np.random.default_rng(seed)
    gains = sum(
        rng.uniform(-0.69, 0.69, (2, numbers.max() + 1))[:, numbers] for numbers in (geometry.shots, geometry.stations)
    )
    delays = rng.uniform(-0.008, 0.008, geometry.stations.max() + 1)[geometry.stations]
    records = layered_records(geometry, delays=delays)
    return replace(records, traces=records.traces * np.exp(gains, dtype=np.float32)[..., None]), gains, delays


def pulses(arrivals):
    return Records(LINE, ("vertical",), ricker(TIMES - arrivals[:, None])[None].astype(np.float32), 0.004)


def test_clean_records_pass_untouched(clean):
    conditioned = condition(clean)
    assert conditioned.notes == ()
    assert conditioned.apply(clean, ROWS).traces is clean.traces
    assert conditioned.mute(LINE.offsets, TIMES).min() == 1


@pytest.mark.parametrize("seed", range(2))
def test_noise_and_dead_traces_are_not_taken_for_gains_or_delays(clean, seed):
    rng = np.random.default_rng(seed)
    traces = clean.traces + rng.normal(0, clean.traces.std(), clean.traces.shape).astype(np.float32)
    traces[rng.random(traces.shape[:2]) < 0.1] = 0
    assert condition(replace(clean, traces=traces)).notes == ()


@pytest.mark.parametrize("geometry", [LINE, spread(3, 1000.0, 125.0)], ids=["line", "cube"])
def test_gains_and_delays_are_recovered(geometry):
    records, gains, delays = spoil(geometry, 1)
    conditioned = pickle.loads(pickle.dumps(condition(records)))
    assert np.std(conditioned.gains - gains, axis=1).max() < 0.06
    assert np.std(conditioned.delays - delays) < 0.0012
    mended = conditioned.read(np.arange(len(geometry))).traces
    for ours, true in zip(mended, layered_records(geometry).traces, strict=True):
        assert np.corrcoef(ours.ravel(), true.ravel())[0, 1] > 0.97
    assert json.loads(json.dumps(conditioned.summary))["receiver_delays_rms_s"] == pytest.approx(0.0046, rel=0.2)


def test_a_bright_spot_and_amplitude_against_offset_survive_the_scalars(clean):
    bright = 1 + np.exp(-(((LINE.midpoints[:, :1] - 700) / 150) ** 2)) * (np.abs(TIMES - 0.72) < 0.1)
    records = replace(clean, traces=(clean.traces * bright).astype(np.float32))
    assert condition(records).gains is None
    assert condition(records, None, ConditioningOptions(scalars=True)).gains.std() < 0.03


def test_corrections_against_a_model_add_to_those_already_made(clean):
    records, _, delays = spoil(LINE, 2)
    first = condition(records, None, ConditioningOptions(scalars=False))
    statics, further = residual_statics(
        Comparison.of(first.read(ROWS), 0.3 * clean.traces, TIMES), (0.02, 0.02), (False, True)
    )
    second = first.corrected(Corrections(statics=statics, delays=further))
    assert np.abs(second.shifts("vertical", ROWS)).max() < 0.0002
    assert np.std(second.delays - delays) < 0.0002


def test_imported_delays_move_only_the_horizontals(clean):
    stations = np.unique(LINE.receivers, axis=0)
    table = np.column_stack([stations + 2, 0.01 * np.sin(stations[:, 0])])
    late = layered_records(LINE, delays=0.01 * np.sin(LINE.receivers[:, 0]))
    mended = condition(late, None, ConditioningOptions(receiver_delays=table)).read(ROWS)
    assert np.abs(mended.traces - clean.traces)[..., :480].max() < 0.03 * np.abs(clean.traces).max()
    with pytest.raises(InputError, match="lies at a receiver"):
        condition(late, None, ConditioningOptions(receiver_delays=table + (0, 5000, 0)))


def test_statics_flatten_a_reflector_under_hills_and_weathering():
    def surface(points):
        return 100 + 30 * np.sin(points[:, 0] / 300)

    def weathering(points):
        return 8 + points[:, 0] / 300

    # Vertical rays, from 20 m down a hole to a reflector at -400 m: 600 m/s in the weathering and 2000 m/s below.
    top, layer = surface(LINE.receivers), weathering(LINE.receivers)
    arrivals = (surface(LINE.sources) - 20 + 400) / 2000 + (top - layer + 400) / 2000 + layer / 600
    uphole = weathering(LINE.sources) / 600 + (20 - weathering(LINE.sources)) / 2000
    elevations = replace(LEVEL, source=surface(LINE.sources), receiver=top, shot_depth=20 * ONES, uphole=uphole)
    conditioned = condition(pulses(arrivals), elevations, ConditioningOptions(datum=50.0, replacement_velocity=2000.0))
    assert np.abs(conditioned.read(ROWS).traces[0] - ricker(TIMES - 0.45)).max() < 0.07
    assert conditioned.datum == 50
    assert condition(pulses(arrivals), elevations, ConditioningOptions(statics=False)).statics is None


def test_header_statics_are_applied_once():
    records, given = pulses(0.5 * ONES), replace(LEVEL, source_static=0.01 * ONES, receiver_static=-0.023 * ONES)
    assert np.abs(condition(records, given).read(ROWS).traces[0] - ricker(TIMES - 0.487)).max() < 1e-3
    assert condition(records, replace(given, applied_static=-0.013 * ONES)).statics is None
    plateau = condition(records, replace(LEVEL, receiver=800 * ONES))
    assert (plateau.statics, plateau.datum) == (None, 800)


def test_stations_at_sea_get_depths_and_no_statics(clean):
    water = 120 + LINE.receivers[:, 0] / 100
    sea = replace(LEVEL, receiver=-water, receiver_water=water, shot_depth=6 * ONES)
    seabed = condition(clean, sea)
    assert seabed.statics is None
    assert seabed.water_depth == pytest.approx(127.5, abs=1)
    assert seabed.read(ROWS[5:9]).geometry.receiver_depths == pytest.approx(water[5:9])
    assert seabed.geometry.source_depths == pytest.approx(6)
    assert condition(pulses(ONES), replace(sea, receiver=-8 * ONES)).geometry.receiver_depths == pytest.approx(8)
    with pytest.raises(InputError, match="water_depth_m"):
        condition(clean, None, ConditioningOptions(seabed=True))


def test_ground_roll_and_first_breaks_are_found_and_muted(clean):
    offsets = LINE.offsets[:, None]
    roll = sum(8 * ricker(TIMES - offsets / speed, 12) for speed in (380, 440, 500, 560))
    first = 10 * ricker(TIMES - offsets / 1900 - 0.03)
    conditioned = condition(
        replace(clean, traces=(clean.traces + roll + first).astype(np.float32)),
        None,
        ConditioningOptions(surface_waves=False),
    )
    assert 560 <= conditioned.mute.ground_roll <= 700
    assert conditioned.mute.first_break == pytest.approx(1900, rel=0.05)
    weights = conditioned.mute(LINE.offsets, TIMES)
    assert np.sum((weights * (roll + first)) ** 2) < 0.01 * np.sum((roll + first) ** 2)
    assert conditioned.mute(np.array([900.0]), np.array([0.9]))[0, 0] == 1


def test_band_pass_treats_traces_and_wavelet_alike():
    conditioned = condition(pulses(ONES), None, ConditioningOptions(band=(10, 15, 30, 40)))
    trace, wavelet = conditioned.read(ROWS[:1]).traces[0, 0], conditioned.filtered(Wavelet.ricker(25))
    gain = np.abs(np.fft.rfft(trace) / np.fft.rfft(ricker(TIMES - 1)))
    assert gain[[16, 25, 40, 70, 90]] == pytest.approx([0, 0.5, 1, 0.5, 0], abs=0.01)
    assert np.interp(TIMES - 1, wavelet.times, wavelet.values) == pytest.approx(trace, abs=0.01)


def test_a_bias_is_taken_out(clean):
    mended = condition(replace(clean, traces=clean.traces + 1)).read(ROWS)
    assert np.std(mended.traces - clean.traces) < 0.05 * clean.traces.std()


@pytest.mark.parametrize("seed", range(20))
def test_any_small_survey_is_conditioned_to_finite_traces(seed):
    rng = np.random.default_rng(seed)
    count, samples = rng.choice([1, 2, 7, 60]), rng.choice([2, 9, 120])
    geometry = Geometry.at_surface(*rng.integers(0, rng.choice([1, 3, 50]), (2, count, 2)) * 20.0)
    traces = rng.normal(size=(2, count, samples)) * rng.choice([0, 1e-20, 1, 1e20]) * (rng.random((2, count, 1)) < 0.8)
    records = Records(geometry, ("vertical", "radial"), traces.astype(np.float32), 0.004)
    for switch in (True, "auto"):
        conditioned = condition(records, None, ConditioningOptions(**dict.fromkeys(SWITCHES, switch)))
        statics, further = residual_statics(Comparison.of(records, records.traces), (0.02, 0.06), (False, True))
        conditioned = conditioned.corrected(Corrections(statics=statics, delays=further))
        assert np.isfinite(conditioned.read(np.arange(count)).traces).all()


@pytest.mark.parametrize("options", [{"band": (8, 4, 60, 80)}, {"scalars": "yes"}, {"ground_roll": -300.0}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        ConditioningOptions(**options)
