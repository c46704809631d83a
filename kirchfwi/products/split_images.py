"""Each mode's image, split into a velocity field and a density field."""

from kirchfwi.formats.segy.writing import write_section
from kirchfwi.inversion.split import density_alone, share_out
from kirchfwi.products.images import image_of
from kirchfwi.runs.folder import RunFolder
from kirchfwi.workflow.outcome import Outcome


def write_fields(outcome: Outcome, folder: RunFolder) -> None:
    """Write the observed and the modelled image of each mode, with the two fields of each."""
    setup, trial, grid = outcome.setup, outcome.trial, outcome.model.grid
    period = 1 / (trial.physics.pulses[0].centre * grid.interval)
    for mode in trial.physics.modes:
        observed, modelled, density = (
            image_of(setup.dataset, trial, mode, None, is_modelled, logs).stack
            for is_modelled, logs in ((False, None), (True, None), (True, density_alone(outcome.logs)))
        )
        for kind, whole in (("observed", observed), ("modelled", modelled)):
            fields = zip(
                ("", "-velocity", "-density"), (whole, *share_out(whole, modelled, density, period)), strict=True
            )
            for part, values in fields:
                name = f"{mode}-{kind}{part}"
                write_section(
                    folder.file(f"{name}.sgy"), grid, values, unit=setup.unit, title=f"{name} image in PP time"
                )
