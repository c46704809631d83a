"""Shot records from a model."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.commands.dispatch import Folder, JobLike, Made, carry_out
from kirchfwi.commands.result import Result
from kirchfwi.datasets.shots import make_operator
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.writing import writing_records
from kirchfwi.inversion.split import density_alone
from kirchfwi.kirchhoff.base import Layout
from kirchfwi.kirchhoff.interbed import interbed_correction
from kirchfwi.planning.plan import make_plan
from kirchfwi.planning.start import detailed_model, with_given_anisotropy
from kirchfwi.products.labelled import Labelled
from kirchfwi.products.summary import plan_summary
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.project.waves import models_multiples
from kirchfwi.runs.folder import RunFolder
from kirchfwi.scattering.parameterizations import HTI, PARAMETERIZATIONS
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.records import SENSORS
from kirchfwi.workflow.imaging import operator_limits, steepest_dip
from kirchfwi.workflow.resources import ready

RESULTS = tuple(f"{component}.sgy" for component in SENSORS)
# Samples that are modelled at a time. A flat earth needs tables for each trace, so it takes fewer.
BLOCK_SAMPLES = {False: 2**24, True: 2**20}
# Degrees. A model from a file may hold any dip, and diffractors.
ANY_DIP = 40.0


def model(job: JobLike | Project, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Model each component in the geometry of the job's records, as `vertical.sgy`, `radial.sgy` and so on.

    The earth is `vp`, `vs` and `rho` under `[background]`, or else the wells' logs, spread along the horizons. The
    job's wavelet is used as it is; with none, the tie gives one.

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
        With a section for each component, such as "vertical".

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.model(project).to_xarray().radial.dims
    ('trace', 'time')
    """
    return carry_out("model", _model, job, out, RESULTS, overwrite)


def _model(project: Project, folder: RunFolder | None) -> Made:
    job, plan = project.settings, make_plan(project)
    source, physics, wells = plan.source, plan.physics, [well for well in plan.wells if not well.blind]
    if isinstance(source, AngleGathers):
        raise InputError("`model` takes its geometry from shot records, but the job gives `angle_gathers`")
    if plan.given is None and not wells:
        raise InputError("there is no earth to model: give `vp`, `vs` and `rho` under [background], or a well")
    structure, components = plan.structure or Structure.level(plan.grid), source.components
    if project.wavelet is None:
        with ready(plan, folder) as setup:
            physics, structure, components = setup.problem.physics, setup.structure, setup.dataset.channels
            wells = [trace.well for trace in setup.problem.wells]
    earth = with_given_anisotropy(project, plan.given or detailed_model(wells, structure))
    limits = operator_limits(job, ANY_DIP if plan.given else steepest_dip(structure, earth))

    def scattering(logs: Array) -> Array:
        if physics.symmetry_axis is not None:
            return PARAMETERIZATIONS[HTI].from_logs(logs)
        if models_multiples(project):
            return logs + interbed_correction(Model(plan.grid, logs), physics, structure, plan.water_depth)
        return logs

    fields = {"": scattering(earth.logs)}
    if job.output.fields:
        fields["-velocity"] = scattering(earth.logs - density_alone(earth.logs))
        fields["-density"] = fields[""] - fields["-velocity"]

    geometry, layout = source.geometry, Layout(source.geometry, components, source.interval, source.samples)
    size = max(BLOCK_SAMPLES[plan.grid.flat] // source.samples, 1)
    kept: dict[tuple[str, str], list[Array]] = {(field, name): [] for field in fields for name in components}
    with ExitStack() as files, task("Modelling") as advance:
        axis, unit = (source.interval, source.samples), project.unit
        writers = {
            (field, name): files.enter_context(
                writing_records(folder.file(f"{name}{field}.sgy"), geometry, name, *axis, unit=unit, title="modelled")
            )
            if folder
            else blocks.append
            for (field, name), blocks in kept.items()
        }
        for start in range(0, len(geometry), size):
            block = replace(layout, geometry=geometry[np.arange(start, min(start + size, len(geometry)))])
            operator = make_operator(earth, physics, block, limits)
            for field, logs in fields.items():
                for name, traces in zip(components, operator.forward(logs), strict=True):
                    writers[field, name](traces)
            advance(start / len(geometry))
    return plan_summary(plan), {
        name + field: Labelled.recorded(np.concatenate(blocks), source.interval, geometry, unit)
        for (field, name), blocks in kept.items()
        if blocks
    }
