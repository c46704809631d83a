"""Scatter-point gathers: one image for each class of offsets, in PP time and in units of the reflection coefficient."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.base import Layout
from kirchfwi.kirchhoff.blocks import localise
from kirchfwi.kirchhoff.layered import ray_amplitudes
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.kirchhoff.rays import Rays, leg_steps, trace_rays
from kirchfwi.kirchhoff.shaping import absorption
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records
from kirchfwi.survey.wavelet import Wavelet

# m. Fold is counted over about this distance, as a Fresnel zone sees it.
FOLD_SMOOTHING = 80.0
# Fold is counted at this many times, and offsets fall into this many classes.
LEVELS, CLASSES = 4, 12
# Attenuation is made up for by at most this factor, which is 30 dB.
MOST_GAIN = 30.0


@dataclass(frozen=True, eq=False)
class OffsetGathers:
    """The gathers of one mode.

    Attributes
    ----------
    mode : str
    columns : (n,) array
        The grid's columns that were imaged.
    offsets : (classes,) array
        RMS offset of each class, in m.
    traces : (classes, n, samples) array
        Reflection coefficients, convolved with what is left of the wavelet.
    weights : (classes, n, samples) array
        From 0 where a class is muted or has no fold, to 1.
    rays : Rays
        Of each class, in the mean column.
    amplitudes : (classes, samples) array
        What the mode's component records of a unit coefficient.
    """

    mode: str
    columns: Array
    offsets: Array
    traces: Array
    weights: Array
    rays: Rays
    amplitudes: Array

    def stack(self) -> Array:
        """Average the classes, (n, samples)."""
        return (self.traces * self.weights).sum(axis=0) / np.maximum(self.weights.sum(axis=0), 1.0)

    def by_angle(self, angles: Array) -> Array:
        """Interpolate to `angles` of incidence in radians, (n, angles, samples). What no class covers is zero."""
        result = np.zeros((len(self.columns), len(angles), self.traces.shape[-1]), np.float32)
        order, live = np.arange(len(self.offsets)), self.traces * (self.weights > 0.2)
        for sample, known in enumerate(np.maximum.accumulate(self.rays.angles, axis=0).T):
            place = np.interp(angles, known, order, right=len(order))
            result[..., sample] = live[..., sample].T @ np.maximum(1 - np.abs(order[:, None] - place), 0)
        return result


def offset_classes(offsets: Array, fold: Array) -> tuple[Array, Array]:
    """Give each trace's class, and the RMS offset of each class in m. The near ones are the narrowest."""
    places = np.minimum((offsets / max(offsets.max(), 1)) ** 0.8 * CLASSES, CLASSES - 1)
    classes = np.unique(places.astype(int), return_inverse=True)[1]
    return classes, np.sqrt(np.bincount(classes, fold * offsets**2) / np.bincount(classes, fold))


def dispersion_alone(physics: Physics) -> Physics:
    """Give the physics with which a migration corrects the phase of Q, and does not dim the image further."""
    return replace(physics, attenuation=physics.attenuation and replace(physics.attenuation, absorbs=False))


def attenuation_gain(model: Model, physics: Physics, gathers: OffsetGathers, wavelet: Wavelet) -> Array:
    """Give exp(π f ∫dt/Q), which makes up for Q at the band's middle f, for each sample of some gathers."""
    loss = absorption(model.mean(), physics, gathers.mode, gathers.rays.times[0])
    return np.minimum(np.exp(np.pi * wavelet.centre * loss), MOST_GAIN)


def main_component(mode: str, components: tuple[str, ...]) -> str:
    """Name the component that records most of a mode."""
    wanted = "transverse" if mode == "sh" else "vertical" if mode[1] == "p" else "radial"
    return wanted if wanted in components else components[0]


def probe(mode: str) -> Array:
    """Give a change of (ln vp, ln vs, ln density) that scatters a mode at all its angles: of λ, or of density alone."""
    return np.array([1.0, 0, 0] if mode == "pp" else [-0.5, -0.5, 1], np.float32)


