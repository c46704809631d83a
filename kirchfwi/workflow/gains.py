"""Find a gain in time and offset from the records' level against the wells': roughly before the tie, and after it."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.processed.gain import DECIBELS, GainFit, Levels, fit_gain
from kirchfwi.datasets.shots import Shots, main_modes
from kirchfwi.earth.filters import WELL_BAND, lowpass, ramp
from kirchfwi.earth.model import Model
from kirchfwi.findings import Finding
from kirchfwi.kirchhoff.base import Layout
from kirchfwi.kirchhoff.layered import LayeredOperator
from kirchfwi.kirchhoff.physics import Limits
from kirchfwi.kirchhoff.rays import trace_rays
from kirchfwi.kirchhoff.window import MUTES, Window
from kirchfwi.logs.background import WellTrace
from kirchfwi.planning.plan import Plan
from kirchfwi.survey.geometry import Geometry
from kirchfwi.tie.results import Tie, WellTie

MOST_WELLS, RANGES, TRACES = 3, 16, 12  # wells, ranges of offset at each, and traces in a range
PERIODS = 2.5  # over which one level is measured
# The rise in nepers, over time and over offset, that shows a gain. Before the tie, noise and waves that are not
# modelled gave raw surveys up to half as much. After it, only what matches the wells is measured.
ROUGH_RISES, TIED_RISES = (0.75, 0.8), (0.45, 0.8)
WORTH_REPEATING = 0.12  # nepers
LEAST_LEVELS = 20


def with_rough_gain(plan: Plan) -> Plan:
    """Undo a gain that would spoil the tie, and restore the level of balanced traces. Otherwise give `plan` itself.

    It compares power, so it needs neither the wavelet's phase nor exact traveltimes.
    """
    source = plan.source
    if not isinstance(source, Conditioned) or not plan.project.settings.conditioning.gain:
        return plan
    traces = [WellTrace.of(well, plan.grid) for well in plan.wells if not well.blind]
    traces = sorted((trace for trace in traces if trace.inside), key=lambda trace: -trace.logged.sum())
    parts = _power_levels(plan, source, traces[0]) if traces else []
    # One well is enough to clear clean records.
    if _mended(plan, source, Levels.joined(parts), first=True, wariness=0.6) is plan:
        return plan
    parts += [part for trace in traces[1:MOST_WELLS] for part in _power_levels(plan, source, trace)]
    return _mended(plan, source, Levels.joined(parts), first=True)


def with_tied_gain(plan: Plan, dataset: object, tie: Tie | None) -> Plan:
    """Undo the gain that is left between the records and the tied wells' synthetics. If none is, give `plan` itself."""
    source = plan.source
    if not (
        isinstance(source, Conditioned)
        and isinstance(dataset, Shots)
        and plan.project.settings.conditioning.gain
        and tie
    ):
        return plan
    tied = [well for well in tie.ties if well.used and well.tied]
    levels = Levels.joined([part for well in tied for part in _tied_levels(plan, source, dataset, tie, well)])
    return _mended(plan, source, levels, first=False)


def _filled(trace: WellTrace, interval: float) -> Array:
    """Give a well's logs with their detail mirrored into what was not logged, which then reflects about as strongly."""
    smooth, inside = lowpass(trace.logs, interval, *WELL_BAND), np.flatnonzero(trace.logged > 0.5)
    margins = (0, 0), (inside[0], len(trace.logged) - 1 - inside[-1])
    return smooth + np.pad((trace.logs - smooth)[:, inside[0] : inside[-1] + 1], margins, "reflect")


