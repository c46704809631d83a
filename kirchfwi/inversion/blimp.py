"""Band-limited impedance inversion of a stack, as Khaniani, Bancroft and von Lunen use it for SH."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import WELL_BAND, cosine_frequencies, integrate, lowpass, ramp
from kirchfwi.errors import InputError

# Hz over which the spectra are compared, and the share of the stack's peak power below which it counts as noise.
SMOOTHING, FAINTEST = 4.0, 0.003


def blimp(
    stack: Array,
    log: Array,
    interval: float,
    *,
    column: int = 0,
    background: Array | None = None,
    band: tuple[float, float] = WELL_BAND,
) -> Array:
    """Integrate a stack, give it the strength and the spectrum of an impedance log, and add the log's low frequencies.

        ln I = lowpass(ln log) + g(f) ∫ stack dτ,   g² = power of ln log / power of ∫ stack dτ at the well

    After Ferguson and Margrave, 1996, "A simple algorithm for band-limited impedance inversion".

    Parameters
    ----------
    stack : (samples,) or (columns, samples) array
        Zero-phase, and positive where the impedance grows downwards. Its scale does not matter.
    log : (samples,) array
        Impedance on the same samples, and NaN where it was not logged. The result has its unit.
    interval : float
        In s.
    column : int
        The trace at the well.
    background : array, optional
        An impedance to take the low frequencies from instead, which broadcasts to the stack.
    band : (float, float)
        In Hz. All below the first frequency comes from the log, and all above the second from the stack.

    Returns
    -------
    array
        The impedance, in the stack's shape.

    Examples
    --------
    >>> log = 5e6 * np.exp(0.1 * np.sin(np.arange(200) / 2))
    >>> impedance = kirchfwi.blimp(37 * np.gradient(np.log(log)), log, interval=0.004)
    >>> print(np.corrcoef(impedance, log)[0, 1] > 0.95)
    True
    """
    traces, logged = np.atleast_2d(stack).astype(float), np.flatnonzero(np.asarray(log) > 0)
    if len(log) != traces.shape[1] or len(logged) < 16 or not traces[column, logged].any():
        raise InputError("BLIMP needs a log with as many samples as the stack, and 16 or more that both have live")
    samples, inside = np.arange(len(log)), slice(logged[0], logged[-1] + 1)
    log = np.interp(samples, logged, np.log(log[logged]))
    frequencies, integrated = cosine_frequencies(len(log), interval), integrate(traces)

    def power(values: Array) -> Array:
        detail = (values - lowpass(values, interval, *band))[inside]
        own = cosine_frequencies(len(detail), interval)
        return np.interp(frequencies, own, gaussian_filter1d(fft.dct(detail) ** 2, SMOOTHING / own[1]))

    seen, raw = power(integrated[column]), power(traces[column])
    gain = np.sqrt(power(log) / seen) * raw / (raw + FAINTEST * raw.max()) * ramp(frequencies, *band)
    lows = lowpass(log if background is None else np.log(background), interval, *band)
    return np.exp(lows + fft.idct(fft.dct(integrated) * gain)).reshape(np.shape(stack))
