"""Shot records on disk, read a block at a time."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.editing import mend, retime
from kirchfwi.earth.numbering import Numbering
from kirchfwi.formats.segy.options import CHANNELS
from kirchfwi.formats.segy.trace_file import TraceFile
from kirchfwi.survey.elevations import Elevations
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.processing import Processing
from kirchfwi.survey.records import COMPONENTS, SENSORS, Records
from kirchfwi.survey.rotation import bearings, rotate

Fault = dict[str, Any]


def fault(file: TraceFile, trace: int, component: str | None, reason: str) -> Fault:
    """Describe a trace that is dead, dropped or mended. It is numbered from 1, as in the file."""
    return {"file": file.path.name, "trace": int(trace) + 1, "component": component, "reason": reason}


@dataclass(frozen=True, eq=False)
class Channel:
    """The traces of one recorded component in one file, in the order of the survey's rows."""

    file: TraceFile
    name: str
    rows: Array  # increasing; a row occurs twice where a shot was repeated
    traces: Array  # the place of each in the file
    timings: Array  # delay + i interval in s: one for each, or one for all
    ceiling: float  # no sound trace is stronger than this

    def find(self, rows: Array) -> tuple[Array, Array]:
        """Give the entries for these rows in file order, and the place in `rows` of each."""
        rows = rows.astype(self.rows.dtype)  # Otherwise all of self.rows would be converted.
        first = np.searchsorted(self.rows, rows)
        counts = np.searchsorted(self.rows, rows, "right") - first
        places = np.repeat(np.arange(len(rows)), counts)
        entries = np.arange(len(places)) + (first - np.cumsum(counts) + counts)[places]
        order = np.argsort(self.traces[entries], kind="stable")
        return entries[order], places[order]

    def narrowed(self, rows: Array) -> "Channel":
        """Keep the entries of these rows, and number the rows in the order given."""
        entries, places = self.find(rows)
        order = np.argsort(places, kind="stable")
        entries = entries[order]
        timings = self.timings if len(self.timings) == 1 else self.timings[entries]
        return replace(self, rows=places[order].astype(self.rows.dtype), traces=self.traces[entries], timings=timings)


@dataclass(frozen=True)
class Orientation:
    """Which way the recorded horizontal components point."""

    heading: complex = 1  # of the in-line component, as east + i north
    handedness: int = -1  # 1 if the cross-line is 90° anticlockwise from the in-line, and -1 if clockwise
    follows_line: bool = False  # The geophones bend with a 2-D line, so that `heading` gives only their sense.

    def turns(self, geometry: Geometry) -> Array:
        """Give the radial direction of each trace divided by the in-line direction."""
        turns = bearings(geometry) / self.heading
        if self.follows_line:
            return np.where(turns.real < 0, -1 + 0j, 1 + 0j)
        return np.where(np.abs(turns) < 0.5, 1, turns)


