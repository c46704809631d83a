"""Neighbouring traces stacked after a partial moveout correction, down to the sampling that the band needs.

Every trace counts, so noise averages out as it would in the Kirchhoff sum, which then has fewer traces to visit.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.rays import trace_rays
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records

TAPS, PHASES, TABLE_OFFSETS = 8, 128, 96
# Radians. The width of a bin of azimuths.
SECTOR = np.pi / 10


@dataclass(frozen=True, eq=False)
class Bins:
    """Which traces are stacked together.

    Attributes
    ----------
    geometry : Geometry
        Of the stacks.
    members : (traces,) array
        The stack that each trace joins, or -1 for a trace that is out of reach.
    """

    geometry: Geometry
    members: Array

    @property
    def fold(self) -> Array:
        """The number of traces in each stack."""
        return np.bincount(self.members[self.members >= 0], minlength=len(self.geometry))

    def rows_of(self, groups: list[Array]) -> list[tuple[Array, Array]]:
        """For each group of stacks, give its traces in order, and the place in it of the stack that each joins."""
        # The last entry serves the traces that are out of reach.
        owners, places = np.full((2, len(self.geometry) + 1), len(groups), np.int32)
        for number, stacks in enumerate(groups):
            owners[stacks], places[stacks] = number, np.arange(len(stacks))
        owners = owners[self.members]
        order = np.argsort(owners, kind="stable").astype(np.int32)
        pieces = np.split(order, np.cumsum(np.bincount(owners, minlength=len(groups)))[: len(groups)])
        return [(rows.copy(), places[self.members[rows]]) for rows in pieces[:-1]]


def headings(axis: float | None, turns: Array) -> Array:
    """Give unit vectors (n, 2) that are `turns` radians from an `axis` in degrees east of north, or from east."""
    angles = np.radians(0 if axis is None else 90 - axis) + turns
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _centres(cells: Array, values: Array) -> tuple[Array, Array]:
    """Number the distinct cells, and average the rows of `values` in each."""
    numbers = np.unique(cells, return_inverse=True)[1]
    return numbers, np.stack([np.bincount(numbers, column) for column in values.T], axis=1) / np.bincount(numbers)[
        :, None
    ]


def bin_traces(
    geometry: Geometry, local: Geometry, kept: Array, sizes: tuple[float, float], flat: bool, axis: float | None = None
) -> Bins:
    """Bin the `kept` traces by source cell and receiver cell, whose `sizes` are in m; for a flat earth, by offset.

    `local` is the same geometry along and across the grid's lines. Stacks share their stations as the traces did.
    A flat earth with a symmetry `axis`, in degrees east of north, is also binned by the angle from that axis.
    """
    members, geometry, local = np.full(len(geometry), -1), geometry[kept], local[kept]
    ends = np.column_stack([geometry.sources, geometry.source_depths, geometry.receivers, geometry.receiver_depths])
    if flat:
        turns = np.zeros(len(geometry)) if axis is None else geometry.angles_from(axis)
        cells = np.rint(geometry.offsets / sizes[1]) + 1j * np.rint(turns / SECTOR)
        members[kept], means = _centres(cells, np.column_stack([geometry.offsets, ends, turns]))
        receivers = means[:, 1:3] + means[:, :1] * headings(axis, means[:, 7])
        return Bins(Geometry(means[:, 1:3], receivers, means[:, 3], means[:, 6]), members)
    sides = []
    for positions, size, values in zip(
        (local.sources, local.receivers), sizes, (ends[:, :3], ends[:, 3:]), strict=True
    ):
        # The odd fraction keeps regular stations off the edges of the cells.
        cells = np.floor((positions - positions.min(axis=0)) / size + 0.0137)
        sides.append(_centres(cells[:, 0] + 1j * cells[:, 1], values))
    (source_cells, sources), (receiver_cells, receivers) = sides
    pairs, members[kept] = np.unique(source_cells * len(receivers) + receiver_cells, return_inverse=True)
    sources, receivers = sources[pairs // len(receivers)], receivers[pairs % len(receivers)]
    return Bins(Geometry(sources[:, :2], receivers[:, :2], sources[:, 2], receivers[:, 2]), members)


@dataclass(frozen=True, eq=False)
class Moveout:
    """The slope of each component's main mode in s/m, (components, offsets, samples), at offsets `step` m apart."""

    slopes: Array
    step: float

    @classmethod
    def of(
        cls, model: Model, modes: list[str], farthest: float, times: Array, depths: tuple[float, float]
    ) -> "Moveout":
        """Tabulate slopes in a flat `model`, for one mode a component, at recording `times` in s."""
        offsets, tables = np.linspace(0, max(farthest, 1.0), TABLE_OFFSETS), []
        for mode in modes:
            rays = trace_rays(model, mode, offsets, depths)
            usable = rays.angles < np.radians(70)
            # Only the last run of samples, since a shallow ray may come later than a deep one.
            usable = np.logical_and.accumulate(usable[:, ::-1], axis=1)[:, ::-1]
            usable[:, -1] = True
            rows = zip(rays.times, rays.slowness, usable, strict=True)
            tables.append([np.interp(times, np.maximum.accumulate(t[use]), slope[use]) for t, slope, use in rows])
        return cls(np.array(tables, np.float32), float(offsets[1]))


