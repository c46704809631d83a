"""Above, below and between a well's logs, and for a curve that it lacks, another model gives the low frequencies."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.logs.retiming import drifted
from kirchfwi.logs.trust import runs
from kirchfwi.logs.well import Well

# From ln vp, ln vs and ln density to what changes least from well to well: vp, vs/vp, and density over Gardner's.
RATIOS = np.array([[1, 0, 0], [-1, 1, 0], [-0.25, 0, 1]])
# The usual change of ln vs for a unit change of ln vp from bed to bed: the regression of the prior's usual covariance.
SHEAR_SHARE = 1.28
# s. A log fades into the model over about the first, and the second parts its trend from its detail at about 6 Hz.
JOIN, TREND = 0.012, 0.03
# The model is carried on this far below its own end, as a share of its time, since a tie may lift the well.
BEYOND = 1.1


def unlogged_shares(well: Well, times: Array) -> Array:
    """Give the share of the PP `times` below the seabed, in s, at which each log has no trusted measurement."""
    times = times[times >= min(well.seabed, times[-1])]
    return 1 - (well.weights(times) * ((times >= well.logged[0]) & (times <= well.logged[1]))).mean(axis=1)


def completed(well: Well, model: Array, interval: float) -> Well:
    """Give a well the ln logs of `model` (3, samples), `interval` s apart, wherever it has no trusted ones.

    They are matched by depth. A missing curve takes its detail from a trusted sonic. Times that
    checkshots have fixed stay as they are.
    """
    step, thickness = well.times[1] - well.times[0], 0.5 * interval * np.exp(model[0])
    depths = np.cumsum(thickness) - 0.5 * (thickness + thickness[0])
    well = _deepened(well, BEYOND * depths[-1])
    own, theirs = RATIOS @ well.logs, RATIOS @ [np.interp(well.depth, depths, log) for log in model]
    weights = well.weights(well.times) * ((well.times >= well.logged[0]) & (well.times <= well.logged[1]))
    weights[0] = sonic = weights[:2].max(axis=0)

    def near(values: Array, shares: Array, width: float, floor: float) -> Array:
        total, count = (gaussian_filter1d(part, width / step) for part in (values * shares, shares))
        return total / (count + floor)

    # A relation exaggerates or flattens the beds of vs as far as its level is wrong, so the usual share stands in.
    detail = own - near(own, sonic, TREND, 1e-9)
    theirs[1:] += np.array([(SHEAR_SHARE - 1) * detail[0], detail[2]]) * sonic
    change = (1 - weights) * (theirs - own + near(own - theirs, weights, JOIN, 0.05))
    change *= ramp(well.times, well.seabed - step, well.seabed) * (well.depth < BEYOND * depths[-1] + 1)
    for first, last in runs((sonic < 0.5) & (well.times <= well.logged[1])) if well.timed else ():
        stretch = change[0, first : last + 1]
        stretch += np.log(np.exp(-stretch[stretch != 0]).mean()) * (stretch != 0) if stretch.any() else 0
    return drifted(well, np.linalg.solve(RATIOS, change))


def _deepened(well: Well, base: float) -> Well:
    """Carry a well on in its last rock, to the depth `base` in m."""
    thickness = 0.5 * (well.times[1] - well.times[0]) * float(np.exp(well.logs[0, -1]))
    below = thickness * np.arange(1, max(int((base - well.depth[-1]) / thickness), 0) + 1)
    pad = [(0, 0), (0, len(below))]
    logs = np.pad(well.logs, pad, "edge")
    return replace(
        well,
        times=(well.times[1] - well.times[0]) * np.arange(logs.shape[1]),
        logs=logs,
        depth=np.r_[well.depth, well.depth[-1] + below],
        along_hole=np.r_[well.along_hole, well.along_hole[-1] + below],
        path=np.pad(well.path, pad[::-1], "edge"),
        trust=np.pad(well.trust, pad),
    )
