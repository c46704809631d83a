"""Some of a cube's columns, which stand for all in the Kirchhoff sum, and the interpolation between them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid

# The lobes of the Lanczos kernel, which then passes 0.35 cycles from node to node to within 2%.
LOBES = 4


class Thinning(NamedTuple):
    """Every `stride`th column of every `stride`th line. If `chequered`, only the black squares of those."""

    stride: int = 1
    chequered: bool = False

    def spacing(self, grid: Grid) -> float:
        """Give the greatest distance in m between neighbouring rows of nodes, in any direction."""
        along, across = grid.spacing
        diagonal = 2 * along * across / np.hypot(along, across) if self.chequered else 0.0
        return self.stride * float(max(along, across, diagonal))


def _lanczos(lags: Array) -> Array:
    weights = np.round(np.sinc(lags) * np.sinc(lags / LOBES), 12)
    return (weights / weights.sum(axis=-1, keepdims=True)).astype(np.float32)


def _rows(weights: Array, taps: Array, width: int) -> sparse.csr_array:
    """Make a matrix from the `weights` of each row at its `taps`, which may repeat."""
    rows = np.repeat(np.arange(len(taps)), taps.shape[1])
    matrix = sparse.csr_array((weights.ravel(), (rows, taps.ravel())), (len(taps), width))
    matrix.eliminate_zeros()
    return matrix


def _strided(size: int, stride: int) -> tuple[Array, sparse.csr_array]:
    """Choose every `stride`th of `size` places, and give the matrix that interpolates from those to all."""
    nodes = np.arange((size - 1) % stride // 2, size, stride)
    places = (np.arange(size) - nodes[0]) / stride
    taps = np.floor(places).astype(int)[:, None] + np.arange(1 - LOBES, LOBES + 1)
    return nodes, _rows(_lanczos(places[:, None] - taps), taps.clip(0, len(nodes) - 1), len(nodes))


def _mirrored(places: Array, size: int) -> Array:
    """Reflect places about the first and the last of `size`, which keeps the colour of their squares."""
    return size - 1 - np.abs(places % (2 * size - 2) - (size - 1))


def _chequered(shape: tuple[int, int]) -> sparse.csr_array:
    """Give the matrix that keeps the black squares of a board, and fills the white ones along the diagonals."""
    lines, places = np.indices(shape).reshape(2, -1, 1)
    lags, white = np.arange(-LOBES, LOBES) + 0.5, (lines + places) % 2
    steps = (np.rint(join.outer(lags, lags)).astype(int).ravel() for join in (np.add, np.subtract))
    near = [
        _mirrored(start + white * step, size) for start, step, size in zip((lines, places), steps, shape, strict=True)
    ]
    weights = np.tile(np.outer(_lanczos(lags), _lanczos(lags)).ravel(), (len(white), 1))
    return _rows(weights, near[0] * shape[1] + near[1], len(white))


class Lattice:
    """The `nodes` at which the sum is taken, for the sake of some increasing `columns` of a grid.

    Where the columns lie too far apart to gain by it, they are their own nodes.
    """

    def __init__(self, grid: Grid, thinning: Thinning, columns: Array) -> None:
        self.nodes, self._matrix = columns, None
        if thinning == Thinning():
            return
        (lines, across), (places, along) = (_strided(size, thinning.stride) for size in grid.shape)
        matrix = sparse.csr_array(sparse.kron(across, along, "csr"))[columns]
        if thinning.chequered and min(len(lines), len(places)) > 1:
            matrix = matrix @ _chequered((len(lines), len(places)))
        if len(used := np.unique(matrix.indices)) < len(columns):
            self.nodes, self._matrix = (lines[:, None] * grid.shape[1] + places).ravel()[used], matrix[:, used]

    def interpolate(self, values: Array) -> Array:
        """Go from (fields, nodes, samples) to (fields, columns, samples)."""
        return values if self._matrix is None else np.stack([self._matrix @ field for field in values])

    def restrict(self, values: Array) -> Array:
        """Apply the transpose of `interpolate`. Each node then scatters for the area that it stands for."""
        return values if self._matrix is None else np.stack([self._matrix.T @ field for field in values])
