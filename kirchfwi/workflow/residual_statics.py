"""The delays and the filters of shots and receivers, measured against the records that a first inversion predicts."""

from dataclasses import replace

import numpy as np

from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.conditioning.near_surface import refiltered
from kirchfwi.conditioning.stations.filters import station_filters
from kirchfwi.conditioning.stations.measured import Measured, MeasuredStations
from kirchfwi.conditioning.stations.residuals import Comparison, Stations, residual_statics
from kirchfwi.conditioning.stations.screening import has_fold
from kirchfwi.conditioning.stations.surface_consistent import Corrections
from kirchfwi.conditioning.stations.terms import look_up, thin
from kirchfwi.datasets.shots import OutOfReach, Shots
from kirchfwi.inversion.loop import Solver
from kirchfwi.inversion.misfit import Iterate
from kirchfwi.inversion.settings import Stage
from kirchfwi.kirchhoff.sharing import make_operator
from kirchfwi.planning.plan import Plan
from kirchfwi.progress import task
from kirchfwi.workflow.schedule import solver_settings
from kirchfwi.workflow.setup import Setup

# The traces that are compared at each receiver and at each shot, and those that are modelled at a time.
AT_RECEIVER, AT_SHOT, BLOCK = 16, 16, 20_000
SHEAR_DELAYS = 3  # times as long as those of P waves are looked for
# Periods RMS. A model from records with longer delays than this is blurred, so they are measured again.
BLURRING = 0.1
DEAD = 1e-12  # of the strongest trace


def wants_residual_statics(plan: Plan) -> bool:
    """Say whether the job asks for them, or its records have shown a soil that changes from station to station."""
    table, source = plan.project.settings.conditioning, plan.source
    if table.receiver_statics == "model":
        return True
    if not isinstance(source, Conditioned) or not table.residual_statics or not has_fold(source.geometry):
        return False
    return table.residual_statics is True or source.rough_ground


def _compared(setup: Setup, source: Conditioned, shots: Shots, trial: Iterate) -> Comparison:
    rows = np.flatnonzero(source.geometry.offsets <= 0.8 * shots.window.farthest)
    if margin := setup.plan.margin:
        places = setup.plan.grid.locate(source.geometry.midpoints[rows])[:, : 1 + setup.plan.grid.cube]
        inner = np.minimum(places, setup.plan.grid.local[-1, : places.shape[1]] - places)
        rows = rows[inner.min(axis=1) > 0.5 * margin]
        if not len(rows):
            raise OutOfReach("no trace is reflected well inside this part of the survey")
    near = source.geometry[rows]
    rows, parts = rows[thin(near.stations, AT_RECEIVER) | thin(near.shots, AT_SHOT)], []
    samples = min(int(shots.window.latest / source.interval) + 1, source.samples)
    for block in np.array_split(rows, 1 + len(rows) // BLOCK):
        records = source.read(block)
        records = replace(records, traces=records.traces[..., :samples])
        layout = replace(shots.layout, geometry=records.geometry, interval=records.interval, samples=samples)
        # A component that is not inverted has no model, and so no say.
        used = [source.components.index(name) for name in shots.channels]
        modelled, mutes = np.zeros((2, *records.traces.shape), np.float32)
        modelled[used] = make_operator(trial.model, trial.physics, layout, shots.limits).forward(trial.logs)
        mutes[used] = shots.window.mutes(records.geometry.offsets, records.times)
        if np.ndim(gain := setup.problem.gain):
            times = shots.interval * np.arange(shots.layout.samples)
            gains = np.array([np.interp(records.times, times, row[0]) for row in np.asarray(gain)], np.float32)
            modelled[used] /= np.where(gains > 0, gains, np.inf)[:, None]
        level = envelope(records.traces * mutes, records.interval, 0.3)
        level /= np.maximum(envelope(mutes, records.interval, 0.3), 0.1)
        level += 0.03 * level.max(axis=-1, keepdims=True)
        # A trace that is all but dead has no say.
        weights = np.divide(mutes, level, out=np.zeros_like(mutes), where=level > DEAD * level.max())
        parts.append(Comparison.of(records, modelled, weights))
    return Comparison.joined(parts, source.geometry[rows])


def measure_stations(setup: Setup) -> Measured:
    """Take one update, and compare the records with those that it models."""
    source, shots, table = setup.plan.source, setup.dataset, setup.job.conditioning
    assert isinstance(source, Conditioned)
    assert isinstance(shots, Shots)
    with task("Measuring the stations' delays"):
        physics = setup.problem.physics
        # A model that has seen the PS data fits them best, but shares their delays where those are long.
        alone = "pp" in physics.modes and (table.receiver_statics == "model" or setup.modes != physics.modes)
        stage = Stage(1, modes=("pp",) if alone else setup.modes)
        solver = Solver(setup.problem, replace(solver_settings(setup), stages=(stage,), multiples=False))
        trial = solver.trial(solver.accept(start := solver.start(), solver.propose(start)))
        comparison, limit = _compared(setup, source, shots, trial), table.largest_delay_ms / 1000
        shear = [name in ("radial", "transverse") for name in source.components]
        statics, further = residual_statics(comparison, (limit, SHEAR_DELAYS * limit), shear)
    geometry = comparison.geometry
    if table.receiver_statics is False:
        further = further[:0]
    delays = statics.of(geometry) + np.outer(shear, look_up(further, geometry.receivers))
    filters, late = station_filters(comparison, delays), [own[:, 2] for own in (statics.receivers, further) if len(own)]
    shots_and_receivers = zip(
        Stations.of(geometry), (statics.shots[:, 2:], np.transpose(late)), filters.taps, strict=True
    )
    at_shots, at_receivers = (
        MeasuredStations(kind.positions, kind.summing.sum(axis=1), own, taps.swapaxes(0, 1))
        for kind, own, taps in shots_and_receivers
    )
    return Measured(at_shots, at_receivers, float(delays.std(axis=1).max() * physics.pulses[0].centre))


def with_residual_statics(plan: Plan, measured: Measured, last: bool) -> tuple[Plan, bool]:
    """Give the corrected plan, and whether it is final. The stations' filters come with the final delays."""
    source, table, final = plan.source, plan.project.settings.conditioning, last or measured.blur < BLURRING
    assert isinstance(source, Conditioned)
    statics, further = measured.statics.filled(source.geometry), measured.receivers.table(1)
    source = source.corrected(Corrections(statics=statics, delays=further))
    if final and (table.station_filters is True or (table.station_filters and source.rough_ground)):
        source = replace(source, filters=measured.filters).noted(
            "Each shot's and each receiver's own filter, estimated against the modelled data, is taken out."
        )
    return plan.with_source(refiltered(source, aligned=final)), final
