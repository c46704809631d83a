"""The trace headers of a file: scanned once, kept in an index, and turned into seconds and metres."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.segy.file_layout import open_file
from kirchfwi.formats.segy.flags import claims_of
from kirchfwi.formats.segy.header_bytes import record_type
from kirchfwi.formats.segy.options import FOOT, INTERVALS, MOST_SAMPLES, MOST_TRACES, UNITS, ReadOptions
from kirchfwi.formats.segy.samples import FORMATS
from kirchfwi.formats.segy.trace_file import TraceFile

INDEX_VERSION = 1
LARGEST_WEIGHT = 64  # Beyond 2^-64 the squares of samples leave float32.
SEGY_ONLY = 181  # From this byte on, Seismic Unix has fields of its own.


def factor(scalars: Array | float) -> Array:
    """Turn SEG-Y scalars into factors: a positive one multiplies, a negative one divides, and zero does nothing."""
    scalars = np.asarray(scalars, float)
    size = np.where(scalars == 0, 1, np.abs(scalars))
    return np.where(scalars < 0, 1 / size, size)


def commonest(values: Array) -> float:
    """Find the value that occurs most often, or zero if there is none."""
    kinds, counts = np.unique(values, return_counts=True)
    return float(kinds[counts.argmax()]) if len(kinds) else 0.0


def scan(file: TraceFile, fields: dict[str, tuple[int, str]], folder: Path | None = None) -> dict[str, Array]:
    """Read header fields of all traces, or take them from the index. A field that never varies has one value."""
    key = (INDEX_VERSION, file.size, file.modified, file.order, file.start, file.stride, sorted(fields.items()))
    index = folder and Path(folder) / f"headers-{hashlib.sha256(bytes(file.path)).hexdigest()[:20]}.npz"
    if index:
        # Whatever is wrong with a kept index, the remedy is to scan again.
        with suppress(Exception), index.open("rb") as stream, np.load(stream) as kept:
            if kept["key"] == repr(key):
                return {name: kept[name] for name in fields}
    layout = record_type(fields, file.order, file.stride)
    columns: dict[str, Array] = {}
    for block in file.blocks():
        headers = file.raw(block).view(layout)[:, 0]
        for name, (_, kind) in fields.items():
            values = np.nan_to_num(headers[name], posinf=0, neginf=0) if kind[0] == "f" else headers[name]
            column = columns.setdefault(name, values[:1].astype(kind))
            if len(column) < file.traces and (values != column[0]).any():
                column = columns[name] = np.full(file.traces, column[0])
            if len(column) == file.traces:
                column[block] = values
    if index:
        with suppress(OSError):  # The index only saves time.
            index.parent.mkdir(parents=True, exist_ok=True)
            with replacing(index) as temporary:
                np.savez(temporary, key=repr(key), **columns)  # type: ignore[arg-type]
    return columns


@dataclass(eq=False)
class Headers:
    """The trace headers of one file, with the notes that are made as they are interpreted."""

    file: TraceFile
    options: ReadOptions
    columns: dict[str, Array]
    notes: list[str] = field(default_factory=list)
    unit: float = 1.0  # metres in a map unit
    interval: float | None = None  # s
    doubt: str = ""  # why there is no interval

    def __getitem__(self, name: str) -> Array:
        return np.broadcast_to(self.columns.get(name, np.zeros(1, np.int8)), self.file.traces)

    def note(self, remark: str) -> None:
        """Record a guess about this file."""
        if (sentence := self.file.say(remark)) not in self.notes:
            self.notes.append(sentence)

    def refuse(self, remark: str) -> InputError:
        """Make the error that refuses this file."""
        return InputError(f"{self.file.path}: {remark}.")

    def scale(self, name: str) -> Array:
        """Give the factor of "coordinate_scalar" or "elevation_scalar", from the job or else for each trace."""
        given = getattr(self.options, name)
        return factor(self.columns[name] if given is None else given)

    def points(self, station: str) -> Array:
        """Give the map positions of "source", "receiver" or "cdp" in m, (traces, 2)."""
        scale = self.scale("coordinate_scalar") * self.unit
        return np.stack([self[f"{station}_x"] * scale, self[f"{station}_y"] * scale], axis=-1)

    def length(self, name: str) -> Array:
        """Give an elevation or a depth in m: one value, or one for each trace."""
        return self.columns[name] * self.scale("elevation_scalar") * self.unit

    def time(self, name: str) -> Array:
        """Give a time in s: one value, or one for each trace."""
        scalars = self.columns.get("time_scalar", np.zeros(1)).astype(float)
        # Revision 0 left these bytes free, so only the values that the standard allows count as scalars.
        scalars = np.where(np.isin(np.abs(scalars), (10, 100, 1000, 10000)), scalars, 1)
        return 1e-3 * self.columns[name] * factor(scalars)

    @property
    def delays(self) -> Array:
        """The time of each trace's first sample, in s."""
        given = self.options.delay_ms
        return np.broadcast_to(self.time("delay") if given is None else 1e-3 * given, self.file.traces)

    def intervals(self, used: Array) -> Array:
        """Give the sample interval of each trace in s. Those of the traces `used` may truly differ."""
        if self.interval is None:
            raise self.refuse(f"{self.doubt}. Set data.interval_ms")
        stated = self["interval"]
        kinds, counts = np.unique(stated[used], return_counts=True)
        kinds = kinds[(counts > max(1, 0.1 * counts.sum())) & _possible(1e-6 * kinds)]
        if len(kinds) < 2 or self.options.interval_ms is not None:
            return np.broadcast_to(self.interval, self.file.traces)
        self.note("its traces differ in sample interval, and each is read at its own")
        return np.where(np.isin(stated, kinds), 1e-6 * stated, self.interval)

    def samples_to(self, end: float, interval: float) -> int:
        """Count the samples from time zero to `end`, within the limit."""
        samples = int(np.floor(end / interval + 1e-6)) + 1
        if not 1 <= samples <= MOST_SAMPLES:
            raise self.refuse(
                f"its traces end at {1e3 * end:g} ms, which is {samples:,} samples from time zero; 1 to "
                f"{MOST_SAMPLES:,} are allowed. Check data.delay_ms and data.interval_ms"
            )
        return samples


