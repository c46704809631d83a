"""LAS 1.2, 2.0 and 3.0 as a `TextTable`.

lasio reads the header. The rows are split here, so that a short or cut row is reported by its line and can never
move values into the next curve.
"""

import io
import logging
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from kirchfwi.errors import InputError
from kirchfwi.formats.text.cells import is_blank, is_number, to_number
from kirchfwi.formats.text.layout import lost_digits
from kirchfwi.formats.text.table_lines import LONGEST_LINE, Line, split
from kirchfwi.formats.text.tables import TextTable
from kirchfwi.formats.text.units import KNOWN, canonical, plain, split_heading

LONGEST_HEADER = 5000  # lines in a section
_RUN_ON = re.compile(r"-(?<=\d-)(?=\d)")  # a wide null that touches the value before it
_SECTIONS = {
    "Version": r"v",
    "Well": r"w",
    "Parameter": r"log_parameter|p(?!\w*_(data|definition|parameter))",
    "Curve": r"log_definition|c(?!o|\w*_(data|definition|parameter))",
    "data": r"log_data|a(?!\w*_(definition|parameter))",
}


class Item(NamedTuple):
    """A line of the header. `value` is NaN unless its `text` is a number, with or without a unit."""

    text: str
    value: float
    unit: str


_NO_ITEM = Item("", np.nan, "")


@dataclass(frozen=True)
class Las:
    """The curves of a LAS file with their descriptions, the well's name, and the header's `items` by plain name."""

    table: TextTable
    descriptions: list[str]
    well: str = ""
    items: dict[str, Item] = field(default_factory=dict)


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

    items = header_items(header)
    start, end, null, well, mark = (items.get(name, _NO_ITEM) for name in ("strt", "stop", "null", "well", "dlm"))
    delimiter = {"COMMA": ",", "TAB": "\t"}.get(mark.text.upper(), " ")
    names, units = (list(each) for each in zip(*map(name_and_unit, curves), strict=True))
    start_unit, stop = start.unit, end.value
    if units[0] and start_unit and units[0] != start_unit:
        stop = np.nan
        notes.append(f"The depth curve is in {units[0]}, but STRT is in {start_unit}. `units` can overrule the curve.")
    units[0] = units[0] or start_unit
    wrap = any(re.match(r"\s*WRAP\W+Y", line, re.IGNORECASE) for _, line in sections.get("Version", []))
    rows, lines, cut = _rows(_numeric_lines(sections["data"], source), len(curves), delimiter, wrap, source)
    ends = [to_number(row[0], ".,") if is_number(row[0]) else np.nan for row in (rows[0], rows[-1])]
    short = np.abs(np.subtract(ends, stop)).min() > 1.5 * abs(ends[1] - ends[0]) / max(len(rows) - 1, 1) + 0.01
    unended = not text[-1].isspace() and sections["data"][-1][0] == text.count("\n") + 1
    if unended and not cut and len(rows) > 1 and (short or lost_digits([row[-1] for row in rows[-20:]])):
        rows, lines, cut = rows[:-1], lines[:-1], True  # its last number may have lost digits
    if cut or short:
        promise = f", but STOP is {stop:g}" if short else ", before an incomplete row"
        notes.append(f"The rows end at depth {rows[-1][0][:20]}{promise}. The file may be cut off.")
    table = TextTable(
        source, names, units, list(zip(*rows, strict=True)), lines, notes=notes, decimal=".,", null=null.value
    )
    return Las(table, [curve.descr for curve in curves], _well_name(sections, well.text), items)


def header_items(las: Any) -> dict[str, Item]:
    """Give the header of a `lasio.LASFile`. Of the items that share a name, the first that is filled in counts."""
    items: dict[str, Item] = {}
    for line in (*las.version, *las.well, *las.params):
        text, unit, name = str(line.value).strip(), canonical(line.unit), plain(line.original_mnemonic)
        # "KB. 82 ft" has its unit after the value, and "KB.25" its value where the unit belongs.
        figure, _, after = (text or unit).partition(" ")
        value = to_number(figure, ".,") if is_number(figure) and canonical(after) in ("", *KNOWN) else np.nan
        unit = canonical(after) if after and np.isfinite(value) else "" if is_number(unit) else unit
        if not items.get(name, _NO_ITEM).text:
            items[name] = Item(text, value, unit)
    return items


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
    for name in ("Version", "Well", "Curve", "Parameter"):
        lines = [line.strip()[:300] for _, line in sections.get(name, [])]
        lines = lines[:LONGEST_HEADER] if name == "Parameter" else lines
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


def name_and_unit(curve: Any) -> tuple[str, str]:
    """Give a curve's name and unit, also from `DT US/F` and `DT. US/F`, which break the standard."""
    # lasio takes the first dot of `DEPT..1IN` for part of the name.
    name, unit = curve.original_mnemonic.strip(". "), canonical(curve.unit)
    if (unit, str(curve.value).strip().lower()) == ("0.1", "in"):  # as DLIS spells it, though a LAS unit has no space
        return name, "0.1in"
    if not unit and canonical(str(curve.value)) in KNOWN:
        return name, canonical(str(curve.value))
    return (name, unit) if unit else split_heading(name)


def _numeric_lines(data: list[Line], source: str) -> list[Line]:
    """Leave out the names and units that some programs put above the values, and the END below them."""

    def has_values(line: Line) -> bool:
        return any(is_number(cell) or is_blank(cell) for cell in re.findall(r"[^\s,;]+", line[1]) if cell != "-")

    first = next((i for i, line in enumerate(data[:4]) if has_values(line)), None)
    if first is None:
        raise InputError(f"{source}, line {data[0][0]}: the ~A section holds no numbers. Export the logs again.")
    return data[first : None if has_values(data[-1]) else -1]


def _rows(
    data: list[Line], width: int, delimiter: str, wrap: bool, source: str
) -> tuple[list[list[str]], list[int], bool]:
    """Split the data into one row for each depth. Also gives their line numbers, and whether the last was cut."""
    first = data[0][1]

    def cells(line: str, mark: str) -> list[str]:
        piece = split(line, mark)
        return piece[:width] if len(piece) > width and not any(piece[width:]) else piece

    if len(cells(first, delimiter)) != width:  # the header may not name the delimiter, or name the wrong one
        delimiter = next((mark for mark in " \t;," if len(cells(first, mark)) == width), delimiter)
    pieces = [cells(line, delimiter) for _, line in data]
    wrapped = len(pieces[0]) < width and (wrap or len({len(piece) for piece in pieces[:50]}) > 1)
    wrapped &= Counter(map(len, pieces[:50])).most_common(1)[0][0] < width
    rows, lines = [], []
    row: list[str] = []
    for (number, line), piece in zip(data, pieces, strict=True):
        if len(piece) != width and delimiter == " " and (wrapped or len(piece) < width):
            piece = split(_RUN_ON.sub(" -", line), " ") if "-" in line else piece
            if not wrapped and len(piece) < width and len(cells(line, "\t")) == width:
                piece = cells(line, "\t")  # between tabs, a gap can be an empty cell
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
