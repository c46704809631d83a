"""δ and ε from a job's ties and from its files, on one shot by finite differences over flat beds."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from finite_differences import CELLS, shoot
from layered_jobs import CENTRE, errors, flat_grid, random_layers, write_job

import kirchfwi
from kirchfwi.earth.filters import ramp
from kirchfwi.planning.start import with_given_anisotropy

LAYERS, WAVELET, SPACING = random_layers(3, 0.08, 24), kirchfwi.Wavelet.ricker(22.0), 7.0
DEPTH = SPACING / CELLS * (np.arange(round(LAYERS.thickness.sum() / SPACING) * CELLS) + 0.5)
ROCK = np.array([LAYERS.vp, LAYERS.vs, LAYERS.rho])[:, np.searchsorted(np.cumsum(LAYERS.thickness)[:-1], DEPTH)]
TIMES = np.cumsum(2 * SPACING / CELLS / ROCK[0])
SHALE = np.outer([0.08, 0.15], ramp(DEPTH, 50, 350))


@cache
def records(anisotropic):
    receivers, column = np.arange(3, 172, 3), np.vstack([ROCK, SHALE * anisotropic])
    shot = SPACING, 50, 50 + receivers, WAVELET, 0.004, 380, 1.15 * ROCK[0].max()
    whole, direct = (shoot(np.repeat(rock[:, None], 235, axis=1), *shot) for rock in (column, column[:, [0] * 60]))
    geometry = kirchfwi.Geometry.at_surface(CENTRE, CENTRE + np.outer(SPACING * receivers, [1, 0]))
    return kirchfwi.Records(geometry, ("vertical", "radial"), whole - direct, 0.004)


def job_of(folder, anisotropic, logs=None):
    return write_job(
        folder, records(anisotropic), WAVELET, f'source = "line"\n{flat_grid(LAYERS)}', logs or LAYERS.logs()
    )


def causes(result):
    return [finding["cause"] for finding in result.summary["findings"]]


@pytest.fixture(scope="module")
def shale(tmp_path_factory):
    return job_of(tmp_path_factory.mktemp("shale"), True)


@pytest.fixture(scope="module")
def estimated(shale):
    return kirchfwi.invert(shale)


def test_the_ties_give_delta_and_eta(estimated):
    delta, epsilon = (np.interp(estimated.times, TIMES, part) for part in SHALE)
    inside = (estimated.times > 0.2) & (estimated.times < 0.7)
    for name, true in (("delta", delta), ("eta", (epsilon - delta) / (1 + 2 * delta))):
        assert estimated.section(name)[0, inside].mean() == pytest.approx(true[inside].mean(), abs=0.015)
    assert causes(estimated) == ["anisotropy"]
    assert estimated.summary["verdict"] == "sound"
    assert estimated.summary["attenuation"] is None
    assert np.all(errors(LAYERS, estimated)[:2] < 0.3)


def test_isotropic_rock_stays_isotropic(tmp_path):
    result = kirchfwi.invert(job_of(tmp_path, False))
    assert not result.section("delta").any()
    assert not result.section("eta").any()
    assert causes(result) == []


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["drift", "no cover", "no shear"])
def test_faults_of_the_logs_do_not_pass_for_anisotropy(tmp_path, fault):
    logs = LAYERS.logs()
    changes = {
        "drift": {"vp": 0.96 * logs.vp, "vs": 0.96 * logs.vs},
        "no cover": {name: np.where(logs.depth > 450, getattr(logs, name), np.nan) for name in ("vp", "vs", "rho")},
        "no shear": {"vs": np.nan * logs.vs},
    }
    assert "anisotropy" not in causes(kirchfwi.tie_wells(job_of(tmp_path, False, replace(logs, **changes[fault]))))


def test_a_result_s_sections_can_be_given_back(shale, estimated, tmp_path):
    keys = {name: str(estimated.folder / f"{name}.sgy") for name in ("delta", "eta")}
    again = kirchfwi.invert(kirchfwi.read_job(shale, anisotropy=keys), tmp_path)
    np.testing.assert_allclose(again.section("eta"), estimated.section("eta"), atol=1e-4)
    np.testing.assert_allclose(again.section("vs"), estimated.section("vs"), rtol=0.005)
    assert causes(again) == []


def given(job, **keys):
    grid = kirchfwi.Grid.regular((1, 3), 25.0, 0.004, 201)
    project = kirchfwi.load(kirchfwi.read_job(job, anisotropy=keys))
    return with_given_anisotropy(project, kirchfwi.Model.from_properties(grid, 2500, 1200, 2200))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("TWT (ms),Delta,Epsilon\n200,0,0.05\n600,0.1,0.25\n", None),
        ("ε;time (s);δ\n0,25;0,6;0,1\n0,05;0,2;0\n", None),
        ("200 0 0.05\n600 0.1 0.25\n", {"time": 1, "delta": 2, "epsilon": 3}),
    ],
)
def test_a_table_gives_a_profile(shale, tmp_path, text, columns):
    (path := tmp_path / "vti.csv").write_text(text, encoding="utf-8")
    model = given(shale, delta=str(path), epsilon=str(path), columns=columns)
    np.testing.assert_allclose(model.delta[1, ::50], [0, 0, 0.05, 0.1, 0.1], atol=1e-5)
    np.testing.assert_allclose(model.epsilon[1, ::50], [0.05, 0.05, 0.15, 0.25, 0.25], atol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_ms,delta (%)\n200,0\n600,8\n", "`delta` runs from 0 to 8.*per cent"),
        ("depth_m,delta\n200,0\n600,0.1\n", "which column is `time`"),
        ("time_ms,delta\n200,0\n600,0.1\n200,0\n600,0.1\n", "the time goes back"),
        ("time_ms,gamma\n200,0\n600,0.1\n", "which column is `delta`"),
    ],
)
def test_a_wrong_table_is_refused(shale, tmp_path, text, message):
    (path := tmp_path / "vti.csv").write_text(text, encoding="utf-8")
    with pytest.raises(kirchfwi.InputError, match=message):
        given(shale, delta=str(path), eta=0.1)


def test_numbers_give_uniform_rock(shale):
    assert given(shale, delta=0.05, eta=0.1).epsilon == pytest.approx(0.16)
    with pytest.raises(kirchfwi.InputError, match="give `delta`"):
        given(shale, eta=0.1)
