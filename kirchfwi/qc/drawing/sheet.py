"""Rows of plots as a PNG. Every place is worked out here, since Matplotlib's own layout is slow."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from kirchfwi.formats.atomic import replacing
from kirchfwi.qc.drawing.plots import Pen, Plot, Row, ticks

# In pixels: the page's heading, a row's title, the room above and below a plot, and that for an axis or between plots.
HEADING, TITLE, ABOVE, BELOW, AXIS, GAP = 70, 28, 40, 52, 62, 12
DPI, INK, FAINT, RULE = 100, "#1c2530", "#5d6874", "#e1e4e8"


def _style(pen: Pen) -> dict[str, Any]:
    return {"color": pen.colour, "linewidth": 0.72 * pen.width, "linestyle": "--" if pen.dashed else "-"}


def _draw(axes: Axes, plot: Plot, width: float, height: float, numbered: bool) -> None:
    across, down = plot.frame.across, plot.frame.down
    if plot.values is not None and plot.scale is not None:
        colours = plot.scale.palette[plot.scale.levels(plot.values).T]
        axes.imshow(colours, extent=(across.first, across.last, down.last, down.first), aspect="auto", resample=False)
        axes.images[0].set_interpolation("bilinear" if len(colours) < 2 * height else "antialiased")
    else:
        axes.grid(color=RULE, linewidth=0.6)
    for curve in plot.curves:
        if curve.fill is None:
            axes.plot(curve.across, curve.down, **_style(curve.pen))
        else:
            axes.fill_betweenx(curve.down, curve.across, curve.fill, color=curve.pen.colour, linewidth=0)
    plate = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    for mark in plot.frame.marks:
        axes.plot(mark.across, mark.down, "--" if mark.blind else "-", color=INK, linewidth=0.7)
        axes.text(
            mark.across[0], down.first, mark.name[:20], size=7, ha="center", va="top", bbox=plate, parse_math=False
        )
    inset = min(12 / width, 0.2) * (across.last - across.first)
    axes.set_xticks(ticks(across.first + inset, across.last - inset, width / 65) if across.label else [])
    axes.set_yticks(ticks(down.first, down.last, height / 50))
    axes.set(xlim=(across.first, across.last), ylim=(down.last, down.first))
    axes.tick_params(labelsize=8, colors=FAINT, length=2, labelleft=numbered, left=numbered)
    axes.set_xlabel(across.label, size=8, color=FAINT, labelpad=2)
    axes.set_ylabel(down.label * numbered, size=8, color=FAINT)
    note = plot.note[: int(width / 6.5)]
    for words, rise, style in (
        (plot.title, 19 if note else 5, {"size": 9.5, "weight": "bold"}),
        (note, 5, {"size": 8}),
    ):
        axes.text(0, 1 + rise / height, words, transform=axes.transAxes, color=INK, parse_math=False, **style)


def save_sheet(path: Path, title: str, remark: str, rows: Sequence[Row], width: int = 1500) -> None:
    """Draw `rows` under a title and a remark, `width` pixels wide. The file is whole or absent."""
    height = HEADING + sum(TITLE * bool(row.title) + ABOVE + row.height + BELOW for row in rows)
    figure, top = Figure((width / DPI, height / DPI), DPI), HEADING

    def write(words: str, depth: float, size: float, **style: Any) -> None:
        figure.text(GAP / width, 1 - depth / height, words, size=size, parse_math=False, **style)

    write(title, 30, 15, color=INK, weight="bold")
    write(remark, 54, 9.5, color=FAINT)
    for row in rows:
        if row.title:
            write(row.title, (top := top + TITLE) - 4, 11.5, color=INK, weight="bold")
        margins = [AXIS if row.numbered(index) else GAP for index in range(len(row.plots))]
        left, top = 0.0, top + ABOVE + row.height
        for plot, margin, share in zip(row.plots, margins, row.shares, strict=True):
            size = share * (width - sum(margins) - GAP)
            box = np.array([left + margin, height - top, size, row.height]) / [width, height, width, height]
            _draw(figure.add_axes(tuple(box)), plot, size, row.height, margin == AXIS)
            left += margin + size
        top += BELOW
    if pens := list(dict.fromkeys(pen for row in rows for pen in row.pens)):
        handles = [Line2D([], [], label=pen.label, **_style(pen)) for pen in pens]
        figure.legend(handles=handles, loc="upper right", ncols=len(pens), frameon=False, fontsize=9)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=DPI, pil_kwargs={"compress_level": 2})
