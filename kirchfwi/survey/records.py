"""Multicomponent traces with their geometry."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry

# Positive down, away from the source, and 90° clockwise from the radial as seen on the map.
COMPONENTS = ("vertical", "radial", "transverse")
HORIZONTALS = COMPONENTS[1:]
# A hydrophone is positive in compression. Beside geophones conditioning uses it up, so operators model it only alone.
SENSORS = (*COMPONENTS, "pressure")


class TraceSource(Protocol):
    """Traces that can be read a block at a time, from memory or from disk. It can be pickled."""

    @property
    def geometry(self) -> Geometry: ...

    @property
    def components(self) -> tuple[str, ...]: ...

    @property
    def interval(self) -> float: ...

    @property
    def samples(self) -> int: ...

    def read(self, rows: Array) -> "Records":
        """Read the traces with these indices, in this order."""
        ...


@dataclass(frozen=True, eq=False)
class Records:
    """Traces in memory. All start at the moment of the shot.

    Attributes
    ----------
    geometry : Geometry
    components : tuple of str
        Names out of `SENSORS`, in that order.
    traces : (components, traces, samples) float32 array
        A trace that is missing, dead or dropped is all zero.
    interval : float
        Sample interval in s.
    """

    geometry: Geometry
    components: tuple[str, ...]
    traces: Array
    interval: float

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
        """Whether each trace holds data, (components, traces)."""
        return np.asarray(self.traces.any(axis=-1))

    def read(self, rows: Array) -> "Records":
        """Take the traces with these indices, in this order."""
        return Records(self.geometry[rows], self.components, self.traces[:, rows], self.interval)
