"""The seismic at the wells, gathered once so that a tie is work in one dimension."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from kirchfwi.arrays import Array
from kirchfwi.datasets.angles import Angles
from kirchfwi.datasets.shots import Shots, main_modes
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure, resample
from kirchfwi.inversion.misfit import TraceBatch
from kirchfwi.kirchhoff.gathers import OffsetGathers, probe
from kirchfwi.kirchhoff.layered import ray_amplitudes
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.kirchhoff.rays import Rays, leg_steps, trace_rays
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.well import Well
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.survey.wavelet import Wavelet
from kirchfwi.tie.data import WellData, WellGather, interpolate, reflector_samples

# The fewest periods of the wavelet that logs and data must share.
SHORTEST = 2
# One class of offsets is aliased by the gaps between stations. A mean over this share of their period, which is taken
# to be at most so many m, removes that footprint.
FOOTPRINT, LONGEST_PERIOD = 0.45, 300.0
# The traces among which a better place for a well is looked for.
MOST_COLUMNS = 3000
# Beds that dip less than the first change the wavelet's length by under 3%. Past the second, a reflection comes up
# as far to one side as a usual offset is long.
SLIGHT_DIP, STEEP_DIP = np.radians([14, 18])
# The share of a log that has to lie in such beds. Less may be a false dip of the image at its top.
MUCH = 0.2


def well_data(
    dataset: Shots | Angles, model: Model, structure: Structure, physics: Physics, wells: Sequence[Well]
) -> list[WellData]:
    """Take the seismic along each borehole. A well that the survey does not reach gets no gathers, and a warning.

    Shot records over a line or a cube are migrated in `model` and put back at their recording times, so `physics` only
    has to have the right band.
    """
    grid, traces = model.grid, [WellTrace.of(well, model.grid) for well in wells]
    shortest = SHORTEST / max(pulse.centre for pulse in physics.pulses) / grid.interval
    blank = [WellData(well, grid.single(), dataset.interval, {}, np.zeros(0), np.zeros(0)) for well in wells]
    at_wells = (model.mean(trace.columns).thomsen for trace in traces)
    blank = [replace(data, thomsen=thomsen) for data, thomsen in zip(blank, at_wells, strict=True)]
    usable = [index for index, trace in enumerate(traces) if trace.inside and trace.logged.sum() >= shortest]
    chosen = [(blank[index], traces[index]) for index in usable]
    if isinstance(dataset, Angles):
        found = [_from_angles(dataset, *pair) for pair in chosen]
    elif grid.flat:
        found = _from_flat(dataset, physics, [data for data, _ in chosen])
    else:
        found = _from_migration(dataset, model, structure, physics, chosen) if chosen else []
    results = dict(zip(usable, found, strict=True))
    for index, (well, trace) in enumerate(zip(wells, traces, strict=True)):
        if index not in results:
            where = "lies off the grid" if trace.logged.sum() >= shortest else "has too few logs above the grid's end"
            results[index] = replace(blank[index], warning=f"Well {well.name} {where}, so it is not tied.")
    return [results[index] for index in range(len(wells))]


def line_image(dataset: Shots | Angles, model: Model, physics: Physics) -> tuple[Array, Array]:
    """Stack the first channel in PP time with its own wavelet, at up to `MOST_COLUMNS`. Also give those columns."""
    grid = model.grid
    step = int(np.ceil((grid.columns / MOST_COLUMNS) ** (0.5 if grid.cube else 1)))
    columns = np.arange(grid.columns).reshape(grid.shape)[::step, ::step].ravel()
    if isinstance(dataset, Angles):
        traces, mutes = dataset.traces[0, columns], dataset.mutes[0, columns]
        return (traces * mutes).sum(axis=1) / np.maximum(mutes.sum(axis=1), 1), columns
    mode = next(iter(main_modes(physics.modes, dataset.channels).values()))
    return dataset.gathers(model, _spike(dataset, physics), mode, columns).stack(), columns


def _spike(dataset: Shots, physics: Physics) -> Physics:
    """Give the physics with which a migration leaves the data's wavelet as it is."""
    frequencies = np.fft.rfftfreq(1024, dataset.interval)
    top = min(physics.top_frequency, 0.87 * frequencies[-1])
    passing = dataset.interval * ramp(frequencies, 1.15 * top, top)
    return replace(physics, wavelet=Wavelet.from_spectrum(passing, dataset.interval, 10 / top), attenuation=None)


