"""Stretches of a well that do not fit the seismic where the rest of it does, and whether the logs are to blame."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import analytic_signal
from kirchfwi.logs.trust import runs
from kirchfwi.logs.well import Stretch, Well
from kirchfwi.tie.results import WellTie

# In periods: the deviation over which the misfit is measured, the shortest bad stretch, and the least to be left.
SMOOTHING, SHORTEST, LEAST_KEPT = 1.0, 2.0, 8.0
# A stretch is bad if its misfit somewhere passes both a multiple of that of the best quarter, and a share of the
# seismic's mean energy. It reaches as far as the second pair holds. Clean simulated lines stay under half of the first.
SEED, EDGE = (6.0, 0.3), (3.0, 0.12)
# A stretch is trimmed to where its misfit has this share of its 90th percentile.
WORST = 0.15
# A misfit of this many times the seismic's mean energy counts however short it is.
GROSS = 4.0
# The standard deviations by which a density has to be light, for its velocity, to belong to the cave beside it.
LIGHT = 2.0
# The percentile of the well's vp above which light rock is taken for salt.
SALT = 99.0
# Noise and multiples add to the seismic, but a poor image may be dim. So logs are blamed where their synthetic has the
# first multiple of its energy and their density is light over a share of the stretch, or else the second multiple.
LOUDER, CAVED, FAR_LOUDER = 2.0, 0.25, 5.0
# Logs whose synthetic correlates this well with the seismic have the right beds, however dim those are.
ALIKE = 0.7
# A well that correlates this well as a whole needs no narrower window.
GOOD = 0.85
# Periods. Chance can make a stretch this long correlate at 0.7.
REMNANT = 5.0
# A synthetic with less than this share of the seismic's mean energy does not pull on the fit, whatever it meets.
FAINT = 0.25


def _caves(well: Well, top: float, base: float) -> list[tuple[float, float]]:
    """List the depths in m over which the density is too low for the velocity, in and beside a stretch."""
    rest = (well.trust[[0, 2]].min(axis=0) > 0.5) & ((well.depth < top) | (well.depth > base))
    if rest.sum() * (step := well.times[1] - well.times[0]) < 0.2:
        return []
    excess = well.logs[2] - np.polyval(np.polyfit(well.logs[0, rest], well.logs[2, rest], 1), well.logs[0])
    excess = gaussian_filter1d(excess, 0.006 / step)
    usual, upper = np.percentile(excess[rest], [50, 84])
    # Salt is light too, but a cave never makes the sonic fast.
    slow = well.logs[0] < np.percentile(well.logs[0, rest], SALT)
    light = (well.depth[list(ends)].tolist() for ends in runs(slow & (excess < usual - LIGHT * (upper - usual))))
    return [(first, last) for first, last in light if first < base and last > top]


def _judged(tie: WellTie, top: int, base: int, loudness: float, inside: Array, period: float) -> Stretch:
    """Give the stretch between two samples of a tie, whose synthetic has `loudness` times the seismic's energy."""
    well = tie.well
    first, last = np.interp(tie.times[[top, base]], well.times, well.depth).tolist()
    caves = _caves(well, first, last)
    above, below = (part.sum() * (tie.times[1] - tie.times[0]) / period for part in (inside[:top], inside[base:]))
    # A mute dims the seismic at either end, and beds that dip may send their reflections past the receivers.
    unless_caved = FAR_LOUDER if min(above, below) > 1 and not tie.steep else np.inf
    if loudness > (LOUDER if sum(np.ptp(cave) for cave in caves) > CAVED * (last - first) else unless_caved):
        return Stretch(float(np.min([(first, last), *caves])), float(np.max([(first, last), *caves])), "fit")
    # A remnant at either end of the logs is too short to show that it ties.
    return Stretch(first if above > REMNANT else 0.0, last if below > REMNANT else float(well.depth[-1]), "seismic")


def unfit_stretches(tie: WellTie, period: float) -> list[Stretch]:
    """Find where the stacks of a tie differ. The sign is "fit" for bad logs, and "seismic" where the cause is open."""
    interval, first = tie.times[1] - tie.times[0], tie.first
    width, inside = SMOOTHING * period / interval, first.covered > 0.5
    if inside.sum() * interval < (LEAST_KEPT + SHORTEST) * period:
        return []
    observed, modelled = first.stacks * inside
    seen, made, cross = (
        gaussian_filter1d(values, width) / (gaussian_filter1d(inside * 1.0, width) + 1e-9)
        for values in (observed**2, modelled**2, observed * modelled)
    )
    # Bad logs have pulled the gain down, so it is taken from where the shapes agree best.
    likeness = cross / np.sqrt(seen * made + 1e-300)
    best = inside & (likeness >= np.percentile(likeness[inside], 60))
    gain = max(float(np.median(cross[best] / (made[best] + 1e-300))), 0)
    # A loud stretch would spill over its neighbours in a wide mean, so its envelope is taken instead.
    missed = np.abs(analytic_signal(observed - gain * modelled)) ** 2 / 2
    missed = gaussian_filter1d(missed, width / 3) / (seen[inside].mean() + 1e-300)
    usual = np.percentile(missed[inside], 25)
    seed, edge = (inside & (missed > max(times * usual, share)) for times, share in (SEED, EDGE))
    # A short stretch that fits between two bad ones does so by luck.
    for top, base in runs(~edge)[1:-1]:
        edge[top : base + 1] |= (base - top) * interval < SHORTEST * period
    found, kept = [], inside.sum()
    for top, base in runs(edge):
        # Below bad logs good ones come late and ring, so only the worst is taken. The next look judges the rest.
        part = slice(top, base + 1)
        top, base = top + np.flatnonzero(missed[part] >= WORST * np.percentile(missed[part], 90))[[0, -1]]
        # One bad reading spoils the synthetic over the wavelet's length.
        spare = max(int(SHORTEST * period / interval) - (base - top), 0) // 2 * (missed[top : base + 1].max() > GROSS)
        top, base = max(top - spare - bool(spare), 0), min(base + spare + bool(spare), len(missed) - 1)
        part = slice(top, base + 1)
        heard = gain**2 * made[part].mean() > FAINT * seen[inside].mean()
        if heard and seed[part].any() and (base - top) * interval >= SHORTEST * period:
            alike = cross[part].sum() > ALIKE * np.sqrt(seen[part].sum() * made[part].sum())
            loudness = gain**2 * made[part].sum() / seen[part].sum() * (not alike)
            found.append(_judged(tie, top, base, loudness, inside, period))
            kept -= inside[part].sum()
    if tie.correlation >= GOOD and not any(part.sign == "seismic" for part in tie.unfit):
        found = [part for part in found if part.sign == "fit"]
    return found if kept * interval >= LEAST_KEPT * period else []
