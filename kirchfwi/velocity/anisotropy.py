"""Thomsen's δ and ε from the moveout at the wells.

Tied logs give the vertical velocities. What is then left of the PP moveout gives δ, and what is left of the PS moveout
gives ε − δ, which SV feels (vp/vs)² times as strongly. The moveout is measured against each well's synthetic, so that
tuning and the change of amplitude with angle do not pass for it. One smooth profile in PP time serves all the wells.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import resample
from kirchfwi.kirchhoff.physics import SHEAR_LEGS
from kirchfwi.kirchhoff.rays import depths, leg_steps, vertical_steps, vti_rock
from kirchfwi.velocity.mesh import Mesh
from kirchfwi.velocity.phases import Match, analytic

# The prior of δ and of ε − δ: their standard deviations, which span most sediments in Thomsen's table. Its variance
# is shared between a trend and formations, each with the time in s over which it stays much the same. With no trend,
# the deep part, which few rays cross, came out too isotropic in tests.
DEVIATIONS, SCALES = (0.1, 0.12), ((0.8, 1.5), (0.2, 0.25))
# Where a velocity was not logged, its error looks like anisotropy. There each well has unknowns of its own, this many
# times as free, so that they take 96% of it.
UNLOGGED = 5.0
# The least and the most of δ, and of ε − δ. A step may overshoot, and rays need a real wavefront.
BOUNDS = np.array([[-0.12, -0.08], [0.3, 0.35]])[..., None]
# Each round trusts the lags up to this share of the widest angle, so that those beyond are less than half a period
# when their turn comes.
REACHES = (0.55, 0.7, 0.85, 1.0, 1.0)
# No phase is trusted to better than so many radians, and a lag that misses by so many deviations counts half.
PHASE_ERROR, OUTLIER = 0.15, 2.0
# A survey resolves about this many independent angles, however finely its gathers are drawn.
INDEPENDENT_ANGLES = 8
NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class TiedGather:
    """One mode at a tied well, in PP time.

    Attributes
    ----------
    mode : str
    angles : (angles,) array
        Of incidence, in radians.
    observed, synthetic, weights : (angles, samples) arrays
        The weights are 0 where the traces are muted or the logs are not trusted.
    """

    mode: str
    angles: Array
    observed: Array
    synthetic: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class WellMoveout:
    """The seismic at one tied well.

    Attributes
    ----------
    model : Model
        Its logs as a flat earth, with the anisotropy in which its gathers were made.
    known : (2, samples) array
        From 0 to 1: how far vp and vs were measured.
    gathers : sequence of TiedGather
    depths : (float, float)
        Of the sources and the receivers, in m.
    """

    model: Model
    known: Array
    gathers: Sequence[TiedGather]
    depths: tuple[float, float]


@dataclass(frozen=True, eq=False)
class ThomsenProfile:
    """What the moveout says.

    Attributes
    ----------
    thomsen : (2, 1, samples) array
        δ and ε, as `Model` takes them.
    moveout : float
        The RMS time in s by which they move the events, against the anisotropy of the wells' models.
    """

    thomsen: Array
    moveout: float


def _sensitivity(well: WellMoveout, gather: TiedGather, levels: Array) -> Array:
    """Give the PP time in s by which δ and ε − δ of each sample delay an event, (angles, levels, 2 × samples).

        dT = Σ dt ∂(q v)/∂θ,   delay = dT / (∂T/∂τ)

    By Fermat's principle a ray keeps its slowness to first order, so only its intercept time changes. dt is a leg's
    vertical time, q its vertical slowness and v its vertical velocity.
    """
    model = well.model if well.model.thomsen is not None else replace(well.model, thomsen=0 * well.model.logs[:2])
    rock, legs, samples = vti_rock(model), SHEAR_LEGS[gather.mode], np.arange(model.grid.samples)
    assert rock is not None
    nudged = (
        replace(rock, delta=rock.delta + NUDGE, epsilon=rock.epsilon + NUDGE),
        replace(rock, epsilon=rock.epsilon + NUDGE),
    )
    slowness = np.sin(gather.angles)[:, None, None] / leg_steps(model, legs[0])[1][0, levels, None]
    delays, rate = {}, np.zeros((len(gather.angles), len(levels)))
    total = np.zeros((*rate.shape, 2 * len(samples)))
    for shear, start in zip(legs, well.depths, strict=True):
        steps, velocity = vertical_steps(model, shear)
        if shear not in delays:
            u = (slowness * velocity) ** 2
            here, *others = (np.sqrt(np.maximum(each.slowness_surface(shear, u)[0], 0.1)) for each in (rock, *nudged))
            delays[shear] = np.concatenate([steps * (other - here) / NUDGE for other in others], axis=-1)
        total += delays[shear] * np.tile((depths(model) >= start) & (samples <= levels[:, None]), 2)
        rate += here[:, np.arange(len(levels)), levels] * steps[0, levels] / model.grid.interval
    return total / rate[..., None]


def _lags(gather: TiedGather, expected: Array, mesh: Mesh) -> tuple[Array, Array]:
    """Give how late the observed events are in s, and 1 / variance of that, (angles, levels).

    They are sought within half a period of the `expected` lags.
    """
    samples, interval = np.arange(mesh.grid.samples), mesh.grid.interval
    places = samples + np.array([np.interp(samples, mesh.levels, row) for row in expected]) / interval
    observed, weights = resample(np.stack([gather.observed, gather.weights]), places)
    weights = weights.clip(0) * gather.weights
    match = Match.of(analytic(observed) * weights, analytic(gather.synthetic) * weights, mesh.means)
    share = min(INDEPENDENT_ANGLES / len(gather.angles), 1) * (weights @ mesh.means) ** 2
    return expected + interval * match.delay, share * match.precision(PHASE_ERROR) / interval**2


def _centred(values: Array, weights: Array) -> Array:
    """Keep the differences between angles, the first axis. What they share is the tie's to move."""
    return values - (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-20)


