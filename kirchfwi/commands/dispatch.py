"""The one way in which a command starts: from a job or a project, into a folder or into memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.commands.result import SUMMARIES, Result, in_memory
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.gathers.stored import GatherFiles
from kirchfwi.formats.segy.options import MOST_IN_MEMORY
from kirchfwi.job.reading import make_job, read_job
from kirchfwi.job.schema import Job
from kirchfwi.products.labelled import Labelled
from kirchfwi.project.loading import read_project, with_gathers_read
from kirchfwi.project.project import Project
from kirchfwi.runs.folder import RunFolder, claim, write_json
from kirchfwi.survey.wavelet import Wavelet

JobLike = Job | Path | str | Mapping[str, Any]
Folder = Path | str | None
# A command's summary, and what it would have written if it had a folder.
Made = tuple[dict[str, Any], Mapping[str, Labelled | Wavelet]]


def _job(job: JobLike) -> Job:
    if not isinstance(job, Job | Path | str | Mapping):
        raise InputError(f"a command takes a `Project`, a job or its path, and not {type(job).__name__}")
    return job if isinstance(job, Job) else read_job(job) if isinstance(job, Path | str) else make_job(job)


def load(job: JobLike | Project) -> Project:
    """Read and check all that a job names. It writes nothing, and shot records stay on disk.

    Gathers and stacks are read into memory, up to two thousand million samples. To keep a large cube on disk, give
    `invert` the job itself.

    Parameters
    ----------
    job : path, Job, or a mapping of tables like those of a job file

    Returns
    -------
    Project

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.load("job.toml")
    <Project: 35 traces of vertical and radial, 1 well(s), 0 horizon(s), a wavelet>
    """
    project = opened_project(job)
    held = isinstance(project.seismic, GatherFiles) and np.prod(project.seismic.traces.shape) <= MOST_IN_MEMORY
    return with_gathers_read(project) if held else project


def opened_project(job: JobLike | Project) -> Project:
    """Do as `load`, but leave gathers and stacks on disk too."""
    return job if isinstance(job, Project) else read_project(_job(job))


def project_in(folder: RunFolder, given: JobLike | Project | None = None) -> Project:
    """Give the project of a folder's job, unless one is `given`. The scan of the headers is kept there."""
    return given if isinstance(given, Project) else read_project(folder.job, folder.state / "index")


@contextmanager
def claimed(
    command: str,
    given: JobLike | Project,
    out: Folder,
    results: Sequence[str],
    overwrite: bool,
    own: Sequence[str] = (),
) -> Iterator[RunFolder]:
    """Lock a command's folder, which defaults to `out` beside the job file, or else in the working one."""
    job, values = (given.settings, given) if isinstance(given, Project) else (_job(given), None)
    beside = Path(given).parent if isinstance(given, Path | str) else job.folder
    path = beside / "out" if out is None else Path(out)
    with claim(path, command, job, (*results, SUMMARIES[command]), own, overwrite, values) as folder:
        yield folder


def finished(command: str, folder: RunFolder | None, made: Made) -> Result:
    """End a command. Its summary is the last file to be written."""
    if folder is None:
        return in_memory(*made)
    write_json(folder.file(SUMMARIES[command]), made[0])
    folder.finish()
    return Result.open(folder.path, command)


def carry_out(
    command: str,
    work: Callable[[Project, RunFolder | None], Made],
    given: JobLike | Project,
    out: Folder,
    results: Sequence[str],
    overwrite: bool,
) -> Result:
    """Do a command's `work`, unless its folder already holds the `results`. A project with no `out` has no folder."""
    if isinstance(given, Project) and out is None:
        return finished(command, None, work(given, None))
    with claimed(command, given, out, results, overwrite) as folder:
        if folder.done:
            return Result.open(folder.path, command)
        return finished(command, folder, work(project_in(folder, given), folder))
