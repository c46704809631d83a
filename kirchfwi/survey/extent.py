"""The shape of a survey on the map: a line, perhaps crooked, or an area."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry

# m. Stations this close together count as one.
NEAR = 20.0
# A path through the stations in turn is at most this much longer than a line is.
WINDING = 2.2


def distinct(positions: Array, tolerance: float) -> Array:
    """Keep one of the positions (n, 2) in each square of `tolerance` m."""
    cells = np.rint(positions / tolerance)
    return positions[np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True)[1]]


def station_spacing(positions: Array) -> float:
    """Give the usual distance in m from a station to the next; zero if there is only one."""
    stations = distinct(positions, 0.5)
    return float(np.median(KDTree(stations).query(stations, [2])[0])) if len(stations) > 1 else 0.0


def axes(azimuth: float) -> Array:
    """Give the rotation from (x, y) to distances along `azimuth`, in degrees east of north, and to the left of it."""
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[east, -north], [north, east]])


def long_azimuth(geometry: Geometry) -> float:
    """Give the direction, from 0 to 180 degrees east of north, in which the stations spread farthest."""
    stations = np.vstack([distinct(positions, 0.5) for positions in (geometry.sources, geometry.receivers)])
    east, north = np.linalg.eigh(np.cov(stations.T))[1][:, -1]
    return float(np.round(np.degrees(np.arctan2(east, north)), 6) % 180)


def line_azimuth(geometry: Geometry) -> float:
    """Give the direction of the receiver lines of a 3-D survey, from 0 to 180 degrees east of north."""
    stations = distinct(geometry.receivers, 0.5)
    if len(stations) < 2:
        return long_azimuth(geometry)
    east, north = (stations[KDTree(stations).query(stations, [2])[1][:, 0]] - stations).T
    turns = np.exp(2j * np.arctan2(east, north))
    # On a square lattice the nearest neighbour lies along either axis.
    power = 1 if abs(turns.mean()) > 0.5 else 2
    return float(np.round(np.degrees(np.angle(np.mean(turns**power))) / (2 * power), 2) % 180)


def covers_area(geometry: Geometry) -> bool:
    """Say whether a survey is 3-D, and not a crooked line, or one whose shots stand to one side."""
    rotation, winding = axes(long_azimuth(geometry)), []
    sides = [distinct(positions, NEAR) @ rotation for positions in (geometry.sources, geometry.receivers)]
    for stations in sides:
        path = stations[np.argsort(stations[:, 0], kind="stable")]
        winding.append(np.hypot(*np.diff(path, axis=0).T).sum() > WINDING * max(np.ptp(path[:, 0]), NEAR))
    wide = max(np.ptp(side[:, 1]) for side, winds in zip(sides, winding, strict=True) if winds) if any(winding) else 0
    return bool(all(winding) and wide > 3 * NEAR or wide > 0.25 * geometry.offsets.max())


def centre_line(geometry: Geometry, spacing: float, margin: float) -> Array:
    """Give points `spacing` m apart along the smoothed midpoints, and `margin` m past the last reflection, (n, 2)."""
    rotation = axes(long_azimuth(geometry))
    middle, receivers = geometry.midpoints @ rotation, geometry.receivers @ rotation
    # A converted wave turns nearer to the receiver.
    reached = np.concatenate([middle[:, 0], 0.6 * middle[:, 0] + 0.4 * receivers[:, 0]])
    # Columns stand at the stations, where their spacing allows it.
    anchor = receivers[:, 0].min()
    first, last = (
        np.floor((reached.min() - margin - anchor) / spacing),
        np.ceil((reached.max() + margin - anchor) / spacing),
    )
    along = anchor + spacing * np.arange(first, max(last, first + 1) + 1)
    cells = np.rint((middle[:, 0] - along[0]) / spacing).astype(int)
    width = max(200.0, 4 * spacing) / spacing
    total, count = (
        gaussian_filter1d(np.bincount(cells, values, len(along)), width) for values in (middle[:, 1], 1.0 + 0 * cells)
    )
    across = np.interp(along, along[count > 0], total[count > 0] / count[count > 0])
    distance = np.concatenate([[0], np.cumsum(np.hypot(spacing, np.diff(across)))])
    places = spacing * np.arange(int(distance[-1] / spacing + 1e-3) + 1)
    return np.column_stack([np.interp(places, distance, along), np.interp(places, distance, across)]) @ rotation.T
