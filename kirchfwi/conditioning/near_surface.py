"""Decide what the near surface has done to land records: surface waves, and the delays that first breaks show."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.mutes import first_break_speed, ground_roll_speed
from kirchfwi.conditioning.options import ConditioningOptions
from kirchfwi.conditioning.processed.gain import DECIBELS
from kirchfwi.conditioning.stations.first_breaks import FirstBreaks, pick_first_breaks, refraction_delays
from kirchfwi.conditioning.stations.refraction import reflection_shares
from kirchfwi.conditioning.stations.screening import has_fold
from kirchfwi.conditioning.stations.surface_consistent import Corrections
from kirchfwi.conditioning.stations.terms import Terms
from kirchfwi.conditioning.surface_waves import SurfaceWaveFilter
from kirchfwi.conditioning.whole_shots import shot_rows
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding
from kirchfwi.survey.records import Records
from kirchfwi.survey.spectrum import top_frequency

USUAL_SPEED = 2000.0  # m/s, of first arrivals that show none
SAMPLED_TRACES, MOST_SHOTS = 2400, 12
NEAR_FIELD = 0.17  # s. Within this much travel of the ground roll, under two wavelengths, it has no slowness to tell.
LEAST_STATIC = 0.0007  # s RMS. Less is within the error of the picks.


def _sampled_shots(result: Conditioned) -> list[Array]:
    shots = shot_rows(result.geometry)
    count = int(np.clip(SAMPLED_TRACES * len(shots) / len(result.geometry), 1, min(MOST_SHOTS, len(shots))))
    return [shots[int((place + 0.5) / count * len(shots))] for place in range(count)]


def with_surface_wave_filter(result: Conditioned, sample: Records, roll: float | None) -> Conditioned:
    """Filter the shots. `roll` is the speed in m/s of the ground roll that the `sample` of traces shows, if any."""
    shots, speed = _sampled_shots(result), first_break_speed(sample) or USUAL_SPEED
    before = [result.read(rows) for rows in shots]
    result = replace(result, surface_waves=SurfaceWaveFilter.of(before, speed, top_frequency(sample)))
    if result.surface_waves is None:
        return result
    after = [result.read(rows) for rows in shots]
    if roll is None:
        return result.noted("Surface waves are taken out of each shot, as `surface_waves` says.")
    nearest = round(min(NEAR_FIELD * roll, 0.1 * float(result.geometry.offsets.max())))
    result = replace(result, mute=replace(result.mute, nearest=nearest))
    energies = [sum(np.sum((shot.traces * shot.times) ** 2) for shot in shots) for shots in (before, after)]
    drop = 0.5 * DECIBELS * float(np.log(energies[0] / max(energies[1], 1e-300)))
    left = all(ground_roll_speed(shot) for shot in after)
    return result.found(
        Finding(
            "ground-roll",
            f"what arrives slower than {roll:.0f} m/s",
            f"Ground roll drowns the reflections. It is taken out of each shot with the guided waves, which lowers "
            f"the records by {drop:.0f} dB. Offsets under {nearest} m, where the soil rings, are muted."
            + (
                " What is left still outweighs the reflections, as it does where the stations alias it." if left else ""
            ),
            "`kirchfwi condition` writes the records as they are used."
            + (" Cut its band with `band_hz`, or mute it with `ground_roll_m_s`." if left else ""),
            {"ground_roll_m_s": roll, "first_arrivals_m_s": speed, "taken_out_db": round(drop, 1)},
            "doubtful" if left else "sound",
        )
    )


def refiltered(result: Conditioned, aligned: bool = False) -> Conditioned:
    """Measure the reflections' power for the filter again, since statics have gathered it into fewer cells."""
    if (old := result.surface_waves) is None:
        return result
    plain = replace(result, surface_waves=None)
    new = SurfaceWaveFilter.of([plain.read(rows) for rows in _sampled_shots(result)], old.speed, old.bands.top)
    return replace(result, surface_waves=replace(new or old, aligned=aligned))


def _imported_picks(result: Conditioned, table: Array) -> tuple[Array, Array]:
    geometry = result.geometry
    apart, rows = KDTree(np.hstack([geometry.sources, geometry.receivers])).query(table[:, :4])
    if np.sum(found := apart < 2.0) < max(0.5 * len(table), 10):
        raise InputError(
            f"only {found.sum()} of the {len(table)} rows of `first_breaks` lie at a trace: give the x and y of the "
            "source and of the receiver as the seismic headers do"
        )
    return rows[found], table[found, 4]


def with_refraction_statics(result: Conditioned, sample: Records, options: ConditioningOptions) -> Conditioned:
    """Take out the share of the first breaks' delays that the reflections have too."""
    if not has_fold(result.geometry):
        return result
    speed, datum = first_break_speed(sample) or USUAL_SPEED, result.shifts("vertical", slice(None))
    if options.picks is None:
        rows, times = pick_first_breaks(replace(result, surface_waves=None), speed)
    else:
        rows, times = _imported_picks(result, options.picks)
        times = times + datum[rows]
    if not len(rows):
        return result.noted("No first breaks could be picked, so there are no refraction statics.")
    result = replace(result, first_breaks=FirstBreaks(result.geometry[rows], times - datum[rows]))
    delays = refraction_delays(result.geometry[rows], times)
    if not len(delays.receivers):
        return result
    p_share, s_share = reflection_shares(result, delays, speed)
    if max(p_share, s_share) * delays.receivers[:, 2].std() < LEAST_STATIC:
        return result.noted("The reflections do not share the first breaks' delays, so none are taken out.")
    s_share = p_share if options.receiver_statics is False else s_share
    corrections = Corrections(
        statics=Terms(delays.shots * [1, 1, p_share], delays.receivers * [1, 1, p_share]).filled(result.geometry),
        delays=Terms(delays.shots, delays.receivers * [1, 1, s_share - p_share]).filled(result.geometry).receivers,
    )
    return refiltered(result.corrected(corrections, f"from {len(rows)} first breaks"))
