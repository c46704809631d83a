"""The one way to read a table, and the one way to write one.

NumPy reads long tables of plain numbers, and `csv` splits quoted cells. The rest is our own, since pandas and
`csv.Sniffer` must be told where the title ends, which row holds the units and which mark is the decimal one.
"""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.text import cells
from kirchfwi.formats.text.encoding import decode
from kirchfwi.formats.text.layout import MOST_CELLS, TextLayout, find_layout
from kirchfwi.formats.text.units import canonical, plain, split_heading

HEAD = 30_000  # characters, which hold a long table's header and some hundreds of its rows
# A spreadsheet runs a cell that starts with one of these, and a reader takes the rest for comments.
_ACTIVE = ("=", "+", "-", "@", "#", "%", "!", "//")
_WELL = re.compile(r"well(bore)?(name|id|identifier)?|uwi")

_NULL = re.compile(r"\b(?:null|undef(?:ined)?|no[ _]?data|missing)(?:[ _]?value)?[ \t]*[:= ][ \t]*(\S+)", re.IGNORECASE)


@dataclass(eq=False)
class TextTable:
    """`columns` of text, or of numbers already read, under `names` and `units` that may be empty strings.

    `lines` holds each row's line number, `preamble` the title and comments above the rows, and `notes` each guess.
    `decimal` is the decimal mark, where the format or the job fixes it, and `null` the number that stands for none.
    `key` is the job key that holds the choices for this table, for messages.
    """

    source: str
    names: list[str]
    units: list[str]
    columns: Sequence[Sequence[str] | Array]
    lines: Sequence[int] | Array
    delimiter: str = " "
    preamble: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    decimal: str = ""
    null: float = np.nan
    key: str = "columns"

    def settle(self, key: str, decimal: object) -> None:
        """Take the job's key for this table, and the decimal mark that it gives, if any."""
        self.key = key
        if decimal not in (None, ".", ","):
            raise InputError(f'{self.source}: `decimal` in `{key}` must be "." or ",".')
        self.decimal = str(decimal or self.decimal)

    def keep_well(self, well: object) -> None:
        """Keep the rows of the well that the job names. If it names none, the table may hold only one."""
        key = self.key
        column = next((i for i, name in enumerate(self.names) if _WELL.fullmatch(plain(name))), None)
        labels = [] if column is None else self.labels(column)
        wells = list(dict.fromkeys(filter(None, labels)))
        if well is None and len(wells) < 2:
            return
        if str(well) not in wells:
            have = f"holds the wells {', '.join(wells[:12])}" if wells else "has no column of well names"
            advice = f'Choose one in `{key}`, as {{ well = "{wells[0]}" }}' if wells else f"Remove `well` from `{key}`"
            raise InputError(f"{self.source} {have}. {advice}.")
        kept = [row for row, label in enumerate(labels) if label == str(well)]
        self.columns = [c[kept] if isinstance(c, np.ndarray) else [c[row] for row in kept] for c in self.columns]
        self.lines = np.take(self.lines, kept)

    def label(self, column: int) -> str:
        """Name a column for a message."""
        return f"column `{self.names[column][:40]}`" if self.names[column] else f"column {column + 1}"

    def index(self, name: str | float) -> int | None:
        """Find a column by its name, with or without its unit, or by its number counted from 1."""
        name = str(name)
        for wanted, have in ((name, self.names), (plain(split_heading(name)[0]), [plain(n) for n in self.names])):
            if wanted and wanted in have:
                return have.index(wanted)
        return int(name) - 1 if re.fullmatch(r"[0-9]{1,6}", name) and 0 < int(name) <= len(self.names) else None

    def texts(self, column: int) -> list[str]:
        """Give a column as text, in which names that look the same are the same."""
        texts = self.columns[column]
        texts = [f"{value:.15g}" for value in texts.tolist()] if isinstance(texts, np.ndarray) else texts
        tidy = {text: _tidy(text) for text in set(texts)}
        return [tidy[text] for text in texts]

    def labels(self, column: int) -> list[str]:
        """Do as `texts`, and repeat each down the empty cells below it, as merged cells are saved."""
        labels = self.texts(column)
        for row in range(1, len(labels)):
            labels[row] = labels[row] or labels[row - 1]
        return labels

    def is_numeric(self, column: int) -> bool:
        """Say whether a column holds mostly numbers, blanks aside."""
        if isinstance(texts := self.columns[column], np.ndarray):
            return bool(np.isfinite(texts).any())
        filled = [text for text in _sample(texts) if not cells.is_blank(text)]
        filled = filled or [text for text in texts if not cells.is_blank(text)]
        return 2 * sum(map(cells.is_number, filled)) > len(filled)

    def numbers(self, column: int) -> Array:
        """Give a column as numbers, with NaN for a blank. Any other text is an error that names its line."""
        if not isinstance(values := self.columns[column], np.ndarray):
            texts = [text or "nan" for text in values]
            try:
                if self._marks == {","} or "_" in "".join(texts):
                    raise ValueError
                values = np.array(texts, float)
            except ValueError:
                values = self._convert(texts, column)
        # 1e30 is the null of several mapping programs.
        return np.where((np.abs(values) < 1e29) & (values != self.null), values, np.nan)

    def error(self, row: int, message: str) -> InputError:
        """Make an error that names the file and the line of a row."""
        return InputError(f"{self.source}, line {self.lines[row]}: {message}")

    @cached_property
    def _marks(self) -> set[str]:
        texts = (_sample(column) for column in self.columns if not isinstance(column, np.ndarray))
        return set(self.decimal) or cells.decimal_marks(text for column in texts for text in column)

    def _convert(self, texts: list[str], column: int) -> Array:
        marks = "".join(set(self.decimal) or cells.decimal_marks(texts) or self._marks)
        marks = marks or {",": ".", ";": ".,"}.get(self.delimiter, "")
        values, doubt = np.full(len(texts), np.nan), None
        for row, text in enumerate(texts):
            if cells.is_number(text):
                values[row] = cells.to_number(text, marks or ".")
                if cells.is_ambiguous(text) and text[-4] not in (marks or "."):
                    doubt = row
            elif not cells.is_blank(text):
                raise self.error(row, f"`{text[:40]}` in {self.label(column)} is not a number. Correct or empty it.")
        if doubt is not None:
            if not marks:
                advice = f'Give the decimal mark in `{self.key}`, as {{ decimal = "," }} or {{ decimal = "." }}.'
                raise self.error(doubt, f"the comma in {texts[doubt]} may mark decimals or thousands. {advice}")
            self.notes.append(f"In {self.label(column)}, {texts[doubt]} was read as {values[doubt]:g}.")
        return values


