"""The coarse search for a sonic's drift, and for the part of a long log that the seismic knows.

The well is cut into pieces a few periods long. Each is correlated with the seismic at every lag, and dynamic
programming finds the run of lags that a plausible change of velocity could give.
"""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import analytic_signal, ramp
from kirchfwi.logs.well import Stretch
from kirchfwi.tie.data import interpolate
from kirchfwi.tie.fitting.fit import Fit
from kirchfwi.tie.fitting.synthetic import hats

# In periods: the distance between pieces, and between lags.
PIECE, LAG_STEP = 3.0, 1 / 16
# Published drift curves stay within about 5% of the sonic's time. The search goes to twice that.
SLOPES, USUAL_SLOPE = np.linspace(-0.1, 0.1, 11), 0.04
# How far the drift of one piece may differ from the rest, where the sonic is trusted and where it is not.
WANDER, GAP_WANDER = 0.015, 0.08
# The log of the odds against a trusted piece behaving as if it were not.
SURPRISE = 3.0
PHASES = np.exp(-2j * np.pi * np.arange(12) / 12)
# For five independent samples, the log likelihood of a true correlation of 0.7 against none is SHARPNESS (c − EVEN).
SHARPNESS, EVEN = 6.9, 0.455
# The prior share of pieces that do not tie even at the right lag.
STRAYS = 0.25
# The log likelihood that a drift has to gain, and that a part of the log has to have to stand for the whole.
GAIN, CONVINCING = 3.0, 8.0
# Degrees. Wider angles would mix an error of moveout into the stack.
NEAR_ANGLES = 35.0, 25.0


@dataclass(frozen=True, eq=False)
class Alignment:
    """The `lags` in s of the pieces at the well's own `times`, with the log likelihood that each ties, its `evidence`.

    `gain` is that of the whole over lags that are all alike, and `paths` is how many different runs were tried.
    """

    times: Array
    lags: Array
    evidence: Array
    gain: float
    paths: float


def _stacks(fit: Fit, index: int) -> tuple[Array, Array, Array]:
    """Stack the first channel and its synthetic in PP time. Also give the weight of each sample."""
    site, placed = fit.sites[index], fit.placed(index)
    view = next(iter(placed.views.values()))
    synthetic = fit.synthetic(index, view)
    gathers, live, logged, angles = site.in_pp_time(placed, view, synthetic, fit.axis, slice(None))
    live = live * np.maximum(ramp(angles, *NEAR_ANGLES), 0.02)
    fold = np.maximum(live.sum(axis=0), 0.05 * live.sum(axis=0).max() + 1e-9)
    observed, modelled = (gathers * live).sum(axis=1) / fold
    return observed, modelled, (logged * live).sum(axis=0) / fold


def _best_paths(scores: Array, widths: Array, widest: float) -> tuple[Array, Array]:
    """Choose a lag for each piece of `scores` (..., pieces, lags), whose steps have deviations of `widths` lags.

    At a price, any step may have the deviation `widest` instead.
    """
    total, count, origins = scores[..., 0, :], scores.shape[-1], []
    for piece, width in enumerate(widths, 1):
        steps = np.arange(-(most := int(2 * widest) + 1), most + 1)
        costs = np.minimum(0.5 * (steps / width) ** 2, SURPRISE + 0.5 * (steps / widest) ** 2)
        sources = np.clip(np.arange(count) + steps[:, None], 0, count - 1)
        options = total[..., sources] - costs[:, None].astype(np.float32)
        origins.append(sources[options.argmax(axis=-2), np.arange(count)])
        total = options.max(axis=-2) + scores[..., piece, :]
    path = [total.argmax(axis=-1)]
    for origin in reversed(origins):
        path.append(np.take_along_axis(origin, path[-1][..., None], -1)[..., 0])
    return total.max(axis=-1), np.stack(path[::-1], axis=-1)