def column_fold(geometry: Geometry, fold: Array, classes: Array, share: Array, grid: Grid) -> Array:
    """Count the traces of each class that are reflected in each column, (classes, columns).

    `share`, for each class, is how far along the offset the reflection lies.
    """
    if grid.flat:
        return np.bincount(classes, fold, len(share))[:, None]
    local = localise(geometry, grid)
    points = local.sources + share[classes, None] * (local.receivers - local.sources)
    widths = np.maximum(FOLD_SMOOTHING / np.array(grid.spacing), 0.5) * [1, grid.cube]
    margin = np.ceil(3 * widths).astype(int)
    cells, size = np.rint(points / grid.spacing).astype(int) + margin, np.array(grid.shape[::-1]) + 2 * margin
    inside = ((cells >= 0) & (cells < size)).all(axis=1)
    counts = np.zeros((len(share), size[1], size[0]))
    np.add.at(counts, (classes[inside], cells[inside, 1], cells[inside, 0]), fold[inside])
    counts = gaussian_filter(counts, (0, widths[1], widths[0]), mode="constant", truncate=3)
    return counts[:, margin[1] : size[1] - margin[1], margin[0] : size[0] - margin[0]].reshape(len(share), -1)


@dataclass(frozen=True, eq=False)
class Imaging:
    """How to make the gathers of one mode. `sums` add up over parts of a survey, and `finish` scales their total.

    `offsets` holds the RMS offset in m of each class, and `depths` the mean depths of sources and receivers.
    """

    model: Model
    physics: Physics
    mode: str
    columns: Array
    offsets: Array
    depths: tuple[float, float]

    def _rays(self) -> tuple[Model, Rays]:
        mean = self.model.mean(self.columns)
        return mean, trace_rays(mean, self.mode, self.offsets, self.depths)

    def sums(self, records: Records, fold: Array, classes: Array, build: Callable[..., Any]) -> tuple[Array, Array]:
        """Migrate `records` by class, and count their `fold` (components, traces) at a few times.

        `build` makes the operator from a model and the physics, for a `layout` and `columns`.
        """
        grid, count = self.model.grid, len(self.offsets)
        component = main_component(self.mode, records.components)
        index = records.components.index(component)
        traces = (records.traces[index] * fold[index, :, None].astype(np.float32))[None]
        physics = replace(self.physics, modes=(self.mode,), symmetry_axis=None)
        layout = Layout(records.geometry, (component,), records.interval, records.samples)
        operator = build(self.model, physics, layout=layout, columns=self.columns)
        images = operator.images(traces, classes, count, probe(self.mode))
        shares = self._rays()[1].share[:, np.linspace(0, grid.samples - 1, LEVELS + 1).astype(int)[1:]]
        folds = [
            column_fold(records.geometry, fold[index], classes, share, grid)[:, self.columns] for share in shares.T
        ]
        return images, np.stack(folds, axis=-1)

    def finish(self, sums: tuple[Array, Array], components: tuple[str, ...], mute: float) -> OffsetGathers:
        """Divide out fold and amplitude. `mute` is the largest angle of incidence that is kept, in radians."""
        (images, folds), (mean, rays) = sums, self._rays()
        place = np.clip(np.linspace(-1, LEVELS - 1, self.model.grid.samples), 0, None)
        fold = folds.astype(np.float32) @ np.maximum(1 - np.abs(np.arange(LEVELS)[:, None] - place), 0).astype(
            np.float32
        )
        amplitudes = ray_amplitudes(mean, self.physics, self.mode, rays, (main_component(self.mode, components),))[0]
        vp, vs = (leg_steps(mean, shear)[1] for shear in (False, True))
        unit = amplitudes**2 * np.tensordot(probe(self.mode), linear_coefficients(self.mode, rays.slowness, vp, vs), 1)
        window = ramp(rays.angles, mute, 0.85 * mute) * (np.abs(unit) > 1e-4 * np.abs(unit[:, -1]).max())
        scale = np.where(window > 0, 1 / np.where(window > 0, unit, 1), 0).astype(np.float32)
        full = np.maximum(np.percentile(folds, 90, axis=(1, 2)), 1e-9).astype(np.float32)[:, None, None]
        traces = images * scale[:, None] / np.maximum(fold, 0.2 * full)
        weights = window[:, None].astype(np.float32) * ramp(fold / full, 0.1, 0.6)
        return OffsetGathers(self.mode, self.columns, self.offsets, traces, weights, rays, amplitudes)
