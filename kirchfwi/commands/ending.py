"""From the end of an inversion to its files, or to a result in memory. A tiled run and a whole one both come here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.commands.dispatch import finished
from kirchfwi.commands.result import Result
from kirchfwi.products.facies_files import Classifying, write_thickness
from kirchfwi.products.labelled import Labelled
from kirchfwi.products.sections import HorizonMaps, SectionRun, depth_axis, depth_range, sections, write_sections
from kirchfwi.products.summary import inversion_summary
from kirchfwi.products.volumes import Block, volumes_of
from kirchfwi.progress import task
from kirchfwi.qc.content.cuts import Cutter
from kirchfwi.qc.content.fitted import Fitted, fitted_gather
from kirchfwi.qc.content.scene import Scene
from kirchfwi.qc.content.views import View
from kirchfwi.qc.report.page import report_images, write_report
from kirchfwi.qc.review.preview import Preview, preview_of
from kirchfwi.qc.workspace.stored import WORKSPACE_FILE, save_scene
from kirchfwi.runs.folder import RunFolder
from kirchfwi.workflow.outcome import Outcome, outcome_of
from kirchfwi.workflow.run import Run


@dataclass(frozen=True, eq=False)
class Ending:
    """A finished inversion.

    Attributes
    ----------
    outcome : Outcome
    blocks : iterable of Block
        Its volumes, from the first column to the last. They can be gone through once.
    depths : array or None
        Its `depth_range`, if the job asks for sections in depth.
    images, fitted
        What the report shows of the traces, if there is to be one.
    index : array or None
        The samples that the outcome's volumes hold, as for `Sampled`. None is all.
    counted : dict
        What takes the place of the same keys in the summary.
    """

    outcome: Outcome
    blocks: Iterable[Block]
    depths: Array | None
    images: list[View] = field(default_factory=list)
    fitted: Fitted | None = None
    index: Array | None = None
    counted: dict[str, Any] = field(default_factory=dict)


class ShownRun(Run):
    """A run that can be paused and ended. This one holds its whole grid."""

    def preview(self) -> Preview:
        """Show the update that waits."""
        return preview_of(self)

    def ending(self, shown: bool) -> Ending:
        """Give the result. Images are made only if it is to be `shown`."""
        outcome = outcome_of(self)
        setup, grid = outcome.setup, outcome.model.grid
        with task("Imaging the result"):
            # The images of a line come with their gathers, which then cost nothing.
            volumes, images = volumes_of(outcome, shown, with_gathers=not grid.cube)
            ending = Ending(outcome, [(slice(0, grid.columns), volumes)], None)
            if not shown:
                return ending
            cutter, depths = Cutter(grid, Scene.of(setup, outcome.band[2])), None
            depths = depth_range(outcome.model) if setup.job.output.depth else None
            views, fitted = report_images(outcome, cutter, images), fitted_gather(setup.dataset, outcome.trial, cutter)
        return replace(ending, depths=depths, images=views, fitted=fitted)


def _sections(ending: Ending, classes: Classifying | None, maps: HorizonMaps | None) -> Iterator[SectionRun]:
    outcome, total = ending.outcome, ending.outcome.model.grid.columns
    levels = None if ending.depths is None else depth_axis(outcome, *ending.depths)
    with task("Making the sections") as advance:
        for columns, volumes in ending.blocks:
            yield from sections(outcome, volumes, levels)
            yield from classes.add(columns, volumes) if classes else ()
            if maps:
                maps.add(columns, volumes)
            advance(0.999 * columns.stop / total)


def _classes(ending: Ending) -> Classifying | None:
    return Classifying(ending.outcome, ending.index) if ending.outcome.setup.job.output.facies else None


def _summary(ending: Ending, classes: Classifying | None) -> dict[str, Any]:
    return inversion_summary(ending.outcome, ending.counted) | ({"facies": classes.facies.summary} if classes else {})


def write_results(ending: Ending, folder: RunFolder) -> Result:
    """Write the sections and the report, and last of all the summary."""
    outcome, classes = ending.outcome, _classes(ending)
    maps = HorizonMaps(outcome) if folder.job.output.maps else None
    write_sections(outcome, _sections(ending, classes, maps), folder)
    with task("Writing the report"):
        summary, facies = _summary(ending, classes), classes.facies if classes else None
        cutter = Cutter(outcome.model.grid, Scene.of(outcome.setup, outcome.band[2], facies))
        if maps:
            from kirchfwi.qc.panels import save_maps

            maps.write(folder)
            save_maps(folder.file("maps.png"), cutter, maps.maps)
        if facies:
            write_thickness(facies, outcome, folder)
        save_scene(folder.file(WORKSPACE_FILE), cutter.scene)
        assert ending.fitted is not None
        shown = ending.images, ending.fitted, maps.maps if maps else {}
        write_report(folder.file("report.html"), outcome, summary, cutter, *shown, facies)
    return finished("invert", folder, (summary, {}))


def held_results(ending: Ending) -> Result:
    """Give the sections in memory."""
    runs, classes, setup = defaultdict(list), _classes(ending), ending.outcome.setup
    for each in _sections(ending, classes, None):
        runs[each.name].append(each.values)
    held = {
        name: Labelled.on_grid(np.concatenate(values), setup.plan.grid, setup.unit) for name, values in runs.items()
    }
    return finished("invert", None, (_summary(ending, classes), held))
