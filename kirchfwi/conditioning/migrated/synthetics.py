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
    """Give the RMS of each stack (columns, samples) over that of its synthetics, with a geometric mean of one.

    That needs no tie. It is None if no well has both sonic logs where all the stacks have data.
    """
    found, weights = [], []
    for well in wells:
        observed = np.array([well.take(stack) for stack in stacks], float) * well.logged
        live = recorded(observed).all(axis=0) & (well.weights[:2].min(axis=0) > 0.5)
        powers = np.array(
            [(part[:, live] ** 2).sum(axis=1) for part in (observed, synthetics(well, mode, angles, spectrum))]
        )
        if live.sum() >= 30 and powers.all():
            found.append(0.5 * np.log(powers[0] / powers[1]))
            weights.append(live.sum())
    if not found:
        return None
    mean = np.average(found, axis=0, weights=weights)
    return np.exp(mean - mean.mean())
