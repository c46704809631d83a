"""Arranging migrated traces into the columns of a line or a cube."""

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.segy.headers import Headers

SPARSEST = 0.05  # of the columns of a cube must have traces


def column_positions(headers: Headers) -> Array:
    """Give the map position in m of each migrated trace, (traces, 2), or zeros if the file has none."""
    if (points := headers.points("cdp")).any():
        return points
    ends = [points for end in ("source", "receiver") if (points := headers.points(end)).any()]
    if not ends:
        return np.zeros((headers.file.traces, 2))
    headers.note("it has no CDP coordinates, and those of the sources and receivers are used (data.header_bytes)")
    return np.mean(ends, axis=0)


def arrange(every: list[Headers], used: list[Array]) -> tuple[Array, tuple[int, int], list[Array]]:
    """Give the positions (columns, 2) and the shape of the columns, and the column of each trace used in each file."""
    first = every[0]
    places = [column_positions(headers)[traces] for headers, traces in zip(every, used, strict=True)]
    points = np.concatenate(places)

    def numbers(name: str) -> Array:
        """Count the steps of a field from its least value. It counts only if every file fills it in."""
        parts = [headers[name][traces].astype(np.int64) for headers, traces in zip(every, used, strict=True)]
        values = np.concatenate(parts) * all(part.any() for part in parts)
        values -= values.min()
        return values // max(np.gcd.reduce(values), 1)

    lines, along = numbers("inline"), numbers("crossline")
    moving = all(np.ptp(place, axis=0).any() for place in places)
    if not (lines.any() or along.any()):
        along = numbers("cdp")
        # Some writers count traces there, and some leave it empty.
        if moving and len(np.unique(along)) != len(np.unique(np.rint(points) @ np.array([1, 1j]))):
            along = _by_position(points)
        elif not moving and len(np.unique(along)) == len(used[0]) and np.ptp(first["offset"][used[0]]):
            along = 0 * along
    if (lines.any() or along.any()) and not moving:
        raise first.refuse(
            "it has several gathers, but no coordinates that tell them apart. Set cdp_x and cdp_y in data.header_bytes"
        )
    if moving and not (lines.any() or along.any()):
        along = _by_position(points)
    pairs = np.unique(lines + 1j * along)
    box = (int(lines.max()) + 1, int(along.max()) + 1)
    if min(box) > 1 and len(pairs) >= len(np.unique(lines)) + len(np.unique(along)):
        if len(pairs) < SPARSEST * box[0] * box[1]:
            raise first.refuse(
                f"its inline and crossline numbers span {box[0]:,} by {box[1]:,} columns, of which only "
                f"{len(pairs):,} have traces. Check inline and crossline in data.header_bytes"
            )
        positions, columns = _cube(first, points, lines, along, box)
    else:
        positions, columns = _line(first, points, _by_position(points) if min(box) > 1 else lines + along)
        box = (1, len(positions))
    return positions, box, np.split(columns, np.cumsum([len(traces) for traces in used])[:-1])


def _by_position(points: Array) -> Array:
    """Number positions in order along their main direction."""
    centred = points @ np.array([1, 1j])
    centred -= centred.mean()
    distances = (centred * np.exp(-0.5j * np.angle(np.mean(centred**2)))).real
    order = np.argsort(distances)
    numbers = np.empty(len(points), np.int64)
    numbers[order] = np.cumsum(np.abs(np.diff(centred[order], prepend=centred[order[0]])) > 1)
    return numbers


def _line(headers: Headers, points: Array, numbers: Array) -> tuple[Array, Array]:
    present, firsts, ranks = np.unique(numbers, return_index=True, return_inverse=True)
    known = points[firsts]
    if len(known) == 1:
        return known, ranks
    steps = np.hypot(*np.diff(known, axis=0).T)
    if steps.sum() > 3 * np.hypot(*np.ptp(known, axis=0)) or np.median(steps) == 0:
        raise headers.refuse(
            "its gathers do not follow one line, and it has no inline and crossline numbers at bytes 189 and 193 "
            "that make a cube. Set them in data.header_bytes"
        )
    # Where gathers are missing, empty columns keep the spacing even.
    counts = np.where(steps > 1.75 * np.median(steps), np.rint(steps / np.median(steps)), 1)
    if len(present) < SPARSEST * counts.sum():
        raise headers.refuse("some of its gathers stand far from the others. Check their coordinates and scalars")
    columns = np.append(0, np.cumsum(counts)).astype(int)
    positions = np.stack([np.interp(np.arange(columns[-1] + 1), columns, axis) for axis in known.T], axis=-1)
    return positions, columns[ranks]


def _cube(headers: Headers, points: Array, lines: Array, along: Array, box: tuple[int, int]) -> tuple[Array, Array]:
    design = np.stack([np.ones(len(points)), lines, along], axis=-1)
    origin, across, step = fit = np.linalg.lstsq(design, points, rcond=None)[0]
    area = step[0] * across[1] - step[1] * across[0]
    if np.abs(design @ fit - points).max() >= 0.5 * np.sqrt(abs(area)):
        raise headers.refuse(
            "its coordinates do not lie on the grid of its inline and crossline numbers. Check data.header_bytes"
        )
    if area < 0:  # A grid has each line to the left of the one before.
        origin, across, lines = origin + (box[0] - 1) * across, -across, box[0] - 1 - lines
    line, column = np.indices(box).reshape(2, -1, 1)
    return origin + line * across + column * step, lines * box[1] + along
