"""The wavelets of a tie: a starting spectrum, times smooth factors that the channels mostly share."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.spectrum import PERIODS
from kirchfwi.survey.wavelet import Wavelet
from kirchfwi.tie.fitting.unknowns import Unknowns

SHAPES, OWN_SHAPES = 14, 5
# The log of the evidence that it takes to change a wavelet that the user gave, or to let the channels differ.
CLEAR = 5.0


def minimum_phase(amplitude: Array) -> Array:
    """Give the phase in radians of the causal wavelet with the least delay, on the frequencies of an `rfft`."""
    cepstrum = fft.irfft(np.log(amplitude / amplitude.max() + 1e-3))
    half = len(cepstrum) // 2
    return fft.rfft(np.r_[0, 2 * cepstrum[1:half], np.zeros(half)]).imag


def _minimum_phase_fit(wavelet: Wavelet) -> tuple[Array, Array, Array]:
    """Give frequencies in Hz, the minimum phase for a wavelet's amplitudes there, and its best slope and intercept."""
    frequencies, amplitude = fft.rfftfreq(2048, wavelet.interval), np.abs(fft.rfft(wavelet.values, 2048))
    phase = minimum_phase(amplitude)
    return frequencies, phase, np.polyfit(frequencies, phase, 1, w=amplitude)


