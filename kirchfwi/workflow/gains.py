"""Find a gain in time and offset from the records' level against the wells': roughly before the tie, and after it."""

from dataclasses import asdict, replace

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.processed.gain import Levels, MeasuredGain, fit_gain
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
WARY = 0.6  # the share of those that will do where a gain is suspected, or has only to be ruled out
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
    always = plan.project.settings.conditioning.gain is True
    if _regained(source, Levels.joined(parts), WARY * np.array(ROUGH_RISES), always=always) is source:
        return plan
    parts += [part for trace in traces[1:MOST_WELLS] for part in _power_levels(plan, source, trace)]
    mended = _regained(source, Levels.joined(parts), np.array(ROUGH_RISES), always=always)
    if mended is not source and source.levelling == "agc":
        mended = mended.noted("The mean level of the traces against time and offset is restored to that of the wells.")
    return _reported(plan, source, mended)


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
    # A fall is usually absorption. But the tie models that, and a stated gain may have been too strong.
    table = plan.project.settings.conditioning
    stated = bool(table.gain_time_power or table.gain_db_s)
    return _reported(plan, source, _regained(source, levels, np.array(TIED_RISES), falls=stated))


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


def _regained(
    source: Conditioned, levels: Levels, rises: Array, always: bool = False, falls: bool = False
) -> Conditioned:
    """Fit the levels, and take out those parts of the gain that are clear, or that are already known to be there.

    A part is clear if it rises by more than `rises`, over time and over offset. With `falls`, so is a fall with time.
    `always` takes out both. If nothing is worth taking out, give `source` itself.
    """
    if len(levels.times) < LEAST_LEVELS or levels.times.max() < 1.5 * levels.times.min():
        return source
    blank, times, known = source.blank_gain, source.interval * np.arange(source.samples), source.measured_gain
    levelling, claims = source.levelling, getattr(source.source, "processing", ())
    if "gain" in claims or "divergence" in claims:
        rises = WARY * rises
    fit = fit_gain(levels, blank, times, levelling)
    by_offset = always or bool(levelling) or known.offset_rise_db is not None or fit.offset_rise > rises[1]
    if not by_offset:
        fit = fit_gain(levels, blank, times, by_offset=False)
    rise = abs(fit.time_rise) if falls else fit.time_rise
    by_time = always or levelling == "agc" or known.time_power is not None or rise > rises[0]
    if not (levelling or by_time * abs(fit.time_rise) + by_offset * abs(fit.offset_rise) > WORTH_REPEATING):
        return source
    gain = (source.gain or blank).times(by_time * fit.over_time + by_offset * fit.over_offset)
    return replace(source, gain=gain, measured_gain=known.plus(fit, by_time, by_offset))


def _reported(plan: Plan, source: Conditioned, mended: Conditioned) -> Plan:
    """Put the `mended` records in the place of `source`, with one finding for all the gain that has been measured."""
    if mended is source:
        return plan
    if source.levelling == "agc":
        return plan.with_source(mended)
    measured, findings = mended.measured_gain, [finding for finding in mended.findings if finding.cause != "gain"]
    # Noise can fool the first fit, and then the second undoes it.
    slight = abs(measured.time_power or 0) <= 0.25 and abs(measured.offset_rise_db or 0) <= 3
    if measured.balanced_by or source.measured_gain == MeasuredGain() or not slight:
        findings.append(_finding(measured))
    return plan.with_source(replace(mended, findings=tuple(findings)))


def _finding(gain: MeasuredGain) -> Finding:
    parts = []
    if gain.time_power is not None:
        parts.append(f"have a gain that grows about as time to the power {gain.time_power:.1f}")
    if gain.balanced_by:
        parts.append(f"were each scaled to the same {gain.balanced_by}")
    if gain.offset_rise_db is not None:
        parts.append(f"have a gain that rises by {gain.offset_rise_db:.0f} dB from the near offsets to the far ones")
    return Finding(
        "gain",
        "all records",
        f"The traces {', and '.join(parts)}. Their smooth level is restored to that of the wells' synthetics.",
        "If you know the gain, state it under [conditioning], or give the records from before it.",
        {name: value for name, value in asdict(gain).items() if value is not None},
    )
