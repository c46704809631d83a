"""What the scripts of the five papers share. Each takes the folder for its picture as its argument."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure


def sheet(rows, columns, height=2.7, width=3.0):
    """Make a figure and its grid of axes."""
    figure = Figure((width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def picture(axes, values, title, limit=None, extent=None):
    """Draw (across, down) with white at zero."""
    limit = limit or np.abs(values).max()
    axes.imshow(np.transpose(values), cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    axes.set_title(title, fontsize=9)
    if extent is None:
        axes.set(xticks=[], yticks=[])


def label(axes, title, across="", down=""):
    axes.set_title(title, fontsize=9)
    axes.set(xlabel=across, ylabel=down)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=7)


def figures(values):
    return " / ".join(f"{value:.2f}" for value in values)


def run(draw, name):
    """Call `draw(scratch folder)`, and save the figure that it gives."""
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch)).savefig(folder / f"{name}.png", dpi=80)
    print(f"Wrote {folder / name}.png")
