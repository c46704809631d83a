"""The main job."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kirchfwi.commands.dispatch import Folder, JobLike, claimed, finished, project_in
from kirchfwi.commands.result import Result
from kirchfwi.errors import InputError
from kirchfwi.planning.plan import make_plan
from kirchfwi.products.facies import Facies
from kirchfwi.products.facies_files import facies_of, facies_sections, labelled_wells, write_facies
from kirchfwi.products.labelled import Labelled
from kirchfwi.products.sections import sections, write_maps, write_sections
from kirchfwi.products.split_images import write_images
from kirchfwi.products.summary import inversion_summary
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.qc.content.cuts import Cutter
from kirchfwi.qc.content.scene import Scene
from kirchfwi.qc.report.page import write_report
from kirchfwi.qc.review.preview import SUFFIX, Preview, load_preview, preview_of, save_preview
from kirchfwi.qc.workspace.stored import WORKSPACE_FILE, save_scene
from kirchfwi.runs.checkpoints import PATTERNS, Checkpoints
from kirchfwi.runs.folder import RunFolder
from kirchfwi.workflow.outcome import Outcome, outcome_of
from kirchfwi.workflow.resources import ready
from kirchfwi.workflow.run import Run
from kirchfwi.workflow.verdict import check_tied

RESULTS = ("vp.sgy", "vs.sgy", "rho.sgy", "report.html")


@contextmanager
def inversion_folder(job: JobLike | Project, out: Folder, overwrite: bool = False) -> Iterator[RunFolder]:
    """Lock the folder of an inversion."""
    with claimed("invert", job, out, RESULTS, overwrite, PATTERNS) as folder:
        yield folder


@contextmanager
def running(project: Project, folder: RunFolder | None) -> Iterator[Run]:
    """Set a project up, and take it to the last checkpoint of its folder."""
    checkpoints = Checkpoints(folder.state if folder else None)
    with ready(make_plan(project), folder) as setup:
        check_tied(setup)
        if setup.job.output.facies:
            labelled_wells(setup)
        setup.warn()
        yield Run(setup, checkpoints)


def _summary(outcome: Outcome, facies: Facies | None) -> dict[str, Any]:
    return inversion_summary(outcome) | ({"facies": facies.summary} if facies else {})


def _write_results(run: Run, folder: RunFolder) -> Result:
    """Write the sections and the report, and last of all the summary."""
    facies = facies_of(outcome := outcome_of(run))
    with task("Writing the results"):
        summary = _summary(outcome, facies)
        cutter = Cutter(outcome.model.grid, Scene.of(outcome.setup, outcome.band[2], facies))
        write_sections(outcome, folder)
        if maps := write_maps(outcome, folder) if folder.job.output.maps else {}:
            from kirchfwi.qc.panels import save_maps

            save_maps(folder.file("maps.png"), cutter, maps)
        if facies:
            write_facies(facies, outcome, folder)
        images = write_images(outcome, folder)
        save_scene(folder.file(WORKSPACE_FILE), cutter.scene)
        write_report(folder.file("report.html"), outcome, summary, cutter, images, maps, facies)
    return finished("invert", folder, (summary, {}))


def _in_memory(run: Run) -> Result:
    while not run.finished:
        run.accept()
    facies = facies_of(outcome := outcome_of(run))
    made = [*sections(outcome), *(facies_sections(facies) if facies else ())]
    held = {name: Labelled.on_grid(values, outcome.model.grid, run.setup.unit) for name, values, _ in made}
    return finished("invert", None, (_summary(outcome, facies), held))


def _preview(run: Run) -> Preview:
    run.proposal()
    path = run.checkpoints.path(run.number, SUFFIX)
    if (preview := load_preview(path)) is None:
        save_preview(path, preview := preview_of(run))
    return preview


def go_on(run: Run, folder: RunFolder, pause: bool) -> Result:
    """Take updates to the end, or with `pause` up to the first that has no step lengths."""
    while not run.finished:
        if pause and run.planned_steps is None:
            from kirchfwi.qc.panels import save_step_panel

            save_step_panel(folder.file(f"panel-{run.number:03d}.png"), _preview(run))
            return Result(folder.path, {}, run.number)
        run.accept()
    return _write_results(run, folder)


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
            return _in_memory(run)
    with inversion_folder(job, out, overwrite) as folder:
        if folder.done:
            return Result.open(folder.path, "invert")
        with running(project_in(folder, job), folder) as run:
            return go_on(run, folder, pause)
