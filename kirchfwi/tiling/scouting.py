"""A first pass over the tiles, for what only their own traces can give: the shape of the beds, and the velocities."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.datasets.shots import OutOfReach, Shots
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.earth.tiles import Tile, Tiling
from kirchfwi.runs.tile_files import TileFiles
from kirchfwi.tiling.pieces import Common, Piece, opened
from kirchfwi.tiling.start import Coarse
from kirchfwi.velocity.kinematics import image_structure, recover_velocities
from kirchfwi.workflow.imaging import isotropic, stacked_for, steepest_dip
from kirchfwi.workflow.resources import stored_in


@dataclass(frozen=True, eq=False)
class Scouting:
    """What the pass is for: the `beds`, the velocities from `moveout`, or both."""

    common: Common
    files: TileFiles
    beds: bool
    moveout: bool


def scout_tile(scouting: Scouting, item: tuple[Tile, Piece], room: float, scratch: Path) -> None:
    """Store a tile's ages and breaks with its steepest dip, and its velocities at the coarse grid's columns."""
    (tile, piece), record, ages = item, {}, None
    try:
        plan, model, _ = opened(scouting.common, piece)
        assert model is not None
        with stored_in(plan, room, scratch) as storage:
            dataset = stacked_for(plan, model, plan.structure or Structure.level(plan.grid), storage)
            if scouting.moveout:
                assert isinstance(dataset, Shots)
                model = recover_velocities(dataset, model, isotropic(plan.physics))
                record["logs"] = model.logs[:, tile.inner[tile.find(scouting.common.start.coarse.columns)[1]]]
            if scouting.beds:
                structure = image_structure(dataset, model, isotropic(plan.physics))
                record["dip"] = np.array(0.0 if plan.project.migrated else steepest_dip(structure, model))
                record["broken"] = np.array(structure.breaks is not None)
                both = structure.ages, 0 * structure.ages if structure.breaks is None else structure.breaks
                ages = np.stack([each[tile.inner] for each in both], axis=1, dtype=np.float32)
    except OutOfReach:
        record, ages = {}, None
    scouting.files.save(tile.number, record, ages)


def scouted_model(start: Model, coarse: Coarse, tiling: Tiling, records: dict[int, dict[str, Array]]) -> Model:
    """Blend the tiles' velocities on the coarse grid. Where none has traces, it stays as the `start` is."""
    total, weight = 1e-6 * start.logs.astype(float), np.full((coarse.grid.columns, 1), 1e-6)
    for number, record in records.items():
        found, places = (tile := tiling.tile(number)).find(coarse.columns)
        total[:, found] += tile.weights[places, None] * record["logs"]
        weight[found, 0] += tile.weights[places]
    return replace(start, logs=total / weight)
