"""Times, signs and amplitudes against exact coefficients, ray theory and the reflectivity method."""

import numpy as np
import pytest
from layered_jobs import CENTRE, Layers, ray_records, spread
from scipy.optimize import minimize
from scipy.signal import hilbert
from scipy.special import sici

import kirchfwi
from kirchfwi import Attenuation, Geometry, Grid, KirchhoffOperator, LayeredOperator, Layout, Limits, Model, Physics
from kirchfwi.earth.filters import lowpass
from kirchfwi.scattering.reflectivity import layered_records
from kirchfwi.scattering.zoeppritz import reflection
from kirchfwi.survey.rotation import transverses

WAVELET, BOTH = kirchfwi.Wavelet.ricker(20.0), ("vertical", "radial")
UPPER, LOWER = np.array([3000.0, 1500, 2000]), np.array([4000.0, 2000, 2300])
WEAK = UPPER * [1.02, 1.03, 1.015]


def grid_of(kind, samples=130, half=500):
    count = int(2 * half / 20) + 1
    shape = {"flat": (1, 1), "line": (1, count), "cube": (count, count)}[kind]
    return Grid.regular(shape, 20.0, 0.004, samples, CENTRE - [half - 100, half * (kind == "cube")])


def step(grid, time):
    """A band-limited step at PP `time`, which may differ from column to column."""
    lag = (grid.times - np.reshape(time, (-1, 1))) * np.ones((grid.columns, 1))
    return (
        0.5
        + sici(2 * np.pi * 90 * lag)[0] / np.pi * np.exp(-((lag / 0.06) ** 2))
        + 0.5 * np.sign(lag) * (1 - np.exp(-((lag / 0.06) ** 2)))
    )


def operator_of(model, records, physics, dip=15.0):
    layout = Layout(records.geometry, records.components, records.interval, records.samples)
    return (LayeredOperator if model.grid.flat else KirchhoffOperator)(
        model, layout, physics, Limits(dip, antialias=False)
    )