def _power_levels(plan: Plan, source: Conditioned, trace: WellTrace) -> list[Levels]:
    """Compare the power of the traces around a well with that of its synthetics."""
    if np.sum(trace.logged > 0.5) < 10:
        return []
    physics, geometry = replace(plan.physics, symmetry_axis=None), source.geometry
    column, modes = Model(plan.grid.single(), trace.logs[:, None]), main_modes(physics.modes, source.components)
    depths = float(geometry.source_depths.mean()), float(geometry.receiver_depths.mean())
    period, length = 1 / min(pulse.centre for pulse in physics.pulses), source.interval * source.samples
    window = Window.of(column, list(modes.values()), {}, depths, period, source.mute, length)

    rows = np.flatnonzero(geometry.offsets <= window.farthest)
    rows = rows[:: 1 + len(rows) // 200_000]
    if not len(rows):
        return []
    near = geometry[rows]
    ranges = (RANGES * (near.offsets / (near.offsets.max() + 1e-6)) ** 0.7).astype(int)
    apart = np.hypot(*(near.midpoints - plan.grid.points[trace.columns].mean(axis=0)).T)
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), apart // 150, ranges))
    chosen = np.sort(order[np.arange(len(order)) - np.searchsorted(ranges[order], ranges[order]) < TRACES])
    records, members = source.read(rows[chosen]), np.equal.outer(np.unique(ranges), ranges[chosen]) * 1.0
    offsets = np.sqrt(members @ records.geometry.offsets**2 / members.sum(axis=1))

    samples = min(int(window.latest / source.interval) + 1, source.samples)
    times, used = records.times[:samples], [source.components.index(name) for name in modes]
    line = Geometry(np.zeros((len(offsets), 2)), np.outer(offsets, [1, 0]), *np.outer(depths, np.ones(len(offsets))))
    limits = Limits(angles={mode: min(1.2 * angle, 78) for mode, angle in MUTES.items()})
    operator = LayeredOperator(column, Layout(line, tuple(modes), source.interval, samples), physics, limits)
    modelled = operator.forward(_filled(trace, plan.grid.interval)[:, None]).astype(float)

    # Both get the wavelet's spectrum once more, which leaves out the noise beyond its band.
    size = fft.next_fast_len(source.samples + 32, real=True)
    band = np.abs(physics.pulses[0].spectrum(fft.rfftfreq(size, source.interval)))
    band = np.minimum(2 * band / band.max(), 1)
    observed, modelled = (
        fft.irfft(fft.rfft(part, size) * band, size)[..., :samples]
        for part in (records.traces[used].astype(float), modelled)
    )
    mutes = window.mutes(records.geometry.offsets, times) ** 2 * records.live[used, :, None]
    mutes *= records.traces[used, :, :samples] != 0  # A processor's mute is no gain.
    # Steady noise would pass for a gain. It is measured ahead of the first arrivals, where a gain has kept it low.
    ahead = times < records.geometry.offsets[:, None] / column.vp.max() - period
    quiet = [np.mean(part[ahead & (part != 0)] ** 2) if np.sum(ahead & (part != 0)) > 200 else 0 for part in observed]
    noise = np.reshape(quiet, (-1, 1, 1)) * (source.levelling is None)
    width = PERIODS * period / source.interval
    step, shares = max(round(width), 1), members @ mutes
    seen, expected, cover = (
        gaussian_filter1d(power, width, mode="constant")[..., step // 2 :: step]
        for power in (
            members @ (mutes * (observed**2 - noise)),
            shares * modelled**2,
            shares / members.sum(axis=1)[:, None],
        )
    )
    times, levels = times[step // 2 :: step], []
    for index, mode in enumerate(modes.values()):
        arrivals = np.minimum.accumulate(trace_rays(column, mode, offsets, depths).times[:, ::-1], axis=1)[:, ::-1]
        logged = np.array([np.interp(times, row, trace.logged) for row in arrivals])
        good = (
            (cover[index] > 0.5)
            & (seen[index] > 0.5 * noise[index] * cover[index] * members.sum(axis=1)[:, None])
            & (expected[index] > 0)
        )
        # Where little should be reflected for its time, as on the radial near the source, the level is the noise's.
        power = np.where(good, expected[index] / np.maximum(cover[index], 0.5) / members.sum(axis=1)[:, None], np.nan)
        usual = np.nanmean(power * times**2) / times**2 if good.any() else 1.0
        errors = np.hypot(0.3, 0.6 * (1 - logged)) * np.sqrt(1 + 0.3 * usual / power)
        ratios = 0.5 * np.log(np.where(good, seen[index], np.nan) / np.maximum(expected[index], 1e-300))
        levels.append(Levels(np.array(used[index]), offsets[:, None], times, ratios, errors))
    return levels


def _tied_levels(plan: Plan, source: Conditioned, dataset: Shots, tie: Tie, well: WellTie) -> list[Levels]:
    """Compare the amplitudes of a well's gathers and its synthetics, wherever the two match."""
    grid, levels = plan.grid.single(), []
    column = Model(grid, WellTrace.of(well.well, plan.grid).logs[:, None])
    offsets = np.linspace(0, dataset.window.farthest, 48)
    for name, channel in well.channels.items():
        if not channel.tied:
            continue
        centre = tie.physics.pulse(name).centre
        width = 0.6 * PERIODS / centre / grid.interval
        picked = slice(round(width), None, max(round(1.5 * width), 1))
        live = np.isfinite(channel.observed) * ramp(
            np.minimum(well.times - well.window[0], well.window[1] - well.times), 0, 0.02
        )
        observed, synthetic = (np.nan_to_num(part).astype(float) for part in (channel.observed, channel.synthetic))
        seen, expected, shared, cover = (
            gaussian_filter1d(live * values, width, mode="constant")[:, picked]
            for values in (observed**2, synthetic**2, observed * synthetic, 1.0)
        )
        match = shared / np.sqrt(seen * expected + 1e-300)
        match = np.where((match > 0.6) & (cover > 0.5), match, np.nan)
        # Noise in the records raises their power by 1 / match², and noise in the logs raises the synthetics'.
        ratios = 0.5 * np.log(match * seen / (expected + 1e-300))

        rays = trace_rays(column, channel.mode, offsets, dataset.window.depths)
        samples = np.rint(well.times[picked] / grid.interval).astype(int)
        at, times = (
            np.array([np.interp(np.radians(channel.angles), rays.angles[:, k], table[:, k]) for k in samples]).T
            for table in (np.broadcast_to(offsets[:, None], rays.times.shape), rays.times)
        )
        if tie.matching is not None:
            # The synthetics hold the wavelet's change with offset, and with it a part of the gain.
            filters = tie.matching[dataset.channels.index(name)]
            turns = np.exp(2j * np.pi * centre * dataset.interval * np.arange(filters.shape[-1]))
            ratios -= np.interp(at, dataset.offsets, np.log(np.abs(filters @ turns)))
        errors = np.hypot(0.1, 0.6 * np.sqrt(np.maximum(1 - match**2, 0)))
        levels.append(Levels(np.array(source.components.index(name)), at, times, ratios, errors))
    return levels


def _mended(plan: Plan, source: Conditioned, levels: Levels, first: bool, wariness: float = 1.0) -> Plan:
    """Fit the levels, and take out those parts of the gain that are clear, or that are already known to be there."""
    if len(levels.times) < LEAST_LEVELS or levels.times.max() < 1.5 * levels.times.min():
        return plan
    blank, times = source.blank_gain, source.interval * np.arange(source.samples)
    earlier = next((finding for finding in source.findings if finding.cause == "gain"), None)
    known = dict(earlier.evidence) if earlier else {}
    always, claims = first and plan.project.settings.conditioning.gain is True, getattr(source.source, "processing", ())
    # Where the headers speak of a gain, less evidence will do.
    rises = wariness * np.multiply(
        ROUGH_RISES if first else TIED_RISES, 0.6 if "gain" in claims or "divergence" in claims else 1
    )
    levelling = source.levelling
    fit = fit_gain(levels, blank, times, levelling)
    by_offset = always or bool(source.levelling) or "offset_rise_db" in known or fit.offset_rise > rises[1]
    if not by_offset:
        fit = fit_gain(levels, blank, times, by_offset=False)
    by_time = always or source.levelling == "agc" or "time_power" in known or fit.time_rise > rises[0]
    # A fall is usually absorption. But the tie models that, and a stated gain may have been too strong.
    table = plan.project.settings.conditioning
    by_time |= not first and bool(table.gain_time_power or table.gain_db_s) and fit.time_rise < -rises[0]
    change = by_time * abs(fit.time_rise) + by_offset * abs(fit.offset_rise)
    if not (levelling or change > WORTH_REPEATING):
        return plan
    gain = (source.gain or blank).times(by_time * fit.over_time + by_offset * fit.over_offset)
    mended = replace(source, gain=gain)
    if source.levelling != "agc":
        others = tuple(finding for finding in source.findings if finding is not earlier)
        finding = _finding(known, fit, by_time, by_offset)
        # Noise can fool the first fit, and then the second undoes it.
        sizes = finding.evidence.get("time_power", 0) / 0.25, finding.evidence.get("offset_rise_db", 0) / 3
        real = bool(source.levelling) or earlier is None or bool(np.abs(sizes).max() > 1)
        mended = replace(mended, findings=(*others, *([finding] if real else [])))
    elif first:
        mended = mended.noted("The mean level of the traces against time and offset is restored to that of the wells.")
    return plan.with_source(mended)


def _finding(known: dict[str, float | str], fit: GainFit, by_time: bool, by_offset: bool) -> Finding:
    """Describe a gain that has been taken out, on top of what is `known` of one from before."""
    evidence, parts = dict(known), []
    if by_time:
        evidence["time_power"] = power = round(float(known.get("time_power", 0)) + fit.power, 2)
        parts.append(f"have a gain that grows about as time to the power {power:.1f}")
    if "balanced_by" in known:
        parts.append(f"were each scaled to the same {known['balanced_by']}")
    elif by_offset:
        evidence["offset_rise_db"] = rise = round(float(known.get("offset_rise_db", 0)) + DECIBELS * fit.offset_rise, 1)
        parts.append(f"have a gain that rises by {rise:.0f} dB from the near offsets to the far ones")
    return Finding(
        "gain",
        "all records",
        f"The traces {', and '.join(parts)}. Their smooth level is restored to that of the wells' synthetics.",
        "If you know the gain, state it under [conditioning], or give the records from before it.",
        evidence,
    )
