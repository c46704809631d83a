"""Well logs in LAS and in tables."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.text.cells import NULLS
from kirchfwi.formats.text.encoding import decode
from kirchfwi.formats.text.las import Las, is_las, parse_las
from kirchfwi.formats.text.tables import parse_table
from kirchfwi.formats.text.units import LENGTH, canonical, plain
from kirchfwi.formats.wells import curves as known
from kirchfwi.formats.wells import hole
from kirchfwi.formats.wells.log_arrays import SOURCE, as_las
from kirchfwi.formats.wells.log_depths import depth_column, downward, read_depths
from kirchfwi.logs.well import Logs

KEYS = ("depth", "vp", "vs", "rho")
Names = Mapping[str, str | int] | None


def read_logs(path: Path | str, curves: Names = None, units: Names = None) -> Logs:
    """Read elastic logs from LAS or a table.

    Parameters
    ----------
    path : Path or str
    curves : mapping, optional
        For depth, vp, vs, rho, caliper, bit_size or density_correction, a curve's name or number, or "none" to leave
        it out. It may also give `well` and `decimal`.
    units : mapping, optional
        The units of the same keys. What neither mapping says is recognised, and each guess is noted.

    Returns
    -------
    Logs
        In SI.
    """
    return _Reading(_open(path), curves, units, strict=True).logs


def logs_from(table: Any, curves: Names = None, units: Names = None) -> Logs:
    """Make logs from a table in memory. Its curves and units are recognised as those of a file are.

    Parameters
    ----------
    table : pandas.DataFrame, mapping of arrays, or lasio.LASFile
        A frame has its depth as its index or as a column. A heading may hold a unit, as "DT (us/ft)" does.
    curves, units : mapping, optional
        As for `read_logs`.

    Returns
    -------
    Logs
        In SI.

    Examples
    --------
    >>> logs = logs_from({"depth_ft": [1000, 1001], "DT (us/ft)": [100, 80], "RHOB": [2.2, 2.3]})
    >>> logs.vp.round().tolist(), logs.rho.round().tolist(), logs.vs
    ([3048.0, 3810.0], [2200.0, 2300.0], None)
    """
    return _Reading(as_las(table), curves, units, strict=True).logs


def describe_logs(path: Path | str, curves: Names = None, units: Names = None) -> dict[str, Any]:
    """Say what a log file holds and how it was read, as JSON values in SI. What it does not say is None."""
    reading = _Reading(_open(path), curves, units, strict=False)
    logs = reading.logs
    medians = {key: getattr(logs, key) for key in KEYS[1:]}
    return {
        "well": reading.file.well or None,
        "top_m": round(float(logs.depth[0]), 4),
        "base_m": round(float(logs.depth[-1]), 4),
        "rows": len(logs.depth),
        **{key: None if log is None else round(float(np.nanmedian(log)), 1) for key, log in medians.items()},
        "kb_elevation_m": logs.kb_elevation and round(logs.kb_elevation, 3),
        "derived": list(logs.derived),
        "curves": dict.fromkeys(KEYS) | reading.chosen,
        "units": dict.fromkeys(KEYS) | reading.read_in,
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


def _open(path: Path | str) -> Las:
    text, notes = decode(path)
    if is_las(text):
        return parse_las(text, notes, str(path))
    table = parse_table(text, notes, str(path))
    return Las(table, [""] * len(table.names))


class _Reading:
    """One reading of a file. Unless `strict`, a log whose unit cannot be told is left out, and is no error."""

    def __init__(self, file: Las, curves: Names, units: Names, strict: bool):
        self.file, self.table, self.notes, self.strict = file, file.table, file.table.notes, strict
        self.curves, self.units = dict(curves or {}), dict(units or {})
        self.table.settle("curves", self.curves.pop("decimal", None))
        self.table.keep_well(self.curves.pop("well", None))
        self.chosen: dict[str, str] = {}
        self.read_in: dict[str, str] = {}
        self.derived: set[str] = set()
        if unknown := (self.curves.keys() | self.units.keys()) - {*KEYS, *hole.KEYS}:
            raise self._error(
                f"`curves` and `units` take the keys {', '.join(KEYS + hole.KEYS)}; not `{min(unknown)}`."
            )
        column = self._named("depth") if "depth" in self.curves else depth_column(self.table)
        depth, self.read_in["depth"] = read_depths(self.table, column, self._given_unit("depth", LENGTH))
        self.chosen["depth"] = self.table.names[column] or str(column + 1)
        found: dict[str, Array] = {}
        for key in ("rho", "vp", "vs"):  # each helps to tell the next one's unit
            if (log := self._log(key, found)) is not None:
                found[key] = log
        if "vp" in found and "vs" not in found and "vs" not in self.curves:
            found |= self._shear_from_ratio(found["vp"])
        found |= {key: log for key in hole.KEYS if (log := self._hole_curve(key)) is not None}
        self._note_unused([key for key in KEYS[1:] if key not in found and key not in self.curves])
        rows = downward(depth, self.notes)
        kept = {key: log[rows] for key, log in found.items() if np.isfinite(log[rows]).any()}
        source = Path(self.table.source)
        self.logs = Logs(
            depth[rows],
            kept.get("vp"),
            kept.get("vs"),
            kept.get("rho"),
            name=file.well or ("" if self.table.source == SOURCE else source.stem),
            notes=tuple(f"{source.name}: {note}" for note in dict.fromkeys(self.notes)),
            kb_elevation=hole.kb_elevation(file, self.read_in["depth"]),
            derived=tuple(key for key in KEYS if key in self.derived and key in kept),
            others=self._all_curves(rows),
            **{key: kept.get(key) for key in hole.KEYS},
        )

    def _all_curves(self, rows: Array) -> dict[str, Array]:
        curves: dict[str, Array] = {}
        for column, name in enumerate(self.table.names):
            if name and name not in curves and self.table.is_numeric(column):
                with suppress(InputError):  # it has text among its numbers
                    values = self.table.numbers(column)[rows]
                    curves[name] = np.where(np.isin(values, NULLS), np.nan, values)
        return curves

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.table.source}: {message}")

    def _named(self, key: str) -> int:
        if (column := self.table.index(self.curves[key])) is None:
            have = ", ".join(name[:30] for name in self.table.names[:60] if name) or "no names"
            raise self._error(f"`curves` gives `{self.curves[key]}` for {key}, but the file has {have}.")
        return column

    def _given_unit(self, key: str, sizes: Mapping[str, float]) -> str:
        unit = canonical(str(self.units.get(key, "")))
        if key in self.units and unit not in sizes:
            raise self._error(f"`units` gives `{self.units[key]}` for {key}; use one of {', '.join(sizes)}.")
        return unit

    def _left_out(self, key: str) -> bool:
        return key in self.curves and str(self.curves[key]).lower() in ("", "none")

    def _hole_curve(self, key: str) -> Array | None:
        """Give the first curve that can be the caliper, the bit size or the density correction."""
        if self._left_out(key):
            return None
        table, given = self.table, self._given_unit(key, hole.sizes_for(key))
        for column in [self._named(key)] if key in self.curves else hole.candidates(key, self.file):
            if key not in self.curves and table.names[column] in self.chosen.values():
                continue
            try:
                read = hole.to_si(key, table.numbers(column), table.units[column], given)
            except InputError as error:  # a fault in a curve that was not asked for is no reason to refuse the logs
                if key in self.curves:
                    raise
                self.notes.append(f"{table.names[column]} was not used: {str(error).removeprefix(table.source + ', ')}")
                continue
            if read:
                self.chosen[key], self.read_in[key] = table.names[column] or str(column + 1), read[1]
                return read[0]
        if key in self.curves:
            raise self._error(f"`{self.curves[key]}` holds no possible values of {key}. Check `curves` and `units`.")
        size = hole.header_bit_size(self.file) if key == "bit_size" else None
        return None if size is None else np.full(len(table.lines), size)

    def _log(self, key: str, others: dict[str, Array]) -> Array | None:
        """Choose the likeliest curve among those that cover nearly as much as the fullest one."""
        table = self.table
        if self._left_out(key):
            return None
        if key in self.curves:
            columns = [self._named(key)]
        else:
            taken = {table.index(name) for name in self.curves.values()}
            columns = known.candidates(key, table.names, table.units, self.file.descriptions)
            columns = [column for column in columns[:12] if column not in taken and table.is_numeric(column)]
        trials: dict[int, tuple[Array, str, list[str]]] = {}
        for column in columns:
            if trial := self._convert(key, column, others, first=not trials):
                trials[column] = trial
        if not trials:
            if key in self.curves or key in self.units:
                raise self._error(f"no curve holds possible values of {key}. Check `curves` and `units`.")
            return None
        counts = {column: np.isfinite(trial[0]).sum() for column, trial in trials.items()}
        made_up = {i for i in trials if known.is_derived(key, table.names[i], self.file.descriptions[i])}
        # A measurement comes before a relation, unless it is a mere scrap.
        lesser = made_up | {i for i in trials if known.is_substituted(table.names[i])}
        counts = {i: n for i, n in counts.items() if i not in lesser and n >= 0.1 * max(counts.values())} or counts
        column = next(column for column, count in counts.items() if count >= 0.8 * max(counts.values()))
        if column in made_up:
            self.derived.add(key)
            self.notes.append(f"The file says that {table.names[column]} was computed, so {key} is no measurement.")
        values, self.read_in[key], notes = trials[column]
        self.chosen[key] = table.names[column] or str(column + 1)
        self.notes += notes
        rivals = []
        for other, trial in trials.items():
            gaps = np.isnan(values) & np.isfinite(trial[0])
            if (
                gaps.any()
                and (other in made_up) == (column in made_up)
                and len({re.sub(r"\d+$", "", plain(table.names[i])) for i in (column, other)}) == 1
            ):
                values = np.where(gaps, trial[0], values)
                self.notes.append(
                    f"Gaps in {self.chosen[key]} took {gaps.sum()} samples from its run in column {other + 1}."
                )
            elif other != column:
                rivals.append(table.names[other])
        if rivals or (key not in self.curves and plain(self.chosen[key]) not in known.usual_names(key)):
            instead = f", not {' or '.join(rivals)}" if rivals else ""
            self.notes.append(f"{key} is {self.chosen[key]}{instead}. `curves` can say otherwise.")
        return values

    def _shear_from_ratio(self, vp: Array) -> dict[str, Array]:
        for column, name in enumerate(self.table.names):
            if plain(name) in ("vpvs", "vpvsratio") and self.table.is_numeric(column):
                ratio = self.table.numbers(column)
                vs = vp / np.where((ratio > 1.2) & (ratio < 20), ratio, np.nan)
                if np.isfinite(vs).any():
                    self.chosen["vs"] = name
                    if "vp" in self.derived or known.is_derived("vs", name, self.file.descriptions[column]):
                        self.derived.add("vs")
                    self.notes.append(f"There is no shear curve, so vs is vp divided by {name}.")
                    return {"vs": vs}
        return {}

    def _note_unused(self, missing: list[str]) -> None:
        """Point to curves that have the unit of a missing log, under a name that is not known."""
        curves = [
            pair for pair in zip(self.table.names, self.table.units, strict=True) if pair[0] not in self.chosen.values()
        ]
        for key in missing:
            if spare := [name for name, unit in curves if unit in known.sizes_for(key)]:
                self.notes.append(
                    f"No curve was taken for {key}. If it is {' or '.join(spare[:8])}, say so in `curves`."
                )

    def _convert(
        self, key: str, column: int, others: dict[str, Array], first: bool
    ) -> tuple[Array, str, list[str]] | None:
        """Give a curve in SI with its unit and notes, or None if it cannot be this log."""
        name, stated = self.table.names[column] or f"Column {column + 1}", self.table.units[column]
        raw, described = self.table.numbers(column), self.file.descriptions[column]
        values, notes = known.without_nulls(raw), []
        unit: str | None = self._given_unit(key, known.sizes_for(key))
        if key not in self.curves and np.sum((raw < 0) & ~np.isin(raw, NULLS) & (raw > -900)) > 0.2 * np.sum(raw > 0):
            values[:] = np.nan  # a correction, which has both signs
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
        if not unit or np.isnan(values).all() or (key not in self.curves and known.is_matrix(name, described, values)):
            self.notes.append(f"{name} holds no possible values of {key}, and was not used.")
            return None
        if lost := np.isfinite(raw).sum() - np.isfinite(values).sum():
            notes.append(f"Undeclared nulls and impossible values in {name} became gaps: {lost} of {len(raw)} samples.")
        return values, unit, notes
