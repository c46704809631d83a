"""Logs that drift, stop short, lack a curve, cave in or stand elsewhere, on exact records whose earth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve
from small_surveys import CENTRE, LOGS, WAVELET, errors, records_of

import kirchfwi
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.samples import sample_logs
from kirchfwi.logs.well import TieEdits
from kirchfwi.planning.plan import make_plan
from kirchfwi.workflow.setup import retie, set_up

SETTINGS = {"grid": {"flat": True, "end_ms": 660}, "inversion": {"iterations": 2}}
LONG = sample_logs(8, base=3000, step=2, deep_vp=4200, name="Long")


def shots(*wells, traces=None, **settings):
    records = records_of("flat")
    records = records if traces is None else replace(records, traces=traces(records.traces))
    wells = [well if isinstance(well, kirchfwi.Borehole) else kirchfwi.Borehole(well, *CENTRE) for well in wells]
    return kirchfwi.Project(records, wells, WAVELET, settings=SETTINGS | settings)


def part(logs, top, base):
    kept = (logs.depth >= top) & (logs.depth <= base)
    return replace(logs, **{name: getattr(logs, name)[kept] for name in ("depth", "vp", "vs", "rho")})


def trace_of(logs, end=2.0):
    """The normal-incidence trace, by convolution on a fine axis."""
    rock = on_grid(prepare_well(logs, (0, 0)), 0.001, int(1000 * end))
    return fftconvolve(np.gradient(rock[0] + rock[2]) / 2, WAVELET.values, "same")[::4]


def stack(traces, *wells):
    """A line of stacked traces 25 m apart, with a little noise."""
    traces = np.atleast_2d(traces)
    hiss = fftconvolve(np.random.default_rng(0).standard_normal(traces.shape), WAVELET.values[None, ::4], "same")
    traces = traces + 0.15 * traces.std() * hiss / hiss.std()
    positions = np.outer(25.0 * np.arange(len(traces)), [1, 0])
    gathers = kirchfwi.AngleGathers(("pp",), traces[None, :, None], np.zeros(1), 0.004, positions, (1, len(traces)))
    return kirchfwi.Project(gathers, wells, WAVELET)


def findings(summary):
    return {found["cause"]: found for found in summary["findings"]}


def washed(logs, top, base):
    cave = abs(uniform_filter1d(np.random.default_rng(2).standard_normal(len(logs.depth)), 5)) * 2.5
    cave *= (logs.depth > top) & (logs.depth < base)
    return replace(logs, rho=logs.rho - 300 * cave, vp=logs.vp / (1 + 0.25 * (cave > 1.2))), cave


@pytest.fixture(scope="module")
def clean():
    return kirchfwi.invert(shots(LOGS))


def test_clean_logs_are_left_alone(clean):
    (well,) = clean.summary["ties"]["wells"]
    assert (clean.verdict, clean.summary["findings"], well["unused_m"]) == ("sound", [], [])
    assert abs(well["drift_percent"]) < 0.5


@pytest.mark.parametrize("factor", [0.96, 1.05])
def test_a_drift_is_found_and_mended(clean, factor):
    result = kirchfwi.invert(shots(replace(LOGS, vp=LOGS.vp / factor, vs=LOGS.vs / factor)))
    found = findings(result.summary)["sonic-drift"]
    assert found["evidence"]["vp_percent"] == pytest.approx(100 * (factor - 1), abs=0.7)
    assert (found["mended"], result.verdict) == (True, "sound")
    assert np.all(errors(result) < errors(clean) + 0.1)


def test_above_short_logs_the_data_give_the_velocities(clean):
    result = kirchfwi.invert(shots(part(LOGS, 330, 860)))
    assert "beyond-logs" in findings(result.summary)
    assert np.all(errors(result)[:2] < errors(clean)[:2] + 0.2)
    guessed = kirchfwi.tie_wells(shots(part(LOGS, 330, 860), background={"from_data": False}))
    assert findings(guessed.summary)["beyond-logs"]["verdict"] == "doubtful"


@pytest.mark.parametrize("shear", [None, LOGS.vp / 1.7], ids=["missing", "made up"])
def test_with_no_shear_log_the_converted_waves_give_vs(clean, shear):
    result = kirchfwi.invert(shots(replace(LOGS, vs=shear)))
    assert findings(result.summary)["no-shear-log"]["mended"]
    assert "vs" not in result.summary["wells"][0]["scores"]
    assert np.log(result.section("vs") / clean.section("vs"))[0, 70:150].mean() == pytest.approx(0, abs=0.04)
    assert errors(result)[1] < errors(clean)[1] + 0.2


def test_with_no_shear_log_and_no_converted_waves_vs_is_doubtful():
    project = shots(replace(LOGS, vs=None), inversion={"iterations": 1, "modes": ["pp"]})
    assert findings(kirchfwi.invert(project).summary)["no-shear-log"]["verdict"] == "doubtful"


def test_a_mode_that_ties_nowhere_does_not_drive_the_result():
    signs = np.random.default_rng(1).choice([-1, 1], 35)[:, None]
    result = kirchfwi.invert(shots(LOGS, traces=lambda traces: traces * np.array([signs**2, signs])))
    assert result.summary["solver"]["stages"][0]["modes"] == ["pp"]
    assert result.verdict != "sound"
    assert errors(result)[0] < 0.55


@pytest.mark.parametrize("caliper", [True, False])
def test_a_washout_is_found_by_its_caliper_or_by_its_fit(caliper):
    logs, cave = washed(LONG, 1400, 1700)
    logs = replace(logs, caliper=0.216 + 0.08 * cave if caliper else None)
    summary = kirchfwi.tie_wells(stack(trace_of(LONG), kirchfwi.Borehole(logs))).summary
    stretches = np.array(findings(summary)["bad-hole"]["evidence"]["stretches_m"])
    assert [stretches.min(), stretches.max()] == pytest.approx([1400, 1700], abs=20 if caliper else 100)
    assert summary["ties"]["wells"][0]["correlation"] > 0.95


def test_a_long_log_finds_the_window_in_which_it_ties():
    times, own, other = 0.004 * np.arange(500), trace_of(LONG), trace_of(sample_logs(9, base=3000, step=2))
    trace = np.where((times > 1.0) & (times < 1.55), own, other)
    summary = kirchfwi.tie_wells(stack(trace, kirchfwi.Borehole(replace(LONG, vp=LONG.vp * 1.01)))).summary
    (well,) = summary["ties"]["wells"]
    assert (well["tied"], summary["verdict"]) == (True, "doubtful")
    assert well["correlation"] > 0.85
    assert well["window_ms"] == pytest.approx([1000, 1550], abs=130)


def test_a_drift_that_changes_with_depth_is_followed():
    logs = part(replace(LONG, vp=LONG.vp * (1 + 0.035 * np.sin(LONG.depth / 500))), 600, 3000)
    setup = set_up(make_plan(stack(trace_of(LONG), kirchfwi.Borehole(logs))))
    true, tied, depths = prepare_well(LONG, (0, 0)), setup.tie.wells[0], np.arange(700, 2800, 100)
    np.testing.assert_allclose(*(np.interp(depths, well.depth, well.times) for well in (tied, true)), atol=0.004)


@pytest.mark.parametrize("seed", range(20, 26))
def test_drift_and_window_buy_no_tie_for_logs_from_elsewhere(seed):
    logs = part(sample_logs(seed, base=3000, step=2, deep_vp=4200), 400, 3000)
    with pytest.raises(kirchfwi.InputError, match="no well ties"):
        kirchfwi.invert(stack(trace_of(LONG), kirchfwi.Borehole(logs)))


def test_a_well_in_the_wrong_place_is_named_and_not_moved():
    # The beds change wholly, from those of one well to those of another, every 500 m.
    logs = [sample_logs(seed, base=1500, step=2, name=str(seed)) for seed in range(4)]
    shares = np.maximum(1 - np.abs(np.arange(61)[:, None] / 20 - np.arange(4)), 0) ** 0.5
    wells = kirchfwi.Borehole(logs[0], 0, 0), kirchfwi.Borehole(logs[3], 800, 0)
    summary = kirchfwi.tie_wells(stack(shares @ [trace_of(each, 1.0) for each in logs], *wells)).summary
    found = findings(summary)["well-position"]
    assert (found["well"], summary["verdict"]) == ("3", "doubtful")
    assert found["evidence"]["x"] == pytest.approx(1500, abs=60)
    assert [well["used"] for well in summary["ties"]["wells"]] == [True, False]


def test_an_edit_gives_what_the_edited_job_gives():
    well = kirchfwi.Borehole(LONG)
    setup, true = set_up(make_plan(stack(trace_of(LONG), well))), prepare_well(LONG, (0, 0))
    pins = tuple((depth, float(np.interp(depth, true.depth, true.times)) + 0.012) for depth in (800.0, 2000.0))
    for edits in (TieEdits(shift=0.012), TieEdits(pins=pins), TieEdits(window=(0.6, 1.2), exclude=((900, 1000),))):
        tie = retie(setup, [edits])
        assert tie.summary == set_up(make_plan(stack(trace_of(LONG), replace(well, edits=edits)))).tie.summary
        moved = np.interp(1500, tie.ties[0].well.depth, tie.ties[0].well.times) - np.interp(
            1500, true.depth, true.times
        )
        assert moved == pytest.approx(0.012 * edits.placed, abs=0.001)
    assert tie.summary["wells"][0]["window_ms"] == pytest.approx([600, 1200], abs=30)
    assert tie.summary["wells"][0]["unused_m"] == [[900, 1000]]


@pytest.mark.parametrize(
    ("kb", "datum", "height", "said"),
    [(None, 100, 30, "30.0 m above the datum"), (None, None, 0, "not used"), (5, 100, 5, None)],
)
def test_a_headers_kb_is_used_where_the_datum_is_known(kb, datum, height, said):
    well = kirchfwi.Borehole(replace(LOGS, kb_elevation=130.0), *CENTRE, kb=kb)
    plan = make_plan(shots(well, conditioning={"datum_m": datum}))
    assert plan.wells[0].depth[-1] == pytest.approx(LOGS.depth[-1] - height, abs=3)
    assert [said in note for note in plan.notes if "sea level" in note] == [True] * bool(said)


@pytest.fixture(scope="module")
def overstated():
    return kirchfwi.invert(shots(LOGS, conditioning={"gain_time_power": 2}))


def test_a_stated_gain_that_the_records_never_had_is_named(clean, overstated):
    assert findings(overstated.summary)["gain"]["evidence"]["time_power"] < 0
    assert np.all(errors(overstated) < errors(clean) + 0.15)


@pytest.mark.xfail(strict=True, reason="Only about three quarters of an overstated gain is found")
def test_a_stated_gain_that_the_records_never_had_is_measured_in_full(overstated):
    assert findings(overstated.summary)["gain"]["evidence"]["time_power"] == pytest.approx(-2, abs=0.5)


def test_absorption_is_not_taken_for_an_error_in_a_stated_gain():
    records = records_of("flat")
    count = records.traces.shape[-1]
    t, f = records.interval * np.arange(count), np.fft.rfftfreq(2 * count, records.interval)
    losses = (2j * np.log(np.maximum(f, 1) / 25) - np.pi) / 40
    absorbed = np.fft.irfft(np.exp(np.outer(t, f * (losses - 2j * np.pi))))[:, :count] * np.maximum(t, 0.05) ** 2
    project = shots(LOGS, traces=lambda traces: np.float32(traces @ absorbed), conditioning={"gain_time_power": 2})
    assert "gain" not in findings(kirchfwi.invert(project).summary)


def test_a_gain_that_the_tie_measures_again_is_named_once(monkeypatch):
    monkeypatch.setattr("kirchfwi.workflow.gains.WORTH_REPEATING", 0.0)
    times = records_of("flat").interval * np.arange(records_of("flat").traces.shape[-1])
    summary = kirchfwi.invert(shots(LOGS, traces=lambda traces: np.float32(traces * times**2))).summary
    (found,) = (found for found in summary["findings"] if found["cause"] == "gain")
    assert found["evidence"]["time_power"] == pytest.approx(2, abs=0.5)
