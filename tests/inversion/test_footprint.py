"""The gaps between a cube's stations crowd its near offsets, and the solver allows for that."""

from dataclasses import replace

import numpy as np
import pytest

import kirchfwi
from kirchfwi.inversion.loop import Solver
from kirchfwi.inversion.misfit import TraceBatch
from kirchfwi.planning.plan import make_plan
from kirchfwi.workflow.schedule import HEAVY_DAMPING, solver_settings
from kirchfwi.workflow.setup import set_up


@pytest.fixture(scope="module")
def cube(cube_survey):
    return set_up(make_plan(kirchfwi.load(cube_survey.job(operator={"stack_m": 280}))), quick=True)


def test_the_footprint_fades_with_time_and_a_line_has_none(cube, line_survey):
    footprint = cube.dataset.footprint[:, 0]
    assert np.all(np.diff(footprint) <= 0)
    assert footprint[:, 0].min() > 10
    assert 1 <= footprint[:, -1].max() < 1.5
    assert set_up(make_plan(kirchfwi.load(line_survey.path)), quick=True).dataset.footprint is None


def test_allowing_for_it_keeps_a_step_from_overshooting(cube):
    def worst_overshoot(dataset):
        """The largest eigenvalue of the preconditioned Hessian, by the power method."""
        solver = Solver(replace(cube.problem, dataset=dataset), solver_settings(cube))
        linear, damping = solver.linearize(solver.start())[0], 5.0
        product = np.random.default_rng(0).normal(size=linear.prior.shape).astype(np.float32)
        for _ in range(5):
            before, step = product, linear.preconditioner.solve(product, damping)
            product = linear.prior.collect(linear.normal(linear.prior.spread(step))) + damping * step
        return np.vdot(step, product) / np.vdot(step, before)

    allowed, ignored = worst_overshoot(cube.dataset), worst_overshoot(replace(cube.dataset, footprint=None))
    assert allowed < 1.1 < 1.5 < ignored


@pytest.mark.parametrize(("share", "migrations"), [(1, 1), (0.1, 2)])
def test_a_heavy_damping_takes_one_step(cube, monkeypatch, share, migrations):
    calls, window = [], TraceBatch.robust_window
    monkeypatch.setattr(TraceBatch, "robust_window", lambda *given: calls.append(1) or window(*given))
    solver = Solver(cube.problem, replace(solver_settings(cube), damping=share * HEAVY_DAMPING))
    solver.propose(solver.start())
    # Each migration weighs the traces once, and so does the line search.
    assert len(calls) == migrations + 1
