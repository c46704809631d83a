"""The operators as linear maps: adjoints, the plain twin, threads."""

import numpy as np
import pytest
from plain_kirchhoff import plain_forward
from scipy.sparse.linalg import lsqr

from kirchfwi import (
    Attenuation,
    GatherOperator,
    Geometry,
    Grid,
    InputError,
    KirchhoffOperator,
    LayeredOperator,
    Layout,
    Limits,
    Model,
    Physics,
    Wavelet,
    split_fields,
)
from kirchfwi.earth.filters import lowpass
from kirchfwi.threads import limited_threads

WAVELET, ALL = Wavelet.ricker(22.0), ("vertical", "radial", "transverse")
# The source, the modes, the components and the HTI axis. Together they reach each pattern of the kernel.
WAVES = [
    (None, ("pp", "ps"), ALL, None),
    ("vertical", ("pp", "sp"), ALL[:1], None),
    ("radial", ("ps", "ss"), ALL[:2], None),
    ("transverse", ("sh",), ALL[2:], None),
    (None, ("pp", "ps"), ALL[:2], 90.0),
]


def earth(grid, random=None):
    vp = 2000 + 1200 * grid.times
    if random is not None:
        vp = vp * np.exp(0.03 * random.normal(size=(grid.columns, grid.samples)))
    return Model.from_properties(grid, vp, vp / 2.1, 2200.0)


def random_operator(kind, seed, precision=np.float64):
    random = np.random.default_rng(seed)
    force, modes, components, axis = WAVES[seed % len(WAVES)]
    shape = {"line": (1, 30), "crooked": (1, 24), "cube": (5, 7), "flat": (1, 1), "gathers": (2, 3)}[kind]
    grid = Grid.regular(
        shape, random.uniform(15, 45), 0.004, random.integers(70, 130), (5e5, 6e6), random.uniform(0, 360)
    )
    if kind == "crooked":
        grid = Grid(grid.positions + 30 * np.sin(np.arange(24) / 4)[:, None], grid.spacing, grid.interval, grid.samples)
    count = random.integers(1, 400)
    stations = grid.points[random.integers(grid.columns, size=(2, count))] + random.normal(0, 60, (2, count, 2))
    geometry = Geometry(*stations, *random.uniform(0, 40, (2, count)) * random.integers(2))
    losses = Attenuation((60, 90), (40, 70), (0.2,)) if seed % 2 else None
    physics = Physics(WAVELET, modes, "point", force, losses, seed % 3 == 0, axis and random.uniform(0, 180))
    layout, model = Layout(geometry, components, 0.004, random.integers(120, 260)), earth(grid, random)
    model = Model(grid, model.logs.astype(precision))
    if kind == "gathers":
        return GatherOperator(model, np.radians([0, 11, 20]), physics)
    # A NumPy number would raise the precision of all that it meets.
    limits = Limits(dip=random.uniform(5, 50), aperture=float(random.choice([np.inf, 150])), antialias=seed % 3 > 0)
    return (LayeredOperator if kind == "flat" else KirchhoffOperator)(model, layout, physics, limits)


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ["line", "crooked", "cube", "flat", "gathers"])
def test_the_adjoint_is_exact(kind, seed):
    operator = random_operator(kind, seed)
    logs = noise(operator.model_shape)
    traces = operator.forward(logs)
    assert traces.any()
    # Traces that resemble the modelled ones keep the product far from zero, so the tolerance is strict.
    other = traces + traces.std() * noise(operator.data_shape, 1)
    left, right = np.sum(traces * other, dtype=float), np.sum(logs * operator.adjoint(other), dtype=float)
    assert right == pytest.approx(left, rel=2e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["line", "cube", "flat", "gathers"])
def test_the_precision_of_the_model_changes_nothing(kind, seed):
    single, double = (random_operator(kind, seed, precision) for precision in (np.float32, np.float64))
    logs, traces = noise(double.model_shape), noise(double.data_shape)
    for found, expected in (
        (single.forward(logs), double.forward(logs.astype(float))),
        (single.adjoint(traces), double.adjoint(traces.astype(float))),
    ):
        assert np.linalg.norm(found - expected) < 2e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("waves", WAVES, ids=lambda waves: "-".join((*waves[1], *["hti"] * bool(waves[3]))))
