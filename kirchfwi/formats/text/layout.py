"""Find the header and the rows in the text of a table."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from kirchfwi.errors import InputError
from kirchfwi.formats.text import units
from kirchfwi.formats.text.cells import is_blank, is_number
from kirchfwi.formats.text.headings import is_heading, meaning
from kirchfwi.formats.text.table_lines import Line, Row, body, content, find_delimiter, split, split_wide, splitter

MOST_CELLS = 50_000_000
_SUMMARY = re.compile(r"(grand )?totals?|sum|summe|mean|average", re.IGNORECASE)
# A comment that names one column, as OpendTect ("3: Z"), EarthVision ("Field: 3 z") and others ("Column 3 z") do.
_NUMBERED = re.compile(r"(?:(?:field|col|column)\W*|(?=\d+:))(\d{1,3})[\s:=.)-]+(\S.*)", re.IGNORECASE)
_CAPTION = re.compile(r"(well(bore)?|survey|project|field|horizon|surface|wavelet|checkshots?)(name)?")


@dataclass(frozen=True)
class TextLayout:
    """A table as text. `headings` and `units` are empty where the file has none; `lines` numbers the rows."""

    delimiter: str
    preamble: list[str]
    headings: Row
    units: Row
    rows: list[Row]
    lines: list[int]
    notes: list[str]


class _Header(NamedTuple):
    first: int  # line numbers
    last: int
    names: Row
    units: Row


def find_layout(text: str, source: str) -> TextLayout:
    """Lay out `text`. Errors name `source`."""
    lines, comments = content(text, source)
    listed, lines = _listed_headings(lines, comments)
    sample = [line for _, line in lines[:: len(lines) // 150 + 1]]
    delimiter = find_delimiter(sample)
    cut = splitter(body(sample), delimiter)
    rows = [cut(line) for _, line in lines]
    counted = [row for row in [*map(cut, body(sample)), *rows[-3:]] if any(map(is_number, row))]
    if not counted:
        raise InputError(f"{source} holds no rows of plain numbers. Check that it is the file you meant.")
    width = Counter(len(row) for row in reversed(counted)).most_common(1)[0][0]
    counted = [row for row in counted if len(row) == width]
    numeric = [i for i in range(width) if _mostly_numbers([row[i] for row in counted])]

    def is_data(row: Row) -> bool:
        cells = [row[i] for i in numeric if i < len(row)]
        fits = len(row) >= width if delimiter == " " else len(row) > 1 or width == 1
        return fits and any(map(is_number, cells)) and all(is_number(cell) or is_blank(cell) for cell in cells)

    start = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if start is None or not numeric:
        raise InputError(f"{source} has no column of numbers. Check that it is the file you meant.")

    def header_before(row: int) -> _Header:
        if listed and len(listed) in (width, width - (numeric[0] > 0)):
            return _Header(0, 0, [""] * (width - len(listed)) + listed, [])
        above = sorted(lines[max(row - 50, 0) : row] + [c for c in comments if c[0] < lines[row][0]][-50:])
        return _header(above, {number for number, _ in comments}, delimiter, width, numeric)

    header = header_before(start)
    if not header.names or not any(map(is_data, rows[start + 1 : start + 2])):
        # A title such as "KB,25" can pass for a row. The true header then follows it.
        for later in range(start + 2, min(start + 12, len(rows))):
            if is_data(rows[later]) and not any(map(is_number, rows[later - 1])):
                found = header_before(later)
                telling = any(map(meaning, found.names)) or not any(map(meaning, header.names))
                if found.last > lines[start][0] and found.names != header.names and telling:
                    start, header = later, found
                    break
    header_top, header_line, headings, unit_row = header
    while headings and start and lines[start - 1][0] > header_line and _has_digits(rows[start - 1], numeric):
        start -= 1  # a faulty row is reported, not passed over
    end = len(rows)
    while end > start + 1 and not any(is_number(rows[end - 1][i]) for i in numeric if i < len(rows[end - 1])):
        end -= 1
    while end > start + 1 and _SUMMARY.fullmatch(next(filter(None, rows[end - 1]), "")):
        end -= 1
    notes = [f"Line {number} is not part of the table, and was skipped." for number, _ in lines[end : end + 3]]
    if titles := [number for number, line in lines[:start] if number < header_top or not headings]:
        notes.append(f"The text down to line {titles[-1]} was taken for a title.")
    kept = [i for i in range(start, end) if rows[i] != headings and rows[i] != unit_row]
    width = max(width, len(headings))
    if not kept or width * len(kept) > MOST_CELLS:
        raise InputError(f"{source} has {len(kept)} rows of {width} cells. A table has from 1 to {MOST_CELLS:,} cells.")
    last = lines[kept[-1]][0]
    if last == text.count("\n") + 1 and len(kept) > 1:
        if len(rows[kept[-1]]) < min(len(rows[i]) for i in kept[:-1]):
            raise InputError(f"{source} is cut off in line {last}. Copy it again, or complete that line.")
        if lost_digits([rows[i][-1] for i in kept[-20:]]):
            notes.append(f"The last number, in line {last}, is shorter than the others. The file may be cut off.")
    if hidden := [number for number, line in comments if header_line < number < last and is_data(cut(line))]:
        notes.append(f"Rows that start with a comment mark were skipped: {len(hidden)}, from line {hidden[0]}.")
    for i in kept:
        if len(rows[i]) != width:
            rows[i] = _fitted(rows[i], width, delimiter, numeric, f"{source}, line {lines[i][0]}")
    preamble = [line for number, line in sorted(lines[:start] + comments) if number < lines[start][0]]
    return TextLayout(
        delimiter, preamble, headings, unit_row, [rows[i] for i in kept], [lines[i][0] for i in kept], notes
    )


def lost_digits(cells: Row) -> bool:
    """Say whether the last cell has fewer decimals than the others, which all have the same number."""
    *others, last = (len(re.sub(r"^[^.,]*", "", cell)) for cell in cells)
    return len(others) > 3 and len(set(others)) == 1 and last < others[0]


def _listed_headings(lines: list[Line], comments: list[Line]) -> tuple[Row, list[Line]]:
    """Find a header with one heading on each line, and give the lines that are left."""
    words = [line.strip().upper() for _, line in lines[:300]]
    if "BEGIN HEADER" in words and "END HEADER" in words:  # Petrel
        first, last = words.index("BEGIN HEADER"), words.index("END HEADER")
        return [line.split(",")[-1].strip() for _, line in lines[first + 1 : last]], lines[last + 1 :]
    if words and words[0].startswith("@") and "@" in words[1:]:  # ZMAP+ points
        last = words.index("@", 1)
        return [line.split(",")[0].strip() for _, line in lines[1:last]], lines[last + 1 :]
    listed: Row = []
    for _, line in comments[:300]:
        if (found := _NUMBERED.fullmatch(line[:200])) and int(found[1]) == len(listed) + 1:
            listed.append(found[2].strip('"'))
        elif found := re.fullmatch(r"(?i)field: *([a-z]\S*) +\d+ +\d+(.*)", line[:200]):  # EarthVision's fixed columns
            listed.append(found[1] + found[2])
    return listed if len(listed) > 1 else [], lines


def _has_digits(row: Row, numeric: list[int]) -> bool:
    return any(map(is_number, row)) or (
        len(row) > numeric[-1] and any(row[i] for i in numeric) and _is_faulty_row(row, numeric)
    )


def _mostly_numbers(cells: Row) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return 3 * sum(map(is_number, filled)) >= 2 * len(filled) > 0


def _header(above: list[Line], comments: set[int], delimiter: str, width: int, numeric: list[int]) -> _Header:
    """Find the headings and the row of units among the lines above the data."""
    candidates = []
    for number, line in above:
        line = re.sub(r"^\s*(columns|fields)\s*:", "", line, flags=re.IGNORECASE)
        ways = [split(line, delimiter)]
        if delimiter in " \t":
            ways += [[cell for cell in ways[0] if cell], split_wide(line), split(line, ",")]
        ways.append(
            re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?", line) if delimiter == " " or "," not in line else []
        )
        # OpendTect puts no heading over the names of its horizons.
        ways += [["", *ways[0]]] if numeric[0] == 1 and sum(map(is_heading, ways[0])) > 1 else []
        for cells in ways:
            # A remark such as "Well A-1" may have as many words as the table has columns.
            remark = number in comments or _CAPTION.fullmatch(units.plain(cells[0] if cells else ""))
            if remark and delimiter == " " and not numeric[0] and not any(map(is_heading, cells)):
                continue
            fits = len(cells) == width or (delimiter != " " and cells is ways[0] and len(cells) > numeric[-1])
            if fits and not is_number(cells[numeric[0]]):
                named = sum(not is_blank(cells[i]) and not is_number(cells[i]) for i in numeric)
                if _are_units(cells) or (2 * named >= len(numeric) and sum(map(bool, cells)) >= min(2, width)):
                    candidates.append((number, cells))
                    break
        else:
            if candidates and delimiter == " " and len(ways[0]) == len(numeric) and _are_units(ways[0]):
                given = dict(zip(numeric, ways[0], strict=True))
                candidates.append((number, [given.get(i, "") for i in range(width)]))
    if not candidates:
        return _Header(0, 0, [], [])
    # A first row with a mistyped number is no header, though it has text where the numbers belong.
    while len(candidates) > 1 and _is_faulty_row(candidates[-1][1], numeric):
        candidates.pop()
    number, names = candidates.pop()
    top, stated = number, []
    if candidates and _are_units(names):
        stated, (top, names) = names, candidates.pop()
    while candidates and candidates[-1][0] == top - 1 and len(candidates[-1][1]) == len(names):
        # Headings go on from the line above if they repeat, or start with a unit.
        words = [name.split()[0] for name in names if name]
        if len(set(filter(None, names))) == len(words) and not all(units.canonical(w) in units.KNOWN for w in words):
            break
        top, upper = candidates.pop()
        names = [
            f"{a} ({b})" if b and units.canonical(b.split()[0]) in units.KNOWN else f"{a} {b}".strip()
            for a, b in zip(upper, names, strict=True)
        ]
    return _Header(top, number, names, stated)


def _is_faulty_row(cells: Row, numeric: list[int]) -> bool:
    values = [cells[i] for i in numeric]
    return not any(map(meaning, values)) and all(re.search(r"(?<![\w.])\d", cell) for cell in values if cell)


def _are_units(cells: Row) -> bool:
    return any(units.canonical(cell) in units.KNOWN for cell in cells) and not any(
        units.plain(cell) in ("x", "y", "md", "depth", "time", "horizon") for cell in cells
    )


def _fitted(row: Row, width: int, delimiter: str, numeric: list[int], place: str) -> Row:
    """Pad or trim a row, where that cannot move a number into another column."""
    if len(row) < width and (delimiter != " " or len(row) > numeric[-1]):
        return row + [""] * (width - len(row))
    if len(row) > width and not any(map(is_number, row[width:])):
        return row[:width]
    advice = "Put quotes round a cell that holds the delimiter, and write NaN for a missing value."
    raise InputError(f"{place} has {len(row)} cells, but the table has {width} columns. {advice}")
