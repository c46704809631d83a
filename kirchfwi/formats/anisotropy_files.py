"""Thomsen's parameters against PP time, from a section or from a text table."""

from pathlib import Path

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.formats.section_files import depth_sign
from kirchfwi.formats.segy.file_layout import open_file
from kirchfwi.formats.segy.migrated import Section, read_section
from kirchfwi.formats.segy.options import AS_LABELLED
from kirchfwi.formats.text.columns import Choices, Columns

HEADINGS = {"delta": "(thomsens?)?(delta|del|δ)", "epsilon": "(thomsens?)?(epsilon|eps|ε)", "eta": "(interval)?(eta|η)"}
INTERVAL = 0.004  # s


def read_thomsen(path: Path, name: str, columns: Choices, segy: bool) -> Section:
    """Read one of "delta", "epsilon" and "eta". A table gives a section of one trace, which is linear between its rows.

    `columns` may give a table's time, time_unit and each of those names.
    """
    if segy:
        if sign := depth_sign(open_file(path, AS_LABELLED).text, path.stem):
            raise InputError(f"{path} is in depth: {sign}. [anisotropy] takes sections in PP two-way time.")
        return read_section(path)
    table = Columns(path, columns, "columns", ["time", *HEADINGS], ["time"])
    for part, headings in HEADINGS.items():
        table.recognise(part, headings)
    if name not in table.found:
        raise table.doubt(name)
    if not table.recognise("time") and any(table.table.names):
        raise table.doubt("time")
    table.require("time", spare=True)
    times, values = table.pp_times(), table.numbers(name)
    rows = table.complete(times, values)
    rows = rows if times[rows[0]] <= times[rows[-1]] else rows[::-1]
    if (back := np.diff(times[rows]) < 0).any():
        raise table.table.error(
            rows[back.argmax() + 1], "the time goes back. Give one profile for the whole survey, or a section as SEG-Y."
        )
    axis = np.arange(0, times[rows[-1]] + 2 * INTERVAL, INTERVAL)
    profile = np.interp(axis, times[rows], values[rows]).astype(np.float32)
    return Section(np.zeros((1, 2)), profile[None], INTERVAL, 0.0, table.remarks())
