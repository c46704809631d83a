"""What a seismic or log file holds, and how it was read."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.formats.segy.channels import PLAIN, REASONS, label_codes
from kirchfwi.formats.segy.headers import Headers, read_headers
from kirchfwi.formats.segy.options import AS_LABELLED, CHANNELS, ReadOptions
from kirchfwi.formats.segy.samples import FORMATS
from kirchfwi.formats.segy.stations import COORDINATES, check_positions
from kirchfwi.formats.segy.trace_file import opened
from kirchfwi.formats.unread import refuse_unread
from kirchfwi.formats.wells.logs import describe_logs
from kirchfwi.survey.geometry import Geometry

# The reader of logs has the better message for these, even when they are empty, damaged or packed.
NOT_SEISMIC = (".las", ".csv", ".wlt", ".xls", ".xlsx", ".zip", ".gz", ".pdf")


def inspect_file(path: Path, options: ReadOptions = AS_LABELLED) -> dict[str, Any]:
    """Describe a file of traces or of logs in plain values, ready for JSON. What the file does not say is None."""
    if not is_seismic(Path(path)):
        return {"kind": "logs", **describe_logs(Path(path))}
    (headers,) = read_headers([path], options)
    file, labels = headers.file, label_codes(headers)
    least, most, empty, broken = np.inf, -np.inf, 0, 0
    for block in file.blocks():
        traces = file.read(block)
        finite = np.isfinite(traces)
        least = min(least, float(traces.min(initial=np.inf, where=finite)))
        most = max(most, float(traces.max(initial=-np.inf, where=finite)))
        empty, broken = empty + int(np.sum(~traces.any(axis=1))), broken + int(np.sum(~finite.all(axis=1)))
    if headers.interval is None:
        headers.note(f"{headers.doubt} (data.interval_ms)")
    names = dict(enumerate(CHANNELS)) | {PLAIN: "seismic"} | {kind: why.split(": ")[1] for kind, why in REASONS.items()}
    stations = _stations(headers)
    return {
        "kind": "seismic",
        "traces": file.traces,
        "samples": file.samples,
        "interval_ms": headers.interval and round(1e3 * headers.interval, 9),
        "start_ms": round(1e3 * float(np.median(headers.delays)), 9),
        "minimum": least if least <= most else None,
        "maximum": most if least <= most else None,
        "format": "Seismic Unix" if file.revision is None else f"SEG-Y revision {file.revision}",
        "byte_order": "big" if file.order == ">" else "little",
        "sample_format": FORMATS[file.code][0],
        "coordinate_unit": "m" if headers.unit == 1 else "ft",
        "trace_kinds": {names[kind]: int(np.sum(labels == kind)) for kind in np.unique(labels)[::-1]},
        "empty_traces": empty,
        "traces_with_nan": broken,
        **stations,
        **{f"{name}s": _span(headers, name) for name in ("inline", "crossline")},
        "offset_field": _span(headers, "offset"),
        "notes": headers.notes,
    }


def is_seismic(path: Path) -> bool:
    """Say whether a file is for the reader of traces, and not that of text. One that neither reads is refused."""
    head = _head(path)
    refuse_unread(path, head)
    # Traces do come named .txt, but not in less than SEG-Y's own headers.
    suffix = path.suffix.lower()
    return not (suffix in NOT_SEISMIC or (suffix == ".txt" and len(head) < 3600) or _is_text(head))


def read_geometry(path: Path, options: ReadOptions = AS_LABELLED) -> tuple[Geometry, float]:
    """Give the stations in m of a file's seismic traces, whatever their components, and the metres in a map unit."""
    (headers,) = read_headers([path], options)
    return _geometry(headers), headers.unit


def _head(path: Path) -> bytes:
    if not os.path.isfile(path):
        return b""
    with opened(path) as stream:
        return stream.read(4096)


def _is_text(head: bytes) -> bool:
    """Tell text in any usual encoding from a seismic file, whose headers are full of zero bytes."""
    for encoding in ("latin-1", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        text = head.decode(encoding, "replace")
        controls = sum(letter < " " and letter not in "\t\r\n" for letter in text)
        if controls < 0.02 * len(text) and sum(map(str.isascii, text)) > 0.5 * len(text):
            return True
    return False


def _span(headers: Headers, name: str) -> list[float] | None:
    return [headers[name].min().item(), headers[name].max().item()] if headers[name].any() else None


def _geometry(headers: Headers) -> Geometry:
    used = label_codes(headers) >= PLAIN
    used |= not used.any()
    used &= ~check_positions(headers, used)
    return Geometry.at_surface(headers.points("source")[used], headers.points("receiver")[used])


def _stations(headers: Headers) -> dict[str, Any]:
    """Count the stations of shot records. Where a job would refuse their geometry, say why."""
    found: dict[str, Any] = dict.fromkeys(("shots", "receivers", "offsets_m"))
    if any(headers[name].any() for name in COORDINATES[2:]):
        try:
            geometry = _geometry(headers)
        except InputError as error:
            headers.notes.append(str(error).replace(str(headers.file.path), headers.file.path.name))
            return found
        found["shots"], found["receivers"] = (len(np.unique(each)) for each in (geometry.shots, geometry.stations))
        found["offsets_m"] = np.percentile(geometry.offsets, (0, 100)).round(2).tolist() if len(geometry) else None
    return found
