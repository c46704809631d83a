"""All that a command works from, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.gathers.stored import GatherFiles
from kirchfwi.formats.segy.migrated import Section
from kirchfwi.formats.segy.survey_files import SurveyFiles
from kirchfwi.formats.wells.logs import logs_from, read_logs
from kirchfwi.job.reading import job_files, make_settings
from kirchfwi.job.schema import Job
from kirchfwi.logs.delivery import Borehole
from kirchfwi.logs.well import Logs, TieEdits
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.records import SENSORS, Records
from kirchfwi.survey.wavelet import Wavelet

Seismic = SurveyFiles | Records | AngleGathers
# m. A well farther than this from every station has its coordinates wrong.
FARTHEST_WELL = 50_000.0


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Project:
    """The seismic, wells, horizons, wavelet and settings of a survey. `load` reads one, or build it from arrays.

    All is in SI. `dataclasses.replace` gives a project with other values, and `with_settings` one with other settings.

    Parameters
    ----------
    seismic : Records or AngleGathers
        Those of a job stay on disk.
    wells : sequence of Borehole
    wavelet : Wavelet, optional
        By default the wells give one.
    horizons : mapping, optional
        For each name, (n, 3) rows of x and y in m and PP time in s.
    settings : mapping or Job, optional
        Tables like those of a job file, without the keys that name files.
    picks : mapping, optional
        For each of "pp", "ps" and "sh", (n, 4) rows of x and y in m, time in s and RMS velocity in m/s.
    sections : mapping, optional
        Those of "vp", "vs", "rho" and "vrms" that a job gives as SEG-Y.
    receiver_delays : (n, 3) array, optional
        x and y in m, and the time in s by which each receiver's horizontal components are late.
    station_tables : mapping, optional
        For "shot_statics" and "receiver_p_statics", rows like those, of delays of all components. For "first_breaks",
        (n, 5) rows of x and y of the source and of the receiver in m, and time in s.
    notes : tuple of str
        Each guess that was made in reading files.

    Examples
    --------
    >>> import numpy as np, kirchfwi
    >>> geometry = kirchfwi.Geometry.at_surface([0, 0], np.outer(np.arange(25, 1001, 25), [1, 0]))
    >>> traces = np.random.default_rng(0).standard_normal((1, 40, 500))
    >>> records = kirchfwi.Records(geometry, ("vertical",), traces, interval=0.004)
    >>> kirchfwi.Project(records, settings={"grid": {"flat": True}})
    <Project: 40 traces of vertical, 0 well(s), 0 horizon(s), no wavelet>
    """

    seismic: Seismic
    wells: tuple[Borehole, ...]
    wavelet: Wavelet | None
    horizons: Mapping[str, Array]
    settings: Job
    picks: Mapping[str, Array] = field(kw_only=True)
    sections: Mapping[str, Section] = field(kw_only=True)
    receiver_delays: Array | None = field(kw_only=True)
    station_tables: Mapping[str, Array] = field(kw_only=True)
    notes: tuple[str, ...] = field(kw_only=True)

    def __init__(
        self,
        seismic: Seismic,
        wells: Sequence[Borehole] = (),
        wavelet: Wavelet | None = None,
        horizons: Mapping[str, Any] | None = None,
        settings: Job | Mapping[str, Any] | None = None,
        *,
        picks: Mapping[str, Array] | None = None,
        sections: Mapping[str, Section] | None = None,
        receiver_delays: Array | None = None,
        station_tables: Mapping[str, Array] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        vars(self).update(
            seismic=_checked_seismic(seismic),
            wells=_named(wells),
            wavelet=wavelet,
            horizons={name: _checked_horizon(name, rows) for name, rows in (horizons or {}).items()},
            settings=settings if isinstance(settings, Job) else _settings(settings or {}, []),
            picks=dict(picks or {}),
            sections=dict(sections or {}),
            receiver_delays=receiver_delays,
            station_tables=dict(station_tables or {}),
            notes=tuple(notes),
        )
        _check_agreement(self)

    def __repr__(self) -> str:
        seismic = self.seismic
        if isinstance(seismic, AngleGathers):
            traces = f"{len(seismic.positions)} gather(s) of {' and '.join(seismic.modes).upper()}"
        else:
            traces = f"{len(seismic.geometry)} traces of {' and '.join(seismic.components)}"
        wavelet = "no wavelet" if self.wavelet is None else "a wavelet"
        return f"<Project: {traces}, {len(self.wells)} well(s), {len(self.horizons)} horizon(s), {wavelet}>"

    @property
    def migrated(self) -> bool:
        """Whether the seismic is gathers or stacks, and not shot records."""
        return isinstance(self.seismic, AngleGathers)

    @property
    def unit(self) -> float:
        """Metres in a map unit of the seismic headers."""
        return 1.0 if isinstance(self.seismic, Records) else self.seismic.unit

    def with_settings(self, **changes: Mapping[str, Any]) -> "Project":
        """Give a project in which some keys of some tables are replaced, as in `inversion={"iterations": 4}`."""
        if loose := [name for name, keys in changes.items() if not isinstance(keys, Mapping)]:
            raise InputError(f"`{loose[0]}` is no table: give each key in its own, as in inversion={{'iterations': 4}}")
        tables = self.settings.model_dump(exclude_defaults=True)
        tables |= {name: {**(tables.get(name) or {}), **keys} for name, keys in changes.items()}
        return replace(self, settings=_settings(tables, job_files(self.settings)))


def _settings(tables: Mapping[str, Any], read: list[Any]) -> Job:
    """Validate tables, which may name only the files that are already `read`."""
    settings = make_settings(tables)
    if unread := [path for path in job_files(settings) if path not in read]:
        raise InputError(f"a project's settings read no files, such as {unread[0]}: give its values, or use `load`")
    return settings


def _checked_seismic(seismic: Seismic) -> Seismic:
    if isinstance(seismic, SurveyFiles | GatherFiles):
        return seismic
    if not isinstance(seismic, Records | AngleGathers):
        raise InputError(f"a project's seismic is `Records` or `AngleGathers`, not {type(seismic).__name__}")
    traces = np.asarray(seismic.traces, np.float32)
    if isinstance(seismic, Records):
        if list(seismic.components) != [name for name in SENSORS if name in seismic.components]:
            raise InputError(f"the components must be out of {', '.join(SENSORS)}, in that order")
        axes, shape = "components, traces", [len(seismic.components), len(seismic.geometry)]
    else:
        if np.abs(seismic.angles).max(initial=0) > np.pi / 2:
            raise InputError("the gathers' angles look like degrees: give radians")
        axes, shape = "modes, columns, angles", [len(seismic.modes), len(seismic.positions), len(seismic.angles)]
    if list(traces.shape[:-1]) != shape:
        raise InputError(f"the traces have the shape {traces.shape}, but need ({axes}, samples) with {tuple(shape)}")
    if not 0 < seismic.interval <= 0.1:
        raise InputError(f"the sample interval is {seismic.interval:g}: give it in s")
    if not np.isfinite(traces).all():
        raise InputError("the traces hold NaN or infinite samples: set a missing trace to zero")
    return seismic if traces is seismic.traces else replace(seismic, traces=traces)


def _checked_horizon(name: str, rows: Any) -> Array:
    rows = np.asarray(rows, float)
    if rows.ndim != 2 or rows.shape[1] != 3 or not np.isfinite(rows).all(axis=1).any():
        raise InputError(f"the horizon {name} needs rows of x, y and time")
    rows = rows[np.isfinite(rows).all(axis=1)]
    if np.median(rows[:, 2]) > 30:
        raise InputError(f"the times of the horizon {name} look like milliseconds: give them in s")
    return rows


def _named(wells: Sequence[Borehole]) -> tuple[Borehole, ...]:
    """Recognise each well's curves, and give it a name of its own."""
    named: list[Borehole] = []
    for number, well in enumerate([wells] if isinstance(wells, Borehole) else wells, 1):
        if not isinstance(well, Borehole) or not isinstance(well.edits, TieEdits):
            raise InputError("each of a project's wells is a `Borehole(logs, x, y)`, whose `edits` are `TieEdits`")
        read = read_logs if isinstance(well.logs, str | Path) else logs_from
        logs = well.logs if isinstance(well.logs, Logs) else read(well.logs, well.curves, well.units)
        name = well.name or logs.name or f"No. {number}"
        taken = name in [other.name for other in named]
        named.append(replace(well, logs=logs, name=f"{name} ({number})" if taken else name))
    return tuple(named)


