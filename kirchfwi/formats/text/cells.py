"""Numbers as people and spreadsheets write them. `locale` and Babel need the locale, which no file states."""

import re
from collections.abc import Iterable

BLANKS = {"", "-", "--", "—", "–", "?", "*", "na", "n/a", "nan", "-nan", "null", "(null)", "none", "inf", "-inf"}
BLANKS |= {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!", "#wert!"}
BLANKS |= {".", "n.a.", "n.d.", "nd", "nil", "absent", "missing", "undef", "undefined", "nan(ind)", "-nan(ind)"}
BLANKS |= {"<na>", "nat"}
# Values that stand for "no value" whether or not a file declares them.
NULLS = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -999999.0)
IRAP_NULL = 9_999_900.0

_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
# What Fortran, Excel and Microsoft's C print for a number that does not fit or is none.
_OVERFLOW = re.compile(r"\*+|#+|-?1\.#\w+")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {0xFEE0 + code: chr(code) for code in range(33, 127)}  # full-width forms


def is_blank(cell: str) -> bool:
    """Say whether a cell stands for no value."""
    return cell.lower() in BLANKS or bool(_OVERFLOW.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with either decimal mark."""
    cell = _tidy(cell)
    return len(cell) < 64 and bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Find the decimal marks that these cells prove to be in use. 1,234 proves nothing."""
    marks = set()
    for cell in map(_tidy, cells):
        if ("." in cell or "," in cell) and is_number(cell) and not _EITHER.fullmatch(cell):
            last = cell[max(cell.rfind("."), cell.rfind(","))]
            marks.add(last if cell.count(last) == 1 else ".,".replace(last, ""))
    return marks


def is_ambiguous(cell: str) -> bool:
    """Say whether the cell's one mark may be either a decimal mark or a separator of thousands."""
    return bool(_EITHER.fullmatch(_tidy(cell)))


def to_number(cell: str, mark: str) -> float:
    """Convert a cell for which `is_number` holds. Where it is ambiguous, `mark` holds the decimal marks in use."""
    cell = _tidy(cell)
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (_EITHER.fullmatch(cell) and grouped[1] in mark):
        cell = cell.replace(grouped[1], "")
    return float(cell.lower().replace(",", ".").replace("d", "e"))


def _tidy(cell: str) -> str:
    # A spreadsheet marks a number that is kept as text with an apostrophe.
    return (cell if cell.isascii() else cell.translate(_TIDY)).removeprefix("'")
