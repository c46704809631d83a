"""Arranging migrated traces into the columns of a line or a cube."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.numbering import LINES, Numbering, Target, rectangle
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.header_bytes import DEAD_CODE
from kirchfwi.formats.segy.headers import Headers

SPARSEST = 0.05  # of the columns of a cube must have traces
USUAL_SPACING = 25.0  # m
# Revision 0 had no bytes for inline and crossline, and writers mostly chose these fields.
OLD_LINES = (("record", "cdp", "9 and 21"), ("record", "channel", "9 and 13"))


@dataclass(frozen=True, eq=False)
class Area:
    """What the job's `[grid]` says about where migrated traces lie.

    Attributes
    ----------
    corners : Numbering or None
        Places traces by their numbers. Its points are in map units.
    spacing : (float or None, float or None)
        Distance in m between traces along a line, and between lines, where nothing else places them.
    target : Target or None
    """

    corners: Numbering | None = None
    spacing: tuple[float | None, float | None] = (None, None)
    target: Target | None = None


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The columns on which the traces of some files lie.

    Attributes
    ----------
    positions : (lines, columns in a line, 2) array
        In m.
    numbers : mapping
        Those of "inline", "crossline" and "cdp" that the files give, each (lines, columns in a line).
    columns : list of arrays
        The column of each trace that is used, for each file; -1 outside the target.
    numbering : Numbering or None
        Of the whole survey.
    """

    positions: Array
    numbers: Mapping[str, Array]
    columns: list[Array]
    numbering: Numbering | None

    def within(self, target: Target, unit: float) -> "Arrangement":
        """Keep the least rectangle of columns that holds the target. `unit` is the metres in a map unit."""
        shape, mapped = self.positions.shape[:2], self.numbering is None or self.numbering.mapped
        numbers = {name: values.ravel() for name, values in self.numbers.items()}
        cut = rectangle(target.holds(self.positions.reshape(-1, 2) / unit if mapped else None, numbers).reshape(shape))
        kept, places = np.arange(shape[0] * shape[1]).reshape(shape)[cut], np.full(shape[0] * shape[1], -1)
        kept = kept.T if kept.shape[1] == 1 else kept  # One crossline is a line too.
        places[kept.ravel()] = np.arange(kept.size)
        numbers = {name: values[kept] for name, values in numbers.items()}
        columns = [places[each] for each in self.columns]
        return Arrangement(self.positions.reshape(-1, 2)[kept], numbers, columns, self.numbering)


def column_positions(headers: Headers) -> Array:
    """Give the map position in m of each migrated trace, (traces, 2), or zeros if the file has none."""
    _exchange_fields(headers)
    if (points := headers.points("cdp")).any():
        return points
    ends = [points for end in ("source", "receiver") if (points := headers.points(end)).any()]
    if not ends:
        return np.zeros((headers.file.traces, 2))
    headers.note("it has no CDP coordinates, and those of the sources and receivers are used (data.header_bytes)")
    return np.mean(ends, axis=0)


def _exchange_fields(headers: Headers) -> None:
    """Mend the old layout with the line numbers at bytes 181 and 185, and x and y at 189 and 193."""
    names, columns = ("cdp_x", "cdp_y", *LINES), headers.columns
    if not all(name in columns for name in names) or set(names) & set(headers.options.header_bytes or ()):
        return
    sizes = [np.median(np.abs(columns[name].astype(float))) for name in names]
    if 0 < max(sizes[:2]) < 1e5 < min(sizes[2:]):
        headers.columns = columns | dict(zip(names, [columns[name] for name in (*LINES, *names[:2])], strict=True))
        headers.note("its line numbers are read at bytes 181 and 185, and x and y at 189 and 193 (data.header_bytes)")


