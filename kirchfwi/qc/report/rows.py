"""The plots of the report."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.logs.background import WellTrace
from kirchfwi.qc.content.cuts import Cut, Cutter
from kirchfwi.qc.content.fitted import Fitted
from kirchfwi.qc.content.rows import QUANTITIES, SECTIONS, log_curve, logarithm, on_frame, track
from kirchfwi.qc.content.views import WellView
from kirchfwi.qc.drawing.colours import CHANGE, Scale, rock_scale, signed_scale, size_scale
from kirchfwi.qc.drawing.plots import (
    INTERVAL,
    RESULT,
    START,
    Axis,
    Curve,
    Frame,
    Pen,
    Plot,
    Row,
    blocks,
    resampled,
    spanning,
)
from kirchfwi.scattering.parameterizations import PROPERTY_UNITS, derived_property
from kirchfwi.workflow.outcome import Outcome, well_scores

# Standard deviations to either side of a 90% interval.
NINETY = 1.645
SLICES = 3
CHANNEL_COLOURS = ("#17598f", "#d9661f", "#2b7a4b", "#7b4aa8", "#1c2530")
# A title, its values on a cut, and the maker of their scale.
Layer = tuple[str, Callable[[Cut], Array], Callable[..., Scale]]


def channel_title(channel: str) -> str:
    """Name a component, or the mode of migrated gathers."""
    return channel.upper() if len(channel) == 2 else channel.capitalize()


def _laid_out(cutter: Cutter, layers: Sequence[Layer]) -> list[Row]:
    """Draw a line's layers two to a row. A cube's have a row for each cut; sections share scales, and slices do not."""
    sections, slices = cutter.sections(), cutter.slices(SLICES)
    found: dict[Cut, list[Plot]] = {cut: [] for cut in sections + slices}
    for title, values_on, make_scale in layers:
        values = {cut: values_on(cut) for cut in found}
        shared = make_scale(*(values[cut] for cut in sections))
        for cut, plots in found.items():
            scale = make_scale(values[cut]) if cut.frame.aspect else shared
            plots.append(Plot(title, cut.frame, on_frame(cut.frame, values[cut]), scale))
    across, height = (4, 320) if slices else (2, 400)
    return [
        Row(
            plots[start : start + across],
            height,
            cut.frame.name if slices and not start else "",
            min(across, len(plots)),
        )
        for cut, plots in found.items()
        for start in range(0, len(plots), across)
    ]


def _further(outcome: Outcome) -> list[tuple[str, str, Callable[[Cut], Array]]]:
    """List the title, unit and values of the HTI stiffnesses, and of what else the job asks for."""
    parameterization = outcome.run.solver.settings.parameterization
    own = parameterization.names if len(outcome.logs) > 3 else ()

    def values_on(name: str, factor: float, cut: Cut) -> Array:
        if name in own:
            return np.exp(cut.take(outcome.logs[own.index(name)])) / factor
        return derived_property(name, cut.take(outcome.model.logs), parameterization.dry_vp_vs) / factor

    listed: list[tuple[str, str, Callable[[Cut], Array]]] = []
    for name in dict.fromkeys((*own, *outcome.setup.job.output.properties)):
        unit = PROPERTY_UNITS[name]
        factor, prefix = {"Pa": (1e9, "G"), "Pa kg/m³": (1e12, "10¹² "), "": (1.0, "")}.get(unit, (1e6, "10⁶ "))
        if name not in SECTIONS:
            listed.append((name, prefix + unit, partial(values_on, name, factor)))
    return listed


def _deviations(outcome: Outcome, take: Callable[[Array], Array]) -> Array | None:
    """Give those of ln vp, ln vs and ln density. With HTI stiffnesses, density is held."""
    if outcome.deviations is None:
        return None
    spread = take(outcome.deviations)
    return spread if len(spread) == 3 else 0.5 * np.stack([spread[0], spread[1], 0 * spread[0]])


def _model_curves(outcome: Outcome, name: str, times: Array, take: Callable[[Array], Array]) -> list[Curve]:
    start, result = (logarithm(name, take(model.logs)) for model in (outcome.setup.problem.background, outcome.model))
    curves = [Curve(np.exp(start), times, START), Curve(np.exp(result), times, RESULT)]
    if name in SECTIONS[:3] and (spread := _deviations(outcome, take)) is not None:
        half = NINETY * spread[SECTIONS.index(name)]
        curves.insert(0, Curve(np.exp(result - half), times, INTERVAL, np.exp(result + half)))
    return curves


def _column_rows(outcome: Outcome, cutter: Cutter) -> list[Row]:
    """Draw the one column of a flat earth as logs."""
    times, plots = 1000 * cutter.grid.times[cutter.samples], []
    column = Cut(Frame("", cutter.time, cutter.time), np.array(0), cutter.samples)
    for name in SECTIONS:
        plots.append(track(name, cutter.time, _model_curves(outcome, name, times, column.take)))
    further = [
        Plot(title, Frame("", spanning(unit, values), cutter.time), curves=[Curve(values, times, RESULT)])
        for title, unit, values_on in _further(outcome)
        for values in [values_on(column)]
    ]
    return [Row((plots + further)[start : start + 4], 540, span=4) for start in range(0, 4 + len(further), 4)]


def result_rows(outcome: Outcome, cutter: Cutter) -> list[Row]:
    """Draw vp, vs, density, vp/vs and any further properties."""
    if cutter.grid.flat:
        return _column_rows(outcome, cutter)

    def values_on(name: str, cut: Cut) -> Array:
        return np.exp(logarithm(name, cut.take(outcome.model.logs)))

    listed = [(*QUANTITIES[name][:2], partial(values_on, name)) for name in SECTIONS] + _further(outcome)
    return _laid_out(cutter, [(title, on, partial(rock_scale, label=unit or title)) for title, unit, on in listed])


def added_rows(outcome: Outcome, cutter: Cutter) -> list[Row]:
    """Draw the change from the starting model."""

    def values_on(name: str, cut: Cut) -> Array:
        change = cut.take(outcome.model.logs) - cut.take(outcome.setup.problem.background.logs)
        return 100 * np.expm1(logarithm(name, change))

    scale = partial(signed_scale, label="%", colours=CHANGE)
    layers = [(QUANTITIES[name][0], partial(values_on, name), scale) for name in SECTIONS]
    return [] if cutter.grid.flat else _laid_out(cutter, layers)


def spread_rows(outcome: Outcome, cutter: Cutter) -> list[Row]:
    """Draw the standard deviations, if there are any."""
    if (spread := outcome.deviations) is None or cutter.grid.flat:
        return []
    titles = [QUANTITIES[name][0] for name in SECTIONS[:3]]
    titles = titles if len(spread) == 3 else list(outcome.run.solver.settings.parameterization.names)
    layers = [
        (title, partial(_percent, values), partial(size_scale, label="%"))
        for title, values in zip(titles, spread, strict=True)
    ]
    return _laid_out(cutter, layers)


def _percent(values: Array, cut: Cut) -> Array:
    return 100 * cut.take(values)


def well_row(outcome: Outcome, trace: WellTrace) -> Row:
    """Draw the start and the result against a well's logs, with their scores."""
    well, plots = WellView.of(trace, outcome.model.grid, outcome.band[2]), []
    scores = well_scores(trace, outcome.model, outcome.band)
    for name in ("vp", "vs", "rho", "ip", "vpvs"):
        curves = _model_curves(outcome, name, well.times, lambda values: trace.take(values)[:, well.samples])
        curves.insert(-1, log := log_curve(name, well))
        note = "r {correlation:.2f}  ·  error {error:.2f}".format(**scores[name]) if name in scores else ""
        plots.append(track(name, well.time, curves, note or "filled log: not scored" * log.pen.dashed))
    return Row(plots, 520)


