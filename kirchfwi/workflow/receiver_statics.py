"""Delays of the horizontal geophones, measured against the converted waves that the PP data predict."""

from dataclasses import replace

import numpy as np

from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.conditioning.surface_consistent import Corrections, against_model, thin
from kirchfwi.datasets.shots import Shots, make_operator
from kirchfwi.errors import InputError
from kirchfwi.inversion.loop import Solver
from kirchfwi.inversion.settings import Stage
from kirchfwi.progress import task
from kirchfwi.workflow.plan import Plan
from kirchfwi.workflow.schedule import solver_settings
from kirchfwi.workflow.setup import Setup

# The traces that are compared at each receiver, and those that are held at a time.
TRACES, BLOCK = 40, 20_000


def check_model_statics(plan: Plan) -> None:
    """Refuse a job that has no PP data to predict from, or no PS data to correct."""
    if not isinstance(plan.source, Conditioned) or not {"pp", "ps"} <= set(plan.physics.modes):
        raise InputError('`receiver_statics = "model"` under [conditioning] needs shot records with both PP and PS')


def with_model_statics(setup: Setup) -> Plan:
    """Invert PP alone, since a model that had seen the PS data would share their delays. Give the corrected plan."""
    plan, source, shots = setup.plan, setup.plan.source, setup.dataset
    assert isinstance(source, Conditioned)
    assert isinstance(shots, Shots)
    with task("Measuring the receivers' delays"):
        solver = Solver(setup.problem, replace(solver_settings(setup), stages=(Stage(1, modes=("pp",)),)))
        trial = solver.trial(solver.accept(start := solver.start(), solver.propose(start)))
        geometry, limit, delays = source.geometry, setup.job.conditioning.largest_delay_ms / 1000, []
        chosen = np.flatnonzero(thin(geometry.stations, TRACES))
        # Each block spans the whole survey, so all have the same mean delay.
        blocks = geometry.stations[chosen] % (1 + len(chosen) // BLOCK)
        for block in np.unique(blocks):
            records = source.read(chosen[blocks == block])
            used = [records.components.index(name) for name in shots.channels]
            observed = replace(records, components=shots.channels, traces=records.traces[used])
            layout = replace(
                shots.layout, geometry=records.geometry, interval=records.interval, samples=records.samples
            )
            modelled = make_operator(trial.model, trial.physics, layout, shots.limits).forward(trial.logs)
            mutes = shots.window.mutes(records.geometry.offsets, records.times)
            level = envelope(observed.traces * mutes, records.interval, 0.3)
            weights = mutes / (level + 0.1 * level.max(axis=-1, keepdims=True) + np.finfo(np.float32).tiny)
            delays.append(against_model(observed, replace(observed, traces=modelled), weights, limit))
    return plan.with_source(source.corrected(Corrections(delays=np.concatenate(delays))))