def align(fit: Fit, index: int) -> Alignment:
    """Find how much later than its synthetic the seismic comes, down a well."""
    site, placed, interval = fit.sites[index], fit.placed(index), fit.sites[index].data.grid.interval
    count = round((site.base - site.top) / (PIECE * site.period)) + 1
    observed, modelled, weights = _stacks(fit, index)
    times, step = np.linspace(site.top, site.base, count), LAG_STEP * site.period
    shares = hats(placed.own_times, site.top, site.base, count) * weights
    covered = np.minimum(shares.sum(axis=1) * interval / (PIECE * site.period), 1)
    slopes = SLOPES[np.abs(SLOPES) < 0.05] if site.data.well.timed else SLOPES
    sheared = np.rint(np.outer(slopes, times - site.data.well.logged[0]) / step).astype(int)
    reach = int((site.reach + site.period) / step)
    most = reach + np.abs(sheared).max()
    places = np.arange(len(observed)) + np.arange(-most, most + 1)[:, None] * step / interval
    moved = interpolate(observed[None], places.reshape(1, -1)).reshape(places.shape)
    moved *= (places >= 0) & (places < len(observed) - 1)
    signal = analytic_signal(modelled, 2 * len(modelled))[: len(modelled)]
    energies = shares @ moved.T**2
    # A piece that meets silence, or the end of the traces, says nothing.
    own = shares @ np.abs(signal) ** 2 / 2
    energies = (energies + 0.02 * energies.max()) * own[:, None]
    # Nor does one whose synthetic is silent.
    heard = covered * np.minimum(own / (0.25 * np.percentile(own, 70) + 1e-300), 1)
    table = (shares * signal.conj()) @ moved.T / np.sqrt(energies + 1e-300)
    table = table[np.arange(count)[:, None], most + sheared[..., None] + np.arange(-reach, reach + 1)]
    evidence = SHARPNESS * heard[:, None] * (np.multiply.outer(PHASES, table).real - EVEN)
    scores = np.logaddexp(np.log(STRAYS), np.log1p(-STRAYS) + evidence).astype(np.float32)
    wander = np.where(np.minimum(covered[1:], covered[:-1]) > 0.4, WANDER, GAP_WANDER)
    totals, paths = _best_paths(scores, wander * (span := (times[1] - times[0]) / step), GAP_WANDER * span)
    totals -= 0.5 * (slopes / USUAL_SLOPE) ** 2
    phase, slope = np.unravel_index(totals.argmax(), totals.shape)
    path, level = paths[phase, slope], scores[:, len(slopes) // 2].sum(axis=1).max()
    # Runs that differ by half a period somewhere count as different.
    tried = (1 + np.ptp(slopes) * np.ptp(times) / site.period) * np.prod(1 + 4 * wander * PIECE)
    return Alignment(
        times,
        step * (path - reach + sheared[slope]),
        evidence[phase, slope, np.arange(count), path],
        float(totals.max() - level),
        float(tried),
    )


def _window(evidence: Array) -> tuple[int, int, float]:
    """Find the run of pieces with the most `evidence`: its first and its last, and their sum."""
    sums = np.r_[0, np.cumsum(evidence)]
    first, end = np.unravel_index(np.triu(sums - sums[:, None]).argmax(), (len(sums), len(sums)))
    return int(first), int(end) - 1, float(sums[end] - sums[first])


def follow_drift(fit: Fit, index: int) -> None:
    """Start a well's drift from its alignment. Where only a part of the log ties, leave the rest out."""
    site, unknowns = fit.sites[index], fit.unknowns
    groups = [unknowns.groups[f"{name} {index}"] for name in ("drift", "wander", "gaps")]
    places = np.concatenate([group.indices for group in groups])
    widths = unknowns.widths[places]
    if site.base - site.top < 1.5 * PIECE * site.period:
        return
    # The second search sees gathers that the first has flattened.
    for attempt in range(2):
        found = align(fit, index)
        first, last, evidence = _window(found.evidence)
        if found.gain < GAIN or not widths.any():
            break
        precision = (found.evidence > 0) / (LAG_STEP * site.period) ** 2
        design = np.vstack([np.ones(len(found.times)), site.drift_delays(found.times) * widths[:, None]])
        normal = (design * precision) @ design.T + np.eye(len(design))
        unknowns.values[places] += widths * np.linalg.solve(normal, (design * precision) @ found.lags)[1:]
        for group in groups:
            group.scale = 1
        site.trials *= 1 if attempt else found.paths
    well, ends = site.data.well, [found.evidence[:first], found.evidence[last + 1 :]]
    if evidence > CONVINCING and not site.unfit and site.window is None:
        edges = np.interp(found.times[[first, last]], well.times, well.depth)
        stretches = Stretch(0.0, edges[0], "seismic"), Stretch(edges[1], well.depth[-1], "seismic")
        fit.leave_out(index, [part for part, end in zip(stretches, ends, strict=True) if end.sum() < -CONVINCING / 2])
