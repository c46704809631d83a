"""What the operators model, and how far they reach."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.water import WATER_DENSITY
from kirchfwi.errors import InputError
from kirchfwi.survey.free_surface import free_surface_response
from kirchfwi.survey.wavelet import Wavelet

# Whether the source leg and the receiver leg of each mode travel as shear waves.
SHEAR_LEGS = {"pp": (False, False), "ps": (False, True), "sp": (True, False), "ss": (True, True), "sh": (True, True)}


@dataclass(frozen=True)
class Attenuation:
    """Constant Q in layers.

    Parameters
    ----------
    qp, qs : tuple of float
        Q of each layer, from the top.
    boundaries : tuple of float
        PP two-way times between the layers, in s.
    reference : float
        The frequency in Hz at which the model's velocities hold.
    absorbs : bool
        False keeps only the dispersion, so that a migration corrects the phase and does not dim the image further.

    Examples
    --------
    >>> lossy_cover = kirchfwi.Attenuation(qp=(50, 100), qs=(25, 80), boundaries=(0.3,))
    >>> lossy_cover.inverse(shear=False, times=np.array([0.1, 0.5]))
    array([0.02, 0.01])
    """

    qp: tuple[float, ...]
    qs: tuple[float, ...]
    boundaries: tuple[float, ...] = ()
    reference: float = 30.0
    absorbs: bool = True

    def __post_init__(self) -> None:
        if not len(self.qp) == len(self.qs) == len(self.boundaries) + 1:
            raise InputError("attenuation needs one qp and one qs more than it has boundaries")

    def inverse(self, shear: bool, times: Array) -> Array:
        """Give 1/Q at PP `times` in s."""
        return 1 / np.asarray(self.qs if shear else self.qp, float)[np.searchsorted(self.boundaries, times)]


@dataclass(frozen=True)
class Seabed:
    """The top of the rock, `depth` m under the water, in m/s and kg/m³. Receivers lie on it unless they are `towed`."""

    depth: float
    vp: float
    vs: float
    rho: float
    towed: bool = False

    def coupling(self, shear: bool, sine: Array, velocity: float, afloat: bool) -> Array:
        """Give what stations record of a wave that comes up through the seabed: (up, along, across, pressure).

            `free_surface_response` · sqrt(ρw v0 cos θ0 / (ρ v cos θ))

        The operator's amplitudes conserve the flux of energy as far as a station, where the ray has the `velocity` v0
        in m/s and this `sine`. v and θ are the wave's in the rock. Water shares the rock's vertical motion, which gives
        the pressure in units of the water's motion. By reciprocity that is also what an explosion sends into the rock.
        """
        slowness, speed = sine / velocity, self.vs if shear else self.vp
        start, rock, water = (np.sqrt(np.maximum(1 - (slowness * v) ** 2, 0.01)) for v in (velocity, speed, WATER))
        scale = np.sqrt(WATER_DENSITY * velocity * start / (self.rho * speed * rock))
        load = WATER, WATER_DENSITY / self.rho
        down, along = scale * np.array(free_surface_response("sv" if shear else "p", slowness, self.vp, self.vs, load))
        pressure = -down / water * (slowness * WATER < 1)
        if afloat:
            return np.stack([-down, pressure * slowness * WATER, 0 * scale, pressure])
        return np.stack([-down, along, 2 * shear * scale, pressure])


@dataclass(frozen=True, eq=False)
class Physics:
    """The waves that an operator models.

    Parameters
    ----------
    wavelet : Wavelet, or a mapping from component to Wavelet
        The radiated pulse. One for each component also carries that component's gain and polarity.
    modes : tuple of str
        Out of "pp", "ps", "sp", "ss" and "sh", each named from the source to the receiver.
    source : "point" or "line"
        A line source is what a 2-D simulation has.
    force : None, "vertical", "radial" or "transverse"
        The direction of a vibrator. None is an explosion, which radiates no S.
    attenuation : Attenuation or None
    free_surface : bool
        Whether the geophones, and a vibrator, stand on a free surface. Surface multiples are not modelled.
    symmetry_axis : float or None
        For scattering by (c33, c55, c11, c13) of an HTI medium, the azimuth of its axis in degrees east of north.
        Its c44 equals its c55, so S waves do not split. None is isotropic scattering by (vp, vs, density).
    seabed : Seabed or None
        At sea, what the waves cross on their way from an explosion in the water and to the receivers.

    Examples
    --------
    >>> vibroseis = kirchfwi.Physics(kirchfwi.Wavelet.ricker(25), modes=("pp", "ps", "sp"), force="vertical")
    >>> round(vibroseis.top_frequency)
    62
    """

    wavelet: Wavelet | Mapping[str, Wavelet]
    modes: tuple[str, ...] = ("pp", "ps")
    source: Literal["point", "line"] = "point"
    force: Literal["vertical", "radial", "transverse"] | None = None
    attenuation: Attenuation | None = None
    free_surface: bool = False
    symmetry_axis: float | None = None
    seabed: Seabed | None = None

    def __post_init__(self) -> None:
        for mode in self.modes:
            if mode not in SHEAR_LEGS:
                raise InputError(f"there is no mode {mode!r}: choose from {', '.join(SHEAR_LEGS)}")
            if SHEAR_LEGS[mode][0] and self.force is None:
                raise InputError(f"the mode {mode!r} needs a vibrator, since an explosion radiates no S: set `force`")
            # Off the plane of source and receiver, either mode holds both polarisations. So the force tells them apart.
            if all(SHEAR_LEGS[mode]) and (mode == "sh") != (self.force == "transverse"):
                raise InputError('a transverse `force` makes the mode "sh", and any other makes "ss"')

    @property
    def parameters(self) -> int:
        """The number of properties that scatter."""
        return 3 if self.symmetry_axis is None else 4

    def pulse(self, component: str) -> Wavelet:
        """Give the wavelet of one component."""
        return self.wavelet if isinstance(self.wavelet, Wavelet) else self.wavelet[component]

    @property
    def pulses(self) -> list[Wavelet]:
        """Every wavelet."""
        return [self.wavelet] if isinstance(self.wavelet, Wavelet) else list(self.wavelet.values())

    @property
    def top_frequency(self) -> float:
        """The top of the wavelets' band, in Hz."""
        return max(pulse.band()[1] for pulse in self.pulses)

    def coupling(
        self, mode: str, receiver: bool, sine: Array, vp_vs: float, velocity: float = WATER, pressure: bool = False
    ) -> Array:
        """Give the down-going wave that a unit force makes at one end of a mode, (3, ...).

        The force is vertical, horizontal along the ray, or horizontal across it. By reciprocity this is also a
        geophone's response. `sine` is of the ray's angle at the station, where the ratio of velocities is `vp_vs` and
        the ray's own is `velocity` m/s. With `pressure`, a hydrophone takes the place of the vertical geophone.

        In a solid without end it is the wave's polarisation: (cos, sin, 0) for P, and (−sin, cos, 1) for S. On a free
        surface it is `free_surface_response`, and 2 for SH. An explosion radiates P alike in all directions.
        At sea it is `Seabed.coupling`.
        """
        shear, zero, cosine = SHEAR_LEGS[mode][receiver], np.zeros_like(sine), np.sqrt(np.maximum(1 - sine**2, 0))
        # A wave of compression that comes up moves a geophone against its axis.
        alike = -1 if receiver and pressure else int(not receiver and self.force is None)
        if self.seabed is not None and self.force is None:
            response = self.seabed.coupling(shear, sine, velocity, self.seabed.towed or not receiver)
            return np.stack([alike * response[3], zero, zero]) if alike else response[:3]
        if alike:
            return np.stack([zero + alike * (not shear), zero, zero])
        response = np.stack([-sine, cosine, zero + 1] if shear else [cosine, sine, zero])
        if self.free_surface:
            down, along = free_surface_response("sv" if shear else "p", sine if shear else sine / vp_vs, vp_vs, 1.0)
            response = np.stack([-down, along, 2 * response[2]])
        return response


