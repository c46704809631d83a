"""The edits of a finished run's ties: what they would give, and the job file that holds them."""

import os
import shlex
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w
from threadpoolctl import threadpool_limits

from kirchfwi.errors import InputError
from kirchfwi.job.reading import make_job
from kirchfwi.job.schema import Job
from kirchfwi.logs.well import TieEdits
from kirchfwi.project.loading import read_project
from kirchfwi.qc.workspace.tie_edits import TieRequest, WellEdits, dragged
from kirchfwi.qc.workspace.tie_screen import tie_of, tie_screen
from kirchfwi.runs.folder import stored_job
from kirchfwi.tie.results import Tie
from kirchfwi.tiling.opening import opened_survey
from kirchfwi.workflow.setup import Setup, retie

HEADING = "# The job of the run in this folder, with the ties that were edited in `kirchfwi view`.\n"
# So many ties are kept, for Undo and for a change of well.
KEPT = 16


def _portable(value: Any, folder: Path) -> Any:
    """Make the paths in some tables relative to a `folder`, where the system allows that."""
    if isinstance(value, dict):
        return {key: _portable(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item, folder) for item in value]
    if not isinstance(value, Path):
        return value
    path = value.parent.resolve() / value.name
    return Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()


class TieEditor:
    """Ties a run's wells again. It gathers the seismic at the wells once, from the job's files, when first asked."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._tie = lru_cache(KEPT)(self._retie)

    @cached_property
    def _job(self) -> Job:
        return stored_job(self.folder)

    @cached_property
    def _setup(self) -> Setup:
        with opened_survey(read_project(self._job)) as (setup, _):
            return setup

    def _retie(self, edits: tuple[TieEdits, ...]) -> Tie:
        setup = self._setup
        # A tie's matrices are small, and threads would spend longer waiting than working.
        with threadpool_limits(1):
            return retie(setup, edits)

    def _tables(self, edits: Sequence[WellEdits]) -> dict[str, Any]:
        """Give the tables of the run's job, with `edits` in place of its own."""
        tables = self._job.model_dump(exclude_defaults=True)
        if len(edits) != len(self._job.wells):
            raise InputError(f"the job has {len(self._job.wells)} wells, and each needs its edits: reload the page")
        tables["wells"] = [
            {key: value for key, value in well.items() if key not in WellEdits.model_fields}
            | own.model_dump(exclude_defaults=True)
            for well, own in zip(tables["wells"], edits, strict=True)
        ]
        return tables

    def _tied(self, edits: Sequence[WellEdits]) -> Tie:
        """Tie as a run would: the edits take the way through a job, which also checks them."""
        return self._tie(tuple(well.edits for well in make_job(self._tables(edits), name="the edit").wells))

    def _edits(self, asked: TieRequest) -> list[WellEdits]:
        own = [WellEdits(**well.model_dump(include=set(WellEdits.model_fields))) for well in self._job.wells]
        if asked.well >= len(own):
            raise InputError(f"the job has no well number {asked.well + 1}")
        return own if asked.edits is None else list(asked.edits)

    def show(self, asked: TieRequest) -> dict[str, Any]:
        """Give the screen of a request, with the edits that it comes to."""
        edits, index = self._edits(asked), asked.well
        tie = self._tied(edits)
        if asked.drag and (shown := tie_of(tie, tie.wells[index].name)):
            edits[index] = dragged(edits[index], asked.drag, shown)
            tie = self._tied(edits)
        unedited = self._tie((TieEdits(),) * len(edits))
        screen = tie_screen(tie, unedited, index, edits, asked.width)
        return screen | {"edits": [each.model_dump() for each in edits]}

    def save(self, asked: TieRequest) -> dict[str, Any]:
        """Write the edited job under a name that no file has, and give that and the command that runs it."""
        edits, folder = self._edits(asked), self.folder.resolve()
        if self._tied(edits).failed and not self._job.tie.accept_poor:
            raise InputError("with these edits no well ties, so the job would be refused: undo some")
        text = HEADING + tomli_w.dumps(_portable(self._tables(edits), folder))
        path = next(path for number in count(1) if not (path := folder / f"ties-{number}.toml").exists())
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
        return {
            "path": str(path),
            "command": shlex.join(["kirchfwi", "invert", str(path), "--out", str(path.with_suffix(""))]),
        }
