"""Bringing the stacks of one mode to one wavelet."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated.traces import frequencies_of, recorded
from kirchfwi.survey.wavelet import Wavelet

SAMPLED_COLUMNS = 400
MOST_BOOST = 3.0  # No frequency of a stack is raised more than this, since its noise rises too.
# The band is flattened down to about this share of its peak, which gives a window more independent samples. On
# synthetic partial stacks that took a fifth off the error of the shifts.
WHITENING = 0.15


def amplitude_spectra(images: Sequence[Array], interval: float) -> Array:
    """Give the smooth spectrum of each image (columns, samples), with a peak of one, at `frequencies_of` them.

    They are taken where all hold data, if there is enough of that, and with their decay evened out.
    """
    some = np.array([image[:: len(image) // SAMPLED_COLUMNS + 1] for image in images])
    live, frequencies = recorded(some), frequencies_of(some.shape[-1], interval)
    if live.all(axis=0).sum() > 0.3 * live.sum(axis=(1, 2)).max():
        live = np.broadcast_to(live.all(axis=0), live.shape)
    weights = np.maximum(2 * gaussian_filter1d(live.astype(np.float32), 0.02 / interval, mode="constant") - 1, 0)
    some = some / np.maximum(np.abs(some).max(axis=(1, 2), keepdims=True), 1e-30) * weights
    power, count = (gaussian_filter1d((part**2).sum(axis=1), 0.15 / interval) for part in (some, weights))
    level = power / np.maximum(count, 1e-9)
    some /= np.sqrt(level + 0.01 * level.max(axis=1, keepdims=True) + 1e-30)[:, None]
    power = (np.abs(fft.rfft(some, 2 * (len(frequencies) - 1))) ** 2).mean(axis=1) + 1e-30
    spectra = np.sqrt(gaussian_filter1d(power, 0.1 * centre_of(np.sqrt(power.mean(0)), frequencies) / frequencies[1]))
    return spectra / spectra.max(axis=1, keepdims=True)


def centre_of(spectrum: Array, frequencies: Array) -> float:
    """Give the mean frequency of an amplitude spectrum's power."""
    return float(np.average(frequencies, weights=spectrum**2 + 1e-30))


def levelling_filters(images: Sequence[Array], interval: float) -> tuple[Array, float]:
    """Give the filters that bring images to the flattened band which all of them hold, and its period in s."""
    spectra = amplitude_spectra(images, interval)
    shared = spectra.min(axis=0) / spectra.min(axis=0).max()
    shared /= shared + WHITENING
    period = 1 / centre_of(shared, frequencies_of(images[0].shape[-1], interval))
    return shared / (spectra + 1e-3), period


def common_spectrum(spectra: Array) -> Array:
    """Give the amplitudes to which wavelets (stacks, frequencies) can all be brought: their mean, or else less."""
    sizes = np.abs(spectra) + 1e-4 * np.abs(spectra).max(axis=1, keepdims=True)
    return np.minimum(np.exp(np.log(sizes).mean(axis=0)), MOST_BOOST * sizes.min(axis=0))


def matching_filters(spectra: Array) -> Array:
    """Give the filters that turn each of some wavelets' spectra into their zero-phase `common_spectrum`."""
    floors = 1e-3 * np.abs(spectra).max(axis=1, keepdims=True)
    return common_spectrum(spectra) * spectra.conj() / (np.abs(spectra) ** 2 + floors**2)


def given_filters(wavelets: Sequence[Wavelet], samples: int, interval: float) -> tuple[Array, Wavelet]:
    """Give the filters that bring stacks with these `wavelets` to one zero-phase wavelet, and that wavelet."""
    spectra = np.array([wavelet.spectrum(frequencies_of(samples, interval)) for wavelet in wavelets])
    peaks = np.abs(spectra).max(axis=1, keepdims=True)
    scale, half = np.exp(np.log(peaks).mean()), 0.75 * max(np.ptp(wavelet.times) for wavelet in wavelets)
    common = Wavelet.from_spectrum(scale * common_spectrum(spectra / peaks), interval, half)
    return matching_filters(spectra / peaks) * scale / peaks, common
