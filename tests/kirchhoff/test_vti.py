"""VTI legs against the eigenvalues of the wave equation, exact coefficients and finite differences."""

import numpy as np
import pytest
from finite_differences import CELLS, shoot

import kirchfwi
from kirchfwi import Geometry, Grid, KirchhoffOperator, LayeredOperator, Layout, Limits, Model, Physics
from kirchfwi.earth.filters import ramp
from kirchfwi.kirchhoff.gathers import main_component
from kirchfwi.kirchhoff.rays import depths, leg_steps, trace_rays
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.scattering.zoeppritz import ENTRIES, anisotropic_reflection

ROCK, WAVELET = np.array([2800.0, 1300, 2200]), kirchfwi.Wavelet.ricker(18.0)
THOMSEN = [(0.05, 0.17), (0.1, 0.12), (-0.08, 0.02), (0.1, 0.03)]


def solid(vp, vs, rho, delta, epsilon):
    c33, c55 = rho * vp**2, rho * vs**2
    c11, c13 = c33 * (1 + 2 * epsilon), np.sqrt((c33 - c55) * (c33 * (1 + 2 * delta) - c55)) - c55
    stiffness = c55 * np.eye(6)
    stiffness[:3, :3] = [[c11, c11 - 2 * c55, c13], [c11 - 2 * c55, c11, c13], [c13, c13, c33]]
    return stiffness, rho


def exact_ray(thomsen, shear, depth):
    """Give slowness, distance and time of one leg, from the phase velocities that the eigenvalues give."""
    (c, rho), angles = solid(*ROCK, *thomsen), np.linspace(0, 1.2, 2000)
    x, z = np.sin(angles), np.cos(angles)
    mixed = (c[0, 2] + c[4, 4]) * x * z
    matrix = np.array([[c[0, 0] * x**2 + c[4, 4] * z**2, mixed], [mixed, c[4, 4] * x**2 + c[2, 2] * z**2]])
    speed = np.sqrt(np.linalg.eigvalsh(matrix.T / rho)[:, 1 - shear])
    distance = -depth * np.gradient(z / speed, x / speed, edge_order=2)
    return x / speed, distance, depth * z / speed + distance * x / speed


def exact_times(thomsen, mode, depth, offsets):
    (p, down, first), (q, up, second) = (exact_ray(thomsen, wave == "s", depth) for wave in mode)
    return np.interp(offsets, down + np.interp(p, q, up), first + np.interp(p, q, second))


@pytest.mark.parametrize("thomsen", THOMSEN)
@pytest.mark.parametrize("mode", ["pp", "ps"])
def test_rays_and_the_kernel_arrive_on_time(mode, thomsen):
    grid, offsets = Grid.regular((1, 161), 12.5, 0.004, 170), np.arange(100.0, 1101, 250)
    model = Model.from_properties(grid, *ROCK).with_anisotropy(*thomsen)
    expected = exact_times(thomsen, mode, depths(model)[0, 150], offsets)
    assert np.abs(expected - exact_times((0, 0), mode, depths(model)[0, 150], offsets)).max() > 0.003
    np.testing.assert_allclose(trace_rays(model, mode, offsets).times[:, 150], expected, atol=1e-4)

    geometry = Geometry.at_surface([300.0, 0], np.outer(300 + offsets, [1, 0]))
    layout, changes = (
        Layout(geometry, (main_component(mode, ("vertical", "radial")),), 0.0005, 2600),
        np.zeros((1, 3, 161, 170), np.float32),
    )
    changes[0, 2, :, 150] = 1
    traces = KirchhoffOperator(model, layout, Physics(WAVELET, (mode,))).scatter(changes)[0]
    np.testing.assert_allclose(0.0005 * np.abs(traces).argmax(axis=1), expected, atol=0.0015)


