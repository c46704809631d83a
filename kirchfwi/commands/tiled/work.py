"""What is done with one tile, on whichever machine: its result, or its part of the preview of an update."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.tiles import Tile
from kirchfwi.formats.segy.gathers.stored import TraceFaults
from kirchfwi.inversion.misfit import TraceBatch
from kirchfwi.products.images import Image, image_of
from kirchfwi.products.sections import depth_range
from kirchfwi.products.summary import dropped_traces
from kirchfwi.products.volumes import volumes_of
from kirchfwi.qc.review.preview import imaged_update
from kirchfwi.runs.folder import plain
from kirchfwi.tiling.pieces import Piece
from kirchfwi.tiling.solving import Orders
from kirchfwi.workflow.imaging import is_steep
from kirchfwi.workflow.outcome import outcome_of
from kirchfwi.workflow.setup import Setup
from kirchfwi.workflow.structure import structure_findings


@dataclass(frozen=True, eq=False)
class ShownOrders(Orders):
    """Orders for what is to be seen. `widening` is that of `deviations`, and `imaged` says whether to make images."""

    widening: Array | None = None
    imaged: bool = True


@dataclass(frozen=True, eq=False)
class Asked:
    """What pictures need of a tile, in its own columns: `points` (2, n), and the columns of `stacks` and `gathers`."""

    points: Array
    stacks: Array
    gathers: Array

    @property
    def imaged(self) -> Array:
        """The columns to image, increasing."""
        return np.union1d(self.stacks, self.gathers)

    def of_images(self, images: Mapping[str, Sequence[Image]]) -> dict[str, Array]:
        """Cut each mode's layers, which were made at `imaged`, to what is asked."""
        record, (stacks, gathers) = {}, (np.searchsorted(self.imaged, own) for own in (self.stacks, self.gathers))
        for mode, layers in images.items():
            record[f"stacks {mode}"] = np.array([layer.stack[stacks] for layer in layers], np.float32)
            record[f"gathers {mode}"] = np.array([np.asarray(layer.gathers)[gathers] for layer in layers], np.float32)
            record[f"angles {mode}"] = layers[0].angles
        return record

    def of_volumes(self, **volumes: Array | None) -> dict[str, Array]:
        """Read volumes at the points."""
        columns, samples = self.points
        return {
            name: each[..., columns, samples].astype(np.float32) for name, each in volumes.items() if each is not None
        }


def _fold(part: TraceBatch) -> tuple[Array]:
    return (part.fold.sum(axis=1),)


def _inverted(
    orders: ShownOrders, tile: Tile, asked: Asked, setup: Setup, faults: TraceFaults
) -> tuple[dict[str, Any], Array]:
    """Give a tile's record, and the kept part of its volumes."""
    outcome = outcome_of(orders.run(setup), orders.widening)
    model, volumes = outcome.model, volumes_of(outcome, orders.imaged)[0]
    volume = np.empty((len(tile.inner), sum(map(len, volumes.values())), model.grid.samples), np.float32)
    for index, part in enumerate(part for values in volumes.values() for part in values):
        volume[:, index] = part[tile.inner]
    dataset, live = setup.dataset, model.grid.live
    record = asked.of_volumes(
        model=model.logs, logs=outcome.logs, start=outcome.start, levels=outcome.levels, spread=outcome.spread
    )
    if orders.imaged and len(asked.imaged):
        modes, trial = outcome.trial.physics.modes, outcome.trial
        record |= asked.of_images(
            {each: [image_of(dataset, trial, each, asked.imaged, with_gathers=True)] for each in modes}
        )
    shots = isinstance(dataset, Shots)
    shapes = structure_findings(setup.structure, setup.problem.background, shots, is_steep(dataset), setup.unit)
    facts = {
        "parts": {name: len(values) for name, values in volumes.items()},
        "faults": [[*key, numbers] for key, numbers in faults.items()],
        "structure": [asdict(finding) for finding in shapes],
        "dropped": dropped_traces(dataset),
        "stacks": len(dataset.layout.geometry) if isinstance(dataset, Shots) else 0,
    }
    record |= {
        "facts": np.array(json.dumps(plain(facts))),
        "live": np.ones(len(tile.inner), bool) if live is None else live[tile.inner],
        "residuals": np.array([*(entry.residuals for entry in outcome.history), outcome.residuals]),
        "fold": dataset.parts.total(_fold)[0] * tile.weights.sum() / model.grid.columns,
    }
    if setup.job.output.depth:
        record["depths"] = depth_range(replace(model, logs=model.logs[:, tile.inner]))
    return record, volume


def invert_tile(orders: ShownOrders, item: tuple[Tile, Piece, Asked], room: float, scratch: Path) -> None:
    """Take all the updates, and store the result. A tile with no data stores an empty record."""
    tile, piece, asked = item
    with orders.set_up(piece, room, scratch) as found:
        record, volume = _inverted(orders, tile, asked, *found) if found else ({}, None)
    orders.files.save(tile.number, record, volume)


def preview_tile(orders: ShownOrders, item: tuple[Tile, Piece, Asked], room: float, scratch: Path) -> None:
    """Take the updates so far, and store what shows the next."""
    (tile, piece, asked), record = item, dict[str, Any]()
    with orders.set_up(piece, room, scratch) as found:
        if found:
            products, images, pair = imaged_update(orders.run(setup := found[0]), asked.imaged)
            record = asked.of_images(images) | asked.of_volumes(before=pair[0], change=pair[1])
            record["products"] = tile.weights.sum() / setup.plan.grid.columns * products
    orders.files.save(tile.number, record)
