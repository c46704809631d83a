"""Split a measurement of each trace into parts that belong to its shot, its receiver, its offset and the earth."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry, station_numbers

OFFSET_KNOTS = 24
# A station with fewer traces than this cannot be told from the earth under it.
LEAST_FOLD = 3


@dataclass(frozen=True)
class Spread:
    """The expected size of each part of a measurement, in the measurement's unit. Zero leaves a part out."""

    shots: float
    receivers: float
    earth: float
    noise: float
    slowness: float = 0.0  # for each m of offset, of a part that changes smoothly with the midpoint


@dataclass(frozen=True, eq=False)
class Terms:
    """Tables (stations, 3) of x and y in m and a value, for the shots and the receivers that could be measured."""

    shots: Array
    receivers: Array

    def of(self, geometry: Geometry) -> Array:
        """Add up the two values of each trace."""
        return look_up(self.shots, geometry.sources) + look_up(self.receivers, geometry.receivers)

    def filled(self, geometry: Geometry) -> "Terms":
        """Give each station of `geometry` a row. One that was not measured takes the value of the nearest that was."""
        tables = []
        for table, positions in ((self.shots, geometry.sources), (self.receivers, geometry.receivers)):
            distinct = positions[np.unique(station_numbers(positions), return_index=True)[1]]
            tables.append(np.column_stack([distinct, look_up(table, distinct, np.inf)]))
        return Terms(*tables)


def look_up(table: Array, positions: Array, reach: float = 1.0) -> Array:
    """Give each position (n, 2) the value of the nearest row of a table, or zero if none is within `reach` m."""
    if not len(table):
        return np.zeros(len(positions))
    return np.append(table[:, 2], 0.0)[KDTree(table[:, :2]).query(positions, distance_upper_bound=reach)[1]]


def thin(numbers: Array, most: int) -> Array:
    """Choose at most `most` of the items that share each of `numbers`, at random but repeatably. It gives a mask."""
    order = np.lexsort((np.random.default_rng(0).random(len(numbers)), numbers))
    chosen = np.zeros(len(numbers), bool)
    chosen[order] = np.arange(len(numbers)) - np.searchsorted(numbers[order], numbers[order]) < most
    return chosen


def rough_part(table: Array) -> Array:
    """Give the part of each of a table's values that a station does not share with its two nearest neighbours."""
    if len(table) < 3:
        return np.zeros(len(table))
    neighbours = KDTree(table[:, :2]).query(table[:, :2], [2, 3])[1]
    return (table[:, 2] - table[neighbours, 2].mean(axis=1)) / 1.5**0.5


def roughness(table: Array) -> float:
    """Give the RMS of `rough_part`."""
    return float(np.sqrt(np.mean(rough_part(table) ** 2))) if len(table) else 0.0


def _columns(numbers: Array, values: Array) -> sparse.csr_array:
    """Make a matrix with `values` (k, rows) in the columns `numbers` (k, rows), leaving out unused columns."""
    used, columns = np.unique(numbers.ravel(), return_inverse=True)
    rows = np.tile(np.arange(numbers.shape[1]), len(numbers))
    return sparse.csr_array((values.ravel(), (rows, columns)), shape=(numbers.shape[1], len(used)))


def _tents(coordinates: Array) -> sparse.csr_array:
    """Make the matrix that interpolates linearly from whole-numbered knots to `coordinates` (rows, dimensions)."""
    numbers, values = np.zeros((1, len(coordinates)), np.int64), np.ones((1, len(coordinates)))
    for axis in (coordinates - coordinates.min(axis=0)).T:
        if axis.max() > 0.1:
            low, part = np.divmod(axis, 1)
            numbers = numbers * (int(low.max()) + 2) + low.astype(np.int64)
            numbers, values = np.vstack([numbers, numbers + 1]), np.vstack([values * (1 - part), values * part])
    return _columns(numbers, values)


def _earth(geometry: Geometry, shares: tuple[float, ...], size: float = 1.0) -> list[sparse.csr_array]:
    """Make smooth functions of the points that lie each of `shares` of the way from source to receiver."""
    centre = geometry.midpoints.mean(axis=0)
    axes = np.linalg.eigh((geometry.midpoints - centre).T @ (geometry.midpoints - centre))[1]
    cell = size * max(np.percentile(geometry.offsets, 90) / 12, 1.0)
    points = [(geometry.sources + share * (geometry.receivers - geometry.sources) - centre) @ axes for share in shares]
    return [scale**0.5 * _tents(point / (scale * cell)) for point in points for scale in (1, 4)]


def decompose(
    values: Array,
    geometry: Geometry,
    spread: Spread,
    shares: tuple[float, ...] = (0.5,),
    pairs: Array | None = None,
    rough: bool = False,
) -> Terms:
    """Find the shots' and receivers' parts of `values` by damped, robust least squares.

    What changes with offset, and what changes smoothly with the point of reflection, is fitted too and left out of
    the result (Taner and Koehler, "Surface consistent corrections").

    Parameters
    ----------
    values : array
        One for each trace of `geometry`, or for each of `pairs`.
    shares : tuple of float
        How far from the source to the receiver the waves turn: a half for PP, more for PS.
    pairs : (2, n) array of int, optional
        If given, each value is that of the first trace less that of the second.
    rough : bool
        Stop early, once the changes from one station to the next are known.
    """
    if not len(values):
        return Terms(np.zeros((0, 3)), np.zeros((0, 3)))
    stations = [
        (geometry.shots, geometry.sources, spread.shots),
        (geometry.stations, geometry.receivers, spread.receivers),
    ]
    blocks = [
        size * _columns(numbers[None], 1.0 * (np.bincount(numbers) >= LEAST_FOLD)[numbers])
        for numbers, _, size in stations
    ]
    # Knots crowd at short offsets, where the radial component grows from nothing.
    distance = np.sqrt(geometry.offsets / max(geometry.offsets.max(), 1.0))
    blocks.append(30 * spread.receivers * _tents(OFFSET_KNOTS * distance[:, None]))
    if spread.earth:
        blocks += [spread.earth * block for block in _earth(geometry, shares)]
    if spread.slowness:
        along = sparse.diags_array(spread.slowness * geometry.offsets)
        blocks += [(along @ block).tocsr() for block in _earth(geometry, (0.5,), 4.0)]
    design = sparse.hstack(blocks, format="csr")
    if pairs is not None:
        design = design[pairs[0]] - design[pairs[1]]
    else:
        values = values - np.median(values)

    weights, solution = np.ones(len(values)), np.zeros(design.shape[1])
    for _ in range(3):
        weighted = (sparse.diags_array(weights / spread.noise**2) @ design).T.tocsr()
        normal = weighted @ design + sparse.eye_array(design.shape[1])
        scaling = sparse.diags_array(1 / normal.diagonal())
        solution = cg(normal, weighted @ values, solution, rtol=1e-7, maxiter=30 if rough else 400, M=scaling)[0]
        misfit = values - design @ solution
        weights = 1 / (1 + (misfit / max(4 * np.median(np.abs(misfit)), spread.noise)) ** 2)

    tables, start = [], 0
    for numbers, positions, size in stations:
        _, first, fold = np.unique(numbers, return_index=True, return_counts=True)
        table = np.column_stack([positions[first], size * solution[start : start + len(first)]])
        table, start = table[(fold >= LEAST_FOLD) & (size > 0)], start + len(first)
        if len(table):
            table[:, 2] -= table[:, 2].mean()
        tables.append(table)
    return Terms(*tables)
