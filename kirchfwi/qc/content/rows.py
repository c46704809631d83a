"""Rows of plots that the report, the panels and the review page have in common."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.qc.content.views import View, WellView
from kirchfwi.qc.drawing.colours import rock_scale, signed_scale
from kirchfwi.qc.drawing.plots import (
    FILLED,
    LOG,
    RESULT,
    START,
    WIGGLE,
    Axis,
    Curve,
    Frame,
    Plot,
    Row,
    blocks,
    resampled,
    spanning,
)
from kirchfwi.qc.review.preview import Track

# The title and unit of what is drawn, and the powers of vp, vs and density in it.
QUANTITIES = {
    "vp": ("vp", "m/s", np.array([1, 0, 0])),
    "vs": ("vs", "m/s", np.array([0, 1, 0])),
    "rho": ("Density", "kg/m³", np.array([0, 0, 1])),
    "vpvs": ("vp/vs", "", np.array([1, -1, 0])),
    "ip": ("P impedance", "10⁶ kg/(m² s)", np.array([1, 0, 1])),
}
SECTIONS = ("vp", "vs", "rho", "vpvs")
BEFORE, AFTER = replace(START, label="Before this update"), replace(RESULT, label="With these steps")


def logarithm(name: str, logs: Array) -> Array:
    """Give the logarithm of one of `QUANTITIES`, in its unit, from those of vp, vs and density."""
    return np.tensordot(QUANTITIES[name][2], logs, 1) - (np.log(1e6) if name == "ip" else 0)


def changes(name: str, change: Array) -> Array:
    """Give what each property's step adds to that logarithm."""
    return (QUANTITIES[name][2] * change.T).T


def on_frame(frame: Frame, values: Array) -> Array:
    """Make a section's samples fine enough to draw. A map stays as it is."""
    return values if frame.aspect else resampled(values)


def log_curve(name: str, well: WellView) -> Curve:
    """Draw a well's log, dashed if a relation stands in for any part of it."""
    measured = all(known for known, power in zip(well.measured, QUANTITIES[name][2], strict=True) if power)
    return Curve(np.exp(logarithm(name, well.logs)), well.times, LOG if measured else FILLED)


def track(name: str, time: Axis, curves: Sequence[Curve], note: str = "", width: float = 1.0) -> Plot:
    """Draw curves of one quantity against time."""
    title, unit, _ = QUANTITIES[name]
    curves = [curve for curve in curves if np.isfinite(curve.across).any()]
    reach = [curve.across for curve in curves] + [curve.fill for curve in curves if curve.fill is not None]
    reach += [curve.across * np.exp(curve.change.sum(axis=0)) for curve in curves if curve.change is not None]
    return Plot(title, Frame("", spanning(unit, *reach), time), curves=curves, note=note, width=width)


def well_title(well: WellView) -> str:
    """Name a well, or the one column of a flat earth that has none."""
    return f"{well.name}{' (blind)' * well.blind}" if well.name else "The model"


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
            Plot(mode.upper(), view.frame, _pictures(view, mode)[0], replace(scales[mode], label="Reflectivity"))
            for mode in modes
        ]
        title = view.frame.name if len(sections) > 1 else ""
        rows += [
            Row(plots[start : start + 3], 440 if len(sections) == 1 else 340, title)
            for start in range(0, len(plots), 3)
        ]
    plots = []
    for mode in modes:
        scale = signed_scale(*(view.images[mode] for view in gathers), label="" if sections else "Reflectivity")
        for view in gathers:
            place = view.frame.name.removeprefix("Angle gather").strip()
            title = mode.upper() if sections else f"{mode.upper()} gather"
            plots.append(Plot(title, view.frame, _pictures(view, mode)[0], scale, note=place))
        if not sections:
            plots.append(_wiggles(f"{mode.upper()} stack", gathers[0].images[mode][0], gathers[0].frame.down))
    if not sections:
        # The first two stacks meet in the middle.
        plots[2:4] = plots[2:4][::-1]
        return [Row(plots, 560, span=2.2)]
    plots = [plot for index in range(len(gathers)) for plot in plots[index :: len(gathers)]]
    return [*rows, Row(plots, 420, "Angle gathers", span=4)]


def _wiggles(title: str, gather: Array, time: Axis) -> Plot:
    stack = gather.sum(axis=0) / np.maximum((gather != 0).sum(axis=0), 1)
    stack = resampled(stack / max(np.percentile(np.abs(stack), 99.5), 1e-30), int(np.clip(3 * len(stack), 600, 2000)))
    times = time.first + (time.last - time.first) * (np.arange(len(stack)) + 0.5) / len(stack)
    curves = [Curve(base + stack.clip(0), times, replace(WIGGLE, width=0), base + 0 * stack) for base in range(3)]
    curves += [Curve(base + stack, times, WIGGLE) for base in range(3)]
    return Plot(title, Frame("", Axis("", -1.3, 3.3), time), curves=curves, width=0.45)


def fit_plots(view: View, mode: str) -> list[Plot]:
    """Draw the migrated data beside the migrated model and the residual, on one scale. They follow the steps."""
    layers, scale, name = _pictures(view, mode), signed_scale(view.images[mode][0]), mode.upper()
    return [
        Plot(f"{name} data", view.frame, layers[0], scale),
        Plot(f"{name} model", view.frame, layers[1], scale, layers[2:]),
        Plot(f"{name} residual", view.frame, layers[0] - layers[1], scale, -layers[2:]),
    ]


def property_plots(view: View) -> list[Plot]:
    """Draw the properties on a section or a slice. They follow the steps."""
    assert view.logs is not None
    (logs, change), plots = on_frame(view.frame, view.logs), []
    for name in SECTIONS:
        (title, unit, _), values, parts = QUANTITIES[name], logarithm(name, logs), changes(name, change)
        scale = rock_scale(values + parts.sum(axis=0), label=unit or title, logarithmic=True)
        plots.append(Plot(title, view.frame, values, scale, parts))
    return plots


def track_plots(along: Track, width: float = 1.0) -> list[Plot]:
    """Draw the model along a well against its logs. It follows the steps."""
    well, plots = along.well, []
    for name in SECTIONS[:3]:
        before = np.exp(logarithm(name, along.model))
        after = Curve(before, well.times, AFTER, change=changes(name, along.change))
        curves = [Curve(before, well.times, BEFORE), log_curve(name, well), after]
        plots.append(track(name, well.time, curves, well_title(well), width))
    return plots
