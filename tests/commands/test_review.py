"""Pausing, stepping, and the review page in a real browser."""

import html
import json
import shutil
import tomllib
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
from browser import NAME, chromium, plotted, settle, watched_page
from small_surveys import CENTRE

import kirchfwi
from kirchfwi.commands.pages.review import serving
from kirchfwi.commands.step import choosing

QUICK = {"iterations": 2, "damping": 20}


def job_of(survey, **inversion):
    return survey.job(
        wells=[{"logs": "well.las", "x": CENTRE[0], "y": CENTRE[1], "name": NAME}], inversion=QUICK | inversion
    )


@pytest.fixture(scope="module")
def first_pause(line_survey, tmp_path_factory):
    return kirchfwi.invert(job_of(line_survey), tmp_path_factory.mktemp("paused"), pause=True)


@pytest.fixture
def paused(first_pause, tmp_path):
    return shutil.copytree(first_pause.folder, tmp_path / "run")


@pytest.fixture
def page():
    with chromium() as browser, watched_page(browser) as page:
        yield page


def test_a_pause_leaves_a_panel_and_no_result(first_pause):
    assert first_pause.pending == 1
    assert (first_pause.folder / "panel-001.png").read_bytes().startswith(b"\x89PNG")
    assert not (first_pause.folder / "vp.sgy").exists()


def test_recorded_steps_repeat_the_run(line_survey, paused, tmp_path):
    assert kirchfwi.step(paused, 0.5, 1.2, 0).pending == 2
    with pytest.raises(kirchfwi.InputError, match="interpreter's choices"):
        kirchfwi.invert(job_of(line_survey, damping=5), paused)
    chosen = kirchfwi.step(paused, 1, 0.8, 0)
    assert [update["steps"] for update in chosen.summary["updates"]] == [[0.5, 1.2, 0], [1, 0.8, 0]]
    again = kirchfwi.invert(
        job_of(line_survey, **tomllib.loads(chosen.summary["repeat"])), tmp_path / "again", pause=True
    )
    for name in ("vp", "vs", "rho"):
        np.testing.assert_array_equal(again.section(name), chosen.section(name))
    assert (
        np.abs(np.diff(np.log(chosen.section("rho")), 2)).max()
        < 0.1 * np.abs(np.diff(np.log(chosen.section("vs")), 2)).max()
    )
    with pytest.raises(kirchfwi.InputError, match="is finished"):
        kirchfwi.step(paused)
    assert kirchfwi.step(paused, undo=True).pending == 2
    assert not (paused / "vp.sgy").exists()


@pytest.mark.parametrize(
    ("keys", "message"), [({"vp": np.nan}, "within"), ({"vs": 99}, "within"), ({"undo": True}, "none to undo")]
)
def test_a_wrong_choice_changes_nothing(paused, keys, message):
    with pytest.raises(kirchfwi.InputError, match=message):
        kirchfwi.step(paused, **keys)
    assert not (paused / "state" / "choices.json").exists()


def test_the_preview_predicts_the_misfit_of_any_steps(paused):
    from kirchfwi.inversion.misfit import products

    with choosing(paused) as session:
        preview, run, steps = session.preview(), session.run, (0.6, 1.3, -0.5)
        linear = run.solver.linearize(run.state)[0]
        change = sum(
            step * part for step, part in zip(steps, run.solver.by_property(run.proposal().update), strict=True)
        )
        (rest, cross), (_, own) = linear.dataset.parts.total(products, linear.trial, linear.weights, [change])[0]
    assert preview.misfit(steps) == pytest.approx(np.sqrt((rest - 2 * cross + own) / rest), rel=1e-3)
    assert preview.misfit(preview.least_misfit) <= preview.misfit((1, 1, 1)) < 0.73


