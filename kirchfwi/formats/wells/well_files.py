"""The tables that come with a well: checkshots and tops."""

import re
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.text import units
from kirchfwi.formats.text.columns import Choices, Columns
from kirchfwi.formats.text.headings import HEADINGS, meaning
from kirchfwi.formats.wells.log_depths import DEEPEST
from kirchfwi.logs.trajectory import Checkshots, Tops

DEPTHS = {"md": "measured", "tvd": "vertical", "tvdss": "below_datum"}


def read_checkshots(path: Path | str, columns: Choices = None) -> tuple[Checkshots, tuple[str, ...]]:
    """Read times against depth. `columns` may give md, tvd, tvdss, twt, owt, well, depth_unit and time_unit."""
    table = Columns(path, columns, "checkshot_columns", [*DEPTHS, "twt", "owt"], ["depth", "time"])
    chosen = [part for part in ("twt", "owt") if part in table.found]
    part = next((part for part in chosen or ("twt", "owt") if table.recognise(part)), "time")
    by_order = not table.recognise(part) and not table.found and not any(table.table.names)
    forms = _find_depths(table, part)
    if by_order:
        _check_order(table)
    time, depths = np.abs(table.numbers(part)), depths_in(table, forms)
    rows = table.complete(time, *depths.values())
    depth = next(iter(depths.values()))
    rows = rows[np.argsort(depth[rows], kind="stable")]
    below = rows[(time[rows] > 0) & (depth[rows] > 0)]
    if not len(below):
        raise table.error("no checkshot has a positive depth and time.")
    # One way or two, the time for each metre is within a factor of 30, and seconds differ from milliseconds by 1000.
    pace = time[below] / depth[below]
    time = time * table.seconds(part, float(np.median(pace)), 5e-5, 1e-2)
    if (stray := (np.abs(np.log(pace / np.median(pace))) > np.log(30)) & (depth[below] > 100)).any():
        raise table.table.error(below[stray.argmax()], "the time does not fit the others. Give all in one unit.")
    if part == "time":
        title = " ".join(table.table.preamble).lower()
        said = [way for way, words in (("owt", "one.?way|owt"), ("twt", "two.?way|twt")) if re.search(words, title)]
        part = said[0] if len(said) == 1 else part
        how = {"owt": "one-way, as the title says", "twt": "two-way, as the title says"}
        taken = how.get(part, "two-way, unless the sonic shows otherwise")
        table.notes.append(f"The times were taken as {taken}. `checkshot_columns` can name `owt` or `twt`.")
    time = time * (2 if part == "owt" else 1)
    if len(below) > 1 and time[below[-1]] <= time[below[0]] and depth[below[-1]] > depth[below[0]]:
        raise table.error("time does not increase with depth. Name the columns in `checkshot_columns`.")
    kept = {form: values[rows] for form, values in depths.items()}
    return Checkshots(time=time[rows], certain=part != "time", **kept), table.remarks()


def read_tops(path: Path | str, columns: Choices = None) -> tuple[Tops, tuple[str, ...]]:
    """Read formation tops. `columns` may give name, md, tvd, tvdss, well and depth_unit."""
    table = Columns(path, columns, "top_columns", ["name", *DEPTHS], ["depth"])
    table.recognise("well", "well(bore)?(name|id|identifier)?|uwi")
    if "name" not in table.found:
        # "Top" heads the names in some files and the depths in others.
        words = table.free(numeric=False)
        usual = [i for i in table.free() if re.fullmatch(HEADINGS["name"], units.plain(table.table.names[i]))]
        if not usual + words:
            raise table.error("there is no column of names. Name it in `top_columns`, as { name = 1 }.")
        table.found["name"] = ([i for i in usual if i in words] + words + usual)[0]
    names = table.table.texts(table.found["name"])
    depths = depths_in(table, _find_depths(table))
    rows = table.complete(*depths.values())
    unique: dict[str, None] = {}
    for row in rows:  # a fault or a level hole can meet one top twice
        name = names[row] or "Top"
        unique[f"{name} (line {table.table.lines[row]})" if name in unique else name] = None
    return Tops(names=tuple(unique), **{form: values[rows] for form, values in depths.items()}), table.remarks()


def _check_order(table: Columns) -> None:
    """Tell depth from time in two columns with no header. Seconds are small, and velocity grows with depth."""
    first, second = np.abs([table.numbers("md"), table.numbers("time")])
    rows = np.flatnonzero((first > 0) & (second > 0))
    if len(rows) and first[rows].max() < 20 and second[rows].max() > 100:
        table.found["md"], table.found["time"] = table.found["time"], table.found["md"]
        table.notes[-1] = "The columns were taken as time and then depth. `checkshot_columns` can say otherwise."
    elif len(rows):
        rows = rows[np.argsort(first[rows])]
        velocity = first[rows] / second[rows]
        if velocity[-1] < 0.9 * velocity[len(rows) // 4]:
            raise table.error(
                "with depth first and time second, velocity would fall with depth. "
                "Say which is which in `checkshot_columns`, as { twt = 1, md = 2 }."
            )


def _find_depths(table: Columns, *others: str) -> list[str]:
    """Find the forms of depth that the table has, and the `others` parts. A plain depth is a measured one."""
    forms = [form for form in DEPTHS if form in table.found] or [form for form in DEPTHS if table.recognise(form)]
    if not forms and table.recognise("md", "(top)?(depth|dept)(top)?|top"):
        said = set(map(meaning, re.findall(r"(?i)\b(?:tvd ?ss|tvd|md|measured)\b", " ".join(table.table.preamble))))
        forms = list(said) if len(said) == 1 else ["md"]
        table.found[forms[0]] = table.found.pop("md")
        table.notes.append(f"The depths were taken as `{forms[0]}`. `{table.key}` can name `md`, `tvd` or `tvdss`.")
    elif not forms and table.recognise("tvdss", "z|elevation"):
        forms = ["tvdss"]
    table.require(*(forms or ["md"]), *others)
    return forms or ["md"]


def depths_in(table: Columns, forms: list[str]) -> dict[str, Array]:
    """Give each form of depth in m and positive down, under its name in `Depths`."""
    stated = [unit for form in forms if (unit := table.unit(form, "depth", units.LENGTH))]
    title = " ".join(table.table.preamble).lower()
    # "Depths in m" says more than "KB 82 ft".
    said = re.findall(r"(?<![\d ]\d)(?<!\d )\b(feet|ft|m|met[er]+s)\b(?!/)", title) or re.findall(
        r"\b(feet|ft)\b", title
    )
    likely = stated or [units.canonical(unit) for unit in said[:1] if units.canonical(unit) in units.LENGTH]
    depths: dict[str, Array] = {}
    for form in forms:
        values = table.numbers(form)
        known = values[np.isfinite(values)]
        if not len(known) and (depths or form != forms[-1]):
            continue
        if len(known) and -known.min() > known.max():
            values = -values
            table.notes.append(f"The values of `{form}` are negative, and were read as elevations.")
        deepest = np.abs(known).max(initial=0)
        possible = [unit for unit in (*likely, "m", "ft") if deepest * units.LENGTH[unit] < DEEPEST]
        depths[DEPTHS[form]] = values * table.scale(form, "depth", units.LENGTH, possible)
    return depths
