"""Writing sections, gathers and shot records as big-endian IEEE SEG-Y."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from textwrap import wrap

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.segy.header_bytes import (
    BINARY,
    DEAD_CODE,
    EXACT_ANGLES,
    FIELDS,
    HEADER,
    PREAMBLE,
    TEXT,
    TRACE_CODES,
    record_type,
)
from kirchfwi.formats.segy.migrated import Section, read_section
from kirchfwi.formats.segy.samples import IEEE
from kirchfwi.formats.segy.trace_file import BLOCK
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records

__all__ = [
    "Section",
    "read_section",
    "write_gathers",
    "write_records",
    "write_section",
    "writing_records",
    "writing_section",
]

Columns = Mapping[str, Array | float]
POLARITIES = {
    "vertical": "POSITIVE DOWNWARD",
    "radial": "POSITIVE AWAY FROM THE SOURCE",
    "transverse": "POSITIVE 90 DEGREES CLOCKWISE FROM THE RADIAL",
    "pressure": "POSITIVE IN COMPRESSION",
}


def write_section(
    path: Path, grid: Grid, values: Array, *, unit: float = 1.0, title: str = "", depth_interval: float | None = None
) -> None:
    """Write `values` (columns, samples), one trace for each column. `unit` is the metres in a map unit.

    With `depth_interval`, in m, the samples are in depth, and the headers give it in thousandths of a map unit.
    """
    with writing_section(path, grid, np.shape(values)[-1], unit, title, depth_interval) as write:
        write(np.reshape(values, (grid.columns, -1)))


@contextmanager
def writing_section(
    path: Path, grid: Grid, samples: int, unit: float, title: str, depth_interval: float | None
) -> Iterator[Callable[[Array], None]]:
    """Do as `write_section`, and yield a function that takes the columns a run at a time and in order."""
    step = 1e6 * grid.interval if depth_interval is None else 1e3 * depth_interval / unit
    axis = "PP TWO-WAY TIME" if depth_interval is None else f"DEPTH, EVERY {step / 1e3:g} MAP UNITS"
    (columns, lines), done = _columns(path, grid, unit, 1), 0
    # They are held while the whole file is written, beside those of other files.
    columns = {
        name: np.broadcast_to(np.rint(values).astype(np.int32), grid.columns) for name, values in columns.items()
    }

    def append(values: Array) -> None:
        nonlocal done
        write(values, {name: np.asarray(every)[done : done + len(values)] for name, every in columns.items()})
        done += len(values)

    with _writing(path, samples, step, unit, title, [f"VERTICAL AXIS: {axis}", *lines]) as write:
        yield append
        if done != grid.columns:
            raise ValueError(f"{done} columns were written of the {grid.columns} in the grid")


def write_gathers(
    path: Path, grid: Grid, gathers: Array, angles_degrees: Array, *, unit: float = 1.0, title: str = ""
) -> None:
    """Write `gathers` (columns, angles, samples) with the angle in the offset field, to the nearest degree."""
    angles = np.tile(np.asarray(angles_degrees, float), grid.columns)
    columns, lines = _columns(path, grid, unit, len(angles_degrees))
    lines += ["ANGLE GATHERS IN PP TWO-WAY TIME", f"ANGLE: DEGREES AT BYTE 37, {EXACT_ANGLES}"]
    with _writing(path, gathers.shape[-1], 1e6 * grid.interval, unit, title, lines) as write:
        write(gathers.reshape(len(angles), -1), {**columns, "offset": angles, "angle": 1000 * angles})


def write_records(path: Path, records: Records, component: str, *, unit: float = 1.0, title: str = "") -> None:
    """Write one component of shot records."""
    with writing_records(
        path, records.geometry, component, records.interval, records.samples, unit=unit, title=title
    ) as write:
        write(records.traces[records.components.index(component)])


@contextmanager
def writing_records(
    path: Path, geometry: Geometry, component: str, interval: float, samples: int, *, unit: float = 1.0, title: str = ""
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that takes the traces (traces, samples) of `geometry`, a block at a time and in order."""
    scale = _scale(path, unit, geometry.sources, geometry.receivers)
    shots = geometry.shots
    order = np.argsort(shots, kind="stable")
    channels = np.empty_like(shots)
    channels[order] = np.arange(len(shots)) - np.searchsorted(shots[order], shots[order])
    done = 0

    def append(traces: Array) -> None:
        nonlocal done
        rows = slice(done, done + len(traces))
        part = geometry[rows]
        columns: dict[str, Array | float] = {"trace_code": TRACE_CODES[component]}
        columns |= {"record": shots[rows] + 1, "channel": channels[rows] + 1}
        columns |= _coordinates("source", part.sources / unit, scale) | {"offset": part.offsets / unit}
        columns |= _coordinates("receiver", part.receivers / unit, scale) | {"elevation_scalar": -100}
        columns |= {"source_depth": 100 * part.source_depths / unit}
        write(traces, columns | {"receiver_elevation": -100 * part.receiver_depths / unit})
        done += len(traces)

    lines = [f"SHOT RECORDS, {component.upper()} COMPONENT, {POLARITIES[component]}"]
    with _writing(path, samples, 1e6 * interval, unit, title, lines) as write:
        yield append
        if done != len(geometry):
            raise ValueError(f"{done} traces were written of the {len(geometry)} in the geometry")


