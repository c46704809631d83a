"""What the report, the panels and the review page all show: images on a few cuts, and a model along each well."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.products.images import Image
from kirchfwi.qc.content.cuts import TIME, Cut, Cutter
from kirchfwi.qc.content.scene import ShownWell
from kirchfwi.qc.drawing.plots import Axis, Frame, well_title

# s. A well is shown this far beyond its logs.
MARGIN = 0.02
ONE_TRACE = Axis("", -0.5, 0.5, ticked=False)


@dataclass(frozen=True, eq=False)
class View:
    """One mode's image, or several of them, on one frame.

    Attributes
    ----------
    frame : Frame
    images : dict
        For each mode, (layers, across, down). A time slice has none, since it would take a migration of the cube.
    logs : (2, 3, across, down) array or None
        The logarithms of vp, vs and density, and their change at steps of one.
    gather : bool
        Whether it is an angle gather.
    """

    frame: Frame
    images: dict[str, Array] = field(default_factory=dict)
    logs: Array | None = None
    gather: bool = False


@dataclass(frozen=True, eq=False)
class WellView:
    """The part of a `ShownWell` that its tracks show: that at `samples` of the grid and `times` in ms."""

    name: str
    blind: bool
    measured: Sequence[bool]
    samples: Array
    times: Array
    logs: Array
    doubted: Array
    left_out: bool = False

    @classmethod
    def of(cls, well: ShownWell, grid: Grid) -> "WellView":
        """Take the logs, and a little more."""
        logged, margin = well.logged, round(MARGIN / grid.interval)
        samples = np.arange(grid.samples)
        samples = samples[max(logged[0] - margin, 0) : logged[-1] + margin + 1] if len(logged) > 1 else samples
        along = samples, 1000 * grid.times[samples], well.logs[:, samples], well.doubted[:, samples]
        return cls(well.name, well.blind, well.measured, *along, well.left_out)

    @property
    def title(self) -> str:
        """Its name and its part. The one column of a flat earth that has no well has no name."""
        return well_title(self.name, self.blind, self.left_out) if self.name else "The model"

    @property
    def time(self) -> Axis:
        """The axis of its tracks."""
        return Axis.around(TIME, self.times)


def image_views(
    cutter: Cutter,
    cuts: Sequence[Cut],
    places: dict[str, int],
    columns: Array,
    images: Mapping[str, Sequence[Image]],
    gathered: Array | None = None,
) -> list[View]:
    """Lay out each mode's `images` of `columns`: first on `cuts`, and then as gathers at `places`.

    The images may have gathers for only the columns that are `gathered`.
    """
    gathered = columns if gathered is None else gathered
    views, samples = [], cutter.samples
    for cut in cuts:
        rows = np.searchsorted(columns, cut.columns)
        stacks = {mode: np.array([image.stack[rows, samples] for image in layers]) for mode, layers in images.items()}
        views.append(View(cut.frame, stacks))
    # All modes share the widest range of angles, so that they can stand side by side.
    angles = max((layers[0].angles for layers in images.values()), key=len)
    order = np.argsort(angles)
    across = Axis.around("Angle (°)", angles[order]) if len(angles) > 1 else ONE_TRACE
    # One stack has no gathers to show beside its section.
    for name, column in places.items() if len(angles) > 1 or not cuts else ():
        gathers = {}
        for mode, layers in images.items():
            gathers[mode] = values = np.zeros((len(layers), len(angles), len(samples)), np.float32)
            for layer, image in zip(values, layers, strict=True):
                assert image.gathers is not None
                layer[: len(image.angles)] = image.gathers[np.searchsorted(gathered, column)][:, samples]
        frame = Frame(f"Angle gather {name}".strip(), across, cutter.time)
        views.append(View(frame, {mode: values[:, order] for mode, values in gathers.items()}, gather=True))
    return views
