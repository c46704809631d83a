"""Inputs that lie outside the data, or that nothing uses: which can still serve, and what the user is told."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding
from kirchfwi.formats.placing import Footprint
from kirchfwi.job.schema import Job
from kirchfwi.kirchhoff.gathers import main_component
from kirchfwi.logs.well import Well

# m. Picks farther than this from every trace, and than a fifth of the survey's size, say nothing of its beds.
HORIZON_REACH = 1000.0
# m. Within about a Fresnel zone, a well sees the rock that the line does.
ON_THE_LINE = 100.0


def horizons_inside(
    horizons: Mapping[str, Array], points: Array, times: tuple[float, float]
) -> tuple[dict[str, Array], list[Finding]]:
    """Keep the horizons that meet data which lie at `points` (n, 2) in m, between `times` in s. Refuse if none does."""
    survey, inside, findings = Footprint(points), {}, []
    for name, picks in horizons.items():
        apart, (first, last) = survey.distances(picks[:, :2]).min(), np.percentile(picks[:, 2], (0, 100))
        if apart > max(HORIZON_REACH, 0.2 * survey.size):
            what, advice = f"lies {apart:.0f} m from the nearest trace", "Check its coordinates and their unit."
        elif first > times[1] or last < times[0]:
            span = f"{1e3 * times[0]:.0f}-{1e3 * times[1]:.0f} ms"
            what = f"lies at {1e3 * first:.0f}-{1e3 * last:.0f} ms, outside the data's {span}"
            advice = "Check that it is in two-way time and not in depth, and its `time` in `horizon_columns`."
        else:
            inside[name] = picks
            continue
        evidence = {"distance_m": round(float(apart)), "first_ms": round(1e3 * first), "last_ms": round(1e3 * last)}
        findings.append(Finding("unused-input", f"horizon {name}", f"It {what}, and is left out.", advice, evidence))
        if len(findings) == len(horizons):
            raise InputError(f"no horizon lies within the data: {name} {what}. {advice}")
    return inside, findings


def wells_on_line(wells: Sequence[Well], grid: Grid, reach: float) -> tuple[list[Well], list[Finding]]:
    """Put each well whose logs lie within `reach` m of a 2-D line on its nearest traces. The others stay off it."""
    if grid.flat or grid.cube:
        return list(wells), []
    placed, findings = [], []
    for well in wells:
        path = grid.points[grid.nearest(well.path)]
        logged = (well.times >= well.logged[0]) & (well.times <= min(well.logged[1], grid.times[-1]))
        apart = float(np.hypot(*(well.path - path)[logged].T).mean()) if logged.any() else 0.0
        beside = apart > max(ON_THE_LINE, 2 * grid.spacing[0])
        placed.append(replace(well, path=path) if beside and apart <= reach else well)
        if not beside:
            continue
        what, advice = (
            "is tied at the nearest trace",
            "If the beds dip across the line, expect a shift or a poorer tie.",
        )
        if apart > reach:
            what, advice = (
                "is not tied",
                f"Check its position, or raise `well_distance_m` under [background] from {reach:g}.",
            )
        what = f"Its logs lie {apart:.0f} m off the line, and it {what}."
        findings.append(
            Finding("well-off-line", f"well {well.name}", what, advice, {"distance_m": round(apart)}, well=well.name)
        )
    return placed, findings


def unused_keys(job: Job, modes: Sequence[str], mapped: bool) -> list[Finding]:
    """Name the components that no mode fits, and the keys that do not apply to migrated data, `mapped` or not."""
    given = [name for name in ("vertical", "radial", "transverse") if getattr(job.data, name)]
    fitted = {main_component(mode, tuple(given)) for mode in modes} if given else set()
    findings = [
        Finding("unused-input", f"the {name} component", "No mode fits it.", "See `modes` under [inversion].")
        for name in given
        if name not in fitted
    ]
    keys = ["flat", "kind", "interval_ms", "origin", "azimuth_deg"]
    if mapped:
        keys += ["spacing_m", "line_spacing_m"]
    if job.data.migrated and (idle := [f"`{key}`" for key in keys if getattr(job.grid, key)]):
        what = "Migrated data keep their own traces and samples, so this has no effect."
        findings.append(Finding("unused-input", f"{', '.join(idle)} under [grid]", what, "Cut them with `target`."))
    return findings
