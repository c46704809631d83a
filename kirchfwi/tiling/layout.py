"""Where a survey is cut: into tiles, and around its wells. It follows from the survey and `[grid]` alone."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.compute.budget import CELL_BYTES, gather_cell_bytes
from kirchfwi.datasets.shots import EDGE
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.mosaic import Mosaic
from kirchfwi.earth.tiles import Extent, Tiling
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.logs.background import WellTrace
from kirchfwi.planning.plan import Outline
from kirchfwi.survey.gathers import AngleGathers

# The bytes of the largest job that stays whole. Those of a tile go by whether it is migrated: two tiles of gathers
# fit the usual budget at once, and a tile of shot records is larger, to make up for its wide margins.
WHOLE_BYTES, TILE_BYTES = 1.3e9, {True: 0.56e9, False: 1.0e9}
# No tile needs sides of more than so many times the overlap, unless it would then take fewer bytes than this.
AMPLE, LEAST_TILE_BYTES = 4.9, 0.2e9
# Half the width over which tiles of gathers blend, as a share of `continuity_m`. Set by hand: a tile's edge disturbs
# it over less than the prior's continuity, and has no weight.
FADE = 0.7
# For shot records, in radii of the deepest Fresnel zone: the same, and the margin over flat beds. Each tile refines
# its velocities along rays that leave it, and with 0.35 and 1 that left steps of 0.5% between the tiles of a line.
SHOT_FADE, SHOT_MARGIN = 0.8, 1.6
# The share of the deepest reflector's sideways shift that the margin adds, and the dip in degrees where none is known.
MIGRATING, USUAL_DIP = 0.7, 10.0
# The patches on which gathers are conditioned and tied: their side in m, the least to which many wells may shrink
# that, the samples in all of them, and how many lie away from the wells.
PATCH, LEAST_PATCH, MOSAIC_SAMPLES, SPREAD = 400.0, 150.0, 900_000, 3
# m. Shot records are imaged this far around a well, to tie it.
AROUND_WELL = 300.0


def cell_bytes(outline: Outline) -> float:
    """Give the memory that an inversion takes for each sample of its grid."""
    if not isinstance(gathers := outline.source, AngleGathers):
        return CELL_BYTES
    modes, _, angles, _ = gathers.traces.shape
    return gather_cell_bytes(modes, angles if gathers.offsets is None else max(angles, int(MUTES["pp"]) // 4))


def _depth(outline: Outline) -> tuple[float, float]:
    """Give the depth of the grid's end, and the radius of the Fresnel zone there, sqrt(wavelength depth / 2), in m."""
    assert outline.wavelet is not None
    speed = np.mean([np.exp(well.logs[0].mean()) for well in outline.wells]) if outline.wells else 2500.0
    depth = float(0.5 * speed * outline.grid.times[-1])
    return depth, math.sqrt(speed / outline.wavelet.centre * depth / 2)


def _in_columns(grid: Grid, metres: float) -> tuple[int, int]:
    lines, places = (math.ceil(metres / step - 1e-6) for step in grid.spacing[::-1])
    return lines if grid.cube else 0, places


def margin_of(outline: Outline, dip: float | None = None) -> float:
    """Give the width in m that a tile needs beyond what it keeps, under beds that dip up to `dip` degrees."""
    if outline.project.migrated:
        return 0.0
    (depth, fresnel), table = _depth(outline), outline.project.settings.operator
    if dip is None and outline.surfaces is not None:
        dip = _horizons_dip(outline.surfaces, outline.grid, 2 * depth / outline.grid.times[-1])
    shift = depth * math.tan(math.radians(min(USUAL_DIP if dip is None else dip, table.dip_deg or 45, 45)))
    return SHOT_MARGIN * fresnel + MIGRATING * min(shift, table.aperture_m or np.inf)


def _horizons_dip(surfaces: Array, grid: Grid, speed: float) -> float:
    times, axes = surfaces.reshape(-1, *grid.shape), [axis for axis in (0, 1) if grid.shape[axis] > 1]
    slopes = sum(np.square(np.gradient(times, grid.spacing[1 - axis], axis=1 + axis)) for axis in axes)
    return math.degrees(math.asin(min(0.5 * speed * math.sqrt(np.percentile(slopes, 95)), 1)))


def with_margin(tiling: Tiling, outline: Outline, margin: float) -> Tiling:
    """Give the tiles a `margin` in m. Past a grid that holds every midpoint, it need only let the traces fade in."""
    grid, table = outline.grid, outline.project.settings.grid
    pad = margin if table.target or table.origin or table.corners else EDGE[1] * margin
    return replace(tiling, margins=_in_columns(grid, margin), pads=_in_columns(grid, pad))


