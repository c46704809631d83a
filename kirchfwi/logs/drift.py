"""Make the sonic agree with the checkshots, by a smooth factor on its slowness that adds no reflector."""

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.errors import InputError

PICK_ERROR = 0.001  # s, two-way
SMOOTHNESS = 150.0  # m over which the factor changes
# How far ln slowness is expected to be wrong, in the logs and in the rock above and below them.
LOG_ERROR, GUESS_ERROR = 0.04, 0.3
MOST_SHOTS = 400


def sonic_times(edges: Array, log_vp: Array) -> Array:
    """Give the two-way time in s at the `edges` (m) of layers."""
    return np.r_[0, np.cumsum(2 * np.diff(edges) * np.exp(-log_vp))]


def correct_drift(
    edges: Array, log_vp: Array, logged_top: float, seabed: float, depth: Array, time: Array, certain: bool
) -> tuple[Array, Array | None, list[str]]:
    """Fit layers to the checkshots at `depth` (m below the datum) and two-way `time` (s).

    Returns the change of ln vp in each layer, the drift as `Well` holds it, and notes. The drift is zero at the
    shallowest checkshot in the logs, since the sonic says nothing of the time above its top.
    """
    order = np.argsort(depth)
    order = order[depth[order] > seabed]
    # One shot below the logs still constrains them; the others do not.
    order = order[: np.searchsorted(depth[order], edges[-1]) + 1]
    if not len(order):
        raise InputError("no checkshot lies below the datum and the seabed. Check `kb_m` and the checkshots' depths.")
    depth, time, layers, base = depth[order], time[order], len(log_vp), edges[-1]
    if depth[-1] > base:
        edges = np.r_[edges, np.linspace(base, depth[-1], 51)[1:]]
        log_vp = np.r_[log_vp, np.full(50, np.median(log_vp[-50:]))]
    sonic = np.interp(depth, edges, sonic_times(edges, log_vp))
    inside = (depth >= logged_top) & (depth <= base)
    time, notes = _two_way(time, sonic, inside, certain)

    centres = (edges[1:] + edges[:-1]) / 2
    outside = np.maximum(logged_top - centres, centres - base)
    freedom = (LOG_ERROR + (GUESS_ERROR - LOG_ERROR) * ramp(outside, 0, SMOOTHNESS)) * (centres > seabed)
    some = np.unique(np.linspace(0, len(depth) - 1, MOST_SHOTS).round().astype(int))
    change = _fit(edges, log_vp, freedom, depth[some], time[some])
    left = np.abs(time - np.interp(depth, edges, sonic_times(edges, log_vp + change)))
    if np.median(left) > 0.02 or not np.all(np.abs(change) < 1.5):
        raise InputError(
            "the checkshots cannot be reconciled with the sonic log. Check `kb_m` and the deviation survey, and name "
            "the checkshots' columns and units in `checkshot_columns`."
        )
    notes.append(
        f"Times were fitted to {len(depth)} checkshots, to {1e3 * np.median(left):.1f} ms (median). Velocities in the "
        f"logs changed by at most {100 * np.abs(np.expm1(change[outside <= 0])).max():.1f}%."
    )
    if (poor := left > 5 * PICK_ERROR).any():
        notes.append(
            f"{poor.sum()} of the checkshots disagree with the rest, the worst by {1e3 * left.max():.0f} ms at "
            f"{depth[left.argmax()]:.0f} m, and were given little weight."
        )
    drift = (time - sonic)[inside]
    return change[:layers], np.column_stack([depth[inside], drift - drift[0]]) if inside.any() else None, notes


def _two_way(time: Array, sonic: Array, inside: Array, certain: bool) -> tuple[Array, list[str]]:
    """Tell one-way times from two-way ones by the sonic, and refuse those that are neither."""
    if inside.sum() > 1 and np.ptp(sonic[inside]) > 0.02:
        ratio, tolerance, half = np.polyfit(sonic[inside], time[inside], 1)[0], 1.35, (0.43, 0.6)
    else:
        ratio, tolerance, half = time[-1] / sonic[-1], 1.8, (0.37, 0.7)  # against a guessed overburden
    if not certain and half[0] < ratio < half[1]:  # feet taken for metres give 0.3 to 0.4
        return 2 * time, ["The checkshot times are about half of the sonic's two-way times, and were taken as one-way."]
    if not 1 / tolerance < ratio < tolerance:
        raise InputError(
            f"the checkshots give {ratio:.2f} times the sonic's two-way time. Check for one-way times and for feet, "
            "and say which in `checkshot_columns` (`owt` or `twt`, and `depth_unit`)."
        )
    return time, []


def _fit(edges: Array, log_vp: Array, freedom: Array, depth: Array, time: Array) -> Array:
    """Find the likeliest smooth change of ln vp, by Gauss-Newton steps that discount outlying picks."""
    centres = (edges[1:] + edges[:-1]) / 2
    knots = np.linspace(edges[0], edges[-1], int(np.clip(edges[-1] / 15, 20, 400)))
    apart = np.abs(knots[:, None] - knots) / SMOOTHNESS
    covariance = (1 + apart) * np.exp(-apart) + 1  # Matérn, plus an error that is the same at all depths
    bounds = np.r_[knots[0], (knots[1:] + knots[:-1]) / 2, knots[-1]]
    values, change, variance = np.zeros(len(knots)), np.zeros(len(centres)), np.full(len(depth), PICK_ERROR**2)
    for step in range(8):
        times = sonic_times(edges, log_vp + change)
        misfit = time - np.interp(depth, edges, times)
        if step > 1:
            variance = PICK_ERROR**2 + misfit**2
        exposure = np.r_[0, np.cumsum(np.diff(times) * freedom)]
        slopes = -np.diff(np.interp(np.minimum(bounds, depth[:, None]), edges, exposure))
        spread = covariance @ slopes.T
        values = spread @ np.linalg.solve(slopes @ spread + np.diag(variance), misfit + slopes @ values)
        change = np.clip(freedom * np.interp(centres, knots, values), -2, 2)
    return change
