"""How a smooth change of velocity moves the events of a gather: Dix's relation, for rays that also cross sideways."""

import numpy as np
from scipy.special import j0

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.physics import SHEAR_LEGS
from kirchfwi.kirchhoff.rays import accumulate, depths, leg_steps

# Radians between the entries of a table, which is then right to 0.001.
PHASE_STEP = 0.003


def _all_round(phases: Array) -> Array:
    """Give the mean of a cosine over all azimuths, which is Bessel's J0, from a table."""
    table = j0(PHASE_STEP * np.arange(int(np.abs(phases).max() / PHASE_STEP) + 2)).astype(np.float32)
    return table[(np.abs(phases) * np.float32(1 / PHASE_STEP) + np.float32(0.5)).astype(np.intp)]


def sensitivity(
    mean: Model,
    mode: str,
    slowness: Array,
    edges: Array,
    station_depths: tuple[float, float],
    wavenumbers: Array,
    cube: bool = False,
) -> Array:
    """Give the time in s by which a change of ln vp and ln vs in each layer lifts each image in PP time.

    The layers keep their PP times, so a change of vp also moves the interfaces below it in depth. The change is a
    cosine over the map, and the rays of a class arrive from both sides of a line, or from all round in a `cube`.

    Parameters
    ----------
    mean : Model
        A flat earth.
    slowness : (classes, samples) array
        Horizontal slowness of each class's ray, in s/m.
    edges : (layers + 1,) array
        The samples between the layers, from zero. The reflectors lie at all but the first.
    station_depths : (float, float)
        Of the sources and the receivers, in m.
    wavenumbers : (terms,) array
        In radians per m.

    Returns
    -------
    (terms, classes, reflectors, 2, layers) array
    """
    count, depth = len(edges) - 1, depths(mean)[0, edges]
    thickness, above = np.diff(depth), np.tri(count)
    slowness, along = slowness[:, edges[1:], None], _all_round if cube else np.cos
    wavenumbers = wavenumbers.astype(np.float32)[:, None, None, None]
    result = np.zeros((len(wavenumbers), len(slowness), count, 2, count), np.float32)
    rate = np.zeros((len(slowness), count))
    for shear, start in zip(SHEAR_LEGS[mode], station_depths, strict=True):
        steps, local = (part[0] for part in leg_steps(mean, shear))
        velocity = thickness / np.diff(accumulate(steps)[edges])
        crossed = above * np.clip((depth[1:] - start) / thickness, 0, 1)
        cosine = np.sqrt(np.maximum(1 - (slowness * velocity) ** 2, 0.05))
        sideways = crossed * thickness * slowness * velocity / cosine
        # The distance from the reflection point at which the ray crosses the top of each layer.
        tops = np.cumsum(sideways[..., ::-1], axis=-1)[..., ::-1].astype(np.float32)
        sideways = sideways.astype(np.float32)
        result[..., int(shear), :] -= along(wavenumbers * (tops - sideways / 2)) * (
            crossed * thickness / (velocity * cosine)
        )
        jumps = -np.diff(crossed * cosine / velocity, append=0).astype(np.float32)
        moved = along(wavenumbers * (tops - sideways)) * jumps
        result[..., 0, :] += np.cumsum(moved[..., ::-1], axis=-1)[..., ::-1] * thickness
        rate += steps[edges[1:]] * np.sqrt(np.maximum(1 - (slowness[..., 0] * local[edges[1:]]) ** 2, 0.05))
    result *= (mean.grid.interval / rate)[..., None, None]
    return result
