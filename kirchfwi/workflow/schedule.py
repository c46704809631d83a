"""The solver's settings for a job."""

from dataclasses import replace

import numpy as np

from kirchfwi.datasets.shots import Shots
from kirchfwi.earth.grid import Grid
from kirchfwi.inversion.settings import Settings, Stage
from kirchfwi.project.project import Project
from kirchfwi.project.waves import models_multiples
from kirchfwi.scattering.parameterizations import PARAMETERIZATIONS
from kirchfwi.velocity.kinematics import is_steep
from kirchfwi.workflow.setup import Setup

# Updates in a stage and steps within a Newton update, by whether the operator is cheap and by effort.
NEWTON = {(True, "normal"): (5, 4), (True, "thorough"): (10, 8), (False, "normal"): (2, 2), (False, "thorough"): (5, 4)}
# Gathers with more samples than the first stop once a Newton update takes less than the second share off the residual.
# On noisy stacks the further updates doubled the time, and lowered the errors by 0.005. Clean ones still take them.
MANY_SAMPLES, WORTHWHILE = 1_000_000, 0.1
# From this damping on, the preconditioner of a cube of shot records is so near its Hessian that a second step within an
# update lowers the errors by about 0.01, and doubles the time. Below it, that step can take 0.1 off them.
HEAVY_DAMPING = 15.0
# A gradient method takes this many updates for each of Newton's.
GRADIENT_UPDATES = 2
# How free the wells' band is between wells. One column is the well itself.
LOWS = 0.4


def stages_of(project: Project, grid: Grid) -> tuple[tuple[Stage, ...], int]:
    """Give a job's stages, and the most steps within a Newton update."""
    table = project.settings.inversion
    iterations, inner = NEWTON[grid.flat or project.migrated, table.effort]
    newton = table.method.endswith("newton")
    iterations = table.iterations or iterations * (1 if newton else GRADIENT_UPDATES)
    stages = tuple(
        Stage(stage.iterations or iterations, stage.band_hz or table.band_hz, stage.modes, stage.free or table.free)
        for stage in table.stages or (table,)
    )
    return stages, inner if newton else 1


def heavy_damping(project: Project, grid: Grid) -> float:
    """Give the damping from which a Newton update takes only one step. It is infinite where steps are cheap."""
    costly = grid.cube and not project.migrated
    return HEAVY_DAMPING if costly and project.settings.inversion.effort == "normal" else np.inf


def solver_settings(setup: Setup) -> Settings:
    """Fill in what the job leaves open."""
    job, table, grid, dataset = setup.job, setup.job.inversion, setup.plan.grid, setup.dataset
    stages, inner = stages_of(setup.plan.project, grid)
    if setup.modes != (every := setup.problem.physics.modes):
        # A stage that is left with no mode of its own fits those that tie.
        kept = [tuple(mode for mode in stage.modes or every if mode in setup.modes) for stage in stages]
        stages = tuple(replace(stage, modes=modes or setup.modes) for stage, modes in zip(stages, kept, strict=True))
    parameterization = PARAMETERIZATIONS[table.parameters]
    azimuths = (0.0,) if table.symmetry_axis_deg is None else (np.radians(table.symmetry_axis_deg - grid.azimuth),)
    if isinstance(dataset, Shots) and (axis := setup.problem.physics.symmetry_axis) is not None:
        azimuths = tuple(np.percentile(dataset.layout.geometry.angles_from(axis), [10, 50, 90]))
    anchored = job.background.use_wells and bool(setup.problem.wells)
    large = setup.plan.project.migrated and (setup.plan.survey_samples or grid.columns * grid.samples) > MANY_SAMPLES
    hasty = large and table.effort == "normal" and table.iterations is None and table.method.endswith("newton")
    return Settings(
        worthwhile=WORTHWHILE if hasty and not table.stages else 0.0,
        stages=stages,
        method=table.method,
        parameterization=parameterization.with_dry_vp_vs(table.dry_vp_vs or parameterization.dry_vp_vs),
        inner=inner,
        heavy=heavy_damping(setup.plan.project, grid),
        damping=table.damping,
        robust=table.robust,
        multiples=models_multiples(setup.plan.project) and setup.calibrated,
        second_order=table.second_order,
        constraint=table.constraint,
        independent=table.prior == "independent",
        continuity=table.continuity_m,
        # Steep beds cross the mutes, which the approximate Hessian takes to lie along them. It would hardly converge.
        along_beds=not is_steep(dataset),
        well_band=job.background.well_band_hz,
        lows=(0.0 if grid.flat else LOWS) if anchored else 1.0,
        station_depth=setup.plan.water_depth,
        azimuths=azimuths,
    )
