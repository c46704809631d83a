"""The names and units in which pictures show the elastic properties."""

from kirchfwi.arrays import Array
from kirchfwi.scattering.parameterizations import LAME_VP_VS, PROPERTY_UNITS, derived_property

SECTIONS = ("vp", "vs", "rho", "vpvs")
TITLES = {
    "rho": "Density",
    "vpvs": "vp/vs",
    "ip": "P impedance",
    "is": "S impedance",
    "poisson": "Poisson's ratio",
    "lambdarho": "λρ",
    "murho": "μρ",
    "lambda": "λ",
    "mu": "μ",
    "kappa": "Bulk modulus",
    "gamma": "P modulus",
    "f": "Fluid term f",
    "vp2": "vp²",
    "vs2": "vs²",
}
# The unit that is shown in place of an SI unit, and its size.
_UNITS = {
    "Pa": ("GPa", 1e9),
    "Pa kg/m³": ("GPa g/cm³", 1e12),
    "kg/(m² s)": ("km/s g/cm³", 1e6),
    "m²/s²": ("km²/s²", 1e6),
}


def title_of(name: str) -> str:
    """Name a property for people."""
    return TITLES.get(name, name)


def unit_of(name: str) -> tuple[str, float]:
    """Give the unit in which a property is shown, and its size in SI."""
    return _UNITS.get(PROPERTY_UNITS[name], (PROPERTY_UNITS[name], 1.0))


def channel_title(channel: str) -> str:
    """Name a component, or the mode of migrated gathers."""
    return channel.upper() if len(channel) == 2 else channel.capitalize()


def shown_property(name: str, logs: Array, dry_vp_vs: float = LAME_VP_VS) -> Array:
    """Give a property in the unit that is shown, from ln vp, ln vs and ln density."""
    return derived_property(name, logs, dry_vp_vs) / unit_of(name)[1]
