"""Find the delimiter, the header and the rows in the text of a table."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

from kirchfwi.errors import InputError
from kirchfwi.formats import units
from kirchfwi.formats.cells import is_blank, is_number

Row = list[str]
Line = tuple[int, str]
LONGEST_LINE = 100_000
_COMMENT = re.compile(r'"?(#+|%+|!|//)')
_RULE = re.compile(r"[-=_*+|:,;\s\"]*")
# What a cell looks like when its line was split at the wrong character.
_MISCUT = re.compile(r"\d[, ]+[-+.]?\d|[;|\t]|,[-+.]?\d|\d,|^,|\"")


@dataclass(frozen=True)
class Layout:
    """A table as text. `headings` and `units` are empty where the file has none; `lines` numbers the rows."""

    delimiter: str
    preamble: list[str]
    headings: Row
    units: Row
    rows: list[Row]
    lines: list[int]
    notes: list[str]


def split(line: str, delimiter: str) -> Row:
    """Split a line into trimmed cells. A space as the delimiter stands for any run of white space."""
    if delimiter == " ":
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)] if '"' in line else line.split()
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def find_layout(text: str, source: str) -> Layout:
    """Lay out `text`. Errors name `source`."""
    lines, comments = _content(text, source)
    sample = [line for _, line in lines[:: len(lines) // 150 + 1]]
    delimiter = _delimiter(sample)
    cut = _splitter(sample, delimiter)
    rows = [cut(line) for _, line in lines]
    counted = [row for row in rows[:: len(rows) // 150 + 1] + rows[-3:] if any(map(is_number, row))]
    if not counted:
        raise InputError(f"{source} holds no rows of numbers. Check that it is the file you meant.")
    width = Counter(len(row) for row in reversed(counted)).most_common(1)[0][0]
    counted = [row for row in counted if len(row) == width]
    numeric = [i for i in range(width) if _mostly_numbers([row[i] for row in counted])]

    def is_data(row: Row) -> bool:
        cells = [row[i] for i in numeric if i < len(row)]
        fits = len(row) >= width if delimiter == " " else len(row) > 1 or width == 1
        return fits and any(map(is_number, cells)) and all(is_number(cell) or is_blank(cell) for cell in cells)

    start = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        raise InputError(f"{source} has no column of numbers. Check that it is the file you meant.")

    def header_before(row: int) -> tuple[int, Row, Row]:
        above = sorted(lines[max(row - 50, 0) : row] + [c for c in comments if c[0] < lines[row][0]][-50:])
        return _header(above, delimiter, width, numeric)

    header = header_before(start)
    if not header[1] or not any(map(is_data, rows[start + 1 : start + 2])):
        # A title such as "KB,25" can pass for a row. The true header then follows it.
        for later in range(start + 2, min(start + 12, len(rows))):
            if is_data(rows[later]) and not any(map(is_number, rows[later - 1])):
                found = header_before(later)
                if found[0] > lines[start][0] and found[1] != header[1]:
                    start, header = later, found
                    break
    header_line, headings, unit_row = header
    while headings and start and lines[start - 1][0] > header_line and any(map(is_number, rows[start - 1])):
        start -= 1  # a faulty row is reported, not passed over
    end = len(rows)
    while end > start + 1 and not any(is_number(rows[end - 1][i]) for i in numeric if i < len(rows[end - 1])):
        end -= 1
    notes = [f"Line {number} is not part of the table, and was skipped." for number, _ in lines[end : end + 3]]
    if titles := [number for number, line in lines[:start] if number < header_line - bool(unit_row) or not headings]:
        notes.append(f"The text down to line {titles[-1]} was taken for a title.")
    kept = [i for i in range(start, end) if rows[i] != headings and rows[i] != unit_row]
    width = max(width, len(headings))
    if not text.endswith("\n") and len(kept) > 1 and len(rows[kept[-1]]) < min(len(rows[i]) for i in kept[:-1]):
        raise InputError(f"{source} is cut off in line {lines[kept[-1]][0]}. Copy it again, or complete that line.")
    for i in kept:
        if len(rows[i]) != width:
            rows[i] = _fitted(rows[i], width, delimiter, numeric, f"{source}, line {lines[i][0]}")
    preamble = [line for number, line in sorted(lines[:start] + comments) if number < lines[start][0]]
    return Layout(delimiter, preamble, headings, unit_row, [rows[i] for i in kept], [lines[i][0] for i in kept], notes)


def _content(text: str, source: str) -> tuple[list[Line], list[Line]]:
    """Number the lines, and part the comments from the rest. Empty rows and ruled lines are neither."""
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > LONGEST_LINE:
            raise InputError(f"{source}, line {number} has over {LONGEST_LINE} characters. This is not a table.")
        bare = line.strip()
        if _RULE.fullmatch(bare) or re.match(r'"?sep=', bare):
            continue
        if (mark := _COMMENT.match(bare)) and not re.match(r"#(N/A|NV|VALUE!|DIV/0!|REF!|NUM!)", bare):
            comments.append((number, '"' * bare.startswith('"') + bare[mark.end() :].strip()))
        else:
            lines.append((number, re.sub(r"(?<=\d)\s+#\s.*", "", line) if "#" in line and '"' not in line else line))
    return lines, comments


def _delimiter(sample: list[str]) -> str:
    """Choose the delimiter that leaves the fewest cells looking wrongly cut."""
    with_digits = [line for line in sample if re.search(r"\d", line)]

    def faults(delimiter: str) -> tuple[int, int]:
        rows = [split(line, delimiter) for line in with_digits]
        miscut = sum(bool(_MISCUT.search(cell)) and not is_number(cell) for row in rows for cell in row)
        return miscut + sum(not any(map(is_number, row)) for row in rows), sum(
            len(split(line, delimiter)) < 2 for line in sample
        )

    present = [
        mark for mark in "\t;|," if with_digits and 2 * sum(mark in line for line in with_digits) >= len(with_digits)
    ]
    best = min([*present, " "], key=lambda mark: faults(mark)[0])
    # "Hugin 3820,5" splits cleanly both ways. Then the header decides.
    return min([",", " "], key=faults) if best == "," else best


def _splitter(sample: list[str], delimiter: str) -> Callable[[str], Row]:
    """Choose how to split rows that are lined up with spaces or tabs, where a name may itself hold a space."""

    def simple(line: str) -> Row:
        return split(line, delimiter)

    def filled(line: str) -> Row:
        return [cell for cell in simple(line) if cell]

    def joined(line: str) -> Row:
        runs = groupby(simple(line), lambda cell: is_number(cell) or is_blank(cell))
        return [cell for number, run in runs for cell in (run if number else [" ".join(run)])]

    ways = {" ": [simple, _wide, joined], "\t": [simple, filled]}.get(delimiter, [simple])
    rows = [line for line in sample if any(map(is_number, simple(line)))]
    if len(ways) == 1 or not rows:
        return simple

    def regular(way: Callable[[str], Row]) -> int:
        cut = [way(line) for line in rows]
        return max(Counter(len(row) for row in cut if any(map(is_number, row))).values(), default=0)

    best = max(ways, key=regular)
    # One odd line is a title or a fault, and no reason to change how the others are read.
    return best if regular(best) > regular(simple) + (len(rows) > 20) else simple


def _wide(line: str) -> Row:
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]


def _mostly_numbers(cells: Row) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return 3 * sum(map(is_number, filled)) >= 2 * len(filled) > 0


def _header(above: list[Line], delimiter: str, width: int, numeric: list[int]) -> tuple[int, Row, Row]:
    """Find the headings and the row of units among the lines above the data, and the number of their last line."""
    candidates = []
    for number, line in above:
        line = re.sub(r"^\s*(columns|fields)\s*:", "", line, flags=re.IGNORECASE)
        ways = [split(line, delimiter)]
        if delimiter in " \t":
            ways += [[cell for cell in ways[0] if cell], _wide(line), split(line, ",")]
        ways.append(
            re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?", line) if delimiter == " " or "," not in line else []
        )
        for cells in ways:
            fits = len(cells) == width or (delimiter != " " and cells is ways[0] and len(cells) > numeric[-1])
            if fits and not is_number(cells[numeric[0]]):
                named = sum(bool(cells[i]) and not is_number(cells[i]) for i in numeric)
                if _are_units(cells) or (2 * named >= len(numeric) and sum(map(bool, cells)) >= min(2, width)):
                    candidates.append((number, cells))
                    break
        else:
            if candidates and delimiter == " " and len(ways[0]) == len(numeric) and _are_units(ways[0]):
                stated = dict(zip(numeric, ways[0], strict=True))
                candidates.append((number, [stated.get(i, "") for i in range(width)]))
    if not candidates:
        return 0, [], []
    number, last = candidates[-1]
    if len(candidates) > 1 and _are_units(last):
        return number, candidates[-2][1], last
    return number, last, []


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
