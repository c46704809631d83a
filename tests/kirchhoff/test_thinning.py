"""A cube that is summed over fewer columns where the band and the dips allow it."""

from dataclasses import replace

import numpy as np
import pytest

from kirchfwi import Geometry, Grid, KirchhoffOperator, Layout, Limits, Model, Physics, Wavelet
from kirchfwi.earth.lattice import Lattice, Thinning
from kirchfwi.kirchhoff.spans import THINNINGS

GRID = Grid.regular((51, 50), 20.0, 0.004, 160)


@pytest.mark.parametrize("thinning", THINNINGS[1:4], ids=str)
@pytest.mark.parametrize("azimuth", [0.0, 0.8, 2.0])
def test_nodes_give_back_a_wave_that_they_sample(thinning, azimuth):
    lattice = Lattice(GRID, thinning, np.arange(GRID.columns))
    assert len(lattice.nodes) == pytest.approx(GRID.columns / thinning.stride**2 / (1 + thinning.chequered), rel=0.03)
    wave = np.cos(2 * np.pi * 0.3 / thinning.spacing(GRID) * GRID.local @ [np.cos(azimuth), np.sin(azimuth)])
    fields = np.stack([wave, np.ones(GRID.columns)])[..., None]
    misses = np.abs(lattice.interpolate(fields[:, lattice.nodes]) - fields).reshape(2, *GRID.shape)
    assert misses[0, 15:-15, 15:-15].max() < 0.03
    assert misses[1].max() < 1e-5


def test_columns_that_lie_apart_are_their_own_nodes():
    columns = np.array([300, 1210, 1211])
    np.testing.assert_array_equal(Lattice(GRID, Thinning(2), columns).nodes, columns)


def operators(dip, columns=None):
    """Give the whole sum and the thinned one, in rock that gets faster with depth and to the east."""
    vp = 2000 + 2500 * GRID.times + 0.15 * GRID.local[:, :1]
    model = Model.from_properties(GRID, vp, vp / 1.9, 2200)
    middles, halves = np.random.default_rng(3).uniform(-1, 1, (2, 12, 2))
    geometry = Geometry.at_surface(500 + 100 * middles - 200 * halves, 500 + 100 * middles + 200 * halves)
    layout = Layout(geometry, ("vertical", "radial"), 0.004, 280)
    limits, physics = Limits(dip=dip, shallow=(0.08, 0.13)), Physics(Wavelet.ricker(20))
    return [KirchhoffOperator(model, layout, physics, replace(limits, thinned=each), columns) for each in (False, True)]


@pytest.mark.parametrize("dip", [12, 30])
def test_beds_at_the_steepest_dip_give_the_records_of_the_whole_sum(dip):
    whole, thinned = operators(dip)
    slope = 2 * np.sin(np.radians(dip)) / 3300 * np.array([0.6, -0.8])
    ages = GRID.times - ((GRID.local - 500) @ slope)[:, None]
    beds = sum(size * np.tanh((ages - time) / 0.004) for size, time in ((1, 0.3), (-0.7, 0.42), (0.8, 0.52)))
    logs = np.multiply.outer([0.05, 0.08, 0.03], beds)
    expected, found = whole.forward(logs), thinned.forward(logs)
    assert np.all(np.linalg.norm(found - expected, axis=(1, 2)) < 0.08 * np.linalg.norm(expected, axis=(1, 2)))
    assert thinned.pairs < {12: 0.5, 30: 0.9}[dip] * whole.pairs


@pytest.mark.parametrize("columns", [None, np.arange(400, 1900)], ids=["all", "some"])
def test_a_thinned_sum_has_an_exact_adjoint(columns):
    operator, random = operators(12, columns)[1], np.random.default_rng(0)
    logs, traces = random.normal(size=operator.model_shape), random.normal(size=operator.data_shape)
    modelled = operator.forward(logs)
    size = float(np.linalg.norm(modelled))
    assert np.sum(modelled * traces) == pytest.approx(np.sum(operator.adjoint(traces) * logs), abs=1e-3 * size)
