"""Horizons, as interpretation programs and spreadsheets export them."""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats import placing
from kirchfwi.formats.placing import Footprint, is_whole
from kirchfwi.formats.surfaces import parse_surface
from kirchfwi.formats.text import units
from kirchfwi.formats.text.columns import Choices, Columns, open_table
from kirchfwi.formats.text.headings import HEADINGS, meaning

MOST_HORIZONS = 1000
# No time in ms is this large, and few line numbers are.
LEAST_COORDINATE = 20_000
# Columns of a map export that are neither names nor times.
_BOOKKEEPING = re.compile(
    r"(in|x|cross|i)?line(no|name)?|il|xl|cdp|cmp|trace(no|nr)?|sp|shot(point)?|station|f?id|index|no|distance"
    r"|unnamed\d*|well|survey|interpreter|lat(itude)?|lon(g|gitude)?|(col|column|row|[ijk])(index|integer)?"
)
_ATTRIBUTE = re.compile(
    r"\b(amp|ampl|amplitudes?|attributes?|confidence|quality|correlation|seed|order|segment|symbol|dip|azimuth|energy"
    r"|similarity|coheren\w+|semblance|curvature|freq\w*|phase|envelope|impedance|rms|thickness|isochron|porosity)\b"
)
_DEPTHS = ("depth", "md", "tvd", "tvdss")


