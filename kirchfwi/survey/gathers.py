"""Migrated angle gathers. A stack is a gather of one angle."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array


@dataclass(frozen=True, eq=False)
class AngleGathers:
    """Gathers in PP two-way time, one for each image column.

    Attributes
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
