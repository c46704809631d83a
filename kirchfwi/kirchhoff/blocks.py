"""Traces in the grid's own coordinates, cut into compact blocks for the kernel."""

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.kirchhoff.compiled.kernel import BATCH, Block
from kirchfwi.kirchhoff.leg_tables import at_nodes
from kirchfwi.survey.geometry import Geometry

# By whether the grid is a cube, whose traces share fewer stations with their neighbours.
BLOCK_TRACES = {False: 256, True: 512}


def localise(geometry: Geometry, grid: Grid) -> Geometry:
    """Move stations to distances along and across the grid's lines.

    On a 2-D line each trace is laid along the line with its own midpoint and its true offset, so that a crooked line
    keeps its moveout. On a flat grid only the offset is left.
    """
    if grid.cube:
        sources, receivers = grid.locate(geometry.sources), grid.locate(geometry.receivers)
    elif grid.flat:
        sources, receivers = np.zeros((len(geometry), 2)), geometry.offsets[:, None] * [1.0, 0.0]
    else:
        start, end = grid.locate(geometry.sources)[:, 0], grid.locate(geometry.receivers)[:, 0]
        middle, half = grid.locate(geometry.midpoints)[:, 0], np.copysign(geometry.offsets / 2, end - start)
        # Where the line is straight, traces go on sharing their stations to the last digit.
        straight = np.maximum(np.abs(middle - half - start), np.abs(middle + half - end)) < 0.05
        sources = np.where(straight, start, middle - half)[:, None] * [1.0, 0.0]
        receivers = np.where(straight, end, middle + half)[:, None] * [1.0, 0.0]
    return Geometry(sources, receivers, geometry.source_depths, geometry.receiver_depths)


def station_depths(geometry: Geometry, grid: Grid) -> Array:
    """Give the depth in m of the source, and of the receiver, that is nearest to each column, (2, columns)."""
    found, ends = np.zeros((2, grid.columns)), (geometry.sources, geometry.receivers)
    for row, places, depths in zip(found, ends, (geometry.source_depths, geometry.receiver_depths), strict=True):
        if len(depths):
            row[:] = depths[KDTree(places).query(grid.points)[1]] if np.ptp(depths) else depths[0]
    return found


def partition(geometry: Geometry, size: int) -> list[Array]:
    """Split the traces into groups of at most `size` whose sources lie close together, and whose receivers do.

    Each group is sorted by offset.
    """
    corners = np.hstack([geometry.sources, geometry.receivers])
    groups, pending = [], [np.arange(len(geometry))]
    while pending:
        rows = pending.pop()
        if len(rows) <= size:
            groups.append(rows[np.argsort(geometry[rows].offsets, kind="stable")])
            continue
        values = corners[rows]
        order = np.argsort(values[:, np.ptp(values, axis=0).argmax()], kind="stable")
        parts = -(-len(rows) // size)
        cut = len(rows) * (parts // 2) // parts
        pending += [rows[order[cut:]], rows[order[:cut]]]
    return [rows for rows in groups if len(rows)]


class Neighbours:
    """Some traces that lie close together, and their stations."""

    def __init__(self, geometry: Geometry) -> None:
        sides = [
            np.unique(np.column_stack([depths, positions]).astype(np.float32), axis=0, return_inverse=True)
            for positions, depths in (
                (geometry.sources, geometry.source_depths),
                (geometry.receivers, geometry.receiver_depths),
            )
        ]
        self.geometry, self.sources = geometry, len(sides[0][0])
        self.stations = np.ascontiguousarray(np.vstack([side[0] for side in sides])[:, [1, 2, 0]])
        self.pairs = np.column_stack([sides[0][1].ravel(), sides[1][1].ravel() + self.sources]).astype(np.uint32)
        self.batches = batches(np.zeros(len(geometry), int))

    def reach(self, depth: Array, dips: Array) -> Array:
        """Give how far in m each chunk may lie from a flat reflection, for the depth and largest dip by sample."""
        half_angle = np.minimum(np.arctan2(self.geometry.offsets.max() / 2, depth), np.radians(60))
        reach = 0.6 * depth * (np.tan(np.minimum(dips + half_angle, 1.5)) + np.tan(dips - half_angle))
        return at_nodes(reach).max(axis=1)

    def block(self, places: Array, columns: Array, shear: tuple[bool, bool], top: int, reach: Array) -> Block:
        """Find which `columns`, of all at `places`, lie within the `reach` of each chunk from number `top` on."""
        # A flat reflector is met at the midpoint, or between there and the station of the slower or shorter leg.
        geometry = self.geometry
        ends = [geometry.midpoints]
        if shear[0] != shear[1] or np.any(geometry.source_depths != geometry.receiver_depths):
            ends.append(geometry.receivers if shear[1] or not shear[0] else geometry.sources)
        low, high, places = np.vstack(ends).min(axis=0), np.vstack(ends).max(axis=0), places[columns]
        distance = np.hypot(*np.maximum(np.maximum(low - places, places - high), 0).T)
        slots = np.flatnonzero(distance <= reach.max())
        near = columns[slots], slots, places[slots].astype(np.float32)
        return Block(
            self.stations, self.sources, self.pairs, self.batches, *near, top, distance[slots] <= reach[:, None]
        )


def batches(classes: Array) -> Array:
    """Cut traces that are sorted by class into runs of one class, as rows of (start, stop, class)."""
    edges = np.flatnonzero(np.diff(classes, prepend=-1, append=-1))
    runs = zip(edges[:-1], edges[1:], strict=True)
    return np.array(
        [
            (start, min(start + BATCH, stop), classes[start])
            for first, stop in runs
            for start in range(first, stop, BATCH)
        ]
    )
