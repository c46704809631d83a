"""The reflectivity method: the exact response of flat elastic layers, with no free surface and no direct wave.

Layers run from the top, in m, m/s and kg/m³. The last is a half-space, whose thickness may be left out. Stations stand
at the top of the first, which continues upwards without end. Q is a number, one for each layer, or None for no loss;
velocities hold at `reference` Hz. `multiples=False` keeps the waves that are reflected once, with their losses and
conversions on the way. `transmission=False` also drops those, which leaves what ray theory gives without loss.
With either, a reflection fades out as its legs go from 57° to 78° in the fastest layer down to the one beneath it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft, special

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.errors import InputError
from kirchfwi.scattering import kennett
from kirchfwi.scattering.coefficients import MODES

# What arrives after the end of the transform wraps round at this fraction of its size.
WRAP = 0.002
# Frequencies at which the wavelet is weaker than this, relative to its peak, are left out.
WEAKEST = 1e-3
# m. The near field of layers shallower than this is smoothed over about this distance.
NEAR_FIELD = 100.0
Quality = Array | float | None


class Pulse(Protocol):
    """What is needed of a `Wavelet`."""

    @property
    def times(self) -> Array: ...

    def spectrum(self, frequencies: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class _Stack:
    """Layers at complex angular frequencies `omega`. The velocities are complex, (frequencies, layers)."""

    thickness: Array
    vp: Array
    vs: Array
    rho: Array
    omega: Array

    @property
    def bearings(self) -> Array:
        return np.exp(1j * np.angle(self.omega))

    def vertical(self, velocity: Array, slownesses: Array) -> Array:
        """Give the vertical slowness in the top layer, of the wave that travels or decays downwards."""
        value = np.sqrt(velocity[:, :1] ** -2 - slownesses**2)
        turned = value * self.bearings[:, None]
        return np.where(turned.real >= turned.imag, value, -value)

    def reflect(self, slownesses: Array, counts: Array, multiples: bool, transmission: bool, with_sh: bool) -> Array:
        """Run the recursion, in units of the top layer's P velocity so that single precision has room."""
        unit = np.abs(self.vp[:, :1])
        vp, vs = self.vp / unit, self.vs / unit
        rigidity = self.rho * vs**2
        ratio, jump = np.roll(self.rho, -1) / self.rho, 2 * (np.roll(rigidity, -1, axis=1) - rigidity) / self.rho
        delay = -1j * self.omega[:, None] * self.thickness / unit
        fastest = (np.roll(np.maximum.accumulate(np.abs(part), axis=1), -1, axis=1) for part in (vp, vs))
        layers = np.stack(np.broadcast_arrays(1 / vp**2, 1 / vs**2, ratio, jump, delay, *fastest), axis=-1)
        kind = kennett.LOSSLESS if not transmission else kennett.EVERYTHING if multiples else kennett.PRIMARIES
        arrays = (np.ascontiguousarray(part, np.complex64) for part in (layers, self.bearings, slownesses * unit))
        return kennett.recurse(*arrays, counts, kind, with_sh)


def _stack(
    thickness: Array, elastic: tuple[Array, ...], q: tuple[Quality, ...], omega: Array, reference: float
) -> _Stack:
    """Check the layers, join neighbours that are alike, and apply Kjartansson's constant Q."""
    count = len(elastic[0])
    if len(thickness) not in (count - 1, count) or any(len(part) != count for part in elastic):
        raise InputError("each layer needs one vp, vs and density, and all but the last a thickness")
    table = np.stack([*elastic, *(np.broadcast_to(np.inf if part is None else part, count) for part in q)]).astype(
        float
    )
    thickness = np.asarray(thickness, float)[: count - 1]
    if not (np.all(table > 0) and np.isfinite(table[:3]).all() and np.all(np.isfinite(thickness) & (thickness >= 0))):
        raise InputError("the layers' vp, vs, density and Q must be positive, and no thickness may be negative")
    tops = np.flatnonzero(np.r_[True, np.any(table[:, 1:] != table[:, :-1], axis=0)])
    vp, vs, rho, qp, qs = table[:, tops]
    logarithm = np.log(1j * np.where(omega == 0, 1e-3, omega) / (2 * np.pi * reference))[:, None]

    def dispersed(velocity: Array, quality: Array) -> Array:
        powers, index = np.unique(np.arctan(1 / quality) / np.pi, return_inverse=True)
        return velocity * (np.cos(0.5 * np.pi * powers) * np.exp(powers * logarithm))[:, index]

    return _Stack(np.add.reduceat(np.r_[thickness, 0], tops), dispersed(vp, qp), dispersed(vs, qs), rho, omega)


