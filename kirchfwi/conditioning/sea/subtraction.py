"""Match the predicted multiples to the recorded ones, in time and offset.

A signature that is fitted to plane waves takes in some of the shallowest reflections. That leaves an echo after every
crossing of the water, which stands out at late times, where the reflections are weak. So a short filter on the
signature is chosen that leaves the least energy in balanced traces.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.conditioning.sea.deconvolution import Deconvolved
from kirchfwi.conditioning.sea.signature import RINGING, Signature
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp
from kirchfwi.threads import in_threads

# The change of the signature by which its effect is measured, and the most traces of a spread that are compared.
NUDGE, COMPARED = 0.02, 40
# The sine of the flattest ray in the water that is compared, and the damping of the filter.
FLATTEST, RIDGE = 0.8, 3e-3
# s by which the filter may reach ahead. Further, it would take primaries for multiples.
AHEAD = 0.03
PASSES = 3


def matched(found: Deconvolved, spreads: list[Array]) -> Deconvolved:
    """Improve the signature of `found` on a few `spreads`, by Gauss and Newton's method."""
    known, interval = found.separation, found.interval
    assert isinstance(known, Signature)
    lags = np.arange(round(RINGING / interval), -round(AHEAD / interval) - 1, -1)
    basis = np.exp(-np.outer(interval * lags, found.gathers.transform(spreads[0]).waves.laplace))
    for _ in range(PASSES):
        products = sum(in_threads(partial(_products, replace(found, separation=known), lags), spreads), np.zeros(1))
        normal, pull = products[1:, 1:], products[1:, 0]
        taps = np.linalg.solve(normal + (RIDGE * normal.diagonal().mean() + 1e-30) * np.eye(len(lags)), -pull)
        known = replace(known, matching=known.matching * (1 + taps @ basis))
    return replace(found, separation=known)


def _products(found: Deconvolved, lags: Array, rows: Array) -> Array:
    """Give the products of a spread's balanced traces, and of their changes for a tap at each of `lags` samples."""
    known, gathers, geometry = found.separation, found.gathers, found.geometry[rows]
    assert isinstance(known, Signature)
    records, near = (
        gathers.source.read(rows),
        np.argsort(geometry.offsets)[: max(len(rows) // 2 ** len(gathers.steps), 4)],
    )
    near, nudged = near[:: 1 + len(near) // COMPARED], replace(known, matching=(1 + NUDGE) * known.matching)
    now, then = (each.spread(rows, records)[0, near] for each in (found, replace(found, separation=nudged)))
    # On the seabed the signature also scales the reflections, which is no gain.
    slope = (then / (1 + NUDGE * (not gathers.towed)) - now) / NUDGE
    times, offsets, depths = (
        records.times,
        geometry.offsets[near, None],
        gathers.seabed.at(geometry.midpoints[near])[:, None],
    )
    first, level = np.hypot(offsets, 2 * depths) / WATER, envelope(now, found.interval, 0.3).mean(axis=0)
    weights = ramp(times, first, first + depths / WATER) * ramp(offsets / (WATER * times + 1), FLATTEST, 0.7 * FLATTEST)
    weights *= ramp(times, times[-1], 0.9 * times[-1]) / (level + 0.1 * np.median(level) + 1e-30)
    shifted = sliding_window_view(np.pad(slope, [(0, 0), (lags[0], -lags[-1])]), len(lags), axis=1)
    columns = (np.dstack([now, shifted]) * weights[..., None]).reshape(-1, 1 + len(lags))
    return columns.T @ columns
