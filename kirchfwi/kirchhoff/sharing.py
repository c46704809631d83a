"""Operators for the parts of one survey. Their tables depend on the model alone, so a process holds one set for all."""

from dataclasses import dataclass, field, replace
from typing import Any
from uuid import uuid4

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.base import Layout, Operator
from kirchfwi.kirchhoff.operator import KirchhoffOperator
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.survey.geometry import Geometry

# Image samples that are migrated into gathers at a time, since each takes three terms for each class.
GATHER_CELLS = 400_000

_last: list[tuple[Model, tuple[Any, ...], KirchhoffOperator]] = []


def forget_tables() -> None:
    """Free the tables that this process holds."""
    _last.clear()


@dataclass(frozen=True, eq=False)
class Family:
    """What the parts of a survey share: the limits, and the traces with the deepest source and the deepest receiver."""

    limits: Limits
    deepest: Geometry
    token: str = field(default_factory=lambda: uuid4().hex)

    @classmethod
    def of(cls, geometry: Geometry, limits: Limits) -> "Family":
        """Describe a whole survey."""
        return cls(limits, geometry[np.array([geometry.source_depths.argmax(), geometry.receiver_depths.argmax()])])

    def __call__(self, model: Model, physics: Physics, layout: Layout, columns: Array | None = None) -> "PartOperator":
        """Make the operator of one part. That costs nothing until it is used."""
        return PartOperator(self, model, physics, layout, columns)

    def tables(self, model: Model, physics: Physics, layout: Layout) -> KirchhoffOperator:
        """Give an operator that holds the tables. The last one is kept."""
        key = self.token, layout.components, *vars(physics).values()
        if found := [operator for known, same, operator in _last if known is model and same == key]:
            return found[0]
        # The old tables go first, so that two sets are never held.
        forget_tables()
        operator = KirchhoffOperator(model, replace(layout, geometry=self.deepest), physics, self.limits)
        _last.append((model, key, operator))
        return operator


class PartOperator(Operator):
    """A `KirchhoffOperator` that borrows its tables from a `Family`."""

    def __init__(self, family: Family, model: Model, physics: Physics, layout: Layout, columns: Array | None) -> None:
        super().__init__(model, physics, (len(layout.components), len(layout.geometry), layout.samples))
        self.family, self.layout = family, layout
        self.columns = np.arange(model.grid.columns) if columns is None else columns

    def _whole(self, columns: Array) -> KirchhoffOperator:
        return self.family.tables(self.model, self.physics, self.layout).for_traces(self.layout.geometry, columns)

    def scatter(self, changes: Array) -> Array:
        return self._whole(self.columns).scatter(changes)

    def gather(self, traces: Array) -> Array:
        return self._whole(self.columns).gather(traces)

    def images(self, traces: Array, classes: Array, count: int, probe: Array) -> Array:
        """Do as `KirchhoffOperator.images`, a few columns at a time."""
        samples = self.model.grid.samples
        images, size = np.empty((count, len(self.columns), samples), np.float32), max(GATHER_CELLS // samples, 1)
        for some in (slice(start, start + size) for start in range(0, len(self.columns), size)):
            images[:, some] = self._whole(self.columns[some]).images(traces, classes, count, probe)
        return images
