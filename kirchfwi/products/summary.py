"""The content of `summary.json`: every setting, every guess, and how well the data and the wells are matched."""

import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.datasets.angles import Angles
from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.grid import Grid
from kirchfwi.findings import VERDICTS, Finding, verdict_of
from kirchfwi.formats.segy.survey_files import SurveyFiles
from kirchfwi.inversion.misfit import TraceBatch
from kirchfwi.planning.plan import Plan
from kirchfwi.scattering.parameterizations import HTI, HTI_ASSUMPTIONS
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.version import __version__
from kirchfwi.workflow.outcome import Outcome, well_scores
from kirchfwi.workflow.setup import Setup
from kirchfwi.workflow.verdict import fit_findings

SUMMARY_FORMAT = 1
LIBRARIES = ("numpy", "scipy", "numba", "segyio")


def _faults(part: TraceBatch) -> list[dict[str, Any]]:
    return part.faults


def dropped_traces(dataset: Shots | Angles) -> list[dict[str, Any]]:
    """List the recorded traces that were dropped or mended as they were stacked."""
    return [fault for faults in dataset.parts.each(_faults) for fault in faults]


def _grid(grid: Grid, unit: float) -> dict[str, Any]:
    return {
        "kind": "flat" if grid.flat else "cube" if grid.cube else "line",
        "lines": grid.shape[0],
        "columns": grid.shape[1],
        "spacing_m": grid.spacing[0],
        "line_spacing_m": grid.spacing[1] if grid.cube else None,
        "origin": grid.points[0] / unit,
        "azimuth_deg": round(grid.azimuth, 4),
        "interval_ms": 1000 * grid.interval,
        "end_ms": round(1000 * grid.times[-1], 3),
    }


def verdict_summary(findings: Sequence[Finding]) -> dict[str, Any]:
    """Give the verdict, and the findings with the gravest first."""
    ordered = sorted(findings, key=lambda finding: -VERDICTS.index(finding.verdict))
    return {"verdict": verdict_of(findings), "findings": [finding.summary for finding in ordered]}


def plan_summary(plan: Plan) -> dict[str, Any]:
    """Describe a job, and what was made of its files."""
    project = plan.project
    return {
        "format": SUMMARY_FORMAT,
        "versions": {
            "kirchfwi": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in LIBRARIES},
        },
        "job": project.settings.model_dump(mode="json"),
        "map_unit_m": project.unit,
        "grid": _grid(plan.grid, project.unit),
        "modes": plan.physics.modes,
        "conditioning": plan.source.summary if isinstance(plan.source, Conditioned) else None,
        "notes": list(dict.fromkeys(plan.notes)),
    }


def setup_summary(setup: Setup, counted: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Add the traces that were used and dropped, the operator's limits, and the tie.

    A tiled survey has its "dropped" traces and its "stacks" `counted` over its "tiles".
    """
    dataset, seismic, attenuation = setup.dataset, setup.plan.project.seismic, setup.problem.physics.attenuation
    dropped = list(seismic.dropped) if isinstance(seismic, SurveyFiles) else []
    dropped += counted["dropped"] if counted else dropped_traces(dataset)
    dropped.sort(key=lambda fault: (str(fault["file"]), fault["trace"]))
    data: dict[str, Any] = {"channels": dataset.channels, "interval_ms": 1000 * dataset.interval}
    operator = None
    if isinstance(dataset, Shots) and not isinstance(seismic, AngleGathers):
        limits = dataset.limits
        data |= {
            "traces": len(seismic.geometry),
            "traces_in_reach": None if setup.plan.survey_samples else dataset.traces,
            "stacks": counted["stacks"] if counted else len(dataset.layout.geometry),
        }
        mutes = {mode: dataset.window.angles[mode] for mode in setup.problem.physics.modes}
        operator = {
            "dip_deg": limits.dip,
            "aperture_m": limits.aperture,
            "antialias": limits.antialias,
            "mutes_deg": mutes,
        }
    return plan_summary(setup.plan) | {
        "notes": list(dict.fromkeys(setup.notes)),
        **verdict_summary(setup.findings),
        "warnings": setup.warnings,
        "calibrated": setup.calibrated,
        "data": data,
        "tiles": counted["tiles"] if counted else None,
        "operator": operator,
        "attenuation": attenuation
        and {
            "qp": attenuation.qp,
            "qs": attenuation.qs,
            "boundaries_ms": [1000 * time for time in attenuation.boundaries],
            "reference_hz": attenuation.reference,
        },
        "ties": setup.tie and setup.tie.summary,
        "dropped_by_reason": Counter(fault["reason"] for fault in dropped),
        "dropped": dropped,
    }


def inversion_summary(outcome: Outcome, counted: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Add the solver's settings, the misfit before each update and after the last, and the match at each well."""
    setup, settings = outcome.setup, outcome.settings
    residuals = [entry.residuals for entry in outcome.history] + [outcome.residuals]
    summary = setup_summary(setup, counted)
    dropped = summary.pop("dropped")
    if setup.job.inversion.parameters == HTI:
        summary["notes"].append(HTI_ASSUMPTIONS)
    summary |= verdict_summary([*setup.findings, *fit_findings(setup, outcome.residuals)])
    summary |= {
        "solver": {
            "method": settings.method,
            "parameters": "-".join(settings.parameterization.names),
            "stages": [
                {"band_hz" if key == "band" else key: value for key, value in asdict(stage).items()}
                for stage in settings.stages
            ],
            "inner_steps": settings.inner if settings.newton else None,
            "multiples": settings.multiples,
            "well_band_hz": settings.well_band,
            "top_hz": round(outcome.band[2], 1),
        },
        "misfit": [round(float((shares**2).mean() ** 0.5), 4) for shares in residuals],
        "residuals": {
            name: [round(float(shares[index]), 4) for shares in residuals]
            for index, name in enumerate(setup.dataset.channels)
        },
        "updates": [
            {"stage": entry.stage + 1, "damping": round(entry.damping, 3), "steps": entry.steps, "chosen": entry.chosen}
            for entry in outcome.history
        ],
        "wells": [
            {
                "name": well.well.name,
                "blind": well.well.blind,
                "used": well in setup.problem.wells,
                "scores": well_scores(well, outcome.model, outcome.band),
            }
            for well in setup.wells
        ],
    }
    return summary | {"repeat": repeat_line(summary), "dropped": dropped}


def repeat_line(summary: dict[str, Any]) -> str | None:
    """Give the key of `[inversion]` that repeats an interpreter's choices, if any were made."""
    updates = summary["updates"]
    if not any(update["chosen"] for update in updates):
        return None
    return f"steps = {[list(update['steps']) for update in updates]}"
