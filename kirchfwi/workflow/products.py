"""The sections that an inversion writes."""

from collections.abc import Iterator

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import PROPERTIES
from kirchfwi.formats.sections import write_section
from kirchfwi.scattering.parameterizations import PROPERTY_UNITS, derived_property
from kirchfwi.workflow.folder import RunFolder
from kirchfwi.workflow.outcome import Outcome


def properties(outcome: Outcome) -> Iterator[tuple[str, Array]]:
    """Yield vp, vs, density, the parameters of an HTI inversion, and what else the job asks for, in SI."""
    parameterization = outcome.run.solver.settings.parameterization
    own = dict(zip(parameterization.names, outcome.logs, strict=True)) if len(outcome.logs) > 3 else {}
    for name in dict.fromkeys((*PROPERTIES, *own, *outcome.setup.job.output.properties)):
        yield (
            name,
            np.exp(own[name])
            if name in own
            else derived_property(name, outcome.model.logs, parameterization.dry_vp_vs),
        )


def write_sections(outcome: Outcome, folder: RunFolder) -> None:
    """Write each property, and its standard deviation if there is one."""
    grid, unit = outcome.model.grid, outcome.setup.unit
    names = PROPERTIES if len(outcome.logs) == 3 else outcome.run.solver.settings.parameterization.names
    relative = "" if outcome.setup.calibrated else ", relative (no well)"
    for name, values in properties(outcome):
        title = f"{name} in {PROPERTY_UNITS[name]}".removesuffix(" in ") + relative
        write_section(folder.file(f"{name}.sgy"), grid, values, unit=unit, title=title)
        if outcome.deviations is not None and name in names:
            spread = values * outcome.deviations[names.index(name)]
            write_section(
                folder.file(f"{name}-std.sgy"), grid, spread, unit=unit, title=f"standard deviation of {title}"
            )
