"""The filter that turns spikes on a fine time axis into recorded traces: wavelet, constant Q and resampling."""

from functools import cached_property

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Physics
from kirchfwi.kirchhoff.rays import accumulate, vertical_steps

# Fine samples in a period of the top frequency. Linear interpolation is then right to about 1%.
OVERSAMPLING = 8
# Rows of the matrix that are multiplied at once, and the share of a response's peak below which it is cut.
STRIP, NEGLIGIBLE = 96, 1e-4


def absorption(model: Model, physics: Physics, mode: str, times: Array) -> Array:
    """Give ∫dt/Q in s along the vertical path of a mode that arrives at `times`."""
    if physics.attenuation is None:
        return np.zeros(len(times))
    steps = [vertical_steps(model, shear)[0][0] for shear in SHEAR_LEGS[mode]]
    inverses = [physics.attenuation.inverse(shear, model.grid.times) for shear in SHEAR_LEGS[mode]]
    arrivals, losses = accumulate(steps[0] + steps[1]), accumulate(steps[0] * inverses[0] + steps[1] * inverses[1])
    return times * np.interp(times, arrivals[1:], losses[1:] / arrivals[1:])


def constant_q(frequencies: Array, reference: float) -> Array:
    """Give the logarithm of the constant-Q filter, with its dispersion, for each second of ∫dt/Q.

        −π f + 2i f ln(f / f0)

    f and the `reference` f0, at which the velocities hold, are in Hz. Futterman, 1962, "Dispersive body waves".
    """
    return frequencies * (-np.pi + 2j * np.log(np.maximum(frequencies, 1e-6) / reference))


class Shaping:
    """A time-varying filter for one mode and component, held as a banded matrix.

        wavelet(ω) (iω)^order exp(`constant_q` ∫dt/Q)

    `order` is what the sum over scatter points calls for: ½ on a line, 1 in a cube, and 0 after stationary phase.
    `model` is a flat earth.
    """

    def __init__(
        self, model: Model, physics: Physics, mode: str, component: str, interval: float, samples: int, order: float
    ) -> None:
        wavelet = physics.pulse(component)
        self.samples = samples
        self.fine_interval, self.fine_samples = fine_axis(physics, interval, samples)
        times = self.fine_interval * np.arange(self.fine_samples)
        # Each spike's response is made in a window of its own, with room for the tail that Q adds.
        lead = int(np.ceil(max(-wavelet.start, 0) / interval)) + 24
        length = fft.next_fast_len(lead + int((max(wavelet.times[-1], 0) + 0.2) / interval), real=True)
        frequencies = fft.rfftfreq(length, interval)
        spectrum = wavelet.spectrum(frequencies) * (2j * np.pi * frequencies) ** order / interval
        # Undo the loss of linear interpolation, and leave out what it would alias.
        cycles = frequencies * self.fine_interval
        spectrum *= ramp(cycles, 0.3, 0.2) / np.sinc(np.minimum(cycles, 0.5)) ** 2
        first = np.floor(times / interval).astype(int) - lead
        exponent = np.outer(times - first * interval, -2j * np.pi * frequencies)
        if physics.attenuation is not None:
            loss = constant_q(frequencies, physics.attenuation.reference)
            loss = loss if physics.attenuation.absorbs else 1j * loss.imag
            exponent += np.outer(absorption(model, physics, mode, times), loss)
        responses = fft.irfft(np.exp(exponent.astype(np.complex64)) * spectrum.astype(np.complex64), length)
        # The kernel parks whatever comes too late in the last cells.
        responses[-3:] = 0
        size = np.abs(responses).max(axis=1, keepdims=True)
        kept = np.flatnonzero((np.abs(responses) > NEGLIGIBLE * size).any(axis=0))
        kept = np.arange(kept[0], kept[-1] + 1) if len(kept) else np.arange(1)

        self.strips = []
        for start in range(0, self.fine_samples, STRIP):
            rows = slice(start, min(start + STRIP, self.fine_samples))
            targets = first[rows, None] + kept
            strip = np.zeros((len(targets), targets.max() - targets.min() + 1), np.float32)
            np.put_along_axis(strip, targets - targets.min(), responses[rows][:, kept], axis=1)
            low, high = (int(np.clip(edge, 0, samples)) for edge in (targets.min(), targets.max() + 1))
            self.strips.append((rows, slice(low, high), strip[:, low - targets.min() :][:, : high - low].copy()))

    def forward(self, fine: Array) -> Array:
        """Filter (traces, fine samples) into (traces, samples)."""
        traces = np.zeros((len(fine), self.samples), np.float32)
        for rows, columns, strip in self.strips:
            traces[:, columns] += fine[:, rows] @ strip
        return traces

    def adjoint(self, traces: Array, fine: Array | None = None) -> Array:
        """Apply the transpose of `forward`, into `fine` if that is given."""
        fine = np.empty((len(traces), self.fine_samples), np.float32) if fine is None else fine
        for rows, columns, strip in self.strips:
            np.matmul(traces[:, columns], strip.T, out=fine[:, rows])
        return fine

    @cached_property
    def matrix(self) -> Array:
        """The filter written out, (fine samples, samples)."""
        matrix = np.zeros((self.fine_samples, self.samples), np.float32)
        for rows, columns, strip in self.strips:
            matrix[rows, columns] = strip
        return matrix

    def responses(self, times: Array) -> Array:
        """Give the trace of a unit spike at each of `times` in s, (times, samples)."""
        matrix = self.matrix
        position = np.minimum(times / self.fine_interval, len(matrix) - 2)
        whole, rest = position.astype(int), (position % 1).astype(np.float32)[:, None]
        return matrix[whole] * (1 - rest) + matrix[whole + 1] * rest


def fine_axis(physics: Physics, interval: float, samples: int) -> tuple[float, int]:
    """Choose the interval in s and the length of the axis on which spikes are summed."""
    fine_interval = 1 / (OVERSAMPLING * min(physics.top_frequency, 0.5 / interval))
    precursor = min(0.1, max(-min(pulse.start for pulse in physics.pulses), 0))
    return fine_interval, int((samples * interval + precursor) / fine_interval) + 5
