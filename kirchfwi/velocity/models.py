"""Elastic models from RMS velocities, and back."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.earth.dix import WATER, interval_from_rms, rms_from_interval
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.rocks import density_from_vp, shear_from_vp, vp_from_shear
from kirchfwi.errors import InputError

RATIOS = (1.42, 10.0)  # the range of vp/vs, from a Poisson's ratio of zero to soft mud
PLAUSIBLE = (50.0, 9000.0)  # m/s
KNOTS = 16


def rms_velocities(model: Model, shear: bool = False) -> Array:
    """Give the RMS velocity of P or S waves down to each PP time, in m/s, (columns, samples)."""
    return rms_from_interval(model.vs, model.vp / model.vs) if shear else rms_from_interval(model.vp)


def model_from_picks(picks: Mapping[str, Array], grid: Grid, water_depth: float = 0.0) -> Model:
    """Make a smooth model from picks: for each mode, rows of x and y in m, time in s and RMS velocity in m/s.

    Times are each mode's own two-way times. Rows whose x and y are NaN make one function for everywhere. Without PS
    or SH picks vs comes from vp by `earth.rocks`, as density always does. With SH picks alone, vp comes from vs.
    At sea, P legs run from sea level, and S legs from the seabed at `water_depth` m.
    """
    functions = {mode: _functions(mode, np.asarray(rows, float)) for mode, rows in picks.items() if len(rows)}
    seabed = 2 * water_depth / WATER
    if "pp" in functions:
        places, tables = functions.pop("pp")
        if seabed:
            tables = [np.vstack([(seabed, WATER), table[table[:, 0] > seabed]]) for table in tables]
        logs = np.log([interval_from_rms(table[:, 0], table[:, 1], grid.times) for table in tables])
    elif "sh" in functions:
        places, tables = functions["sh"]
        logs = np.log([_vp_from_sh(table, grid) for table in tables])
    else:
        raise InputError("the velocities hold no PP or SH picks, and PS picks alone do not give vp: add PP picks")
    vp = np.exp(_spread(places, logs, grid.points))
    ratios = np.log(vp / shear_from_vp(vp))
    changes = []
    for mode, (places, tables) in functions.items():
        columns = grid.nearest(np.nan_to_num(places - grid.points[0]) + grid.points[0])
        fits = [
            _fit_ratios(mode, table, vp[at], ratios[at], grid, seabed)
            for table, at in zip(tables, columns, strict=True)
        ]
        changes.append(_spread(places, np.array(fits), grid.points))
    if changes:
        ratios = np.clip(ratios + np.mean(changes, axis=0), *np.log(RATIOS))
    return Model.from_properties(grid, vp, vp / np.exp(ratios), density_from_vp(vp))


def model_from_rms(positions: Array, values: Array, interval: float, grid: Grid) -> Model:
    """Make a model from PP RMS velocities (n, samples) in m/s, `interval` s apart from time zero, at positions (n, 2).

    Samples that are zero or not finite are gaps. Vs and density come from vp by `earth.rocks`.
    """
    values, positions = np.array(values, float, ndmin=2), np.array(positions, float, ndmin=2)
    known, times = np.isfinite(values) & (values > 0), interval * np.arange(values.shape[1])
    live = known.any(axis=1)
    if not live.any():
        raise InputError("the RMS velocities are all zero or missing: check the file")
    _check_velocities("pp", values[known])
    for row in np.flatnonzero(live & ~known.all(axis=1)):
        values[row] = np.interp(times, times[known[row]], values[row, known[row]])
    used = known.any(axis=0)
    logs = np.log(interval_from_rms(times[used], values[live][:, used], grid.times, error=0.002))
    vp = np.exp(_spread(positions[live], logs, grid.points))
    return Model.from_properties(grid, vp, shear_from_vp(vp), density_from_vp(vp))


def _check_velocities(mode: str, velocities: Array) -> None:
    wrong = velocities[~((velocities >= PLAUSIBLE[0]) & (velocities <= PLAUSIBLE[1]))]
    if len(wrong):
        raise InputError(
            f"a {mode.upper()} RMS velocity of {wrong[0]:g} m/s is not that of rock: check it and its unit"
        )


def _functions(mode: str, rows: Array) -> tuple[Array, list[Array]]:
    """Split picks into their places (n, 2) and, for each, a table of time and velocity."""
    if mode not in ("pp", "ps", "sh") or rows.ndim != 2 or rows.shape[1] != 4:
        raise InputError(f"picks of {mode!r} cannot be used: give rows of x, y, time and velocity for pp, ps or sh")
    _check_velocities(mode, rows[:, 3])
    if not np.all((rows[:, 2] >= 0) & (rows[:, 2] < 60)):
        raise InputError(f"the times of the {mode.upper()} picks must lie from 0 to 60 s: check them and their unit")
    placed = np.isfinite(rows[:, :2]).all(axis=1)
    if not placed.any():
        return np.full((1, 2), np.nan), [rows[:, 2:]]
    if not placed.all():
        raise InputError(f"only some {mode.upper()} picks have x and y: give them for all picks, or for none")
    places, which = np.unique(rows[:, :2], axis=0, return_inverse=True)
    return places, [rows[which.ravel() == place, 2:] for place in range(len(places))]


def _spread(places: Array, values: Array, points: Array) -> Array:
    """Carry `values` (places, samples) smoothly to `points` (n, 2), by inverse distance."""
    if not np.isfinite(places).all() or not np.ptp(places, axis=0).any():
        return np.tile(values.mean(axis=0), (len(points), 1))
    tree, distinct = KDTree(places), np.unique(places, axis=0)
    spacing = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
    distances, nearest = tree.query(points, min(len(places), 12))
    weights = (1 + (distances / spacing) ** 2) ** -3.0
    if len(places) > 12:  # A place that drops out of the nearest few has no weight left.
        weights -= 0.999 * weights[:, -1:]
    weights /= weights.sum(axis=1, keepdims=True)
    return np.asarray(sum(weight[:, None] * values[rows] for weight, rows in zip(weights.T, nearest.T, strict=True)))


def _vp_from_sh(table: Array, grid: Grid) -> Array:
    """Give vp on the grid's times from SH picks."""
    times = np.linspace(0, table[:, 0].max() + 0.1, 400)
    vs = interval_from_rms(table[:, 0], table[:, 1], times)
    vp = vp_from_shear(vs)
    return np.interp(grid.times, np.cumsum(vs / vp) * times[1], vp)


