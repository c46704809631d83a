"""The main job."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kirchfwi.commands.results import Folder, JobLike, Result, finished_result, job_and_folder
from kirchfwi.errors import InputError
from kirchfwi.job.schema import Job
from kirchfwi.products.sections import write_maps, write_sections
from kirchfwi.products.split_images import write_fields
from kirchfwi.products.summary import inversion_summary
from kirchfwi.progress import log, task
from kirchfwi.qc.report.page import write_report
from kirchfwi.qc.review.preview import SUFFIX, Preview, load_preview, preview_of, save_preview
from kirchfwi.runs.checkpoints import PATTERNS, Checkpoints
from kirchfwi.runs.folder import RunFolder, claim, write_json
from kirchfwi.workflow.outcome import outcome_of
from kirchfwi.workflow.resources import ready
from kirchfwi.workflow.run import Run

RESULTS = ("vp.sgy", "vs.sgy", "rho.sgy", "report.html", "summary.json")


@contextmanager
def claimed(job: Job, path: Path, overwrite: bool = False) -> Iterator[RunFolder]:
    """Lock the folder of an inversion."""
    with claim(path, "invert", job, RESULTS, PATTERNS, overwrite) as folder:
        yield folder


@contextmanager
def running(folder: RunFolder) -> Iterator[Run]:
    """Set the folder's job up, and take it to its last checkpoint."""
    checkpoints = Checkpoints(folder.state)
    with ready(folder) as setup:
        if setup.tie and setup.tie.failed and not folder.job.tie.accept_poor:
            raise InputError(
                "no well ties the seismic, so an inversion would mean nothing. "
                + " ".join(setup.tie.warnings)
                + " Look at the panels of `kirchfwi tie`, or set `accept_poor = true` under [tie]."
            )
        for warning in setup.warnings:
            log.warning("%s", warning)
        yield Run(setup, checkpoints)


def _write_results(run: Run, folder: RunFolder) -> Result:
    """Write the sections and the report, and last of all the summary."""
    outcome = outcome_of(run)
    with task("Writing the results"):
        summary = inversion_summary(outcome)
        write_sections(outcome, folder)
        if folder.job.output.maps:
            from kirchfwi.qc.panels import save_maps

            maps = write_maps(outcome, folder)
            save_maps(folder.file("maps.png"), outcome, maps)
        if folder.job.output.fields:
            write_fields(outcome, folder)
        write_report(folder.file("report.html"), outcome, summary)
    write_json(folder.file("summary.json"), summary)
    folder.finish()
    return finished_result(folder.path, "summary.json")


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


def invert(job: JobLike, out: Folder = None, *, pause: bool = False, overwrite: bool = False) -> Result:
    """Invert a job for vp, vs and density, or go on with a run that was stopped.

    Parameters
    ----------
    job : path, Job, or a mapping of tables like those of a job file
    out : path, optional
        The run's folder; by default `out` beside the job file.
    pause : bool
        Stop at the next update that has no step lengths, with a panel of candidates. See `step` and `review`.
    overwrite : bool
        Start again, even if the folder holds results or an interpreter's choices.
    """
    with claimed(*job_and_folder(job, out), overwrite) as folder:
        if folder.done:
            return finished_result(folder.path, "summary.json")
        with running(folder) as run:
            return go_on(run, folder, pause)
