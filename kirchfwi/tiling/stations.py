"""A pass over the tiles for the stations' residual delays and filters, which are then the same in all of them."""

from contextlib import suppress
from pathlib import Path

from kirchfwi.conditioning.stations.measured import Measured
from kirchfwi.datasets.shots import OutOfReach
from kirchfwi.earth.tiles import Tile
from kirchfwi.tiling.crew import Crew
from kirchfwi.tiling.pieces import Common, Piece
from kirchfwi.tiling.solving import Settlement, Shared
from kirchfwi.tiling.survey import Survey
from kirchfwi.workflow.residual_statics import measure_stations


def _measure(shared: Shared, item: tuple[Tile, Piece], room: float, scratch: Path) -> None:
    (tile, piece), record = item, {}
    with shared.set_up(piece, room, scratch) as found, suppress(OutOfReach):
        record = measure_stations(found[0]).arrays if found else {}
    shared.files.save(tile.number, record)


def measured_in_tiles(survey: Survey, common: Common, settlement: Settlement, crew: Crew, number: int) -> Measured:
    """Do as `measure_stations` for a whole survey, in the round of that `number`."""
    files, tiling = crew.files(f"stations-{number}"), survey.tiling
    crew.work("Measuring the stations in", _measure, Shared(common, settlement, files), files, survey.cutting, tiling)
    if not (parts := [Measured.from_arrays(record) for tile in tiling if (record := files.load(tile.number))]):
        raise OutOfReach("no tile holds traces on which to measure statics: set `residual_statics = false`")
    return Measured.joined(parts)
