"""Values along horizons: maps over a cube, and curves along a line."""

from collections.abc import Mapping

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.qc.content.cuts import Cutter
from kirchfwi.qc.content.quantities import title_of, unit_of
from kirchfwi.qc.drawing.colours import NO_UNIT, rock_scale
from kirchfwi.qc.drawing.plots import RESULT, Axis, Curve, Frame, Pen, Plot, Row, spanning

ACROSS = 4


def map_rows(cutter: Cutter, title: str, times: Array, maps: Mapping[tuple[str, str], Array]) -> list[Row]:
    """Draw each of `maps`, (columns,) by title and unit, which lie at about `times` in s."""
    grid, plots = cutter.grid, []
    cut = cutter.surface(title, times / grid.interval) if grid.cube else cutter.inline(0)
    for (name, unit), whole in maps.items():
        values = cutter.masked(whole, np.arange(grid.columns))
        if grid.cube:
            scale = rock_scale(values, label=unit or NO_UNIT)
            note = f"{scale.low:.4g} (blue) to {scale.high:.4g} (red)"
            plots.append(Plot(name, cut.frame, values[cut.columns], scale, note=note))
        else:
            down, shown = spanning(unit, values), values[cut.columns[:, 0]]
            frame = Frame("", cut.frame.across, down if name == "PP time" else Axis(unit, down.last, down.first))
            curve = Curve(frame.across.centres(len(shown)), shown, Pen("", RESULT.colour, 1.5))
            plots.append(Plot(name, frame, curves=[curve]))
    height = int(np.clip(240 / cut.frame.aspect, 110, 400)) if cut.frame.aspect else 170
    return [
        Row(plots[start : start + ACROSS], height, "" if start else title, ACROSS if grid.cube else 2)
        for start in range(0, len(plots), ACROSS)
    ]


def horizon_rows(cutter: Cutter, maps: Mapping[str, Mapping[str, Array]]) -> list[Row]:
    """Draw the time and the properties along each horizon that the grid reaches."""
    rows = []
    for horizon, found in maps.items():
        shown = {("PP time", "ms"): 1000 * found["time"]}
        for name in [name for name in found if name not in ("time", "depth")]:
            shown[title_of(name), unit_of(name)[0]] = found[name] / unit_of(name)[1]
        rows += map_rows(cutter, horizon[:80], found["time"], shown) if np.isfinite(found["vp"]).any() else []
    return rows
