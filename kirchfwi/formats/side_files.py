"""The small tables beside the seismic. Each reader gives its value in SI, and a note for each guess.

`columns` maps a part to a column's name or number (from 1), or `<measure>_unit` to a unit, where the guess is wrong.
`unit` is the size in m of the survey's map unit.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.formats import placing
from kirchfwi.formats.horizon_files import read_horizons
from kirchfwi.formats.text import units
from kirchfwi.formats.text.columns import Choices, Columns
from kirchfwi.formats.text.headings import meaning
from kirchfwi.formats.text.tables import write_table
from kirchfwi.formats.wavelet_files import read_wavelet, read_wavelets, write_wavelet
from kirchfwi.formats.wells.well_files import read_checkshots, read_tops
from kirchfwi.formats.wells.well_paths import read_deviation

__all__ = [
    "read_checkshots",
    "read_deviation",
    "read_horizons",
    "read_statics",
    "read_tops",
    "read_velocities",
    "read_wavelet",
    "read_wavelets",
    "write_velocities",
    "write_wavelet",
]

VELOCITY_FORMAT = 1
# m/s: the RMS velocities that each mode can have.
VELOCITY_RANGES = {"pp": (200, 8000), "ps": (80, 6500), "sh": (40, 5000)}


def read_velocities(
    path: Path | str, unit: float = 1.0, columns: Choices = None, survey: placing.Footprint | None = None
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Read picks as {mode: (n, 4) array of x m, y m, time s, RMS velocity m/s}, each function in order of time.

    x and y are NaN where one function stands for the whole survey. `columns` may give mode, x, y, inline,
    crossline, cdp, time, velocity, time_unit, velocity_unit and map_unit. The `survey` places functions by number.
    """
    parts = ["mode", *placing.PLACES, "time", "velocity"]
    table = Columns(path, columns, "velocity_columns", parts, ["time", "velocity", "map"])
    version = re.search(r"kirchfwi velocities\W+format (\d{1,9})", " ".join(table.table.preamble))
    if version and int(version[1]) > VELOCITY_FORMAT:
        raise table.error(f"it is in format {version[1]}, from a newer kirchfwi. Upgrade to read it.")
    named = any(table.table.names)
    if not table.recognise("mode") and not named and (words := table.free(numeric=False)):
        table.found["mode"] = words[0]
    _check_in_time(table)
    if table.recognise(
        "interval", r"v?int(erval)?(v|vel|velocity)?|(avg|average)(v|vel|velocity)|vavg"
    ) and not table.recognise("velocity"):
        raise table.error("it holds interval or average velocities. Give RMS velocities.")
    positions = _function_places(table, unit, survey)
    time, velocity = table.pp_times(), table.numbers("velocity")
    rows = table.complete(time, velocity)
    labels = table.table.labels(table.found["mode"]) if "mode" in table.found else [""] * len(time)
    modes = np.array([units.plain(label)[:20] or "pp" for label in labels])
    if unknown := [row for row in rows if modes[row] not in VELOCITY_RANGES]:
        raise table.table.error(unknown[0], f"the mode is `{modes[unknown[0]]}`; use pp, ps or sh.")
    for above, row in zip(rows[:-1], rows[1:], strict=True):  # a function may give its place in its first row alone
        if np.isnan(positions[:, row]).all() and modes[row] == modes[above] and time[row] > time[above]:
            positions[:, row] = positions[:, above]
    low, high = np.array([VELOCITY_RANGES.get(mode, (0, 0)) for mode in modes]).T
    in_feet = abs(unit / units.FOOT - 1) < 1e-4 or velocity[rows].min() > 4700  # water, in ft/s
    likely = ["ft/s", "m/s", "km/s", "kft/s"] if in_feet else list(units.VELOCITY)
    within = {name: (velocity * size >= low) & (velocity * size <= high) for name, size in units.VELOCITY.items()}
    size = table.scale("velocity", "velocity", units.VELOCITY, [u for u in likely if within[u][rows].mean() > 0.5])
    velocity = velocity * size
    if (wrong := ((velocity < low) | (velocity > high))[rows]).any():
        row = rows[wrong.argmax()]
        advice = "Correct it, or give `velocity_unit` in `velocity_columns`."
        raise table.table.error(row, f"{velocity[row]:.0f} m/s is not a possible RMS velocity. {advice}")
    picks = np.vstack([positions, time, velocity]).T
    found = {str(mode): _functions(table, picks, rows[modes[rows] == mode]) for mode in dict.fromkeys(modes[rows])}
    return found, table.remarks()


def write_velocities(path: Path | str, picks: Mapping[str, Array], unit: float = 1.0) -> None:
    """Write picks as `read_velocities` gives them, in a table that a person can edit."""
    comments = [
        f"kirchfwi velocities: format {VELOCITY_FORMAT}",
        "Change or add or delete rows freely. Empty x and y mean one function for the whole survey.",
    ]
    scale = np.array([1 / unit, 1 / unit, 1e3, 1])
    # Adding zero turns -0 into 0.
    rows = [[mode, *row] for mode, values in picks.items() for row in np.round(values * scale, 3) + 0]
    write_table(path, ["mode", "x", "y", "time_ms", "vrms_m/s"], rows, comments)


