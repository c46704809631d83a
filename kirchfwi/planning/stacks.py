"""From migrated gathers and stacks as they come, to angle gathers that lie in PP time and share a wavelet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated.balancing import MOST_STACKS, Balancing, ModeGathers, aligned, stack_gains
from kirchfwi.conditioning.migrated.offsets import by_angle
from kirchfwi.conditioning.migrated.ps_time import PsTiming, ps_polarity, registered
from kirchfwi.conditioning.migrated.spectra import given_filters
from kirchfwi.conditioning.migrated.traces import filtered
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import grid_horizons
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.well import Well
from kirchfwi.project.project import Project
from kirchfwi.project.waves import modes_of
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.wavelet import Wavelet


@dataclass(frozen=True, eq=False)
class Treatment:
    """What was decided for a survey's gathers, so that any part of it can be given the same.

    Attributes
    ----------
    places : mapping
        For each mode, the angles that are used.
    balancings : mapping
        The `Balancing` of each mode.
    timing : PsTiming
    gains : mapping
        For each mode, what its angles are divided by at the end.
    """

    places: Mapping[str, Array]
    balancings: Mapping[str, Balancing]
    timing: PsTiming
    gains: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class ReadyGathers:
    """Migrated data after conditioning.

    Attributes
    ----------
    gathers : AngleGathers
        On the grid.
    wavelets : mapping
        That of each mode for which the user gave one, as it is after conditioning.
    findings : tuple of Finding
    ratio_change : (columns, samples) array or None
        What PS times add to the starting model's ln(vp/vs).
    treatment : Treatment
    """

    gathers: AngleGathers
    wavelets: Mapping[str, Wavelet]
    findings: tuple[Finding, ...]
    ratio_change: Array | None
    treatment: Treatment


def condition_gathers(
    project: Project,
    grid: Grid,
    wells: Sequence[Well],
    start: Callable[[], Model | None],
    pairs: Array | None,
    decided: Treatment | None = None,
) -> ReadyGathers:
    """Turn offsets into angles, make each mode's angles agree, and register PS to PP time.

    `start` gives the model before any tie, if there is one, and `pairs` are those of `horizon_pairs`. With what was
    `decided` for the whole survey, only the shifts of these columns are measured, and nothing is reported.
    """
    gathers, job = project.seismic, project.settings
    assert isinstance(gathers, AngleGathers)
    modes, mutes, align = modes_of(project), MUTES | job.operator.mutes, job.data.align
    traces = [each for well in wells if not well.blind and (each := WellTrace.of(well, grid)).inside]
    traces = [trace for trace in traces if trace.logged.any()]
    model, by_offset = None, gathers.offsets is not None
    if by_offset or "ps" in modes:
        if (model := start()) is None:
            raise InputError("the gathers need velocities: give a well, or `velocities` or `vp` under [background]")
        gathers = by_angle(gathers, model, mutes["pp"]) if by_offset else gathers

    kept = decided.places if decided else {mode: _inside(gathers, mode, mutes[mode], grid) for mode in modes}
    findings, parts, wavelets, balancings = _unused(gathers, kept, mutes), {}, {}, {}
    for mode, places in kept.items():
        part, wavelet = _with_one_wavelet(_part(gathers, mode, places, grid), gathers, places, project.wavelet)
        part, balancing = replace(part, names=()) if by_offset else part, Balancing()
        if decided:
            part = replace(part, traces=decided.balancings[mode].apply(part)) if part.traces.any() else part
        elif len(places) > 1 and align is not False:
            values, found, balancing = aligned(part, bool(part.names) and wavelet is None, bool(align))
            part, findings = replace(part, traces=values), findings + found
        parts[mode], wavelets[mode], balancings[mode] = part, wavelet, balancing

    change, timing, gains = None, PsTiming(), {mode: np.ones(len(places)) for mode, places in kept.items()}
    if "ps" in parts:
        assert model is not None
        pp, horizons = parts.get("pp"), None if pairs is None else (pairs[0], pairs[1])
        if decided:
            ps = decided.timing.apply(parts["ps"], pp, model, horizons)
        else:
            ps = registered(parts["ps"], pp, model, traces, horizons, job.data.ps_time, align is not False)
        parts["ps"], change, timing = replace(parts["ps"], traces=ps.traces, grid=grid), ps.ratio_change, ps.timing
        findings += ps.findings
        unsigned = not traces and job.tie.calibrate and all(mode == "pp" for mode, _ in gathers.wavelets)
        if pp is not None and unsigned and not decided:
            sign, found = ps_polarity(parts["ps"], pp)
            gains["ps"], findings = sign * gains["ps"], findings + found
        if own := wavelets["ps"]:
            wavelets["ps"] = Wavelet(own.values, own.interval / timing.squeeze, own.start / timing.squeeze)
    for mode, part in parts.items():
        # Wavelets that are trusted as they are carry the stacks' gains.
        if len(part.names) > 1 and job.tie.calibrate and not decided:
            levels, found = stack_gains(part, traces)
            gains[mode], findings = gains[mode] * levels, findings + found
    treatment = decided or Treatment(kept, balancings, timing, gains)
    for mode, levels in treatment.gains.items():
        if (levels != 1).any():
            parts[mode] = replace(parts[mode], traces=parts[mode].traces / levels[:, None].astype(np.float32))
    change = None if job.background.from_data is False else change
    known = {mode: wavelet for mode, wavelet in wavelets.items() if wavelet}
    return ReadyGathers(_joined(gathers, parts, grid), known, tuple(findings), change, treatment)


def _inside(gathers: AngleGathers, mode: str, mute: float, grid: Grid) -> Array:
    """Find the angles of a mode that hold data inside its mute, which is in degrees."""
    values = gathers.traces[gathers.modes.index(mode), :, :, : None if mode == "ps" else grid.samples]
    places = np.flatnonzero(values.any(axis=(0, 2)) & (np.degrees(gathers.angles) <= mute + 1e-6))
    if not len(places):
        raise InputError(
            f"the {mode.upper()} gathers hold nothing inside the mute of {mute:g}° and above `end_ms`: check their "
            "angles, or widen `mutes_deg` under [operator]"
        )
    return places


def _part(gathers: AngleGathers, mode: str, places: Array, grid: Grid) -> ModeGathers:
    """Take some angles of a mode. PS traces keep their whole length, since they may be in PS time."""
    grid = replace(grid, samples=gathers.samples) if mode == "ps" else grid
    traces = gathers.traces[gathers.modes.index(mode), :, :, : grid.samples]
    names = [gathers.stacks.get((mode, place), "") for place in places]
    if not all(names) or len(set(names)) < len(names):
        stacks = len(places) <= MOST_STACKS
        names = [f"{mode.upper()} at {angle:.3g}°" for angle in np.degrees(gathers.angles[places])] * stacks
    whole = len(places) == len(gathers.angles)
    return ModeGathers(mode, traces if whole else traces[:, places], gathers.angles[places], grid, names)


def _with_one_wavelet(
    part: ModeGathers, gathers: AngleGathers, places: Array, shared: Wavelet | None
) -> tuple[ModeGathers, Wavelet | None]:
    """Filter stacks that the user gave a wavelet each to one of them all. Also give the mode's wavelet, if known."""
    own = {place: wavelet for (mode, place), wavelet in gathers.wavelets.items() if mode == part.mode}
    if not own:
        return part, None if gathers.wavelets else shared
    chosen = [own.get(place) or next(iter(own.values())) for place in places]
    if all(wavelet is chosen[0] for wavelet in chosen):
        return part, chosen[0]
    filters, common = given_filters(chosen, part.grid.samples, part.grid.interval)
    return replace(part, traces=filtered(part.traces, filters)), common


