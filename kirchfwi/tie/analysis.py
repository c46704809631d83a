"""Tie wells to the seismic: the order in which things are found, and what is kept."""

from dataclasses import replace

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.logs.borehole import shifted
from kirchfwi.tie.data import TieOptions, WellData
from kirchfwi.tie.fitting import attenuation
from kirchfwi.tie.fitting.fit import Fit
from kirchfwi.tie.fitting.search import own_shift, search
from kirchfwi.tie.fitting.synthetic import Site, Transform
from kirchfwi.tie.fitting.wavelets import Pulses
from kirchfwi.tie.quality import Key, Validation, well_tie
from kirchfwi.tie.results import Tie, WellTie
from kirchfwi.tie.summary import attenuation_summary, wavelet_summary, well_summary, well_warnings

__all__ = ["Tie", "TieOptions", "WellData", "tie_wells"]

# The wavelet changes with angle if that takes this part off the cross-validated misfit.
WORTHWHILE = 0.15


def tie_wells(data: list[WellData], physics: Physics, options: TieOptions) -> Tie:
    """Find the wavelets, Q, shifts and registration with which the wells' synthetics match the seismic."""
    warnings = [part.warning for part in data if part.warning]
    sites = [Site(part, physics, options) for part in data if part.gathers]
    warnings += [
        f"Well {site.data.well.name} has too few logs inside the mutes and the window, so it is not tied."
        for site in sites
        if not site.usable
    ]
    sites = [site for site in sites if site.usable]
    if all(site.data.well.blind for site in sites):
        warnings.append("No well can be tied, so the wavelet's phase and the data's scale are not known.")
        summary = {"failed": True, "wells": [], "wavelets": {}, "warnings": warnings}
        summary["attenuation"] = attenuation_summary(physics, False, None)
        return Tie(physics, [part.well for part in data], None, [], warnings, True, summary)

    chosen = [index for index, site in enumerate(sites) if not site.data.well.blind]
    while True:
        fit = _start(sites, physics, options, chosen)
        normal, means = _solve(fit)
        optimism, normal = _try_angles(fit, normal)
        tie = _finish(fit, data, normal, optimism, means, warnings)
        # A well that does not tie would only blur what the others say.
        good = [index for index in chosen if tie.ties[index].tied]
        if not good or good == chosen:
            return tie
        chosen = good


