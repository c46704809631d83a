"""The weight of the prior. The weights take the noise to be independent from trace to trace, and it never is."""

from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.inversion.linearized import Linearized
from kirchfwi.logs.background import WellTrace
from kirchfwi.scattering.parameterizations import Stiffnesses

USUAL_DAMPING = 10.0
CANDIDATES = np.geomspace(0.3, 3000, 17)
# How much worse, as a share, the wells have to be matched for a damping ten times from the usual one to be rejected.
# Set by hand. Halving or doubling either changes a score by at most 0.001 (scripts/papers/constants.py).
PULL = 0.02
# Samples of a borehole that share a column.
RUN = 40


def well_error(wells: Sequence[WellTrace], misses: Sequence[Array], interval: float, band: Sequence[float]) -> Array:
    """Sum the squares of each well's `misses` (3, samples) over what was measured, in `band`, for each property.

    `band` holds the wells' two frequencies and the model's highest, in Hz.
    """
    total = np.zeros(3)
    for well, miss in zip(wells, misses, strict=True):
        passed = lowpass(miss, interval, 0.8 * band[2], band[2]) - lowpass(miss, interval, band[0], band[1])
        total += (passed**2 * well.weights).sum(axis=1)
    return total


def _misses(well: WellTrace, logs: Array) -> Array:
    """Take `logs` (cases, parameters, samples) from a well's. Of the HTI stiffnesses, a well measures c33 and c55."""
    if logs.shape[1] == 3:
        return well.logs - logs
    return well.logs - np.array([Stiffnesses.vertical_logs(case, well.logs[2]) for case in logs])


def choose_damping(linear: Linearized, coefficients: Array, wells: Sequence[WellTrace], band: Sequence[float]) -> float:
    """Find the damping whose update, by the flat Hessian, comes nearest to the logs. It is all that they decide."""
    interval = linear.trial.model.grid.interval
    sizes = well_error(wells, [well.logs for well in wells], interval, band)
    if not sizes.any():
        return USUAL_DAMPING
    # A few columns stand for a deviated well.
    samples = np.arange(linear.logs.shape[-1])
    paths = np.array([well.columns[np.minimum(samples // RUN * RUN + RUN // 2, samples[-1])] for well in wells])
    columns, paths = np.unique(paths, return_inverse=True)
    updates = linear.hessian.updates_at(columns, linear.descent, coefficients, CANDIDATES)
    misses = [
        _misses(well, well.take(linear.logs) + updates[:, :, path, samples])
        for well, path in zip(wells, paths.reshape(len(wells), -1), strict=True)
    ]
    errors = [
        np.mean(well_error(wells, [miss[index] for miss in misses], interval, band)[sizes > 0] / sizes[sizes > 0])
        for index in range(len(CANDIDATES))
    ]
    # A parabola through the best three makes the choice continuous, so rounding cannot change it by a step.
    costs = np.log(errors) + PULL * np.log10(CANDIDATES / USUAL_DAMPING) ** 2
    best = int(np.clip(np.argmin(costs), 1, len(costs) - 2))
    before, middle, after = costs[best - 1 : best + 2]
    shift = np.clip(0.5 * (before - after) / max(before - 2 * middle + after, 1e-12), -1, 1)
    return float(CANDIDATES[best] * (CANDIDATES[1] / CANDIDATES[0]) ** shift)
