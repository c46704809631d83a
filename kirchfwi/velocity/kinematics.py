"""What the times of the reflections say: the shape of the beds, and the smooth part of the velocities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from kirchfwi.arrays import Array
from kirchfwi.datasets.angles import Angles
from kirchfwi.datasets.shots import Shots, main_modes
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion.misfit import Iterate, PartialSums, TraceBatch
from kirchfwi.inversion.prior import USUAL_COVARIANCE, well_statistics
from kirchfwi.kirchhoff.gathers import OffsetGathers, main_component
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.kirchhoff.rays import Rays, depths, trace_rays
from kirchfwi.logs.background import WellTrace
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.velocity.arrivals import Arrivals
from kirchfwi.velocity.faults import FAINT, with_breaks
from kirchfwi.velocity.flattening import follow_reflectors
from kirchfwi.velocity.mesh import Mesh
from kirchfwi.velocity.models import RATIOS
from kirchfwi.velocity.registration import common_band, measure_lags, search_lags
from kirchfwi.velocity.residual_moveout import measure_moveout, scan_moveout
from kirchfwi.velocity.tomography import ErrorScale, Evidence, Shifts, Tomography, joined

# The errors of a starting model: of the whole of it, of its trend, and of single formations.
START_ERRORS = (
    ErrorScale.of(0.05, 0.08, 2.0, 3000),
    ErrorScale.of(0.02, 0.025, 0.2, 800),
    ErrorScale.of(0.01, 0.01, 0.05, 200),
)
# How each round measures the moveout and the lag between the images.
Rounds = tuple[tuple[str, str | None], ...]
FINE_ROUNDS: Rounds = (("fine", "search"), ("fine", "fine"), ("fine", "fine"))
ROUNDS: Rounds = (("search", None), ("search", None), ("fine", "search"), *FINE_ROUNDS)
# m. The distance between nodes, and those over which searches and fine measurements are summed.
NODE_SPACING, BROAD, NARROW = 60.0, 400.0, 60.0
# A later error is this share of the logs' detail, and stays much the same over so many s and m.
LATER_SIZE, LATER_TIME, LATER_DISTANCE = 0.3, 0.02, 300.0
# m. What is found at a well is an error of the method, and it is taken out over about this distance.
WELL_REACH = 800.0
GAIN = 1.2
# The periods below its top between which an image starts to show gentle beds.
ALIASED = 1.75, 2.5
# Degrees. An operator that has to reach this far has found beds that a level model images poorly.
STEEP = 25.0


def _imaged_modes(shots: Shots, physics: Physics) -> list[str]:
    """Name the main mode of each component, with PP first."""
    return sorted(main_modes(physics.modes, shots.channels).values(), key=lambda mode: mode != "pp")


def is_steep(dataset: Shots | Angles) -> bool:
    """Say whether these are shot records over steep beds."""
    return isinstance(dataset, Shots) and dataset.limits.dip >= STEEP


def image_structure(dataset: Shots | Angles, model: Model, physics: Physics) -> Structure:
    """Find beds that follow the reflectors of the PP stack, or else of the first mode's."""
    if model.grid.flat:
        return Structure.level(model.grid)
    if isinstance(dataset, Shots):
        stack = dataset.gathers(model, physics, _imaged_modes(dataset, physics)[0]).stack()
        if not is_steep(dataset):
            # Just under the mute, the gaps between the stations make false dips, which would bend gentle beds.
            power, times = np.mean(stack**2, axis=0), model.grid.times
            periods = (times - times[np.argmax(power > FAINT * np.median(power))]) * physics.pulses[0].centre
            stack = stack * ramp(periods, *ALIASED).astype(np.float32)
    else:
        index = dataset.channels.index("pp") if "pp" in dataset.channels else 0
        mutes = dataset.mutes[index]
        stack = (dataset.traces[index] * mutes).sum(axis=1) / np.maximum(mutes.sum(axis=1), 1)
    return with_breaks(follow_reflectors(stack, model.grid), stack, isinstance(dataset, Shots))


def flatness(shots: Shots, model: Model, physics: Physics) -> float:
    """Give the semblance of the first mode's gathers in a `model`, from 0 to 1, with all times counting alike."""
    mesh = _mesh(model, physics, NODE_SPACING / 2)
    gathers = shots.gathers(model, physics, _imaged_modes(shots, physics)[0], mesh.columns)
    weighted = gathers.traces * gathers.weights
    stacked = (weighted.sum(axis=0) ** 2).sum(axis=0)
    total = ((weighted * gathers.traces).sum(axis=0) * gathers.weights.sum(axis=0)).sum(axis=0)
    gain = 1 / (gaussian_filter1d(total, 2 * mesh.thickness) + 1e-3 * total.mean() + 1e-30)
    return float(stacked @ gain / max(total @ gain, 1e-30))


