"""The well-tie panel.

It goes into every report, so it has to be quick: all is drawn on one set of axes, in inches, with no ticks.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kirchfwi.arrays import Array
from kirchfwi.logs.borehole import on_grid
from kirchfwi.tie.data import interpolate
from kirchfwi.tie.results import ChannelTie, Tie, WellTie

WIDTH, HEIGHT = 14.0, 9.0
# Inches from the top, of the tracks and of the row of small plots.
TRACKS, PLOTS = (1.25, 6.55), (7.35, 8.55)
INK, FAINT, RULE, ALARM, SYNTHETIC, TOP = "#1c2530", "#66717d", "#d9dde2", "#c0281c", "#1f62a8", "#2b7a4b"
LOG_COLOURS, CHANNEL_COLOURS = ("#1f62a8", "#c2601a", "#5b4a8a"), ("#1c2530", "#c2601a", "#2b7a4b")
Range = tuple[float, float]


class Sheet:
    """The page. Thin rules are gathered, and drawn all at once."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.rules: list[Any] = []
        self.borders: list[Any] = []

    def text(self, x: float, y: float, words: str, size: float = 8.5, colour: str = INK, **style: Any) -> None:
        """Write at a place in inches."""
        style = {"ha": "center", "va": "center", **style}
        self.axes.text(x, y, words, fontsize=size, color=colour, parse_math=False, **style)

    def finish(self) -> None:
        """Draw the rules."""
        for lines, colour, order in ((self.rules, RULE, 0), (self.borders, FAINT, 3)):
            self.axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, zorder=order), autolim=False)


@dataclass(frozen=True)
class Box:
    """A plot. `across` and `down` are its edges in inches, and `xs` and `ys` the values there."""

    sheet: Sheet
    across: Range
    down: Range
    xs: Range
    ys: Range

    def x(self, values: Any) -> Any:
        return self.across[0] + np.diff(self.across)[0] * np.clip((values - self.xs[0]) / np.diff(self.xs)[0], 0, 1)

    def y(self, values: Any) -> Any:
        return self.down[0] + np.diff(self.down)[0] * np.clip((values - self.ys[0]) / np.diff(self.ys)[0], 0, 1)

    def frame(self, title: str, colour: str = INK) -> "Box":
        """Draw the border and the title."""
        (left, right), (top, bottom) = self.across, self.down
        self.sheet.borders.append([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])
        self.sheet.text((left + right) / 2, top - 0.12, title, colour=colour)
        return self

    def line(self, x: Any, y: Any, colour: str, width: float = 1.0, style: str = "-") -> None:
        """Draw a curve."""
        self.sheet.axes.plot(self.x(x), self.y(y), style, color=colour, lw=width, ms=2.5, scalex=False, scaley=False)

    def scale(self, count: int, unit: str = "", ruled: bool = True) -> None:
        """Number the bottom edge."""
        for value in _ticks(self.xs, count, 0.08):
            self.sheet.text(self.x(value), self.down[1] + 0.12, f"{value:g}{unit}", 7.5, FAINT)
            self.sheet.rules += [[(self.x(value), edge) for edge in self.down]] * ruled

    def side(self, values: Array) -> None:
        """Number the left edge."""
        for value in values:
            self.sheet.text(self.across[0] - 0.05, self.y(value), f"{value:g}", 7.5, FAINT, ha="right")
            self.sheet.rules.append([(edge, self.y(value)) for edge in self.across])


def _ticks(limits: Any, count: int, margin: float = 0.0) -> Array:
    low, high = min(limits), max(limits)
    values = np.round(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high), 9) + 0.0
    values = values[np.abs(values - (low + high) / 2) <= (0.5 - margin) * (high - low) + 1e-9]
    return values if len(values) > 1 or count > 12 else _ticks(limits, count + 1, margin)


def _padded(values: Array, least: float) -> Range:
    middle, half = (values.max() + values.min()) / 2, max(0.56 * np.ptp(values), least)
    return float(middle - half), float(middle + half)


