"""Nothing is lost: not to a kill, a full disk, a changed job or a second run."""

import errno
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from small_surveys import write_survey

import kirchfwi
from kirchfwi.commands.invert import inversion_folder

INVERSION = '[inversion]\niterations = 3\nmethod = "conjugate-gradient"\n'
# It dies without warning just before the given file would be put in place.
KILLER = """
import os, sys, kirchfwi
def replace(source, target, original=os.replace):
    if str(target).endswith(sys.argv[3]):
        os._exit(9)
    original(source, target)
os.replace = replace
kirchfwi.invert(sys.argv[1], sys.argv[2])
"""


def results(folder):
    return [(folder / f"{name}.sgy").read_bytes() for name in ("vp", "vs", "rho")]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    survey = write_survey(tmp_path_factory.mktemp("survey"))
    survey.path.write_text(survey.path.read_text() + INVERSION)
    kirchfwi.invert(survey.path)
    return survey


@pytest.fixture
def copy(survey, tmp_path):
    """The survey with its finished run, moved elsewhere."""
    return shutil.copytree(survey.folder, tmp_path / "moved")


def test_a_killed_run_goes_on_to_the_same_result(survey, tmp_path):
    for moment in ("update-001.npz", "steps.json", "update-003.npz", "vs.sgy", "summary.json"):
        assert subprocess.run([sys.executable, "-c", KILLER, survey.path, tmp_path, moment]).returncode == 9
        assert not (tmp_path / "summary.json").exists()
    kirchfwi.invert(survey.path, tmp_path)
    assert results(tmp_path) == results(survey.folder / "out")
    assert (tmp_path / "kirchfwi.log").read_text().count("Update 2 took") == 1
    assert not list(tmp_path.rglob("*.partial*"))


def test_a_full_disk_loses_nothing(survey, tmp_path, monkeypatch):
    def fill(descriptor):
        if (tmp_path / "state" / "update-002.npz").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill)
        with pytest.raises(OSError, match="No space"):
            kirchfwi.invert(survey.path, tmp_path)
    kirchfwi.invert(survey.path, tmp_path)
    assert results(tmp_path) == results(survey.folder / "out")


def test_a_damaged_checkpoint_is_made_again(survey, copy):
    (copy / "out" / "vp.sgy").unlink()
    (copy / "out" / "state" / "update-002.npz").write_bytes(b"PK\x03\x04 cut")
    kirchfwi.invert(copy / "job.toml")
    assert results(copy / "out") == results(survey.folder / "out")


def test_a_finished_run_is_left_alone_even_when_moved(copy):
    before = (copy / "out" / "vp.sgy").stat().st_mtime_ns
    assert kirchfwi.invert(copy / "job.toml").summary["updates"]
    assert (copy / "out" / "vp.sgy").stat().st_mtime_ns == before


def test_further_outputs_need_no_new_updates(survey, copy):
    result = kirchfwi.invert(kirchfwi.read_job(copy / "job.toml", output={"properties": ["ip"]}), copy / "out")
    np.testing.assert_allclose(result.section("ip"), result.section("vp") * result.section("rho"), rtol=1e-5)
    assert results(copy / "out") == results(survey.folder / "out")
    assert (copy / "out" / "kirchfwi.log").read_text().count("Update 1 took") == 1


def test_a_changed_job_replaces_results_only_when_asked(survey, copy):
    job = kirchfwi.read_job(copy / "job.toml", inversion={"iterations": 1})
    with pytest.raises(kirchfwi.InputError, match=r"change to inversion\.iterations.*--overwrite"):
        kirchfwi.invert(job, copy / "out")
    assert results(copy / "out") == results(survey.folder / "out")
    assert len(kirchfwi.invert(job, copy / "out", overwrite=True).summary["updates"]) == 1
    assert not (copy / "out" / "state" / "update-002.npz").exists()


def test_an_input_changed_in_place_is_noticed(copy):
    path = copy / "radial.sgy"
    status, content = path.stat(), bytearray(path.read_bytes())
    content[-500] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(kirchfwi.InputError, match=r"change to data\.radial"):
        kirchfwi.invert(copy / "job.toml")


def test_an_unfinished_run_of_another_job_is_not_mixed_in(survey, tmp_path):
    assert kirchfwi.invert(survey.job(inversion={"damping": 1e4}), tmp_path, pause=True).pending == 1
    kirchfwi.invert(survey.path, tmp_path)
    assert results(tmp_path) == results(survey.folder / "out")


def test_two_runs_cannot_share_a_folder(survey, tmp_path):
    with inversion_folder(survey.job(), tmp_path), pytest.raises(kirchfwi.InputError, match="another run"):
        kirchfwi.invert(survey.path, tmp_path)


def test_other_files_are_never_replaced(survey, copy, tmp_path):
    (tmp_path / "vp.sgy").write_text("mine")
    with pytest.raises(kirchfwi.InputError, match="already holds vp.sgy"):
        kirchfwi.invert(survey.path, tmp_path)
    with pytest.raises(kirchfwi.InputError, match="is an input"):
        kirchfwi.model(copy / "job.toml", copy, overwrite=True)
    assert (tmp_path / "vp.sgy").read_text() == "mine"


def test_a_newer_format_is_refused(copy):
    path = copy / "out" / "state" / "invert.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "format": 99}))
    with pytest.raises(kirchfwi.InputError, match="newer kirchfwi"):
        kirchfwi.invert(copy / "job.toml")


def test_updates_of_an_earlier_start_are_worked_out_again_with_their_steps(flat_survey, tmp_path):
    job = flat_survey.job(inversion={"iterations": 2})
    kirchfwi.invert(job, tmp_path / "old", pause=True)
    kirchfwi.step(tmp_path / "old", 1, 0.8, 0.5)
    for path in (tmp_path / "old" / "state").glob("update-00?.npz"):
        with np.load(path) as stored:
            arrays = dict(stored)
        np.savez(path, **arrays | {"format": 1, "update": 0 * arrays["update"]})
    fresh = kirchfwi.invert(flat_survey.job(inversion={"iterations": 2, "steps": [[1, 0.8, 0.5]]}), tmp_path / "fresh")
    np.testing.assert_allclose(kirchfwi.invert(job, tmp_path / "old").section("vs"), fresh.section("vs"), rtol=1e-5)
