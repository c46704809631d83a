"""Rock-physics relations that stand in for a missing log. They describe average brine-filled rock, never gas."""

import numpy as np

from kirchfwi.arrays import Array

SHEAR_RELATION = "Castagna's mudrock line, held to vp/vs between 1.7 and 4"
DENSITY_RELATION = "Gardner's relation, held above 1500 kg/m³"


def shear_from_vp(vp: Array | float) -> Array:
    """Estimate vs from vp, both in m/s.

        vs = (vp − 1360) / 1.16

    The line is that of Castagna, Batzle and Eastwood, "Relationships between compressional-wave and shear-wave
    velocities in clastic silicate rocks". Unbounded, it turns negative in soil and too fast in carbonates.
    """
    vp = np.asarray(vp, float)
    return np.clip((vp - 1360) / 1.16, vp / 4, vp / 1.7)


def vp_from_shear(vs: Array | float) -> Array:
    """Undo `shear_from_vp`."""
    vs = np.asarray(vs, float)
    return np.clip(1.16 * vs + 1360, 1.7 * vs, 4 * vs)


def density_from_vp(vp: Array | float) -> Array:
    """Estimate density in kg/m³ from vp in m/s.

        ρ = 310 vp^¼

    The power law is that of Gardner, Gardner and Gregory, "Formation velocity and density: the diagnostic basics for
    stratigraphic traps". The floor is loose soil.
    """
    return np.maximum(310 * np.asarray(vp, float) ** 0.25, 1500)
