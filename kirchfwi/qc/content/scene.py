"""What pictures show on top of a result: its wells and horizons."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.grid import Grid
from kirchfwi.logs.background import WellTrace
from kirchfwi.products.facies import Facies
from kirchfwi.products.live_samples import live_samples
from kirchfwi.products.made_of import is_measured, powers_of
from kirchfwi.qc.content.quantities import shown_property
from kirchfwi.qc.drawing.plots import well_title
from kirchfwi.workflow.setup import Setup

# A stretch of log that counted for less than this is shown as not trusted.
TRUSTED = 0.5
# s. Every log's weight fades over this much at its ends, which says nothing against them.
FADE = 0.02


@dataclass(frozen=True, eq=False)
class ShownWell:
    """A well on the samples of a grid. Run folders store it, so a new field needs a default.

    Attributes
    ----------
    name : str
    blind, inside : bool
        Whether it only scores the result, and whether it lies on the grid.
    measured : (bool, bool, bool)
    logs : (3, samples) array
        ln vp, ln vs and ln density, cut to the data's band. They are NaN where they were not run.
    weights : (samples,) array
        How far the logs counted, from 0 to 1.
    doubted : (3, samples) array
        Where each was run but not trusted.
    columns, depth : (samples,) arrays
        The nearest column, and the vertical depth below the datum in m.
    path : (samples, 2) array
        Distance along and across the grid's lines, in m.
    tops : dict
        The time in s of each formation top.
    classes : (samples,) array or None
        The number, from one, of the facies that its logs show. It is NaN where they show none.
    left_out : bool
        Whether it was meant to take part, and did not.
    """

    name: str
    blind: bool
    inside: bool
    measured: Sequence[bool]
    logs: Array
    weights: Array
    doubted: Array
    columns: Array
    depth: Array
    path: Array
    tops: dict[str, float]
    classes: Array | None = None
    left_out: bool = False

    @classmethod
    def of(cls, trace: WellTrace, grid: Grid, top: float) -> "ShownWell":
        """Cut a well to below `top` Hz."""
        well, times, (first, last) = trace.well, grid.times, trace.well.logged
        logs = lowpass(trace.logs, grid.interval, 0.75 * top, top)
        logs[:, (times < first) | (times > last)] = np.nan
        doubted = (trace.weights < TRUSTED) & np.outer(well.measured, (times > first + FADE) & (times < last - FADE))
        depth, *path = (np.interp(times, well.times, values) for values in (well.depth, *well.path.T))
        along = logs, trace.logged, doubted, trace.columns, depth, grid.locate(np.column_stack(path))
        return cls(well.name, well.blind, trace.inside, well.measured, *along, dict(well.tops))

    def log(self, name: str, dry_vp_vs: float) -> Array | None:
        """Give a property in the unit that is shown, if it was measured. It is NaN where it was not trusted."""
        if not is_measured(name, self.measured):
            return None
        return np.where(
            self.doubted[powers_of(name) != 0].any(axis=0), np.nan, shown_property(name, self.logs, dry_vp_vs)
        )

    @property
    def title(self) -> str:
        """Its name, and its part if that is not the usual one."""
        return well_title(self.name, self.blind, self.left_out)

    @property
    def logged(self) -> Array:
        """The samples at which the logs were run."""
        return np.flatnonzero(np.isfinite(self.logs[0]))

    @property
    def home(self) -> int:
        """The column at the middle of its logs."""
        return int(self.columns[round(np.average(np.arange(len(self.weights)), weights=self.weights + 1e-9))])


@dataclass(frozen=True, eq=False)
class Scene:
    """The `samples` that are worth showing, the wells, and the time in s of each horizon at each column.

    `lines` are the numbers of the inlines and of the crosslines that the job asks to see.
    """

    samples: Array
    wells: Sequence[ShownWell] = ()
    horizons: dict[str, Array] = field(default_factory=dict)
    lines: tuple[Sequence[int], Sequence[int]] = ((), ())

    @classmethod
    def of(cls, setup: Setup, top: float | None = None, facies: Facies | None = None, horizons: bool = True) -> "Scene":
        """Take those of a job, with logs up to `top` Hz, or to the top of the wavelet."""
        grid = setup.plan.grid
        top, used = top or setup.problem.physics.top_frequency, setup.problem.wells
        wells = [
            replace(ShownWell.of(trace, grid, top), left_out=not trace.well.blind and trace not in used)
            for trace in setup.wells
        ]
        if facies:
            wells = [replace(well, classes=classes) for well, classes in zip(wells, facies.at_wells, strict=True)]
        lines = setup.job.output.inlines, setup.job.output.crosslines
        return cls(live_samples(setup), wells, setup.plan.horizon_times if horizons else {}, lines)
