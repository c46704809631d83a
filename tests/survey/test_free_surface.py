import numpy as np
import pytest

from kirchfwi.survey.free_surface import free_surface_response


def solve_boundary(wave, slowness, vp, vs):
    """Find the two reflections that cancel the traction of the incident wave, and add up the three."""

    def plane_wave(kind, direction):
        speed = vp if kind == "p" else vs
        vertical = direction * np.sqrt(speed**-2 - slowness**2 + 0j)
        down, along = speed * np.array([vertical, slowness] if kind == "p" else [slowness, -vertical])
        normal = (vp**2 - 2 * vs**2) * slowness * along + vp**2 * vertical * down
        return np.array([down, along, normal, vs**2 * (vertical * along + slowness * down)])

    incident, reflected = plane_wave(wave, -1), np.column_stack([plane_wave("p", 1), plane_wave("sv", 1)])
    return (incident + reflected @ np.linalg.solve(reflected[2:], -incident[2:]))[:2].real


@pytest.mark.parametrize("wave", ["p", "sv"])
def test_response_leaves_the_surface_free_of_traction(wave):
    rng = np.random.default_rng(0)
    for _ in range(50):
        vs = rng.uniform(200, 2000)
        vp = vs * rng.uniform(1.5, 5)
        slowness = rng.uniform(-0.99, 0.99) / (vp if wave == "p" else vs)
        expected = solve_boundary(wave, slowness, vp, vs)
        assert free_surface_response(wave, slowness, vp, vs) == pytest.approx(expected, abs=1e-9)


def test_vertical_waves_double_and_no_slowness_is_singular():
    assert free_surface_response("p", 0.0, 2.0, 1.0) == pytest.approx((-2, 0))
    assert free_surface_response("sv", 0.0, 2.0, 1.0) == pytest.approx((0, 2))
    for wave in ("p", "sv"):
        for vp in (2**0.5, 2.0):
            assert np.isfinite(free_surface_response(wave, np.r_[np.linspace(-2, 2, 401), 1 / vp], vp, 1.0)).all()
