"""A survey that is ready for its first update: whole if it is small, and else as the pilot of its tiles."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from kirchfwi.planning.plan import outline_of, whole_plan
from kirchfwi.project.project import Project
from kirchfwi.runs.folder import RunFolder
from kirchfwi.runs.tile_files import store_tiling, stored_tiling
from kirchfwi.tiling.layout import choose_tiling
from kirchfwi.workflow.resources import ready
from kirchfwi.workflow.setup import Setup

if TYPE_CHECKING:
    from kirchfwi.tiling.pilot import Pilot


@contextmanager
def opened_survey(
    project: Project, folder: RunFolder | None = None, keep: bool = False
) -> Iterator[tuple[Setup, "Pilot | None"]]:
    """Tie a survey's wells, and give its pilot if it has tiles. With `keep`, those are checkpoints in the `folder`."""
    outline, state = outline_of(project), folder.state if folder else None
    kept = state if keep else None
    tiling = kept and stored_tiling(kept, outline.grid.shape) or choose_tiling(outline)
    if len(tiling) == 1:
        with ready(whole_plan(outline), folder) as setup:
            yield setup, None
        return
    # A small job need not wait for this to load.
    from kirchfwi.tiling.pilot import piloted

    if kept:
        store_tiling(kept, tiling)
    with piloted(outline, tiling, state, keep) as pilot:
        yield pilot.whole, pilot
