"""How a free surface or a seabed moves under a plane wave (Aki and Richards, "Quantitative Seismology", chapter 5)."""

from typing import Literal

import numpy as np

from kirchfwi.arrays import Array


def free_surface_response(
    wave: Literal["p", "sv"],
    slowness: Array | float,
    vp: Array | float,
    vs: Array | float,
    water: tuple[float, float] | None = None,
) -> tuple[Array, Array]:
    """Give the displacement (down, along) of the surface: a unit up-going wave plus its two reflections.

        P:  (vp/vs) (−2 a c, 4 s a b) / D        SV:  (4 s a b, 2 b c) / D
        s = p vs,   a = sqrt(vs²/vp² − s²),   b = sqrt(1 − s²),   c = 1 − 2 s²,   D = c² + 4 s² a b

    The wave is polarised as (-cos, sin) if it is P, and as (sin, cos) if it is SV. `slowness` is horizontal and
    signed, in s/m, and the velocities are those just below the surface, in m/s. Past the critical angle the response
    to SV is complex, and this is the part in phase with the wave. A wave that cannot travel gives zero.

    `water` is the velocity w in m/s of water above the surface, and its density over the rock's. It loads the surface:

        L = density · a / sqrt(vs²/w² − s²)
        down′ = down · D / (D + L),   along′ = along + (down′ − down) s (c − 2ab) / a

    By reciprocity it is also what a force on the surface radiates: Miller and Pursey, 1954, "The field and radiation
    impedance of mechanical radiators on the free surface of a semi-infinite isotropic solid".
    """
    sine = np.asarray(slowness, float) * vs
    # Vertical slownesses, times vs.
    vertical_p = np.sqrt((vs / vp) ** 2 - sine**2 + 0j)
    vertical_s = np.sqrt(np.maximum(1 - sine**2, 0))
    double_cosine = 1 - 2 * sine**2
    converted = 4 * sine * vertical_p * vertical_s
    rayleigh = double_cosine**2 + sine * converted
    rayleigh = np.where(rayleigh == 0, 1, rayleigh)
    if wave == "sv":
        down, along = converted / rayleigh, 2 * vertical_s * double_cosine / rayleigh
    else:
        scale = (vp / vs) * (vertical_p.real > 0) / rayleigh
        down, along = -2 * vertical_p * double_cosine * scale, converted * scale
    if water is not None:
        held = (
            water[1] * down / (rayleigh * np.sqrt((vs / water[0]) ** 2 - sine**2 + 0j) + water[1] * vertical_p + 1e-12)
        )
        down, along = down - held * vertical_p, along - held * sine * (double_cosine - 2 * vertical_p * vertical_s)
    return np.real(down), np.real(along)
