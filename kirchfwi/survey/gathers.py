"""Migrated angle gathers. A stack is a gather of one angle."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.numbering import Numbering
from kirchfwi.survey.wavelet import Wavelet


@dataclass(frozen=True, eq=False)
class AngleGathers:
    """Gathers in two-way time, one for each image column.

    Parameters
    ----------
    modes : tuple of str
        Such as ``("pp", "ps")``.
    traces : (modes, columns, angles, samples) float32 array
        The first sample is at time zero. A missing trace is all zero.
    angles : (angles,) array
        Angles of incidence in radians, increasing.
    interval : float
        Sample interval in s.
    positions : (columns, 2) array
        Map positions in m, line after line.
    shape : (int, int)
        Lines, and columns in a line.
    notes : tuple of str
        Each guess that was made in reading them.
    unit : float
        Metres in one map unit of the headers.
    start : float
        The first recorded time in s. Earlier samples are padding.
    numbers : mapping
        The survey's own "inline", "crossline" and "cdp" of each column, (columns,), as far as it has them.
    numbering : Numbering or None
        Places those numbers on the map, also beyond these columns.
    stacks : mapping
        The file of each separate stack, by its mode and its place among the angles.
    offsets : (offsets,) array or None
        In m, increasing. If there are any, the traces lie at these, and `angles` are zero until velocities give them.
    ends : mapping
        The last recorded time in s of each mode, where that is before the last sample.
    ps_horizons : mapping
        Picks (n, 3) of x and y in m and PS time in s, named as the PP horizons that they belong to.
    wavelets : mapping
        The wavelet of each stack, with the keys of `stacks`, if the user gives them. One serves a whole mode.

    Examples
    --------
    Near and far stacks of a line of 50 traces:

    >>> import numpy as np, kirchfwi
    >>> stacks = np.random.default_rng(0).standard_normal((1, 50, 2, 300))
    >>> positions = np.outer(np.arange(50), [25.0, 0.0])
    >>> gathers = kirchfwi.AngleGathers(("pp",), stacks, np.radians([10, 30]), 0.004, positions, shape=(1, 50))
    >>> gathers.samples, bool(gathers.live.all())
    (300, True)
    """

    modes: tuple[str, ...]
    traces: Array
    angles: Array
    interval: float
    positions: Array
    shape: tuple[int, int]
    notes: tuple[str, ...] = ()
    unit: float = 1.0
    start: float = 0.0
    numbers: Mapping[str, Array] = field(default_factory=dict)
    numbering: Numbering | None = None
    stacks: Mapping[tuple[str, int], str] = field(default_factory=dict)
    offsets: Array | None = None
    ends: Mapping[str, float] = field(default_factory=dict)
    ps_horizons: Mapping[str, Array] = field(default_factory=dict)
    wavelets: Mapping[tuple[str, int], Wavelet] = field(default_factory=dict)

    @property
    def samples(self) -> int:
        """Samples in a trace."""
        return self.traces.shape[-1]

    @property
    def times(self) -> Array:
        """Time of each sample, in s."""
        return self.interval * np.arange(self.samples)

    @property
    def live(self) -> Array:
        """Whether each trace holds data, (modes, columns, angles)."""
        return np.asarray(self.traces.any(axis=-1))
