"""From migrated gathers and stacks as they come, to angle gathers that lie in PP time and share a wavelet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated.balancing import MOST_STACKS, ModeGathers, aligned, levelled
from kirchfwi.conditioning.migrated.offsets import by_angle
from kirchfwi.conditioning.migrated.ps_time import registered, with_pp_polarity
from kirchfwi.conditioning.migrated.spectra import given_filters
from kirchfwi.conditioning.migrated.traces import filtered
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure, grid_horizons
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.well import Well
from kirchfwi.planning.start import starting_model
from kirchfwi.project.project import Project
from kirchfwi.project.waves import modes_of
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.wavelet import Wavelet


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
    """

    gathers: AngleGathers
    wavelets: Mapping[str, Wavelet]
    findings: tuple[Finding, ...]
    ratio_change: Array | None


def condition_gathers(
    project: Project, grid: Grid, wells: Sequence[Well], given: Model | None, structure: Structure | None
) -> ReadyGathers:
    """Turn offsets into angles, make each mode's angles agree, and register PS to PP time."""
    gathers, job = project.seismic, project.settings
    assert isinstance(gathers, AngleGathers)
    modes, mutes, align = modes_of(project), MUTES | job.operator.mutes, job.data.align
    used = [well for well in wells if not well.blind]
    traces = [trace for well in used if (trace := WellTrace.of(well, grid)).inside and trace.logged.any()]
    model, by_offset = None, gathers.offsets is not None
    if by_offset or "ps" in modes:
        lows = used if job.background.use_wells else []
        if given is None and not lows:
            raise InputError("the gathers need velocities: give a well, or `velocities` or `vp` under [background]")
        model = starting_model(given, lows, structure or Structure.level(grid), job.background.well_band_hz)
        gathers = by_angle(gathers, model, mutes["pp"]) if by_offset else gathers

    kept = {mode: _inside(gathers, mode, mutes[mode], grid) for mode in modes}
    findings, parts, wavelets = _unused(gathers, kept, mutes), {}, {}
    for mode, places in kept.items():
        part, wavelet = _with_one_wavelet(_part(gathers, mode, places, grid), gathers, places, project.wavelet)
        part = replace(part, names=()) if by_offset else part
        if len(places) > 1 and align is not False:
            values, found = aligned(part, bool(part.names) and wavelet is None, bool(align))
            part, findings = replace(part, traces=values), findings + found
        parts[mode], wavelets[mode] = part, wavelet

    change = None
    if "ps" in parts:
        assert model is not None
        pairs = _horizon_pairs(project, gathers, grid)
        ps = registered(parts["ps"], parts.get("pp"), model, traces, pairs, job.data.ps_time, align is not False)
        parts["ps"], change = replace(parts["ps"], traces=ps.traces, grid=grid), ps.ratio_change
        findings += ps.findings
        if "pp" in parts and not traces and job.tie.calibrate and all(mode == "pp" for mode, _ in gathers.wavelets):
            values, found = with_pp_polarity(parts["ps"], parts["pp"])
            parts["ps"], findings = replace(parts["ps"], traces=values), findings + found
        if own := wavelets["ps"]:
            wavelets["ps"] = Wavelet(own.values, own.interval / ps.squeeze, own.start / ps.squeeze)
    for mode, part in parts.items():
        # Wavelets that are trusted as they are carry the stacks' gains.
        if len(part.names) > 1 and job.tie.calibrate:
            values, found = levelled(part, traces)
            parts[mode], findings = replace(part, traces=values), findings + found
    change = None if job.background.from_data is False else change
    known = {mode: wavelet for mode, wavelet in wavelets.items() if wavelet}
    return ReadyGathers(_joined(gathers, parts, grid), known, tuple(findings), change)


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


def _horizon_pairs(project: Project, gathers: AngleGathers, grid: Grid) -> tuple[Array, Array] | None:
    """Give the PP and the PS times (horizons, columns) of the horizons that were picked in both."""
    pp, ps = project.horizons, gathers.ps_horizons
    if not ps:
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
    return first, second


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
