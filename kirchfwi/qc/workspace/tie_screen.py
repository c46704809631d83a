"""The screen on which a tie is edited."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.qc.content.ties import tie_remark, tie_state, track_row, wavelet_row
from kirchfwi.qc.drawing.figures import figure
from kirchfwi.qc.drawing.plots import Curve, Pen, Row
from kirchfwi.qc.workspace.tie_edits import WellEdits
from kirchfwi.tie.results import ChannelTie, Tie, WellTie

PIN = Pen("", "#d6361c", 1.2, dashed=True)
Sampled = TypeVar("Sampled", WellTie, ChannelTie)


def tie_of(tie: Tie, name: str) -> WellTie | None:
    """Find a well's tie, if it has one."""
    return next((each for each in tie.ties if each.name == name), None)


def _padded(record: Sampled, own: Array, times: Array, **style: Any) -> Sampled:
    """Extend all that a record holds on its `own` times to more `times`, as `numpy.pad` does."""
    before = int(np.abs(times - own[0]).argmin())
    widths = before, len(times) - len(own) - before
    changes: dict[str, Any] = {}
    for item in fields(record):
        if isinstance(value := getattr(record, item.name), np.ndarray) and item.name != "angles":
            changes[item.name] = np.pad(value, [(0, 0)] * (value.ndim - 1) + [widths], **style)
    return replace(record, **changes)


def widened(result: WellTie, whole: WellTie | None) -> WellTie:
    """Show a tie over all the times of the unedited one, with that seismic, so that a window can grow again."""
    if whole is None:
        return result
    step = result.times[1] - result.times[0]
    first, last = min(result.times[0], whole.times[0]), max(result.times[-1], whole.times[-1])
    times, channels = np.linspace(first, last, round((last - first) / step) + 1), {}
    inside = (times > result.times[0] - step / 2) & (times < result.times[-1] + step / 2)
    for name, channel in result.channels.items():
        channels[name] = wide = _padded(channel, result.times, times)
        wide.observed[:, ~inside] = wide.synthetic[:, ~inside] = np.nan
        if name in whole.channels:
            # Each tie balances its traces anew.
            seismic = np.interp(times, whole.times, whole.channels[name].stacks[0], 0, 0)
            gain = np.linalg.norm(wide.stacks[0]) / max(float(np.linalg.norm(seismic[inside])), 1e-30)
            wide.stacks[0, ~inside] = gain * seismic[~inside]
    return replace(_padded(result, result.times, times, mode="edge"), times=times, channels=channels)


def _with_pins(row: Row, edits: WellEdits) -> Row:
    down, plots = np.repeat([time for _, time in edits.pins], 3), []
    for plot in row.plots:
        across = np.tile([plot.frame.across.first, plot.frame.across.last, np.nan], len(edits.pins))
        plots.append(replace(plot, curves=[*plot.curves, Curve(across, down, PIN)]) if edits.pins else plot)
    return replace(row, plots=plots)


def _figures(result: WellTie | None, edits: WellEdits) -> dict[str, str]:
    if result is None:
        return {"correlations": "–", "state": "not tied"}
    part = "" if result.used else ", blind" if result.well.blind else ", left out"
    return {
        "correlations": " / ".join(f"{channel.stack_correlation:.3f}" for channel in result.channels.values()),
        "state": f"{tie_state(result)}{part}; " + ("pinned" if edits.pins else f"shift {1000 * result.shift:+z.1f} ms"),
    }


def tie_screen(tie: Tie, unedited: Tie, index: int, edits: Sequence[WellEdits], width: float) -> dict[str, Any]:
    """Give the figures of all wells, and the plots of one of them if it can be tied."""
    name = tie.wells[index].name
    wells = [_figures(tie_of(tie, well.name), own) for well, own in zip(tie.wells, edits, strict=True)]
    answer = {"wells": wells, "warnings": tie.warnings}
    if (result := tie_of(tie, name)) is None:
        return answer | {"remark": "This well cannot be tied.", "tracks": None, "wavelets": None}
    tracks = _with_pins(track_row(widened(result, tie_of(unedited, name))), edits[index])
    wavelets = figure(wavelet_row(tie, result, 90), width)
    return answer | {"remark": tie_remark(result), "tracks": figure(tracks, width), "wavelets": wavelets}
