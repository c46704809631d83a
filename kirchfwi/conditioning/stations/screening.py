"""A quick look at a few patches of a survey, to see whether its stations need correcting."""

from collections.abc import Iterator

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import Mute
from kirchfwi.conditioning.stations.surface_consistent import BLOCK, estimate_delays, estimate_gains
from kirchfwi.conditioning.stations.terms import LEAST_FOLD, look_up, rough_part, roughness
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import TraceSource

# The RMS change from one station to the next that the earth cannot explain: in nepers (0.6 dB), and in s.
ROUGH_GAIN, ROUGH_DELAY = 0.07, 0.001


def has_fold(geometry: Geometry) -> bool:
    """Tell whether there are enough shots to tell a station from the earth under it."""
    sample = geometry[:: 1 + len(geometry) // 100_000]
    return bool(sample.shots.max() + 1 >= LEAST_FOLD)


def gains_jump(source: TraceSource, mute: Mute) -> bool:
    """Tell whether neighbouring shots or receivers differ in gain."""
    for rows in _patches(source.geometry, 64, 200):
        records = source.read(np.sort(np.random.default_rng(0).permutation(rows)[:BLOCK]))
        for terms in estimate_gains(records, mute, rough=True).values():
            if max(roughness(terms.shots), roughness(terms.receivers)) > ROUGH_GAIN:
                return True
    return False


def delays_jump(source: TraceSource, mute: Mute, limit: float) -> bool:
    """Tell whether the horizontal components of neighbouring receivers differ in delay, up to ±`limit` s.

    Dip and sparse receivers make the lags between neighbours scatter too, but not alike for different shots.
    """
    for rows in _patches(source.geometry, 8, 80):
        records = source.read(rows[:BLOCK])
        first = estimate_delays(records.read(np.flatnonzero(records.geometry.shots % 2)), mute, limit, rough=True)
        if roughness(first) > ROUGH_DELAY:
            second = estimate_delays(records.read(np.flatnonzero(records.geometry.shots % 2 == 0)), mute, limit, True)
            other = look_up(np.column_stack([second[:, :2], rough_part(second)]), first[:, :2])
            # At the ends of a patch a mere slope looks rough, so the largest few are left out.
            shared = np.sort(rough_part(first) * other)[: -1 - len(first) // 16]
            if shared.sum() > len(shared) * max(0.7 * ROUGH_DELAY**2, 0.4 * roughness(first) * roughness(second)):
                return True
    return False


def _patches(geometry: Geometry, shots: int, receivers: int) -> Iterator[Array]:
    """Give the traces between some neighbouring shots and receivers, in more places the larger the survey is."""
    places = min(1 + len(geometry) // 50_000, 8)
    for place in range(places):
        # Stations either side of a shot would be equally far from it, so the centre lies a little aside.
        centre = geometry.sources[int((place + 0.5) / places * len(geometry))] + (0.3, 0.1)
        rows = np.arange(len(geometry))
        for positions, count in ((geometry.sources, shots), (geometry.receivers, receivers)):
            distances = np.hypot(*(positions[rows] - centre).T)
            rows = rows[distances <= np.unique(distances)[:count][-1]]
        yield rows
