"""Traveltimes where the velocity changes sideways, against exact rays. Each is read from a modelled trace."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.signal import hilbert

import kirchfwi
from kirchfwi import Geometry, Grid, KirchhoffOperator, Layout, Limits, Model, Physics

INTERVAL, RATIO, TIME = 0.004, 1.9, 1.0


def arrivals(model, geometry, mode, column):
    """Give the times at which one sample's scattering arrives."""
    physics, grid = Physics(kirchfwi.Wavelet.ricker(20.0), (mode,)), model.grid
    layout = Layout(geometry, ("vertical" if mode == "pp" else "radial",), INTERVAL, 520)
    logs = np.zeros(model.logs.shape)
    logs[:, column] = np.outer([-0.5, -0.5, 1], np.exp(-(((grid.times - TIME) / 0.006) ** 2)))
    envelope = np.abs(hilbert(KirchhoffOperator(model, layout, physics, Limits(65)).forward(logs)[0])) ** 6
    return INTERVAL * (envelope @ np.arange(layout.samples)) / envelope.sum(axis=-1)


def as_one_column(model, column):
    return Model(model.grid, np.repeat(model.logs[:, [column]], model.grid.columns, axis=1))


@pytest.mark.parametrize("mode", ["pp", "ps"])
@pytest.mark.parametrize("lines", [1, 41])
def test_circular_rays_in_a_sloping_gradient(mode, lines):
    """With v = v0 + g·x, T = arccosh(1 + g² R² / (2 v1 v2)) / g. The receivers are buried."""
    cube = lines > 1
    grid = Grid.regular((lines, 41), 40.0, INTERVAL, 270, [-800, -800 * cube])
    gradient = np.array([0.25, 0.15 * cube, 0.8])
    vp = (2000 + grid.points @ gradient[:2])[:, None] * np.exp(gradient[2] * grid.times / 2)
    model, column = Model.from_properties(grid, vp, vp / RATIO, 2200.0), grid.columns // 2
    receivers = np.array([[-700, 200], [-300, -300], [450, 300], [700, -100]]) * [1.0, cube]
    sources = np.array([[-150, 0], [600, 200], [-600, -300], [200, 400]]) * [1.0, cube]
    geometry = Geometry(sources, receivers, np.zeros(4), np.full(4, 250.0))
    point = np.array([0, 0, 2000 * np.expm1(gradient[2] * TIME / 2) / gradient[2]])

    def leg(places, depths):
        ends, size = np.column_stack([places, depths]), np.linalg.norm(gradient)
        speeds = (2000 + ends @ gradient) * (2000 + point @ gradient)
        return np.arccosh(1 + size**2 * ((ends - point) ** 2).sum(axis=1) / (2 * speeds)) / size

    exact = leg(sources, geometry.source_depths) + leg(receivers, geometry.receiver_depths) * RATIO ** (mode == "ps")
    # In a cube the delays along the lines and across them are found apart, and added.
    np.testing.assert_allclose(arrivals(model, geometry, mode, column), exact, atol=0.0025 if cube else 0.0005)
    assert np.abs(arrivals(as_one_column(model, column), geometry, mode, column) - exact).max() > 0.02


def test_rays_that_a_steep_interface_refracts():
    """Fermat's principle gives the time through a plane that dips at 30°, from 2000 to 2800 m/s."""
    grid, slope = Grid.regular((1, 161), 15.0, INTERVAL, 280, [-1200, 0]), np.tan(np.radians(30))
    top = 2 * np.maximum(650 - slope * grid.points[:, :1], 50) / 2000
    vp = 2000 + 800 * np.clip((grid.times - top) / INTERVAL + 0.5, 0, 1)
    model, depth = Model.from_properties(grid, vp, vp / RATIO, 2200.0), 650 + 1400 * (TIME - 0.65)
    places = np.array([-600.0, -300, 0, 300, 600])

    def leg(start):
        def time(x):
            return np.hypot(x - start, 650 - slope * x) / 2000 + np.hypot(x, depth - 650 + slope * x) / 2800

        return minimize_scalar(time, bounds=(-1000, 1000)).fun

    geometry = Geometry.at_surface([-100.0, 0], np.outer(places, [1, 0]))
    exact = leg(-100.0) + np.array([leg(place) for place in places])
    np.testing.assert_allclose(arrivals(model, geometry, "pp", 80), exact, atol=0.001)
    assert np.abs(arrivals(as_one_column(model, 80), geometry, "pp", 80) - exact).max() > 0.02
