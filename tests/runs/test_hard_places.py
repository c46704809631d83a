"""Machines as they are found: no locks, nowhere to write, and little memory."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kirchfwi
from kirchfwi.runs.lock import acquire

fcntl, resource = pytest.importorskip("fcntl"), pytest.importorskip("resource")
NO_LOCKS = """
import errno, fcntl, os, pathlib, sys
def refuse(*_):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = refuse
from kirchfwi.runs.lock import acquire
lock = acquire(pathlib.Path(sys.argv[1]))
os._exit(0)
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_locks_a_folder_still_has_one_run_at_a_time(no_locks, tmp_path):
    lock = acquire(tmp_path / "state")
    with pytest.raises(kirchfwi.InputError, match="another run is using.*If that run was killed, delete"):
        acquire(tmp_path / "state")
    lock.release()
    acquire(tmp_path / "state").release()


@pytest.mark.parametrize("no_locks", [errno.ENOLCK], indirect=True)
def test_without_locks_a_job_runs_after_one_that_was_killed(no_locks, flat_survey, tmp_path):
    subprocess.run([sys.executable, "-c", NO_LOCKS, tmp_path / "state"], check=True)
    assert (tmp_path / "state" / "running").exists()
    assert kirchfwi.migrate(flat_survey.path, tmp_path).section("pp").any()


def test_a_read_only_install_needs_no_home(flat_survey, tmp_path):
    # Permissions do not stop root, but a file in the place of each folder does.
    package = shutil.copytree(
        Path(kirchfwi.__file__).parent, tmp_path / "site" / "kirchfwi", ignore=shutil.ignore_patterns("__pycache__")
    )
    for path in (tmp_path / "home", *(module.with_name("__pycache__") for module in package.rglob("__init__.py"))):
        path.touch()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "NUMBA_CACHE", "MPL"))}
    done = subprocess.run(
        [sys.executable, "-m", "kirchfwi", "migrate", flat_survey.path, "--out", tmp_path / "out"],
        cwd=package.parent,
        env=kept | {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(package.parent)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1
    assert (tmp_path / "out" / "pp.sgy").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to its limit on addresses")
def test_a_grid_over_the_shell_s_limit_is_refused(line_survey, tmp_path):
    folder = shutil.copytree(line_survey.folder, tmp_path / "survey")
    (folder / "job.toml").write_text(
        line_survey.path.read_text().replace("spacing_m = 20", "spacing_m = 0.125\ninterval_ms = 0.5")
    )
    done = subprocess.run(
        [sys.executable, "-m", "kirchfwi", "invert", folder / "job.toml", "--out", tmp_path / "out"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30)),
        env=os.environ | {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "over the limit of" in done.stderr
