"""Plots as plain data, which `figures` hands to Plotly for a page, and `sheet` to Matplotlib for a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.inversion.loop import Steps
from kirchfwi.qc.drawing.colours import INK, Scale

# The rows of pixels that a picture is brought to, at least and at most.
FEWEST_ROWS, MOST_ROWS = 400, 1600
# Pixels to the left of a plot, with and without a vertical axis of its own.
AXIS_ROOM, GAP = 58, 10


@dataclass(frozen=True)
class Axis:
    """A label, and the values at the edges of a picture: left and right, or top and bottom.

    Some are counts, which are `whole`. One that only places things is not `ticked`.
    """

    label: str
    first: float
    last: float
    whole: bool = False
    ticked: bool = True

    @classmethod
    def around(cls, label: str, centres: Array) -> "Axis":
        """Make the axis of evenly spaced pixels."""
        half = (centres[-1] - centres[0]) / (2 * len(centres) - 2) if len(centres) > 1 else 0.5
        return cls(label, float(centres[0] - half), float(centres[-1] + half), centres.dtype.kind == "i")

    def at(self, shares: Array | float) -> Array:
        """Give the values at some places, which run from 0 at the first edge to 1 at the last."""
        return self.first + (self.last - self.first) * np.asarray(shares)

    def centres(self, count: int) -> Array:
        """Undo `around`."""
        return self.at((np.arange(count) + 0.5) / count)


@dataclass(frozen=True, eq=False)
class Mark:
    """A well's path on a picture, in the units of its axes. On a map it is one point."""

    name: str
    blind: bool
    across: Array
    down: Array
    left_out: bool = False


@dataclass(frozen=True, eq=False)
class Frame:
    """What a picture shows. `aspect` is its width over its height, if it is a map."""

    name: str
    across: Axis
    down: Axis
    marks: Sequence[Mark] = ()
    aspect: float | None = None


@dataclass(frozen=True)
class Pen:
    """How a curve is drawn, and what a legend calls it. The width, of the line or of its `dots`, is in pixels."""

    label: str
    colour: str
    width: float = 1.2
    dashed: bool = False
    dots: bool = False


LOG, FILLED = Pen("Log, in the data's band", INK), Pen("Filled in, not measured", INK, 1.0, True)
START, RESULT = Pen("Starting model", "#3f8fc9", 1.5), Pen("Result", "#d6361c", 1.4)
INTERVAL, WIGGLE = Pen("90% interval", "#f7cfc5", 0), Pen("", INK, 0.7)


@dataclass(frozen=True, eq=False)
class Curve:
    """A line through (`across`, `down`), which NaN breaks, or the area between it and `fill`.

    `change`, (3, n), is what each step of one adds to the logarithm of `across`.
    """

    across: Array
    down: Array
    pen: Pen
    fill: Array | None = None
    change: Array | None = None


@dataclass(frozen=True)
class Label:
    """Words, placed by their "left", "center" or "right" `side`, and "top", "middle" or "bottom" `level`."""

    text: str
    across: float
    down: float
    colour: str = INK
    side: str = "left"
    level: str = "middle"


@dataclass(frozen=True)
class Shade:
    """A band across a plot, between two values of its vertical axis."""

    top: float
    base: float
    pen: Pen