def _mesh(model: Model, physics: Physics, spacing: float) -> Mesh:
    return Mesh.of(model.grid, spacing, 1 / min(pulse.centre for pulse in physics.pulses))


def _passed(shots: Shots, mode: str, rays: Rays) -> Array:
    """Give 1 where the mutes leave a reflection whole, (classes, samples). One that they cut changes its phase."""
    times = shots.interval * np.arange(shots.layout.samples)
    mutes = shots.window.mutes(shots.offsets, times)[shots.channels.index(main_component(mode, shots.channels))]
    kept = np.array(
        [np.interp(arrivals, times, mute, right=0) for arrivals, mute in zip(rays.times, mutes, strict=True)]
    )
    return np.asarray(ramp(kept, 0.5, 1.0) * (rays.angles < shots.window.angle(mode)), np.float32)


def _gathers(shots: Shots, model: Model, physics: Physics, mode: str, mesh: Mesh) -> OffsetGathers:
    gathers = shots.gathers(model, physics, mode, mesh.columns)
    return replace(gathers, weights=gathers.weights * _passed(shots, mode, gathers.rays)[:, None])


def _usual_sign(model: Model, gathers: OffsetGathers) -> float:
    """Give the sign of a mode's stack where the rock gets harder."""
    mean = model.mean()
    weights = linear_coefficients(gathers.mode, gathers.rays.slowness, mean.vp, mean.vs)
    return float(np.sign(np.sum(np.tensordot(USUAL_COVARIANCE[0], weights, 1) * gathers.weights.mean(axis=1))))


def _between(lags: Shifts, pair: Sequence[OffsetGathers], sensitivities: Sequence[Array], mesh: Mesh) -> Evidence:
    """Join the lags between two stacks with the sensitivities of their classes."""
    shares = [gathers.weights.mean(axis=1) @ mesh.means for gathers in pair]
    stacked = [
        np.einsum("kclp,cl->klp", rows, share / np.maximum(share.sum(axis=0), 1e-9))
        for rows, share in zip(sensitivities, shares, strict=True)
    ]
    seen = np.prod([np.minimum(gathers.weights.sum(axis=0) @ mesh.means / 2, 1) for gathers in pair], axis=0)
    return Evidence(replace(lags, precision=lags.precision * seen**2), np.stack(stacked, axis=1))


def _changed(model: Model, change: Array, station_depths: tuple[float, float]) -> Model:
    """Change vp and vs below the stations, and keep their ratio that of rock."""
    logs, ratios = model.logs.copy(), model.logs[0] - model.logs[1]
    logs[:2] += change * (depths(model) >= max(station_depths))
    lowest, highest = np.log(RATIOS)
    logs[1] = logs[0] - np.clip(logs[0] - logs[1], np.minimum(ratios, lowest), np.maximum(ratios, highest))
    return replace(model, logs=logs)


def recover_velocities(shots: Shots, model: Model, physics: Physics, rounds: Rounds = ROUNDS) -> Model:
    """Change vp and vs smoothly, until the gathers are flat and the images of all modes lie on the PP image.

    The velocities may start 10% wrong. The wavelet's gain and polarity do not matter.
    """
    start, modes, mesh = model, _imaged_modes(shots, physics), _mesh(model, physics, NODE_SPACING)
    tomography = Tomography(mesh, START_ERRORS, shots.window.depths)
    polarities = dict.fromkeys(modes, 1.0)
    for moveout, registration in rounds:
        every = [_gathers(shots, model, physics, mode, mesh) for mode in modes]
        rows = [tomography.sensitivity(model.mean(), gathers.mode, gathers.rays) for gathers in every]
        evidence = []
        for gathers, own in zip(every, rows, strict=True):
            if moveout == "search":
                evidence.append(Evidence(scan_moveout(gathers, mesh, BROAD), own))
            else:
                evidence.append(Evidence(measure_moveout(gathers, mesh, NARROW), own))
            if registration is None or gathers is every[0]:
                continue
            pair = every[0], gathers
            first, second = (_usual_sign(model, part) * part.stack() for part in pair)
            reference, image = common_band(first, second, mesh)
            if registration == "search":
                lags, polarities[gathers.mode] = search_lags(reference, image, mesh, BROAD)
            else:
                lags = measure_lags(reference, polarities[gathers.mode] * image, mesh, NARROW)
            evidence.append(_between(lags, pair, (rows[0], own), mesh))
        tomography.update(evidence)
        model = _changed(start, tomography.change(), shots.window.depths)
    return model


