"""From a drag on a tie's plot to the keys of a job's `[[wells]]`."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.job.values import Table
from kirchfwi.qc.workspace.requests import Pair, Pixels
from kirchfwi.tie.data import interpolate
from kirchfwi.tie.results import WellTie

# ms. A pin goes to an event that is no farther than this from the pointer.
SNAP = 10.0
# m. A new pin replaces one that is this near.
SAME_PIN = 10.0
# A drift of more than this many ms is kept by so many pins. Those within the last, in ms, of a new pin give way to it.
LEAST_DRIFT, DRIFT_PINS, GIVE_WAY = 1.0, 5, 60.0


class WellEdits(Table):
    """The keys that edit one well's tie. The job checks their values."""

    window_ms: Pair | None = None
    shift_ms: float | None = None
    pins: list[Pair] = []
    exclude_m: list[Pair] = []
    leave_out: bool = False


class Drag(Table):
    """A drag from one PP time to another, with a tool."""

    tool: Literal["window", "shift", "pin", "exclude"]
    from_ms: float
    to_ms: float


class TieRequest(Table):
    """The `well` to show, the `edits` of all wells or else those of the run's own job, and a drag to add to them."""

    well: Annotated[int, Field(ge=0)] = 0
    edits: list[WellEdits] | None = None
    drag: Drag | None = None
    width: Pixels = 1200


def _event(trace: Array, times: Array, near: float, sign: float = 0) -> tuple[float, float]:
    """Give the time in ms and the sign of the strongest peak or trough `near` a time, or only of one `sign`.

    With none there, give that time.
    """
    fine = np.arange(near - SNAP, near + SNAP, 0.1)
    values = interpolate(np.nan_to_num(trace)[None], np.interp(fine, times, np.arange(len(times)))[None])[0]
    sizes = sign * values if sign else np.abs(values)
    tops = 1 + np.flatnonzero((sizes[1:-1] > np.maximum(sizes[:-2], 0)) & (sizes[1:-1] >= sizes[2:]))
    if not len(tops):
        return near, 0
    return float(fine[best := tops[sizes[tops].argmax()]]), float(np.sign(values[best]))


def _joined(stretches: list[Pair]) -> list[Pair]:
    joined: list[Pair] = []
    for top, base in sorted(stretches):
        if joined and top <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(base, joined[-1][1])
        else:
            joined.append((top, base))
    return joined


def dragged(edits: WellEdits, drag: Drag, shown: WellTie) -> WellEdits:
    """Add a drag on the tie that `edits` gave. Values are rounded to what a person would type."""
    well, moved = shown.well, drag.to_ms - drag.from_ms
    top, base = sorted((drag.from_ms, drag.to_ms))

    def depth(time: float) -> float:
        return round(float(np.interp(time / 1000, well.times, well.depth)), 1)

    # A shift or a pin ends the search for a drift, so what was found of one becomes pins.
    inside = (shown.times >= shown.window[0]) & (shown.times <= shown.window[1])
    drifts = inside.any() and 1000 * np.ptp(shown.stretch[inside]) > LEAST_DRIFT
    found = [(depth(time), time) for time in np.linspace(*shown.window, DRIFT_PINS * bool(drifts)).round(3) * 1000]
    found = [(at, round(float(time), 1)) for at, time in found if not edits.pins]
    changes: dict[str, object]
    if drag.tool == "window":
        changes = {"window_ms": (float(max(round(top), 0)), float(round(base)))}
    elif drag.tool == "exclude":
        if depth(top) == depth(base):
            raise InputError("that stretch holds no logs: drag over some")
        changes = {"exclude_m": _joined([*edits.exclude_m, (depth(top), depth(base))])}
    elif drag.tool == "shift" and (edits.pins or found):
        changes = {"pins": [(at, round(time + moved, 1)) for at, time in edits.pins or found], "shift_ms": None}
    elif drag.tool == "shift":
        changes = {"shift_ms": round(1000 * shown.shift + moved, 1)}
    else:
        (seismic, synthetic), times = shown.first.stacks, 1000 * shown.times
        start, sign = _event(synthetic, times, drag.from_ms)
        pin = depth(start), round(_event(seismic, times, drag.to_ms, sign)[0], 1)
        kept = [other for other in edits.pins if abs(other[0] - pin[0]) > SAME_PIN]
        kept += [other for other in found if abs(other[1] - pin[1]) > GIVE_WAY]
        changes = {"pins": sorted([*kept, pin]), "shift_ms": None}
    return edits.model_copy(update=changes)
