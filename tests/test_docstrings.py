"""The examples in the docstrings of the operators and of what they take. `kirchfwi`, `np` and `Path` are at hand."""

import doctest
import importlib
from pathlib import Path

import numpy as np
import pytest

import kirchfwi

ROOT = Path(kirchfwi.__file__).parent
# The examples of these parts need a project, and tests/commands runs them.
LATER = ("workflow", "products", "commands", "logs")
MODULES = [
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
    for path in sorted(ROOT.rglob("*.py"))
    if path.relative_to(ROOT).parts[0] not in LATER and ">>> " in path.read_text(encoding="utf-8")
]
NAMES = [name for name in kirchfwi.__all__ if getattr(getattr(kirchfwi, name), "__module__", None) in MODULES]


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"kirchfwi": kirchfwi, "np": np, "Path": Path}
    failed, attempted = doctest.testmod(importlib.import_module(module), extraglobs=names, verbose=False)
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_gives_its_parameters_and_an_example(name):
    thing = getattr(kirchfwi, name)
    headings = ("Parameters", "Examples") if isinstance(thing, type) else ("Parameters", "Returns", "Examples")
    assert [heading for heading in headings if f"    {heading}\n" not in thing.__doc__.replace("\n", "\n    ")] == []
