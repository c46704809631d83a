"""Find which column of a table plays which part, and in what unit. The job's word comes before any guess."""

import difflib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats import units
from kirchfwi.formats.cells import NULLS
from kirchfwi.formats.tables import Table, read_table

Choices = Mapping[str, str | int] | None

# The usual headings for each part, in lower case and without punctuation or unit.
HEADINGS = {
    "x": r"(cdp|cmp|utm|map|rec|receiver|station|group|g|r)?(x|east|easting)(coord|coordinate|utm|pos)?",
    "y": r"(cdp|cmp|utm|map|rec|receiver|station|group|g|r)?(y|north|northing)(coord|coordinate|utm|pos)?",
    "md": r"(top)?(md|measureddepth|depthmd|mdepth|ahd|alongholedepth)(r?kb|rt|df|brt)?",
    "tvd": r"(top|depth)?(tvd|(true)?verticaldepth)(r?kb|rt|df|brt)?",
    "tvdss": r"(top|depth)?(tvd|z|(true)?verticaldepth|depth)(ss|b?msl|srd|sd|btdd|subsea|(below)?datum)|sstvd|subsea",
    "twt": r"(pp|vertical)?(twtt?|(two|2)way(travel)?(time)?)(time|pick|srd|msl|auto|picked)?|time(twt|twoway)",
    "owt": r"(vertical)?(owtt?|(one|1)way(travel)?(time)?)(time|pick|srd|msl)?|time(owt|oneway)",
    "time": r"t|t0|tau|(pp|travel|vertical)?times?|lag|(twtt?|(two|2)way(travel)?)(time)?",
    "amplitude": r"amp|ampl|amplitudes?|values?|wavelet|w|a",
    "inclination": r"inc|incl|inclination|dev|devi|deviation|angle|drift|hdev",
    "azimuth": r"(grid|true|hole)?(az|azi|azm|azim|azimuth|hazi|bearing|direction)(gn|tn|grid|true)?",
    "name": r"(horizon|surface|formation|top|marker|pick|event|layer|zone|unit|fm)s?(name)?|name",
    "velocity": r"(rms|nmo|stacking|stack)?(v|vel|velocity|velocities)(rms|nmo|stack|stk)?",
    "mode": r"mode|wave|wavemode",
    "delay": r"(receiver|rec|ps|s|shear|time)?(delay|static|shift|lag)s?|time|dt|t",
    "correction": r"(receiver|rec|ps|static)*corr(ection)?s?",
}


class Columns:
    """A table, with the job's `choices` for it. `key` is the job key that holds those choices, for messages."""

    def __init__(self, path: Path | str, choices: Choices, key: str, parts: Sequence[str], measures: Sequence[str]):
        self.table: Table = read_table(path)
        self.choices, self.key, self.notes = dict(choices or {}), key, self.table.notes
        self.found: dict[str, int] = {}
        allowed = [*parts, *(f"{measure}_unit" for measure in measures), "decimal"]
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
        self.table.decimal = str(self.choices.get("decimal", ""))
        if self.table.decimal not in ("", ".", ","):
            raise self.error(f'`decimal` in `{key}` must be "." or ",".')

    def recognise(self, part: str, headings: str = "") -> bool:
        """Look for a part by its usual headings, and say whether it has a column."""
        if part not in self.found:
            pattern = re.compile(headings or HEADINGS[part])
            free = [i for i in self.free() if pattern.fullmatch(units.plain(self.table.names[i]))]
            if free:
                self.found[part] = free[0]
            if len(free) > 1:
                self.notes.append(f"Several columns could be `{part}`. The first, column {free[0] + 1}, was used.")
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
        free = self.free(numeric=True)
        if not missing:
            return
        if len(free) != len(missing) and not (spare and len(free) > len(missing) and not any(self.table.names)):
            raise self.error(
                f"cannot tell which column is `{missing[0]}`; {self._contents()}. "
                f"Name or number it in `{self.key}`, as {{ {missing[0]} = 1 }}."
            )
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
            self.notes.append(
                f"Rows with a missing value were left out: {(~whole).sum()}, from line {self.table.lines[whole.argmin()]}."
            )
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
        self.notes.append(f"{label[0].upper()}{label[1:]} {cause}. It was read in {possible[0]}.")
        return sizes[possible[0]]

    def seconds(self, part: str, typical: float, low: float, high: float) -> float:
        """Give the size in s of a time's unit, which is whichever puts `typical` between `low` and `high` s."""
        return self.scale(
            part, "time", units.TIME, [u for u, size in units.TIME.items() if low <= typical * size < high]
        )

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

    def remarks(self) -> tuple[str, ...]:
        """Give each note once, under the file's name."""
        return tuple(f"{Path(self.table.source).name}: {note}" for note in dict.fromkeys(self.notes))

    def _contents(self) -> str:
        names = self.table.names
        if any(names):
            return "its columns are " + ", ".join(name[:30] for name in names[:20])
        return f"it has {len(names)} columns and no header"
