"""The sections and the maps that an inversion writes."""

import re
from collections.abc import Iterator

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import PROPERTIES
from kirchfwi.earth.structure import grid_horizons, resample
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.formats.side_files import write_map
from kirchfwi.kirchhoff.rays import depths
from kirchfwi.runs.folder import RunFolder
from kirchfwi.scattering.parameterizations import PROPERTY_UNITS, derived_property
from kirchfwi.workflow.outcome import Outcome

# In map units. SEG-Y's field for the interval holds up to 32 of them.
DEPTH_STEPS, MOST_DEPTHS = (0.5, 1, 2, 2.5, 4, 5, 10, 20), 30_000


def file_label(number: int, name: str) -> str:
    """Turn a user's name for the `number`th of something into a part of a file name."""
    return f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}".rstrip("-")


def properties(outcome: Outcome) -> Iterator[tuple[str, Array]]:
    """Yield vp, vs, density, the parameters of an HTI inversion, and what else the job asks for, in SI."""
    parameterization = outcome.run.solver.settings.parameterization
    own = dict(zip(parameterization.names, outcome.logs, strict=True)) if len(outcome.logs) > 3 else {}
    for name in dict.fromkeys((*PROPERTIES, *own, *outcome.setup.job.output.properties)):
        if name in own:
            yield name, np.exp(own[name])
        else:
            yield name, derived_property(name, outcome.model.logs, parameterization.dry_vp_vs)


def _depth_axis(outcome: Outcome) -> tuple[float, Array]:
    """Give the interval in m, and the sample of time at each depth of each column."""
    depth, unit = depths(outcome.model), outcome.setup.unit
    finest = np.percentile(np.diff(depth), 5) / unit
    step = outcome.setup.job.output.depth_interval_m or unit * max(s for s in DEPTH_STEPS if s <= max(finest, 0.5))
    if depth.max() / step > MOST_DEPTHS:
        raise InputError(f"a column would have over {MOST_DEPTHS} depths: raise `depth_interval_m` under [output]")
    levels, samples = np.arange(0, depth.max(), step), np.arange(depth.shape[1])
    return step, np.array([np.interp(levels, column, samples) for column in depth], np.float32)


def sections(outcome: Outcome) -> Iterator[tuple[str, Array, str]]:
    """Yield the name, values and title of each property, and of its standard deviation if the job asks for that."""
    names = PROPERTIES if len(outcome.logs) == 3 else outcome.run.solver.settings.parameterization.names
    relative = "" if outcome.setup.calibrated else ", relative (no well)"
    for name, values in properties(outcome):
        title = f"{name} in {PROPERTY_UNITS[name]}".removesuffix(" in ") + relative
        yield name, values, title
        if outcome.deviations is not None and name in names:
            yield f"{name}-std", values * outcome.deviations[names.index(name)], f"standard deviation of {title}"
    if not outcome.setup.plan.project.migrated:
        yield "delta", outcome.model.delta, "Thomsen's delta"
        yield "eta", outcome.model.eta, "the anellipticity eta"


def write_sections(outcome: Outcome, folder: RunFolder) -> None:
    """Write the `sections`, and each property in depth if the job asks for that."""
    grid, unit = outcome.model.grid, outcome.setup.unit
    in_depth = _depth_axis(outcome) if folder.job.output.depth else None
    for name, values, title in sections(outcome):
        write_section(folder.file(f"{name}.sgy"), grid, values, unit=unit, title=title)
        if in_depth and name in PROPERTY_UNITS:
            converted, path = resample(values[None], in_depth[1])[0], folder.file(f"{name}-depth.sgy")
            write_section(path, grid, converted, unit=unit, title=title, depth_interval=in_depth[0])


def write_maps(outcome: Outcome, folder: RunFolder) -> dict[str, dict[str, Array]]:
    """Write a table of each property along each horizon, and give its columns. They are NaN below the grid."""
    grid, horizons = outcome.model.grid, outcome.setup.plan.project.horizons
    times = grid_horizons(horizons, grid).T
    inside = np.where(times <= grid.times[-1], 1, np.nan)
    found = {"depth": depths(outcome.model), **dict(properties(outcome))}
    found = {name: resample(values[None], times / grid.interval)[0] * inside for name, values in found.items()}
    maps = {}
    for index, horizon in enumerate(horizons):
        maps[horizon] = {"time": times[:, index], **{name: values[:, index] for name, values in found.items()}}
        write_map(folder.file(f"map-{file_label(index + 1, horizon)}.csv"), grid, maps[horizon], outcome.setup.unit)
    return maps