def tie_figure(tie: Tie, index: int) -> Figure:
    """Draw the panel of `tie.ties[index]`: logs, synthetics beside the seismic, wavelets, drift and figures."""
    result, figure = tie.ties[index], Figure((WIDTH, HEIGHT))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    sheet, span = Sheet(axes), (1e3 * result.times[0], 1e3 * result.times[-1])
    page = Box(sheet, (1.1, WIDTH - 0.2), TRACKS, (0, 1), span)
    _heading(sheet, result)
    _clock(page, result)
    edges = np.linspace(4.3, page.across[1] + 0.15, len(result.channels) + 1)
    for left, right, (name, channel) in zip(edges, edges[1:] - 0.15, result.channels.items(), strict=False):
        _channel(Box(sheet, (left, right), TRACKS, (0, 1), span), result, name, channel)
    _logs(Box(sheet, (1.1, 4.15), TRACKS, (0, 1), span), result)
    for edge, end in zip(result.window, TRACKS, strict=True):
        y = page.y(1e3 * edge)
        veil = [(page.across[0], end), (page.across[1], end), (page.across[1], y), (page.across[0], y)]
        axes.add_collection(PolyCollection([veil], facecolors="white", alpha=0.6, lw=0, zorder=2.5), autolim=False)
    _tops(page, result)
    _wavelets(sheet, tie, list(result.channels))
    _drift(sheet, result)
    _figures(sheet, result)
    sheet.finish()
    axes.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0))
    return figure


def _heading(sheet: Sheet, result: WellTie) -> None:
    name = result.name if len(result.name) < 45 else result.name[:42] + "..."
    sheet.text(0.2, 0.28, f"Well tie: {name}", 15, ha="left", weight="bold")
    top, base = (1e3 * time for time in result.window)
    facts = f"Shift {1e3 * result.shift:+z.1f} ms  ·  tied from {top:.0f} to {base:.0f} ms"
    role = (
        "  ·  blind: it takes no part" if result.well.blind else "" if result.used else "  ·  left out of the wavelet"
    )
    sheet.text(0.2, 0.56, facts + role, 9.5, FAINT, ha="left")
    if result.poor:
        poor = ", ".join(channel.mode.upper() for channel in result.channels.values() if channel.poor)
        words = f"POOR TIE ({poor}): do not rely on it" if result.tied else "NO TIE: no better than chance"
        plate = {"boxstyle": "round,pad=0.45", "facecolor": ALARM, "linewidth": 0}
        sheet.text(WIDTH - 0.3, 0.36, words, 13, "white", ha="right", weight="bold", bbox=plate)


def _clock(page: Box, result: WellTie) -> None:
    """Number the tracks in time and in depth."""
    sheet, well = page.sheet, result.well
    sheet.text(0.33, TRACKS[0] - 0.2, "PP time\nms")
    sheet.text(0.86, TRACKS[0] - 0.2, "Depth\nm", colour=FAINT)
    for time in _ticks(page.ys, 9, 0.01):
        sheet.text(0.5, page.y(time), f"{time:g}", ha="right")
        sheet.rules.append([(edge, page.y(time)) for edge in page.across])
    for depth in _ticks(np.interp(result.times[[0, -1]], well.times, well.depth), 8, 0.01):
        y = page.y(1e3 * np.interp(depth, well.depth, well.times))
        sheet.text(1.02, y, f"{depth:g}", 7.5, FAINT, ha="right")
        sheet.borders.append([(1.05, y), (1.1, y)])


def _logs(area: Box, result: WellTie) -> None:
    well, step = result.well, max((result.times[-1] - result.times[0]) / 900, 0.0005)
    times = step * np.arange(int(min(result.times[-1], well.times[-1]) / step) + 1)
    shown = times >= min(result.times[0], times[-2])
    times, logs = times[shown], np.exp(on_grid(well, step, len(times))[:, shown]) / 1000
    logged, edges = times >= well.logged[0], np.linspace(*area.across, 4)
    for part, title in enumerate(("vp, km/s", "vs, km/s", "Density, g/cm³")):
        box = Box(area.sheet, (edges[part], edges[part + 1]), TRACKS, _padded(logs[part], 0.05), area.ys)
        box.frame(title if well.measured[part] else title.split(",")[0] + " (filled)", LOG_COLOURS[part]).scale(3)
        if part == 1 and np.abs(result.vp_vs_change).max() > 0.01:
            before = logs[1] * np.exp(np.interp(times, result.times, result.vp_vs_change))
            box.line(before, 1e3 * times, "#aab1b9", 0.7)
            area.sheet.text(sum(box.across) / 2, TRACKS[1] + 0.3, "grey: before registration", 7.5, FAINT)
        box.line(logs[part, logged], 1e3 * times[logged], LOG_COLOURS[part], 0.8)
        box.line(logs[part, ~logged], 1e3 * times[~logged], LOG_COLOURS[part], 0.8, ":")


