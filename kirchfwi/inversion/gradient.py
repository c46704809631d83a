"""The gradient of Khaniani, Bancroft and von Lunen, for records in memory."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import integrate
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.gathers import (
    Imaging,
    OffsetGathers,
    attenuation_gain,
    dispersion_alone,
    main_component,
    offset_classes,
)
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.kirchhoff.rays import leg_steps
from kirchfwi.kirchhoff.sharing import make_operator
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.survey.records import Records
from kirchfwi.survey.wavelet import Wavelet

# The wavelet is divided out down to this share of its peak, which is where `Wavelet.band` ends.
WATER_LEVEL = 0.03


def _deconvolution(wavelet: Wavelet, interval: float) -> Wavelet:
    """Make the filter whose correlation with a wavelet, at `interval` s, has a spectrum of one in its band."""
    spectrum = wavelet.spectrum(fft.rfftfreq(2048, interval))
    inverse = spectrum / (np.abs(spectrum) ** 2 + (WATER_LEVEL * np.abs(spectrum).max()) ** 2)
    return Wavelet.from_spectrum(interval * inverse, interval, 12 / wavelet.centre)


def _reflectivity(model: Model, residual: Records, physics: Physics, limits: Limits, mode: str) -> OffsetGathers:
    """Migrate one mode into gathers of the reflection coefficient of each sample."""
    geometry, wavelet = residual.geometry, physics.pulse(main_component(mode, residual.components))
    classes, offsets = offset_classes(geometry.offsets, np.ones(len(geometry)))
    spiking = dispersion_alone(replace(physics, wavelet=_deconvolution(wavelet, residual.interval)))
    depths = float(geometry.source_depths.mean()), float(geometry.receiver_depths.mean())
    imaging = Imaging(model, spiking, mode, np.arange(model.grid.columns), offsets, depths)
    sums = imaging.sums(residual, residual.live * 1.0, classes, partial(make_operator, limits=limits))
    gathers = imaging.finish(sums, residual.components, min(np.radians(MUTES[mode]), 0.9 * limits.angle(mode)))
    gain = np.gradient(gathers.rays.times, axis=1) * attenuation_gain(model, physics, gathers, wavelet)
    return replace(gathers, traces=gathers.traces * gain[:, None])


def avo_gradient(
    model: Model, residual: Records, physics: Physics, limits: Limits | None = None, damping: float = 1e-3
) -> Array:
    """Give the AVO gradient: migrate a residual, solve the AVO system of each scatter point, and integrate over time.

        (Σ w a aᵀ + damping) Δ = Σ w a r,   gradient = ∫ Δ dτ

    The sums are over the modes and the classes of offsets of a scatter-point gather. r is the migrated residual as a
    reflection coefficient, w its mute, and a the three weights of `scattering.coefficients.linear_coefficients`.
    Khaniani, Bancroft and von Lunen, "Iterative multiparameter elastic waveform inversion using prestack Kirchhoff
    approximation". In a job, `inversion.hessian` holds the same system, as the preconditioner.

    Parameters
    ----------
    model : Model
        Gives the grid, the traveltimes and the angles.
    residual : Records
        Observed less modelled traces.
    physics : Physics
        All its modes are solved together. One mode alone gives its own unknowns: three for PP, and two for PS.
    limits : Limits, optional
    damping : float
        Is added to each system's diagonal, as a share of its mean.

    Returns
    -------
    (3, columns, samples) array
        The change of ln vp, ln vs and ln density that explains the residual, in the wavelet's band. A step of about
        one along it lowers the misfit most.

    Examples
    --------
    >>> grid = kirchfwi.Grid.regular((1, 1), spacing=20, interval=0.004, samples=100)
    >>> model = kirchfwi.Model.from_properties(grid, vp=2500, vs=1200, rho=2200)
    >>> geometry = kirchfwi.Geometry.at_surface([0, 0], np.outer(np.arange(10, 600, 10), [1, 0]))
    >>> layout = kirchfwi.Layout(geometry, ("vertical", "radial"), interval=0.004, samples=200)
    >>> physics = kirchfwi.Physics(kirchfwi.Wavelet.ricker(25))
    >>> bed = 0.05 * np.isclose(grid.times, 0.3)
    >>> traces = kirchfwi.LayeredOperator(model, layout, physics).forward(model.logarithms + bed)
    >>> gradient = kirchfwi.avo_gradient(model, kirchfwi.Records(geometry, layout.components, traces, 0.004), physics)
    >>> print(grid.times[gradient[0, 0].argmax()])
    0.3
    """
    shape = model.grid.columns, model.grid.samples
    system, right = np.zeros((*shape, 3, 3)), np.zeros((*shape, 3))
    vp, vs = (leg_steps(model, shear)[1] for shear in (False, True))
    for mode in physics.modes:
        gathers = _reflectivity(model, residual, physics, limits or Limits(), mode)
        for traces, weights, slowness in zip(gathers.traces, gathers.weights, gathers.rays.slowness, strict=True):
            row = np.moveaxis(linear_coefficients(mode, slowness, vp, vs), 0, -1)
            system += weights[..., None, None] * row[..., None] * row[..., None, :]
            right += (weights * traces)[..., None] * row
    level = np.einsum("csii->cs", system) / 3
    # Where little is seen, the gradient fades out.
    system += (damping * np.maximum(level, np.median(level)) + 1e-9)[..., None, None] * np.eye(3)
    return integrate(np.moveaxis(np.linalg.solve(system, right[..., None])[..., 0], -1, 0))
