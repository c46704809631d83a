"""The plots of the report."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.rays import depths
from kirchfwi.logs.background import WellTrace
from kirchfwi.products.facies import Facies
from kirchfwi.qc.content.cuts import Cut, Cutter
from kirchfwi.qc.content.fitted import MOST_TRACES, Fitted
from kirchfwi.qc.content.maps import map_rows
from kirchfwi.qc.content.quantities import SECTIONS, channel_title, shown_property, title_of, unit_of
from kirchfwi.qc.content.rows import UNLOGGED, log_curve, track, well_shades
from kirchfwi.qc.content.scene import FADE, TRUSTED, ShownWell
from kirchfwi.qc.content.sections import Drawing, Layer
from kirchfwi.qc.content.views import ONE_TRACE, WellView
from kirchfwi.qc.drawing.colours import (
    CHANGE,
    NO_UNIT,
    class_scale,
    distinct,
    probability_scale,
    rock_scale,
    signed_scale,
    size_scale,
)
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
    shades_where,
)
from kirchfwi.workflow.outcome import Outcome

# Standard deviations to either side of a 90% interval.
NINETY = 1.645
SLICES = 3


class Sections:
    """Draws a result on the report's cuts. What lies above or below all the logs that it used is paled."""

    def __init__(self, outcome: Outcome, cutter: Cutter) -> None:
        self.outcome, self.cutter, self.cuts = outcome, cutter, cutter.sections()
        self._dry = outcome.settings.parameterization.dry_vp_vs
        covers = [
            well.at_levels(well.take(outcome.levels), well.logged[None])[0] for well in outcome.setup.problem.wells
        ]
        faded = 1 + 2 * round(0.5 * FADE / cutter.grid.interval + 0.5)
        self._covered = maximum_filter1d(np.max(covers, axis=0), faded) >= TRUSTED if covers else None

    def property_layer(self, name: str) -> Layer:
        """Show an elastic property, or one of the stiffnesses of an HTI inversion."""
        outcome, (unit, size) = self.outcome, unit_of(name)
        scale = partial(rock_scale, label=unit or NO_UNIT)
        if name in self._stiffnesses:
            logs = outcome.logs[self._stiffnesses.index(name)]
            return Layer(name, lambda cut: np.exp(cut.take(logs)) / size, scale)
        return Layer(
            title_of(name),
            lambda cut: shown_property(name, cut.take(outcome.model.logs), self._dry),
            scale,
            lambda well: well.log(name, self._dry),
        )

    @property
    def _stiffnesses(self) -> tuple[str, ...]:
        return self.outcome.settings.parameterization.names if len(self.outcome.logs) > 3 else ()

    @property
    def _names(self) -> list[str]:
        return list(dict.fromkeys((*SECTIONS, *self._stiffnesses, *self.outcome.setup.job.output.properties)))

    def _plots(self, layers: Sequence[Layer], cuts: Sequence[Cut], in_depth: bool) -> dict[Cut, list[Plot]]:
        """Draw each layer on each cut. Sections share scales, and slices do not."""
        found = {}
        values = [{cut: layer.values_on(cut) for cut in cuts} for layer in layers]
        shared = [
            layer.scale(*(on[cut] for cut in cuts if not cut.frame.aspect))
            for layer, on in zip(layers, values, strict=True)
        ]
        for cut in cuts:
            drawing, veils = Drawing(self.cutter, cut), []
            if in_depth:
                drawing = Drawing.in_depth(self.cutter, cut, np.exp(self.outcome.model.logs[0, cut.columns[:, 0]]))
            if self._covered is not None:
                veils.append(drawing.veil(~self._covered[np.rint(cut.take(self.outcome.levels)).astype(int)], 0.5))
            found[cut] = [
                drawing.plot(
                    layer.title,
                    on[cut],
                    layer.scale(on[cut]) if cut.frame.aspect else scale,
                    layer.along,
                    veils,
                    not index,
                )
                for index, (layer, on, scale) in enumerate(zip(layers, values, shared, strict=True))
            ]
        return found

    def rows(self, layers: Sequence[Layer], in_depth: bool = False, slices: int = 0) -> list[Row]:
        """Draw a line's layers two to a row, and a cube's in a row for each cut. A flat earth has none."""
        cube, rows = self.cutter.grid.cube, []
        cuts = self.cuts + self.cutter.slices(0 if in_depth else slices)
        for cut, plots in self._plots(layers, cuts, in_depth).items() if cuts else ():
            across = 4 if cube else 2
            height = int(np.clip(260 / cut.frame.aspect, 110, 400)) if cut.frame.aspect else 280 if cube else 330
            rows += [
                Row(
                    plots[start : start + across],
                    height,
                    cut.frame.name * (cube and not start),
                    min(across, len(plots)),
                )
                for start in range(0, len(plots), across)
            ]
        return rows

    def opening(self) -> Row:
        """Draw the one section with which the report opens: vp, through the wells if it can."""
        if self.cutter.grid.flat:
            return Row(self._column_plots()[:3], 380)
        cut = self.cuts[-1 if self.cutter.wells else 0]
        return Row(
            self._plots([self.property_layer("vp")], [cut], False)[cut], 350, cut.frame.name * self.cutter.grid.cube
        )

    def _column_plots(self, in_depth: bool = False) -> list[Plot]:
        """Draw the one column of a flat earth as logs."""
        outcome, cutter, plots = self.outcome, self.cutter, []
        column, down = Cut(Frame("", cutter.time, cutter.time), np.array(0), cutter.samples), cutter.time
        levels = 1000 * cutter.grid.times[cutter.samples]
        if in_depth:
            levels = depths(outcome.model)[0, cutter.samples]
            down = Axis("Depth (m)", levels[0], levels[-1])
        shades = []
        if self._covered is not None:
            covered = np.interp(down.centres(len(levels)), levels, self._covered[cutter.samples]) > 0.5
            shades = shades_where(~covered, down.centres(len(levels)), replace(UNLOGGED, label="No trusted log"))
        for name in self._names:
            curves = [Curve(self.property_layer(name).values_on(column), levels, RESULT)]
            if name in SECTIONS:
                curves = model_curves(outcome, name, levels, column.take)
            plots.append(track(name, down, curves, shades=shades))
        return plots

    def result(self, in_depth: bool = False) -> list[Row]:
        """Draw vp, vs, density, vp/vs and any further properties."""
        if not self.cutter.grid.flat:
            return self.rows([self.property_layer(name) for name in self._names], in_depth, SLICES)
        plots = self._column_plots(in_depth)
        return [Row(plots[start : start + 4], 520, span=4) for start in range(0, len(plots), 4)]

    def added(self) -> list[Row]:
        """Draw the change from the starting model."""
        models = self.outcome.model.logs, self.outcome.start

        def values_on(name: str, cut: Cut) -> Array:
            result, start = (shown_property(name, cut.take(logs)) for logs in models)
            return 100 * (result / start - 1)

        scale = partial(signed_scale, label="%", colours=CHANGE)
        return self.rows([Layer(title_of(name), partial(values_on, name), scale) for name in SECTIONS])

    def spread(self) -> list[Row]:
        """Draw the standard deviations, if there are any."""
        if (spread := self.outcome.deviations) is None:
            return []
        named = zip(self._stiffnesses or SECTIONS[:3], spread, strict=True)
        scale = partial(size_scale, label="%")
        return self.rows([Layer(title_of(name), partial(_taken, values, 100), scale) for name, values in named])

    def facies(self, facies: Facies) -> list[Row]:
        """Draw the likeliest class, each one's probability, and its expected thickness between the horizons."""
        cutter, names = self.cutter, facies.names
        if cutter.grid.flat:
            pens = [Pen(name, colour, 1.6) for name, colour in zip(names, distinct(len(names)), strict=True)]
            times, frame = (
                1000 * cutter.grid.times[cutter.samples],
                Frame("", Axis("Probability", -0.02, 1.02), cutter.time),
            )
            curves = [
                Curve(each[0, cutter.samples], times, pen) for each, pen in zip(facies.probabilities, pens, strict=True)
            ]
            return [Row([Plot("", frame, curves=curves)], 520, span=2)]
        scale = class_scale(names)
        layers = [
            Layer("Likeliest class", partial(_taken, facies.likeliest, 1), lambda *_: scale, lambda well: well.classes)
        ]
        for name, values in zip(names, facies.probabilities, strict=True):
            layers.append(Layer(name, partial(_taken, values, 1), probability_scale))
        rows = self.rows(layers)
        for zone in facies.zones:
            maps = {(name, "m"): values for name, values in zip(names, zone.thickness, strict=True)}
            rows += map_rows(cutter, f"Expected thickness, {zone.name}", zone.times, maps)
        return rows


