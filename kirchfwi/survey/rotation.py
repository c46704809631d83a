"""Turning horizontal components as recorded into radial and transverse.

A direction on the map is a unit complex number here, east + i north.
"""

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry

ALONE = 0.7  # One component alone gives the radial if the cosine of the angle between them is at least this.
PURE = 0.99  # The transverse is weak, so it needs a component that has almost none of the radial.


def direction(azimuth: float) -> complex:
    """Turn degrees east of north into a direction."""
    return complex(np.exp(1j * np.radians(90 - azimuth)))


def azimuth_of(heading: complex) -> float:
    """Turn a direction into degrees east of north."""
    return float(np.round(90 - np.degrees(np.angle(heading)), 6) % 360)


def bearings(geometry: Geometry) -> Array:
    """Give the direction from each source to its receiver. It is zero at zero offset."""
    return geometry.radials @ np.array([1, 1j])


def transverses(radials: Array) -> Array:
    """Give the map direction (..., 2) in which the transverse component is positive, from that of the radial.

    It is 90° clockwise, so that radial, transverse and down are right-handed, as the SEG's x, y and z are. Brown,
    Stewart, Gaiser and Lawton, 2000, "An acquisition polarity standard for multicomponent seismic data".
    """
    return np.stack([radials[..., 1], -radials[..., 0]], axis=-1)


def rotate(inline: Array, crossline: Array, turns: Array) -> tuple[Array, Array]:
    """Give the radial and the transverse from two components (traces, samples).

    `turns` is the radial direction divided by the in-line one. The cross-line points 90° anticlockwise from the
    in-line. Where one of the two is dead, the other gives what it can alone, and the rest is zero.
    """
    cosine, sine = turns.real, turns.imag
    weights = np.array([[cosine, sine], [sine, -cosine]])
    live = np.array([inline.any(axis=1), crossline.any(axis=1)])
    usable = np.abs(weights) >= np.array([ALONE, PURE])[:, None, None]
    alone = np.divide(1, weights, out=np.zeros_like(weights), where=usable)
    weights = np.where(live.all(axis=0), weights, alone).astype(np.float32)[..., None]
    radial, transverse = weights[:, 0] * inline + weights[:, 1] * crossline
    return radial, transverse


def receiver_lines(geometry: Geometry) -> tuple[complex, bool]:
    """Find the direction of the receiver lines, up to its sign, and whether the whole survey is one line."""
    some = geometry[:: max(1, len(geometry) // 50_000) | 1]
    mean = np.sum(bearings(some) ** 2 * some.offsets) / max(some.offsets.sum(), 1e-9)
    stations = np.unique(some.receivers @ np.array([1, 1j]))
    if len(stations) < 2:
        return complex(np.exp(0.5j * np.angle(mean))), bool(abs(mean) > 0.8)
    points = np.stack([stations.real, stations.imag], axis=-1)
    steps = stations[KDTree(points).query(points, 2)[1][:, 1]] - stations
    along = mean if abs(mean) > 0.8 else np.mean((steps / np.abs(steps)) ** 2)
    return complex(np.exp(0.5j * np.angle(along))), bool(abs(mean) > 0.8)


def polarisation(inline: Array, crossline: Array, radials: Array) -> tuple[complex, float]:
    """Find the in-line direction, up to its sign, that puts most energy on the radial.

    Also give the radial's share of the energy less the transverse's: 1 for waves in the vertical plane alone.
    """
    motion = inline.astype(float) + 1j * crossline
    energy = np.sum(np.abs(motion) ** 2, axis=1)
    live = inline.any(axis=1) & crossline.any(axis=1)
    if live.sum() < 8:
        return 1, 0.0
    mean = np.mean((radials**2 * np.sum(motion**2, axis=1).conj())[live] / energy[live])
    return complex(np.exp(0.5j * np.angle(mean))), float(abs(mean))


def opposite_pairs(geometry: Geometry, most: int = 60) -> Array:
    """Find pairs of traces (2, pairs) of one shot with opposite offsets, from a few shots."""
    pairs = []
    for source in np.unique(geometry.sources[np.linspace(0, len(geometry) - 1, 7).astype(int)[1:-1]], axis=0):
        rows = np.flatnonzero((geometry.sources[:, 0] == source[0]) & (geometry.sources[:, 1] == source[1]))
        vectors = geometry.receivers[rows] - source
        apart, nearest = KDTree(vectors).query(-vectors)
        # Further apart than this, the two traces would differ by a good part of a period.
        good = (apart < 7) & (np.hypot(*vectors.T) > 50) & (nearest > np.arange(len(rows)))
        pairs.append(np.stack([rows[good], rows[nearest[good]]]))
    found = np.concatenate(pairs, axis=1)
    return found[:, :: max(1, found.shape[1] // most)]


def likeness(first: Array, second: Array) -> float:
    """Give the median correlation of pairs of traces, or zero if fewer than eight pairs are live."""
    live = first.any(axis=1) & second.any(axis=1)
    first, second = first[live].astype(float), second[live].astype(float)
    products = np.sum(first * second, axis=1) / np.linalg.norm(first, axis=1) / np.linalg.norm(second, axis=1)
    return float(np.median(products)) if len(products) >= 8 else 0.0
