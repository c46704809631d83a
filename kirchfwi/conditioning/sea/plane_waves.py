"""One marine gather as plane waves in the water, as if its earth were flat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import j0, j1

from kirchfwi.arrays import Array
from kirchfwi.conditioning.sea.lattice import OffsetLattice
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp

# What wraps round the padded record is damped by this factor. More would blow up the errors at its end.
DAMPING = 20.0
# Sines of the angles in the water over which plane waves fade out. Flatter ones belong to the direct wave alone.
STEEPEST = 0.95, 0.8
# Plane waves that are held at once.
SLAB = 2**19


@dataclass(frozen=True, eq=False)
class Waves:
    """Plane waves with `wavenumbers` (waves, axes) in 1/m, and `laplace` (frequencies,): iω and a damping, in 1/s."""

    wavenumbers: Array
    laplace: Array

    @property
    def frequencies(self) -> Array:
        """In Hz."""
        return self.laplace.imag / (2 * np.pi)

    @cached_property
    def cosines(self) -> Array:
        """Of each wave's angle in the water: sqrt(1 + (c k / iω)²), with c in m/s."""
        squares = (WATER**2 * self.wavenumbers**2).sum(axis=1, keepdims=True).astype(np.float32)
        return np.sqrt(1 + squares * (self.laplace**-2).astype(np.complex64))

    @property
    def sines(self) -> Array:
        """Of the same angles, along each axis, (axes, waves, frequencies)."""
        return (WATER * self.wavenumbers.T[..., None] / np.abs(self.laplace)).astype(np.float32)

    def within(self, zero: float = STEEPEST[0], one: float = STEEPEST[1]) -> Array:
        """Give weights that fade out between two sines."""
        return ramp(np.linalg.norm(self.sines, axis=0), zero, one)

    def crossing(self, depth: float) -> Array:
        """Give the factor on a wave that crosses `depth` m of water: exp(−iω cos θ depth / c)."""
        exponent = self.cosines * (-self.laplace * depth / WATER).astype(np.complex64)
        return np.exp(np.minimum(exponent.real, 1)) * turned(exponent.imag)


def turned(phase: Array) -> Array:
    """Give exp(i phase). NumPy's complex exponential is several times slower."""
    return np.cos(phase) + 1j * np.sin(phase)


