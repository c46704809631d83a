"""What to solve for, and how."""

import math
from dataclasses import dataclass, field
from typing import Literal

from kirchfwi.earth.filters import WELL_BAND
from kirchfwi.scattering.parameterizations import PARAMETERIZATIONS, Parameterization, Stiffnesses

Method = Literal["steepest-descent", "conjugate-gradient", "gauss-newton", "full-newton"]
Constraint = Literal["gardner", "vp-vs"]


@dataclass(frozen=True)
class Stage:
    """One stage of the schedule. What is None is not restricted.

    Attributes
    ----------
    iterations : int
        The most updates. The stage ends sooner once they no longer change the model.
    band : (float, float) or None
        The frequencies of the data that are fitted, in Hz.
    modes, free : tuple of str or None
        The modes that are fitted, and the parameters that may change.
    """

    iterations: int
    band: tuple[float, float] | None = None
    modes: tuple[str, ...] | None = None
    free: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Settings:
    """The solver's settings.

    Attributes
    ----------
    stages : tuple of Stage
    method : str
    parameterization : Parameterization
    inner : int
        The most conjugate-gradient steps towards one Newton update.
    heavy : float
        A damping from which one such step is enough.
    damping : float or None
        The weight of the prior against the data. None lets the wells choose it at each update.
    dampings : tuple of float
        That of each update, where another solver has chosen them. Each stage then takes all of its updates.
    worthwhile : float
        A stage also ends when a whole update takes less than this share off the residual.
    robust : bool
        Whether traces that fit badly count for less.
    multiples : bool
        Whether transmission loss, internal multiples and large contrasts are modelled. They never are for the HTI
        stiffnesses, since the layered response is isotropic.
    second_order : bool
        Whether updates after the first use second-order sensitivities. Full Newton always does. The modelled traces
        hold the second-order term only without `multiples`, whose exact response includes it.
    constraint : "gardner", "vp-vs" or None
        Ties changes of density, or of vs, to those of vp.
    independent : bool
        Whether the prior takes the parameters to be uncorrelated, and not as the wells show them.
    continuity : float
        The distance in m over which a bed keeps its properties.
    along_beds : bool
        Whether the prior follows the beds. If not, it takes them to break everywhere.
    well_band : (float, float)
        In Hz. The starting model is trusted below the first frequency, and not above the second.
    lows : float
        How free those trusted frequencies still are, from 0 to 1.
    station_depth : float
        The depth in m at which the solid earth starts.
    azimuths : tuple of float
        For HTI scattering, typical azimuths of the rays, in radians from the symmetry axis.
    """

    stages: tuple[Stage, ...]
    method: Method = "gauss-newton"
    parameterization: Parameterization = field(default=PARAMETERIZATIONS["vp-vs-rho"])
    inner: int = 2
    heavy: float = field(default=math.inf, kw_only=True)
    damping: float | None = None
    dampings: tuple[float, ...] = field(default=(), kw_only=True)
    worthwhile: float = field(default=0.0, kw_only=True)
    robust: bool = True
    multiples: bool = True
    second_order: bool = False
    constraint: Constraint | None = None
    independent: bool = False
    continuity: float = 150.0
    along_beds: bool = field(default=True, kw_only=True)
    well_band: tuple[float, float] = WELL_BAND
    lows: float = 0.0
    station_depth: float = 0.0
    azimuths: tuple[float, ...] = (0.0, 0.8, 1.6)

    def __post_init__(self) -> None:
        if isinstance(self.parameterization, Stiffnesses):
            object.__setattr__(self, "multiples", False)

    @property
    def newton(self) -> bool:
        """Whether each update solves a linear system."""
        return self.method.endswith("newton")
