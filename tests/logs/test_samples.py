import numpy as np
import pytest

from kirchfwi.errors import InputError
from kirchfwi.logs.samples import ROCKS, sample_logs, with_gas


@pytest.mark.parametrize("seed", range(6))
def test_sample_logs_are_sound_rocks(seed):
    logs = sample_logs(seed, rocks=dict.fromkeys(ROCKS, 1)) if seed % 2 else sample_logs(seed)
    assert (logs.depth[0], logs.depth[-1]) == (0, 1500)
    assert np.all((logs.vp > 1200) & (logs.vp < 6000) & (logs.rho > 1450) & (logs.rho < 2850))
    assert np.all((logs.vp > 2**0.5 * logs.vs) & (logs.vp <= 4 * logs.vs))
    assert logs.vp[-300:].mean() > 1.2 * logs.vp[:300].mean()
    values = np.log([logs.vp, logs.vs, logs.rho])
    assert np.corrcoef(values)[0, 1] > 0.8
    power = np.abs(np.fft.rfft(np.diff(values[0]))[1:] / np.arange(1, 751)) ** 2
    assert power[10:30].mean() > 10 * power[150:450].mean()


def test_the_seed_settles_the_logs():
    np.testing.assert_array_equal(sample_logs(4).vs, sample_logs(4).vs)
    assert not np.allclose(sample_logs(4).vs, sample_logs(5).vs)


def test_gas_softens_a_sand_but_keeps_its_rigidity():
    vp, vs, rho = with_gas(3000.0, 1556.0, 2210.0)
    assert 2300 < vp < 2750
    assert rho == pytest.approx(2210 - 700 * 440 / 1620)
    assert rho * vs**2 == pytest.approx(2210 * 1556.0**2)


def test_an_unknown_rock_is_named():
    with pytest.raises(InputError, match="granite"):
        sample_logs(rocks={"granite": 1})
