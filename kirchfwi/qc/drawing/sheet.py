"""Rows of plots as a Matplotlib figure. Each plot is given its place, since Matplotlib's own layout is slow."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from kirchfwi.formats.atomic import replacing
from kirchfwi.qc.drawing.colours import ALARM, BLANK, FAINT, INK, RULE
from kirchfwi.qc.drawing.plots import GAP, Overlay, Pen, Plot, Row, shortened

# In pixels: the page's heading, a row's title, and the room above and below a plot.
HEADING, TITLE, ABOVE, BELOW = 70, 28, 40, 52
DPI = 100


def _style(pen: Pen) -> dict[str, Any]:
    if pen.dots:
        return {"color": pen.colour, "marker": "o", "markersize": 0.6 * pen.width, "linestyle": ""}
    return {"color": pen.colour, "linewidth": 0.72 * pen.width, "linestyle": "--" if pen.dashed else "-"}


def _paint(axes: Axes, picture: Overlay, smooth: bool) -> None:
    scale, across, down = picture.scale, picture.across, picture.down
    colours = ListedColormap(scale.colours) if scale.names else LinearSegmentedColormap.from_list("", scale.colours)
    axes.imshow(
        picture.values.T,
        colours,
        aspect="auto",
        interpolation="bilinear" if smooth and not scale.names else "nearest",
        alpha=picture.opacity,
        vmin=scale.low,
        vmax=scale.high,
        extent=(across.first, across.last, down.last, down.first),
    )


def _draw(axes: Axes, plot: Plot, width: float, height: float, numbered: bool) -> None:
    across, down = plot.frame.across, plot.frame.down
    if plot.values is not None and plot.scale is not None:
        axes.set_facecolor(BLANK)
        _paint(axes, Overlay("", across, down, plot.values, plot.scale), True)
    else:
        axes.grid(color=RULE, linewidth=0.6)
        axes.set_axisbelow(True)
    for overlay in plot.overlays:
        _paint(axes, overlay, False)
    for curve in plot.curves:
        if curve.fill is None:
            axes.plot(curve.across, curve.down, **_style(curve.pen))
        else:
            axes.fill_betweenx(curve.down, curve.across, curve.fill, color=curve.pen.colour, linewidth=0)
    for shade in plot.shades:
        axes.axhspan(shade.top, shade.base, color=shade.pen.colour, alpha=0.4, linewidth=0, zorder=2.5)
    plate = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
    for label in plot.labels:
        style: dict[str, Any] = {"ha": label.side, "va": label.level.replace("middle", "center"), "color": label.colour}
        axes.text(label.across, label.down, label.text, size=8, bbox=plate, parse_math=False, **style)
    for edge, axis, count in ((axes.xaxis, across, width / 60), (axes.yaxis, down, height / 45)):
        ticks = MaxNLocator(max(int(count), 2), steps=[1, 2, 5, 10], integer=axis.whole)
        edge.set_major_locator(ticks if axis.ticked else NullLocator())
    axes.set(xlim=(across.first, across.last), ylim=(down.last, down.first))
    axes.tick_params(labelsize=8, colors=FAINT, length=2, labelleft=numbered, left=numbered)
    axes.ticklabel_format(useOffset=False)
    axes.spines[:].set_color("#8b949e")
    axes.set_xlabel(across.label, size=8, color=FAINT, labelpad=2, parse_math=False)
    axes.set_ylabel(down.label * numbered, size=8, color=FAINT, parse_math=False)
    for words, rise, style in (
        (plot.title, 19 if plot.note else 5, {"size": 8.5, "weight": "bold"}),
        (shortened(plot.note, width / 5.5), 5, {"size": 8}),
    ):
        axes.text(0, 1 + rise / height, words, transform=axes.transAxes, color=INK, parse_math=False, **style)


def sheet_figure(title: str, remark: str, rows: Sequence[Row], width: int = 1500, alarm: str = "") -> Figure:
    """Draw `rows` under a title, a remark and any alarm, `width` pixels wide."""
    height = HEADING + sum(TITLE * bool(row.title) + ABOVE + row.height + BELOW for row in rows)
    figure, top = Figure((width / DPI, height / DPI), DPI), HEADING

    def write(words: str, depth: float, size: float, left: float = GAP, **style: Any) -> None:
        figure.text(left / width, 1 - depth / height, words, size=size, parse_math=False, **style)

    write(title, 30, 15, color=INK, weight="bold")
    write(remark, 54, 9.5, color=FAINT)
    write(alarm, 56, 13, width - GAP, color=ALARM, weight="bold", ha="right")
    for row in rows:
        if row.title:
            write(row.title, (top := top + TITLE) - 4, 11.5, color=INK, weight="bold")
        top += ABOVE + row.height
        for index, (plot, (left, right)) in enumerate(zip(row.plots, row.edges(width), strict=True)):
            box = np.array([left, height - top, right - left, row.height]) / [width, height, width, height]
            _draw(figure.add_axes(tuple(box)), plot.with_wells(), right - left, row.height, row.numbered(index))
        top += BELOW
    if pens := list(dict.fromkeys(pen for row in rows for pen in row.pens)):
        handles = [Line2D([], [], label=pen.label, **_style(replace(pen, width=pen.width or 10))) for pen in pens]
        figure.legend(handles=handles, loc="upper right", ncols=len(pens), frameon=False, fontsize=9)
    return figure


def save_sheet(path: Path, title: str, remark: str, rows: Sequence[Row], width: int = 1500) -> None:
    """Write `sheet_figure` as a PNG. The file is whole or absent."""
    figure = sheet_figure(title, remark, rows, width)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=DPI, pil_kwargs={"compress_level": 2})
