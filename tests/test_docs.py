"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib
from pathlib import Path

import pytest

import kirchfwi

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_jobs_parse(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def test_the_operator_example_recovers_its_step():
    names = {}
    exec(blocks(ROOT / "docs" / "python.md", "python")[1], names)
    for found in (names["change"], names["gradient"]):
        assert found[0, 40, 101:105].mean() - found[0, 40, 96:100].mean() > 0.01


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in kirchfwi.__all__ if f"`{name}`" not in page and not name.startswith("_")] == []
