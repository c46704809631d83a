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
# s. Wells that meet the same beds this far apart in time are half believed on what burial does to them.
BURIAL_KNOWN = 0.1
# Past a break, the beds before it are averaged over this distance in m, and carried on level. They are smoothed over a
# likely throw: a share of their time below the seabed or the ground, and at most so many s.
BLOCK_REACH, THROW, BLOCK_TREND = 300.0, 0.1, 0.08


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


def _in_beds(trace: WellTrace, structure: Structure, top: float, whole: bool) -> tuple[Array, Array, Array]:
    """Give a well's `RATIOS` up to `top` Hz, their weights, and its PP time, in stratigraphic time."""
    grid, well = structure.grid, trace.well
    logs = on_grid(well, grid.interval, grid.samples) if whole else trace.logs
    # No water is spread along the beds.
    first = min(int(well.seabed / grid.interval) + 2, grid.samples - 1) if well.seabed else 0
    rock = np.maximum(np.arange(grid.samples), first)
    # Fine detail is cut first, since straight lines between samples would alias it.
    smooth = lowpass(RATIOS @ logs[:, rock], grid.interval, 2 * top, 3 * top)
    rows = [smooth, trace.logged, trace.weights[1:], grid.times[rock]]
    flat, samples = trace.flattened(structure, np.vstack(rows)), np.arange(grid.samples)
    # Beds that are younger or older than all that the well meets are like the last that it does, on the whole.
    start, end = structure.positions_along(well.name, trace.columns)[[first, -1]]
    met = ramp(np.minimum(samples - start, end - samples) * grid.interval, -TREND, 0)
    broad = gaussian_filter1d(smooth, 2 * TREND / grid.interval)
    flat[:3] = met * flat[:3] + (1 - met) * broad[:, np.where(samples < start, first, -1)]
    # Where no well was logged, a guess that starts from a measurement is better than one from a relation.
    guessed = np.where(well.measured, UNLOGGED, UNLOGGED**4)[:, None]
    return flat[:3], (1 if whole else flat[3:6]) * met + guessed, flat[6]


def _compaction(values: Array, weights: Array, burial: Array, links: Array) -> Array:
    """Give the change of each of a bed's `values` (wells, 3, samples) with its `burial` (wells, samples), for each s.

    That is a share of the wells' trend with time. The rest belongs to the beds, and moves with them. Wells that meet
    the same beds at different times show the share by their vp, as far as `links` lead from one to the other.
    """
    weight = weights[:, 0] * (weights[:, 0] > 0.1) + 1e-9
    deeper = burial - np.average(burial, weights=weight)
    trend = np.einsum("wps,ws->p", values, weight * deeper) / (np.sum(weight * deeper**2) + 1e-9)
    offered = weight[:, None] * weight * ~np.eye(len(values), dtype=bool)[..., None]
    expected, found = trend[0] * (burial[:, None] - burial), values[:, None, 0] - values[:, 0]
    seen, size = (np.sum(offered * expected * part) / (offered.sum() + 1e-30) for part in (links**2 * found, expected))
    known = (trend[0] * BURIAL_KNOWN) ** 2 + 1e-12
    return np.asarray(trend * np.clip(seen / (size + known), 0, 1))


def _past_breaks(logs: Array, sure: Array, grid: Grid, seabed: float) -> Array:
    """Replace `logs` (parts, columns, samples), as far as they are not `sure`, by the trend of the nearest that are."""
    from scipy.signal import lfilter  # It takes half a second, and only broken beds need it.

    sums = (np.vstack([logs, np.ones_like(logs[:1])]) * (sure**4 + 1e-12)).reshape(-1, *grid.shape, grid.samples)
    for axis, spacing in ((1, grid.spacing[1]), (2, grid.spacing[0])):
        # Exponential weights, which reach any distance.
        decay, back = [1, -np.exp(-spacing / BLOCK_REACH)], np.flip(sums, axis)
        sums = lfilter([1], decay, sums, axis) + np.flip(lfilter([1], decay, back, axis), axis) - sums
    widths = np.clip(THROW * (grid.times - seabed), grid.interval / 2, BLOCK_TREND)
    bells = np.exp(-0.5 * ((grid.times[:, None] - grid.times) / widths) ** 2)
    trend = (sums[:-1] / sums[-1]).reshape(logs.shape) @ (bells / bells.sum(axis=0))
    return np.asarray(sure * logs + (1 - sure) * trend)


def _filled(values: Array, weights: Array, positions: Array, links: Array) -> Array:
    """Fill the gaps of each well's `values` (wells, 3, samples) from the others, which then pass it with no step.

    `links` (wells, wells, samples or 1) says how surely the beds lead from each well to each.
    """
    nearness = 1 / (1 + np.linalg.norm(positions[:, None] - positions, axis=-1)) - (1 - 1e-12) * np.eye(len(values))
    filled = np.empty_like(values)
    for index, (link, near) in enumerate(zip(links, nearness, strict=True)):
        offered = weights * np.maximum(link, 1e-6)[:, None]
        own = offered[index] / offered.max(axis=0)
        filled[index] = own * values[index] + (1 - own) * np.average(values, 0, offered * near[:, None, None])
    return filled


def spread_wells(
    wells: Sequence[Well], structure: Structure, band: tuple[float, float] = WELL_BAND, whole: bool = False
) -> Model:
    """Make a model of all that the wells hold below `band[0]` Hz, and of nothing above `band[1]`.

    Where one has no trusted log the others stand in for it, unless the wells are `whole`: completed, and tied. A well
    reaches as far as its beds can be followed.
    """
    grid = structure.grid
    traces = [WellTrace.of(well, grid) for well in wells]
    positions = np.array(
        [np.average(well.path, axis=0, weights=(well.times >= well.logged[0]) + 1e-9) for well in wells]
    )
    values, weights, burial = map(np.array, zip(*(_in_beds(t, structure, band[1], whole) for t in traces), strict=True))
    columns, shares, links = (
        grid.nearest(positions),
        well_weights(positions, grid.points),
        np.ones((len(wells),) * 2 + (1,)),
    )
    if structure.breaks is not None:
        links = np.array([structure.linked(each)[columns] for each in columns])
    slopes = _compaction(values, weights, burial, links)
    values = _filled(values - slopes[:, None] * burial[:, None], weights, positions, links)

    buried = slopes[:, None, None] * grid.times

    def finished(ratios: Array) -> Array:
        return lowpass(np.tensordot(np.linalg.inv(RATIOS), ratios, 1), grid.interval, *band)

    if structure.breaks is None:
        shares, shape = (shares / shares.sum(axis=0)).T, (3, grid.columns, grid.samples)
        logs = by_columns(
            lambda some: finished(structure.fold(shares[some] @ values.swapaxes(0, 1), some) + buried), shape
        )
        return Model(grid, logs.astype(float))
    total, (norm, sure) = np.zeros((3, grid.columns, grid.samples)), np.zeros((2, 1, grid.columns, grid.samples))
    for value, column, share in zip(values, columns, shares, strict=True):
        linked = structure.linked(column)
        weight = share[:, None] * (linked**2 + 1e-9)
        total, norm, sure = total + value[:, None] * weight, norm + weight, np.maximum(sure, linked)
    bedded = structure.fold(total / norm) + buried
    logs = _past_breaks(bedded, structure.fold(sure).clip(0, 1), grid, max(well.seabed for well in wells))
    return Model(grid, finished(logs))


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
