"""From logs in depth to a well in time, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kirchfwi.earth import rocks
from kirchfwi.errors import InputError
from kirchfwi.formats.side_files import read_checkshots, read_deviation
from kirchfwi.formats.wells.logs import read_logs
from kirchfwi.logs.borehole import backus_average, on_grid, prepare_well
from kirchfwi.logs.retiming import shifted
from kirchfwi.logs.trajectory import Checkshots, Deviation, Tops
from kirchfwi.logs.well import Logs

SURFACE, GRADIENT = 1800.0, 0.6


def velocity(depth):
    return SURFACE + GRADIENT * depth


def two_way(depth):
    return 2 / GRADIENT * np.log(velocity(depth) / SURFACE)


def logs_between(top, base, error=1.0):
    depth = np.arange(top, base, 0.5)
    return Logs(depth, error * velocity(depth), error * velocity(depth) / 2, np.full(len(depth), 2300.0), "A")


def prepared(logs, **options):
    return prepare_well(logs, (100.0, 200.0), **options)


def at_depth(well, depth):
    return np.exp([np.interp(depth, well.depth, log) for log in well.logs])


def test_minimum_curvature_follows_a_circle_between_and_beyond_stations():
    radius, azimuth = 800.0, np.radians(60)
    angles = np.radians([0, 20, 90])
    survey = Deviation(radius * angles, angles, np.full(3, azimuth))
    turn = np.radians(np.linspace(0, 90, 19))
    out, down = np.r_[radius * (1 - np.cos(turn)), radius + 100], np.r_[radius * np.sin(turn), radius]
    expected = np.column_stack([out * np.sin(azimuth), out * np.cos(azimuth), down])
    assert_allclose(survey.locate(np.r_[radius * turn, radius * np.pi / 2 + 100]), expected, atol=1e-6)


def test_minimum_curvature_turns_through_north_by_the_short_way():
    radius = 300.0
    survey = Deviation(radius * np.radians([0, 60]), np.radians([90, 90]), np.radians([330, 30]))
    expected = [[-radius * (1 - np.cos(np.pi / 6)), radius / 2, 0], [0, radius, 0]]
    assert_allclose(survey.locate(radius * np.radians([30, 60])), expected, atol=1e-6)


def test_backus_average_of_two_rocks():
    vp, vs, rho = layers = np.array([[2000, 4000], [800, 2300], [2100, 2600]], float)
    share = np.array([0.25, 0.75])
    density = share @ rho
    expected = [(density * share @ (1 / (rho * v**2))) ** -0.5 for v in (vp, vs)] + [density]
    found = backus_average(np.array([0, 10, 20.0]), np.log(layers), np.array([8.0]), np.array([16.0]))
    assert_allclose(np.exp(found[:, 0]), expected)


def test_thin_beds_are_upscaled_to_their_backus_average():
    depth = np.arange(0.25, 600, 0.5)
    vp = np.where(depth // 4 % 2, 2000.0, 4000.0)
    well = prepared(Logs(depth, vp, vp / 2, np.full(len(vp), 2300.0)), backus=40)
    assert_allclose(at_depth(well, np.linspace(50, 550, 77))[0], np.mean(1 / vp**2) ** -0.5, rtol=1e-6)
    assert np.ptp(prepared(Logs(depth, vp, vp / 2, None)).logs[0]) > 0.69


def test_times_tops_and_path_of_a_slanting_well():
    slant, kb = np.radians(40), 30.0
    measured = np.arange(kb / np.cos(slant), 2000, 0.5)
    vp = velocity(measured * np.cos(slant) - kb)
    survey = Deviation(np.array([0, 2000.0]), np.full(2, slant), np.full(2, np.pi / 2))
    tops = Tops(names=("a", "lost"), measured=np.array([1000, 5000.0]))
    well = prepared(Logs(measured, vp, vp / 2, None), deviation=survey, kb=kb, tops=tops)
    assert_allclose(two_way(well.depth), well.times, atol=1e-5)
    assert_allclose(well.path[:-1, 0], 100 + (well.depth[:-1] + kb) * np.tan(slant), atol=0.3)
    assert well.tops == {"a": pytest.approx(two_way(1000 * np.cos(slant) - kb), abs=1e-5)}


def test_water_takes_its_own_time():
    well = prepared(logs_between(300, 900), water_depth=300)
    assert np.interp(800, well.depth, well.times) == pytest.approx(0.4 + two_way(800) - two_way(300), abs=1e-4)


@pytest.mark.parametrize("form", ["measured", "vertical", "below_datum"])
@pytest.mark.parametrize("one_way", [False, True])
def test_drift_is_corrected_to_the_checkshots(form, one_way):
    kb, depth = 25.0, np.arange(200.0, 2500, 100)
    logs = logs_between(1500, 2500, error=1.05)
    depths = {form: depth + (0 if form == "below_datum" else kb)}
    shots = Checkshots(time=two_way(depth) / (1 + one_way), certain=not one_way, **depths)
    well = prepared(replace(logs, depth=logs.depth + kb), checkshots=shots, kb=kb)
    assert_allclose(np.interp(depth, well.depth, well.times), two_way(depth), atol=1e-3)
    vp, vs, _ = at_depth(well, np.arange(1700.0, 2300))
    assert_allclose(vp, velocity(np.arange(1700.0, 2300)), rtol=0.01)
    assert_allclose(vp / vs, 2)
    at, drift = well.drift.T
    assert_allclose(drift, (two_way(at) - two_way(at[0])) * (1 - 1 / 1.05), atol=1e-5)


def test_a_wrong_checkshot_adds_no_reflector():
    depth = np.arange(100.0, 2000, 50)
    well = prepared(
        logs_between(0, 2000), checkshots=Checkshots(measured=depth, time=two_way(depth) + 0.03 * (depth == 900))
    )
    assert_allclose(np.exp(well.logs[0]), velocity(well.depth), rtol=0.005)
    assert any("1 of the checkshots disagree" in note for note in well.notes)


@pytest.mark.parametrize(("stretch", "share", "certain"), [(1, 0.5, True), (1, 2, False), (1 / 0.3048, 1, False)])
def test_checkshots_that_contradict_the_sonic_are_refused(stretch, share, certain):
    depth = np.arange(200.0, 2000, 100)
    shots = Checkshots(measured=depth * stretch, time=two_way(depth) * share, certain=certain)
    with pytest.raises(InputError, match="Well A: .*`checkshot_columns`"):
        prepared(logs_between(500, 2000), checkshots=shots)


def test_a_forgotten_kb_is_pointed_out():
    depth = np.arange(200.0, 2000, 100)
    shots = Checkshots(measured=depth + 25, below_datum=depth, time=two_way(depth))
    for kb, noted in ((0, True), (25, False)):
        notes = prepared(logs_between(500, 2000), checkshots=shots, kb=kb).notes
        assert any("`kb_m` of 25" in note for note in notes) == noted


def test_missing_logs_come_from_the_stated_relations():
    well = prepared(replace(logs_between(0, 2500), vs=None, rho=None))
    assert_allclose(at_depth(well, 2000), [3000, (3000 - 1360) / 1.16, 310 * 3000**0.25], rtol=1e-4)
    assert well.measured == (True, False, False)
    assert all(name in " ".join(well.notes) for name in ("Castagna", "Gardner"))
    vp = np.geomspace(400, 7000, 50)
    assert_allclose(rocks.vp_from_shear(rocks.shear_from_vp(vp)), vp)


def test_a_gap_follows_the_other_logs_at_its_own_level():
    logs = logs_between(1000, 2000)
    logs.vp[(logs.depth > 1480) & (logs.depth < 1520)] *= 1.2
    vs = 1.1 * (logs.vp - 1360) / 1.16
    well = prepared(replace(logs, vs=np.where(np.abs(logs.depth - 1500) < 100, np.nan, vs)))
    assert_allclose(at_depth(well, [1450, 1500])[1], np.interp([1450, 1500], logs.depth, vs), rtol=1e-3)


def test_skipped_rows_are_a_gap_and_not_two_thick_beds():
    logs = logs_between(0, 2000)
    kept = np.abs(logs.depth - 1000) > 200
    well = prepared(Logs(logs.depth[kept], logs.vp[kept], None, None))
    assert_allclose(np.exp(well.logs[0]), velocity(well.depth), rtol=0.01)


def test_a_log_that_is_sampled_less_often_counts_as_measured():
    logs = logs_between(0, 500)
    assert prepared(replace(logs, rho=np.where(logs.depth % 1.5, np.nan, 2300))).measured[2]


def test_a_cycle_skip_goes_and_a_thin_coal_stays():
    logs = logs_between(0, 1500)
    logs.vp[1000:1002] /= 3
    for log in (logs.vp, logs.vs, logs.rho):
        log[2000:2002] *= 0.6
    for despike in (True, False):
        well = prepared(logs, despike=despike)
        low = well.depth[np.exp(well.logs[0]) < 0.9 * velocity(well.depth)]
        assert set(np.round(low, -2)) == ({1000} if despike else {500, 1000})


def test_a_shift_moves_the_logs_and_keeps_their_values():
    well = prepared(logs_between(1000, 2000), tops={"a": 1500})
    moved = shifted(well, 0.008)
    assert moved.tops["a"] == pytest.approx(well.tops["a"] + 0.008)
    assert_allclose(moved.logs[:, -500:], well.logs[:, -500:], atol=1e-9)
    assert_allclose(np.diff(moved.depth), np.exp(moved.logs[0, 1:]) * moved.times[1] / 2, rtol=2e-3)


def test_resampling_keeps_the_band_and_does_not_alias():
    well = prepared(logs_between(0, 2000))
    slow, fast = (0.1 * np.cos(2 * np.pi * hertz * well.times) for hertz in (60, 200))
    found = on_grid(replace(well, logs=np.tile(slow + fast, (3, 1))), 0.004, 300)
    assert_allclose(found[0, 5:], slow[40:2400:8], atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "options", "key"),
    [({"vp": None, "vs": None}, {}, "curves"), ({}, {"kb": 3000}, "kb_m"), ({}, {"backus": -1}, "backus_m")],
)
def test_an_unusable_well_names_the_key(changes, options, key):
    with pytest.raises(InputError, match=f"`{key}`"):
        prepared(replace(logs_between(0, 500), **changes), **options)


def test_a_real_well_honours_its_checkshots(shared):
    folder = shared / "surveys/volve"
    shots, survey = read_checkshots(folder / "checkshots.txt")[0], read_deviation(folder / "path.txt")[0]
    well = prepared(read_logs(folder / "logs.csv"), checkshots=shots, deviation=survey, kb=25)
    assert_allclose(well.logged, (2.48, 2.77), atol=0.005)
    assert np.median(np.abs(np.interp(shots.below_datum, well.depth, well.times) - shots.time)) < 5e-4
