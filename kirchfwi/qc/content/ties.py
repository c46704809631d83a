"""The plots of a well tie, for its panel, the report and the workspace."""

from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.logs.borehole import on_grid
from kirchfwi.qc.content.cuts import TIME
from kirchfwi.qc.content.quantities import channel_title
from kirchfwi.qc.content.rows import DOUBTED, WIGGLES, wiggles
from kirchfwi.qc.drawing.colours import FAINT, INK, distinct, signed_scale
from kirchfwi.qc.drawing.plots import (
    Axis,
    Curve,
    Frame,
    Label,
    Pen,
    Plot,
    Row,
    Shade,
    blocks,
    resampled,
    shades_where,
    shortened,
    spanning,
)
from kirchfwi.tie.results import ChannelTie, Tie, WellTie

SYNTHETIC, TOP = "#1f62a8", "#2b7a4b"
LOGS = (("vp", "km/s", "#1f62a8"), ("vs", "km/s", "#c2601a"), ("Density", "g/cm³", "#5b4a8a"))
OUTSIDE, UNUSED = Pen("", "#b9c1ca", 0), replace(DOUBTED, label="")
# A sample is shown as used if it has this share of the greatest weight.
COUNTS = 0.1
PLACES = Axis("", 0, 1, ticked=False)


def tie_state(found: WellTie | ChannelTie) -> str:
    """Say in a word or two how a well or one of its channels ties. It agrees with `tied` and `poor` in the summary."""
    return "no tie" if not found.tied else "ties poorly" if found.poor else "ties"


def tie_remark(result: WellTie) -> str:
    """Say in a line where a well was tied, and what part it took."""
    top, base = (1e3 * time for time in result.window)
    role = "blind: it takes no part" if result.well.blind else "" if result.used else "left out"
    remark = f"Shift {1e3 * result.shift:+z.1f} ms  ·  tied from {top:.0f} to {base:.0f} ms"
    return f"{remark}  ·  {role}" if role else remark


def _depth_plot(result: WellTie, time: Axis) -> Plot:
    well = result.well
    top, base = np.interp(result.times[[0, -1]], well.times, well.depth)
    step = next(step for step in (5, 10, 20, 50, 100, 200, 500, 1000, 5000) if (base - top) / step <= 10)
    depths = np.arange(np.ceil(top / step + 0.2), base / step - 0.2) * step
    times = 1e3 * np.interp(depths, well.depth, well.times)
    labels = [Label(f"{depth:g}", 0.5, at, FAINT, "center") for depth, at in zip(depths, times, strict=True)]
    return Plot("Depth", Frame("", PLACES, time), labels=labels, note="m", width=0.5)


def _log_plots(result: WellTie, time: Axis) -> list[Plot]:
    well, step = result.well, max((result.times[-1] - result.times[0]) / 900, 0.0005)
    times = step * np.arange(int(min(result.times[-1], well.times[-1]) / step) + 1)
    shown = times >= min(result.times[0], times[-2])
    times, logs = times[shown], np.exp(on_grid(well, step, len(times))[:, shown]) / 1000
    logged, plots = times >= well.logged[0], []
    for part, ((title, unit, colour), log) in enumerate(zip(LOGS, logs, strict=True)):
        curves, note = [], "" if well.measured[part] else "filled in"
        if part == 1 and np.abs(result.vp_vs_change).max() > 0.01:
            before = log * np.exp(np.interp(times, result.times, result.vp_vs_change))
            curves, note = [Curve(before, 1e3 * times, Pen("", "#aab1b9", 0.8))], note or "grey: logged"
        for where, dashed in ((logged, not well.measured[part]), (~logged, True)):
            curves.append(Curve(np.where(where, log, np.nan), 1e3 * times, Pen("", colour, 1, dashed)))
        ends = [(bad.top, bad.base) for bad in (*well.bad, *result.unfit) if part in bad.curves]
        shades = [Shade(top, base, UNUSED) for top, base in 1e3 * np.interp(ends, well.depth, well.times)]
        plots.append(Plot(title, Frame("", spanning(unit, log), time), curves=curves, note=note, shades=shades))
    return plots


def _channel_plots(result: WellTie, channel: ChannelTie, time: Axis) -> list[Plot]:
    times, mode = 1e3 * result.times, channel.mode.upper()
    inside = (result.times >= result.window[0]) & (result.times <= result.window[1])
    largest = max(float(np.abs(channel.reflectivity[inside]).max(initial=0)), 1e-3)
    spikes = np.column_stack([0 * times, channel.reflectivity, 0 * times]).ravel()
    frame = Frame("", Axis("", -1.05 * largest, 1.05 * largest, ticked=False), time)
    curve = Curve(spikes, np.repeat(times, 3), Pen("", INK, 0.7))
    plots = [Plot("R", frame, curves=[curve], note=f"±{largest:.2f}", width=0.45)]
    observed, synthetic = channel.stacks / max(float(np.abs(channel.stacks[:, inside]).max(initial=0)), 1e-30)
    frame, note = Frame("", WIGGLES, time), f"correlation {channel.stack_correlation:.2f}"
    plots.append(Plot(f"{mode} synthetic", frame, curves=wiggles(synthetic, times, SYNTHETIC), note=note, width=1.2))
    plots.append(Plot(f"{mode} seismic", frame, curves=wiggles(observed, times), note=tie_state(channel), width=1.2))
    if len(channel.angles) > 1:
        frame = Frame("", Axis.around("Angle (°)", channel.angles), time)
        scale = signed_scale(channel.observed[:, inside])
        for title, gather in (("Synthetic", channel.synthetic), ("Seismic", channel.observed)):
            plots.append(Plot(title, frame, blocks(resampled(gather)), scale, note=f"{mode} gather"))
    shades = shades_where(channel.weights < COUNTS * channel.weights.max(), times, OUTSIDE)
    return [replace(plot, shades=shades) for plot in plots]


