"""Registering PS images to PP time: from the wells, from pairs of horizons, and from the images themselves.

A reflection at PP time τ comes at the PS time τ + S(τ), where S = ∫ (vp/vs − 1) dτ / 2 is called the *excess* here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated.alignment import rms_shift
from kirchfwi.conditioning.migrated.lags import LagScan
from kirchfwi.conditioning.migrated.spectra import levelling_filters
from kirchfwi.conditioning.migrated.traces import filtered, frequencies_of, recorded, warped
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model

# How far the logarithm of the excess may be from the model's: where a shear log gives it, and elsewhere.
LOGGED, UNLOGGED = 0.15, 0.6
STATIC = 0.04  # s, by which PS traces may be early or late as a whole
PIECE = 12.0  # periods over which a trial registration has to stay in phase
NEIGHBOURS = 8  # columns that are compared at each place
# For each pass over the images: its reach in periods, and the periods and the m over which its shifts are smooth.
PASSES = ((1.5, 3.0, 200.0), (1.0, 3.0, 150.0), (0.5, 2.5, 100.0), (0.3, 2.0, 80.0))
SMOOTHEST = 0.06  # s. The deviation over which a registration tells vp/vs.


@dataclass(frozen=True, eq=False)
class Anchor:
    """A place at which PS time is searched for.

    Attributes
    ----------
    column : int
    top : float
        The PP time in s from which the comparison starts.
    synthetic : (samples,) array or None
        A well's PS reflections there, in the PP image's time.
    """

    column: int
    top: float
    synthetic: Array | None = None


@dataclass(frozen=True)
class AnchorFit:
    """The best registration at an anchor: the excess is the model's, times `above` down to its top and `below` then.

    `delay` in s is added to that, and `score` is the share of the PS traces' energy that it explains.
    """

    score: float
    above: float
    below: float
    delay: float


def excess_of(model: Model) -> Array:
    """Give PS time less PP time in s, (columns, samples)."""
    steps = (0.5 * model.grid.interval * (np.exp(model.logs[0] - model.logs[1]) - 1)).astype(np.float32)
    return np.cumsum(steps, axis=-1) - 0.5 * (steps + steps[:, :1])


def matched_excess(excess: Array, grid: Grid, top: float, match: AnchorFit) -> Array:
    """Change the model's `excess` in every column as the match at an anchor says, whose `top` is in s."""
    cover = np.minimum(excess, excess[:, [round(top / grid.interval)]])
    return match.above * cover + match.below * (excess - cover) + match.delay


def search(pp: Sequence[Array], ps: Array, grid: Grid, excess: Array, anchor: Anchor, period: float) -> AnchorFit:
    """Try each scale of `excess` (samples,) and each delay, for the PS image around an anchor.

    The images are (columns, samples), and `ps` may be the longer. Phase and polarity are free.
    """
    near = KDTree(grid.points).query(grid.points[anchor.column], np.arange(min(NEIGHBOURS, grid.columns)) + 1)[1]
    times, below = grid.times, ramp(grid.times, anchor.top, anchor.top + period)
    groups = [(_orthonormal([image[near] * below for image in pp]), ps[near])] if len(pp) else []
    if anchor.synthetic is not None:
        groups.append((anchor.synthetic[None, None] * below, ps[[anchor.column]]))
    cover = float(np.interp(anchor.top, times, excess))
    freedom = UNLOGGED if anchor.synthetic is None else LOGGED
    steps = int(np.ceil(freedom * (excess[-1] - cover) / (0.25 * period)))
    lags = np.arange(-(most := int((UNLOGGED * cover + STATIC) / grid.interval)), most + 1)
    best = AnchorFit(0.0, 1.0, 1.0, 0.0)
    for scale in np.exp(np.linspace(-freedom, freedom, 2 * min(steps, 60) + 1)) if steps else [1.0]:
        arrivals = times + np.minimum(excess, cover) + scale * np.maximum(excess - cover, 0)
        places = np.interp(grid.interval * np.arange(ps.shape[-1]), arrivals, np.arange(len(times)), right=-1)
        scores = np.mean(
            [_explained(known, traces, places, lags, period / grid.interval) for known, traces in groups], 0
        )
        # Of two that fit as well, the nearer to the model is the likelier.
        scores *= 1 - 0.1 * (lags / max(most, 1)) ** 2 - 0.1 * (np.log(scale) / freedom) ** 2
        if scores.max() > best.score:
            late = float(lags[scores.argmax()] * grid.interval)
            share = np.clip(late / max(cover, 1e-3), -UNLOGGED, UNLOGGED)
            best = AnchorFit(float(scores.max()), 1 + share, float(scale), late - share * cover)
    return best


