"""The water over a marine survey. It keeps its velocity and density, and takes no part in the inversion."""

from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model

WATER_DENSITY = 1025.0  # kg/m³


def rock_shares(grid: Grid, seabed: Array) -> Array:
    """Give the share of each sample that lies below a `seabed` (columns,) in m, as (columns, samples)."""
    return np.clip((grid.times - 2 * seabed[:, None] / WATER) / grid.interval + 0.5, 0, 1).astype(np.float32)


def under_water(model: Model, seabed: Array | None) -> Model:
    """Put water above a `seabed` (columns,) in m. It has no ln vs, so the seabed's stands in, and makes no contrast."""
    if seabed is None:
        return model
    rock = rock_shares(model.grid, seabed)
    shear = np.take_along_axis(model.logs[1], np.argmax(rock > 0.5, axis=1)[:, None], axis=1)
    water = np.broadcast_arrays(np.log(WATER), np.minimum(shear, np.log(WATER / 1.5)), np.log(WATER_DENSITY))
    return replace(model, logs=rock * model.logs + (1 - rock) * np.array(water))
