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
    """Split traces into the part that the velocities make, and the part that density makes.

    Parameters
    ----------
    operator : KirchhoffOperator, LayeredOperator or GatherOperator
    logs : (3, columns, samples) array
        The model's logarithms.
    observed : array of the operator's `data_shape`, optional
        With these traces, the two fields are theirs instead of the model's, and add up to them.

    Returns
    -------
    velocity, density : arrays of the operator's `data_shape`
        The velocity field is what the same velocities make with a constant density, and the density field the rest.

    Examples
    --------
    >>> grid = kirchfwi.Grid.regular((1, 1), spacing=20, interval=0.004, samples=100)
    >>> model = kirchfwi.Model.from_properties(grid, vp=2500, vs=1200, rho=2200)
    >>> operator = kirchfwi.GatherOperator(model, np.zeros(1), kirchfwi.Physics(kirchfwi.Wavelet.ricker(25), ("pp",)))
    >>> step = np.array([0.06, 0.06, 0.02])[:, None, None] * (grid.times > 0.2)
    >>> velocity, density = kirchfwi.split_fields(operator, model.logarithms + step)
    >>> print(f"{velocity.max() / density.max():.2f}")
    3.00
    """
    modelled, density = operator.forward(logs), operator.forward(density_alone(logs))
    if observed is None:
        return modelled - density, density
    layout = getattr(operator, "layout", operator.model.grid)
    return share_out(observed, modelled, density, 1 / (operator.physics.pulses[0].centre * layout.interval))
