"""Migrated angle gathers made ready for the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from threading import Lock

import numpy as np
from scipy.ndimage import uniform_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid, spacing_of
from kirchfwi.earth.model import Model
from kirchfwi.errors import InputError
from kirchfwi.inversion.misfit import AdjacentParts, Dataset, TraceBatch
from kirchfwi.kirchhoff.base import Operator
from kirchfwi.kirchhoff.convolution import GatherOperator
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.threads import by_columns, runs_of

# s. The taper at the edges of what was recorded.
EDGE = 0.04


class _Operators:
    """Makes the operator of all the gathers once for each model, and hands out its parts."""

    def __init__(self, angles: Array) -> None:
        self._angles, self._lock = angles, Lock()
        self._last: GatherOperator | None = None

    def within(self, columns: slice, model: Model, physics: Physics) -> Operator:
        with self._lock:
            if self._last is None or self._last.model is not model or self._last.physics is not physics:
                self._last = GatherOperator(model, self._angles, physics)
            return self._last.within(columns)


def _whole(angles: Array, model: Model, physics: Physics) -> Operator:
    return GatherOperator(model, angles, physics)


def _window(traces: Array, interval: float) -> Array:
    """Give 0 in a run of zeros, which is a mute that the processor made, and taper to 1 away from it."""
    width = 2 * round(EDGE / 2 / interval) + 1

    def tapered(values: Array) -> Array:
        live = uniform_filter1d((values != 0).astype(np.float32), 5, mode="constant") > 0.3
        return np.maximum(2 * uniform_filter1d(live.astype(np.float32), 2 * width + 1, mode="constant") - 1, 0)

    rows = traces.reshape(-1, traces.shape[-1])
    return by_columns(lambda some: tapered(rows[some]), rows.shape).reshape(traces.shape)


def grid_of(gathers: AngleGathers, end: float | None) -> Grid:
    """Make the grid on which the gathers lie, down to `end` s or to the end of the PP traces."""
    positions = gathers.positions.reshape(*gathers.shape, 2)
    end = min(end or np.inf, gathers.ends.get("pp", np.inf), gathers.times[-1])
    samples = int(end / gathers.interval + 1e-6) + 1
    return with_outline(Grid(positions, spacing_of(positions), gathers.interval, samples, gathers.numbers), gathers)


def with_outline(grid: Grid, gathers: AngleGathers) -> Grid:
    """Mark the columns of a grid at which its gathers hold nothing."""
    live = np.asarray(gathers.live.any(axis=(0, 2)))
    return replace(grid, live=None if live.all() else live)


@dataclass(frozen=True, eq=False)
class Angles(Dataset):
    """Angle gathers. `traces` and `mutes` are (modes, columns, angles, samples), at `angles` in radians."""

    angles: Array
    traces: Array
    mutes: Array


def prepare_angles(
    gathers: AngleGathers, grid: Grid, modes: tuple[str, ...], mutes: Mapping[str, float], whole: bool = True
) -> Angles:
    """Take the gathers of `modes`. `mutes` replaces the largest angle of some modes, in degrees.

    Unless they are the `whole` survey, a mode may hold nothing.
    """
    traces = gathers.traces if modes == gathers.modes else gathers.traces[[gathers.modes.index(each) for each in modes]]
    traces = np.ascontiguousarray(traces[..., : grid.samples])
    window = _window(traces, grid.interval)
    for index, mode in enumerate(modes):
        window[index, :, np.degrees(gathers.angles) > {**MUTES, **mutes}[mode] + 1e-6] = 0
        if whole and not window[index].any():
            raise InputError(
                f"the {mode.upper()} gathers hold nothing inside the mute and above `end_ms`: check their angles"
            )

    count, operators, parts = len(gathers.angles), _Operators(gathers.angles), []
    for columns in runs_of(grid.columns, grid.samples * -(-count * len(modes) // 4)):
        values, weights = (part[:, columns].reshape(len(modes), -1, grid.samples) for part in (traces, window))
        fold, classes = np.asarray(weights.any(axis=-1), float), np.arange(values.shape[1]) % count
        parts.append(TraceBatch(values, weights, fold, classes, partial(operators.within, columns), columns=columns))
    typical = window.sum(axis=1) / np.maximum(window.any(axis=-1).sum(axis=1), 1)[..., None].astype(np.float32)
    build = partial(_whole, gathers.angles)
    proxy = TraceBatch(0 * typical, typical, np.ones(typical.shape[:2]), np.arange(count), build)
    folds = np.ones((len(modes), count, grid.columns))
    held, separate = AdjacentParts(parts, grid.columns), bool(gathers.stacks)
    return Angles(modes, grid.interval, held, proxy, folds, gathers.angles, traces, window, separate=separate)