def _taken(values: Array, factor: float, cut: Cut) -> Array:
    return factor * cut.take(values).astype(float)


def _deviations(outcome: Outcome, take: Callable[[Array], Array]) -> Array | None:
    """Give those of ln vp, ln vs and ln density. With HTI stiffnesses, density is held."""
    if outcome.deviations is None:
        return None
    spread = take(outcome.deviations)
    return spread if len(spread) == 3 else 0.5 * np.stack([spread[0], spread[1], 0 * spread[0]])


def model_curves(outcome: Outcome, name: str, times: Array, take: Callable[[Array], Array]) -> list[Curve]:
    """Draw the start and the result along the path that `take` reads, with the result's interval if it has one."""
    start, result = (shown_property(name, take(logs)) for logs in (outcome.start, outcome.model.logs))
    curves = [Curve(start, times, START), Curve(result, times, RESULT)]
    if name in SECTIONS[:3] and (spread := _deviations(outcome, take)) is not None:
        factor = np.exp(NINETY * spread[SECTIONS.index(name)])
        curves.insert(0, Curve(result / factor, times, INTERVAL, result * factor))
    return curves


def well_row(outcome: Outcome, trace: WellTrace, shown: ShownWell, scores: dict[str, Any]) -> Row:
    """Draw the start and the result against a well's logs, with their `scores` from the summary."""
    well, plots = WellView.of(shown, outcome.model.grid), []
    for name in ("vp", "vs", "rho", "ip", "vpvs"):
        curves = model_curves(outcome, name, well.times, lambda values: trace.take(values)[:, well.samples])
        curves.insert(-1, log := log_curve(name, well))
        note = "r {correlation:.2f}  ·  error {error:.2f}".format(**scores[name]) if name in scores else ""
        plots.append(
            track(
                name,
                well.time,
                curves,
                note or ("filled log: not scored" if log.pen.dashed else ""),
                well_shades(name, well),
            )
        )
    return Row(plots, 480)


