"""`report.html`: one file that needs no other and fetches nothing."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.job.reading import job_files
from kirchfwi.products.facies import Facies
from kirchfwi.products.images import Image, image_of
from kirchfwi.qc.conditioning_panel import conditioning_rows
from kirchfwi.qc.content.cuts import Cutter, imaged_columns
from kirchfwi.qc.content.fitted import Fitted
from kirchfwi.qc.content.maps import horizon_rows
from kirchfwi.qc.content.quantities import channel_title
from kirchfwi.qc.content.rows import image_rows
from kirchfwi.qc.content.ties import tie_remark, tie_state, track_row, wavelet_row
from kirchfwi.qc.content.views import View, image_views
from kirchfwi.qc.drawing.pages import write_page
from kirchfwi.qc.drawing.plots import Row
from kirchfwi.qc.report import rows, text
from kirchfwi.tie.results import Tie
from kirchfwi.workflow.outcome import Outcome

MOST_PANELS = 8


def _tie_panels(tie: Tie | None) -> list[tuple[str, str, list[Row]]]:
    """Draw the tie of each well, or of the weakest if there are many. The weakest comes first."""
    if tie is None:
        return []
    weakest = sorted(tie.ties, key=lambda well: well.correlation)[:MOST_PANELS]
    return [(well.name, tie_remark(well), [track_row(well, 460), wavelet_row(tie, well)]) for well in weakest]


def gather_places(cutter: Cutter, modes: int) -> dict[str, int]:
    """Choose the columns whose gathers are shown, for so many modes."""
    return dict(sorted(cutter.places(max(6 // modes, 2)).items(), key=lambda place: place[1]))


def report_images(outcome: Outcome, cutter: Cutter, whole: Mapping[str, Image]) -> list[View]:
    """Lay out each mode's image. It is made here unless that of the `whole` grid has its gathers."""
    modes, cuts = outcome.trial.physics.modes, cutter.sections()
    places = gather_places(cutter, len(modes))
    if whole and all(image.gathers is not None for image in whole.values()):
        return image_views(
            cutter, cuts, places, np.arange(cutter.grid.columns), {mode: [whole[mode]] for mode in modes}
        )
    dataset, columns = outcome.setup.dataset, imaged_columns(cuts, places)
    images = {mode: [image_of(dataset, outcome.trial, mode, columns, with_gathers=True)] for mode in modes}
    return image_views(cutter, cuts, places, columns, images)


def _wells(outcome: Outcome, cutter: Cutter, entries: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    setup = outcome.setup
    states = {well.name: tie_state(well) for well in setup.tie.ties} if setup.tie else {}
    return [
        {
            "name": entry["name"],
            "part": "blind" if entry["blind"] else "used" if entry.get("used", True) else "left out",
            "tie": states.get(entry["name"], "not tied"),
            "scores": entry["scores"],
            "remarks": list(text.well_remarks(trace)),
            "row": rows.well_row(outcome, trace, shown, entry["scores"]),
        }
        for trace, shown, entry in zip(setup.wells, cutter.scene.wells, entries, strict=True)
    ]


def _findings(summary: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """List the findings, the gravest first, each with the part of the report that it is about."""
    wells = {well["name"]: f"well-{number}" for number, well in enumerate(summary["wells"], 1)}
    findings = text.gravest_first(summary)
    return [(found, wells.get(found["well"]) or ("fit" if found["component"] else "result")) for found in findings]


def write_report(
    path: Path,
    outcome: Outcome,
    summary: dict[str, Any],
    cutter: Cutter,
    images: Sequence[View],
    fitted: Fitted,
    maps: Mapping[str, Mapping[str, Array]],
    facies: Facies | None,
) -> None:
    """Write the report of an inversion, whole or not at all.

    `summary` is the content of `summary.json`. `images` are those of `report_images`. `maps` and `facies` are those
    that the run wrote, if any.
    """
    setup, source, sections = outcome.setup, outcome.setup.plan.source, rows.Sections(outcome, cutter)
    write_page(
        path,
        "report.html",
        name=next((file.resolve().parent.name for file in job_files(setup.job)), "") or "the survey",
        subtitle=text.subtitle(outcome, summary),
        summary=summary,
        findings=_findings(summary),
        warnings=text.other_warnings(summary),
        opening=sections.opening(),
        match=text.headline_match(summary["wells"]),
        facts=list(text.facts(outcome, summary)),
        band=outcome.band,
        result=sections.result(),
        added=sections.added(),
        spread=sections.spread(),
        depth=sections.result(in_depth=True) if setup.job.output.depth else [],
        maps=horizon_rows(cutter, maps),
        facies=sections.facies(facies) if facies else [],
        wells=_wells(outcome, cutter, summary["wells"]),
        images=image_rows(images),
        fit=rows.fit_rows(fitted, setup.dataset.channels),
        conditioning=list(map(rows.lightened, conditioning_rows(source))) if isinstance(source, Conditioned) else [],
        convergence=rows.convergence_row(summary["residuals"]),
        channels=[channel_title(channel) for channel in summary["residuals"]],
        repeat=summary["repeat"],
        ties=setup.tie.ties if setup.tie else [],
        tie_state=tie_state,
        panels=_tie_panels(setup.tie),
        wavelets=text.wavelet_tables(summary["ties"]),
        dropped=text.dropped_traces(summary["dropped"]),
        settings=text.used_settings(summary),
        given=text.job_tables(setup.job, every=False),
        keys=text.job_tables(setup.job, every=True),
    )