@pytest.mark.parametrize("thomsen", THOMSEN[:2])
def test_apparent_velocities_give_the_exact_coefficients(thomsen):
    p = np.sin(np.radians(np.arange(2, 38, 5))) / ROCK[0]
    rocks = [[solid(*ROCK * np.exp(sign * unit), *thomsen) for sign in (-5e-4, 5e-4)] for unit in np.eye(3)]
    exact = np.array([anisotropic_reflection(p, 0.3, *pair, by_energy=True).real / 1e-3 for pair in rocks])

    def error(model):
        vp, vs = (leg_steps(model, shear)[1][0, 0] for shear in (False, True))
        flux = np.sqrt(vs / vp * np.sqrt((1 - (p * vs) ** 2) / (1 - (p * vp) ** 2)))
        weights = {"pp": linear_coefficients("pp", p, vp, vs), "ps": linear_coefficients("ps", p, vp, vs) * flux}
        return max(np.abs(weights[mode] - exact[:, *ENTRIES[mode]]).max() for mode in weights)

    model = Model.from_properties(Grid.regular((1, 1), 25.0, 0.004, 40), *ROCK)
    assert error(model.with_anisotropy(*thomsen)) < 0.035 < 0.1 < error(model)


def test_sh_and_a_vanishing_anisotropy_change_nothing():
    grid, random = Grid.regular((1, 40), 20.0, 0.004, 120), np.random.default_rng(0)
    model = Model.from_properties(grid, 2000 + 1500 * grid.times, 900 + 900 * grid.times, 2200)
    geometry, logs = Geometry.at_surface([100.0, 0], [[300.0, 0], [600, 0]]), random.normal(size=model.logs.shape)
    for physics, components, thomsen in (
        (Physics(WAVELET), ("vertical", "radial"), (1e-7, 1e-7)),
        (Physics(WAVELET, ("sh",), force="transverse"), ("transverse",), (0.05, 0.17)),
    ):
        for kind, earth in ((KirchhoffOperator, model), (LayeredOperator, model.mean())):
            found, expected = (
                kind(each, Layout(geometry, components, 0.004, 300), physics).forward(logs[:, : earth.grid.columns])
                for each in (earth.with_anisotropy(*thomsen), earth)
            )
            assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)


@pytest.fixture(scope="module")
def simulated():
    """A weak interface at 600 m, under shale whose anisotropy grows from nothing at 60 m."""
    spacing, receivers = 10.0, np.arange(10, 81, 10)
    depth, vertical = spacing / CELLS * (np.arange(70 * CELLS) + 0.5), ROCK[:, None]
    thomsen = np.outer(THOMSEN[0], ramp(depth, 60, 300))
    shots = [
        shoot(np.repeat(column[:, None], 100, axis=1), spacing, 5, 5 + receivers, WAVELET, 0.004, 260, 3400)
        for change in (0, np.c_[[0.02, 0.03, 0.015]])
        for column in [np.vstack([vertical * np.exp(change * (depth > 600)), thomsen])]
    ]
    return spacing * receivers, shots[1] - shots[0]


@pytest.mark.parametrize("columns", [1, 141])
def test_the_operators_match_finite_differences(simulated, columns):
    (offsets, exact), grid = simulated, Grid.regular((1, columns), 12.5, 0.004, 140, (-400.0, 0.0))
    model, geometry = Model.from_properties(grid, *ROCK), Geometry.at_surface([0.0, 0], np.outer(offsets, [1, 0]))
    changes = np.c_[[0.02, 0.03, 0.015]][:, None] * np.sinc((grid.times - 1200 / ROCK[0]) / 0.004)
    changes = np.broadcast_to(changes, (2, *model.logs.shape)).astype(np.float32)

    def misfits(earth):
        layout, physics = Layout(geometry, ("vertical", "radial"), 0.004, 260), Physics(WAVELET, source="line")
        operator = (LayeredOperator if grid.flat else KirchhoffOperator)(earth, layout, physics, Limits(25))
        # PP on the vertical, and PS on the radial.
        windows = np.array([np.arange(260) < 152, np.arange(260) >= 152])[:, None]
        missed, whole = (
            np.linalg.norm(part * windows, axis=(1, 2)) for part in (operator.scatter(changes) - exact, exact)
        )
        return missed / whole

    found = misfits(model.with_anisotropy(*np.outer(THOMSEN[0], ramp(depths(model)[0], 60, 300))))
    assert np.all(found < [0.08, 0.15])
    assert np.all(misfits(model) > 4 * found)
