"""Kirchhoff prestack time modelling (demigration) and migration. `compiled.kernel` has the formulas."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.model import Model
from kirchfwi.errors import InputError
from kirchfwi.kirchhoff import leg_tables
from kirchfwi.kirchhoff.base import Layout, Operator
from kirchfwi.kirchhoff.blocks import BLOCK_TRACES, batches, localise, make_block, partition, station_depths
from kirchfwi.kirchhoff.compiled import kernel, patterns
from kirchfwi.kirchhoff.compiled.lanes import WIDTH
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Limits, Physics
from kirchfwi.kirchhoff.rays import depths, seen_by
from kirchfwi.kirchhoff.shaping import Shaping, fine_axis
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.rotation import transverses
from kirchfwi.threads import in_threads

# Anti-aliasing starts where the moveout over one spacing is this many periods of the top frequency. Below
# that, nothing in the band folds onto a flat reflector.
ALIAS_ONSET = 2 / 3


@dataclass(frozen=True, eq=False)
class Mode:
    """One scattering mode, as the data that the kernel takes."""

    pattern: int
    down: kernel.Side
    up: kernel.Side
    reach: kernel.Reach
    antialias: bool
    weights: Array
    passes: list[list[int]]  # the components that each sweep serves
    shapings: list[Shaping]
    shear: tuple[bool, bool]
    dips: Array  # the steepest at each sample, in radians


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
        self._lay_out(geometry, columns)

    def _lay_out(self, geometry: Geometry, columns: Array | None) -> None:
        """Cut some traces into blocks."""
        layout, grid = replace(self.layout, geometry=geometry), self.model.grid
        super().__init__(self.model, self.physics, (len(layout.components), len(geometry), layout.samples))
        self.layout, self.columns, self.pairs = layout, np.arange(grid.columns) if columns is None else columns, 0
        local = localise(geometry, grid)
        local = replace(local, sources=local.sources @ self.rotation, receivers=local.receivers @ self.rotation)
        self.groups = partition(local, BLOCK_TRACES)
        self.directions = [directions(local, self.physics.force, component) for component in layout.components]
        self.blocks = [
            [
                make_block(local[rows], self.places, self.columns, mode.shear, self.depth, mode.dips)
                for mode in self.modes
            ]
            for rows in self.groups
        ]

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
        spacing = max(grid.spacing[: 1 + grid.cube]) if isinstance(limits.antialias, bool) else limits.antialias
        onset = ALIAS_ONSET / (physics.top_frequency * self.fine_interval)
        slowness = (1 / down.velocity + 1 / up.velocity).mean(axis=0) / self.fine_interval
        # Anti-aliasing is left out when even the middle of the dip taper does not need it.
        aliased = np.median(np.sin(0.5 * (dips[0] + dips[1])) * slowness) * spacing > onset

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
        return Mode(
            pattern,
            down.side(physics, name, False, surface[1], self.rotation, down.delays(self.station_depths[0])),
            up.side(physics, name, True, surface[1], self.rotation, up.delays(self.station_depths[1])),
            kernel.Reach(ramps, grid.samples, float(spacing), onset),
            bool(limits.antialias and aliased),
            weights,
            passes,
            [Shaping(mean, physics, name, part, layout.interval, layout.samples, order) for part in layout.components],
            shear,
            dips[1],
        )

    def _sweep(
        self,
        mode: Mode,
        block: kernel.Block,
        group: int,
        channels: list[int],
        terms: Array,
        cells: Array,
        adjoint: bool,
    ) -> int:
        sweep = kernel.compiled_sweep(mode.pattern, len(channels) == 2, mode.antialias)
        facing = self.directions[channels[-1]][self.groups[group]]
        scratch = leg_tables.aligned((len(block.stations), kernel.STATION_FIELDS, WIDTH))
        return sweep(adjoint, mode.down, mode.up, mode.reach, self.spreading, block, facing, terms, cells, scratch)

    def _model_group(self, terms: list[Array], group: int) -> tuple[Array, int]:
        count, pairs = len(self.groups[group]), 0
        traces = np.zeros((self.data_shape[0], count, self.data_shape[2]), np.float32)
        for mode, block, mode_terms in zip(self.modes, self.blocks[group], terms, strict=True):
            for channels in mode.passes:
                cells = leg_tables.aligned((count, self.fine_samples, 2 * len(channels)))
                pairs += self._sweep(mode, block, group, channels, mode_terms, cells, adjoint=False)
                fine = np.empty((len(channels), count, self.fine_samples), np.float32)
                kernel.unpack(cells, fine, mode.antialias)
                for channel, spikes in zip(channels, fine, strict=True):
                    traces[channel] += mode.shapings[channel].forward(spikes)
        return traces, pairs

    def _migrate_group(self, traces: Array, classes: Array, group: int) -> tuple[list[Array], int]:
        rows, images, pairs = self.groups[group], [], 0
        runs = batches(classes[rows] - classes[rows].min())
        for mode, block in zip(self.modes, self.blocks[group], strict=True):
            block = block._replace(batches=runs)
            image = leg_tables.aligned(
                (*block.alive.shape, kernel.SEGMENTS, (runs[:, 2].max() + 1) * len(mode.weights), WIDTH)
            )
            for channels in mode.passes if block.alive.any() else ():
                fine = np.empty((len(channels), len(rows), self.fine_samples), np.float32)
                for channel, spikes in zip(channels, fine, strict=True):
                    mode.shapings[channel].adjoint(traces[channel, rows], spikes)
                cells = fine.reshape(len(rows), self.fine_samples, -1)
                if len(channels) > 1 or mode.antialias:
                    kernel.pack(fine, cells := np.empty_like(cells), mode.antialias)
                pairs += self._sweep(mode, block, group, channels, image, cells, adjoint=True)
            images.append(image)
        return images, pairs

    def scatter(self, changes: Array) -> Array:
        terms = [
            leg_tables.chunked(np.einsum("tpcs,pcs->tcs", mode.weights, change))
            for mode, change in zip(self.modes, changes, strict=True)
        ]
        traces, self.pairs = np.zeros(self.data_shape, np.float32), 0
        for group, (part, pairs) in enumerate(in_threads(partial(self._model_group, terms), range(len(self.groups)))):
            traces[:, self.groups[group]] = part
            self.pairs += pairs
        return traces

    def gather(self, traces: Array) -> Array:
        changes = np.zeros((len(self.modes), *self.model_shape), np.float32)
        migrated = self._terms(traces, np.zeros(traces.shape[1], int), 1)
        chosen = slice(None) if len(self.columns) == self.model.grid.columns else self.columns
        for change, mode, terms in zip(changes, self.modes, migrated, strict=True):
            change[:, chosen] = np.einsum("tpcs,tcs->pcs", mode.weights[:, :, chosen], terms[0])
        return changes

    def images(self, traces: Array, classes: Array, count: int, probe: Array) -> Array:
        """Migrate each of `count` classes of traces apart, for the first mode, (classes, columns, samples).

        The images are the adjoint's along `probe`, one change of the parameters.
        """
        weights = np.einsum("tpcs,p->tcs", self.modes[0].weights[:, :, self.columns], probe)
        return np.einsum("tcs,ktcs->kcs", weights, next(self._terms(traces, classes, count)))

    def _terms(self, traces: Array, classes: Array, count: int) -> Iterator[Array]:
        """Migrate traces into the terms of each mode's pattern, (classes, terms, columns, samples)."""
        samples, self.pairs = self.model.grid.samples, 0
        shape = (leg_tables.chunk_count(samples), len(self.columns), kernel.SEGMENTS)
        totals = [np.zeros((*shape, count * len(mode.weights), WIDTH), np.float32) for mode in self.modes]
        work = in_threads(partial(self._migrate_group, traces, classes), range(len(self.groups)))
        for group, (images, pairs) in enumerate(work):
            for mode, block, total, image in zip(self.modes, self.blocks[group], totals, images, strict=True):
                first = classes[self.groups[group]].min() * len(mode.weights)
                places = np.searchsorted(self.columns, block.columns)
                # A slice is added to in place, and so several times faster.
                run = len(places) and places[-1] - places[0] == len(places) - 1
                chosen = slice(places[0], places[-1] + 1) if run else places
                total[:, chosen, :, first : first + image.shape[3]] += image
            self.pairs += pairs
        return (leg_tables.unchunked(total, samples).reshape(count, -1, len(self.columns), samples) for total in totals)


def directions(geometry: Geometry, force: str | None, component: str) -> Array:
    """Give the unit vectors (x, y, down) of each trace's force and geophone, (traces, 2, 3)."""
    radials = np.where(geometry.offsets[:, None] > 1e-6, geometry.radials, [1.0, 0.0])
    zero = np.zeros(len(radials))
    axes = {
        "vertical": [zero, zero, zero + 1],
        "radial": [*radials.T, zero],
        "transverse": [*transverses(radials).T, zero],
    }
    return np.ascontiguousarray(np.transpose([axes[force or "vertical"], axes[component]], (2, 0, 1)), np.float32)
