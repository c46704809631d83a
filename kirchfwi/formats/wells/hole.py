"""What a log file says of the hole itself: its width, how well the density tool met its wall, and its height."""

import re
from collections.abc import Mapping

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.text import units
from kirchfwi.formats.text.cells import NULLS
from kirchfwi.formats.text.las import Item, Las

# For each curve: its usual names in lower case, the most trusted first, and the words that describe it.
_CURVES = {
    "caliper": (
        "cali caliper calliper cal hcal calx caly cald cals calr calc clcd dcali lcal ucav hdar hd hdia c1 c2 c13 c24",
        r"^(?!.*(diff|minus|excess)).*(call?iper|hole diam)",
    ),
    "bit_size": ("bs bit bitsize bitsz bsz bits", r"^(?!.*(diff|minus|call?iper)).*bit (size|diam)"),
    "density_correction": (
        "drho hdra dcor zcor denc drh drhb drhm rhoc deltarho densitycorrection corr",
        r"dens\w* (standoff )?correction|delta rho",
    ),
}
KEYS = tuple(_CURVES)
# m: the medians of holes from 2 to 40 inches wide. Only one of inches, mm and m can fit.
_WIDTHS = (0.05, 1.0)
# m: the Dead Sea's shore lies at -430, and no rig stands higher than this.
_HEIGHTS = (-450.0, 6000.0)
_REFERENCES = {
    r"d\.?f|floor|r\.?t\b|rotary": "edf df dfe elevdf ert rt rte",
    r"g\.?l|ground": "egl gl gle elevgl",
    r"": "ekb kb kbe kbelev elevkb ekbe rkb elz edf df dfe ert rt rte",
}


def sizes_for(key: str) -> dict[str, float]:
    """Give the units that a curve can have."""
    return units.DENSITY if key == "density_correction" else units.LENGTH


def candidates(key: str, file: Las) -> list[int]:
    """List the curves that may be this one, the likeliest first: by name, part of a name, and description."""
    usual, words = _CURVES[key]
    table, sizes = file.table, sizes_for(key)
    fit = [i for i, unit in enumerate(table.units) if unit in sizes or not unit]
    whole = {i: re.sub(r"(?<=\D\D)\d+$", "", units.plain(table.names[i])) for i in fit}
    parts = {i: re.split(r"[\W_]+|(?<=\w\w)\d+$", table.names[i].lower()) for i in fit}
    # Short names such as C1, which is also methane, count only with the right kind of unit.
    found = [i for name in usual.split() for i in fit if whole[i] == name and (table.units[i] or _telling(name))]
    found += [i for name in usual.split() for i in fit if name in parts[i] and table.units[i] and _telling(name)]
    found += [i for i in fit if re.search(words, _words(f"{table.names[i]} {file.descriptions[i]}"))]
    return [i for i in dict.fromkeys(found) if table.is_numeric(i)]


def to_si(key: str, values: Array, stated: str, given: str = "") -> tuple[Array, str] | None:
    """Give a curve in m or kg/m³ with the unit that it was read in, or None if it cannot be this curve.

    `stated` is the file's unit, which the values can overrule, and `given` the job's, which they cannot.
    """
    values = np.where(np.isin(np.abs(values), np.abs(NULLS)), np.nan, values)
    values = values if key == "density_correction" else np.where(values > 0, values, np.nan)
    if np.isnan(values).all():
        return None
    if key == "density_correction":
        # A correction is seldom over 0.25 g/cm³, and is never under 1 kg/m³ all the way.
        small = np.nanpercentile(np.abs(values), 90) < 1
        unit = given or (stated if stated == "lb/ft3" else "g/cm3" if small else "kg/m3")
        if not given and np.nanmin(values) > 1 and (np.nanmedian(values) > 900 or stated == "g/cm3"):
            return None  # a corrected density, which has the same names
        return values * units.DENSITY[unit], unit
    middle = np.nanmedian(values)
    tried = [given] if given else [unit for unit in (stated, "in", "mm", "m") if unit in units.LENGTH]
    fitting = [unit for unit in tried if _WIDTHS[0] <= middle * units.LENGTH[unit] <= _WIDTHS[1]]
    return (values * units.LENGTH[fitting[0]], fitting[0]) if fitting else None


def header_bit_size(file: Las) -> float | None:
    """Give the one bit size in m that the header states."""
    for name in _CURVES["bit_size"][0].split():
        if name in file.items and (
            read := to_si("bit_size", np.array([file.items[name].value]), file.items[name].unit)
        ):
            return float(read[0][0])
    return None


def kb_elevation(file: Las, depth_unit: str) -> float | None:
    """Give the height in m of the logs' depth reference above sea level, if the header states it.

    A height with no unit is in that of the depths. Zero is what programs write for a height that they do not know.
    """
    heights = {
        name: item.value * units.LENGTH.get(item.unit, units.LENGTH[depth_unit])
        for name, item in file.items.items()
        if item.value not in NULLS and abs(item.value) > 0 and item.unit in ("", *units.LENGTH)
    }
    datum, origin = _text(file.items, "pdat pd permdat"), _text(file.items, "lmf dref dmf")
    if re.fullmatch(r"m\.?s\.?l\.?|(mean )?sea level", origin):
        return 0.0
    base = heights.get("epd", heights.get("egl") if re.match(r"g\.?l|ground", datum) else None)
    if base is None and re.search(r"m\.?s\.?l|sea|\bl\.?a\.?t|ll?wl?t?\b", datum):
        base = 0.0
    # EKB is above sea level in some files and above the permanent datum in others. APD + EPD has one meaning.
    options = [heights["apd"] + base] if "apd" in heights and base is not None else []
    names = next(names for words, names in _REFERENCES.items() if re.match(words, origin))
    options += [heights[name] for name in ("eref", *names.split()) if name in heights]
    return next((height for height in options if _HEIGHTS[0] < height < _HEIGHTS[1]), None)


def _telling(name: str) -> bool:
    return name not in ("hd", "c1", "c2", "c13", "c24", "calc", "corr")


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()[:200])


def _text(items: Mapping[str, Item], names: str) -> str:
    return next((items[name].text.lower() for name in names.split() if name in items and items[name].text), "")