def plane_wave_response(
    thickness: Array,
    vp: Array,
    vs: Array,
    rho: Array,
    slownesses: Array,
    frequencies: Array,
    *,
    qp: Quality = None,
    qs: Quality = None,
    reference: float = 30.0,
    multiples: bool = True,
    transmission: bool = True,
    sh: bool = False,
) -> Array:
    """Give the displacement reflection matrix at the top, (incident, reflected, slownesses, frequencies).

    The waves are P, SV and, with `sh`, SH; so `[0, 1]` is PS. Signs are Aki and Richards', with d/dt = iω. `slownesses`
    are horizontal, in s/m. `frequencies` are in Hz and not negative; a negative imaginary part damps late arrivals.
    """
    omega = 2 * np.pi * np.atleast_1d(frequencies).astype(complex)
    stack = _stack(thickness, (vp, vs, rho), (qp, qs), omega, reference)
    slownesses = np.tile(slownesses, (len(omega), 1))
    pp, sp, ps, ss, hh = stack.reflect(
        slownesses, np.full(len(omega), slownesses.shape[1]), multiples, transmission, sh
    )
    ratio = (stack.vp[:, :1] / stack.vs[:, :1]).astype(np.complex64)
    rows = [[pp, ps * ratio, 0 * pp], [sp / ratio, ss, 0 * pp], [0 * pp, 0 * pp, hh]]
    return np.array(rows)[: 2 + sh, : 2 + sh].swapaxes(2, 3)


