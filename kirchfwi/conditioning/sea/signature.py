"""The source's signature and the seabed's reflection coefficient r, from the waves that never leave the water.

With the names of `prediction`, and E the echo across all the water, the direct wave and its multiples obey

    Y (1 + r E) = W G (1 + σ r),   and at a streamer the seabed's reflections obey   Y (1 + r E) = W r G

This is Backus's filter, 1959, "Water reverberations: their nature and elimination". What it leaves over has come from
below the seabed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.sea.plane_waves import Waves, divided
from kirchfwi.conditioning.sea.prediction import FITTED, LEAST, Sensor
from kirchfwi.earth.dix import WATER

# s. How long before its peak a signature may start, and how long it may ring on, as an air gun's bubble does.
LEAD, RINGING = 0.2, 0.35
# The share by which the headers' water depth, or the velocity of the water, may be wrong.
DEPTH_ERROR = 0.06
# The least power of the sensor's ghost by which the fit divides. It is 4 at most.
NOTCH = 0.1
ROUNDS, STEPS = 5, 4


@dataclass(frozen=True, eq=False)
class Sample:
    """Some plane waves of one spread: their `sensor`, and the `values` of Y."""

    sensor: Sensor
    values: Array

    @property
    def size(self) -> float:
        """Their RMS."""
        weights = self.sensor.waves.within(*FITTED)
        return float(np.sqrt(_energy(self.values * weights) / _energy(weights))) + 1e-30

    def started(self, size: float, stretch: float) -> "Sample":
        """Start the terms, where `size` is usual and the water's echo takes `stretch` times what the headers say."""
        (gun, depth, seabed), terms = self.sensor.depths, 0 * self.sensor.terms
        terms[0, 0] = np.log(self.size / size)
        depths = gun, depth if self.sensor.towed else stretch * depth, stretch * seabed
        return replace(self, sensor=replace(self.sensor, depths=depths, terms=terms))


class Sides(NamedTuple):
    """The weighted sides of the equation, Y + r `echoed` = W `unit`, and what the terms put on r."""

    values: Array
    echoed: Array
    unit: Array
    share: Array


