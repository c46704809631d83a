"""Tiles cover a grid once over, and a mosaic keeps each patch's place."""

import numpy as np
import pytest

from kirchfwi import Grid
from kirchfwi.earth.mosaic import Mosaic
from kirchfwi.earth.tiles import Tiling, cut_out


@pytest.mark.parametrize("seed", range(30))
def test_the_weights_of_any_tiling_add_up_to_one(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, 40, 2).tolist())
    counts = tuple(int(random.integers(1, min(size, 6) + 1)) for size in shape)
    tiling = Tiling(shape, counts, *(tuple(random.integers(0, 6, 2).tolist()) for _ in range(3)))
    total, some = np.zeros(shape[0] * shape[1]), random.integers(shape[0] * shape[1], size=3)
    grid, near = Grid.regular(shape, (12.5, 25.0), 0.004, 20, azimuth=30), {each.number for each in tiling.around(some)}
    for tile in tiling:
        total[tile.columns] += tile.weights
        found, places = tile.find(some)
        np.testing.assert_array_equal(tile.columns[places], some[found])
        assert len(found) == np.isin(some, tile.columns).sum()
        assert not len(found) or tile.number in near
        np.testing.assert_allclose(cut_out(grid, tile.area).points[tile.inner], grid.points[tile.columns])
    np.testing.assert_allclose(total, 1, atol=1e-6)
    assert tiling.largest == max(len(tile.area[0]) * len(tile.area[1]) for tile in tiling)


def test_padding_goes_straight_on():
    grid = Grid.regular((4, 6), (10.0, 20.0), 0.004, 20, origin=(100, 50), azimuth=60)
    padded = cut_out(grid, (range(-2, 5), range(-3, 9)))
    expected = np.stack(np.meshgrid(10.0 * np.arange(-3, 9), 20.0 * np.arange(-2, 5)), axis=-1)
    np.testing.assert_allclose(grid.locate(padded.positions), expected, atol=1e-9)


def test_a_mosaic_finds_each_of_its_columns():
    grid = Grid.regular((50, 80), (12.5, 25.0), 0.004, 20, azimuth=200)
    mosaic = Mosaic.of(grid, np.array([[3, 60], [40, 2], [20, 30]]), (6, 9))
    np.testing.assert_array_equal(mosaic.nearest(mosaic.points), np.arange(mosaic.columns))
    np.testing.assert_array_equal(mosaic.points, grid.points[mosaic.sources])
    assert mosaic.azimuth == grid.azimuth
