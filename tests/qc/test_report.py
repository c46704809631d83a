"""What the report and the tie editor make of a run, without a browser."""

import json
import re
import zlib
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest
from small_surveys import CENTRE

import kirchfwi
from kirchfwi.commands.pages.tie_editor import TieEditor
from kirchfwi.qc.content.ties import track_row
from kirchfwi.qc.drawing.figures import FINE, packed
from kirchfwi.qc.report.text import headline_match
from kirchfwi.qc.workspace.tie_edits import Drag, TieRequest, WellEdits, dragged

LEFT_OUT = [600.0, 680.0]


@pytest.fixture(scope="module")
def run(flat_survey, tmp_path_factory):
    well = {"logs": "well.las", "x": CENTRE[0], "y": CENTRE[1], "exclude_m": [LEFT_OUT]}
    return kirchfwi.invert(flat_survey.job(wells=[well], inversion={"iterations": 1}), tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def editor(run):
    return TieEditor(run.folder)


@pytest.fixture(scope="module")
def tie(editor):
    return editor._setup.tie.ties[0]


def test_the_report_shades_what_was_not_logged_or_not_trusted(run, tie):
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert page.index("Verdict: ") < page.index("Match at the wells, not blind") < page.index('id="result"')
    figure = json.loads(re.search(r'id="well-1".*?application/json">(.*?)</script>', page, re.DOTALL)[1])
    shades = {shape["name"]: (shape["y0"], shape["y1"]) for shape in figure["layout"]["shapes"]}
    assert shades["Log not trusted"] == pytest.approx(1000 * np.interp(LEFT_OUT, tie.well.depth, tie.well.times), abs=8)
    assert shades["No log"][0] == pytest.approx(1000 * tie.well.logged[1], abs=4)


def test_only_blind_wells_give_a_headline_that_is_called_blind():
    def well(correlation, blind, used):
        return {"blind": blind, "used": used, "scores": {"vp": {"correlation": correlation}}}

    wells = [well(0.9, False, True), well(0.1, False, False)]
    assert headline_match(wells)[:2] == ("Match at the wells, not blind", "0.90")
    assert headline_match([*wells, well(0.5, True, False)])[:2] == ("Match at the blind wells", "0.50")
    assert headline_match([]) is None


def test_the_tie_of_one_stack_has_no_gathers(tie):
    stack = replace(tie.first, angles=np.zeros(1), observed=tie.first.observed[:1], synthetic=tie.first.synthetic[:1])
    pictures = [
        sum(plot.values is not None for plot in track_row(replace(tie, channels={"pp": each})).plots)
        for each in (tie.first, stack)
    ]
    assert pictures == [2, 0]


def test_a_pin_joins_like_events_and_keeps_a_drift(tie):
    times = 1000 * tie.times
    event = times[np.where((times > 350) & (times < 550), tie.first.stacks[1], np.inf).argmin()]
    late = replace(tie.first, stacks=np.array([np.roll(tie.first.stacks[1], 3), tie.first.stacks[1]]))
    shown, drag = (
        replace(tie, channels={"pp": late}, stretch=0 * times),
        Drag(tool="pin", from_ms=event + 3, to_ms=event + 9),
    )
    edits = dragged(WellEdits(shift_ms=2), drag, shown)
    ((depth, time),) = edits.pins
    assert time - 1000 * np.interp(depth, tie.well.depth, tie.well.times) == pytest.approx(12, abs=0.3)
    assert edits.shift_ms is None
    moved = dragged(WellEdits(), Drag(tool="shift", from_ms=300, to_ms=304), replace(shown, stretch=0.02 * tie.times))
    depths, wanted = np.transpose(moved.pins)
    np.testing.assert_allclose(wanted - 1000 * np.interp(depths, tie.well.depth, tie.well.times), [4] * 5, atol=0.2)


def test_saved_edits_add_to_those_of_the_job_and_replace_no_file(run, editor):
    shown = editor.show(TieRequest(drag=Drag(tool="window", from_ms=560.2, to_ms=250)))
    asked = TieRequest(edits=shown["edits"])
    first, second = (editor.save(asked)["path"] for _ in range(2))
    assert first != second
    (well,) = kirchfwi.read_job(first).wells
    assert (well.window_ms, well.exclude_m) == ((250, 560), (tuple(LEFT_OUT),))
    (found,) = kirchfwi.tie_wells(kirchfwi.load(second)).summary["ties"]["wells"]
    figures = " / ".join(f"{channel['stack_correlation']:.3f}" for channel in found["channels"].values())
    assert figures == shown["wells"][0]["correlations"] != editor.show(TieRequest())["wells"][0]["correlations"]
    with pytest.raises(kirchfwi.InputError, match="no well ties"):
        editor.save(TieRequest(edits=[WellEdits(leave_out=True)]))
    assert editor.show(TieRequest(edits=[WellEdits(leave_out=True)]))["tracks"] is None


@pytest.mark.parametrize("seed", range(4))
def test_a_packed_array_keeps_its_values_its_gaps_and_its_zeros(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, np.nan, 1, 1], (7, 30)) * rng.standard_normal((7, 30)) * 10.0 ** rng.integers(-9, 9)
    found = packed(values)
    low, high = np.frombuffer(zlib.decompress(b64decode(found["packed"])), np.uint8).astype(int).reshape(2, 7, 30)
    again = np.where(low + 256 * high > FINE, np.nan, found["least"] + found["step"] * (low + 256 * high))
    np.testing.assert_allclose(again, values, rtol=0, atol=0.501 * found["step"])
    assert np.abs(again[values == 0]).max() < 1e-6 * found["step"]