@dataclass(frozen=True, eq=False)
class Overlay:
    """A picture on part of another, which shows through where `values` (across, down) are NaN."""

    name: str
    across: Axis
    down: Axis
    values: Array
    scale: Scale
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Plot:
    """A picture, curves, or both.

    Attributes
    ----------
    title, note : str
    frame : Frame
    values : (across, down) array or None
    scale : Scale or None
        It is drawn beneath the plot if it has a label.
    changes : (3, across, down) array or None
        What each step of one adds to `values`, or with `relative` to their logarithm.
    curves, labels, shades, overlays : sequences
    width : float
        Against that of the others in its row.
    """

    title: str
    frame: Frame
    values: Array | None = None
    scale: Scale | None = None
    changes: Array | None = None
    curves: Sequence[Curve] = ()
    note: str = ""
    width: float = 1.0
    relative: bool = False
    labels: Sequence[Label] = ()
    shades: Sequence[Shade] = ()
    overlays: Sequence[Overlay] = ()

    def at(self, steps: Steps) -> "Plot":
        """Take some steps."""
        curves = [
            curve if curve.change is None else replace(curve, across=curve.across * np.exp(steps @ curve.change))
            for curve in self.curves
        ]
        values = self.values
        if values is not None and self.changes is not None:
            change = np.tensordot(steps, self.changes, 1)
            values = values * np.exp(change) if self.relative else values + change
        return replace(self, values=values, curves=curves)

    def with_wells(self) -> "Plot":
        """Turn the frame's marks into curves and labels. A well that is an overlay needs no line."""
        frame, curves, labels = self.frame, list(self.curves), list(self.labels)
        for mark in frame.marks:
            name, across = well_title(mark.name, mark.blind, mark.left_out), float(mark.across[0])
            if frame.aspect:
                curves.append(Curve(mark.across, mark.down, Pen("", INK, 7, dots=True)))
                labels.append(Label(name, across, float(mark.down[0]), level="bottom"))
                continue
            if all(overlay.name != mark.name for overlay in self.overlays):
                curves.append(Curve(mark.across, mark.down, Pen("", INK, 1, mark.blind or mark.left_out)))
            labels.append(Label(name, across, frame.down.first, side="center", level="top"))
        return replace(self, frame=replace(frame, marks=()), curves=curves, labels=labels)


@dataclass(frozen=True, eq=False)
class Row:
    """Plots side by side, `height` pixels tall. `span` is the width that fills the page, if they do not."""

    plots: Sequence[Plot]
    height: int = 380
    title: str = ""
    span: float = 0.0

    @property
    def pens(self) -> list[Pen]:
        """Those that a legend has to explain."""
        pens = [curve.pen for plot in self.plots for curve in plot.curves]
        pens += [shade.pen for plot in self.plots for shade in plot.shades]
        return [pen for pen in dict.fromkeys(pens) if pen.label]

    def numbered(self, index: int) -> bool:
        """Say whether a plot needs its own vertical axis."""
        down = self.plots[index].frame.down
        return down.ticked and (index == 0 or down != self.plots[index - 1].frame.down)

    def edges(self, width: float) -> list[tuple[float, float]]:
        """Give the left and the right edge of each plot, on a page that is `width` pixels wide."""
        margins = np.array([AXIS_ROOM if self.numbered(index) else GAP for index in range(len(self.plots))])
        sizes = np.array([plot.width for plot in self.plots], float)
        sizes *= max(width - margins.sum() - GAP, 10 * len(sizes)) / max(sizes.sum(), self.span)
        rights = np.cumsum(margins + sizes)
        return list(zip((rights - sizes).tolist(), rights.tolist(), strict=True))


def shortened(text: str, letters: float) -> str:
    """Cut a user's name to what fits."""
    return text if len(text) <= letters else text[: max(int(letters) - 1, 1)] + "…"


def well_title(name: str, blind: bool, left_out: bool = False) -> str:
    """Name a well, with its part in the inversion if that is not the usual one."""
    return shortened(name, 20) + (" (blind)" if blind else "") + (" (left out)" if left_out else "")


def shades_where(chosen: Array, down: Array, pen: Pen) -> list[Shade]:
    """Shade each run of `chosen` samples, which lie evenly at `down`."""
    half = (down[1] - down[0]) / 2 if len(down) > 1 else 0.5
    runs = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    return [Shade(float(down[first] - half), float(down[after - 1] + half), pen) for first, after in runs]


def resampled(values: Array, rows: int | None = None) -> Array:
    """Resample the last axis between the same edges, as band-limited. Straight lines would blunt the peaks."""
    count = values.shape[-1]
    rows = rows or min(count * -(-FEWEST_ROWS // count), MOST_ROWS)
    if rows == count:
        return values
    known = np.isfinite(values)
    finer = fft.idct(fft.dct(np.where(known, values, 0).astype(np.float32)), n=rows) * np.float32(rows / count)
    return finer if known.all() else np.where(known[..., np.arange(rows) * count // rows], finer, np.nan)


def blocks(values: Array) -> Array:
    """Repeat a few traces (..., traces, samples), so that scaling the picture does not blur one into the next."""
    return np.repeat(values, max(64 // values.shape[-2], 1), axis=-2)


def spanning(label: str, *arrays: Array) -> Axis:
    """Make an axis that holds some curves."""
    values = np.concatenate([array.ravel() for array in arrays])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max(0.06 * (high - low), 0.005 * abs(high), 1e-9)
    return Axis(label, low - margin, high + margin)
