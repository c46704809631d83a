"""The depths of a table of logs: which column, in what unit, and in what order."""

import re

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.text.cells import NULLS
from kirchfwi.formats.text.headings import meaning
from kirchfwi.formats.text.tables import TextTable
from kirchfwi.formats.text.units import LENGTH, TIME, plain

DEEPEST = 15_000.0  # m
_VERTICAL = {
    "tvd": "The depths are vertical. Give this well no `deviation`.",
    "tvdss": "The depths are vertical and below the datum. Give this well no `deviation` and no `kb_m`.",
}


def _kind(name: str) -> str:
    return "depth" if re.fullmatch(r"dept\d*|t?dep|prof(ondeur|undidad)?|tiefe|teufe", plain(name)) else meaning(name)


def is_depth(name: str) -> bool:
    """Say whether a heading is that of some form of depth."""
    return _kind(name) in ("md", "depth", "tvd", "tvdss")


def depth_column(table: TextTable) -> int:
    """Find the column of depths, and prefer measured ones."""
    kinds = [_kind(name) for name in table.names]
    if kinds[0] == "depth":  # the index of a LAS file, which is complete where a later MD may not be
        return 0
    for kind in ("md", "depth", "tvd", "tvdss"):
        if kind in kinds:
            table.notes += [_VERTICAL[kind]] if kind in _VERTICAL else []
            return kinds.index(kind)
    if table.units[0] in LENGTH and kinds[0] not in ("x", "y"):
        table.notes.append(f"The first curve, {table.names[0]}, was taken as measured depth.")
        return 0
    if table.units[0] in TIME:
        raise InputError(f"{table.source}: the logs are against time. Give them against depth.")
    raise InputError(
        f"{table.source} is not a LAS file, or a table with a column of depth. If it holds logs, name or number their "
        'columns in `curves`, as { depth = "1", vp = "2" }.'
    )


def read_depths(table: TextTable, column: int, unit: str) -> tuple[Array, str]:
    """Give the depths in m, and the unit that they were read in. `unit` is the job's, or empty."""
    depth = table.numbers(column)
    depth[np.isin(depth, NULLS) & (not np.sum(depth < 0) > np.sum(depth > 0))] = np.nan
    unit = unit or table.units[column]
    if np.isnan(depth).all() or unit in TIME:
        raise InputError(f"{table.source}: {table.label(column)} holds no depths. Name the right one in `curves`.")
    if -np.nanmin(depth) > np.nanmax(depth) and np.nanmedian(depth) < 0:
        depth = -depth
        table.notes.append("The depths are negative, and their sign was changed.")
    if unit not in LENGTH:
        # Logs in feet are sampled every half foot, and no well is 10 km deep.
        half_foot = len(depth) > 1 and np.all(np.abs(np.diff(depth[:100])) == 0.5) and np.nanmax(depth) > 6000
        unit = "ft" if half_foot or np.nanmax(depth) > 10_000 else "m"
        table.notes.append(f"The depth has no known unit, and was read in {unit}. `units` can say otherwise.")
    depth = depth * LENGTH[unit]
    if (wrong := np.abs(depth) > DEEPEST).any():
        row = int(wrong.argmax())
        raise table.error(row, f"a depth of {depth[row]:.6g} m is impossible. Correct it, or give `units`.")
    return depth, unit


def downward(depth: Array, notes: list[str]) -> Array:
    """Give the rows from the top down, one for each depth."""
    rows = np.flatnonzero(np.isfinite(depth))
    steps = np.diff(depth[rows])
    if (steps > 0).any() and (steps < 0).any():
        notes.append("The depths are out of order, and were sorted.")
    rows = rows[np.unique(depth[rows], return_index=True)[1]]
    if len(rows) < len(depth):
        notes.append(f"Rows whose depth is missing or repeated were left out: {len(depth) - len(rows)}.")
    return rows
