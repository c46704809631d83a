"""Well logs in LAS and in tables."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.well import Logs
from kirchfwi.errors import InputError
from kirchfwi.formats import curves as known
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.cells import NULLS
from kirchfwi.formats.columns import HEADINGS
from kirchfwi.formats.las import Las, is_las, parse_las
from kirchfwi.formats.tables import parse_table
from kirchfwi.formats.text import decode
from kirchfwi.formats.units import LENGTH, TIME, canonical, plain
from kirchfwi.formats.well_files import DEEPEST

KEYS = ("depth", "vp", "vs", "rho")
Names = Mapping[str, str] | None


def read_logs(path: Path | str, curves: Names = None, units: Names = None) -> Logs:
    """Read elastic logs from LAS or a table.

    `curves` maps depth, vp, vs or rho to a curve's name or number, or to "none" to leave a log out. `units` maps the
    same keys to units. What they do not say is guessed, and noted.
    """
    return _Reading(path, curves, units, strict=True).logs


def describe_logs(path: Path | str, curves: Names = None, units: Names = None) -> dict[str, Any]:
    """Say what a log file holds and how it was read, as JSON values in SI. What it does not say is None."""
    reading = _Reading(path, curves, units, strict=False)
    logs = reading.logs
    medians = {key: getattr(logs, key) for key in KEYS[1:]}
    return {
        "well": reading.file.well or None,
        "top_m": round(float(logs.depth[0]), 4),
        "base_m": round(float(logs.depth[-1]), 4),
        "rows": len(logs.depth),
        **{key: None if log is None else round(float(np.nanmedian(log)), 1) for key, log in medians.items()},
        "curves": {key: reading.chosen.get(key) for key in KEYS},
        "units": {key: reading.read_in.get(key) for key in KEYS},
        "all_curves": reading.table.names,
        "notes": list(logs.notes),
    }


def write_logs(path: Path | str, logs: Logs) -> None:
    """Write LAS 2.0 in SI, whole or not at all."""
    import lasio

    las = lasio.LASFile()
    las.well["NULL"].value = NULLS[0]
    las.well["WELL"].value = " ".join(logs.name.replace(":", " ").split())
    las.append_curve("DEPT", logs.depth, unit="m", descr="Measured depth")
    for name, unit, description, values in (
        ("VP", "m/s", "P velocity", logs.vp),
        ("VS", "m/s", "S velocity", logs.vs),
        ("RHOB", "kg/m3", "Bulk density", logs.rho),
    ):
        if values is not None:
            las.append_curve(name, values, unit=unit, descr=description)
    steps = np.diff(logs.depth)
    step = round(float(steps.mean()), 5) if len(steps) and np.ptp(steps) < 1e-4 else 0
    with replacing(Path(path)) as temporary, open(temporary, "w", encoding="utf-8", newline="\n") as file:
        las.write(file, version=2.0, fmt="%.4f", STEP=step)


class _Reading:
    """One reading of a file. Unless `strict`, a log whose unit cannot be told is left out, and is no error."""

    def __init__(self, path: Path | str, curves: Names, units: Names, strict: bool):
        text, notes = decode(path)
        if is_las(text):
            self.file = parse_las(text, notes, str(path))
        else:
            table = parse_table(text, notes, str(path))
            self.file = Las(table, [""] * len(table.names))
        self.table, self.notes, self.strict = self.file.table, self.file.table.notes, strict
        self.curves, self.units = dict(curves or {}), dict(units or {})
        self.table.decimal = self.curves.pop("decimal", self.table.decimal)
        self.chosen: dict[str, str] = {}
        self.read_in: dict[str, str] = {}
        if unknown := (self.curves.keys() | self.units.keys()) - set(KEYS):
            raise self._error(f"`curves` and `units` take the keys {', '.join(KEYS)}; not `{min(unknown)}`.")
        depth = self._depth()
        found: dict[str, Array] = {}
        for key in ("rho", "vp", "vs"):  # each helps to tell the next one's unit
            if (log := self._log(key, found)) is not None:
                found[key] = log
        rows = self._order(depth)
        vp, vs, rho = (
            found[key][rows] if key in found and np.isfinite(found[key][rows]).any() else None for key in KEYS[1:]
        )
        remarks = tuple(f"{Path(path).name}: {note}" for note in dict.fromkeys(self.notes))
        self.logs = Logs(depth[rows], vp, vs, rho, self.file.well or Path(path).stem, remarks)

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.table.source}: {message}")

    def _named(self, key: str) -> int:
        if (column := self.table.index(self.curves[key])) is None:
            have = ", ".join(name[:30] for name in self.table.names[:60] if name) or "no names"
            raise self._error(f"`curves` gives `{self.curves[key]}` for {key}, but the file has {have}.")
        return column

    def _given_unit(self, key: str, sizes: Mapping[str, float]) -> str:
        if key in self.units and canonical(self.units[key]) not in sizes:
            raise self._error(f"`units` gives `{self.units[key]}` for {key}; use one of {', '.join(sizes)}.")
        return canonical(self.units.get(key, ""))

    def _values(self, column: int) -> Array:
        values = self.table.numbers(column)
        return np.where(values == self.file.null, np.nan, values)

    def _depth_column(self) -> int:
        if "depth" in self.curves:
            return self._named("depth")
        names = [plain(name) for name in self.table.names]
        for headings in (
            HEADINGS["md"],
            "dept|depth|dep|tdep|depthmd|prof|profondeur|tiefe",
            HEADINGS["tvd"],
            "dept.*",
        ):
            if matches := [i for i, name in enumerate(names) if re.fullmatch(headings, name)]:
                if headings == HEADINGS["tvd"]:
                    self.notes.append("The depths are vertical. Give this well no deviation survey.")
                return matches[0]
        if self.table.units[0] in LENGTH and names[0] not in ("x", "y"):
            self.notes.append(f"The first curve, {self.table.names[0]}, was taken as measured depth.")
            return 0
        if self.table.units[0] in TIME:
            raise self._error("the logs are against time. Give them against depth.")
        raise self._error(
            "it is not a LAS file, or a table with a column of depth. If it holds logs, name or number their columns "
            'in `curves`, as { depth = "1", vp = "2" }.'
        )

    def _depth(self) -> Array:
        column = self._depth_column()
        depth = self._values(column)
        depth[np.isin(depth, NULLS) & (not np.sum(depth < 0) > np.sum(depth > 0))] = np.nan
        if np.isnan(depth).all():
            raise self._error(f"{self.table.label(column)} holds no depths. Name the right one in `curves`.")
        if -np.nanmin(depth) > np.nanmax(depth) and np.nanmedian(depth) < 0:
            depth = -depth
            self.notes.append("The depths are negative, and their sign was changed.")
        stated = self.table.units[column]
        unit = self._given_unit("depth", LENGTH) or stated
        if unit not in LENGTH:
            if unit in TIME:
                raise self._error("the logs are against time. Give them against depth.")
            # Logs in feet are sampled every half foot, and no well is 10 km deep.
            half_foot = len(depth) > 1 and np.all(np.abs(np.diff(depth[:100])) == 0.5) and np.nanmax(depth) > 6000
            unit = "ft" if half_foot or np.nanmax(depth) > 10_000 else "m"
            self.notes.append(f"The depth has no known unit, and was read in {unit}. `units` can say otherwise.")
        depth = depth * LENGTH[unit]
        if (wrong := np.abs(depth) > DEEPEST).any():
            row = int(wrong.argmax())
            raise self.table.error(row, f"a depth of {depth[row]:.6g} m is impossible. Correct it, or give `units`.")
        self.chosen["depth"], self.read_in["depth"] = self.table.names[column] or str(column + 1), unit
        return depth

    def _order(self, depth: Array) -> Array:
        """Give the rows from the top down, one for each depth."""
        rows = np.flatnonzero(np.isfinite(depth))
        steps = np.diff(depth[rows])
        if (steps > 0).any() and (steps < 0).any():
            self.notes.append("The depths are out of order, and were sorted.")
        rows = rows[np.unique(depth[rows], return_index=True)[1]]
        if len(rows) < len(depth):
            self.notes.append(f"Rows whose depth is missing or repeated were left out: {len(depth) - len(rows)}.")
        return rows

    def _log(self, key: str, others: dict[str, Array]) -> Array | None:
        """Choose the likeliest curve among those that cover nearly as much as the fullest one."""
        table = self.table
        if str(self.curves.get(key)).lower() in ("", "none") and key in self.curves:
            return None
        if key in self.curves:
            columns = [self._named(key)]
        else:
            taken = {table.index(name) for name in self.curves.values()}
            columns = known.candidates(key, table.names, table.units, self.file.descriptions)
            columns = [column for column in columns[:12] if column not in taken and table.is_numeric(column)]
        trials = {}
        for column in columns:
            if trial := self._convert(key, column, others, first=not trials):
                trials[column] = trial
        if not trials:
            if key in self.curves or key in self.units:
                raise self._error(f"no curve holds possible values of {key}. Check `curves` and `units`.")
            return None
        counts = {column: np.isfinite(trial[0]).sum() for column, trial in trials.items()}
        column = next(column for column, count in counts.items() if count >= 0.8 * max(counts.values()))
        values, self.read_in[key], notes = trials[column]
        self.chosen[key] = table.names[column] or str(column + 1)
        self.notes += notes
        if rivals := [table.names[other] for other in trials if other != column]:
            self.notes.append(f"{key} is {self.chosen[key]}, not {' or '.join(rivals)}. `curves` can say otherwise.")
        return values

    def _convert(
        self, key: str, column: int, others: dict[str, Array], first: bool
    ) -> tuple[Array, str, list[str]] | None:
        """Give a curve in SI with its unit and notes, or None if it cannot be this log."""
        name, stated = self.table.names[column] or f"Column {column + 1}", self.table.units[column]
        raw = self._values(column)
        values, notes = known.without_nulls(raw), []
        unit: str | None = self._given_unit(key, known.sizes_for(key))
        if not unit and np.isfinite(values).any():
            try:
                unit = known.choose_unit(key, name, stated, values, others)
            except known.Undecided as options:
                message = (
                    f'{name} may be in {options}. Say which in `units`, as {{ {key} = "{str(options).split()[0]}" }}.'
                )
                if self.strict and first:
                    raise self._error(message) from None
                self.notes.append(message)
                return None
            if unit != stated:
                cause = f"is labelled {stated}, which does not fit its values" if stated else "has no unit"
                notes.append(f"{name} {cause}. It was read in {unit}; `units` can say otherwise.")
        if unit:
            low, high = known.POSSIBLE[key]
            values = known.to_si(values, unit)
            values[(values < low) | (values > high)] = np.nan
        if not unit or np.isnan(values).all():
            self.notes.append(f"{name} holds no possible values of {key}, and was not used.")
            return None
        if lost := np.isfinite(raw).sum() - np.isfinite(values).sum():
            notes.append(f"Undeclared nulls and impossible values in {name} became gaps: {lost} of {len(raw)} samples.")
        return values, unit, notes