def arrange(every: list[Headers], used: list[Array], area: Area) -> Arrangement:
    """Lay out the traces `used` of each file. A cube's inlines and crosslines both rise, whichever its handedness.

    Dead traces at the edges keep their columns too, where their headers carry on from those of the live ones.
    """
    found, extras = _arranged(every, used, area), list(map(_numbered_dead, every, used))
    if any(map(len, extras)):
        with suppress(InputError):
            wider = _arranged(every, [np.r_[pair] for pair in zip(used, extras, strict=True)], area)
            columns = [own[: len(traces)] for own, traces in zip(wider.columns, used, strict=True)]
            before, after = (
                each.positions.reshape(-1, 2)[own[0]] for each, own in ((found, found.columns), (wider, columns))
            )
            if wider.numbers.keys() == found.numbers.keys() and np.ptp(after - before, axis=0).max() < 1:
                found = replace(wider, columns=columns)
    return found if area.target is None else found.within(area.target, every[0].unit)


def _numbered_dead(headers: Headers, used: Array) -> Array:
    """Find the dead traces that have every number which the live ones have."""
    dead = np.setdiff1d(np.flatnonzero(headers["trace_code"] == DEAD_CODE), used)
    names = [name for name in (*LINES, "cdp") if headers[name][used].any()] or ["cdp_x"]
    return dead[np.all([headers[name][dead] != 0 for name in names], axis=0)]


def _arranged(every: list[Headers], used: list[Array], area: Area) -> Arrangement:
    first = every[0]
    places = [column_positions(headers)[traces] for headers, traces in zip(every, used, strict=True)]
    points = np.concatenate(places)

    def field(name: str) -> Array:
        """Join a field of all files. It counts only if every file fills it in."""
        parts = [headers[name][traces].astype(np.int64) for headers, traces in zip(every, used, strict=True)]
        return np.concatenate(parts) * all(part.any() for part in parts)

    numbers = {name: values for name in (*LINES, "cdp") if (values := field(name)).any()}
    # A file with no coordinates takes those of the others, by its numbers.
    placed = np.asarray(points.any(axis=1)) | bool(np.abs(points).max() < 1e5 and all(place.any() for place in places))
    moving = bool(placed.any() and np.ptp(points[placed], axis=0).any())
    if not _varies(numbers, *LINES):
        numbers = _without_lines(first, used[0], numbers, points[placed] if moving else None, placed)
        for inline, crossline, where in OLD_LINES if moving else ():
            trial = {"inline": field(inline), "crossline": field(crossline)}
            if _is_cube(trial) and _fits(Numbering({name: trial[name][placed] for name in LINES}, points[placed])):
                first.note(f"its inline and crossline numbers are read at bytes {where} (data.header_bytes)")
                numbers = trial
                break
    if not moving and not _varies(numbers, *numbers) and max(map(len, used)) > 1 and not np.ptp(field("offset")):
        moved = "angle" in (first.options.header_bytes or {})
        if not moved and not np.ptp(field("angle")) and len({len(traces) for traces in used}) == 1:
            first.note("nothing numbers or places its traces, so they are counted from 1 as CDPs (data.header_bytes)")
            numbers = numbers | {"cdp": np.concatenate([traces + 1 for traces in used])}
    mapped = True
    if _varies(numbers, *numbers) and (area.corners is not None or not moving):
        points, mapped = _from_numbers(first, numbers, area), area.corners is not None
        placed, moving = np.ones(len(points), bool), True

    if _is_cube(numbers):
        found = _cube(first, numbers, points, placed)
    else:
        found = _line(first, numbers, points, placed, moving)
    numbering = found.numbering and replace(found.numbering, mapped=mapped)
    columns = np.split(found.columns[0], np.cumsum([len(traces) for traces in used])[:-1])
    return replace(found, columns=columns, numbering=numbering)


