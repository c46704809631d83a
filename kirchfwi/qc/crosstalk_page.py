"""`crosstalk.html`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.products.tradeoff import Tradeoff
from kirchfwi.qc.content.cuts import TIME
from kirchfwi.qc.drawing.colours import CHANGE, DISTINCT, signed_scale
from kirchfwi.qc.drawing.pages import write_page
from kirchfwi.qc.drawing.plots import Axis, Curve, Frame, Pen, Plot, Row, resampled, spanning


def _window(values: Array) -> slice:
    """Give the samples around an anomaly."""
    first, last = np.flatnonzero(values > 1e-3 * values.max())[[0, -1]]
    margin = max(2 * (last - first), 8)
    return slice(max(first - margin, 0), last + margin)


def _blocks(grid: Grid, pictures: Array, sources: Sequence[str], names: Sequence[str], samples: slice) -> list[Row]:
    """Draw a row on one scale for each parameter, with what each of `sources` puts into it."""
    times, rows = 1000 * grid.times[samples], []
    down, across = Axis.around(TIME, times), Axis.around("Distance (m)", grid.spacing[0] * np.arange(pictures.shape[2]))
    for name, row in zip(names, pictures[..., samples].swapaxes(0, 1), strict=True):
        size, plots = max(float(np.abs(row).max()), 1e-30), []
        scale = replace(signed_scale(row, colours=CHANGE), low=-0.7 * size, high=0.7 * size)
        for source, values in zip(sources, row, strict=True):
            title, note = f"{source} → {name}", f"peak {np.abs(values).max() / size:.2f} of the row's"
            if grid.flat:
                curve = Curve(values[0] / size, times, Pen("", DISTINCT[0]))
                plots.append(Plot(title, Frame("", Axis("", -1.1, 1.1), down), curves=[curve], note=note))
            else:
                plots.append(Plot(title, Frame("", across, down), resampled(values), scale, note=note))
        rows.append(Row(plots, 220))
    return rows


def write_crosstalk(path: Path, grid: Grid, found: Tradeoff) -> None:
    """Write the page, whole or not at all."""
    names, times, near = found.names, 1000 * grid.times, _window(found.anomaly.max(axis=0))
    pens = [Pen(name, colour, 2) for name, colour in zip(names, DISTINCT, strict=False)]
    frame = Frame("", Axis("Variance removed (%)", -2, 102), Axis.around(TIME, times))
    shares = [
        Plot(
            label.capitalize(),
            frame,
            curves=[Curve(100 * share, times, pen) for share, pen in zip(rows, pens, strict=True)],
        )
        for label, rows in found.shares.items()
    ]
    patterns = []
    for mode, (angles, weights) in found.patterns.items():
        reach, curves = spanning("", weights), [Curve(angles, row, pen) for row, pen in zip(weights, pens, strict=True)]
        frame = Frame("", Axis("Angle of incidence (°)", 0, angles[-1]), Axis("Weight", reach.last, reach.first))
        patterns.append(Plot(mode.upper(), frame, curves=curves))
    kernels = np.concatenate([found.kernels, found.kernels.sum(axis=0, keepdims=True)])
    write_page(
        path,
        "crosstalk.html",
        summary=found.summary,
        names=names,
        shares=[Row(shares, 380)],
        patterns=[Row(patterns, 240, span=2)],
        spreads=_blocks(grid, found.spreads, names, names, slice(None)),
        kernels=_blocks(grid, kernels, (*names, "All"), names, near),
        updates=_blocks(grid, found.updates, names, names, near),
    )
