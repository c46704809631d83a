"""A well: as it is delivered in depth, and as the inversion uses it in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from kirchfwi.arrays import Array


@dataclass(frozen=True, eq=False)
class Logs:
    """A well's logs against measured depth. A gap is NaN, and a missing curve is None.

    Attributes
    ----------
    depth : (n,) array
        Measured depth in m, increasing.
    vp, vs, rho : (n,) array or None
        In m/s and kg/m³.
    name : str
    notes : tuple of str
        Each guess that was made in reading them.
    caliper, bit_size : (n,) array or None
        The diameters in m of the hole and of the bit that drilled it.
    density_correction : (n,) array or None
        What the density tool added for mud cake and standoff, in kg/m³.
    kb_elevation : float or None
        Height in m of the depth reference above sea level, as the file's header states it.
    derived : tuple of str
        Those of "vp", "vs" and "rho" that the file says were computed from a relation, and not measured.
    others : mapping
        Every curve of numbers under its own name, such as "GR", in the file's own unit.
    """

    depth: Array
    vp: Array | None
    vs: Array | None
    rho: Array | None
    name: str = ""
    notes: tuple[str, ...] = ()
    caliper: Array | None = None
    bit_size: Array | None = None
    density_correction: Array | None = None
    kb_elevation: float | None = None
    derived: tuple[str, ...] = ()
    others: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Well:
    """A well that is ready to tie.

    Attributes
    ----------
    name : str
    times : (n,) array
        PP two-way time in s, finely and evenly sampled from zero to the base of the logs.
    logs : (3, n) array
        ln vp, ln vs and ln density in SI, without gaps. Above the logged interval they hold a smooth overburden
        that agrees with the checkshots.
    logged : (float, float)
        Times in s between which the logs were measured.
    depth : (n,) array
        Vertical depth below the seismic datum, in m.
    path : (n, 2) array
        Map position of the borehole at each time, in m.
    measured : (bool, bool, bool)
        Whether each of the three logs was measured, and not filled from a rock-physics relation.
    drift : (k, 2) array or None
        For each checkshot in the logged interval, its vertical depth in m and its two-way time less the sonic's in s.
    tops : dict
        Time in s of each named formation top.
    blind : bool
        A blind well takes no part in the inversion, and only scores it.
    notes : tuple of str
        Each guess and repair that was made.
    """

    name: str
    times: Array
    logs: Array
    logged: tuple[float, float]
    depth: Array
    path: Array
    measured: tuple[bool, bool, bool] = (True, True, True)
    drift: Array | None = None
    tops: dict[str, float] = field(default_factory=dict)
    blind: bool = False
    notes: tuple[str, ...] = ()
