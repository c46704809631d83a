import json
import subprocess
import sys

import pytest
from small_surveys import write_survey

import kirchfwi


def run(*arguments):
    return subprocess.run([sys.executable, "-m", "kirchfwi", *map(str, arguments)], capture_output=True, text=True)


def test_help_imports_nothing_heavy():
    script = "import sys, kirchfwi.cli; print(*sorted({'numpy', 'pydantic', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == ""
    shown = run("--help").stdout
    for command in (
        "demo",
        "invert",
        "migrate",
        "model",
        "tie",
        "velocities",
        "review",
        "step",
        "inspect",
        "crosstalk",
    ):
        assert command in shown


def test_every_public_name_loads():
    assert all(getattr(kirchfwi, name) is not None for name in kirchfwi.__all__)


def test_the_demo_finds_the_gas_at_its_blind_well(tmp_path):
    done = run("demo", "--out", tmp_path)
    assert (done.returncode, done.stderr) == (0, "kirchfwi: verdict: sound\n")
    assert str(tmp_path / "report.html") in done.stdout
    (blind,) = (well for well in json.loads((tmp_path / "summary.json").read_text())["wells"] if well["blind"])
    assert blind["scores"]["vp"]["error"] < 0.5


def test_the_verdict_comes_last_and_strict_makes_it_a_status(flat_survey, tmp_path):
    done = run("invert", flat_survey.path, "--out", tmp_path, "--strict")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (0, "kirchfwi: verdict: sound")
    survey = write_survey(tmp_path / "no well")
    survey.path.write_text(survey.path.read_text().partition("[[wells]]")[0] + "[inversion]\niterations = 1\n")
    done = run("invert", survey.path, "--strict")
    assert (done.returncode, (survey.folder / "out" / "vp.sgy").exists()) == (3, True)
    assert "uncalibrated" in done.stderr.splitlines()[-1]
    assert run("invert", survey.path).returncode == 0


def test_the_demo_keeps_off_other_files(tmp_path):
    (tmp_path / "job.toml").write_text("mine")
    with pytest.raises(kirchfwi.InputError, match="already holds"):
        kirchfwi.demo(tmp_path, overwrite=True)


@pytest.mark.parametrize("command", ["invert", "inspect", "review"])
def test_bad_input_exits_2_without_a_traceback(command, tmp_path):
    done = run(command, tmp_path / "nothing")
    assert done.returncode == 2
    assert "nothing" in done.stderr
    assert "Traceback" not in done.stderr


def test_inspect_gives_json_and_a_plot(line_survey, tmp_path):
    found = json.loads(
        run("inspect", line_survey.folder / "radial.sgy", "--json", "--plot", tmp_path / "fold.png").stdout
    )
    assert (found["samples"], found["interval_ms"]) == (330, 4)
    assert (tmp_path / "fold.png").read_bytes().startswith(b"\x89PNG")


def test_tie_writes_panels_and_wavelets_beside_the_results(flat_survey, tmp_path):
    assert run("tie", flat_survey.path, "--out", tmp_path).returncode == 0
    names = {path.name for path in tmp_path.iterdir()}
    assert names >= {"tie.json", "tie-1-Test-1.png", "tie-1-Test-1.pdf", "wavelet-vertical.txt", "wavelet-radial.txt"}
