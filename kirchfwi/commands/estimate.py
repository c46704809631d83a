"""A dry run."""

from typing import Any

from kirchfwi.commands.dispatch import JobLike, load
from kirchfwi.planning.plan import make_plan
from kirchfwi.products.summary import plan_summary
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.workflow.estimate import estimate_cost


def estimate(job: JobLike | Project) -> dict[str, Any]:
    """Check a job and its files, and estimate what its inversion costs. It writes nothing.

    Parameters
    ----------
    job : Project, path, Job, or a mapping of tables like those of a job file

    Returns
    -------
    dict
        The grid and the notes as in a summary, and under `estimate` the likely time, memory and disk.

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.estimate(project)["estimate"]["memory_gb"] < 1
    True
    """
    plan = make_plan(load(job))
    with task("Timing a sample of the work"):
        return plan_summary(plan) | estimate_cost(plan)
