from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference surveys and public files, which lies beside the checkout where there is one."""
    if not (SHARED / "surveys").is_dir():
        pytest.skip("the reference surveys are not in ../shared")
    return SHARED
