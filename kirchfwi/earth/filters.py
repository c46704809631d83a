"""Filters along time, the last axis, for logs and models. The ends are mirrored, so a trend does not wrap round."""

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array

# Hz. Wells give everything below the first frequency, and nothing above the second.
WELL_BAND = (4.0, 8.0)


def ramp(values: Array, zero: float | Array, one: float | Array) -> Array:
    """Go smoothly from 0 at `zero` to 1 at `one`, which may be the smaller."""
    return np.sin(0.5 * np.pi * np.clip((values - zero) / (one - zero), 0, 1)) ** 2


def cosine_frequencies(samples: int, interval: float) -> Array:
    """Give the frequency in Hz of each term of a cosine transform."""
    return np.arange(samples) / (2 * samples * interval)


def lowpass(values: Array, interval: float, full: float, zero: float) -> Array:
    """Keep all below `full` Hz and nothing above `zero` Hz."""
    spectrum = fft.dct(values)
    spectrum *= ramp(cosine_frequencies(values.shape[-1], interval), zero, full)
    return fft.idct(spectrum)


def contrasts(values: Array) -> Array:
    """Take the change per sample. It is spectral, since a two-point difference loses the top of the band."""
    samples = values.shape[-1]
    spectrum = fft.dct(values)
    spectrum *= -np.pi * np.arange(samples) / samples
    return fft.idst(np.roll(spectrum, -1, axis=-1))


def contrasts_adjoint(values: Array) -> Array:
    """Apply the transpose of `contrasts`."""
    samples = values.shape[-1]
    spectrum = np.roll(fft.dst(values), 1, axis=-1)
    spectrum *= -np.pi * np.arange(samples) / samples
    return fft.idct(spectrum)


def integrate(changes: Array) -> Array:
    """Undo `contrasts`. The result has zero mean."""
    samples = changes.shape[-1]
    spectrum = np.roll(fft.dst(changes), 1, axis=-1)
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= -np.pi * np.arange(1, samples) / samples
    return fft.idct(spectrum)
