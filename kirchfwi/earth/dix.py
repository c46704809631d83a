"""Between interval and RMS velocities (Dix, "Seismic velocities from surface measurements")."""

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError

WATER = 1500.0  # m/s
KNOTS = 120
# How much ln v is expected to wander in one second, if the picks say nothing.
WANDER = 0.35
# s. RMS velocities closer together than this share their errors.
INDEPENDENT = 0.05


def rms_from_interval(velocities: Array, steps: Array | float = 1.0) -> Array:
    """Give the RMS of `velocities` from time zero to each sample of the last axis.

        V²(t) = ∫ v² dt / t

    `steps` is the time that the wave spends in each sample, in any unit, if that is not the same for all.
    """
    steps = np.broadcast_to(steps, velocities.shape)
    total, time = (np.cumsum(part, axis=-1) - 0.5 * (part + part[..., :1]) for part in (steps * velocities**2, steps))
    return np.sqrt(np.divide(total, time, out=velocities.astype(float) ** 2, where=time > 0))


def interval_from_rms(times: Array, rms: Array, onto: Array, error: float = 0.015) -> Array:
    """Find the smoothest interval velocities that explain RMS velocities to a relative `error`.

    This is Dix's v² = d(t V²)/dt by regularized least squares, since the derivative itself would blow up each error.

    Parameters
    ----------
    times : (picks,) array
        Times of the RMS velocities in s, in any order.
    rms : (..., picks) array
        In m/s.
    onto : (samples,) array
        Times in s at which to give the result, (..., samples). It is constant below the last pick.

    Returns
    -------
    (..., samples) array
        In m/s.
    """
    times, rms = np.asarray(times, float), np.asarray(rms, float)
    if not len(times) or not (np.all(np.isfinite(rms) & (rms > 0)) and np.all(np.isfinite(times) & (times >= 0))):
        raise InputError("RMS velocities must be positive and their times zero or more, with at least one of each")
    order = np.argsort(times)
    times, rms = np.maximum(times[order], 1e-4), rms[..., order]
    knots, step = np.linspace(0, times[-1], KNOTS, retstep=True)

    # The squared RMS velocity is linear in the squared interval velocity, which is linear between knots.
    def tent_area(distance: Array) -> Array:
        distance = np.clip(distance / step, -1, 1)
        return step * (distance - 0.5 * distance * np.abs(distance))

    means = (tent_area(times[:, None] - knots) - tent_area(-knots)) / times[:, None]
    usual = np.mean(rms.reshape(-1, len(times)) ** 2, axis=0)
    independent = np.clip(np.diff(times, prepend=-INDEPENDENT) / INDEPENDENT, 0.02, 1)
    weights = independent / (2 * error * usual) ** 2
    slopes = np.diff(np.eye(KNOTS), axis=0) / (2 * WANDER * np.sqrt(step) * np.interp(knots[1:], times, usual))[:, None]
    inverse = np.linalg.solve((means.T * weights) @ means + slopes.T @ slopes, means.T * weights)
    resample = np.stack([np.interp(onto, knots, knot) for knot in np.eye(KNOTS)])
    squares = rms**2 @ inverse.T @ resample
    # RMS velocities that fall faster than any earth allows would ask for a negative square.
    return np.sqrt(np.maximum(squares, (0.6 * rms.min(axis=-1, keepdims=True)) ** 2))
