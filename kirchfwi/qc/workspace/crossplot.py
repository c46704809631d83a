"""One layer against another: the density of a cut's samples, under the wells' logs."""

from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.qc.content.scene import ShownWell
from kirchfwi.qc.content.sections import Layer
from kirchfwi.qc.drawing.colours import INK, Scale, distinct
from kirchfwi.qc.drawing.plots import Axis, Curve, Frame, Overlay, Pen, Plot, spanning

BINS = 160
GREYS = ("#d5dae0", "#3d4753")


def inside_polygon(corners: Sequence[tuple[float, float]], across: Array, up: Array) -> Array:
    """Say which points lie within a polygon."""
    from matplotlib.path import Path

    return Path(corners).contains_points(np.column_stack([across.ravel(), up.ravel()])).reshape(across.shape)


def crossplot(
    layers: Sequence[Layer], values: Sequence[Array], wells: Sequence[ShownWell], corners: Sequence[tuple[float, float]]
) -> Plot:
    """Draw the second of two `layers` against the first. Only logs that were measured and trusted are drawn."""
    curves, known = [], np.isfinite(values[0] + values[1])
    for well, colour in zip(wells, distinct(len(wells)), strict=True):
        across, up = (layer.along(well) if layer.along else None for layer in layers)
        if across is not None and up is not None:
            pen = Pen(well.title, colour, 4.5, dots=True)
            curves.append(Curve(across, up, pen))
    axes = []
    for layer, found, logs in zip(layers, values, ([c.across for c in curves], [c.down for c in curves]), strict=True):
        unit = layer.scale(found).unit
        label = layer.title + (f" ({unit})" if unit else "")
        axes.append(spanning(label, found[known] if known.any() else np.zeros(1), *logs))
    ranges = [(axis.first, axis.last) for axis in axes]
    counts = np.histogram2d(values[0][known], values[1][known], BINS, ranges)[0][:, ::-1]
    frame = Frame("", axes[0], Axis(axes[1].label, axes[1].last, axes[1].first))
    density = np.log(np.where(counts > 0, counts, np.nan))
    cloud = Overlay("", frame.across, frame.down, density, Scale(0, float(np.log(counts.max() + 1.5)), GREYS))
    if corners:
        across, up = np.array([*corners, corners[0]]).T
        curves.append(Curve(across, up, Pen("", INK, 2)))
    return Plot("The result in grey, under the logs in its band", frame, curves=curves, overlays=[cloud])
