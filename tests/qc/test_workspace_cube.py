"""The workspace on a cube that is written directly, so that every value that it shows is known."""

import json
import runpy
from dataclasses import replace
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
import pytest
import segyio
from browser import chromium, pixel, plotted, settle, watched_page

import kirchfwi
from kirchfwi.commands.pages.view import viewing
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.qc.workspace.places import cut_at
from kirchfwi.qc.workspace.requests import Place
from kirchfwi.qc.workspace.stored import StoredRun

write_cube = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "time_workspace.py"))["write_cube"]
LINES, PLACES, SAMPLES = 24, 30, 120


@pytest.fixture
def cube(tmp_path):
    """A cube whose vp tells where a sample lies. Its lines are numbered in steps of 2, and a corner is missing."""
    grid = write_cube(tmp_path, LINES, PLACES, SAMPLES)
    line, place, sample = np.indices((LINES, PLACES, SAMPLES))
    numbers = {"inline": 100 + 2 * line[..., 0].ravel(), "crossline": 501 + place[..., 0].ravel()}
    live = (line + place)[..., 0] > 2
    values = (2000.0 + 100 * line + 3 * place + 0.5 * sample) * live[..., None]
    write_section(tmp_path / "vp.sgy", replace(grid, numbers=numbers, live=live.ravel()), values)
    return grid, np.where(live[..., None], values, np.nan)


def test_lines_and_slices_show_their_own_samples(cube, tmp_path):
    grid, values = cube

    def shown():
        return np.array(plotted(page, "#sections", "data[0].z.map((row) => [...row])"), float).T

    with chromium() as browser, watched_page(browser) as page, viewing(tmp_path) as address:
        page.goto(address)
        for kind, number, name, expected in (
            ("inline", 102, "Inline 102", values[1]),
            ("crossline", 520, "Crossline 520", values[:, 19]),
            ("time", 200, "Time slice at 200 ms", values[::-1, :, 50].T),
        ):
            page.select_option("#kind", kind)
            settle(page)
            page.fill("#number", str(number))
            page.keyboard.press("Enter")
            np.testing.assert_allclose(shown(), expected, atol=0.05)
            assert page.inner_text("#cut") == name
        assert plotted(page, "#sections", "layout.yaxis.range") == [99, 147]

        page.mouse.click(*pixel(page, "#map", *grid.positions[17, 9]))
        np.testing.assert_allclose(shown(), values[17], atol=0.05)
        assert page.input_value("#number") == "134"
        page.select_option("#kind", "wells")
        assert plotted(page, "#sections", "data.filter((t) => t.type == 'heatmap').map((t) => t.name)")[1:3] == [
            "A-1",
            "B-2",
        ]
        page.select_option("#kind", "horizon")
        level = shown()
        page.fill("#offset", "6")
        page.keyboard.press("Enter")
        np.testing.assert_allclose(np.nanmean(shown() - level), 0.75, atol=0.01)


def test_a_horizon_slice_follows_its_bed(cube, tmp_path):
    run = StoredRun(tmp_path, None)
    cut, _ = cut_at(run.cutter, Place(kind="horizon", offset_ms=40), 1.0)
    with segyio.open(tmp_path / "vs.sgy", ignore_geometry=True) as file:
        whole = file.trace.raw[:]
    samples = np.rint(run.cutter.scene.horizons["Dome"] / 0.004).astype(int) + 10
    expected = whole[np.arange(len(whole)), samples].reshape(LINES, PLACES)[::-1].T
    np.testing.assert_allclose(run.read("vs", cut), expected, rtol=1e-5)
    assert np.isnan(run.read("vs", cut_at(run.cutter, Place(kind="horizon", offset_ms=400), 1.0)[0])).all()


def test_wrong_requests_and_folders_are_refused(cube, tmp_path):
    def refusal(address, content, **headers):
        asked = Request(address, json.dumps(content).encode(), {"Content-Type": "application/json"} | headers)
        with pytest.raises(HTTPError) as caught:
            urlopen(asked)
        return caught.value.code, caught.value.read().decode()

    panels = {"panels": [{"layer": "vp"}]}
    with viewing(tmp_path) as address:
        assert refusal(address[:-2] + "/screen", panels)[0] == 403
        assert refusal(address + "screen", panels, Origin="http://127.0.0.1:1")[0] == 403
        assert refusal(address + "screen", {"panels": [{"layer": "../vp"}]}) == (400, "this run has no layer ../vp")
        assert refusal(address + "screen", panels | {"place": {"index": LINES}})[0] == 400
        assert refusal(address + "screen", {"panels": []})[0] == 400
        (tmp_path / "summary.json").rename(tmp_path / "kept.json")
        assert "has changed" in refusal(address + "screen", panels)[1]
    with pytest.raises(kirchfwi.InputError, match="no finished inversion"):
        kirchfwi.view(tmp_path)
    (tmp_path / "kept.json").rename(tmp_path / "summary.json")
    (tmp_path / "vp.sgy").write_bytes((tmp_path / "vp.sgy").read_bytes()[:9000])
    with pytest.raises(kirchfwi.InputError, match="cut short"):
        kirchfwi.view(tmp_path)