@pytest.mark.parametrize(("kind", "antialias"), [("line", False), ("point", True), ("cube", False), ("cube", True)])
def test_the_kernel_matches_its_plain_twin(kind, antialias, waves):
    (force, modes, components, axis), random, cube = waves, np.random.default_rng(4), kind == "cube"
    grid = Grid.regular((6, 8) if cube else (1, 16), 50.0, 0.004, 170)
    stations = random.uniform(-100, 450, (2, 3, 2)) * [1, cube]
    physics = Physics(WAVELET, modes, "line" if kind == "line" else "point", force, symmetry_axis=axis)
    layout = Layout(Geometry.at_surface(*stations), components, 0.004, 420)
    limits = Limits(dip=90, angles=dict.fromkeys(modes, 80), antialias=antialias)
    operator = KirchhoffOperator(earth(grid), layout, physics, limits)
    assert all(mode.antialias == antialias for mode in operator.modes)
    logs = lowpass(noise(operator.model_shape), 0.004, 50, 70) * np.exp(-(((grid.times - 0.5) / 0.07) ** 2))
    logs *= random.random(grid.columns)[:, None] < 0.3
    expected = plain_forward(operator, logs)
    assert np.linalg.norm(operator.forward(logs) - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize("kind", ["line", "cube"])
def test_threads_and_repeats_change_nothing(kind):
    def both(threads):
        with limited_threads(threads):
            operator = random_operator(kind, 5)
            return operator.forward(noise(operator.model_shape)), operator.adjoint(noise(operator.data_shape))

    for first, second in zip(both(1), both(4), strict=True):
        np.testing.assert_array_equal(first, second)


def test_scipy_can_solve_with_an_operator():
    operator = random_operator("line", 0)
    data = operator @ noise(operator.shape[1])
    found = lsqr(operator, data, iter_lim=25, atol=0, btol=0)[0]
    assert np.linalg.norm(operator @ found - data) < 0.2 * np.linalg.norm(data)


@pytest.mark.parametrize("solver", ["cgls", "regularized", "normal", "preconditioned", "fista", "bregman"])
def test_pylops_solves_as_with_its_own_operators(solver):
    pylops = pytest.importorskip("pylops")
    basic, squares, sparse = (getattr(pylops.optimization, name) for name in ("basic", "leastsquares", "sparsity"))
    operator = 1e3 * random_operator("flat", 0)
    data, rough = operator @ noise(operator.shape[1]), pylops.FirstDerivative(operator.shape[1], dtype="float32")
    solve = {
        "cgls": lambda one: basic.cgls(one, data, niter=3),
        "regularized": lambda one: squares.regularized_inversion(one, data, [rough], epsRs=[0.1], iter_lim=3),
        "normal": lambda one: squares.normal_equations_inversion(one, data, [rough], epsRs=[0.1], maxiter=3),
        "preconditioned": lambda one: squares.preconditioned_inversion(one, data, rough, iter_lim=3),
        "fista": lambda one: sparse.fista(one, data, niter=3, eps=1e-6),
        "bregman": lambda one: sparse.splitbregman(one, data, [rough], niter_outer=1, epsRL1s=[0.1], iter_lim=3),
    }[solver]
    found, expected = solve(operator)[0], solve(pylops.aslinearoperator(operator))[0]
    assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)


def test_a_wrong_shape_is_named():
    with pytest.raises(InputError, match="the operator takes"):
        random_operator("line", 0).forward(np.zeros((3, 2, 2)))


@pytest.mark.parametrize("kind", ["line", "flat", "gathers"])
def test_the_fields_add_up_and_density_makes_the_density_field(kind):
    operator = random_operator(kind, 0)
    logs = noise(operator.model_shape)
    whole = operator.forward(logs)
    observed, constant, scale = whole * (1 + noise(whole.shape)), logs * [[[1]], [[1]], [[0]]], np.abs(whole).max()
    velocity, density = split_fields(operator, logs)
    np.testing.assert_allclose(velocity, operator.forward(constant), atol=1e-4 * scale)
    np.testing.assert_allclose(velocity + density, whole, atol=1e-5 * scale)
    np.testing.assert_allclose(sum(split_fields(operator, logs, observed)), observed, atol=1e-5 * scale)
    assert density.std() > 0.2 * whole.std()
    assert not split_fields(operator, constant + 7.7, observed)[1].any()
