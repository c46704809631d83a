"""An even lattice of offsets for one gather, along a line or over an area, and the way of traces to it and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.spatial import Delaunay, KDTree

from kirchfwi.arrays import Array
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp

# The share by which a line is carried on past its ends while it fades out. An area has half as much.
EDGE = 0.3
# A trace within this share of a step from a place stands on it.
ON_A_PLACE = 0.04
# Traces are moved out on an axis so many times finer, so many at a time.
FINER, BLOCK = 6, 512


@dataclass(frozen=True, eq=False)
class OffsetLattice:
    """Places `steps` m apart that reach equally far to all sides, with one at the nearest of the `offsets`.

    `offsets` is (traces, axes) in m, with one axis on a line and two over an area.
    """

    offsets: Array
    steps: tuple[float, ...]

    @cached_property
    def axes(self) -> list[Array]:
        """The places along each axis, in m."""
        nearest = self.offsets[np.linalg.norm(self.offsets, axis=1).argmin()]
        counts = np.rint(np.abs(self.offsets).max(axis=0) * (1 + EDGE / len(self.steps)) / self.steps).astype(int)
        return [
            start + step * (np.arange(-count, count + 1) - round(start / step))
            for start, step, count in zip(nearest, self.steps, counts, strict=True)
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of places along each axis."""
        return tuple(map(len, self.axes))

    @cached_property
    def places(self) -> Array:
        """All of them, (places, axes) in m."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, len(self.steps))

    @property
    def fade(self) -> Array:
        """A weight for each place, which falls to zero past the spread."""
        ends = np.r_[np.abs(self.offsets).max(axis=0), np.linalg.norm(self.offsets, axis=1).max()]
        distances = np.column_stack([np.abs(self.places), np.linalg.norm(self.places, axis=1)])
        return ramp(distances, (1 + EDGE / len(self.steps)) * ends, ends).min(axis=1).astype(np.float32)

    def fill(self, traces: Array, interval: float) -> Array:
        """Give each place a trace, from those of (traces, samples) that are not dead."""
        live = np.flatnonzero(traces.any(axis=1))
        if not len(live):
            return np.zeros((len(self.places), traces.shape[1]), np.float32)
        return resample(traces[live], self.offsets[live], self.places, min(self.steps), interval)

    def nearest(self, values: Array) -> Array:
        """Give each place the value of the trace that is nearest to it."""
        return values[KDTree(self.offsets).query(self.places)[1]]

    def pick(self, traces: Array, interval: float) -> Array:
        """Undo `fill`."""
        return resample(traces, self.places, self.offsets, min(self.steps), interval)


def resample(traces: Array, known: Array, wanted: Array, step: float, interval: float) -> Array:
    """Interpolate `traces` from the offsets `known` to those `wanted`, along the moveout of waves in the water.

        t² = t0² + offset² / c²

    Those are the steepest and the strongest. Outside the spread the earth is taken to look alike in all directions.
    """
    distances, nearest = KDTree(known).query(wanted)
    result, between = traces[nearest], np.flatnonzero(distances > ON_A_PLACE * step)
    if not len(between):
        return result
    corners, weights = _corners(known, wanted[between], step)
    samples, reach = (
        traces.shape[1],
        [(offsets**2).sum(axis=1) / (WATER * interval) ** 2 for offsets in (known, wanted)],
    )
    for start in range(0, len(between), BLOCK):
        some = slice(start, start + BLOCK)
        used, rows = np.unique(corners[some], return_inverse=True)
        fine, rows = FINER * fft.irfft(fft.rfft(traces[used]), FINER * samples), rows.reshape(*corners[some].shape, 1)
        squared = np.arange(samples) ** 2 + (reach[0][corners[some]] - reach[1][between[some], None])[..., None]
        place = np.minimum(FINER * np.sqrt(np.maximum(squared, 0)), FINER * (samples - 1)).astype(np.float32)
        low = place.astype(int)
        moved = fine[rows, low] + (place - low) * (fine[rows, low + 1] - fine[rows, low])
        result[between[some]] = np.einsum("nk,nks->ns", weights[some], moved)
    return result


def _corners(known: Array, wanted: Array, step: float) -> tuple[Array, Array]:
    """Give the `known` offsets around each that is `wanted`, and the weights of linear interpolation."""
    if known.shape[1] == 1:
        order = np.argsort(known[:, 0])
        place = np.interp(wanted[:, 0], known[order, 0], np.arange(len(known)))
        corners = order[np.column_stack([np.floor(place), np.ceil(place)]).astype(int)]
        weights, outside = np.column_stack([1 - place % 1, place % 1]), (place == 0) | (place == len(known) - 1)
    else:
        mesh = Delaunay(known, qhull_options="QJ") if len(known) > 3 else None
        found = mesh.find_simplex(wanted) if mesh else np.full(len(wanted), -1)
        corners, weights, outside = np.zeros((len(wanted), 3), int), np.zeros((len(wanted), 3)), found < 0
        if mesh:
            affine, corners = mesh.transform[found], mesh.simplices[found]
            weights[:, :2] = np.einsum("nij,nj->ni", affine[:, :2], wanted - affine[:, 2])
            weights[:, 2] = 1 - weights.sum(axis=1)

    def polar(offsets: Array) -> Array:
        length = np.linalg.norm(offsets, axis=1, keepdims=True)
        return np.hstack([length, 0.5 * step * offsets / (length + 1e-6)])

    corners[outside] = KDTree(polar(known)).query(polar(wanted[outside]))[1][:, None]
    weights[outside] = 1 / weights.shape[1]
    return corners, weights
