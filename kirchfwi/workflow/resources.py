"""Where a job's traces are kept and worked on."""

from collections.abc import Iterator
from contextlib import contextmanager

from kirchfwi.workflow.folder import RunFolder
from kirchfwi.workflow.inputs import read_inputs
from kirchfwi.workflow.plan import Plan, make_plan
from kirchfwi.workflow.setup import Setup, set_up


def planned(folder: RunFolder) -> Plan:
    """Read and check the folder's job."""
    return make_plan(read_inputs(folder.job, folder.state / "index"))


@contextmanager
def ready(folder: RunFolder, plan: Plan | None = None) -> Iterator[Setup]:
    """Set the folder's job up, and hold its traces while the block lasts."""
    yield set_up(plan or planned(folder))
