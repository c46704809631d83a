"""A dry run."""

from typing import Any

from kirchfwi.commands.dispatch import JobLike, opened_project
from kirchfwi.planning.plan import outline_of
from kirchfwi.products.summary import plan_summary
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.tiling.costing import survey_cost
from kirchfwi.workflow.estimate import cost_summary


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
    outline = outline_of(opened_project(job))
    with task("Timing a sample of the work"):
        plan, cost, warnings = survey_cost(outline)
    return plan_summary(plan) | {"warnings": warnings, "estimate": cost_summary(cost, plan.project.settings, plan.grid)}
