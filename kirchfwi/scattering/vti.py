"""P and SV plane waves in rock with a vertical axis of symmetry (VTI), in terms that an isotropic code can use."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array

# (p vp)² of the ray at which the hyperbolas and the apparent velocities are exact. Of 0.25 to 0.5, this gave the
# least error of time for p vp up to 0.64: under 1.2 ms in a leg 1 km deep, with δ = 0.05 and ε = 0.17.
REFERENCE = 0.4
# The apparent vs follows the apparent vp to this power. Least-squares fits to the exact PP and PS coefficients, for
# δ from 0.05 to 0.1 and ε from 0.03 to 0.17, gave 0.59 to 0.67.
SHEAR_POWER = 2 / 3
# The least quartic term of a layer, against an isotropic one's. SV's can be negative, and a hyperbola's cannot.
LEAST_QUARTIC = 0.1


@dataclass(frozen=True, eq=False)
class VtiRock:
    """`ratio` is the vertical vs/vp, and `delta` and `epsilon` are Thomsen's. They broadcast."""

    ratio: Array
    delta: Array
    epsilon: Array

    def slowness_surface(self, shear: bool, u: Array | float) -> tuple[Array, Array, Array]:
        """Give C = (q v)² of P or SV and its first two derivatives by u = (p v)². Isotropic rock has C = 1 − u.

        p and q are the horizontal and vertical slownesses, and v is the wave's vertical velocity. With stiffnesses
        a = c / (ρ v²), C is the smaller root for P, and the larger for SV, of Christoffel's equation

            (a11 u + a55 C − 1) (a55 u + a33 C − 1) = (a13 + a55)² u C
            a11 = a33 (1 + 2ε),   (a13 + a55)² = (a33 − a55) (a33 (1 + 2δ) − a55)

        Thomsen, 1986, "Weak elastic anisotropy". Nothing here takes the anisotropy to be weak.
        """
        a33, a55 = (self.ratio**-2, 1) if shear else (1, self.ratio**2)
        a11, coupling = a33 * (1 + 2 * self.epsilon), (a33 - a55) * np.maximum(a33 * (1 + 2 * self.delta) - a55, 0)
        square, mixed = a33 * a55, a33 * a11 + a55**2 - coupling
        linear, constant = mixed * u - a33 - a55, (a11 * u - 1) * (a55 * u - 1)
        root = np.sqrt(np.maximum(linear**2 - 4 * square * constant, 1e-6)) * (1 if shear else -1)
        value = (root - linear) / (2 * square)
        slope = -(mixed * value + 2 * a11 * a55 * u - a11 - a55) / root
        return value, slope, -2 * (square * slope**2 + mixed * slope + a11 * a55) / root

    def moveout_factors(self, shear: bool) -> tuple[Array, Array]:
        """Give n and m, which multiply v² and v⁴ in Dix's moments of a leg. Both are 1 in isotropic rock.

            n = 1 + 2δ for P,   1 + 2 (vp/vs)² (ε − δ) for SV
            m = n² (2d − n u) / d²,   d = 1 − sqrt(C)

        n v² is the squared moveout velocity (Thomsen, 1986). With that m, a layer's shifted hyperbola has the exact
        intercept time for the ray of `REFERENCE`. For a small u it tends to the quartic term of Tsvankin and Thomsen,
        1994, "Nonhyperbolic reflection moveout in anisotropic media", which overshoots at the angles in use.
        """
        second = np.maximum(-self.slowness_surface(shear, 0.0)[1], 0.1)
        u = REFERENCE * self.ratio**2 if shear else REFERENCE
        drop = np.maximum(1 - np.sqrt(np.maximum(self.slowness_surface(shear, u)[0], 0)), 1e-6)
        return second, second**2 * np.maximum((2 * drop - second * u) / drop**2, LEAST_QUARTIC)

    def apparent_factor(self, shear: bool) -> Array:
        """Give the factor on a vertical velocity with which the isotropic angles and coefficients suit this rock.

            f = sqrt((1 − C) / u) for P,   that to the power 2/3 for SV

        Isotropic rock of velocity f vp has the same q vp, as its cosine, for the ray of `REFERENCE`. The contrasts are
        those of the vertical velocities and density, with none of δ or ε.
        """
        square = (1 - self.slowness_surface(False, REFERENCE)[0]) / REFERENCE
        return np.asarray(square ** (0.5 * SHEAR_POWER if shear else 0.5))
