"""A quick look at a result, for a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

if TYPE_CHECKING:
    import xarray


def result_figure(dataset: "xarray.Dataset", names: Sequence[str]) -> Figure:
    """Draw each of `names` in a panel: of a cube its middle line, and of one column its log."""
    figure = Figure(figsize=(4.5 * len(names), 4.5), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        values = dataset[name]
        values = (values.isel(line=values.sizes["line"] // 2) if "line" in values.dims else values).squeeze(drop=True)
        if "time" not in values.dims:
            values.plot.line(ax=axes)
        elif values.ndim == 1:
            values.plot.line(ax=axes, y="time", yincrease=False)
        else:
            values = values.where(values.any("time"))  # Traces outside the survey are zero.
            colours = "RdBu" if np.any(values < 0) else "turbo"
            values.plot.imshow(ax=axes, y="time", yincrease=False, robust=True, cmap=colours)
        axes.set_title(name)
    return figure
