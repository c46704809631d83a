"""What a job comes to before its traces are stacked: conditioned records, a grid, wells in time and a first wavelet."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.decisions import at_sea, condition
from kirchfwi.conditioning.sea.surface import calm
from kirchfwi.datasets.angles import grid_of, with_outline
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure, grid_horizons
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding
from kirchfwi.formats.segy.gathers.stored import GatherFiles
from kirchfwi.formats.segy.survey_files import SurveyFiles
from kirchfwi.job.schema import Job
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.logs.delivery import in_time
from kirchfwi.logs.well import Well
from kirchfwi.planning.gridding import check_memory, make_grid
from kirchfwi.planning.outside import horizons_inside, unused_keys, wells_on_line
from kirchfwi.planning.sea import seabed_of
from kirchfwi.planning.stacks import ReadyGathers, condition_gathers, horizon_pairs
from kirchfwi.planning.start import given_model, starting_model
from kirchfwi.progress import task
from kirchfwi.project.loading import with_gathers_read
from kirchfwi.project.project import Project
from kirchfwi.project.waves import modes_of, physics_of
from kirchfwi.survey.elevations import Elevations
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.records import Records
from kirchfwi.survey.spectrum import statistical_wavelet
from kirchfwi.survey.wavelet import Wavelet

SAMPLED_TRACES = 400
# m/s. Before a wave this slow, a record holds mostly first arrivals and wide angles.
FIRST_ARRIVALS = 1500.0


@dataclass(frozen=True, eq=False)
class Plan:
    """The first guess at everything.

    Attributes
    ----------
    source : Conditioned or AngleGathers
    physics : Physics
        With the job's wavelet, or one with the data's spectrum. It is not calibrated.
    wells : list of Well
        Not yet tied.
    given : Model or None
        The starting model that the job gives.
    structure : Structure or None
        The beds that the job's horizons give.
    notes : tuple of str
        Each guess so far.
    outside : tuple of Finding
        The horizons and wells that lie outside the data, and other inputs that are not used.
    ready : ReadyGathers or None
        What conditioning found in migrated data.
    survey_samples : int
        If `grid` is a part of a larger one, the samples in that.
    margin : float
        For such a part of shot records, the width in m along its edges in which the image is not kept.
    gridded : mapping
        Those of `horizon_times` that are already known.
    """

    project: Project
    source: Conditioned | AngleGathers
    grid: Grid
    physics: Physics
    wells: list[Well]
    given: Model | None
    structure: Structure | None
    notes: tuple[str, ...]
    outside: tuple[Finding, ...] = ()
    ready: ReadyGathers | None = None
    survey_samples: int = 0
    margin: float = 0.0
    gridded: Mapping[str, Array] = field(default_factory=dict)

    @property
    def water_depth(self) -> float:
        """In m; zero on land."""
        return _water_depth(self.project, self.source)

    @cached_property
    def seabed(self) -> Array | None:
        """The depth of the water over each column in m, or None on land. The headers give its shape."""
        if not self.water_depth:
            return None
        if isinstance(self.source, Conditioned) and self.source.seabed and not self.grid.flat:
            return grid_horizons({"": self.source.seabed.points}, self.grid)[0]
        return np.full(self.grid.columns, self.water_depth)

    @cached_property
    def horizon_times(self) -> dict[str, Array]:
        """The time in s of each of the job's horizons at each column."""
        return {
            name: self.gridded[name] if name in self.gridded else grid_horizons({name: picks}, self.grid)[0]
            for name, picks in self.project.horizons.items()
        }

    @property
    def wavelet_known(self) -> bool:
        """Whether the job gives the wavelet, or a deconvolution has put one in the records."""
        return (isinstance(self.source, Conditioned) and self.source.designatured) or self.project.wavelet is not None

    def with_source(self, source: Conditioned) -> "Plan":
        """Take records that have had further corrections, with their new notes."""
        return replace(self, source=source, notes=(*self.notes, *(n for n in source.notes if n not in self.notes)))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The faults that have shown before any tie."""
        found = self.source if isinstance(self.source, Conditioned) else self.ready
        return (found.findings if found else ()) + self.outside


def _water_depth(project: Project, source: Conditioned | AngleGathers, position: Array | None = None) -> float:
    """Give the depth of the water in m at a `position`, or else its median."""
    if isinstance(source, Conditioned) and source.seabed and position is not None and not project.settings.grid.flat:
        return float(source.seabed.at(position[None])[0])
    return source.water_depth if isinstance(source, Conditioned) else project.settings.conditioning.water_depth_m or 0.0


def _components(source: Conditioned | AngleGathers) -> tuple[str, ...]:
    return source.components if isinstance(source, Conditioned) else ()


def _datum(project: Project, source: Conditioned | AngleGathers) -> float | None:
    """Give the elevation of time zero in m: the job's, sea level at sea, or that to which statics were worked out."""
    if (given := project.settings.conditioning.datum_m) is not None or _water_depth(project, source):
        return given or 0.0
    if not isinstance(source, Conditioned) or not isinstance(project.seismic, SurveyFiles):
        return None
    heights = project.seismic.elevations
    # Statics that came with the traces lead to a datum that the headers do not name.
    theirs = any(part.any() for part in (heights.applied_static, heights.source_static, heights.receiver_static))
    return source.datum if (heights.source.any() or heights.receiver.any()) and not theirs else None


