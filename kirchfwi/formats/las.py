"""LAS 1.2, 2.0 and 3.0 as a `Table`.

lasio reads the header. The rows are split here, so that a short or cut row is reported by its line and can never
move values into the next curve.
"""

import io
import logging
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.formats.cells import is_number, to_number
from kirchfwi.formats.layout import LONGEST_LINE, Line, split
from kirchfwi.formats.tables import Table
from kirchfwi.formats.units import canonical

LONGEST_HEADER = 5000  # lines in a section
_SECTIONS = {
    "Version": r"v",
    "Well": r"w",
    "Curve": r"log_definition|c(?!\w*_(data|definition|parameter))",
    "data": r"log_data|a(?!\w*_(definition|parameter))",
}


@dataclass(frozen=True)
class Las:
    """The curves of a LAS file with their descriptions, the well's name, and the declared null (NaN if none)."""

    table: Table
    descriptions: list[str]
    well: str = ""
    null: float = np.nan


def is_las(text: str) -> bool:
    """Say whether text has the sections of a LAS file."""
    return bool(re.search(r"^[ \t]*~[A-Za-z]", text[:200_000], re.MULTILINE))


def parse_las(text: str, notes: list[str], source: str) -> Las:
    """Read the log section of decoded text. Errors name `source`."""
    sections = _sections(text, notes, source)
    if not sections.get("Curve"):
        raise InputError(f"{source} has no ~Curve section, so its columns have no names. Export the logs again.")
    if not sections.get("data"):
        raise InputError(f"{source} has a header but no log values (~A section). Export the logs again.")
    header = _header(sections, source)
    curves = list(header.curves)
    if len(curves) != len(sections["Curve"]):
        raise InputError(f"{source}: a line of the ~Curve section is not of the form `NAME.UNIT : description`.")

    def item(section: Any, name: str, field: str = "value") -> str:
        return str(getattr(section[name], field)).strip() if name in section else ""

    def number(name: str) -> float:
        return to_number(value, ".,") if is_number(value := item(header.well, name)) else np.nan

    delimiter = {"COMMA": ",", "TAB": "\t"}.get(item(header.version, "DLM").upper(), " ")
    rows, lines, cut = _rows(sections["data"], len(curves), delimiter, source)
    stop = number("STOP")
    ends = [to_number(row[0], ".,") if is_number(row[0]) else np.nan for row in (rows[0], rows[-1])]
    short = np.abs(np.subtract(ends, stop)).min() > 1.5 * abs(ends[1] - ends[0]) / max(len(rows) - 1, 1) + 0.01
    if short and not cut and len(rows) > 1 and not text[-1].isspace():
        rows, lines = rows[:-1], lines[:-1]  # its last number may have lost digits
    if cut or short:
        promise = f", but STOP is {stop:g}" if short else ", before an incomplete row"
        notes.append(f"The rows end at depth {rows[-1][0][:20]}{promise}. The file may be cut off.")
    # lasio takes the first dot of `DEPT..1IN` for part of the name.
    names = [curve.original_mnemonic.strip(". ") for curve in curves]
    units = [canonical(curve.unit) for curve in curves]
    start_unit = canonical(item(header.well, "STRT", "unit"))
    if units[0] and start_unit and units[0] != start_unit:
        notes.append(f"The depth curve is in {units[0]} but STRT is in {start_unit}. The curve's unit was used.")
    units[0] = units[0] or start_unit
    table = Table(source, names, units, rows, lines, notes=notes, decimal=".,")
    return Las(
        table, [curve.descr for curve in curves], _well_name(sections, item(header.well, "WELL")), number("NULL")
    )


