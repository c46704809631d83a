"""Filters along time, the last axis, for logs and models. The ends are mirrored, so a trend does not wrap round."""

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array

# Hz. Wells give everything below the first frequency, and nothing above the second.
WELL_BAND = (4.0, 8.0)

# The columns of a banded matrix that are multiplied at once.
STRIP = 48


class Banded:
    """A filter that may change with time, from its `matrix` (samples, samples), whose rows are its responses."""

    def __init__(self, matrix: Array) -> None:
        self._strips = [self._cut(each.astype(np.float32)) for each in (matrix, matrix.T)]

    @staticmethod
    def _cut(matrix: Array) -> list[tuple[slice, slice, Array]]:
        strips = []
        for columns in (slice(first, first + STRIP) for first in range(0, len(matrix), STRIP)):
            used = np.flatnonzero(matrix[:, columns].any(axis=1))
            rows = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
            strips.append((rows, columns, matrix[rows, columns].copy()))
        return strips

    def _apply(self, adjoint: bool, traces: Array, into: Array | None) -> Array:
        into = np.empty(traces.shape, np.float32) if into is None else into
        for rows, columns, strip in self._strips[adjoint]:
            np.matmul(traces[:, rows], strip, out=into[:, columns])
        return into

    def forward(self, traces: Array, into: Array | None = None) -> Array:
        """Filter (traces, samples)."""
        return self._apply(False, traces, into)

    def adjoint(self, traces: Array) -> Array:
        """Apply the transpose of `forward`."""
        return self._apply(True, traces, None)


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
    spectrum *= (-np.pi * np.arange(samples) / samples).astype(spectrum.dtype)
    return fft.idst(np.roll(spectrum, -1, axis=-1), overwrite_x=True)


def contrasts_adjoint(values: Array) -> Array:
    """Apply the transpose of `contrasts`."""
    samples = values.shape[-1]
    spectrum = np.roll(fft.dst(values), 1, axis=-1)
    spectrum *= (-np.pi * np.arange(samples) / samples).astype(spectrum.dtype)
    return fft.idct(spectrum, overwrite_x=True)


def integrate(changes: Array) -> Array:
    """Undo `contrasts`. The result has zero mean."""
    samples = changes.shape[-1]
    spectrum = np.roll(fft.dst(changes), 1, axis=-1)
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= -np.pi * np.arange(1, samples) / samples
    return fft.idct(spectrum)


def analytic_signal(values: Array, length: int | None = None) -> Array:
    """Do as `scipy.signal.hilbert` along the last axis. Importing that package would add half a second to each run."""
    length = length or values.shape[-1]
    spectrum = fft.rfft(values, length)
    spectrum[..., 1 : (length + 1) // 2] *= 2
    return fft.ifft(spectrum, length)
