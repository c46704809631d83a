"""Each mode's observed and modelled image, whole and split into a velocity field and a density field."""

from kirchfwi.arrays import Array
from kirchfwi.inversion.split import density_alone, share_out
from kirchfwi.products.images import Image, image_of
from kirchfwi.workflow.outcome import Outcome

# Images take two more migrations, and more disk than vp, vs and density. Above this many samples a job has to ask.
# In a cube of shot records they add a sixth to the time, so it has to ask much sooner.
LARGEST_UNASKED, LARGEST_MIGRATED = 5_000_000, 200_000


def image_sections(outcome: Outcome, with_gathers: bool) -> tuple[dict[str, Array], dict[str, Image]]:
    """Make the images of each mode and their fields, as far as the job wants them. Also give the observed ones."""
    setup, trial, grid, asked = outcome.setup, outcome.trial, outcome.model.grid, outcome.setup.job.output
    samples = setup.plan.survey_samples or grid.columns * grid.samples
    most = LARGEST_MIGRATED if grid.cube and not setup.plan.project.migrated else LARGEST_UNASKED
    wanted = samples <= most if asked.images == "auto" else asked.images
    period, images, every = 1 / (trial.physics.pulses[0].centre * grid.interval), {}, dict[str, Array]()
    for mode in trial.physics.modes if wanted or asked.fields else ():
        images[mode] = image_of(setup.dataset, trial, mode, with_gathers=with_gathers)
        modelled = image_of(setup.dataset, trial, mode, modelled=True).stack
        sections = {"observed": images[mode].stack, "modelled": modelled}
        if asked.fields:
            density = image_of(setup.dataset, trial, mode, None, True, density_alone(outcome.logs)).stack
            for kind, whole in list(sections.items()):
                sections[f"{kind}-velocity"], sections[f"{kind}-density"] = share_out(whole, modelled, density, period)
        every |= {f"{mode}-{kind}": values for kind, values in sections.items()}
    return every, images