def choose_tiling(outline: Outline) -> Tiling:
    """Cut a grid into as few tiles as are small enough, or into those of the job's `tile_m`."""
    grid, job, migrated = outline.grid, outline.project.settings, outline.project.migrated
    column, whole = grid.samples * cell_bytes(outline), Tiling(grid.shape, (1, 1), (0, 0))
    if grid.flat or (job.grid.tile_m is None and grid.columns * column <= WHOLE_BYTES):
        return whole
    fade = FADE * job.inversion.continuity_m
    fade = fade if migrated else max(fade, SHOT_FADE * _depth(outline)[1])
    margin = margin_of(outline)
    fades, margins = _in_columns(grid, fade), _in_columns(grid, margin)

    def tiling(lines: int, places: int) -> Tiling:
        counts = min(lines, grid.shape[0]), min(places, grid.shape[1])
        return with_margin(Tiling(grid.shape, counts, fades), outline, margin)

    sides = np.multiply(grid.shape, grid.spacing[::-1])
    if job.grid.tile_m is not None:
        chosen = tiling(*np.ceil(sides / max(job.grid.tile_m, 2 * fade) - 1e-6).astype(int).tolist())
        return chosen if len(chosen) > 1 else whole
    # Tiles that are hardly wider than their rims would mostly repeat each other's work.
    most, halos = np.maximum(sides // max(1.3 * (fade + margin), 4 * fade), 1).astype(int), 2 * np.add(fades, margins)
    # Short columns reach a size at which the overlap costs little, long before they fill the bytes.
    ample = max(AMPLE**2 * max(halos[0], 1) * halos[1], LEAST_TILE_BYTES / column) if grid.cube else np.inf
    fitting, pads, options = min(TILE_BYTES[migrated] / column, ample), tiling(1, 1).pads, []
    for lines in range(1, min(most[0], grid.shape[0]) + 1):
        height = -(-grid.shape[0] // lines) + (halos[0] if lines > 1 else 2 * pads[0])
        width = fitting // height
        places = 1 if width >= grid.shape[1] + 2 * pads[1] else math.ceil(grid.shape[1] / max(width - halos[1], 1))
        options.append(tiling(lines, int(min(places, most[1]))))
    chosen = min(options, key=lambda each: (max(each.largest, fitting), each.worked))
    return chosen if chosen.largest < 0.8 * grid.columns else whole


def _cells(trace: WellTrace, grid: Grid) -> Array:
    """Give the line and the place, (n, 2), of the columns in which a well was logged, from the deepest up."""
    return np.column_stack(np.divmod(trace.columns[trace.logged > 0][::-1], grid.shape[1]))


def mosaic_of(grid: Grid, wells: Sequence[WellTrace]) -> Mosaic:
    """Take patches around the logs of each well, and a few more from wherever is farthest from those."""
    live = np.arange(grid.columns) if grid.live is None else np.flatnonzero(grid.live)
    inside = [trace for trace in wells if trace.inside]
    columns = MOSAIC_SAMPLES / grid.samples / (len(inside) + SPREAD)
    side = math.sqrt(columns * grid.spacing[0] * grid.spacing[1]) if grid.cube else columns * grid.spacing[0]
    side = float(np.clip(side, LEAST_PATCH, PATCH if grid.cube else 5 * PATCH))
    shape = np.clip(_in_columns(grid, side), (5, 9), None).clip(None, grid.shape)
    middles: list[Array] = []
    for trace in inside:
        cells = _cells(trace, grid)
        for cell in (np.median(cells, axis=0).astype(int), *cells):
            if not any((4 * np.abs(cell - middle) <= shape).all() for middle in middles):
                middles.append(cell)
    places = np.column_stack(np.divmod(live[:: len(live) // 2000 + 1], grid.shape[1]))
    # The survey's very edge is no sample of it.
    places = np.rint(0.7 * places + 0.3 * places.mean(axis=0)).astype(int) if grid.live is None else places
    for _ in range(SPREAD):
        apart = np.abs(places[:, None] - (middles or [places.mean(axis=0)])) / shape
        if not middles:
            middles.append(places[apart.max(axis=-1)[:, 0].argmin()])
        elif (distances := apart.max(axis=-1).min(axis=1)).max() >= 1:
            middles.append(places[np.argsort(distances)[int(0.9 * len(distances))]])
    corners = np.clip(np.array(middles) - shape // 2, 0, grid.shape - shape)
    return Mosaic.of(grid, corners, (int(shape[0]), int(shape[1])))


def well_windows(grid: Grid, tiling: Tiling, wells: Sequence[WellTrace]) -> list[tuple[Extent, list[int]]]:
    """Group the wells that lie close, and give the area in which each group is tied. The most useful comes first.

    Wells off the grid join the first group. With none on it, the one area is the grid's middle.
    """
    largest, groups = np.divide(grid.shape, tiling.counts) * 0.7, list[list[int]]()
    logged = {index: _cells(trace, grid) for index, trace in enumerate(wells) if trace.inside}

    def cells_of(members: Sequence[int]) -> Array:
        return np.vstack([logged[index] for index in members] or [np.array(grid.shape) // 2])

    for index in logged:
        near = (group for group in groups if (np.ptp(cells_of([*group, index]), axis=0) <= largest).all())
        if (group := next(near, None)) is None:
            groups.append(group := [])
        group.append(index)
    groups.sort(key=lambda group: -sum(wells[index].logged.sum() for index in group if not wells[index].well.blind))
    windows, around = list[tuple[Extent, list[int]]](), np.array(_in_columns(grid, AROUND_WELL))
    for members in groups or [[]]:
        cells = cells_of(members)
        members = members if windows else sorted({*members, *(range(len(wells)) - logged.keys())})
        firsts, lasts = cells.min(axis=0) - around, cells.max(axis=0) + around + 1
        lines, places = (tiling.widened(axis, int(firsts[axis]), int(lasts[axis])) for axis in (0, 1))
        windows.append(((lines, places), members))
    return windows
