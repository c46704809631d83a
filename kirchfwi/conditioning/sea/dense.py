"""Whether a marine survey is sampled densely enough to be taken apart into plane waves, and in what band."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.sea.deconvolution import sample_of, sensor_spectra
from kirchfwi.conditioning.sea.echo import Echo, plane_wave_echo
from kirchfwi.conditioning.sea.gathers import Gathers
from kirchfwi.conditioning.sea.signature import Sample
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import TraceSource
from kirchfwi.survey.wavelet import Wavelet, filtered

# The spreads in which an echo is looked for, and to which a signature is fitted.
SAMPLED = 6
# The widest step between a gather's traces, in wavelengths in the water at the middle of the band.
WIDEST = 2 / 3


@dataclass(frozen=True, eq=False)
class Dense:
    """Gathers that can be taken apart into plane waves.

    `band` says how far the records can be trusted at `frequencies` in Hz, and `period` is theirs in s. `wavelet` is the
    job's, or else a zero-phase one with that band.
    """

    gathers: Gathers
    spreads: list[Array]
    frequencies: Array
    band: Array
    period: float
    wavelet: Wavelet

    def of(self, source: TraceSource) -> "Dense":
        """Take other traces from the same stations."""
        return replace(self, gathers=replace(self.gathers, source=source))

    @property
    def chosen(self) -> list[Array]:
        """A few spreads across the survey."""
        return self.spreads[len(self.spreads) // (2 * SAMPLED) :: 1 + len(self.spreads) // SAMPLED]

    @cached_property
    def samples(self) -> list[Sample]:
        """Some plane waves from the chosen spreads."""
        gathers, samples = self.gathers, []
        for rows in self.chosen:
            transform = gathers.transform(rows)
            spectra = sensor_spectra(gathers, rows, gathers.source.read(rows), transform)
            samples.append(sample_of(gathers, rows, spectra, transform))
        return samples

    @property
    def trusted(self) -> Array:
        """The band at their frequencies."""
        return np.interp(self.samples[0].sensor.waves.frequencies, self.frequencies, self.band).astype(np.float32)

    def echo(self) -> Echo:
        """Look in them for the water's multiples."""
        return plane_wave_echo(self.samples, self.trusted)


def dense_gathers(source: TraceSource, sea: Conditioned, wavelet: Wavelet | None, point: bool) -> Dense | str:
    """Find the gathers to work on and their band, or say why there are none."""
    assert sea.seabed is not None
    if not {"vertical", "pressure"} & set(source.components):
        return "there is neither a hydrophone nor a vertical geophone"
    if sea.towed and source.components != ("pressure",):
        return "the headers do not put the geophones on the seabed"
    gathers = Gathers.densest(source, sea.geometry, sea.seabed, point, sea.towed)
    if not np.isfinite(gathers.steps).all() or not (spreads := gathers.dense()):
        return "no shot or receiver has enough traces"
    frequencies, power = _spectrum(source, sea.geometry, spreads)
    period = 1 / np.average(frequencies, weights=power)
    band = ramp(power, 1e-3, 1e-2) * ramp(frequencies, 0, 0.2 / period)
    # The root flattens the spectrum as far as the noise allows.
    own = Wavelet.from_spectrum(power**0.25 * band, source.interval, 5 * period)
    wavelet = wavelet or replace(own, values=own.values / own.values.max())
    if max(gathers.steps) > WIDEST * WATER / wavelet.centre:
        return f"stations {max(gathers.steps):.0f} m apart alias the waves in the water"
    # At c / step, flat waves look like upright ones. The wavelet that the records get ends there.
    if not sea.towed and wavelet.band(0.01)[1] > 0.7 * (aliased := WATER / max(gathers.steps)):
        wavelet = filtered(wavelet, lambda hertz: ramp(hertz, aliased, 0.7 * aliased))
    top = max(1.1 * wavelet.band(0.003)[1], frequencies[power > 1e-3][-1])
    return Dense(replace(gathers, top=top), spreads, frequencies, band, period, wavelet)


def _spectrum(source: TraceSource, geometry: Geometry, spreads: list[Array]) -> tuple[Array, Array]:
    """Give frequencies in Hz, and the smoothed power of the nearest traces as a share of its peak."""
    rows = np.concatenate([rows[np.argsort(geometry[rows].offsets)[:3]] for rows in spreads[:: 1 + len(spreads) // 50]])
    traces = source.read(rows).traces[-("pressure" in source.components)].astype(float)
    frequencies = fft.rfftfreq(2 * source.samples, source.interval)
    power = gaussian_filter1d((np.abs(fft.rfft(traces, 2 * source.samples)) ** 2).sum(axis=0), 1.5 / frequencies[1])
    return frequencies, (power + 1e-300) / (power.max() + 1e-300)
