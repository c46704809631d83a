"""The sections and the maps of an inversion. They are made a run of columns at a time, so a cube need not be held."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import PROPERTIES, Model
from kirchfwi.earth.structure import resample
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.writing import writing_section
from kirchfwi.formats.side_files import write_map
from kirchfwi.kirchhoff.rays import depths
from kirchfwi.products.volumes import MODEL, RESERVED, SPREAD, STIFFNESSES, THOMSEN, Volumes
from kirchfwi.runs.folder import RunFolder
from kirchfwi.scattering.parameterizations import PROPERTY_UNITS, derived_property
from kirchfwi.workflow.outcome import Outcome

# In map units. SEG-Y's field for the interval holds up to 32 of them.
DEPTH_STEPS, MOST_DEPTHS = (0.5, 1, 2, 2.5, 4, 5, 10, 20), 30_000


@dataclass(frozen=True, eq=False)
class SectionRun:
    """A run of columns of one section. With a `depth_interval` in m, its samples are in depth."""

    name: str
    values: Array
    title: str
    depth_interval: float | None = None


def file_label(number: int, name: str) -> str:
    """Turn a user's name for the `number`th of something into a part of a file name."""
    return f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}".rstrip("-")


def model_of(outcome: Outcome, volumes: Volumes) -> Model:
    """Give the model of some volumes. Of its grid only the time axis holds."""
    return replace(outcome.model, logs=volumes[MODEL], thomsen=volumes.get(THOMSEN))


def properties(outcome: Outcome, volumes: Volumes) -> Iterator[tuple[str, Array]]:
    """Yield vp, vs, density, the parameters of an HTI inversion, and what else the job asks for, in SI."""
    parameterization = outcome.settings.parameterization
    own = dict(zip(parameterization.names, volumes[STIFFNESSES], strict=True)) if STIFFNESSES in volumes else {}
    for name in dict.fromkeys((*PROPERTIES, *own, *outcome.setup.job.output.properties)):
        if name in own:
            yield name, np.exp(own[name])
        else:
            yield name, derived_property(name, volumes[MODEL], parameterization.dry_vp_vs)


def depth_range(model: Model) -> Array:
    """Give the thickness in m of a model's thinner samples, and its greatest depth."""
    depth = depths(model)
    return np.array([np.percentile(np.diff(depth), 5), depth.max()])


def depth_axis(outcome: Outcome, finest: float, deepest: float) -> Array:
    """Give the depths in m at which sections are written, for a `depth_range`."""
    unit, given = outcome.setup.unit, outcome.setup.job.output.depth_interval_m
    step = given or unit * max(each for each in DEPTH_STEPS if each <= max(finest / unit, 0.5))
    if deepest / step > MOST_DEPTHS:
        raise InputError(f"a column would have over {MOST_DEPTHS} depths: raise `depth_interval_m` under [output]")
    return np.arange(0, max(deepest, 1.5 * step), step)


def sections(outcome: Outcome, volumes: Volumes, levels: Array | None = None) -> Iterator[SectionRun]:
    """Yield each property, with its standard deviation and at the depths `levels` if the job asks for those."""
    names, model = (
        outcome.settings.parameterization.names if STIFFNESSES in volumes else PROPERTIES,
        model_of(outcome, volumes),
    )
    relative = "" if outcome.setup.calibrated else ", relative (no well)"
    if levels is not None:
        samples = np.arange(model.grid.samples)
        places = np.array([np.interp(levels, column, samples) for column in depths(model)], np.float32)
    for name, values in properties(outcome, volumes):
        title = f"{name} in {PROPERTY_UNITS[name]}".removesuffix(" in ") + relative
        yield SectionRun(name, values, title)
        if levels is not None:
            yield SectionRun(f"{name}-depth", resample(values[None], places)[0], title, float(levels[1]))
        if outcome.setup.job.output.uncertainty and name in names:
            yield SectionRun(
                f"{name}-std", values * volumes[SPREAD][names.index(name)], f"standard deviation of {title}"
            )
    if not outcome.setup.plan.project.migrated:
        yield SectionRun("delta", model.delta, "Thomsen's delta")
        yield SectionRun("eta", model.eta, "the anellipticity eta")
    for name in (name for name in volumes if name not in RESERVED):
        yield SectionRun(name, volumes[name][0], f"{name} image in PP time")


def write_sections(outcome: Outcome, made: Iterable[SectionRun], folder: RunFolder) -> None:
    """Append each run of columns to the file of its section. No file appears before all are whole."""
    grid, unit, writers = outcome.model.grid, outcome.setup.unit, dict[str, Callable[[Array], None]]()
    with ExitStack() as files:
        for each in made:
            if each.name not in writers:
                path, samples = folder.file(f"{each.name}.sgy"), each.values.shape[-1]
                writing = writing_section(path, grid, samples, unit, each.title, each.depth_interval)
                writers[each.name] = files.enter_context(writing)
            writers[each.name](each.values)


class HorizonMaps:
    """The depth and each property along each horizon. They are NaN below the grid.

    Attributes
    ----------
    maps : dict
        For each horizon, its "time" and each of those, (columns,).
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.maps = {name: {"time": times} for name, times in outcome.setup.plan.horizon_times.items()}

    def add(self, columns: slice, volumes: Volumes) -> None:
        """Read a run of columns."""
        outcome, grid = self._outcome, self._outcome.model.grid
        times = np.column_stack([each["time"][columns] for each in self.maps.values()])
        inside = np.where(times <= grid.times[-1], 1, np.nan)
        for name, values in (("depth", depths(model_of(outcome, volumes))), *properties(outcome, volumes)):
            found = resample(values[None], times / grid.interval)[0] * inside
            for each, own in zip(self.maps.values(), found.T, strict=True):
                each.setdefault(name, np.empty(grid.columns, np.float32))[columns] = own

    def write(self, folder: RunFolder) -> None:
        """Write a table for each horizon."""
        for number, (horizon, columns) in enumerate(self.maps.items(), 1):
            path = folder.file(f"map-{file_label(number, horizon)}.csv")
            write_map(path, self._outcome.model.grid, columns, self._outcome.setup.unit)
