"""RMS velocities from the records: gathers at a few scatter points, their semblance, and picks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import Mute
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import TraceSource
from kirchfwi.threads import in_threads
from kirchfwi.velocity.scan import COMPONENT, Panel, Scan, component_of

LOCATION_SPACING = 500.0  # m
MOST_LOCATIONS = 100


@dataclass(frozen=True, eq=False)
class VelocityAnalysis:
    """What `analyse_velocities` finds.

    Attributes
    ----------
    picks : dict from mode to (n, 4) array
        x and y in m, the mode's own two-way time in s, and its RMS velocity in m/s. That of PS is near sqrt(vp vs).
    panels : list of Panel
    notes : list of str
    """

    picks: dict[str, Array]
    panels: list[Panel]
    notes: list[str]


def analyse_velocities(
    source: TraceSource,
    grid: Grid,
    modes: Sequence[str] = ("pp",),
    mute: Mute | None = None,
    progress: Callable[[float], None] | None = None,
    spacing: float = LOCATION_SPACING,
) -> VelocityAnalysis:
    """Pick RMS velocities at points about `spacing` m apart on `grid`, for modes out of "pp", "ps" and "sh".

    `mute(offsets, times)` gives weights for the traces, and `progress` is told the fraction that is done.
    """
    wanted = [mode for mode in COMPONENT if mode in modes or (mode == "pp" and "ps" in modes)]
    usable = [mode for mode in wanted if component_of(mode, source.components) in source.components]
    notes = [
        f"{mode.upper()} velocities are not picked: there is no {COMPONENT[mode]} component."
        for mode in wanted
        if mode not in usable
    ]
    if not usable:
        raise InputError(
            "velocities need PP on a vertical, PS on a radial or SH on a transverse component: check `modes`"
        )
    if source.samples < 16 or np.ptp(source.geometry.offsets) < 1:
        raise InputError(
            "velocities cannot be picked without moveout: give records with a range of offsets, or velocities"
        )
    points = _locations(source, grid, spacing)
    picks: dict[str, Array] = {}
    panels: list[Panel] = []
    pp_trend = None
    for number, mode in enumerate(usable):
        scan = Scan(source, grid, mode, mute, pp_trend)
        trend = scan.trend(points)
        found = []
        for panel in in_threads(scan.panel, points):
            found.append(panel)
            if progress:
                progress((number + len(found) / len(points)) / len(usable))
        rows = np.vstack(
            [np.column_stack([np.tile(panel.position, (len(panel.picks), 1)), panel.picks]) for panel in found]
        )
        panels += found
        if not len(rows):
            notes.append(f"No {mode.upper()} reflection stands out in the semblance, so none is picked.")
            continue
        picks[mode] = _from_sea_level(rows, mode, source.geometry)
        pp_trend = (scan.times, trend) if mode == "pp" else pp_trend
        (*_, first, slowest), (*_, last, fastest) = picks[mode].min(axis=0), picks[mode].max(axis=0)
        notes.append(
            f"{len(rows)} {mode.upper()} velocities of {slowest:.0f}-{fastest:.0f} m/s are picked from {first:.2f} to "
            f"{last:.2f} s, at {sum(len(panel.picks) > 0 for panel in found)} of {len(points)} locations."
        )
    if not picks:
        raise InputError(
            "no reflection stands out in the semblance: check the geometry and the mutes, or give velocities"
        )
    return VelocityAnalysis(picks, panels, notes)


def _from_sea_level(picks: Array, mode: str, geometry: Geometry) -> Array:
    """Add to picks the water above the stations, which the P legs of a marine survey have not crossed."""
    missing = (
        (mode != "sh") * geometry.source_depths.mean() + (mode == "pp") * geometry.receiver_depths.mean()
    ) / WATER
    times = picks[:, 2] + missing
    return np.column_stack(
        [picks[:, :2], times, np.sqrt((picks[:, 3] ** 2 * picks[:, 2] + WATER**2 * missing) / times)]
    )


def _locations(source: TraceSource, grid: Grid, spacing: float) -> Array:
    """Cut the grid into cells, and take the centre of the midpoints in each that has a fair share of them."""
    if grid.flat:
        return grid.points
    geometry = source.geometry[:: 1 + len(source.geometry) // 100_000]
    # The ends of a survey have only short offsets, which say little of velocity.
    midpoints = geometry.midpoints[geometry.offsets >= np.percentile(geometry.offsets, 70)]
    place = np.stack(np.unravel_index(grid.nearest(midpoints), grid.shape), axis=1)
    place -= place.min(axis=0)
    size = place.max(axis=0) + 1
    while (
        counts := np.maximum(np.rint(size * np.array(grid.spacing[::-1]) / spacing), 1).astype(int)
    ).prod() > MOST_LOCATIONS:
        spacing *= 1.1
    cells = np.ravel_multi_index(tuple((place * counts // size).T), tuple(counts))
    fold = np.bincount(cells)
    full = np.flatnonzero(fold >= 0.4 * np.median(fold[fold > 0]))
    return grid.points[np.unique(grid.nearest(np.array([midpoints[cells == cell].mean(axis=0) for cell in full])))]
