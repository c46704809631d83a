"""From logs in depth to a well in PP time, and from there to the seismic's samples."""

from collections.abc import Mapping

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.water import WATER_DENSITY
from kirchfwi.errors import InputError
from kirchfwi.logs import repair
from kirchfwi.logs.drift import correct_drift, sonic_times
from kirchfwi.logs.trajectory import Checkshots, Deviation, Tops, Trajectory
from kirchfwi.logs.trust import bad_hole, made_up, readings
from kirchfwi.logs.well import Logs, Well

INTERVAL = 0.0005  # s
WATER_VP = 1500.0
# A curve counts as measured if it covers this share of the sonic's length.
LEAST_COVER = 0.1
# Above the logs, vp falls upward by this gradient (1/s), but to no less than this velocity (m/s).
COMPACTION, SURFACE_VP = 0.7, 1700.0
DEEPEST = 20_000.0  # m


def prepare_well(
    logs: Logs,
    position: tuple[float, float] | Array,
    *,
    name: str = "",
    checkshots: Checkshots | None = None,
    deviation: Deviation | None = None,
    tops: Tops | Mapping[str, float] | None = None,
    kb: float = 0.0,
    blind: bool = False,
    water_depth: float = 0.0,
    backus: float | None = None,
    despike: bool = True,
) -> Well:
    """Mend the logs, hang them from the seismic datum, and convert them to PP time.

    Parameters
    ----------
    position : (x, y)
        The wellhead, in m.
    tops : Tops or mapping
        A mapping gives the measured depth in m of each name.
    kb : float
        Height in m of the logs' depth reference above the datum.
    water_depth : float
        Depth in m of the seabed below the datum.
    backus : float, optional
        Length in m of the Backus average. By default it spans one time sample.
    """
    name = name or logs.name
    try:
        if not (abs(kb) < DEEPEST and 0 <= water_depth < DEEPEST):
            raise InputError("`kb_m` or the water depth is not a possible height in metres.")
        if backus is not None and not 0 <= backus < DEEPEST:
            raise InputError("`backus_m` is not a possible length in metres.")
        hole = Trajectory(kb, deviation) if deviation else Trajectory.through(checkshots, kb)
        measured, places, values, notes = _usable(logs, hole, water_depth)
        if despike:
            values, more = repair.despike(measured, values)
            notes += more
        known, bad = readings(measured, values), bad_hole(logs, measured, places[:, 2])
        for index in made_up(logs, values):
            known[index] = False
            notes.append(f"The {repair.NAMES[index]} was made from a relation, so it does not count as measured.")
        coverage = known.mean(axis=1)
        known &= coverage[:, None] >= LEAST_COVER
        values, more = repair.fill(measured, values)
        edges, layers, top = _column(places[:, 2], values, water_depth)
        notes += more
        drift = None
        if checkshots is not None:
            shots = hole.below_datum(checkshots), checkshots.time, checkshots.certain
            change, drift, more = correct_drift(edges, layers[0], top, water_depth, *shots)
            layers[:2] += change  # vp/vs is kept
            notes += more + _datum_notes(checkshots, hole)
        elif top - water_depth > 10:
            notes.append(
                f"The logs start {top:.0f} m below the datum and there are no checkshots, so the time to their top "
                "rests on a guessed overburden. Give `checkshots` to fix it."
            )
        clock = sonic_times(edges, layers[0])
        if not 2 * INTERVAL <= clock[-1] < 60:
            raise InputError(f"the logs end at a two-way time of {clock[-1]:.3g} s. Check their units and `kb_m`.")
    except InputError as error:
        raise InputError(f"Well {name}: {error}" if name else f"Well: {error}") from None

    times = INTERVAL * np.arange(int(clock[-1] / INTERVAL) + 1)
    depth = np.interp(times, clock, edges)
    above, below = (np.interp(times + side * INTERVAL / 2, clock, edges) for side in (-1, 1))
    if backus:
        above, below = np.minimum(above, depth - backus / 2).clip(0), np.maximum(below, depth + backus / 2)
    path = np.zeros((len(times), 2))
    if deviation is not None:
        route = hole.locate(np.linspace(0, measured[-1], 4000))
        path = np.column_stack([np.interp(depth, np.maximum.accumulate(route[:, 2]), route[:, i]) for i in (0, 1)])
        if deviation.measured[-1] < measured[-1] - 30:
            notes.append(f"The deviation survey ends at {deviation.measured[-1]:.0f} m; the hole runs on straight.")
        if 3 < deviation.measured[-1] / measured[-1] < 3.6:
            notes.append(
                "The deviation survey is about 3.3 times as deep as the logs. If it is in feet, give `depth_unit` in "
                "`deviation_columns`."
            )
    elif hole.deviation is not None:
        notes.append("The hole's slant comes from the checkshots. Give `deviation` to place it on the map as well.")
    marks = _top_depths(tops, hole)
    if lost := [mark for mark, at in marks.items() if not 0 <= at <= edges[-1]]:
        notes.append(f"These tops lie above the datum or below the logs, and were left out: {', '.join(lost)}.")
    well = Well(
        name=name,
        times=times,
        logs=backus_average(edges, layers, above, np.minimum(below, edges[-1])),
        logged=(min(float(np.interp(top, edges, clock)), float(times[-1])), float(times[-1])),
        depth=depth,
        along_hole=depth + np.interp(depth, places[:, 2], measured - places[:, 2]),
        trust=np.array([np.interp(depth, places[:, 2], row) for row in known]) * (depth >= top),
        path=path + np.asarray(position, float),
        measured=(bool(known[0].any()), bool(known[1].any()), bool(known[2].any())),
        drift=drift,
        tops={mark: float(np.interp(at, edges, clock)) for mark, at in marks.items() if mark not in lost},
        blind=blind,
        notes=(*logs.notes, *notes),
        timed=checkshots is not None,
    )
    return well.distrusting(bad)


