"""Which parameters a survey can tell apart."""

import numpy as np

from kirchfwi.commands.dispatch import Folder, JobLike, Made, carry_out
from kirchfwi.commands.result import Result
from kirchfwi.formats.atomic import replacing
from kirchfwi.planning.plan import make_plan
from kirchfwi.products.summary import SUMMARY_FORMAT, setup_summary
from kirchfwi.products.tradeoff import measure_tradeoff
from kirchfwi.project.project import Project
from kirchfwi.qc.crosstalk_page import write_crosstalk
from kirchfwi.runs.folder import RunFolder
from kirchfwi.workflow.resources import ready

RESULTS = ("crosstalk.html", "crosstalk.npz")
ARRAYS = ("columns", "anomaly", "spreads", "kernels", "updates")


def crosstalk(job: JobLike | Project, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Measure the cross-talk between a job's parameters.

    Parameters
    ----------
    job : Project, path, Job, or a mapping of tables like those of a job file
    out : path, optional
        The folder for the results; by default `out` beside the job file. A project with no `out` writes nothing.
    overwrite : bool
        Start again, even if the folder holds results.

    Returns
    -------
    Result
        The summary's `advice` says what it comes to.

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.crosstalk(project).summary["parameters"]
    ['vp', 'vs', 'rho']
    """
    return carry_out("crosstalk", _crosstalk, job, out, RESULTS, overwrite)


def _crosstalk(project: Project, folder: RunFolder | None) -> Made:
    with ready(make_plan(project), folder) as setup:
        setup.warn()
        found = measure_tradeoff(setup)
        if folder:
            write_crosstalk(folder.file("crosstalk.html"), setup.plan.grid, found)
            with replacing(folder.file("crosstalk.npz")) as temporary:
                np.savez(temporary, format=SUMMARY_FORMAT, **{name: getattr(found, name) for name in ARRAYS})
        return found.summary | setup_summary(setup), {}
