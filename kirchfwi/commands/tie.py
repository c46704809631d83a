"""Well ties and wavelets."""

from kirchfwi.commands.results import Folder, JobLike, Result, finished_result, job_and_folder
from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.products.sections import file_label
from kirchfwi.products.summary import setup_summary
from kirchfwi.progress import log
from kirchfwi.qc.tie_panel import tie_figure
from kirchfwi.runs.folder import claim, write_json
from kirchfwi.workflow.resources import ready


def tie_wells(job: JobLike, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Tie each well. Write its panel as PNG and PDF, each component's wavelet, and `tie.json`."""
    job, path = job_and_folder(job, out)
    if not job.wells or not job.tie.calibrate:
        raise InputError("there is nothing to tie: give [[wells]], and leave `calibrate` on under [tie]")
    with claim(path, "tie", job, ["tie.json"], overwrite=overwrite) as folder:
        if not folder.done:
            with ready(folder) as setup:
                assert setup.tie is not None
                for warning in setup.warnings:
                    log.warning("%s", warning)
                for index, well in enumerate(setup.tie.ties):
                    figure, name = tie_figure(setup.tie, index), file_label(index + 1, well.name)
                    for suffix in ("png", "pdf"):
                        with replacing(folder.file(f"tie-{name}.{suffix}")) as temporary:
                            figure.savefig(temporary, dpi=130)
                for channel in setup.dataset.channels:
                    write_wavelet(folder.file(f"wavelet-{channel}.txt"), setup.problem.physics.pulse(channel))
                write_json(folder.file("tie.json"), setup_summary(setup))
            folder.finish()
        return finished_result(path, "tie.json")
