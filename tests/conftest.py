import os
from pathlib import Path
from unittest.mock import patch

import pytest
from small_surveys import write_survey

SHARED = Path(__file__).resolve().parents[2] / "shared"
# The files of these folders take seconds. They come last, so that parallel workers end together.
QUICK = ("kirchhoff", "scattering", "logs", "formats", "survey", "earth", "job")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: QUICK.index(folder) if (folder := item.path.parent.name) in QUICK else -1)


@pytest.fixture(autouse=True)
def own_environment():
    """A test's own Dask cluster sets limits on threads, which would change the rounding in later subprocesses."""
    with patch.dict(os.environ):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference surveys and public files, which lies beside the checkout where there is one."""
    if not (SHARED / "surveys").is_dir():
        pytest.skip("the reference surveys are not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def flat_survey(tmp_path_factory):
    """One shot over flat layers. Tests only read its folder."""
    return write_survey(tmp_path_factory.mktemp("flat"), "flat")


@pytest.fixture(scope="session")
def line_survey(tmp_path_factory):
    return write_survey(tmp_path_factory.mktemp("line"), "line")


@pytest.fixture(scope="session")
def cube_survey(tmp_path_factory):
    return write_survey(tmp_path_factory.mktemp("cube"), "cube")
