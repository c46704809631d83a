"""Kirchhoff prestack time modelling (demigration) and migration. `compiled.kernel` has the formulas."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.lattice import Lattice
from kirchfwi.earth.model import Model
from kirchfwi.errors import InputError
from kirchfwi.kirchhoff import leg_tables
from kirchfwi.kirchhoff.base import Layout, Operator
from kirchfwi.kirchhoff.blocks import BLOCK_TRACES, Neighbours, batches, localise, partition, station_depths
from kirchfwi.kirchhoff.compiled import kernel, patterns
from kirchfwi.kirchhoff.compiled.lanes import WIDTH
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Limits, Physics
from kirchfwi.kirchhoff.rays import depths, seen_by
from kirchfwi.kirchhoff.shaping import Shaping, fine_axis
from kirchfwi.kirchhoff.spans import ALIAS_ONSET, Span, alias_spacing, choose_spans
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.rotation import transverses
from kirchfwi.threads import in_threads


@dataclass(frozen=True, eq=False)
class Mode:
    """One scattering mode, as the data that the kernel takes."""

    pattern: int
    down: kernel.Side
    up: kernel.Side
    reach: kernel.Reach
    spans: list[Span]
    weights: Array
    passes: list[list[int]]  # the components that each sweep serves
    shapings: list[Shaping]
    shear: tuple[bool, bool]
    dips: Array  # the steepest at each sample, in radians

    @property
    def antialias(self) -> bool:
        """Whether any span is anti-aliased."""
        return any(span.antialias for span in self.spans)


# One span of one mode, for which the kernel is called.
Sweep = tuple[Mode, Span]


class KirchhoffOperator(Operator):
    """Kirchhoff demigration and its adjoint, migration, on a 2-D line or in a cube.

    Parameters
    ----------
    model : Model
        Gives the grid, the traveltimes and the angles.
    layout : Layout
        The traces to model.
    physics : Physics
    limits : Limits, optional
    columns : array, optional
        Increasing indices of the only columns that scatter. By default all do.

    Attributes
    ----------
    pairs : int
        The (trace, image sample) pairs that the last modelling or migration summed, over all modes.

    Examples
    --------
    >>> grid = kirchfwi.Grid.regular((1, 51), spacing=20, interval=0.004, samples=100)
    >>> model = kirchfwi.Model.from_properties(grid, vp=2500, vs=1200, rho=2200)
    >>> geometry = kirchfwi.Geometry.at_surface([400, 0], [[420, 0], [600, 0]])
    >>> layout = kirchfwi.Layout(geometry, ("vertical", "radial"), interval=0.004, samples=150)
    >>> physics = kirchfwi.Physics(kirchfwi.Wavelet.ricker(25))
    >>> operator = kirchfwi.KirchhoffOperator(model, layout, physics)
    >>> traces = operator.forward(model.logarithms + 0.05 * (grid.times > 0.298))
    >>> traces.shape, operator.adjoint(traces).shape
    ((2, 2, 150), (3, 51, 100))
    """

    def __init__(
        self, model: Model, layout: Layout, physics: Physics, limits: Limits | None = None, columns: Array | None = None
    ) -> None:
        grid = model.grid
        if grid.flat:
            raise InputError("one column cannot be summed over: use LayeredOperator for a flat earth")
        if grid.cube and physics.source == "line":
            raise InputError("a line source belongs to a 2-D line, but the grid is 3-D")
        self.model, self.physics, self.layout, self.limits = model, physics, layout, limits or Limits()
        self.spreading = kernel.CUBE if grid.cube else kernel.POINT_ON_LINE
        if physics.source == "line":
            self.spreading = kernel.LINE_SOURCE
        self.fine_interval, self.fine_samples = fine_axis(physics, layout.interval, layout.samples)
        # The kernel's first axis is the symmetry axis, where there is one.
        turn = 0.0 if physics.symmetry_axis is None else np.radians(physics.symmetry_axis - grid.azimuth)
        self.rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        self.places, self.depth = grid.local @ self.rotation, depths(model).max(axis=0)

        geometry = layout.geometry
        deepest = max(geometry.source_depths.max(initial=0), geometry.receiver_depths.max(initial=0))
        self.station_depths = station_depths(geometry, grid)
        earths = [seen_by(model, mode) for mode in physics.modes]
        tabulate = partial(leg_tables.Moments, fine_interval=self.fine_interval, deepest=deepest)
        moments = {earth: list(in_threads(partial(tabulate, earth), (False, True))) for earth in dict.fromkeys(earths)}
        pairs = zip(physics.modes, (moments[earth] for earth in earths), strict=True)
        self.modes = list(in_threads(lambda pair: self._mode(*pair), pairs))
        self.sweeps = [(mode, span) for mode in self.modes for span in mode.spans]
        self._lay_out(geometry, columns)

    def _lay_out(self, geometry: Geometry, columns: Array | None) -> None:
        """Cut some traces into blocks."""
        layout, grid = replace(self.layout, geometry=geometry), self.model.grid
        super().__init__(self.model, self.physics, (len(layout.components), len(geometry), layout.samples))
        self.layout, self.columns, self.pairs = layout, np.arange(grid.columns) if columns is None else columns, 0
        local = localise(geometry, grid)
        local = replace(local, sources=local.sources @ self.rotation, receivers=local.receivers @ self.rotation)
        self.groups = partition(local, BLOCK_TRACES[grid.cube])
        self.directions = [directions(local, self.physics.force, component) for component in layout.components]
        self.lattices = {each: Lattice(grid, each, self.columns) for each in {span.thinning for _, span in self.sweeps}}
        self.blocks: list[dict[Sweep, kernel.Block]] = []
        for rows in self.groups:
            traces, blocks = Neighbours(local[rows]), {}
            for mode, span in self.sweeps:
                reach = traces.reach(self.depth, mode.dips)[span.chunks]
                nodes = self.lattices[span.thinning].nodes
                blocks[mode, span] = traces.block(self.places, nodes, mode.shear, span.chunks.start, reach)
            self.blocks.append(blocks)

    def _at(self, values: Array, columns: Array, span: Span) -> Array:
        """Take a span at some columns of (..., columns, samples). Nothing is copied if they are all."""
        return values[..., slice(None) if len(columns) == self.model.grid.columns else columns, span.samples]

    def for_traces(self, geometry: Geometry, columns: Array | None = None) -> "KirchhoffOperator":
        """Make the operator of other traces, whose stations lie no deeper. It shares this one's tables."""
        other = copy(self)
        other._lay_out(geometry, columns)
        return other

    def _mode(self, name: str, moments: list[leg_tables.Moments]) -> Mode:
        grid, layout, physics, limits, mean = self.model.grid, self.layout, self.physics, self.limits, self.model.mean()
        shear = SHEAR_LEGS[name]
        down, up = (moments[leg] for leg in shear)
        vp, vs = (moments[leg].velocity * self.fine_interval for leg in (0, 1))
        surface = vp[:, 0].mean(), vp[:, 0].mean() / vs[:, 0].mean()

        pattern = patterns.ISOTROPIC if physics.symmetry_axis is None else patterns.HTI
        passes = [[index] for index in range(len(layout.components))]
        if pattern == patterns.ISOTROPIC and not shear[0] and physics.force in (None, "vertical"):
            pattern = patterns.PS if shear[1] else patterns.PP
            if layout.components[0] == "vertical" and len(passes) > 1:
                passes[:2] = [[0, 1]]

        dips = leg_tables.dip_limits(mean, name, limits)
        ramps = leg_tables.tapers(dips, limits.angle(name), (up.velocity / down.velocity).mean(axis=0))
        onset = ALIAS_ONSET / (physics.top_frequency * self.fine_interval)
        slowness = (1 / down.velocity + 1 / up.velocity).mean(axis=0)

        # The weight of a cell: dx sqrt(vp0³ / 2π) for a line source, dx vp0² / sqrt(2π) for a point source over a
        # line, and dx dy vp0² / 2π in a cube, with vp0 at the surface.
        order = 1.0 if grid.cube else 0.5
        area = grid.spacing[0] * (grid.spacing[1] / np.sqrt(2 * np.pi) if grid.cube else 1)
        scale = (
            area
            * self.fine_interval**order
            * surface[0] ** (1.5 if physics.source == "line" else 2)
            / np.sqrt(2 * np.pi)
        )
        fade = ramp(grid.times, *limits.shallow) if limits.shallow else np.ones(grid.samples)
        weights = leg_tables.term_weights(vp, vs, physics, name, scale * fade, int(pattern == patterns.PS))
        pressure = "pressure" in layout.components
        return Mode(
            pattern,
            down.side(physics, name, False, surface[1], self.rotation, down.delays(self.station_depths[0])),
            up.side(physics, name, True, surface[1], self.rotation, up.delays(self.station_depths[1]), pressure),
            kernel.Reach(ramps, grid.samples, alias_spacing(grid, limits), onset),
            choose_spans(mean, grid, physics, name, limits, dips, slowness),
            weights,
            passes,
            [Shaping(mean, physics, name, part, layout.interval, layout.samples, order) for part in layout.components],
            shear,
            dips[1],
        )

    def _sweep(
        self, sweep: Sweep, block: kernel.Block, facing: Array, terms: Array, cells: Array, adjoint: bool
    ) -> int:
        (mode, span), both = sweep, cells.shape[2] == (2 if adjoint else 4)
        scratch = leg_tables.aligned((len(block.stations), kernel.STATION_FIELDS, WIDTH))
        return kernel.compiled_sweep(mode.pattern, both, span.antialias)(
            adjoint, mode.down, mode.up, mode.reach, self.spreading, block, facing, terms, cells, scratch
        )

    def _live(self, mode: Mode, group: int) -> Iterator[tuple[bool, list[Sweep]]]:
        """Give those of a mode's sweeps that reach a group: the ones without anti-aliasing, and the ones with it."""
        for antialias in (False, True):
            spans = (span for span in mode.spans if span.antialias == antialias)
            if sweeps := [(mode, span) for span in spans if self.blocks[group][mode, span].alive.any()]:
                yield antialias, sweeps

    def _model_group(self, terms: dict[Sweep, Array], group: int) -> tuple[Array, int]:
        rows, blocks, pairs = self.groups[group], self.blocks[group], 0
        traces = np.zeros((self.data_shape[0], len(rows), self.data_shape[2]), np.float32)
        for mode in self.modes:
            for channels in mode.passes:
                facing = self.directions[channels[-1]][rows]
                fine = np.zeros((len(channels), len(rows), self.fine_samples), np.float32)
                for antialias, sweeps in self._live(mode, group):
                    cells = leg_tables.aligned((len(rows), self.fine_samples, 2 * len(channels)))
                    for sweep in sweeps:
                        pairs += self._sweep(sweep, blocks[sweep], facing, terms[sweep], cells, adjoint=False)
                    kernel.unpack(cells, fine, antialias)
                for channel, spikes in zip(channels, fine, strict=True):
                    traces[channel] += mode.shapings[channel].forward(spikes)
        return traces, pairs

    def _migrate_group(self, traces: Array, classes: Array, group: int) -> tuple[dict[Sweep, Array], int]:
        rows, pairs = self.groups[group], 0
        runs, images = batches(classes[rows] - classes[rows].min()), dict[Sweep, Array]()
        for mode in self.modes:
            live, terms = list(self._live(mode, group)), (runs[:, 2].max() + 1) * len(mode.weights)
            for channels in mode.passes if live else ():
                facing = self.directions[channels[-1]][rows]
                fine = np.empty((len(channels), len(rows), self.fine_samples), np.float32)
                for channel, spikes in zip(channels, fine, strict=True):
                    mode.shapings[channel].adjoint(traces[channel, rows], spikes)
                for antialias, sweeps in live:
                    cells = fine.reshape(len(rows), self.fine_samples, -1)
                    if len(channels) > 1 or antialias:
                        kernel.pack(fine, cells := np.empty_like(cells), antialias)
                    for sweep in sweeps:
                        block = self.blocks[group][sweep]._replace(batches=runs)
                        if sweep not in images:
                            images[sweep] = leg_tables.aligned((*block.alive.shape, kernel.SEGMENTS, terms, WIDTH))
                        pairs += self._sweep(sweep, block, facing, images[sweep], cells, adjoint=True)
        return images, pairs

    def _weights(self, mode: Mode, span: Span) -> Array:
        return self._at(mode.weights, self.lattices[span.thinning].nodes, span)

    def _scatterers(self, changes: Array, sweep: Sweep) -> Array:
        """Give the terms of a mode's pattern at a span's nodes, as the kernel takes them."""
        mode, span = sweep
        change = self.lattices[span.thinning].restrict(self._at(changes[self.modes.index(mode)], self.columns, span))
        return leg_tables.chunked(np.einsum("tpcs,pcs->tcs", self._weights(mode, span), change))

    def scatter(self, changes: Array) -> Array:
        terms = dict(zip(self.sweeps, in_threads(partial(self._scatterers, changes), self.sweeps), strict=True))
        traces, self.pairs = np.zeros(self.data_shape, np.float32), 0
        for group, (part, pairs) in enumerate(in_threads(partial(self._model_group, terms), range(len(self.groups)))):
            traces[:, self.groups[group]] = part
            self.pairs += pairs
        return traces

    def gather(self, traces: Array) -> Array:
        def combine(weights: Array, terms: Array) -> Array:
            return np.einsum("tpcs,tcs->pcs", weights, terms[0])

        changes = np.zeros((len(self.physics.modes), *self.model_shape), np.float32)
        chosen = slice(None) if len(self.columns) == self.model.grid.columns else self.columns
        for (mode, span), change in self._migrated(traces, np.zeros(traces.shape[1], int), 1, combine):
            changes[self.modes.index(mode)][:, chosen, span.samples] += change
        return changes

    def images(self, traces: Array, classes: Array, count: int, probe: Array) -> Array:
        """Migrate each of `count` classes of traces apart, for the first mode, (classes, columns, samples).

        The images are the adjoint's along `probe`, one change of the parameters.
        """

        def combine(weights: Array, terms: Array) -> Array:
            return np.einsum("tcs,ktcs->kcs", np.einsum("tpcs,p->tcs", weights, probe), terms)

        images = np.zeros((count, len(self.columns), self.model.grid.samples), np.float32)
        for (mode, span), image in self._migrated(traces, classes, count, combine):
            if mode is self.modes[0]:
                images[..., span.samples] += image
        return images

    def _migrated(
        self, traces: Array, classes: Array, count: int, combine: Callable[[Array, Array], Array]
    ) -> Iterator[tuple[Sweep, Array]]:
        """Migrate traces into the terms of each sweep, and give what `combine` makes of those at all the columns.

        It takes the mode's weights and the terms, (classes, terms, nodes, samples), and gives (fields, nodes, samples).
        """
        totals, self.pairs = {}, 0
        for mode, span in self.sweeps:
            shape = len(span.chunks), len(self.lattices[span.thinning].nodes), kernel.SEGMENTS
            totals[mode, span] = np.zeros((*shape, count * len(mode.weights), WIDTH), np.float32)
        work = in_threads(partial(self._migrate_group, traces, classes), range(len(self.groups)))
        for rows, blocks, (images, pairs) in zip(self.groups, self.blocks, work, strict=True):
            for sweep, image in images.items():
                kernel.add_columns(totals[sweep], image, blocks[sweep], classes[rows].min() * len(sweep[0].weights))
            self.pairs += pairs

        def finished(sweep: Sweep) -> Array:
            weights = self._weights(*sweep)
            terms = leg_tables.unchunked(totals.pop(sweep), weights.shape[-1]).reshape(count, -1, *weights.shape[2:])
            return self.lattices[sweep[1].thinning].interpolate(combine(weights, terms))

        return zip(self.sweeps, in_threads(finished, self.sweeps), strict=True)


def directions(geometry: Geometry, force: str | None, component: str) -> Array:
    """Give the unit vectors (x, y, down) of each trace's force and geophone, (traces, 2, 3)."""
    radials = np.where(geometry.offsets[:, None] > 1e-6, geometry.radials, [1.0, 0.0])
    zero = np.zeros(len(radials))
    axes = {
        "vertical": [zero, zero, zero + 1],
        "pressure": [zero, zero, zero + 1],
        "radial": [*radials.T, zero],
        "transverse": [*transverses(radials).T, zero],
    }
    return np.ascontiguousarray(np.transpose([axes[force or "vertical"], axes[component]], (2, 0, 1)), np.float32)