def _arrival_sums(part: TraceBatch, trial: Iterate, arrivals: Mapping[int, Arrivals]) -> PartialSums:
    assert part.geometry is not None
    observed = part.observed(trial) * part.mutes
    modelled = observed - part.at(trial)[1] * part.mutes
    return tuple(
        each.sums(observed[channel], modelled[channel], part.geometry, part.classes, part.fold[channel])
        for channel, each in arrivals.items()
    )


def _at_wells(change: Array, structure: Structure, wells: Sequence[WellTrace]) -> dict[str, Array]:
    """Read a change in stratigraphic time where each well was logged, (2, samples)."""
    folded = structure.fold(change)
    return {well.well.name: well.flattened(structure, well.take(folded) * well.logged) for well in wells}


def _away_from_wells(change: Array, grid: Grid, wells: Sequence[WellTrace], biases: Mapping[str, Array]) -> Array:
    """Take the wells' `biases` out of a change in stratigraphic time, by simple kriging."""
    if not (wells := [well for well in wells if well.well.name in biases]):
        return change
    places, found = np.array([well.middle(grid) for well in wells]), [biases[well.well.name] for well in wells]
    among, alike = (np.exp(-cdist(places, points) / WELL_REACH) for points in (places, grid.points))
    return change - np.einsum("wc,wps->pcs", np.linalg.pinv(among, 1e-3) @ alike, found)


def _measured_change(
    shots: Shots, trial: Iterate, structure: Structure, wells: Sequence[WellTrace], modes: Sequence[str]
) -> tuple[Array, Array]:
    """Give the change of ln vp and ln vs in stratigraphic time that the times ask for, and the wells' covariance."""
    mean, physics = trial.model.mean(), trial.physics
    mesh, main = _mesh(trial.model, physics, NODE_SPACING), main_modes(modes, shots.channels)
    times = np.rint(structure.inverse[mesh.columns][:, mesh.levels]).astype(int)
    arrivals = {
        shots.channels.index(component): Arrivals(
            mesh, trace_rays(mean, mode, shots.offsets, shots.window.depths), shots.offsets, times, shots.interval
        )
        for component, mode in main.items()
    }
    covariance = well_statistics(wells, structure, physics.top_frequency).covariance.mean(axis=0)
    errors = ErrorScale(LATER_SIZE**2 * covariance[:2, :2], LATER_TIME, LATER_DISTANCE)
    tomography, evidence = Tomography(mesh, [errors], shots.window.depths), []
    sums = shots.parts.total(_arrival_sums, trial, arrivals)
    for mode, each, total in zip(main.values(), arrivals.values(), sums, strict=True):
        shifts = each.shifts(total, _passed(shots, mode, each.rays), NARROW)
        evidence.append(Evidence(shifts, tomography.sensitivity(mean, mode, each.rays)))
    tomography.update([joined(evidence)])
    return GAIN * tomography.change(), covariance


def well_biases(
    shots: Shots, trial: Iterate, structure: Structure, wells: Sequence[WellTrace], modes: Sequence[str]
) -> dict[str, Array]:
    """Give what `refine_velocities` measures at each well on the grid. That is an error of the method."""
    change = _measured_change(shots, trial, structure, wells, modes)[0]
    return _at_wells(change, structure, [well for well in wells if well.inside])


def refine_velocities(
    shots: Shots,
    trial: Iterate,
    structure: Structure,
    wells: Sequence[WellTrace],
    modes: Sequence[str],
    biases: Mapping[str, Array] | None = None,
) -> Array:
    """Give the smooth change of logarithms, (3, columns, samples), that brings modelled events to the observed times.

    `trial` has to explain most of the data. The change follows `structure`, and is zero where `wells` were logged.
    Only `modes` are measured. A tile is given the `well_biases`, since its wells may lie beyond it.
    """
    model, (change, covariance) = trial.model, _measured_change(shots, trial, structure, wells, modes)
    biases = _at_wells(change, structure, wells) if biases is None else biases
    change = structure.fold(_away_from_wells(change, model.grid, wells, biases))
    change = _changed(model, change, shots.window.depths).logs[:2] - model.logs[:2]
    # Times say nothing of density, which follows the velocities as it does in the logs.
    return np.concatenate([change, np.tensordot(np.linalg.solve(covariance[:2, :2], covariance[:2, 2:]).T, change, 1)])
