"""A starting model in depth is converted or refused, and never read as time."""

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose

from kirchfwi.errors import InputError
from kirchfwi.formats.section_files import depth_sign, read_sections

DEPTH = 20.0 * np.arange(76)


def saved(path, values, step=20_000, text="INTERVAL VELOCITY IN DEPTH"):
    segyio.tools.from_array2D(path, np.tile(values, (2, 1)).astype("f"), dt=step)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.text[0] = segyio.tools.create_text_header({1: text})
    return path


@pytest.mark.parametrize(("step", "size"), [(20_000, 1), (20, 1000)])
def test_sections_in_depth_are_refused_or_taken_to_time(tmp_path, step, size):
    paths = {
        "vp": saved(tmp_path / "a.sgy", np.where(DEPTH < 600, 3000, 4000) / size, step),
        "vs": saved(tmp_path / "b.sgy", 1000 + DEPTH, step),
    }
    with pytest.raises(InputError, match='a.sgy is in depth.*"in depth".*`domain = "depth"`'):
        read_sections(paths)
    found = read_sections(paths, "depth")
    for name, expected in (("vp", [3000, 4000, 4000]), ("vs", [1300, 1600, 2000])):
        assert_allclose(np.interp([0.2, 0.4, 0.6], found[name].times, found[name].values[1]), expected, rtol=1e-4)


def test_the_job_overrules_the_header(tmp_path):
    assert read_sections({"vp": saved(tmp_path / "a.sgy", 2000 + DEPTH)}, "time")["vp"].interval == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("header", "name", "deep"),
    [
        ("C05 DOMAIN: DEPTH   INPUT SAMPLE RATE 4 MS", "a", True),
        ("SAMPLE INTERVAL: 12.5 M", "a", True),
        ("Depth min: -4000.00 max: 0.00 delta: 4000.00", "a", True),
        ("FINAL DEPTH VELOCITY MODEL", "a", True),
        ("", "line7-migvel-depth", True),
        ("PSDM DEPTH VELOCITY MODEL, CONVERTED TO TIME", "a", False),
        ("PRESTACK DEPTH MIGRATION VELOCITIES. SAMPLE INTERVAL 4 MS. WATER DEPTH 90 M", "depth", False),
        ("Time min: -4000.00 max: 0.00. SOURCE DEPTH 6 M. BIN INTERVAL 25 M", "a", False),
        ("SHOT INTERVAL 25 M, CABLE DEPTH 8 M, WATER DEPTH RANGE 80-90 M", "a", False),
    ],
)
def test_what_a_header_says_of_its_domain(header, name, deep):
    assert bool(depth_sign(header, name)) == deep
