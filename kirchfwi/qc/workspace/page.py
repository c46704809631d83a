"""The workspace's page."""

from kirchfwi.qc.content.sections import Layer
from kirchfwi.qc.drawing.pages import render
from kirchfwi.qc.report.text import gravest_first, headline_match, other_warnings
from kirchfwi.qc.workspace.layers import SEISMIC
from kirchfwi.qc.workspace.places import finding_place, place_counts
from kirchfwi.qc.workspace.stored import StoredRun

NO_IMAGES = (
    "This folder holds no images of the seismic. To see them, set `images = true` under [output] and invert again."
)


def workspace_page(run: StoredRun, groups: dict[str, dict[str, Layer]], nonce: str) -> str:
    """Draw the page. Only scripts with `nonce` may run."""
    cutter, summary, findings = run.cutter, run.summary, gravest_first(run.summary)
    line, place = cutter.home
    numbers = {
        "inline": cutter.inlines,
        "crossline": cutter.crosslines,
        "time": cutter.time.centres(len(cutter.samples)).round(3),
    }
    return render(
        "workspace.html",
        name="/".join(run.path.resolve().parts[-2:]),
        nonce=nonce,
        summary=summary,
        match=headline_match(summary["wells"]),
        findings=findings,
        warnings=other_warnings(summary),
        notes=run.notes + ([NO_IMAGES] if SEISMIC not in groups else []),
        groups=groups,
        kinds=place_counts(cutter) if cutter.grid.cube else {},
        horizons=list(cutter.scene.horizons),
        tied=[well["name"] for well in summary["wells"]] if summary["ties"] else [],
        run={
            "numbers": {kind: values.tolist() for kind, values in numbers.items()},
            "indices": {"inline": line, "crossline": place, "time": len(cutter.samples) // 2, "wells": 0, "horizon": 0},
            "shown": ["vp", next(iter(groups.get(SEISMIC, ["vpvs"]))), ""],
            "alike": {key: layer.scaled_like or key for layers in groups.values() for key, layer in layers.items()},
            "places": [finding_place(cutter, finding, summary["modes"]) for finding in findings],
        },
    )
