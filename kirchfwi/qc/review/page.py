"""The review page. It carries each picture and what each step adds to it, so the browser follows a slider alone."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.inversion.loop import Steps
from kirchfwi.qc.content.rows import fit_plots, property_plots, track_plots
from kirchfwi.qc.content.views import View
from kirchfwi.qc.drawing.colours import LEVELS
from kirchfwi.qc.drawing.pages import render
from kirchfwi.qc.drawing.plots import Curve, Frame, Plot, Row
from kirchfwi.qc.review.preview import Preview

# Pictures travel as 16-bit numbers, in these parts of a level of their palette.
PARTS, BLANK = 16, -(2**15)


def _encoded(values: Array) -> str:
    return base64.b64encode(values.tobytes()).decode()


class Live:
    """Collects what follows the sliders while the template is filled in, and numbers it."""

    def __init__(self) -> None:
        self.pictures: list[dict[str, Any]] = []
        self.curves: list[dict[str, Any]] = []

    def picture(self, plot: Plot) -> int:
        """Add a picture."""
        assert plot.values is not None
        assert plot.scale is not None
        layers = np.array([plot.values - plot.scale.low, *(() if plot.changes is None else plot.changes)])
        layers = np.clip(layers * (PARTS * LEVELS / (plot.scale.high - plot.scale.low)), BLANK + 1, -BLANK - 1)
        layers = np.rint(np.nan_to_num(layers, nan=BLANK)).astype("<i2").swapaxes(1, 2)
        self.pictures.append({"layers": _encoded(layers), "palette": _encoded(plot.scale.palette)})
        return len(self.pictures) - 1

    def curve(self, curve: Curve, frame: Frame) -> int:
        """Add a curve."""
        assert curve.change is not None
        points = {"across": curve.across, "down": frame.down.share(curve.down), "change": curve.change}
        limits = {"first": frame.across.first, "last": frame.across.last}
        self.curves.append({name: values.astype(float).round(5).tolist() for name, values in points.items()} | limits)
        return len(self.curves) - 1


def _rows(view: View) -> list[Row]:
    fits = [fit_plots(view, mode) for mode in view.images]
    rows = [Row(sum(fits, []), 460)] if view.gather else [Row(plots, 260) for plots in fits]
    return rows + ([] if view.logs is None else [Row(property_plots(view), 260)])


def review_page(name: str, preview: Preview | None, taken: Sequence[Steps], nonce: str) -> str:
    """Draw the page of the update that waits, or of a finished run. Only the script with `nonce` may run."""
    views, tracks = (preview.views, preview.tracks) if preview else ([], [])
    return render(
        "review.html",
        name=name,
        preview=preview,
        taken=taken,
        nonce=nonce,
        views=[(view.frame.name, _rows(view)) for view in views],
        wells=[
            Row([plot for track in tracks[start : start + 2] for plot in track_plots(track)], 420)
            for start in range(0, len(tracks), 2)
        ],
        live=Live(),
        constants={"parts": PARTS, "blank": BLANK, "levels": LEVELS},
    )
