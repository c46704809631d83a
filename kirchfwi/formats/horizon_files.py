"""Horizons, as interpretation programs and spreadsheets export them."""

import re
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats import placing
from kirchfwi.formats.bare_picks import find_bare
from kirchfwi.formats.placing import Footprint, is_whole
from kirchfwi.formats.surfaces import parse_surface
from kirchfwi.formats.text import units
from kirchfwi.formats.text.columns import LATEST, Choices, Columns, open_table
from kirchfwi.formats.text.headings import HEADINGS, meaning

MOST_HORIZONS = 1000
# Columns of a map export that are neither names nor times.
_BOOKKEEPING = re.compile(
    r"(in|x|cross|i)?line(no|name)?|il|xl|cdp|cmp|trace(no|nr)?|sp|shot(point)?|station|f?id|index|no|distance"
    r"|unnamed\d*|well|survey|interpreter|lat(itude)?|lon(g|gitude)?|(col|column|row|[ijk])(index|integer)?"
    r"|remarks?|comments?|notes?|status|date|colou?r|type"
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
        find_bare(table, unit, survey)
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
    if not timed and len(wanted) > 1:  # horizons share a unit, so beside times in ms, small numbers are no times
        large = [i for i in wanted if stated[i] or np.nanmax(np.abs(table.table.numbers(i)), initial=0) > LATEST]
        wanted = large if wanted[0] in large and not stated[wanted[0]] else wanted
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


def _check_domain(table: Columns) -> None:
    """Refuse a z that the file's header or name says is a depth, and take the unit that the header gives for it."""
    column = table.found["time"]
    heading, stated = table.table.names[column], table.table.units
    if "time_unit" in table.choices or stated[column] or meaning(heading) or re.fullmatch("(?i)t|t0|tau", heading):
        return
    header = "\n".join(table.table.preamble).lower()
    pattern = r"\b(?:z[ _-]?(?:units?|domain)|units? in (?:depth|time|z)|domain|vertical_dimension)\s*[:=]\s*(\w+)"
    said = [units.canonical(word) for word in re.findall(pattern, header)]
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", Path(table.table.source).stem).lower()
    loose = re.sub(r"water depth|depth migrat", "", header)
    named, worded = (re.findall(r"(?<![a-z])(depth|tvd|tvdss|time|twt|ms)(?![a-z])", text) for text in (name, loose))
    for place, terms in (("header", said), ("name", named), ("header", worded)):
        if timed := [term for term in terms if term in (*units.TIME, "time", "twt")]:
            stated[column] = timed[0] if timed[0] in units.TIME and terms is said else ""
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
