import numpy as np
import pytest

from kirchfwi.errors import InputError
from kirchfwi.scattering.parameterizations import HTI, PARAMETERIZATIONS, PROPERTY_UNITS, derived_property

ISOTROPIC = [key for key in PARAMETERIZATIONS if key != HTI]
LOGS = np.log([3000, 1400, 2300])[:, None, None] + np.random.default_rng(0).uniform(-0.1, 0.1, (3, 4, 5))


def test_each_property_has_its_textbook_value():
    expected = {"vp": 3000, "vs": 1500, "rho": 2000, "ip": 6e6, "is": 3e6, "vp2": 9e6, "vs2": 2.25e6, "vpvs": 2}
    expected |= {"gamma": 18e9, "mu": 4.5e9, "lambda": 9e9, "kappa": 12e9, "f": 7.875e9, "poisson": 1 / 3}
    expected |= {"lambdarho": 18e12, "murho": 9e12, "c33": 18e9, "c55": 4.5e9, "c11": 18e9, "c13": 9e9}
    found = {name: derived_property(name, np.log([3000, 1500, 2000]), dry_vp_vs=1.5) for name in PROPERTY_UNITS}
    assert found == pytest.approx(expected)
    with pytest.raises(InputError, match="young"):
        derived_property("young", LOGS)


@pytest.mark.parametrize("key", PARAMETERIZATIONS)
def test_parameters_are_logarithms_of_the_named_properties(key):
    entry = PARAMETERIZATIONS[key].with_dry_vp_vs(1.6)
    np.testing.assert_allclose(entry.from_logs(LOGS), np.log([derived_property(n, LOGS, 1.6) for n in entry.names]))


@pytest.mark.parametrize("key", PARAMETERIZATIONS)
def test_the_way_back_and_its_jacobian(key):
    entry = PARAMETERIZATIONS[key].with_dry_vp_vs(1.6)
    back = (lambda values: entry.vertical_logs(values, LOGS[2])) if key == HTI else entry.to_logs
    parameters = entry.from_logs(LOGS)
    np.testing.assert_allclose(back(parameters), LOGS)
    steps = 1e-5 * np.eye(len(parameters))[..., None, None]
    differences = np.stack([back(parameters + step) - back(parameters - step) for step in steps], axis=1) / 2e-5
    np.testing.assert_allclose(entry.jacobian(LOGS), differences, atol=1e-7)


@pytest.mark.parametrize("key", ISOTROPIC)
def test_a_negative_lambda_gives_finite_parameters(key):
    entry, logs = PARAMETERIZATIONS[key], np.log([3000, 2200, 2300])
    assert np.isfinite(entry.jacobian(logs)).all()
    np.testing.assert_allclose(entry.to_logs(entry.from_logs(logs)), logs, atol=0.05)
