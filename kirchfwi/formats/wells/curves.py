"""Tell which curves are the elastic logs, and in what units their values are."""

import re
from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth import rocks
from kirchfwi.formats.text import units
from kirchfwi.formats.text.cells import NULLS

# Names in lower case without punctuation, the most trusted first.
SLOWNESS_NAMES = {
    "vp": "dtco dtc dt dtp dt4p dtcomp ac dt24 dtl dtln dtlf dtmn dtcr dtct hac sonic son psonic "
    "slowness pslowness deltat",
    "vs": "dtsm dts dtsh dtshear acs dt2 dt1 dt4s dtsd dtsf dtsfast dtss dtsx dtsxx dt2r dt1r ssonic sslowness",
}
OTHER_NAMES = {
    "vp": "vp velp pvel pvelocity pwave pwavevelocity vpvelocity vcomp vel velocity",
    "vs": "vs vels svel svelocity swave swavevelocity vsvelocity vshear shearvelocity",
    "rho": "rhob rhoz rho den dens density bulkdensity zden zdnc rho8 rhom denb bden robb sbd2 aldcdens hden",
}
_ENDINGS = re.compile(r"(ed|edit|edited|log|raw|fin|final|cor|corr|c|cal|merge|merged|spl|despiked|insitu|\d)+")
# Curves that share a unit or a word with an elastic log, and are something else.
_OTHER = re.compile(
    r"stoneley|mud(?! ?rock)|fluid|matrix|grain|apparent|poros|correction|ratio\b|flag|error|quality"
    r"|\b(dtst|dtmaa?|dtf|dtfl|dtm|rhomaa?|rhog|rhofl?|drho|st|ma|fl|qc|err|rms|avg)\b|vp.?vs"
)
# The descriptions and the names of curves that are not of the whole rock.
_PART = re.compile(
    r"^(?!.*\bbulk).*\b(matrix|grain|mineral|fluid|mud|water|oil|gas|shale|clay|dry rock) (dens|slow|vel|transit|delta)"
    r"|\b(dens\w+|slowness|velocity) (of (the )?(matrix|grain|mineral|fluid|mud)|correction$|porosity)"
)
_PART_NAME = re.compile(
    r"(rho[bz]?|dens?|density)_[mgfw]|.*_(ma|mat|matrix|min|mineral|grain|fl|fluid|dry|cl|clay)"
    r"|(rho|dens?)_?(w|wat|water|brine|oil|gas|hc|mf|mud|sh|shale|cl|clay|mat|matrix|min|gr|grain|dry)"
)
_SUBSTITUTED = re.compile(r".*[\W_](gas|oil|brine|wet|frm|sub)\d*", re.IGNORECASE)
# What a name or a description says of a curve that was computed from a relation.
_MADE_UP = r"syn(th?|thetic)?|pred(icted)?|est(imated)?|pseudo|gard(ner)?|cast(agna)?|gc|faust|mudrock|model(l?ed)?|ml"
_RELATION = re.compile(
    r"synthetic|synthesi[sz]ed|predict|pseudo|gardner|castagna|greenberg|mud ?rock|faust|krief|xu white|\bhan\b"
    r"|empirical|regression|neural|machine learn|modell?ed|rock physics"
)
_FROM = {
    "vp": r"resistivity|density|rhob",
    "vs": r"vp|dt|dtco?|p (wave|sonic|vel\w*)|compress\w*",
    "rho": r"vp|dt|dtco?|p (wave|sonic|vel\w*)|compress\w*|sonic|velocity",
}
_SHEAR = re.compile(r"shear|dipole|\bs\b|\bs.?(wave|sonic)")
_DESCRIPTIONS = {
    "vp": r"compress|p.?wave|p.?sonic|^(?!.*(shear|stoneley|s.?wave|s.?sonic|mud|fluid|matrix)).*sonic",
    "vs": r"shear|\bs.?wave|\bs.?sonic",
    "rho": r"^(?!.*(corr|delta|matrix|grain|fluid|mud|apparent|porosity)).*bulk dens",
}
# In SI: what one sample can be, and what the median of a whole log usually is.
POSSIBLE = {"vp": (250, 9000), "vs": (40, 5500), "rho": (900, 5500)}
USUAL = {"vp": (1400, 7200), "vs": (100, 4300), "rho": (1200, 3500)}
_GUESSES = ("us/ft", "us/m", "s/m", "ms/m", "m/s", "ft/s", "km/s", "g/cm3", "kg/m3")


