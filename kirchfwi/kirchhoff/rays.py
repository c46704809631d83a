"""Rays through the columns of a model: Dix's moments for the kernel, and exact rays to flat reflectors."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.physics import SHEAR_LEGS

# s. A ray bends with the velocities over about a wavelength, and not with each bed.
SMOOTHING = 0.025
SLOWNESSES = 160


def accumulate(steps: Array) -> Array:
    """Sum along time from zero to each sample, by the trapezoidal rule."""
    return np.cumsum(steps, axis=-1) - 0.5 * (steps + steps[..., :1])


def smooth(values: Array, interval: float) -> Array:
    """Smooth along time, as a ray feels it."""
    return gaussian_filter1d(values, SMOOTHING / interval, axis=-1, mode="reflect", truncate=3)


def leg_steps(model: Model, shear: bool) -> tuple[Array, Array]:
    """Give a leg's vertical time through each sample in s, and its smoothed velocity in m/s, (columns, samples).

    The time of an S leg is what maps PS to PP time. The smoothing keeps the RMS velocity.
    """
    interval, velocity = model.grid.interval, np.exp(model.logs[int(shear)])
    steps = 0.5 * interval * model.vp / velocity
    return steps, np.sqrt(smooth(velocity**2 * steps, interval) / smooth(steps, interval))


def depths(model: Model) -> Array:
    """Give the depth of each sample in m, (columns, samples)."""
    return accumulate(0.5 * model.grid.interval * model.vp)


@dataclass(frozen=True, eq=False)
class Rays:
    """The ray of one mode from each offset to a flat reflector at each sample. Arrays are (offsets, samples).

    Attributes
    ----------
    times : array
        Traveltime in s.
    slowness : array
        Horizontal slowness in s/m.
    angles : array
        Angle of incidence in radians; π/2 where no ray arrives.
    spread, sigma : array
        d offset / d slowness and offset / slowness, in m²/s.
    share : array
        The part of the offset that the source leg covers.
    velocities : (2, samples) array
        Smoothed velocity of the two legs in m/s.
    start_velocities : (float, float)
        The same at the two stations.
    """

    times: Array
    slowness: Array
    angles: Array
    spread: Array
    sigma: Array
    share: Array
    velocities: Array
    start_velocities: tuple[float, float]


def trace_rays(model: Model, mode: str, offsets: Array, station_depths: tuple[float, float] = (0.0, 0.0)) -> Rays:
    """Trace rays in the first column of `model`, for `offsets` in m, between stations at the given depths in m."""
    depth, thickness = depths(model)[0], 0.5 * model.grid.interval * model.vp[0]
    legs = [tuple(part[0] for part in leg_steps(model.column(0), shear)) for shear in SHEAR_LEGS[mode]]
    starts = [
        float(np.interp(start, depth, velocity)) for start, (_, velocity) in zip(station_depths, legs, strict=True)
    ]
    fan = np.sin(np.linspace(0, 0.49 * np.pi, SLOWNESSES))[:, None] / max(starts)
    times, spread, sigmas = np.zeros((SLOWNESSES, len(depth))), np.zeros((SLOWNESSES, len(depth))), []
    passing = np.ones(times.shape, bool)
    for start, (steps, velocity) in zip(station_depths, legs, strict=True):
        if start > 0:
            steps = steps * np.clip((depth - start) / thickness + 0.5, 0, 1)
        squared = np.where(steps > 0, 1 - (fan * velocity) ** 2, 1)
        passing &= np.logical_and.accumulate(squared > 1e-3, axis=1)
        secant = 1 / np.sqrt(np.maximum(squared, 1e-3))
        times += accumulate(steps * secant)
        spread += accumulate(steps * velocity**2 * secant**3)
        sigmas.append(accumulate(steps * velocity**2 * secant) + 1e-3)
    sigma = sigmas[0] + sigmas[1]
    reach = np.where(passing, fan * sigma, np.inf)

    offsets, sample = np.asarray(offsets, float)[:, None], np.arange(len(depth))
    after = np.stack([np.searchsorted(column, offsets[:, 0], side="right") for column in reach.T], axis=1)
    count = passing.sum(axis=0)
    arrives = (after < count) & (depth > max(station_depths))
    low = np.clip(np.minimum(after - 1, count - 2), 0, None)
    near, far = (fan[low + step, 0] * sigma[low + step, sample] for step in (0, 1))
    part = np.clip((offsets - near) / (far - near), 0, 1)

    def between(table: Array) -> Array:
        table = np.broadcast_to(table, reach.shape)
        return table[low, sample] * (1 - part) + table[low + 1, sample] * part

    slowness, velocities = between(fan), np.stack([velocity for _, velocity in legs])
    arrival = times[low, sample] + (offsets - near) * 0.5 * (fan[low, 0] + slowness)
    angles = np.where(arrives, np.arcsin(np.minimum(slowness * velocities[0], 1)), np.pi / 2)
    share = between(sigmas[0] / sigma)
    return Rays(
        arrival, slowness, angles, between(spread) + 1e-3, between(sigma), share, velocities, (starts[0], starts[1])
    )
