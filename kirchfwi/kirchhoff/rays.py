"""Rays through the columns of a model: Dix's moments for the kernel, and exact rays to flat reflectors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.physics import SHEAR_LEGS
from kirchfwi.scattering.vti import VtiRock

# s. A ray bends with the velocities over about a wavelength, and not with each bed.
SMOOTHING = 0.025
# Rays in a fan, and the squared cosine at which one counts as turning: 88°.
SLOWNESSES, GRAZING = 160, 1e-3
# Up to this many, comparing every ray is quicker than a search at each sample.
FEW_OFFSETS = 16


def accumulate(steps: Array) -> Array:
    """Sum along time from zero to each sample, by the trapezoidal rule."""
    return np.cumsum(steps, axis=-1) - 0.5 * (steps + steps[..., :1])


def smooth(values: Array, interval: float) -> Array:
    """Smooth along time, as a ray feels it."""
    return gaussian_filter1d(values, SMOOTHING / interval, axis=-1, mode="reflect", truncate=3)


def vertical_steps(model: Model, shear: bool) -> tuple[Array, Array]:
    """Give a leg's vertical time through each sample in s, and its smoothed vertical velocity in m/s.

        dt = dτ / 2 for P,   (vp / vs) dτ / 2 for S

    τ is PP two-way time, so the S leg's time is what maps PS to PP time. Both are (columns, samples). The smoothing is
    of v² over dt, which keeps the RMS velocity.
    """
    interval, velocity = model.grid.interval, np.exp(model.logs[int(shear)])
    steps = 0.5 * interval * model.vp / velocity
    return steps, np.sqrt(smooth(velocity**2 * steps, interval) / smooth(steps, interval))


def vti_rock(model: Model) -> VtiRock | None:
    """Give the model's anisotropy as a ray feels it, (columns, samples), or None if it has none."""
    if model.thomsen is None:
        return None
    ratio = np.exp(smooth(model.logs[1] - model.logs[0], model.grid.interval))
    return VtiRock(ratio, *smooth(model.thomsen, model.grid.interval))


def leg_steps(model: Model, shear: bool) -> tuple[Array, Array]:
    """Do as `vertical_steps`, with the velocity v that gives a ray's angle: sin θ = p v.

    In VTI rock that is the apparent velocity of `VtiRock.apparent_factor`.
    """
    (steps, velocity), rock = vertical_steps(model, shear), vti_rock(model)
    return steps, velocity if rock is None else velocity * rock.apparent_factor(shear)


def seen_by(model: Model, mode: str) -> Model:
    """Give the model that a mode travels in. SH feels only Thomsen's γ, which is taken as zero."""
    return replace(model, thomsen=None) if mode == "sh" and model.thomsen is not None else model


def depths(model: Model) -> Array:
    """Give the depth z = ∫ vp dτ / 2 of each sample in m, (columns, samples)."""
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
        Of the two legs in m/s, as `leg_steps` gives them.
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


def _crossing(model: Model, shear: bool, fan: Array) -> tuple[Array, Array, Array, Array]:
    """Give C = (q v)² in each sample for each slowness of `fan`, and dT, d(x/p) and d(dx/dp) over the vertical time.

    With c = sqrt(C), u = (p v)² and primes for d/du, these are the derivatives of the intercept time ∫ q dz:

        dT = c − u C′ / c,   d(x/p) = −v² C′ / c,   d(dx/dp) = v² (−(C′ + 2u C″) / c + u C′² / c³)

    Isotropic rock has 1 / c, v² / c and v² / c³.
    """
    squared, rock = vertical_steps(model, shear)[1] ** 2, vti_rock(model)
    u = fan**2 * squared
    if rock is None:
        secant = 1 / np.sqrt(np.maximum(1 - u, GRAZING))
        return 1 - u, secant, squared * secant, squared * secant**3
    value, slope, bend = rock.slowness_surface(shear, u)
    secant = 1 / np.sqrt(np.maximum(value, GRAZING))
    spread = (u * (slope * secant) ** 2 - slope - 2 * u * bend) * secant
    return value, 1 / secant - u * slope * secant, -squared * slope * secant, squared * spread


def trace_rays(model: Model, mode: str, offsets: Array, station_depths: tuple[float, float] = (0.0, 0.0)) -> Rays:
    """Trace rays in the first column of `model`, for `offsets` in m, between stations at the given depths in m.

    A fan of horizontal slownesses p goes down one leg and up the other by Snell's law, and is interpolated to the
    offsets. In isotropic rock, with dt the vertical time and cos θ = sqrt(1 − p² v²),

        T = Σ dt / cos θ,   x = p Σ v² dt / cos θ

    over both legs (Aki and Richards, "Quantitative Seismology", chapter 9). `_crossing` has the terms for VTI.
    """
    model = seen_by(model.column(0), mode)
    depth, thickness = depths(model)[0], 0.5 * model.grid.interval * model.vp[0]
    legs = [tuple(part[0] for part in leg_steps(model, shear)) for shear in SHEAR_LEGS[mode]]
    starts = [
        float(np.interp(start, depth, velocity)) for start, (_, velocity) in zip(station_depths, legs, strict=True)
    ]
    fan = np.sin(np.linspace(0, 0.49 * np.pi, SLOWNESSES))[:, None] / max(starts)
    times, spread, sigmas = np.zeros((SLOWNESSES, len(depth))), np.zeros((SLOWNESSES, len(depth))), []
    passing, crossings = np.ones(times.shape, bool), {leg: _crossing(model, leg, fan) for leg in set(SHEAR_LEGS[mode])}
    for start, shear, (steps, _) in zip(station_depths, SHEAR_LEGS[mode], legs, strict=True):
        if start > 0:
            steps = steps * np.clip((depth - start) / thickness + 0.5, 0, 1)
        squared, time, sideways, widening = crossings[shear]
        passing &= np.logical_and.accumulate((squared > GRAZING) | (steps == 0), axis=1)
        times += accumulate(steps * time)
        spread += accumulate(steps * widening)
        sigmas.append(accumulate(steps * sideways) + 1e-3)
    if model.thomsen is not None:
        # The fan ends where an SV wavefront folds over.
        passing = np.logical_and.accumulate(passing & (spread > -1e-3), axis=0)
    sigma = sigmas[0] + sigmas[1]
    reach = np.where(passing, fan * sigma, np.inf)

    offsets, sample = np.asarray(offsets, float)[:, None], np.arange(len(depth))
    if len(offsets) <= FEW_OFFSETS:
        after = np.count_nonzero(reach[:, None] <= offsets, axis=0)
    else:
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
