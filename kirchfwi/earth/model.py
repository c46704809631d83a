"""The elastic model on a grid."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError

PROPERTIES = ("vp", "vs", "rho")


@dataclass(frozen=True, eq=False)
class Model:
    """An isotropic earth in PP two-way time.

    Attributes
    ----------
    grid : Grid
    logs : (3, columns, samples) array
        Natural logarithms of vp and vs in m/s, and of density in kg/m³.
    """

    grid: Grid
    logs: Array

    @classmethod
    def from_properties(cls, grid: Grid, vp: Array | float, vs: Array | float, rho: Array | float) -> "Model":
        """Make a model from velocities (m/s) and density (kg/m³) that broadcast to (columns, samples)."""
        values = np.stack([np.broadcast_to(value, (grid.columns, grid.samples)) for value in (vp, vs, rho)])
        if not np.all(np.isfinite(values) & (values > 0)):
            raise InputError("vp, vs and density must be positive and finite at every sample")
        return cls(grid, np.log(values.astype(float)))

    @property
    def vp(self) -> Array:
        """P velocity in m/s, (columns, samples)."""
        return np.exp(self.logs[0])

    @property
    def vs(self) -> Array:
        """S velocity in m/s, (columns, samples)."""
        return np.exp(self.logs[1])

    @property
    def rho(self) -> Array:
        """Density in kg/m³, (columns, samples)."""
        return np.exp(self.logs[2])

    def column(self, index: int) -> "Model":
        """Take one column as a flat earth."""
        return Model(self.grid.single(index), self.logs[:, index : index + 1])

    def mean(self) -> "Model":
        """Average the columns into a flat earth."""
        return Model(self.grid.single(self.grid.columns // 2), self.logs.mean(axis=1, keepdims=True))
