"""Which of vp, vs and density a property is made of."""

from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.scattering.parameterizations import derived_property


def powers_of(name: str) -> Array:
    """Give the powers of vp, vs and density in a property. Those of a difference of moduli are for a vp/vs of 2."""
    rock = np.log([2.0, 1.0, 1.0])
    moved = derived_property(name, rock[:, None] + 1e-4 * np.eye(3)) / derived_property(name, rock)
    return np.round(np.log(moved) / 1e-4, 6)


def is_measured(name: str, measured: Sequence[bool]) -> bool:
    """Say whether all the logs that a property is made of are measurements."""
    return all(known for known, power in zip(measured, powers_of(name), strict=True) if power)