def backus_average(edges: Array, layers: Array, above: Array, below: Array) -> Array:
    """Give ln vp, ln vs and ln density, for vertical waves, of the layers between each pair of depths (m)."""
    vp, vs, density = np.exp(layers)
    sums = np.cumsum(np.diff(edges) * [1 / (density * vp**2), 1 / (density * vs**2), density], axis=1)
    totals = [np.interp(below, edges, row) - np.interp(above, edges, row) for row in np.pad(sums, ((0, 0), (1, 0)))]
    means = np.log(np.array(totals) / (below - above))
    return np.vstack([-(means[:2] + means[2]) / 2, means[2]])


def on_grid(well: Well, interval: float, samples: int) -> Array:
    """Resample the logs to times 0, `interval`, ... (s), shape (3, samples).

    All below 80% of the new Nyquist frequency is kept, and nothing is aliased. Below the base, each log holds the mean
    of its last 4 ms, so that one odd sample there does not become a reflector.
    """
    step = well.times[1] - well.times[0]
    length = max(len(well.times), int(samples * interval / step)) + int(32 * interval / step)
    logs = np.repeat(well.logs[:, -max(round(0.004 / step), 1) :].mean(1, keepdims=True), length, axis=1)
    logs[:, : len(well.times)] = well.logs
    if interval > step:
        logs = lowpass(logs, step, 0.4 / interval, 0.5 / interval)
    return np.array([np.interp(interval * np.arange(samples), step * np.arange(length), log) for log in logs])


def _usable(logs: Logs, hole: Trajectory, seabed: float) -> tuple[Array, Array, Array, list[str]]:
    """Give measured depth, position and ln logs over the span of the sonic, below the seabed and going down."""
    values = np.array([np.full(len(logs.depth), np.nan) if c is None else c for c in (logs.vp, logs.vs, logs.rho)])
    values = np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))
    depth, values = repair.open_gaps(logs.depth, values)
    places, notes = hole.locate(depth), []
    sonic = np.isfinite(values[0] if np.isfinite(values[0]).any() else values[1])
    if not sonic.any():
        raise InputError(" ".join(["there is no usable sonic or velocity log. Name it in `curves`.", *logs.notes]))
    keep = np.maximum.accumulate(sonic) & np.maximum.accumulate(sonic[::-1])[::-1]
    buried = places[:, 2] >= seabed
    descending = np.diff(np.maximum.accumulate(places[:, 2]), prepend=-np.inf) > 1e-6
    for good, cause in ((buried, "lie above the datum or the seabed"), (descending, "run level or upward")):
        if (keep & ~good).any():
            notes.append(f"{(keep & ~good).sum()} log samples {cause}, and were left out.")
        keep &= good
    if (keep & sonic).sum() < 2 or places[:, 2].max() > DEEPEST:
        raise InputError("the logs do not lie between the datum (or seabed) and 20 km. Check `kb_m` and the depths.")
    return depth[keep], places[keep], values[:, keep], notes


def _column(depth: Array, values: Array, seabed: float) -> tuple[Array, Array, float]:
    """Stack water, overburden and logs as layers. Gives their edges, their ln logs, and the depth of the logs' top."""
    # Each sample stands for the layer around it.
    edges = np.r_[1.5 * depth[0] - 0.5 * depth[1], (depth[1:] + depth[:-1]) / 2, 1.5 * depth[-1] - 0.5 * depth[-2]]
    edges[0] = top = edges[0] if edges[0] > seabed + 1e-3 else seabed
    if top > seabed:
        cover = np.linspace(seabed, top, int(top - seabed) // 2 + 2)
        height = top - (cover[1:] + cover[:-1]) / 2
        start = np.median(values[:, depth <= depth[0] + 20], axis=1)
        vp = np.exp(start[0])
        gradient = np.clip((vp - SURFACE_VP) / (top - seabed), 0, COMPACTION)
        overburden = repair.typical(np.log(vp - gradient * height))
        overburden += np.outer(start - repair.typical(start[0]), np.exp(-height / 500))
        edges, values = np.r_[cover[:-1], edges], np.hstack([overburden, values])
    if seabed > 0:
        # Water has no S velocity, and no logarithm of it. The seabed's stands in, which makes no contrast.
        water = [np.log(WATER_VP), min(values[1, 0], np.log(WATER_VP / 1.5)), np.log(WATER_DENSITY)]
        edges, values = np.r_[0, edges], np.column_stack([water, values])
    return edges, values, float(top)


def _datum_notes(checkshots: Checkshots, hole: Trajectory) -> list[str]:
    """Point out a `kb_m` that is missing, or that the checkshots' own depths contradict."""
    if checkshots.below_datum is None:
        return []
    if checkshots.measured is None and checkshots.vertical is None:
        unset = "The checkshots are below the datum and `kb_m` is 0, so the logs' depths were taken to start there too."
        return [] if hole.kb else [unset]
    apart = float(np.median(hole.below_datum(checkshots) - checkshots.below_datum))
    if abs(apart) < 3:
        return []
    return [
        f"The checkshots' depths suggest a `kb_m` of {hole.kb + apart:.0f}, not {hole.kb:g}. Check it and `deviation`."
    ]


def _top_depths(tops: Tops | Mapping[str, float] | None, hole: Trajectory) -> dict[str, float]:
    if not tops:
        return {}
    if not isinstance(tops, Tops):
        tops = Tops(names=tuple(tops), measured=np.array(list(tops.values()), float))
    return dict(zip(tops.names, hole.below_datum(tops).tolist(), strict=True))
