"""The pulse that the source radiates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError


@dataclass(frozen=True, eq=False)
class Wavelet:
    """The pulse that the source radiates: an explosion sends out wavelet(t − R/v) / R.

    Parameters
    ----------
    values : (samples,) array
    interval : float
        Between samples, in s.
    start : float
        The time of the first sample in s, where zero is the moment of the shot.

    Examples
    --------
    >>> kirchfwi.Wavelet(np.array([-0.5, 1, -0.5]), interval=0.004, start=-0.004).times
    array([-0.004,  0.   ,  0.004])
    """

    values: Array
    interval: float
    start: float

    @classmethod
    def ricker(cls, peak: float, interval: float = 0.001) -> "Wavelet":
        """Make a zero-phase Ricker wavelet: (1 − 2a) exp(−a), with a = (π f t)².

        Parameters
        ----------
        peak : float
            The frequency f at which its spectrum peaks, in Hz.
        interval : float
            In s.

        Returns
        -------
        Wavelet

        Examples
        --------
        >>> [round(edge) for edge in kirchfwi.Wavelet.ricker(25).band()]
        [3, 62]
        """
        if not (interval > 0 and 0.5 <= peak < 0.5 / interval):
            raise InputError(
                f"a Ricker wavelet cannot peak at {peak:g} with samples {interval:g} apart: give the peak in Hz, from "
                "0.5 to the Nyquist frequency, and the interval in s"
            )
        half = int(np.ceil(1.5 / peak / interval))
        phase = (np.pi * peak * interval * np.arange(-half, half + 1)) ** 2
        return cls((1 - 2 * phase) * np.exp(-phase), interval, -half * interval)

    @classmethod
    def from_spectrum(cls, spectrum: Array, interval: float, half_length: float) -> "Wavelet":
        """Make a wavelet from its continuous Fourier transform.

        Parameters
        ----------
        spectrum : array
            On the frequencies of an `rfft`.
        interval : float
            Of the samples, in s.
        half_length : float
            The wavelet is cut to ± this many s, with a taper.

        Returns
        -------
        Wavelet

        Examples
        --------
        >>> spectrum = kirchfwi.Wavelet.ricker(25).spectrum(np.fft.rfftfreq(512, 0.002))
        >>> print(kirchfwi.Wavelet.from_spectrum(spectrum, 0.002, half_length=0.1).values.max().round(3))
        1.0
        """
        series = np.fft.irfft(spectrum) / interval
        half = min(round(half_length / interval), len(series) // 2 - 1)
        lags = np.arange(-half, half + 1)
        taper = np.sin(0.5 * np.pi * np.clip((half + 1 - np.abs(lags)) / (0.3 * half), 0, 1)) ** 2
        return cls(series[lags] * taper, interval, -half * interval)

    @property
    def times(self) -> Array:
        """Time of each sample, in s."""
        return self.start + self.interval * np.arange(len(self.values))

    @property
    def centre(self) -> float:
        """The mean frequency of the wavelet's power, in Hz."""
        length = max(4 * len(self.values), 1024)
        power = np.abs(np.fft.rfft(self.values, length)) ** 2
        return float(np.average(np.fft.rfftfreq(length, self.interval), weights=power))

    def spectrum(self, frequencies: Array) -> Array:
        """Take the continuous Fourier transform, with d/dt = iω, at `frequencies` in Hz. It is zero past Nyquist."""
        transform = np.exp(-2j * np.pi * np.multiply.outer(frequencies, self.times)) @ self.values
        return self.interval * transform * (np.abs(frequencies) <= 0.5 / self.interval)

    def band(self, level: float = 0.03) -> tuple[float, float]:
        """Find the lowest and highest frequency in Hz at which the amplitude is `level` times its peak."""
        length = max(4 * len(self.values), 1024)
        amplitude = np.abs(np.fft.rfft(self.values, length))
        inside = np.fft.rfftfreq(length, self.interval)[amplitude >= level * amplitude.max()]
        return float(inside[0]), float(inside[-1])


def filtered(wavelet: Wavelet, response: Callable[[Array], Array]) -> Wavelet:
    """Pass a wavelet through a filter, which gives its `response` at frequencies in Hz."""
    half = float(np.abs(wavelet.times).max()) + 0.2
    frequencies = np.fft.rfftfreq(8 * round(half / wavelet.interval), wavelet.interval)
    return Wavelet.from_spectrum(wavelet.spectrum(frequencies) * response(frequencies), wavelet.interval, half)
