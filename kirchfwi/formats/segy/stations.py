"""Source and receiver positions from trace headers, checked against the offsets and matched between files."""

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.formats.segy.headers import Headers
from kirchfwi.formats.segy.options import FOOT, LONGEST_OFFSET

COORDINATES = ("source_x", "source_y", "receiver_x", "receiver_y")


def _distances(headers: Headers) -> Array:
    """Give the distance from each source to its receiver, in map units."""
    east, north = (headers[f"receiver_{axis}"].astype(float) - headers[f"source_{axis}"] for axis in "xy")
    return np.hypot(east, north) * headers.scale("coordinate_scalar")


def has_stations(headers: Headers) -> bool:
    """Tell whether a file's coordinates set its sources apart from its receivers."""
    return bool(np.mean(_distances(headers) > 0) > 0.1)


def stations_from_offsets(headers: Headers) -> None:
    """Put every source at the origin, and each receiver east of it by its signed offset. That suits a flat earth."""
    offsets = headers["offset"].astype(float)
    # No spread so short is recorded for so long.
    if 0 < np.abs(offsets).max() <= 60 and headers.file.samples * (headers.interval or 0) > 0.5:
        raise headers.refuse("it has no stations, and its offsets look like angles. Name it under data.angle_gathers")
    if offsets.min() >= 0:
        # A split spread without signs: the channels before the nearest one lie on the other side.
        for record in np.split(offsets, np.flatnonzero(np.diff(headers["record"])) + 1):
            record[: record.argmin() * (record[-1] > record.min())] *= -1
    if offsets.any():
        receivers = offsets / headers.scale("coordinate_scalar")
        headers.columns |= dict.fromkeys((*COORDINATES, "coordinate_kind"), np.zeros(1)) | {"receiver_x": receivers}
        headers.note("its traces are placed by their offsets alone, with every source at x = 0, y = 0 (grid.flat)")


def check_positions(headers: Headers, used: Array) -> Array:
    """Refuse a file whose geometry is absent or in doubt. Flag those of the traces `used` that stand astray."""
    distances = _distances(headers)
    if np.mean(distances[used] > 0) < 0.25:
        raise headers.refuse(
            "it has no geometry: its source and receiver coordinates (bytes 73-88) are empty or equal. If they are "
            "at other bytes, set data.header_bytes; if it is migrated, name it under data.angle_gathers or "
            "data.offset_gathers; if it has offsets alone, set grid.flat = true"
        )
    agree = _compare_offsets(headers, distances[used], np.abs(headers["offset"][used].astype(float)))
    if np.isin(headers["coordinate_kind"][used], (2, 3, 4)).mean() > 0.5:
        if not agree and headers.options.coordinate_unit is None:
            raise headers.refuse(
                "its coordinates are labelled as latitude and longitude. Project them onto a map, or set "
                "data.coordinate_unit if they are lengths already"
            )
        headers.note("its coordinates are labelled as latitude and longitude, but are read as lengths")
    distances *= headers.unit
    usual = np.percentile(distances[used & (distances > 0)], 75)
    if not 2 <= usual <= LONGEST_OFFSET:
        raise headers.refuse(
            f"its coordinates give offsets of about {usual:.3g} m; 2 m to {LONGEST_OFFSET / 1e3:g} km are allowed. "
            "Set data.coordinate_scalar, or data.header_bytes if they are at other bytes"
        )
    if not agree and usual < 25 * headers.file.samples * (headers.interval or 0):
        headers.note(f"its offsets of about {usual:.3g} m are very short for its length (data.coordinate_scalar)")
    astray = distances > 10 * usual
    if agree:  # Far from what the offset field says. Nominal offsets of shots that were moved are much closer.
        stated = np.abs(headers["offset"].astype(float)) * headers.unit
        astray = (astray | (distances > 2 * stated + usual) & (stated > 0)) & (np.abs(distances - stated) > usual)
    # Coordinates that were never filled in, or a wrong scalar, put a trace far from all the others.
    for axis in headers.points("source").T:
        low, high = np.percentile(axis[used & ~astray & (distances > 0)], (25, 75), method="nearest")
        astray |= np.abs(axis - (low + high) / 2) > 20 * (high - low + usual) + 1e4
    empty = np.logical_and.reduce([headers[name] == 0 for name in COORDINATES])
    return used & (astray | empty & (headers["offset"] != 0))


def _compare_offsets(headers: Headers, distances: Array, offsets: Array) -> bool:
    """Tell whether the offset field agrees with the coordinates, and deal with the usual ways in which it does not."""
    both = (offsets > 0) & (distances > 0)
    if both.mean() < 0.25:
        return False
    ratio = float(np.median(offsets[both] / distances[both]))
    power = 10.0 ** round(np.log10(ratio))
    if abs(ratio - 1) < 0.05:
        return True
    if abs(ratio / power - 1) < 0.05 and headers.options.coordinate_scalar is None:
        if offsets.max() * headers.unit > LONGEST_OFFSET > distances.max() * headers.unit > 100:
            headers.note(f"its offset field is {power:g} times the distance between the stations, and is not used")
            return False
        scale = float(np.median(headers.scale("coordinate_scalar"))) * power
        raise headers.refuse(
            f"its offset field is {power:g} times the distance between its coordinates. Set data.coordinate_scalar "
            f"= {scale if scale > 0.99 else -1 / scale:g} if the offsets are right, or else to the headers' own scalar"
        )
    for unit, expected, names in ((FOOT, FOOT, ("feet", "metres")), (1.0, 1 / FOOT, ("metres", "feet"))):
        if abs(ratio / expected - 1) < 0.01 and headers.options.coordinate_unit is None:
            headers.unit = unit
            headers.note("its coordinates are read as {}, since they then fit offsets in {}".format(*names))
            return False
    headers.note("its offset field disagrees with its coordinates, and the coordinates are used")
    return False


def number_stations(parts: list[Array], tolerance: float) -> tuple[Array, list[Array]]:
    """Number the positions (n, 2) of several files, west to east. Those within `tolerance` m are one station.

    Give the position of each station, and for each file the station of each position.
    """
    found = [np.unique(np.ascontiguousarray(part).view(complex)[:, 0], return_inverse=True) for part in parts]
    distinct = np.unique(np.concatenate([places for places, _ in found]))
    points = np.stack([distinct.real, distinct.imag], axis=-1)
    # Each position joins the first of its near neighbours, so that a row of close stations cannot chain into one.
    near = KDTree(points).query(points, 4, distance_upper_bound=tolerance)[1].min(axis=1)
    leaders, stations = np.unique(near, return_inverse=True)
    numbers = [stations[np.searchsorted(distinct, places)].astype(np.int32)[inverse] for places, inverse in found]
    return points[leaders], numbers
