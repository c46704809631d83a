"""The workspace and the report of the demo, in a real browser."""

import csv
import json
import shutil

import lasio
import numpy as np
import pytest
import segyio
from browser import FORMULA, NAME, chromium, drag, pixel, plotted, settle, watched_page

import kirchfwi
from kirchfwi.commands.demo_survey import ORIGIN, write_demo_survey
from kirchfwi.commands.pages.view import viewing
from kirchfwi.findings import Finding
from kirchfwi.qc.drawing.figures import COARSE

TABLES = f"""
[background]
horizons = "horizons.csv"
[output]
depth = true
maps = true
[[output.facies]]
name = "{FORMULA}"
below = {{ vpvs = 1.7, rho = 2100 }}
mean = {{ vp = 2900, vs = 1740, rho = 1980 }}
spread = {{ vp = 100, vs = 70, rho = 30 }}
[[output.facies]]
name = '{NAME}'
curve = "Lith"
codes = [0, 3]
"""
# The first column of the demo's grid lies this many m before its origin.
MARGIN = 100


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo with horizons, tops and facies, all with names that a page or a spreadsheet could take for code."""
    folder = tmp_path_factory.mktemp("demo")
    write_demo_survey(folder)
    for path in folder.glob("*.las"):
        logs = lasio.read(path)
        logs.append_curve("LITH", np.where(logs["VP"] < 1.9 * logs["VS"], 0, 7))
        logs.write(str(path))
    along = np.arange(0, 2401, 100.0)
    uplift = 46 * (np.exp(-(((along - 1200) / 650) ** 2)) - 0.5)
    picks = [
        [name, ORIGIN[0] + x, ORIGIN[1], time - up]
        for name, time in ((NAME, 555), ("kind", 680))
        for x, up in zip(along, uplift, strict=True)
    ]
    for name, rows in (
        ("horizons", [["horizon", "x", "y", "time_ms"], *picks]),
        ("tops", [["name", "md_m"], [FORMULA, 765]]),
    ):
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    job = (folder / "job.toml").read_text().replace('"west.las"', f'"west.las"\nname = \'{NAME}\'\ntops = "tops.csv"')
    (folder / "job.toml").write_text(job + TABLES)
    return kirchfwi.invert(folder / "job.toml")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


def pictures(page, selector="#sections"):
    """Give the first picture of each plot as (across, down)."""
    script = (
        "data.filter((t, k) => t.type == 'heatmap' && data[k - 1]?.xaxis != t.xaxis).map((t) => t.z.map((r) => [...r]))"
    )
    return [np.array(rows, float).T for rows in plotted(page, selector, script)]


def words(page, selector):
    settle(page)
    return page.locator(f"{selector} svg text").all_text_contents()


def test_sections_zoom_together_and_give_their_values(demo, page):
    with viewing(demo.folder) as address:
        page.goto(address)
        assert "Verdict: sound" in page.inner_text("aside")
        page.select_option("[aria-label='Panel 3']", "pp-residual")
        vp, seismic, residual = pictures(page)
        np.testing.assert_allclose(vp, demo.section("vp"), atol=0.05)
        np.testing.assert_allclose(seismic - residual, demo.section("pp-modelled"), atol=2e-5)
        assert residual[40:-40].std() < 0.3 * seismic[40:-40].std()
        assert {FORMULA, NAME[:19] + "…", NAME[:23] + "…", "kind", "Crest (blind)"} <= set(words(page, "#sections"))

        page.mouse.move(*pixel(page, "#sections", 1000, 600))
        page.wait_for_selector("#cursor:has-text('PP residual')")
        assert f"vp: {demo.section('vp')[80, 150]:.0f} m/s" in page.inner_text("#cursor")
        drag(page, pixel(page, "#sections", 900, 500, 1), pixel(page, "#sections", 1700, 700, 1))
        for axes, ends in (("x", [900, 1700]), ("y", [700, 500])):
            ranges = plotted(page, "#sections", f"['', 2, 3].map((n) => layout['{axes}axis' + n].range)")
            np.testing.assert_allclose(ranges, [ends] * 3, atol=12)

        # A well's strip is its log, in the colours of the section.
        page.locator("[aria-label='Lowest colour']").first.fill("2600")
        page.keyboard.press("Enter")
        traces = "data.filter((t) => t.type == 'heatmap' && t.xaxis == 'x')"
        assert plotted(page, "#sections", f"{traces}.map((t) => t.zmin)") == [2600] * 4
        assert plotted(page, "#sections", "layout.xaxis.range[0]") > 800
        page.check("#depth")
        strip = f"{traces}.filter((t) => t.name == 'Crest').map((t) => t.z[Math.round((748 - t.y0) / t.dy)][3])"
        assert plotted(page, "#sections", strip) == [pytest.approx(2907, rel=0.03)]
        levels = plotted(page, "#sections", "data[0].z.map((_, k) => data[0].y0 + k * data[0].dy)")
        with segyio.open(demo.folder / "vp-depth.sgy", ignore_geometry=True) as file:
            written = np.interp(levels, file.samples, file.trace[100])
        assert np.nanmedian(np.abs(pictures(page)[0][100] - written)) < 10


def test_a_polygon_on_the_crossplot_lights_up_the_gas(demo, page):
    with viewing(demo.folder) as address:
        page.goto(address)
        page.click("#show-crossplot")
        page.select_option("#across", "rho")
        assert plotted(page, "#crossplot", "data.filter((t) => t.mode == 'markers').length") == 3
        corners = [(1960, 1.8), (2130, 1.8), (2130, 1.6), (1960, 1.6)]
        drag(page, *(pixel(page, "#crossplot", *corner) for corner in corners))
        lit = np.isnan(np.array(plotted(page, "#sections", "data[1].z.map((row) => [...row])"), float).T)
        rho, ratio = demo.section("rho"), demo.section("vpvs")
        assert lit[(rho < 2127) & (ratio < 1.79)].all()
        assert not lit[(rho > 2133) | (ratio > 1.81)].any()
        assert lit[104, 149]
        assert page.inner_text("#chosen").startswith(f"{lit.mean():.1%}")
        page.select_option("[aria-label='Panel 1']", "facies")
        assert pictures(page)[0][104, 149] == 1
        assert FORMULA in words(page, "#sections")


@pytest.mark.slow
def test_a_finding_leads_to_its_place(demo, page, tmp_path):
    folder = shutil.copytree(demo.folder, tmp_path / "run")
    findings = [
        Finding("gain", "the radial", "It was undone.", "", component="radial"),
        Finding("bad-hole", NAME, NAME, FORMULA, {NAME: 1}, "doubtful", "East", times=(0.5, 0.6)),
    ]
    changed = demo.summary | {"verdict": "doubtful", "findings": [finding.summary for finding in findings]}
    (folder / "summary.json").write_text(json.dumps(changed))
    with viewing(folder) as address:
        page.goto(address)
        assert page.inner_text(".verdict").split()[:5] == ["Verdict:", "doubtful", "Not", "mended:", "bad-hole."]
        assert page.locator("[data-finding]").all_inner_texts() == [NAME, "the radial"]
        page.click("[data-finding='0']")
        across, down = plotted(page, "#sections", "[layout.xaxis.range, layout.yaxis.range]")
        assert np.mean(across) == pytest.approx(1950 + MARGIN, abs=13)
        assert down == [680, 420]
        page.click("[data-finding='1']")
        assert {"PS seismic", "PS residual"} <= set(words(page, "#sections"))


@pytest.mark.slow
def test_a_folder_from_before_the_workspace_opens(demo, page, tmp_path):
    folder = shutil.copytree(
        demo.folder, tmp_path / "run", ignore=shutil.ignore_patterns("*.npz", "p[ps]-*", "facies*")
    )
    old = {key: value for key, value in demo.summary.items() if key not in ("verdict", "findings", "facies")}
    (folder / "summary.json").write_text(json.dumps(old))
    with viewing(folder) as address:
        page.goto(address)
        assert "No verdict" in page.inner_text("aside")
        assert {FORMULA, "kind", "East", "vp/vs"} <= set(words(page, "#sections"))


@pytest.mark.slow
def test_the_report_opens_with_the_verdict_a_section_and_the_match(demo, page):
    path = demo.folder / "report.html"
    assert path.stat().st_size < 10e6
    page.goto(path.as_uri())
    assert page.inner_text("main").startswith("Verdict: sound")
    assert "Match at the blind wells" in page.inner_text(".match")
    assert NAME in page.inner_text(".match")
    for part in (".match", "#verdict .figure"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 860
    vp = demo.section("vp")
    np.testing.assert_allclose(pictures(page, "#verdict .figure")[0], vp, atol=0.51 * np.ptp(vp) / COARSE)
    for title, shown in (("In depth", "Depth (m)"), ("Maps", "Density"), ("Facies", FORMULA), ("Images", "PS")):
        link = page.locator(f"nav a:text-is('{title}')")
        link.click()
        assert shown in words(page, link.get_attribute("href"))


def test_gas_given_by_its_mean_and_spread_is_found_at_the_blind_well(demo):
    facies = demo.summary["facies"]
    assert [entry["name"] for entry in facies["classes"]] == [FORMULA, NAME, "other"]
    confusion = np.array(facies["confusion"])
    assert confusion[0, 0] >= 0.8 * confusion[0].sum() > 4
    assert confusion[1:, 0].sum() <= 0.02 * confusion[1:].sum()
    assert np.trace(confusion) > 0.85 * confusion.sum()
    probabilities = np.array([demo.section(entry["section"]) for entry in facies["classes"]])
    np.testing.assert_allclose(probabilities.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_array_equal(probabilities.argmax(axis=0) + 1, demo.section("facies"))
    with next(demo.folder.glob("thickness-1-*.csv")).open() as file:
        heading, *rows = csv.reader(file)
    assert not any(name.startswith(("=", "<")) for name in heading)
    gas = np.array(rows, float)[:, 4]
    # The reservoir is 40 m thick, and holds gas within 200 to 330 m of the crest.
    assert gas[104] == pytest.approx(40, abs=8)
    assert gas[np.abs(12.5 * np.arange(len(gas)) - 1200 - MARGIN) > 400].max() < 3


@pytest.mark.slow
def test_a_tie_is_edited_and_its_saved_job_gives_the_same_figures(demo, page, tmp_path):
    job = demo.folder.parent / "job.toml"
    own, synthetic, seismic = job.read_bytes(), 5, 6

    def along(tool, start, end, plot=synthetic):
        page.click(f"[data-tool={tool}]")
        x, y = pixel(page, "#tracks", None, start, plot)
        drag(page, (x, y), (x + 30, pixel(page, "#tracks", None, end, plot)[1]))

    def figures():
        settle(page)
        return [text.split(" / ") for text in page.locator("#editing td:nth-child(2)").all_inner_texts()]

    def peak(plot, top, base):
        """Give the time of the highest peak of a wiggle."""
        lines = f"data.filter((t) => t.xaxis == 'x{plot + 1}' && t.mode == 'lines')"
        times, values = np.array(plotted(page, "#tracks", f"{lines}.map((t) => [[...t.y], [...t.x]])[0]"))
        return times[np.where((times > top) & (times < base), values, -9).argmax()]

    with viewing(demo.folder) as address:
        page.goto(address)
        page.click("#show-ties")
        start, event = figures(), peak(seismic, 280, 340)
        assert [float(well[0]) for well in start] == [well["correlation"] for well in demo.summary["ties"]["wells"]]
        assert page.inner_text("#tie-name") == NAME

        along("shift", 500, 516)
        assert float(figures()[0][0]) < 0.5
        assert peak(synthetic, 280, 350) == pytest.approx(event + 16, abs=3)
        along("pin", event + 13, event - 3)
        assert float(figures()[0][0]) > 0.95
        assert page.inner_text("#edits").startswith("Pin")
        along("pin", 700, 320)
        assert "would change its velocities" in page.inner_text("#tie-status")
        along("window", 250, 800)
        page.click("[data-well='2']")
        along("exclude", 600, 700, 1)
        page.click("#take-back")
        settle(page)
        assert page.inner_text("#edits") == ""
        along("exclude", 350, 450, 1)
        page.click("[data-well='0']")
        page.check("#leave-out")
        shown = figures()
        assert shown != start
        page.click("#save")
        page.wait_for_selector("#saved pre")

    saved = kirchfwi.read_job(demo.folder / "ties-1.toml")
    assert saved.wells[0].window_ms == pytest.approx((250, 800), abs=3)
    assert (saved.wells[0].name, saved.wells[0].leave_out, len(saved.wells[2].exclude_m)) == (NAME, True, 1)
    assert job.read_bytes() == own
    wells = kirchfwi.tie_wells(demo.folder / "ties-1.toml", tmp_path).summary["ties"]["wells"]
    assert [[f"{each['stack_correlation']:.3f}" for each in well["channels"].values()] for well in wells] == shown
    assert [well["used"] for well in wells] == [False, False, True]
