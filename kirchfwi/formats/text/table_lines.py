"""Cut the text of a table into lines, and its lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby

from kirchfwi.errors import InputError
from kirchfwi.formats.text.cells import is_blank, is_number

Row = list[str]
Line = tuple[int, str]
LONGEST_LINE = 100_000
_COMMENT = re.compile(r'"?(#+|%+|!|//)')
_RULE = re.compile(r'[-=_*+|:,;\s"]*|"?sep=.*')
# What a cell looks like when its line was split at the wrong character.
_MISCUT = re.compile(r"\d[, ]+[-+.]?\d|[;|\t]|,[-+.]?\d|\d,|^,|\"")


def split(line: str, delimiter: str) -> Row:
    """Split a line into trimmed cells. A space as the delimiter stands for any run of white space."""
    if delimiter == " ":
        return [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)] if '"' in line else line.split()
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def content(text: str, source: str) -> tuple[list[Line], list[Line]]:
    """Number the lines, and part the comments from the rest. Empty rows and ruled lines are neither."""
    lines, comments = [], []
    for number, line in _records(text):
        if len(line) > LONGEST_LINE:
            raise InputError(f"{source}, line {number} has over {LONGEST_LINE} characters. This is not a table.")
        bare = line.strip()
        if _RULE.fullmatch(bare):
            continue
        if (mark := _COMMENT.match(bare)) and not re.match(r"#(N/A|NV|NAME\?|[A-Z/0]+!)([,;\t]|$)", bare):
            comments.append((number, ('"' if bare.startswith('"') else "") + bare[mark.end() :].strip()))
        else:
            lines.append((number, re.sub(r"(?<=\d)\s+#\s.*", "", line) if "#" in line and '"' not in line else line))
    return lines, comments


def body(sample: list[str]) -> list[str]:
    """Give the run of lines that is richest in digits, so that a long title cannot outvote a short table."""
    shares = [(sum(map(str.isdigit, line[:500])) / len(line[:500]), line) for line in sample]
    runs = [list(run) for _, run in groupby(shares, lambda pair: pair[0] > 0)]
    return [line for _, line in max(runs, key=lambda run: sum(share for share, _ in run), default=[])]


def find_delimiter(sample: list[str]) -> str:
    """Choose the delimiter that leaves the fewest cells looking wrongly cut."""
    with_digits = body(sample)

    def faults(delimiter: str) -> tuple[int, int]:
        rows = [split(line, delimiter) for line in with_digits]
        miscut = sum(bool(_MISCUT.search(cell)) and not is_number(cell) for row in rows for cell in row)
        unsplit = sum(len(split(line, delimiter)) < 2 for line in sample)
        return miscut + sum(len(row) < 2 or not any(map(is_number, row)) for row in rows), unsplit

    present = [
        mark for mark in "\t;|," if with_digits and 2 * sum(mark in line for line in with_digits) >= len(with_digits)
    ]
    best = min([*present, " "], key=lambda mark: faults(mark)[0])
    # "Hugin 3820,5" splits cleanly both ways. Then the header decides.
    return min([",", " "], key=faults) if best == "," else best


def splitter(sample: list[str], delimiter: str) -> Callable[[str], Row]:
    """Choose how to split rows that are lined up with spaces or tabs, where a name may itself hold a space."""

    def simple(line: str) -> Row:
        return split(line, delimiter)

    def filled(line: str) -> Row:
        return [cell for cell in simple(line) if cell]

    def joined(line: str) -> Row:
        runs = groupby(simple(line), lambda cell: is_number(cell) or is_blank(cell))
        return [cell for number, run in runs for cell in (run if number else [" ".join(run)])]

    ways = {" ": [simple, split_wide, joined], "\t": [simple, filled]}.get(delimiter, [simple])
    rows = [line for line in sample if any(map(is_number, simple(line)))]
    if len(ways) == 1 or not rows:
        return simple

    def regular(way: Callable[[str], Row]) -> int:
        cut = [way(line) for line in rows]
        return max(Counter(len(row) for row in cut if any(map(is_number, row))).values(), default=0)

    best = max(ways, key=regular)
    # One odd line is a title or a fault, and no reason to change how the others are read.
    return best if regular(best) > regular(simple) + (len(rows) > 20) else simple


def split_wide(line: str) -> Row:
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]


def _records(text: str) -> Iterator[Line]:
    """Number the lines, and join those that a quoted cell runs across, as a spreadsheet saves a wrapped heading."""
    lines, number = text.split("\n"), 0
    while number < len(lines):
        line, length = lines[number], 1
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line) and not line.startswith("#"):
            for more in range(2, 40):
                joined = " ".join(lines[number : number + more])
                if len(joined) > LONGEST_LINE or joined.count('"') % 2 == 0:
                    line, length = joined, more
                    break
        yield number + 1, line
        number += length
