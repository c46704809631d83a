"""Find which column of a table plays which part, and in what unit. The job's word comes before any guess."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.text import units
from kirchfwi.formats.text.cells import IRAP_NULL, NULLS
from kirchfwi.formats.text.encoding import decode
from kirchfwi.formats.text.headings import HEADINGS, meaning
from kirchfwi.formats.text.las import is_las, parse_las
from kirchfwi.formats.text.tables import TextTable, parse_table

Choices = Mapping[str, str | int | float] | None
LATEST = 20.0  # s

# Meanings of a heading, other than its own, under which a column can play a part.
_AKIN = {"md": ("depth",), "time": ("twt", "owt"), "delay": ("time", "twt"), "amplitude": ("velocity",)}


def open_table(path: Path | str, special: Callable[[str, list[str], str], TextTable | None] | None = None) -> TextTable:
    """Read a file as a `special` format, if that takes its text, notes and name, or else as LAS or a plain table."""
    text, notes = decode(path)
    if special and (table := special(text, notes, str(path))):
        return table
    return parse_las(text, notes, str(path)).table if is_las(text) else parse_table(text, notes, str(path))


class Columns:
    """A table, with the job's `choices` for it. `key` is the job key that holds those choices, for messages.

    The choices may name the column of each of `parts`, give the unit of each of `measures`, and give `settings`.
    """

    def __init__(
        self,
        source: Path | str | TextTable,
        choices: Choices,
        key: str,
        parts: Sequence[str],
        measures: Sequence[str],
        settings: Sequence[str] = (),
    ):
        self.table = source if isinstance(source, TextTable) else open_table(source)
        self.choices, self.key, self.notes = dict(choices or {}), key, self.table.notes
        self.parts = parts
        self.found: dict[str, int] = {}
        allowed = [*parts, *(f"{measure}_unit" for measure in measures), *settings, "decimal"]
        allowed += ["well"] if "depth" in measures else []
        for part, choice in self.choices.items():
            if part not in allowed:
                nearest = difflib.get_close_matches(part, allowed, 1, 0)[0]
                raise self.error(
                    f"`{key}` has no key `{part}`. Did you mean `{nearest}`? It takes {', '.join(allowed)}."
                )
            if part in parts:
                if (column := self.table.index(choice)) is None:
                    raise self.error(f"`{key}` names the column `{choice}`, but {self._contents()}.")
                self.found[part] = column
        self.table.settle(key, self.choices.get("decimal"))
        if "well" in allowed:
            self.table.keep_well(self.choices.get("well"))

    def recognise(self, part: str, headings: str = "") -> bool:
        """Look for a part by its usual headings, and say whether it has a column."""
        if part not in self.found:
            pattern = re.compile(headings or HEADINGS[part])
            names = self.table.names
            free = [i for i in self.free() if pattern.fullmatch(units.plain(names[i]))]
            if not free and not headings:
                free = [i for i in self.free() if meaning(names[i]) == part]
                # A checkshot report has the time as it was picked, and then as it would be along the vertical.
                free = [i for i in free if re.search("vertical|corrected", names[i].lower())] or free
            if free:
                self.found[part] = free[0]
            if len(free) > 1:
                used = self.table.label(free[0])
                self.notes.append(
                    f"Several columns could be `{part}`; {used} was used. `{self.key}` can say otherwise."
                )
        return part in self.found

    def free(self, numeric: bool | None = None) -> list[int]:
        """List the columns that play no part yet: all, or those of numbers, or those of text."""
        columns = [i for i in range(len(self.table.names)) if i not in self.found.values()]
        return [i for i in columns if numeric is None or self.table.is_numeric(i) == numeric]

    def require(self, *parts: str, spare: bool = False) -> None:
        """Find these parts by heading, or else by order if just as many columns of numbers are left.

        With `spare`, a table with no header may have further columns after them.
        """
        missing = [part for part in parts if not self.recognise(part)]
        if not missing:
            return
        # A column whose heading says that it is something else is not taken for its place alone.
        fitting = {"", *missing, *(akin for part in missing for akin in _AKIN.get(part, ()))}
        free = [i for i in self.free(numeric=True) if meaning(self.table.names[i]) in fitting]
        if "x" in missing and "geographic" in map(meaning, self.table.names):
            raise self.error("it has longitude and latitude. Give x and y in the map coordinates of the seismic.")
        if len(free) != len(missing) and not (spare and len(free) > len(missing) and not any(self.table.names)):
            raise self.doubt(missing[0] if missing[0] in self.parts else "twt")
        self.found.update(zip(missing, free, strict=False))
        taken = ", ".join(f"{self.table.label(self.found[part])} as {part}" for part in missing)
        self.notes.append(f"Columns were taken by their order: {taken}. `{self.key}` can say otherwise.")

    def numbers(self, part: str) -> Array:
        """Give a part's numbers as the file has them, with NaN for a blank or a null."""
        values = self.table.numbers(self.found[part])
        # -999 is a possible coordinate or amplitude.
        nulls = (-999.25, -9999.25) if part in ("x", "y") else () if part == "amplitude" else NULLS
        return np.where(np.isin(values, nulls), np.nan, values)

    def complete(self, *values: Array) -> Array:
        """Give the numbers of the rows in which all these values are present, and note the others."""
        whole = np.isfinite(values).all(0)
        if not whole.any():
            raise self.error("no row has all of its values. Check that it is the file you meant.")
        if not whole.all():
            first = self.table.lines[int(whole.argmin())]
            self.notes.append(f"Rows with a missing value were left out: {(~whole).sum()}, from line {first}.")
        return np.flatnonzero(whole)

    def unit(self, part: str, measure: str, sizes: Mapping[str, float]) -> str:
        """Give the unit that the job or else the file states for a part, or an empty string."""
        if (chosen := self.choices.get(f"{measure}_unit")) is not None:
            if (unit := units.canonical(str(chosen))) not in sizes:
                raise self.error(f"`{measure}_unit` in `{self.key}` is `{chosen}`; use one of {', '.join(sizes)}.")
            return unit
        unit = self.table.units[self.found[part]]
        if unit in units.KNOWN and unit not in sizes:
            raise self.error(
                f"{self.table.label(self.found[part])} is in {unit}, but `{part}` needs {' or '.join(sizes)}. "
                f"Name the right column, or give `{measure}_unit`, in `{self.key}`."
            )
        return unit if unit in sizes else ""

    def scale(self, part: str, measure: str, sizes: Mapping[str, float], possible: Sequence[str]) -> float:
        """Give the size in SI of a part's unit, where the values allow only the `possible` units, likeliest first."""
        stated, label = self.unit(part, measure, sizes), self.table.label(self.found[part])
        if stated in possible:
            return sizes[stated]
        if not possible or f"{measure}_unit" in self.choices:
            raise self.error(
                f"the values in {label} are impossible for `{part}` in {stated or 'any usual unit'}. "
                f"Check them, and the column and `{measure}_unit` in `{self.key}`."
            )
        cause = f"is labelled {stated}, which its values contradict" if stated else "has no unit"
        advice = f"`{measure}_unit` in `{self.key}` can say otherwise"
        self.notes.append(f"{label[0].upper()}{label[1:]} {cause}. It was read in {possible[0]}; {advice}.")
        return sizes[possible[0]]

    def seconds(self, part: str, typical: float, low: float, high: float) -> float:
        """Give the size in s of a time's unit, which is whichever puts `typical` between `low` and `high` s."""
        return self.scale(
            part, "time", units.TIME, [u for u, size in units.TIME.items() if low <= typical * size < high]
        )

    def pp_times(self) -> Array:
        """Give the part `time` as two-way times of reflections, in s."""
        time = self.numbers("time")
        time[np.isin(time, [-null for null in NULLS if null < -9000]) | (time == IRAP_NULL)] = np.nan
        if not np.nansum(np.abs(time)):
            return time
        if np.nansum(np.sign(time)) < 0:
            time = -time
            self.notes.append("The times are negative, as mapping programs write them. Their sign was changed.")
        # No survey ends at 10 ms, so smaller numbers are seconds whatever their heading says.
        earliest = 0 if "time_unit" in self.choices else 0.01
        time = time * self.seconds("time", float(np.median(time[time > 0])), earliest, LATEST)
        if meaning(self.table.names[self.found["time"]]) == "owt":
            time = 2 * time
            self.notes.append("The times are headed as one-way, and were doubled.")
        stray = (time > 0) & (time < 0.003 * np.nanmedian(time)) & (np.abs(time * 1e3 - np.round(time * 1e3)) > 1e-6)
        if (wrong := (time < -0.5) | (time > LATEST) | stray).any():
            row = int(wrong.argmax())
            raise self.table.error(row, f"a time of {time[row]:g} s does not fit the others. Give all in one unit.")
        return time

    def map_positions(self, unit: float) -> Array:
        """Give x and y in m, shape (2, n). They are in map units of `unit` m, unless their headings say otherwise."""
        sizes = [units.LENGTH.get(self.unit(axis, "map", units.LENGTH), unit) for axis in "xy"]
        # Survey feet and international feet part by metres at map coordinates, so "ft" means the seismic's own foot.
        sizes = [unit if abs(size / unit - 1) < 1e-4 else size for size in sizes]
        if sizes != [unit, unit]:
            self.notes.append("The coordinates are labelled in another unit than the seismic's, and were converted.")
        return np.array([self.numbers(axis) * size for axis, size in zip("xy", sizes, strict=True)])

    def error(self, message: str) -> InputError:
        """Make an error that names the file."""
        return InputError(f"{self.table.source}: {message}")

    def doubt(self, part: str) -> InputError:
        """Make the error that asks which column plays a part."""
        advice = f"Name or number it in `{self.key}`, as {{ {part} = 1 }}."
        return self.error(f"cannot tell which column is `{part}`; {self._contents()}. {advice}")

    def remarks(self) -> tuple[str, ...]:
        """Give each note once, under the file's name."""
        return tuple(f"{Path(self.table.source).name}: {note}" for note in dict.fromkeys(self.notes))

    def _contents(self) -> str:
        names = self.table.names
        if any(names):
            return "its columns are " + ", ".join(name[:30] for name in names[:20])
        return f"it has {len(names)} columns and no header"
