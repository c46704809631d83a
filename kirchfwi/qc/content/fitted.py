"""One gather as the solver sees it: observed, and what the model leaves of it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.datasets.angles import Angles
from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.model import Model
from kirchfwi.inversion.misfit import Iterate, TraceBatch
from kirchfwi.kirchhoff.convolution import GatherOperator
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.qc.content.cuts import TIME, Cutter
from kirchfwi.qc.drawing.plots import Axis, Frame

MOST_TRACES = 400


@dataclass(frozen=True, eq=False)
class Fitted:
    """`observed` and `residual` are muted, (channels, traces, samples), and NaN where nothing is fitted."""

    frame: Frame
    observed: Array
    residual: Array


def _muted(part: TraceBatch, trial: Iterate, rows: Array | slice) -> Array:
    mutes = part.mutes[:, rows] * (part.fold[:, rows, None] > 0)
    return np.where(mutes > 0, mutes, np.nan) * [part.observed(trial)[:, rows], part.at(trial)[1][:, rows]]


def _shot(part: TraceBatch, trial: Iterate, source: Array | None) -> tuple[Array, Array] | None:
    """Give the offset vectors and the traces of the stacks at `source`, or of all."""
    assert part.geometry is not None
    geometry = part.geometry
    rows = np.arange(len(geometry)) if source is None else np.flatnonzero((geometry.sources == source).all(axis=1))
    return ((geometry.receivers - geometry.sources)[rows], _muted(part, trial, rows)) if len(rows) else None


def fitted_gather(dataset: Shots | Angles, trial: Iterate, cutter: Cutter) -> Fitted:
    """Take the shot or the angle gather that is nearest to the first well, or else to the middle of the grid."""
    grid, ((place, column),) = cutter.grid, cutter.places(1).items()
    if isinstance(dataset, Angles):
        build, order = partial(_gather_operator, dataset.angles, column), np.argsort(dataset.angles)
        traces, mutes = dataset.traces[:, column], dataset.mutes[:, column]
        part = TraceBatch(traces, mutes, np.ones(traces.shape[:2]), np.arange(len(order)), build)
        frame = Frame(
            f"The angle gather {place}".strip(),
            Axis.around("Angle (°)", np.degrees(dataset.angles[order])),
            cutter.time,
        )
        return Fitted(frame, *_muted(part, trial, order)[..., cutter.samples])

    sources = dataset.layout.geometry.sources
    source = None if grid.flat else sources[np.linalg.norm(sources - grid.points[column], axis=1).argmin()]
    pieces = [piece for piece in dataset.parts.each(_shot, trial, source) if piece is not None]
    vectors, traces = (np.concatenate([piece[index] for piece in pieces], axis) for index, axis in ((0, 0), (1, 2)))
    offsets = np.hypot(*vectors.T)
    if not grid.flat and not grid.cube:
        offsets *= np.where(vectors @ (grid.points[-1] - grid.points[0]) < 0, -1, 1)
    # Each of evenly spaced offsets takes the nearest trace, unless it lies in a gap of the spread.
    even = np.linspace(offsets.min() - 1, offsets.max() + 1, min(4 * len(offsets), MOST_TRACES))
    apart = np.abs(even[:, None] - offsets)
    traces = traces[:, :, apart.argmin(axis=1)]
    traces[:, :, apart.min(axis=1) > 1 + 1.5 * np.ptp(offsets) / len(offsets)] = np.nan
    live = np.flatnonzero(np.isfinite(traces).any(axis=(0, 1, 2)))
    count = live[-1] + 1 if len(live) else traces.shape[-1]
    name = "All traces, stacked by offset" if grid.flat else f"The shot nearest to {place.removeprefix('at ')}"
    down = Axis.around(TIME.replace("PP", "Recording"), 1000 * dataset.interval * np.arange(count))
    return Fitted(Frame(name, Axis.around("Offset (m)", even), down), *traces[..., :count])


def _gather_operator(angles: Array, column: int, model: Model, physics: Physics) -> GatherOperator:
    return GatherOperator(model, angles, physics, np.array([column]))