class Undecided(Exception):
    """The values fit more than one unit."""


def sizes_for(key: str) -> dict[str, float]:
    """Give the units that a log can have."""
    return units.DENSITY if key == "rho" else units.SLOWNESS | units.VELOCITY


def usual_names(key: str) -> list[str]:
    """Give the names that a log usually has, the most trusted first."""
    return f"{SLOWNESS_NAMES.get(key, '')} {OTHER_NAMES[key]}".split()


def candidates(key: str, names: Sequence[str], stated: Sequence[str], descriptions: Sequence[str]) -> list[int]:
    """List the curves that may be this log, the likeliest first: by name, part of a name, description, and unit."""
    known = usual_names(key)
    everyone = " ".join([*SLOWNESS_NAMES.values(), *OTHER_NAMES.values()]).split()
    plain = [units.plain(name)[:40] for name in names]
    words = [re.sub(r"[\W_]+", " ", f"{a} {b}".lower()[:200]) for a, b in zip(names, descriptions, strict=True)]
    # DT1 and DT2 are the shear of a dipole tool, or two runs of a plain sonic.
    dipole = any(name in SLOWNESS_NAMES["vp"].split() for name in plain)
    for i, name in enumerate(plain):
        if name in ("dt1", "dt2") and not _SHEAR.search(words[i]) and not (dipole and names[i].isalnum()):
            plain[i] = "dt"
    # VS is also a vertical section, and AC a caliper: a curve in a unit of another kind is not this log.
    fit = [i for i, unit in enumerate(stated) if unit not in units.LENGTH and unit not in ("v/v", "%", "ohmm", "ohm.m")]
    fit = [i for i in fit if not _is_of_a_part(names[i], words[i], plain)]
    found = [i for name in known for i in fit if plain[i] == name]
    fit = [i for i in fit if plain[i] not in everyone]
    found += [i for name in known for i in fit if plain[i].startswith(name) and _ENDINGS.fullmatch(plain[i], len(name))]
    found += [i for name in known for i in fit if re.fullmatch(f"{name}({_MADE_UP})", plain[i])]
    fit = [i for i in fit if not _OTHER.search(words[i]) and not (key == "vp" and _SHEAR.search(words[i]))]
    parts = {i: re.split(r"[\W_]+", names[i].lower()) for i in fit if not stated[i] or stated[i] in sizes_for(key)}
    found += [i for name in known for i in parts if name in parts[i]]
    fit = [i for i in fit if stated[i] in sizes_for(key)]
    found += [i for i in fit if re.search(_DESCRIPTIONS[key], words[i])]
    if not found and key != "vs":  # an unknown slowness beside the sonic may as well be a tube wave as a shear wave
        fit = [i for i in fit if not re.match("dts|vs", plain[i]) and not set(parts[i]) & set(everyone)]
        found = [i for i in fit if stated[i] in units.SLOWNESS or re.search("den|rho|rhb", plain[i])]
        found = found if len(found) == 1 else []
    return list(dict.fromkeys(found))


def _is_of_a_part(name: str, words: str, others: Sequence[str]) -> bool:
    """Say whether a curve is that of the matrix or a fluid, or is a correction, whatever its name."""
    # RHOM is the bulk density of one tool, and in rock physics that of the matrix, with RHOF beside it.
    if units.plain(name) == "rhom" and (name not in ("RHOM", "rhom") or {"rho", "rhof", "rhofl"} & set(others)):
        return True
    return bool(_PART.search(words) or _PART_NAME.fullmatch(name.lower().replace(" ", "_")))


def is_substituted(name: str) -> bool:
    """Say whether a curve's name tells that it is of the rock with another pore fluid."""
    return bool(_SUBSTITUTED.fullmatch(name[:80]))


def is_matrix(name: str, description: str, values: Array) -> bool:
    """Say whether a lone RHOM, in kg/m³, is the density of the matrix: it is if it never shows any porosity."""
    return units.plain(name) == "rhom" and "bulk" not in description.lower() and np.nanpercentile(values, 5) > 2550


