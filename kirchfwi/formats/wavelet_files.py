"""Wavelets: a table of times and amplitudes, amplitudes alone, Petrel's and Hampson-Russell's forms, or a trace."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.inspection import is_seismic
from kirchfwi.formats.segy.headers import read_headers
from kirchfwi.formats.segy.options import AS_LABELLED
from kirchfwi.formats.text import units
from kirchfwi.formats.text.cells import is_number, to_number
from kirchfwi.formats.text.columns import LATEST, Choices, Columns, open_table
from kirchfwi.formats.text.headings import meaning
from kirchfwi.formats.text.tables import TextTable, parse_table, write_table
from kirchfwi.survey.wavelet import Wavelet

LONGEST_WAVELET = 20_000  # samples
MOST_TRACES = 100
INTERVALS = (2e-5, 2e-2)  # s
# The line that ends the header of Petrel's and of Hampson-Russell's form.
_HEADER_END = re.compile(r"^[ \t]*(EOH\b|~(SR|TZ|NS|PR)\b(?!.*\n\s*~)).*", re.MULTILINE)
# What a header may state. The first of each list is a program's keyword, whose value is in ms or counts from 1.
_STATED = {
    "interval": (r"sample-rate|~sr", r"(?:sampl\w+|time)[ _]?(?:rate|interval|step|period|increment)|interval|dt"),
    "start": (r"wavelet-tfs", r"start(?:[ _]time)?|(?:time of )?first[ _]sample(?:[ _]time)?|t0"),
}


def read_wavelet(path: Path | str, columns: Choices = None, migrated: bool = False) -> tuple[Wavelet, tuple[str, ...]]:
    """Read one wavelet. `columns` may give time, amplitude, time_unit, interval_ms and start_ms.

    A wavelet that gives no time zero, and has its energy in its middle, is centred on zero. With `migrated` data, which
    have no moment of the shot, so is one whose times are all positive.
    """
    (wavelet,), notes = read_wavelets([path], columns, migrated)
    return wavelet, notes


def read_wavelets(
    paths: Sequence[Path | str], columns: Choices = None, migrated: bool = False, stacks: int = 1
) -> tuple[tuple[Wavelet, ...], tuple[str, ...]]:
    """Read one wavelet from each file, or one for each of several `stacks` from the columns or traces of one file."""
    wavelets: list[Wavelet] = []
    notes: list[str] = []
    for path in paths:
        text = _traces(path) if is_seismic(Path(path)) else open_table(path, _with_keywords)
        table = Columns(text, columns, "wavelet_columns", ["time", "amplitude"], ["time"], ["interval_ms", "start_ms"])
        for column in _amplitudes(table, stacks if len(paths) == 1 else 1):
            wavelets.append(_wavelet(table, table.table.numbers(column), migrated))
        notes += table.remarks()
    return tuple(wavelets), tuple(notes)


def write_wavelet(path: Path | str, wavelet: Wavelet) -> None:
    """Write a wavelet as `read_wavelet` reads it."""
    rows = zip(np.round(1e3 * wavelet.times, 7), wavelet.values.astype(float), strict=True)
    write_table(path, ["time_ms", "amplitude"], rows)


def _with_keywords(text: str, notes: list[str], source: str) -> TextTable | None:
    """Read the rows under a header of keywords, whose history may hold anything."""
    if not (end := _HEADER_END.search(text[:200_000])):
        return None
    header, rows = text[: end.end()], re.sub(r"(?m)^[ \t]*EOD\b.*", "", text[end.end() :])
    table = parse_table("\n" * header.count("\n") + rows, notes, source)
    table.preamble = header.split("\n")
    if "EOH" in end[0] and "EOD" not in text:
        table.notes.append("It has no EOD at its end. The file may be cut off.")
    if (count := re.search(r"~NS\s+(\d{1,9})", header)) and int(count[1]) != len(table.lines):
        raise InputError(f"{source} has {len(table.lines)} samples, but its header gives {count[1]}. Copy it again.")
    return table


def _traces(path: Path | str) -> TextTable:
    """Give the traces of a seismic file as columns, under the header that a text file would have."""
    (headers,) = read_headers([Path(path)], AS_LABELLED)
    file = headers.file
    if file.traces > MOST_TRACES:
        raise headers.refuse(f"it has {file.traces:,} traces, so it is no wavelet. Check that it is the file you meant")
    traces = file.read(np.arange(file.traces)).astype(float)
    traces = traces[:1] if (traces == traces[0]).all() else traces
    header = [f"interval {headers.interval} s"] if headers.interval else []
    if headers.delays[0]:
        header.append(f"start {headers.delays[0]} s")
    names = [f"trace {number + 1}" for number in range(len(traces))]
    return TextTable(str(path), names, [""] * len(names), list(traces), np.arange(1, file.samples + 1), preamble=header)


def _amplitudes(table: Columns, stacks: int) -> list[int]:
    """Find the column of times, if there is one, and give the columns of amplitudes."""
    text = table.table
    free = table.free(numeric=True)
    if not table.recognise("time") and len(free) > ("amplitude" not in table.found):
        steps = {i: np.diff(text.numbers(i)) for i in free if len(text.lines) > 1}
        rising = [i for i in steps if abs(np.sign(np.nan_to_num(steps[i])).mean()) > 0.8]
        # Sample numbers have a heading that says so, or none beside the others, or stand beside the times.
        indexed = bool(text.preamble) and text.preamble[-1].startswith(",")
        rising = [i for i in rising if meaning(text.names[i]) != "number" and not (indexed and i == 0)]
        if timed := [i for i in rising if np.any(steps[i] != 1)] or rising:
            table.found["time"] = timed[0]
            advice = "`wavelet_columns` can name `time`, or give `interval_ms` if those are sample numbers"
            table.notes.append(f"The times were taken from {text.label(timed[0])}; {advice}.")
    if table.recognise("amplitude"):
        return [table.found["amplitude"]]
    # Sample numbers are no amplitudes, with a heading or without.
    free = [i for i in table.free(numeric=True) if meaning(text.names[i]) in ("", "velocity")]
    free = [i for i in free if len(free) == 1 or not np.all(np.diff(text.numbers(i)) == 1)]
    if len(free) not in (1, stacks):
        raise table.doubt("amplitude")
    if len(free) > 1:
        table.notes.append(f"The stacks take their wavelets in order from {', '.join(map(text.label, free))}.")
    return free


def _stated(table: Columns, what: str) -> float | None:
    """Give the "interval" or the "start" in s that the job, or else the header, states."""
    if (chosen := table.choices.get(f"{what}_ms")) is not None:
        if not is_number(str(chosen)):
            raise table.error(f"`{what}_ms` in `wavelet_columns` must be a number.")
        return 1e-3 * to_number(str(chosen), ".,")
    header, (keyword, words) = "\n".join(line[:300] for line in table.table.preamble).lower(), _STATED[what]
    number = r"([-+]?(?:\d++[.,]?\d*+|\.\d++)(?:e[-+]?\d\d?)?)"
    if found := re.search(rf"(?m)^\s*(?:{keyword})[\s:=]+{number}", header):
        return 1e-3 * to_number(found[1], ".,")
    if found := re.search(rf"\b(?:{words})[ _(\[]*(ms|s)?[ \t)\]:=,;]+(?:is |of )?{number}[ \t,;]*(\w*)", header):
        value, unit = to_number(found[2], ".,"), found[1] or units.canonical(found[3])
        size = (units.TIME | {"us": 1e-6}).get(unit, 1.0 if abs(value) < (0.02 if what == "interval" else 1) else 1e-3)
        return None if unit in ("hz", "khz") else value * size
    short = {value for text in re.findall(rf"{number} ?ms\b", header) if 0 < (value := to_number(text, ".,")) <= 8}
    if what == "interval" and len(short) == 1 and "time" not in table.found:
        table.notes.append(f"The title's {min(short):g} ms was taken as the interval; `interval_ms` can say otherwise.")
        return 1e-3 * min(short)
    return None


def _wavelet(table: Columns, values: Array, migrated: bool) -> Wavelet:
    time = table.table.numbers(table.found["time"]) if "time" in table.found else np.arange(float(len(values)))
    if not (whole := np.isfinite(time + values)).all():
        raise table.table.error(int(whole.argmin()), "a time or an amplitude is missing. Fill it in.")
    if not 3 <= len(time) <= LONGEST_WAVELET or not values.any():
        raise table.error(f"a wavelet needs from 3 to {LONGEST_WAVELET} samples, not all of them zero.")
    order = np.argsort(time, kind="stable")
    time, values, step = time[order], values[order], np.ptp(time) / (len(time) - 1)
    # Times that were rounded for printing still lie near an even grid.
    if step == 0 or np.abs(time - np.linspace(time[0], time[-1], len(time))).max() > 0.21 * step:
        row = order[1 + np.abs(np.diff(time) - np.median(np.diff(time))).argmax()]
        raise table.table.error(row, "the times are not evenly spaced. Check for a missing or repeated row.")
    interval, start = _stated(table, "interval"), _stated(table, "start")
    timed = "time" in table.found and (step != 1 or interval is None or bool(table.table.units[table.found["time"]]))
    if timed and "interval_ms" not in table.choices:
        if interval and not table.table.units[table.found["time"]]:
            unit = [unit for unit, size in units.TIME.items() if abs(step * size / interval - 1) < 0.01]
            table.table.units[table.found["time"]] = "".join(unit)
        interval = step * table.seconds("time", step, *INTERVALS)
    if interval is None or not INTERVALS[0] <= interval < INTERVALS[1]:
        raise table.error(
            "it gives neither the times of its samples nor a possible interval between them. "
            "Give that in `wavelet_columns`, as { interval_ms = 2 }."
        )
    if zero := re.search(r"~TZ\s+(-?\d{1,9})", " ".join(table.table.preamble)):
        start = (1 - int(zero[1])) * interval if start is None else start
    first = time[0] / step * interval
    if start is None or (timed and time[0] < 0 and "start_ms" not in table.choices):
        free = migrated or not timed
        start = first if time[0] < 0 else _centred(table, values, interval, first if timed else 0, free)
    if abs(start) > LATEST:
        raise table.error(f"the wavelet starts at {start:g} s. Time zero must be the moment of the shot.")
    return Wavelet(values, float(interval), float(start))


def _centred(table: Columns, values: Array, interval: float, first: float, free: bool) -> float:
    """Give the start of a wavelet whose times count up from `first`. Unless it is `free` to move, that stays."""
    count, middle = len(values), len(values) // 2
    centre = np.average(np.arange(count), weights=(values / np.abs(values).max()) ** 2)
    # Of an even number of samples, either of the two in the middle may be the peak.
    middle -= count % 2 == 0 and centre < middle - 0.5
    # A zero-phase wavelet may lie anywhere in a long trace.
    peak = int(np.abs(values).argmax())
    mirrored = np.interp(2 * peak - np.arange(count), np.arange(count), values, left=0, right=0)
    if peak > 2 and np.abs(values - mirrored).max() < 0.05 * abs(values[peak]):
        centre = middle = peak
    advice = "`start_ms` in `wavelet_columns` can say otherwise"
    if abs(centre - middle) > 0.1 * count:
        if free:
            table.notes.append(f"The wavelet was taken to start at {1e3 * first:g} ms; {advice}.")
        return first
    if free:
        table.notes.append(f"The wavelet gives no time zero, which was put at its centre; {advice}.")
        return -middle * interval
    if count > 9:
        table.notes.append(
            f"The wavelet is centred on {1e3 * (first + middle * interval):g} ms, and was kept so. If it has zero "
            f"phase, give `start_ms = {-1e3 * middle * interval:g}` in `wavelet_columns`."
        )
    return first
