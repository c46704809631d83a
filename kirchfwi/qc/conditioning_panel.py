"""What conditioning did: a shot before and after with its first breaks, and the statics along the line."""

from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.stations.terms import look_up
from kirchfwi.conditioning.whole_shots import shot_rows
from kirchfwi.qc.drawing.colours import signed_scale
from kirchfwi.qc.drawing.plots import Axis, Curve, Frame, Pen, Plot, Row, spanning
from kirchfwi.survey.records import Records

MOST_TRACES = 600
PICKS = Pen("First breaks", "#12a150", 1.6)
PENS = {
    "shot_statics": Pen("Shots", "#d6361c", 1.4),
    "receiver_p_statics": Pen("Receivers", "#1c2530"),
    "receiver_statics": Pen("Receivers, more on the horizontal components", "#3f8fc9"),
}


def _along(source: Conditioned, points: Array) -> Array:
    """Give distances in m in the direction of the offsets, from the first receiver."""
    heading = np.radians(source.geometry.azimuth)
    direction = np.array([np.sin(heading), np.cos(heading)])
    return np.asarray(points @ direction - (source.geometry.receivers @ direction).min())


def _shown(records: Records, component: int) -> Array:
    return records.traces[component] * records.times


def _shot_rows(source: Conditioned) -> list[Row]:
    shots = shot_rows(source.geometry)
    rows = max(shots[len(shots) // 3 : 2 * len(shots) // 3 + 1], key=len)
    geometry = source.geometry[rows]
    sides = np.sign(_along(source, geometry.receivers) - _along(source, geometry.sources))
    rows = rows[np.argsort(sides * geometry.offsets, kind="stable")][:: 1 + len(rows) // MOST_TRACES]
    raw, after, places = source.source.read(rows), source.read(rows), np.arange(len(rows)) + 1
    before = raw if source.surface_waves is None else source.apply(raw, rows)
    frame, curves = Frame("", Axis.around("Trace", places), Axis.around("Time (ms)", 1000 * raw.times)), []
    if (breaks := source.first_breaks) is not None:
        own = np.hypot(*(breaks.geometry.sources - geometry.sources[0]).T) < 1
        times = look_up(np.column_stack([breaks.geometry.receivers, breaks.times])[own], raw.geometry.receivers)
        curves = [Curve(places, np.where(times > 0, 1000 * times, np.nan), PICKS)]
    found = []
    for index, name in enumerate(source.components):
        kept, taken = _shown(after, index), _shown(before, index) - _shown(after, index)
        # The records as delivered may have any gain, so they share the others' scale only if that is unchanged.
        scale = signed_scale(kept[:, source.samples // 5 :])
        own_scale = scale if source.gain is None else signed_scale(_shown(raw, index))
        plots = [
            Plot("As delivered", frame, _shown(raw, index), own_scale, curves=curves * (index == 0)),
            Plot("Conditioned", frame, kept, scale),
        ]
        if source.surface_waves is not None:
            plots.append(Plot("Surface waves taken out", frame, taken, scale))
        found.append(Row(plots, 400, f"{name.capitalize()} component of one shot, multiplied by time"))
    return found


def _statics_row(source: Conditioned) -> list[Row]:
    if not (tables := source.station_delays):
        return []
    curves = []
    for name, table in tables.items():
        order = np.argsort(along := _along(source, table[:, :2]))
        curves.append(Curve(along[order], 1000 * table[order, 2], PENS[name]))
    across, down = (np.concatenate([getattr(curve, axis) for curve in curves]) for axis in ("across", "down"))
    frame = Frame("", spanning("Distance along the line (m)", across), spanning("Delay (ms)", down))
    return [Row([Plot("", frame, curves=curves)], 240, "The soil's delays")]


def conditioning_rows(source: Conditioned) -> list[Row]:
    """Draw what was done to the records. Records whose samples are unchanged give no rows."""
    return [*_shot_rows(source), *_statics_row(source)] if source.changed else []


def save_conditioning(path: Path, source: Conditioned) -> None:
    """Draw a shot before and after, and the statics."""
    from kirchfwi.qc.drawing.sheet import save_sheet  # The report needs no Matplotlib.

    remark = "Mutes are not shown." if source.changed else "The records needed no correction."
    save_sheet(path, "Conditioning", remark, [*_shot_rows(source), *_statics_row(source)])
