"""What a tie finds."""

from dataclasses import dataclass
from typing import Any

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.logs.well import Stretch, Well

# A tie is poor if its stack correlates less than this, and no tie at all if chance does as well this often.
POOR, CHANCE = 0.6, 0.05
# A short window cannot rule chance out. A stack that correlates this well there is used, with a warning.
STRONG = 0.85


@dataclass(frozen=True, eq=False)
class ChannelTie:
    """How one channel ties at one well.

    Attributes
    ----------
    mode : str
    correlation, predicted : float
        Of all the traces with their synthetics, and the proportion of their energy that those predict.
    cross_validated : float
        The proportion predicted in each part of the window by a fit to the other parts and the other wells.
    stack_correlation : float
    chance : float
        The probability that logs from elsewhere would tie as well.
    consistent : bool
        Whether the traces agree on the polarity.
    lag : float
        For a mode with an S leg, how much later it came than the logs said, in s, in the middle of the window.
    angles : (angles,) array
        Of incidence, in degrees.
    observed, synthetic : (angles, samples) arrays
        Gathers in PP time, balanced alike. What is muted is NaN.
    stacks : (2, samples) array
        The observed and the synthetic stack.
    reflectivity : (samples,) array
        The stack of the reflection coefficients.
    covered, weights : (samples,) arrays
        From 0 to 1: where there are traces and trusted logs, and where the tie uses them.
    searched : bool
        Whether a drift or a window was searched for, which makes luck likelier.
    """

    mode: str
    correlation: float
    predicted: float
    cross_validated: float
    stack_correlation: float
    chance: float
    consistent: bool
    lag: float
    angles: Array
    observed: Array
    synthetic: Array
    stacks: Array
    reflectivity: Array
    covered: Array
    weights: Array
    searched: bool

    @property
    def tied(self) -> bool:
        """Whether it ties better than chance."""
        strong = self.stack_correlation >= STRONG and self.cross_validated > 0.5 and not self.searched
        return (self.chance < CHANCE or strong) and self.cross_validated > 0 and self.consistent

    @property
    def poor(self) -> bool:
        """Whether it should not be trusted."""
        return not self.tied or self.stack_correlation < POOR or self.chance >= CHANCE


@dataclass(frozen=True, eq=False)
class WellTie:
    """The tie at one well.

    Attributes
    ----------
    well : Well
        In the seismic's time.
    shift : float
        How much later the well was moved, in s.
    window : (float, float)
        The PP times in s between which it was tied.
    times : (samples,) array
        PP times of the pictures in `channels`, and of `stretch` and `vp_vs_change`.
    stretch : (samples,) array
        The further shift in s, by the drift and by any stretch.
    vp_vs_change : (samples,) array
        What the registration added to ln(vp/vs).
    channels : dict
    used : bool
        Whether it shaped the wavelets. A blind well does not, nor does one that fails where others tie.
    drift : (samples,) array
        What was added to ln vp and to ln vs.
    unfit : tuple of Stretch
        Those that the tie left out. The well's own `bad` ones are left out too.
    reach : float
        The largest shift that was allowed, in s.
    steep : bool
        As in `WellData`.
    """

    well: Well
    shift: float
    window: tuple[float, float]
    times: Array
    stretch: Array
    vp_vs_change: Array
    channels: dict[str, ChannelTie]
    used: bool
    drift: Array
    unfit: tuple[Stretch, ...]
    reach: float
    steep: bool = False

    @property
    def name(self) -> str:
        """The well's."""
        return self.well.name

    @property
    def first(self) -> ChannelTie:
        """The first channel, which is PP where there is one."""
        return next(iter(self.channels.values()))

    @property
    def correlation(self) -> float:
        """That of the first channel's stack."""
        return self.first.stack_correlation

    @property
    def tied(self) -> bool:
        """Whether any channel ties better than chance."""
        return any(channel.tied for channel in self.channels.values())

    @property
    def poor(self) -> bool:
        """Whether any channel ties poorly."""
        return any(channel.poor for channel in self.channels.values())


@dataclass(frozen=True, eq=False)
class Tie:
    """The tie of a survey to its wells.

    Attributes
    ----------
    physics : Physics
        With a wavelet for each channel, in the traces' units, and the attenuation.
    wells : list of Well
        All that were given, in the seismic's time and with vs registered.
    matching : (channels, classes, odd taps) array or None
        Filters, centred on zero lag, that bring the observed traces of each class to the common wavelet.
    ties : list of WellTie
        For each well that the survey reaches.
    warnings : list of str
    failed : bool
        Whether no well, blind ones aside, ties better than chance.
    summary : dict
        Ready for JSON.
    classes : (classes,) array or None
        The offset in m, or the angle in radians, of each class of `matching`.
    """

    physics: Physics
    wells: list[Well]
    matching: Array | None
    ties: list[WellTie]
    warnings: list[str]
    failed: bool
    summary: dict[str, Any]
    classes: Array | None = None

    @property
    def left_out(self) -> set[str]:
        """The names of the wells that were tied to no purpose. If none ties, there is nothing to choose between.

        One in steep beds stays, since there the image is more likely at fault than the logs.
        """
        return set() if self.failed else {tie.name for tie in self.ties if not tie.used and not tie.steep}

    @property
    def explained(self) -> float:
        """The samples of seismic that the wells predict, each counted by its share."""
        channels = [channel for each in self.ties if each.tied and each.used for channel in each.channels.values()]
        return sum(max(channel.cross_validated, 0) * channel.weights.sum() for channel in channels)

    @property
    def untied_channels(self) -> set[str]:
        """Those that tie at no well, where another does."""
        channels = [pair for tie in self.ties if tie.used and not self.failed for pair in tie.channels.items()]
        return {name for name, _ in channels} - {name for name, channel in channels if channel.tied}
