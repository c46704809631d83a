"""The angle of incidence, or the offset, of each migrated trace."""

import re
from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.segy.header_bytes import EXACT_ANGLES
from kirchfwi.formats.segy.headers import Headers, factor
from kirchfwi.formats.segy.options import LONGEST_OFFSET, MOST_ANGLES, Angle

RANGE = r"(?<![\d.])(\d\d?(?:\.\d+)?)\s*(?:-|TO)\s*(\d\d?(?:\.\d+)?)\s*DEG"


def effective_angle(mode: str, angle: Angle) -> float:
    """Give the one angle in degrees whose reflection coefficient is that of an even stack over a range of them.

    To leading order PS grows as sin θ, and PP changes as sin² θ, so it is the angle with the mean of that.

    >>> round(effective_angle("pp", (0, 30)), 1), round(effective_angle("ps", (0, 30)), 1)
    (17.1, 14.8)
    """
    if not isinstance(angle, Sequence):
        return float(angle)
    power, sines = 1 if mode == "ps" else 2, np.sin(np.radians(np.linspace(*angle, 201)[1::2]))
    return float(np.degrees(np.arcsin(np.mean(sines**power) ** (1 / power))).round(3))


def trace_angles(headers: Headers, traces: Array, columns: Array, mode: str, place: int, files: int) -> Array:
    """Give the angle of each trace in degrees, for the file at `place` among the `files` of its mode."""
    options = headers.options
    moved = "angle" in (options.header_bytes or {})
    if EXACT_ANGLES in headers.file.text and not moved:
        degrees = headers["angle"][traces] / 1000
    else:
        degrees = headers["angle" if moved else "offset"][traces] * factor(options.angle_scalar or 1)
    folds = np.bincount(columns)
    # A CDP that comes twice does not make a gather of a stack.
    if np.mean(folds[folds > 0] == 1) > 0.5 or options.stack_angles(mode)[1] and not np.ptp(degrees):
        own = float(degrees[0]) if not np.ptp(degrees) and 0 < degrees[0] < 90 else None
        return np.full(len(traces), _stack_angle(headers, own, mode, place, files))
    if np.ptp(degrees) == 0:
        raise headers.refuse(
            "its traces share columns, but the offset field gives them all one angle. Set angle, or cdp, inline and "
            "crossline, in data.header_bytes; or data.stack_angle, if it is a stack"
        )
    if np.abs(degrees).max() >= 90:
        raise headers.refuse(
            f"its offset field reaches {np.abs(degrees).max():g}, which is no angle in degrees. If these are offsets, "
            "name it under data.offset_gathers; or else set data.angle_scalar or data.header_bytes.angle"
        )
    if degrees.min() < 0:
        headers.note("negative angles are taken as positive ones, with their polarity as it is")
    return np.abs(degrees).round(6)


def _stack_angle(headers: Headers, own: float | None, mode: str, place: int, files: int) -> float:
    """Take a stack's angle from the job, or else from its trace headers, which give `own`, or its text header."""
    key, given = headers.options.stack_angles(mode)
    ends = [angle for angle in given if not isinstance(angle, Sequence)]
    if files == 1 and len(given) == len(ends) == 2 and (mode == "pp" or key == "ps_stack_angle"):
        given = ((ends[0], ends[1]),)
    shared = mode == "ps" and key == "stack_angle"
    if len(given) == files:
        return effective_angle(mode, given[place])
    key = "ps_stack_angle" if mode == "ps" else key
    if given and not shared:
        raise headers.refuse(
            f"data.{key} must give one angle, or one range, for each of the {files} {mode.upper()} files"
        )
    if own is not None:
        return own
    ranges = {(float(low), float(high)) for low, high in re.findall(RANGE, headers.file.text.upper())}
    if len(ranges) == 1 and (span := ranges.pop())[0] < span[1] < 90:
        headers.note(f"it is taken to be a stack of {span[0]:g}-{span[1]:g}°, as its text header says (data.{key})")
        return effective_angle(mode, span)
    if mode != "pp" or files > 1:
        raise headers.refuse(f"it is a stack, and its headers give no angle. Set data.{key}")
    headers.note("it is a stack with no angle, and is taken to be at normal incidence (data.stack_angle)")
    return 0.0


def trace_offsets(every: list[Headers], used: list[Array], columns: list[Array]) -> list[Array]:
    """Give the offset in m of each trace that is used. Offsets that differ from gather to gather are put in classes."""
    found = []
    for headers, traces in zip(every, used, strict=True):
        offsets = np.abs(headers["offset"][traces].astype(float)) * headers.unit
        if not offsets.any():
            offsets = np.hypot(*(headers.points("receiver") - headers.points("source"))[traces].T).round(1)
        found.append(offsets)
    together = np.concatenate(found)
    if not np.ptp(together) or not 90 <= together.max() <= LONGEST_OFFSET:
        raise every[0].refuse(
            f"its offsets run from {together.min():g} to {together.max():g} m, which are not those of gathers. Name "
            "angle gathers and stacks under data.angle_gathers, or set offset in data.header_bytes"
        )
    most = min(2 * int(np.bincount(np.concatenate(columns)).max()), MOST_ANGLES)
    if len(np.unique(together)) <= most:
        return found
    step = np.ptp(together) / (most - 1)
    every[0].note(f"its offsets vary from gather to gather, and are put in classes of {step:.3g} m")
    return [together.min() + step * np.rint((offsets - together.min()) / step) for offsets in found]
