"""Tables of first breaks and of statics, in and out."""

from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.text.columns import Choices, Columns
from kirchfwi.formats.text.tables import write_table

STATICS_FORMAT = 1
SOURCE_HEADINGS = r"(source|shot|src|sou|sp|s)({})(coord|coordinate|utm|pos)?"
PICK_HEADINGS = r"(firstbreak|fb|pick|picked|arrival|travel)(pick|time)?s?|t|times?"


def read_first_breaks(path: Path | str, unit: float = 1.0, columns: Choices = None) -> tuple[Array, tuple[str, ...]]:
    """Read an (n, 5) array: x and y of the source and of the receiver in m, and the time in s.

    `columns` may give source_x, source_y, x, y, time, time_unit and map_unit. A time of zero or less is no pick.
    """
    table = Columns(path, columns, "first_break_columns", ["source_x", "source_y", "x", "y", "time"], ["time", "map"])
    for part, words in (("source_x", "x|east|easting"), ("source_y", "y|north|northing")):
        if not table.recognise(part, SOURCE_HEADINGS.format(words)):
            raise table.error(f"no column is headed `{part}`. Name it in `first_break_columns`.")
    table.recognise("time", PICK_HEADINGS)
    table.require("x", "y", "time")
    receivers, times = table.map_positions(unit), table.numbers("time")
    # The sources are in the receivers' unit.
    with np.errstate(invalid="ignore"):
        size = np.nansum(np.abs(receivers)) / np.nansum(np.abs([table.numbers("x"), table.numbers("y")]))
    sources = np.array([table.numbers("source_x"), table.numbers("source_y")]) * (size if size > 0 else unit)
    rows = table.complete(*sources, *receivers, np.where(times > 0, times, np.nan))
    times = times * table.seconds("time", float(np.median(times[rows])), 0.01, 10)
    return np.vstack([sources, receivers, times]).T[rows], table.remarks()


def write_first_breaks(path: Path, picks: Array, unit: float = 1.0) -> None:
    """Write picks as `read_first_breaks` gives them."""
    comments = [f"kirchfwi first breaks: format {STATICS_FORMAT}", "Times are as recorded, before any static."]
    rows = np.round(picks * [*[1 / unit] * 4, 1e3], 2) + 0
    write_table(path, ["source_x", "source_y", "receiver_x", "receiver_y", "time_ms"], rows.tolist(), comments)


def write_statics(path: Path, table: Array, unit: float = 1.0) -> None:
    """Write rows of x and y in m and a delay in s, as `side_files.read_statics` reads them."""
    comments = [f"kirchfwi statics: format {STATICS_FORMAT}", "A positive delay is a late arrival."]
    write_table(path, ["x", "y", "delay_ms"], (np.round(table * [1 / unit, 1 / unit, 1e3], 2) + 0).tolist(), comments)