def _from_angles(dataset: Angles, blank: WellData, trace: WellTrace) -> WellData:
    gathers = {
        mode: WellGather((mode,), *(trace.take(part[index].swapaxes(0, 1)) for part in (dataset.traces, dataset.mutes)))
        for index, mode in enumerate(dataset.channels)
    }
    return replace(blank, gathers=gathers, positions=dataset.angles, classes=dataset.angles, migrated=True)


def _contents(part: TraceBatch) -> tuple[Array, Array, Array]:
    assert part.geometry is not None
    return part.traces, part.mutes * (part.fold > 0)[..., None], part.geometry.offsets[None]


def _from_shots(dataset: Shots, blank: WellData, gathers: dict[str, WellGather], offsets: Array) -> WellData:
    depths, limits = dataset.window.depths, dataset.limits
    return replace(blank, gathers=gathers, positions=offsets, classes=dataset.offsets, depths=depths, limits=limits)


def _from_flat(dataset: Shots, physics: Physics, blanks: list[WellData]) -> list[WellData]:
    traces, mutes, offsets = (np.concatenate(part, 1) for part in zip(*dataset.parts.each(_contents), strict=True))
    order, main = np.argsort(offsets[0]), main_modes(physics.modes, dataset.channels)
    gathers = {
        name: WellGather(tuple(dict.fromkeys((main[name], *physics.modes))), traces[index, order], mutes[index, order])
        for index, name in enumerate(dataset.channels)
    }
    return [_from_shots(dataset, blank, gathers, offsets[0, order]) for blank in blanks]


