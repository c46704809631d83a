"""Shot records in tiles give what they give whole, with wells that lie apart and with none."""

from dataclasses import replace

import numpy as np
import pytest
from small_surveys import CENTRE, errors, write_survey

import kirchfwi
from kirchfwi.conditioning.statics import shift_traces
from kirchfwi.conditioning.stations.measured import Measured, MeasuredStations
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


def test_a_station_is_measured_mostly_by_the_tile_that_sees_most_of_it():
    def area(places, fold, delay):
        positions, ones = np.outer(places, [1.0, 0]), np.ones(len(places))
        shots = MeasuredStations(positions, np.array(fold, float), delay * ones[:, None], delay * np.ones((2, 2, 5)))
        return Measured(shots, replace(shots, delays=np.outer(ones, [delay, 3 * delay])), delay)

    parts = area([0, 100], [9, 9], 0.01), area([100, 200], [3, 9], 0.02)
    joined = Measured.joined([Measured.from_arrays(part.arrays) for part in parts])
    np.testing.assert_allclose(joined.statics.shots, [[0, 0, 0.01], [100, 0, 0.011], [200, 0, 0.02]])
    np.testing.assert_allclose(joined.receivers.table(1)[:, 2], [0.03, 0.033, 0.06])
    np.testing.assert_allclose(joined.filters.taps[1][0, :, 0], [0.01, 0.011, 0.02], rtol=1e-6)
    assert joined.shots.table(1).shape == (0, 3)


@pytest.mark.slow
def test_all_tiles_take_out_the_same_statics(tmp_path):
    def late(records):
        geometry, random = records.geometry, np.random.default_rng(3)
        shot, receiver = (random.uniform(-0.004, 0.004, n.max() + 1)[n] for n in (geometry.shots, geometry.stations))
        pairs = zip(records.traces, (shot + receiver, shot + 2 * receiver), strict=True)
        return np.array([shift_traces(traces, records.interval, shifts, None) for traces, shifts in pairs])

    survey = write_survey(tmp_path, "line", late)
    whole, tiled = (
        kirchfwi.invert(kirchfwi.load(survey.job(conditioning={"residual_statics": True}, grid=keys)))
        for keys in ({}, {"tile_m": 900})
    )
    assert tiled.summary["tiles"]["columns"] == 2
    for name in ("shot_statics_rms_s", "receiver_p_statics_rms_s"):
        assert tiled.summary["conditioning"][name] == pytest.approx(whole.summary["conditioning"][name], rel=0.1)
        assert tiled.summary["conditioning"][name] == pytest.approx(0.004 / 3**0.5, rel=0.3)
    apart = detail(tiled, slice(15, -15)) - detail(whole, slice(15, -15))
    assert apart.std(axis=(0, 2)).max() < 0.15 * detail(whole, slice(15, -15)).std()


@pytest.mark.slow
def test_a_cube_in_tiles_is_the_whole_cube(cube_survey, tmp_path):
    corners = "".join(f"{CENTRE[0] + x},{CENTRE[1] + y},400\n" for x in (-500, 500) for y in (-500, 500))
    (tmp_path / "horizons.csv").write_text("x,y,Top ms\n" + corners)
    beds = {"horizons": str(tmp_path / "horizons.csv")}
    whole, tiled = (
        kirchfwi.invert(kirchfwi.load(cube_survey.job(background=beds, grid=keys))) for keys in ({}, {"tile_m": 500})
    )
    assert tiled.summary["tiles"]["lines"] == tiled.summary["tiles"]["columns"] == 2
    np.testing.assert_allclose(errors(tiled), errors(whole), atol=0.01)
