"""One sensor, streamers, nodes in 3-D and a sloping cable, against exact records of water over elastic layers."""

from functools import cache

import numpy as np
import pytest
from scipy.special import j0, j1, y0, y1
from sea_records import Sea

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.well import Logs
from kirchfwi.planning.plan import make_plan

DEPTH, GUN, CABLE, INTERVAL, SAMPLES, FARTHEST = 150.0, 9.0, 14.0, 0.008, 180, 1100.0
WAVELET, SENSORS = kirchfwi.Wavelet.ricker(14.0), ("vertical", "radial", "pressure")
random = np.random.default_rng(3)
TREND = np.linspace([1800, 500, 1900], [2500, 1200, 2200], 18)
LAYERS = np.column_stack([random.integers(12, 25, 18) * 2, TREND * np.exp(random.normal(0, 0.04, (18, 1)))])
LINE = np.outer(np.arange(-FARTHEST, FARTHEST + 1, 20), [0.6, 0.8])
STREAMER = np.outer(np.arange(90, FARTHEST, 12.5), [0.6, 0.8])


@cache
def sea(depth=DEPTH):
    return Sea(depth, LAYERS, WAVELET, INTERVAL, SAMPLES, 1.5 * FARTHEST)


def exact(offsets, components, depth=DEPTH, **keys):
    distinct, which = np.unique(np.hypot(*offsets.T).round(1), return_inverse=True)
    return sea(depth).records(distinct, GUN, **keys)[[SENSORS.index(name) for name in components]][:, which]


def with_bubble(traces):
    """Give the source a signature of its own: late, ringing, and in other units."""
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * SAMPLES, INTERVAL) * 0.012)
    spectra = np.fft.rfft(traces, 2 * SAMPLES) * -40 * delay / (1 - 0.3 * delay**7)
    return np.fft.irfft(spectra)[..., :SAMPLES].astype(np.float32)


def project(offsets, traces, components, sensor=None, nodes=False, depth=DEPTH, source="point", wells=(), **keys):
    ones = np.ones(len(offsets))
    ends = (-offsets, 0 * offsets) if nodes else (0 * offsets, offsets)
    records = kirchfwi.Records(
        kirchfwi.Geometry(*ends, GUN * ones, (sensor or depth) * ones), components, traces, INTERVAL
    )
    keys |= {"water_depth_m": DEPTH} if sensor else {}
    settings = {"data": {"source": source}, "grid": {"flat": True, "end_ms": 800}, "conditioning": keys}
    return kirchfwi.Project(records, wells, WAVELET, settings=settings)


def misfit(found, wanted, offsets):
    """Give the error of each component at near offsets, after the seabed's reflection and above the wells' band."""
    distances, times = np.hypot(*offsets.T)[:, None], INTERVAL * np.arange(SAMPLES)
    window = (distances < 450) & (times > np.hypot(distances, 2 * DEPTH) / 1500 + 0.1) & (times < 1.1)
    found, wanted = (traces - lowpass(traces, INTERVAL, 4, 8) for traces in (found, wanted))
    return np.linalg.norm((found - wanted)[:, window], axis=1) / np.linalg.norm(wanted[:, window], axis=1)


def check(case, offsets, bound, **keys):
    """The bounds are shares of the reflections. With the sea surface left in, the error is several times those."""
    plan = make_plan(case)
    found, names = plan.source.read(np.arange(len(offsets))).traces, plan.source.components
    wanted = exact(offsets, names, surface=False, direct=False, **keys)
    assert [(each.cause, each.mended) for each in plan.findings] == [("surface-multiples", True)]
    assert misfit(exact(offsets, names, **keys), wanted, offsets)[0] > 2
    assert misfit(found, wanted, offsets).max() < bound


@pytest.mark.parametrize(
    ("components", "source", "bound"),
    [
        (SENSORS, "line", 0.15),
        (SENSORS, "point", 0.22),
        (SENSORS[:2], "point", 0.35),
        (SENSORS[1:], "line", 0.3),
        (SENSORS[2:], "point", 0.5),
    ],
)
def test_any_sensors_on_a_line_give_the_records_of_endless_water(components, source, bound):
    traces = with_bubble(exact(LINE, components, source=source))
    check(project(LINE, traces, components, source=source), LINE, bound, source=source)


@pytest.mark.parametrize(("components", "bound"), [(SENSORS, 0.3), (SENSORS[:2], 0.45)])
def test_noise_and_dead_traces_do_little_harm(components, bound):
    traces, dead = exact(LINE, components), [20, 47, 48, 70]
    traces += np.random.default_rng(0).normal(0, 0.05 * traces[0, :, 40:100][50:60].std(), traces.shape)
    traces[:, dead] = 0
    found = make_plan(project(LINE, traces, components)).source.read(np.arange(len(LINE))).traces
    wanted = exact(LINE, SENSORS[:2], surface=False, direct=False)
    wanted[:, dead] = 0
    assert not found[:, dead].any()
    assert misfit(found, wanted, LINE).max() < bound


def test_one_sensor_finds_a_water_depth_that_the_headers_have_wrong():
    case = project(LINE, exact(LINE, SENSORS[:2]), SENSORS[:2], depth=DEPTH / 1.03)
    (found,) = make_plan(case).findings
    assert found.mended
    assert found.evidence["echo_time_over_headers"] == pytest.approx(1.03, abs=0.01)


@pytest.mark.parametrize(("name", "sensor"), [("vertical", None), ("pressure", None), ("pressure", CABLE)])
def test_one_sensor_under_endless_water_is_left_alone(name, sensor):
    offsets = STREAMER if sensor else LINE
    traces = with_bubble(exact(offsets, (name,), sensor=sensor, surface=False))
    plan = make_plan(project(offsets, traces, (name,), sensor))
    assert plan.findings == ()
    np.testing.assert_array_equal(plan.source.read(np.arange(len(offsets))).traces, traces)


