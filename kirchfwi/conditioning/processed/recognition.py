"""Recognise what has already been done to the records, from their samples and their headers, and undo what can be."""

from dataclasses import replace

import numpy as np

from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.conditioning.options import ConditioningOptions
from kirchfwi.conditioning.processed.gain import DECIBELS, MeasuredGain, stated_gain
from kirchfwi.conditioning.processed.levelling import AGC_SPREADS, balanced_by, holds_waves, level_spread
from kirchfwi.conditioning.processed.moveout import MoveoutScan, scan_moveout
from kirchfwi.findings import Finding
from kirchfwi.survey import rotation
from kirchfwi.survey.processing import Processing
from kirchfwi.survey.records import Records

EVERYWHERE = "all records"
SLOWER = 1.2  # Converted waves stack at about 0.7 of the P waves' velocity, and leaked P waves at the same.


def recognise(result: Conditioned, sample: Records, claims: Processing, options: ConditioningOptions) -> Conditioned:
    """Look for removed moveout, swapped components, AGC and trace balancing. `sample` holds some raw traces."""
    scan = scan_moveout(result.source)
    if options.check_moveout:
        result = _moveout(result, scan, claims)
    if options.gain:
        result = _levelling(result, sample, claims)
    if options.swap and result.components[:2] == ("vertical", "radial"):
        result = _swap(result, scan, sample, options)
    if any(stated := (options.time_power, options.gain_rate, options.offset_power)):
        blank = result.blank_gain
        result = replace(result, gain=blank.times(stated_gain(sample.times, blank.offsets, *stated))).noted(
            f"The stated gain is taken out: time to the power {stated[0]:g}, {DECIBELS * stated[1]:g} dB/s, and offset "
            f"to the power {stated[2]:g}."
        )
    return result


def _said(claims: Processing, step: str) -> str:
    return "".join(f" In {claim.file}, {claim.evidence}." for claim in claims.of(step)[:1])


def _moveout(result: Conditioned, scan: MoveoutScan, claims: Processing) -> Conditioned:
    flat, curved = scan.flat_and_curved()
    # Multiples stay curved after the correction. A header alone decides nothing, since it may outlive its step.
    if flat < (1 if "moveout" in claims else 2) or flat < (0.3 if "moveout" in claims else 0.6) * curved:
        return result
    return result.found(
        Finding(
            "moveout-applied",
            EVERYWHERE,
            f"Normal moveout has been taken out: the reflections are flat in {flat} windows of time, and curved in "
            f"{curved}.{_said(claims, 'moveout')}",
            "Give the records from before NMO. If these are migrated gathers, name them as `offset_gathers` under "
            "[data]. If they are raw, set `check_moveout = false` under [conditioning].",
            {"flat_windows": flat, "curved_windows": curved},
            "unsound",
        )
    )


def _vertical_excess(sample: Records) -> float:
    """Give how much more the vertical outweighs the radial on steep rays than on oblique ones, in nepers."""
    power = envelope(sample.traces[:2].astype(float), sample.interval, 0.1) ** 2
    speeds, total = sample.geometry.offsets[:, None] / np.maximum(sample.times, 1e-3), power.sum(axis=0)
    ratios = []
    for slowest, fastest in ((0, 150), (500, 1100)):
        inside = (speeds >= slowest) & (speeds < fastest) & (sample.times > 0.2)
        if inside.any(axis=1).sum() < 5:
            return 0.0
        # Strong events count most, since noise is the same on both.
        weights = inside / (np.sum(total * inside, axis=1, keepdims=True) + 1e-300)
        ratios.append(0.5 * np.diff(np.log(np.sum(power * weights, axis=(1, 2)) + 1e-30))[0])
    return float(ratios[1] - ratios[0])


def _swap(result: Conditioned, scan: MoveoutScan, sample: Records, options: ConditioningOptions) -> Conditioned:
    ratios, geometry = scan.faster(0, 1), result.geometry
    right, wrong = int(np.sum(ratios > SLOWER)), int(np.sum(ratios < 1 / SLOWER))
    if options.swap == "auto" and right > wrong:
        return result
    excess = 0.0 if options.shear_source or result.levelling else _vertical_excess(sample)
    opposite = rotation.likeness(*(result.source.read(rows).traces[0] for rows in rotation.opposite_pairs(geometry)))
    unrotated = opposite < -0.5 and not options.shear_source
    votes = wrong - 3 * right + (excess < -0.2) - (excess > 0.2) + 3 * unrotated
    if options.swap == "auto" and votes < 2:
        return result
    sides = np.ones(len(geometry), np.int8)
    if unrotated:
        heading = np.radians(geometry.azimuth)
        sides[geometry.radials @ [np.sin(heading), np.cos(heading)] < 0] = -1
    result = replace(result, swapped=sides)
    if options.swap is True:
        return result.noted("The vertical and the radial component are exchanged, as `swap_components` says.")
    signs = [f"holds the slower waves in {wrong} of {len(ratios)} windows of time"] if wrong else []
    if excess < -0.2:
        signs.append(f"fades towards zero offset by {-DECIBELS * excess:.0f} dB against the other")
    if unrotated:
        signs.append("changes sign across the source")
    return result.found(
        Finding(
            "components-swapped",
            "the vertical and the radial component",
            f"The component named vertical {' and '.join(signs)}, as a radial one does. The two are swapped back.",
            "Exchange their files under [data]. If they are right, set `swap_components = false` under [conditioning].",
            {"slower_windows": wrong, "faster_windows": right, "near_offset_excess_db": round(DECIBELS * excess, 1)},
        )
    )


def _levelling(result: Conditioned, sample: Records, claims: Processing) -> Conditioned:
    measure, coded = balanced_by(sample), any(claim.coded for claim in claims.of("agc"))
    for window, limit in AGC_SPREADS.items():
        # Balancing evens out the longest windows too.
        if measure and window > 0.5 and not coded:
            break
        spread = level_spread(sample, window)
        if spread < limit * (1.6 if "agc" in claims else 1) and ("agc" in claims or holds_waves(result.source)):
            return replace(result, levelling="agc").found(
                Finding(
                    "agc",
                    EVERYWHERE,
                    f"The traces have had AGC: their level over {1000 * window:.0f} ms varies by only "
                    f"{DECIBELS * spread:.1f} dB in time and offset.{_said(claims, 'agc')} It cannot be undone, so "
                    "bright spots are dimmed, and so is the change of amplitude with angle.",
                    "Give the records from before the AGC.",
                    {"window_ms": 1000 * window, "level_spread_db": round(DECIBELS * spread, 1)},
                    "doubtful",
                )
            )
    if "agc" in claims:
        result = result.noted(f"The samples show no AGC, whatever the headers say.{_said(claims, 'agc')}")
    if measure is None:
        return result
    return replace(result, levelling="balance", measured_gain=MeasuredGain(balanced_by=measure)).found(
        Finding(
            "gain",
            EVERYWHERE,
            f"Each trace has been scaled to the same {measure}, which changes amplitude against offset."
            + _said(claims, "balance"),
            "Give the records from before the trace balancing, or a well from which to restore their level.",
            {"balanced_by": measure},
            "doubtful",
        )
    )
