"""Made-up but realistic logs, for the demo and for tests.

Beds of shale, sand, limestone and coal lie on a compaction trend. Each rock's vs follows Greenberg and Castagna's line
for it, and its density a Gardner power law, both with scatter. Gas softens some sands by Gassmann's equation.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.errors import InputError
from kirchfwi.logs.well import Logs

# For each rock: vp over the shale trend; vs = a vp + b in km/s; density = c vp^d in g/cm³.
ROCKS = {
    "shale": (1.00, 0.770, -0.867, 1.75, 0.265),
    "sand": (1.13, 0.804, -0.856, 1.66, 0.261),
    "limestone": (1.36, 0.583, -0.150, 1.62, 0.290),
    "coal": (0.84, 0.481, 0.004, 1.45, 0.200),
}
CLASTICS = {"shale": 0.55, "sand": 0.38, "limestone": 0.07}
# Bulk moduli in Pa, and densities in kg/m³. The gas has brine mixed into it.
QUARTZ, BRINE, GAS = (37e9, 2650.0), (2.5e9, 1030.0), (0.1e9, 330.0)
SAMPLE_WELLS: dict[str, dict[str, Any]] = {
    "clastic": {"seed": 1},
    "carbonate": {"seed": 2, "surface_vp": 2500, "deep_vp": 4000, "rocks": {"shale": 4, "sand": 1, "limestone": 4}},
    "coal-measures": {"seed": 3, "surface_vp": 2200, "rocks": {"shale": 5, "sand": 4, "coal": 1}},
}


def with_gas(vp: Array, vs: Array, rho: Array) -> tuple[Array, Array, Array]:
    """Replace the brine of a quartz sand by gas, with Gassmann's equation. Units are m/s and kg/m³."""
    porosity = np.clip((QUARTZ[1] - rho) / (QUARTZ[1] - BRINE[1]), 0.02, 0.4)
    rigidity = rho * vs**2
    bulk = np.minimum(rho * vp**2 - 4 / 3 * rigidity, 0.95 * QUARTZ[0])
    brine, gas = (fluid[0] / (porosity * (QUARTZ[0] - fluid[0])) for fluid in (BRINE, GAS))
    # A frame is taken to be no softer in bulk than in shear.
    ratio = np.maximum(bulk / (QUARTZ[0] - bulk) - brine, rigidity / QUARTZ[0]) + gas
    bulk, rho = np.minimum(QUARTZ[0] * ratio / (1 + ratio), bulk), rho - porosity * (BRINE[1] - GAS[1])
    return np.sqrt((bulk + 4 / 3 * rigidity) / rho), np.sqrt(rigidity / rho), rho


def _red_noise(random: np.random.Generator, count: int, length: float) -> Array:
    """Draw unit noise whose correlation falls exponentially over `length` samples."""
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(2 * count)
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=2 * count)) / np.hypot(1, wavenumbers * length))
    return noise[:count] / noise.std()


def sample_logs(
    seed: int = 0,
    *,
    base: float = 1500.0,
    step: float = 1.0,
    surface_vp: float = 2000.0,
    deep_vp: float = 3600.0,
    rocks: Mapping[str, float] = CLASTICS,
    bed: float = 12.0,
    contrast: float = 0.55,
    cover: float = 150.0,
    gas: float = 0.08,
    name: str | None = None,
) -> Logs:
    """Draw logs from the surface to `base` m, every `step` m.

    Parameters
    ----------
    surface_vp, deep_vp : float
        The shale trend starts at the first and tends to the second with depth, in m/s.
    rocks : mapping
        How often a bed is of each of `ROCKS`.
    bed : float
        The median thickness of a bed, in m.
    contrast : float
        How pure the beds are, from 0 for plain shale to 1 for clean rocks.
    cover : float
        The depth in m at which the beds reach their full contrast. The top half of it is plain shale.
    gas : float
        The share of the sands below 500 m that hold gas.
    """
    if unknown := set(rocks) - set(ROCKS):
        raise InputError(f"there is no rock {unknown.pop()!r}: choose from {', '.join(ROCKS)}")
    if not (0 < step < base and bed > 0 and min(surface_vp, deep_vp) >= 1500):
        raise InputError("sample logs need a step between zero and their base, beds, and a trend above 1500 m/s")
    random = np.random.default_rng(seed)
    depth = np.arange(0, base + step / 2, step)
    beds = int(3 * base / bed) + 20
    names = random.choice(list(rocks), beds, p=np.array(list(rocks.values())) / sum(rocks.values()))
    thickness = bed * random.lognormal(0, 0.75, beds) * np.where(names == "coal", 0.3, 1)
    index = np.minimum(np.searchsorted(np.cumsum(thickness), depth), beds - 1)
    bedded = contrast * ramp(depth, cover / 2, cover + 1e-6)

    def scatter(between: float, within: float, broad: float) -> Array:
        noise = within * _red_noise(random, len(depth), 4 / step) + broad * _red_noise(random, len(depth), 120 / step)
        return np.exp(bedded * (between * random.normal(size=beds)[index] + noise))

    shale = np.array(ROCKS["shale"])[:, None]
    speed, slope, intercept, factor, power = shale + bedded * (np.array([ROCKS[n] for n in names])[index].T - shale)
    trend = deep_vp + (surface_vp - deep_vp) * np.exp(-depth / 1100)
    vp = np.maximum(trend * speed * scatter(0.04, 0.02, 0.04), 1500)
    vs = np.clip((slope * vp + 1000 * intercept) * scatter(0.03, 0.015, 0.025), vp / 4, vp / 1.5)
    rho = 1000 * factor * (vp / 1000) ** power * scatter(0.03, 0.014, 0.012)
    charged = ((names == "sand") & (random.random(beds) < gas) & (np.cumsum(thickness) - thickness > 500))[index]
    vp, vs, rho = np.where(charged, with_gas(vp, vs, rho), (vp, vs, rho))
    return Logs(depth, vp, vs, rho, name or f"SAMPLE-{seed}")


def sample_well(name: str) -> Logs:
    """Give the logs of one of `SAMPLE_WELLS`, as the folder `wells` holds them."""
    logs = sample_logs(step=2, name=name.upper(), **SAMPLE_WELLS[name])
    vp, vs, rho = np.round(np.array([logs.vp, logs.vs, logs.rho]))
    return Logs(logs.depth, vp, vs, rho, logs.name)
