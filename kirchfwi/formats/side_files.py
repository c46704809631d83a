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
from kirchfwi.formats.horizon_files import read_horizons
from kirchfwi.formats.text import units
from kirchfwi.formats.text.columns import LATEST, Choices, Columns
from kirchfwi.formats.text.tables import write_table
from kirchfwi.formats.wells.well_files import read_checkshots, read_deviation, read_tops
from kirchfwi.survey.wavelet import Wavelet

__all__ = [
    "read_checkshots",
    "read_deviation",
    "read_horizons",
    "read_statics",
    "read_tops",
    "read_velocities",
    "read_wavelet",
    "write_velocities",
    "write_wavelet",
]

VELOCITY_FORMAT = 1
# m/s: the RMS velocities that each mode can have.
VELOCITY_RANGES = {"pp": (200, 8000), "ps": (80, 6500), "sh": (40, 5000)}
LONGEST_WAVELET = 20_000  # samples


def read_wavelet(path: Path | str, columns: Choices = None) -> tuple[Wavelet, tuple[str, ...]]:
    """Read evenly spaced times and amplitudes. `columns` may give time, amplitude and time_unit."""
    table = Columns(path, columns, "wavelet_columns", ["time", "amplitude"], ["time"])
    if len(table.table.names) < 2:
        raise table.error("a wavelet needs two columns, time and amplitude. Add the time of each sample.")
    table.require("time", "amplitude")
    time, values = table.table.numbers(table.found["time"]), table.numbers("amplitude")
    if not (whole := np.isfinite(time + values)).all():
        raise table.table.error(int(whole.argmin()), "a time or an amplitude is missing. Fill it in.")
    if not 3 <= len(time) <= LONGEST_WAVELET or not values.any():
        raise table.error(f"a wavelet needs from 3 to {LONGEST_WAVELET} samples, not all of them zero.")
    order = np.argsort(time, kind="stable")
    time, step = time[order], np.ptp(time) / (len(time) - 1)
    # Times that were rounded for printing still lie near an even grid.
    if step == 0 or np.abs(time - np.linspace(time[0], time[-1], len(time))).max() > 0.21 * step:
        row = order[1 + np.abs(np.diff(time) - np.median(np.diff(time))).argmax()]
        raise table.table.error(row, "the times are not evenly spaced. Check for a missing or repeated row.")
    size = table.seconds("time", step, 2e-5, 2e-2)
    if abs(time[0]) * size > LATEST:
        raise table.error(f"the wavelet starts at {time[0] * size:g} s. Time zero must be the moment of the shot.")
    middle = np.abs(values[order]).argmax()
    if (
        time[0] >= 0
        and 2 * middle + 1 == len(time) > 9
        and np.allclose(values[order], values[order][::-1], atol=0.01 * np.ptp(values))
    ):
        table.notes.append(
            f"The wavelet is symmetric about {time[middle] * size * 1e3:g} ms, and was kept so. If it has zero phase, "
            "its peak belongs at time zero."
        )
    return Wavelet(values[order], float(step * size), float(time[0] * size)), table.remarks()


def write_wavelet(path: Path | str, wavelet: Wavelet) -> None:
    """Write a wavelet as `read_wavelet` reads it."""
    rows = zip(np.round(1e3 * wavelet.times, 7), wavelet.values.astype(float), strict=True)
    write_table(path, ["time_ms", "amplitude"], rows)


def read_velocities(
    path: Path | str, unit: float = 1.0, columns: Choices = None
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Read picks as {mode: (n, 4) array of x m, y m, time s, RMS velocity m/s}, each function in order of time.

    x and y are NaN where one function stands for the whole survey. `columns` may give mode, x, y, time, velocity,
    time_unit, velocity_unit and map_unit.
    """
    table = Columns(
        path, columns, "velocity_columns", ["mode", "x", "y", "time", "velocity"], ["time", "velocity", "map"]
    )
    version = re.search(r"kirchfwi velocities\W+format (\d{1,9})", " ".join(table.table.preamble))
    if version and int(version[1]) > VELOCITY_FORMAT:
        raise table.error(f"it is in format {version[1]}, from a newer kirchfwi. Upgrade to read it.")
    named = any(table.table.names)
    if not table.recognise("mode") and not named and (words := table.free(numeric=False)):
        table.found["mode"] = words[0]
    if table.recognise(
        "interval", r"v?int(erval)?(v|vel|velocity)?|(avg|average)(v|vel|velocity)|vavg"
    ) and not table.recognise("velocity"):
        raise table.error("it holds interval or average velocities. Give RMS velocities.")
    placed = table.recognise("x") | table.recognise("y") or (not named and len(table.free(numeric=True)) == 4)
    numbered = not placed and table.recognise("station", "cdp|cmp|station|trace|(in|x|cross)line|sp")
    if numbered and len(set(table.table.texts(table.found["station"])) - {""}) > 1:
        raise table.error("its functions are placed by number. Add columns with their map x and y.")
    table.require(*(["x", "y"] if placed else []), "time", "velocity")
    time, velocity = table.pp_times(), table.numbers("velocity")
    positions = table.map_positions(unit) if placed else np.full((2, len(time)), np.nan)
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
    """Write the "time" in s, the "depth" in m and properties in SI at each of a grid's columns. NaN is left empty."""
    names = [{"time": "time_ms", "depth": "depth_m"}.get(name, name) for name in columns]
    values = [(1e3 if name == "time" else 1) * column.astype(float) for name, column in columns.items()]
    places = zip(np.round(grid.points / unit, 2).tolist(), np.ndindex(grid.shape), np.transpose(values), strict=True)
    rows = ([*point, line + 1, place + 1, *(float(f"{v:.6g}") for v in row)] for point, (line, place), row in places)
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