def _unused(gathers: AngleGathers, kept: Mapping[str, Array], mutes: Mapping[str, float]) -> list[Finding]:
    """Name each mode and each stack that the inversion will not see."""
    findings = [
        Finding("unused-input", f"the {mode.upper()} gathers", "They are not inverted.", f'Add "{mode}" to `modes`.')
        for mode in gathers.modes
        if mode not in kept
    ]
    for (mode, place), name in gathers.stacks.items():
        if mode in kept and place not in kept[mode]:
            angle = round(float(np.degrees(gathers.angles[place])), 1)
            what, advice = "It holds only zeros on the grid, and is not used.", "Check the file, and `end_ms`."
            if angle > mutes[mode]:
                what = f"Its angle of {angle:g}° lies beyond the mute at {mutes[mode]:g}°, so it is not used."
                advice = f"To use it, set `mutes_deg = {{ {mode} = {np.ceil(angle):g} }}` under [operator]."
            findings.append(Finding("unused-input", name, what, advice, {"angle_deg": angle}, component=mode))
    return findings


def horizon_pairs(project: Project, gathers: AngleGathers, grid: Grid) -> Array | None:
    """Give the PP and the PS times (2, horizons, columns) of the horizons that were picked in both."""
    pp, ps = project.horizons, gathers.ps_horizons
    if not ps or "ps" not in modes_of(project):
        return None
    if ps.keys() <= pp.keys():
        pp = {name: pp[name] for name in ps}
    elif len(ps) != len(pp):
        raise InputError(
            f"the PS horizons ({', '.join(ps)}) do not pair with those under [background] ({', '.join(pp) or 'none'}): "
            "give them the same names, or as many of each"
        )
    first, second = (grid_horizons(picks, grid) for picks in (pp, ps))
    first, second = (times[np.argsort(times.mean(axis=1))] for times in (first, second))
    ratios = 2 * np.diff(second.mean(axis=1), prepend=0) / np.maximum(np.diff(first.mean(axis=1), prepend=0), 1e-6) - 1
    if ratios.min() < 1.2:
        raise InputError(
            f"`ps_horizons` under [data] give a vp/vs of {ratios.min():.2f}, which no rock has: check that they are in "
            "PS time, and follow the same reflectors as `horizons`"
        )
    return np.array([first, second])


def _joined(gathers: AngleGathers, parts: Mapping[str, ModeGathers], grid: Grid) -> AngleGathers:
    """Put the modes on one axis of angles again."""
    angles = np.unique(np.concatenate([part.angles for part in parts.values()]))
    if len(parts) == 1:
        traces = next(iter(parts.values())).traces[None]
    else:
        traces = np.zeros((len(parts), grid.columns, len(angles), grid.samples), np.float32)
        for into, part in zip(traces, parts.values(), strict=True):
            into[:, np.searchsorted(angles, part.angles)] = part.traces
    stacks = {
        (mode, int(np.searchsorted(angles, angle))): name
        for mode, part in parts.items()
        for angle, name in zip(part.angles, part.names, strict=False)
    }
    return replace(gathers, modes=tuple(parts), traces=traces, angles=angles, stacks=stacks, wavelets={}, ends={})
