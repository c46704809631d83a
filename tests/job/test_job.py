import re
from pathlib import Path

import numpy as np
import pytest

import kirchfwi
from kirchfwi.job.reading import TABLES


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"spacing": 10}}, r"\[grid\] `spacing`.*Did you mean `spacing_m`"),
        ({"inverson": {"modes": ["pp"]}}, "Did you mean `inversion`"),
        ({"grid": {"modes": ["pp"]}}, r"belongs under \[inversion\]"),
        ({"grid": {"end_ms": 1.2}}, "looks like seconds"),
        ({"grid": {"end_ms": True}}, "give a number"),
        ({"grid": {"spacing_m": float("nan")}}, "spacing_m"),
        ({"grid": {"spacing_m": -5}}, "spacing_m"),
        ({"grid": 3}, "table of keys"),
        ({"data": {"radial": "missing.sgy"}}, r"`radial`.*no file .*missing\.sgy"),
        ({"data": {"angle_gathers": "vertical.sgy"}}, "either shot records"),
        ({"data": None}, r"\[data\]: it is missing"),
        ({"inversion": {"method": "newton"}}, "gauss-newton"),
        ({"inversion": {"free": ["ip"]}}, "the parameters are vp, vs, rho"),
        ({"inversion": {"stages": [{}, {"band": [1, 5]}]}}, r"stages\]\] number 2 `band`.*`band_hz`"),
        ({"inversion": {"band_hz": [30, 5]}}, "must rise"),
        ({"attenuation": {"qp": [80, 90], "qs": [40]}}, "one for each layer"),
        ({"attenuation": {"qp": [80, 90], "boundaries_ms": [0.7]}}, "look like seconds"),
        ({"wells": [{"logs": "well.las", "x": 1}]}, "both `x` and `y`"),
        ({"format": 2}, "format"),
    ],
)
def test_a_bad_job_is_refused_by_name(flat_survey, changes, message):
    with pytest.raises(kirchfwi.InputError, match=message) as error:
        flat_survey.job(**changes)
    assert "job.toml" in str(error.value)


def test_paths_are_relative_to_the_job_file(flat_survey, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert flat_survey.job().data.vertical == (flat_survey.folder / "vertical.sgy",)


def test_a_job_saved_by_notepad_reads_alike(flat_survey, tmp_path):
    folder = flat_survey.folder
    text = re.sub(r'= "(\w+\.\w+)"', lambda name: f"= '..\\{folder.name}\\{name[1]}'", flat_survey.path.read_text())
    (tmp_path / "job.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    job = kirchfwi.read_job(tmp_path / "job.toml")
    assert job.data.radial[0].resolve() == folder / "radial.sgy"
    assert job.grid == flat_survey.job().grid


def test_a_job_survives_its_own_dump(flat_survey):
    job = flat_survey.job(
        conditioning={"band_hz": False, "ground_roll_m_s": 400, "statics": False},
        inversion={"stages": [{"band_hz": [1, 5], "free": "vp"}], "steps": [[1, 0.5, 0]]},
        background={"vp": 2000},
    )
    assert kirchfwi.make_job(job.model_dump(mode="json", exclude_defaults=True), job.folder) == job


def test_random_values_give_a_job_or_a_message(flat_survey):
    generator, outcomes = np.random.default_rng(0), set()
    values = [True, False, 0, -1, 2.5, 1e300, "", "auto", "well.las", [], [1, 2], ["pp"], {}, {"a": 1}, [[1]], "\0"]
    tables = [name for name in TABLES if name and "." not in name and name != "wells"]
    for _ in range(400):
        table = tables[generator.integers(len(tables))]
        keys = list(TABLES[table].model_fields)
        try:
            flat_survey.job(**{table: {keys[generator.integers(len(keys))]: values[generator.integers(len(values))]}})
            outcomes.add("job")
        except kirchfwi.InputError:
            outcomes.add("message")
    assert outcomes == {"job", "message"}


def test_the_docs_list_every_key():
    page = (Path(__file__).parents[2] / "docs" / "job.md").read_text(encoding="utf-8")
    keys = {key for name, table in TABLES.items() if name for key in table.model_fields}
    assert [key for key in sorted(keys) if not re.search(rf"`\[*(\w+\.)?{key}\]*`", page)] == []


@pytest.mark.parametrize("wrap", [lambda inner: {"a": inner}, lambda inner: [inner, inner]], ids=["tables", "lists"])
def test_deep_nesting_is_refused_by_a_stated_limit(wrap):
    value = 1
    for _ in range(5000):
        value = wrap(value)
    with pytest.raises(kirchfwi.InputError, match="the limit is 16 levels"):
        kirchfwi.make_job({"data": {"vertical": value}})
