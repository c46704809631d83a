"""One gather of a seabed line as plane waves in the water, as if its earth were flat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp

# What wraps round the padded record is damped by this factor. More would blow up the errors at its end.
DAMPING = 20.0
# The share of the spread over which each end fades out.
EDGE = 0.12


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The transform between traces at signed `offsets` in m and (wavenumber, frequency), with d/dt = iω.

    The frequency is a little complex. A `point` source's traces are scaled by √t, so that they spread as a line's do.
    """

    offsets: Array
    interval: float
    samples: int
    point: bool

    @property
    def dense(self) -> bool:
        """Whether there are enough different offsets to tell plane waves apart."""
        return len(np.unique(self.offsets.round(1))) >= 8

    @cached_property
    def step(self) -> float:
        """The usual distance between traces, in m."""
        return float(np.median(np.diff(np.unique(self.offsets.round(1)))))

    @cached_property
    def places(self) -> Array:
        """Evenly spaced offsets that reach equally far to both sides, with one at the nearest trace."""
        nearest, count = self.offsets[np.abs(self.offsets).argmin()], int(np.abs(self.offsets).max() / self.step)
        return nearest + self.step * (np.arange(-count, count + 1) - round(nearest / self.step))

    @property
    def shape(self) -> tuple[int, int]:
        """Of the padded gather."""
        return fft.next_fast_len(3 * len(self.places) // 2), fft.next_fast_len(2 * self.samples, real=True)

    @property
    def frequencies(self) -> Array:
        """In Hz."""
        return fft.rfftfreq(self.shape[1], self.interval)

    @property
    def _decay(self) -> float:
        return float(np.log(DAMPING) / (self.shape[1] * self.interval))

    @property
    def laplace(self) -> Array:
        """iω with its damping, in 1/s."""
        return 2j * np.pi * self.frequencies + self._decay

    @cached_property
    def cosines(self) -> Array:
        """Of each wave's angle in the water: sqrt(1 + (c k / iω)²), with c in m/s and k in 1/m."""
        return np.sqrt(1 + (WATER * 2 * np.pi * fft.fftfreq(self.shape[0], self.step)[:, None] / self.laplace) ** 2)

    def crossing(self, depth: float) -> Array:
        """Give the factor on a wave that crosses `depth` m of water: exp(−iω cos θ depth / c)."""
        return np.exp(-self.laplace * self.cosines * depth / WATER)

    @property
    def _scale(self) -> Array:
        times = self.interval * (np.arange(self.samples) + 0.5)
        return np.exp(-self._decay * times) * times ** (0.5 * self.point)

    def forward(self, traces: Array, odd: bool = False) -> Array:
        """Transform (traces, samples). An `odd` component, such as the radial, points away from the source.

        Dead traces are interpolated, and where the spread is short on one side, the other side stands in.
        """
        live = np.flatnonzero(traces.any(axis=1))
        if len(live) < 2:
            return np.zeros(self.cosines.shape, complex)
        offsets = self.offsets[live]
        beyond = (-offsets < offsets.min() - self.step / 2) | (-offsets > offsets.max() + self.step / 2)
        offsets, rows = np.r_[offsets, -offsets[beyond]], np.r_[live, live[beyond]]
        order = np.argsort(offsets)
        values = traces[rows[order]] * (np.sign(offsets[order])[:, None] if odd else 1)
        fade = ramp(np.abs(self.places), self.places[-1] + self.step, (1 - EDGE) * self.places[-1])
        even = _between(values, offsets[order], self.places) * fade[:, None] * self._scale
        return fft.fft(fft.rfft(even, self.shape[1]), self.shape[0], axis=0)

    def back(self, spectrum: Array, odd: bool = False) -> Array:
        """Undo `forward`, but for the fading of the ends."""
        even = fft.irfft(fft.ifft(spectrum, axis=0)[: len(self.places)], self.shape[1])[:, : self.samples]
        return _between(even / self._scale, self.places, self.offsets) * (np.sign(self.offsets)[:, None] if odd else 1)

    def centred(self) -> Array:
        """Give the spectrum of a spike at zero offset and time zero."""
        return np.exp(2j * np.pi * fft.fftfreq(self.shape[0], self.step) * self.places[0])[:, None] / self.step


def _between(traces: Array, offsets: Array, wanted: Array) -> Array:
    """Interpolate `traces` at rising `offsets` along straight lines."""
    place = np.interp(wanted, offsets, np.arange(len(offsets)))
    low = np.minimum(place.astype(int), len(offsets) - 2)
    return traces[low] + (place - low)[:, None] * (traces[low + 1] - traces[low])
