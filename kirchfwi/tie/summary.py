"""A tie in figures and in words."""

from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.survey.wavelet import Wavelet
from kirchfwi.tie.fitting.fit import Fit
from kirchfwi.tie.results import CHANCE, WellTie


def quality_range(inverse: float, deviation: float) -> list[float | None]:
    """Give Q two standard deviations to either side. None is no bound."""
    return [round(1 / edge, 1) if edge > 1e-4 else None for edge in (inverse + 2 * deviation, inverse - 2 * deviation)]


def attenuation_summary(physics: Physics, asked: bool, means: tuple[Array, Array] | None) -> dict[str, Any]:
    """Say what Q is in force. `means` are the estimated 1/Q of P and S, and their standard deviations."""
    layers = physics.attenuation
    summary: dict[str, Any] = {"origin": "none" if layers is None else "estimated" if asked else "given"}
    if layers is not None:
        summary |= {
            "qp": [round(float(value), 1) for value in layers.qp],
            "qs": [round(float(value), 1) for value in layers.qs],
            "boundaries_ms": [round(1e3 * time, 1) for time in layers.boundaries],
            "reference_hz": round(float(layers.reference), 1),
        }
    if means is not None:
        for name, inverse, deviation in zip(("qp", "qs"), *(part.tolist() for part in means), strict=True):
            summary[f"{name}_range"] = quality_range(inverse, deviation)
            summary[f"inverse_{name}"] = {"mean": round(inverse, 5), "deviation": round(deviation, 5)}
    return summary


def wavelet_summary(fit: Fit, channel: str, wavelet: Wavelet, covariance: Array) -> dict[str, Any]:
    """Describe a channel's wavelet against the one that was given, or against zero phase and a peak of 1."""
    pulses, groups = fit.pulses, fit.unknowns.groups
    delay, rotation = pulses.lag(fit.unknowns, channel)
    phase = (np.degrees(rotation) + 180 * (fit.scales[channel] < 0) + 180) % 360 - 180
    gain = np.linalg.norm(wavelet.values) / np.linalg.norm(pulses.starts[channel].values)
    indices, rows = fit.factors[channel]
    mean = np.average(rows, axis=1, weights=np.abs(fit.spectrum(channel)) ** 2)
    errors = [float(np.sqrt(part @ covariance[np.ix_(indices, indices)] @ part)) for part in (mean.real, mean.imag)]
    return {
        "gain": float(f"{gain:.4g}"),
        "gain_error_percent": round(100 * errors[0], 1),
        "polarity": 1 if abs(phase) <= 90 else -1,
        "phase_deg": round(float(phase), 1),
        "phase_error_deg": round(float(np.degrees(errors[1])), 1),
        "delay_ms": round(1e3 * delay, 2),
        "band_hz": [round(edge, 1) for edge in wavelet.band(0.1)],
        "amplitudes_estimated": bool(
            groups["amplitudes"].scale or (groups["own shape"].scale and channel != fit.channels[0])
        ),
    }


def well_summary(tie: WellTie) -> dict[str, Any]:
    """Give the figures of one well."""
    return {
        "name": tie.name,
        "blind": tie.well.blind,
        "used": tie.used,
        "tied": tie.tied,
        "poor": tie.poor,
        "shift_ms": round(1e3 * tie.shift, 2),
        "largest_stretch_ms": round(1e3 * float(np.abs(tie.stretch).max()), 2),
        "drift_percent": round(100 * float(np.expm1(np.average(tie.drift, weights=tie.first.weights + 1e-9))), 2),
        "unused_m": [[round(part.top), round(part.base)] for part in (*tie.well.bad, *tie.unfit)],
        "window_ms": [round(1e3 * time, 1) for time in tie.window],
        "correlation": round(tie.correlation, 3),
        "largest_vp_vs_change_percent": round(100 * float(np.abs(np.expm1(tie.vp_vs_change)).max()), 2),
        "channels": {
            name: {
                "mode": channel.mode,
                "tied": channel.tied,
                "stack_correlation": round(channel.stack_correlation, 3),
                "prestack_correlation": round(channel.correlation, 3),
                "energy_predicted": round(channel.predicted, 3),
                "energy_predicted_cross_validated": round(channel.cross_validated, 3),
                "chance": float(f"{channel.chance:.2g}"),
                "registration_ms": round(1e3 * channel.lag, 2),
            }
            for name, channel in tie.channels.items()
        },
    }


def well_warnings(tie: WellTie) -> list[str]:
    """Say what is wrong at a well, and what to check."""
    warnings = []
    for name, channel in tie.channels.items():
        figures = (
            f"its stack correlates at {channel.stack_correlation:.2f}, and its traces at {channel.correlation:.2f}"
        )
        if not channel.consistent:
            warnings.append(
                f"Well {tie.name} does not tie the {name} data: the traces disagree on the polarity ({figures}). "
                "Check their signs, the geometry and the statics."
            )
        elif channel.tied and channel.chance >= CHANCE:
            warnings.append(
                f"Well {tie.name} ties the {name} data over too short a window to rule out luck: {figures}. Do not "
                "trust the wavelet's phase without another well."
            )
        elif channel.poor:
            verdict = f"ties the {name} data poorly" if channel.tied else f"ties the {name} data no better than chance"
            warnings.append(f"Well {tie.name} {verdict}: {figures}.")
    if tie.reach and abs(tie.shift) > 0.98 * tie.reach:
        warnings.append(f"Well {tie.name} is moved by the largest shift allowed, {1e3 * tie.shift:.0f} ms. Allow more.")
    if (
        (change := np.abs(tie.vp_vs_change).max()) > 0.1
        and tie.well.measured[1]
        and tie.times[np.abs(tie.vp_vs_change).argmax()] > tie.well.logged[0]
    ):
        warnings.append(
            f"Registration changes the logged vp/vs of well {tie.name} by up to {100 * change:.0f}%. Check its shear "
            "log, and the receiver statics."
        )
    return warnings
