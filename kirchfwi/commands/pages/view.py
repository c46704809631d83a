"""The workspace: a page on which to explore a finished run, and to edit its ties."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from flask import request
from pydantic import BaseModel, ValidationError

from kirchfwi.commands.pages.local_server import page_routes, served, until_interrupted
from kirchfwi.commands.pages.tie_editor import TieEditor
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.structure import grid_horizons
from kirchfwi.errors import InputError
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.delivery import in_time
from kirchfwi.logs.retiming import shifted
from kirchfwi.project.loading_side import read_horizons, read_wells
from kirchfwi.qc.content.scene import Scene, ShownWell
from kirchfwi.qc.workspace.layers import layer_groups
from kirchfwi.qc.workspace.page import workspace_page
from kirchfwi.qc.workspace.requests import SectionRequest
from kirchfwi.qc.workspace.screen import screen
from kirchfwi.qc.workspace.stored import StoredRun
from kirchfwi.qc.workspace.tie_edits import TieRequest
from kirchfwi.runs.folder import stored_job

Request = TypeVar("Request", bound=BaseModel)


def _scene_from_job(path: Path, summary: dict[str, Any], grid: Grid) -> Scene:
    """Read the wells and horizons of a run that did not store them."""
    job, unit, wells = stored_job(path), summary["map_unit_m"], []
    shifts = {well["name"]: well["shift_ms"] / 1000 for well in (summary["ties"] or {}).get("wells", ())}
    water_depth = (summary["conditioning"] or {}).get("water_depth_m") or job.conditioning.water_depth_m or 0.0
    for borehole, entry in zip(read_wells(job.wells, unit)[0], summary["wells"], strict=True):
        well = shifted(in_time(borehole, grid.points[0], water_depth), shifts.get(entry["name"], 0.0))
        trace = WellTrace.of(replace(well, name=entry["name"]), grid)
        wells.append(ShownWell.of(trace, grid, summary["solver"]["top_hz"]))
    picks = read_horizons(job.background, unit)[0]
    return Scene(np.arange(grid.samples), wells, dict(zip(picks, grid_horizons(picks, grid), strict=True)))


def _asked(kind: type[Request]) -> Request:
    try:
        return kind.model_validate(request.get_json())
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{' '.join(map(str, fault['loc']))}: {fault['msg']}") from None


@contextmanager
def viewing(out: Path | str, port: int = 0) -> Iterator[str]:
    """Serve the workspace of a run while the block lasts, and yield its address."""
    run = StoredRun(Path(out), partial(_scene_from_job, Path(out)))
    groups = layer_groups(run)
    layers = {key: layer for group in groups.values() for key, layer in group.items()}
    editor, busy = TieEditor(run.path), Lock()
    routes = page_routes("view", run.path, partial(workspace_page, run, groups))

    @routes.post("/screen")
    def show() -> dict[str, Any]:
        return screen(run, layers, _asked(SectionRequest))

    @routes.post("/<any(tie, save):action>")
    def edit(action: str) -> dict[str, Any]:
        asked = _asked(TieRequest)
        try:
            with busy:
                return editor.show(asked) if action == "tie" else editor.save(asked)
        except (InputError, OSError) as error:
            # An edit that cannot be made is part of the work, and no fault of the request.
            return {"refused": str(error)}

    with served(routes, port) as address:
        yield address


def view(out: Path | str, *, port: int = 0, announce: Callable[[str], Any] = print) -> None:
    """Serve a page on which to explore a finished inversion and to edit its ties, until interrupted.

    It changes no result and no job. Edited ties are saved as a new job file in `out`.

    Parameters
    ----------
    out : path
        The run's folder.
    port : int
        On the loopback address. Zero is any free one.
    announce : callable
        It is given the page's address.

    Examples
    --------
    >>> import kirchfwi, webbrowser
    >>> kirchfwi.view("out", announce=webbrowser.open)  # doctest: +SKIP
    """
    until_interrupted(viewing(out, port), announce)
