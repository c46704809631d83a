"""Where the reflectors of an image break off: at faults, under unconformities, and where the image is too poor."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import find_objects, gaussian_filter1d, grey_closing, grey_opening, label, minimum_filter

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.structure import Structure
from kirchfwi.velocity.phases import analytic, balanced, mean_frequency, padded_length, windows

# The columns that are compared lie this many m to either side, past the blur that migration leaves of a fault. Their
# window has a deviation of so many periods, which is longer than the edge of one bed or of a lens of gas.
ACROSS, WINDOW = 100.0, 2.0
# Beds start to break where their correlation falls to the first share of the image's usual one, and are broken at the
# second. At the edges of the gas of `lens` it stays above the first.
BREAKING = 0.72, 0.45
# Below this share of the image's mean power there is nothing to judge.
FAINT = 0.03
# Breaks in less than this share of the image are those of chance. Its rim does not count: the m at its sides, and the
# periods at its top, where the gaps between the stations show.
FEW, RIM = 0.02, (250.0, 6)
CHANCE = 5  # periods
# Periods. A bright spot that ends spoils each window that holds it, out to two deviations above and below.
BRIGHT_SPOT = 4 * WINDOW + 1


def _lasting(broken: Array, grid: Grid) -> Array:
    """Keep of `broken` (lines, columns, periods) what is too tall or too wide to be the edge of one bright spot."""
    labels, sizes = label(broken)[0], [3 * round(ACROSS / step) + 1 for step in grid.spacing[::-1]]
    tall = np.array([False, *(times.stop - times.start > BRIGHT_SPOT for _, _, times in find_objects(labels))])
    return np.asarray(tall[labels] | grey_opening(broken, (*np.minimum(sizes, grid.shape), 1)))


def with_breaks(structure: Structure, image: Array, surface: bool = True) -> Structure:
    """Mark where a stack, (columns, samples), stops being alike along the beds of `structure`.

    The measure is the normalised correlation of Bahorich and Farmer, 1995, "3-D seismic discontinuity for faults and
    stratigraphic features: the coherence cube", after the dips have been taken out. Where the `surface` matters,
    as it does to rays, beds that rise towards it also end at the mute.
    """
    grid = structure.grid
    if grid.flat or not image.any():
        return structure
    period = 2 * np.pi / mean_frequency(analytic(balanced(image[:: 1 + len(image) // 500], 0.05 / grid.interval)))
    frequencies = period * fft.rfftfreq(padded_length(grid.samples))
    signals = balanced(analytic(image, 1 / (1 + (frequencies / 1.2) ** 6)).real, 2 * period)
    flat = (structure.flatten(signals[None])[0] * structure.present).reshape(*grid.shape, -1)
    period *= structure.positions.max() * grid.interval / structure.ages.max()
    levels = np.linspace(0, grid.samples - 1, max(round(grid.samples / period), 2))
    means, least, live = windows(grid.samples, levels, WINDOW * period), 1.0, False
    for axis, (count, spacing) in enumerate(zip(grid.shape, grid.spacing[::-1], strict=True)):
        lag = max(round(ACROSS / spacing), 1)
        if count <= 2 * lag:
            continue
        smooth = gaussian_filter1d(flat, lag / 3, axis, truncate=2)
        first, second = (smooth.take(np.arange(count) + step, axis, mode="clip") for step in (-lag, lag))
        power = np.sqrt((first**2 @ means) * (second**2 @ means))
        alike, seen = ((first * second) @ means + FAINT) / (power + FAINT), power > 3 * FAINT
        # Noise lowers the correlation everywhere.
        if seen.any():
            least, live = np.minimum(least, alike / max(np.median(alike[seen]), 0.1)), live | seen
    if not np.any(live):
        return structure
    # Here and there the beds on the two sides of a fault are alike by chance.
    breaks = grey_closing(ramp(np.asarray(least), *BREAKING), (1, 1, CHANCE))
    rim = [
        2 * round(RIM[0] / step) * (count > 1) + 1 for count, step in zip(grid.shape, grid.spacing[::-1], strict=True)
    ]
    inside = minimum_filter(live, (*rim, 1), mode="constant") & (np.cumsum(live, axis=-1) > RIM[1])
    if breaks[inside & _lasting(breaks > 0.2, grid)].sum() <= FEW * inside.sum():
        if not surface or np.ptp(structure.ages[:, 0]) < grid.interval:
            return structure
        breaks[:] = 0
    tents = np.array([np.interp(np.arange(grid.samples), levels, level) for level in np.eye(len(levels))], np.float32)
    breaks = structure.fold((breaks.reshape(grid.columns, -1) @ tents)[None])[0]
    # Nor can a bed be followed into the mute at the top.
    power = np.mean(image**2, axis=0)
    breaks[:, : np.argmax(power > FAINT * np.median(power))] = 1
    return replace(structure, breaks=breaks.clip(0, 1) if breaks.any() else None)
