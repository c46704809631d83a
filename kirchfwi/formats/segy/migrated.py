"""Reading what is already migrated: angle gathers, stacks, and sections of a property such as velocity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.editing import mend, retime
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.arrangement import arrange, column_positions
from kirchfwi.formats.segy.channels import DEAD, PLAIN, label_codes
from kirchfwi.formats.segy.header_bytes import EXACT_ANGLES
from kirchfwi.formats.segy.headers import Headers, factor, read_headers
from kirchfwi.formats.segy.options import AS_LABELLED, MOST_IN_MEMORY, ReadOptions
from kirchfwi.survey.gathers import AngleGathers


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
    """

    positions: Array
    values: Array
    interval: float
    start: float
    notes: tuple[str, ...] = ()
    unit: float = 1.0

    @property
    def times(self) -> Array:
        """Time of each sample, in s."""
        return self.start + self.interval * np.arange(self.values.shape[1])


def read_section(path: Path, options: ReadOptions = AS_LABELLED) -> Section:
    """Read a section of a property. Gaps in a trace are interpolated, and traces without values are left out."""
    (headers,) = read_headers([path], options)
    traces = _seismic(headers)
    interval, start, end = _extent([headers], [traces])
    samples = headers.samples_to(end - start, interval)
    _check_size(headers, len(traces), samples)
    values = np.zeros((len(traces), samples), np.float32)
    gaps = 0
    for block, stored, delay, step in _blocks(headers, traces):
        for row in np.flatnonzero(~np.isfinite(stored).all(axis=1)):
            known = np.flatnonzero(np.isfinite(stored[row]))
            stored[row] = np.interp(np.arange(stored.shape[1]), known, stored[row, known]) if len(known) else 0
            gaps += 1
        values[block] = retime(stored, delay - start, step, interval, samples, hold=True)
    live = values.any(axis=1) | (not values.any())
    if gaps:
        headers.note(f"NaN or infinite samples are interpolated in {gaps:,} traces")
    if live.sum() < headers.file.traces:
        headers.note(f"{headers.file.traces - live.sum():,} traces are dead or empty, and are left out")
    positions = column_positions(headers)[traces]
    values = values if live.all() else values[live]
    return Section(positions[live], values, interval, start, tuple(headers.notes), headers.unit)


def read_angle_gathers(files: Mapping[str, Path | Sequence[Path]], options: ReadOptions = AS_LABELLED) -> AngleGathers:
    """Read the angle gathers or stacks of each mode, all in PP time. The offset field holds the angle in degrees."""
    named = {mode: [paths] if isinstance(paths, str | Path) else list(paths) for mode, paths in files.items() if paths}
    if not named:
        raise InputError("No angle gathers are named. Set data.angle_gathers.")
    modes = tuple(sorted(named, key=lambda mode: (mode != "pp", mode)))
    owners = [(mode, place) for mode in modes for place in range(len(named[mode]))]
    every = read_headers([Path(named[mode][place]) for mode, place in owners], options)
    used = [_seismic(headers) for headers in every]
    positions, shape, columns = arrange(every, used)
    degrees = [
        _angles(headers, traces, own, mode, place, len(named[mode]))
        for headers, traces, own, (mode, place) in zip(every, used, columns, owners, strict=True)
    ]
    angles = np.unique(np.concatenate(degrees))
    interval, start, end = _extent(every, used)
    size = (len(modes), len(positions), len(angles), every[0].samples_to(end, interval))
    _check_size(every[0], size[0] * size[1] * size[2], size[3])
    gathers, folds = np.zeros(size, np.float32), np.zeros(size[:3], np.float32)
    for headers, traces, own, angle, (mode, _) in zip(every, used, columns, degrees, owners, strict=True):
        faults: dict[str, list[int]] = {}
        for block, stored, delay, step in _blocks(headers, traces):
            for row, reason in mend(stored, 1e37, options.mend_traces is not False):
                faults.setdefault(reason, []).append(traces[block[row]] + 1)
            where: Any = (modes.index(mode), own[block], np.searchsorted(angles, angle[block]))
            np.add.at(gathers, where, retime(stored, delay, step, interval, size[3]))
            np.add.at(folds, where, stored.any(axis=1))
        for reason, numbers in faults.items():
            listed = ", ".join(map(str, numbers[:10])) + f" and {len(numbers) - 10:,} more" * (len(numbers) > 10)
            headers.note(f"trace {listed}: {reason}")
        if len(traces) < headers.file.traces:
            headers.note(f"{headers.file.traces - len(traces):,} traces are flagged as dead or auxiliary")
    if folds.max() > 1:
        gathers /= np.maximum(folds, 1)[..., None]
        every[0].note("traces with the same column and angle are averaged")
    notes = tuple(note for headers in every for note in headers.notes)
    return AngleGathers(
        modes, gathers, np.radians(angles), interval, positions, shape, notes, every[0].unit, max(start, 0.0)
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


def _check_size(headers: Headers, traces: int, samples: int) -> None:
    if traces * samples > MOST_IN_MEMORY:
        raise headers.refuse(
            f"it asks for {traces:,} traces of {samples:,} samples in memory; the limit is {MOST_IN_MEMORY:,} samples. "
            "Cut it down to the target area"
        )


def _blocks(headers: Headers, traces: Array) -> Iterator[tuple[Array, Array, float, float]]:
    """Yield places in `traces`, with their samples, and the delay and the interval that they share."""
    timings = headers.delays[traces] + 1j * headers.intervals(traces)[traces]
    for block in headers.file.blocks(len(traces)):
        for timing in np.unique(timings[block]):
            places = block.start + np.flatnonzero(timings[block] == timing)
            yield places, headers.file.read(traces[places]), timing.real, timing.imag


def _angles(headers: Headers, traces: Array, columns: Array, mode: str, place: int, files: int) -> Array:
    """Give the angle of each trace in degrees, for the file at `place` among the `files` of its mode."""
    options = headers.options
    moved = "angle" in (options.header_bytes or {})
    if EXACT_ANGLES in headers.file.text and not moved:
        degrees = headers["angle"][traces] / 1000
    else:
        degrees = headers["angle" if moved else "offset"][traces] * factor(options.angle_scalar or 1)
    stack = np.bincount(columns).max() == 1
    if stack and options.stack_angles:
        if len(options.stack_angles) != files:
            raise headers.refuse(f"data.stack_angle must give one angle for each of the {files} {mode.upper()} files")
        return np.full(len(traces), float(options.stack_angles[place]))
    if stack and (np.ptp(degrees) > 0 or not 0 < degrees[0] < 90):
        if mode != "pp" or files > 1:
            raise headers.refuse("it is a stack, and its headers give no angle. Set data.stack_angle")
        headers.note("it is a stack with no angle, and is taken to be at normal incidence (data.stack_angle)")
        return np.zeros(len(traces))
    if not stack and np.ptp(degrees) == 0:
        raise headers.refuse(
            "its traces share columns, but the offset field gives them all one angle. Set angle, or cdp, inline and "
            "crossline, in data.header_bytes"
        )
    if np.abs(degrees).max() >= 90:
        raise headers.refuse(
            f"its offset field reaches {np.abs(degrees).max():g}, which is no angle in degrees. Give angle gathers, "
            "or set data.angle_scalar or data.header_bytes.angle"
        )
    if degrees.min() < 0:
        headers.note("negative angles are taken as positive ones, with their polarity as it is")
    return np.abs(degrees).round(6)
