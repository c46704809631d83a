"""Reading what is already migrated: angle gathers, stacks, and sections of a property such as velocity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.editing import retime
from kirchfwi.earth.numbering import LINES
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.channels import DEAD, PLAIN, label_codes
from kirchfwi.formats.segy.gathers.arrangement import Area, arrange, column_positions
from kirchfwi.formats.segy.gathers.incidence import trace_angles, trace_offsets
from kirchfwi.formats.segy.gathers.stored import (
    GatherFiles,
    PlacedTraces,
    StoredTraces,
    check_size,
    timed_blocks,
)
from kirchfwi.formats.segy.headers import Headers, read_headers
from kirchfwi.formats.segy.options import AS_LABELLED, ReadOptions

# The samples of a starting model that are held, and the m beyond the survey from which those of a larger one come.
MOST_FOR_START, AROUND = 10_000_000, 2000.0


@dataclass(frozen=True, eq=False)
class Section:
    """The live traces of a section or a cube, in the order of the file.

    Attributes
    ----------
    positions : (traces, 2) array
        Map positions in m. They are all zero if the file gives none.
    values : (traces, samples) float32 array
    interval, start : float
        The sample interval, and the time of the first sample, in s.
    notes : tuple of str
    unit : float
        Metres in one unit of length of the file.
    numbers : mapping
        Those of "inline", "crossline" and "cdp" that the file gives, each (traces,).
    """

    positions: Array
    values: Array
    interval: float
    start: float
    notes: tuple[str, ...] = ()
    unit: float = 1.0
    numbers: Mapping[str, Array] = field(default_factory=dict)

    @property
    def times(self) -> Array:
        """Time of each sample, in s."""
        return self.start + self.interval * np.arange(self.values.shape[1])


def _thinned(positions: Array, near: Array, most: int) -> Array:
    """Choose up to `most` of some `positions`: those around the points `near`, and of them one in each small cell."""
    low, high = near.min(axis=0), near.max(axis=0)
    kept = np.flatnonzero(((positions >= low - AROUND) & (positions <= high + AROUND)).all(axis=1))
    kept = kept if len(kept) else np.arange(len(positions))
    if not np.ptp(positions[kept], axis=0).any():
        return kept[:: -(-len(kept) // most)]
    chosen, cell = kept, np.ptp(positions[kept], axis=0).max() / len(kept)
    while len(chosen) > most:
        cell *= max(np.sqrt(len(chosen) / most), 1.1)
        cells = np.floor(positions[kept] / cell) @ [1, 1j]
        chosen = kept[np.sort(np.unique(cells, return_index=True)[1])]
    return chosen


def read_section(path: Path, options: ReadOptions = AS_LABELLED, near: Array | None = None) -> Section:
    """Read a section of a property. Gaps in a trace are interpolated, and traces without values are left out.

    A starting model is needed only `near` some points (n, 2), and only coarsely, so a large one is thinned.
    """
    (headers,) = read_headers([path], options)
    traces = _seismic(headers)
    interval, start, end = _extent([headers], [traces])
    samples = headers.samples_to(end - start, interval)
    every, positions = len(traces), column_positions(headers)
    if near is not None and len(traces) * samples > MOST_FOR_START:
        traces = traces[_thinned(positions[traces], near, MOST_FOR_START // samples)]
        headers.note(f"{len(traces):,} of its {every:,} traces are read, spread evenly around the survey")
    check_size(headers.file.path, len(traces), samples)
    values = np.zeros((len(traces), samples), np.float32)
    gaps = 0
    for block, stored, delay, step in timed_blocks(headers.file, traces, _timings(headers, traces)):
        for row in np.flatnonzero(~np.isfinite(stored).all(axis=1)):
            known = np.flatnonzero(np.isfinite(stored[row]))
            stored[row] = np.interp(np.arange(stored.shape[1]), known, stored[row, known]) if len(known) else 0
            gaps += 1
        values[block] = retime(stored, delay - start, step, interval, samples, hold=True)
    live = values.any(axis=1) | (not values.any())
    if gaps:
        headers.note(f"NaN or infinite samples are interpolated in {gaps:,} traces")
    if dead := headers.file.traces - every + np.count_nonzero(~live):
        headers.note(f"{dead:,} traces are dead or empty, and are left out")
    positions = positions[traces]
    numbers = {name: headers[name][traces][live] for name in (*LINES, "cdp") if headers[name].any()}
    values = values if live.all() else values[live]
    return Section(positions[live], values, interval, start, tuple(headers.notes), headers.unit, numbers)


def open_angle_gathers(
    files: Mapping[str, Path | Sequence[Path]],
    options: ReadOptions = AS_LABELLED,
    area: Area | None = None,
    by_offset: bool = False,
    index_folder: Path | None = None,
) -> GatherFiles:
    """Place the migrated gathers or stacks of each mode, as far as they lie in the area's target.

    The offset field holds the angle in degrees, or the offset if `by_offset`.
    """
    named = {mode: [paths] if isinstance(paths, str | Path) else list(paths) for mode, paths in files.items() if paths}
    if not named:
        raise InputError("No angle gathers are named. Set data.angle_gathers.")
    modes = tuple(sorted(named, key=lambda mode: (mode != "pp", mode)))
    owners = [(mode, place) for mode in modes for place in range(len(named[mode]))]
    every = read_headers([Path(named[mode][place]) for mode, place in owners], options, index_folder)
    used = [_seismic(headers) for headers in every]
    found = arrange(every, used, area or Area())
    used = [traces[own >= 0] for traces, own in zip(used, found.columns, strict=True)]
    columns, points = [own[own >= 0] for own in found.columns], found.positions.reshape(-1, 2)
    for headers, traces in zip(every, used, strict=True):
        if not len(traces):
            raise headers.refuse("none of its traces lies in the target. Widen grid.target, or leave the file out")
    if by_offset:
        places = trace_offsets(every, used, columns)
    else:
        places = [
            trace_angles(headers, traces, own, mode, place, len(named[mode]))
            for headers, traces, own, (mode, place) in zip(every, used, columns, owners, strict=True)
        ]
    axis = np.unique(np.concatenate(places))
    interval, start, end = _extent(every, used)
    size = (len(modes), len(points), len(axis), every[0].samples_to(end, interval))
    stacks, ends, placed = {}, dict.fromkeys(modes, 0.0), []
    for headers, traces, own, place, (mode, _) in zip(every, used, columns, places, owners, strict=True):
        classes = np.searchsorted(axis, place)
        placed.append(PlacedTraces.of(headers.file, modes.index(mode), traces, own, classes, _timings(headers, traces)))
        ends[mode] = max(ends[mode], _extent([headers], [traces])[2])
        if not by_offset and not np.ptp(classes):
            stacks[mode, int(classes[0])] = headers.file.path.name
        if dead := headers.file.traces - len(_seismic(headers)):
            headers.note(f"{dead:,} traces are flagged as dead or auxiliary")
    cells = np.concatenate([np.ravel_multi_index((own.mode, own.columns, own.angles), size[:3]) for own in placed])
    if repeated := np.count_nonzero(np.unique(cells, return_counts=True)[1] > 1):
        kind = "offset" if by_offset else "angle"
        every[0].note(f"traces with the same column and {kind} are averaged, at {repeated:,} places")
    return GatherFiles(
        modes,
        StoredTraces(size, tuple(placed), options.mend_traces is not False),
        0 * axis if by_offset else np.radians(axis),
        interval,
        points,
        found.positions.shape[:2],
        tuple(note for headers in every for note in headers.notes),
        every[0].unit,
        max(start, 0.0),
        {name: values.ravel() for name, values in found.numbers.items()},
        found.numbering,
        stacks,
        axis if by_offset else None,
        ends,
    )


def _seismic(headers: Headers) -> Array:
    """Find the traces that are not dead or auxiliary. Revision 2 has codes of its own for velocities and depth."""
    labels = label_codes(headers)
    traces = np.flatnonzero(labels >= PLAIN if (labels >= PLAIN).any() else labels != DEAD)
    if not len(traces):
        raise headers.refuse("all of its traces are flagged as dead (bytes 29-30). Check data.header_bytes")
    return traces


def _extent(every: list[Headers], used: list[Array]) -> tuple[float, float, float]:
    """Give the shortest sample interval, and the first and the last time, in s."""
    spans = []
    for headers, traces in zip(every, used, strict=True):
        delays, steps = headers.delays[traces], headers.intervals(traces)[traces]
        spans.append((steps.min(), delays.min(), (delays + (headers.file.samples - 1) * steps).max()))
    steps, starts, ends = np.transpose(spans)
    return float(steps.min()), float(starts.min()), float(ends.max())


def _timings(headers: Headers, traces: Array) -> Array:
    return np.asarray(headers.delays[traces] + 1j * headers.intervals(traces)[traces])
