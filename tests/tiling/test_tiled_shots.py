"""Shot records in tiles give what they give whole, with wells that lie apart and with none."""

import numpy as np
import pytest
from small_surveys import CENTRE, errors

import kirchfwi
from kirchfwi.earth.filters import lowpass

ALONG = np.array([0.75**0.5, 0.5])


def detail(result, columns):
    logs = np.log([result.section(name)[columns] for name in ("vp", "vs", "rho")])
    return (lowpass(logs, 0.004, 35, 45) - lowpass(logs, 0.004, 4, 8))[..., 70:150]


def test_a_line_in_tiles_is_the_whole_line(line_survey, tmp_path):
    logs = str(line_survey.folder / "well.las")
    wells = [dict(zip("xy", (CENTRE + apart * ALONG).tolist(), strict=True), logs=logs) for apart in (-300, 300)]
    whole = kirchfwi.invert(kirchfwi.load(line_survey.job(wells=wells)))
    tiled = kirchfwi.invert(line_survey.job(wells=wells, grid={"tile_m": 900}), tmp_path)
    assert tiled.summary["tiles"]["columns"] == 2
    assert "Tying the wells together" in (tmp_path / "kirchfwi.log").read_text()
    assert tiled.verdict == "sound"
    assert [well["used"] for well in tiled.summary["wells"]] == [True, True]
    # The middle column, which is scored, lies on the border.
    np.testing.assert_allclose(errors(tiled), errors(whole), atol=0.03)
    apart = detail(tiled, slice(15, -15)) - detail(whole, slice(15, -15))
    assert apart.std(axis=(0, 2)).max() < 0.15 * detail(whole, slice(15, -15)).std()


@pytest.mark.slow
def test_tiles_pad_a_target_whose_edges_would_show(line_survey):
    """The earth is flat, so the columns at a target's edges should be those of its middle."""
    grid = {"target": [*(CENTRE - 260 * ALONG).tolist(), *(CENTRE + 260 * ALONG).tolist()]}
    cut, padded = (kirchfwi.invert(kirchfwi.load(line_survey.job(grid=grid | more))) for more in ({}, {"tile_m": 300}))
    assert padded.summary["tiles"]
    apart = [(detail(each, [0, -1]) - detail(each, [13])).std() / detail(each, [13]).std() for each in (cut, padded)]
    assert apart[1] < min(0.3, 0.6 * apart[0])


@pytest.mark.slow
def test_tiles_find_their_velocities_with_no_well(line_survey):
    whole, tiled = (
        kirchfwi.invert(kirchfwi.load(line_survey.job(wells=[], grid=keys))) for keys in ({}, {"tile_m": 600})
    )
    assert tiled.summary["tiles"]
    lows = [lowpass(np.log(each.section("vp")[15:-15]), 0.004, 2, 4)[:, 70:150] for each in (whole, tiled)]
    assert np.abs(lows[1] - lows[0]).mean() < 0.02
    assert np.corrcoef(*(detail(each, slice(15, -15))[0].ravel() for each in (whole, tiled)))[0, 1] > 0.9
