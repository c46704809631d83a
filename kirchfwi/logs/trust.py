"""Which stretches of a log measure the rock: not gaps, not a washed-out hole, and not what a relation made."""

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.model import PROPERTIES
from kirchfwi.logs.well import Logs, Stretch

# The usual limits of log quality control. A pad starts to lose the wall where the hole is about an inch over gauge,
# and has lost it at two (m). A density is doubted where its correction nears 0.1 g/cm³, and rejected at 0.2 (kg/m³).
OVER_GAUGE, CORRECTION = (0.02, 0.05), (100.0, 200.0)
# m. A hole that is evenly wide for longer than this was drilled so. A stretch is judged over the second length.
GAUGE_LENGTH, JUDGED = 400.0, 20.0
# A stretch is bad where this share of it is. Between caves the tools rock, so the rest is no better.
BAD_SHARE = 0.25
# A caliper that condemns more than this share of a log cannot tell its good stretches from its bad ones.
MOST_BAD = 0.6
# Rocks scatter about any relation by a per cent or more. Rounding in a file leaves about a tenth of this.
EXACT = 0.002


def readings(depth: Array, logs: Array) -> Array:
    """Say which samples (3, n) lie within 1 m of a reading of each log, which may be sampled less often."""
    known = (depth[np.isfinite(log)] for log in logs)
    return np.array([np.searchsorted(at, depth + 1) > np.searchsorted(at, depth - 1) for at in known])


def made_up(logs: Logs, values: Array) -> list[int]:
    """List those of the ln `values` (3, n) that their file calls computed, or that are a mere function of vp."""
    found = [PROPERTIES.index(name) for name in logs.derived]
    for index in (1, 2):
        vp, other = values[[0, index]][:, np.isfinite(values[[0, index]]).all(axis=0)]
        # A few blocks of constant rock lie on some curve too.
        if index not in found and len(np.unique(vp.round(3))) > 50:
            misses = other - np.polynomial.Polynomial.fit(vp, other, 5)(vp)
            if np.percentile(np.abs(misses), 90) < min(EXACT, 0.03 * other.std() - 1e-6):
                found.append(index)
    return found


def runs(flags: Array) -> list[tuple[int, int]]:
    """Give the first and the last index of each run of true `flags`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def bad_hole(logs: Logs, measured: Array, vertical: Array) -> list[Stretch]:
    """Find where the caliper or the density correction condemns the logs.

    `measured` and `vertical` are the depths in m of the samples that are used, along the hole and below the datum.
    """
    step = max(float(np.median(np.diff(measured))), 0.05)
    even = np.arange(measured[0], measured[-1], step)

    def along(curve: Array | None) -> Array | None:
        if curve is None or np.isfinite(curve).sum() < 2 or len(even) < 2:
            return None
        return np.interp(even, logs.depth, curve, np.nan, np.nan)

    signs: dict[str, tuple[Array, tuple[int, ...]]] = {}
    if (caliper := along(logs.caliper)) is not None and np.isfinite(caliper).any():
        known = np.where(np.isfinite(caliper), caliper, np.nanmax(caliper))
        gauge = grey_opening(uniform_filter1d(known, 1 + int(3 / step)), 1 + int(GAUGE_LENGTH / step))
        if (bit := along(logs.bit_size)) is not None:
            gauge = np.fmax(gauge, bit)
        signs["caliper"] = ramp(caliper - gauge, *OVER_GAUGE), (0, 1, 2)
    if (correction := along(logs.density_correction)) is not None:
        signs["density correction"] = ramp(np.abs(correction), *CORRECTION), (2,)
    found = []
    for sign, (badness, curves) in signs.items():
        size = 1 + int(JUDGED / step)
        bad = uniform_filter1d(np.nan_to_num(badness), size) > BAD_SHARE
        # Good rock between two caves is too short to use.
        bad = ~grey_opening(~bad, 2 * size).astype(bool)
        for ends in runs(bad) if bad.mean() < MOST_BAD else ():
            top, base = np.interp(even[list(ends)], measured, vertical).tolist()
            if base - top > JUDGED / 4:
                found.append(Stretch(top, base, sign, curves))
    return found