def _orthonormal(images: list[Array]) -> Array:
    """Give combinations of the first and the last image that do not correlate, (1 or 2, columns, samples)."""
    first, last = images[0].astype(float), images[-1].astype(float)
    rest = last - first * np.vdot(first, last) / max(np.vdot(first, first), 1e-300)
    return np.array([first, rest] if np.vdot(rest, rest) > 1e-4 * np.vdot(last, last) else [first])


def _explained(known: Array, traces: Array, places: Array, lags: Array, period: float) -> Array:
    """Give the share of `traces` (columns, m) that `known` (k, columns, n) explain at `places`, for each of `lags`."""
    stretched = warped(known.reshape(-1, known.shape[-1]) / (np.abs(known).max() or 1), places).reshape(
        -1, *traces.shape
    )
    live = np.flatnonzero(stretched.any(axis=(0, 1)))
    if len(live) < 2 * period or not traces.any():
        return np.zeros(len(lags))
    length, traces = fft.next_fast_len(traces.shape[-1] + len(lags)), traces / np.abs(traces).max()
    spectra, energies = fft.rfft(traces, length), fft.rfft(traces**2, length)
    edges = np.linspace(live[0], live[-1] + 1, max(round(len(live) / (PIECE * period)), 1) + 1)
    total, order = np.zeros(len(lags)), np.arange(traces.shape[-1])
    for first, last in zip(edges[:-1], edges[1:], strict=True):
        piece = stretched * ((order >= first) & (order < last))
        products = 2 * fft.ifft((fft.rfft(piece, length).conj() * spectra).sum(axis=1), length)[:, lags]
        window = fft.rfft(piece.any(axis=0).astype(np.float32), length)
        energy = fft.irfft((window.conj() * energies).sum(axis=0), length)[lags]
        own = np.maximum((piece**2).sum(axis=(1, 2)), 1e-30)[:, None]
        total += (np.abs(products) ** 2 / own).sum(axis=0) / (energy + 0.01 * (traces**2).sum() / len(edges))
    return total / (len(edges) - 1)


def through_horizons(excess: Array, grid: Grid, pp_times: Array, ps_times: Array) -> Array:
    """Scale the `excess` between horizons, so that it joins their PP and PS times in s, each (horizons, columns)."""
    order, found = np.argsort(pp_times.mean(axis=1)), np.empty_like(excess)
    for column, (own, pp, ps) in enumerate(zip(excess, pp_times[order].T, ps_times[order].T, strict=True)):
        modelled, picked = (np.maximum.accumulate(np.r_[0, part]) for part in (np.interp(pp, grid.times, own), ps - pp))
        found[column] = np.interp(own, modelled, picked) + np.maximum(own - modelled[-1], 0)
    return found


