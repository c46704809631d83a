"""The main job."""

from collections.abc import Iterator
from contextlib import contextmanager

from kirchfwi.commands.dispatch import Folder, JobLike, claimed, project_in
from kirchfwi.commands.ending import ShownRun, held_results, write_results
from kirchfwi.commands.result import Result
from kirchfwi.errors import InputError
from kirchfwi.products.facies_files import labelled_wells
from kirchfwi.project.project import Project
from kirchfwi.qc.review.preview import SUFFIX, Preview, load_preview, save_preview
from kirchfwi.runs.checkpoints import PATTERNS, Checkpoints
from kirchfwi.runs.folder import RunFolder
from kirchfwi.runs.tile_files import remove_tiles
from kirchfwi.tiling.opening import opened_survey
from kirchfwi.workflow.setup import Setup
from kirchfwi.workflow.verdict import check_tied

RESULTS = ("vp.sgy", "vs.sgy", "rho.sgy", "report.html")


@contextmanager
def inversion_folder(job: JobLike | Project, out: Folder, overwrite: bool = False) -> Iterator[RunFolder]:
    """Lock the folder of an inversion."""
    with claimed("invert", job, out, RESULTS, overwrite, PATTERNS) as folder:
        yield folder


def _check(setup: Setup) -> None:
    """Refuse what would fail only after the long work, and give the warnings."""
    check_tied(setup)
    if setup.job.output.facies:
        labelled_wells(setup)
    setup.warn()


@contextmanager
def running(project: Project, folder: RunFolder | None) -> Iterator[ShownRun]:
    """Set a project up, and take it to the last checkpoint of its folder."""
    checkpoints = Checkpoints(folder.state if folder else None)
    with opened_survey(project, folder, keep=True) as (setup, pilot):
        _check(setup)
        if pilot is None:
            yield ShownRun(setup, checkpoints)
            return
        from kirchfwi.commands.tiled.run import TiledRun

        yield TiledRun(pilot, checkpoints)


def _preview(run: ShownRun) -> Preview:
    run.proposal()
    path = run.checkpoints.path(run.number, SUFFIX)
    if (preview := load_preview(path)) is None:
        save_preview(path, preview := run.preview())
    return preview


def go_on(run: ShownRun, folder: RunFolder, pause: bool) -> Result:
    """Take updates to the end, or with `pause` up to the first that has no step lengths."""
    while not run.finished:
        if pause and run.planned_steps is None:
            from kirchfwi.qc.panels import save_step_panel

            save_step_panel(folder.file(f"panel-{run.number:03d}.png"), _preview(run))
            return Result(folder.path, {}, run.number)
        run.accept()
    result = write_results(run.ending(True), folder)
    remove_tiles(folder.state)
    return result


def invert(job: JobLike | Project, out: Folder = None, *, pause: bool = False, overwrite: bool = False) -> Result:
    """Invert a job for vp, vs and density, or go on with a run that was stopped.

    Parameters
    ----------
    job : Project, path, Job, or a mapping of tables like those of a job file
    out : path, optional
        The run's folder; by default `out` beside the job file. A project with no `out` writes nothing.
    pause : bool
        Stop at the next update that has no step lengths, with a panel of candidates. See `step` and `review`.
    overwrite : bool
        Start again, even if the folder holds results or an interpreter's choices.

    Returns
    -------
    Result

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.invert(kirchfwi.load("job.toml"))
    <Result: vp, vs, rho, delta, eta; 1 x 1 columns to 660 ms; sound; in memory>
    """
    if isinstance(job, Project) and pause:
        raise InputError("a paused run is taken up from its job file, so `pause` needs a job and not a project")
    if isinstance(job, Project) and out is None:
        with running(job, None) as run:
            while not run.finished:
                run.accept()
            return held_results(run.ending(False))
    with inversion_folder(job, out, overwrite) as folder:
        if folder.done:
            return Result.open(folder.path, "invert")
        with running(project_in(folder, job), folder) as run:
            return go_on(run, folder, pause)