def read_horizons(
    path: Path | str, unit: float = 1.0, columns: Choices = None, survey: Footprint | None = None
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Read picks as {name: (n, 3) array of x m, y m, PP time s}, from a table or a format of `formats.surfaces`.

    A table has a column of names and one of times, or a column of times for each horizon. `columns` may give name, x,
    y, inline, crossline, cdp, time, time_unit and map_unit. The `survey` places picks that have only line numbers.
    """
    parts = ["name", *placing.PLACES, "time"]
    table = Columns(open_table(path, parse_surface), columns, "horizon_columns", parts, ["time", "map"])
    _find_names(table)
    if not any(table.table.names) and not table.choices.keys() & set(placing.PLACES):
        _find_bare(table, unit, survey)
    series = _time_columns(table, Path(path).stem)
    positions = placing.positions(table, unit, survey)
    horizons: dict[str, Array] = {}
    for name, column in series.items():
        table.found["time"] = column
        _check_domain(table)
        time = table.pp_times()
        if np.isnan(time).all():
            continue
        rows = table.complete(*positions, time)
        picks = np.vstack([positions, time]).T[rows]
        if "name" not in table.found:
            horizons[name] = picks
            continue
        labels = np.take(table.table.labels(table.found["name"]), rows)
        if len(found := dict.fromkeys(labels.tolist())) > MOST_HORIZONS:
            raise table.error(f"it has over {MOST_HORIZONS} horizons. Check which column is `name` in `{table.key}`.")
        horizons |= {label or name: picks[labels == label] for label in found}
    if not horizons:
        raise table.error("there is no column of times. Name it in `horizon_columns`, as { time = 4 }.")
    for name, picks in horizons.items():
        if _is_stacked(picks):
            raise table.error(
                f"`{name}` has several times at each place, so it is more than one horizon. "
                "Give each row its horizon's name, and that column as `name` in `horizon_columns`."
            )
    return horizons, table.remarks()


def _find_names(table: Columns) -> None:
    names = table.table.names
    # "Top" and "Horizon" head the names in some files, and the times in others.
    timed = "time" in table.found or any(meaning(name) in ("twt", "owt", "time") or _is_z(name) for name in names)
    guessed = table.recognise("name") and "name" not in table.choices
    if guessed and not timed and table.table.is_numeric(table.found["name"]):
        values = table.table.numbers(table.found["name"])
        if not is_whole(values) or np.nanmax(np.abs(values), initial=0) > 100:
            del table.found["name"]
    if "name" not in table.found:
        for column in table.free(numeric=False):
            texts = table.table.texts(column)
            if _BOOKKEEPING.fullmatch(units.plain(names[column])) or not any(texts):
                continue
            if len(set(texts)) < len(texts) or len(texts) < 4:  # else they number the picks
                table.found["name"] = column
                break


def _is_z(heading: str) -> bool:
    return units.plain(heading) in ("z", "zvalue", "zvalues", "zcoord", "zcoordinate")


def _time_columns(table: Columns, stem: str) -> dict[str, int]:
    """Find the places, and give the columns of times under the names of their horizons."""
    names, stated = table.table.names, table.table.units
    timed = table.recognise("time", HEADINGS["twt"]) or table.recognise("time", HEADINGS["time"])
    placed = placing.recognise_places(table) and ("x" in table.found) == ("y" in table.found)
    if "geographic" in map(meaning, names) and not table.found.keys() & {"x", "inline", "cdp"}:
        placed = False
    free = [i for i in table.free(numeric=True) if names[i] and not _BOOKKEEPING.fullmatch(units.plain(names[i]))]
    wanted = [i for i in free if not _ATTRIBUTE.search(re.sub(r"[\W_]+", " ", names[i].lower()))]
    deep = [i for i in wanted if meaning(names[i]) in _DEPTHS or stated[i] in units.LENGTH]
    if not timed and deep and deep == wanted and "time_unit" not in table.choices:
        raise table.error("the horizons are in depth. Give them in PP two-way time.")
    wanted = [i for i in wanted if i not in deep and meaning(names[i]) in ("", "twt", "owt", "time")] or deep
    # Beside a column that is headed as the time, or as z, the others are attributes.
    wanted = (
        [i for i in wanted if _is_z(names[i]) and stated[i] in units.TIME]
        or [i for i in wanted if stated[i] in units.TIME or meaning(names[i])]
        or [i for i in wanted if _is_z(names[i])]
        or wanted
    )
    if not timed and placed and wanted and ("name" not in table.found or len(wanted) == 1):
        if len({names[i] for i in wanted}) < len(wanted):
            raise table.error("two columns have the same heading. Give each horizon a name of its own.")
        if len(wanted) < len(free) or not all(stated[i] or meaning(names[i]) or _is_z(names[i]) for i in wanted):
            taken = ", ".join(f"`{names[i][:40]}`" for i in wanted[:12])
            table.notes.append(f"The times were taken from {taken}. `time` in `horizon_columns` can say otherwise.")
        return {stem if _is_z(names[i]) else names[i]: i for i in wanted}
    if not timed and placed and any(names):
        raise table.doubt("time")
    table.require(*(() if placed else ("x", "y")), "time")
    return {stem: table.found["time"]}


def _find_bare(table: Columns, unit: float, survey: Footprint | None) -> None:
    """Tell the columns of a table with no header by their values. What stays in doubt is left to `require`."""
    values = {i: table.table.numbers(i) for i in table.free(numeric=True)}
    free = list(values)
    if len(free) > 3 - ("time" in table.found) and _is_count(values[free[0]], strictly=True) and len(free) != 5:
        free = free[1:]
    sizes = {i: np.median(np.abs(np.nan_to_num(column))) for i, column in values.items()}
    pairs = [list(pair) for pair in pairwise(free)]
    large = [pair for pair in pairs if min(sizes[i] for i in pair) > LEAST_COORDINATE]
    if not large and len(free) == 5:  # line numbers and local coordinates, with either pair first
        one, other = sorted((free[:2], free[2:4]), key=lambda pair: -min(sizes[i] for i in pair))
        large = [one] if min(sizes[i] for i in one) > 10 * max(sizes[i] for i in other) else []
    if not large and survey is not None and pairs:
        near = [survey.distances(np.column_stack([values[i] for i in pair]) * unit) for pair in pairs[:3]]
        on_survey = [pair for pair, apart in zip(pairs, near, strict=False) if np.median(apart) < 0.1 * survey.size]
        large = on_survey[:1] if len(free) > 3 and survey.mapped else []
    if large:
        pair = max(large[:3], key=lambda pair: min(sizes[i] for i in pair) * (pair[0] not in large[0][1:]))
        table.found |= {"x": pair[0], "y": pair[1]}
    elif len(free) >= 3 - ("time" in table.found):
        placing.place_bare(table, pair := free[:2], unit, survey)
        if "x" in table.found and len(free) > 3:
            del table.found["x"], table.found["y"]
            return
    else:
        return
    before, after = [i for i in free if i < pair[0]], [i for i in free if i > pair[1]]
    if large and (lines := _line_numbers(table, before[-2:] if len(before) > 1 else after, values, unit, survey)):
        table.found |= dict(zip(("inline", "crossline"), lines, strict=True))
        after = [i for i in after if i not in lines]
    # Programs write z straight after the place, and then attributes or the rows and columns of a grid.
    times = [i for i in after if not _is_count(values[i]) or len(free) == 3]
    if "time" not in table.found:
        if not times:
            raise table.doubt("time")
        table.found["time"] = times[0]
    taken = ", ".join(f"column {i + 1} as {part}" for part, i in sorted(table.found.items(), key=lambda item: item[1]))
    table.notes.append(f"Columns were taken by their order and values: {taken}. `horizon_columns` can say otherwise.")


def _line_numbers(
    table: Columns, among: list[int], values: dict[int, Array], unit: float, survey: Footprint | None
) -> tuple[int, int] | None:
    """Find two neighbours `among` the columns that number the lines, beside x and y."""
    pairs = [pair for pair in pairwise(among[:3]) if all(is_whole(values[i]) for i in pair)]
    if len(among) == 2 and among[0] < table.found["x"]:
        return pairs[0] if pairs else None
    if len(among) < 3:
        return None
    points = np.column_stack([values[table.found[axis]] for axis in "xy"]) * unit
    for pair in pairs if survey is not None and survey.mapped else ():
        with suppress(InputError):
            placed = survey.locate({"inline": values[pair[0]], "crossline": values[pair[1]]})  # type: ignore[union-attr]
            if np.median(np.nan_to_num(np.hypot(*(placed - points).T), nan=np.inf)) < 50:
                return pair
    # Otherwise they go in even steps, and are written without decimals or leave just one column for the time.
    even = [pair for pair in pairs if all(_steps_evenly(values[i]) for i in pair)]
    bare = [pair for pair in even if all(text.isdigit() for i in pair for text in table.table.texts(i)[:50])]
    options = bare or (even if len(among) == 3 else [])
    return next((pair for pair in options if any(not _is_count(values[i]) for i in among if i not in pair)), None)


def _steps_evenly(values: Array) -> bool:
    steps = np.abs(np.diff(values))
    return len(steps) < 3 or np.unique(steps, return_counts=True)[1].max() >= 0.5 * len(steps)


def _is_count(values: Array, strictly: bool = False) -> bool:
    """Say whether a column counts from 0 or 1: row by row if `strictly`, else as the rows or columns of a grid do."""
    if strictly:
        return len(values) > 2 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    kinds = np.unique(values[np.isfinite(values)])
    return bool(len(kinds) and is_whole(kinds) and kinds[0] in (0, 1) and np.all(np.diff(kinds[:4]) == 1))


def _check_domain(table: Columns) -> None:
    """Refuse a z that the file's header or name says is a depth, and take the unit that the header gives for it."""
    column = table.found["time"]
    heading, stated = table.table.names[column], table.table.units
    if "time_unit" in table.choices or stated[column] or meaning(heading) or re.fullmatch("(?i)t|t0|tau", heading):
        return
    header = "\n".join(table.table.preamble).lower()
    pattern = r"\b(?:z[ _-]?(?:units?|domain)|units? in (?:depth|time|z)|domain|vertical_dimension)\s*[:=]\s*(\w+)"
    said = [units.canonical(word) for word in re.findall(pattern, header)]
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", Path(table.table.source).stem).lower())
    for place, terms in (
        ("header", said),
        ("name", [word for word in words if word not in units.KNOWN or word == "ms"]),
    ):
        if timed := [term for term in terms if term in (*units.TIME, "time", "twt")]:
            stated[column] = timed[0] if timed[0] in units.TIME and place == "header" else ""
            return
        if any(term in ("m", "ft", "depth", "tvd", "tvdss") for term in terms):
            raise table.error(
                f"its {place} says that the horizon is in depth. Give it in PP two-way time. "
                'If it is in time, give `time_unit = "ms"` in `horizon_columns`.'
            )


def _is_stacked(picks: Array) -> bool:
    """Say whether many picks lie over 20 ms from another at the same place. Crossing lines give only a few."""
    steps = np.diff(picks[np.lexsort(picks.T[::-1])], axis=0)
    return bool(np.sum(~steps[:, :2].any(1) & (steps[:, 2] > 0.02)) > 0.3 * len(picks))
