"""Displacement reflection coefficients to first order in the contrasts, with Aki and Richards' signs.

A contrast is the value below less the value above. `slowness` is horizontal, in s/m, and the velocities are the
background's. Towards and past a critical angle the weights keep the value that they have at a cosine of 0.1.
"""

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError

MODES = ("pp", "ps", "sp", "ss", "sh")
LARGEST_SINE = 0.99**0.5


def leg_velocities(mode: str, vp: Array | float, vs: Array | float) -> tuple[Array | float, Array | float]:
    """Give the velocities of a mode's incident and reflected waves."""
    if mode not in MODES:
        raise InputError(f"there is no mode {mode!r}: choose from {', '.join(MODES)}")
    return vp if mode[0] == "p" else vs, vp if mode[1] == "p" else vs


def _rays(mode: str, slowness: Array | float, vp: Array | float, vs: Array | float) -> list[tuple[Array, Array]]:
    """Give the sine and cosine of each leg, at the nearest slowness at which both legs travel."""
    velocities = leg_velocities(mode, vp, vs)
    largest = LARGEST_SINE / np.maximum(*velocities)
    sines = (np.clip(slowness, -largest, largest) * velocity for velocity in velocities)
    return [(sine, np.sqrt(1 - sine**2)) for sine in sines]


def linear_coefficients(mode: str, slowness: Array | float, vp: Array | float, vs: Array | float) -> Array:
    """Give the weights of the contrasts of ln vp, ln vs and ln density, as (3, ...). The arguments broadcast.

        R_pp = Δln vp / (2 cos² i) − 4 vs² p² Δln vs + ½ (1 − 4 vs² p²) Δln ρ
        R_ps = −sin i / (2 cos j) · (Δln ρ + 2 (vs/vp) cos(i + j) (Δln ρ + 2 Δln vs))
        R_ss = −(1 / (2 cos² i) − 4 sin² i) Δln vs − ½ (1 − 4 sin² i) Δln ρ
        R_sh = (1 / (2 cos² i) − 1) Δln vs − ½ Δln ρ

    i and j are the angles of the incident and the reflected wave, and SP has the form of PS. These are the AVO
    equations of Aki and Richards, "Quantitative Seismology", chapter 5.
    """
    slowness, vp, vs = np.broadcast_arrays(slowness, vp, vs)
    (sine_down, cosine_down), (sine_up, cosine_up) = _rays(mode, slowness, vp, vs)
    zero = np.zeros_like(sine_down)
    if mode == "pp":
        shear = 4 * (sine_down * vs / vp) ** 2
        return np.stack([0.5 / cosine_down**2, -shear, 0.5 * (1 - shear)])
    if mode == "ss":
        shear = 4 * sine_down**2
        return np.stack([zero, shear - 0.5 / cosine_down**2, 0.5 * (shear - 1)])
    if mode == "sh":
        return np.stack([zero, 0.5 / cosine_down**2 - 1, zero - 0.5])
    rigidity = 2 * vs / vp * (cosine_down * cosine_up - sine_down * sine_up)
    return np.stack([zero, 2 * rigidity, 1 + rigidity]) * (-0.5 * sine_down / cosine_up)


def _strains(wave: str, sine: Array, cosine: Array, azimuth: Array) -> list[Array]:
    """Give the strains, in Voigt's order, of a down-going plane wave of unit displacement and wavenumber."""
    x, y = np.cos(azimuth), np.sin(azimuth)
    ray = sine * x, sine * y, cosine
    motion = {"p": ray, "s": (cosine * x, cosine * y, -sine), "h": (-y, x, 0 * x)}[wave]
    shears = [motion[i] * ray[j] + motion[j] * ray[i] for i, j in ((1, 2), (0, 2), (0, 1))]
    return [motion[i] * ray[i] for i in range(3)] + shears


def hti_coefficients(
    mode: str, slowness: Array | float, vp: Array | float, vs: Array | float, azimuth: Array | float
) -> Array:
    """Give the weights of the contrasts of ln c33, ln c55, ln c11 and ln c13, as (4, ...).

    The background is isotropic and the density constant. The symmetry axis is x, and `azimuth` is in radians from it.
    The other stiffnesses follow as Δc22 = Δc33, Δc12 = Δc13, Δc44 = Δc66 = Δc55 and Δc23 = Δc33 − 2Δc44.
    So c44 is not free, and S waves do not split.

        R = ∓ sᵀ ΔC r / (2 ρ v↑ cos j (v↑ cos i + v↓ cos j))

    s and r are the strains of the incident and the reflected wave, v↓ and v↑ their velocities, and i and j their
    angles; the lower sign is for a reflected P wave. This is the Born pattern summed along the interface.
    """
    slowness, vp, vs, azimuth = np.broadcast_arrays(slowness, vp, vs, azimuth)
    (sine_down, cosine_down), (sine_up, cosine_up) = _rays(mode, slowness, vp, vs)
    down, up = leg_velocities(mode, vp, vs)
    # By reciprocity the reflected wave is one that goes down the opposite way. Reversing P also reverses its motion.
    s = _strains("h" if mode == "sh" else mode[0], sine_down, cosine_down, azimuth)
    r = _strains(mode[1], -sine_up, cosine_up, azimuth)
    scale = (0.5 if mode[1] == "p" else -0.5) / (up * cosine_up * (cosine_down * up + cosine_up * down))
    c33 = (s[1] + s[2]) * (r[1] + r[2])
    c55 = s[3] * r[3] + s[4] * r[4] + s[5] * r[5] - 2 * (s[1] * r[2] + s[2] * r[1])
    c13 = s[0] * (r[1] + r[2]) + r[0] * (s[1] + s[2])
    return scale * np.stack([vp**2 * c33, vs**2 * c55, vp**2 * s[0] * r[0], (vp**2 - 2 * vs**2) * c13])
