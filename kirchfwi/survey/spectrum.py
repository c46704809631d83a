"""The spectrum of traces, and the wavelet that it suggests."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.errors import InputError
from kirchfwi.survey.records import Records
from kirchfwi.survey.wavelet import Wavelet

# Power below this part of the peak is not signal.
FAINTEST = 4e-4
# Half the length of a wavelet, in periods.
PERIODS = 6


def smooth_power(power: Array, frequencies: Array, width: float) -> Array:
    """Average over frequency by a Gaussian that is `width` Hz wide at the top, and narrows towards zero."""
    roots = np.sqrt(np.maximum(frequencies, 0) * frequencies[-1])
    spread = max(0.5 * width, 0.7 * (roots[-1] - roots[-2]))
    kernel = np.exp(-0.5 * ((roots[:, None] - roots) / spread) ** 2)
    return power @ (kernel / kernel.sum(axis=0))


def _balanced(traces: Array, weights: Array, interval: float) -> Array:
    """Even out the traces, and their decay with time, so that neither the strongest nor the shallowest rule."""
    values = traces * weights
    values /= np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
    power, live = (gaussian_filter1d((part**2).sum(axis=0), 0.15 / interval) for part in (values, weights))
    power /= np.maximum(live, 1e-3 * live.max())
    edges = np.minimum(np.arange(len(power)), np.arange(len(power))[::-1]) + 0.5
    values *= ramp(edges, 0, min(0.05 / interval, len(power) / 8)) / np.sqrt(power + 0.01 * power.max())
    return values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), np.finfo(float).tiny)


def statistical_wavelet(traces: Array, interval: float, weights: Array | None = None) -> Wavelet:
    """Make the zero-phase wavelet, with a peak of 1, that has the smoothed amplitude spectrum of `traces`.

    `traces` are (n, samples) at `interval` s, and `weights` mute them. A level floor of noise is taken off, and the
    band ends where the signal sinks into it.
    """
    weights = np.broadcast_to(1.0 if weights is None else weights, traces.shape).astype(float)
    traces = np.nan_to_num(traces.astype(float), posinf=0, neginf=0)
    live = (traces * weights).any(axis=1)
    if not live.any():
        raise InputError("the traces are all zero inside the mutes, so they give no wavelet: check the data and mutes")
    length = fft.next_fast_len(max(traces.shape[1], 256), real=True) * 2
    frequencies = fft.rfftfreq(length, interval)
    raw = (np.abs(fft.rfft(_balanced(traces[live], weights[live], interval), length)) ** 2).mean(axis=0)

    coarse = gaussian_filter1d(raw, max(2.0 / frequencies[1], 1))
    peak = int(np.argmax(coarse * (frequencies >= 3)))
    floor = _floor(coarse, peak)
    signal = gaussian_filter1d(np.maximum(raw - floor, 0), max(0.15 * peak, 1))
    # The band ends at the first place beyond which little is left, so that a hum further up stays out.
    weak = signal < max(FAINTEST * signal.max(), 0.5 * floor)
    weak[: peak + 1], weak[-1] = False, True
    top = frequencies[np.argmax(weak)]
    inside = frequencies <= 1.2 * top
    centre = float(np.average(frequencies[inside], weights=signal[inside]))
    amplitude = np.zeros(len(frequencies))
    power = smooth_power(raw[inside], frequencies[inside], 0.2 * np.sqrt(centre * top))
    amplitude[inside] = np.sqrt(np.maximum(power - floor, 0.1 * power))
    amplitude *= ramp(frequencies, min(1.1 * top, frequencies[-1]), 0.85 * top) * ramp(frequencies, 0, 0.1 * centre)
    wavelet = Wavelet.from_spectrum(amplitude, interval, PERIODS / centre)
    return Wavelet(wavelet.values / wavelet.values.max(), interval, wavelet.start)


def top_frequency(records: Records) -> float:
    """Give the frequency in Hz above which some raw traces hold only a level floor, or a millionth of their power."""
    traces = records.traces[records.live].astype(float) * ramp(records.times[::-1], 0, 0.1)
    if not len(traces):
        return 0.0
    power = np.abs(fft.rfft(traces)) ** 2
    power = gaussian_filter1d(np.median(power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300), axis=0), 3)
    above = np.flatnonzero(power > max(1e-6 * power.max(), 3 * power.min()))
    return float(fft.rfftfreq(records.samples, records.interval)[above.max(initial=0)])


def _floor(power: Array, peak: int) -> float:
    """Find the power of the noise: the first level stretch, well below the peak, that spans half an octave."""
    levels = np.log(power + 1e-12 * power[peak])
    for start in range(peak + 1, int(len(power) / 1.25), max(peak // 8, 1)):
        stretch = levels[start : max(int(1.5 * start), start + 4)]
        halves = [np.median(half) for half in np.array_split(stretch, 2)]
        if halves[0] - halves[1] < 0.12 and max(halves) < levels[peak] - np.log(5):
            # A notch in the signal is level too, but the power comes back after it.
            floor = float(np.exp(np.median(stretch)))
            if np.percentile(power[start:], 90) < 2 * floor:
                return floor
    return 0.0
