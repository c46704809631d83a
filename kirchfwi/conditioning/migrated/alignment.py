"""Aligning the partial stacks of one mode, or flattening its gathers, with the nearest angles."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated.lags import LagScan
from kirchfwi.conditioning.migrated.spectra import levelling_filters
from kirchfwi.conditioning.migrated.traces import filtered, frequencies_of, recorded, warped
from kirchfwi.earth.grid import Grid

BANDS = 4  # into which the angles of gathers are stacked
# The deviations over which shifts are smooth, in periods and in m. Shorter ones follow the change of the rocks'
# reflections with angle: on synthetic partial stacks, 1.5 periods gave 0.8 ms of error and 2.5 gave 0.6.
PERIODS, METRES = 2.5, 80.0
# Below this RMS correlation in small windows, two images are too unlike to be aligned. Chance gives up to 0.4.
LEAST_COHERENCE = 0.45
REACH = 0.5  # periods, beyond the delay of a whole stack
FARTHEST = 2.0  # periods, for that delay


@dataclass(frozen=True, eq=False)
class Likeness:
    """What holds all over a survey, when the images of some angles are compared.

    Attributes
    ----------
    filters : (images, frequencies) array
        They bring the images to the band that they share, whose `period` is in s.
    delays : (images,) array
        By which each is later than the one before as a whole, in s.
    phases : (images,) array
        The rotation that each has more than the first, in radians.
    """

    filters: Array
    period: float
    delays: Array
    phases: Array


@dataclass(frozen=True, eq=False)
class Misalignment:
    """How the images of some angles lie against the first.

    Attributes
    ----------
    shifts : (images, columns, samples) array
        By which each is late, in s.
    sizes : (images,) array
        The RMS of the shifts, weighted by the image's strength.
    before, after : (images,) arrays
        The RMS correlation in small windows of each with the one before, as they came and once aligned.
    likeness : Likeness
    """

    shifts: Array
    sizes: Array
    before: Array
    after: Array
    likeness: Likeness


def stack_of(gathers: Array) -> Array:
    """Average (columns, angles, samples) over the angles that hold data."""
    return gathers.sum(axis=1) / np.maximum(recorded(gathers).sum(axis=1), 1).astype(np.float32)


def shifted_by(image: Array, shifts: Array, interval: float) -> Array:
    """Undo the `shifts` in s by which an image (columns, samples) is late."""
    if not shifts.any():
        return image
    return warped(image, np.arange(image.shape[-1], dtype=np.float32) + shifts / np.float32(interval))


def rms_shift(shifts: Array, image: Array) -> float:
    """Give the RMS of `shifts`, weighted by the strength of an image."""
    weights = np.abs(image) / (float(np.abs(image).max()) or 1.0)
    return float(np.sqrt(np.vdot(weights, shifts**2) / max(weights.sum(), 1e-30)))


def measure_misalignment(images: list[Array], grid: Grid, known: Likeness | None = None) -> Misalignment:
    """Compare each image (columns, samples) with the one before it, once that is aligned.

    Neighbouring angles are the most alike. Their polarity is free in each window, so a reversal with angle stays.
    A part of a survey is given what is `known` of the whole, and finds only its own shifts.
    """
    filters, period = (known.filters, known.period) if known else levelling_filters(images, grid.interval)
    images = list(map(filtered, images, filters))
    shifts = np.zeros((len(images), grid.columns, grid.samples), np.float32)
    delays, phases, sizes, before, after = np.zeros((5, len(images)))
    reference, ones = images[0], np.sign(frequencies_of(grid.samples, grid.interval))
    for index, image in enumerate(images[1:], 1):
        delay, before[index] = _delay(images[index - 1], image, grid, period)
        delays[index] = known.delays[index] if known else delay
        shifts[index] = shifts[index - 1] + np.float32(delays[index])
        for reach in (REACH, REACH / 2):
            scan = LagScan.of(reference, shifted_by(image, shifts[index], grid.interval), grid, period, reach)
            phases[index] = known.phases[index] if known else scan.best_phase()
            shifts[index] += scan.shifts(PERIODS, METRES, phases[index])
        after[index] = scan.coherence
        if after[index] < max(LEAST_COHERENCE, 0.95 * before[index]):
            shifts[index], phases[index], after[index] = shifts[index - 1], phases[index - 1], before[index]
            delays[index] = 0
        sizes[index] = rms_shift(shifts[index], image)
        if index + 1 < len(images):
            reference = filtered(shifted_by(image, shifts[index], grid.interval), np.exp(-1j * phases[index] * ones))
    return Misalignment(shifts, sizes, before, after, Likeness(filters, period, delays, phases))


def _delay(first: Array, second: Array, grid: Grid, period: float) -> tuple[float, float]:
    """Give the delay in s of a whole image, from its envelope, if that is large; and the coherence as it lies."""
    some = slice(None, None, grid.columns // 300 + 1)
    line = Grid(grid.points[None, some], (grid.spacing[0] * some.step, grid.spacing[1]), grid.interval, grid.samples)
    scan = LagScan.of(first[some], second[some], line, period, FARTHEST)
    scores = np.mean(np.abs(scan.values) ** 4, axis=(0, 1, 2))
    clear = scores.max() > 1.3 * scores[len(scores) // 2]
    return float(scan.lags[scores.argmax()]) * clear, scan.coherence
