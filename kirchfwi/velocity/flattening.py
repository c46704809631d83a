"""The shape of the beds from an image, by shifting its columns until the reflectors lie flat.

This follows Lomask, Guitton, Fomel, Claerbout and Valenciano, "Flattening without picking", with columns that are
compared over several distances, and from low frequencies to high.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator, cg

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.structure import Structure, resample
from kirchfwi.threads import in_threads, thread_count
from kirchfwi.velocity.phases import (
    Match,
    analytic,
    balanced,
    mean_frequency,
    own_sums,
    padded_length,
    windowed,
    windows,
)

# For each pass, the top of the band over the image's mean frequency, and the farthest columns compared, in m.
PASSES = ((0.7, 0.0), (0.7, 60.0), (0.7, 200.0), (1.0, 200.0), (2.0, 200.0), (2.0, 400.0))
# In periods: the distance between the levels at which shifts are found, and the deviation of their windows.
LEVEL_STEP, WINDOW = 0.5, 0.5
# Against a reflector that is barely seen, how strongly beds keep their thickness and stay level.
PARALLEL, LEVEL = 20.0, 0.05
# m. Such a reflector does not bend the beds over less than this.
BENDING = 50.0
# No bed thins to less than this share of its mean.
THINNEST = 0.2
# Up to this share of a column may lie outside the levels, where its beds stay parallel to the last that were followed.
OVERHANG = 0.2
# s. Beds with more relief than this at the top reach the surface. Others are bent to lie level there, inside the mute.
OUTCROP = 0.15

Link = tuple[int, int, Array, Array]


def _ends(values: Array, axis: int, lag: int) -> tuple[Array, Array]:
    """Give views of the columns that are `lag` further along `axis` of the map, and of those that they follow."""
    return (values[lag:], values[:-lag]) if axis == 0 else (values[:, lag:], values[:, :-lag])


def _links(signals: Array, grid: Grid, means: Array, reach: float) -> list[Link]:
    """Measure the delay between columns 1, 2, 4... apart. Give each axis and lag with its delays and weights."""
    powers, turns = own_sums(signals, means)

    def link(axis: int, lag: int) -> Link:
        (later, earlier), turn = _ends(signals, axis, lag), np.add(*_ends(turns, axis, lag))
        sums = windowed(earlier * later.conj(), means), np.stack(_ends(powers, axis, lag)), turn
        # Neighbours share their sums, so that noise cannot pass for a dip.
        match = Match(*(gaussian_filter(each, 1.0, axes=(-3, -2), truncate=2) for each in sums))
        strength = np.sqrt(match.powers.prod(axis=0))
        return axis, lag, match.delay, match.precision(0.2) * strength / (strength + 0.3) / lag

    pairs = [
        (axis, lag)
        for axis, (count, spacing) in enumerate(zip(grid.shape, grid.spacing[::-1], strict=True))
        for lag in (2**power for power in range(7))
        if lag < count and lag <= max(reach / spacing, 1)
    ]
    return list(in_threads(lambda pair: link(*pair), pairs))


def _penalty(grid: Grid, levels: int) -> Array:
    """Give the cost of each cosine term of the shifts, (lines, columns, levels), for shifts in radians of phase."""
    across, along, down = (
        2 - 2 * np.cos(np.pi * axis / axis.size) for axis in np.ix_(*map(np.arange, (*grid.shape, levels)))
    )
    dips = along + across * (grid.spacing[0] / grid.spacing[1]) ** 2
    bends = dips**2 * (BENDING / grid.spacing[0]) ** 2
    return dips * (LEVEL + PARALLEL * down) + bends


def _integrate(links: list[Link], shifts: Array, penalty: Array) -> Array:
    """Add to `shifts` (lines, columns, levels) what explains the delays of `links`, with a `penalty` on the sum."""
    across, along = np.ix_(*(np.pi * np.arange(count) / count for count in shifts.shape))[:2]
    even = penalty + sum(w.mean() * (2 - 2 * np.cos(lag * (across, along)[axis])) for axis, lag, _, w in links)
    scale = (np.maximum(even, 1e-12) ** -0.5).astype(np.float32)
    scale[0, 0], workers = 0, thread_count() if len(shifts) > 1 else 1

    def back(differences: list[Array]) -> Array:
        total = np.zeros(shifts.shape, np.float32)
        for (axis, lag, _, weights), difference in zip(links, differences, strict=True):
            (later, earlier), weighted = _ends(total, axis, lag), weights * difference
            later += weighted
            earlier -= weighted
        return fft.dctn(total, norm="ortho", workers=workers)

    def normal(vector: Array) -> Array:
        spectrum = scale * vector.reshape(shifts.shape)
        step = fft.idctn(spectrum, norm="ortho", workers=workers)
        return (scale * (back([np.subtract(*_ends(step, *link[:2])) for link in links]) + penalty * spectrum)).ravel()

    right = (scale * (back([link[2] for link in links]) - penalty * fft.dctn(shifts, norm="ortho"))).ravel()
    solution = cg(LinearOperator((right.size,) * 2, normal, dtype=np.float32), right, rtol=0.02, maxiter=20)[0]
    return shifts + fft.idctn(scale * solution.reshape(shifts.shape), norm="ortho")


def follow_reflectors(image: Array, grid: Grid) -> Structure:
    """Find the beds of a stack, (columns, samples)."""
    if grid.flat or not image.any():
        return Structure.level(grid)
    samples = np.arange(grid.samples, dtype=np.float32)
    centre = mean_frequency(analytic(balanced(image, 0.05 / grid.interval)))
    period = 2 * np.pi / centre
    count = max(round(grid.samples / (LEVEL_STEP * period)), 2)
    step, above = (grid.samples - 1) / (count - 1), 0
    shifts = np.zeros((*grid.shape, count), np.float32)
    for top, reach in PASSES:
        # Beds that rise or sink far need levels above the grid's first time and below its last.
        lacking = np.array(
            [shifts[..., 0].max() - above * step, (above + count - shifts.shape[-1]) * step - shifts[..., -1].min()]
        )
        if lacking.max() > OVERHANG * grid.samples:
            more = np.clip(np.ceil(lacking / step), 0, count // 2).astype(int)
            shifts, above = np.pad(shifts, [(0, 0), (0, 0), more], "edge"), above + more[0]
        levels = step * np.arange(shifts.shape[-1])
        places = _places(shifts, levels) - np.float32(above * step)
        flat = resample(image[None], places)[0] * ((places >= 0) & (places < grid.samples))
        frequencies = period * fft.rfftfreq(padded_length(flat.shape[1]))
        signals = balanced(analytic(flat, 1 / (1 + (frequencies / top) ** 6)), 2 * period)
        means = windows(flat.shape[1], levels, WINDOW * period / min(top, 1))
        links = _links(signals.reshape(*grid.shape, -1), grid, means, reach)
        shifts = _integrate(links, shifts, (centre**2 * _penalty(grid, len(levels))).astype(np.float32))
    places = _places(shifts, levels) - np.float32(above * step)
    ages = samples + np.array([np.interp(samples, column, np.arange(len(column)) - column) for column in places])
    outcrops = np.ptp(ages[:, 0]) * grid.interval > OUTCROP
    return Structure(grid, grid.interval * (ages - ages.min() if outcrops else _from_surface(ages, period)))


def _places(shifts: Array, levels: Array) -> Array:
    """Give the sample at which each column holds each sample of stratigraphic time, from `shifts` at the `levels`."""
    samples = np.arange(round(levels[-1]) + 1, dtype=np.float32)
    tents = np.array([np.interp(samples, levels, level) for level in np.eye(len(levels))], np.float32)
    places = samples + shifts.reshape(-1, len(levels)) @ tents
    return np.asarray(np.maximum.accumulate(places - THINNEST * samples, axis=-1) + THINNEST * samples)


def _from_surface(ages: Array, period: float) -> Array:
    """Make the first sample of each column the youngest bed, by changing only the top of the column."""
    samples, offsets = np.arange(ages.shape[1]), ages[:, :1]
    ages = ages - offsets * np.maximum(1 - samples / (2 * np.abs(offsets) + period), 0)
    return np.maximum.accumulate(ages - 0.1 * samples, axis=-1) + 0.1 * samples
