"""Which component each trace of a file holds: from the job's key, the trace codes, or the order of the traces."""

from collections.abc import Collection

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.segy.header_bytes import TRACE_CODES
from kirchfwi.formats.segy.headers import Headers
from kirchfwi.formats.segy.options import CHANNELS
from kirchfwi.formats.segy.stations import COORDINATES

# A trace's label is its place in CHANNELS, or else one of these.
PLAIN, UNWANTED, DEAD, AUXILIARY, UNASKED, UNKNOWN, INCOMPLETE, ASTRAY, MISTIMED = range(-1, -10, -1)
PRESSURE = CHANNELS.index("pressure")
REASONS = {
    DEAD: "dead: flagged in its header",
    AUXILIARY: "dropped: auxiliary channel",
    UNASKED: "dropped: pressure sensor, which no key asks for",
    UNKNOWN: "dropped: its trace code names no component",
    INCOMPLETE: "dropped: its station lacks a component, and nothing says which",
    ASTRAY: "dropped: its coordinates are missing or far from the others",
    MISTIMED: "dropped: its delay is far from the others",
}
# The key that a component may come under instead of its own.
STANDS_FOR = {
    "radial": ("inline",),
    "transverse": ("crossline",),
    "inline": ("radial",),
    "crossline": ("transverse",),
    "east": ("inline", "crossline"),
    "north": ("inline", "crossline"),
}


def label_codes(headers: Headers) -> Array:
    """Label each trace by its identification code alone."""
    codes = headers["trace_code"]
    meanings = dict.fromkeys([*range(4, 11), *range(18, 42)], AUXILIARY) | {0: PLAIN, 1: PLAIN, 2: DEAD, 3: DEAD}
    meanings |= {15: CHANNELS.index("vertical")}
    for table in (TRACE_CODES, headers.options.trace_codes or {}):
        meanings |= {code: CHANNELS.index(name) for name, code in table.items()}
    labels = np.full(len(codes), UNKNOWN, np.int8)
    for code in meanings.keys() & set(np.unique(headers.columns["trace_code"]).tolist()):
        labels[codes == code] = meanings[code]
    if not (labels >= PLAIN).any() and len(np.unique(codes[labels == UNKNOWN])) == 1:
        headers.note(
            f"its trace code {codes[labels == UNKNOWN][0]} is not a standard one, and is taken to mean seismic"
        )
        labels[labels == UNKNOWN] = PLAIN
    return labels


def label_traces(headers: Headers, keys: Collection[str]) -> Array:
    """Label each trace of a file that the job names under `keys`."""
    labels = label_codes(headers)
    plain, horizontal = np.sum(labels == PLAIN), np.sum((labels > 0) & (labels != PRESSURE))
    if 0 < horizontal < 3 * plain and not (labels == 0).any() and {"records", "vertical"} & set(keys):
        headers.note("only its horizontal components have trace codes, and the rest are taken to be vertical")
        labels[labels == PLAIN] = CHANNELS.index("vertical")
    if not {"records", "pressure"} & set(keys) and ((labels >= PLAIN) & (labels != PRESSURE)).any():
        labels[labels == PRESSURE] = UNASKED
    coded = _named(labels)
    several = "records" in keys or len(keys) > 1
    if not (labels >= PLAIN).any():
        raise headers.refuse(
            "its trace codes (bytes 29-30) mark every trace as dead or auxiliary. If they are wrong, set "
            "data.trace_codes"
        )
    if (
        headers.options.component_order
        and len(set(coded) - {"pressure"}) < 2
        and (several or _repeats(headers, labels >= PLAIN))
    ):
        labels = _label_by_order(headers, labels)
        coded = _named(labels)
    elif set(coded) <= {"pressure"} and several and (not coded or (labels == PLAIN).any()):
        raise headers.refuse(
            "its trace codes do not tell the components apart. Set data.component_order, such as "
            '["vertical", "inline", "crossline"], or name a file of one component under that component\'s key'
        )
    elif len(coded) < 2 and not several:
        (key,) = keys
        name = coded[0] if coded and key not in ("east", "north") else key
        if coded and coded[0] not in (key, *STANDS_FOR.get(key, ())):
            raise _mismatch(headers, key, coded)
        if name != key:
            headers.note(f"it is named under data.{key}, but its trace codes say {name}, and it is read so")
        labels[labels >= PLAIN] = CHANNELS.index(name)
        coded = [name]
        if _repeats(headers, labels >= 0, "record"):
            raise headers.refuse(
                "its records hold each receiver more than once. If these are components, set data.component_order"
            )
    labels[labels == PLAIN] = UNKNOWN
    if "records" not in keys:
        wanted = set()
        for key in keys:
            if not (found := {key} & set(coded) or set(STANDS_FOR.get(key, ())) & set(coded)):
                raise _mismatch(headers, key, coded)
            wanted |= found
        if wanted & {"inline", "crossline"}:  # Rotation needs both.
            wanted |= {"inline", "crossline"}
        for name in sorted(set(coded) - wanted):
            headers.note(f"its {name} traces are not used, as no key asks for them (data.records takes all)")
            labels[labels == CHANNELS.index(name)] = UNWANTED
    return labels


def _named(labels: Array) -> list[str]:
    return [CHANNELS[label] for label in np.unique(labels[labels >= 0])]


def _mismatch(headers: Headers, key: str, coded: list[str]) -> Exception:
    return headers.refuse(
        f"it is named under data.{key}, but its trace codes say {' and '.join(coded)}. Name it under the right key, "
        "or set data.trace_codes"
    )


def _groups(headers: Headers, rows: Array, names: tuple[str, ...]) -> tuple[Array, Array]:
    """Give each of `rows` its rank, in file order, among those that agree in the fields `names`, and their number."""
    keys = [headers[name][rows] for name in names]
    order = np.lexsort(keys)
    new = np.ones(len(rows), bool)
    new[1:] = np.logical_or.reduce([np.diff(key[order]) != 0 for key in keys])
    group = np.cumsum(new) - 1
    ranks, sizes = np.empty((2, len(rows)), int)
    ranks[order], sizes[order] = np.arange(len(rows)) - np.flatnonzero(new)[group], np.bincount(group)[group]
    return ranks, sizes


def _repeats(headers: Headers, used: Array, *more: str) -> bool:
    """Tell whether most traces share their stations with another, in a file that has stations."""
    rows = np.flatnonzero(used)
    spread = any(np.ptp(headers[name][rows].astype(float)) for name in COORDINATES)
    return spread and bool(np.mean(_groups(headers, rows, (*COORDINATES, *more))[1] > 1) > 0.5)


def _label_by_order(headers: Headers, labels: Array) -> Array:
    order = np.array(
        [UNWANTED if name == "skip" else CHANNELS.index(name) for name in headers.options.component_order or ()]
    )
    # Hydrophones that their code names stand outside an order that has no place for them.
    placed = UNWANTED in order or PRESSURE in order
    rows = np.flatnonzero(np.where(np.isin(labels, (PRESSURE, UNASKED)), placed, (labels >= PLAIN) | (labels == DEAD)))
    ranks, sizes = _groups(headers, rows, COORDINATES)
    whole = sizes % len(order) == 0
    if whole.mean() < 0.5:
        raise headers.refuse(
            f"most of its stations do not have the {len(order)} traces that data.component_order names"
        )
    labels[rows] = np.where(labels[rows] < PLAIN, labels[rows], np.where(whole, order[ranks % len(order)], INCOMPLETE))
    return labels
