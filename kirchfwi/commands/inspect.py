"""What a file holds."""

from pathlib import Path
from typing import Any

from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.inspection import inspect_file, read_geometry
from kirchfwi.formats.segy.options import AS_LABELLED
from kirchfwi.job.reading import read_job

PICTURES = (".png", ".pdf", ".svg")


def inspect(path: Path | str, *, plot: Path | str | None = None, job: Path | str | None = None) -> dict[str, Any]:
    """Say what a seismic or log file holds, and how it was read.

    `plot` names a picture of its geometry and fold to write. The `[data]` keys of `job` settle what is in doubt.
    """
    if plot is not None and Path(plot).suffix.lower() not in PICTURES:
        raise InputError(f"the plot {plot} must end in {' or '.join(PICTURES)}")
    options = AS_LABELLED if job is None else read_job(job).data.read_options
    found = inspect_file(Path(path), options)
    if plot is not None:
        from kirchfwi.qc.geometry import geometry_figure

        figure = geometry_figure(*read_geometry(Path(path), options))
        with replacing(Path(plot)) as temporary:
            figure.savefig(temporary, dpi=110)
    return found
