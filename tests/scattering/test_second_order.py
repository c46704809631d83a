import numpy as np
import pytest

from kirchfwi.earth.filters import contrasts, integrate
from kirchfwi.scattering.coefficients import MODES, hti_coefficients, linear_coefficients
from kirchfwi.scattering.second_order import SecondOrder, scalar_convergence
from kirchfwi.scattering.zoeppritz import ENTRIES, anisotropic_reflection, hti_stiffness, reflection

ROCK = np.log([3000.0, 1500.0, 2000.0])
STIFFNESSES = np.log([18e9, 4.5e9, 18e9, 9e9])
SAMPLES = 128


def jumps_of(rock, jump, mode, **options):
    """Give the effective contrast of one sharp step down from the background."""
    background = rock[:, None, None] + np.zeros((1, SAMPLES))
    step = integrate(np.sinc(np.arange(SAMPLES) - 63.5))
    step = (step - step[:20].mean()) / (step[-20:].mean() - step[:20].mean())
    effective = SecondOrder(background, [mode], **options).effective(background + jump[:, None, None] * step)[0, :, 0]
    return effective[:, -20:].mean(axis=1) - effective[:, :20].mean(axis=1)


def errors(weights, jumps, exact):
    return [np.linalg.norm(jump @ weights - exact) / np.linalg.norm(exact) for jump in jumps]


@pytest.mark.parametrize("jump", [(0.1, 0.2, 0.05), (-0.2, -0.25, -0.1), (-0.15, 0.15, -0.1)])
@pytest.mark.parametrize("mode", MODES)
def test_a_large_step_comes_closer_to_zoeppritz(mode, jump):
    p, jump = np.sin(np.radians(np.arange(2, 41))) / (1500 if mode == "sh" else 3000), np.array(jump)
    exact = reflection(mode, p, np.exp(ROCK), np.exp(ROCK + jump))
    linear, second = errors(linear_coefficients(mode, p, 3000, 1500), (jump, jumps_of(ROCK, jump, mode)), exact)
    assert second < 0.7 * linear


@pytest.mark.parametrize("mode", ["pp", "ps"])
def test_an_hti_step_comes_closer_to_the_exact_solution(mode):
    p, jump = np.sin(np.radians(np.arange(2, 41))) / 3000, np.array([0.2, 0.3, 0.05, 0.15])
    upper, lower = ((hti_stiffness(*np.exp(logs)), 2000.0) for logs in (STIFFNESSES, STIFFNESSES + jump))
    exact = anisotropic_reflection(p, 0.4, upper, lower)[ENTRIES[mode]]
    jumps = jump, jumps_of(STIFFNESSES, jump, mode, azimuths=[0.4])
    linear, second = errors(hti_coefficients(mode, p, 3000, 1500, 0.4), jumps, exact)
    assert second < 0.5 * linear


@pytest.mark.parametrize(("rock", "azimuths"), [(ROCK, None), (STIFFNESSES, [0.0, 1.0])])
def test_products_match_finite_differences(rock, azimuths):
    random, shape = np.random.default_rng(1), (len(rock), 2, 21)
    background = rock[:, None, None] + 0.03 * random.normal(size=shape)
    term = SecondOrder(background, ["pp", "ps"], azimuths=azimuths)
    logs, step, by_mode = (
        background + 0.1 * random.normal(size=shape),
        random.normal(size=shape),
        random.normal(size=(2, *shape)),
    )
    ahead, behind = logs + 1e-3 * step, logs - 1e-3 * step
    derivative = term.derivative(logs, step)
    np.testing.assert_allclose(derivative, (term.effective(ahead) - term.effective(behind)) / 2e-3, atol=1e-8)
    assert np.vdot(derivative, by_mode) == pytest.approx(np.vdot(step, term.transposed(logs, by_mode)))
    difference = (term.transposed(ahead, by_mode) - term.transposed(behind, by_mode)) / 2e-3
    np.testing.assert_allclose(term.curvature(step, by_mode), difference, atol=1e-8)
    assert np.abs(contrasts(derivative - step)).max() > 0.05


def test_the_scalar_interface_is_right_to_second_order_in_one_step():
    def first_error(lower, order):
        return abs(scalar_convergence(1500, lower, order)[1] - lower)

    assert first_error(1510, 1) / first_error(1505, 1) == pytest.approx(4, rel=0.02)
    assert first_error(1510, 2) / first_error(1505, 2) == pytest.approx(8, rel=0.02)
    assert first_error(1600, 2) < 0.06 * first_error(1600, 1)
    assert scalar_convergence(1500, 1600, 2)[-1] == pytest.approx(1600)
