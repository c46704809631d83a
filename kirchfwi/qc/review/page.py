"""The review page. It carries each picture and what each step adds to it, so the browser follows a slider alone."""

from collections.abc import Sequence
from dataclasses import replace

from kirchfwi.inversion.loop import Steps
from kirchfwi.qc.content.views import View
from kirchfwi.qc.drawing.pages import render
from kirchfwi.qc.drawing.plots import Row
from kirchfwi.qc.review.preview import Preview
from kirchfwi.qc.review.rows import fit_plots, property_plots, track_plots


def _rows(view: View) -> list[Row]:
    fits = [fit_plots(view, mode, fine=view.gather) for mode in view.images]
    rows = [Row(sum(fits, []), 650)] if view.gather else [Row(plots, 200) for plots in fits]
    if view.logs is None:
        return rows
    plots = property_plots(view)
    return [*rows, Row(plots, 200)] if rows else [Row(plots[:2], 300), Row(plots[2:], 300)]


def review_page(name: str, preview: Preview | None, taken: Sequence[Steps], nonce: str) -> str:
    """Draw the page of the update that waits, or of a finished run. Only scripts with `nonce` may run."""
    views, tracks = (preview.views, preview.tracks) if preview else ([], [])
    return render(
        "review.html",
        name=name,
        preview=preview,
        taken=taken,
        nonce=nonce,
        views=[(view.frame.name, _rows(view)) for view in views],
        wells=[
            (track.well.title, Row([replace(plot, note="") for plot in track_plots(track)], 650)) for track in tracks
        ],
        matches=[track.match_products for track in tracks],
    )