def _sections(text: str, notes: list[str], source: str) -> dict[str, list[Line]]:
    """Gather the numbered lines of the sections that matter."""
    sections: dict[str, list[Line]] = {}
    current: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        if len(bare) > LONGEST_LINE:
            raise InputError(f"{source}, line {number} has over {LONGEST_LINE} characters. This is not a LAS file.")
        if bare.startswith("~"):
            name = next((name for name, start in _SECTIONS.items() if re.match(start, bare[1:80].lower())), None)
            current = []
            if name == "data" and name in sections:
                notes.append(f"Only the first set of logs was read; another starts at line {number}.")
            elif name:
                sections.setdefault(name, current)
        elif bare and not bare.startswith("#"):
            current.append((number, line))
    return sections


def _header(sections: dict[str, list[Line]], source: str) -> Any:
    import lasio

    logging.getLogger("lasio").setLevel(logging.ERROR)  # what matters is reported as a note or an error
    parts = []
    for name in ("Version", "Well", "Curve"):
        lines = [line.strip()[:300] for _, line in sections.get(name, [])]
        if len(lines) > LONGEST_HEADER:
            raise InputError(f"{source} has over {LONGEST_HEADER} lines in ~{name}. Check that its ~A line is intact.")
        # What is needed of all three versions has the form of 2.0, but for the well's name in 1.2.
        if name == "Version":
            old = any(re.match(r"VERS\s*\.\s*1", line, re.IGNORECASE) for line in lines)
            lines = [f"VERS. {1.2 if old else 2.0} :", *(line for line in lines if line.upper().startswith("DLM"))]
            lines = [
                re.sub(r"(?i)^DLM\W*(COMMA|TAB)?.*", lambda m: f"DLM. {(m[1] or 'SPACE').upper()} :", x) for x in lines
            ]
        parts += [f"~{name}", *lines]
    try:
        return lasio.read(io.StringIO("\n".join(parts) + "\n"), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # lasio has no one error for a bad header
        raise InputError(f"{source}: the LAS header cannot be read ({str(error)[:100]}). Export it again.") from None


def _well_name(sections: dict[str, list[Line]], name: str) -> str:
    """Give the name as it is written, since lasio turns a well called 007 into the number 7."""
    if is_number(name):
        for _, line in sections["Well"]:
            if found := re.match(r"\s*WELL\s*\.\D*([\d.]+)", line, re.IGNORECASE):
                return found[1]
    return name


def _rows(data: list[Line], width: int, delimiter: str, source: str) -> tuple[list[list[str]], list[int], bool]:
    """Split the data into one row for each depth. Also gives their line numbers, and whether the last was cut."""
    first = data[0][1]
    if len(split(first, delimiter)) != width:  # the header may not name the delimiter, or name the wrong one
        delimiter = next((mark for mark in " \t;," if len(split(first, mark)) == width), delimiter)
    pieces = [split(line, delimiter) for _, line in data]
    wrapped = width > 1 and len({len(piece) for piece in pieces[:50]}) > 1 and len(pieces[0]) < width
    wrapped &= Counter(map(len, pieces[:50])).most_common(1)[0][0] < width
    rows, lines = [], []
    row: list[str] = []
    for (number, line), piece in zip(data, pieces, strict=True):
        if len(piece) != width and delimiter == " " and (wrapped or len(piece) < width):
            piece = split(re.sub(r"(?<=\d)-(?=\d)", " -", line), " ")  # a wide null runs into its neighbour
        if not row:
            lines.append(number)
        row += piece
        # In a wrapped file each depth starts its line in the same way; anything else means a lost value.
        adrift = wrapped and lines[-1] == number and len(piece) != len(pieces[0])
        if len(row) == width and not adrift:
            rows.append(row)
            row = []
        elif len(row) > width or ((adrift or not wrapped) and (number != data[-1][0] or not rows)):
            raise InputError(
                f"{source}, line {number}: the values do not match the {width} curves of the header. "
                "Correct the line, or export the logs again."
            )
    if not rows:
        raise InputError(f"{source} is cut off before its first full row. Copy it again.")
    return rows, lines[: len(rows)], bool(row)