@dataclass(frozen=True, eq=False)
class Signature:
    """What all spreads share.

    Attributes
    ----------
    frequencies, pulse : arrays
        In Hz, and W at each. A streamer's pulse is W r.
    matching : array
        The further factor on 1 / W that `subtraction` finds.
    weights : array
        What whitens each frequency in the fit, as far as it can be trusted.
    reflection : float
        r.
    size : float
        The usual size of a `Sample`.
    stretch : float
        The water's echo time, over that which the headers give.
    """

    frequencies: Array
    pulse: Array
    matching: Array
    weights: Array
    reflection: float
    size: float
    stretch: float

    @classmethod
    def of(cls, samples: list[Sample], band: Array, reflection: float, stretch: float) -> "Signature":
        """Fit it, from a guess at the `reflection` coefficient. `band` says how far each frequency can be trusted."""
        frequencies, size = samples[0].sensor.waves.frequencies, float(np.median([each.size for each in samples]))
        samples, ones = [each.started(size, stretch) for each in samples], np.ones(len(band), np.complex64)
        found = cls(frequencies, ones, ones, ones.real, reflection, size, stretch)
        fits = [found._fit(each, each.sensor.terms) for each in samples]
        cross = sum(((fit.values + reflection * fit.echoed) * fit.unit.conj()).sum(axis=0) for fit in fits)
        power = np.sum([(np.abs(fit.unit) ** 2).sum(axis=0) for fit in fits], axis=0)
        pulse = cross / (power + 1e-4 * power.max())
        level = np.sqrt(gaussian_filter1d(np.abs(pulse) ** 2, 1 / frequencies[1]))
        found = replace(found, weights=((band + 0.1) / (level + 0.03 * (level * band).max())).astype(np.float32))
        step, peak = 0.5 / frequencies[-1], _peak(pulse * band, frequencies, RINGING, np.abs)
        lags = step * np.arange(-round(LEAD / step), round(RINGING / step) + 1)
        for _ in range(ROUNDS):
            found = found._solved(samples, peak + lags)
            samples = [found._adapted(each, 1) for each in samples]
        return found._solved(samples, peak + lags)

    def _fit(self, sample: Sample, terms: Array) -> Sides:
        sensor = sample.sensor
        (direct, echo), (own, share, tide) = sensor.paths, sensor.changes(terms)
        weights = self.weights * sensor.waves.within(*FITTED)
        if sensor.towed:
            direct = direct * share
        else:
            # In the notches of the sensor's ghost nothing from below disturbs the fit, and an error would do most harm.
            weights = weights / np.sqrt(np.abs(sensor.sign - echo) ** 2 + NOTCH)
            direct = direct * (1 + sensor.sign * self.reflection * share)
        values = weights * sample.values
        return Sides(values, values * echo * tide * share, weights * direct * own, share)

    def _solved(self, samples: list[Sample], lags: Array) -> "Signature":
        """Fit r, and W as a filter with taps at `lags` in s, by least squares."""
        products = np.zeros((2, 3, len(self.frequencies)), complex)
        for sample in samples:
            fit, scale = self._fit(sample, sample.sensor.terms), self.size / sample.size
            columns = np.array([fit.unit, -fit.echoed, fit.values]) * np.float32(scale)
            products += np.einsum("iwf,jwf->ijf", columns[:2].conj(), columns)
        bases = [np.exp(-2j * np.pi * np.outer(taps, self.frequencies)) for taps in (lags, [0])]
        normal = np.block([[((bases[i].conj() * products[i, j]) @ bases[j].T).real for j in (0, 1)] for i in (0, 1)])
        pull = np.concatenate([(bases[i].conj() @ products[i, 2]).real for i in (0, 1)])
        taps = np.linalg.solve(normal + np.diag(1e-6 * normal.diagonal() + 1e-30), pull)
        return replace(self, pulse=(taps[:-1] @ bases[0]).astype(np.complex64), reflection=float(taps[-1]))

    def _left(self, fit: Sides) -> Array:
        return fit.values + self.reflection * fit.echoed - self.pulse * fit.unit

    def _adapted(self, sample: Sample, steps: int) -> Sample:
        """Fit the terms of one spread by Gauss and Newton's method."""
        sensor, terms = sample.sensor, sample.sensor.terms
        fit, omega = self._fit(sample, terms), sensor.waves.laplace.imag.astype(np.float32)
        for _ in range(steps):
            first, echoed, left = self.pulse * fit.unit, self.reflection * fit.echoed, self._left(fit)
            signed = sensor.sign * self.reflection
            by_share = echoed / fit.share - first * (
                1 / fit.share if sensor.towed else signed / (1 + signed * fit.share)
            )
            slopes = np.array([-first, 1j * omega * first, by_share, -1j * omega * echoed], np.complex64)
            rows = slopes[:, None] * sensor.polynomials
            # Only r may change with sin² θ. The others would take in the wide reflections from below.
            rows[[0, 1, 3], -1] = 0
            rows = rows.reshape(terms.size, -1).view(np.float32)
            normal, pull = (rows @ rows.T).astype(float), rows @ left.astype(np.complex64).ravel().view(np.float32)
            step = np.linalg.solve(normal + np.diag(1e-3 * normal.diagonal() + 1e-30), -pull).reshape(terms.shape)
            trials = ((new, self._fit(sample, new)) for new in (terms + step, terms + 0.3 * step))
            terms, fit = next((pair for pair in trials if _energy(self._left(pair[1])) < _energy(left)), (terms, fit))
        return replace(sample, sensor=replace(sensor, terms=terms))

    def adapt(self, sample: Sample) -> Sensor:
        """Give the sensor of one spread, with its own terms."""
        sample = sample.started(self.size, self.stretch)
        fit, sensor = self._fit(sample, sample.sensor.terms), sample.sensor
        cross = (fit.values * (self.pulse * fit.unit).conj()).sum(axis=0)
        late = _peak(cross, self.frequencies, DEPTH_ERROR * sensor.depths[2] / WATER + 0.01, np.real)
        sensor.terms[[1, 3], 0] = late, late * sensor.towed
        return self._adapted(sample, STEPS).sensor

    def responses(self, sensor: Sensor, waves: Waves, values: Array) -> tuple[Array, Array]:
        """Give `Sensor.responses` for some `waves` of the spread that `adapt` gave the `sensor` of."""
        at, top = np.searchsorted(self.frequencies, waves.frequencies), np.abs(self.pulse).max()
        inverse = divided(self.matching, self.pulse, (0.002 * top) ** 2)[at].astype(np.complex64)
        return replace(sensor, waves=waves).responses(
            values, inverse, self.reflection, LEAST * top / (np.abs(self.pulse[at]) + 1e-4 * top)
        )


def _peak(spectrum: Array, frequencies: Array, reach: float, measure: Callable[[Array], Array]) -> float:
    """Give the time within `reach` s of zero at which a `measure` of a pulse is greatest."""
    pulse = measure(fft.irfft(spectrum, 8 * len(spectrum)))
    lags = fft.fftfreq(len(pulse), frequencies[1])
    return float(lags[np.argmax(pulse * (np.abs(lags) < reach))])


def _energy(values: Array) -> float:
    return float((values.real**2 + values.imag**2).sum(dtype=float))