def _azimuth_sums(source: str, wavenumbers: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """Give the weights, (wavenumbers, offsets), that sum plane waves varying as 1, cosine and cosine² of azimuth."""
    step, phase = wavenumbers[1], np.outer(wavenumbers, offsets)
    if source == "line":
        weights = np.where(wavenumbers > 0, 2 * step, step)[:, None]
        return weights * np.cos(phase), -1j * weights * np.sin(phase), weights * np.cos(phase)
    # The weight at zero is Euler and Maclaurin's end correction.
    weights = np.where(wavenumbers > 0, wavenumbers * step, step**2 / 12)[:, None]
    even, odd = special.j0(phase), special.j1(phase)
    over_phase = np.divide(odd, phase, out=np.full_like(odd, 0.5), where=phase != 0)
    return weights * even, -1j * weights * odd, weights * (even - over_phase)


def _displacements(stack: _Stack, p: Array, matrix: Array, force: str | None) -> tuple[Array, Array, Array]:
    """Give the downward, along and across motion of each plane wave that comes back, for a unit source."""
    vp, vs, qp, qs = stack.vp[:, :1], stack.vs[:, :1], stack.vertical(stack.vp, p), stack.vertical(stack.vs, p)
    if force is None:
        down_p, down_s = vp / qp, 0 * p
    elif force == "vertical":
        down_p, down_s = vp**2, -(vp**2) * p / qs
    else:
        down_p, down_s = vp**2 * p / qp, vp**2
    up_p, up_s = matrix[0] * down_p + matrix[1] * down_s, matrix[2] * down_p + matrix[3] * down_s
    return p * up_s - qp * up_p, p * up_p + qs * up_s, matrix[4] * (vp / vs) ** 2 / qs


def layered_records(
    thickness: Array,
    vp: Array,
    vs: Array,
    rho: Array,
    offsets: Array,
    wavelet: Pulse,
    interval: float,
    samples: int,
    *,
    source: str = "point",
    force: str | None = None,
    qp: Quality = None,
    qs: Quality = None,
    reference: float = 30.0,
    multiples: bool = True,
    transmission: bool = True,
    modes: Collection[str] = MODES,
    max_slowness: float | None = None,
) -> Array:
    """Make one shot's displacements, (components, offsets, samples), from time zero every `interval` s.

    The components are vertical (down) and radial (away from the source); the sign of an offset does not count.
    An explosion radiates wavelet(t − R/vp)/R from a "point" `source`, and wavelet(t − R/vp)/√R from a "line".
    A `force` that is "vertical", "radial" or "transverse" radiates that P wave along its own direction, and the S wave
    that goes with it. A transverse force gives one component, the transverse.

    `modes` selects by the waves that leave the source and reach the receiver; "ss" and "sh" from a point cancel
    each other's near field, so they belong together. `max_slowness`, in s/m, saves time by
    tapering off the waves beyond it.
    """
    if source not in ("point", "line") or force not in (None, "vertical", "radial", "transverse"):
        raise InputError("`source` is point or line, and `force` is vertical, radial, transverse or None")
    if unknown := set(modes) - set(MODES):
        raise InputError(f"there is no mode {unknown.pop()!r}: choose from {', '.join(MODES)}")
    offsets, repeats = np.unique(np.abs(offsets), return_inverse=True)
    duration = samples * interval - min(wavelet.times[0], 0)
    length = fft.next_fast_len(int(1.3 * duration / interval) + 1, real=True)
    damping = -np.log(WRAP) / (length * interval)
    frequencies = fft.rfftfreq(length, interval)
    strength = np.abs(wavelet.spectrum(frequencies))
    frequencies = frequencies[: np.flatnonzero(strength >= WEAKEST * strength.max())[-1] + 3]
    omega = 2 * np.pi * frequencies - 1j * damping
    stack = _stack(thickness, (vp, vs, rho), (qp, qs), omega, reference)

    # Sampling the wavenumber repeats the source at this distance, from which nothing may arrive in time.
    repeat = offsets[-1] + max(1.05 * np.max(vp) * duration, 1.5 * offsets[-1])
    step = 2 * np.pi / repeat
    slowest = np.abs((stack.vp if force is None else stack.vs)[:, 0])
    full = np.abs(omega) * np.minimum(1 / slowest, max_slowness or np.inf)
    # Evanescent waves matter until they die out in the top layer.
    fringe = max(6 / max(stack.thickness[0], NEAR_FIELD), 8 * step)
    full, zero = full + 0.4 * fringe, 1.1 * full + fringe
    counts = (zero / step).astype(int) + 2
    wavenumbers = step * np.arange(counts.max())
    slownesses = wavenumbers / omega[:, None]
    matrix = stack.reflect(slownesses, counts, multiples, transmission, force in ("radial", "transverse"))
    matrix *= ramp(wavenumbers, zero[:, None], full[:, None])
    matrix[[mode not in modes for mode in ("pp", "sp", "ps", "ss", "sh")]] = 0

    down, along, across = _displacements(stack, slownesses, matrix, force)
    even, odd, square = _azimuth_sums(source, wavenumbers, offsets)
    if force == "transverse":
        spectra = [across @ square + along @ (even - square)]
    elif force == "radial":
        spectra = [down @ odd, along @ square + across @ (even - square)]
    else:
        spectra = [down @ even, along @ odd]
    # A wavelet with a mean would leave the ground near the source displaced for good, so that ebbs away below 1 Hz.
    mean = wavelet.spectrum(np.zeros(1)) / (1 + 1j * omega / (2 * np.pi)) ** 2
    shaping = (wavelet.spectrum(omega / (2 * np.pi)) - mean) / (1j * omega * interval)
    shaping *= ramp(frequencies, frequencies[-1], 0.9 * frequencies[-1])
    if source == "line":
        shaping *= np.sqrt(1j * omega / (2 * np.pi * stack.vp[:, 0]))
    traces = fft.irfft(np.swapaxes(spectra, 1, 2) * shaping, length)[..., :samples]
    return (traces * np.exp(damping * interval * np.arange(samples))).astype(np.float32)[:, repeats]