def midpoint_numbering(headers: Headers, traces: Array) -> Numbering | None:
    """Find where the bins of shot records lie, if the numbers in their headers follow the midpoints."""
    traces = traces[:: len(traces) // 50_000 + 1]
    scale = np.broadcast_to(headers.scale("coordinate_scalar"), headers.file.traces)[traces] * headers.unit / 2
    sums = [headers[f"source_{axis}"][traces].astype(float) + headers[f"receiver_{axis}"][traces] for axis in "xy"]
    middles, numbers = np.transpose(sums * scale), {name: headers[name][traces].astype(np.int64) for name in LINES}
    if _is_cube(numbers):
        return numbering if _fits(numbering := Numbering(numbers, middles, cube=True), 2) else None
    cdps, owners, folds = np.unique(headers["cdp"][traces], return_inverse=True, return_counts=True)
    if len(cdps) < 3:
        return None
    points = np.column_stack([np.bincount(owners, axis) / folds for axis in middles.T])
    span, path = np.hypot(*np.ptp(middles, axis=0)), np.hypot(*np.diff(points, axis=0).T).sum()
    follows = 0.5 * span < path < 3 * span and np.std(middles - points[owners]) < 0.05 * span
    return Numbering({"cdp": cdps}, points) if follows else None


def _varies(numbers: Mapping[str, Array], *names: str) -> bool:
    return any(np.ptp(numbers[name]) for name in names if name in numbers)


def _steps(values: Array) -> Array:
    """Count the steps of some numbers from the least."""
    values = values - values.min()
    return values // max(np.gcd.reduce(values), 1)


def _without_lines(
    first: Headers, traces: Array, numbers: dict[str, Array], points: Array | None, placed: Array
) -> dict[str, Array]:
    """Drop CDP numbers that are not those of the columns: some writers count traces there."""
    if "cdp" not in numbers:
        return numbers
    count = len(np.unique(numbers["cdp"][placed] if points is not None else numbers["cdp"]))
    if points is not None:
        true = count == len(np.unique(np.rint(points) @ np.array([1, 1j])))
    else:
        true = count != len(traces) or not np.ptp(first["offset"][traces])
    return numbers if true else {name: values for name, values in numbers.items() if name != "cdp"}


def _is_cube(numbers: Mapping[str, Array]) -> bool:
    if not all(_varies(numbers, name) for name in LINES):
        return False
    lines, along = (numbers[name] for name in LINES)
    return len(np.unique(lines + 1j * along)) >= len(np.unique(lines)) + len(np.unique(along))


def _fits(numbering: Numbering, bins: float = 0.5) -> bool:
    """Tell whether every point lies within so many `bins` of where the lattice puts its numbers."""
    lines = np.column_stack([numbering.numbers[name] for name in LINES])
    steps = np.maximum(np.gcd.reduce(lines - lines.min(axis=0)), 1)
    area = abs(np.linalg.det(numbering.lattice[1:] * steps[:, None]))
    misses = numbering.lattice[0] + lines @ numbering.lattice[1:] - numbering.points
    return bool(np.abs(misses).max() < bins * np.sqrt(area))


def _from_numbers(first: Headers, numbers: Mapping[str, Array], area: Area) -> Array:
    """Give each trace a position in m from its numbers."""
    if area.corners is not None:
        return area.corners.place(numbers) * first.unit
    along = area.spacing[0] or USUAL_SPACING
    across = area.spacing[1] or along
    counted = [_steps(numbers[name]) for name in reversed(LINES) if _varies(numbers, name)] or [_steps(numbers["cdp"])]
    first.note(
        f"it has no coordinates, so its traces are taken to be {along:g} m apart"
        f"{f', on lines {across:g} m apart' if len(counted) > 1 else ''}, from x = 0, y = 0 (grid.spacing_m, "
        "grid.corners, or cdp_x and cdp_y in data.header_bytes)"
    )
    return np.column_stack([along * counted[0], across * counted[-1] * (len(counted) > 1)])


def _by_position(points: Array) -> Array:
    """Number positions in order along their main direction."""
    centred = points @ np.array([1, 1j])
    centred -= centred.mean()
    distances = (centred * np.exp(-0.5j * np.angle(np.mean(centred**2)))).real
    order = np.argsort(distances)
    numbers = np.empty(len(points), np.int64)
    numbers[order] = np.cumsum(np.abs(np.diff(centred[order], prepend=centred[order[0]])) > 1)
    return numbers


def _line(headers: Headers, numbers: Mapping[str, Array], points: Array, placed: Array, moving: bool) -> Arrangement:
    varying = [name for name in LINES if _varies(numbers, name)] or (["cdp"] if _varies(numbers, "cdp") else [])
    if len(varying) != 1 and moving and not placed.all():
        raise headers.refuse("some traces have neither coordinates nor numbers that place them. Set data.header_bytes")
    order = numbers[varying[0]] if len(varying) == 1 else _by_position(points) * moving
    present, firsts, ranks = np.unique(order, return_index=True, return_inverse=True)
    known = points[[np.argmax(placed)]]
    columns = np.zeros(1, int)
    if len(present) > 1:
        at, where = np.unique(order[placed], return_index=True)
        known = Numbering({"cdp": at}, points[placed][where]).place({"cdp": present})
        columns = _spaced(headers, known)

    def filled(values: Array) -> Array:
        return np.interp(np.arange(columns[-1] + 1), columns, values)

    positions = np.stack([filled(axis) for axis in known.T], axis=-1)
    own = {name: np.rint(filled(values[firsts])).astype(np.int64) for name, values in numbers.items()}
    numbering = Numbering(own, positions) if own else None
    return Arrangement(positions[None], {name: own[name][None] for name in own}, [columns[ranks]], numbering)


def _spaced(headers: Headers, known: Array) -> Array:
    """Give the column of each gather of a line. Where some are missing, empty columns keep the spacing even."""
    steps = np.hypot(*np.diff(known, axis=0).T)
    if steps.sum() > 3 * np.hypot(*np.ptp(known, axis=0)) or np.median(steps) == 0:
        raise headers.refuse(
            "its gathers do not follow one line, and it has no inline and crossline numbers at bytes 189 and 193 "
            "that make a cube. Set them in data.header_bytes"
        )
    counts = np.where(steps > 1.75 * np.median(steps), np.rint(steps / np.median(steps)), 1)
    if len(known) < SPARSEST * counts.sum():
        raise headers.refuse("some of its gathers stand far from the others. Check their coordinates and scalars")
    return np.append(0, np.cumsum(counts)).astype(int)


def _cube(headers: Headers, numbers: Mapping[str, Array], points: Array, placed: Array) -> Arrangement:
    ends = [(int(numbers[name].min()), int(numbers[name].max())) for name in LINES]
    axes = [range(a, b + 1, int(np.gcd.reduce(numbers[name] - a))) for name, (a, b) in zip(LINES, ends, strict=True)]
    box = tuple(len(axis) for axis in axes)
    lines, along = ((numbers[name] - axis.start) // axis.step for name, axis in zip(LINES, axes, strict=True))
    columns = lines * box[1] + along
    if (count := len(np.unique(columns))) < SPARSEST * box[0] * box[1]:
        raise headers.refuse(
            f"its inline and crossline numbers span {box[0]:,} by {box[1]:,} columns, of which only "
            f"{count:,} have traces. Check inline and crossline in data.header_bytes"
        )
    known = Numbering({name: numbers[name][placed] for name in LINES}, points[placed], cube=True)
    if not _fits(known):
        raise headers.refuse(
            "its coordinates do not lie on the grid of its inline and crossline numbers. Check data.header_bytes"
        )
    own = dict(zip(LINES, (each.ravel() for each in np.meshgrid(*axes, indexing="ij")), strict=True))
    positions = known.place(own)
    if "cdp" in numbers:
        own["cdp"] = _cdps(numbers["cdp"], columns, box)
    numbering = Numbering(own, positions, cube=True)
    return Arrangement(positions.reshape(*box, 2), {name: own[name].reshape(box) for name in own}, [columns], numbering)


def _cdps(cdps: Array, columns: Array, box: tuple[int, ...]) -> Array:
    """Give each column of a cube its CDP number. An empty one has zero, unless the others follow a rule."""
    design = np.column_stack([np.ones(box[0] * box[1]), *np.indices(box).reshape(2, -1)])
    ruled = np.rint(design @ np.linalg.lstsq(design[columns], cdps, rcond=None)[0]).astype(np.int64)
    ruled *= np.array_equal(ruled[columns], cdps)
    ruled[columns[::-1]] = cdps[::-1]
    return ruled
