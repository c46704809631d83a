"""The shape of the beds: a map between PP time and a stratigraphic time in which they lie flat."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree, QhullError

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.earth.filters import Banded
from kirchfwi.earth.grid import Grid
from kirchfwi.threads import by_columns

# s. The deviation over which relaxed beds share their shape.
RELAXED_TIME = 0.1
NEAR = 150.0  # m: a break is not placed better than this, so a column is always linked to those so near
SLIGHT_BREAK = np.float32(0.3)
ON_A_PICK = 0.5  # m: coordinates are often rounded to whole metres
NEIGHBOURS = 12  # picks, which surround a place even where cells are four times as long as wide
EVERY = slice(None)
MANY_PICKS = 20_000  # which take a fifth of a second to triangulate


@cached_njit(nogil=True, fastmath=True)
def _warp(flat: Array, bedded: Array, positions: Array, adjoint: bool) -> None:
    """Interpolate `flat` (parts, columns, samples) at `positions` into `bedded` by cubics, or do the transpose."""
    last, count, one, sixth = flat.shape[2] - 1, bedded.shape[2], np.float32(1), np.float32(1 / 6)
    places, weights = np.empty(count, np.uint32), np.empty((4, count), np.float32)
    # The ends are held by a margin, so that no tap needs a check.
    padded = np.empty(last + 4, np.float32)
    for column in range(flat.shape[1]):
        for sample in range(count):
            position = min(max(positions[column, sample], np.float32(0)), np.float32(last))
            places[sample] = np.uint32(position)
            x = position - np.float32(places[sample])
            outer, inner = sixth * x * (x - one), np.float32(0.5) * (x + one) * (x - one - one)
            weights[0, sample], weights[1, sample] = outer * (one + one - x), inner * (x - one)
            weights[2, sample], weights[3, sample] = -inner * x, outer * (x + one)
        for part in range(len(flat)):
            own, trace = flat[part, column], bedded[part, column]
            if adjoint:
                padded[:] = 0
                for tap in range(4):
                    shifted = padded[tap:]
                    for sample in range(count):
                        shifted[places[sample]] += weights[tap, sample] * trace[sample]
                for sample in range(last + 1):
                    own[sample] += padded[sample + 1]
                own[0] += padded[0]
                own[last] += padded[last + 2] + padded[last + 3]
                continue
            for sample in range(last + 1):
                padded[sample + 1] = own[sample]
            padded[0], padded[last + 2], padded[last + 3] = own[0], own[last], own[last]
            for sample in range(count):
                at = np.uint64(places[sample])
                trace[sample] += (
                    weights[0, sample] * padded[at]
                    + weights[1, sample] * padded[at + np.uint64(1)]
                    + weights[2, sample] * padded[at + np.uint64(2)]
                    + weights[3, sample] * padded[at + np.uint64(3)]
                )


def resample(values: Array, positions: Array) -> Array:
    """Read `values` (parts, columns, samples) at `positions` (columns, n), counted in samples. The ends are held."""
    result = np.zeros((*values.shape[:2], positions.shape[1]), np.float32)
    _warp(np.ascontiguousarray(values, np.float32), result, np.ascontiguousarray(positions, np.float32), False)
    return result


def _least_from(values: Array, index: int) -> Array:
    """Give the least of `values` between `index` and each place of the first axis."""
    return np.concatenate([np.minimum.accumulate(values[index::-1])[:0:-1], np.minimum.accumulate(values[index:])])


@dataclass(frozen=True, eq=False)
class Structure:
    """The stratigraphic time in s of each sample, `ages` (columns, samples). It grows down each column.

    A part of a survey also knows the whole's `oldest` age, and the ages (samples,) `along` each well by its name. So
    all parts put a bed at one level, and a well counts in those that it does not pass through.

    `breaks` (columns, samples) runs from 0 where a bed can be followed, to 1 where it ends at a fault or an
    unconformity. It is None if none does.
    """

    grid: Grid
    ages: Array
    breaks: Array | None = field(default=None, kw_only=True)
    oldest: float | None = field(default=None, kw_only=True)
    along: Mapping[str, Array] = field(default_factory=dict, kw_only=True)

    @classmethod
    def level(cls, grid: Grid) -> "Structure":
        """Make flat beds."""
        return cls(grid, np.broadcast_to(grid.times, (grid.columns, grid.samples)))

    @classmethod
    def from_surfaces(cls, grid: Grid, surfaces: Array) -> "Structure":
        """Make beds that are proportional between `surfaces`, (horizons, columns) in s, and parallel below them."""
        surfaces = in_order(surfaces)
        return cls(grid, ages_between(surfaces, surfaces.mean(axis=1), grid.times))

    def levelled(self) -> "Structure":
        """Make flat beds that break everywhere, for what cannot follow these."""
        level = Structure.level(self.grid)
        return replace(level, breaks=np.broadcast_to(np.float32(1), level.ages.shape))

    def loosened(self) -> "Structure":
        """Let the beds pass their breaks, with some doubt. Where all columns break, they still end."""
        if self.breaks is None:
            return self
        return replace(self, breaks=np.maximum(SLIGHT_BREAK * self.breaks, self.breaks.min(axis=0)))

    def relaxed(self) -> "Structure":
        """Keep the broad dips, and even out the swelling and thinning of single beds."""
        times, width = self.grid.times.astype(np.float32), RELAXED_TIME / self.grid.interval
        smoothing = Banded(gaussian_filter1d(np.eye(len(times)), width, mode="nearest"))

        def evened(ages: Array) -> Array:
            return times + smoothing.forward(np.subtract(ages, times, dtype=np.float32))

        along = {name: evened(ages[None])[0] for name, ages in self.along.items()}
        return replace(self, ages=by_columns(lambda some: evened(self.ages[some]), self.ages.shape), along=along)

    @cached_property
    def _step(self) -> float:
        return max(self.grid.interval, (self.oldest or float(self.ages.max())) / (self.grid.samples - 1))

    @cached_property
    def positions(self) -> Array:
        """`ages` in samples, squeezed if need be to stay on the grid."""
        positions = np.ascontiguousarray(self.ages / self._step, np.float32)
        return np.minimum(positions, self.grid.samples - 1, out=positions)

    def positions_along(self, name: str, columns: Array) -> Array:
        """Give `positions` along a well, whose nearest column at each sample is one of `columns`."""
        if name in self.along:
            return self.along[name] / self._step
        return self.positions[columns, np.arange(len(columns))]

    @cached_property
    def inverse(self) -> Array:
        """The sample of each column at which each sample of stratigraphic time lies."""
        samples = np.arange(self.grid.samples)
        return np.array([np.interp(samples, column, samples) for column in self.positions], np.float32)

    def dips(self, vp: Array, columns: Array | slice = EVERY) -> Array:
        """Give the broad dip α in radians at some `columns`, (columns, samples), where the velocity is `vp` in m/s.

            tan α = vp |∇τ| / 2

        τ is the PP time of a bed, whose slope over the map is measured across `NEAR`. That leaves out the tilt of the
        time axis itself, where the velocities above change sideways.
        """
        grid, squares = self.grid, np.zeros(vp.shape, np.float32)
        places, width = np.divmod(np.arange(grid.columns)[columns], grid.shape[1]), RELAXED_TIME / grid.interval
        ages = self.ages.reshape(*grid.shape, -1)
        for axis, (count, spacing) in enumerate(zip(grid.shape, grid.spacing[::-1], strict=True)):
            if count > 1:
                step = max(round(NEAR / 2 / spacing), 1)
                ends = [np.clip(places[axis] + side, 0, count - 1) for side in (-step, step)]
                before, after = (ages[(end, places[1]) if axis == 0 else (places[0], end)] for end in ends)
                slopes = (after - before) / (spacing * (ends[1] - ends[0]))[:, None]
                squares += gaussian_filter1d(slopes, width, mode="nearest") ** 2
        rates = gaussian_filter1d(np.gradient(ages[places], grid.interval, axis=-1), width, mode="nearest")
        return np.arctan(0.5 * vp * np.sqrt(squares) / np.maximum(rates, 0.1))

    @property
    def present(self) -> Array:
        """Whether each column holds each sample of stratigraphic time."""
        samples = np.arange(self.grid.samples)
        return np.asarray((samples >= self.positions[:, :1]) & (samples <= self.positions[:, -1:]))

    @cached_property
    def _passable(self) -> Array:
        """1 − `breaks` in stratigraphic time, (lines, columns, samples)."""
        assert self.breaks is not None
        return (1 - self.flatten(self.breaks[None])[0].clip(0, 1)).reshape(*self.grid.shape, -1)

    def linked(self, column: int) -> Array:
        """Say how surely each bed can be followed from a `column` to each other, from 0 to 1, in stratigraphic time.

        A way is as good as its worst place. It runs along the lines and then across them, or the other way round.
        """
        line, place = divmod(column, self.grid.shape[1])

        def way(values: Array, line: int, place: int) -> Array:
            start = _least_from(values[line], place)
            return np.minimum(_least_from(values, line), start)

        ways = way(self._passable, line, place), way(self._passable.swapaxes(0, 1), place, line).swapaxes(0, 1)
        apart = np.linalg.norm(self.grid.local - self.grid.local[column], axis=1, keepdims=True)
        return np.maximum(np.maximum(*ways).reshape(self.grid.columns, -1), np.exp(-((apart / NEAR) ** 2), dtype="f4"))

    def fold(self, flat: Array, columns: slice = EVERY) -> Array:
        """Take (parts, columns, samples) from stratigraphic time to PP time. They may be only some of the `columns`."""
        return resample(flat, self.positions[columns])

    def fold_adjoint(self, bedded: Array, columns: slice = EVERY) -> Array:
        """Apply the transpose of `fold`."""
        flat = np.zeros(bedded.shape, np.float32)
        _warp(flat, np.ascontiguousarray(bedded, np.float32), self.positions[columns], True)
        return flat

    def flatten(self, bedded: Array) -> Array:
        """Undo `fold`."""
        return resample(bedded, self.inverse)


def in_order(surfaces: Array) -> Array:
    """Sort `surfaces` (horizons, columns) from the top down, and keep each from rising above the one before."""
    return np.maximum.accumulate(surfaces[np.argsort(surfaces.mean(axis=1))], axis=0)


def ages_between(surfaces: Array, means: Array, times: Array) -> Array:
    """Give the ages (columns, samples) at `times`, where `surfaces` that are `in_order` have the ages `means`."""
    knots = np.column_stack([means, surfaces])
    bottom = knots[-1:] + 2 * times[-1]
    knots = (np.vstack([0 * bottom, knots, bottom]) + 1e-6 * np.arange(len(knots) + 2)[:, None]).T.copy()
    return np.array([np.interp(times, column, knots[0]) for column in knots[1:]])


def grid_horizons(horizons: Mapping[str, Array], grid: Grid) -> Array:
    """Spread picks, each (n, 3) of x and y in m and time in s, to the columns, (horizons, columns).

    Times are linear between the picks, and held beyond them.
    """
    surfaces = []
    for picks in horizons.values():
        local = grid.locate(picks[:, :2])
        if grid.cube or _cover_an_area(local, grid.local):
            surfaces.append(_over_map(local, picks[:, 2], grid.local))
            continue
        # Of picks along lines, a line takes those that lie nearest to it.
        near = np.abs(local[:, 1]) <= np.abs(local[:, 1]).min() + 4 * grid.spacing[0]
        order = np.argsort(local[near, 0])
        surfaces.append(np.interp(grid.local[:, 0], local[near, 0][order], picks[near, 2][order]))
    return np.array(surfaces)


def _cover_an_area(points: Array, places: Array) -> bool:
    """Say whether the picks around most `places` spread in both directions, as the nodes of a grid do."""
    if len(points) < 4:
        return False
    around = points[KDTree(points).query(places, min(len(points), NEIGHBOURS))[1]]
    spreads = np.linalg.svd(around - around.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.mean(spreads[:, 1] > 0.2 * spreads[:, 0]) > 0.5)


def _over_map(points: Array, values: Array, places: Array) -> Array:
    from scipy.interpolate import LinearNDInterpolator

    tree = KDTree(points, balanced_tree=False)
    distances, nearest = tree.query(places)
    surface, between = values[nearest], distances > ON_A_PICK
    if between.any():
        # A horizon may be far larger than the grid, and triangles are costly.
        near = np.arange(len(points))
        if len(points) > max(MANY_PICKS, len(places)):
            near = np.unique(tree.query(places[between], NEIGHBOURS)[1])
            near = np.union1d(near, np.random.default_rng(0).choice(len(points), MANY_PICKS))
        with suppress(QhullError, ValueError):  # the picks lie on one line
            linear = LinearNDInterpolator(points[near], values[near])(places[between])
            surface[between] = np.where(np.isnan(linear), surface[between], linear)
    return np.asarray(surface)
