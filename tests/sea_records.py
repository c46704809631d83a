"""Exact records of water over flat elastic layers, written without the package's own physics.

The boundary conditions are solved for each plane wave exp(−s (p x + q z)), and the waves are summed over wavenumber.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import j0, j1

SPEED, DENSITY, FASTEST = 1500.0, 1025.0, 3000.0


def waves(p, vp, vs, rho):
    """Give (ux, uz, σxz, σzz) of P and S going down and then up, (..., 4, 4), and their vertical slownesses."""
    a, b, mu = np.sqrt(vp**-2 - p**2), np.sqrt(vs**-2 - p**2), rho * vs**2
    columns = []
    for ux, uz, q in ((p, a, a), (b, -p, b), (p, -a, -a), (b, p, -b)):
        shear, normal = mu * (q * ux + p * uz), (rho * vp**2 - 2 * mu) * (p * ux + q * uz) + 2 * mu * q * uz
        columns.append(np.stack([ux, uz, shear, normal], axis=-1))
    return np.stack(columns, axis=-1), np.stack([a, b], axis=-1)


@dataclass(frozen=True, eq=False)
class Sea:
    """Water `depth` m deep over `layers`, rows of thickness, vp, vs and density. Offsets reach `farthest` m."""

    depth: float
    layers: np.ndarray
    wavelet: object
    interval: float
    samples: int
    farthest: float

    @cached_property
    def _axes(self):
        length = 5 * self.samples // 4
        frequencies = np.fft.rfftfreq(length, self.interval)
        s = 2j * np.pi * frequencies[frequencies < self.wavelet.band(0.002)[1]] + 6 / (length * self.interval)
        step = 2 * np.pi / (self.farthest + FASTEST * self.samples * self.interval)
        return length, s, step * np.arange(0.5, 1.1 * s[-1].imag / SPEED / step + 8)[:, None]

    @cached_property
    def _seabed(self):
        """Give the reflection coefficient in the water, and the rock's horizontal motion over p."""
        _, s, k = self._axes
        p = 1j * k / s
        below = waves(p, *self.layers[-1, 1:])[0][..., :2]
        for thickness, *rock in self.layers[-2::-1]:
            own, q = waves(p, *rock)
            up = np.linalg.solve(np.concatenate([-own[..., 2:], below], axis=-1), own[..., :2])[..., :2, :]
            delay = np.exp(-s[:, None] * q * thickness)
            below = own[..., :2] + own[..., 2:] @ (delay[..., None] * up * delay[..., None, :])
        q = np.sqrt(SPEED**-2 - p**2)
        down, up = (SPEED * np.stack([sign * q, 0 * q, DENSITY + 0 * q], axis=-1)[..., None] for sign in (1, -1))
        found = np.linalg.solve(np.concatenate([-up, below[..., 1:, :]], axis=-1), down)[..., 0]
        return found[..., 0], (below[..., 0, :] * found[..., 1:]).sum(axis=-1) / p

    def records(self, offsets, gun, sensor=None, source="point", surface=True, direct=True):
        """Give the vertical and radial motion and the pressure, as a wave's motion, (3, offsets, samples).

        The source at the depth `gun` radiates wavelet(t − R/c) / R, or over √R if it is a line. The sensors lie on the
        seabed, or else float at the depth `sensor`, where only the pressure of a point source is right.
        """
        (length, s, k), (reflection, sideways) = self._axes, self._seabed
        q, offsets = np.sqrt(SPEED**-2 + (k / s) ** 2), np.abs(offsets)[:, None]

        def cross(depth):
            return np.exp(-s * q * depth)

        down = cross(self.depth - gun) - surface * cross(self.depth + gun)
        down = down / (1 + surface * reflection * cross(2 * self.depth))
        if sensor is None:
            vertical, pressure = SPEED * q * down * (direct - reflection), down * (direct + reflection)
        else:
            vertical = pressure = (
                down * reflection * (cross(self.depth - sensor) - surface * cross(self.depth + sensor))
            )
        phase, step = offsets * k.T, 2 * k[0, 0]
        if source == "line":
            even, odd, size = np.cos(phase), np.sin(phase), np.sqrt(2 / (np.pi * SPEED * s)) / q
        else:
            # The midpoint rule leaves an error at k = 0, which would be a plane wave.
            even, odd, size = j0(phase), j1(phase), (k - step / 24 * (k < step)) / (s * q)
        spectra = step * np.array(
            [even @ (size * vertical), odd @ (size * down * sideways * k / s), even @ (size * pressure)]
        )
        if sensor is not None and direct:
            for sign, path in ((1, sensor - gun), (-1 * surface, sensor + gun)):
                spectra[2] += sign * np.exp(-s * np.hypot(offsets, path) / SPEED) / np.hypot(offsets, path)
        pulse = np.exp(-np.outer(s, self.wavelet.times)) @ self.wavelet.values * self.wavelet.interval / self.interval
        growth = np.exp(s[0].real * self.interval * np.arange(self.samples))
        return (np.fft.irfft(spectra * pulse, length)[..., : self.samples] * growth).astype(np.float32)
