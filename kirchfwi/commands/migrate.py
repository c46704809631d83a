"""Images and scatter-point angle gathers."""

import numpy as np

from kirchfwi.commands.results import Folder, JobLike, Result, finished_result, job_and_folder
from kirchfwi.formats.segy.writing import write_gathers, write_section
from kirchfwi.inversion.blimp import blimp
from kirchfwi.inversion.misfit import Trial
from kirchfwi.kirchhoff.physics import SHEAR_LEGS
from kirchfwi.products.images import Image, image_of
from kirchfwi.products.summary import setup_summary
from kirchfwi.progress import log, task
from kirchfwi.qc.panels import save_migration
from kirchfwi.runs.folder import RunFolder, claim, write_json
from kirchfwi.velocity.models import rms_velocities
from kirchfwi.workflow.resources import ready
from kirchfwi.workflow.setup import Setup

RESULTS = (*(f"{mode}{kind}.sgy" for mode in SHEAR_LEGS for kind in ("", "-gathers")), "migration.json")


def _write_blimp(folder: RunFolder, setup: Setup, images: dict[str, Image]) -> None:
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
            write_section(
                folder.file(f"{name}-blimp.sgy"), grid, found, unit=setup.unit, title=f"{name} by BLIMP, in SI"
            )


def migrate(job: JobLike, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Write each mode's image, such as `pp.sgy`, and its angle gathers, such as `pp-gathers.sgy`, all in PP time."""
    job, path = job_and_folder(job, out)
    with claim(path, "migrate", job, RESULTS, overwrite=overwrite) as folder:
        if not folder.done:
            with ready(folder) as setup:
                for warning in setup.warnings:
                    log.warning("%s", warning)
                problem, grid, images = setup.problem, setup.plan.grid, {}
                trial = Trial(
                    problem.background, problem.physics, problem.background.logs, problem.gain, problem.matching
                )
                for mode in problem.physics.modes:
                    with task(f"Migrating {mode.upper()}"):
                        images[mode] = image = image_of(setup.dataset, trial, mode, with_gathers=True)
                    assert image.gathers is not None
                    title = f"{mode.upper()} image in PP time"
                    write_section(folder.file(f"{mode}.sgy"), grid, image.stack, unit=setup.unit, title=title)
                    target = folder.file(f"{mode}-gathers.sgy")
                    write_gathers(target, grid, image.gathers, image.angles, unit=setup.unit, title=title)
                if job.output.blimp:
                    _write_blimp(folder, setup, images)
                velocities, title = rms_velocities(problem.background), "RMS P velocity of the migration in m/s"
                write_section(folder.file("migration-vrms.sgy"), grid, velocities, unit=setup.unit, title=title)
                save_migration(folder.file("migration.png"), setup, images)
                write_json(folder.file("migration.json"), setup_summary(setup))
            folder.finish()
        return finished_result(path, "migration.json")