def read_headers(paths: Sequence[Path], options: ReadOptions, index_folder: Path | None = None) -> list[Headers]:
    """Scan files that belong together, and settle the sample interval and the unit of length of each."""
    files = [open_file(path, options) for path in paths]
    if sum(file.traces for file in files) > MOST_TRACES:
        raise InputError(f"{paths[0]} and the other files hold more than the limit of {MOST_TRACES:,} traces.")
    every = []
    for file in files:
        fields = options.fields()
        if file.revision is None:
            moved = options.header_bytes or {}
            fields = {name: place for name, place in fields.items() if place[0] < SEGY_ONLY or name in moved}
        every.append(Headers(file, options, scan(file, fields, index_folder), list(file.notes)))
        _settle_interval(every[-1])
        _settle_weights(every[-1], fields["weight"][0])
        for claim in claims_of(file):
            if claim.coded and claim.step != "moveout":
                every[-1].note(claim.evidence)
    if options.interval_ms is not None:
        for headers in [headers for headers in every if headers.interval is None] or every:
            if headers.interval and not np.isclose(headers.interval, 1e-3 * options.interval_ms):
                headers.note(f"data.interval_ms replaces the {1e3 * headers.interval:g} ms of its headers")
            headers.interval = 1e-3 * options.interval_ms
    stated = next((file.unit for file in files if file.unit), None)
    for headers in every:
        headers.unit = UNITS.get(options.coordinate_unit or "") or headers.file.unit or _guess_unit(headers, stated)
    return every


def _possible(intervals: Array | float) -> Array:
    return np.logical_and(intervals >= 0.999 * INTERVALS[0], intervals <= INTERVALS[1])


def _settle_interval(headers: Headers) -> None:
    stated = headers.columns["interval"]
    binary, trace = headers.file.microseconds, commonest(stated[stated > 0])
    # Above 32767 the field is either unsigned or a negative number, so it counts only if both headers agree.
    usable = [value for value in (binary, trace) if _possible(1e-6 * value) and (value < 32768 or binary == trace)]
    if len(usable) == 2 and abs(binary - trace) >= 1 and np.mean(stated == binary) < 0.1:
        headers.doubt = f"its binary header samples at {binary / 1e3:g} ms, and its trace headers at {trace / 1e3:g} ms"
    elif not usable:
        headers.doubt = "its headers give no usable sample interval"
    else:
        headers.interval = 1e-6 * usable[0]
        if len(usable) == 1 and headers.file.revision is not None:
            giver = "binary header gives" if usable[0] == binary else "trace headers give"
            headers.note(f"only its {giver} the sample interval, {usable[0] / 1e3:g} ms")


def _settle_weights(headers: Headers, byte: int) -> None:
    """Decide whether the samples are to be multiplied by 2^-N, where N is the trace weighting factor."""
    powers, wanted = headers.columns["weight"].astype(int), headers.options.trace_weights
    if not powers.any() or wanted is False:
        return
    span = f"{powers.min()}{f' to {powers.max()}' if len(powers) > 1 else ''}"
    if wanted is None and np.mean(np.abs(powers) > LARGEST_WEIGHT) > 0.05:
        headers.note(f"bytes {byte}-{byte + 1} hold {span}, which is no trace weighting factor, and are not used")
    elif wanted or FORMATS[headers.file.code][0].startswith(("int", "uint")) or _weights_show(headers.file, powers):
        headers.file = replace(headers.file, weight_byte=byte)
        headers.note(f"its samples are multiplied by 2^-N, for weighting factors N of {span} (data.trace_weights)")
    else:
        headers.note(f"its weighting factors of {span} do not show in its floats, and are unused (data.trace_weights)")


def _weights_show(file: TraceFile, powers: Array) -> bool:
    """Tell whether amplitudes double from trace to trace as N rises by one. Floats often keep a factor long spent."""
    steps = np.flatnonzero(np.diff(powers))
    steps = steps[:: len(steps) // 64 + 1]
    if not len(steps):
        return False
    before, after = (np.nan_to_num(np.abs(file.read(steps + side))).max(axis=1) for side in (0, 1))
    live = (before > 0) & (after > 0)
    slopes = (np.log2(after[live]) - np.log2(before[live])) / np.diff(powers)[steps[live]]
    return bool(len(slopes) and np.median(slopes) > 0.5)


def _guess_unit(headers: Headers, others: float | None) -> float:
    feet, metres = (re.search(words, headers.file.text, re.I) for words in (r"\b(feet|ft)\b", r"\bmet(er|re)s?\b"))
    unit = others or (FOOT if feet and not metres else 1.0)
    why = ", as in the other files" if others else ", as its text header suggests" if unit == FOOT else ""
    name = "feet" if unit == FOOT else "metres"
    headers.note(f"it states no unit of length, and {name} are assumed{why} (data.coordinate_unit)")
    return unit
