"""A well: as it is delivered in depth, and as the inversion uses it in time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.water import WATER_DENSITY

# s. A gap much shorter than this costs a log nothing in the seismic's band.
SHORT_GAP = 0.006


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


@dataclass(frozen=True)
class Stretch:
    """Bad logs from `top` to `base`, in m below the datum. `sign` names what showed it, and `curves` index the logs."""

    top: float
    base: float
    sign: str
    curves: tuple[int, ...] = (0, 1, 2)


@dataclass(frozen=True)
class TieEdits:
    """An interpreter's word on one well's tie. Times are PP times in s, and depths are in m below the datum.

    Parameters
    ----------
    window : (float, float) or None
        The times between which to tie.
    shift : float or None
        How much later to move the well, in place of the shift that would be found.
    pins : tuple of (depth, time)
        The times at which some depths lie. They replace the shift and the drift that would be found.
    exclude : tuple of (top, base)
        Stretches of log that are not to be trusted.
    leave_out : bool
        Whether the well is to stay out of the wavelet, the prior and the low frequencies.

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.TieEdits(shift=0.008, exclude=((620, 700),)).placed
    True
    """

    window: tuple[float, float] | None = None
    shift: float | None = None
    pins: tuple[tuple[float, float], ...] = ()
    exclude: tuple[tuple[float, float], ...] = ()
    leave_out: bool = False

    @property
    def placed(self) -> bool:
        """Whether the well's times are given."""
        return self.shift is not None or bool(self.pins)


@dataclass(frozen=True, eq=False)
class Well:
    """A well that is ready to tie.

    Attributes
    ----------
    name : str
    times : (n,) array
        PP two-way time in s, finely and evenly sampled from zero to the base of the logs, or beyond.
    logs : (3, n) array
        ln vp, ln vs and ln density in SI, without gaps. Above the logged interval they hold a smooth overburden
        that agrees with the checkshots.
    logged : (float, float)
        Times in s between which the logs were measured.
    depth : (n,) array
        Vertical depth below the seismic datum, in m.
    along_hole : (n,) array
        Measured depth in m.
    trust : (3, n) array
        1 where a log is a measurement of the rock, and 0 in gaps, in bad hole, and where a relation made it.
    bad : tuple of Stretch
        Those that were logged, and are not trusted.
    timed : bool
        Whether checkshots have fixed the times.
    inferred_shear : bool
        Whether the converted waves at the well have given vs its detail. That is still no measurement.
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
    along_hole: Array
    trust: Array
    path: Array
    measured: tuple[bool, bool, bool] = (True, True, True)
    drift: Array | None = None
    tops: dict[str, float] = field(default_factory=dict)
    blind: bool = False
    notes: tuple[str, ...] = ()
    bad: tuple[Stretch, ...] = ()
    timed: bool = False
    inferred_shear: bool = False

    @property
    def seabed(self) -> float:
        """The time in s at which the rock starts."""
        return float(self.times[np.argmax(self.logs[2] > np.log(1.01 * WATER_DENSITY))])

    def weights(self, times: Array) -> Array:
        """Give how far each log counts at PP `times` in s, from 0 to 1, (3, times). Its ends are not tapered."""
        top, base = self.logged
        inside = slice(*np.searchsorted(self.times, [top + 0.001, base - 0.001]))
        if inside.stop - inside.start < 2:
            return np.zeros((3, len(times)))
        trust = self.trust[:, inside]
        if not np.isin(trust.min(axis=1) + trust.max(axis=1), (0, 2)).all():
            trust = ramp(gaussian_filter1d(trust, SHORT_GAP / (self.times[1] - self.times[0])), 0.5, 0.85)
        return np.array([np.interp(times, self.times[inside], row) for row in trust])

    def distrusting(self, stretches: Iterable[Stretch]) -> "Well":
        """Mark more stretches as bad."""
        trust, stretches = self.trust.copy(), tuple(stretches)
        for stretch in stretches:
            trust[np.ix_(np.array(stretch.curves), (self.depth >= stretch.top) & (self.depth <= stretch.base))] = 0
        return replace(self, trust=trust, bad=self.bad + stretches) if stretches else self