def test_an_interpreter_drives_a_run_in_the_browser(paused, page):
    def state():
        settle(page)
        pictures = page.locator("[data-page=view]:visible .hm image").evaluate_all(
            "all => all.map((i) => i.href.baseVal)"
        )
        return pictures, plotted(page, "#wells .figure", "[...data[5].x]"), page.inner_text("#misfit"), match()

    def match():
        return page.locator("[data-match] td").all_inner_texts()[1:]

    with choosing(paused) as session:
        expected = session.preview().misfit((1, 0.4, 1))
    with serving(paused) as address:
        page.goto(address)
        assert NAME[:19] in page.inner_text("#wells")
        before = state()
        # The seismic and the logs are on the screen together.
        for figure in page.locator(".figure:visible").all():
            box = figure.bounding_box()
            assert box["x"] + box["width"] <= 1536
            assert 150 < box["height"] <= 860 - box["y"]
        page.locator("#vs").fill("0.4")
        after = state()
        # The data stay as they are, and so do vp and density.
        assert [a == b for a, b in zip(before[0], after[0], strict=True)] == [1, 0, 0, 1, 0, 0, 1, 0, 1, 0]
        assert after[1] != before[1]
        assert after[2] == f"Misfit {expected:.1%}"
        page.locator("#vs").fill("0")
        assert float(match()[1]) < float(before[3][1]) - 0.3
        assert match()[::2] == before[3][::2]
        page.click("button.best")
        assert state() == before
        page.locator("[data-tab=view]").last.click()
        assert len(set(state()[0])) == 6

        for button, heading in (
            ("#accept", "Update 2"),
            ("#undo", "Update 1"),
            ("#accept", "Update 2"),
            ("#accept", "Finished"),
        ):
            if button == "#accept":
                page.locator("#rho").fill("0.7")
                shown = match()
            page.click(button)
            page.wait_for_selector(f"h1:text('{heading}')")
            page.wait_for_load_state()
        page.click("text=Open the report")
        assert NAME in page.inner_text("#wells")
    summary = json.loads((paused / "summary.json").read_text())
    assert summary["repeat"] == "steps = [[1.0, 1.0, 0.7], [1.0, 1.0, 0.7]]"
    scores = [summary["wells"][0]["scores"][name]["correlation"] for name in ("vp", "vs", "rho")]
    assert list(map(float, shown)) == pytest.approx(scores, abs=0.006)
    assert html.escape("</script>") in (paused / "report.html").read_text()


def test_only_the_holder_of_the_address_is_served(paused):
    with serving(paused) as address:
        parts, choice = urlsplit(address), json.dumps({"taken": 0, "steps": [1, 1, 1]})

        def status(path, body=None, **headers):
            connection = HTTPConnection(parts.hostname, parts.port)
            connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"} | headers)
            return connection.getresponse().status

        assert parts.hostname == "127.0.0.1"
        assert status(parts.path) == 200
        assert {status("/"), status("/accept", choice), status(parts.path[:-2] + "/")} == {403}
        assert status(parts.path, Host="elsewhere.example") == 403
        assert status(parts.path + "accept", choice, Origin="http://127.0.0.1:1") == 403
        assert status(parts.path + "accept", choice, **{"Content-Type": "text/plain"}) == 415
        assert {status(parts.path + name) for name in ("kirchfwi.log", "../state/invert.json", "report.html")} <= {
            400,
            404,
        }
        for body in (
            '{"taken": 1, "steps": [1, 1, 1]}',
            '{"taken": 0, "steps": [1, NaN, 1]}',
            '{"taken": 0}',
            "[]",
            "{",
        ):
            assert status(parts.path + "accept", body) == 400
        with pytest.raises(kirchfwi.InputError, match="another run"):
            kirchfwi.step(paused)
    assert not (paused / "state" / "choices.json").exists()


def test_a_cube_is_reviewed_on_lines_and_slices(cube_survey, tmp_path, page):
    kirchfwi.invert(cube_survey.job(grid={"spacing_m": 50}), tmp_path, pause=True)
    with serving(tmp_path) as address:
        page.goto(address)
        for view in ("Inline", "Crossline", "Line through the wells", "Time slice"):
            page.locator(f"[data-tab=view]:has-text('{view}')").first.click()
            settle(page)
            assert page.locator("[data-page=view]:visible .hm image").count() >= 4
