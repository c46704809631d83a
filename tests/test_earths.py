import importlib
from dataclasses import replace
from pathlib import Path

import lasio
import numpy as np
import pytest
import segyio

from kirchfwi.scattering.reflectivity import layered_records
from kirchfwi.survey.wavelet import Wavelet


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "scripts" / "earths")
    return importlib.import_module


def test_finite_differences_agree_with_the_reflectivity_method(script):
    rocks, cells = np.array([[3000.0, 1500, 2000], [3600, 2000, 2300], [3100, 1800, 2100]]).T, [151, 40, 109]
    rock, receivers = np.repeat(np.repeat(rocks, cells, axis=1)[:, None], 70, axis=1), np.arange(10, 61, 5)
    shot = 6.0, 10, receivers, Wavelet.ricker(25), 0.004, 90, 3600
    shoot = script("finite_differences").shoot
    found = shoot(rock, *shot) - shoot(np.broadcast_to(rock[..., :1], rock.shape), *shot)
    exact = layered_records(cells, *rocks, 6.0 * (receivers - 10), *shot[3:6], source="line")
    assert np.linalg.norm(found - exact) < 0.05 * np.linalg.norm(exact)


def test_a_flat_survey_holds_its_own_truth(script, tmp_path):
    maker = script("make_flat")
    earth = maker.EARTHS["soft"]
    maker.make(tmp_path, replace(earth, logs=earth.logs | {"base": 400}, offsets=np.array([-200.0, 50, 300])))
    truth, well = np.load(tmp_path / "truth.npz"), lasio.read(tmp_path / "well.las")
    vp = 304800 / well["DT"]
    depth = 0.0005 * (np.cumsum(truth["vp"][0]) - 0.5 * truth["vp"][0])
    assert np.std(np.interp(depth, well.index, vp) / truth["vp"][0]) < 0.01
    with segyio.open(tmp_path / "radial.sgy", ignore_geometry=True) as file:
        east, north = (file.attributes(key)[:] / 100 for key in (segyio.su.gx, segyio.su.gy))
    np.testing.assert_allclose(np.hypot(east - truth["east"], north - truth["north"]), [200, 50, 300], atol=0.02)
