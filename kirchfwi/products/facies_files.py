"""From a run to its facies, and from those to sections and maps."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.side_files import write_map
from kirchfwi.job.facies import FaciesTable
from kirchfwi.logs.delivery import Borehole
from kirchfwi.logs.well import Well
from kirchfwi.products.facies import Classifier, Facies, LabelledWell, label_wells, trend_of
from kirchfwi.products.made_of import is_measured
from kirchfwi.products.sections import SectionRun, file_label
from kirchfwi.products.volumes import LEVELS, MODEL, SPREAD, Volumes, sampled, samples_in
from kirchfwi.runs.folder import RunFolder
from kirchfwi.scattering.parameterizations import LAME_VP_VS, PROPERTY_UNITS, derived_property
from kirchfwi.workflow.outcome import Outcome
from kirchfwi.workflow.setup import Setup

# The name under which a rule finds the vertical depth below the datum.
DEPTH = "depth_m"


def _curve(name: str, borehole: Borehole, well: Well, dry_vp_vs: float) -> Array | None:
    """Give a curve on a well's times: a measured elastic property in SI, the depth, or a curve of the log's file."""
    if name in PROPERTY_UNITS:
        return derived_property(name, well.logs, dry_vp_vs) if is_measured(name, well.measured) else None
    if name == DEPTH:
        return well.depth
    values = next((row for key, row in borehole.logs.others.items() if key.casefold() == name.casefold()), None)
    if values is None or (known := np.isfinite(values)).sum() < 2:
        return None
    # The nearest reading, since a code between two others means nothing. A gap stays one.
    depth = borehole.logs.depth[known]
    rows = np.rint(np.interp(well.along_hole, depth, np.arange(len(depth)))).astype(int)
    return np.where(np.abs(depth[rows] - well.along_hole) <= np.median(np.diff(depth)), values[known][rows], np.nan)


def labelled_wells(setup: Setup) -> tuple[list[FaciesTable], list[LabelledWell]]:
    """Find a job's classes in its wells. It refuses what is wrong with them, so it is also a check before long work."""
    tables, boreholes = setup.job.output.facies, setup.plan.project.wells
    names = {name for table in tables for name in (table.curve, *table.above, *table.below) if name}
    dry = setup.job.inversion.dry_vp_vs or LAME_VP_VS
    curves = [
        {name: values for name in names if (values := _curve(name, borehole, trace.well, dry)) is not None}
        for borehole, trace in zip(boreholes, setup.wells, strict=True)
    ]
    if boreholes and (missing := names.difference(*curves)):
        have = ", ".join(list(dict.fromkeys(key[:30] for well in boreholes for key in well.logs.others))[:60])
        raise InputError(
            f"[[output.facies]] needs {min(missing)}, which no well has as a measurement: they have {have}"
        )
    return label_wells(tables, setup.wells, curves, setup.problem.wells, setup.plan.grid)


def _section(number: int, name: str) -> str:
    return f"facies-{file_label(number, name)}"


class Classifying:
    """The facies of a result whose columns come a run at a time. Pictures get those of `index`, or with none, all."""

    def __init__(self, outcome: Outcome, index: Array | None) -> None:
        setup, self._index, self._samples = outcome.setup, index, outcome.model.grid.samples
        trend, horizons = trend_of(setup.problem.background, setup.structure), setup.plan.horizon_times
        self._classifier = Classifier(
            *labelled_wells(setup), outcome.model, outcome.levels, trend, outcome.band, horizons
        )
        self._kept: list[tuple[Array, ...]] = []

    def add(self, columns: slice, volumes: Volumes) -> Iterator[SectionRun]:
        """Yield the likeliest class, and each class's probability."""
        names, index = self._classifier.names, self._index
        found = self._classifier.classify(columns, volumes[MODEL], volumes[SPREAD], volumes[LEVELS][0])
        self._kept.append(found if index is None else tuple(samples_in(index, columns, each) for each in found))
        key = ", ".join(f"{number} {name}" for number, name in enumerate(names, 1))
        yield SectionRun("facies", found[1], f"likeliest class: {key}")
        for number, (name, values) in enumerate(zip(names, found[0], strict=True), 1):
            yield SectionRun(_section(number, name), values, f"probability of {name}")

    @cached_property
    def facies(self) -> Facies:
        """The whole, once all columns are added."""
        kept, index = zip(*self._kept, strict=True), self._index
        if index is None:
            found = self._classifier.facies(*(np.concatenate(runs, axis=-2) for runs in kept))
        else:
            found = self._classifier.facies(
                *(sampled(index, self._samples, np.concatenate(runs, axis=-1)) for runs in kept)
            )
        classes = [entry | {"section": _section(entry["number"], entry["name"])} for entry in found.summary["classes"]]
        return replace(found, summary=found.summary | {"classes": classes})


def write_thickness(facies: Facies, outcome: Outcome, folder: RunFolder) -> None:
    """Write for each zone a table of each class's expected thickness in m."""
    grid, unit = outcome.model.grid, outcome.setup.unit
    # A heading starts with the class's number, so a spreadsheet never takes it for a formula.
    headings = [f"{file_label(number, name)}_m" for number, name in enumerate(facies.names, 1)]
    for number, zone in enumerate(facies.zones, 1):
        path = folder.file(f"thickness-{file_label(number, zone.name)}.csv")
        write_map(path, grid, dict(zip(headings, zone.thickness, strict=True)), unit)
