"""The depth of the water over the map."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry, station_numbers

# m. Soundings are kept this far apart, and those at the shots only count this far from any at a receiver.
CLOSEST, FURTHER = 5.0, 200.0


@dataclass(frozen=True, eq=False)
class Bathymetry:
    """Soundings: `points` is (n, 3) of x, y and the depth of the water, in m."""

    points: Array

    @classmethod
    def of(cls, geometry: Geometry, at_sources: Array, at_receivers: Array) -> "Bathymetry":
        """Gather the depths that each trace gives for its two stations. Zero means that none is given."""
        soundings = []
        for positions, depths in ((geometry.receivers, at_receivers), (geometry.sources, at_sources)):
            rows = np.flatnonzero(depths > 0)
            rows = rows[np.unique(station_numbers(positions[rows], CLOSEST), return_index=True)[1]]
            soundings.append(np.column_stack([positions[rows], depths[rows]]))
        receivers, shots = soundings
        if not len(shots) or not len(receivers):
            return cls(np.vstack(soundings))
        distances, nearest = KDTree(receivers[:, :2]).query(shots[:, :2])
        near = distances < FURTHER
        # Some headers hold one nominal depth for all the shots.
        if near.any() and np.abs(shots[near, 2] / receivers[nearest[near], 2] - 1).mean() > 0.03:
            return cls(receivers)
        return cls(np.vstack([receivers, shots[~near]]))

    def at(self, positions: Array) -> Array:
        """Give the depth in m at `positions` (n, 2). Along a line it is linear between the soundings."""
        distances, nearest = KDTree(self.points[:, :2]).query(positions, [1, 2][: len(self.points)])
        return np.average(self.points[nearest, 2], axis=1, weights=1 / (distances + 1e-6))
