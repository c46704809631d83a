"""What the earth is expected to look like, before the seismic is seen.

The model is `background + S z`, where the *coefficients* z are independent and have unit variance. S gives them the
wells' spectrum, continuity along the beds, and the wells' covariance between the properties at each level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import WELL_BAND, cosine_frequencies, lowpass, ramp
from kirchfwi.earth.structure import Structure
from kirchfwi.logs.background import WellTrace
from kirchfwi.threads import by_columns, thread_count

# Of ln vp, ln vs and ln density in clastic rocks, at seismic frequencies. vs follows the mudrock line and density
# follows Gardner's relation, each with scatter.
USUAL_DEVIATIONS = np.array([0.05, 0.08, 0.02])
USUAL_CORRELATIONS = np.array([[1.0, 0.8, 0.5], [0.8, 1.0, 0.3], [0.5, 0.3, 1.0]])
USUAL_COVARIANCE = USUAL_CORRELATIONS * np.outer(USUAL_DEVIATIONS, USUAL_DEVIATIONS)
USUAL_SLOPE = 1.2
# A level's statistics are measured over this deviation in s, by whether the earth is flat: between wells a level is
# less sure. Either spans several periods, so it holds no single bed. The whole well counts for `LEAN` times as much.
# The deviations were chosen for the least error on the earths of scripts/earths. Halving or doubling them changes a
# score by up to 0.04, and `LEAN` and `LOOSENESS` by under 0.005 (scripts/papers/constants.py).
NEIGHBOURHOOD, LEAN = {True: 0.03, False: 0.055}, 0.15
# The share of each property's variance that is added as its own, by whether the earth is flat. A well meets every rock
# of a flat earth, but not of any other, so there no relation between the properties is taken as nearly exact.
LOOSENESS = {True: 0.005, False: 0.05}
# How far a shear log that the converted waves gave counts. The rest stands for what they do not resolve.
INFERRED = 0.8
# Up to this length a cosine transform is quicker as a matrix, and far quicker where the length is prime.
SHORT_AXIS = 200
# The finest lateral detail in m, and as a share of the continuity.
FINEST = 20.0, 0.25
# The share of their continuity that beds keep on a grid where they break. By default that leaves 19 m, which is less
# than migration resolves, so no fault is smoothed.
BROKEN = 1 / 8


@dataclass(frozen=True, eq=False)
class Statistics:
    """The covariance of the logs' detail in stratigraphic time, (samples, 3, 3), whose power falls as f^-`slope`."""

    covariance: Array
    slope: float


def well_statistics(wells: Sequence[WellTrace], structure: Structure, top: float) -> Statistics:
    """Measure the logs between the wells' band and `top` Hz. With no well, give the usual values."""
    grid = structure.grid
    frequencies = cosine_frequencies(grid.samples, grid.interval)
    products, counts, power = np.zeros((grid.samples, 3, 3)), np.zeros((grid.samples, 1, 1)), np.zeros(grid.samples)
    details = [
        lowpass(well.logs, grid.interval, 0.8 * top, top) - lowpass(well.logs, grid.interval, *WELL_BAND)
        for well in wells
    ]
    overall = _overall(wells, details)
    for well, detail in zip(wells, details, strict=True):
        flat = well.flattened(structure, np.vstack([_moments(well, detail, overall).reshape(9, -1), well.logged]))
        products += flat[:9].T.reshape(-1, 3, 3)
        counts += flat[9, :, None, None]
        spectra = fft.dct(detail * well.weights) ** 2
        power += well.weights.sum(axis=1) @ (spectra / np.maximum(spectra.sum(axis=1, keepdims=True), 1e-30))

    # Rocks change with depth, so each level leans on its neighbourhood, as far as that was logged.
    width = NEIGHBOURHOOD[grid.flat] / grid.interval
    near, weight = (gaussian_filter1d(values, width, axis=0) for values in (products, counts))
    covariance = (near + LEAN * overall) / (weight + LEAN)
    covariance += LOOSENESS[grid.flat] * covariance * np.eye(3)

    fitted = (frequencies > 1.2 * WELL_BAND[1]) & (frequencies < 0.8 * top)
    if fitted.sum() < 20 or not power[fitted].all():
        return Statistics(covariance, USUAL_SLOPE)
    slope = -np.polyfit(np.log(frequencies[fitted]), np.log(gaussian_filter1d(power[fitted], 4)), 1)[0]
    return Statistics(covariance, float(np.clip(slope, 0.5, 2.5)))


def _overall(wells: Sequence[WellTrace], details: Sequence[Array]) -> Array:
    """Give the covariance of all that was measured. What no well measured takes the usual relation to vp."""
    products, counts = np.zeros((2, 3, 3))
    for well, detail in zip(wells, details, strict=True):
        both = np.minimum(well.weights[:, None], well.weights)
        products, counts = products + np.einsum("ps,qs,pqs->pq", detail, detail, both), counts + both.sum(axis=-1)
    measured, known = products / np.maximum(counts, 1e-9), counts > 10
    ratios = np.maximum(np.diag(measured) / np.diag(USUAL_COVARIANCE), 1e-4)
    scale = ratios[np.diag(known).argmax()] if known.any() else 1.0
    sizes = np.sqrt(np.where(np.diag(known), ratios, scale))
    return np.where(known, measured, USUAL_COVARIANCE * np.outer(sizes, sizes)) + 1e-3 * scale * USUAL_COVARIANCE


