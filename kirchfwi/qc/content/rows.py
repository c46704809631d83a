"""Rows of plots that the report, the panels and the review page have in common."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_opening

from kirchfwi.arrays import Array
from kirchfwi.products.made_of import is_measured, powers_of
from kirchfwi.qc.content.quantities import shown_property, title_of, unit_of
from kirchfwi.qc.content.views import View, WellView
from kirchfwi.qc.drawing.colours import INK, NO_UNIT, signed_scale
from kirchfwi.qc.drawing.plots import (
    FILLED,
    LOG,
    Axis,
    Curve,
    Frame,
    Pen,
    Plot,
    Row,
    Shade,
    blocks,
    resampled,
    shades_where,
    spanning,
)

WIGGLES = Axis("", -1.2, 3.2, ticked=False)
UNLOGGED, DOUBTED = Pen("No log", "#aab1b9", 0), Pen("Log not trusted", "#f0b429", 0)


def log_curve(name: str, well: WellView) -> Curve:
    """Draw a well's log, dashed if a relation stands in for any part of it."""
    return Curve(shown_property(name, well.logs), well.times, LOG if is_measured(name, well.measured) else FILLED)


def well_shades(name: str, well: WellView) -> list[Shade]:
    """Shade where a well has no logs, and where those of a property were not trusted."""
    shades = shades_where(binary_opening(np.isnan(well.logs[0])), well.times, UNLOGGED) if well.name else []
    return shades + shades_where(well.doubted[powers_of(name) != 0].any(axis=0), well.times, DOUBTED)


def track(name: str, time: Axis, curves: Sequence[Curve], note: str = "", shades: Sequence[Shade] = ()) -> Plot:
    """Draw curves of one property against time."""
    curves = [curve for curve in curves if np.isfinite(curve.across).any()]
    reach = [curve.across for curve in curves] + [curve.fill for curve in curves if curve.fill is not None]
    reach += [curve.across * np.exp(curve.change.sum(axis=0)) for curve in curves if curve.change is not None]
    frame = Frame("", spanning(unit_of(name)[0], *reach), time)
    return Plot(title_of(name), frame, curves=curves, note=note, shades=shades)


def wiggles(trace: Array, times: Array, colour: str = INK) -> list[Curve]:
    """Draw a trace, whose peaks are about one, three times side by side with its peaks filled. See `WIGGLES`."""
    fine = resampled(np.nan_to_num(trace), int(np.clip(3 * len(trace), 400, 1500)))
    times = Axis.around("", times).centres(len(fine))
    curves = [Curve(base + fine.clip(0), times, Pen("", colour, 0), base + 0 * fine) for base in range(3)]
    return curves + [Curve(base + fine, times, Pen("", colour, 0.7)) for base in range(3)]


def _pictures(view: View, mode: str) -> Array:
    values = resampled(view.images[mode])
    return blocks(values) if view.gather else values


def image_rows(views: Sequence[View]) -> list[Row]:
    """Put the modes side by side, on each section and then at each gather. Each mode has one scale."""
    modes, sections = list(views[0].images), [view for view in views if not view.gather]
    gathers, rows = [view for view in views if view.gather], []
    scales = {mode: signed_scale(*(view.images[mode] for view in sections or gathers)) for mode in modes}
    for view in sections:
        plots = [
            Plot(mode.upper(), view.frame, _pictures(view, mode)[0], replace(scales[mode], label=NO_UNIT))
            for mode in modes
        ]
        title = view.frame.name if len(sections) > 1 else ""
        rows += [
            Row(plots[start : start + 3], 440 if len(sections) == 1 else 340, title)
            for start in range(0, len(plots), 3)
        ]
    if not gathers:
        return rows
    plots = []
    for mode in modes:
        scale = signed_scale(*(view.images[mode] for view in gathers), label="" if sections else NO_UNIT)
        for view in gathers:
            place = view.frame.name.removeprefix("Angle gather").strip()
            title = mode.upper() if sections else f"{mode.upper()} gather"
            plots.append(Plot(title, view.frame, _pictures(view, mode)[0], scale, note=place))
        if not sections:
            plots.append(_stack_plot(f"{mode.upper()} stack", gathers[0].images[mode][0], gathers[0].frame.down))
    if not sections:
        # The first two stacks meet in the middle.
        plots[2:4] = plots[2:4][::-1]
        return [Row(plots, 560, span=2.2)]
    plots = [plot for index in range(len(gathers)) for plot in plots[index :: len(gathers)]]
    return [*rows, Row(plots, 420, "Angle gathers", span=4)]


def _stack_plot(title: str, gather: Array, time: Axis) -> Plot:
    stack = gather.sum(axis=0) / np.maximum((gather != 0).sum(axis=0), 1)
    curves = wiggles(stack / max(np.percentile(np.abs(stack), 99.5), 1e-30), time.centres(len(stack)))
    return Plot(title, Frame("", WIGGLES, time), curves=curves, width=0.45)
