"""Images for people: zero-phase, in PP time, and in units of the reflection coefficient."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.datasets.angles import Angles
from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.filters import ramp
from kirchfwi.inversion.misfit import Iterate
from kirchfwi.kirchhoff.convolution import GatherOperator
from kirchfwi.kirchhoff.gathers import OffsetGathers, attenuation_gain, dispersion_alone, main_component
from kirchfwi.survey.wavelet import Wavelet
from kirchfwi.threads import thread_count

ANGLE_STEP = 3


@dataclass(frozen=True, eq=False)
class Image:
    """One mode's `stack` (columns, samples), and its `gathers` (columns, angles, samples) at `angles` in degrees.

    A stack is positive where the impedance that the mode sees grows downwards. Gathers have the same polarity.
    """

    stack: Array
    angles: Array
    gathers: Array | None


# The same filter lets the observed and the modelled image share their traveltime tables.
@lru_cache(maxsize=2)
def phase_filter(wavelet: Wavelet, interval: float) -> Wavelet:
    """Make the filter whose correlation with a wavelet, at `interval` s, is zero-phase with a peak of one."""
    frequencies = fft.rfftfreq(1024, interval)
    spectrum, (low, high) = wavelet.spectrum(frequencies), wavelet.band()
    size = np.abs(spectrum)
    phase = spectrum / (size + 0.05 * size.max()) * ramp(frequencies, high, 0.85 * high) * ramp(frequencies, 0, low + 2)
    peak = 2 * frequencies[1] * np.sum(np.abs(phase) * size)
    return Wavelet.from_spectrum(phase * interval / peak, interval, max(0.2, 4 / wavelet.centre))


def _polarity(mode: str) -> float:
    """Give the sign of a mode's coefficient at small angles, where everything grows downwards."""
    return 1.0 if mode == "pp" else -1.0


def _shot_gathers(
    shots: Shots, trial: Iterate, mode: str, columns: Array, modelled: bool, logs: Array | None
) -> OffsetGathers:
    wavelet = trial.physics.pulse(main_component(mode, shots.channels))
    zero_phase = dispersion_alone(replace(trial.physics, wavelet=phase_filter(wavelet, shots.interval)))
    gathers = shots.gathers(trial.model, zero_phase, mode, columns, trial, logs, observed=not modelled)
    gain = _polarity(mode) * attenuation_gain(trial.model, trial.physics, gathers, wavelet)
    return replace(gathers, traces=gathers.traces * gain.astype(np.float32))


def image_of(
    dataset: Shots | Angles,
    trial: Iterate,
    mode: str,
    columns: Array | None = None,
    modelled: bool = False,
    logs: Array | None = None,
    with_gathers: bool = False,
) -> Image:
    """Image one mode in the trial's model, at increasing `columns` or at all.

    The traces are the observed ones; or with `modelled`, those that the trial models, or that its operator makes of
    `logs`. The image is linear in the traces.
    """
    columns = np.arange(trial.model.grid.columns) if columns is None else columns
    if isinstance(dataset, Shots):
        gathers = _shot_gathers(dataset, trial, mode, columns, modelled, logs)
        angles = np.arange(0, dataset.window.angles[mode] + 1, ANGLE_STEP)
        return Image(gathers.stack(), angles, gathers.by_angle(np.radians(angles)) if with_gathers else None)

    index, physics = dataset.channels.index(mode), trial.physics
    mutes = dataset.mutes[index, columns]
    traces = dataset.traces[index, columns] * (trial.gain[index] if isinstance(trial.gain, np.ndarray) else trial.gain)
    if modelled:
        operator = GatherOperator(trial.model, dataset.angles, physics, columns)
        traces = operator.forward(trial.logs if logs is None else logs)[index].reshape(mutes.shape)
    length = fft.next_fast_len(2 * traces.shape[-1], real=True)
    matched = phase_filter(physics.pulse(mode), dataset.interval).spectrum(fft.rfftfreq(length, dataset.interval))
    matched = (_polarity(mode) * matched.conj() / dataset.interval).astype(np.complex64)
    spectra = fft.rfft(np.multiply(traces, mutes, dtype=np.float32), length, workers=thread_count())
    spectra *= matched
    traces = fft.irfft(spectra, overwrite_x=True, workers=thread_count())[..., : traces.shape[-1]]
    return Image(traces.sum(axis=1) / np.maximum(mutes.sum(axis=1), 1), np.degrees(dataset.angles), traces)
