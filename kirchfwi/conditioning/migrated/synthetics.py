"""What the wells say that each stack should hold, before any tie."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated.traces import filtered, recorded
from kirchfwi.earth.filters import contrasts
from kirchfwi.logs.background import WellTrace
from kirchfwi.scattering.coefficients import linear_coefficients

FEWEST_SAMPLES = 30  # of logs, from which a gain is taken
NEIGHBOURS = 4  # columns on each side of a well, in which noise is measured


def synthetics(well: WellTrace, mode: str, angles: Array, spectrum: Array) -> Array:
    """Give a well's zero-phase traces (angles, samples), at `angles` in radians and with an amplitude `spectrum`."""
    vp, vs = np.exp(gaussian_filter1d(well.logs[:2], 6))
    weights = linear_coefficients(mode, np.sin(angles)[:, None] / vp, vp, vs)
    return filtered(np.einsum("pas,ps->as", weights, contrasts(well.logs)) + 1e-12, spectrum) * well.logged


def lateness(synthetic: Array, trace: Array, most: int) -> int:
    """Give the samples, up to `most`, by which a trace lags its synthetic. The envelope decides, so phase is free."""
    length, lags = 2 * len(trace), np.arange(-most, most + 1)
    products = fft.ifft(fft.rfft(synthetic, length).conj() * fft.rfft(trace.astype(float), length), length)
    return int(lags[np.abs(products[lags % length]).argmax()])


def gains_at_wells(
    stacks: Sequence[Array], wells: Sequence[WellTrace], mode: str, angles: Array, spectrum: Array
) -> Array | None:
    """Give the RMS signal of each stack (columns, samples) over that of its synthetics, with a geometric mean of one.

    That needs no tie. It is None if no well has both sonic logs where all the stacks have data.
    """
    found, weights = [], []
    for well in wells:
        observed = np.array([well.take(stack) for stack in stacks], float) * well.logged
        live = recorded(observed).all(axis=0) & (well.weights[:2].min(axis=0) > 0.5)
        seen, expected = ((each[:, live] ** 2).sum(1) for each in (observed, synthetics(well, mode, angles, spectrum)))
        if live.sum() >= FEWEST_SAMPLES and seen.all() and expected.all():
            shares = [_signal_share(stack, int(well.columns[live.argmax()]), live) for stack in stacks]
            found.append(0.5 * np.log(shares * seen / expected))
            weights.append(live.sum())
    if not found:
        return None
    mean = np.average(found, axis=0, weights=weights)
    return np.exp(mean - mean.mean())


def _signal_share(stack: Array, column: int, samples: Array) -> float:
    """Give the share of the power around a column that neighbouring traces have in common. Random noise is not."""
    near = stack[max(column - NEIGHBOURS, 0) : column + NEIGHBOURS + 1, samples].astype(float)
    scale = np.linalg.norm(near[1:]) * np.linalg.norm(near[:-1])
    return max(float(np.vdot(near[1:], near[:-1]) / scale), 0.2) if scale else 1.0