def fit_rows(fitted: Fitted, channels: Sequence[str]) -> list[Row]:
    """Draw each channel's observed, modelled and residual gather."""
    rows, frame = [], fitted.frame if fitted.observed.shape[1] > 1 else replace(fitted.frame, across=ONE_TRACE)
    for channel, observed, residual in zip(channels, fitted.observed, fitted.residual, strict=True):
        sums = np.nansum(observed.astype(float) ** 2, axis=0), np.isfinite(observed).sum(axis=0) * 1.0
        power, count = (gaussian_filter1d(values, observed.shape[-1] / 15) for values in sums)
        power /= np.maximum(count, 1e-9)
        gain = (power + 1e-4 * power.max() + 1e-300) ** -0.5
        pictures = blocks(resampled(np.array([observed, observed - residual, residual]) * gain))
        scale, titles = signed_scale(pictures[0]), ("observed", "modelled", "residual")
        plots = [
            Plot(f"{channel_title(channel)}, {title}", frame, values, scale)
            for title, values in zip(titles, pictures, strict=True)
        ]
        rows.append(Row(plots, 340))
    return rows


def lightened(row: Row) -> Row:
    """Bring a row's pictures down to about the size at which they are drawn, so that the report can be mailed."""

    def smaller(values: Array) -> Array:
        return resampled(values[:: -(-len(values) // MOST_TRACES)], min(values.shape[1], 2 * row.height))

    plots = [plot if plot.values is None else replace(plot, values=smaller(plot.values)) for plot in row.plots]
    return replace(row, plots=plots)


def convergence_row(residuals: dict[str, Any]) -> Row:
    """Draw each channel's residual against the number of updates."""
    curves = [
        Curve(np.arange(len(shares)), 100 * np.array(shares, float), Pen(channel_title(channel), colour, 2))
        for (channel, shares), colour in zip(residuals.items(), distinct(len(residuals)), strict=True)
    ]
    last, top = len(curves[0].across) - 1, max(100, *(np.nanmax(curve.down) for curve in curves))
    frame = Frame("", Axis("Updates taken", -0.04 * last, 1.04 * last, whole=True), Axis("Residual (%)", 1.05 * top, 0))
    return Row([Plot("", frame, curves=curves)], 240)
