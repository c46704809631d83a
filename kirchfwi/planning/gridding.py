"""The image grid of a job with shot records: as the job gives it, or as the geometry and the band suggest."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.compute.budget import CELL_BYTES, machine_memory
from kirchfwi.earth.grid import Grid, spacing_of
from kirchfwi.earth.numbering import Numbering, rectangle
from kirchfwi.errors import InputError
from kirchfwi.job.data import GridTable
from kirchfwi.logs.well import Well
from kirchfwi.survey import extent
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import TraceSource
from kirchfwi.survey.wavelet import Wavelet

MOST_SAMPLES = 4000
MOST_BINS = 20_000_000  # that are laid out before a target is cut from them
USUAL_SPACINGS = np.array([1, 2, 2.5, 5, 6.25, 10, 12.5, 15, 20, 25, 30, 40, 50, 75, 100])
# s. With no `end_ms`, the grid ends this far below the deepest log.
BELOW_WELLS = 0.1


def make_grid(
    table: GridTable, source: TraceSource, wavelet: Wavelet, wells: Sequence[Well], unit: float
) -> tuple[Grid, list[str]]:
    """Lay out the grid, and give a note for each choice. `unit` is the metres in a map unit."""
    geometry, (interval, samples, notes) = source.geometry, _time_axis(table, source, wavelet, wells)
    if table.flat:
        position = wells[0].path[0] if wells else geometry.midpoints.mean(axis=0)
        return Grid(position.reshape(1, 1, 2), (table.spacing_m or 25.0,) * 2, interval, samples), notes

    if numbering := table.numbering(unit):
        return _numbered_bins(table, numbering, geometry, interval, samples, unit), notes
    if isinstance(table.target, dict):
        raise InputError("a `target` by numbers needs `corners` under [grid], which number the bins of shot records")

    cube = table.kind == "cube" or (table.lines or 1) > 1
    if table.kind is None and table.lines is None:
        cube = extent.covers_area(geometry)
        notes.append(f"The stations {'cover an area, so the grid is 3-D' if cube else 'follow a line'} (`kind`).")
    speed = np.mean([np.exp(well.logs[0].mean()) for well in wells]) if wells else 2500.0
    wavelength, spacing = speed / wavelet.centre, table.spacing_m
    if spacing is None:
        wanted = np.clip(extent.station_spacing(geometry.receivers) / 2, wavelength / 7, wavelength / 4) * (
            1 + 0.5 * cube
        )
        spacing = float(USUAL_SPACINGS[np.abs(np.log(USUAL_SPACINGS / wanted)).argmin()])
        notes.append(f"Columns are {spacing:g} m apart, for a wavelength of {wavelength:.0f} m (`spacing_m`).")
    steps = spacing, table.line_spacing_m or spacing
    target = None if table.target is None else unit * np.array(table.target).reshape(2, 2)

    if cube or table.origin is not None or table.azimuth_deg is not None:
        shape, origin, azimuth = _straight_lines(table, geometry, steps, cube, target, unit)
        _check_size(shape[0] * shape[1], samples, geometry)
        return Grid.regular(shape, steps, interval, samples, origin, azimuth), notes
    _check_size(np.hypot(*np.ptp(geometry.midpoints, axis=0)) / spacing, samples, geometry)
    positions = extent.centre_line(geometry, spacing, wavelength)
    if target is not None:
        inside = np.flatnonzero(((positions >= target[0] - spacing) & (positions <= target[1] + spacing)).all(axis=1))
        if len(inside) < 2:
            raise InputError("the line does not cross the `target` under [grid]: give it in the headers' map units")
        positions = positions[inside[0] : inside[-1] + 1]
    return Grid(positions[None], steps, interval, samples), notes


def _numbered_bins(
    table: GridTable, numbering: Numbering, geometry: Geometry, interval: float, samples: int, unit: float
) -> Grid:
    """Put a column in each bin between the job's `corners`."""
    names, steps = list(numbering.numbers), (table.number_steps * 2)[:2]
    ends = [(int(values.min()), int(values.max()) + 1) for values in numbering.numbers.values()]
    axes = [range(*span, step) for span, step in zip(ends, steps, strict=False)]
    if not (target := table.wanted) or math.prod(map(len, axes)) > MOST_BINS:
        _check_size(math.prod(map(len, axes)), samples, geometry)
    numbers = dict(zip(names, (each.ravel() for each in np.meshgrid(*axes, indexing="ij")), strict=True))
    points = numbering.place(numbers)
    kept = np.arange(len(points)).reshape(-1, len(axes[-1]))
    if numbering.cube and np.linalg.det(numbering.lattice[1:]) > 0:
        kept = kept[::-1]  # The Kirchhoff sum takes each line to lie to the left of the one before.
    if target:
        kept = kept[rectangle(target.holds(points / unit, numbers)[kept])]
    _check_size(kept.size, samples, geometry)
    if kept.shape[1] < 2 or kept.shape[0] < 1 + numbering.cube:
        raise InputError("the grid is under two bins wide: widen `corners` or `target`, or lower `number_steps`")
    spacing = spacing_of(points[kept])
    apart = KDTree(points[kept.ravel()]).query(geometry.midpoints[:: len(geometry) // 50_000 + 1])[0].min()
    if apart > max(geometry.offsets.max(), *spacing):
        raise InputError(
            f"the bins lie {apart / 1000:.1f} km from the nearest midpoint: give `corners` under [grid] in the "
            "headers' map units"
        )
    return Grid(points[kept], spacing, interval, samples, {name: numbers[name][kept.ravel()] for name in names})


def _time_axis(
    table: GridTable, source: TraceSource, wavelet: Wavelet, wells: Sequence[Well]
) -> tuple[float, int, list[str]]:
    notes = []
    top, recorded = min(wavelet.band()[1], 0.5 / source.interval), source.interval * (source.samples - 1)
    interval = next((step for step in (0.004, 0.003, 0.002, 0.001, 0.0005) if 2.3 * top * step <= 1.0), 0.00025)
    # The data hold nothing that their own samples cannot.
    interval = (
        table.interval_ms / 1000
        if table.interval_ms
        else max(interval, min(source.interval, 0.008 if 3.5 * top * 0.008 <= 1 else 0.004))
    )
    end = recorded if table.end_ms is None else table.end_ms / 1000
    if table.end_ms is None and wells and (base := max(well.logged[1] for well in wells) + BELOW_WELLS) < end:
        end = base
        notes.append(f"The grid ends at {1000 * end:.0f} ms, a little below the deepest log (`end_ms`).")
    if end > 1.5 * recorded:
        raise InputError(f"`end_ms` is {1000 * end:g}, but the records end at {1000 * recorded:g} ms: lower it")
    samples = int(np.ceil(end / interval - 1e-6)) + 1
    if not 16 <= samples <= MOST_SAMPLES:
        raise InputError(
            f"a column would have {samples} samples, and may have 16 to {MOST_SAMPLES}: "
            "change `end_ms` or `interval_ms`"
        )
    return interval, samples, notes


def _straight_lines(
    table: GridTable, geometry: Geometry, steps: tuple[float, float], cube: bool, target: Array | None, unit: float
) -> tuple[tuple[int, int], tuple[float, float], float]:
    azimuth = table.azimuth_deg
    if azimuth is None:
        azimuth = extent.line_azimuth(geometry) if cube else extent.long_azimuth(geometry)
    rotation = extent.axes(azimuth)
    middle = geometry.midpoints @ rotation
    low, high = middle.min(axis=0), middle.max(axis=0)
    if target is not None:
        corners = np.array([[x, y] for x in target[:, 0] for y in target[:, 1]]) @ rotation
        low, high = np.maximum(low, corners.min(axis=0)), np.minimum(high, corners.max(axis=0))
    if table.origin is None:
        anchor = (geometry.receivers @ rotation).min(axis=0)
        start = anchor + np.floor((low - anchor) / steps + 1e-3) * steps
        start[1] = start[1] if cube else middle[:, 1].mean()
    else:
        start = unit * np.array(table.origin) @ rotation
    counts = np.ceil((high - start) / steps - 1e-3).astype(int) + 1
    shape = table.lines or (int(counts[1]) if cube else 1), table.columns or int(counts[0])
    if shape[1] < 2 or shape[0] < 1 + cube:
        raise InputError(
            "the grid holds no midpoints: check `origin`, `azimuth_deg` and `target` under [grid]. Columns run from "
            "the origin along the azimuth, and lines to the left of it"
        )
    x, y = start @ rotation.T
    return shape, (float(x), float(y)), azimuth


def _refuse(columns: float, samples: int, most: float, remedy: str) -> None:
    if columns * samples > most:
        raise InputError(
            f"the grid would have {columns:.3g} columns of {samples} samples, over the limit of {most:.2g} samples "
            f"on this machine: widen `spacing_m`, give a `target`, or {remedy}"
        )


def _check_size(columns: float, samples: int, geometry: Geometry) -> None:
    """Refuse a grid that needs tiles, if it has more columns than the survey has traces to fill them."""
    most = max(machine_memory() / CELL_BYTES, min(len(geometry), MOST_BINS) * samples)
    _refuse(columns, samples, most, "check the headers' coordinates")


def check_memory(grid: Grid) -> None:
    """Refuse a grid that the machine cannot hold whole."""
    _refuse(grid.columns, grid.samples, machine_memory() / CELL_BYTES, "use `invert` with a smaller `tile_m`")
