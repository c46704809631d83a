"""Filtering and warping migrated traces. Both keep the runs of zeros that mark a mute."""

from functools import reduce

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.threads import by_columns

TAPS, FRACTIONS = 8, 256


def recorded(traces: Array) -> Array:
    """Flag the samples that are not in a run of five or more zeros."""
    flags, count = traces != 0, traces.shape[-1]
    for join in (np.logical_or, np.logical_and):
        padded = np.pad(flags, [(0, 0)] * (flags.ndim - 1) + [(2, 2)], "symmetric")
        flags = reduce(join, (padded[..., first : first + count] for first in range(5)))
    return flags


def frequencies_of(samples: int, interval: float) -> Array:
    """Give the frequencies in Hz at which `filtered` takes a spectrum. They leave 0.2 s for a filter's tails."""
    return fft.rfftfreq(2 * fft.next_fast_len((samples + round(0.2 / interval)) // 2 + 1, real=True), interval)


def filtered(traces: Array, spectrum: Array) -> Array:
    """Multiply the transform of `traces` (..., samples) by a `spectrum` at `frequencies_of` them."""
    spectrum, shape = spectrum.astype(np.complex64), traces.shape

    def some(own: Array) -> Array:
        spectra = fft.rfft(own.astype(np.float32, copy=False), 2 * (spectrum.shape[-1] - 1))
        spectra *= spectrum
        return fft.irfft(spectra, overwrite_x=True)[..., : shape[-1]] * recorded(own)

    if spectrum.ndim >= traces.ndim:
        return some(traces)
    rows = len(traces), traces[0].size
    return by_columns(lambda run: some(traces[run]).reshape(-1, rows[1]), rows).reshape(shape)


def sinc_weights(distances: Array) -> Array:
    """Give the weights of samples at `distances` from a point: a sinc in a Kaiser window of `TAPS` samples.

    The error is under 1% up to 60% of the Nyquist frequency.
    """
    inside = np.maximum(1 - (2 * distances / TAPS) ** 2, 0)
    return (np.sinc(distances) * np.i0(5 * np.sqrt(inside)) / np.i0(5) * (inside > 0)).astype(np.float32)


@cached_njit(nogil=True, fastmath=True)
def _interpolate(traces: Array, positions: Array, table: Array, into: Array) -> None:
    last = traces.shape[1] - 1
    for row, sample in np.ndindex(into.shape):
        position = positions[row, sample]
        whole = int(position)
        if not 0 <= position <= last or traces[row, whole] == 0 and traces[row, min(whole + 1, last)] == 0:
            continue
        weights, total = table[int((position - whole) * FRACTIONS + 0.5)], np.float32(0)
        for tap in range(TAPS):
            total += weights[tap] * traces[row, min(max(whole + tap + 1 - TAPS // 2, 0), last)]
        into[row, sample] = total


def warped(traces: Array, positions: Array) -> Array:
    """Read `traces` (n, samples) at `positions` (n, m), counted in samples. Beyond their ends they are zero."""
    table = sinc_weights(np.arange(TAPS) + 1 - TAPS // 2 - np.linspace(0, 1, FRACTIONS + 1)[:, None])
    positions = np.broadcast_to(positions, (len(traces), positions.shape[-1]))

    def some(run: slice) -> Array:
        into = np.zeros(positions[run].shape, np.float32)
        _interpolate(*(np.array(each[run], np.float32, order="C") for each in (traces, positions)), table, into)
        return into

    return by_columns(some, positions.shape)
