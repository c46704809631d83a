"""Shot records made ready for the solver: stacked, muted and cut into parts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.errors import InputError
from kirchfwi.inversion.misfit import Dataset, Iterate, LocalParts, PartialSums, TraceBatch, TraceBatches
from kirchfwi.kirchhoff.base import Layout
from kirchfwi.kirchhoff.blocks import localise, partition
from kirchfwi.kirchhoff.gathers import Imaging, OffsetGathers, column_fold, main_component, offset_classes
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.kirchhoff.rays import depths, trace_rays
from kirchfwi.kirchhoff.sharing import OperatorFactory, TableCache, make_operator
from kirchfwi.kirchhoff.stacking import Moveout, Stacker, bin_traces, headings
from kirchfwi.kirchhoff.window import Window
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import HORIZONTALS, Records
from kirchfwi.threads import in_threads

READ_TRACES = 2048
# The size of the cells in which traces are stacked: of offsets over a flat earth, in wavelengths; of receivers, in
# wavelengths along the steepest reflection, on a line and in a cube; and of sources, in receiver cells. Set by hand, to
# trade traces for accuracy; `stack_m` under [operator] overrides them.
FLAT_CELL, CELL, CUBE_CELL, SOURCE_CELL = 0.4, 0.12, 0.45, 1.3
# No cell is larger than this share of the Fresnel zone's radius, halfway down.
FRESNEL_SHARE = 1.0
# Periods of PP time below the stations over which scattering fades in. The window mutes all that lies above.
SHALLOW = 2.5, 4.0
# The shares of a tile's margin, from its edge, over which traces fade in by where they are reflected.
EDGE = 0.15, 0.5
# A cube's footprint doubles the fold where the offsets in use are this many gaps long, and raises it by at most the
# second. Set by hand: see docs/speed.md.
FOOTPRINT_GAPS, MOST_FOOTPRINT = 5.0, 50.0


class OutOfReach(InputError):
    """No trace reaches a grid."""


def main_modes(modes: Sequence[str], components: tuple[str, ...]) -> dict[str, str]:
    """Name the first of `modes` that each component mainly records. A component with none is left out."""
    owners = {main_component(mode, components): mode for mode in reversed(modes)}
    return {component: owners[component] for component in components if component in owners}


@dataclass(frozen=True, eq=False)
class StackingTask:
    """All that it takes to read and stack one part, on any machine.

    `targets` names the stack of each of `rows`, and `inside` (components, stacks) multiplies the mutes.
    """

    source: Conditioned
    rows: Array
    targets: Array
    layout: Layout
    classes: Array
    moveout: Moveout
    turns: Array
    window: Window
    factory: OperatorFactory
    inside: Array

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine gets only what belongs to these rows.
        own = replace(self, source=self.source.narrowed(self.rows), rows=np.arange(len(self.rows), dtype=np.int32))
        return StackingTask, tuple(vars(own).values())

    def _stack(self, stacks: Array) -> tuple[Array, Array, list[dict[str, Any]]]:
        stacker = Stacker(self.layout.geometry[stacks], self.moveout, self.turns, self.source.interval)
        chosen = np.flatnonzero((self.targets >= stacks[0]) & (self.targets <= stacks[-1]))
        faults: list[dict[str, Any]] = []
        used = [self.source.components.index(name) for name in self.layout.components]
        for start in range(0, len(chosen), READ_TRACES):
            some = chosen[start : start + READ_TRACES]
            records, found = self.source.inspect_rows(self.rows[some])
            stacker.add(
                replace(records, components=self.layout.components, traces=records.traces[used]),
                self.targets[some] - stacks[0],
            )
            faults += found
        return stacker.means(round(self.layout.interval / self.source.interval)), stacker.fold, faults

    def make(self, cache: TableCache) -> TraceBatch:
        """Read the traces. Their operators keep shared tables in `cache`."""
        layout, pieces = self.layout, min(len(self.layout.geometry), 1 + len(self.rows) // READ_TRACES)
        traces, fold, faults = zip(
            *in_threads(self._stack, np.array_split(np.arange(len(layout.geometry)), pieces)), strict=True
        )
        build = partial(self.factory, cache, layout=layout)
        mutes = self.window.mutes(layout.geometry.offsets, layout.interval * np.arange(layout.samples))
        mutes *= self.inside[..., None]
        return TraceBatch(
            np.concatenate(traces, 1),
            mutes,
            np.concatenate(fold, 1),
            self.classes,
            build,
            layout.geometry,
            sum(faults, []),
        )


def local_parts(stackings: Sequence[StackingTask]) -> TraceBatches:
    """Read all parts into this process."""
    cache = TableCache()
    return LocalParts([stacking.make(cache) for stacking in stackings])


@dataclass(frozen=True)
class Storage:
    """How stacks are held: `load` reads at least `least_parts` parts, whose traces take at most `part_bytes` each."""

    load: Callable[[Sequence[StackingTask]], TraceBatches] = local_parts
    part_bytes: float = np.inf
    least_parts: int = 1


IN_MEMORY = Storage()


def _image(
    part: TraceBatch,
    imaging: Imaging,
    channels: tuple[str, ...],
    interval: float,
    trial: Iterate | None,
    logs: Array | None,
    observed: bool,
) -> PartialSums:
    assert part.geometry is not None
    traces = part.traces
    if trial is not None and observed:
        traces = part.observed(trial)
    elif trial is not None:
        operator, residual = part.at(trial)
        traces = part.observed(trial) - residual if logs is None else operator.forward(logs)
    records = Records(part.geometry, channels, traces * part.mutes, interval)
    return imaging.sums(records, part.fold, part.classes, part.build)


@dataclass(frozen=True, eq=False)
class Shots(Dataset):
    """A dataset of shot records.

    Attributes
    ----------
    layout : Layout
        Of all the stacks.
    offsets : (classes,) array
        RMS offset of each class, in m.
    window : Window
    limits : Limits
    traces : int
        The recorded traces, in each component, that lie within reach.
    """

    layout: Layout
    offsets: Array
    window: Window
    limits: Limits
    traces: int

    def gathers(
        self,
        model: Model,
        physics: Physics,
        mode: str,
        columns: Array | None = None,
        trial: Iterate | None = None,
        logs: Array | None = None,
        observed: bool = False,
    ) -> OffsetGathers:
        """Migrate one mode by offset, into `columns` or into all. The traces are correlated with `physics`' wavelet.

        They are the observed ones; or with `trial`, those that it models; or those that its operator makes of `logs`.
        With `observed`, the trial only lends the observed traces its gain and matching filters.
        """
        columns = np.arange(model.grid.columns) if columns is None else columns
        imaging = Imaging(model, physics, mode, columns, self.offsets, self.window.depths)
        images, folds = self.parts.total(_image, imaging, self.channels, self.interval, trial, logs, observed)
        return imaging.finish((images, folds), self.channels, self.window.angle(mode))


def _sectors(geometry: Geometry, fold: Array, classes: Array, axis: float | None) -> tuple[Array, Array, Array]:
    """Split each class three ways by the angle from a symmetry `axis`. Give each part's class, angle and share."""
    turns = np.zeros(len(geometry)) if axis is None else geometry.angles_from(axis)
    keys, parts = np.unique(3 * classes + np.rint(turns / (np.pi / 4)).astype(int), return_inverse=True)
    counts = np.bincount(parts, fold)
    return keys // 3, np.bincount(parts, fold * turns) / counts, counts / np.bincount(classes, fold)[keys // 3]


