"""Images and scatter-point angle gathers."""

from collections.abc import Iterator

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.commands.dispatch import Folder, JobLike, Made, carry_out
from kirchfwi.commands.result import Result
from kirchfwi.formats.segy.writing import write_gathers, write_section
from kirchfwi.inversion.blimp import blimp
from kirchfwi.inversion.misfit import Iterate
from kirchfwi.kirchhoff.physics import SHEAR_LEGS
from kirchfwi.planning.plan import make_plan
from kirchfwi.products.images import Image, image_of
from kirchfwi.products.labelled import Labelled
from kirchfwi.products.summary import setup_summary
from kirchfwi.progress import task
from kirchfwi.project.project import Project
from kirchfwi.qc.panels import save_migration
from kirchfwi.runs.folder import RunFolder
from kirchfwi.velocity.models import rms_velocities
from kirchfwi.workflow.resources import ready
from kirchfwi.workflow.setup import Setup

RESULTS = tuple(f"{mode}{kind}.sgy" for mode in SHEAR_LEGS for kind in ("", "-gathers"))


def _impedances(setup: Setup, images: dict[str, Image]) -> Iterator[tuple[str, Array]]:
    """Invert the PP stack for P impedance, and an SH or SS stack for S impedance, at the well with most logs."""
    wells, grid, logs = setup.problem.wells, setup.plan.grid, setup.problem.background.logs
    well = max(wells, key=lambda trace: (trace.inside, trace.logged.sum()))
    column, band = int(well.columns[well.logged.argmax()]), setup.job.background.well_band_hz
    for name, index, modes in (("ip", 0, ("pp",)), ("is", 1, ("sh", "ss"))):
        if stacks := [images[mode].stack for mode in modes if mode in images]:
            impedance = np.where(well.logged > 0.5, np.exp(well.logs[index] + well.logs[2]), np.nan)
            found = blimp(
                stacks[0], impedance, grid.interval, column=column, background=np.exp(logs[index] + logs[2]), band=band
            )
            yield name, found


def migrate(job: JobLike | Project, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Migrate each mode into an image and scatter-point angle gathers, all in PP time.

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
        With sections such as "pp" and "pp-gathers".

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.migrate(project).to_xarray()["ps-gathers"].dims
    ('column', 'ps_angle', 'time')
    """
    return carry_out("migrate", _migrate, job, out, RESULTS, overwrite)


def _migrate(project: Project, folder: RunFolder | None) -> Made:
    with ready(make_plan(project), folder) as setup:
        setup.warn()
        problem, grid, unit, images, held = setup.problem, setup.plan.grid, setup.unit, {}, {}
        trial = Iterate(problem.background, problem.physics, problem.background.logs, problem.gain, problem.matching)
        sections: dict[str, tuple[Array, str]] = {}
        for mode in problem.physics.modes:
            with task(f"Migrating {mode.upper()}"):
                images[mode] = image = image_of(setup.dataset, trial, mode, with_gathers=True)
            assert image.gathers is not None
            sections[mode] = image.stack, (title := f"{mode.upper()} image in PP time")
            held[f"{mode}-gathers"] = Labelled.on_grid(image.gathers, grid, unit, image.angles)
            if folder:
                path = folder.file(f"{mode}-gathers.sgy")
                write_gathers(path, grid, image.gathers, image.angles, unit=unit, title=title)
        for name, values in _impedances(setup, images) if setup.job.output.blimp else ():
            sections[f"{name}-blimp"] = values, f"{name} by BLIMP, in SI"
        sections["migration-vrms"] = rms_velocities(problem.background), "RMS P velocity of the migration in m/s"
        if folder:
            for name, (values, title) in sections.items():
                write_section(folder.file(f"{name}.sgy"), grid, values, unit=unit, title=title)
            save_migration(folder.file("migration.png"), setup, images)
        held |= {name: Labelled.on_grid(values, grid, unit) for name, (values, _) in sections.items()}
        return setup_summary(setup), held