@dataclass(frozen=True, eq=False)
class Pulses:
    """The wavelet of each channel, as a function of the unknowns.

    Attributes
    ----------
    starts : dict
        The wavelets when all unknowns are zero.
    given : bool
        Whether they are the user's.
    centre, top : float
        The middle and the top of their band, in Hz.
    """

    starts: dict[str, Wavelet]
    given: bool
    centre: float
    top: float

    def declare(self, unknowns: Unknowns, timed: bool, processed: bool) -> None:
        """Add the unknowns.

        `timed` says that something else keeps the channels in step. `processed` data are no longer causal.
        """
        others, falling = len(self.starts) - 1, 1 / (1 + (np.arange(1, SHAPES + 1) / 3) ** 2)
        unknowns.add("gain", [10.0] * len(self.starts))
        unknowns.add("phase", [1.0], (0.05, 0.2, 2) if self.given else (5,))
        unknowns.add("delay", [1 / self.centre], (0.01, 0.04, 1) if self.given else (1,))
        unknowns.add("own phase", [1.0] * others, (0.04, 0.15, 1))
        unknowns.add("own delay", [1 / self.centre] * others, (0.02,) if timed else (0.02, 0.1, 2))
        unknowns.add("causal", [0.7], (0,) if self.given or processed else (0, 1), 2)
        for part in ("amplitudes", "phases"):
            scales = (0, 0.03, 0.1, 0.3, 1) if self.given else (0.01, 0.03, 0.1, 0.3, 0.6)
            unknowns.add(part, falling, scales, CLEAR)
        unknowns.add("own shape", np.tile(falling[:OWN_SHAPES], 2 * others), (0, 0.1, 0.3), CLEAR)

    def factors(self, unknowns: Unknowns, channel: str, frequencies: Array) -> tuple[Array, Array]:
        """Give the indices of the unknowns that shape a channel's wavelet, and the change in its log for each."""
        index, band = list(self.starts).index(channel), np.minimum(frequencies / self.top, 1)
        # Detail is finer at low frequencies, where a source's spectrum bends most sharply.
        shapes = np.cos(np.pi * np.arange(1, SHAPES + 1)[:, None] * (0.05 + 0.85 * band**0.7))
        one, late = np.ones((1, len(frequencies))), -2j * np.pi * frequencies[None]
        parts = {"phase": 1j * one, "delay": late, "amplitudes": shapes, "phases": 1j * shapes}
        if not self.given:
            parts["causal"] = 1j * self.causal(channel, frequencies)[None]
        indices = [unknowns.groups["gain"].indices[[index]], *(unknowns.groups[name].indices for name in parts)]
        rows = [one, *parts.values()]
        own = {"own phase": 1j * one, "own delay": late, "own shape": np.kron([[1], [1j]], shapes[:OWN_SHAPES])}
        for name, part in own.items() if index else ():
            indices.append(unknowns.groups[name].indices.reshape(-1, len(part))[index - 1])
            rows.append(part)
        return np.concatenate(indices), np.vstack(rows)

    def causal(self, channel: str, frequencies: Array) -> Array:
        """Give the minimum phase for a channel's amplitudes, less the straight line that fits it best."""
        own, phase, line = _minimum_phase_fit(self.starts[channel])
        return np.interp(frequencies, own, phase - np.polyval(line, own))

    def lag(self, unknowns: Unknowns, channel: str) -> tuple[float, float]:
        """Fit the change to a wavelet's phase with a delay in s and a rotation in radians."""
        frequencies = np.linspace(0, self.top, 100)
        indices, rows = self.factors(unknowns, channel, frequencies)
        change = unknowns.values[indices] @ rows
        weights = np.abs(self.starts[channel].spectrum(frequencies)) * np.exp(change.real - change.real.max())
        slope, rotation = np.polyfit(frequencies, change.imag, 1, w=weights)
        return float(-slope / (2 * np.pi)), float(rotation)

    def looks_causal(self, unknowns: Unknowns, channel: str, delay: float) -> bool:
        """Say whether an estimated wavelet's rotation, and a `delay` in s, are both those of minimum phase."""
        slope, rotation = _minimum_phase_fit(self.wavelet(unknowns, channel, 1.0, None))[2]
        # Either polarity will do.
        turned = abs(np.sin(self.lag(unknowns, channel)[1] - rotation))
        return bool(abs(2 * np.pi * delay + slope) < -0.3 * slope and turned < np.sin(np.radians(40)))

    def wavelet(self, unknowns: Unknowns, channel: str, scale: float, length: float | None) -> Wavelet:
        """Make a channel's wavelet, times `scale`. An estimated one is `length` s long."""
        start, delay = self.starts[channel], self.lag(unknowns, channel)[0]
        half = PERIODS / self.centre if length is None else length / 2
        if self.given:
            half = 1.45 * max(float(np.abs(start.times).max()) + abs(delay), half / 2)
        count = 2 * fft.next_fast_len(int(2 * max(half, -start.start, start.times[-1]) / start.interval) + 8)
        frequencies = fft.rfftfreq(count, start.interval)
        indices, rows = self.factors(unknowns, channel, frequencies)
        spectrum = fft.rfft(start.values, count) * start.interval * np.exp(-2j * np.pi * frequencies * start.start)
        if not self.given:
            spectrum *= ramp(frequencies, self.top, 0.93 * self.top)
        whole = Wavelet.from_spectrum(scale * spectrum * np.exp(unknowns.values[indices] @ rows), start.interval, half)
        # The operator's cost grows with the wavelet's length.
        first, last = np.flatnonzero(np.abs(whole.values) >= 3e-4 * np.abs(whole.values).max())[[0, -1]]
        return Wavelet(whole.values[first : last + 1], whole.interval, float(whole.times[first]))


def angle_factors(frequencies: Array, centre: float) -> Array:
    """Give the changes to a wavelet's log that may grow with angle: gain, tilt, phase and delay."""
    tilt = np.minimum(frequencies / centre, 2.5) - 1
    return np.array([1 + 0 * tilt, tilt, 1j + 0 * tilt, -1j * (frequencies / centre - 1)])


def angle_shapes(positions: Array, used: Array) -> Array:
    """Give a line and a parabola in offset or angle, (2, n), which have no mean over the positions `used`."""
    low, span = used.min(), max(np.ptp(used), 1e-9)
    shapes, typical = (
        np.clip(2 * (part - low) / span - 1, -1, 1) ** np.array([[1], [2]]) for part in (positions, used)
    )
    return shapes - typical.mean(axis=1, keepdims=True)
