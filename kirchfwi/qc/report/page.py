"""`report.html`: one file that needs no other, runs no script and fetches nothing."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from kirchfwi.job.reading import job_files
from kirchfwi.products.images import image_of
from kirchfwi.qc.content.cuts import Cutter, imaged_columns
from kirchfwi.qc.content.fitted import fitted_gather
from kirchfwi.qc.content.rows import image_rows
from kirchfwi.qc.content.views import View, image_views
from kirchfwi.qc.drawing.pages import data_address, write_page
from kirchfwi.qc.report import rows, text
from kirchfwi.tie.results import Tie
from kirchfwi.workflow.outcome import Outcome

MOST_PANELS = 8


def _tie_panels(tie: Tie | None) -> list[tuple[str, str]]:
    """Draw the panel of each well, or of the weakest if there are many."""
    if tie is None:
        return []
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    from kirchfwi.qc.tie_panel import tie_figure

    weakest, panels = sorted(range(len(tie.ties)), key=lambda index: tie.ties[index].correlation), []
    for index in sorted(weakest[:MOST_PANELS]):
        pixels, size = FigureCanvasAgg(tie_figure(tie, index)).print_to_buffer()
        panels.append((tie.ties[index].name, data_address(Image.frombytes("RGBA", size, pixels).convert("RGB"))))
    return panels


def _images(outcome: Outcome, cutter: Cutter) -> list[View]:
    modes = outcome.trial.physics.modes
    cuts, places = cutter.sections(), cutter.places(max(6 // len(modes), 2))
    columns, places = imaged_columns(cuts, places), dict(sorted(places.items(), key=lambda place: place[1]))
    images = {
        mode: [image_of(outcome.setup.dataset, outcome.trial, mode, columns, with_gathers=True)] for mode in modes
    }
    return image_views(cutter, cuts, places, columns, images)


def write_report(path: Path, outcome: Outcome, summary: dict[str, Any]) -> None:
    """Write the report of an inversion, whole or not at all. `summary` is the content of `summary.json`."""
    setup, cutter = outcome.setup, Cutter.of(outcome.setup)
    # Matplotlib holds the interpreter and the migration does not, so they run side by side.
    with ThreadPoolExecutor(1) as pool:
        panels = pool.submit(_tie_panels, setup.tie)
        views, fitted = _images(outcome, cutter), fitted_gather(setup.dataset, outcome.trial, cutter)
    wells = [
        {
            "name": trace.well.name,
            "blind": trace.well.blind,
            "remarks": list(text.well_remarks(trace)),
            "row": rows.well_row(outcome, trace),
        }
        for trace in setup.wells
    ]
    write_page(
        path,
        "report.html",
        name=next((path.resolve().parent.name for path in job_files(setup.job)), "") or "the survey",
        subtitle=text.subtitle(outcome, summary),
        facts=list(text.facts(outcome, summary)),
        summary=summary,
        band=outcome.band,
        result=rows.result_rows(outcome, cutter),
        added=rows.added_rows(outcome, cutter),
        spread=rows.spread_rows(outcome, cutter),
        wells=wells,
        images=image_rows(views),
        fit=rows.fit_rows(fitted, setup.dataset.channels),
        convergence=rows.convergence_row(summary["residuals"]),
        channels=[rows.channel_title(channel) for channel in summary["residuals"]],
        repeat=summary["repeat"],
        ties=setup.tie.ties if setup.tie else [],
        panels=panels.result(),
        wavelets=text.wavelet_tables(summary["ties"]),
        dropped=text.dropped_traces(summary["dropped"]),
        settings=text.used_settings(summary),
        given=text.job_tables(setup.job, every=False),
        keys=text.job_tables(setup.job, every=True),
    )
