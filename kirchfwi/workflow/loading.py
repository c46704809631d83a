"""From a job's files to a project. Shot records stay on disk."""

from dataclasses import replace
from pathlib import Path

from kirchfwi.formats import side_files
from kirchfwi.formats.segy.seismic import SurveyFiles, open_survey, read_angle_gathers
from kirchfwi.job.data import RECORD_KEYS
from kirchfwi.job.schema import Job
from kirchfwi.progress import task
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.workflow.loading_side import footprint, read_background, read_horizons, read_wells
from kirchfwi.workflow.project import Project


def read_project(job: Job, index_folder: Path | None = None) -> Project:
    """Read a job's files. The scan of the trace headers is kept in `index_folder`, if one is given."""
    with task("Reading the headers"):
        seismic = _read_seismic(job, index_folder)
    data, statics, unit = job.data, job.conditioning.receiver_statics, seismic.unit
    wavelet, on_wavelet = (
        side_files.read_wavelet(data.wavelet, data.wavelet_columns, data.migrated) if data.wavelet else (None, ())
    )
    survey = footprint(seismic)
    horizons, on_horizons = read_horizons(job.background, unit, survey)
    picks, sections, on_background = read_background(job.background, unit, survey)
    delays, on_delays = (
        side_files.read_statics(statics, unit, job.conditioning.static_columns)
        if isinstance(statics, Path)
        else (None, ())
    )
    wells, on_wells = read_wells(job.wells, unit, survey)
    notes = (*seismic.notes, *on_wavelet, *on_horizons, *on_background, *on_delays, *on_wells)
    return Project(
        seismic, wells, wavelet, horizons, job, picks=picks, sections=sections, receiver_delays=delays, notes=notes
    )


def _read_seismic(job: Job, index_folder: Path | None) -> SurveyFiles | AngleGathers:
    data = job.data
    if data.migrated:
        gathers = {"pp": data.angle_gathers, "ps": data.ps_angle_gathers}
        return read_angle_gathers(gathers, data.read_options, job.grid.area)
    files = {key: getattr(data, key) for key in RECORD_KEYS if getattr(data, key)}
    survey = open_survey(files, data.read_options, index_folder, job.grid.flat)
    return replace(survey, numbering=job.grid.numbering(survey.unit) or survey.numbering)