def _sample(texts: Sequence[str]) -> Sequence[str]:
    return texts[:: len(texts) // 100 + 1]


def _tidy(text: str) -> str:
    text = re.sub(r"[\x00-\x08\x0e-\x1b\x7f]", "", unicodedata.normalize("NFC", text[:200]))
    return " ".join((text[1:] if text[:1] == "'" and text[1:].startswith(_ACTIVE) else text).split())


def read_table(path: Path | str) -> TextTable:
    """Read a table with any usual delimiter, encoding and decimal mark, with or without title, header and units."""
    return parse_table(*decode(path), source=str(path))


def parse_table(text: str, notes: list[str], source: str) -> TextTable:
    """Do as `read_table`, for text that is already decoded."""
    layout, numbers = _plain_numbers(text, source) or (find_layout(text, source), None)
    width = len(layout.rows[0])
    headings, stated = ((row + [""] * width)[:width] for row in (layout.headings, layout.units))
    # Spreadsheets leave empty columns around a table.
    columns = list(zip(*layout.rows, strict=True))
    used = [i for i in range(width) if headings[i] or any(columns[i])]
    parts = [split_heading(headings[i]) for i in used]
    null = _NULL.search("\n".join(line[:200] for line in layout.preamble))
    return TextTable(
        source=source,
        names=[name for name, _ in parts],
        units=[_unit(stated[i]) or unit for i, (_, unit) in zip(used, parts, strict=True)],
        columns=[columns[i] if numbers is None else numbers[:, i] for i in used],
        lines=layout.lines if numbers is None else layout.lines[0] + np.arange(len(numbers)),
        delimiter=layout.delimiter,
        preamble=layout.preamble,
        notes=notes + layout.notes,
        null=cells.to_number(null[1], ".,") if null and cells.is_number(null[1]) else np.nan,
    )


def _plain_numbers(text: str, source: str) -> tuple[TextLayout, Array] | None:
    """Lay out only the top of a long table, if NumPy, which is many times as fast, can read all of its rows."""
    if len(text) < 4 * HEAD or not text.endswith("\n"):
        return None
    try:
        layout = find_layout(text[: text.rfind("\n", 0, HEAD) + 1], source)
        body = text.rstrip().split("\n")[layout.lines[0] - 1 :]
        numbers = np.loadtxt(body, delimiter=layout.delimiter.strip(" ") or None, comments=None, ndmin=2)
    except (InputError, ValueError):
        return None
    # Names such as 007 must stay text, and each row must know its line.
    named = any(_WELL.fullmatch(plain(heading)) for heading in layout.headings)
    return (
        None
        if named or numbers.shape != (len(body), len(layout.rows[0])) or numbers.size > MOST_CELLS
        else (layout, numbers)
    )


def _unit(cell: str) -> str:
    """Read a cell of the row of units, which may hold more than the unit, as `ft RKB` does."""
    return split_heading(f"({cell.strip('()[]')})")[1] or canonical(cell).strip("-")


def write_table(
    path: Path | str, headings: Sequence[str], rows: Iterable[Sequence[object]], comments: Sequence[str] = ()
) -> None:
    """Write UTF-8 CSV, whole or not at all. NaN and None are empty cells, and no text can run as a formula."""

    def cell(value: object) -> str:
        if isinstance(value, str):
            text = " ".join(value.split())
            return "'" + text if text.startswith(_ACTIVE) else text
        if isinstance(value, float | np.floating):
            return f"{value:.10g}" if np.isfinite(value) else ""
        return "" if value is None else str(value)

    with replacing(Path(path)) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        file.writelines(f"# {' '.join(comment.split())}\n" for comment in comments)
        csv.writer(file, lineterminator="\n").writerows(map(cell, row) for row in (headings, *rows))
