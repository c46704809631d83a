"""Modes, stages, constraints, methods and cross-talk, on records from exact coefficients and ray theory."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from kirchhoff_inversion import METHODS, STAGES, hidden_anomaly, low_error
from layered_jobs import (
    STIFFNESSES,
    Layers,
    errors,
    flat_grid,
    in_band,
    layered_job,
    random_layers,
    ray_records,
    spread,
    write_job,
)

import kirchfwi
from kirchfwi.earth.filters import contrasts
from kirchfwi.inversion import misfit
from kirchfwi.inversion.damping import USUAL_DAMPING
from kirchfwi.inversion.loop import Solver
from kirchfwi.planning.plan import make_plan
from kirchfwi.project.loading import read_project
from kirchfwi.workflow.schedule import solver_settings
from kirchfwi.workflow.setup import set_up

LAYERS, NAMES = random_layers(count=14), ("vp", "vs", "rho")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return layered_job(tmp_path_factory.mktemp("layers"), LAYERS)


def logs_of(result):
    return np.log([result.section(name)[0] for name in NAMES])


def change_by(job, folder, **inversion):
    """The change of the logarithms from the starting model."""
    read = kirchfwi.read_job(job, inversion=inversion)
    start = set_up(make_plan(read_project(read))).problem.background.logs[:, 0]
    return logs_of(kirchfwi.invert(read, folder)) - start


@pytest.mark.parametrize(("mode", "force"), [("sh", "transverse"), ("sp", "radial"), ("ss", "radial")])
def test_a_shear_mode_alone_recovers_vs(tmp_path, mode, force):
    assert errors(LAYERS, kirchfwi.invert(layered_job(tmp_path, LAYERS, (mode,), force)))[1] < 0.5


def test_hti_recovers_c33_and_c55_and_says_what_it_did(tmp_path):
    layers = random_layers(count=14, hti=True)
    result = kirchfwi.invert(layered_job(tmp_path, layers, axis=90.0))
    assert np.all(errors(layers, result, STIFFNESSES)[:2] < 0.5)
    assert result.summary["solver"]["multiples"] is False
    assert any("c44" in note for note in result.summary["notes"])
    assert all(abs(np.log(update["damping"] / USUAL_DAMPING)) > 0.01 for update in result.summary["updates"])


def test_a_job_on_a_free_surface_needs_no_calibration(tmp_path):
    wavelet = kirchfwi.Wavelet.ricker(25.0)
    records = ray_records(LAYERS, spread(), wavelet, force="vertical", free_surface=True)
    rest = f'force = "vertical"\n{flat_grid(LAYERS)}[tie]\ncalibrate = false\n[inversion]\nmultiples = false\n'
    path = write_job(tmp_path, records, wavelet, rest, LAYERS.logs())
    free, buried = (
        errors(LAYERS, kirchfwi.invert(kirchfwi.read_job(path, data={"free_surface": on}), tmp_path / str(on)))
        for on in (True, False)
    )
    assert np.all(free[:2] < 0.3)
    assert np.all(buried[:2] > 2 * free[:2])


def test_stages_recover_low_frequencies_that_the_well_misses(tmp_path):
    path, known, earth = hidden_anomaly(tmp_path)
    assert low_error(earth, kirchfwi.invert(kirchfwi.read_job(path, inversion={"stages": STAGES})), known) < 0.4


def test_the_methods_differ_and_agree_in_the_end(job, tmp_path):
    keys = {"damping": 1, "multiples": False, "iterations": 6}
    misfits = [
        kirchfwi.invert(kirchfwi.read_job(job, inversion=keys | {"method": name}), tmp_path / name).summary["misfit"]
        for name in METHODS
    ]
    assert all(first[1:3] != pytest.approx(second[1:3], rel=0.005) for first, second in combinations(misfits, 2))
    assert misfits[2][2] < misfits[1][2] < misfits[0][2]
    assert max(each[-1] for each in misfits) < 1.2 * min(each[-1] for each in misfits)


@pytest.mark.parametrize(
    ("keys", "held"),
    [
        ({"constraint": "gardner"}, [0.25, 0, -1]),
        ({"constraint": "vp-vs"}, [1, -1, 0]),
        ({"free": ["vp", "vs"]}, [0, 0, 1]),
        ({"parameters": "ip-is-rho", "free": ["ip", "rho"]}, [0, 1, 1]),
        ({"stages": [{"modes": ["pp"], "free": ["vp"]}, {"modes": ["ps"], "free": ["vs"]}]}, [0, 0, 1]),
    ],
)
def test_what_is_held_does_not_change(job, tmp_path, keys, held):
    change = change_by(job, tmp_path, iterations=2, **keys)
    assert np.abs(held @ change).max() < 1e-4 < 0.02 < np.abs(change[0]).max()


@pytest.mark.parametrize("method", ["gauss-newton", "full-newton"])
def test_the_gradient_and_the_hessian_match_finite_differences(job, method):
    keys = {"method": method, "multiples": False, "robust": False, "iterations": 3}
    setup = set_up(make_plan(read_project(kirchfwi.read_job(job, inversion=keys))))
    solver = Solver(setup.problem, solver_settings(setup))
    state = solver.accept(solver.start(), solver.propose(solver.start()), (0.5, 0.5, 0.5))
    linear = solver.linearize(state)[0]
    direction = 0.3 * np.random.default_rng(0).normal(size=linear.prior.shape).astype(np.float32)
    change = linear.prior.spread(direction)

    def objective(length):
        """The misfit, with the traveltimes and the weights held."""
        logs = linear.logs + length * change
        logs = linear.second_order.effective(logs) if linear.second_order else logs
        trial = replace(linear.trial, logs=logs, token=str(length))
        return setup.dataset.parts.total(misfit.gradient, trial, linear.weights)[0]

    slope, curvature = -2 * np.vdot(linear.descent, direction), 2 * np.vdot(linear.normal(change, True), change)
    before, here, after = map(objective, (-0.2, 0, 0.2))
    assert (after - before) / 0.4 == pytest.approx(slope, rel=0.01)
    assert (after - 2 * here + before) / 0.04 == pytest.approx(curvature, rel=0.01)


def test_full_newton_survives_large_contrasts(tmp_path):
    layers = random_layers(1, 0.2, 14)
    job = kirchfwi.read_job(layered_job(tmp_path, layers), inversion={"method": "full-newton", "multiples": False})
    assert np.all(errors(layers, kirchfwi.invert(job))[:2] < 0.3)


@pytest.mark.parametrize("name", NAMES)
def test_crosstalk_predicts_the_first_update(tmp_path, name):
    thickness = np.r_[550, np.full(100, 3.0), 300]
    times = (2 * np.cumsum(thickness) - thickness) / 2800
    rock = dict(zip(NAMES, np.outer([2800.0, 1400, 2200], np.ones(len(times))), strict=True))
    rock[name] = rock[name] * np.exp(0.02 * np.exp(-0.5 * ((times - 0.5) / 0.008) ** 2))
    layers, wavelet = Layers(thickness, **rock), kirchfwi.Wavelet.ricker(25.0)
    rest = flat_grid(layers) + "[background]\nvp = 2800\nvs = 1400\nrho = 2200\nfrom_data = false\n"
    rest += '[tie]\ncalibrate = false\n[inversion]\niterations = 1\ndamping = 30000\nprior = "independent"\n'
    rest += "[crosstalk]\ntime_ms = 500\nthickness_ms = 8\n"
    path = write_job(tmp_path, ray_records(layers, spread(900, 50), wavelet), wavelet, rest, noise=0.02)
    predicted = np.load(kirchfwi.crosstalk(path).folder / "crosstalk.npz")["updates"][NAMES.index(name), :, 0]
    found = logs_of(kirchfwi.invert(path)) - np.log([[2800], [1400], [2200]])
    others = np.array(NAMES) != name
    assert np.corrcoef(predicted[others].ravel(), found[others].ravel())[0, 1] > 0.9
    assert np.corrcoef(predicted.ravel(), found.ravel())[0, 1] > 0.9


def test_the_fields_of_images_and_records_add_up(job, tmp_path):
    result = kirchfwi.invert(kirchfwi.read_job(job, output={"fields": True}, inversion={"iterations": 2}), tmp_path)
    modelled = kirchfwi.model(kirchfwi.read_job(job, output={"fields": True}), tmp_path / "model")
    for run, name in ((result, "pp-observed"), (result, "ps-modelled"), (modelled, "vertical"), (modelled, "radial")):
        whole, velocity, density = (run.section(name + kind) for kind in ("", "-velocity", "-density"))
        np.testing.assert_allclose(velocity + density, whole, atol=1e-4 * np.abs(whole).max())
        assert 0.1 < density.std() / whole.std() < 0.8


def test_blimp_gives_the_impedance_beside_the_well():
    times = 0.004 * np.arange(250)
    logs = np.array([layers.log("vp", times) + layers.log("rho", times) for layers in map(random_layers, (0, 1))])
    pulse = kirchfwi.Wavelet.ricker(28.0, 0.004).values
    stack = np.array([37 * np.convolve(contrasts(log), pulse, "same") for log in logs])
    found, true = (in_band(part, 0.004)[1] for part in (np.log(kirchfwi.blimp(stack, np.exp(logs[0]), 0.004)), logs))
    assert np.corrcoef(found, true)[0, 1] > 0.85
    assert found.std() == pytest.approx(true.std(), rel=0.3)
