"""What the heading of a column says that it holds."""

import re

from kirchfwi.formats.text.units import KNOWN, canonical, plain, split_heading

# The usual headings for each part, in lower case and without punctuation or unit.
HEADINGS = {
    "x": r"(cdp|cmp|utm|map|rec|receiver|station|group|g|r)?(x|east|easting)(coord|coordinate|utm|pos)?",
    "y": r"(cdp|cmp|utm|map|rec|receiver|station|group|g|r)?(y|north|northing)(coord|coordinate|utm|pos)?",
    "inline": r"(inline|iline|inl|il)(no|nr|num|number|3d)?",
    "crossline": r"(crossline|xline|crl|xl|cl)(no|nr|num|number|3d)?",
    "cdp": r"(cdp|cmp)(no|nr|num|number)?",
    "md": r"(top)?(md|measureddepth|depthmd|mdepth|ahd|alongholedepth)(r?kb|rt|df|brt)?",
    "tvd": r"(top|depth)?(tvd|(true)?verticaldepth)(r?kb|rt|df|brt)?",
    "tvdss": r"(top|depth)?(tvd|z|(true)?verticaldepth|depth)(ss|b?msl|srd|sd|btdd|subsea|(below)?datum)|sstvd|subsea",
    "twt": r"(pp|vertical)?(twtt?|(two|2)way(travel)?(time)?)(time|pick|srd|msl|auto|picked)?|time(twt|twoway)",
    "owt": r"(vertical)?(owtt?|(one|1)way(travel)?(time)?)(time|pick|srd|msl)?|time(owt|oneway)",
    "time": r"t|t0|tau|(pp|travel|vertical)?times?|lag|(twtt?|(two|2)way(travel)?)(time)?",
    "amplitude": r"amp|ampl|amplitudes?|values?|wavelet|w|a",
    "inclination": r"inc|incl|inclination|dev|devi|deviation|angle|drift|hdev",
    "azimuth": r"(grid|true|hole)?(az|azi|azm|azim|azimuth|hazi|bearing|direction)(gn|tn|grid|true)?",
    "name": r"(horizon|surface|formation|top|marker|pick|event|layer|zone|unit|fm)s?(name)?|name",
    "velocity": r"(rms|nmo|stacking|stack)?(v|vel|velocity|velocities)(rms|nmo|stack|stk)?",
    "mode": r"mode|wave|wavemode",
    "delay": r"(receiver|rec|ps|s|shear|time)?(delay|static|shift|lag)s?|time|dt|t",
    "correction": r"(receiver|rec|ps|static)*corr(ection)?s?",
}
# Words that give a longer heading its meaning. The first match holds, so "time below datum" is no depth.
_WORDS = {
    "interval": r"\bv?(int|avg)\b|interval|average|delta",
    "velocity": r"\bvel|\bv?(rms|nmo)\b",
    "owt": r"\bowt|\b(one|1) ?way",
    "twt": r"\btwt|\b(two|2) ?way",
    "delay": r"static|delay",
    "time": r"\b(travel)?time\b",
    "md": r"\bmd(r?kb|rt)?\b|measured|along hole",
    "tvdss": r"tvd ?ss|sub ?sea|(tvd|depth).*(\bss\b|msl|srd|datum|sea level)",
    "tvd": r"\btvd|vertical depth",
    "depth": r"\bdepth?\b",
    "azimuth": r"\bazi",
    "inclination": r"\bincl?\b|inclination",
    "x": r"\bx\b(?! ?line)|easting",
    "y": r"\by\b|northing",
    "geographic": r"\b(lat|lon|long|latitude|longitude)\b",
    "elevation": r"\belev",
    "number": r"^(sample|index|no|number|level|cdp|cmp|station|trace|(in|x|cross) ?line)( (no|number|index))?$",
}


def is_heading(cell: str) -> bool:
    """Say whether a cell is a unit, or a usual heading over numbers."""
    name, unit = split_heading(cell)
    usual = any(re.fullmatch(pattern, plain(name)) for part, pattern in HEADINGS.items() if part != "name")
    return bool(usual or unit or meaning(name) or canonical(cell) in KNOWN)


def meaning(heading: str) -> str:
    """Give the part that a heading's words point to, or an empty string."""
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]).lower()))
    return next((part for part, pattern in _WORDS.items() if re.search(pattern, words)), "")
