"""Each mode's observed and modelled image, whole and split into a velocity field and a density field."""

from kirchfwi.formats.segy.writing import write_section
from kirchfwi.inversion.split import density_alone, share_out
from kirchfwi.products.images import Image, image_of
from kirchfwi.runs.folder import RunFolder
from kirchfwi.workflow.outcome import Outcome

# Images take two more migrations, and more disk than vp, vs and density. Above this many samples a job has to ask.
LARGEST_UNASKED = 5_000_000


def write_images(outcome: Outcome, folder: RunFolder) -> dict[str, Image]:
    """Write the images of each mode and their fields, as far as the job wants them, and give the observed ones.

    Those of a line come with their gathers, which then cost nothing.
    """
    setup, trial, grid, asked = outcome.setup, outcome.trial, outcome.model.grid, outcome.setup.job.output
    wanted = grid.columns * grid.samples <= LARGEST_UNASKED if asked.images == "auto" else asked.images
    period, images = 1 / (trial.physics.pulses[0].centre * grid.interval), {}
    for mode in trial.physics.modes if wanted or asked.fields else ():
        images[mode] = image_of(setup.dataset, trial, mode, with_gathers=not grid.cube)
        modelled = image_of(setup.dataset, trial, mode, modelled=True).stack
        sections = {"observed": images[mode].stack, "modelled": modelled}
        if asked.fields:
            density = image_of(setup.dataset, trial, mode, None, True, density_alone(outcome.logs)).stack
            for kind, whole in list(sections.items()):
                sections[f"{kind}-velocity"], sections[f"{kind}-density"] = share_out(whole, modelled, density, period)
        for kind, values in sections.items():
            name = f"{mode}-{kind}"
            write_section(folder.file(f"{name}.sgy"), grid, values, unit=setup.unit, title=f"{name} image in PP time")
    return images