def is_derived(key: str, name: str, description: str) -> bool:
    """Say whether a curve's name or description tells that it was computed from other logs."""
    parts, words = re.split(r"[\W_]+", name.lower()[:80]), re.sub(r"[\W_]+", " ", f"{name} {description}".lower()[:300])
    # A velocity is often "calculated" from its own slowness. A slowness or a density has no such excuse.
    marks = _MADE_UP + ("" if parts[0].startswith("v") else "|calc")
    return bool(
        any(re.fullmatch(rf"({'|'.join(usual_names(key))})?({marks})\d*", part) for part in parts)
        or _RELATION.search(words)
        or re.search(rf"(computed|calculated|derived|estimated)\b.* from (the )?({_FROM[key]})\b", words)
    )


def without_nulls(values: Array) -> Array:
    """Blank what cannot be a reading: the usual nulls of either sign, and all that is not positive."""
    suspect = np.isin(values, np.abs(NULLS))
    # A 999 among its like is a velocity; one that stands out is a null.
    rows = np.flatnonzero(~suspect)
    beside = np.pad(values[rows], 1, constant_values=np.nan)
    before = np.searchsorted(rows, np.arange(len(values)))
    run = np.diff(np.r_[-1, rows, len(values)])[before] - 1
    # The longer the run, the closer its neighbours must be.
    near = [np.abs(side - values) < 0.2 * values / np.clip(run, 1, 40) for side in (beside[before], beside[before + 1])]
    kept = np.where(run == 1, near[0] & near[1], near[0] | near[1]) & (run <= 40)
    return np.where((values > 0) & (~suspect | kept), values, np.nan)


def to_si(values: Array, unit: str) -> Array:
    """Convert to m/s or kg/m³."""
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / (values * units.SLOWNESS[unit]) if unit in units.SLOWNESS else values * units.KNOWN[unit]


def choose_unit(key: str, name: str, stated: str, values: Array, others: dict[str, Array]) -> str | None:
    """Give the unit that the values are in, or None if they are no such log. `others` are the logs read so far."""
    sizes, middle = sizes_for(key), np.nanmedian(values)
    medians = {unit: float(to_si(middle, unit)) for unit in (stated, *_GUESSES) if unit in sizes}
    usual = [unit for unit, median in medians.items() if USUAL[key][0] <= median <= USUAL[key][1]]
    possible = stated in medians and POSSIBLE[key][0] <= medians[stated] <= POSSIBLE[key][1]
    slowness = stated in units.SLOWNESS or (
        stated not in units.VELOCITY and units.plain(name).startswith(tuple(SLOWNESS_NAMES.get(key, "?").split()))
    )
    # A slowness is taken for a velocity, or the reverse, only if nothing else fits. A near constant is a null.
    akin = [unit for unit in usual if (unit in units.SLOWNESS) == slowness]
    unlike = [unit for unit in usual if unit not in akin and np.nanmax(values) > 1.005 * np.nanmin(values)]
    usual = akin if akin or possible else unlike
    if key == "vs" and "vp" in others and (both := np.isfinite(values + others["vp"])).any():
        ratio = {unit: np.median(others["vp"][both] / to_si(values[both], unit)) for unit in medians}
        if possible and 0.8 < ratio[stated] < 1.25:
            return None  # another P log
        # Beside vp, a shear log in the wrong unit is three times too fast or too slow.
        expected = np.median(others["vp"][both] / rocks.shear_from_vp(others["vp"][both]))
        fitting = [unit for unit in medians if 0.45 < expected / ratio[unit] < 2.2 and ratio[unit] > 1.25]
        usual = [unit for unit in akin if unit in fitting] or [unit for unit in unlike if unit in fitting]
        usual = usual if stated in usual else sorted(usual, key=lambda unit: abs(np.log(expected / ratio[unit])))[:1]
        possible = possible and ratio[stated] > 1.25
    if key == "vp" and len(usual) > 1 and (both := np.isfinite(values + others.get("rho", np.nan))).any():
        # Soft rock in feet has the numbers of hard rock in metres. Salt, 500 kg/m³ below Gardner, keeps its label.
        density, beside = np.median(others["rho"][both]), np.median(values[both])
        off = {unit: abs(rocks.density_from_vp(to_si(beside, unit)) - density) for unit in usual}
        near = [unit for unit in usual if off[unit] < 220]
        if len(near) == 1 and off.get(stated, np.inf) > 550:
            return near[0]
    if stated in usual or len(usual) == 1:
        return stated if stated in usual else usual[0]
    if not usual:
        return stated if possible else None
    raise Undecided(" or ".join(usual))
