"""The manual's examples run, its links lead somewhere, and it names the code as it is."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import kirchfwi
from kirchfwi.commands.demo_survey import write_demo_survey
from kirchfwi.earth.filters import lowpass
from kirchfwi.job.reading import TABLES
from kirchfwi.job.values import listed

ROOT = Path(__file__).parents[1]
DOCS, PACKAGE = ROOT / "docs", Path(kirchfwi.__file__).parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
PUBLIC = [name for name in kirchfwi.__all__ if not name.startswith("_")]


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def run(page):
    """Run a page's Python, and give its variables."""
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_jobs_have_true_keys(page):
    links = re.findall(r"\]\(([^)#]+)", text(page))
    assert [link for link in links if not (page.parent / link).exists()] == []
    for job in map(tomllib.loads, blocks(page, "toml")):
        for name in job.keys() & TABLES.keys():
            for table in listed(job[name]):
                assert table.keys() <= TABLES[name].model_fields.keys()


def test_every_public_name_is_in_the_guide_and_the_reference():
    assert [name for name in PUBLIC if f"`{name}`" not in text("python.md")] == []
    reference = "".join(map(text, DOCS.glob("reference/*.md")))
    assert sorted(re.findall(r"^::: kirchfwi\.(\w+)$", reference, re.MULTILINE)) == sorted(PUBLIC)


def test_the_architecture_page_names_the_code_as_it_is():
    page = text("architecture.md")
    parts = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert sorted(parts) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
    paths = set(re.findall(r"`([\w/]+(?:\.py|/))`", page)) - {"kirchfwi/"}
    assert sorted(path for path in paths if not (PACKAGE / path).exists()) == []
    named = re.findall(r"`(\w+)`\s+in\s+`([\w/]+\.py)`", page)
    defined = r"(?m)^(\s*def |class )?{}\b"
    assert len(named) > 20
    assert [name for name, path in named if not re.search(defined.format(name), text(PACKAGE / path))] == []


def test_the_guide_runs(flat_survey, monkeypatch):
    monkeypatch.chdir(flat_survey.folder)
    assert set(run("python.md")["dataset"].data_vars) == {"vp", "vpvs"}


def test_the_job_example_finds_the_gas(tmp_path, monkeypatch):
    page = "examples/shot-records.md"
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").write_text(*blocks(page, "toml"))
    demo, *lines = "".join(blocks(page, "sh")).splitlines()
    # The example needs only the demo's files, so its inversion is spared.
    Path(folder := demo.removeprefix("kirchfwi demo --out ")).mkdir()
    write_demo_survey(Path(folder))
    for line in lines:
        done = subprocess.run([sys.executable, "-m", *shlex.split(line)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    names = run(page)
    assert names["crest"] < names["flank"] - 0.1


def test_the_array_example_recovers_its_beds_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run("examples/arrays.md")
    assert not list(tmp_path.iterdir())
    assert names["result"].verdict == "sound"
    times = names["result"].times
    for name in ("vp", "vs"):
        pair = np.log([names["dataset"][name][0], np.interp(times, names["pp_time"], names[name])])
        detail = lowpass(pair, times[1], 35, 45) - lowpass(pair, times[1], 8, 12)
        assert np.corrcoef(detail[:, (times > 0.35) & (times < 0.7)])[0, 1] > 0.9


def test_the_pylops_example_tells_its_beds_apart():
    found = run("examples/pylops.md")["found"]
    for own, sample in enumerate((72, 97)):
        assert found[own, 30, sample] > max(0.015, 1.5 * np.abs(np.delete(found[:, 30, sample], own)).max())
