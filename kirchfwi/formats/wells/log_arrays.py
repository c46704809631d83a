"""Logs that are already in memory, as the same table that a file gives. Neither pandas nor lasio is imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.formats.text.las import Las, header_items, name_and_unit
from kirchfwi.formats.text.tables import TextTable
from kirchfwi.formats.text.units import canonical, split_heading
from kirchfwi.formats.wells.log_depths import is_depth

SOURCE = "the table of logs"


def as_las(logs: Any) -> Las:
    """Take a pandas DataFrame, a mapping of arrays, a structured array or a `lasio.LASFile`."""
    if hasattr(logs, "columns") and hasattr(logs, "index"):
        columns = _frame_columns(logs)
    elif hasattr(logs, "curves") and hasattr(logs, "well"):
        return _from_lasio(logs)
    elif isinstance(logs, Mapping):
        columns = list(logs.items())
    elif isinstance(logs, np.ndarray) and logs.dtype.names:
        columns = [(name, logs[name]) for name in logs.dtype.names]
    else:
        raise InputError(
            f"Logs cannot be made from a {type(logs).__name__}. Give a pandas DataFrame, a mapping of names to arrays "
            "or a lasio.LASFile, or read a file with `read_logs`."
        )
    table = _table([split_heading(str(name)) for name, _ in columns], [values for _, values in columns])
    return Las(table, [""] * len(columns))


def _frame_columns(frame: Any) -> list[tuple[Any, Any]]:
    """Give a frame's columns, after those levels of its index that are more than row numbers."""
    index, columns = frame.index, list(frame.items())
    levels = [(name, index.get_level_values(i)) for i, name in enumerate(index.names) if name is not None]
    if not levels and np.asarray(index).dtype.kind == "f" and not any(is_depth(str(name)) for name, _ in columns):
        levels = [("depth", index)]
    return levels + columns


def _from_lasio(las: Any) -> Las:
    table = _table([name_and_unit(curve) for curve in las.curves], [curve.data for curve in las.curves])
    items = header_items(las)
    if "strt" in items:
        table.units[0] = table.units[0] or canonical(items["strt"].unit)
    table.null = items["null"].value if "null" in items else np.nan
    return Las(table, [curve.descr for curve in las.curves], items["well"].text if "well" in items else "", items)


def _table(headings: list[tuple[str, str]], columns: list[Any]) -> TextTable:
    arrays = [np.ma.asanyarray(column) if np.ma.isMA(column) else np.asarray(column) for column in columns]
    if len({array.shape for array in arrays}) != 1 or arrays[0].ndim != 1 or not arrays[0].size:
        shapes = ", ".join(f"{name} {array.shape}" for (name, _), array in zip(headings[:12], arrays, strict=False))
        raise InputError(
            f"{SOURCE} needs curves of one length, with a value for each depth. It has {shapes or 'none'}."
        )
    cells = [
        np.ma.filled(a.astype(float), np.nan) if a.dtype.kind in "fiu" else [*map(str, a.tolist())] for a in arrays
    ]
    names, units = (list(each) for each in zip(*headings, strict=True))
    return TextTable(SOURCE, names, units, cells, range(1, len(arrays[0]) + 1), decimal=".")
