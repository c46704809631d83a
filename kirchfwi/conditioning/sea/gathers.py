"""The gathers of a marine survey that can be taken apart into plane waves: of shots, of receivers, or of streamers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.sea.lattice import OffsetLattice
from kirchfwi.conditioning.sea.plane_waves import PlaneWaves
from kirchfwi.conditioning.whole_shots import shot_rows
from kirchfwi.survey import extent
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import TraceSource
from kirchfwi.survey.seabed import Bathymetry

# The fewest stations along each axis that tell plane waves apart, and the gathers from which the layout is judged.
FEWEST, JUDGED = 8, 9
# Receivers this many of their intervals apart lie on different streamers. Along one, a gap may be so many times that.
APART, ALONG = 2.5, 5.0


@dataclass(frozen=True, eq=False)
class Gathers:
    """The traces of a `source`, sorted by the sparser kind of station.

    Attributes
    ----------
    geometry : Geometry
        With the depths of the stations.
    seabed : Bathymetry
    point : bool
        Whether the source is a point.
    towed : bool
        Whether the receivers are afloat. Each streamer of each shot is then a line of its own.
    by_receiver : bool
        Whether a gather is of one receiver.
    rotation : (2, axes) array
        From the map to the one axis of a line, or the two of an area.
    steps : tuple of float
        The usual distance in m between a gather's traces, along each axis. It is infinite if they are too few.
    top : float
        The highest frequency that is kept, in Hz.
    """

    source: TraceSource
    geometry: Geometry
    seabed: Bathymetry
    point: bool
    towed: bool
    by_receiver: bool
    rotation: Array
    steps: tuple[float, ...]
    top: float = np.inf

    @classmethod
    def densest(
        cls, source: TraceSource, geometry: Geometry, seabed: Bathymetry, point: bool, towed: bool
    ) -> "Gathers":
        """Choose between shots and receivers by the widest step in their gathers."""
        area = not towed and extent.covers_area(geometry)
        sides = [
            cls(source, geometry, seabed, point, towed, side, np.eye(2), ()) for side in (False, True)[: 2 - towed]
        ]
        return min((side._measured(area) for side in sides), key=lambda side: round(max(side.steps), 0))

    def _measured(self, area: bool) -> "Gathers":
        largest = sorted(shot_rows(self.sorted), key=len)[-JUDGED:]
        if area:
            azimuth = extent.line_azimuth(self.sorted[largest[-1]])
        else:
            azimuth = self.geometry.azimuth if self.towed else extent.long_azimuth(self.geometry)
        rotation = extent.axes(azimuth)[:, : 1 + area]
        steps = np.median([_steps(self.sorted.receivers[rows], rotation) for rows in largest], axis=0)
        return replace(self, rotation=rotation, steps=tuple(steps.tolist()))

    @cached_property
    def sorted(self) -> Geometry:
        """The geometry, with the station that a gather shares as its source."""
        own = self.geometry
        return Geometry(own.receivers, own.sources, own.receiver_depths, own.source_depths) if self.by_receiver else own

    def spreads(self, rows: Array) -> list[Array]:
        """Split the `rows` of a gather by streamer, and leave out what has too few traces. Gives places in `rows`."""
        labels = np.zeros(len(rows), int)
        if self.towed:
            tree = KDTree(self.geometry.receivers[rows] @ extent.axes(self.geometry[rows].azimuth) / (ALONG, 1))
            labels = connected_components(tree.sparse_distance_matrix(tree, APART * self.steps[0]))[1]
        parts = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        spans = [np.ptp(self._offsets(rows[part]), axis=0) / self.steps for part in parts]
        return [part for part, span in zip(parts, spans, strict=True) if min(len(part), *(span + 1.5)) >= FEWEST]

    def dense(self) -> list[Array]:
        """Give the rows of each spread that can be taken apart."""
        return [rows[part] for rows in shot_rows(self.sorted) for part in self.spreads(rows)]

    def _offsets(self, rows: Array) -> Array:
        geometry = self.geometry[rows]
        offsets = (geometry.receivers - geometry.sources) @ self.rotation
        # On a line that is crooked or feathered, it is the distance that sets a wave's time.
        return offsets if len(self.steps) > 1 else np.copysign(geometry.offsets[:, None], offsets)

    def transform(self, rows: Array) -> PlaneWaves:
        """Give the transform of one spread."""
        lattice = OffsetLattice(self._offsets(rows), self.steps)
        return PlaneWaves(lattice, self.source.interval, self.source.samples, self.point, self.top)

    def depths(self, rows: Array) -> tuple[float, float]:
        """Give the depths in m of the source and of the receiver where a spread's offset is least."""
        geometry = self.geometry[rows]
        nearest = rows[geometry.offsets.argmin()]
        if self.towed:
            return float(geometry.source_depths.mean()), float(geometry.receiver_depths.mean())
        return float(geometry.source_depths.mean()), float(self.geometry.receiver_depths[nearest])


def _steps(stations: Array, rotation: Array) -> tuple[float, ...]:
    """Give the usual distance in m between `stations` along each axis."""
    stations, axes = extent.distinct(stations, 0.5), rotation.shape[1]
    if len(stations) < FEWEST**axes:
        return (np.inf,) * axes
    step = extent.station_spacing(stations)
    if axes == 1:
        return (step,)
    if np.ptp(stations @ rotation, axis=0).min() < FEWEST * step / 2:
        return step, np.inf
    # Each station has two triangles, whose sides reach the next station and the next line.
    corners = (stations @ rotation)[Delaunay(stations - stations[0], qhull_options="QJ").simplices]
    return tuple(np.median(np.ptp(corners, axis=1), axis=0))
