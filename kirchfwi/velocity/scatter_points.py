"""Common-scatter-point gathers.

See Bancroft, Geiger and Margrave, "The equivalent offset method of prestack time migration".
"""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry

# Sines of the dips up to which a trace counts in full, and at which it stops counting.
DIPS = (0.12, 0.3)
# The most that a trace's distance from the point adds to its offset, in quadrature, as a share of the gather's width.
ASIDE = 0.4
# The mapping changes slowly, so it is worked out once for this many samples.
STRIDE = 4


@dataclass(frozen=True, eq=False)
class Guide:
    """A first idea of one mode's moveout, at each sample of the traces.

    Attributes
    ----------
    velocities : (samples,) array
        RMS velocity of the mode in m/s.
    ratio : float
        Velocity of the source leg over that of the receiver leg: vp/vs for PS, and otherwise one.
    """

    velocities: Array
    ratio: float = 1.0


def equivalent_offsets(to_source: Array, to_receiver: Array, times: Array, guide: Guide) -> tuple[Array, Array]:
    """Give the equivalent offset in m of each sample, and the sine of the dip that would reflect it, (traces, times).

    `to_source` and `to_receiver` (traces, 2) run from the scatter point, in m. The equivalent offset X is the one at
    which the hyperbola t² = t0² + X²/V² passes through the double-square-root time of the sample. The sine is
    infinite for a sample that is too early to have come from below the point.
    """
    ratio, velocities = guide.ratio, guide.velocities.astype(np.float32)
    source, receiver = ((leg**2).sum(axis=1).astype(np.float32)[:, None] for leg in (to_source, to_receiver))
    # With legs of lengths a and b: a + ratio b = path, and b² - a² = receiver - source.
    path = np.maximum(times.astype(np.float32) * velocities * ratio**0.5, 1e-3)
    root = np.sqrt(np.maximum(path**2 - (ratio**2 - 1) * (receiver - source), 0))
    up = (path**2 + receiver - source) / (ratio * path + root)
    down, depth_squared = path - ratio * up, up**2 - receiver
    real = (depth_squared > 0) & (up > 0) & (down > 0)
    offsets = np.sqrt(np.maximum(path**2 - (1 + ratio) ** 2 * depth_squared, 0) / ratio)
    down, up = np.maximum(down, 1e-3), np.maximum(up, 1e-3) / ratio
    across = (to_source * to_receiver).sum(axis=1).astype(np.float32)[:, None]
    sines = np.sqrt(np.maximum(source / down**2 + receiver / up**2 + 2 * across / (down * up), 0)) / (1 + ratio)
    return offsets, np.where(real, sines, np.inf)


def scatter_point_gather(
    traces: Array, geometry: Geometry, interval: float, point: Array | None, guide: Guide, step: float, bins: int
) -> tuple[Array, Array]:
    """Sum traces (n, samples), with no shift in time, into `bins` equivalent offsets that lie `step` m apart.

    It gives the sums and the sums of the weights, each (bins, samples), so that blocks of traces can be added up.
    A `point` of None stands for a flat earth, where each trace is taken at its own point of reflection.
    """
    samples = traces.shape[1]
    coarse = np.minimum(np.arange(0, samples, STRIDE) + STRIDE // 2, samples - 1)
    times, local = interval * coarse, Guide(guide.velocities[coarse], guide.ratio)
    if point is None:
        offsets = np.broadcast_to(geometry.offsets[:, None], (len(traces), len(times)))
        weights = np.ones(offsets.shape, np.float32)
        if guide.ratio != 1:
            # The conversion point moves with depth, and the least dip finds it.
            line, least = geometry.receivers - geometry.sources, np.full(offsets.shape, np.inf)
            for share in np.linspace(guide.ratio / (1 + guide.ratio), 0.95, 10):
                trial, sines = equivalent_offsets(-share * line, (1 - share) * line, times, local)
                offsets, least = np.where(sines < least, trial, offsets), np.minimum(sines, least)
            weights = weights * np.isfinite(least)
    else:
        offsets, sines = equivalent_offsets(geometry.sources - point, geometry.receivers - point, times, local)
        weights = ramp(np.minimum(sines, 1), DIPS[1], DIPS[0])
        # A flat reflector's energy from far aside lies above its hyperbola. Only longer offsets can cancel it.
        aside = np.sqrt(np.maximum(offsets**2 - geometry.offsets[:, None] ** 2, 0))
        weights *= ramp(aside, ASIDE * step * bins, 0)

    rows, columns = np.nonzero((weights > 0) & (offsets < step * (bins - 1)))
    low, part = np.divmod(offsets[rows, columns] / step, 1)
    pieces = np.pad(traces, ((0, 0), (0, -samples % STRIDE))).reshape(len(traces), len(times), STRIDE)[rows, columns]
    sums, folds = np.zeros((2, STRIDE, bins * len(times)))
    for neighbour, share in enumerate((1 - part, part)):
        cells, share = (low.astype(int) + neighbour) * len(times) + columns, share * weights[rows, columns]
        folds += np.bincount(cells, share * pieces.any(axis=1), sums.shape[1])
        for phase in range(STRIDE):
            sums[phase] += np.bincount(cells, share * pieces[:, phase], sums.shape[1])
    return sums.T.reshape(bins, -1)[:, :samples], folds.T.reshape(bins, -1)[:, :samples]
