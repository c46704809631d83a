"""A pass over the tiles for the stations' residual delays and filters, which are then the same in all of them."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from kirchfwi.conditioning.stations.measured import Measured
from kirchfwi.datasets.shots import OutOfReach
from kirchfwi.earth.tiles import Tile
from kirchfwi.runs.tile_files import TileFiles
from kirchfwi.tiling.crew import Crew
from kirchfwi.tiling.pieces import Common, Piece
from kirchfwi.tiling.solving import Settlement, tile_setup
from kirchfwi.tiling.survey import Survey
from kirchfwi.workflow.residual_statics import measure_stations


@dataclass(frozen=True, eq=False)
class _Round:
    common: Common
    settlement: Settlement
    files: TileFiles


def _measure(shared: _Round, item: tuple[Tile, Piece], room: float, scratch: Path) -> None:
    (tile, piece), record = item, {}
    with tile_setup(shared.common, shared.settlement, piece, room, scratch) as found, suppress(OutOfReach):
        record = measure_stations(found[0]).arrays if found else {}
    shared.files.save(tile.number, record)


def measured_in_tiles(survey: Survey, common: Common, settlement: Settlement, crew: Crew, number: int) -> Measured:
    """Do as `measure_stations` for a whole survey, in the round of that `number`."""
    files, tiling = crew.files(f"stations-{number}"), survey.tiling
    crew.work("Measuring the stations in", _measure, _Round(common, settlement, files), files, survey.cutting, tiling)
    if not (parts := [Measured.from_arrays(record) for tile in tiling if (record := files.load(tile.number))]):
        raise OutOfReach("no tile holds traces on which to measure statics: set `residual_statics = false`")
    return Measured.joined(parts)
