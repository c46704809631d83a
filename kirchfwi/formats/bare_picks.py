"""Which columns hold the places and the time, in a table of picks with no header."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats import placing
from kirchfwi.formats.placing import Footprint, is_whole
from kirchfwi.formats.text.columns import Columns

# No time in ms is this large, and few line numbers are.
LEAST_COORDINATE = 20_000


def find_bare(table: Columns, unit: float, survey: Footprint | None) -> None:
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
    if large and len(times) > 1 and _numbers_traces(table, times[0], unit, survey):
        table.found["cdp"] = times.pop(0)
        if table.found.get("name") == table.found["cdp"] - 1 and "name" not in table.choices:
            del table.found["name"]  # it names the line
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
    for pair in pairs:
        if _agree(table, {"inline": values[pair[0]], "crossline": values[pair[1]]}, unit, survey):
            return pair
    # Otherwise they go in even steps, and are written without decimals or leave just one column for the time.
    even = [pair for pair in pairs if all(_steps_evenly(values[i]) for i in pair)]
    bare = [pair for pair in even if all(text.isdigit() for i in pair for text in table.table.texts(i)[:50])]
    options = bare or (even if len(among) == 3 else [])
    return next((pair for pair in options if any(not _is_count(values[i]) for i in among if i not in pair)), None)


def _numbers_traces(table: Columns, column: int, unit: float, survey: Footprint | None) -> bool:
    """Say whether a column beside x and y numbers the traces of a 2-D line."""
    values = table.table.numbers(column)
    by_one = len(values) > 3 and np.mean(np.abs(np.diff(values)) == 1) > 0.8
    return bool(by_one) or _agree(table, {"cdp": values}, unit, survey)


def _agree(table: Columns, numbers: dict[str, Array], unit: float, survey: Footprint | None) -> bool:
    """Say whether the survey puts these numbers within a bin or two of the table's x and y."""
    points = np.column_stack([table.table.numbers(table.found[axis]) for axis in "xy"]) * unit
    rows = np.flatnonzero(np.isfinite(points.sum(axis=1) + sum(numbers.values())))[:: len(points) // 200 + 1]
    if survey is not None and survey.mapped and len(rows):
        with suppress(InputError):
            placed = survey.locate({part: values[rows] for part, values in numbers.items()})
            return bool(np.median(np.hypot(*(placed - points[rows]).T)) < 50)
    return False


def _steps_evenly(values: Array) -> bool:
    steps = np.abs(np.diff(values))
    return len(steps) < 3 or np.unique(steps, return_counts=True)[1].max() >= 0.5 * len(steps)


def _is_count(values: Array, strictly: bool = False) -> bool:
    """Say whether a column counts from 0 or 1: row by row if `strictly`, else as the rows or columns of a grid do."""
    if strictly:
        return len(values) > 2 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    kinds = np.unique(values[np.isfinite(values)])
    return bool(len(kinds) and is_whole(kinds) and kinds[0] in (0, 1) and np.all(np.diff(kinds[:4]) == 1))
