"""From flattened offset gathers to angle gathers."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.migrated.traces import recorded
from kirchfwi.earth.dix import rms_from_interval
from kirchfwi.earth.model import Model
from kirchfwi.survey.gathers import AngleGathers

# Degrees. Each angle is the mean of the offsets that this many degrees around it hold, read at so many places.
ANGLE_STEP, PLACES = 4, 5
SMOOTHING = 0.025  # s. A ray bends with the velocities over about a wavelength, and not with each bed.
COLUMNS = 64  # that are converted at a time


def offsets_at(vp: Array, interval: float, angles: Array) -> Array:
    """Give the offset in m of a PP reflection at each of `angles` in radians, (columns, angles, samples).

        x = τ V² p / sqrt(1 − S V² p²),    p = sin θ / v

    That inverts p = dT/dx for the shifted hyperbola (Castle, 1994, "A theory of normal moveout"). τ is two-way time in
    s, v is the interval velocity `vp` (columns, samples) in m/s, V is its RMS, and S is the mean of v⁴ over V⁴. The
    offset is infinite where no ray arrives.

    >>> offsets_at(np.full((1, 251), 2000.0), 0.004, np.radians([45]))[0, 0, -1].round().item()
    2000.0
    """
    squares = rms_from_interval(vp)[:, None] ** 2
    heterogeneity = (rms_from_interval(vp**2)[:, None] / squares) ** 2
    slowness = np.sin(angles)[:, None] / np.sqrt(gaussian_filter1d(vp**2, SMOOTHING / interval))[:, None]
    room = 1 - heterogeneity * squares * slowness**2
    offsets = interval * np.arange(vp.shape[-1]) * squares * slowness / np.sqrt(np.maximum(room, 1e-3))
    return np.where(room > 1e-3, offsets, np.inf)


def by_angle(gathers: AngleGathers, model: Model, largest: float) -> AngleGathers:
    """Turn PP offset gathers into angle gathers of up to `largest` degrees, on the grid of `model`.

    An angle is left zero at the times at which no recorded offset gives it.
    """
    assert gathers.offsets is not None
    grid, offsets = model.grid, gathers.offsets
    degrees = np.arange(ANGLE_STEP / 2, largest + 1e-6, ANGLE_STEP)
    fine = np.radians(degrees[:, None] + ANGLE_STEP * (np.arange(PLACES) - PLACES // 2) / PLACES).ravel()
    traces = np.zeros((grid.columns, len(degrees), grid.samples), np.float32)
    for first in range(0, grid.columns, COLUMNS):
        columns = slice(first, first + COLUMNS)
        wanted = offsets_at(np.exp(model.logs[0, columns]), grid.interval, fine)
        values, live = _between(gathers.traces[0, columns, :, : grid.samples], offsets, wanted)
        values, live = (part.reshape(len(part), len(degrees), PLACES, -1).sum(axis=2) for part in (values, live))
        traces[columns] = values / np.maximum(live, 1) * (live > PLACES // 2)
    return replace(gathers, traces=traces[None], angles=np.radians(degrees), offsets=None)


def _between(traces: Array, offsets: Array, wanted: Array) -> tuple[Array, Array]:
    """Interpolate gathers (columns, offsets, samples) at `wanted` offsets, past missing traces. Flag what they span."""
    live, order = recorded(traces), np.arange(len(offsets))[:, None]
    lows = np.maximum.accumulate(np.where(live, order, -1), axis=1)
    highs = np.minimum.accumulate(np.where(live, order, len(offsets))[:, ::-1], axis=1)[:, ::-1]
    after = np.clip(np.searchsorted(offsets, wanted), 1, len(offsets) - 1)
    low, high = np.take_along_axis(lows, after - 1, 1), np.take_along_axis(highs, after, 1)
    inside = (low >= 0) & (high < len(offsets)) & (wanted >= offsets[0]) & (wanted <= offsets[-1])
    low, high = np.where(inside, low, 0), np.where(inside, high, 1)
    share = np.clip((wanted - offsets[low]) / (offsets[high] - offsets[low]), 0, 1)
    near, far = (np.take_along_axis(traces, side, 1) for side in (low, high))
    return (near + share * (far - near)) * inside, inside