def _with_tops(plots: list[Plot], result: WellTie, time: Axis) -> list[Plot]:
    """Rule each top across all tracks, and name on the first log those that have room."""
    tops = sorted((1e3 * at, name) for name, at in result.well.tops.items() if time.first <= 1e3 * at <= time.last)
    labels: list[Label] = []
    for at, name in tops:
        if not labels or at > labels[-1].down + 0.025 * (time.last - time.first):
            labels.append(Label(shortened(name, 24), plots[1].frame.across.first, at, TOP, level="bottom"))
    down, ruled = np.repeat([at for at, _ in tops], 3), []
    for index, plot in enumerate(plots):
        across = np.tile([plot.frame.across.first, plot.frame.across.last, np.nan], len(tops))
        curves = [*plot.curves, *([Curve(across, down, Pen("", TOP, 0.9))] if tops and index else [])]
        ruled.append(replace(plot, curves=curves, labels=labels if index == 1 else plot.labels))
    return ruled


def track_row(result: WellTie, height: int = 520) -> Row:
    """Draw a well's logs, and each channel's synthetic beside the seismic. What the tie did not use is shaded."""
    time = Axis.around(TIME, 1e3 * result.times)
    plots = [_depth_plot(result, time), *_log_plots(result, time)]
    plots += [plot for channel in result.channels.values() for plot in _channel_plots(result, channel, time)]
    return Row(_with_tops(plots, result, time), height, span=9)


def _wavelet_plots(tie: Tie, names: list[str]) -> list[Plot]:
    wavelets = [tie.physics.pulse(name) for name in names]
    middle, reach = np.average(wavelets[0].times, weights=wavelets[0].values ** 2), 2.2 / wavelets[0].centre
    times = np.linspace(middle - reach, middle + reach, 200)
    frequencies = np.linspace(0, 1.1 * max(wavelet.band()[1] for wavelet in wavelets), 150)
    shapes, sizes, phases = [], [], []
    for name, wavelet, colour in zip(names, wavelets, distinct(len(names)), strict=True):
        pen, spectrum = Pen(channel_title(name), colour, 1.5), wavelet.spectrum(frequencies)
        values = np.sinc((times[:, None] - wavelet.times) / wavelet.interval) @ wavelet.values
        size = np.abs(spectrum) / np.abs(spectrum).max()
        shapes.append(Curve(1e3 * times, values / np.abs(values).max(), pen))
        sizes.append(Curve(frequencies, 20 * np.log10(size + 1e-9), pen))
        phase = np.degrees(np.angle(spectrum[size > 0.1]))
        phases.append(Curve(frequencies[size > 0.1], phase, Pen("", colour, 3, dots=True)))
    band = Axis("Frequency (Hz)", 0, float(frequencies[-1]))
    return [
        Plot("Wavelet", Frame("", Axis.around("Time (ms)", 1e3 * times), Axis("", 1.1, -1.1)), curves=shapes),
        Plot("Amplitude", Frame("", band, Axis("dB", 3, -40)), curves=sizes),
        Plot("Phase", Frame("", band, Axis("Degrees", 190, -190)), curves=phases),
    ]


def _drift_plot(result: WellTie) -> Plot:
    """Plot against depth what was added to the sonic's times: by the checkshots, and then by the tie."""
    well = result.well
    depth, added = np.interp(result.times, well.times, well.depth), 1e3 * (result.shift + result.stretch)
    shots: Array = np.zeros((0, 2)) if well.drift is None else well.drift * [1, 1e3]
    reach = spanning("ms", added - 1, added + 1, shots[:, 1])
    frame = Frame("", spanning("Depth (m)", depth, shots[:, 0]), Axis("ms", reach.last, reach.first))
    curves = [Curve(depth, added, Pen("", SYNTHETIC, 1.5)), Curve(shots[:, 0], shots[:, 1], Pen("", INK, 4, dots=True))]
    note = "line: the tie; dots: checkshots" if len(shots) else "the tie's; no checkshots"
    return Plot("Drift", frame, curves=curves, note=note)


def wavelet_row(tie: Tie, result: WellTie, height: int = 120) -> Row:
    """Draw the wavelets, and a well's drift."""
    return Row([*_wavelet_plots(tie, list(result.channels)), _drift_plot(result)], height)