def _conditioned(project: Project, records: SurveyFiles | Records) -> tuple[Conditioned, Wavelet | None]:
    """Condition shot records, and give the wavelet that they had before their band-pass, if it is known."""
    job = project.settings
    elevations = Elevations.of(records.geometry) if isinstance(records, Records) else records.elevations
    options = job.conditioning.options(job.data.force, project.receiver_delays, project.station_tables)
    sea = at_sea(Conditioned(records, records.geometry), elevations, options)
    calmed = calm(records, sea, project.wavelet, job.data.source == "point", job.conditioning.sea_surface)
    source = replace(condition(calmed.source, elevations, options), designatured=calmed.wavelet is not None)
    source = replace(source, notes=(*calmed.notes, *source.notes), findings=(*calmed.findings, *source.findings))
    return source, calmed.wavelet or project.wavelet


@dataclass(frozen=True, eq=False)
class Outline:
    """What is settled of a survey before anything of the model's size is made. The names are those of a `Plan`.

    Attributes
    ----------
    wavelet : Wavelet or None
        That of shot records.
    gridded : mapping
        The times in s, (columns,), of the horizons that shape the beds.
    pairs : array or None
        Those of `horizon_pairs`.
    """

    project: Project
    source: Conditioned | AngleGathers
    grid: Grid
    wavelet: Wavelet | None
    wells: list[Well]
    gridded: Mapping[str, Array]
    pairs: Array | None
    notes: tuple[str, ...]
    outside: tuple[Finding, ...]

    @property
    def water_depth(self) -> float:
        """In m; zero on land."""
        return _water_depth(self.project, self.source)

    @property
    def surfaces(self) -> Array | None:
        """The `gridded` horizons as (horizons, columns), if there are any."""
        return np.array([*self.gridded.values()]) if self.gridded else None


def make_plan(project: Project) -> Plan:
    """Condition the records, and lay out the grid."""
    return whole_plan(outline_of(project))


def _deepest(job: Job, wells: list[Well]) -> float:
    """Give the time in s down to which reflections matter."""
    end = job.grid.end_ms and job.grid.end_ms / 1000
    return end or max((well.logged[1] for well in wells), default=np.inf)


def outline_of(project: Project) -> Outline:
    """Decide the corrections of shot records, lay out the grid, and put the wells and the horizons on it."""
    job, seismic, notes = project.settings, project.seismic, list(project.notes)
    source: Conditioned | AngleGathers
    radiated = project.wavelet
    if isinstance(seismic, AngleGathers):
        source, centre = seismic, seismic.positions.mean(axis=0)
    else:
        with task("Conditioning the records"):
            source, radiated = _conditioned(project, seismic)
        if fault := next((found for found in source.findings if found.cause == "moveout-applied"), None):
            raise InputError(str(fault))
        centre = source.geometry.midpoints.mean(axis=0)
        notes += source.notes
    wells = [
        in_time(well, centre, _water_depth(project, source, well.position), _datum(project, source))
        for well in project.wells
    ]
    notes += [note if well.name in note else f"{well.name}: {note}" for well in wells for note in well.notes]
    used = [well for well in wells if not well.blind]

    wavelet, gridded, pairs = None, {}, None
    if isinstance(source, AngleGathers):
        grid = grid_of(source, job.grid.end_ms and job.grid.end_ms / 1000)
        pairs = horizon_pairs(project, source, grid)
    else:
        wavelet = source.filtered(radiated) if radiated else _data_wavelet(source, _deepest(job, used), used)
        grid, choices = make_grid(job.grid, source, wavelet, used, project.unit)
        notes += choices

    wells, outside = wells_on_line(wells, grid, job.background.well_distance_m)
    if project.horizons and not grid.flat:
        times = (source.start if isinstance(source, AngleGathers) else 0.0, source.interval * source.samples)
        horizons, left_out = horizons_inside(project.horizons, grid.points, times)
        gridded, outside = dict(zip(horizons, grid_horizons(horizons, grid), strict=True)), outside + left_out
    if grid.cube and job.data.source == "line" and isinstance(source, Conditioned):
        raise InputError(
            '`source = "line"` belongs to a 2-D line, but the grid is 3-D: remove it, or set `kind = "line"`'
        )
    if grid.flat and isinstance(source, AngleGathers) and wells and wells[0].path.any():
        # The position of a lone gather is often not filled in, and is not needed.
        wells = [replace(well, path=well.path - well.path[0] + grid.points[0]) for well in wells]
    modes = modes_of(project, _components(source))
    both = isinstance(source, Conditioned) and {"pp", "ps"} <= set(modes)
    if job.conditioning.receiver_statics == "model" and not both:
        raise InputError('`receiver_statics = "model"` under [conditioning] needs shot records with both PP and PS')
    numbering = None if isinstance(seismic, Records) else seismic.numbering
    outside += unused_keys(job, modes, numbering is None or numbering.mapped)
    return Outline(project, source, grid, wavelet, wells, gridded, pairs, tuple(notes), tuple(outside))