def _start(sites: list[Site], physics: Physics, options: TieOptions, active: list[int]) -> Fit:
    interval, starts = sites[0].data.interval, {name: physics.pulse(name) for name in sites[0].data.gathers}
    top = min(physics.top_frequency * (1 if options.wavelet_given else 1.05), 0.5 / interval)
    pulses = Pulses(starts, options.wavelet_given, next(iter(starts.values())).centre, top)
    samples = max(cut[2].shape[1] for site in sites for cut in site.cuts.values())
    length = 2 * fft.next_fast_len(int(samples + max(0.25, 2 * options.largest_shift) / interval) // 2, real=True)
    axis = Transform(interval, length, min(int(1.15 * top * length * interval) + 2, length // 2))
    fit = Fit(sites, physics, options, pulses, axis)
    fit.active = active
    search(fit)
    return fit


def _solve(fit: Fit) -> tuple[Array, tuple[Array, Array] | None]:
    """Fit all but the change with angle. Gives Jᵀ J, and the estimate of 1/Q with its deviations."""
    unknowns, means = fit.unknowns, None
    if fit.options.estimate_q:
        # A gain that drifts with time is free meanwhile, so that Q comes from the spectrum and not from scaling.
        unknowns.fixed -= {*attenuation.GROUPS, "trend"}
    normal = fit.converge(12)
    if _settle_delay(fit):
        normal = fit.converge()
    if fit.options.estimate_q:
        means = fit.absorber.means(unknowns, unknowns.covariance(normal))
        found = (means[0] > attenuation.SIGNIFICANT * means[1]).any() and (means[0] > 0).all()
        fit.physics = replace(fit.physics, attenuation=fit.absorber.current(unknowns, bounded=True) if found else None)
        for name in (*attenuation.GROUPS, "trend"):
            unknowns.fix(name, 0)
        normal = fit.converge()
    return normal, means


def _settle_delay(fit: Fit) -> bool:
    """Give the delay that all wells share to the wells if it exceeds a sample, or else to the wavelet."""
    pulses, unknowns, limit = fit.pulses, fit.unknowns, fit.options.largest_shift
    delay = pulses.lag(unknowns, fit.channels[0])[0]
    slowness = fit.slowness(fit.active[0], next(iter(fit.placed(fit.active[0]).views.values())).mode)
    total = fit.common + delay / slowness
    if unknowns["causal"][0] > 0.5:
        # A causal wavelet is late by its nature, by an amount that its band does not fix.
        total -= np.clip(total, 0, 1.2 / pulses.centre)
    elif not (pulses.given or fit.sites[0].data.migrated):
        total *= not pulses.looks_causal(unknowns, fit.channels[0], total * slowness)
    common = float(np.clip(total, -limit, limit)) if abs(total) > fit.sites[0].data.interval else 0.0
    if abs(common - fit.common) < 2e-4:
        return False
    change, fit.common = common - fit.common, common
    unknowns["delay"] -= change * slowness
    for index in fit.active if fit.registers else ():
        site, placed = fit.sites[index], fit.placed(index)
        mode = list(placed.views.values())[-1].mode
        cover = site.shear_times(placed.model, mode, site.zones(site.data.grid.times)[0])[-1]
        unknowns[f"cover {index}"] -= change * (fit.slowness(index, mode) - 1) / max(cover, 0.02)
    return True


def _try_angles(fit: Fit, normal: Array) -> tuple[dict[Key, float], Array]:
    """Let the wavelet change with angle if it should. Gives `Validation.optimism`, and Jᵀ J."""
    unknowns, wanted = fit.unknowns, fit.options.by_angle
    if wanted is False or len(fit.sites[0].data.classes) < 3:
        return Validation(fit).optimism(), normal
    unknowns.fixed.remove("angle")
    validation = Validation(fit)
    free = validation.losses()
    unknowns.fix("angle")
    plain = validation.losses()
    gain = 1 - sum(free.values()) / max(sum(plain.values()), 0.02 * len(plain))
    if not wanted and (gain < WORTHWHILE or sum(plain.values()) < 0.02 * len(plain) or min(plain.values()) > 0.8):
        return validation.optimism(), normal
    unknowns.fixed.remove("angle")
    normal = fit.converge()
    return Validation(fit).optimism(), normal


def _matching(fit: Fit) -> Array | None:
    """Make the filters that undo the wavelet's change with angle."""
    if "angle" in fit.unknowns.fixed:
        return None
    half = int(2 / (fit.pulses.centre * fit.axis.interval)) + 2
    frequencies, lags = fft.rfftfreq(8 * half, fit.axis.interval), np.arange(-half, half + 1)
    changes = np.array([fit.angle_change(name, fit.sites[0].data.classes, frequencies) for name in fit.channels])
    # Outside the band they fade to doing nothing, which keeps them short.
    phase = changes.imag * ramp(frequencies, frequencies[-1], min(fit.pulses.top, 0.8 * frequencies[-1]))
    spectra = np.exp(-np.clip(changes.real, -1.2, 1.2) - 1j * phase * ramp(frequencies, 0, 0.3 * fit.pulses.centre))
    return (fft.irfft(spectra)[..., lags] * ramp(np.abs(lags), half + 1, half / 2)).astype(np.float32)


def _finish(
    fit: Fit,
    data: list[WellData],
    normal: Array,
    optimism: dict[Key, float],
    means: tuple[Array, Array] | None,
    warnings: list[str],
) -> Tie:
    unknowns, options, axis = fit.unknowns, fit.options, fit.axis
    wavelets = {
        name: fit.pulses.wavelet(unknowns, name, fit.scales[name], options.wavelet_length) for name in fit.channels
    }
    spectra = {name: wavelet.spectrum(axis.frequencies) / axis.interval for name, wavelet in wavelets.items()}
    covariance = unknowns.covariance(normal)
    ties: list[WellTie] = []
    for index in range(len(fit.sites)):
        place = unknowns.groups["shift"].indices[index]
        if index not in fit.active:
            unknowns.values[place] += own_shift(fit, index)
        ties.append(well_tie(fit, index, optimism, spectra))
        if index not in fit.active and not ties[-1].tied:
            unknowns.values[place] = 0
            ties[-1] = well_tie(fit, index, optimism, spectra)

    failed = not any(tie.tied and tie.used for tie in ties)
    moved = {site.data: tie.well for site, tie in zip(fit.sites, ties, strict=True) if not failed}
    common = 0.0 if failed else fit.common
    wells = [moved.get(part) or (shifted(part.well, common) if common else part.well) for part in data]
    physics, matching = replace(fit.physics, wavelet=wavelets), None if failed else _matching(fit)
    warnings = [*warnings, *(line for tie in ties for line in well_warnings(tie, options.largest_shift))]
    if failed:
        warnings.append("No well ties better than chance, so the wavelet's phase and the data's scale are not known.")
    summary = {
        "failed": failed,
        "wavelet": "given" if options.wavelet_given else "estimated",
        "wavelets": {name: wavelet_summary(fit, name, wavelet, covariance) for name, wavelet in wavelets.items()},
        "by_angle": matching is not None,
        "common_shift_ms": round(1e3 * common, 2),
        "registration": bool(fit.registers),
        "attenuation": attenuation_summary(physics, options.estimate_q, means),
        "wells": [well_summary(tie) for tie in ties],
        "warnings": warnings,
    }
    return Tie(physics, wells, matching, ties, warnings, failed, summary)
