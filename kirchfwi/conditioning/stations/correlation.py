"""Cross-correlations of traces, and the lags of their peaks."""

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array

FINER = 2  # lags in a sample


def lagged(products: Array, length: int, interval: float, limit: float) -> Array:
    """Turn cross-spectra of `length` samples into correlations, at lags of half a sample out to ±`limit` s."""
    reach = min(int(np.ceil(FINER * limit / interval)) + 1, length - 1)
    return FINER * fft.irfft(products, FINER * length)[..., np.arange(-reach, reach + 1)]


def correlograms(first: Array, second: Array, interval: float, limit: float) -> Array:
    """Correlate traces (n, samples), as `lagged` does. A peak at a positive lag means that the `first` is late."""
    length = fft.next_fast_len(first.shape[-1] + int(limit / interval) + 2, real=True)
    return lagged(fft.rfft(first, length) * fft.rfft(second, length).conj(), length, interval, limit)


def peak_lags(values: Array, interval: float, guide: Array | None = None) -> tuple[Array, Array]:
    """Give the lag in s and the height of the peak of each correlation (n, lags), or of where `guide` peaks."""
    peak = np.argmax((values if guide is None else guide)[:, 1:-1], axis=1) + 1
    before, top, after = (values[np.arange(len(values)), peak + step] for step in (-1, 0, 1))
    part = 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-30)
    return (peak - values.shape[1] // 2 + np.clip(part, -1, 1)) * interval / FINER, top
