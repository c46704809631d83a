"""Migrated gathers and stacks that stay on disk, so that any columns of them can be read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.editing import mend, retime
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.options import MOST_IN_MEMORY
from kirchfwi.formats.segy.trace_file import TraceFile
from kirchfwi.survey.gathers import AngleGathers

# The numbers of the traces that were dropped or mended, by their file's name and the reason.
TraceFaults = Mapping[tuple[str, str], Sequence[int]]


def check_size(path: Path, traces: int, samples: int) -> None:
    """Refuse to hold more of a file than any machine should."""
    if traces * samples > MOST_IN_MEMORY:
        raise InputError(
            f"{path}: it asks for {traces:,} traces of {samples:,} samples in memory; the limit is {MOST_IN_MEMORY:,} "
            "samples. Give a smaller grid.target."
        )


def timed_blocks(file: TraceFile, traces: Array, timings: Array) -> Iterator[tuple[Array, Array, float, float]]:
    """Yield places in `traces`, with their samples, and the delay and the interval that they share.

    `timings` hold the delay in s as their real part, and the interval as their imaginary one.
    """
    timings = np.broadcast_to(timings, traces.shape)
    for block in file.blocks(len(traces)):
        for timing in np.unique(timings[block]):
            places = block.start + np.flatnonzero(timings[block] == timing)
            yield places, file.read(traces[places]), timing.real, timing.imag


@dataclass(frozen=True, eq=False)
class PlacedTraces:
    """The `traces` of one file that belong to the mode number `mode`, with their increasing `columns` and `angles`."""

    file: TraceFile
    mode: int
    traces: Array
    columns: Array
    angles: Array
    timings: Array

    @classmethod
    def of(
        cls, file: TraceFile, mode: int, traces: Array, columns: Array, angles: Array, timings: Array
    ) -> "PlacedTraces":
        """Take traces in any order."""
        order = np.argsort(columns, kind="stable")
        own = timings[:1].copy() if (timings == timings[0]).all() else timings[order]
        traces, columns, angles = (values[order].astype(np.int32) for values in (traces, columns, angles))
        return cls(file, mode, traces, columns, angles, own)

    def at(self, columns: Array) -> "PlacedTraces":
        """Keep those of some `columns`, which are numbered anew in the order given."""
        firsts = np.searchsorted(self.columns, columns.astype(np.int32))
        counts = np.searchsorted(self.columns, columns.astype(np.int32), "right") - firsts
        kept = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        numbers = np.repeat(np.arange(len(columns), dtype=np.int32), counts)
        timings = self.timings if len(self.timings) == 1 else self.timings[kept]
        return replace(self, traces=self.traces[kept], columns=numbers, angles=self.angles[kept], timings=timings)


@dataclass(frozen=True, eq=False)
class StoredTraces:
    """Where the traces of an array of `shape` (modes, columns, angles, samples) lie."""

    shape: tuple[int, int, int, int]
    files: tuple[PlacedTraces, ...]
    thorough: bool

    def read(self, interval: float) -> tuple[Array, TraceFaults]:
        """Read and mend them. Those that share a column and an angle are averaged."""
        check_size(self.files[0].file.path, int(np.prod(self.shape[:3])), self.shape[3])
        gathers, folds = np.zeros(self.shape, np.float32), np.zeros(self.shape[:3], np.float32)
        faults = defaultdict(list)
        for own in self.files:
            order = np.argsort(own.traces, kind="stable")
            traces, rows = own.traces[order], (own.columns.astype(np.int64) * self.shape[2] + own.angles)[order]
            into, repeated = gathers[own.mode].reshape(-1, self.shape[3]), np.bincount(rows, minlength=1).max() > 1
            timings = own.timings if len(own.timings) == 1 else own.timings[order]
            for block, stored, delay, step in timed_blocks(own.file, traces, timings):
                for row, reason in mend(stored, 1e37, self.thorough):
                    faults[own.file.path.name, reason].append(int(traces[block[row]]) + 1)
                values = retime(stored, delay, step, interval, self.shape[3])
                if repeated:
                    np.add.at(into, rows[block], values)
                else:
                    into[rows[block]] += values
                np.add.at(folds[own.mode].reshape(-1), rows[block], stored.any(axis=1))
        if folds.max() > 1:
            gathers /= np.maximum(folds, 1)[..., None]
        return gathers, dict(faults)


@dataclass(frozen=True, eq=False)
class GatherFiles(AngleGathers):
    """Gathers whose `traces` are on disk. `in_memory` reads them."""

    traces: StoredTraces  # type: ignore[assignment]

    @property
    def live(self) -> Array:
        """Whether the files have each trace, (modes, columns, angles). It may yet turn out to be all zero."""
        present = np.zeros(self.traces.shape[:3], bool)
        for own in self.traces.files:
            present[own.mode, own.columns, own.angles] = True
        return present

    @property
    def paths(self) -> list[Path]:
        """The files."""
        return [own.file.path for own in self.traces.files]


def gathers_at(gathers: AngleGathers, columns: Array, shape: tuple[int, int]) -> AngleGathers:
    """Take some `columns` as a map of their own, of this `shape`. What is on disk stays there."""
    numbers = {name: values[columns] for name, values in gathers.numbers.items()}
    some = replace(gathers, positions=gathers.positions[columns], shape=shape, numbers=numbers)
    some = replace(some, notes=(), numbering=None, ps_horizons={})
    if not isinstance(some, GatherFiles):
        return replace(some, traces=gathers.traces[:, columns])
    modes, _, angles, samples = some.traces.shape
    files = tuple(own.at(columns) for own in some.traces.files)
    return replace(some, traces=replace(some.traces, shape=(modes, len(columns), angles, samples), files=files))


def in_memory(gathers: AngleGathers) -> tuple[AngleGathers, TraceFaults]:
    """Read gathers that are on disk."""
    if not isinstance(gathers, GatherFiles):
        return gathers, {}
    traces, faults = gathers.traces.read(gathers.interval)
    values = {item.name: getattr(gathers, item.name) for item in fields(gathers)}
    return replace(AngleGathers(**values), traces=traces), faults


def fault_notes(faults: TraceFaults) -> tuple[str, ...]:
    """Give a sentence for each file and fault."""
    notes = []
    for (name, reason), numbers in faults.items():
        more = f" and {len(numbers) - 10:,} more" if len(numbers) > 10 else ""
        notes.append(f"{name}: trace {', '.join(map(str, numbers[:10]))}{more}: {reason}.")
    return tuple(notes)


def read_whole(gathers: AngleGathers) -> AngleGathers:
    """Do as `in_memory`, with the faults among the notes."""
    read, faults = in_memory(gathers)
    return replace(read, notes=(*read.notes, *fault_notes(faults))) if faults else read
