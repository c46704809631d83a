"""With no well, the data's scale is unknown. They are given the level that ordinary rocks would reflect."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion.misfit import Dataset, PartialSums, TraceBatch
from kirchfwi.inversion.prior import Prior, well_statistics
from kirchfwi.kirchhoff.physics import Physics

# Random earths whose mean power is the level.
EARTHS = 12
# The level is measured over this many periods, so that bright spots stay bright.
PERIODS = 8.0


def _levels(part: TraceBatch, classes: int) -> PartialSums:
    members = (part.classes == np.arange(classes)[:, None]) * (part.fold[:, None] > 0).astype(np.float32)
    return (members @ (part.mutes * part.traces) ** 2).astype(float), (members @ part.mutes**2).astype(float)


def relative_gain(dataset: Dataset, model: Model, physics: Physics) -> Array:
    """Give a smooth gain in time for each channel, (channels, 1, samples). It leaves amplitude against offset alone."""
    mean, generator = model.mean(), np.random.default_rng(0)
    structure, top = Structure.level(mean.grid), min(1.4 * physics.top_frequency, 0.425 / mean.grid.interval)
    prior, operator = (
        Prior(structure, well_statistics([], structure, top), top, 0, 0),
        dataset.proxy.build(mean, physics),
    )
    draws = (operator.forward(prior.spread(generator.standard_normal(prior.shape))) for _ in range(EARTHS))
    expected = sum(traces**2 for traces in draws) / EARTHS
    observed, count = dataset.parts.total(_levels, dataset.classes)
    width = PERIODS / min(pulse.centre for pulse in physics.pulses) / dataset.interval
    observed, expected = (
        gaussian_filter1d(power.sum(axis=1, keepdims=True), width)
        for power in (observed, count[:, dataset.proxy.classes] * expected)
    )
    return np.sqrt(np.divide(expected, observed, out=np.zeros_like(observed), where=observed > 0)).astype(np.float32)
