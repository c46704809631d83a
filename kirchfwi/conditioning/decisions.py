"""Decide which corrections the records need. None of them changes amplitude against offset."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import DELAY_KEYS, Conditioned
from kirchfwi.conditioning.mutes import Mutes, first_break_speed, ground_roll_speed
from kirchfwi.conditioning.near_surface import with_refraction_statics, with_surface_wave_filter
from kirchfwi.conditioning.options import ConditioningOptions
from kirchfwi.conditioning.processed.recognition import recognise
from kirchfwi.conditioning.statics import datum_statics, marine_depths
from kirchfwi.conditioning.stations.screening import delays_jump, gains_jump, has_fold
from kirchfwi.conditioning.stations.surface_consistent import Corrections, estimate_delays, estimate_gains, horizontals
from kirchfwi.conditioning.stations.terms import look_up
from kirchfwi.errors import InputError
from kirchfwi.survey.elevations import Elevations
from kirchfwi.survey.extent import station_spacing
from kirchfwi.survey.processing import Processing
from kirchfwi.survey.records import Records, TraceSource
from kirchfwi.survey.seabed import Bathymetry

__all__ = ["Conditioned", "ConditioningOptions", "condition"]

REPLACEMENT_VELOCITY = 2000.0  # m/s, when neither the job nor the first arrivals give one
NEIGHBOURLY = 60.0  # m between receivers on the seabed


def condition(
    source: TraceSource, elevations: Elevations | None = None, options: ConditioningOptions | None = None
) -> Conditioned:
    """Look at a sample of the traces, estimate the corrections that they need, and give a source that applies them."""
    options, geometry = options or ConditioningOptions(), source.geometry
    elevations = Elevations.level(len(geometry)) if elevations is None else elevations
    rows = np.sort(np.random.default_rng(0).choice(len(geometry), min(600, len(geometry)), replace=False))
    sample = source.read(rows)
    result = recognise(Conditioned(source, geometry), sample, getattr(source, "processing", Processing()), options)
    result = _band(result, sample, options)
    sample = result.apply(sample, rows)
    roll = ground_roll_speed(sample) if "auto" in (options.ground_roll, options.surface_waves) else None
    # A mute that the job asks for stands in for the filter.
    filtered = options.surface_waves is True or bool(
        options.surface_waves and roll and options.ground_roll in ("auto", None)
    )
    result = _mutes(result, sample, options, roll, filtered)
    result = at_sea(result, elevations, options) or _land(result, elevations, sample, options)
    result, imported = _imported(result, options)
    if filtered:
        result = with_surface_wave_filter(result, sample, roll)
    # Ground roll and relief both mean a soil. Statics that are given are taken to have dealt with it.
    soil = bool(roll or result.statics is not None) and not (result.water_depth or imported) and bool(options.statics)
    if options.refraction_statics is True or (options.refraction_statics and soil):
        result = with_refraction_statics(result, sample, options)
    return _stations(replace(result, rough_ground=soil and bool(roll or result.first_breaks)), options)


def _band(result: Conditioned, sample: Records, options: ConditioningOptions) -> Conditioned:
    nyquist = 0.5 / sample.interval
    if options.band == "auto":
        power = np.abs(fft.rfft(sample.traces[sample.live]).astype(complex)) ** 2
        slow = power[:, fft.rfftfreq(sample.samples, sample.interval) < 1.5].sum(axis=1) / power.sum(axis=1)
        if len(slow) and slow.mean() > 0.2:
            note = f"A bias or drift holds {slow.mean():.0%} of the energy, so all below 1.5-3 Hz is taken out."
            return replace(result, band=(1.5, 3.0, nyquist, nyquist)).noted(note)
    elif options.band:
        if options.band[0] >= nyquist:
            raise InputError(f"`band_hz` passes nothing, since the records end at {nyquist:g} Hz: lower it")
        note = f"The records are band-passed at {'-'.join(f'{corner:g}' for corner in options.band)} Hz."
        return replace(result, band=options.band).noted(note)
    return result


def _mutes(
    result: Conditioned, sample: Records, options: ConditioningOptions, seen: float | None, filtered: bool
) -> Conditioned:
    roll = (None if filtered else seen) if options.ground_roll == "auto" else options.ground_roll or None
    # The angle mutes deal with the first arrivals, except on raw land records, where they ring on.
    first = (
        (first_break_speed(sample) if roll or filtered else None)
        if options.first_break == "auto"
        else options.first_break
    )
    if first and roll and roll >= first:
        raise InputError(
            f"mutes at {first:g} and {roll:g} m/s leave no data: make `ground_roll_m_s` slower than `first_break_m_s`"
        )
    if roll:
        reason = ", where it drowns the reflections" if options.ground_roll == "auto" else ""
        result = result.noted(f"Ground roll is muted below {roll:.0f} m/s{reason}.")
    if first:
        result = result.noted(
            f"First arrivals at {first:.0f} m/s are muted for {1000 * options.first_break_delay:.0f} ms."
        )
    return replace(result, mute=Mutes(first or None, roll, options.first_break_delay))


def at_sea(result: Conditioned, elevations: Elevations, options: ConditioningOptions) -> Conditioned | None:
    """Put the stations of a marine survey at their depths. A land survey gives None."""
    water, at_sources = np.abs(elevations.receiver_water), np.abs(elevations.source_water)
    sounded = water
    if options.water_depth:
        water = sounded = at_sources = np.full(len(water), options.water_depth)
    elif not water.any() and options.seabed is True and np.any(elevations.receiver < 0):
        water = sounded = np.maximum(-elevations.receiver, 0)
    elif not water.any() and (options.seabed is True or np.median(elevations.receiver) <= 0):
        water = at_sources
    if np.mean(water > 0) < 0.5 and options.seabed is not True:
        return None
    if not water.any():
        raise InputError("`seabed` is set, but the headers give no water depth: give `water_depth_m`")
    if (
        np.median(elevations.receiver) > 1.1 * np.median(water)
        and options.seabed is not True
        and not options.water_depth
    ):
        return None  # The receivers stand above sea level, so the field holds something else.
    depth = float(np.median(water[water > 0]))
    bathymetry = Bathymetry.of(result.geometry, at_sources, sounded)
    if not sounded.all():
        water = np.where(sounded > 0, sounded, bathymetry.at(result.geometry.receivers))
    # Only a geophone on the seabed records horizontal motion.
    sunk = bool(horizontals(result.components)) or np.median(np.abs(elevations.receiver) / water) > 0.8
    seabed = bool(sunk if options.seabed == "auto" else options.seabed)
    sources, receivers = marine_depths(elevations, water, seabed)
    geometry = replace(result.geometry, source_depths=sources, receiver_depths=receivers)
    return replace(result, geometry=geometry, water_depth=depth, seabed=bathymetry, towed=not seabed).noted(
        f"The water is {depth:.0f} m deep, with receivers {'on the seabed' if seabed else 'afloat'} (`seabed`). "
        "The datum is sea level, and each leg starts at its station's depth."
    )


def _land(result: Conditioned, elevations: Elevations, sample: Records, options: ConditioningOptions) -> Conditioned:
    if not elevations.source.any() or not elevations.receiver.any():
        result, elevations = _share_elevations(result, elevations, options)
    datum = float(np.round(elevations.receiver.mean(), 1)) if options.datum is None else options.datum
    result = replace(result, datum=float(datum))
    given = elevations.source_static + elevations.receiver_static
    chosen = options.datum is not None or options.replacement_velocity is not None
    if not options.statics:
        return result
    if elevations.applied_static.any() and options.statics == "auto" and not chosen:
        return result.noted("The headers say that statics are already applied, so none are added (`statics`).")
    if given.any() and not chosen:
        shifts, origin = given, "the headers' source and receiver statics"
    else:
        if np.abs(datum_statics(result.geometry, elevations, datum, REPLACEMENT_VELOCITY)).max() < 1e-4:
            return result
        velocity = options.replacement_velocity or first_break_speed(sample) or REPLACEMENT_VELOCITY
        shifts = datum_statics(result.geometry, elevations, datum, velocity)
        if options.datum is None:
            # Moveout is hyperbolic only from about where the stations stand, so the mean time is left as recorded.
            datum = float(np.round(datum - 0.5 * velocity * shifts.mean(), 1))
            result, shifts = replace(result, datum=datum), datum_statics(result.geometry, elevations, datum, velocity)
        origin = (
            f"elevations{' and uphole times' if elevations.uphole.any() else ''}, to a datum at {datum:g} m "
            f"(`datum_m`) with {velocity:.0f} m/s (`replacement_m_s`)"
        )
    shifts = shifts - elevations.applied_static
    if np.abs(shifts).max() > 0.5 * result.samples * result.interval:
        raise InputError(
            f"statics from {origin} reach {np.abs(shifts).max():.2f} s, which is over half the record: "
            "check the headers and `datum_m`, or set `statics = false`"
        )
    note = f"Statics of {1000 * shifts.min():.0f} to {1000 * shifts.max():.0f} ms come from {origin}."
    return replace(result, statics=shifts).noted(note)


def _share_elevations(
    result: Conditioned, elevations: Elevations, options: ConditioningOptions
) -> tuple[Conditioned, Elevations]:
    """Where only one kind of station has elevations, give them to the other kind. Where none has, use the datum."""
    positions = {"source": result.geometry.sources, "receiver": result.geometry.receivers}
    for known, missing in (("source", "receiver"), ("receiver", "source")):
        if getattr(elevations, known).any():
            distinct, first = np.unique(positions[known], axis=0, return_index=True)
            heights = getattr(elevations, known)[first][KDTree(distinct).query(positions[missing])[1]]
            note = f"The headers give no {missing} elevations, so each is taken from the nearest {known}."
            return result.noted(note), replace(elevations, **{missing: heights})
    level = np.full(len(elevations), options.datum or 0.0)
    return result, replace(elevations, source=level, receiver=level)


def _looked_up(key: str, table: Array, stations: Array) -> tuple[Array, str]:
    """Give each trace the delay of its station in an imported table, and a note."""
    table = np.asarray(table, float)
    if table.ndim != 2 or table.shape[1] != 3 or not len(table) or not np.isfinite(table).all():
        raise InputError(f"`{key}` needs rows of three numbers: x, y and the delay")
    if np.abs(table[:, 2]).max() > 0.5:
        raise InputError(f"`{key}` reach {np.abs(table[:, 2]).max():g} s, which is no static: check their unit")
    distinct, kind = np.unique(stations, axis=0), "shot" if key == "shot_statics" else "receiver"
    reach = max(0.5 * float(np.median(KDTree(distinct).query(distinct, [2])[0])), 1.0)
    found = KDTree(table[:, :2]).query(distinct)[0] < reach
    if not found.any():
        raise InputError(f"no row of `{key}` lies at a {kind}: give x and y as the seismic headers do")
    what = "the horizontal components" if key == "receiver_statics" else "all components"
    return look_up(
        table, stations, reach
    ), f"Imported delays are taken out of {what} at {found.sum()} of {len(found)} {kind}s."


def _imported(result: Conditioned, options: ConditioningOptions) -> tuple[Conditioned, bool]:
    """Take out the statics that the job gives, and say whether any are of P waves."""
    geometry = result.geometry
    for name, table, stations in (
        ("shot_delays", options.shot_statics, geometry.sources),
        ("receiver_delays", options.receiver_p_statics, geometry.receivers),
        ("delays", options.receiver_delays, geometry.receivers),
    ):
        if table is not None:
            delays, note = _looked_up(DELAY_KEYS[name], table, stations)
            change: dict[str, Any] = {name: delays}
            result = replace(result, **change).noted(note)
    return result, options.shot_statics is not None or options.receiver_p_statics is not None


def _stations(result: Conditioned, options: ConditioningOptions) -> Conditioned:
    """Estimate gains and delays where they are asked for, or where a sample shows jumps from station to station."""
    scalars, delays = options.scalars, options.receiver_statics if horizontals(result.components) else False
    if not (scalars or delays):
        return result
    if not has_fold(result.geometry):
        note = "There are too few shots to tell the stations' gains and delays from the earth, so none are estimated."
        return result.noted(note) if True in (scalars, delays) else result
    gains = None
    # Balancing has scaled each trace by what lies under its stations, which changes too slowly to show as jumps.
    scalars = bool(scalars) if result.levelling == "balance" else scalars
    if scalars is True or (scalars and not result.levelling and gains_jump(result, result.mute)):
        gains = estimate_gains(result, result.mute)
    table = np.zeros((0, 3))
    jumps = delays is True or bool(delays and delays_jump(result, result.mute, options.largest_delay))
    # Between nodes that lie further apart the lags are mostly the beds', so only a model can tell their delays.
    sparse = delays == "auto" and result.water_depth and station_spacing(result.geometry.receivers) > NEIGHBOURLY
    if jumps and not sparse:
        table = estimate_delays(result, result.mute, options.largest_delay)
    result = result.corrected(Corrections(gains or {}, delays=table), "from the records")
    return replace(result, rough_ground=result.rough_ground or bool(len(table) or (jumps and sparse)))
