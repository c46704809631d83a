"""The operator that suits a grid, and operators for the parts of one survey that share one set of tables."""

from dataclasses import dataclass, field, replace
from typing import Any
from uuid import uuid4

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.base import Layout, Operator
from kirchfwi.kirchhoff.layered import LayeredOperator
from kirchfwi.kirchhoff.operator import KirchhoffOperator
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.survey.geometry import Geometry

# Image samples that are migrated into gathers at a time. Each takes three terms for each of 12 classes: 58 MB in all.
GATHER_CELLS = 400_000
# Traces whose stations show how deep the others lie.
SAMPLED = 250


def make_operator(
    model: Model, physics: Physics, layout: Layout, limits: Limits, columns: Array | None = None
) -> Operator:
    """Make the operator that suits the model's grid. Only `columns` scatter, if they are given."""
    if model.grid.flat:
        return LayeredOperator(model, layout, physics, limits)
    return KirchhoffOperator(model, layout, physics, limits, columns)


@dataclass(frozen=True, eq=False)
class OperatorFactory:
    """Makes the operators of a survey's parts.

    `deepest` holds the traces with the survey's deepest source and deepest receiver, and a sample of the others. Their
    traveltime tables serve every part. With None, each operator makes its own tables.
    """

    limits: Limits
    deepest: Geometry | None = None
    token: str = field(default_factory=lambda: uuid4().hex)

    @classmethod
    def sharing(cls, geometry: Geometry, limits: Limits) -> "OperatorFactory":
        """Let all parts of a survey share their tables."""
        sample = np.random.default_rng(0).choice(len(geometry), min(len(geometry), SAMPLED), replace=False)
        return cls(limits, geometry[np.r_[geometry.source_depths.argmax(), geometry.receiver_depths.argmax(), sample]])

    def __call__(
        self, cache: "TableCache", model: Model, physics: Physics, layout: Layout, columns: Array | None = None
    ) -> Operator:
        """Make the operator of one part. One that shares its tables costs nothing until it is used."""
        if self.deepest is None:
            return make_operator(model, physics, layout, self.limits, columns)
        factory = self
        if columns is not None and 2 * len(columns) < model.grid.columns:
            # A few columns cost little, and are there to be measured.
            factory = replace(self, limits=replace(self.limits, thinned=False))
        return PartOperator(factory, cache, model, physics, layout, columns)


class TableCache:
    """Holds the traveltime tables of the last model. Whoever holds a survey's parts holds one of these."""

    def __init__(self) -> None:
        self._last: tuple[Model, tuple[Any, ...], KirchhoffOperator] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return TableCache, ()

    def clear(self) -> None:
        """Free the tables."""
        self._last = None

    def operator(self, factory: OperatorFactory, model: Model, physics: Physics, layout: Layout) -> KirchhoffOperator:
        """Give an operator that holds the tables."""
        assert factory.deepest is not None
        key = factory.token, factory.limits.thinned, layout.components, *vars(physics).values()
        if self._last is None or self._last[0] is not model or self._last[1] != key:
            # The old tables go first, so that two sets are never held.
            self.clear()
            layout = replace(layout, geometry=factory.deepest)
            self._last = model, key, KirchhoffOperator(model, layout, physics, factory.limits)
        return self._last[2]


class PartOperator(Operator):
    """A `KirchhoffOperator` that borrows its tables from a `TableCache`."""

    def __init__(
        self,
        factory: OperatorFactory,
        cache: TableCache,
        model: Model,
        physics: Physics,
        layout: Layout,
        columns: Array | None,
    ) -> None:
        super().__init__(model, physics, (len(layout.components), len(layout.geometry), layout.samples))
        self.factory, self.cache, self.layout = factory, cache, layout
        self.columns = np.arange(model.grid.columns) if columns is None else columns
        self._alive: list[Array] = []

    def _whole(self, columns: Array) -> KirchhoffOperator:
        tables = self.cache.operator(self.factory, self.model, self.physics, self.layout)
        return tables.for_traces(self.layout.geometry, columns)

    def _swept(self) -> KirchhoffOperator:
        """Give the operator of all the columns, which skips those where an earlier pass found that nothing arrives."""
        operator = self._whole(self.columns)
        fresh = [block.alive for blocks in operator.blocks for block in blocks.values()]
        for alive, known in zip(fresh, self._alive or fresh, strict=True):
            alive[:] = known
        self._alive = fresh
        return operator

    def scatter(self, changes: Array) -> Array:
        return self._swept().scatter(changes)

    def gather(self, traces: Array) -> Array:
        return self._swept().gather(traces)

    def images(self, traces: Array, classes: Array, count: int, probe: Array) -> Array:
        """Do as `KirchhoffOperator.images`, a few columns at a time."""
        samples = self.model.grid.samples
        images, size = np.empty((count, len(self.columns), samples), np.float32), max(GATHER_CELLS // samples, 1)
        for some in (slice(start, start + size) for start in range(0, len(self.columns), size)):
            images[:, some] = self._whole(self.columns[some]).images(traces, classes, count, probe)
        return images
