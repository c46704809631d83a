"""The heights, depths and static corrections that trace headers give."""

from dataclasses import dataclass, fields, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Elevations:
    """One value for each trace, (traces,). What the headers leave out is zero.

    Attributes
    ----------
    source, receiver : array
        Elevation in m of the surface at the source, and of the receiver. Positive is up.
    shot_depth : array
        Depth of the source below the surface, in m.
    uphole : array
        Time from a buried source up to the surface, in s.
    source_water, receiver_water : array
        Depth of the water at each station, in m.
    source_static, receiver_static : array
        Static corrections in s. A positive one makes the trace later.
    applied_static : array
        The total static correction that the traces already have, in s.
    """

    source: Array
    receiver: Array
    shot_depth: Array
    uphole: Array
    source_water: Array
    receiver_water: Array
    source_static: Array
    receiver_static: Array
    applied_static: Array

    @classmethod
    def level(cls, traces: int) -> "Elevations":
        """Put every station at elevation zero, with no water and no statics."""
        return cls(*np.zeros((len(fields(cls)), traces)))

    @classmethod
    def of(cls, geometry: Geometry) -> "Elevations":
        """Say what a geometry's depths mean. Receivers below the datum lie on the seabed, under sources afloat."""
        level, depths = cls.level(len(geometry)), geometry.receiver_depths
        return replace(level, receiver=-depths, receiver_water=depths, shot_depth=geometry.source_depths * depths.any())

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, rows: Array | slice) -> "Elevations":
        return Elevations(*(getattr(self, item.name)[rows] for item in fields(self)))