def divided(values: Array, divisor: Array, floor: Array | float) -> Array:
    """Divide, but fade out where the divisor's power falls below `floor`: a Wiener filter."""
    return values * divisor.conj() / (divisor.real**2 + divisor.imag**2 + floor)


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The transform between the traces of a `lattice` and its plane waves up to `top` Hz, with d/dt = iω.

    It is Fourier's, but for a `point` source over a line, whose waves also spread sideways. There it is Hankel's, of
    order 0 for what the two sides of the spread share, and of order 1 for their difference.
    """

    lattice: OffsetLattice
    interval: float
    samples: int
    point: bool
    top: float = np.inf

    @property
    def _length(self) -> int:
        return fft.next_fast_len(2 * self.samples, real=True)

    @property
    def _padded(self) -> tuple[int, ...]:
        """Wide enough that waves in the water do not wrap round before the record ends, if that is not too costly."""
        counts, reach = np.array(self.lattice.shape), 1.2 * WATER * self.samples * self.interval
        sizes = np.clip(counts / 2 + reach / np.array(self.lattice.steps), 1.3 * counts, (1 + 2 / len(counts)) * counts)
        return tuple(fft.next_fast_len(int(size)) for size in sizes)

    @cached_property
    def waves(self) -> Waves:
        """All the plane waves."""
        axes = [2 * np.pi * fft.fftfreq(*axis) for axis in zip(self._padded, self.lattice.steps, strict=True)]
        frequencies = fft.rfftfreq(self._length, self.interval)
        laplace = 2j * np.pi * frequencies[frequencies <= self.top] + np.log(DAMPING) / (self._length * self.interval)
        return Waves(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)), laplace)

    @property
    def _scale(self) -> Array:
        return np.exp(-self.waves.laplace[0].real * self.interval * np.arange(self.samples)).astype(np.float32)

    def radiated(self, waves: Waves) -> Array:
        """Give cos θ times the plane waves at a source that sends out δ(t − R/c) / R, or over √R if it is a line.

            2π c / iω for a point,   sqrt(2π c / iω) for a line

        These are Weyl's integrals: Aki and Richards, "Quantitative Seismology", chapter 6.
        """
        size = (2 * np.pi * WATER / waves.laplace) ** (1 if self.point else 0.5)
        return (size / self.interval).astype(np.complex64)

    def spectra(self, even: Array) -> Array:
        """Transform the lattice's traces in time, (places, frequencies)."""
        faded = even * self._scale * self.lattice.fade[:, None]
        return fft.rfft(faded, self._length)[:, : len(self.waves.laplace)].copy()

    def traces(self, spectra: Array) -> Array:
        """Undo `spectra`, but for the fading of the ends."""
        return fft.irfft(spectra, self._length)[:, : self.samples] / self._scale

    @cached_property
    def _centring(self) -> Array:
        phases = np.exp(-1j * self.waves.wavenumbers @ self.lattice.places[0])
        return (np.prod(self.lattice.steps) * phases).astype(np.complex64)[:, None]

    @cached_property
    def _hankel(self) -> tuple[Array, Array] | None:
        """The matrices of ∫ π |x| (J0 − i J1)(k x) dx and of ∫ |k| (J0 + i J1)(k x) dk / 4π, where they are needed."""
        if not self.point or len(self.lattice.steps) > 1:
            return None
        places, wavenumbers = self.lattice.places[:, 0], self.waves.wavenumbers[:, 0]
        phases = np.outer(wavenumbers, places)
        kernel = (j0(phases) - 1j * j1(phases)).astype(np.complex64)
        there, back = _rings(places, self.lattice.steps[0]), _rings(wavenumbers, wavenumbers[1])
        return np.pi * there * kernel, back / (4 * np.pi) * kernel.conj().T

    def forward(self, spectra: Array) -> Array:
        """Transform (places, frequencies) to (waves, frequencies)."""
        if self._hankel:
            return self._hankel[0] @ spectra
        waves = fft.fftn(spectra.reshape(*self.lattice.shape, -1), self._padded, range(len(self._padded)))
        return waves.reshape(-1, spectra.shape[1]) * self._centring

    def back(self, waves: Array) -> Array:
        """Undo `forward`."""
        if self._hankel:
            return self._hankel[1] @ waves
        spectra = fft.ifftn((waves / self._centring).reshape(*self._padded, -1), axes=range(len(self._padded)))
        return spectra[tuple(map(slice, self.lattice.shape))].reshape(-1, waves.shape[1])

    def upright(self, spectra: Array) -> Array:
        """Give the one plane wave that travels vertically."""
        return self._hankel[0][0] @ spectra if self._hankel else spectra.sum(axis=0) * np.prod(self.lattice.steps)

    def _slabs(self) -> Iterator[slice]:
        width = max(SLAB // len(self.waves.wavenumbers), 1)
        return (slice(start, start + width) for start in range(0, len(self.waves.laplace), width))

    def filtered(self, spectra: Sequence[Array], work: Callable[..., Sequence[Array]]) -> list[Array]:
        """Give the lattice's traces that `work` makes of some `Waves` and of each of the `spectra` as those waves."""
        slabs = []
        for band in self._slabs():
            waves = replace(self.waves, laplace=self.waves.laplace[band])
            slabs.append([self.back(made) for made in work(waves, *(self.forward(part[:, band]) for part in spectra))])
        return [self.traces(np.hstack(parts)) for parts in zip(*slabs, strict=True)]

    def sample(self, spectra: Array, count: int) -> tuple[Waves, Array]:
        """Give about `count` of the plane waves that travel in the water, with their amplitudes."""
        sizes = np.linalg.norm(self.waves.wavenumbers, axis=1)
        rising = np.argsort(sizes)[: np.sum(WATER * sizes <= 0.7 * np.abs(self.waves.laplace[-1]))]
        # Evenly in their size, since over an area most are steep.
        chosen = rising[np.unique((len(rising) * np.linspace(0, 1, count, False) ** len(self._padded)).astype(int))]
        values = np.hstack([self.forward(spectra[:, band])[chosen] for band in self._slabs()])
        return replace(self.waves, wavenumbers=self.waves.wavenumbers[chosen]), values


def _rings(places: Array, step: float) -> Array:
    """Give the weights of ∫ |x| f(x) dx at even `places`, with Euler and Maclaurin's term for the corner at zero."""
    weights, nearest = np.abs(places) * step, np.abs(places).argmin()
    aside = abs(places[nearest]) / step
    weights[nearest] += step**2 * (aside**2 - aside + 1 / 6)
    return weights.astype(np.float32)
