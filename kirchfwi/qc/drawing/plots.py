"""Plots as plain data, which `qc.markup` turns into HTML and `qc.sheet` into a PNG."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.inversion.loop import Steps
from kirchfwi.qc.drawing.colours import Scale

# The rows of pixels that a picture is brought to, at least and at most.
FEWEST_ROWS, MOST_ROWS = 400, 1600


@dataclass(frozen=True)
class Axis:
    """A label, and the values at the edges of a picture: left and right, or top and bottom. Some are counts."""

    label: str
    first: float
    last: float
    whole: bool = False

    @classmethod
    def around(cls, label: str, centres: Array) -> "Axis":
        """Make the axis of evenly spaced pixels."""
        half = (centres[-1] - centres[0]) / (2 * len(centres) - 2) if len(centres) > 1 else 0.5
        return cls(label, float(centres[0] - half), float(centres[-1] + half), centres.dtype.kind == "i")

    def share(self, values: Array) -> Array:
        """Give the place of `values`, from 0 at the first edge to 1 at the last."""
        return (values - self.first) / (self.last - self.first)


@dataclass(frozen=True, eq=False)
class Mark:
    """A well's path on a picture, in the units of its axes. On a map it is one point."""

    name: str
    blind: bool
    across: Array
    down: Array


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
    """How a curve is drawn, and what a legend calls it. The width is in pixels."""

    label: str
    colour: str
    width: float = 1.2
    dashed: bool = False


LOG, FILLED = Pen("Log, in the data's band", "#1c2530"), Pen("Filled in, not measured", "#1c2530", 1.0, True)
START, RESULT = Pen("Starting model", "#3f8fc9", 1.5), Pen("Result", "#d6361c", 1.4)
INTERVAL, WIGGLE = Pen("90% interval", "#f7cfc5", 0), Pen("", "#1c2530", 0.7)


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
        What each step of one adds to `values`.
    curves : sequence of Curve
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

    def at(self, steps: Steps) -> "Plot":
        """Take some steps."""
        curves = [
            curve if curve.change is None else replace(curve, across=curve.across * np.exp(steps @ curve.change))
            for curve in self.curves
        ]
        values = self.values
        if values is not None and self.changes is not None:
            values = values + np.tensordot(steps, self.changes, 1)
        return replace(self, values=values, curves=curves)


@dataclass(frozen=True, eq=False)
class Row:
    """Plots side by side, `height` pixels tall. `span` is the width that fills the page, if they do not."""

    plots: Sequence[Plot]
    height: int = 380
    title: str = ""
    span: float = 0.0

    @property
    def shares(self) -> list[float]:
        """The share of the page's width that each plot takes."""
        total = max(sum(plot.width for plot in self.plots), self.span)
        return [plot.width / total for plot in self.plots]

    @property
    def pens(self) -> list[Pen]:
        """Those that a legend has to explain."""
        return list(dict.fromkeys(curve.pen for plot in self.plots for curve in plot.curves if curve.pen.label))

    def numbered(self, index: int) -> bool:
        """Say whether a plot needs its own vertical axis."""
        return index == 0 or self.plots[index].frame.down != self.plots[index - 1].frame.down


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


def ticks(first: float, last: float, count: float) -> Array:
    """Choose no more than about `count` round values between two limits, and at least two."""
    low, high = sorted((first, last))
    steps = 10 ** np.floor(np.log10((high - low) / max(count, 2))) * np.array([10, 5, 2, 1, 0.5])
    choices = [step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0 for step in steps]
    enough = [values for values in choices if len(values) >= 2]
    return max((values for values in enough if len(values) <= count + 0.5), key=len, default=enough[0])
