"""From a job's files to a project. The traces stay on disk."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats import side_files
from kirchfwi.formats.segy.gathers.stored import GatherFiles, read_whole
from kirchfwi.formats.segy.migrated import open_angle_gathers
from kirchfwi.formats.segy.seismic import SurveyFiles, open_survey
from kirchfwi.formats.statics_files import read_first_breaks
from kirchfwi.formats.wavelet_files import read_wavelets
from kirchfwi.job.conditioning import Conditioning
from kirchfwi.job.data import RECORD_KEYS
from kirchfwi.job.schema import Job
from kirchfwi.job.values import listed
from kirchfwi.progress import task
from kirchfwi.project.loading_side import footprint, read_anisotropy, read_background, read_horizons, read_wells
from kirchfwi.project.project import Project
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.wavelet import Wavelet


def read_project(job: Job, index_folder: Path | None = None) -> Project:
    """Read a job's files. The scan of the trace headers is kept in `index_folder`, if one is given."""
    with task("Reading the headers"):
        seismic = _read_seismic(job, index_folder)
    data, statics, unit = job.data, job.conditioning.receiver_statics, seismic.unit
    stacks = len(seismic.stacks) if isinstance(seismic, AngleGathers) else 1
    paths = listed(data.wavelet or ())
    wavelets, on_wavelet = read_wavelets(paths, data.wavelet_columns, data.migrated, max(stacks, 1))
    survey = footprint(seismic)
    ps_horizons, on_ps = read_horizons(job.background.model_copy(update={"horizons": data.ps_horizons}), unit, survey)
    if isinstance(seismic, AngleGathers):
        seismic = replace(seismic, wavelets=_by_stack(seismic, wavelets), ps_horizons=ps_horizons)
    horizons, on_horizons = read_horizons(job.background, unit, survey)
    picks, sections, on_background = read_background(job.background, unit, survey)
    thomsen = read_anisotropy(job.anisotropy, survey)
    sections |= thomsen
    on_background += [note for section in thomsen.values() for note in section.notes]
    delays, on_delays = (
        side_files.read_statics(statics, unit, job.conditioning.static_columns)
        if isinstance(statics, Path)
        else (None, ())
    )
    tables, on_tables = _station_tables(job.conditioning, unit)
    wells, on_wells = read_wells(job.wells, unit, survey)
    notes = (*seismic.notes, *on_wavelet, *on_horizons, *on_ps, *on_background, *on_delays, *on_tables, *on_wells)
    wavelet = wavelets[0] if wavelets else None
    return Project(
        seismic,
        wells,
        wavelet,
        horizons,
        job,
        picks=picks,
        sections=sections,
        receiver_delays=delays,
        station_tables=tables,
        notes=notes,
    )


def with_gathers_read(project: Project) -> Project:
    """Give a project that holds the migrated traces of another's files."""
    if not isinstance(stored := project.seismic, GatherFiles):
        return project
    read = read_whole(stored)
    return replace(project, seismic=read, notes=(*read.notes, *project.notes[len(stored.notes) :]))


def _station_tables(table: Conditioning, unit: float) -> tuple[dict[str, Array], list[str]]:
    paths = {key: path for key in ("shot_statics", "receiver_p_statics") if (path := getattr(table, key))}
    found = {key: side_files.read_statics(path, unit, table.static_columns) for key, path in paths.items()}
    if isinstance(table.first_breaks, Path):
        found["first_breaks"] = read_first_breaks(table.first_breaks, unit, table.first_break_columns)
    return {key: rows for key, (rows, _) in found.items()}, [note for _, notes in found.values() for note in notes]


def _by_stack(gathers: AngleGathers, wavelets: Sequence[Wavelet]) -> dict[tuple[str, int], Wavelet]:
    """Share out several wavelets: one for each stack in the job's order, for each PP stack, or for each mode."""
    if len(wavelets) < 2:
        return {}
    stacks = list(gathers.stacks)
    for keys in (stacks, [key for key in stacks if key[0] == "pp"], [(mode, 0) for mode in gathers.modes]):
        if len(keys) == len(wavelets):
            return dict(zip(keys, wavelets, strict=True))
    raise InputError(
        f"`wavelet` under [data] gives {len(wavelets)} wavelets, for {len(stacks)} stacks: give one for all, one for "
        "each mode, or one for each stack in the order of the files, PP first"
    )


def _read_seismic(job: Job, index_folder: Path | None) -> SurveyFiles | AngleGathers:
    data = job.data
    if data.migrated:
        gathers = {"pp": data.angle_gathers or data.offset_gathers, "ps": data.ps_angle_gathers}
        return open_angle_gathers(gathers, data.read_options, job.grid.area, bool(data.offset_gathers), index_folder)
    files = {key: getattr(data, key) for key in RECORD_KEYS if getattr(data, key)}
    survey = open_survey(files, data.read_options, index_folder, job.grid.flat)
    return replace(survey, numbering=job.grid.numbering(survey.unit) or survey.numbering)