def test_multiples_in_water_too_shallow_for_one_sensor_are_named():
    (found,) = make_plan(project(LINE, exact(LINE, SENSORS[:2], 50.0), SENSORS[:2], depth=50.0)).findings
    assert (found.cause, found.verdict) == ("surface-multiples", "doubtful")
    assert "too shallow" in str(found)


def carpet(steps, jitter=0.0):
    shots = np.stack(np.meshgrid(*(np.arange(-690.0, 701, step) for step in steps)), axis=-1).reshape(-1, 2)
    return shots @ [[0.8, 0.6], [-0.6, 0.8]] + np.random.default_rng(0).uniform(-jitter, jitter, shots.shape)


@pytest.mark.parametrize(
    ("components", "jitter", "bound"), [(SENSORS, 4, 0.25), pytest.param(SENSORS[:2], 0, 0.4, marks=pytest.mark.slow)]
)
def test_a_node_under_a_carpet_of_shots_is_deconvolved_in_3d(components, jitter, bound):
    offsets = carpet((20, 25), jitter)
    check(project(offsets, with_bubble(exact(offsets, components)), components, nodes=True), offsets, bound)


def test_shot_lines_too_far_apart_are_named():
    offsets = carpet((25, 125))
    (found,) = make_plan(project(offsets, exact(offsets, SENSORS), SENSORS, nodes=True)).findings
    assert (found.cause, found.verdict) == ("surface-multiples", "doubtful")
    assert "125 m apart" in str(found)


def sloping(surface, slope=0.04):
    """Give a cable's depths and its records. With one velocity and steps of density, each wave is from an image."""
    x, floor = np.arange(-1000.0, 1001, 20), 600.0
    stations, normal = np.column_stack([x, DEPTH + slope * x]), np.array([-slope, 1]) / np.hypot(slope, 1)
    down, heard = [(1.0, np.array([0, GUN]))] + [(-1.0, np.array([0, -GUN]))] * surface, []
    while down:
        up = [(0.35 * size, at + 2 * normal * (normal @ ([0, DEPTH] - at))) for size, at in down]
        up += [(0.1 * (1 - 0.35**2) * size, at * [1, -1] + [0, 2 * floor]) for size, at in down]
        heard += up + down * surface
        down = [(-size, at * [1, -1]) for size, at in up if surface and at[1] < 2200]
    frequencies, spectra = np.fft.rfftfreq(2 * SAMPLES, INTERVAL)[1:120], np.zeros((2, len(x), 120), complex)
    for size, at in heard:
        distance, scale = np.hypot(*(stations - at).T)[:, None], np.sqrt(-1j * np.pi**2 * frequencies / 1500)
        phase = 2 * np.pi * frequencies / 1500 * distance
        motion = -1j * (j1(phase) - 1j * y1(phase)) * (stations - at)[:, 1:] / distance
        spectra[..., 1:] += (
            size * scale * np.array([motion, j0(phase) - 1j * y0(phase)]) * WAVELET.spectrum(frequencies)
        )
    return stations, (np.fft.irfft(spectra, 2 * SAMPLES)[..., :SAMPLES] / INTERVAL).astype(np.float32)


def test_a_cable_on_a_slope_keeps_the_times_of_its_reflections():
    (stations, traces), wanted = sloping(True), sloping(False)[1][:1]
    offsets, sensors = stations * [1, 0], ("vertical", "pressure")
    plan = make_plan(project(offsets, traces, sensors, depth=stations[:, 1], source="line"))
    assert [(each.cause, each.mended) for each in plan.findings] == [("surface-multiples", True)]
    assert misfit(plan.source.read(np.arange(len(offsets))).traces, wanted, offsets) < 0.3
    np.testing.assert_allclose(plan.source.seabed.at(np.array([[510.0, 0]])), DEPTH + 0.04 * 510)


@pytest.mark.parametrize(("cables", "bound"), [([0], 0.6), ([-50, 50], 0.7)], ids=["one", "two"])
def test_streamers_lose_their_ghosts_and_their_multiples(cables, bound):
    offsets = np.vstack([STREAMER + aside * np.array([0.8, -0.6]) for aside in cables])
    traces = exact(offsets, ("pressure",), sensor=CABLE)
    check(project(offsets, traces, ("pressure",), CABLE), offsets, bound, sensor=CABLE)


def test_a_streamer_inverts_for_impedance():
    depth = np.arange(1, LAYERS[:, 0].sum() + 150, 2.0)
    logs = Logs(DEPTH + depth, *LAYERS[np.searchsorted(np.cumsum(LAYERS[:-1, 0]), depth), 1:].T, "Test")
    true = on_grid(prepare_well(logs, np.zeros(2), water_depth=DEPTH), 0.004, 200)[::2].sum(axis=0)

    def error(**keys):
        traces = exact(STREAMER, ("pressure",), sensor=CABLE)
        case = project(STREAMER, traces, ("pressure",), CABLE, wells=[kirchfwi.Borehole(logs)], **keys)
        result = kirchfwi.invert(case.with_settings(tie={"accept_poor": True}, grid={"interval_ms": 4}))
        found = np.log(result.section("vp") * result.section("rho"))[0, :200]
        missed, size = (
            (lowpass(values, 0.004, 22, 30) - lowpass(values, 0.004, 4, 8))[110:185] for values in (found - true, true)
        )
        return np.linalg.norm(missed) / np.linalg.norm(size)

    assert error() < min(0.45, 0.6 * error(sea_surface=False))
