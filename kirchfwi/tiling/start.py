"""A starting model that is known all over a survey, and made only where it is needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.tiles import Extent, columns_of, cut_out
from kirchfwi.logs.well import Well
from kirchfwi.planning.start import starting_model
from kirchfwi.threads import by_columns

# The most samples of the coarse grid, and the least distance in m between its columns.
COARSE_SAMPLES, FINEST = 1_000_000, 50.0


@dataclass(frozen=True, eq=False)
class Coarse:
    """Every few lines and places of a grid of `shape`, out to or past its last: the `area`, and its `grid`."""

    shape: tuple[int, int]
    area: Extent
    grid: Grid

    @classmethod
    def of(cls, grid: Grid) -> "Coarse":
        """Choose as many as `COARSE_SAMPLES` allows."""
        thinning = grid.columns * grid.samples / COARSE_SAMPLES
        apart = math.sqrt(thinning * grid.spacing[0] * grid.spacing[1]) if grid.cube else thinning * grid.spacing[0]
        steps = [math.ceil(max(apart, FINEST) / spacing) for spacing in grid.spacing[::-1]]
        lines, places = (range(0, size + step - 1, step) for size, step in zip(grid.shape, steps, strict=True))
        return cls(grid.shape, (lines, places), cut_out(grid, (lines, places)))

    @property
    def columns(self) -> Array:
        """Its columns, as the fine grid numbers them."""
        return columns_of(self.shape, self.area)

    def at(self, values: Array, columns: Array) -> Array:
        """Interpolate (parts, coarse columns, samples) to `columns` of the fine grid."""
        cube, corners = values.reshape(len(values), *self.grid.shape, -1), []
        for own, axis in zip(np.divmod(columns, self.shape[1]), self.area, strict=True):
            low, rest = np.divmod(own, axis.step)
            share = (rest / axis.step).astype(np.float32)[:, None]
            corners.append([(low, 1 - share), (np.minimum(low + 1, len(axis) - 1), share)])

        def between(some: slice) -> Array:
            parts = (a[some] * b[some] * cube[:, i[some], j[some]] for i, a in corners[0] for j, b in corners[1])
            return np.asarray(sum(parts))

        return by_columns(between, (len(values), len(columns), values.shape[-1]))


@dataclass(frozen=True, eq=False)
class Start:
    """The wells' low frequencies along the beds, or else a model on the `coarse` grid.

    Attributes
    ----------
    coarse : Coarse
    wells, band, whole
        As for `starting_model`. They count only where there is no `flattened` model.
    flattened : (3, coarse columns, samples) array or None
        Logarithms in stratigraphic time, so that they are interpolated along the beds.
    thomsen : (2, coarse columns or 1, samples) array or None
    shaped : bool
        Whether it was made when the survey's beds were known. If not, it is made `on` level ones.
    """

    coarse: Coarse
    wells: Sequence[Well]
    band: tuple[float, float]
    whole: bool = False
    flattened: Array | None = None
    thomsen: Array | None = None
    shaped: bool = False

    @classmethod
    def of(
        cls,
        coarse: Coarse,
        structure: Structure,
        given: Model | None,
        wells: Sequence[Well],
        band: tuple[float, float],
        whole: bool = False,
    ) -> "Start":
        """Do as `starting_model`, where `structure` and `given` are on the coarse grid."""
        shaped = structure.oldest is not None
        # Whether a bed can be followed from a well depends on all that lies between, which no tile sees.
        if given is None and (structure.breaks is None or not wells):
            return cls(coarse, wells, band, whole, shaped=shaped)
        logs = starting_model(given, wells, structure, band, whole).logs
        return cls(coarse, (), band, flattened=structure.flatten(logs), shaped=shaped)

    def on(self, structure: Structure, columns: Array) -> Model | None:
        """Make the model of some `columns` of the survey, with their `structure`. It is None if nothing gives one."""
        structure = replace(structure, breaks=None) if self.shaped else Structure.level(structure.grid)
        if self.flattened is not None:
            model = Model(structure.grid, structure.fold(self.coarse.at(self.flattened, columns)))
        elif self.wells:
            model = starting_model(None, self.wells, structure, self.band, self.whole)
        else:
            return None
        thomsen = self.thomsen
        if thomsen is not None and thomsen.shape[1] > 1:
            thomsen = self.coarse.at(thomsen, columns)
        return replace(model, logs=model.logs.astype(np.float32, copy=False), thomsen=thomsen)
