"""Everything that a job names, read and checked before any long work starts. Traces stay on disk."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.decisions import ConditioningOptions
from kirchfwi.errors import InputError
from kirchfwi.formats import side_files
from kirchfwi.formats.segy.migrated import Section, read_section
from kirchfwi.formats.segy.seismic import SurveyFiles, open_survey, read_angle_gathers
from kirchfwi.formats.wells.logs import read_logs
from kirchfwi.job.data import RECORD_KEYS
from kirchfwi.job.schema import Job
from kirchfwi.job.wells import WellTable
from kirchfwi.kirchhoff.gathers import main_component
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Attenuation, Physics
from kirchfwi.logs.borehole import prepare_well
from kirchfwi.logs.well import Logs, Well
from kirchfwi.progress import task
from kirchfwi.scattering.parameterizations import HTI
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.wavelet import Wavelet

SEISMIC_SUFFIXES = (".sgy", ".segy", ".seg", ".su")
# The modes that each kind of source is inverted for, by the component that records them.
USUAL_MODES = {
    None: {"vertical": "pp", "radial": "ps"},
    "vertical": {"vertical": "pp", "radial": "ps"},
    "radial": {"vertical": "sp", "radial": "ss"},
    "transverse": {"transverse": "sh"},
}
# m. A well farther than this from every station has its coordinates wrong.
FARTHEST_WELL = 50_000.0


@dataclass(frozen=True, eq=False)
class WellFiles:
    """One well as it was read. `position` is in m, and is None if the job gives none."""

    table: WellTable
    name: str
    logs: Logs
    position: Array | None
    extras: dict[str, Any]

    def in_time(self, anywhere: Array, water_depth: float) -> Well:
        """Convert the well to PP time. One with no position stands at `anywhere`."""
        table, position = self.table, anywhere if self.position is None else self.position
        settings: dict[str, Any] = {
            "kb": table.kb_m,
            "blind": table.blind,
            "backus": table.backus_m,
            "despike": table.despike,
        }
        return prepare_well(self.logs, position, name=self.name, water_depth=water_depth, **settings, **self.extras)


@dataclass(eq=False)
class Inputs:
    """A job's files, in SI.

    Attributes
    ----------
    seismic : SurveyFiles or AngleGathers
    modes : tuple of str
    horizons, picks : dict
        As `formats.side_files` reads them.
    sections : dict
        Those of "vp", "vs", "rho" and "vrms" that the job gives as SEG-Y.
    notes : list of str
        Each guess that was made. Later steps add theirs.
    """

    job: Job
    seismic: SurveyFiles | AngleGathers
    modes: tuple[str, ...]
    notes: list[str]
    wavelet: Wavelet | None = None
    wells: list[WellFiles] = field(default_factory=list)
    horizons: dict[str, Array] = field(default_factory=dict)
    picks: dict[str, Array] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)
    receiver_delays: Array | None = None

    def noting(self, read: tuple[Any, tuple[str, ...]]) -> Any:
        """Keep a reader's notes, and pass on its value."""
        self.notes += read[1]
        return read[0]

    def physics(self, wavelet: Wavelet, azimuth: float) -> Physics:
        """Describe the waves as the job does. An HTI axis that it does not give lies at `azimuth` degrees."""
        data, table, axis = self.job.data, self.job.attenuation, self.job.inversion.symmetry_axis_deg
        attenuation = None
        if table:
            boundaries = tuple(time / 1000 for time in table.boundaries_ms)
            attenuation = Attenuation(table.qp, table.qs or table.qp, boundaries, table.reference_hz)
        axis = azimuth if axis is None and self.job.inversion.parameters == HTI else axis
        # Gathers come with no source, and only a vibrator makes every mode.
        force = (data.force or "vertical") if data.migrated else data.force
        return Physics(wavelet, self.modes, data.source, force, attenuation, data.free_surface, axis)

    @property
    def conditioning(self) -> ConditioningOptions:
        """The job's `[conditioning]`."""
        table = self.job.conditioning
        statics = "auto" if table.receiver_statics == "model" else table.receiver_statics
        return ConditioningOptions(
            band=table.band_hz or None,
            first_break=table.first_break_m_s or None,
            first_break_delay=table.first_break_ms / 1000,
            ground_roll=table.ground_roll_m_s or None,
            statics=table.statics,
            datum=table.datum_m,
            replacement_velocity=table.replacement_m_s,
            receiver_delays=self.receiver_delays,
            receiver_statics=False if isinstance(statics, Path) else statics,
            largest_delay=table.largest_delay_ms / 1000,
            scalars=table.scalars,
            seabed=table.seabed,
            water_depth=table.water_depth_m,
        )


