"""The records as the inversion uses them."""

from contextlib import ExitStack

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.commands.dispatch import Folder, JobLike, Made, carry_out
from kirchfwi.commands.result import Result
from kirchfwi.conditioning.conditioned import DELAY_KEYS, Conditioned
from kirchfwi.errors import InputError
from kirchfwi.findings import verdict_of
from kirchfwi.formats.carried_headers import carry_headers
from kirchfwi.formats.segy.survey_files import SurveyFiles
from kirchfwi.formats.segy.writing import writing_records
from kirchfwi.formats.statics_files import write_first_breaks, write_statics
from kirchfwi.planning.plan import make_plan
from kirchfwi.products.labelled import Labelled
from kirchfwi.products.summary import plan_summary
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.qc.conditioning_panel import save_conditioning
from kirchfwi.runs.folder import RunFolder
from kirchfwi.survey.records import SENSORS
from kirchfwi.workflow.corrections import needs_a_model
from kirchfwi.workflow.resources import ready

RESULTS = (
    *(f"conditioned-{component}.sgy" for component in SENSORS),
    *(f"{key.replace('_', '-')}.csv" for key in DELAY_KEYS.values()),
    "first-breaks.csv",
    "conditioning.png",
)
BLOCK_SAMPLES = 2**22


def condition(job: JobLike | Project, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Correct the shot records as `invert` does, and write them as `conditioned-vertical.sgy` and so on.

    They keep their trace headers, and are not muted. A folder also gets the first breaks and the statics as tables
    that a job can read back, and a picture.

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
        With a section for each component, such as "conditioned-vertical".

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.condition(project).section("conditioned-radial").shape
    (35, 330)
    """
    return carry_out("condition", _condition, job, out, RESULTS, overwrite)


def _condition(project: Project, folder: RunFolder | None) -> Made:
    if project.migrated:
        raise InputError("`condition` corrects shot records, but the job gives gathers or stacks")
    plan = make_plan(project)
    if needs_a_model(plan):
        with ready(plan, folder) as setup:
            plan = setup.plan
    source, unit = plan.source, project.unit
    assert isinstance(source, Conditioned)
    summary = plan_summary(plan) | {
        "verdict": verdict_of(source.findings),
        "findings": [finding.summary for finding in source.findings],
    }
    if folder is None:
        traces = source.read(np.arange(len(source.geometry))).traces
        pairs = zip(source.components, traces, strict=True)
        return summary, {
            f"conditioned-{name}": Labelled.recorded(part, source.interval, source.geometry, unit)
            for name, part in pairs
        }
    summary["headers"] = "as delivered" if _write_records(source, folder, unit) else "written anew"
    for key, table in source.station_delays.items():
        write_statics(folder.file(f"{key.replace('_', '-')}.csv"), table, unit)
    if (breaks := source.first_breaks) is not None:
        picks: Array = np.column_stack([breaks.geometry.sources, breaks.geometry.receivers, breaks.times])
        write_first_breaks(folder.file("first-breaks.csv"), picks, unit)
    save_conditioning(folder.file("conditioning.png"), source)
    return summary, {}


def _write_records(source: Conditioned, folder: RunFolder, unit: float) -> bool:
    """Write each component, and say whether they have the delivered headers."""
    geometry, paths = source.geometry, {name: folder.file(f"conditioned-{name}.sgy") for name in source.components}
    size = max(BLOCK_SAMPLES // source.samples, 1)
    with ExitStack() as files, task("Writing the records") as advance:
        writers = [
            files.enter_context(
                writing_records(path, geometry, name, source.interval, source.samples, unit=unit, title="conditioned")
            )
            for name, path in paths.items()
        ]
        for start in range(0, len(geometry), size):
            records = source.read(np.arange(start, min(start + size, len(geometry))))
            for write, traces in zip(writers, records.traces, strict=True):
                write(traces)
            advance(start / len(geometry))
    raw = source.source
    return isinstance(raw, SurveyFiles) and all(
        carry_headers(path, raw, name, source.shifts(name, slice(None))) for name, path in paths.items()
    )
