"""The pictures that commands save: candidate step lengths, a migration, and maps."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.inversion.loop import WHOLE_STEPS, Steps
from kirchfwi.products.images import Image
from kirchfwi.qc.content.cuts import Cutter
from kirchfwi.qc.content.maps import horizon_rows
from kirchfwi.qc.content.rows import image_rows
from kirchfwi.qc.content.scene import Scene
from kirchfwi.qc.content.views import image_views
from kirchfwi.qc.drawing.plots import Row
from kirchfwi.qc.drawing.sheet import save_sheet
from kirchfwi.qc.review.preview import Preview
from kirchfwi.qc.review.rows import fit_plots, track_plots
from kirchfwi.workflow.setup import Setup

# A log's width against a picture's, the widths that a row may take, and the pixels in one.
LOG_WIDTH, ROW_WIDTH, PIXELS = 0.42, 10.0, 270
# The undamped step gets its own row if it lowers the misfit by this much more than a step of one does.
USEFUL = 0.005


def candidates(preview: Preview) -> list[tuple[Steps, str]]:
    """List the steps that are worth a look, each with a remark."""
    listed = [((0.5, 0.5, 0.5), ""), (WHOLE_STEPS, "the damped least-squares step"), ((1.5, 1.5, 1.5), "")]
    if preview.misfit(preview.least_misfit) < preview.misfit(WHOLE_STEPS) - USEFUL:
        listed.append((preview.least_misfit, "the least misfit, with no damping"))
    return listed


def save_step_panel(path: Path, preview: Preview) -> None:
    """Draw, for each candidate, the migrated data, model and residual of each mode, and the logs at each well."""
    views = [view for view in preview.views if view.images]
    view = max(views, key=lambda view: (not view.gather, len(view.frame.marks)))
    pictures = [fit_plots(view, mode) for mode in view.images]
    logs = [track_plots(track, LOG_WIDTH) for track in preview.tracks]
    # The logs follow the pictures if all fit in one row, and otherwise start a row of their own.
    apart = sum(plot.width for group in pictures + logs for plot in group) > ROW_WIDTH
    lines = [pictures[0]]
    for group in pictures[1:] + logs:
        if sum(plot.width for plot in lines[-1] + group) > ROW_WIDTH or (apart and logs and group is logs[0]):
            lines.append([])
        lines[-1] = lines[-1] + group
    span, rows = max(sum(plot.width for plot in line) for line in lines), []
    for steps, remark in candidates(preview):
        title = "vp {:g}, vs {:g}, density {:g}".format(*steps) + f"  ·  misfit {preview.misfit(steps):.1%}"
        if remark:
            title += f"  ◀ {remark}"
        rows += [
            Row([plot.at(steps) for plot in line], 300, "" if number else title, span)
            for number, line in enumerate(lines)
        ]
    remark = f"{view.frame.name}. The misfit is the weighted RMS residual, as a share of that before this update."
    save_sheet(path, f"Step lengths for update {preview.number}", remark, rows, max(int(PIXELS * span), 1200))


def save_migration(path: Path, setup: Setup, images: dict[str, Image]) -> None:
    """Draw each mode's stack, and its angle gathers at a few places, from images of the whole grid."""
    cutter, layers = Cutter(setup.plan.grid, Scene.of(setup)), {mode: [image] for mode, image in images.items()}
    places = cutter.places(max(6 // len(images), 2))
    places = dict(sorted(places.items(), key=lambda place: place[1]))
    views = image_views(cutter, cutter.sections(), places, np.arange(cutter.grid.columns), layers)
    rows = [replace(row, height=int(1.3 * row.height)) for row in image_rows(views)]
    remark = "Blue is an impedance that grows downwards. Where the velocities are right, the gathers are flat."
    save_sheet(path, "Migration, in PP time", remark, rows)


def save_maps(path: Path, cutter: Cutter, maps: dict[str, dict[str, Array]]) -> None:
    """Draw the time and the properties along each horizon."""
    save_sheet(
        path, "Along the horizons", "The tables beside this picture hold the values.", horizon_rows(cutter, maps)
    )
