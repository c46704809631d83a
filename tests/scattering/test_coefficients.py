import numpy as np
import pytest

from kirchfwi.errors import InputError
from kirchfwi.scattering.coefficients import MODES, hti_coefficients, linear_coefficients
from kirchfwi.scattering.zoeppritz import ENTRIES, anisotropic_reflection, hti_stiffness, reflection, transmission

UPPER, LOWER = np.array([3000.0, 1500.0, 2000.0]), np.array([4000.0, 2000.0, 2300.0])
STEP = 1e-5


def stiffnesses(vp, vs, rho):
    return rho * np.array([vp**2, vs**2, vp**2, vp**2 - 2 * vs**2])


def solid(rock):
    return hti_stiffness(*stiffnesses(*rock)), rock[2]


def random_rock(seed):
    random = np.random.default_rng(seed)
    vp = random.uniform(1800, 5000)
    return np.array([vp, vp / random.uniform(1.5, 3.5), random.uniform(1900, 2700)]), random


def test_normal_incidence_follows_the_impedances():
    contrast = (4000 * 2300 - 3000 * 2000) / (4000 * 2300 + 3000 * 2000)
    found = [reflection(mode, 0.0, UPPER, LOWER) for mode in MODES]
    np.testing.assert_allclose(found, [contrast, 0, 0, -contrast, -contrast], atol=1e-12)
    np.testing.assert_allclose([transmission(mode, 0.0, UPPER, LOWER) for mode in ("pp", "ss", "sh")], 1 - contrast)


def test_pp_and_ps_are_aki_and_richards_closed_forms():
    p = np.linspace(0, 0.99 / 4000, 9)
    (pa, sa), (pb, sb) = (np.sqrt(rock[:2, None] ** -2 - p**2) for rock in (UPPER, LOWER))
    d = 2 * (2300 * 2000**2 - 2000 * 1500**2)
    a, b, c = 300 - d * p**2, 2300 - d * p**2, 2000 + d * p**2
    f, h = b * sa + c * sb, a - d * pb * sa
    determinant = (b * pa + c * pb) * f + (a - d * pa * sb) * h * p**2
    pp = ((b * pa - c * pb) * f - (a + d * pa * sb) * h * p**2) / determinant
    ps = -2 * pa * (a * b + c * d * pb * sb) * p * 3000 / (1500 * determinant)
    np.testing.assert_allclose([reflection(mode, p, UPPER, LOWER) for mode in ("pp", "ps")], [pp, ps], atol=1e-12)


@pytest.mark.parametrize("modes", [("pp", "ps"), ("ss", "sp"), ("sh",)])
def test_energy_is_conserved_before_and_past_critical(modes):
    p = np.linspace(0, 0.98, 30) / UPPER[int(modes[0] != "pp")]

    def flux(rock, wave):
        speed = rock[int(wave != "p")]
        return rock[2] * speed * np.emath.sqrt(1 - (p * speed) ** 2).real

    leaving = sum(
        abs(exact(mode, p, UPPER, LOWER)) ** 2 * flux(rock, mode[1])
        for mode in modes
        for exact, rock in ((reflection, UPPER), (transmission, LOWER))
    )
    np.testing.assert_allclose(leaving, flux(UPPER, modes[0][0]))


@pytest.mark.parametrize("mode", MODES)
def test_the_anisotropic_solution_is_zoeppritz_for_isotropic_rocks(mode):
    p = np.linspace(0, 0.97, 23) / 1500
    found = anisotropic_reflection(p, 0.6, solid(UPPER), solid(LOWER))[ENTRIES[mode]]
    np.testing.assert_allclose(found, reflection(mode, p, UPPER, LOWER), atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mode", MODES)
def test_linear_weights_are_derivatives_of_zoeppritz(mode, seed):
    rock, _ = random_rock(seed)
    p = np.linspace(-0.93, 0.93, 14) / rock[int(mode in ("ss", "sh"))]
    exact = [reflection(mode, p, rock * np.exp(-step), rock * np.exp(step)) for step in 0.01 * STEP * np.eye(3)]
    np.testing.assert_allclose(linear_coefficients(mode, p, *rock[:2]), np.array(exact) / (0.02 * STEP), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mode", MODES)
def test_hti_weights_are_derivatives_of_the_exact_solution(mode, seed):
    rock, random = random_rock(seed)
    p, azimuth = np.linspace(0, 0.9, 9) / rock[int(mode in ("ss", "sh"))], random.uniform(-3, 3, 9)
    lower = hti_stiffness(*stiffnesses(*rock)[:, None, None] * np.exp(0.1 * STEP * np.eye(4)[..., None]))
    exact = anisotropic_reflection(p, azimuth, solid(rock), (lower, rock[2]))[ENTRIES[mode]]
    np.testing.assert_allclose(hti_coefficients(mode, p, *rock[:2], azimuth), exact / (0.1 * STEP), atol=1e-3)


@pytest.mark.parametrize("mode", MODES)
def test_weights_broadcast_and_stay_bounded_past_critical(mode):
    p, vp = np.array([0, 1 / 3000, 1 / 1500, 1.0])[:, None], np.array([2500.0, 3000.0])
    for weights, count in ((linear_coefficients(mode, p, vp, 1500), 3), (hti_coefficients(mode, p, vp, 1500, 0.3), 4)):
        assert weights.shape == (count, 4, 2)
        assert np.abs(weights).max() < 60


def test_an_unknown_mode_is_named():
    with pytest.raises(InputError, match="'pq'"):
        linear_coefficients("pq", 0.0, 3000.0, 1500.0)
