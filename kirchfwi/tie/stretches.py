"""Stretches of a well that do not fit the seismic where the rest of it does, and whether the logs are to blame."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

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
# Noise and multiples add to the seismic, so a synthetic that is this many times as strong can only have bad logs.
LOUDER = 1.3
# Periods. Chance can make a stretch this long correlate at 0.7.
REMNANT = 5.0
# A synthetic with less than this share of the seismic's mean energy does not pull on the fit, whatever it meets.
FAINT = 0.25


def _with_caves(well: Well, stretch: Stretch) -> Stretch:
    """Widen a bad stretch for as long as the density stays too low for the velocity, as it does in a caved hole."""
    rest = (well.trust[[0, 2]].min(axis=0) > 0.5) & ((well.depth < stretch.top) | (well.depth > stretch.base))
    if rest.sum() * (step := well.times[1] - well.times[0]) < 0.2:
        return stretch
    excess = well.logs[2] - np.polyval(np.polyfit(well.logs[0, rest], well.logs[2, rest], 1), well.logs[0])
    excess = gaussian_filter1d(excess, 0.006 / step)
    usual, upper = np.percentile(excess[rest], [50, 84])
    for ends in runs(excess < usual - LIGHT * (upper - usual)):
        top, base = well.depth[list(ends)].tolist()
        if top < stretch.base and base > stretch.top:
            stretch = Stretch(min(top, stretch.top), max(base, stretch.base), stretch.sign)
    return stretch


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
    missed = np.abs(hilbert(observed - gain * modelled)) ** 2 / 2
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
            sign = "fit" if gain**2 * made[part].sum() > LOUDER * seen[part].sum() else "seismic"
            if sign == "seismic":
                # A remnant at either end of the logs is too short to show that it ties.
                top, base = (
                    end if abs(end - at) * interval < REMNANT * period else at
                    for at, end in zip((top, base), np.flatnonzero(inside)[[0, -1]], strict=True)
                )
                top, base = top if inside[:top].any() else 0, base if inside[base + 1 :].any() else len(inside) - 1
            depths = np.interp(tie.times[[top, base]], tie.well.times, tie.well.depth).tolist()
            stretch = Stretch(depths[0], depths[1], sign)
            found.append(_with_caves(tie.well, stretch) if sign == "fit" else stretch)
            kept -= inside[part].sum()
    return found if kept * interval >= LEAST_KEPT * period else []