def _channel(area: Box, result: WellTie, name: str, channel: ChannelTie) -> None:
    sheet, times, count = area.sheet, 1e3 * result.times, len(result.times)
    title = channel.mode.upper() + ("" if name == channel.mode else f", {name}")
    title += f":  correlation {channel.stack_correlation:.2f}"
    sheet.text(sum(area.across) / 2, TRACKS[0] - 0.37, title, 10.5, ALARM if channel.poor else INK, weight="bold")
    edges = area.x(np.array([0, 0.1, 0.32, 0.54, 0.77, 1]))

    def track(number: int, xs: Range) -> Box:
        return Box(sheet, (edges[number], edges[number + 1]), TRACKS, xs, area.ys)

    inside = (result.times >= result.window[0]) & (result.times <= result.window[1])
    largest = max(float(np.abs(channel.reflectivity[inside]).max()), 1e-3)
    box = track(0, (-1.05 * largest, 1.05 * largest)).frame("R")
    spikes = np.column_stack([0 * times, channel.reflectivity, 0 * times]).ravel()
    box.line(spikes, np.repeat(times, 3), INK, 0.6)
    sheet.text(sum(box.across) / 2, TRACKS[1] + 0.12, f"±{largest:.2f}", 7.5, FAINT)

    places = np.linspace(0, count - 1, int(np.clip(4 * count, 400, 900)))
    fine, stacks = np.interp(places, np.arange(count), times), interpolate(channel.stacks, np.array([places] * 2))
    stacks /= max(float(np.abs(channel.stacks[:, inside]).max()), 1e-30)
    for number, stack, colour, words in ((1, stacks[1], SYNTHETIC, "Synthetic"), (2, stacks[0], INK, "Seismic")):
        box = track(number, (-1.1, 3.1)).frame(words, colour)
        y, bases = box.y(fine), np.arange(3.0)
        peaks = [np.c_[box.x(base + np.r_[0, stack.clip(0), 0]), np.r_[y[0], y, y[-1]]] for base in bases]
        sheet.axes.add_collection(PolyCollection(peaks, facecolors=colour, lw=0), autolim=False)
        wiggles = [np.c_[box.x(base + stack), y] for base in bases]
        sheet.axes.add_collection(LineCollection(wiggles, colors=colour, linewidths=0.6), autolim=False)

    values = np.abs(channel.observed[:, inside])
    limit = max(float(np.percentile(values[np.isfinite(values)], 99)) if np.isfinite(values).any() else 1, 1e-30)
    half = max(np.ptp(channel.angles) / max(len(channel.angles) - 1, 1), 1) / 2
    for number, gather, colour in ((3, channel.synthetic, SYNTHETIC), (4, channel.observed, INK)):
        box = track(number, (channel.angles[0] - half, channel.angles[-1] + half))
        box.frame("Synthetic" if number == 3 else "Seismic", colour).scale(3, "°", ruled=False)
        picture = interpolate(np.nan_to_num(gather), np.tile(places, (len(gather), 1))) / limit
        colours = np.stack(
            [np.interp(picture.T, [-1, 0, 1], part) for part in ([178, 255, 24], [34, 255, 72], [34, 255, 140])], -1
        )
        colours[np.isnan(gather[:, np.rint(places).astype(int)]).T] = 232
        extent = (*box.across, TRACKS[1], TRACKS[0])
        sheet.axes.imshow(colours.astype(np.uint8), extent=extent, aspect="auto", interpolation="nearest", zorder=1)
    sheet.text(edges[2], TRACKS[1] + 0.3, "stacks", 7.5, FAINT)
    sheet.text(edges[4], TRACKS[1] + 0.3, "gathers, by angle of incidence", 7.5, FAINT)


