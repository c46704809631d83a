"""What a job asks of conditioning."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.statics import Band
from kirchfwi.errors import InputError

Switch = bool | Literal["auto"]


@dataclass(frozen=True, eq=False)
class ConditioningOptions:
    """What to do to the records. "auto" is on only where they need it; None and False are off.

    Attributes
    ----------
    band : four frequencies in Hz, None or "auto"
        Corners of a zero-phase band-pass. "auto" only takes out a bias or a drift.
    first_break, ground_roll : float, None or "auto"
        Speeds in m/s of the two mutes.
    first_break_delay : float
        How long the first arrivals last, in s.
    statics : bool or "auto"
        Shifts to the datum, from the headers' statics or else from their elevations and uphole times.
    datum, replacement_velocity : float or None
        In m and m/s. They default to the level that makes the mean static zero, and the first arrivals' speed.
    receiver_delays : (n, 3) array or None
        x and y in m, and the time in s by which each receiver's horizontal components are late.
    receiver_statics : bool or "auto"
        Whether to estimate such delays, on top of any that are given.
    largest_delay : float
        The largest delay to look for, in s.
    scalars : bool or "auto"
        Whether to estimate the gain of each shot and receiver.
    seabed : bool or "auto"
        Whether the receivers lie on the seabed.
    water_depth : float or None
        In m, in place of the headers' depths.
    gain : bool or "auto"
        Whether to look for AGC and trace balancing, and to estimate a gain in time and offset.
    time_power, gain_rate, offset_power : float
        A known gain to take out, as `gain.stated_gain` has them.
    swap : bool or "auto"
        Whether to exchange the vertical and the radial component.
    check_moveout : bool
        Whether to look for moveout that has been taken out.
    shear_source : bool
        Whether the source is a horizontal force, which puts steep waves on the horizontal components.
    surface_waves : bool or "auto"
        Whether to filter ground roll and guided waves out of each shot. Then "auto" mutes no ground roll.
    refraction_statics : bool or "auto"
    picks : (n, 5) array or None
        First breaks to use: x and y of the source and of the receiver in m, and the recorded time in s.
    shot_statics, receiver_p_statics : (n, 3) arrays or None
        x and y in m, and the time in s by which each station makes all components late.
    """

    band: Band | Literal["auto"] | None = "auto"
    first_break: float | Literal["auto"] | None = "auto"
    first_break_delay: float = 0.1
    ground_roll: float | Literal["auto"] | None = "auto"
    statics: Switch = "auto"
    datum: float | None = None
    replacement_velocity: float | None = None
    receiver_delays: Array | None = None
    receiver_statics: Switch = "auto"
    largest_delay: float = 0.02
    scalars: Switch = "auto"
    seabed: Switch = "auto"
    water_depth: float | None = None
    gain: Switch = "auto"
    time_power: float = 0.0
    gain_rate: float = 0.0
    offset_power: float = 0.0
    swap: Switch = "auto"
    check_moveout: bool = True
    shear_source: bool = False
    surface_waves: Switch = "auto"
    refraction_statics: Switch = "auto"
    picks: Array | None = None
    shot_statics: Array | None = None
    receiver_p_statics: Array | None = None

    def __post_init__(self) -> None:
        if self.band and self.band != "auto":
            corners = np.asarray(self.band, float)
            if corners.shape != (4,) or not (np.all(np.diff(corners, prepend=0) >= 0) and corners[0] < corners[3]):
                raise InputError(
                    f"`band_hz` is {list(self.band)}: give four rising frequencies, such as [4, 8, 60, 80]"
                )
        for name in ("statics", "receiver_statics", "scalars", "seabed", "gain", "swap", "surface_waves"):
            if getattr(self, name) not in (True, False, "auto"):
                raise InputError(f'`{name}` is {getattr(self, name)!r}: give true, false or "auto"')
        for name in ("first_break", "ground_roll", "replacement_velocity", "water_depth", "largest_delay"):
            value = getattr(self, name)
            if value and value != "auto" and not 0 < value < np.inf:
                raise InputError(f"`{name}` is {value}: it must be positive")
