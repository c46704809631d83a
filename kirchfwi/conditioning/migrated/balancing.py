"""Making the stacks or the gathers of one mode agree with each other, in wavelet, gain and time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated import spectra
from kirchfwi.conditioning.migrated.alignment import (
    BANDS,
    FARTHEST,
    LEAST_COHERENCE,
    Likeness,
    Misalignment,
    measure_misalignment,
    shifted_by,
    stack_of,
)
from kirchfwi.conditioning.migrated.synthetics import gains_at_wells
from kirchfwi.conditioning.migrated.traces import filtered, frequencies_of, recorded
from kirchfwi.earth.grid import Grid
from kirchfwi.findings import Finding
from kirchfwi.logs.background import WellTrace

MOST_STACKS = 6  # More angles than this in one file are gathers.
# Rocks whose reflections change with angle mimic small faults, so only greater ones count. On synthetic stacks that
# had none they gave up to 0.02 periods of shift, 8° of phase, and 10% in the spectrum.
LEAST_SHIFT, LEAST_PHASE, LEAST_COLOUR = 0.04, np.radians(20), 0.25
# The least rise in the windows' RMS correlation, summed from angle to angle. Shifts that follow the rocks give less.
LEAST_RISE = 0.04
# The factors by which a stack's gain must be off to be changed: against the wells, and else against the other stacks.
LEAST_GAIN, LEAST_GAIN_UNTIED = 1.25, 3.0


@dataclass(frozen=True, eq=False)
class ModeGathers:
    """The traces (columns, angles, samples) of one mode on a grid, at `angles` in radians that all hold data.

    `names` has the file of each angle if they are separate stacks, and is empty for gathers.
    """

    mode: str
    traces: Array
    angles: Array
    grid: Grid
    names: Sequence[str]

    @property
    def where(self) -> str:
        """Its place in a finding."""
        return ", ".join(self.names) or f"the {self.mode.upper()} gathers"

    def listed(self, values: Array, digits: int) -> dict[str, float]:
        """Label one value for each stack, or for each band of angles."""
        labels = self.names or [f"{np.degrees(self.angles[band].mean()):.0f}°" for band in self.bands]
        return {label: round(float(value), digits) + 0.0 for label, value in zip(labels, values, strict=True)}

    @property
    def bands(self) -> list[Array]:
        """The angles that are compared as one."""
        return np.array_split(np.arange(len(self.angles)), len(self.names) or min(BANDS, len(self.angles)))

    @property
    def images(self) -> list[Array]:
        """The stack (columns, samples) of each band."""
        return [stack_of(self.traces[:, band]) if len(band) > 1 else self.traces[:, band[0]] for band in self.bands]


@dataclass(frozen=True, eq=False)
class Balancing:
    """What is done to the angles of one mode, wherever they lie. What is None is not done.

    Attributes
    ----------
    likeness : Likeness or None
        With it, they are moved to the times of the first.
    filters : (angles, frequencies) array or None
        They give each the common wavelet.
    """

    likeness: Likeness | None = None
    filters: Array | None = None

    def apply(self, part: ModeGathers, found: Misalignment | None = None) -> Array:
        """Give the traces of any part of the survey. Its shifts are measured, unless they are already `found`."""
        traces = part.traces
        if self.likeness:
            shifts = (found or measure_misalignment(part.images, part.grid, self.likeness)).shifts
            centres = [np.mean(np.sin(part.angles[band]) ** 2) for band in part.bands]
            shares = _hats(np.sin(part.angles) ** 2, np.array(centres)).astype(np.float32)
            traces = np.empty_like(traces)
            for index, share in enumerate(shares):
                own = np.tensordot(share, shifts, 1)
                traces[:, index] = shifted_by(part.traces[:, index], own, part.grid.interval)
        return traces if self.filters is None else filtered(traces, self.filters)


def aligned(part: ModeGathers, own_wavelets: bool, always: bool) -> tuple[Array, list[Finding], Balancing]:
    """Move each angle to the times of the first. With `own_wavelets`, give each stack the common spectrum and phase.

    What differs no more than rocks can explain is left alone, but for the shifts if `always`.
    """
    findings, interval, balancing = [], part.grid.interval, Balancing()
    found = measure_misalignment(part.images, part.grid)
    moved = found.sizes.max() > LEAST_SHIFT * found.likeness.period and (found.after - found.before).sum() > LEAST_RISE
    if always or moved:
        balancing = Balancing(found.likeness)
        findings.append(_misaligned(part, found))
    if part.mode == "pp" and part.names and found.after[1:].min() < LEAST_COHERENCE:
        findings.append(_unlike(part, found))
    if own_wavelets:
        own = spectra.amplitude_spectra(part.images, interval)
        frequencies, phases = frequencies_of(part.traces.shape[-1], interval), found.likeness.phases
        if np.ptp(phases) > LEAST_PHASE or _colour(own) > LEAST_COLOUR:
            turns = np.exp(1j * np.outer(phases - phases.mean(), frequencies > 0))
            balancing = replace(balancing, filters=spectra.matching_filters(own * turns))
            centres_hz = np.array([spectra.centre_of(each, frequencies) for each in own])
            findings.append(
                Finding(
                    "stack-wavelets",
                    part.where,
                    f"The stacks' wavelets differ: their mean frequencies run from {centres_hz.min():.0f} to "
                    f"{centres_hz.max():.0f} Hz, and their phases over {np.degrees(np.ptp(phases)):.0f}°. They were "
                    "filtered to one wavelet.",
                    "If you have a wavelet for each stack, list them as `wavelet` under [data].",
                    {"centre_hz": part.listed(centres_hz, 1), "phase_deg": part.listed(np.degrees(phases), 0)},
                    component=part.mode,
                )
            )
    return balancing.apply(part, found), findings, balancing


def _hats(places: Array, knots: Array) -> Array:
    """Give the weights (places, knots) of linear interpolation. The last piece goes on, and the first is held."""
    weights = np.array([np.interp(places, knots, unit) for unit in np.eye(len(knots))]).T
    weights[:, -2:] += np.maximum(places - knots[-1], 0)[:, None] / (knots[-1] - knots[-2]) * [-1, 1]
    return weights


def _colour(amplitudes: Array) -> float:
    """Give the RMS over the band of the logarithm of the ratio of the two spectra that differ most."""
    weights = np.where(amplitudes.max(axis=0) > 0.3, amplitudes.max(axis=0), 0)
    logs = np.log(amplitudes + 0.03)
    logs -= np.average(logs, axis=1, weights=weights)[:, None]
    return float(np.sqrt(np.average((logs[:, None] - logs) ** 2, axis=-1, weights=weights).max()))


def _misaligned(part: ModeGathers, found: Misalignment) -> Finding:
    return Finding(
        "misaligned-stacks",
        part.where,
        f"The far angles lay {1e3 * found.sizes.max():.1f} ms RMS off the near ones, and were moved to their times by "
        f"smooth shifts. Neighbouring angles now correlate at {found.after[1:].mean():.2f}, from "
        f"{found.before[1:].mean():.2f}.",
        "To leave them as they are, set `align = false` under [data].",
        {
            "rms_shift_ms": part.listed(1e3 * found.sizes, 2),
            "largest_shift_ms": round(1e3 * float(np.abs(found.shifts).max()), 1),
            "correlation_before": round(float(found.before[1:].mean()), 2),
            "correlation_after": round(float(found.after[1:].mean()), 2),
        },
        component=part.mode,
    )


def _unlike(part: ModeGathers, found: Misalignment) -> Finding:
    worst, reach = 1 + int(found.after[1:].argmin()), 1e3 * FARTHEST * found.likeness.period
    return Finding(
        "misaligned-stacks",
        ", ".join(part.names[worst - 1 : worst + 1]),
        f"They correlate at only {found.after[worst]:.2f}, and no shift of up to {reach:.0f} ms aligns them.",
        "Check that they share a datum and line numbers, and that neither is mostly noise.",
        {"correlation": round(float(found.after[worst]), 2)},
        "doubtful",
        component=part.mode,
    )


def stack_gains(part: ModeGathers, wells: Sequence[WellTrace]) -> tuple[Array, list[Finding]]:
    """Find gains (angles,) that the stacks were given one by one, or else ones. The tie takes out what is left."""
    images = part.images
    spectrum = spectra.amplitude_spectra(images, part.grid.interval).mean(axis=0)
    gains = gains_at_wells(images, wells, part.mode, part.angles, spectrum)
    if tied := gains is not None:
        what, advice = "against the wells' synthetics, and were undone.", ""
    else:
        # With no shear log, PP reflections are taken to be level with angle, and PS ones to grow as sin 2θ.
        levels = [np.sqrt(np.mean(image[recorded(image)].astype(float) ** 2)) for image in images]
        gains = levels / (np.sin(2 * part.angles) + 0.02 if part.mode == "ps" else np.ones(len(levels)))
        gains /= np.exp(np.log(gains).mean())
        what = "which rocks do not explain. They were made equal, which also takes out the mean change with angle."
        advice = "Give a well with a shear log, or stacks that share one scale."
    assert gains is not None
    if gains.max() / gains.min() < (LEAST_GAIN if tied else LEAST_GAIN_UNTIED):
        return np.ones(len(gains)), []
    finding = Finding(
        "gain",
        part.where,
        f"The stacks' gains differ by a factor of {gains.max() / gains.min():.3g} {what}",
        advice,
        {"gain": part.listed(gains, 3)},
        "sound" if tied else "doubtful",
        component=part.mode,
    )
    return gains, [finding]
