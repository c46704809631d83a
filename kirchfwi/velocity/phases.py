"""Small time shifts between traces, from the phase of their local correlation."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp


def analytic(traces: Array, response: Array | None = None) -> Array:
    """Give the analytic signal along the last axis. `response` filters it, on the frequencies of `padded_length`."""
    length = padded_length(traces.shape[-1])
    spectrum = fft.rfft(traces.astype(np.float32), length)
    if response is not None:
        spectrum *= response.astype(np.float32)
    return 2 * fft.ifft(spectrum, length)[..., : traces.shape[-1]]


def padded_length(samples: int) -> int:
    """Give the length of a transform that does not wrap round."""
    return int(fft.next_fast_len(samples + samples // 4 + 8))


def windows(samples: int, centres: Array, width: float) -> Array:
    """Make the matrix (samples, windows) of Gaussian means about `centres`. `width` is their deviation, in samples."""
    bells = np.exp(-0.5 * np.minimum(((np.arange(samples)[:, None] - centres) / width) ** 2, 50))
    return np.asarray(bells / bells.sum(axis=0), np.float32)


def balanced(traces: Array, width: float) -> Array:
    """Even out amplitudes over about `width` samples, with one gain for all `traces`, so that faint ones stay faint."""
    samples = traces.shape[-1]
    power = np.mean(np.abs(traces.reshape(-1, samples)) ** 2, axis=0) @ windows(samples, np.arange(samples), width)
    return traces / np.sqrt(power + 1e-4 * power.mean() + 1e-30).astype(np.float32)


def mean_frequency(signals: Array) -> float:
    """Give the mean frequency of analytic `signals`, in radians per sample."""
    return max(float(np.angle(np.vdot(signals[..., :-1], signals[..., 1:]))), 1e-2)


def windowed(values: Array, means: Array) -> Array:
    """Multiply (..., samples) by the matrix `means`, as one product."""
    return (values.reshape(-1, len(means)) @ means).reshape(*values.shape[:-1], -1)


def own_sums(signals: Array, means: Array) -> tuple[Array, Array]:
    """Give what analytic `signals` add to the `powers` and to the `turn` of a `Match`."""
    turn = signals[..., 1:] * signals[..., :-1].conj()
    return windowed(signals.real**2 + signals.imag**2, means), windowed(turn, means[1:])


@dataclass(frozen=True, eq=False)
class Match:
    """Sums over windows, (..., windows), of two analytic signals' `product` and of their `powers`, (2, ..., windows).

    `turn` is the product of each with itself one sample before, whose angle is the local frequency.
    """

    product: Array
    powers: Array
    turn: Array

    @classmethod
    def of(cls, signals: Array, references: Array, means: Array) -> "Match":
        """Compare `signals` with `references` in the windows of the matrix `means`."""
        powers, turns = zip(*(own_sums(part, means) for part in (signals, references)), strict=True)
        return cls(windowed(references * signals.conj(), means), np.stack(powers), np.add(*turns))

    @property
    def frequency(self) -> Array:
        """In radians per sample."""
        usual = max(float(np.angle(self.turn.sum())), 1e-2)
        return np.clip(np.angle(self.turn), 0.4 * usual, 2.5 * usual)

    @property
    def delay(self) -> Array:
        """How many samples later the signals come than the references. It is within half a period."""
        return np.angle(self.product) / self.frequency

    def precision(self, floor: float) -> Array:
        """Give 1 / variance of `delay`, from the coherence. No phase is trusted to better than `floor` radians.

        A delay near half a period may as well be a change of polarity, so it does not count.
        """
        coherence = np.minimum(np.abs(self.product) ** 2 / (self.powers.prod(axis=0) + 1e-30), 1)
        certain = coherence**2 / (0.5 * (1 - coherence) + floor**2)
        return self.frequency**2 * certain * ramp(np.abs(np.angle(self.product)), 0.85 * np.pi, 0.4 * np.pi)
