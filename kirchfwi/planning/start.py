"""The starting model: what the job gives, what the wells give, or both."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import PROPERTIES, Model, check_thomsen
from kirchfwi.earth.rocks import DENSITY_RELATION, SHEAR_RELATION, density_from_vp, shear_from_vp, vp_from_shear
from kirchfwi.earth.structure import Structure
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.migrated import Section
from kirchfwi.logs.background import WellTrace, spread_wells, well_weights
from kirchfwi.logs.borehole import on_grid
from kirchfwi.logs.unlogged import RATIOS
from kirchfwi.logs.well import Well
from kirchfwi.project.project import Project
from kirchfwi.velocity.models import model_from_picks, model_from_rms

# The medians in SI that a section may have, and the units that it may be in instead.
PLAUSIBLE = {"vp": (300.0, 8000.0), "vrms": (300.0, 8000.0), "vs": (50.0, 4800.0), "rho": (900.0, 4000.0)}
SPEED_UNITS, DENSITY_UNITS = {"km/s": 1000.0, "ft/s": 0.3048}, {"g/cm³": 1000.0}


def _in_si(name: str, section: Section) -> tuple[Array, list[str]]:
    (low, high), median = PLAUSIBLE[name], float(np.median(section.values))
    units = {"": 1.0, **(DENSITY_UNITS if name == "rho" else SPEED_UNITS)}
    for unit, size in units.items():
        if low <= median * size <= high and section.values.min() > 0:
            notes = [f"The {name} section is taken to be in {unit}, since its median is {median:.4g}."] if unit else []
            return section.values * size, notes
    raise InputError(f"the {name} section under [background] has a median of {median:.4g}, which no rock has: give SI")


def _on_grid(section: Section, values: Array, grid: Grid) -> Array:
    """Interpolate between the nearest traces, and in time. Beyond the section its edges are held."""
    count = min(len(section.positions), 4 if grid.cube else 2)
    distances, nearest = KDTree(section.positions).query(grid.points, np.arange(1, count + 1))
    used, nearest = np.unique(nearest, return_inverse=True)
    if section.interval < grid.interval:
        values = np.exp(lowpass(np.log(values), section.interval, 0.4 / grid.interval, 0.5 / grid.interval))
    traces = np.array([np.interp(grid.times, section.times, values[trace]) for trace in used])
    weights = 1 / np.maximum(distances, 1e-3)
    return np.einsum("ck,cks->cs", weights / weights.sum(axis=1, keepdims=True), traces[nearest.reshape(weights.shape)])


def given_model(project: Project, grid: Grid, water_depth: float) -> tuple[Model | None, list[str]]:
    """Make the model that `[background]` gives as velocities or properties, if it gives one, with notes."""
    table, sections = project.settings.background, project.sections
    converted = {name: _in_si(name, section) for name, section in sections.items() if name in PLAUSIBLE}
    notes = [note for _, guesses in converted.values() for note in guesses]
    values: dict[str, Array | float] = {}
    if project.picks:
        picked = model_from_picks(project.picks, grid, water_depth)
        values = {"vp": picked.vp, "vs": picked.vs} if set(project.picks) != {"pp"} else {"vp": picked.vp}
    elif rms := sections.get("vrms"):
        padded = np.pad(converted["vrms"][0], [(0, 0), (max(round(rms.start / rms.interval), 0), 0)])
        values = {"vp": model_from_rms(rms.positions, padded, rms.interval, grid).vp}
    for name in PROPERTIES:
        if name in sections:
            values[name] = _on_grid(sections[name], converted[name][0], grid)
        elif getattr(table, name) is not None:
            values[name] = getattr(table, name)
    if "vp" not in values and "vs" not in values:
        if values:
            raise InputError("`rho` under [background] needs `vp` or `velocities` beside it")
        return None, notes
    vp = values["vp"] if "vp" in values else vp_from_shear(values["vs"])
    for name, relation in (("vp", SHEAR_RELATION), ("vs", SHEAR_RELATION), ("rho", DENSITY_RELATION)):
        if name not in values:
            notes.append(f"The starting model's {name} comes from {relation}.")
    model = Model.from_properties(grid, vp, values.get("vs", shear_from_vp(vp)), values.get("rho", density_from_vp(vp)))
    if np.median(model.vp / model.vs) < 1.2:
        raise InputError("the model under [background] has vp/vs below 1.2, which no rock has: check `vp` and `vs`")
    return model, notes


def with_given_anisotropy(project: Project, model: Model) -> Model:
    """Give a model the δ and ε of `[anisotropy]`, if that gives any."""
    if not (given := project.settings.anisotropy.given):
        return model
    if project.migrated:
        raise InputError("[anisotropy] bends the rays of shot records, and migrated gathers have none: remove it")
    values: dict[str, Array] = {}
    for name, value in given.items():
        if section := project.sections.get(name):
            check_thomsen(name, section.values)
        # It is filtered as a logarithm, and so has to be positive.
        values[name] = _on_grid(section, 1 + section.values, model.grid) - 1 if section else np.array(value)
    delta = values["delta"]
    return model.with_anisotropy(
        delta, values["epsilon"] if "epsilon" in values else delta + values["eta"] * (1 + 2 * delta)
    )


def starting_model(
    given: Model | None, wells: Sequence[Well], structure: Structure, band: tuple[float, float], whole: bool = False
) -> Model:
    """Spread the `wells`' low frequencies along the beds. A `given` model is bent to meet them where logged.

    Wells that are `whole` have been completed and tied, and count at all times.
    """
    if given is None:
        return spread_wells(wells, structure, band, whole)
    grid = given.grid
    traces = [trace for well in wells if (trace := WellTrace.of(well, grid)).inside]
    if not traces:
        return given
    positions = np.array([grid.points[trace.columns].mean(axis=0) for trace in traces])
    change = np.zeros(given.logs.shape)
    for trace, share in zip(traces, well_weights(positions, grid.points), strict=True):
        logs = on_grid(trace.well, grid.interval, grid.samples) if whole else trace.logs
        misses = RATIOS @ (logs - trace.take(given.logs)) * (1 if whole else [trace.logged, *trace.weights[1:]])
        misses = lowpass(np.linalg.solve(RATIOS, misses), grid.interval, *band)
        reach = 1 if structure.breaks is None else structure.linked(int(np.median(trace.columns)))
        change += share[:, None] * reach * trace.flattened(structure, misses)[:, None]
    return replace(given, logs=given.logs + lowpass(structure.fold(change).astype(float), grid.interval, *band))


def detailed_model(wells: Sequence[Well], structure: Structure) -> Model:
    """Spread all that the grid can hold of the wells' logs."""
    nyquist = 0.5 / structure.grid.interval
    return spread_wells(wells, structure, (0.8 * nyquist, nyquist))
