"""A job's wells, horizons and starting model, read from their files. Each comes with a note for each guess."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats import side_files
from kirchfwi.formats.anisotropy_files import read_thomsen
from kirchfwi.formats.placing import NUMBERS, Footprint
from kirchfwi.formats.section_files import read_sections
from kirchfwi.formats.segy.migrated import Section
from kirchfwi.formats.segy.survey_files import SurveyFiles
from kirchfwi.formats.wells.logs import read_logs
from kirchfwi.job.anisotropy import AnisotropyTable
from kirchfwi.job.wells import Background, WellTable
from kirchfwi.logs.delivery import Borehole
from kirchfwi.logs.trajectory import Deviation
from kirchfwi.survey.gathers import AngleGathers

SEISMIC_SUFFIXES = (".sgy", ".segy", ".seg", ".su")
SAME_WELLHEAD = 25.0  # m: a bin, by which a position in line numbers may be off


def footprint(seismic: SurveyFiles | AngleGathers) -> Footprint:
    """Say where the seismic lies, and how it is numbered."""
    stations = seismic.positions if isinstance(seismic, AngleGathers) else seismic.geometry.receivers
    if (numbering := seismic.numbering) is None:
        return Footprint(stations)
    # A lone gather needs no place, so nothing is refused for want of one.
    return Footprint(stations, numbering.place, numbering.mapped or len(stations) == 1)


def read_horizons(
    table: Background, unit: float, survey: Footprint | None = None
) -> tuple[dict[str, Array], list[str]]:
    """Read the horizons. `unit` is the metres in a map unit, and the `survey` places what has only line numbers."""
    horizons: dict[str, Array] = {}
    notes: list[str] = []
    for path in table.horizons:
        found, guesses = side_files.read_horizons(path, unit, table.horizon_columns, survey)
        horizons |= {f"{path.stem} {name}" if name in horizons else name: picks for name, picks in found.items()}
        notes += guesses
    return horizons, notes


def read_background(
    table: Background, unit: float, survey: Footprint | None = None
) -> tuple[dict[str, Array], dict[str, Section], list[str]]:
    """Read the velocity picks and the sections."""
    paths = {name: getattr(table, name) for name in ("vp", "vs", "rho")}
    picks: dict[str, Array] = {}
    notes: tuple[str, ...] = ()
    if table.velocities and table.velocities.suffix.lower() in SEISMIC_SUFFIXES:
        paths["vrms"] = table.velocities
    elif table.velocities:
        picks, notes = side_files.read_velocities(table.velocities, unit, table.velocity_columns, survey)
    named = {name: path for name, path in paths.items() if isinstance(path, Path)}
    sections = read_sections(named, table.domain, survey.stations if survey else None)
    sections = {name: _placed(section, paths[name], survey) for name, section in sections.items()}
    return picks, sections, [*notes, *(note for section in sections.values() for note in section.notes)]


def read_anisotropy(table: AnisotropyTable, survey: Footprint | None = None) -> dict[str, Section]:
    """Read those of δ, ε and η that are given as files: sections in PP time, or tables."""
    return {
        name: _placed(read_thomsen(path, name, table.columns, path.suffix.lower() in SEISMIC_SUFFIXES), path, survey)
        for name, path in table.given.items()
        if isinstance(path, Path)
    }


def _placed(section: Section, path: Path, survey: Footprint | None) -> Section:
    """Place a section by its numbers, if either it or the seismic has no coordinates."""
    placed = np.ptp(section.positions, axis=0).any()
    if survey is None or len(survey.stations) == 1 or (placed and survey.mapped) or not np.ptp(section.values, 0).any():
        return section
    try:
        if not section.numbers:
            raise InputError("its traces have no inline, crossline or CDP numbers")
        return replace(section, positions=survey.locate(section.numbers))
    except InputError as error:
        raise InputError(
            f"{path} cannot be placed: {'the seismic' if placed else 'it'} has no coordinates, and {error}"
        ) from None


def read_wells(
    tables: Sequence[WellTable], unit: float, survey: Footprint | None = None
) -> tuple[list[Borehole], list[str]]:
    """Read each well's logs and tables."""
    wells, notes = [], []
    for table in tables:
        logs = read_logs(table.logs, table.curves, table.units)
        name = table.name or logs.name or table.logs.stem
        position = _wellhead(table, name, unit, survey)
        kb = table.kb_m
        read_path = partial(side_files.read_deviation, unit=unit, wellhead=position, kb=kb)
        readers: dict[str, Any] = {
            "checkshots": (side_files.read_checkshots, table.checkshots, table.checkshot_columns),
            "deviation": (read_path, table.deviation, table.deviation_columns),
            "tops": (side_files.read_tops, table.tops, table.top_columns),
        }
        found = {key: read(path, columns) for key, (read, path, columns) in readers.items() if path}
        notes += [note for _, guesses in found.values() for note in guesses]
        if "deviation" in found:
            position, kb, remarks = _with_path(found["deviation"][0], position, kb, survey is None or survey.mapped)
            notes += [f"{name}: {remark}" for remark in remarks]
        x, y = (None, None) if position is None else position.tolist()
        wells.append(
            Borehole(
                logs,
                x,
                y,
                name,
                **{key: value for key, (value, _) in found.items()},
                kb=kb,
                blind=table.blind,
                backus=table.backus_m,
                despike=table.despike,
                edits=table.edits,
            )
        )
    return wells, notes


def _wellhead(table: WellTable, name: str, unit: float, survey: Footprint | None) -> Array | None:
    """Give the position in m that the job gives a well. Its coordinates come first, if the seismic has any."""
    numbers = {key: np.array([value]) for key in NUMBERS if (value := getattr(table, key)) is not None}
    if table.x is not None and (survey is None or survey.mapped):
        return np.array([table.x, table.y]) * unit
    if table.x is not None and not numbers:
        raise InputError(
            f"the well {name} is placed by `x` and `y`, but the seismic has no coordinates: give its `inline` and "
            "`crossline` or its `cdp`, or give `corners` under [grid]"
        )
    if not numbers:
        return None
    try:
        return np.asarray((survey or Footprint(np.zeros((1, 2)))).locate(numbers)[0])
    except InputError as error:
        raise InputError(f"the well {name} is placed by number, but {error}. Or give its `x` and `y`") from None


def _with_path(
    path: Deviation, position: Array | None, kb: float | None, mapped: bool
) -> tuple[Array | None, float | None, list[str]]:
    """Fill in the wellhead and the KB from a path of positions, and note where the job says otherwise."""
    notes = []
    if path.wellhead is not None and mapped:
        if position is not None and (apart := np.hypot(*(position - path.wellhead))) > SAME_WELLHEAD:
            notes.append(f"Its path starts {apart:.0f} m from the job's position, and was moved there.")
        position = path.wellhead if position is None else position
    if path.kb is not None and abs(path.kb - (kb or 0)) > 0.5:
        done = "which was used. `kb_m` can say otherwise" if kb is None else f"but `kb_m` = {kb:g} was used"
        notes.append(f"Its path puts the depth reference {path.kb:.1f} m above the datum, {done}.")
    return position, path.kb if kb is None else kb, notes
