"""A dry run."""

from typing import Any

from kirchfwi.commands.results import JobLike, job_and_folder
from kirchfwi.progress import task
from kirchfwi.workflow.estimate import estimate_cost
from kirchfwi.workflow.inputs import read_inputs
from kirchfwi.workflow.plan import make_plan


def estimate(job: JobLike) -> dict[str, Any]:
    """Check a job and its files, and write nothing. The entry `estimate` holds the likely time, memory and disk."""
    plan = make_plan(read_inputs(job_and_folder(job, None)[0]))
    with task("Timing a sample of the work"):
        return estimate_cost(plan)