def whole_plan(outline: Outline) -> Plan:
    """Plan for all of a survey's grid at once."""
    check_memory(outline.grid)
    if isinstance(outline.source, GatherFiles):
        project = with_gathers_read(outline.project)
        assert isinstance(read := project.seismic, AngleGathers)
        notes = tuple(dict.fromkeys((*project.notes, *outline.notes)))
        outline = replace(outline, project=project, source=read, grid=with_outline(outline.grid, read), notes=notes)
    structure = None if outline.surfaces is None else Structure.from_surfaces(outline.grid, outline.surfaces)
    given, guesses = given_model(outline.project, outline.grid, outline.water_depth)
    return plan_of(replace(outline, notes=(*outline.notes, *guesses)), given, structure)


def plan_of(outline: Outline, given: Model | None, structure: Structure | None) -> Plan:
    """Complete an outline, whose gathers are in memory, with the model and the beds that are known on its grid."""
    project, source, grid, wells, ready = outline.project, outline.source, outline.grid, outline.wells, None
    table, used = project.settings.background, [well for well in wells if not well.blind]

    def start() -> Model | None:
        lows = used if table.use_wells else []
        if given is None and not lows:
            return None
        return starting_model(given, lows, structure or Structure.level(grid), table.well_band_hz)

    wavelets = {}
    if isinstance(source, AngleGathers):
        with task("Conditioning the gathers"):
            ready = condition_gathers(project, grid, wells, start, outline.pairs)
        source, deepest = ready.gathers, _deepest(project.settings, used)
        for index, mode in enumerate(source.modes):
            wavelets[mode] = ready.wavelets.get(mode) or _data_wavelet(source, deepest, used, index)
    azimuth = source.geometry.azimuth if grid.flat and isinstance(source, Conditioned) else grid.azimuth
    physics = physics_of(project, _components(source), outline.wavelet or wavelets, azimuth)
    if isinstance(source, Conditioned):
        physics = replace(physics, seabed=seabed_of(source, used, given))
    plan = Plan(project, source, grid, physics, wells, given, structure, outline.notes, outline.outside, ready)
    return replace(plan, gridded=outline.gridded)


def _data_wavelet(source: Conditioned | AngleGathers, end: float, wells: list[Well], mode: int = 0) -> Wavelet:
    """Make a zero-phase wavelet with the spectrum of the reflections that come before `end` s."""
    if isinstance(source, AngleGathers):
        traces = source.traces[mode][source.live[mode]]
        traces = traces[:: 1 + len(traces) // SAMPLED_TRACES]
        start = min((well.logged[0] for well in wells), default=0.0)
        weights = np.broadcast_to((source.times > start - 0.3) & (source.times < end + 0.3), traces.shape) * 1.0
    else:
        offsets, times = source.geometry.offsets, source.interval * np.arange(source.samples)
        near = np.flatnonzero(offsets <= max(0.5 * FIRST_ARRIVALS * min(end, times[-1]), np.percentile(offsets, 10)))
        rows = np.sort(np.random.default_rng(0).choice(near, min(len(near), SAMPLED_TRACES), replace=False))
        traces, first = source.read(rows).traces[0], offsets[rows, None] / FIRST_ARRIVALS
        weights = ramp(times, first + 0.1, first + 0.2) * source.mute(offsets[rows], times)
        weights *= ramp(times, min(end, 1e3) + 0.3, min(end, 1e3) + 0.1)
    if not (weights * traces).any():
        raise InputError("the traces hold nothing but zeros where reflections should be: check [data] and `end_ms`")
    # Late, weak reflections count as much as early ones.
    level = uniform_filter1d(np.mean((weights * traces).astype(float) ** 2, axis=0), round(0.3 / source.interval))
    level /= np.maximum(uniform_filter1d(np.mean(weights**2, axis=0), round(0.3 / source.interval)), 1e-6)
    balanced = traces / np.sqrt(np.maximum(level, 1e-6 * level.max()))
    return statistical_wavelet(balanced, source.interval, weights)