def _shapes(mesh: Mesh) -> Array:
    """Give the profiles of δ and of ε − δ whose sum with unit random weights is the prior, (2 × samples, terms)."""
    times = mesh.levels * mesh.grid.interval
    apart = np.abs(times[:, None] - times)
    covariance = sum(share * (1 + apart / scale) * np.exp(-apart / scale) for share, scale in SCALES)
    smooth = mesh.tents.T @ np.linalg.cholesky(covariance + 1e-9 * np.eye(len(times)))
    return np.asarray(block_diag(*(deviation * smooth for deviation in DEVIATIONS)))


def _solve(rows: Array, lags: Array, weights: Array, before: Array) -> Array:
    """Give the step of the coefficients that explains `lags`, by reweighted least squares with a unit prior."""
    step, robust = np.zeros(len(before)), weights
    for _ in range(3):
        step = np.linalg.solve((rows.T * robust) @ rows + np.eye(len(step)), rows.T @ (robust * lags) - before)
        robust = weights / (1 + weights * (lags - rows @ step) ** 2 / OUTLIER**2)
    return step


def estimate_thomsen(wells: Sequence[WellMoveout], period: float) -> ThomsenProfile:
    """Take one Gauss-Newton step to the smooth δ and ε with which the synthetics have the observed moveout.

    All wells' models hold the same anisotropy, if any. `period` is the wavelet's, in s.
    """
    first = wells[0].model
    mesh = Mesh.of(first.grid, 1.0, period)
    # Water, and whatever else lies above the stations, is left isotropic.
    shapes = _shapes(mesh) * np.tile(depths(first)[0] >= max(wells[0].depths), 2)[:, None]
    terms, start = shapes.shape[1], np.r_[first.delta[0], first.epsilon[0] - first.delta[0]]
    partly, matrices = [well for well in wells if well.known.min() < 0.5], []
    gathers = [gather for well in wells for gather in well.gathers]
    for well in wells:
        unknown = UNLOGGED * (1 - np.r_[well.known[0], well.known.min(axis=0)])[:, None]
        profiles = np.hstack([shapes, *(shapes * unknown * (other is well) for other in partly)])
        matrices += [_sensitivity(well, gather, mesh.levels) @ profiles for gather in well.gathers]

    # The prior is of the whole anisotropy, and not of its change.
    before, step = np.zeros((2, terms * (1 + len(partly))))
    before[:terms] = np.linalg.solve(shapes.T @ shapes + 1e-6 * np.eye(terms), shapes.T @ start)
    for reach in REACHES:
        parts = []
        for gather, matrix in zip(gathers, matrices, strict=True):
            expected = _centred(matrix @ step, gather.weights @ mesh.means)
            lags, weights = _lags(gather, expected, mesh)
            weights *= (gather.angles <= reach * gather.angles.max())[:, None]
            parts.append((_centred(matrix, weights[..., None]), _centred(lags, weights), weights))
        rows, lags, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
        rows, weights = rows.reshape(-1, len(step)), weights.ravel()
        step = _solve(rows, lags.ravel(), weights, before)
    moveout = np.sqrt(weights @ (rows[:, :terms] @ step[:terms]) ** 2 / max(weights.sum(), 1e-20))
    delta, excess = np.clip((shapes @ (before + step)[:terms]).reshape(2, -1), *BOUNDS)
    return ThomsenProfile(np.stack([delta, delta + excess], dtype=np.float32)[:, None], float(moveout))
