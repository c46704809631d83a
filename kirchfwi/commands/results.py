"""What a command takes and gives."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import segyio

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.job.reading import make_job, read_job
from kirchfwi.job.schema import Job

JobLike = Job | Path | str | Mapping[str, Any]
Folder = Path | str | None


@dataclass(frozen=True)
class Result:
    """The files of a command.

    Attributes
    ----------
    folder : Path
    summary : dict
        What the command wrote as JSON. It is empty while an inversion is paused.
    pending : int or None
        The number of the update at which an inversion is paused.
    """

    folder: Path
    summary: dict[str, Any]
    pending: int | None = None

    def section(self, name: str) -> Array:
        """Read a section such as "vp" or "pp", (columns, samples). The columns of a cube come line after line."""
        if not (path := self.folder / f"{name}.sgy").exists():
            raise InputError(f"there is no {path}")
        with segyio.open(path, ignore_geometry=True) as file:
            return file.trace.raw[:]

    @property
    def times(self) -> Array:
        """PP two-way time of each sample of a section, in s."""
        grid = self.summary["grid"]
        return np.arange(round(grid["end_ms"] / grid["interval_ms"]) + 1) * grid["interval_ms"] / 1000


def finished_result(folder: Path, name: str) -> Result:
    """Read the result whose summary is the JSON file `name`."""
    return Result(folder, json.loads((folder / name).read_text(encoding="utf-8")))


def job_and_folder(job: JobLike, out: Folder) -> tuple[Job, Path]:
    """Read a job if need be. Its folder defaults to `out` beside the job file, or else in the working one."""
    if isinstance(job, Path | str):
        return read_job(job), Path(job).parent / "out" if out is None else Path(out)
    job = job if isinstance(job, Job) else make_job(job)
    return job, job.folder / "out" if out is None else Path(out)
