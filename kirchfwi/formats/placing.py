"""Where the rows of a table lie: by their map coordinates, or by the seismic's line numbers."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.text.columns import Columns
from kirchfwi.formats.text.units import plain

NUMBERS = ("inline", "crossline", "cdp")
PLACES = ("x", "y", *NUMBERS)
SAMPLED = 2000  # stations, which are enough to outline a survey


@dataclass(frozen=True, eq=False)
class Footprint:
    """Where a survey lies.

    Attributes
    ----------
    stations : (n, 2) array
        Its traces or receivers, in m.
    by_number : callable or None
        Takes arrays under the keys "inline" and "crossline", or "cdp", and gives (n, 2) positions in m. It raises an
        InputError if the seismic has no such numbers.
    mapped : bool
        False if the seismic has no coordinates, so that the stations were laid out from its numbers.
    """

    stations: Array
    by_number: Callable[[Mapping[str, Array]], Array] | None = None
    mapped: bool = True

    @property
    def size(self) -> float:
        """The diagonal of its bounding box, in m."""
        return float(np.hypot(*np.ptp(self.stations, axis=0)))

    def locate(self, numbers: Mapping[str, Array]) -> Array:
        """Give the positions in m of line or CDP numbers."""
        if self.by_number is None:
            raise InputError(f"the seismic has no {' and '.join(numbers)} numbers")
        return self.by_number(numbers)

    def distances(self, points: Array) -> Array:
        """Give the distance in m from each of a sample of the stations to the nearest of `points`."""
        from scipy.spatial import KDTree

        points = points[np.isfinite(points).all(axis=1)]
        stations = self.stations[:: len(self.stations) // SAMPLED + 1]
        if not len(points):
            return np.full(len(stations), np.inf)
        return np.asarray(KDTree(points, balanced_tree=False, compact_nodes=False).query(stations)[0])


def recognise_places(table: Columns) -> bool:
    """Find the columns of coordinates and of line numbers by their headings, and say whether there are any."""
    found = [part for part in PLACES if table.recognise(part)]
    # Landmark calls an inline a line, and a crossline a trace. On a 2-D line, a trace is a CDP.
    if not table.found.keys() & {"crossline", "cdp"} and table.recognise("crossline", r"trace(no|nr|num|number)?"):
        lines = [i for i in table.free(numeric=True) if re.fullmatch(r"line(no|number)?", plain(table.table.names[i]))]
        if lines:
            table.found.setdefault("inline", lines[0])
        if "inline" not in table.found:
            table.found["cdp"] = table.found.pop("crossline")
        return True
    return bool(found)


def place_bare(table: Columns, pair: list[int], unit: float, survey: Footprint | None) -> None:
    """Take two columns with no heading as x and y, or as line numbers if those cover the survey far better."""
    first, second = (table.table.numbers(column) for column in pair)
    parts = ("x", "y")
    if survey is not None and is_whole(first) and is_whole(second):
        points = np.column_stack([first, second]) * unit
        best = min(np.median(survey.distances(points)) if survey.mapped else np.inf, 2 * survey.size + 200)
        for order in (("inline", "crossline"), ("crossline", "inline")):
            try:
                apart = np.median(survey.distances(survey.locate(dict(zip(order, (first, second), strict=True)))))
            except InputError:
                break
            if apart < 0.5 * best:
                best, parts = apart, order
    table.found |= dict(zip(parts, pair, strict=True))


def positions(table: Columns, unit: float, survey: Footprint | None) -> Array:
    """Give x and y in m, (2, n). Coordinates come before numbers, unless the job or the seismic says otherwise."""
    numbered = [part for part in NUMBERS if part in table.found]
    chosen = [part for part in NUMBERS if part in table.choices]
    mapped = survey is None or survey.mapped
    if not numbered or ("x" in table.found and "y" in table.found and mapped and not chosen):
        table.require("x", "y")
        if not mapped:
            raise table.error("it is placed by x and y, but the seismic has none. Export it with its line numbers.")
        return table.map_positions(unit)
    lines = [part for part in numbered if part != "cdp"]
    parts = ["cdp"] if "cdp" in chosen or ("cdp" in numbered and len(lines) < 2) else lines
    values = np.array([table.numbers(part) for part in parts])
    whole, points = np.isfinite(values).all(axis=0), np.full((2, values.shape[1]), np.nan)
    try:
        points[:, whole] = (survey or Footprint(points.T)).locate(dict(zip(parts, values[:, whole], strict=True))).T
    except InputError as error:
        cause = str(error).rstrip(".")
        raise table.error(f"it is placed by number, but {cause}. Add columns with the map x and y.") from None
    return points


def is_whole(values: Array) -> bool:
    """Say whether all the values that are present are whole numbers."""
    return not np.any(values % 1 > 0)
