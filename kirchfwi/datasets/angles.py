"""Migrated angle gathers made ready for the solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid, spacing_of
from kirchfwi.earth.model import Model
from kirchfwi.errors import InputError
from kirchfwi.inversion.misfit import Dataset, LocalParts, TraceBatch
from kirchfwi.kirchhoff.base import Operator
from kirchfwi.kirchhoff.layered import GatherOperator
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.survey.gathers import AngleGathers

PART_TRACES = 20_000
# s. The taper at the edges of what was recorded.
EDGE = 0.04


def _operator(model: Model, physics: Physics, angles: Array, columns: Array | None) -> Operator:
    return GatherOperator(model, angles, physics, columns)


def grid_of(gathers: AngleGathers, end: float | None) -> Grid:
    """Make the grid on which the gathers lie, down to `end` s or to the end of the PP traces."""
    positions = gathers.positions.reshape(*gathers.shape, 2)
    live = np.asarray(gathers.live.any(axis=(0, 2)))
    end = min(end or np.inf, gathers.ends.get("pp", np.inf), gathers.times[-1])
    samples = int(end / gathers.interval + 1e-6) + 1
    return Grid(
        positions, spacing_of(positions), gathers.interval, samples, gathers.numbers, None if live.all() else live
    )


@dataclass(frozen=True, eq=False)
class Angles(Dataset):
    """Angle gathers. `traces` and `mutes` are (modes, columns, angles, samples), at `angles` in radians."""

    angles: Array
    traces: Array
    mutes: Array


def prepare_angles(gathers: AngleGathers, grid: Grid, modes: tuple[str, ...], mutes: Mapping[str, float]) -> Angles:
    """Take the gathers of `modes`. `mutes` replaces the largest angle of some modes, in degrees."""
    traces = gathers.traces[[gathers.modes.index(mode) for mode in modes], :, :, : grid.samples]
    width = 2 * round(EDGE / 2 / grid.interval) + 1
    # A run of zeros is a mute that the processor made.
    live = uniform_filter1d((traces != 0).astype(np.float32), 5, mode="constant") > 0.3
    window = np.maximum(2 * uniform_filter1d(live.astype(np.float32), 2 * width + 1, mode="constant") - 1, 0)
    for index, mode in enumerate(modes):
        window[index, :, np.degrees(gathers.angles) > {**MUTES, **mutes}[mode] + 1e-6] = 0
        if not window[index].any():
            raise InputError(
                f"the {mode.upper()} gathers hold nothing inside the mute and above `end_ms`: check their angles"
            )

    count, parts = len(gathers.angles), []
    for columns in np.array_split(np.arange(grid.columns), 1 + grid.columns * count // PART_TRACES):
        values, weights = (part[:, columns].reshape(len(modes), -1, grid.samples) for part in (traces, window))
        build = partial(_operator, angles=gathers.angles, columns=columns)
        parts.append(
            TraceBatch(
                values, weights, np.asarray(weights.any(axis=-1), float), np.tile(np.arange(count), len(columns)), build
            )
        )
    typical = window.sum(axis=1) / np.maximum(window.any(axis=-1).sum(axis=1), 1)[..., None].astype(np.float32)
    build = partial(_operator, angles=gathers.angles, columns=None)
    proxy = TraceBatch(0 * typical, typical, np.ones(typical.shape[:2]), np.arange(count), build)
    folds = np.ones((len(modes), count, grid.columns))
    separate = bool(gathers.stacks)
    return Angles(
        modes, grid.interval, LocalParts(parts), proxy, folds, gathers.angles, traces, window, separate=separate
    )
