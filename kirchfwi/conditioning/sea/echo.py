"""Whether records echo after each crossing of the water, as they do under a sea surface."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.conditioning.sea.signature import DEPTH_ERROR, Sample
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import analytic_signal
from kirchfwi.survey.records import TraceSource
from kirchfwi.survey.seabed import Bathymetry

# Traces echo if they correlate this well with themselves one crossing of the water later, and this many times as well
# as they usually do at other lags. That is looked for in so many of them.
ECHO, STANDS_OUT, NEAREST = 0.12, 3.0, 100
# Plane waves echo as a seabed of this reflection coefficient would make them. The softest mud reflects about
# 0.15. With no sea surface, exact records stay below 0.05 on the seabed, and below 0.09 afloat.
WEAKEST = {False: 0.07, True: 0.12}


class Echo(NamedTuple):
    """Its `size`, which is zero if there is none, and its delay as a share of what the headers' depth gives."""

    size: float
    stretch: float = 1.0


def plane_wave_echo(samples: list[Sample], band: Array) -> Echo:
    """Measure the ripple that the water's multiples leave in the spectra, at the frequencies that `band` weights.

        ln |1 / (1 + r E)| ≈ −r cos(2 ω cos θ depth / c)

    r is the seabed's reflection coefficient. What all angles share is left out, and with it the source's signature.
    """
    stretches = 1 + DEPTH_ERROR * np.linspace(-1, 1, 31)
    products = np.zeros((2, len(stretches)))
    for sample in samples:
        waves, seabed = sample.sensor.waves, sample.sensor.depths[2]
        weights = waves.within(0.6, 0.4) * band**2 + 1e-20
        phase = (2 * seabed / WATER * waves.laplace * waves.cosines).imag.astype(np.float32)
        curves = np.array([np.log(np.abs(sample.values) + 1e-30), *np.cos(np.multiply.outer(stretches, phase))])
        curves -= (curves * weights).sum(axis=1, keepdims=True) / weights.sum(axis=0)
        products += np.einsum("wf,swf->s", -weights * curves[0], curves[1:]), np.tensordot(curves[1:] ** 2, weights, 2)
    sizes = products[0] / (products[1] + 1e-300)
    heard = sizes.max() > WEAKEST[samples[0].sensor.towed]
    return Echo(float(sizes.max()), float(stretches[sizes.argmax()])) if heard else Echo(0.0)


def trace_echo(source: TraceSource, seabed: Bathymetry) -> Echo:
    """Correlate the nearest traces with themselves a crossing of the water later. They need not be dense."""
    # Further out, moveout closes the echoes up.
    geometry, depth = source.geometry, float(np.median(seabed.points[:, 2]))
    offsets = geometry.offsets
    rows = np.sort(np.argsort(offsets, kind="stable")[: np.clip(np.sum(offsets < depth), 3, NEAREST)])
    traces, lag = source.read(rows).traces[0].astype(float), 2 * depth / WATER / source.interval
    if not traces.any() or lag > 0.6 * source.samples:
        return Echo(0.0)
    level = envelope(traces, source.interval, 0.5)
    traces /= level + 0.01 * level.max(axis=1, keepdims=True) + 1e-300
    own = analytic_signal(fft.irfft(np.abs(fft.rfft(traces, 2 * source.samples)) ** 2))[:, : source.samples]
    # Each trace's echo is moved from the time of its own water to that of the median.
    lags, shares = np.arange(source.samples), seabed.at(geometry[rows].midpoints) / depth
    places = lags + np.outer(shares - 1, np.minimum(lags, lag))
    lagged = np.abs(np.sum([np.interp(at, lags, row) for at, row in zip(places, own, strict=True)], axis=0))
    near = np.abs(lags - lag) <= 0.05 * lag + 1
    peak, usual = lagged[near].max() / lagged[0], np.median(lagged[int(0.5 * lag) : int(3 * lag) + 2]) / lagged[0]
    return Echo(float(peak) if peak > max(ECHO, STANDS_OUT * usual) else 0.0)
