"""The way into the seabed and the stations' response on it, against the exact solution for water over rock."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import hilbert
from sea_records import Sea, waves

import kirchfwi
from kirchfwi.kirchhoff.physics import Seabed
from kirchfwi.survey.free_surface import free_surface_response

DEPTH, GUN, BELOW, INTERVAL, SAMPLES, WAVELET = 238.5, 8.0, 600.0, 0.008, 260, kirchfwi.Wavelet.ricker(15.0)
ROCKS = {"hard": np.array([2200.0, 1100, 2200]), "soft": np.array([1700.0, 600, 1800])}
CHANGE, OFFSETS = np.array([0.02, 0.03, 0.02]), np.array([150.0, 300, 450, 600, 750])


@cache
def earths(rock):
    layers = np.array([[BELOW, *ROCKS[rock]], [0, *ROCKS[rock] * np.exp(CHANGE)]])
    return [Sea(DEPTH, part, WAVELET, INTERVAL, SAMPLES, 1000) for part in (layers, layers[[0, 0]])]


def modelled(rock, components, sensor, columns, mode, coupled):
    grid = kirchfwi.Grid.regular((1, columns), spacing=15, interval=0.004, samples=300)
    wet, seabed = grid.times < 2 * DEPTH / 1500, Seabed(DEPTH, *ROCKS[rock], towed=sensor is not None)
    values = np.where(wet, np.array([1500, min(seabed.vs, 1000), 1025])[:, None], ROCKS[rock][:, None])
    model = kirchfwi.Model.from_properties(grid, *values[:, None])
    step = np.clip((grid.times - 2 * DEPTH / 1500 - 2 * BELOW / seabed.vp) / 0.004 + 0.5, 0, 1)
    ends = (np.outer(500 + x, [1, 0]) for x in (0 * OFFSETS, OFFSETS))
    geometry = kirchfwi.Geometry(*ends, GUN + 0 * OFFSETS, (sensor or DEPTH) + 0 * OFFSETS)
    physics = kirchfwi.Physics(WAVELET, (mode,), seabed=seabed if coupled else None)
    kind = kirchfwi.LayeredOperator if columns == 1 else kirchfwi.KirchhoffOperator
    operator = kind(model, kirchfwi.Layout(geometry, components, INTERVAL, SAMPLES), physics)
    return operator.forward(np.tile(CHANGE[:, None, None] * step, (1, columns, 1)))


@pytest.mark.parametrize("columns", [1, 130], ids=["flat", "line"])
@pytest.mark.parametrize(
    ("rock", "component", "mode", "sensor"),
    [
        ("hard", "vertical", "pp", None),
        ("hard", "radial", "pp", None),
        ("hard", "pressure", "pp", None),
        ("hard", "pressure", "pp", 12.0),
        ("soft", "vertical", "pp", None),
        ("soft", "radial", "ps", None),
    ],
)
def test_reflections_have_their_exact_size_through_the_seabed(rock, component, mode, sensor, columns):
    with_layer, without = (sea.records(OFFSETS, GUN, sensor, surface=False) for sea in earths(rock))
    exact = (with_layer - without)[("vertical", "radial", "pressure").index(component)]
    found, bare = (modelled(rock, (component,), sensor, columns, mode, coupled)[0] for coupled in (True, False))
    # The exact records also hold waves that go down from the seabed as S.
    size = np.abs(hilbert(found))
    window = size > 0.1 * size.max(axis=1, keepdims=True)
    errors = [np.linalg.norm((traces - exact)[window]) / np.linalg.norm(exact[window]) for traces in (found, bare)]
    assert errors[0] < min(0.15 if component == "radial" else 0.08, 0.7 * errors[1])


@pytest.mark.parametrize("wave", ["p", "sv"])
def test_the_seabed_moves_as_its_boundary_conditions_say(wave):
    (vp, vs, rho), p = ROCKS["hard"], np.linspace(1e-5, 6e-4, 30) + 0j
    rock, water = waves(p, vp, vs, rho)[0], np.stack([-np.sqrt(1500.0**-2 - p**2), 0 * p, 1025 + 0 * p], axis=-1)
    incident = rock[..., 2] * vp if wave == "p" else rock[..., 3] * vs
    sizes = np.linalg.solve(np.dstack([-rock[:, 1:, :2], water]), incident[:, 1:, None])[:, :2]
    along, down = (incident + (rock[..., :2] @ sizes)[..., 0])[:, :2].real.T
    travels = p.real * (vp if wave == "p" else vs) < 1
    found = np.array(free_surface_response(wave, p.real, vp, vs, (1500, 1025 / rho)))
    np.testing.assert_allclose(found, np.array([down, along]) * travels, atol=1e-8)
