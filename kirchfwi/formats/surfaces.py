"""Gridded and scattered surfaces as interpretation programs export them, each turned into a plain table.

Exports that already are tables, such as OpendTect's, EarthVision's and Petrel's points, need nothing here. xtgeo reads
the two grids too, but is a large compiled package, and has none of the scattered forms.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.text.cells import IRAP_NULL
from kirchfwi.formats.text.tables import TextTable
from kirchfwi.formats.text.units import canonical

HEAD = 20_000  # characters, within which a file shows its format
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d\d?\d?)?"
_EXPONENTIAL = r"[-+]?\d*+\.\d++(?:[eE][-+]\d\d)?"  # which a following field may touch
_DOMAINS = {"time": "ms", "twt": "ms", "depth": "m"}


def _fields(*names: str, between: str = r"[\s,]++") -> str:
    return between.join(f"(?P<{name}>{_NUMBER})" for name in names)


@dataclass(frozen=True)
class _Scattered:
    """A format with one pick on each `row`. The lines before a run of rows may be a `title`, or be `idle`.

    All are regular expressions, and `mark` tells the format. The groups of a row name its columns. Those of a title
    are the horizon's `name`, the `unit` or domain of z, and the `map` unit.
    """

    name: str
    mark: str
    row: str
    title: str = r"(?!)"
    idle: str = r"#.*"


_SCATTERED = (
    _Scattered(
        "Charisma",
        mark=r"^\s*IN-?LINE\s*:\s*\S+\s+(X|CROSS)-?LINE\s*:",
        row=rf"IN-?LINE\s*:\s*{_fields('inline')}\s+"
        rf"(?:X|CROSS)-?LINE\s*:\s*{_fields('crossline', 'x', 'y', 'z')}(\s.*)?",
    ),
    _Scattered(
        "IESX",
        mark=r"^\s*PROFILE\s.*TYPE\s+\d",
        # After x and y come the segment and the symbol. After z come the shot point and the CDP.
        row=rf"(?P<x>{_EXPONENTIAL})\s*+(?P<y>{_EXPONENTIAL})\s*+\d++\s++\d\d?\s*+{_fields('z')}"
        rf"(?:\s+\S+\s+{_fields('crossline')}\s.*?\sI\s*{_fields('inline')})?(\s.*)?",
        title=r"PROFILE\s(?P<name>.*?)\s*TYPE\s+\d.*?(?:\s(?P<map>m|ft?)\s+(?P<unit>ms|s|m|ft?))?",
        idle=r"#.*|SNAPPING\s.*|EOD.*",
    ),
    _Scattered(
        "OpenWorks",
        mark=r"^(TIME|TWT|DEPTH)[\s,]*\n\s*[\d.]+(,\s*[-\d.]+){4}\s*$",
        row=_fields("inline", "crossline", "x", "y", "z"),
        # The survey, the horizon, the interpreter and the domain.
        title=r"(?:(?:.*\n)*(?P<name>.*)\n.*\n|.*\n)?(?P<unit>TIME|TWT|DEPTH)",
        idle=r"#.*|[=,]+",
    ),
)


def _zmap(header: Array) -> tuple[Array, Array, list[float]]:
    """Nodes go down each column from the north-west corner."""
    _, null, text_null, _, _, rows, columns, west, east, south, north = header[:11]
    across, down = np.divmod(np.arange(int(rows * columns)), int(rows))
    x, y = west + across * (east - west) / max(columns - 1, 1), north - down * (north - south) / max(rows - 1, 1)
    return x, y, [null, text_null]


def _irap(header: Array) -> tuple[Array, Array, list[float]]:
    """Nodes go along each row from the origin, and the grid is then turned anticlockwise about a pivot."""
    _, rows, x_step, y_step, west, _, south, _, columns, degrees, pivot_x, pivot_y = header[:12]
    up, across = np.divmod(np.arange(int(rows * columns)), int(columns))
    pivot = complex(pivot_x, pivot_y)
    nodes = pivot + (west + across * x_step + 1j * (south + up * y_step) - pivot) * np.exp(1j * np.radians(degrees))
    return nodes.real, nodes.imag, [IRAP_NULL]


@dataclass(frozen=True)
class _Gridded:
    """A format whose values follow a header. The one group of `header` holds its `fields`, which are numbers.

    `counts` are the places among those of the numbers of rows and columns. `nodes` gives x, y and the nulls from them.
    """

    name: str
    header: str
    fields: int
    counts: tuple[int, int]
    nodes: Callable[[Array], tuple[Array, Array, list[float]]]


_GRIDDED = (
    _Gridded("ZMAP+", r"^ *@.*,\s*GRID\s*,.*\n([^@]*)@.*", 11, (5, 6), _zmap),
    _Gridded("Irap", r"\A\s*(-996(?:\s+\S+){18})", 19, (1, 8), _irap),
)


def parse_surface(text: str, notes: list[str], source: str) -> TextTable | None:
    """Give a table of x, y and z, with the names and line numbers that the format has. None if it is none of these."""
    for grid in _GRIDDED:
        if found := re.search(grid.header, text[:HEAD], re.MULTILINE | re.IGNORECASE):
            return _read_grid(grid, found, text, notes, source)
    for form in _SCATTERED:
        if re.search(form.mark, text[:HEAD], re.MULTILINE | re.IGNORECASE):
            return _read_picks(form, text, notes, source)
    return None


def _read_grid(form: _Gridded, found: re.Match[str], text: str, notes: list[str], source: str) -> TextTable:
    cells = re.split(r"\s*,\s*|\s+", re.sub(r"(?m)^\s*!.*|,[ \t]*$", "", found[1]).strip())
    header = np.array([float(cell) if re.fullmatch(_NUMBER, cell) else np.nan for cell in cells])
    if len(header) < form.fields or not all(header[i] >= 1 and header[i].is_integer() for i in form.counts):
        raise InputError(f"{source}: its {form.name} header does not give the size of the grid. Export it again.")
    body = re.sub(r"(?m)^[ \t]*(!.*|\+[ \t]*(?:[A-Za-z].*)?)$", "", text[found.end() :])
    try:
        values = np.array(body.split(), float)
    except ValueError:  # in fixed columns, a wide value touches the one before it
        values, width = np.zeros(0), int(header[0]) if 0 < header[0] < 99 else 99
        with suppress(ValueError):
            lines = map(str.rstrip, body.split("\n"))
            values = np.array([line[i : i + width] for line in lines for i in range(0, len(line), width)], float)
        if not len(values):
            raise InputError(f"{source}: its {form.name} grid holds text among its numbers. Export it again.") from None
    rows, columns = (int(header[i]) for i in form.counts)
    if len(values) != rows * columns:
        raise InputError(
            f"{source} holds {len(values):,} values, but its {form.name} header gives {rows} by {columns} nodes. "
            "Copy or export it again."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        x, y, nulls = form.nodes(header)
    kept = np.flatnonzero((np.abs(values) < 1e29) & ~np.isclose(values[:, None], nulls, rtol=2e-5).any(axis=1))
    if not len(kept) or not np.isfinite(x + y).all():
        raise InputError(f"{source}: no node of its {form.name} grid has both a place and a value. Export it again.")
    if not text[-1].isspace() and len(cells := body[-200:].split()) > 2 and len(cells[-1]) < min(map(len, cells[1:-1])):
        notes.append("The last number is shorter than the others. The file may be cut off.")
    ends = np.cumsum([len(line.split()) for line in body.split("\n")])
    numbers = text.count("\n", 0, found.end()) + 1 + np.searchsorted(ends, kept, "right")
    preamble = text[: found.start(1)].split("\n")
    return TextTable(source, ["x", "y", "z"], [""] * 3, [x[kept], y[kept], values[kept]], numbers, " ", preamble, notes)


def _read_picks(form: _Scattered, text: str, notes: list[str], source: str) -> TextTable:
    row, idle = re.compile(form.row, re.IGNORECASE), re.compile(f"|{form.idle}")
    parts = list(row.groupindex)
    picks: list[object] = []
    numbers, names, preamble = [], [], []
    waiting: list[tuple[int, str]] = []
    titles: list[dict[str, str]] = [{}]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not (found := row.fullmatch(line[:400])):
            if not idle.fullmatch(line):
                waiting.append((number, line[:400]))
            elif not picks:
                preamble.append(line)
            continue
        if waiting:
            titles.append(_title(form, waiting, source, first=not picks))
            waiting = []
        picks.append(found.group(*parts))
        numbers.append(number)
        names.append(len(titles) - 1)
    if waiting:
        _title(form, waiting, source, first=False)
    if not picks:
        raise InputError(f"{source} is in the {form.name} format, but holds no picks. Export it again.")
    if numbers[-1] == text.count("\n") + 1:
        notes.append(f"Line {numbers[-1]} has no end. The file may be cut off.")
    # A file may hold horizons in depth beside those in time.
    units = np.array([_DOMAINS.get(unit := canonical(title.get("unit", "")), unit) for title in titles])[names]
    unit = next((unit for unit in ("ms", "s", "") if unit in units), str(units[0]))
    if (other := units != unit).any():
        lost = dict.fromkeys(titles[i].get("name", "") for i in np.unique(np.compress(other, names)))
        notes.append(f"These are in depth, or in another unit than the others, and were left out: {', '.join(lost)}.")
    kept = np.flatnonzero(~other)
    values = dict(zip(parts, np.array(picks, float)[kept].T, strict=True))
    values = {part: column for part, column in values.items() if not np.isnan(column).any()}
    stated = dict.fromkeys("xy", canonical(titles[names[kept[0]]].get("map", ""))) | {"z": unit}
    return TextTable(
        source,
        [*values, "horizon"],
        [stated.get(part, "") for part in (*values, "horizon")],
        [*values.values(), [titles[names[i]].get("name", "") for i in kept]],
        np.take(numbers, kept),
        preamble=preamble,
        notes=notes,
    )


def _title(form: _Scattered, lines: list[tuple[int, str]], source: str, first: bool) -> dict[str, str]:
    """Read the lines between two runs of picks. Only above the `first` run may they be free text."""
    # A horizon with no picks leaves its title above the next one's.
    for start in (max(len(lines) - 4, 0), len(lines) - 1):
        if found := re.fullmatch(form.title, "\n".join(line for _, line in lines[start:]), re.IGNORECASE):
            return {key: value.strip() for key, value in found.groupdict("").items()}
    if first and not re.search(r"\d\.\d+[\s,]+-?\d+\.\d", lines[-1][1]):
        return {}
    number, line = lines[0]
    raise InputError(f"{source}, line {number}: `{line[:60]}` is not a pick in the {form.name} format. Correct it.")
