"""The main job."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kirchfwi.commands.results import Folder, JobLike, Result, finished_result, job_and_folder
from kirchfwi.errors import InputError
from kirchfwi.job.tables import Job
from kirchfwi.progress import log, task
from kirchfwi.workflow.checkpoints import PATTERNS, Checkpoints
from kirchfwi.workflow.folder import RunFolder, claim, write_json
from kirchfwi.workflow.outcome import outcome_of
from kirchfwi.workflow.products import write_sections
from kirchfwi.workflow.resources import ready
from kirchfwi.workflow.run import Run
from kirchfwi.workflow.summary import inversion_summary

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


def write_results(run: Run, folder: RunFolder) -> Result:
    """Write the sections and the report, and last of all the summary."""
    outcome = outcome_of(run)
    with task("Writing the results"):
        summary = inversion_summary(outcome)
        write_sections(outcome, folder)
    write_json(folder.file("summary.json"), summary)
    folder.finish()
    return finished_result(folder.path, "summary.json")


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
            while not run.finished:
                if pause and run.planned_steps is None:
                    run.proposal()
                    return Result(folder.path, {}, run.number)
                run.accept()
            return write_results(run, folder)
