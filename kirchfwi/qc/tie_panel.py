"""The well-tie panel."""

from dataclasses import replace

from matplotlib.figure import Figure

from kirchfwi.qc.content.ties import PLACES, tie_remark, track_row, wavelet_row
from kirchfwi.qc.drawing.colours import ALARM, FAINT, INK
from kirchfwi.qc.drawing.plots import Frame, Label, Plot, shortened
from kirchfwi.qc.drawing.sheet import sheet_figure
from kirchfwi.tie.results import Tie, WellTie

ROWS = (
    "",
    "Correlation of the stack",
    "Correlation before stack",
    "Energy predicted",
    "  cross-validated",
    "Registration, ms",
)


def _figures(result: WellTie) -> Plot:
    """Tabulate each channel's figures."""
    levels = PLACES.centres(len(ROWS))
    labels = [Label(words, 0.03, level, FAINT) for words, level in zip(ROWS, levels, strict=True)]
    for number, channel in enumerate(result.channels.values(), 1):
        cells = [channel.mode.upper(), f"{channel.stack_correlation:.2f}", f"{channel.correlation:.2f}"]
        cells += [f"{max(value, 0):.0%}" for value in (channel.predicted, channel.cross_validated)]
        cells.append("–" if channel.mode == "pp" else f"{1e3 * channel.lag:+z.1f}")
        across, colour = 0.55 + 0.42 * number / len(result.channels), ALARM if channel.poor else INK
        labels += [Label(cell, across, level, colour, "right") for cell, level in zip(cells, levels, strict=True)]
    return Plot("Figures", Frame("", PLACES, PLACES), labels=labels, width=1.4)


def tie_figure(tie: Tie, index: int) -> Figure:
    """Draw the panel of `tie.ties[index]`: logs, synthetics beside the seismic, wavelets, drift and figures."""
    result, alarm = tie.ties[index], ""
    if result.poor:
        poor = ", ".join(channel.mode.upper() for channel in result.channels.values() if channel.poor)
        alarm = f"POOR TIE ({poor}): do not rely on it" if result.tied else "NO TIE: no better than chance"
    below = wavelet_row(tie, result)
    rows = [track_row(result), replace(below, plots=[*below.plots, _figures(result)])]
    return sheet_figure(f"Well tie: {shortened(result.name, 45)}", tie_remark(result), rows, 1400, alarm)
