"""One screen of the workspace: some layers on one cut, with a crossplot and a base map."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.qc.content.cuts import Cut
from kirchfwi.qc.content.sections import Drawing, Layer
from kirchfwi.qc.drawing.colours import Scale
from kirchfwi.qc.drawing.figures import figure
from kirchfwi.qc.drawing.plots import (
    LOG,
    RESULT,
    Axis,
    Curve,
    Frame,
    Label,
    Pen,
    Plot,
    Row,
    Shade,
    shades_where,
    shortened,
    spanning,
)
from kirchfwi.qc.workspace.crossplot import crossplot, inside_polygon
from kirchfwi.qc.workspace.places import base_map, cut_at
from kirchfwi.qc.workspace.requests import SectionRequest
from kirchfwi.qc.workspace.stored import StoredRun

MARKED, CHOSEN = Pen("", "#f0b429", 0), Pen("Inside the polygon", "#56b4e9", 0)
HEIGHT = 680


def _drawing(run: StoredRun, cut: Cut, asked: SectionRequest) -> Drawing:
    shown = replace(cut, frame=replace(cut.frame, marks=cut.frame.marks if asked.wells else ()))
    if not asked.depth or cut.frame.aspect:
        return Drawing(run.cutter, shown, horizons=asked.horizons)
    vp = run.read("vp", replace(cut, samples=np.arange(run.cutter.grid.samples)))
    return replace(Drawing.in_depth(run.cutter, shown, vp), horizons=asked.horizons)


def _as_log(drawing: Drawing, layer: Layer, values: Array, scale: Scale, chosen: Array | None) -> Plot:
    """Draw the one column of a flat earth as a curve, over the wells' logs."""
    down, column = drawing.frame.down, drawing.converted(values, bool(scale.names))[0]
    levels, curves, labels = down.centres(len(column)), [], []
    for well in drawing.cutter.wells if drawing.frame.marks else ():
        tops = drawing.down_well(well, 1000 * np.array(list(well.tops.values())))
        labels += [Label(f"— {shortened(name, 24)}", scale.low, at) for name, at in zip(well.tops, tops, strict=True)]
        if (log := layer.along(well) if layer.along else None) is not None:
            along = drawing.down_well(well, 1000 * drawing.cutter.grid.times)
            curves.append(Curve(log, along, replace(LOG, label=well.title)))
    shades = [] if chosen is None else shades_where(drawing.converted(chosen * 1.0, True)[0] > 0.5, levels, CHOSEN)
    frame = Frame("", Axis(scale.unit, scale.low, scale.high), down)
    return Plot(layer.title, frame, curves=[*curves, Curve(column, levels, RESULT)], shades=shades, labels=labels)


def screen(run: StoredRun, layers: dict[str, Layer], asked: SectionRequest) -> dict[str, Any]:
    """Answer a request with its figures, the cut's name and index, and the limits of each panel's colours."""
    cutter, unit, crossed = run.cutter, run.summary["map_unit_m"], asked.crossplot
    keys = [panel.layer for panel in asked.panels] + ([crossed.across, crossed.up] if crossed else [])
    if unknown := set(keys) - set(layers):
        raise InputError(f"this run has no layer {min(unknown)[:40]}")
    cut, index = cut_at(cutter, asked.place, unit)
    drawing, values = _drawing(run, cut, asked), cache(lambda key: layers[key].values_on(cut))
    answer: dict[str, Any] = {"name": cut.frame.name, "index": index, "limits": []}

    chosen = None
    if crossed:
        pair, corners = (crossed.across, crossed.up), crossed.polygon * (len(crossed.polygon) > 2)
        plot = crossplot([layers[key] for key in pair], list(map(values, pair)), cutter.wells * asked.wells, corners)
        answer["crossplot"] = figure(Row([plot], HEIGHT), 480)
        if corners:
            chosen = inside_polygon(corners, *map(values, pair))
            answer["chosen"] = float(chosen.mean())
    veils = [] if chosen is None else [drawing.veil(~chosen, 0.8)]
    plots: list[Plot] = []
    for panel in asked.panels:
        layer = layers[panel.layer]
        scale = layer.scale(values(layer.scaled_like or panel.layer))
        if cutter.grid.flat and not scale.names:
            reach = spanning("", values(layer.scaled_like or panel.layer))
            scale = replace(scale, low=reach.first, high=reach.last)
        if panel.limits and not scale.names and panel.limits[0] < panel.limits[1]:
            scale = replace(scale, low=panel.limits[0], high=panel.limits[1])
        if cutter.grid.flat:
            plot = _as_log(drawing, layer, values(panel.layer), scale, chosen)
        else:
            plot = drawing.plot(layer.title, values(panel.layer), scale, layer.along, veils, not plots)
        if asked.marked_ms and not asked.depth and not cut.frame.aspect:
            plot = replace(plot, shades=[*plot.shades, *(Shade(at - 2, at + 2, MARKED) for at in asked.marked_ms)])
        plots.append(plot)
        answer["limits"].append(None if scale.names else [scale.low, scale.high])
    if cutter.grid.cube:
        answer["map"] = figure(Row([base_map(cutter, cut, unit)], 200), 248)
    return answer | {"sections": figure(Row(plots, HEIGHT), asked.width)}
