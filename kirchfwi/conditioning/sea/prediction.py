"""The earth's response R = U / D from one sensor. The sea surface and the source predict what the other would tell.

All that goes down is the source's wave with its ghost, or has come back from the surface:

    D = W G − E U,   G = exp(−iω cos θ (z − zs) / c) − exp(−iω cos θ (z + zs) / c),   E = exp(−2 iω cos θ z / c)

z and zs are the depths of the sensor and of the source, and W is the source's signature in the sensor's units. A
hydrophone records Y = D + U, and a vertical geophone Y = D − U. With σ = 1 for the first and −1 for the second,

    R = (Y − W G) / (σ W G − E Y)

A streamer's direct wave is muted, which leaves W R = Y / (G (1 − E) − E Y / W). The series of either quotient predicts
each multiple from the data and subtracts it: Verschuur, Berkhout and Wapenaar, 1992, "Adaptive surface-related multiple
elimination". `signature` finds W.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.sea.plane_waves import Waves, divided, turned

# The least divisor, as a share of the direct wave at its strongest; and that of a streamer's two ghosts.
LEAST, TOWED_LEAST = 0.01, 0.08
# Sines of the angles over which plane waves fade out of a fit. Flatter ones leave the spread, or turn critical.
FITTED = 0.65, 0.45
# Flat waves are reflected wholly and leave the spread, so their data make an unstable divisor. Between the first sines
# the seabed's multiples take its place. Between the second the noise grows from this share of the signal to all of it.
MODELLED, DOUBTED, NOISE = (0.4, 0.65), (0.3, 0.9), 0.1


@dataclass(frozen=True, eq=False)
class Sensor:
    """The one sensor of a spread, as some plane `waves` meet it.

    Attributes
    ----------
    sign : int
        σ.
    towed : bool
    depths : (float, float, float)
        Of the source, the sensor and the seabed, in m.
    terms : (4, polynomials) array
        Changes of ln W, of W's time in s, of the seabed's coefficient as a share, and of its echo's time in s. Each is
        a polynomial in the sines. They stand for the shot's strength and position, the seabed's AVO and slope, and
        the tide.
    """

    waves: Waves
    sign: int
    towed: bool
    depths: tuple[float, float, float]
    terms: Array

    @cached_property
    def polynomials(self) -> Array:
        """1, the sine along each axis, and sin² θ."""
        sines = np.clip(self.waves.sines, -FITTED[0], FITTED[0])
        return np.array([np.ones_like(sines[0]), *sines, np.minimum((sines**2).sum(axis=0), FITTED[0] ** 2)])

    @cached_property
    def paths(self) -> tuple[Array, Array]:
        """G, and the echo that crosses all the water, before the `terms`. A streamer's G is the seabed's reflection."""
        gun, depth, seabed = self.depths
        first = 2 * seabed - depth if self.towed else depth
        direct = self.waves.crossing(first - gun) - self.waves.crossing(first + gun)
        return direct * (1 - self.waves.crossing(2 * depth)) if self.towed else direct, self.waves.crossing(2 * seabed)

    def changes(self, terms: Array) -> tuple[Array, Array, Array]:
        """Give the factors that `terms` put on W, on the seabed's coefficient, and on the echo."""
        gain, delay, share, tide = np.tensordot(terms.astype(np.float32), self.polynomials, 1)
        omega = self.waves.laplace.imag.astype(np.float32)
        return np.exp(gain) * turned(-omega * delay), 1 + share, turned(-omega * tide)

    def recorded(self, values: Array) -> Array:
        """Give Y times cos θ, as a geophone has it already."""
        return values * self.waves.cosines if self.sign > 0 else values

    def responses(self, values: Array, inverse: Array, reflection: float, least: Array) -> tuple[Array, Array]:
        """Give R, and 1 / D for the horizontal geophones. A streamer's R keeps the signature.

        `inverse` is 1 / W, and `reflection` is the seabed's coefficient. R falls back on that where the divisor is
        below `least`.
        """
        (gun, depth, _), (own, share, tide), values = self.depths, self.changes(self.terms), self.recorded(values)
        (direct, echo), inverse = self.paths, inverse / own
        if self.towed:
            # The fit knows W only times the seabed's coefficient.
            ghost = self.waves.crossing(2 * depth)
            direct = (self.waves.crossing(depth - gun) - self.waves.crossing(depth + gun)) * (1 - ghost)
            down = direct - inverse * reflection * tide * ghost * values
            return divided(values, down, TOWED_LEAST**2), inverse
        echo, values, seabed = echo * tide, inverse * values, reflection * share
        down = self.sign * direct - echo * values
        floor = least**2 + (NOISE**2 + self.waves.within(*DOUBTED) ** 2) * np.abs(direct) ** 2
        up = values - direct - seabed * down
        down += self.waves.within(*MODELLED) * (direct * (self.sign - echo) / (1 + seabed * echo) - down)
        response = seabed + divided(up, down, floor)
        return response, divided(inverse * (1 + response * echo), direct, least**2)
