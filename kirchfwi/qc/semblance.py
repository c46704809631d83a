"""Semblance panels with their picks."""

import numpy as np
from matplotlib.figure import Figure

from kirchfwi.velocity.analysis import VelocityAnalysis

MOST_PANELS = 6  # in a row


def semblance_figure(analysis: VelocityAnalysis, unit: float = 1.0) -> Figure:
    """Draw a row of panels for each mode, at locations spread over the survey. Titles give x and y in `unit` m."""
    modes = list(dict.fromkeys(panel.mode for panel in analysis.panels))
    count = min(len(analysis.panels) // len(modes), MOST_PANELS)
    figure = Figure((1.6 + max(2.1 * count, 3.5), 4.2 * len(modes)), layout="constrained")
    for mode, row in zip(modes, figure.subplots(len(modes), count, sharey="row", squeeze=False), strict=True):
        panels = [panel for panel in analysis.panels if panel.mode == mode]
        top = max(0.1, *(float(panel.semblance.max()) for panel in panels))
        for axes, index in zip(row, np.rint(np.linspace(0, len(panels) - 1, count)).astype(int), strict=True):
            panel = panels[index]
            mesh = axes.pcolormesh(
                panel.velocities, 1000 * panel.times, panel.semblance.T, cmap="Blues", vmin=0, vmax=top, rasterized=True
            )
            axes.plot(panel.picks[:, 1], 1000 * panel.picks[:, 0], "o-", color="orangered", markersize=4, linewidth=1)
            axes.set_title("x {:z.0f}, y {:z.0f}".format(*panel.position / unit), fontsize=9)
            axes.set_xlabel("RMS velocity (m/s)")
        row[0].set(ylabel=f"{mode.upper()} two-way time (ms)", ylim=(1000 * panels[0].times[-1], 0))
        figure.colorbar(mesh, ax=row, label="Semblance", pad=0.01, aspect=30)
    return figure
