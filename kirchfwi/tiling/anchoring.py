"""Where shot records refine the velocities, each well's bias is measured once, so that all tiles take out the same."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.tiles import Tile
from kirchfwi.tiling.layout import well_windows
from kirchfwi.tiling.pieces import Piece
from kirchfwi.tiling.pilot import Pilot
from kirchfwi.tiling.solving import Course, Orders, Settlement
from kirchfwi.velocity.kinematics import well_biases
from kirchfwi.workflow.setup import refining_beds


def _measure(orders: Orders, item: tuple[Tile, Piece, list[str]], room: float, scratch: Path) -> None:
    (window, piece, names), record = item, {}
    with orders.set_up(piece, room, scratch) as found:
        if found:
            run = orders.run(setup := found[0])
            assert isinstance(setup.dataset, Shots)
            beds = refining_beds(setup.dataset, setup.structure)
            biases = well_biases(setup.dataset, run.solver.trial(run.state), beds, setup.wells, setup.modes)
            names = [name for name in names if name in biases]
            record = {"names": np.array(names, str), "biases": np.array([biases[name] for name in names])}
    orders.files.save(window.number, record)


def anchored(pilot: Pilot, course: Course) -> Settlement:
    """Add the `well_biases` after the first update of a course, if a later one needs them."""
    settlement, wells, crew = pilot.settlement, pilot.whole.problem.wells, pilot.crew
    if pilot.setup.problem.refine is None or not settlement.from_wells or len(course.settings.dampings) < 2:
        return settlement
    grid, first = pilot.whole.plan.grid, replace(course, steps=course.steps[:1])
    groups = well_windows(grid, pilot.tiling, wells)
    windows = [Tile(number, grid.shape, area, area, np.zeros(0)) for number, (area, _) in enumerate(groups)]
    files = crew.files("well", repr((first.steps, first.settings.dampings[0], [group for _, group in groups])))

    def names(window: Tile) -> list[str]:
        return [wells[index].well.name for index in groups[window.number][1]]

    shared = Orders(pilot.common, settlement, files, first)
    crew.work("Measuring at the wells in", _measure, shared, files, pilot.cutting, windows, names)
    biases: dict[str, Array] = {}
    for record in filter(None, (files.load(window.number) for window in windows)):
        biases.update(zip(map(str, record["names"]), record["biases"], strict=True))
    return replace(settlement, biases=biases)
