"""A job's wells, horizons and starting model, read from their files. Each comes with a note for each guess."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kirchfwi.arrays import Array
from kirchfwi.formats import side_files
from kirchfwi.formats.segy.migrated import Section, read_section
from kirchfwi.formats.wells.logs import read_logs
from kirchfwi.job.wells import Background, WellTable
from kirchfwi.logs.delivery import Borehole

SEISMIC_SUFFIXES = (".sgy", ".segy", ".seg", ".su")


def read_horizons(table: Background, unit: float) -> tuple[dict[str, Array], list[str]]:
    """Read the horizons. `unit` is the metres in a map unit."""
    horizons: dict[str, Array] = {}
    notes: list[str] = []
    for path in table.horizons:
        found, guesses = side_files.read_horizons(path, unit, table.horizon_columns)
        horizons |= {f"{path.stem} {name}" if name in horizons else name: picks for name, picks in found.items()}
        notes += guesses
    return horizons, notes


def read_background(table: Background, unit: float) -> tuple[dict[str, Array], dict[str, Section], list[str]]:
    """Read the velocity picks and the sections."""
    paths = {name: getattr(table, name) for name in ("vp", "vs", "rho")}
    picks: dict[str, Array] = {}
    notes: tuple[str, ...] = ()
    if table.velocities and table.velocities.suffix.lower() in SEISMIC_SUFFIXES:
        paths["vrms"] = table.velocities
    elif table.velocities:
        picks, notes = side_files.read_velocities(table.velocities, unit, table.velocity_columns)
    sections = {name: read_section(path) for name, path in paths.items() if isinstance(path, Path)}
    return picks, sections, [*notes, *(note for section in sections.values() for note in section.notes)]


def read_wells(tables: Sequence[WellTable], unit: float) -> tuple[list[Borehole], list[str]]:
    """Read each well's logs and tables."""
    wells, notes = [], []
    for table in tables:
        logs = read_logs(table.logs, table.curves, table.units)
        readers: dict[str, Any] = {
            "checkshots": (side_files.read_checkshots, table.checkshots, table.checkshot_columns),
            "deviation": (side_files.read_deviation, table.deviation, table.deviation_columns),
            "tops": (side_files.read_tops, table.tops, table.top_columns),
        }
        found = {key: read(path, columns) for key, (read, path, columns) in readers.items() if path}
        notes += [note for _, guesses in found.values() for note in guesses]
        x, y = (None if value is None else value * unit for value in (table.x, table.y))
        wells.append(
            Borehole(
                logs,
                x,
                y,
                table.name or logs.name or table.logs.stem,
                **{key: value for key, (value, _) in found.items()},
                kb=table.kb_m,
                blind=table.blind,
                backus=table.backus_m,
                despike=table.despike,
            )
        )
    return wells, notes
