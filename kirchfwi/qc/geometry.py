"""A picture of a survey's geometry: its stations, its fold and its offsets."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.rotation import receiver_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_MARKS = 20_000
MOST_BINS = 1000  # along each side


def geometry_figure(geometry: Geometry, unit: float = 1.0) -> "Figure":
    """Draw the stations, the midpoint fold and the offsets. `unit` is the metres in a map unit."""
    from matplotlib.figure import Figure

    name = "m" if unit == 1 else "ft"
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    plan, fold, offsets = figure.subplots(1, 3)
    receivers, sources = (
        np.unique(points @ np.array([1, 1j])) / unit for points in (geometry.receivers, geometry.sources)
    )
    for stations, label, marker, colour in ((receivers, "receiver", ".", "C0"), (sources, "source", "*", "C3")):
        shown = stations[:: len(stations) // MOST_MARKS + 1]
        label = f"{len(stations):,} {label}{'s' if len(stations) > 1 else ''}"
        plan.plot(shown.real, shown.imag, marker, color=colour, markersize=3 if marker == "." else 6, label=label)
    plan.set(title="Stations", xlabel=f"Easting ({name})", ylabel=f"Northing ({name})")
    plan.set_aspect("equal", "datalim")
    plan.ticklabel_format(useOffset=False, style="plain")
    plan.locator_params(nbins=4)
    plan.legend(loc="upper left")

    along, line = receiver_lines(geometry)
    midpoints = geometry.midpoints @ np.array([1, 1j]) / along / unit
    x, y = midpoints.real - midpoints.real.min(), midpoints.imag - midpoints.imag.min()
    size = _spacing(receivers) / 2
    if line:
        edges = _edges(x, size)
        fold.stairs(np.histogram(x, edges)[0], edges, fill=True)
        fold.set(ylabel="Traces", title=f"Fold in bins of {edges[1] - edges[0]:.3g} {name}")
        fold.locator_params(axis="y", integer=True)
    else:
        counts, edges, across = np.histogram2d(x, y, (_edges(x, size), _edges(y, size)))
        image = fold.pcolormesh(edges, across, np.ma.masked_equal(counts.T, 0), vmin=0, rasterized=True)
        figure.colorbar(image, label="Traces")
        title = f"Fold in bins of {edges[1] - edges[0]:.3g} by {across[1] - across[0]:.3g} {name}"
        fold.set(ylabel=f"Across the lines ({name})", title=title)
    fold.set_xlabel(f"Midpoint along the line ({name})")

    offsets.hist(geometry.offsets / unit, _edges(geometry.offsets / unit, 2 * size, 40))
    offsets.set(title=f"Offsets of {len(geometry):,} traces", xlabel=f"Offset ({name})", ylabel="Traces")
    return figure


def _spacing(stations: Array) -> float:
    points = np.stack([stations.real, stations.imag], axis=-1)
    return float(np.median(KDTree(points).query(points[:MOST_MARKS], 2)[0][:, 1])) if len(points) > 1 else 25.0


def _edges(values: Array, size: float, most: int = MOST_BINS) -> Array:
    """Make bins of a whole number of `size` each, with their edges between the values of a regular survey."""
    width = size * max(1, np.ceil(values.max() / size / most))
    return width * np.arange(int((values.max() + 0.45 * size) / width) + 2) - 0.45 * size
