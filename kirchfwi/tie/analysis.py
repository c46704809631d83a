"""Tie wells to the seismic: the order in which things are found, and what is kept."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.logs.retiming import pinned, shifted
from kirchfwi.logs.well import Stretch, Well
from kirchfwi.threads import serial_blas
from kirchfwi.tie.data import TieOptions, WellData
from kirchfwi.tie.fitting import attenuation
from kirchfwi.tie.fitting.fit import OWN_GROUPS, Fit
from kirchfwi.tie.fitting.search import search, search_alone
from kirchfwi.tie.fitting.shear import with_inferred_shear
from kirchfwi.tie.fitting.synthetic import Site, Transform
from kirchfwi.tie.fitting.wavelets import Pulses
from kirchfwi.tie.quality import Key, Validation, well_tie
from kirchfwi.tie.results import Tie, WellTie
from kirchfwi.tie.stretches import unfit_stretches
from kirchfwi.tie.summary import attenuation_summary, wavelet_summary, well_summary, well_warnings

__all__ = ["Tie", "TieOptions", "WellData", "tie_wells"]

# The wavelet changes with angle if that takes this part off the cross-validated misfit.
WORTHWHILE = 0.15
# Periods, by whether the beds are steep. Exact logs of simulated lines seem to drift by up to about half of this.
SLIGHT = {False: 0.06, True: 0.3}
# Geophones of one station seldom differ in gain by more than this factor, unless their files were scaled apart.
SAME_GAIN = 2.5


# The matrices are small, so BLAS's own threads would only wait on one another.
@serial_blas()
def tie_wells(data: list[WellData], physics: Physics, options: TieOptions, left_out: Collection[str] = ()) -> Tie:
    """Find the wavelets, Q, shifts, drifts and registration with which the wells' synthetics match the seismic.

    The wells named in `left_out` are only compared with what the others give. Each well finds its own window.
    """
    data, period = [_edited(part) for part in data], 1 / max(pulse.centre for pulse in physics.pulses)
    left_out = {*left_out, *(part.well.name for part in data if part.edits.leave_out or part.well.blind)}
    free = {part.well.name for part in data if not (part.edits.window or options.window)}
    # A well that is set aside is only compared with the image, whatever its beds.
    data = [replace(part, steep=False) if part.well.name in left_out else part for part in data]
    if all(part.steep for part in data if part.gathers and part.well.name not in left_out):
        # Steep beds that stack imperfectly lose their high frequencies as if by Q.
        options = replace(options, estimate_q=False)
    tie = _tie(data, physics, options, left_out, {})
    for _ in range(3):
        # Stretches that were left out are judged again, by a wavelet and a drift that they have not spoilt.
        unfit = {each.name: unfit_stretches(each, period) or each.unfit for each in tie.ties if each.name in free}
        if all(_alike(each.unfit, unfit.get(each.name, ())) for each in tie.ties):
            break
        tie = _tie(data, physics, options, left_out, unfit)
    return tie


def _edited(data: WellData) -> WellData:
    well = data.well.distrusting(Stretch(top, base, "job") for top, base in data.edits.exclude)
    return (
        replace(data, well=pinned(well, np.array(data.edits.pins)), unpinned=well)
        if data.edits.pins
        else replace(data, well=well)
    )


def _alike(old: Sequence[Stretch], new: Sequence[Stretch]) -> bool:
    """Say whether a second look at a tie has left its stretches as they were, or has not looked at all."""
    ends = [np.array([(part.top, part.base) for part in parts]) for parts in (old, new)]
    return not new or (
        [part.sign for part in old] == [part.sign for part in new] and np.allclose(ends[0], ends[1], atol=25)
    )


def _tie(
    data: list[WellData],
    physics: Physics,
    options: TieOptions,
    left_out: Collection[str],
    unfit: Mapping[str, Sequence[Stretch]],
) -> Tie:
    warnings = [part.warning for part in data if part.warning]
    sites = [Site(part, physics, options, unfit.get(part.well.name, ())) for part in data if part.gathers]
    warnings += [
        f"Well {site.data.well.name} has too few logs inside the mutes and the window, so it is not tied."
        for site in sites
        if not site.usable
    ]
    sites = [site for site in sites if site.usable]
    chosen = [index for index, site in enumerate(sites) if site.data.well.name not in left_out]
    if not chosen:
        warnings.append("No well can be tied, so the wavelet's phase and the data's scale are not known.")
        summary = {"failed": True, "wells": [], "wavelets": {}, "warnings": warnings}
        summary["attenuation"] = attenuation_summary(physics, False, None)
        return Tie(physics, [part.well for part in data], None, [], warnings, True, summary)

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
    length = 2 * fft.next_fast_len(
        int(samples + max(0.25, 2 * max(site.reach for site in sites)) / interval) // 2, real=True
    )
    axis = Transform(interval, length, min(int(1.15 * top * length * interval) + 2, length // 2))
    fit = Fit([copy(site) for site in sites], physics, options, pulses, axis, active)
    search(fit)
    return fit


def _solve(fit: Fit) -> tuple[Array, tuple[Array, Array] | None]:
    """Fit all but the change with angle. Gives Jᵀ J, and the estimate of 1/Q with its deviations."""
    unknowns, means = fit.unknowns, None
    if fit.options.estimate_q:
        # A gain that drifts with time is free meanwhile, so that Q comes from the spectrum and not from scaling.
        unknowns.fixed -= {*attenuation.GROUPS, "trend"}
    normal = fit.converge(12)
    if any([_drop_slight_drift(fit), _settle_delay(fit)]):
        normal = fit.converge()
    if fit.options.estimate_q:
        means = fit.absorber.means(unknowns, unknowns.covariance(normal))
        found = (means[0] > attenuation.SIGNIFICANT * means[1]).any() and (means[0] > 0).all()
        fit.physics = replace(fit.physics, attenuation=fit.absorber.current(unknowns, bounded=True) if found else None)
        for name in (*attenuation.GROUPS, "trend"):
            unknowns.fix(name, 0)
        normal = fit.converge()
    return normal, means


def _drop_slight_drift(fit: Fit) -> bool:
    """Put back each sonic whose drift is no more than the errors of the modelling, and say whether there was one."""
    dropped = False
    for index in fit.active:
        site, drift = fit.sites[index], fit.movement(index).drift[: 1 + fit.sites[index].knots]
        delays = drift @ site.drift_delays(np.linspace(site.top, site.base, 50))[: len(drift)]
        if drift.any() and np.abs(delays).max() < SLIGHT[site.data.steep] * site.period:
            fit.unknowns.fix(f"drift {index}", 0)
            fit.unknowns.fix(f"wander {index}", 0)
            dropped = True
    return dropped


def _settle_delay(fit: Fit) -> bool:
    """Give the delay that all wells share to the wells if it exceeds a sample, or else to the wavelet."""
    pulses, unknowns, limit = fit.pulses, fit.unknowns, max(fit.sites[index].reach for index in fit.active)
    if not fit.anchored:
        return False
    delay = pulses.lag(unknowns, fit.channels[0])[0]
    slowness = fit.slowness(fit.active[0], next(iter(fit.placed(fit.active[0]).views.values())).mode)
    total = fit.common + delay / slowness
    if unknowns["causal"][0] > 0.5:
        # A causal wavelet is late by its nature, by an amount that its band does not fix.
        total -= np.clip(total, 0, 1.2 / pulses.centre)
    elif not (pulses.given or fit.sites[0].data.migrated):
        total *= not pulses.looks_causal(unknowns, fit.channels[0], total * slowness)
    # Under a guessed overburden, the wells know nothing of the wavelet's delay.
    wells = [fit.sites[index].data.well for index in fit.active]
    unknown = all(not well.timed and well.logged[0] - well.seabed > 3 / pulses.centre for well in wells)
    common = float(np.clip(total, -limit, limit)) if unknown or abs(total) > fit.sites[0].data.interval else 0.0
    if abs(common - fit.common) < 2e-4:
        return False
    change, fit.common = common - fit.common, common
    unknowns["delay"] -= change * slowness
    for index in fit.active if fit.registers else ():
        site, placed = fit.sites[index], fit.placed(index)
        mode = list(placed.views.values())[-1].mode
        cover = site.shear_times(placed.model, mode, site.zones(placed.own_times)[0])[-1]
        unknowns[f"cover {index}"] -= change * (fit.slowness(index, mode) - 1) / max(cover, 0.02)
    return True


def _try_angles(fit: Fit, normal: Array) -> tuple[dict[Key, float], Array]:
    """Let the wavelet change with angle if it should. Gives `Validation.optimism`, and Jᵀ J."""
    unknowns, wanted = fit.unknowns, fit.options.by_angle
    # Without a shear log, a change with angle would only bend the data to the relation that stands in for it.
    if wanted is False or (1 not in fit.curves and not wanted) or len(fit.sites[0].data.classes) < 3:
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


def _borrow_gains(fit: Fit) -> None:
    """Give a channel that no shear log calibrates the gain of the first, unless the two are clearly scaled apart."""
    for name in filter(fit.borrows, fit.channels):
        ratio = float(np.linalg.norm(fit.spectrum(fit.channels[0])) / np.linalg.norm(fit.spectrum(name)))
        fit.scales[name] *= ratio if abs(np.log(ratio)) < np.log(SAME_GAIN) else 1


def _tie_alone(fit: Fit, index: int, spectra: dict[str, Array]) -> WellTie:
    """Tie a well that has no say in the wavelets. One that does not tie stays as it was."""
    unknowns, own = fit.unknowns, {f"{name} {index}" for name in OWN_GROUPS}
    alone, unmoved = copy(fit), well_tie(fit, index, {}, spectra)
    alone.unknowns, alone.active, alone.anchored = deepcopy(unknowns), [index], False
    alone.physics, alone.unknowns.fixed = fit.current, set(unknowns.groups) - own
    search_alone(alone, index)
    alone.converge()
    tie = replace(well_tie(alone, index, {}, spectra), used=False)
    return tie if tie.tied else unmoved


def _tied_well(fit: Fit, index: int, tie: WellTie) -> Well:
    """Give a well as the inversion takes it: with its bad logs marked, and any vs that its converted waves show."""
    well = tie.well.distrusting(part for part in tie.unfit if part.sign == "fit")
    converted = [name for name, channel in tie.channels.items() if channel.mode == "ps" and channel.tied]
    if tie.used and converted and well.measured == (True, False, True) and fit.recorded:
        return with_inferred_shear(fit, index, converted[0], well)
    return well


def _finish(
    fit: Fit,
    data: list[WellData],
    normal: Array,
    optimism: dict[Key, float],
    means: tuple[Array, Array] | None,
    warnings: list[str],
) -> Tie:
    unknowns, options, axis = fit.unknowns, fit.options, fit.axis
    _borrow_gains(fit)
    wavelets = {
        name: fit.pulses.wavelet(unknowns, name, fit.scales[name], options.wavelet_length) for name in fit.channels
    }
    spectra = {name: wavelet.spectrum(axis.frequencies) / axis.interval for name, wavelet in wavelets.items()}
    covariance = unknowns.covariance(normal)
    ties = [
        well_tie(fit, index, optimism, spectra) if index in fit.active else _tie_alone(fit, index, spectra)
        for index in range(len(fit.sites))
    ]
    ties = [replace(tie, steep=site.data.steep) for tie, site in zip(ties, fit.sites, strict=True)]

    failed = not any(tie.tied and tie.used for tie in ties)
    placed = [index for index, tie in enumerate(ties) if not failed and (tie.used or not tie.steep)]
    moved = {fit.sites[index].data: _tied_well(fit, index, ties[index]) for index in placed}
    common = 0.0 if failed else fit.common
    wells = [moved.get(part) or (shifted(part.well, common) if common else part.well) for part in data]
    physics, matching = (
        replace(fit.physics, wavelet=wavelets),
        None if failed else _matching(fit),
    )
    warnings = [*warnings, *(line for tie in ties for line in well_warnings(tie))]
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
    return Tie(physics, wells, matching, ties, warnings, failed, summary, fit.sites[0].data.classes)
