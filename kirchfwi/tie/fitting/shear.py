"""The shear log that a well lacks, from the converted waves at it.

To first order a PS coefficient holds only the changes of vs and of density. With the density logged, one is left.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import WELL_BAND, contrasts, cosine_frequencies, ramp
from kirchfwi.kirchhoff.shaping import constant_q
from kirchfwi.logs.well import Well
from kirchfwi.tie.data import interpolate
from kirchfwi.tie.fitting.fit import Fit
from kirchfwi.tie.fitting.synthetic import ChannelGather

# How far ln vs scatters about its regression on ln vp, and the slope of its power: as in the prior's usual rocks.
SCATTER, SLOPE = 0.05, 1.2


def _shapes(fit: Fit, index: int) -> Array:
    """Give changes of ln vs, (n, samples), whose sum with unit Gaussian weights has the usual size and spectrum."""
    grid = fit.sites[index].data.grid
    frequencies = cosine_frequencies(grid.samples, grid.interval)
    sizes = np.maximum(frequencies, 1) ** (-SLOPE / 2) * ramp(frequencies, *WELL_BAND) * (frequencies < fit.pulses.top)
    sizes *= SCATTER * np.sqrt(grid.samples / np.sum(sizes**2))
    return fft.idct(np.diag(sizes)[sizes > 0], norm="ortho").astype(np.float32)


def _responses(fit: Fit, index: int, view: ChannelGather, trace: int, changes: Array) -> Array:
    """Give what one trace records of each of the `changes` of ln vs per sample, (n, samples of the trace)."""
    site, placed, axis, physics = fit.sites[index], fit.placed(index), fit.axis, fit.current
    arrival, row, samples = placed.arrivals[view.mode], site.cuts[view.channel][0][trace], view.observed.shape[1]
    times = arrival.times[row] - view.start
    sizes = (
        arrival.by_shear[row] * arrival.amplitudes[view.channel][row] * (times > 0) * (times < samples * axis.interval)
    )
    exponents = np.outer(times, -2j * np.pi * axis.frequencies)
    if physics.attenuation:
        losses = np.interp(
            times / axis.interval, np.arange(samples), site.losses(placed, view, physics, view.mode, axis)
        )
        exponents += np.outer(losses, constant_q(axis.frequencies, physics.attenuation.reference))
    spectra = np.exp(exponents.astype(np.complex64)) * fit.spectrum(view.channel).astype(np.complex64)
    return (changes * sizes.astype(np.float32)) @ axis.back(spectra, samples)


def with_inferred_shear(fit: Fit, index: int, channel: str, well: Well) -> Well:
    """Give a tied `well` the detail of vs that explains a converted `channel`, by damped least squares."""
    view, axis, shapes = fit.placed(index).views[channel], fit.axis, _shapes(fit, index)
    changes, start = contrasts(shapes), fit.synthetic(index, view)
    rows = np.array([_responses(fit, index, view, trace, changes) for trace in range(len(start))]).swapaxes(0, 1)
    weights = np.zeros(len(shapes), np.float32)
    # At first the noise is overrated, since the residual still holds what the shear log would explain.
    for _ in range(3):
        window, whitening = fit.noise(view, start + np.tensordot(weights, rows, 1))
        design, residual = (
            (axis.forward(traces * window) * np.sqrt(whitening).astype(np.float32)).view(np.float32)
            for traces in (rows, view.observed - start)
        )
        design = design.reshape(len(shapes), -1)
        weights = np.linalg.solve(design @ design.T + np.eye(len(shapes)), design @ residual.ravel())
    change = interpolate((weights @ shapes)[None], well.times[None] / fit.sites[index].data.grid.interval)[0]
    change *= well.times <= fit.sites[index].data.grid.times[-1]
    return replace(well, logs=well.logs + np.outer([0, 1, 0], change), inferred_shear=True)