def in_pp_time(traces: Array, excess: Array, interval: float) -> Array:
    """Read PS traces (columns, samples) at PP time plus the `excess` in s. What would alias is cut first."""
    squeeze = 1 + float(np.percentile(np.diff(excess[:: len(excess) // 50 + 1]), 90)) / interval
    if squeeze > 1.1:
        top = 0.5 / interval / squeeze
        traces = filtered(traces, ramp(frequencies_of(traces.shape[-1], interval), 1.1 * top, 0.9 * top))
    return warped(traces, np.arange(excess.shape[-1], dtype=np.float32) + excess / np.float32(interval))


@dataclass(frozen=True, eq=False)
class Prediction:
    """How PP images predict the PS image: `filters` to their shared band, whose `period` is in s, and `weights`."""

    filters: Array
    period: float
    weights: Array


@dataclass(frozen=True, eq=False)
class Registration:
    """The `excess` in s that the images give, (columns, samples).

    `size` is the RMS of the shifts that took it there, in s of PP time.
    `before` and `after` are the RMS correlations in small windows of the PS image with what the PP images predict.
    """

    excess: Array
    size: float
    prediction: Prediction
    before: float
    after: float


def follow_images(
    pp: Sequence[Array], ps: Array, grid: Grid, excess: Array, given: Prediction | None = None
) -> Registration:
    """Correct an `excess` that is right to about a period, by the likeness of the PS image and the PP images.

    A part of a survey is `given` the whole's prediction, since its own would take up some of its shifts as phase.
    """
    if given is None:
        filters, period = levelling_filters([*pp, in_pp_time(ps, excess, grid.interval)], grid.interval)
    else:
        filters, period = given.filters, given.period
    known = [filtered(image, turn * own) for image, own in zip(pp, filters, strict=False) for turn in (1, 1j)]
    order, total, coherences = np.arange(grid.samples, dtype=np.float32), np.zeros_like(excess), []
    for reach, periods, metres in PASSES:
        image = filtered(in_pp_time(ps, excess, grid.interval), filters[-1])
        weights = given.weights if given else _weights(known, image, period / grid.interval)
        predicted = np.tensordot(weights, known, 1) * np.all([each != 0 for each in known], axis=0)
        scan = LagScan.of(predicted, image, grid, period, reach)
        shifts = scan.shifts(periods, metres, signed=True)
        later = np.clip(order + shifts / grid.interval, 0, grid.samples - 1.001)
        low, high = (np.take_along_axis(excess, later.astype(int) + step, 1) for step in (0, 1))
        excess, total = low + (high - low) * (later % 1) + shifts, total + shifts
        coherences.append(scan.coherence)
    return Registration(
        excess, rms_shift(total, image), Prediction(filters, period, weights), coherences[0], coherences[-1]
    )


def _weights(known: list[Array], image: Array, period: float) -> Array:
    """Fit an image with one sum of the `known` ones. Near and far PP angles together hold what reflects PS.

    The weights are those of the delay that fits best, within a `period` in samples, or they would turn it into phase.
    """
    some, order = slice(None, None, len(image) // 200 + 1), np.arange(image.shape[-1])
    live = np.all([recorded(each[some]) for each in (*known, image)], axis=0)
    design = np.column_stack([each[some][live] for each in known]).astype(float)
    trials = np.column_stack([warped(image[some], order + lag)[live] for lag in period * np.linspace(-0.5, 0.5, 25)])
    weights = np.linalg.lstsq(design, trials.astype(float), rcond=1e-3)[0]
    return weights[:, np.sum((design @ weights) ** 2, axis=0).argmax()].astype(np.float32)


def ratio_change(excess: Array, modelled: Array, live: Array, interval: float) -> Array:
    """Give the smooth change of ln(vp/vs) that turns the `modelled` excess into `excess`, from vp/vs = 1 + 2 dS/dτ.

    Above the first `live` sample (columns, samples) only the mean is known, and below the last one nothing is.
    """
    rates = np.gradient(np.array([excess, modelled]), interval, axis=-1)
    rates[0] = np.where(np.logical_or.accumulate(live[:, ::-1], axis=1)[:, ::-1], rates[0], rates[1])
    found, before = 1 + 2 * gaussian_filter1d(rates, SMOOTHEST / interval)
    return np.log(np.clip(found, np.minimum(1.42, before), np.maximum(10, before)) / before)
