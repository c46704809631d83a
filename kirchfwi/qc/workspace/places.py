"""Where things are: the cut that the page asks for, the base map, and the place of each finding."""

from typing import Any

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.qc.content.cuts import Cut, Cutter
from kirchfwi.qc.drawing.colours import FAINT, INK
from kirchfwi.qc.drawing.plots import RESULT, Axis, Curve, Frame, Label, Pen, Plot, shortened
from kirchfwi.qc.workspace.requests import Place

MAIN_MODES = {"vertical": "pp", "pressure": "pp", "radial": "ps", "transverse": "sh"}
# A finding's place is shown with this share of the section's width to either side, and this many ms above and below.
BESIDE, AROUND = 0.15, 80.0


def place_counts(cutter: Cutter) -> dict[str, int]:
    """Count the cuts of each kind that a grid has."""
    if not cutter.grid.cube:
        return {"inline": 1}
    counts = {"inline": len(cutter.inlines), "crossline": len(cutter.crosslines), "wells": int(bool(cutter.wells))}
    counts |= {"time": len(cutter.samples), "horizon": len(cutter.scene.horizons)}
    return {kind: count for kind, count in counts.items() if count}


def cut_at(cutter: Cutter, place: Place, unit: float) -> tuple[Cut, int]:
    """Make a cut, and give its index. `unit` is the metres in a map unit."""
    grid, index = cutter.grid, place.index
    if place.near and place.kind in ("inline", "crossline") and grid.cube:
        index = divmod(int(grid.nearest(unit * np.array(place.near))), grid.shape[1])[place.kind == "crossline"]
    if index >= place_counts(cutter).get(place.kind, 0):
        raise InputError(f"this run has no {place.kind} number {index + 1}")
    match place.kind:
        case "inline":
            return cutter.inline(index), index
        case "crossline":
            return cutter.crossline(index), index
        case "wells":
            return cutter.through_wells(), index
        case "time":
            return cutter.time_slice(cutter.samples[index]), index
    name, times = list(cutter.scene.horizons.items())[index]
    if place.offset_ms:
        name += f" {place.offset_ms:+g} ms"
    return cutter.surface(name, (times + place.offset_ms / 1000) / grid.interval), index


def base_map(cutter: Cutter, cut: Cut, unit: float) -> Plot:
    """Draw a cube's outline in map units, with north up, and on it the wells and a section's line."""
    grid = cutter.grid
    lines, places = np.array([0, 0, -1, -1, 0]), np.array([0, -1, -1, 0, 0])
    east, north = grid.positions[lines, places].T / unit
    curves, labels = [Curve(east, north, Pen("", FAINT))], []
    for corner in (0, 2):
        words = f"{cutter.inlines[lines[corner]]}/{cutter.crosslines[places[corner]]}"
        side, level = (
            "left" if east[corner] < east.mean() else "right",
            "top" if north[corner] < north.mean() else "bottom",
        )
        labels.append(Label(words, east[corner], north[corner], FAINT, side, level))
    if not cut.frame.aspect:
        x, y = grid.points[cut.columns[:, 0]].T / unit
        curves.append(Curve(x, y, Pen("", RESULT.colour, 2)))
    for well in cutter.wells:
        x, y = grid.points[[well.home]].T / unit
        curves.append(Curve(x, y, Pen("", INK, 6, dots=True)))
        if len(cutter.wells) <= 12:
            labels.append(Label(shortened(well.name, 10), x[0], y[0], level="bottom"))
    half = 0.6 * max(np.ptp(east), np.ptp(north))
    x, y = east[:4].mean(), north[:4].mean()
    frame = Frame("", Axis("", x - half, x + half, ticked=False), Axis("", y + half, y - half, ticked=False), aspect=1)
    return Plot("Base map: click to go there", frame, curves=curves, labels=labels)


def finding_place(cutter: Cutter, finding: dict[str, Any], modes: list[str]) -> dict[str, Any]:
    """Say what the page shows for a finding: a line, its layers, the times to mark and the ranges to zoom to."""
    well = next((well for well in cutter.wells if well.name == finding["well"]), None)
    line, place = divmod(well.home, cutter.grid.shape[1]) if well else cutter.home
    found: dict[str, Any] = {"index": line, "marked_ms": finding["times_ms"], "layers": None}
    if well and not cutter.grid.flat:
        across = cutter.inline(line).frame.across
        found["across"] = across.at((place + 0.5) / cutter.grid.shape[1] + np.array([-BESIDE, BESIDE])).tolist()
    if finding["times_ms"]:
        top, base = finding["times_ms"]
        found["down"] = [min(base + AROUND, cutter.time.last), max(top - AROUND, cutter.time.first)]
    if component := finding["component"] or (not well and modes[0]):
        mode = MAIN_MODES.get(component, component)
        mode = mode if mode in modes else modes[0]
        found["layers"] = ["vp" if well else f"{mode}-seismic", f"{mode}-residual"]
    return found