def _fit_ratios(mode: str, table: Array, vp: Array, start: Array, grid: Grid, seabed: float) -> Array:
    """Find the smooth change to `start`, which is ln(vp/vs) on the grid's times, that explains PS or SH picks.

    Vp/vs sets both the time and the velocity of each reflector, so this Dix inversion is not linear. The S legs stop
    at the PP time `seabed` s.
    """
    knots = np.linspace(0, max(grid.times[-1], grid.interval), KNOTS)
    tents = np.stack([np.interp(grid.times, knots, knot) for knot in np.eye(KNOTS)])

    def predict(change: Array) -> tuple[Array, float]:
        ratios = np.exp(start + change @ tents)
        # Each leg's time in a sample, as a share of the PP time.
        s_leg = np.where(grid.times >= seabed, ratios / 2, 1e-9)
        first_leg, first_speed = (0.5, vp) if mode == "ps" else (s_leg, vp / ratios)
        steps = first_leg + s_leg
        speeds = np.sqrt((first_leg * first_speed**2 + s_leg * (vp / ratios) ** 2) / steps)
        times = (np.cumsum(steps) - 0.5 * (steps + steps[0])) * grid.interval
        return np.log(np.interp(table[:, 0], times, rms_from_interval(speeds, steps))), times[-1]

    # The change is small, and wanders by about 0.15 in a second. Picks are good to 1.5%.
    slopes = np.diff(np.eye(KNOTS), axis=0)
    damping = slopes.T @ slopes / (0.15**2 * knots[1]) + np.eye(KNOTS) / KNOTS
    change = np.zeros(KNOTS)
    for _ in range(8):
        predicted, end = predict(change)
        weights = (table[:, 0] <= max(1.05 * end, table[:, 0].min())) / 0.015**2
        jacobian = np.stack([predict(change + 1e-3 * knot)[0] - predicted for knot in np.eye(KNOTS)]) / 1e-3
        gradient = (jacobian * weights) @ (np.log(table[:, 1]) - predicted) - damping @ change
        change += np.clip(np.linalg.solve((jacobian * weights) @ jacobian.T + damping, gradient), -0.4, 0.4)
    return np.asarray(change @ tents)