def _within(local: Geometry, mean: Model, window: Window, modes: Iterable[str], grid: Grid, margin: float) -> Array:
    """Weigh traces by how far inside a grid each mode is reflected, (modes, traces). They are `localise`d."""
    weights, axes = [], 1 + grid.cube
    for mode in modes:
        shares = trace_rays(mean, mode, window.offsets, window.depths).share[:, 2 * grid.samples // 3]
        points = local.sources + np.interp(local.offsets, window.offsets, shares)[:, None] * (
            local.receivers - local.sources
        )
        depth = np.minimum(points, grid.local[-1] - points)[:, :axes]
        weights.append(ramp(depth, EDGE[0] * margin, EDGE[1] * margin).prod(axis=1))
    return np.array(weights, np.float32)


def _footprint(geometry: Geometry, grid: Grid, folds: Array, window: Window, times: Array) -> Array:
    """Give `Dataset.footprint` at `times` in s, for the places of the map that the stacks' `folds` cover.

        1 + (FOOTPRINT_GAPS g / h)²

    h is the longest offset that the mutes leave at that time, and g the usual distance from a place to its nearest
    source and receiver, both in m. The fewer stations lie within h, the more the fold varies between them.
    """
    ends, cover = (geometry.sources, geometry.receivers), folds.sum(axis=(0, 1))
    places = grid.points[cover >= 0.3 * cover.max()]
    gap = np.hypot(*(np.median(KDTree(np.unique(end, axis=0)).query(places)[0]) for end in ends))
    longest = np.array([np.interp(times, starts, window.offsets) for starts in window.starts])[:, None]
    return np.minimum(1 + (FOOTPRINT_GAPS * gap / np.maximum(longest, 1)) ** 2, MOST_FOOTPRINT, dtype=np.float32)


def prepare_shots(
    source: Conditioned,
    model: Model,
    physics: Physics,
    limits: Limits,
    angles: dict[str, float],
    cell: float | None = None,
    storage: Storage = IN_MEMORY,
    margin: float = 0.0,
) -> Shots:
    """Stack the traces that reach the model's grid.

    `angles` are the mutes of each mode in degrees. `cell` is the size in m of the cells in which receivers are
    stacked, and by default suits the wavelet. A grid with a `margin` in m is a part of a larger one: what is reflected
    beyond it is left out, since its model could not explain that.
    """
    grid, mean, geometry = model.grid, model.mean(), source.geometry
    modes = main_modes(physics.modes, source.components)
    station_depths = float(geometry.source_depths.mean()), float(geometry.receiver_depths.mean())
    period = 1 / min(pulse.centre for pulse in physics.pulses)
    window = Window.of(
        mean, list(modes.values()), angles, station_depths, period, source.mute, source.interval * source.samples
    )
    surface = float(np.interp(max(station_depths), depths(mean)[0], grid.times))
    limits = replace(limits, shallow=(surface + SHALLOW[0] * period, surface + SHALLOW[1] * period))

    local = localise(geometry, grid)
    kept = geometry.offsets <= window.farthest
    if not grid.flat:
        reach = min(depths(mean)[0, -1] * np.tan(np.radians(min(limits.dip + 15, 70))), limits.aperture)
        low, high = np.minimum(local.midpoints, local.receivers), np.maximum(local.midpoints, local.receivers)
        kept &= np.hypot(*np.maximum(np.maximum(low - grid.local[-1], -high), 0).T) <= reach
    if margin:
        kept &= _within(local, mean, window, modes.values(), grid, margin).any(axis=0)
    if not kept.any():
        raise OutOfReach(
            "no trace reaches the image grid inside the mutes: check `[grid]`, its `end_ms` and the coordinates"
        )
    wavelength = float(np.exp(mean.logs[0, 0].mean())) * period
    if cell is None:
        sloping = (CUBE_CELL if grid.cube else CELL) / np.sin(np.radians(np.clip(limits.dip, 7, 90)))
        cell = wavelength * (FLAT_CELL if grid.flat else sloping)
        cell = min(cell, FRESNEL_SHARE * np.sqrt(wavelength * depths(mean)[0, grid.samples // 2] / 2))
    sizes = max(SOURCE_CELL * cell, 0.01), max(cell, 0.01)
    bins = bin_traces(geometry, local, kept, sizes, grid.flat, physics.symmetry_axis)
    del local

    step = max(int(0.4 / (physics.top_frequency * source.interval)), 1)
    samples = fft.next_fast_len(int(window.latest / (step * source.interval)) + 8, real=True)
    layout = Layout(bins.geometry, tuple(modes), step * source.interval, samples)
    offsets, fold = bins.geometry.offsets, bins.fold
    classes, class_offsets = offset_classes(offsets, fold)

    moveout = Moveout.of(
        mean, list(modes.values()), window.farthest, source.interval * np.arange(samples * step), station_depths
    )
    turns = np.array([(name in HORIZONTALS) + (physics.force in ("radial", "transverse")) for name in modes]) * (
        not grid.flat
    )
    size = int(min(storage.part_bytes / (4 * len(modes) * samples), -(-len(offsets) // storage.least_parts)))
    groups = [np.sort(stacks) for stacks in partition(localise(bins.geometry, grid), max(size, 1))]
    shared = grid.cube or (len(groups) > 1 and not grid.flat)
    factory = OperatorFactory.sharing(bins.geometry, limits) if shared else OperatorFactory(limits)
    stackings, inside = [], np.ones((len(modes), len(offsets)), np.float32)
    if margin:
        inside = _within(localise(bins.geometry, grid), mean, window, modes.values(), grid, margin)
    for stacks, (rows, targets) in zip(groups, bins.rows_of(groups), strict=True):
        part = replace(layout, geometry=bins.geometry[stacks])
        own = classes[stacks], moveout, turns, window, factory, inside[:, stacks]
        stackings.append(StackingTask(source, rows, targets, part, *own))

    # Converted waves are reflected nearer to one end of the offset.
    along = [
        trace_rays(mean, mode, class_offsets, station_depths).share[:, 2 * grid.samples // 3] for mode in modes.values()
    ]
    weighted = zip(fold * inside**2, along, strict=True)
    folds = np.array([column_fold(bins.geometry, own, classes, share, grid) for own, share in weighted])
    owners, turned, shares = _sectors(bins.geometry, fold, classes, physics.symmetry_axis)
    receivers = class_offsets[owners, None] * headings(physics.symmetry_axis, turned)
    line = Geometry(0 * receivers, receivers, *np.outer(station_depths, np.ones(len(owners))))
    times = layout.interval * np.arange(samples)
    mutes = window.mutes(class_offsets[owners], times)
    build = partial(make_operator, layout=replace(layout, geometry=line), limits=limits)
    proxy = TraceBatch(0 * mutes, mutes, np.tile(shares, (len(modes), 1)), owners, build, line)
    footprint = _footprint(bins.geometry, grid, folds, window, times) if grid.cube else None
    dataset = tuple(modes), layout.interval, storage.load(stackings), proxy, folds
    return Shots(*dataset, layout, class_offsets, window, limits, int(kept.sum()), footprint=footprint)
