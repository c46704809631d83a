"""The part of the time axis that the data reach."""

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.datasets.angles import Angles
from kirchfwi.workflow.setup import Setup


def live_samples(setup: Setup) -> Array:
    """List the samples of the grid that are worth showing. Migrated gathers often hold only a window."""
    if not isinstance(setup.dataset, Angles):
        return np.arange(setup.plan.grid.samples)
    live = np.flatnonzero(setup.dataset.proxy.mutes.any(axis=(0, 1)))
    return np.arange(live[0], live[-1] + 1)
