"""A tiled inversion in progress. Its pilot takes the updates, and the tiles follow when they are to be seen."""

import hashlib
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from kirchfwi.commands.ending import Ending, ShownRun
from kirchfwi.commands.tiled.joining import Joined, Pictured, blocks_of
from kirchfwi.commands.tiled.tally import Tally
from kirchfwi.commands.tiled.work import ShownOrders, invert_tile, preview_tile
from kirchfwi.datasets.shots import OutOfReach
from kirchfwi.earth.model import Model
from kirchfwi.earth.tiles import Tiling
from kirchfwi.qc.content.cuts import Cutter
from kirchfwi.qc.content.fitted import fitted_gather
from kirchfwi.qc.content.scene import Scene
from kirchfwi.qc.report.page import gather_places
from kirchfwi.qc.report.rows import SLICES
from kirchfwi.qc.review.preview import GATHERS, Preview, laid_out
from kirchfwi.runs.checkpoints import Checkpoints
from kirchfwi.tiling.anchoring import anchored
from kirchfwi.tiling.pilot import Pilot
from kirchfwi.tiling.solving import Course
from kirchfwi.version import __version__
from kirchfwi.workflow.outcome import outcome_of, result_band
from kirchfwi.workflow.setup import Setup


class TiledRun(ShownRun):
    """The run of a `pilot`, whose course its crew then takes each tile along."""

    def __init__(self, pilot: Pilot, checkpoints: Checkpoints) -> None:
        super().__init__(pilot.setup, checkpoints)
        self.pilot, self.crew = pilot, pilot.crew

    @cached_property
    def _cutter(self) -> Cutter:
        return Cutter(self.pilot.whole.plan.grid, Scene.of(self.pilot.whole, result_band(self.solver)[2]))

    def _orders(self, kind: str, pictured: Pictured, **more: Any) -> ShownOrders:
        """Make the tiles' orders. Their files count only for these updates and this output."""
        pilot, course = self.pilot, Course.of(self)
        facts = (
            __version__,
            course.steps,
            course.settings.dampings,
            self.setup.job.output,
            pilot.tiling,
            more.get("imaged"),
        )
        key = hashlib.sha256(repr(facts).encode() + pictured.index.tobytes()).hexdigest()
        return ShownOrders(pilot.common, anchored(pilot, course), self.crew.files(kind, key), course, **more)

    def preview(self) -> Preview:
        """Show the update that waits on a few lines. Only the tiles that they cross are worked on."""
        cutter, tiling = self._cutter, self.pilot.tiling
        pictured = Pictured(cutter, cutter.sections(), [], cutter.places(GATHERS))
        orders, joined, products = self._orders("preview", pictured), Joined(pictured), np.zeros((4, 4))
        tiles = [tile for tile in tiling if len(pictured.points_in(tile)[0]) or len(tile.find(pictured.gathers)[0])]
        name = f"Imaging update {self.number} in"
        self.crew.work(name, preview_tile, orders, orders.files, self.pilot.cutting, tiles, pictured.asked)
        for tile in tiles:
            if record := orders.files.load(tile.number):
                joined.add(tile, record, ("before", "change"))
                products += record["products"]
        before, change = joined.volume("before"), joined.volume("change")
        if before is None or change is None:
            raise OutOfReach("the lines that would be shown cross no data: choose others under [output]")
        views = joined.views(self.setup.problem.physics.modes)
        return laid_out(self, self.pilot.whole, cutter, pictured.cuts, [], views, products, (before, change))

    def ending(self, shown: bool) -> Ending:
        """Invert each tile that is not yet done, and join them."""
        own, cutter, tiling = outcome_of(self), self._cutter, self.pilot.tiling
        modes, grid = own.trial.physics.modes, cutter.grid
        part = Cutter(own.model.grid, Scene.of(self.setup, horizons=False))
        fitted = fitted_gather(self.setup.dataset, own.trial, part) if shown else None
        pictured = Pictured(cutter, cutter.sections(), cutter.slices(SLICES), gather_places(cutter, len(modes)))
        orders = self._orders("result", pictured, widening=own.widening, imaged=shown)
        self.crew.work("Inverting", invert_tile, orders, orders.files, self.pilot.cutting, tiling, pictured.asked)

        joined, live, tally = Joined(pictured), np.zeros(grid.columns, bool), Tally()
        for tile in tiling:
            if (record := orders.files.load(tile.number)) is None:
                raise OSError(
                    f"tile {tile.number + 1} is not in {orders.files.folder}: all machines must share that folder"
                )
            if record:
                joined.add(tile, record, ("model", "logs", "start", "levels", "spread"))
                live[tile.columns] |= record["live"] & (tile.weights > 0)
                tally.add(tile.number, record)
        model, logs, start, levels = map(joined.volume, ("model", "logs", "start", "levels"))
        if model is None or logs is None or start is None or levels is None:
            raise OutOfReach("no tile holds any data: check [data], and `target` under [grid]")

        grid, setup, residuals = replace(grid, live=None if live.all() else live), self.pilot.whole, tally.residuals
        # The pilot has seen only the beds around the wells.
        shared = [each for each in setup.findings if each.cause != "structure"]
        findings = (*shared, *tally.structure_findings(), *tally.fit_findings(setup, tiling))
        setup = replace(
            setup, plan=replace(setup.plan, grid=grid), notes=(*setup.notes, *tally.notes), findings=findings
        )
        history = [replace(entry, residuals=shares) for entry, shares in zip(own.history, residuals, strict=False)]
        outcome = replace(own, setup=setup, history=history, residuals=residuals[-1], model=Model(grid, model))
        outcome = replace(outcome, logs=logs, start=start, levels=levels, spread=joined.volume("spread"))
        blocks = blocks_of(tiling, orders.files, tally.parts, joined.weight, grid.samples)
        depths = (
            np.array([np.median(tally.depths, axis=0)[0], np.max(tally.depths, axis=0)[1]]) if tally.depths else None
        )
        counted = {"dropped": tally.dropped, "stacks": tally.stacks, "tiles": _described(tiling, setup)}
        views = joined.views(modes) if shown else []
        return Ending(outcome, blocks, depths if shown else None, views, fitted, pictured.index, counted)


def _described(tiling: Tiling, setup: Setup) -> dict[str, Any]:
    spacing = setup.plan.grid.spacing[0]
    return {
        "lines": tiling.counts[0],
        "columns": tiling.counts[1],
        "blend_m": round(2 * spacing * tiling.fades[1], 1),
        "margin_m": round(spacing * tiling.margins[1], 1),
    }
