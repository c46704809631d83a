"""What a tie starts from: the seismic at each well, and the options."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.structure import resample
from kirchfwi.errors import InputError
from kirchfwi.kirchhoff.physics import Limits
from kirchfwi.logs.well import TieEdits, Well

FINER = 4


@dataclass(frozen=True)
class TieOptions:
    """What a tie may change.

    Attributes
    ----------
    wavelet_given : bool
        Whether the physics holds the user's wavelet. Otherwise it holds a first guess, which only sets the band.
    estimate_q : bool
    largest_shift : float
        How far a well may move, in s.
    stretch : float
        The largest smooth shift on top of that, in s. Zero is off.
    registration : bool
        Whether to correct vs, so that shear waves arrive when they were recorded.
    by_angle : bool or None
        Whether the wavelet may change with offset or angle. None leaves that to cross-validation.
    window : (float, float) or None
        The PP times in s between which to tie. By default, all that was logged.
    wavelet_length : float or None
        Of an estimated wavelet, in s. By default twelve periods.
    multiples : bool
        Whether the synthetics have transmission loss and interbed multiples.
    drift : bool
        Whether the sonic's velocities may change smoothly.
    loose_cover : bool
        Whether a well under a guessed overburden may move further than `largest_shift`.
    """

    wavelet_given: bool
    estimate_q: bool
    largest_shift: float = 0.04
    stretch: float = 0.0
    registration: bool = True
    by_angle: bool | None = None
    window: tuple[float, float] | None = None
    wavelet_length: float | None = None
    multiples: bool = True
    drift: bool = True
    loose_cover: bool = False

    def __post_init__(self) -> None:
        if not (0 <= self.largest_shift <= 1 and 0 <= self.stretch <= 0.1):
            raise InputError("a tie's largest shift must lie between 0 and 1000 ms, and its stretch between 0 and 100")
        if self.window is not None and not self.window[0] < self.window[1]:
            raise InputError("a tie's window must start before it ends")
        if self.wavelet_length is not None and not 0.02 <= self.wavelet_length <= 4:
            raise InputError("the wavelet's length must lie between 20 and 4000 ms")


@dataclass(frozen=True, eq=False)
class WellGather:
    """One channel at a well, in its own units and recording time, as if the earth were flat there.

    Attributes
    ----------
    modes : tuple of str
        The modes that it holds, the main one first.
    traces, weights : (n, samples) arrays
        From time zero. The weights are 1 where the traces can be trusted, and 0 where they cannot.
    advances : (n, samples) array or None
        Under dipping beds, how many s sooner the traces hold what flat beds would send at each sample's time.
    """

    modes: tuple[str, ...]
    traces: Array
    weights: Array
    advances: Array | None = None

    def held_at(self, times: Array, interval: float) -> Array:
        """Give the times in s at which the traces hold the reflections that flat beds send at `times`, (n, m)."""
        if self.advances is None:
            return times
        axis = interval * np.arange(self.advances.shape[1])
        return times - np.array([np.interp(row, axis, own) for row, own in zip(times, self.advances, strict=True)])


@dataclass(frozen=True, eq=False)
class WellData:
    """The seismic at one well.

    Attributes
    ----------
    well : Well
    grid : Grid
        One column of the image grid.
    interval : float
        Of the traces, in s.
    gathers : dict
        By channel. It is empty where the survey does not reach the well, and `warning` then says why.
    positions : (n,) array
        The offset of each trace in m, or if `migrated` its angle of incidence in radians.
    classes : (classes,) array
        The same for each of the dataset's classes.
    migrated : bool
        Whether the traces are angle gathers in PP time.
    depths : (float, float)
        Of the sources and the receivers, in m.
    edits : TieEdits
    unpinned : Well or None
        The well before its pins, if it has any.
    thomsen : (2, 1, samples) array or None
        The anisotropy there, as `Model` takes it.
    steep : bool
        Whether its beds dip so much, or break so often, that the image may lack some of them.
    """

    well: Well
    grid: Grid
    interval: float
    gathers: dict[str, WellGather]
    positions: Array
    classes: Array
    migrated: bool = False
    depths: tuple[float, float] = (0.0, 0.0)
    limits: Limits = field(default_factory=Limits)
    warning: str | None = None
    edits: TieEdits = TieEdits()
    unpinned: Well | None = None
    thomsen: Array | None = None
    steep: bool = False


def interpolate(values: Array, positions: Array) -> Array:
    """Read band-limited `values` (..., n, samples) at `positions` (n, m), counted in samples."""
    samples = values.shape[-1]
    fine = FINER * fft.idct(fft.dct(values), n=FINER * samples)
    result = resample(fine.reshape(-1, *fine.shape[-2:]), FINER * (positions + 0.5) - 0.5)
    return result.reshape(*values.shape[:-1], -1)


def reflector_samples(arrivals: Array, times: Array) -> Array:
    """Invert `arrivals` (n, samples) in s: give the sample of PP time that each trace records at `times`."""
    # A shallow ray may come later than a deep one, and then the deep one counts.
    ordered = np.minimum.accumulate(arrivals[:, ::-1], axis=1)[:, ::-1]
    samples = np.arange(arrivals.shape[1])
    return np.array([np.interp(times, row, samples) for row in ordered])