def _scale(path: Path, unit: float, *positions: Array) -> int:
    """Choose the finest steps, up to 100 in a map unit, in which the coordinates fit four bytes."""
    largest = max(float(np.abs(points).max(initial=0)) for points in positions) / unit
    for scale in (100, 10, 1):
        if largest * scale < 2**31 - 1:
            return scale
    raise InputError(f"{path} cannot hold a coordinate of {largest:g}. Check data.coordinate_scalar.")


def _coordinates(name: str, points: Array, scale: int) -> dict[str, Array | float]:
    east, north = scale * points.T
    return {
        f"{name}_x": east,
        f"{name}_y": north,
        "coordinate_scalar": -scale if scale > 1 else 1,
        "coordinate_kind": 1,
    }


def _columns(path: Path, grid: Grid, unit: float, fold: int) -> tuple[Columns, list[str]]:
    column = np.repeat(np.arange(grid.columns), fold)
    numbers: dict[str, Array | float] = {name: values[column] for name, values in grid.labels.items()}
    numbers["trace_code"] = 1 if grid.live is None else np.where(grid.live[column], 1, DEAD_CODE)
    lines = ["CDP X AND Y AT BYTES 181 AND 185, THEIR SCALAR AT 71", "INLINE AT BYTE 189, CROSSLINE AT BYTE 193"]
    if grid.live is not None:
        lines.append("TRACES OUTSIDE THE SURVEY'S OUTLINE ARE ZERO, WITH CODE 2 AT BYTE 29")
    return numbers | _coordinates("cdp", grid.points[column] / unit, _scale(path, unit, grid.points)), lines


def _preamble(samples: int, step: float, unit: float, title: str, lines: Sequence[str]) -> bytes:
    # Only revision 2 can say that an interval is not a whole number of microseconds, or that a trace is very long.
    revision = 1 if abs(step - round(step)) < 1e-6 and max(step, samples) < 32768 else 2
    title = "".join(letter if letter.isprintable() else " " for letter in title)
    cards = [*wrap(title, 76)[:20], "WRITTEN BY KIRCHFWI", f"MAP UNITS: {'METRES' if unit == 1 else 'FEET'}", *lines]
    cards += [""] * (38 - len(cards)) + ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    text = "".join(f"C{number:2} {card:76.76}" for number, card in enumerate(cards, 1))
    binary = np.zeros(1, record_type(BINARY, ">", PREAMBLE))
    values = {"interval": _short(step), "samples": _short(samples), "format": IEEE, "major": revision}
    values |= {"measurement_system": 1 if unit == 1 else 2, "fixed_length": 1}
    exact = {"long_samples": samples, "exact_interval": step, "byte_order": 0x01020304} if revision == 2 else {}
    for name, value in (*values.items(), *exact.items()):
        binary[name] = value
    return text.encode("cp037", "replace") + binary.view(np.uint8)[TEXT:].tobytes()


def _short(value: float) -> int:
    return round(value) if round(value) < 65536 else 0


@contextmanager
def _writing(
    path: Path, samples: int, step: float, unit: float, title: str, lines: Sequence[str]
) -> Iterator[Callable[[Array, Columns], None]]:
    """Yield a function that appends traces with their header fields. `step` is the interval as the headers hold it."""
    fields = FIELDS | {"in_line": (1, "i4"), "in_file": (5, "i4"), "values": (HEADER + 1, f"({samples},)f4")}
    layout = record_type(fields, ">", HEADER + 4 * samples)
    rows = max(1, BLOCK // layout.itemsize)

    def write(traces: Array, columns: Columns) -> None:
        for first in range(0, len(traces), rows):
            part = slice(first, first + rows)
            block = np.zeros(len(traces[part]), layout)
            block["values"], block["samples"], block["interval"] = traces[part], _short(samples), _short(step)
            block["in_line"] = block["in_file"] = (
                (stream.tell() - PREAMBLE) // layout.itemsize + 1 + np.arange(len(block))
            )
            for name, values in columns.items():
                block[name] = np.rint(np.broadcast_to(values, len(traces))[part])
            block["values"][block["trace_code"] == DEAD_CODE] = 0
            stream.write(block.view(np.uint8).data)

    with replacing(path) as temporary, temporary.open("wb") as stream:
        stream.write(_preamble(samples, step, unit, title, lines))
        yield write
