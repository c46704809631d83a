"""Tell which curves are the elastic logs, and in what units their values are."""

import re
from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth import rocks
from kirchfwi.formats import units
from kirchfwi.formats.cells import NULLS

# Names in lower case without punctuation, the most trusted first.
SLOWNESS_NAMES = {
    "vp": "dtco dtc dt dtp dt4p dtcomp ac dt24 dtl dtln dtlf dtmn dtcr dtct sonic son psonic slowness pslowness deltat",
    "vs": "dtsm dts dtsh dtshear acs dt4s dt2 dt1 dtsd dtsf dtsfast dtss dtsx dtsxx dt2r dt1r ssonic sslowness",
}
OTHER_NAMES = {
    "vp": "vp velp pvel pvelocity pwave pwavevelocity vpvelocity vcomp vel velocity",
    "vs": "vs vels svel svelocity swave swavevelocity vsvelocity vshear shearvelocity",
    "rho": "rhob rhoz rho den dens density bulkdensity zden zdnc rho8 rhom denb bden robb sbd2 aldcdens hden",
}
_ENDINGS = r"(ed|edit|edited|log|raw|fin|final|cor|corr|c|cal|merge|merged|spl|despiked|insitu|\d{1,2})+"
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


def candidates(key: str, names: Sequence[str], stated: Sequence[str], descriptions: Sequence[str]) -> list[int]:
    """List the curves that may be this log, the likeliest first: by name, by name with an ending, by description."""
    known = f"{SLOWNESS_NAMES.get(key, '')} {OTHER_NAMES[key]}".split()
    everyone = " ".join([*SLOWNESS_NAMES.values(), *OTHER_NAMES.values()]).split()
    plain = [units.plain(name)[:40] for name in names]
    # VS is also a vertical section, and AC a caliper: a curve in a unit of another kind is not this log.
    fit = [i for i, unit in enumerate(stated) if unit not in units.LENGTH and unit not in ("v/v", "%", "ohmm", "ohm.m")]
    found = [i for name in known for i in fit if plain[i] == name]
    fit = [i for i in fit if plain[i] not in everyone]
    found += [i for name in known for i in fit if re.fullmatch(name + _ENDINGS, plain[i])]
    words = [f"{name} {description}".lower()[:200] for name, description in zip(names, descriptions, strict=True)]
    found += [i for i in fit if stated[i] in sizes_for(key) and re.search(_DESCRIPTIONS[key], words[i])]
    return list(dict.fromkeys(found))


def without_nulls(values: Array) -> Array:
    """Blank what cannot be a reading: the usual nulls of either sign, and all that is not positive."""
    suspect = np.isin(values, np.abs(NULLS))
    # One 999 among its like is a velocity; a run of them, or one that stands out, is a null.
    beside = np.pad(values, 1, constant_values=np.nan)
    smooth = [(side != values) & (np.abs(side - values) < 0.2 * values) for side in (beside[:-2], beside[2:])]
    return np.where((values > 0) & ~(suspect & ~(smooth[0] & smooth[1])), values, np.nan)


def to_si(values: Array, unit: str) -> Array:
    """Convert to m/s or kg/m³."""
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / (values * units.SLOWNESS[unit]) if unit in units.SLOWNESS else values * units.KNOWN[unit]


def choose_unit(key: str, name: str, stated: str, values: Array, others: dict[str, Array]) -> str | None:
    """Give the unit that the values are in, or None if they are no such log. `others` are the logs read so far."""
    sizes, middle = sizes_for(key), np.nanmedian(values)
    slowness = stated in units.SLOWNESS or units.plain(name).startswith(tuple(SLOWNESS_NAMES.get(key, "?").split()))
    family = (
        units.DENSITY
        if key == "rho"
        else units.SLOWNESS
        if slowness and stated not in units.VELOCITY
        else units.VELOCITY
    )
    options = dict.fromkeys(
        unit for unit in (stated, *_GUESSES) if unit in family or (unit == stated and unit in sizes)
    )
    medians = {unit: float(to_si(middle, unit)) for unit in options}
    usual = [unit for unit in options if USUAL[key][0] <= medians[unit] <= USUAL[key][1]]
    if key == "vs" and "vp" in others and (both := np.isfinite(values + others["vp"])).any():
        # Beside vp, a shear log in the wrong unit is three times too fast or too slow.
        expected = rocks.shear_from_vp(others["vp"][both])
        off = {unit: np.median(to_si(values[both], unit) / expected) for unit in options}
        usual = [unit for unit in usual if 0.45 < off[unit] < 2.2]
        usual = usual if stated in usual else sorted(usual, key=lambda unit: abs(np.log(off[unit])))[:1]
    if stated in usual or len(usual) == 1:
        return stated if stated in usual else usual[0]
    if not usual:
        return stated if stated in medians and POSSIBLE[key][0] <= medians[stated] <= POSSIBLE[key][1] else None
    if key == "vp" and "rho" in others:
        density = np.nanmedian(others["rho"])
        near = [unit for unit in usual if abs(rocks.density_from_vp(medians[unit]) - density) < 220]
        if len(near) == 1:
            return near[0]
    raise Undecided(" or ".join(usual))
