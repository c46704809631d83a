"""The rock of the seabed, which the waves of a marine survey cross."""

import numpy as np

from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.physics import Seabed
from kirchfwi.logs.well import Well

# vp and vs in m/s and density in kg/m³ of a silt, for when nothing better is known.
SILT = 1650.0, 350.0, 1800.0
# s of PP time below the seabed, between which the rock is averaged: about what half a wavelength feels.
FELT = 0.008, 0.05


def seabed_of(source: Conditioned, wells: list[Well], given: Model | None) -> Seabed | None:
    """Take the seabed's rock from the tops of the `wells`, or else from a `given` model. On land there is none."""
    if not source.water_depth:
        return None
    columns = [(well.times - well.seabed, well.logs) for well in wells]
    if given is not None and not wells:
        columns = [(given.grid.times - 2 * source.water_depth / WATER, given.mean().logs[:, 0])]
    tops = [logs[:, (times > FELT[0]) & (times < FELT[1])] for times, logs in columns]
    logs = np.hstack([np.zeros((3, 0)), *tops])
    vp, vs, rho = np.exp(logs.mean(axis=1)).tolist() if logs.size else SILT
    return Seabed(source.water_depth, vp, vs, rho, source.towed)
