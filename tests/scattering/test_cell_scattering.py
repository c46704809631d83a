"""Single and double scattering between cells, and its explicit Hessian."""

import numpy as np
import pytest

import kirchfwi

ROCK, SIZE = (2500.0, 1400.0, 2200.0), 10.0


@pytest.fixture(scope="module")
def cells():
    places = SIZE * np.indices((3, 2)).reshape(2, -1).T + [0, 70]
    sources, receivers = (np.outer(np.linspace(-120, 150, count), [1, 0]) for count in (3, 5))
    return kirchfwi.CellScattering(places, SIZE, sources, receivers, [12.0, 30.0], *ROCK)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_and_the_full_hessian_match_finite_differences(cells, seed):
    model, true, direction = 0.2 * np.random.default_rng(seed).normal(size=(3, 4, 6))
    observed, step = cells.forward(true, None), 1e-4
    gradient, first, second = cells.newton_system(model, observed)
    sides = model + step * direction, model - step * direction
    misfits = [0.5 * np.sum(np.abs(cells.forward(side) - observed) ** 2) for side in sides]
    assert (misfits[0] - misfits[1]) / (2 * step * gradient @ direction.ravel()) == pytest.approx(1, rel=1e-5)
    bend = np.subtract(*(cells.newton_system(side, observed)[0] for side in sides)) / (2 * step)
    full, partial = (np.linalg.norm(matrix @ direction.ravel() - bend) for matrix in (first + second, first))
    assert full < 1e-5 * np.linalg.norm(bend) < 0.01 * partial


def test_each_order_takes_one_power_off_the_error(cells):
    model = np.random.default_rng(0).normal(size=(4, 6))
    for order in (1, 2):
        large, small = (
            np.linalg.norm(cells.forward(size * model, order) - cells.forward(size * model, None))
            for size in (0.02, 0.01)
        )
        assert large / small == pytest.approx(2 ** (order + 1), rel=0.05)


def test_a_far_cell_scatters_the_p_wave_of_ray_theory():
    """Straight down and up, only c33 scatters, and each leg is the far field of a line force."""
    (vp, _, rho), depth, frequency = ROCK, 40_000.0, 40.0
    far = kirchfwi.CellScattering(np.array([[0, depth]]), SIZE, np.zeros((1, 2)), np.zeros((1, 2)), [frequency], *ROCK)
    vertical = [far.forward(unit[:, None], 1)[0, 0, 1] for unit in np.eye(4)]
    number = 2 * np.pi * frequency / vp
    leg = np.exp(-1j * (number * depth + np.pi / 4)) / (rho * vp**2 * np.sqrt(8 * np.pi * number * depth))
    np.testing.assert_allclose(
        np.array(vertical) / (SIZE**2 * rho * vp**2 * (number * leg) ** 2), [1, 0, 0, 0], atol=0.02
    )


def test_too_many_cells_are_refused():
    with pytest.raises(kirchfwi.InputError, match="full-newton"):
        kirchfwi.CellScattering(np.zeros((5000, 2)), SIZE, np.zeros((1, 2)), np.zeros((1, 2)), [10.0], *ROCK)
