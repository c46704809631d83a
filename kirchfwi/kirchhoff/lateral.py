"""What a leg gains or loses by crossing other columns than the one that it ends in.

    ΔT = ∫ (1 / v(x(z), z) − 1 / v(column, z)) dz / cos θ

By Fermat's principle that is, to first order, the difference of slowness summed along the unbent ray x(z). It is
tabulated against the station's distance along the lines and across them, and the kernel adds the two.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.compiled.lanes import WIDTH
from kirchfwi.kirchhoff.rays import accumulate, depths

# The table's distances, to 1.1 times the grid's depth on either side, and the slabs into which that depth is cut.
DISTANCES, SLABS = 25, 24
# m. A wave feels the velocities across its Fresnel zone.
SMOOTHING = 40.0


@cached_njit(nogil=True, fastmath=True)
def _delays(slabs: Array, progress: Array, bottoms: Array, distances: Array, thickness: float) -> Array:
    """Give delays (lines, columns, distances, nodes) from the vertical time through `slabs` (lines, columns, slabs).

    `progress` is how far sideways a ray has come at each slab's top, and `bottoms` the depth of each node in slabs.
    `distances` and `thickness` are in columns.
    """
    lines, columns, nodes = bottoms.shape
    delays = np.zeros((lines, columns, len(distances), nodes), np.float32)
    for line, column, node in np.ndindex(bottoms.shape):
        bottom = min(bottoms[line, column, node], slabs.shape[2] - 1e-3)
        last = int(bottom)
        whole = progress[last] + (bottom - last) * (progress[last + 1] - progress[last]) + 1e-9
        for slab in range(last + 1):
            part, step = min(bottom - slab, 1.0), (progress[slab + 1] - progress[slab]) / whole
            left = 1 - progress[slab] / whole - 0.5 * part * step
            for index, distance in enumerate(distances):
                place = min(max(column - distance * left, 0), columns - 1.001)
                near = int(place)
                time = slabs[line, near, slab] + (place - near) * (
                    slabs[line, near + 1, slab] - slabs[line, near, slab]
                )
                secant = np.sqrt(1 + min((distance * step / thickness) ** 2, 9.0))
                delays[line, column, index, node] += part * secant * (time - slabs[line, column, slab])
    return delays


def lateral_delays(model: Model, steps: Array, nodes: Array) -> tuple[Array, float]:
    """Tabulate the delay of legs whose vertical time through each sample is `steps`, in the same unit.

    Returns (chunks, columns, axes, distances, 8) at the samples `nodes` (chunks, 8), and the step in m between
    the distances, which run from the station to the column and have zero in the middle.
    """
    grid, depth = model.grid, depths(model)
    edges = np.linspace(0, depth.max(), SLABS + 1)
    times, back = accumulate(steps), [max(grid.samples - 9, 0)]
    # Below its last sample a column goes on as it ended.
    beyond = np.maximum(edges - depth[:, -1:], 0) * (
        (times[:, -1:] - times[:, back]) / (depth[:, -1:] - depth[:, back])
    )
    slabs = np.diff(np.array([np.interp(edges, *column) for column in zip(depth, times, strict=True)]) + beyond)
    widths = SMOOTHING / np.array(grid.spacing[::-1])
    slabs = gaussian_filter(slabs.reshape(*grid.shape, SLABS), (*widths, 0), mode="nearest")
    progress = np.concatenate([[0], np.cumsum(1 / slabs.mean(axis=(0, 1)))])
    bottoms = (depth[:, nodes] / edges[1]).reshape(*grid.shape, *nodes.shape)

    step = 1.1 * depth.max() / (DISTANCES // 2)
    distances = step * (np.arange(DISTANCES) - DISTANCES // 2)
    table = np.empty((len(nodes), *grid.shape, 1 + grid.cube, DISTANCES, WIDTH), np.float32)
    for axis, chunk in np.ndindex(1 + grid.cube, len(nodes)):
        along, under = (np.ascontiguousarray(values.swapaxes(0, axis)) for values in (slabs, bottoms[:, :, chunk]))
        delays = _delays(along, progress, under, distances / grid.spacing[axis], edges[1] / grid.spacing[axis])
        table[chunk, :, :, axis] = delays.swapaxes(0, axis)
    return table.reshape(len(nodes), grid.columns, *table.shape[3:]), float(step)
