"""Weights from the residual itself. What the operator cannot explain is noise, whatever its cause."""

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import cosine_frequencies, ramp
from kirchfwi.inversion import misfit
from kirchfwi.inversion.misfit import Dataset, Iterate, Weights

Band = tuple[float, float]
# The residual's size is averaged over this many classes and periods.
# Set by hand. Halving or doubling either changes a score by at most 0.005 (scripts/papers/constants.py).
CLASSES, PERIODS = 1.5, 3.0
# The least noise power, as a share of the data's, and of the noise's own peak over frequency.
# Set by hand. Halving or doubling either changes a score by at most 0.004 (scripts/papers/constants.py).
FLOOR, WHITENING = 0.01, 0.003


def estimate_weights(dataset: Dataset, trial: Iterate, band: Band | None, robust: bool) -> tuple[Weights, Array]:
    """Weigh by the residual's size at each time and offset, and by its spectrum.

        gain = (mean r² + FLOOR mean d²)^−½

    r is the residual and d the data, and the spectrum is whitened likewise. Only frequencies in `band` count, in Hz,
    if it is given. Also returns the RMS residual as a fraction of the data for each channel, with the data balanced
    in time so that the first strong events do not decide it.
    """
    samples = dataset.proxy.mutes.shape[-1]
    residual, observed, count = dataset.parts.total(misfit.powers, trial, dataset.classes)
    centre = min(pulse.centre for pulse in trial.physics.pulses)

    def level(power: Array) -> Array:
        widths = (0, 0 if dataset.separate else CLASSES, PERIODS / centre / dataset.interval)
        mean = gaussian_filter(power, widths) / np.maximum(gaussian_filter(count, widths), 1e-9)
        return mean + 1e-6 * np.reshape([np.median(row[row > 0]) if row.any() else 1 for row in mean], (-1, 1, 1))

    data_level = level(observed)
    fraction = np.sqrt(
        (residual / data_level).sum(axis=(1, 2)) / np.maximum((observed / data_level).sum(axis=(1, 2)), 1e-30)
    )
    # No stretch of the data is trusted beyond a few per cent, however well it is fitted.
    gains = ((level(residual) + FLOOR * data_level) ** -0.5 * (count > 0)).astype(np.float32)

    frequencies = cosine_frequencies(samples, dataset.interval)
    residual, observed = dataset.parts.total(misfit.spectra, trial, gains)
    power = gaussian_filter1d(residual + FLOOR * observed, 0.06 * centre / frequencies[1])
    power *= samples / np.maximum(count.sum(axis=(1, 2)), 1e-9)[:, None]
    top = min(trial.physics.top_frequency, frequencies[-1] / 1.15)
    bottom = min(pulse.band()[0] for pulse in trial.physics.pulses)
    passed = ramp(frequencies, 1.15 * top, top) * ramp(frequencies, 0.5 * bottom - 1e-6, bottom)
    if band is not None:
        passed = passed * ramp(frequencies, 0.5 * band[0] - 1e-6, band[0]) * ramp(frequencies, 1.4 * band[1], band[1])
    spectra = passed / np.sqrt(power + WHITENING * power.max(axis=1, keepdims=True) + 1e-30)
    return Weights(gains, spectra.astype(np.float32), robust), fraction