def _check_agreement(project: Project) -> None:
    """Refuse parts that cannot belong together, before any long work starts."""
    seismic, job = project.seismic, project.settings
    if not isinstance(project.wavelet, Wavelet | None):
        raise InputError("a project's wavelet is a `Wavelet(values, interval, start)`, with its times in s")
    if project.wavelet and project.wavelet.centre > 0.5 / seismic.interval:
        raise InputError(
            f"{job.data.wavelet or 'the wavelet'} lies above the data's Nyquist frequency: check the unit of its times"
        )
    if job.output.maps and not project.horizons:
        raise InputError("`maps` under [output] needs horizons")
    if job.output.blimp and all(well.blind for well in project.wells):
        raise InputError("`blimp` under [output] needs a well")
    stations = seismic.positions if isinstance(seismic, AngleGathers) else seismic.geometry.receivers
    if job.grid.flat or (project.migrated and len(stations) == 1):
        return
    placed = {f"the horizon {name}": rows[:, :2] for name, rows in project.horizons.items()}
    placed |= {f"the {name} section": part.positions for name, part in project.sections.items() if len(part.values) > 1}
    for well in project.wells:
        if well.position is None:
            raise InputError(f"the well {well.name} has no position: give `x` and `y`, or its line numbers")
        placed[f"the well {well.name}"] = well.position[None]
    low, high = stations.min(axis=0), stations.max(axis=0)
    for what, points in placed.items():
        if (apart := np.hypot(*np.maximum(np.maximum(low - points, points - high), 0).T).min()) > FARTHEST_WELL:
            x, y = (low + high) / 2 / project.unit
            raise InputError(
                f"{what} lies {apart / 1000:.0f} km from the survey, which is around x = {x:.0f}, y = {y:.0f}: give "
                "map coordinates in the units of the seismic headers, or correct those with `coordinate_scalar`"
            )
