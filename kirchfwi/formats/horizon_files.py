"""Horizons, as interpretation programs and spreadsheets export them."""

import re
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.text import units
from kirchfwi.formats.text.columns import Choices, Columns
from kirchfwi.formats.text.headings import HEADINGS, meaning

MOST_HORIZONS = 1000
# Columns of a map export that are neither names nor times.
_BOOKKEEPING = re.compile(
    r"(in|x|cross|i)?line(no|name)?|il|xl|cdp|cmp|trace(no)?|sp|shot(point)?|station|id|index|no|distance|unnamed\d*"
    r"|amp(litude)?|confidence|quality|well|survey|interpreter|lat(itude)?|lon(g|gitude)?"
)


def read_horizons(
    path: Path | str, unit: float = 1.0, columns: Choices = None
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Read picks as {name: (n, 3) array of x m, y m, PP time s}.

    The long form has a column of names and one of times; the wide form has a column of times for each horizon.
    `columns` may give name, x, y, time, time_unit and map_unit.
    """
    table = Columns(path, columns, "horizon_columns", ["name", "x", "y", "time"], ["time", "map"])
    series = _time_columns(table, Path(path).stem)
    positions = table.map_positions(unit)
    horizons: dict[str, Array] = {}
    for name, column in series.items():
        table.found["time"] = column
        time = table.pp_times()
        if np.isnan(time).all():
            continue
        rows = table.complete(*positions, time)
        picks = np.vstack([positions, time]).T[rows]
        labels = table.table.labels(table.found["name"]) if "name" in table.found else [name] * len(time)
        groups: dict[str, list[int]] = {}
        for pick, row in enumerate(rows):
            groups.setdefault(labels[row] or name, []).append(pick)
        horizons |= {label: picks[group] for label, group in groups.items()}
    if not horizons:
        raise table.error("there is no column of times. Name it in `horizon_columns`, as { time = 4 }.")
    if len(horizons) > MOST_HORIZONS:
        raise table.error(f"it has over {MOST_HORIZONS} horizons. Check which column is `name` in `horizon_columns`.")
    for name, picks in horizons.items():
        if _is_stacked(picks):
            raise table.error(
                f"`{name}` has several times at each place, so it is more than one horizon. "
                "Give each row its horizon's name, and that column as `name` in `horizon_columns`."
            )
    return horizons, table.remarks()


def _time_columns(table: Columns, stem: str) -> dict[str, int]:
    """Find the names and the coordinates, and give the columns of times under the names of their horizons."""
    names = table.table.names
    telling = [i for i, name in enumerate(names) if not _BOOKKEEPING.fullmatch(units.plain(name))]
    if not table.recognise("name"):
        for column in sorted(set(telling) & set(table.free(numeric=False))):
            texts = table.table.texts(column)
            if any(texts) and (len(set(texts)) < len(texts) or len(texts) < 4):  # else they number the picks
                table.found["name"] = column
                break
    if not any(names) and not table.choices.keys() & {"x", "y", "time"}:
        _skip_line_numbers(table)
    timed = table.recognise("time", HEADINGS["twt"]) or table.recognise("time", HEADINGS["time"])
    placed = all([table.recognise("x"), table.recognise("y")])
    wanted = [i for i in table.free(numeric=True) if i in telling and names[i]]
    wanted = [i for i in wanted if table.table.units[i] in units.TIME] or wanted
    if not timed and wanted and all(meaning(names[i]) in ("depth", "md", "tvd", "tvdss") for i in wanted):
        raise table.error("the horizons are in depth. Give them in PP two-way time.")
    if not timed and placed and "name" not in table.found:
        if len({names[i] for i in wanted}) < len(wanted):
            raise table.error("two columns have the same heading. Give each horizon a name of its own.")
        return {stem if units.plain(names[i]) == "z" else names[i]: i for i in wanted}
    if not timed and placed and len(wanted) == 1 and meaning(names[wanted[0]]) in ("", "twt", "owt", "time"):
        table.found["time"] = wanted[0]
    table.require("x", "y", "time")
    return {stem: table.found["time"]}


def _skip_line_numbers(table: Columns) -> None:
    """Read five bare columns as inline, crossline, x, y and time, with either pair first."""
    free = table.free(numeric=True)
    if len(free) == 5:
        sizes = [np.nanmax(np.abs(table.table.numbers(column)), initial=0) for column in free[:4]]
        for first, other in ((0, 2), (2, 0)):
            if min(sizes[first : first + 2]) > 10 * max(sizes[other : other + 2]):
                table.found |= {"x": free[first], "y": free[first + 1], "time": free[4]}
                taken = ", ".join(f"column {table.found[part] + 1} as {part}" for part in ("x", "y", "time"))
                table.notes.append(f"Columns were taken by their size: {taken}. `horizon_columns` can say otherwise.")


def _is_stacked(picks: Array) -> bool:
    """Say whether many picks lie over 20 ms from another at the same place. Crossing lines give only a few."""
    steps = np.diff(picks[np.lexsort(picks.T[::-1])], axis=0)
    return bool(np.sum(~steps[:, :2].any(1) & (steps[:, 2] > 0.02)) > 0.3 * len(picks))