def _tops(page: Box, result: WellTie) -> None:
    written, plate = -np.inf, {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
    for name, time in sorted(result.well.tops.items(), key=lambda top: top[1]):
        if result.times[0] <= time <= result.times[-1]:
            page.line(np.array([0, 1]), np.array([1e3 * time] * 2), TOP, 0.8)
            if (y := page.y(1e3 * time) - 0.08) > written + 0.13:
                page.sheet.text(page.across[0] + 0.04, y, name[:30], 7.5, TOP, ha="left", bbox=plate)
                written = y


def _wavelets(sheet: Sheet, tie: Tie, names: list[str]) -> None:
    wavelets = [tie.physics.pulse(name) for name in names]
    first = wavelets[0]
    middle, reach = np.average(first.times, weights=first.values**2), 2.2 / first.centre
    frequencies = np.linspace(0, 1.1 * max(wavelet.band()[1] for wavelet in wavelets), 150)
    band = 0.0, float(frequencies[-1])
    shape = Box(sheet, (0.5, 2.6), PLOTS, (1e3 * (middle - reach), 1e3 * (middle + reach)), (1.1, -1.1))
    amplitude, phase = (
        Box(sheet, (3.05, 4.85), PLOTS, band, (3, -40)),
        Box(sheet, (5.35, 7.15), PLOTS, band, (190, -190)),
    )
    shape.frame("Wavelet, against ms").scale(5)
    shape.side(np.zeros(1))
    amplitude.frame("Amplitude in dB, against Hz").scale(4)
    amplitude.side(np.array([0, -20, -40]))
    phase.frame("Phase in degrees, against Hz").scale(4)
    phase.side(np.array([-180, 0, 180]))
    for number, (name, wavelet, colour) in enumerate(zip(names, wavelets, CHANNEL_COLOURS * 2, strict=False)):
        times, spectrum = np.linspace(middle - reach, middle + reach, 200), wavelet.spectrum(frequencies)
        values = np.sinc((times[:, None] - wavelet.times) / wavelet.interval) @ wavelet.values
        shape.line(1e3 * times, values / np.abs(values).max(), colour, 1.2)
        size = np.abs(spectrum) / np.abs(spectrum).max()
        amplitude.line(frequencies, 20 * np.log10(size + 1e-9), colour, 1.2)
        phase.line(frequencies[size > 0.1], np.degrees(np.angle(spectrum[size > 0.1])), colour, style=".")
        sheet.text(
            2.55, PLOTS[0] + 0.12 + 0.15 * number, name if len(name) > 2 else name.upper(), 7.5, colour, ha="right"
        )


def _drift(sheet: Sheet, result: WellTie) -> None:
    """Plot against depth what was added to the sonic's times: by the checkshots, and then by the tie."""
    well = result.well
    depth, added = np.interp(result.times, well.times, well.depth), 1e3 * (result.shift + result.stretch)
    shots = np.zeros((0, 2)) if well.drift is None else well.drift * [1, 1e3]
    ys = _padded(np.r_[added, shots[:, 1]], 2)[::-1]
    box = Box(sheet, (7.6, 9.7), PLOTS, _padded(np.r_[depth, shots[:, 0]], 1), (ys[0], ys[1]))
    box.frame("Drift in ms, against depth in m").scale(4)
    box.side(_ticks(ys, 4))
    box.line(depth, added, SYNTHETIC, 1.2)
    box.line(shots[:, 0], shots[:, 1], INK, style="o")
    legend = "dots: checkshots less sonic; line: the tie" if len(shots) else "line: the tie's shift; no checkshots"
    sheet.text(sum(box.across) / 2, PLOTS[1] + 0.29, legend, 7.5, FAINT)


def _figures(sheet: Sheet, result: WellTie) -> None:
    rows = (
        "",
        "Correlation of the stack",
        "Correlation before stack",
        "Energy predicted",
        "  cross-validated",
        "Registration, ms",
    )
    style = {"va": "top", "linespacing": 1.75}
    sheet.text(10.1, PLOTS[0] - 0.18, "\n".join(rows), 9, FAINT, ha="left", **style)
    step = min(0.75, 2.0 / len(result.channels))
    for number, channel in enumerate(result.channels.values()):
        cells = [channel.mode.upper(), f"{channel.stack_correlation:.2f}", f"{channel.correlation:.2f}"]
        cells += [f"{max(value, 0):.0%}" for value in (channel.predicted, channel.cross_validated)]
        cells.append("–" if channel.mode == "pp" else f"{1e3 * channel.lag:+z.1f}")
        colour = ALARM if channel.poor else INK
        sheet.text(11.85 + step * (number + 1), PLOTS[0] - 0.18, "\n".join(cells), 9, colour, ha="right", **style)
