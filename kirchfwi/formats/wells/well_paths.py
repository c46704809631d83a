"""The path of a borehole, from a survey's angles or from positions."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.text import units
from kirchfwi.formats.text.cells import NULLS
from kirchfwi.formats.text.columns import Choices, Columns
from kirchfwi.formats.text.headings import meaning
from kirchfwi.formats.wells.well_files import depths_in
from kirchfwi.logs.trajectory import Deviation

_OFFSETS = {
    "x": r"d(elta)?x|xoff(set)?(ew)?|(local)?(ew|eastwest)(offset)?|(east|e)offset|offset(x|ew?|east)",
    "y": r"d(elta)?y|yoff(set)?(ns)?|(local)?(ns|northsouth)(offset)?|(north|n)offset|offset(y|ns?|north)",
}
# How programs order positions under no header. The first is OpendTect's.
_ORDERS = (("x", "y", "tvdss", "md"), ("md", "x", "y", "tvdss"), ("md", "tvdss", "x", "y"), ("x", "y", "tvdss"))
AT_THE_WELLHEAD = 20.0  # m: offsets start within this of zero, from a slot of a platform
_ADVICE = "Check the line, or name the columns in `deviation_columns`."


def read_deviation(
    path: Path | str,
    columns: Choices = None,
    unit: float = 1.0,
    wellhead: Array | None = None,
    kb: float | None = None,
) -> tuple[Deviation, tuple[str, ...]]:
    """Read a well's path from md, inclination and azimuth, or else from x, y and tvd or tvdss, with or without md.

    `columns` may give those, and well, depth_unit, angle_unit and map_unit. `unit` is the map unit in m. Positions that
    begin below the top of the hole are hung from the `wellhead` and `kb`, in m, where those are known.
    """
    parts = ["md", "inclination", "azimuth", "x", "y", "tvd", "tvdss"]
    table = Columns(path, columns, "deviation_columns", parts, ["depth", "angle", "map"])
    chosen = table.found.keys() & {"x", "y", "tvd", "tvdss"} and not table.found.keys() & {"inclination", "azimuth"}
    if not table.recognise("md"):
        table.recognise("md", "depth|dept")
    if not chosen and table.recognise("inclination") and (_find_azimuth(table) or not _find_positions(table)):
        deviation = _from_angles(table, unit)
    elif _find_positions(table) or _find_bare(table, unit):
        deviation = _from_positions(table, unit, wellhead, kb)
    elif table.found.keys() & {"x", "y", "tvd", "tvdss"}:
        raise table.error(
            "a path needs md, inclination and azimuth, or x, y and a vertical depth. "
            "Export those, or name them in `deviation_columns`."
        )
    else:
        deviation = _from_angles(table, unit)
    return deviation, table.remarks()


def _find_azimuth(table: Columns) -> bool:
    """Find the azimuth from grid north, where a file has it beside that from true or magnetic north."""
    names = [re.sub(r"[\W_]+", " ", name.lower()) for name in table.table.names]
    among = [i for i in table.free() if re.search(r"(\b|grid)az(i|m|gn|\b)|bearing", names[i])]
    if grid := [i for i in among if re.search(r"grid|gn\b|\bg\b", names[i])]:
        table.found.setdefault("azimuth", grid[0])
    if not table.recognise("azimuth"):
        return False
    if re.search(r"true|tn\b|magnetic", names[table.found["azimuth"]]):
        table.notes.append("The azimuth is not from grid north, but was used as if it were.")
    return True


def _find_positions(table: Columns) -> bool:
    placed = sum(table.recognise(axis) or table.recognise(axis, _OFFSETS[axis]) for axis in "xy") == 2
    if not table.choices.keys() & {"tvd", "tvdss"}:
        table.recognise("tvd")
        if not table.recognise("tvdss"):
            table.recognise("tvdss", "z|elevation")
    plain = (
        "md" in table.found and "md" not in table.choices and meaning(table.table.names[table.found["md"]]) == "depth"
    )
    if placed and plain and not table.found.keys() & {"tvd", "tvdss", "inclination"}:
        table.found["tvd"] = table.found.pop("md")
        table.notes.append("The depths were taken as `tvd`. `deviation_columns` can name `tvdss`.")
    return placed and bool(table.found.keys() & {"tvd", "tvdss"})


def _find_bare(table: Columns, unit: float) -> bool:
    """Find positions in a table with no header, if its columns cannot be angles."""
    free = table.free(numeric=True)
    if any(table.table.names) or table.found or len(free) < 3:
        return False
    values = np.array([table.table.numbers(column) for column in free[:4]])
    values = values[:, (np.isfinite(values) & ~np.isin(values, NULLS)).all(axis=0)]
    if not values.size:
        return False
    if np.ptp(values[0]) >= np.ptp(values[1:3], axis=1).max() * 0.5 and np.abs(values[1:3]).max() <= 361:
        return False
    for order in (order for order in _ORDERS if len(order) == min(len(free), 4)):
        steps = dict(zip(order, np.diff(values), strict=True))
        down, across = np.abs(steps["tvdss"]).sum(), np.hypot(steps["x"], steps["y"]).sum()
        if "md" in order:
            lengths = [np.hypot(np.hypot(steps["x"], steps["y"]) * size, steps["tvdss"]).sum() for size in (1, unit)]
            fits = any(abs(length - abs(steps["md"].sum())) < 0.02 * length for length in lengths)
        else:
            fits = 0.9 * down < abs(steps["tvdss"].sum()) > 0.1 * across and np.abs(values[1]).max() > 361
        if fits:
            table.found = dict(zip(order, free, strict=False))
            table.notes.append(f"The columns were taken as {', '.join(order)}. `deviation_columns` can say otherwise.")
            return True
    return False


def _from_angles(table: Columns, unit: float) -> Deviation:
    table.require("md", "inclination", "azimuth", spare=True)
    measured = depths_in(table, ["md"])["measured"]
    inclination, azimuth = (
        table.numbers(part) * units.ANGLE[table.unit(part, "angle", units.ANGLE) or "deg"]
        for part in ("inclination", "azimuth")
    )
    # Tools give no azimuth where the hole is all but vertical.
    upright = np.isnan(azimuth) & (np.abs(inclination) < np.radians(3))
    if inclination[upright].any():
        table.notes.append(f"Stations within 3° of vertical that have no azimuth were made vertical: {upright.sum()}.")
    inclination[upright] = azimuth[upright] = 0
    if np.isnan(azimuth[inclination > 0]).sum() > 0.5 * np.sum(inclination > 0):
        raise table.error("most slanting stations have no azimuth. Name its column in `deviation_columns`.")
    rows = table.complete(measured, inclination, azimuth)
    wrong = (inclination < 0) | (inclination > np.radians(135)) | (np.abs(azimuth) > 2.001 * np.pi)
    if wrong[rows].any():
        raise table.table.error(rows[wrong[rows].argmax()], f"the inclination or the azimuth is impossible. {_ADVICE}")
    rows = rows[np.unique(measured[rows], return_index=True)[1]]
    if not table.unit("azimuth", "angle", units.ANGLE) and 0 < inclination[rows].max() < np.radians(1.6):
        table.notes.append("The angles were read in degrees. For radians, give `angle_unit` in `deviation_columns`.")
    path = Deviation(measured[rows], inclination[rows], azimuth[rows])
    if sum(table.recognise(axis) and table.table.is_numeric(table.found[axis]) for axis in "xy") < 2:
        return path
    with suppress(InputError):  # the angles need no coordinates
        first = table.map_positions(unit)[:, rows[0]]
        if np.hypot(*first) > AT_THE_WELLHEAD + path.measured[0]:
            return replace(path, wellhead=first - path.locate(path.measured[:1])[0, :2])
    return path


def _from_positions(table: Columns, unit: float, wellhead: Array | None, kb: float | None) -> Deviation:
    depths = depths_in(table, [form for form in ("md", "tvd", "tvdss") if form in table.found])
    if (down := depths.get("vertical", depths.get("below_datum"))) is None:
        raise table.error("its column of vertical depths is empty. Name the right one in `deviation_columns`.")
    rows = table.complete(table.numbers("x"), table.numbers("y"), *depths.values())
    if "measured" in depths:
        rows = rows[np.unique(depths["measured"][rows], return_index=True)[1]]
    elif down[rows[0]] > down[rows[-1]]:
        rows = rows[::-1]
    down, raw = down[rows], np.column_stack([table.numbers("x"), table.numbers("y")])[rows]
    # Offsets from the wellhead begin near zero, and share the unit of the depths.
    mapped = np.hypot(*raw[0]) > AT_THE_WELLHEAD + abs(down[0])
    form = "tvd" if "vertical" in depths else "tvdss"
    size = unit if mapped else np.abs(down).max() / max(np.abs(table.numbers(form)[rows]).max(), 1e-9)
    places = table.map_positions(size).T[rows]
    chords = np.linalg.norm(np.diff(np.column_stack([places, down]), axis=0), axis=1)
    height = None
    if "vertical" not in depths:
        top = depths["measured"][rows[0]] if "measured" in depths else 0.0
        # The first station gives the height of the depth reference, if it is at the top of the hole.
        at_top = top < 1 and ("measured" in depths or down[0] <= 0)
        height = top - down[0] if at_top or (kb is None and "measured" in depths) else None
        down = down + (height if height is not None else kb or 0.0)
    elif "below_datum" in depths:
        height = down[0] - depths["below_datum"][rows[0]]
    measured = depths["measured"][rows] if "measured" in depths else down[0] + np.r_[0, np.cumsum(chords)]
    along = np.diff(measured)
    if (wrong := (chords > 1.03 * along + 1.5) | (chords < 0.6 * along - 1.5)).any():
        message = f"the hole moves {chords[wrong.argmax()]:.6g} m in {along[wrong.argmax()]:.6g} m of measured depth"
        raise table.table.error(rows[1 + wrong.argmax()], f"{message}. Check the units. {_ADVICE}")
    keep = np.r_[True, along > 0]
    if keep.sum() < 2:
        raise table.error("a path of positions needs two stations or more.")
    head = places[0] if mapped else np.zeros(2)
    if mapped and wellhead is not None and np.hypot(*(head - wellhead)) < measured[0]:
        head = wellhead
    offsets = np.column_stack([places - head, down])
    return Deviation.from_positions(measured[keep], offsets[keep], head if mapped else None, height)