def _station_period(dataset: Shots, points: Array) -> float:
    """Give the distance in m over which the pattern of the stacks' stations repeats near some `points`."""
    geometry, periods = dataset.layout.geometry, []
    for stations in (geometry.sources, geometry.receivers):
        stations = np.unique(stations, axis=0)
        near = stations[np.unique(KDTree(stations).query(points, min(40, len(stations)))[1])]
        # The middles of pairs of stations lie in the gaps between them.
        middles = 0.5 * (near[:, None] + near)[:: 1 + len(near) // 40].reshape(-1, 2)
        periods.append(2 * np.percentile(KDTree(stations).query(middles)[0], 90))
    return float(np.clip(max(periods), 1, LONGEST_PERIOD))


def _along_beds(gathers: OffsetGathers, structure: Structure, columns: Array, bells: Array) -> OffsetGathers:
    """Average the gathers around each of `columns`, with its row of `bells`, along the beds."""
    samples, traces, weights = np.arange(structure.grid.samples), [], []
    for column, bell in zip(columns, bells, strict=True):
        near = np.flatnonzero(bell > 0.05)
        places = np.array(
            [np.interp(structure.ages[column], structure.ages[other], samples) for other in gathers.columns[near]]
        )
        shares = resample(gathers.weights[:, near], places).clip(0) * bell[near, None]
        moved = interpolate(gathers.traces[:, near], places)
        traces.append((moved * shares).sum(axis=1) / np.maximum(shares.sum(axis=1), 1e-6))
        weights.append(shares.sum(axis=1) / bell[near].sum())
    return replace(gathers, columns=columns, traces=np.stack(traces, axis=1), weights=np.stack(weights, axis=1))


def _from_migration(
    dataset: Shots, model: Model, structure: Structure, physics: Physics, wells: list[tuple[WellData, WellTrace]]
) -> list[WellData]:
    spike = _spike(dataset, physics)
    columns, grid = np.unique([trace.columns for _, trace in wells]), model.grid
    width = FOOTPRINT * _station_period(dataset, grid.points[columns])
    bells = np.exp(-0.5 * (cdist(grid.local[columns], grid.local) / width) ** 2).astype(np.float32)
    around = np.flatnonzero(bells.max(axis=0) > 0.05)
    found: list[dict[str, WellGather]] = [{} for _ in wells]
    for name, mode in main_modes(physics.modes, dataset.channels).items():
        migrated = _along_beds(dataset.gathers(model, spike, mode, around), structure, columns, bells[:, around])
        for gathers, (_, trace) in zip(found, wells, strict=True):
            gathers[name] = _unmigrated(dataset, migrated, model, structure, spike, trace, name)
    return [
        _from_shots(dataset, replace(blank, steep=_is_steep(trace, structure, model)), gathers, dataset.offsets)
        for gathers, (blank, trace) in zip(found, wells, strict=True)
    ]


def _dips(trace: WellTrace, structure: Structure, model: Model) -> Array:
    """Give the dip of the beds along a borehole, in radians."""
    columns, places = np.unique(trace.columns, return_inverse=True)
    return structure.dips(np.exp(model.logs[0, columns]), columns)[places, np.arange(len(places))]


def _is_steep(trace: WellTrace, structure: Structure, model: Model) -> bool:
    unsure = _dips(trace, structure, model) > STEEP_DIP
    if structure.breaks is not None:
        unsure |= trace.take(structure.breaks) > 0.5
    return bool(np.average(unsure, weights=trace.logged) > MUCH)


def _sensitivity(column: Model, mode: str, rays: Rays, amplitudes: Array) -> Array:
    """Give the factor by which migration multiplies the traces."""
    vp, vs = (leg_steps(column, shear)[1] for shear in (False, True))
    return amplitudes * np.tensordot(probe(mode), linear_coefficients(mode, rays.slowness, vp, vs), 1)


def _unmigrated(
    dataset: Shots,
    migrated: OffsetGathers,
    model: Model,
    structure: Structure,
    physics: Physics,
    trace: WellTrace,
    channel: str,
) -> WellGather:
    """Follow a borehole through the gathers, and take them back to the amplitudes and times of the records.

    Beds that dip at α are thinner by cos α along a ray than down the well, so the times between them shrink by that,
    and the wavelet is as it was recorded. Their reflections come later than those of flat beds, by 1 / sqrt(1 − p² V²)
    with p = sin α / v, and so meet the mutes elsewhere. Their image is weaker by cos² θ0 on a vertical geophone, with
    sin θ0 = p v0, and from a line source it is stronger by as much as they are late.
    """
    grid, mode, window = model.grid.single(), migrated.mode, dataset.window
    along = replace(trace, columns=np.searchsorted(migrated.columns, trace.columns))
    column, mean = (
        replace(model.mean(trace.columns), logs=trace.take(model.logs)[:, None]),
        model.mean(migrated.columns),
    )
    rays = trace_rays(column, mode, dataset.offsets, window.depths)
    own = _sensitivity(column, mode, rays, ray_amplitudes(column, physics, mode, rays, (channel,))[0])
    assumed = migrated.amplitudes * _sensitivity(mean, mode, migrated.rays, migrated.amplitudes)
    weights = along.take(migrated.weights) * (np.abs(own) > 1e-3 * np.abs(own[:, -1:]))
    values = along.take(migrated.traces) * np.divide(assumed, own, out=np.zeros_like(own), where=weights > 0)

    # The traces were muted before they were summed, and each class spans a range of offsets.
    times = dataset.interval * np.arange(dataset.layout.samples)
    order = np.arange(len(dataset.offsets))
    offsets = np.interp(np.add.outer([-0.35, 0, 0.35], order).ravel(), order, dataset.offsets)
    mutes = window.mutes(offsets, times)[dataset.channels.index(channel)]
    dips, vp = _dips(trace, structure, model), leg_steps(column, False)[1][0]
    sines = np.sin(dips) ** 2 * np.cumsum(vp**2) / np.arange(1, grid.samples + 1) / vp**2
    arrivals = trace_rays(column, mode, offsets, window.depths).times
    arrivals = arrivals + rays.times[0] * (1 / np.sqrt(1 - np.minimum(sines, 0.75)) - 1)
    kept = np.array([np.interp(at, times, mute, right=0) for at, mute in zip(arrivals, mutes, strict=True)])
    kept = kept.reshape(3, len(order), -1).mean(axis=0)
    positions, advances = reflector_samples(rays.times, times), None
    if np.average(dips > SLIGHT_DIP, weights=trace.logged) > MUCH:
        if channel == "vertical" and mode == "pp":
            values /= 1 - np.minimum((np.sin(dips) * rays.start_velocities[1] / vp) ** 2, 0.75)
        if physics.source == "line":
            values *= np.sqrt(1 - np.minimum(sines, 0.75))
        shrinking = np.interp(
            positions, np.arange(grid.samples), (1 - np.cos(dips)) * along.take(migrated.weights).max(axis=0)
        )
        advances = dataset.interval * np.cumsum(shrinking, axis=1)
        positions = np.array(
            [
                np.interp(times, times - own, row, right=grid.samples)
                for own, row in zip(advances, positions, strict=True)
            ]
        )
    weights = weights * ramp(kept, 0.6, 1.0)
    weights = np.array(
        [np.interp(at, np.arange(grid.samples), row) for at, row in zip(positions, weights, strict=True)]
    )
    inside = (positions > 0) & (positions < grid.samples - 1)
    return WellGather(
        (mode,),
        interpolate(values * (kept > 0) / np.maximum(kept, 0.5), positions) * inside,
        weights * inside,
        advances,
    )