@dataclass(frozen=True)
class Limits:
    """How far the operators reach. Each limit is where its taper ends.

    Parameters
    ----------
    dip : float
        The steepest reflector that keeps its full amplitude, in degrees.
    taper : float
        The delay in s over which the sum fades out beyond that dip. The edge of the aperture then cancels, at every
        depth, for periods up to half of this.
    aperture : float
        The farthest that a zero-offset trace reaches sideways, in m.
    angles : mapping from mode to float
        The largest angle of incidence, in degrees. It tapers over the last tenth.
    antialias : bool or float
        Whether to anti-alias for the column spacing, or another spacing in m to anti-alias for.
    shallow : (float, float) or None
        The PP times in s between which the Kirchhoff sum fades in. Columns are too far apart to sample what lies
        just beneath a station.
    thinned : bool
        Whether a cube is summed, at each depth, over no more columns than the band and `dip` need there. The others
        are interpolated.

    Examples
    --------
    >>> limits = kirchfwi.Limits(dip=30, angles={"pp": 45})
    >>> print(np.degrees([limits.angle("pp"), limits.angle("ps")]))
    [45. 60.]
    """

    dip: float = 15.0
    taper: float = 0.24
    aperture: float = np.inf
    angles: Mapping[str, float] = field(default_factory=dict)
    antialias: bool | float = True
    shallow: tuple[float, float] | None = None
    thinned: bool = False

    def angle(self, mode: str) -> float:
        """Give the largest angle of incidence of a mode, in radians."""
        return float(np.radians(self.angles.get(mode, 35.0 if mode in ("sp", "ss") else 60.0)))