@cache
def _sinc_table() -> Array:
    lags = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(PHASES + 1)[:, None] / PHASES
    table = np.sinc(lags) * np.i0(5.0 * np.sqrt(np.maximum(1 - (2 * lags / TAPS) ** 2, 0)))
    return np.asarray(table / table.sum(axis=1, keepdims=True), np.float32)


@cached_njit(nogil=True, fastmath=True)
def _add(
    stacks: Array, traces: Array, targets: Array, gains: Array, moves: Array, rows: Array, slopes: Array, table: Array
) -> None:
    padded = np.zeros(traces.shape[1] + 2 * TAPS, np.float32)
    for trace in range(len(traces)):
        padded[TAPS:-TAPS] = traces[trace]
        stack, slope, move, gain = stacks[targets[trace]], slopes[rows[trace]], moves[trace], gains[trace]
        for sample in range(len(stack)):
            position = min(max(np.float32(sample + TAPS // 2 + 1) + move * slope[sample], 0), len(padded) - TAPS)
            first = np.uint64(position)
            phase, total = np.uint64((position - first) * PHASES + 0.5), np.float32(0)
            for tap in range(np.uint64(TAPS)):
                total += table[phase, tap] * padded[first + tap]
            stack[sample] += gain * total


class Stacker:
    """Sums traces into the stacks of `geometry`, as they are read. `turns` counts each component's horizontal ends."""

    def __init__(self, geometry: Geometry, moveout: Moveout, turns: Array, interval: float) -> None:
        self.geometry, self.moveout, self.turns, self.interval = geometry, moveout, turns, interval
        self.sums = np.zeros((len(turns), len(geometry), moveout.slopes.shape[-1]), np.float32)
        self.fold = np.zeros(self.sums.shape[:2])

    def add(self, records: Records, targets: Array) -> None:
        """Add each trace to the stack that `targets` names."""
        stacks, offsets = self.geometry[targets], records.geometry.offsets
        rows = np.rint(0.5 * (offsets + stacks.offsets) / self.moveout.step).astype(int).clip(0, TABLE_OFFSETS - 1)
        moves = ((offsets - stacks.offsets) / self.interval).astype(np.float32)
        # A horizontal component turns with the trace's azimuth.
        alignment = np.einsum("ti,ti->t", records.geometry.radials, stacks.radials)
        for component, live in enumerate(records.live):
            gains = (alignment ** self.turns[component]).astype(np.float32)
            traces, slopes = np.ascontiguousarray(records.traces[component], np.float32), self.moveout.slopes[component]
            _add(self.sums[component], traces, targets, gains, moves, rows, slopes, _sinc_table())
            self.fold[component] += np.bincount(targets, live, len(self.geometry))

    def means(self, step: int) -> Array:
        """Give the stacks at every `step`th sample, (components, stacks, samples)."""
        means = self.sums / np.maximum(self.fold, 1)[..., None].astype(np.float32)
        if step == 1:
            return means
        length = fft.next_fast_len(means.shape[-1] // step + 16, real=True)
        spectrum = fft.rfft(means, length * step)[..., : length // 2 + 1]
        spectrum *= ramp(np.linspace(0, 1, spectrum.shape[-1]), 1.0, 0.9) / step
        return np.ascontiguousarray(fft.irfft(spectrum, length)[..., : means.shape[-1] // step])