def misfit(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("kind", ["flat", "line", "cube"])
@pytest.mark.parametrize(
    ("mode", "force"),
    [
        ("pp", None),
        ("ps", None),
        ("pp", "vertical"),
        ("ps", "radial"),
        ("sp", "radial"),
        ("ss", "radial"),
        ("sh", "transverse"),
    ],
)
def test_each_mode_matches_ray_theory(kind, mode, force):
    layers, grid = Layers(np.array([900.0, 300]), *np.column_stack([UPPER, WEAK])), grid_of(kind, 180, 900)
    geometry = spread(360, 120, (90.0, 20.0) if kind == "cube" else (90.0,))
    wavelet = kirchfwi.Wavelet.ricker(14.0 if mode[0] == "s" else 20.0)
    exact = ray_records(layers, geometry, wavelet, (mode,), force)
    operator = operator_of(Model.from_properties(grid, *UPPER), exact, Physics(wavelet, (mode,), force=force))
    assert misfit(operator.forward(np.log(WEAK / UPPER)[:, None, None] * step(grid, 0.6)), exact.traces) < 0.12


@pytest.mark.parametrize("kind", ["flat", "line"])
@pytest.mark.parametrize(
    ("mode", "force"),
    [("pp", None), ("ps", None), ("pp", "vertical"), ("ps", "vertical"), ("sp", "radial"), ("sh", "transverse")],
)
def test_a_free_surface_acts_on_geophones_and_vibrators(kind, mode, force):
    layers, grid = Layers(np.array([900.0, 300]), *np.column_stack([UPPER, WEAK])), grid_of(kind, 180, 900)
    wavelet = kirchfwi.Wavelet.ricker(14.0 if mode[0] == "s" else 20.0)
    exact = ray_records(layers, spread(720 if grid.flat else 360, 120), wavelet, (mode,), force, free_surface=True)
    physics = Physics(wavelet, (mode,), force=force, free_surface=True)
    operator = operator_of(Model.from_properties(grid, *UPPER), exact, physics)
    assert misfit(operator.forward(np.log(WEAK / UPPER)[:, None, None] * step(grid, 0.6)), exact.traces) < 0.12


def test_a_vibrator_on_a_free_surface_radiates_as_miller_and_pursey_found():
    sine, ratio = np.linspace(0, 0.95, 20), 2.2
    rayleigh = (2 * sine**2 - ratio**2) ** 2 + 4 * sine**2 * np.sqrt((1 - sine**2) * (ratio**2 - sine**2))
    expected = 2 * ratio**2 * np.sqrt(1 - sine**2) * (ratio**2 - 2 * sine**2) / rayleigh
    found = Physics(WAVELET, force="vertical", free_surface=True).coupling("pp", False, sine, ratio)[0]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("kind", ["flat", "cube"])
@pytest.mark.parametrize("stiffness", range(4))
def test_hti_scattering_matches_the_exact_coefficient(kind, stiffness):
    change, grid = 0.02 * np.eye(4)[stiffness], grid_of(kind, 150, 900)
    c33, c55 = np.exp(change[:2])
    lower = UPPER * [c33**0.5, c55**0.5, 1]
    anisotropy = np.array([[1, np.exp(change[2]) / c33], [1, np.exp(change[3]) * 0.5 / (c33 - 0.5 * c55)]])
    layers = Layers(np.array([750.0, 300]), *np.column_stack([UPPER, lower]), anisotropy)
    exact = ray_records(layers, spread(800, 400, (90.0, 55.0)), WAVELET, axis=70.0)
    operator = operator_of(Model.from_properties(grid, *UPPER), exact, Physics(WAVELET, symmetry_axis=70.0))
    # The sum over a cube also holds the wave's curvature, which rays leave out and which these weak patterns feel.
    assert misfit(operator.forward(change[:, None, None] * step(grid, 0.5)), exact.traces) < (
        0.05 if grid.flat else 0.25
    )


@pytest.mark.parametrize(
    ("kind", "source"), [("flat", "point"), ("flat", "line"), ("line", "point"), ("line", "line"), ("cube", "point")]
)
@pytest.mark.parametrize("q", [None, 50.0])
def test_a_weak_interface_matches_the_reflectivity_method(kind, source, q):
    geometry, grid = spread(600, 150), grid_of(kind, 180, 900)
    traces = layered_records(
        [900.0], *np.column_stack([UPPER, WEAK]), geometry.offsets, WAVELET, 0.004, 300, source=source, qp=q, qs=q
    )
    physics = Physics(WAVELET, source=source, attenuation=q and Attenuation((q,), (q,)))
    operator = operator_of(
        Model.from_properties(grid, *UPPER), kirchfwi.Records(geometry, BOTH, traces, 0.004), physics
    )
    found = operator.forward(np.log(WEAK / UPPER)[:, None, None] * step(grid, 0.6))
    # Rays leave out the curvature of the waves, which PS feels most at short offsets.
    assert misfit(found[0], traces[0]) < 0.13
    assert misfit(found[1], traces[1]) < 0.15


@pytest.mark.parametrize("kind", ["flat", "line"])
def test_the_papers_two_layer_model(kind):
    layers, grid = Layers(np.array([900.0, 300]), *np.column_stack([UPPER, LOWER])), grid_of(kind, 180, 900)
    exact = ray_records(layers, spread(600, 150), WAVELET)
    logs = np.log(UPPER)[:, None, None] + np.log(LOWER / UPPER)[:, None, None] * step(grid, 0.6)
    found = operator_of(Model.from_properties(grid, *UPPER), exact, Physics(WAVELET)).forward(logs)
    # Contrasts of 29% are beyond linear coefficients by 1% for PP at normal incidence, and by more for PS.
    assert misfit(found[0], exact.traces[0]) < 0.12
    assert misfit(found[1], exact.traces[1]) < 0.25
    assert found[0, 0, 150] * exact.traces[0, 0, 150] > 0


def plane_arrival(source, receiver, normal, depth, mode):
    """Give the time and the displacement (x, y, down) of a ray that is reflected by a plane in a uniform solid."""
    speeds, heights = (
        np.array([UPPER[0], UPPER[int(mode == "ps")]]),
        depth * normal[2] - np.array([source, receiver]) @ normal,
    )
    between = receiver - source - (receiver - source) @ normal * normal
    offset = np.linalg.norm(between)
    part = minimize(lambda x: 1e3 * (np.hypot([x[0], offset - x[0]], heights) / speeds).sum(), [offset / 2]).x[0]
    lengths = np.hypot([part, offset - part], heights)
    sines, cosines = np.array([part, offset - part]) / lengths, heights / lengths
    spreading = np.sqrt((lengths * speeds).sum() * (lengths * speeds / cosines**2).sum()) * cosines[0] / speeds[0]
    along = between / offset
    motion = sines[1] * along - cosines[1] * normal if mode == "pp" else cosines[1] * along + sines[1] * normal
    return (lengths / speeds).sum(), reflection(mode, sines[0] / speeds[0], UPPER, WEAK).real / spreading * motion


@pytest.mark.parametrize("mode", ["pp", "ps"])
@pytest.mark.parametrize("azimuth", [0, 50, 160, 270])
def test_a_dipping_plane_in_three_dimensions(mode, azimuth):
    grid, dip, geometry = grid_of("cube", 220, 1000), np.radians(12), spread(450, 450, (10.0, 100.0, 215.0, 300.0))
    normal = np.array(
        [np.sin(dip) * np.sin(np.radians(azimuth)), np.sin(dip) * np.cos(np.radians(azimuth)), np.cos(dip)]
    )
    depths = 750 - (grid.points - CENTRE) @ normal[:2] / normal[2]
    times, exact = 0.004 * np.arange(280), []
    for receiver, (x, y) in zip(geometry.receivers - CENTRE, geometry.radials, strict=True):
        time, motion = plane_arrival(np.zeros(3), np.r_[receiver, 0], normal, 750, mode)
        parts = np.array([[0, 0, 1], [x, y, 0], [*transverses(np.array([[x, y]]))[0], 0]]) @ motion
        exact.append(np.outer(parts, np.interp(times - time, WAVELET.times, WAVELET.values)))
    records = kirchfwi.Records(geometry, (*BOTH, "transverse"), np.swapaxes(exact, 0, 1), 0.004)
    operator = operator_of(Model.from_properties(grid, *UPPER), records, Physics(WAVELET, (mode,)), dip=20)
    found = operator.forward(np.log(WEAK / UPPER)[:, None, None] * step(grid, 2 * depths / UPPER[0]))
    assert misfit(found, records.traces) < 0.15


@pytest.mark.parametrize("mode", ["pp", "ps"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_plane_that_dips_at_forty_degrees(mode, side):
    """The receivers lie up the dip and down it, on both sides of where PS changes its sign."""
    grid, dip = Grid.regular((1, 301), 10.0, 0.004, 380, [-1500, 0]), np.radians(40)
    normal, places = np.array([side * np.sin(dip), 0, np.cos(dip)]), [-600.0, -300, -100, 150, 400]
    geometry, times, exact = Geometry.at_surface([0, 0], side * np.outer(places, [1, 0])), 0.004 * np.arange(360), []
    for receiver, (x, _) in zip(geometry.receivers, geometry.radials, strict=True):
        time, motion = plane_arrival(np.zeros(3), np.r_[receiver, 0], normal, 1200, mode)
        exact.append(np.outer([motion[2], x * motion[0]], np.interp(times - time, WAVELET.times, WAVELET.values)))
    records = kirchfwi.Records(geometry, BOTH, np.swapaxes(exact, 0, 1), 0.004)
    operator = operator_of(Model.from_properties(grid, *UPPER), records, Physics(WAVELET, (mode,)), dip=45)
    depths = 1200 - grid.points[:, 0] * normal[0] / normal[2]
    found = operator.forward(np.log(WEAK / UPPER)[:, None, None] * step(grid, 2 * depths / UPPER[0]))
    gains = (found * records.traces).sum(axis=(0, 2)) / (records.traces**2).sum(axis=(0, 2))
    assert misfit(found, records.traces) < 0.12
    np.testing.assert_allclose(gains, 1, atol=0.1)


def peak_times(traces):
    envelope = np.abs(hilbert(traces)) ** 4
    return 0.004 * (envelope @ np.arange(traces.shape[-1])) / envelope.sum(axis=-1)


def spike(grid, column, time):
    """Change the density in one place, and not the moduli."""
    logs = np.zeros((3, grid.columns, grid.samples))
    logs[:, column] = np.outer([-0.5, -0.5, 1], np.exp(-(((grid.times - time) / 0.006) ** 2)))
    return logs


@pytest.mark.parametrize("mode", ["pp", "ps"])
def test_a_point_scatters_as_rays_say_at_all_azimuths(mode):
    grid, random = grid_of("cube"), np.random.default_rng(2)
    stations = random.uniform(-260, 260, (2, 30, 2))
    geometry, column = Geometry.at_surface(*(CENTRE + stations)), int(grid.nearest(CENTRE))
    layout = Layout(geometry, (*BOTH, "transverse"), 0.004, 260)
    operator = KirchhoffOperator(
        Model.from_properties(grid, *UPPER), layout, Physics(WAVELET, (mode,)), Limits(60, antialias=False)
    )
    found = operator.forward(spike(grid, column, 0.4))

    # The far field of a small change of density: a force along the incident motion.
    rays = np.concatenate([-stations, np.full((2, 30, 1), 600.0)], axis=-1)
    lengths, speed = np.linalg.norm(rays, axis=-1), UPPER[int(mode == "ps")]
    down, up = rays / lengths[..., None]
    along = (down * up).sum(axis=1, keepdims=True) * up
    volume = 20 * 20 * 0.5 * UPPER[0] * 0.006 * np.sqrt(np.pi)
    motion = (along if mode == "pp" else down - along) * (volume / (4 * np.pi * speed**2 * lengths.prod(axis=0)))[
        :, None
    ]
    axes, frequencies = (geometry.radials, transverses(geometry.radials)), np.fft.rfftfreq(1024, 0.004)
    parts = np.array([motion[:, 2], *((motion[:, :2] * axis).sum(axis=1) for axis in axes)])
    # The bump is 6 ms thick in PP time, which a pair of legs sees along the sum of their slownesses.
    thickness = 0.006 * UPPER[0] / 2 * (down[:, 2] / UPPER[0] + up[:, 2] / speed)
    phase = -2j * np.pi * np.outer(lengths[0] / UPPER[0] + lengths[1] / speed, frequencies)
    pulse = (
        (2 * np.pi * frequencies) ** 2
        * WAVELET.spectrum(frequencies)
        * np.exp(phase - np.outer(np.pi * thickness, frequencies) ** 2)
    )
    assert misfit(found, parts[..., None] * np.fft.irfft(pulse)[:, :260] / 0.004) < 0.1


def test_times_follow_a_velocity_that_changes_sideways():
    grid, slope = Grid.regular((1, 121), 20.0, 0.004, 200), 0.15
    geometry = Geometry.at_surface([1300.0, 0], np.outer([500, 800, 1500, 1900], [1, 0]))
    vp = 2400 + slope * grid.points[:, :1]
    layout = Layout(geometry, ("vertical",), 0.004, 300)
    operator = KirchhoffOperator(
        Model.from_properties(grid, vp, vp / 2, 2200.0), layout, Physics(WAVELET, ("pp",)), Limits(60)
    )
    depth = 0.3 * vp[60, 0]

    def time(x):
        return np.arccosh(1 + slope**2 * ((x - 1200) ** 2 + depth**2) / (2 * vp[60, 0] * (2400 + slope * x))) / slope

    expected = time(1300.0) + time(geometry.receivers[:, 0])
    straight = (np.hypot(100, depth) + np.hypot(geometry.receivers[:, 0] - 1200, depth)) / vp[60, 0]
    assert np.abs(straight - expected).max() > 0.006
    np.testing.assert_allclose(peak_times(operator.forward(spike(grid, 60, 0.6))[0]), expected, atol=0.001)


@pytest.mark.parametrize("kind", ["flat", "line"])
def test_seabed_legs_start_at_their_own_depths(kind):
    grid, water = grid_of(kind, 200), 300.0
    wet = grid.times < 2 * water / 1500
    model = Model.from_properties(grid, np.where(wet, 1500, 2400.0), np.where(wet, 500, 1000.0), 2000.0)
    geometry = Geometry(CENTRE[None], CENTRE[None] + [60, 0], np.array([6.0]), np.array([water]))
    for mode, component, speed in (("pp", "vertical", 2400), ("ps", "radial", 1000)):
        records = kirchfwi.Records(geometry, (component,), np.zeros((1, 1, 300)), 0.004)
        found = operator_of(model, records, Physics(WAVELET, (mode,))).forward(np.ones((3, 1, 1)) * step(grid, 0.65))
        assert peak_times(found[0])[0] == pytest.approx(
            (water - 6) / 1500 + 300 / 2400 + 300 / speed + 0.001, abs=0.004
        )


def test_antialiasing_removes_what_coarse_columns_scatter():
    layers, grid = (
        Layers(np.array([600.0, 300]), *np.column_stack([UPPER, WEAK])),
        Grid.regular((1, 41), 60.0, 0.004, 130, CENTRE - [1200, 0]),
    )
    exact = ray_records(layers, spread(200, 100), WAVELET, ("pp",))
    layout, logs = (
        Layout(exact.geometry, BOTH, 0.004, exact.samples),
        np.log(WEAK / UPPER)[:, None, None] * step(grid, 0.4),
    )
    plain, smoothed = (
        misfit(
            KirchhoffOperator(
                Model.from_properties(grid, *UPPER), layout, Physics(WAVELET, ("pp",)), Limits(60, antialias=on)
            ).forward(logs),
            exact.traces,
        )
        for on in (False, True)
    )
    assert smoothed < 0.4 * plain


@pytest.mark.parametrize("kind", ["flat", "line"])
@pytest.mark.parametrize("modes", [("pp", "ps"), ("pp",), ("ps",)])
def test_the_papers_gradient_is_the_missing_contrast(kind, modes):
    layers, grid = Layers(np.array([750.0, 300]), *np.column_stack([UPPER, WEAK])), grid_of(kind, 190, 300)
    geometry = spread(1400, 20)
    if kind == "line":
        middles, halves = (
            part.reshape(-1, 1) * [1, 0] for part in np.meshgrid(np.arange(-900, 1100, 20), np.arange(-690, 700, 20))
        )
        geometry = Geometry.at_surface(CENTRE + middles - halves, CENTRE + middles + halves)
    residual = ray_records(layers, geometry, WAVELET, modes)
    found = kirchfwi.avo_gradient(Model.from_properties(grid, *UPPER), residual, Physics(WAVELET, modes))[
        :, grid.columns // 2
    ]
    found, unit = (lowpass(part, 0.004, 30, 40) - lowpass(part, 0.004, 5, 10) for part in (found, step(grid, 0.5)[0]))
    vp, vs, rho = found @ unit / (unit @ unit) / np.log(WEAK / UPPER)
    if modes == ("ps",):
        assert (vp, vs, rho) == pytest.approx((0, 1, 1), abs=0.3)
    elif modes == ("pp",):
        # PP alone fixes the impedance, and hardly how vp and density share it.
        assert np.average([vp, rho], weights=np.log(WEAK / UPPER)[::2]) == pytest.approx(1, abs=0.1)
    else:
        assert (vp, vs, rho) == pytest.approx((1, 1, 1), abs=0.2)