def read_inputs(job: Job, index_folder: Path | None = None) -> Inputs:
    """Read a job's files. The scan of the trace headers is kept in `index_folder`, if one is given."""
    data, background = job.data, job.background
    options = data.read_options
    with task("Reading the headers"):
        seismic: SurveyFiles | AngleGathers
        if data.migrated:
            gathers = {"pp": data.angle_gathers, "ps": data.ps_angle_gathers}
            seismic = read_angle_gathers({mode: paths for mode, paths in gathers.items() if paths}, options)
        else:
            files = {key: getattr(data, key) for key in RECORD_KEYS if getattr(data, key)}
            seismic = open_survey(files, options, index_folder)
    inputs, unit = Inputs(job, seismic, _modes(job, seismic), list(seismic.notes)), seismic.unit

    if data.wavelet:
        inputs.wavelet = inputs.noting(side_files.read_wavelet(data.wavelet, data.wavelet_columns))
        if inputs.wavelet and inputs.wavelet.centre > 0.5 / seismic.interval:
            raise InputError(f"{data.wavelet} lies above the data's Nyquist frequency: check the unit of its times")
    for path in background.horizons:
        for name, picks in inputs.noting(side_files.read_horizons(path, unit, background.horizon_columns)).items():
            inputs.horizons[f"{path.stem} {name}" if name in inputs.horizons else name] = picks
            _check_near(seismic, picks[:, :2], f"{path}: the horizon {name}", job)
    sections = {name: getattr(background, name) for name in ("vp", "vs", "rho")}
    if background.velocities and background.velocities.suffix.lower() in SEISMIC_SUFFIXES:
        sections["vrms"] = background.velocities
    elif background.velocities:
        inputs.picks = inputs.noting(
            side_files.read_velocities(background.velocities, unit, background.velocity_columns)
        )
    for name, path in sections.items():
        if isinstance(path, Path):
            inputs.sections[name] = section = read_section(path)
            inputs.notes += section.notes
            if len(section.positions) > 1:
                _check_near(seismic, section.positions, str(path), job)
    if isinstance(statics := job.conditioning.receiver_statics, Path):
        inputs.receiver_delays = inputs.noting(side_files.read_statics(statics, unit, job.conditioning.static_columns))
    for table in job.wells:
        inputs.wells.append(_read_well(table, inputs))
    return inputs


def _modes(job: Job, seismic: SurveyFiles | AngleGathers) -> tuple[str, ...]:
    inversion, force = job.inversion, job.data.force
    if isinstance(seismic, AngleGathers):
        usual, have = seismic.modes, f"{' and '.join(seismic.modes).upper()} gathers"
        possible = set(usual)
    else:
        usual = tuple(mode for name, mode in USUAL_MODES[force].items() if name in seismic.components)
        have = f"the {' and '.join(seismic.components)} component of " + (
            f"a {force} force" if force else "an explosion"
        )
        possible = {"sh"} if force == "transverse" else {"pp", "ps", "sp", "ss"}
        possible = {mode for mode in possible if force or not SHEAR_LEGS[mode][0]}
        possible = {
            mode for mode in possible if (main_component(mode, seismic.components) == "transverse") == (mode == "sh")
        }
    staged = [mode for stage in inversion.stages for mode in stage.modes or usual]
    modes: tuple[str, ...] = inversion.modes or ()
    modes = modes or tuple(mode for mode in SHEAR_LEGS if mode in staged) or usual
    if missing := [mode for mode in modes if mode not in possible] or not modes:
        raise InputError(
            f"the data are {have}, which hold no {'mode' if missing is True else ' or '.join(missing).upper()} "
            "to invert: change `modes` under [inversion], or `force` and the files under [data]"
        )
    if extra := {mode for stage in inversion.stages for mode in stage.modes or ()} - set(modes):
        raise InputError(f"a stage fits {', '.join(sorted(extra))}, which is not among the `modes` under [inversion]")
    return modes


def _stations(seismic: SurveyFiles | AngleGathers) -> Array:
    return seismic.positions if isinstance(seismic, AngleGathers) else seismic.geometry.receivers


def _one_column(seismic: SurveyFiles | AngleGathers, job: Job) -> bool:
    return job.grid.flat or (isinstance(seismic, AngleGathers) and len(seismic.positions) == 1)


def _check_near(seismic: SurveyFiles | AngleGathers, points: Array, what: str, job: Job) -> None:
    low, high = _stations(seismic).min(axis=0), _stations(seismic).max(axis=0)
    apart = np.hypot(*np.maximum(np.maximum(low - points, points - high), 0).T).min()
    if apart > FARTHEST_WELL and not _one_column(seismic, job):
        x, y = (low + high) / 2 / seismic.unit
        raise InputError(
            f"{what} lies {apart / 1000:.0f} km from the survey, which is around x = {x:.0f}, y = {y:.0f}: give map "
            "coordinates in the units of the seismic headers, or correct those with `coordinate_scalar`"
        )


def _read_well(table: WellTable, inputs: Inputs) -> WellFiles:
    logs = read_logs(table.logs, table.curves, table.units)
    name = table.name or logs.name or table.logs.stem
    if name in [well.name for well in inputs.wells]:
        name = f"{name} ({len(inputs.wells) + 1})"
    position = None if table.x is None else np.array([table.x, table.y]) * inputs.seismic.unit
    if position is not None:
        _check_near(inputs.seismic, position[None], f"the well {name}", inputs.job)
    elif not _one_column(inputs.seismic, inputs.job):
        raise InputError(f"the well {name} has no position: give `x` and `y` under its [[wells]]")
    readers = {
        "checkshots": (side_files.read_checkshots, table.checkshots, table.checkshot_columns),
        "deviation": (side_files.read_deviation, table.deviation, table.deviation_columns),
        "tops": (side_files.read_tops, table.tops, table.top_columns),
    }
    extras = {key: inputs.noting(read(path, columns)) for key, (read, path, columns) in readers.items() if path}
    return WellFiles(table, name, logs, position, extras)