def _moments(well: WellTrace, detail: Array, overall: Array) -> Array:
    """Give the expected products of a well's `detail`, (3, 3, samples), where it was logged.

    A curve that was not measured is its regression on the sonic, with the scatter about it, both from `overall`.
    """
    sonic, measured = int(not well.well.measured[0]), well.weights / np.maximum(well.logged, 1e-9)
    slopes, measured[sonic] = overall[sonic] / overall[sonic, sonic], 1
    if well.well.inferred_shear:
        measured[1] = INFERRED
    expected = measured * detail + (1 - measured) * np.outer(slopes, detail[sonic])
    scatter = (overall - np.outer(slopes, overall[sonic]))[..., None] * (1 - measured) * (1 - measured)[:, None]
    return (expected * expected[:, None] + scatter) * well.logged


def matrix_root(matrices: Array) -> Array:
    """Take the symmetric square root of each covariance matrix, (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2)


@cache
def _cosines(count: int) -> Array:
    return fft.dct(np.eye(count, dtype=np.float32), axis=0, norm="ortho")


class Prior:
    """The map S from coefficients, (columns, parameters × frequencies), to (parameters, columns, samples).

    Along the first axis the coefficients are terms of a cosine transform over the map.

    Parameters
    ----------
    structure : Structure
    statistics : Statistics
    top : float
        The highest frequency in the model, in Hz.
    lows : float
        How free the frequencies in the wells' band are, from 0 to 1.
    continuity : float
        The distance in m over which a bed keeps its properties.
    band : (float, float)
        The wells' band: they give all below the first frequency in Hz, and nothing above the second.
    """

    def __init__(
        self,
        structure: Structure,
        statistics: Statistics,
        top: float,
        lows: float,
        continuity: float,
        band: tuple[float, float] = WELL_BAND,
    ) -> None:
        self.structure, grid = structure, structure.grid
        self.mixing = matrix_root(statistics.covariance).astype(np.float32)
        self._by_time = np.ascontiguousarray(self.mixing.transpose(1, 2, 0))
        frequencies = cosine_frequencies(grid.samples, grid.interval)
        frequencies = frequencies[frequencies < top]
        red = np.maximum(frequencies, WELL_BAND[0]) ** (-statistics.slope / 2) * ramp(frequencies, top, 0.8 * top)
        red *= np.sqrt(grid.samples / np.sum((red * ramp(frequencies, *WELL_BAND)) ** 2))
        self.red, high = red, ramp(frequencies, *band)
        self.spectrum = (red * np.hypot(high, lows * (1 - high))).astype(np.float32)

        across, along = (
            np.pi * np.arange(n) / (n * step) for n, step in zip(grid.shape, grid.spacing[::-1], strict=True)
        )
        wavenumbers = np.hypot(across[:, None], along).ravel()
        continuity *= 1 if structure.breaks is None else BROKEN
        power = (1 + (wavenumbers * continuity) ** 2) ** -(1.0 + 0.5 * grid.cube)
        power *= np.exp(-((wavenumbers * min(FINEST[0], FINEST[1] * continuity)) ** 2))
        self.lateral = np.sqrt(power / power.mean()).astype(np.float32)[:, None]
        self.shape = grid.columns, self.mixing.shape[-1] * len(frequencies)

    def over_map(self, values: Array, inverse: bool) -> Array:
        """Take the cosine transform of (columns, n) over the map, or its inverse."""
        cube = values.reshape(*self.structure.grid.shape, -1)
        for axis, count in enumerate(cube.shape[:2]):
            if count > SHORT_AXIS:
                cube = (fft.idct if inverse else fft.dct)(cube, axis=axis, norm="ortho", workers=thread_count())
            elif count > 1:
                matrix = _cosines(count).T if inverse else _cosines(count)
                cube = matrix @ cube if axis else (matrix @ cube.reshape(count, -1)).reshape(cube.shape)
        return cube.reshape(values.shape)

    def in_columns(self, coefficients: Array) -> Array:
        """Apply the part of S that acts within a column of flat beds."""
        spectra = coefficients.reshape(len(coefficients), -1, len(self.spectrum)) * self.spectrum
        return np.einsum("pqs,cqs->pcs", self._by_time, fft.idct(spectra, n=len(self.mixing), norm="ortho"))

    def spread(self, coefficients: Array) -> Array:
        """Apply S."""
        local, fold = self.over_map(coefficients * self.lateral, inverse=True), self.structure.fold
        shape = len(self._by_time), len(local), len(self.mixing)
        return by_columns(lambda some: fold(self.in_columns(local[some]), some), shape)

    def collect(self, values: Array) -> Array:
        """Apply the transpose of S."""

        def in_columns(some: slice) -> Array:
            mixed = np.einsum("pqs,pcs->cqs", self._by_time, self.structure.fold_adjoint(values[:, some], some))
            spectra = fft.dct(mixed, norm="ortho", overwrite_x=True)[..., : len(self.spectrum)] * self.spectrum
            return spectra.reshape(len(mixed), -1)

        coefficients = self.over_map(by_columns(in_columns, self.shape), inverse=False)
        return np.multiply(coefficients, self.lateral, out=coefficients)
