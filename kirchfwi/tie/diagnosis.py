"""What a tie shows to be wrong. Each cause has a test of its own, and a fault that passes none is `unexplained`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kirchfwi.earth.grid import Grid
from kirchfwi.findings import Finding, Verdict
from kirchfwi.logs.well import Stretch, Well
from kirchfwi.tie.position import BetterPlace
from kirchfwi.tie.results import Tie, WellTie

# A drift is named once it passes both of these, as a share and in s. Above the last share it is more than sonics show.
SLIGHT_DRIFT, SLIGHT_DELAY, IMPLAUSIBLE = 0.008, 0.004, 0.09
# The share of the grid's times that has to lie beyond the logs for that to be named.
MUCH = 0.2
# The share of a well's logs that has to be bad, or not to fit, for that to be named.
SOME = 0.02
# s. Checkshots that lie this far from the sonic's times are themselves in doubt.
FAR_FROM_SONIC = 0.02
FROM_MOVEOUT = "come from moveout and registration, and those of density are only the usual ones for the velocity."
SIGNS = {"fit": "its synthetic has reflections that the seismic lacks", "job": "the job says so"}


def tie_findings(
    tie: Tie,
    misplaced: Mapping[str, BetterPlace],
    grid: Grid,
    unit: float,
    moveout: bool | None,
    modes: Sequence[str],
    set_aside: set[str],
) -> list[Finding]:
    """List what is wrong at the wells.

    `unit` is the metres in a map unit. `moveout` says whether the data gave the velocities where there are no logs;
    it is None where they could not, or the job gave them. `modes` are those that drive the result. The wells that the
    job has `set_aside` are not judged.
    """
    found = [
        _misplaced(each, misplaced[each.name], unit, tie.failed)
        for each in tie.ties
        if each.name in misplaced.keys() - set_aside
    ]
    for each in (each for each in tie.ties if each.name not in {*misplaced, *set_aside}):
        if each.tied and each.used:
            found += [*_drift(each), *_bad_hole(next(well for well in tie.wells if well.name == each.name))]
        found += _unexplained(each, tie)
        # A well has no reach only if the job has placed it.
        if not each.reach and each.shift and each.first.poor:
            found.append(_misedited(each))
    used = [well for well in tie.wells if not well.blind and well.name not in tie.left_out]
    if used and not tie.failed:
        found += [*_beyond_logs(used, grid, moveout), *_no_shear(used, modes)]
    found += [
        Finding(
            "unexplained",
            f"the {name} data",
            "They tie at no well." + (" They do not drive the result." if mode not in modes else ""),
            "Look at their panels in `kirchfwi tie`, and at their statics and noise.",
            {"best_stack_correlation": round(max(channel.stack_correlation for channel in channels), 3)},
            "doubtful",
            component=name,
        )
        for name in sorted(tie.untied_channels)
        for channels in [[each.channels[name] for each in tie.ties if name in each.channels]]
        for mode in [channels[0].mode]
    ]
    return found


def _misplaced(tie: WellTie, place: BetterPlace, unit: float, failed: bool) -> Finding:
    x, y = (round(float(value), 1) for value in place.position / unit)
    fate = "It is used all the same, since no other well ties." if tie.used else "It is left out, and was not moved."
    return Finding(
        "well-position",
        f"well {tie.name}",
        f"Its synthetic correlates at {place.here:.2f} here, and at {place.there:.2f} at x = {x:.0f}, y = {y:.0f}, "
        f"{place.distance:.0f} m away. {fate * (not failed)}".strip(),
        "Check its coordinates, and that these are its logs.",
        {
            "correlation_here": round(place.here, 3),
            "correlation_there": round(place.there, 3),
            "x": x,
            "y": y,
            "distance_m": round(place.distance),
        },
        "unsound" if tie.used else "doubtful",
        tie.name,
    )


def _misedited(tie: WellTie) -> Finding:
    return Finding(
        "tie-edit",
        f"well {tie.name}",
        f"The job moves it by {1e3 * tie.shift:.0f} ms, where its stack correlates at only {tie.correlation:.2f}.",
        "Check its `shift_ms` or `pins`, or leave them out.",
        {"shift_ms": round(1e3 * tie.shift, 1), "stack_correlation": round(tie.correlation, 3)},
        "unsound" if tie.used else "doubtful",
        tie.name,
    )


def _drift(tie: WellTie) -> Iterator[Finding]:
    weights = tie.first.weights + 1e-9
    interval, size = tie.times[1] - tie.times[0], float(np.sqrt(np.average(tie.drift**2, weights=weights)))
    delay = float(np.ptp(np.cumsum(tie.drift * weights)) * interval)
    # Registration changes vs against vp.
    shear = (tie.drift - tie.vp_vs_change) * tie.well.measured[1]
    p, s = (100 * float(np.expm1(np.average(change, weights=weights))) for change in (tie.drift, shear))
    if tie.used and ((size > SLIGHT_DRIFT and delay > SLIGHT_DELAY) or abs(s) > 200 * SLIGHT_DRIFT):
        plausible = max(size, abs(s) / 200) < IMPLAUSIBLE
        yield Finding(
            "sonic-drift",
            f"well {tie.name}",
            f"The seismic's vp differs from the sonic's by {p:+.1f}%"
            + (f", and its vs by {s:+.1f}%" if tie.well.measured[1] else "")
            + ". The logs' velocities were changed smoothly to match.",
            "Checkshots would confirm it."
            if plausible
            else "That is more than sonics drift: check its depths and units.",
            {"vp_percent": round(p, 2), "vs_percent": round(s, 2), "delay_ms": round(1e3 * delay, 1)},
            "sound" if plausible else "doubtful",
            tie.name,
            times=tie.window,
        )


def _times(well: Well, stretch: Stretch) -> tuple[float, float]:
    top, base = np.interp([stretch.top, stretch.base], well.depth, well.times).clip(*well.logged)
    return float(top), float(base)


def _lengthy(well: Well, stretches: Sequence[Stretch], share: float) -> bool:
    return bool(sum(np.ptp(_times(well, part)) for part in stretches) > share * np.ptp(well.logged))


def _bad_hole(well: Well) -> Iterator[Finding]:
    stretches = [part for part in well.bad if part.sign != "job"]
    if _lengthy(well, stretches, SOME):
        longest = max(stretches, key=lambda part: part.base - part.top)
        signs = dict.fromkeys(SIGNS.get(part.sign, f"the {part.sign} shows it") for part in stretches)
        yield Finding(
            "bad-hole",
            f"well {well.name}, {longest.top:.0f}-{longest.base:.0f} m"
            + (" and elsewhere" if len(stretches) > 1 else ""),
            f"The logs are bad there: {', and '.join(signs)}. They stay out of the wavelet, the prior and the low "
            "frequencies.",
            "Edited logs would tie over more of the well.",
            {"stretches_m": [[round(part.top), round(part.base)] for part in stretches]},
            well=well.name,
            times=_times(well, longest),
        )


def _unexplained(tie: WellTie, whole: Tie) -> Iterator[Finding]:
    """Name a well that ties poorly or not at all, or over only a part of its logs, for no reason that a test shows."""
    advice = "Look at its panel in `kirchfwi tie`. Checkshots, `pins` or `window_ms` may help."
    if tie.well.drift is not None and (apart := np.abs(tie.well.drift[:, 1]).max()) > FAR_FROM_SONIC:
        advice = f"Its checkshots differ from its sonic by up to {1e3 * apart:.0f} ms: check them and their datum."
    evidence = {"stack_correlation": round(tie.correlation, 3), "chance": float(f"{tie.first.chance:.2g}")}
    unfit = [part for part in tie.unfit if part.sign == "seismic"]
    if not tie.tied:
        fate = "No other well ties either." if whole.failed else "It is left out."
        what = f"It ties no better than chance: its stack correlates at {tie.correlation:.2f}. {fate}"
    elif not tie.used and not whole.failed:
        what = f"It ties alone, at {tie.correlation:.2f}, but not together with the other wells. It is left out."
    elif tie.used and all(channel.poor for channel in tie.channels.values()):
        what = f"It ties poorly, or over too short a window: its stack correlates at {tie.correlation:.2f}."
    elif tie.used and tie.reach and abs(tie.shift) > 0.98 * tie.reach:
        what = f"It is moved by the largest shift allowed, {1e3 * tie.shift:.0f} ms, and may need more."
        advice = "Check the datum and `kb_m`, or raise `largest_shift_ms` under [tie]."
    elif tie.used and _lengthy(tie.well, unfit, MUCH):
        depths = " and ".join(
            f"{top:.0f}-{base:.0f} ms" for part in unfit for top, base in [1e3 * np.array(_times(tie.well, part))]
        )
        what = f"It does not tie over {depths}, which is left out. The rest correlates at {tie.correlation:.2f}."
    else:
        return
    verdict: Verdict = "unsound" if whole.failed else "doubtful"
    if tie.steep:
        kept = "It does not shape the wavelet, but gives its low frequencies."
        what = (
            what.replace("It is left out.", kept) + " Its beds are steep or broken, and the image is less sure there."
        )
    yield Finding(
        "structure" if tie.steep else "unexplained", f"well {tie.name}", what, advice, evidence, verdict, tie.name
    )


def _beyond_logs(wells: Sequence[Well], grid: Grid, moveout: bool | None) -> Iterator[Finding]:
    top, base = min(well.logged[0] for well in wells), min(max(well.logged[1] for well in wells), grid.times[-1])
    seabed = min(well.seabed for well in wells)
    if moveout is not None and (share := 1 - (base - top) / max(grid.times[-1] - seabed, 1e-9)) > MUCH:
        yield Finding(
            "beyond-logs",
            f"outside {1e3 * top:.0f}-{1e3 * base:.0f} ms",
            f"No log covers {share:.0%} of the times. The low frequencies there "
            + (FROM_MOVEOUT if moveout else "are only a guess."),
            "Trust absolute values less there."
            if moveout
            else "Give `checkshots`, or `velocities` under [background].",
            {"logged_ms": [round(1e3 * top), round(1e3 * base)], "unlogged_share": round(float(share), 3)},
            "sound" if moveout else "doubtful",
            times=(0.0, top) if top - seabed > grid.times[-1] - base else (base, float(grid.times[-1])),
        )


def _no_shear(wells: Sequence[Well], modes: Sequence[str]) -> Iterator[Finding]:
    if lacking := [well for well in wells if not well.measured[1]]:
        sources = ["the other wells"] if len(lacking) < len(wells) else []
        sources += [f"the {mode.upper()} data" for mode in modes if mode != "pp"]
        yield Finding(
            "no-shear-log",
            f"well{'s' if len(lacking) > 1 else ''} {', '.join(well.name for well in lacking)}",
            f"vs there comes from {' and '.join(sources)}."
            if sources
            else "The low frequencies of vs are only those of a relation to vp, which cannot show fluids.",
            "A shear log would calibrate it.",
            {"wells_with_shear": len(wells) - len(lacking), "wells_without": len(lacking)},
            "sound" if sources else "doubtful",
            lacking[0].name if len(lacking) == 1 else None,
        )
