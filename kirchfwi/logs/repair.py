"""Mend logs in depth: spikes, gaps and missing curves. Logs here are ln vp, ln vs and ln density, shape (3, n)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kirchfwi.arrays import Array
from kirchfwi.earth import rocks

NAMES = ("P velocity", "S velocity", "density")
# A spike is thinner than half of this window (m), and stands this far (in the logarithm) from the window's median.
SPIKE_WINDOW = 3.0
SPIKE_HEIGHT = np.array([0.3, 0.35, 0.2])[:, None]
# How far each log moves in a real bed, relative to vp.
RESPONSE = np.array([1.0, 1.0, 0.3])[:, None]
# m. Inside a gap, the value at its edge fades over this distance.
MEMORY = 15.0


def despike(depth: Array, logs: Array) -> tuple[Array, list[str]]:
    """Turn spikes into gaps. A thin bed shows on more than one log, and is left alone; a cycle skip shows on one."""
    half = int(np.clip(round(SPIKE_WINDOW / 2 / np.median(np.diff(depth))), 2, 50))
    excess = np.full(logs.shape, np.nan)
    for row, log in zip(excess, logs, strict=True):
        known = np.isfinite(log)
        if known.sum() > 2 * half:
            row[known] = log[known] - _running_median(log[known], half)
    # Tools sit at slightly different depths, so a witness may be a few samples off.
    scaled = np.pad(np.nan_to_num(excess / RESPONSE), ((0, 0), (half // 3, half // 3)), "edge")
    near = sliding_window_view(scaled, len(depth), axis=1)
    highs, lows = near.max(1), near.min(1)
    mended, notes = logs.copy(), []
    for index, name in enumerate(NAMES):
        others, size = np.arange(3) != index, np.abs(excess[index])
        present = np.isfinite(excess[others])
        agree = np.where(excess[index] > 0, highs[others], -lows[others]) > 0.2 * np.minimum(size, 1)
        # Where a log halves or doubles, every other log must agree. With no witness at all, only such jumps are spikes.
        bed = np.where(size > 0.7, (agree | ~present).all(0) & present.any(0), agree.any(0) | ~present.any(0))
        spikes = (size > SPIKE_HEIGHT[index]) & ~bed
        if spikes.any():
            mended[index, spikes] = np.nan
            notes.append(
                f"Spikes were removed from the {name}: {_extent(depth, spikes)}. `despike = false` keeps them."
            )
    impossible = mended[0] - mended[1] < np.log(1.2)
    if impossible.any():
        mended[1, impossible] = np.nan
        notes.append(f"The S velocity was left out where vp/vs is below 1.2: {_extent(depth, impossible)}.")
    return mended, notes


def fill(depth: Array, logs: Array) -> tuple[Array, list[str]]:
    """Fill gaps and missing curves. A gap follows the other logs through `rocks`, and joins its own log at each end."""
    filled, known, notes = logs.copy(), np.isfinite(logs), []
    from_shear = np.log(rocks.vp_from_shear(np.exp(logs[1])))
    if (known[0] & known[1]).any() or not known[0].any():
        filled[0] = np.where(known[0], logs[0], from_shear + _bridge(depth, logs[0] - from_shear))
    filled[0] = _bridge(depth, filled[0])
    expected = typical(filled[0])
    for index in (1, 2):
        filled[index] = expected[index] + _bridge(depth, logs[index] - expected[index])
    sources = (f"the S velocity by {rocks.SHEAR_RELATION}", rocks.SHEAR_RELATION, rocks.DENSITY_RELATION)
    for name, have, source in zip(NAMES, known, sources, strict=True):
        if not have.any():
            notes.append(f"There is no {name} log. It was estimated from {source}, and cannot show fluids.")
        elif not have.all():
            notes.append(
                f"Gaps in the {name} were filled from its own trend and the other logs: {_extent(depth, ~have)}."
            )
    return filled, notes


def typical(log_vp: Array) -> Array:
    """Give the three logs of average rock with this ln vp."""
    vp = np.exp(log_vp)
    return np.log([vp, rocks.shear_from_vp(vp), rocks.density_from_vp(vp)])


def open_gaps(depth: Array, logs: Array) -> tuple[Array, Array]:
    """Put empty samples where a file skips an interval, so that it is filled like any other gap."""
    steps = np.diff(depth)
    step = max(float(np.median(steps)), 0.1) if len(steps) else 0.1
    skips = np.flatnonzero(steps > max(10 * step, 5))
    added = [np.linspace(depth[i], depth[i + 1], round(steps[i] / step) + 1)[1:-1] for i in skips]
    at = np.repeat(skips + 1, np.array([len(each) for each in added], int))
    return np.insert(depth, at, np.concatenate([[], *added])), np.insert(logs, at, np.nan, axis=1)


def _running_median(values: Array, half: int) -> Array:
    windows = sliding_window_view(np.pad(values, half, "reflect"), 2 * half + 1)
    blocks = np.array_split(windows, len(values) // 20_000 + 1)
    return np.concatenate([np.partition(block, half)[:, half].copy() for block in blocks])


def _bridge(depth: Array, values: Array) -> Array:
    """Cross each gap in a line, which leaves the edge samples for the log's trend where the gap is long."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.nan_to_num(values)
    at, have = depth[known], values[known]
    total = np.r_[0, np.cumsum(have)]
    first, last = np.searchsorted(at, [at - 2 * MEMORY, at + 2 * MEMORY])
    trend = np.interp(depth, at, (total[last] - total[first]) / (last - first))
    after = np.searchsorted(at, depth).clip(0, len(at) - 1)
    distance = np.minimum(np.abs(at[after] - depth), np.abs(depth - at[np.maximum(after - 1, 0)]))
    return trend + (np.interp(depth, at, have) - trend) * np.exp(-((distance / MEMORY) ** 2))


def _extent(depth: Array, where: Array) -> str:
    return f"{where.sum()} of {len(depth)} samples, between {depth[where][0]:.1f} and {depth[where][-1]:.1f} m"
