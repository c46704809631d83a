"""Units as files spell them, and their sizes in SI. Pint is slow to import, and lacks spellings such as US/F."""

import re
import unicodedata

FOOT = 0.3048
LENGTH = {"m": 1.0, "ft": FOOT, "km": 1e3, "cm": 0.01, "mm": 1e-3, "in": 0.0254, "0.1in": 0.00254}
TIME = {"s": 1.0, "ms": 1e-3}
VELOCITY = {"m/s": 1.0, "ft/s": FOOT, "km/s": 1e3, "kft/s": 1e3 * FOOT}
SLOWNESS = {"us/ft": 1e-6 / FOOT, "us/m": 1e-6, "s/m": 1.0, "ms/m": 1e-3, "ms/ft": 1e-3 / FOOT}
DENSITY = {"g/cm3": 1e3, "kg/m3": 1.0, "lb/ft3": 16.018463}
ANGLE = {"deg": 0.017453292519943295, "rad": 1.0}
KNOWN = LENGTH | TIME | VELOCITY | SLOWNESS | DENSITY | ANGLE

_SPELLINGS = {
    "m": "meter meters metre metres mtr",
    "ft": "f feet foot ftus usft",
    "in": "inch inches ins",
    "0.1in": ".1in 1in .1inch 0.1inch",
    "s": "sec secs second seconds",
    "ms": "msec msecs millisecond milliseconds millisec",
    "us": "usec usecs microsec microsecond microseconds",
    "g": "gm gr gram grams",
    "cm3": "cc c3",
    "deg": "° degree degrees dega degs",
    "rad": "radian radians",
    "us/ft": "uspf usf usft-1",
    "us/m": "uspm",
    "m/s": "mps ms-1",
    "ft/s": "fps",
    "km/s": "m/ms kms-1",
    "ms/m": "s/km",
    "g/cm3": "gcc gcm3 gcm-3 t/m3 kg/l sg",
    "kg/m3": "k/m3 k/m kgm3 kgm-3",
}
_USUAL = {other: usual for usual, others in _SPELLINGS.items() for other in others.split()}


def canonical(unit: str) -> str:
    """Give the usual spelling of a unit, such as us/ft for USEC/F."""
    unit = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").replace("−", "-")
    unit = re.sub(r"[\s^*()\[\]]", "", re.sub(r"[ _]per[ _]|_", "/", unit)).rstrip(".")
    unit = "/".join(_USUAL.get(part, part) for part in unit.split("/"))
    return _USUAL.get(unit, unit)


def split_heading(heading: str) -> tuple[str, str]:
    """Part a heading such as `Depth (m)`, `twt_ms` or `DT us/ft` into its name and its unit, which may be empty."""
    heading = " ".join(heading.split())[:200]
    for bracket in re.finditer(r"[(\[]([^()\[\]]*)[)\]]", heading):
        if canonical(bracket[1]) in KNOWN:
            return (heading[: bracket.start()] + heading[bracket.end() :]).strip(" _"), canonical(bracket[1])
    # The unit can share its brackets, or even its word, with the datum: (ft RKB), [m TVDSS], (mMD).
    for word in re.finditer(r"(?<=[(\[ ,])(?:(m|ft)(?=(?:md|tvd|ss|r?kb|b?rt|msl)\w*\b)|[^\s,()\[\]]+)", heading, re.I):
        bracketed = re.search(r"[(\[][^)\]]*$", heading[: word.start()])
        if (bracketed or word[1]) and canonical(word[0]) in KNOWN.keys() - {"in"}:
            return heading[: word.start()] + heading[word.end() :].lstrip(" ,"), canonical(word[0])
    for gap in re.finditer(r"[\s_.,/:]+", heading):
        name, unit = heading[: gap.start()], canonical(heading[gap.end() :])
        # The S of V_S and DT_S is a wave, not a second.
        if name and unit in KNOWN and not (unit == "s" and name.lower() in ("v", "dt", "vel", "velocity")):
            return re.sub(r"[ _]in$", "", name), unit
    if unknown := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*/[^()\[\]]*)[)\]]", heading):
        return unknown[1], canonical(unknown[2])
    return heading, ""


def plain(name: str) -> str:
    """Reduce a name to its lower-case letters and digits, for comparison."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())
