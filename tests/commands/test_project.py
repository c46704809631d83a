"""From arrays to labelled results, with no file on the way."""

import doctest
from dataclasses import replace

import lasio
import numpy as np
import pandas as pd
import pytest
from small_surveys import CENTRE, LOGS, WAVELET, errors, records_of

import kirchfwi

TABLE = pd.DataFrame({"DEPTH": LOGS.depth, "VP": LOGS.vp, "VS": LOGS.vs, "RHOB": LOGS.rho / 1000})
SETTINGS = {"grid": {"flat": True, "end_ms": 660}, "inversion": {"iterations": 2}}


def project_of(logs=TABLE, kind="flat", **settings):
    return kirchfwi.Project(records_of(kind), [kirchfwi.Borehole(logs, *CENTRE)], WAVELET, settings=SETTINGS | settings)


@pytest.fixture(scope="module")
def result():
    return kirchfwi.invert(project_of())


def test_arrays_give_what_files_give_and_write_nothing(flat_survey, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loaded = kirchfwi.invert(kirchfwi.load(flat_survey.job(inversion={"iterations": 2})))
    assert not list(tmp_path.iterdir())
    assert not (flat_survey.folder / "out").exists()
    assert result.folder is None
    assert np.all(errors(result) < [0.45, 0.45, 0.9])
    np.testing.assert_allclose(result.section("vs"), loaded.section("vs"), rtol=2e-3)


def test_logs_may_be_a_lasio_object(flat_survey):
    logs = project_of(lasio.read(flat_survey.folder / "well.las")).wells[0].logs
    np.testing.assert_allclose([logs.vp, logs.rho], [LOGS.vp, LOGS.rho], rtol=1e-3)


def test_any_property_is_given_on_demand(result):
    np.testing.assert_allclose(result.section("vpvs"), result.section("vp") / result.section("vs"), rtol=1e-5)
    with pytest.raises(kirchfwi.InputError, match="choose from vp, vs, rho"):
        result.section("porosity")


def test_a_result_shows_itself(result):
    assert len(repr(result)) < 100
    assert [axes.get_title() for axes in result.plot(["vp", "ip"]).axes] == ["vp", "ip"]
    found = {"cause": "gain", "where": "<script>", "what": ""}
    assert "<script>" not in replace(result, summary=result.summary | {"findings": [found]})._repr_html_()


@pytest.mark.parametrize("command", ["invert", "migrate", "tie_wells", "velocities", "model"])
def test_a_folder_opens_as_the_result_in_memory(command, tmp_path):
    project = project_of()
    held = getattr(kirchfwi, command)(project).to_xarray()
    getattr(kirchfwi, command)(project, tmp_path)
    opened = kirchfwi.Result.open(tmp_path).to_xarray()
    assert set(opened.variables) == set(held.variables)
    for name, values in held.variables.items():
        np.testing.assert_allclose(
            opened[name], values, atol=0.01 if name[-1] in "xy" else 1e-4 * abs(values).max().item()
        )


def test_a_line_has_map_coordinates():
    line = kirchfwi.velocities(project_of(kind="line", grid={"spacing_m": 20, "end_ms": 660})).to_xarray()
    np.testing.assert_allclose(line.y - CENTRE[1], (line.x - CENTRE[0]) / np.sqrt(3), atol=0.5)
    assert line.time[-1] == pytest.approx(0.66)


def test_a_folder_is_not_taken_for_other_arrays(tmp_path):
    project = project_of()
    kirchfwi.tie_wells(project, tmp_path)
    assert kirchfwi.tie_wells(project_of(), tmp_path).summary["ties"]
    with pytest.raises(kirchfwi.InputError, match="change to the project"):
        kirchfwi.tie_wells(replace(project, wavelet=kirchfwi.Wavelet.ricker(25)), tmp_path)


def test_settings_are_changed_without_reading_again(flat_survey):
    project = kirchfwi.load(flat_survey.path).with_settings(grid={"end_ms": 500})
    assert (project.settings.grid.flat, project.settings.grid.end_ms) == (True, 500)
    with pytest.raises(kirchfwi.InputError, match="read no files"):
        project.with_settings(background={"horizons": __file__})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interval": 4}, "give it in s"),
        ({"traces": np.zeros((35, 2, 330))}, "components, traces, samples"),
        ({"traces": np.full((2, 35, 330), np.nan)}, "NaN"),
        ({"components": ("z", "x")}, "out of vertical"),
    ],
)
def test_arrays_that_cannot_be_records_are_refused(changes, message):
    with pytest.raises(kirchfwi.InputError, match=message):
        kirchfwi.Project(replace(records_of("flat"), **changes))


COMMANDS = ["load", "invert", "migrate", "tie_wells", "velocities", "model", "crosstalk", "estimate"]


@pytest.mark.parametrize("name", [*COMMANDS, "Project", "Borehole", "Result"])
def test_the_example_runs(name, flat_survey, monkeypatch):
    monkeypatch.chdir(flat_survey.folder)
    example = doctest.DocTestParser().get_doctest(
        getattr(kirchfwi, name).__doc__, {"project": project_of()}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


def test_receiver_statics_from_the_model_need_converted_waves():
    project = project_of(conditioning={"receiver_statics": "model"}, inversion={"modes": ["pp"]})
    with pytest.raises(kirchfwi.InputError, match="both PP and PS"):
        kirchfwi.estimate(project)
