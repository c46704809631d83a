"""How sure the result is: the posterior of the flat Hessian, checked against the wells, and what the wells leave open."""

from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.inversion.loop import Solver, State


def deviations(solver: Solver, state: State, damping: float, band: Sequence[float]) -> Array:
    """Give the standard deviation of each logarithm, (parameters, columns, samples), for all below `band[2]` Hz."""
    raise NotImplementedError