def fit_rows(fitted: Fitted, channels: Sequence[str]) -> list[Row]:
    """Draw each channel's observed, modelled and residual gather."""
    rows = []
    for channel, observed, residual in zip(channels, fitted.observed, fitted.residual, strict=True):
        sums = np.nansum(observed.astype(float) ** 2, axis=0), np.isfinite(observed).sum(axis=0) * 1.0
        power, count = (gaussian_filter1d(values, observed.shape[-1] / 15) for values in sums)
        power /= np.maximum(count, 1e-9)
        gain = (power + 1e-4 * power.max() + 1e-300) ** -0.5
        pictures = blocks(resampled(np.array([observed, observed - residual, residual]) * gain))
        scale, titles = signed_scale(pictures[0]), ("observed", "modelled", "residual")
        plots = [
            Plot(f"{channel_title(channel)}, {title}", fitted.frame, values, scale)
            for title, values in zip(titles, pictures, strict=True)
        ]
        rows.append(Row(plots, 400))
    return rows


def convergence_row(residuals: dict[str, Any]) -> Row:
    """Draw each channel's residual against the number of updates."""
    curves = [
        Curve(np.arange(len(shares)), 100 * np.array(shares, float), Pen(channel_title(channel), colour, 2))
        for (channel, shares), colour in zip(residuals.items(), CHANNEL_COLOURS, strict=False)
    ]
    last, top = len(curves[0].across) - 1, max(100, *(np.nanmax(curve.down) for curve in curves))
    frame = Frame("", Axis("Updates taken", -0.04 * last, 1.04 * last, whole=True), Axis("Residual (%)", 1.05 * top, 0))
    return Row([Plot("", frame, curves=curves)], 240)
