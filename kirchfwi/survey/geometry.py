"""Where each trace was shot and recorded."""

from dataclasses import dataclass, fields

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError


@dataclass(frozen=True, eq=False)
class Geometry:
    """The two stations of each trace.

    Parameters
    ----------
    sources, receivers : (traces, 2) arrays
        Map positions (x, y) in m.
    source_depths, receiver_depths : (traces,) arrays
        Depth in m below the datum at which each leg starts: zero on land, the water depth on the seabed.

    Examples
    --------
    >>> gun, nodes = np.zeros((2, 2)), np.array([[300.0, 0], [0, 400]])
    >>> kirchfwi.Geometry(gun, nodes, source_depths=np.full(2, 6.0), receiver_depths=np.full(2, 120.0)).offsets
    array([300., 400.])
    """

    sources: Array
    receivers: Array
    source_depths: Array
    receiver_depths: Array

    @classmethod
    def at_surface(cls, sources: Array, receivers: Array) -> "Geometry":
        """Put stations on the datum.

        Parameters
        ----------
        sources, receivers : (traces, 2) arrays
            Map positions in m. One source may be given for all receivers.

        Returns
        -------
        Geometry

        Examples
        --------
        >>> kirchfwi.Geometry.at_surface([0, 0], [[100, 0], [200, 0]]).midpoints[:, 0]
        array([ 50., 100.])
        """
        sources, receivers = np.atleast_2d(sources, receivers)
        shapes = sources.shape, receivers.shape
        if any(shape[1:] != (2,) for shape in shapes) or len({len(sources), len(receivers)} - {1}) > 1:
            raise InputError(
                f"sources and receivers have the shapes {shapes[0]} and {shapes[1]}, but need a row of x and y for "
                "each trace. On a line, np.outer(x, [1, 0]) makes such rows"
            )
        sources, receivers = np.broadcast_arrays(sources, receivers)
        return cls(sources.astype(float), receivers.astype(float), np.zeros(len(sources)), np.zeros(len(sources)))

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, rows: Array | slice) -> "Geometry":
        return Geometry(*(getattr(self, item.name)[rows] for item in fields(self)))

    @property
    def offsets(self) -> Array:
        """Horizontal distance from source to receiver, in m."""
        return np.hypot(*(self.receivers - self.sources).T)

    @property
    def midpoints(self) -> Array:
        """Map position halfway between source and receiver, (traces, 2)."""
        return 0.5 * (self.sources + self.receivers)

    @property
    def radials(self) -> Array:
        """Unit vector from source to receiver, (traces, 2). It is zero at zero offset."""
        return (self.receivers - self.sources) / np.maximum(self.offsets, 1e-6)[:, None]

    @property
    def azimuth(self) -> float:
        """The direction in which the offsets mostly lie, in degrees east of north from 0 to 180."""
        east, north = (self.receivers - self.sources).T
        return float(np.degrees(0.5 * np.angle(np.sum((north + 1j * east) ** 2))) % 180)

    def angles_from(self, axis: float) -> Array:
        """Give the angle from 0 to π/2 between each offset and an `axis` in degrees east of north."""
        return np.arccos(np.abs(np.cos(np.radians(axis) - np.arctan2(*self.radials.T))))

    @property
    def shots(self) -> Array:
        """A number from zero for each source position, (traces,)."""
        return station_numbers(self.sources)

    @property
    def stations(self) -> Array:
        """A number from zero for each receiver position, (traces,)."""
        return station_numbers(self.receivers)


def station_numbers(positions: Array, tolerance: float = 0.5) -> Array:
    """Give positions (n, 2) that round to the same multiple of `tolerance` m the same number."""
    cells = np.rint(positions / tolerance)
    return np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)[1]
