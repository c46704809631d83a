"""The part of the data that the velocities make, and the part that density makes."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.kirchhoff.base import Operator


def density_alone(logs: Array) -> Array:
    """Keep only the changes of density down each column."""
    if len(logs) != 3:
        raise InputError("the HTI stiffnesses hold the density constant, so they have no density field")
    return (logs - logs[..., :1]) * np.array([0, 0, 1], logs.dtype)[:, None, None]


def share_out(observed: Array, modelled: Array, density: Array, period: float) -> tuple[Array, Array]:
    """Split `observed` traces like the `modelled` ones. What is left over goes by each field's energy in a `period`."""
    own, other = (gaussian_filter1d(part.astype(float) ** 2, period) for part in (density, modelled - density))
    density = density + (observed - modelled) * np.divide(own, own + other, out=np.zeros_like(own), where=own > 0)
    return (observed - density).astype(np.float32), density.astype(np.float32)


def split_fields(operator: Operator, logs: Array, observed: Array | None = None) -> tuple[Array, Array]:
    """Give the velocity field and the density field of a model, which add up to its traces.

    The velocity field is what the same velocities make with a constant density. With `observed` traces, of the
    operator's `data_shape`, the two fields are theirs instead, and add up to them.
    """
    modelled, density = operator.forward(logs), operator.forward(density_alone(logs))
    if observed is None:
        return modelled - density, density
    layout = getattr(operator, "layout", operator.model.grid)
    return share_out(observed, modelled, density, 1 / (operator.physics.pulses[0].centre * layout.interval))
