import importlib
import runpy
from dataclasses import replace
from pathlib import Path

import lasio
import numpy as np
import pytest
import segyio
from sea_records import Sea

import kirchfwi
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


def test_finite_differences_at_sea_agree_with_the_exact_solution(script):
    module, water, layers = script("finite_differences"), (1500.0, 0, 1025), np.array([[0, 1800.0, 500, 1900]])
    rock = np.repeat(np.repeat(np.array([water, layers[0, 1:]]).T, [123, 60], axis=1)[:, None], 60, axis=1)
    step, columns, timing = 0.5 * 5 / 1800, np.arange(10, 41, 6), (Wavelet.ricker(12), 0.008, 70)
    exact = Sea(102.5, layers, *timing, 200).records(5.0 * (columns - 10), 10, source="line")
    medium = module.staggered_medium(rock, 5.0, step)
    for sensor, wanted in (("vertical", exact[0]), ("pressure", exact[2] * 1500 * 1025)):
        found = module.shoot_node(medium, 5.0, step, water, (10, 21), (columns, 2), sensor, True, *timing)
        assert np.linalg.norm(found - wanted) < 0.1 * np.linalg.norm(wanted)


@pytest.mark.slow
def test_nodes_on_a_soft_slope_score_as_they_do_with_no_sea_surface(script, shared, tmp_path):
    maker, scorer, scores = script("make_seabed"), runpy.run_path(str(shared / "tools" / "score.py")), []
    for surface in (True, False):
        maker.make(folder := tmp_path / str(surface), maker.nodes, surface)
        result = kirchfwi.invert(folder / "job.toml")
        found = scorer["score_folder"](folder, result.folder)
        print(scorer["line"](found), result.verdict)
        scores.append(np.array([part["band"] for part in found.values()]))
    assert scores[1][0] < 0.45
    assert np.all(scores[0] < scores[1] + 0.1)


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
