"""Which parameters a survey can tell apart."""

import numpy as np

from kirchfwi.commands.results import Folder, JobLike, Result, finished_result, job_and_folder
from kirchfwi.formats.atomic import replacing
from kirchfwi.products.summary import SUMMARY_FORMAT, setup_summary
from kirchfwi.products.tradeoff import measure_tradeoff
from kirchfwi.progress import log
from kirchfwi.qc.crosstalk_page import write_crosstalk
from kirchfwi.runs.folder import claim, write_json
from kirchfwi.workflow.resources import ready

RESULTS = ("crosstalk.html", "crosstalk.npz", "crosstalk.json")
ARRAYS = ("columns", "anomaly", "spreads", "kernels", "updates")


def crosstalk(job: JobLike, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Measure the cross-talk between a job's parameters. The summary's `advice` says what it comes to."""
    job, path = job_and_folder(job, out)
    with claim(path, "crosstalk", job, RESULTS, overwrite=overwrite) as folder:
        if not folder.done:
            with ready(folder) as setup:
                for warning in setup.warnings:
                    log.warning("%s", warning)
                found = measure_tradeoff(setup)
                write_crosstalk(folder.file("crosstalk.html"), setup.plan.grid, found)
                with replacing(folder.file("crosstalk.npz")) as temporary:
                    np.savez(temporary, format=SUMMARY_FORMAT, **{name: getattr(found, name) for name in ARRAYS})
                write_json(folder.file("crosstalk.json"), found.summary | setup_summary(setup))
            folder.finish()
        return finished_result(path, "crosstalk.json")
