"""The sections of a starting model, which may be in depth: SEG-Y has no field that says so."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.file_layout import open_file
from kirchfwi.formats.segy.migrated import Section, read_section
from kirchfwi.formats.segy.options import AS_LABELLED
from kirchfwi.formats.text.columns import LATEST

INTERVAL = 0.002  # s, of a section that is taken to time
_LENGTH = r"\d *(m|ft|feet|met(er|re)s?)\b(?! ?/)"
_SAMPLING = r"\b(sampl\w+ (interval|rate|step|increment)|dz|z (step|inc\w*))\b[^\da-z]{0,30}[\d.]*"
# The first that a textual header matches holds. A depth migration is often stretched to time, and so proves nothing.
_SIGNS = (
    ("time", r"(convert|stretch|scal|transform)\w* (back )?(from depth )?(in)?to (pp )?(time|twt)|depth.to.time"),
    ("depth", r"domain\W+depth\b|\b(in|vs\.?|against) depth\b|\bdepth domain\b(?! migr)|time.to.depth|\bto depth\b"),
    ("time", r"domain\W+(time|twt)\b|\b(in|vs\.?|against) (time|twt)\b|\btime (domain|min|range)\b|\btwt\b"),
    ("depth", rf"{_SAMPLING}{_LENGTH}|\bdepth (min|max|step|range|interval|increment|sampl\w+|axis)\b"),
    ("time", rf"{_SAMPLING}\d *(ms|msec|us)\b"),
    ("depth", r"\bdepth (interval )?(velocit|model)|\bvelocit\w+ \(depth\)"),
)


def read_sections(paths: Mapping[str, Path], domain: str = "auto", near: Array | None = None) -> dict[str, Section]:
    """Read those of "vp", "vs", "rho" and "vrms" that are given, in PP time.

    With `domain` "depth" they are taken to time by vp. With "auto", one that says that it is in depth is refused.
    `near` is as for `read_section`.
    """
    if domain == "depth" and paths:
        if "vp" not in paths or "vrms" in paths:
            raise InputError('`domain = "depth"` under [background] needs interval velocities in depth, as `vp`')
        return _in_time({name: _read_in_depth(path, near) for name, path in paths.items()}, paths["vp"])
    for path in paths.values() if domain == "auto" else ():
        if sign := depth_sign(open_file(path, AS_LABELLED).text, path.stem):
            raise InputError(
                f'{path} is in depth: {sign}. Under [background], give `domain = "depth"` to convert it with the '
                'interval velocities in `vp`, or `domain = "time"` if it is in time after all.'
            )
    return {name: read_section(path, near=near) for name, path in paths.items()}


def depth_sign(header: str, name: str) -> str:
    """Quote what a file's textual `header`, or else its `name`, says of its being in depth. Empty if nothing does."""
    text = " ".join(header.lower().split())
    text = re.sub(r"\b(water|source|cable|streamer|gun|receiver|hole|shot) depth", "", text)
    for domain, pattern in _SIGNS:
        if found := re.search(pattern, text):
            return f'its textual header says "{found[0]}"' if domain == "depth" else ""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    return "its name says so" if words & {"depth", "tvd", "tvdss"} and not words & {"time", "twt"} else ""


def _read_in_depth(path: Path, near: Array | None) -> Section:
    """Give a section whose `interval` and `start` are in m. The headers hold m or ft where they would hold ms."""
    field = open_file(path, AS_LABELLED).microseconds
    # Some programs write a step of 20 m as 20, and others as 20000.
    section = read_section(path, replace(AS_LABELLED, interval_ms=field) if 0 < field <= 100 else AS_LABELLED, near)
    return replace(section, interval=1e3 * section.interval * section.unit, start=1e3 * section.start * section.unit)


def _in_time(sections: dict[str, Section], path: Path) -> dict[str, Section]:
    """Convert by t = 2 ∫ dz / vp, with each sample's velocity holding down to the next, and the first up to zero."""
    from scipy.spatial import KDTree

    vp = sections["vp"]
    median = float(np.median(vp.values))
    speeds = vp.values * (1e3 if median < 20 else 0.3048 if median > 8000 or vp.unit != 1 else 1.0)
    if not 100 < speeds.min() <= speeds.max() < 10_000:
        raise InputError(f"{path} holds values from {vp.values.min():.4g} to {vp.values.max():.4g}, which are no vp")
    clocks = 2 * (vp.start / speeds[:, :1] + vp.interval * (np.cumsum(1 / speeds, axis=1, dtype=float) - 1 / speeds))
    clocks -= np.array([[np.interp(0, vp.times, clock) if vp.start < 0 else 0] for clock in clocks])
    times = np.arange(0, np.clip(clocks[:, -1].max(), 2 * INTERVAL, LATEST), INTERVAL)
    converted = {}
    for name, section in (sections | {"vp": replace(vp, values=speeds)}).items():
        same = np.array_equal(section.positions, vp.positions)
        nearest = np.arange(len(clocks)) if same else KDTree(vp.positions).query(section.positions)[1]
        values = [
            np.interp(np.interp(times, clocks[trace], vp.times), section.times, row)
            for trace, row in zip(nearest, section.values, strict=True)
        ]
        note = f"The {name} section was taken from depth to time, with a step of {section.interval:.4g} m."
        converted[name] = replace(
            section, values=np.array(values, np.float32), interval=INTERVAL, start=0.0, notes=(*section.notes, note)
        )
    return converted
