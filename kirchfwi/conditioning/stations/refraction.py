"""Refraction statics: how much of the first breaks' delays the reflections share."""

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import steep_reflections
from kirchfwi.conditioning.stations.correlation import FINER, correlograms
from kirchfwi.conditioning.stations.terms import Terms, look_up
from kirchfwi.survey.records import TraceSource

PAIRS, LONGEST_LAG = 1200, 0.12  # pairs of traces that are compared, and s
# A vertical P wave's static is (1 − r) / sqrt(1 − r²) of a refraction's delay, where r is the soil's velocity over the
# refractor's. Picks that follow a guided wave move further still. An S wave's static is up to ten times a P wave's.
P_SHARES, S_SHARES = np.linspace(0, 1.1, 45), np.linspace(0, 8, 161)


def _pairs(source: TraceSource, delays: Terms) -> Array:
    """Pair traces of like offset and near midpoints whose delays differ, (2, pairs)."""
    rows = np.arange(len(source.geometry))
    if len(rows) > 200_000:
        rows = np.argsort(np.hypot(*(source.geometry.midpoints - source.geometry.midpoints.mean(axis=0)).T))[:200_000]
    geometry = source.geometry[rows]
    points = np.column_stack([geometry.midpoints, 20 * geometry.offsets, geometry.receivers - geometry.sources])
    first = np.random.default_rng(0).permutation(len(rows))[: 3 * PAIRS]
    near = KDTree(points).query(points[first], np.arange(1, min(len(rows), 5) + 1))[1]
    own = look_up(delays.receivers, geometry.receivers)
    apart = np.abs(own[near] - own[first, None]) * (geometry.shots[near] != geometry.shots[first, None])
    best = np.argsort(-apart.max(axis=1))[:PAIRS]
    return rows[np.array([first, near[np.arange(len(near)), apart.argmax(axis=1)]])[:, best]]


def reflection_shares(source: TraceSource, delays: Terms, speed: float) -> tuple[float, float]:
    """Give the factors that turn the first breaks' `delays` into the statics of P waves, and of S waves.

    They are those that best line up the reflections of neighbouring traces of one offset. Dip moves those too, but
    has nothing to do with the soil. Every factor is tried, so a static may be longer than a period. `speed` is that
    of the first arrivals, in m/s.
    """
    pairs = _pairs(source, delays)
    rows, which = np.unique(pairs, return_inverse=True)
    records, (first, second) = source.read(rows), which.reshape(2, -1)
    traces = steep_reflections(records, speed)
    at_shots, at_receivers = (
        np.subtract(*look_up(table, positions)[[first, second]])
        for table, positions in (
            (delays.shots, records.geometry.sources),
            (delays.receivers, records.geometry.receivers),
        )
    )

    def best(component: Array, lags: Array) -> int:
        values = correlograms(component[first], component[second], records.interval, LONGEST_LAG)
        places = values.shape[1] // 2 + FINER * lags / records.interval
        steps = np.arange(values.shape[1])
        return int(np.argmax(sum(np.interp(at, steps, row, 0, 0) for at, row in zip(places, values, strict=True))))

    p_share = float(P_SHARES[best(traces[0], np.outer(at_shots + at_receivers, P_SHARES))])
    if len(traces) == 1:
        return p_share, p_share
    lags = p_share * at_shots[:, None] + np.outer(at_receivers, S_SHARES)
    return p_share, float(S_SHARES[best(traces[1], lags)])
