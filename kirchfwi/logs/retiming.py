"""Move a well in time. Its depths stay, so its velocities have to change to match."""

from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.errors import InputError
from kirchfwi.logs.well import Well

# Pins may change the velocity between them by at most this factor.
MOST_PINNED = 1.5


def drifted(well: Well, change: Array) -> Well:
    """Add `change` (3, n) to the ln logs, and give each depth the time that the new vp takes to reach it.

    t'(t) = ∫ exp(−Δ ln vp) dt,  in s
    """
    slowness = np.exp(-change[0])
    moved = np.r_[0, np.cumsum(np.diff(well.times) * (slowness[1:] + slowness[:-1]) / 2)]
    return _carried(well, well.logs + change, moved)


def shifted(well: Well, delay: float | Array) -> Well:
    """Move a well later by `delay` s: one number, or one for each of `well.times`.

    The logs keep their values. The overburden takes up the delay at their top, and its velocities change to match.
    Where it is too thin for that, the top of the well is repeated or cut off.
    """
    times, logs, top, seabed = well.times, well.logs.copy(), well.logged[0], well.seabed
    delays = np.broadcast_to(delay, times.shape).astype(float)
    at_top = float(np.interp(top, times, delays))
    if top - seabed > 4 * abs(at_top):
        rock = times < top
        delays[rock] = at_top * ramp(times[rock], seabed, top)
        phase = np.pi * np.clip((times[rock] - seabed) / (top - seabed), 0, 1)
        logs[:2, rock] -= np.log1p(at_top * np.pi / (2 * (top - seabed)) * np.sin(phase))
    return _carried(well, logs, times + delays)


def pinned(well: Well, pins: Array) -> Well:
    """Bring each depth of `pins` (n, 2), in m below the datum, to its PP time in s. The first shifts the whole well."""
    depths, wanted = pins[np.argsort(pins[:, 0])].T
    times = np.interp(depths, well.depth, well.times)
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.log(np.diff(times) / np.diff(wanted))
    if depths[0] < 0 or depths[-1] > well.depth[-1] or not np.all(np.abs(changes) < np.log(MOST_PINNED)):
        raise InputError(
            f"the `pins` of the well {well.name} lie beyond its logs, or would change its velocities by over "
            f"{MOST_PINNED - 1:.0%}: give [depth below the datum in m, time in ms]"
        )
    change = np.r_[0, changes, 0][np.searchsorted(times, well.times)]
    return shifted(drifted(well, np.outer([1, 1, 0], change)), wanted[0] - times[0])


def _carried(well: Well, logs: Array, moved: Array) -> Well:
    """Resample a well whose samples now hold `logs` and lie at the times `moved`."""
    step = well.times[1] - well.times[0]
    if np.any(np.diff(moved) <= 0) or moved[-1] < step:
        raise ValueError("the delay folds the well back on itself, or lifts it above the datum")
    new = step * np.arange(int(moved[-1] / step + 1e-6) + 1)

    def carry(rows: Array) -> Array:
        return np.array([np.interp(new, moved, row) for row in rows])

    def move(time: float) -> float:
        return float(np.clip(np.interp(time, well.times, moved), 0, new[-1]))

    return replace(
        well,
        times=new,
        logs=carry(logs),
        logged=(move(well.logged[0]), move(well.logged[1])),
        depth=np.interp(new, moved, well.depth),
        along_hole=np.interp(new, moved, well.along_hole),
        path=carry(well.path.T).T,
        trust=carry(well.trust),
        tops={name: move(time) for name, time in well.tops.items()},
    )