def write_map(path: Path, grid: Grid, columns: Mapping[str, Array], unit: float = 1.0) -> None:
    """Write the "time" in s, the "depth" in m and properties in SI at a grid's live columns. NaN is left empty."""
    names = [{"time": "time_ms", "depth": "depth_m"}.get(name, name) for name in columns]
    values = [(1e3 if name == "time" else 1) * column.astype(float) for name, column in columns.items()]
    places = np.column_stack([np.round(grid.points / unit, 2), grid.labels["inline"], grid.labels["crossline"]])
    live = slice(None) if grid.live is None else grid.live
    pairs = zip(places[live].tolist(), np.transpose(values)[live], strict=True)
    rows = ([*place, *(float(f"{value:.6g}") for value in row)] for place, row in pairs)
    write_table(path, ["x", "y", "inline", "crossline", *names], rows)


def read_statics(path: Path | str, unit: float = 1.0, columns: Choices = None) -> tuple[Array, tuple[str, ...]]:
    """Read an (n, 3) array of x m, y m and delay s, which is positive where a station's arrivals are late.

    `columns` may give x, y, delay or correction (the delay's negative), time_unit and map_unit.
    """
    table = Columns(path, columns, "static_columns", ["x", "y", "delay", "correction"], ["time", "map"])
    part = (
        "correction"
        if "correction" in table.found or (not table.recognise("delay") and table.recognise("correction"))
        else "delay"
    )
    table.require("x", "y", part)
    positions, delay = table.map_positions(unit), table.numbers(part)
    rows = table.complete(*positions, delay)
    largest = float(np.abs(delay[rows]).max())
    if largest == 0 or "time_unit" in table.choices:
        table.table.units[table.found[part]] = table.unit(part, "time", units.TIME) or "ms"
        size = table.seconds(part, largest, 0, 2)
    elif largest < 0.5 and table.unit(part, "time", units.TIME) == "ms":
        # Unlike other times, a static can truly be this small.
        raise table.error(
            f"the largest static is {largest:g} ms, which looks like seconds. "
            'Give `time_unit = "s"` or `"ms"` in `static_columns`.'
        )
    else:
        size = table.seconds(part, largest, 0, 1 if table.unit(part, "time", units.TIME) else 0.5)
    if part == "delay" and part not in table.choices and "delay" not in table.table.names[table.found[part]].lower():
        table.notes.append(
            "A positive static was taken as a late arrival. If not, give `correction` in `static_columns`."
        )
    return np.vstack([positions, delay * size * (1 if part == "delay" else -1)]).T[rows], table.remarks()


def _check_in_time(table: Columns) -> None:
    """Refuse velocities that the headings, or else the title, put against depth."""
    if table.recognise("time") or "time_unit" in table.choices:
        return
    names, title = table.table.names, " ".join(table.table.preamble).lower()
    deep = any(meaning(name) in ("depth", "md", "tvd", "tvdss") for name in names)
    deep |= any(
        units.plain(name) == "z" and unit in units.LENGTH for name, unit in zip(names, table.table.units, strict=True)
    )
    if deep or (re.search(r"\b(depth|tvd(ss)?)\b", title) and not re.search(r"\b(time|twt|ms)\b", title)):
        raise table.error(
            "its velocities are against depth. Give RMS velocities against PP two-way time. If they are so already, "
            "name the column `time` in `velocity_columns`."
        )


def _function_places(table: Columns, unit: float, survey: placing.Footprint | None) -> Array:
    """Find all the columns, and give x and y in m, (2, n). They are NaN if one function stands for the survey."""
    if not placing.recognise_places(table) and not any(table.table.names):
        free = table.free(numeric=True)
        spare = free[: len(free) - sum(part not in table.found for part in ("time", "velocity"))]
        if len(spare) == 2:
            placing.place_bare(table, spare, unit, survey)
        elif len(spare) == 1 and placing.is_whole(cdps := table.table.numbers(spare[0])) and (np.diff(cdps) == 0).any():
            table.found["cdp"] = spare[0]
        if taken := [f"column {table.found[part] + 1} as {part}" for part in placing.PLACES if part in table.found]:
            table.notes.append(f"The places were taken from {', '.join(taken)}. `velocity_columns` can say otherwise.")
    stationed = not table.found.keys() & set(placing.PLACES) and table.recognise("station", "station|sp|shot(point)?")
    if stationed and len(set(table.table.texts(table.found["station"])) - {""}) > 1:
        raise table.error("its functions are placed by station. Add columns with their map x and y, or their CDP.")
    table.require(*(("x", "y") if table.found.keys() & {"x", "y"} else ()), "time", "velocity")
    numbers = [set(table.table.texts(table.found[part])) - {""} for part in placing.NUMBERS if part in table.found]
    if "x" in table.found or any(len(kinds) > 1 for kinds in numbers):
        return placing.positions(table, unit, survey)
    return np.full((2, len(table.table.lines)), np.nan)


def _functions(table: Columns, picks: Array, rows: Array) -> Array:
    """Order one mode's rows by place and time, and refuse those that contradict each other."""
    blank = np.isnan(picks[rows, :2])
    if blank.any() and not blank.all():
        raise table.table.error(rows[blank.any(1).argmax()], "x or y is empty. Give them in every row, or in none.")
    places = np.nan_to_num(picks[rows, :2])
    _, first, group = np.unique(places, axis=0, return_index=True, return_inverse=True)
    place = first[group.ravel()]
    order = np.lexsort([picks[rows, 2], place])
    rows, place = rows[order], place[order]
    repeated = np.r_[False, (np.diff(place) == 0) & (np.diff(picks[rows, 2]) == 0)]
    if (clash := repeated[1:] & (np.diff(picks[rows, 3]) != 0)).any():
        advice = "Keep one, or give each function its x and y."
        raise table.table.error(rows[1 + clash.argmax()], f"this time and place have two velocities. {advice}")
    return picks[rows[~repeated]]
