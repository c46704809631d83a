"""How sure the result is: the posterior of the flat Hessian, checked at the wells, and what they leave open."""

from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import cosine_frequencies, lowpass, ramp
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion.hessian import FlatHessian, Zone
from kirchfwi.inversion.loop import Solver, State
from kirchfwi.inversion.prior import Prior
from kirchfwi.logs.background import WellTrace

# m. The distance over which a well's low frequencies stay a good guess. Assumed, and checked only on `lens`.
WELL_REACH = 2000.0
# With no well to check it, the posterior is widened by this, for what the operator does not model. That guess counts
# as much as so many seconds of logs.
WIDENING, GUESS_SECONDS = 1.3, 0.1


def band_covariance(hessian: FlatHessian, zone: Zone, damping: float, band: Sequence[float]) -> Array:
    """Give what the data leave between the wells' band and the top, (parameters, parameters, samples)."""
    prior, interval = hessian.prior, hessian.prior.structure.grid.interval
    # The damping stands for noise that is stronger than the weights assume.
    left = np.mean(prior.lateral**2 * damping / (zone.values + damping), axis=0)
    shapes = (zone.vectors.T @ hessian.basis).reshape(len(left), -1, len(prior.mixing))
    shapes = lowpass(shapes, interval, 0.75 * band[2], band[2]) - lowpass(shapes, interval, band[0], band[1])
    return np.einsum("kps,kqs->pqs", left[:, None, None] * shapes, shapes)


def _low_variance(prior: Prior, band: Sequence[float]) -> Array:
    """Give the variance in the wells' band of rocks that no well has met, (parameters, samples)."""
    grid = prior.structure.grid
    low = ramp(cosine_frequencies(grid.samples, grid.interval)[: len(prior.red)], band[1], band[0])
    return (prior.mixing**2).sum(axis=2).T * np.sum((prior.red * low) ** 2) / grid.samples


def _unknown_share(wells: Sequence[WellTrace], structure: Structure) -> Array:
    """Give the share of that variance which is left, (columns, samples) in stratigraphic time."""
    points, share = structure.grid.points, np.ones(structure.ages.shape, np.float32)
    for well in wells:
        apart = np.linalg.norm(points - well.middle(structure.grid), axis=1)
        near = np.exp(-apart / WELL_REACH).astype(np.float32)[:, None]
        share = np.minimum(share, 1 - near * well.flattened(structure, well.logged[None]).astype(np.float32))
    return share


def _widening(
    wells: Sequence[WellTrace], logs: Array, variance: Array, interval: float, band: Sequence[float]
) -> Array:
    """Give the factor on each variance with which the misses at the wells are as large as expected."""
    total, count = (np.full(len(logs), GUESS_SECONDS / interval * value) for value in (WIDENING**2, 1))
    for well in wells if len(logs) == 3 else ():
        miss = well.logs - well.take(logs)
        miss = lowpass(miss, interval, 0.75 * band[2], band[2]) - lowpass(miss, interval, band[0], band[1])
        weights = well.weights
        total += (weights * miss**2 / (well.take(variance) + 1e-12)).sum(axis=1)
        count += weights.sum(axis=1)
    return np.clip(total / count, 0.5, 25)


def deviations(
    solver: Solver, state: State, damping: float, band: Sequence[float], anchored: bool, widening: Array | None = None
) -> tuple[Array, Array]:
    """Give the standard deviation of each logarithm, (parameters, columns, samples), for all below `band[2]` Hz.

    `anchored` says whether the wells gave the low frequencies. Also gives the factor by which the misses at the wells
    have widened each variance. A tile is given that `widening`.
    """
    linear, structure = solver.linearize(state, every_stage=True)[0], solver.beds
    wells, grid = [well for well in solver.problem.wells if well.inside], structure.grid
    zones = linear.hessian.zones
    variances = [np.einsum("pps->ps", band_covariance(linear.hessian, zone, damping, band)) for zone in zones]
    detail = np.einsum("zc,zps->pcs", [zone.taper[:, 0] ** 2 for zone in zones], variances)
    detail = np.maximum(structure.fold(detail), 0)
    widening = _widening(wells, linear.logs, detail, grid.interval, band) if widening is None else widening
    detail *= widening[:, None, None]
    # A tile also knows the wells of the survey that lie beyond it.
    known = [well for well in solver.problem.wells if anchored and (well.inside or well.well.name in structure.along)]
    lows = _low_variance(linear.prior, band).astype(np.float32)[:, None] * _unknown_share(known, structure)
    return np.sqrt(detail + np.maximum(structure.fold(lows), 0)), widening
