"""The starting model: the wells' low frequencies, spread along the beds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import WELL_BAND, lowpass, ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.logs.borehole import on_grid
from kirchfwi.logs.unlogged import RATIOS, TREND
from kirchfwi.logs.well import Well
from kirchfwi.threads import by_columns

# Where a well was not logged it still counts this much, so that it fills what no other well covers.
UNLOGGED = 1e-3


@dataclass(frozen=True, eq=False)
class WellTrace:
    """A well on the samples of a grid.

    Attributes
    ----------
    well : Well
    logs : (3, samples) array
        With each bad stretch bridged, since filters would spread it.
    columns : (samples,) array
        The column nearest to the borehole at each sample.
    logged : (samples,) array
        1 where a sonic was measured and is trusted, going smoothly to 0 at its ends and in bad hole.
    weights : (3, samples) array
        The same for each log. One that a relation made has none.
    inside : bool
        Whether the logged part of the borehole lies on the grid.
    """

    well: Well
    logs: Array
    columns: Array
    logged: Array
    weights: Array
    inside: bool

    @classmethod
    def of(cls, well: Well, grid: Grid) -> "WellTrace":
        """Follow a well through a grid."""
        path = np.column_stack([np.interp(grid.times, well.times, axis) for axis in well.path.T])
        top, base = well.logged
        weights = ramp(grid.times, top, top + 0.02) * ramp(grid.times, base, base - 0.02) * well.weights(grid.times)
        logged = weights[:2].max(axis=0)
        columns = grid.nearest(path)
        apart = np.hypot(*(path - grid.points[columns]).T)
        inside = grid.flat or bool(logged.any() and np.average(apart, weights=logged) < max(250.0, 2 * grid.spacing[0]))
        return cls(
            well, bridged(on_grid(well, grid.interval, grid.samples), well, grid), columns, logged, weights, inside
        )

    def middle(self, grid: Grid) -> Array:
        """Give the map position in m of the middle of its logs. Over a flat earth that is the one column's."""
        path = [np.interp(grid.times, self.well.times, axis) for axis in self.well.path.T]
        return grid.points[0] if grid.flat else np.average(path, axis=1, weights=self.logged + 1e-9)

    def take(self, values: Array) -> Array:
        """Read (..., columns, samples) along the borehole."""
        return values[..., self.columns, np.arange(len(self.columns))]

    def flattened(self, structure: Structure, values: Array) -> Array:
        """Take `values` (parts, samples) along the borehole to stratigraphic time."""
        return self.at_levels(structure.positions_along(self.well.name, self.columns), values)

    @staticmethod
    def at_levels(levels: Array, values: Array) -> Array:
        """Do as `flattened`, where the borehole meets the beds of these `levels` (samples,)."""
        from_time = np.maximum.accumulate(levels)
        samples = np.arange(len(from_time))
        return np.array([np.interp(samples, from_time, part) for part in values])


def well_weights(positions: Array, points: Array) -> Array:
    """Weigh wells at `positions` for each of `points` by kriging with a linear variogram, (wells, points).

    That is linear between two wells, and level beyond them.
    """
    count = len(positions)
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = np.linalg.norm(positions[:, None] - positions, axis=-1), 0
    distances = np.vstack([np.linalg.norm(positions[:, None] - points, axis=-1), np.ones(len(points))])
    return np.maximum(np.linalg.pinv(system)[:count] @ distances, 1e-4)


def spread_wells(
    wells: Sequence[Well], structure: Structure, band: tuple[float, float] = WELL_BAND, whole: bool = False
) -> Model:
    """Make a model of all that the wells hold below `band[0]` Hz, and of nothing above `band[1]`.

    Where one has no trusted log the others stand in for it, unless the wells are `whole`: completed, and tied.
    """
    grid = structure.grid
    traces = [WellTrace.of(well, grid) for well in wells]
    positions = np.array(
        [np.average(well.path, axis=0, weights=(well.times >= well.logged[0]) + 1e-9) for well in wells]
    )
    totals, norms = np.zeros((2, 3, len(traces), grid.samples))
    for index, trace in enumerate(traces):
        # Fine detail is cut first, since straight lines between samples would alias it.
        logs = on_grid(trace.well, grid.interval, grid.samples) if whole else trace.logs
        if seabed := trace.well.seabed:
            # No water is spread along the beds.
            first = min(int(seabed / grid.interval) + 2, grid.samples - 1)
            logs = logs[:, np.maximum(np.arange(grid.samples), first)]
        smooth = lowpass(
            RATIOS @ logs,
            grid.interval,
            2 * band[1],
            3 * band[1],
        )
        flat = trace.flattened(structure, np.vstack([smooth, trace.logged, trace.weights[1:]]))
        # Where no well was logged, a guess that starts from a measurement is better than one from a relation.
        guessed = np.where(trace.well.measured, UNLOGGED, UNLOGGED**4)
        norms[:, index] = 1 if whole else flat[3:] + guessed[:, None]
        totals[:, index] = flat[:3] * norms[:, index]
    shares, back = well_weights(positions, grid.points).T, np.linalg.inv(RATIOS)

    def spread(some: slice) -> Array:
        logs = np.tensordot(back, (shares[some] @ totals) / (shares[some] @ norms), 1)
        return lowpass(structure.fold(logs, some).astype(float), grid.interval, *band)

    return Model(grid, by_columns(spread, (3, grid.columns, grid.samples)).astype(float))


def bridged(logs: Array, well: Well, grid: Grid) -> Array:
    """Cross each bad stretch of a well's `logs` (3, samples) in a line, from the trend above it to that below."""
    logs, depth = logs.copy(), np.interp(grid.times, well.times, well.depth)
    for index, log in enumerate(logs):
        bad = np.zeros(grid.samples, bool)
        for stretch in well.bad:
            bad |= (depth >= stretch.top) & (depth <= stretch.base) & (index in stretch.curves)
        if bad.any() and not bad.all():
            total, count = gaussian_filter1d(np.array([log, 1 + 0 * log]) * ~bad, TREND / grid.interval)[:, ~bad]
            log[bad] = np.interp(grid.times[bad], grid.times[~bad], total / count)
    return logs