@dataclass(frozen=True, eq=False)
class SurveyFiles:
    """A `TraceSource` over SEG-Y or Seismic Unix files. `open_survey` makes one.

    Attributes
    ----------
    geometry : Geometry
        One row for each pair of source and receiver, sorted by source and then by receiver, west to east.
    components : tuple of str
    interval : float
        The shortest sample interval of the files, in s.
    samples : int
        Counted from the moment of the shot.
    unit : float
        Metres in one map unit of the headers.
    notes : tuple of str
        Each guess that was made.
    paths : tuple of Path
    processing : Processing
        What the headers say has been done to the traces.
    numbering : Numbering or None
        Where the inline, crossline or CDP numbers of the midpoints lie, if the headers have them.
    """

    geometry: Geometry
    components: tuple[str, ...]
    interval: float
    samples: int
    unit: float
    notes: tuple[str, ...]
    paths: tuple[Path, ...]
    channels: tuple[Channel, ...] = field(repr=False)
    heights: tuple[Array, ...] = field(repr=False)  # the fields of Elevations: one value, or one for each row
    rejects: tuple[tuple[TraceFile, Array, str | None, str], ...] = field(repr=False)
    orientation: Orientation = Orientation()
    thorough: bool = True
    processing: Processing = Processing()
    numbering: Numbering | None = field(default=None, repr=False)

    @property
    def elevations(self) -> Elevations:
        """The elevations, depths and statics of each row. The arrays are read-only."""
        return Elevations(*(np.broadcast_to(values, len(self.geometry)) for values in self.heights))

    @property
    def dropped(self) -> list[Fault]:
        """The traces that their headers rule out, as dicts of file, trace, component and reason."""
        return [fault(file, trace, name, reason) for file, traces, name, reason in self.rejects for trace in traces]

    def narrowed(self, rows: Array) -> "SurveyFiles":
        """Give a survey of only these rows, in this order. It reads nothing."""
        channels = tuple(own for channel in self.channels if len((own := channel.narrowed(rows)).rows))
        heights = tuple(values if len(values) == 1 else values[rows] for values in self.heights)
        return replace(self, geometry=self.geometry[rows], channels=channels, heights=heights, rejects=())

    def read(self, rows: Array | slice) -> Records:
        """Read these rows, in this order, mended and rotated."""
        return self.inspect_rows(rows)[0]

    def inspect_rows(self, rows: Array | slice) -> tuple[Records, list[Fault]]:
        """Read as `read` does, and also list the faults that were found in the samples, in the form of `dropped`."""
        count = len(self.geometry)
        rows = np.arange(*rows.indices(count)) if isinstance(rows, slice) else np.asarray(rows)
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64)
        geometry, rows = self.geometry[rows], rows % count
        traces = np.zeros((len(self.components), len(rows), self.samples), np.float32)
        faults: list[Fault] = []
        for name, into in zip(self.components, traces, strict=True):
            self.recorded(name, rows, faults, into)
        if any(channel.name not in SENSORS for channel in self.channels):
            inline, crossline = (self.recorded(name, rows, faults) for name in CHANNELS[3:5])
            rotated = rotate(inline, self.orientation.handedness * crossline, self.orientation.turns(geometry))
            for name, values in zip(COMPONENTS[1:], rotated, strict=True):
                if name in self.components:
                    into = traces[self.components.index(name)]
                    np.copyto(into, values, where=~into.any(axis=1, keepdims=True))
            lost = (inline.any(axis=1) | crossline.any(axis=1)) & ~(rotated[0].any(axis=1) | rotated[1].any(axis=1))
            reason = "dropped: it cannot be rotated without the other horizontal component"
            for channel in self.channels:
                if channel.name not in SENSORS:
                    live = (inline if channel.name == "inline" else crossline).any(axis=1)
                    entries = channel.find(rows[lost & live])[0]
                    faults += [fault(channel.file, trace, channel.name, reason) for trace in channel.traces[entries]]
        return Records(geometry, self.components, traces, self.interval), faults

    def recorded(self, name: str, rows: Array, faults: list[Fault], into: Array | None = None) -> Array:
        """Read one component as it was recorded, (rows, samples). Repeated shots are averaged."""
        into = np.zeros((len(rows), self.samples), np.float32) if into is None else into
        found = [(channel, *channel.find(rows)) for channel in self.channels if channel.name == name]
        repeated = bool(found) and np.bincount(np.concatenate([places for *_, places in found])).max(initial=0) > 1
        folds = np.zeros(len(rows), np.float32)
        for channel, entries, places in found:
            timings = np.broadcast_to(channel.timings, len(channel.rows))[entries]
            for block in channel.file.blocks(len(entries)):
                numbers = channel.traces[entries[block]]
                stored = channel.file.read(numbers)
                for row, reason in mend(stored, channel.ceiling, self.thorough):
                    faults.append(fault(channel.file, numbers[row], name, reason))
                kinds = np.unique(timings[block])
                for timing in kinds:
                    same = timings[block] == timing if len(kinds) > 1 else slice(None)
                    values = retime(stored[same], timing.real, timing.imag, self.interval, self.samples)
                    if repeated:
                        np.add.at(into, places[block][same], values)
                        np.add.at(folds, places[block][same], values.any(axis=1))
                    else:
                        into[places[block][same]] = values
        if repeated:
            into /= np.maximum(folds, 1)[:, None]
        return into
