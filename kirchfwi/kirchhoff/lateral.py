"""What a leg gains or loses by crossing other columns than the one that it ends in.

    ΔT = T(rays through the model) − T(the shifted hyperbola of the column)

A fan of rays goes down from each of a row of stations, through slabs of equal thickness, and each column takes the
first that arrives. ΔT is tabulated against the station's distance along the lines and across them, and the kernel adds
the two. It is zero for a model that does not change sideways.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.earth.grid import Grid
from kirchfwi.kirchhoff.compiled.lanes import WIDTH
from kirchfwi.kirchhoff.rays import accumulate

# The table's distances, to `REACH` times the grid's depth on either side, and the rays of a fan. Both are by whether
# the grid is a cube, where the table's size counts.
DISTANCES, RAYS, REACH, SLABS = {False: 49, True: 25}, {False: 96, True: 48}, 1.1, 40
# m. A wave feels the velocities across its Fresnel zone.
SMOOTHING = 40.0
# The sine of 76°. A ray that would turn goes on at this angle.
FLATTEST = np.float32(0.97)


@cached_njit(nogil=True, fastmath=True, error_model="numpy")
def _cross(slab: Array, part: float, rays: Array) -> None:
    """Take `rays`, rows of x, p and T, through `part` of a `slab`, whose rows are its vertical time t and its v².

        H = t cos θ,   sin θ = p v,   Δx = −∂H/∂p,   Δp = ∂H/∂x,   ΔT = t / cos θ

    These are Hamilton's equations with depth as the parameter, by the midpoint rule. Lengths are in nodes. Červený,
    2001, "Seismic Ray Theory", section 3.3.
    """
    half, one, end = np.float32(0.5), np.float32(1), np.float32(slab.shape[1] - 1.001)
    times, squares, least = slab[0], slab[1], one - FLATTEST * FLATTEST
    for ray in range(rays.shape[1]):
        x, p = rays[0, ray], rays[1, ray]
        near = np.uint32(min(max(x + half, np.float32(0)), end))
        cosine = np.sqrt(max(one - p * p * squares[near], least))
        middle = x + half * part * times[near] * p * squares[near] / cosine
        place = min(max(middle, np.float32(0)), end)
        near = np.uint32(place)
        time_slope, square_slope = (
            times[near + np.uint32(1)] - times[near],
            squares[near + np.uint32(1)] - squares[near],
        )
        time = part * (times[near] + (place - np.float32(near)) * time_slope)
        square = squares[near] + (place - np.float32(near)) * square_slope
        cosine = np.sqrt(max(one - p * p * square, least))
        turn = (part * time_slope * cosine - half * time * p * p * square_slope / cosine) * np.float32(place == middle)
        limit = FLATTEST / np.sqrt(square)
        p = min(max(p + half * turn, -limit), limit)
        step = time / np.sqrt(one - p * p * square)
        rays[0, ray], rays[1, ray], rays[2, ray] = x + step * p * square, p + half * turn, rays[2, ray] + step


@cached_njit(nogil=True, fastmath=True, error_model="numpy")
def _first_arrivals(rays: Array, first: int, last: int, arrivals: Array) -> None:
    """Interpolate times between the rays by Hermite cubics, and keep the least at the nodes `first` to `last`."""
    for ray in range(rays.shape[1] - 1):
        x, width = rays[0, ray], rays[0, ray + 1] - rays[0, ray]
        rise, start, end = rays[2, ray + 1] - rays[2, ray], rays[1, ray] * width, rays[1, ray + 1] * width
        for node in range(max(int(np.ceil(min(x, x + width))), first), min(int(np.floor(max(x, x + width))), last) + 1):
            u = (np.float32(node) - x) / (width + np.float32(1e-9))
            rest = np.float32(1) - u
            time = rays[2, ray] + u * (rise + rest * (rest * (start - rise) + u * (rise - end)))
            arrivals[node] = min(arrivals[node], time)


@cached_njit(nogil=True, fastmath=True, error_model="numpy")
def _delays(slabs: Array, moments: Array, starts: Array, step: float, count: int, fan: Array) -> Array:
    """Give the delays of one line, (nodes, slabs + 1, `count` distances that are `step` nodes apart).

    `slabs` is (slabs, 2, nodes), as `_cross` takes them. `moments` (slabs + 1, 3, nodes) holds Σt, Σt v² and Σt v⁴ down
    to each slab's top, and `starts` the stations' depth in slabs at each node. `fan` has the sines of the rays.
    """
    nodes, side, never = slabs.shape[2], count // 2, np.float32(1e30)
    found = np.zeros((int((nodes - 1) / step) + count + 1, len(moments), nodes), np.float32)
    rays, arrivals = np.empty((3, len(fan)), np.float32), np.empty(nodes, np.float32)
    for station in range(len(found)):
        x = np.float32((station - side) * step)
        first, last = max(int(x - (side + 1) * step), 0), min(int(x + (side + 1) * step) + 1, nodes - 1)
        under = min(max(int(x + 0.5), 0), nodes - 1)
        top = int(starts[under])
        skipped = np.float32(starts[under] - top)
        above = moments[top] + skipped * (moments[top + 1] - moments[top])
        rays[0], rays[1], rays[2] = x, fan / np.sqrt(slabs[top, 1, under]), 0
        for slab in range(top, len(slabs)):
            _cross(slabs[slab], np.float32(1) - skipped * np.float32(slab == top), rays)
            arrivals[:] = never
            _first_arrivals(rays, first, last, arrivals)
            row, sums, low, high = found[station, slab + 1], moments[slab + 1], nodes, -1
            for node in range(first, last + 1):
                if arrivals[node] < never:
                    second = sums[1, node] - above[1, node]
                    curvature, distance = second / (sums[2, node] - above[2, node]), np.float32(node) - x
                    apex = second * curvature
                    moveout = np.sqrt(apex * apex + curvature * distance * distance) - apex
                    row[node] = arrivals[node] - (sums[0, node] - above[0, node]) - moveout
                    low, high = min(low, node), node
            # Beyond the fan nothing arrives, and the delay is held.
            if high >= 0:
                row[first:low], row[high + 1 : last + 1] = row[low], row[high]
    delays = np.empty((nodes, len(moments), count), np.float32)
    for node in range(nodes):
        before = int(node / step)
        part = np.float32(node / step - before)
        for level, index in np.ndindex(len(moments), count):
            near = found[before + count - 1 - index, level, node]
            delays[node, level, index] = near + part * (found[before + count - index, level, node] - near)
    return delays


@cached_njit(nogil=True, fastmath=True)
def _tabulate(delays: Array, across: Array, along: Array, bottoms: Array, table: Array) -> None:
    """Interpolate `delays` (node lines, nodes, levels, distances) into `table` (chunks, columns, distances, 8).

    The grid's lines and columns lie at the nodes `across` and `along`, and its samples at the levels `bottoms`
    (columns, chunks, 8).
    """
    here, row = np.empty(delays.shape[2:], np.float32), np.empty(delays.shape[3], np.float32)
    flat, mixed = delays.reshape(delays.shape[0], delays.shape[1], -1), here.reshape(-1)
    for line, place in np.ndindex(len(across), len(along)):
        column, i, j = line * len(along) + place, int(across[line]), int(along[place])
        u, v = np.float32(across[line] - i), np.float32(along[place] - j)
        next_i, next_j = min(i + 1, len(flat) - 1), min(j + 1, flat.shape[1] - 1)
        a, b, c, d = flat[i, j], flat[i, next_j], flat[next_i, j], flat[next_i, next_j]
        for k in range(len(mixed)):
            near = a[k] + v * (b[k] - a[k])
            mixed[k] = near + u * (c[k] + v * (d[k] - c[k]) - near)
        for chunk, lane in np.ndindex(bottoms.shape[1:]):
            level = min(int(bottoms[column, chunk, lane]), len(here) - 2)
            part = np.float32(bottoms[column, chunk, lane] - level)
            for k in range(len(row)):
                table[chunk, column, k, lane] = here[level, k] + part * (here[level + 1, k] - here[level, k])


@dataclass(frozen=True, eq=False)
class Slabs:
    """A model in depth as P or S legs see it, on *nodes* of the map that are about `SMOOTHING` apart.

    Attributes
    ----------
    grid : Grid
    depth : (columns, samples) array
        In m.
    steps, velocity : (columns, samples) arrays
        The leg's vertical time through each sample in any unit, and the velocity that bends it, in m per that unit.
    """

    grid: Grid
    depth: Array
    steps: Array
    velocity: Array

    @cached_property
    def thickness(self) -> float:
        """Of a slab, in m."""
        return float(self.depth[:, -1].max()) / SLABS

    @property
    def step(self) -> float:
        """Between the table's distances, in m."""
        return REACH * SLABS * self.thickness / (DISTANCES[self.grid.cube] // 2)

    @cached_property
    def strides(self) -> Array:
        """From node to node, in lines and in columns. A cube has a quarter as many nodes for its area."""
        return np.maximum(np.rint(SMOOTHING * (1 + self.grid.cube) / np.array(self.grid.spacing[::-1])), 1).astype(int)

    def _on_nodes(self, values: Array) -> Array:
        """Smooth (columns, ...) over the map, and take it at the nodes, the last of which lie beyond the grid."""
        values = values.reshape(*self.grid.shape, *values.shape[1:])
        widths = SMOOTHING / np.array(self.grid.spacing[::-1])
        for axis, (count, stride) in enumerate(zip(self.grid.shape, self.strides, strict=True)):
            if count > 1:
                values = gaussian_filter(values, widths[axis], axes=axis, mode="nearest")
                values = values.take(np.arange(0, count + stride - 1, stride), axis, mode="clip")
        return values

    @cached_property
    def moments(self) -> Array:
        """∫ dt and ∫ v² dt through each slab, (node lines, nodes, 2, slabs)."""
        edges, depth = self.thickness * np.arange(SLABS + 1), self.depth
        sums, back = accumulate(np.stack([self.steps, self.steps * self.velocity**2])), max(self.grid.samples - 9, 0)
        # Below its last sample a column goes on as it ended.
        rates = (sums[..., -1:] - sums[..., back, None]) / (depth[:, -1:] - depth[:, back, None])
        inside = [[np.interp(edges, *column) for column in zip(depth, part, strict=True)] for part in sums]
        return self._on_nodes(np.diff(inside + rates * np.maximum(edges - depth[:, -1:], 0)).swapaxes(0, 1))

    def delays(self, station_depths: Array, axis: int) -> Array:
        """Give ΔT, (node lines, nodes, slabs + 1, distances), for stations along the lines (`axis` 0) or across them.

        The stations near each column lie at `station_depths` in m. Distances run from the station to the node.
        """
        cube, spacing = self.grid.cube, self.grid.spacing[axis] * self.strides[1 - axis]
        times, squares = np.moveaxis(self.moments.swapaxes(0, axis), (2, 3), (0, 2))
        squares = squares / times / spacing**2
        sums = np.stack([times, times * squares, times * squares**2], axis=2).cumsum(axis=1)
        lines = zip(
            np.ascontiguousarray(np.stack([times, squares], axis=2), np.float32),
            np.ascontiguousarray(np.pad(sums, [(0, 0), (1, 0), (0, 0), (0, 0)]), np.float32),
            np.minimum(self._on_nodes(station_depths / self.thickness), SLABS - 1).swapaxes(0, axis).copy(),
            strict=True,
        )
        fan = np.linspace(-FLATTEST, FLATTEST, RAYS[cube], dtype=np.float32)
        found = np.array([_delays(*line, self.step / spacing, DISTANCES[cube], fan) for line in lines])
        return np.ascontiguousarray(found.swapaxes(0, axis))

    def table(self, station_depths: Array, nodes: Array) -> Array:
        """Tabulate ΔT at the samples `nodes` (chunks, 8), as (chunks, columns, axes, distances, 8)."""
        grid = self.grid
        if not np.ptp(self.moments, axis=(0, 1)).max() > 1e-6 * self.moments.max():
            return np.zeros((len(nodes), grid.columns, 1 + grid.cube, 2, WIDTH), np.float32)
        table = np.empty((len(nodes), grid.columns, 1 + grid.cube, DISTANCES[grid.cube], WIDTH), np.float32)
        across, along = (np.arange(count) / stride for count, stride in zip(grid.shape, self.strides, strict=True))
        bottoms = np.ascontiguousarray(self.depth[:, nodes] / self.thickness, np.float32)
        for axis in range(1 + grid.cube):
            _tabulate(self.delays(station_depths, axis), across, along, bottoms, table[:, :, axis])
        return table
