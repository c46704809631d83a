"""A survey's own inline, crossline and CDP numbers: read, placed on the map, cut to a target, and written again."""

import numpy as np
import pytest
import segyio
from segy_files import ORIGIN, assert_holds, deliver, headers, line, overwrite, patch, read_angle_gathers, waves

from kirchfwi.datasets.angles import grid_of
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.seismic import ReadOptions, open_survey
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.job.data import GridTable
from kirchfwi.planning.gridding import make_grid
from kirchfwi.survey.wavelet import Wavelet

INLINES, CROSSLINES = (each.ravel() for each in np.meshgrid(range(1300, 1315, 3), range(40, 52, 2), indexing="ij"))
STACK = np.random.default_rng(0).standard_normal((30, 40)).astype(np.float32)


def on_map(inline, crossline, hand=1):
    place = np.exp(0.5j) * (12.5 * (np.asarray(crossline) - 40) + 10j * hand * (np.asarray(inline) - 1300))
    return ORIGIN + np.column_stack([place.real, place.imag])


def cube(hand=1, where=(181, 185, 189, 193)):
    values = (*(100 * on_map(INLINES, CROSSLINES, hand)).T, INLINES, CROSSLINES)
    return {71: -100, 21: 7000 + 10 * INLINES + CROSSLINES} | dict(zip(where, values, strict=True))


def read(path, options=None, **grid):
    return read_angle_gathers({"pp": path}, ReadOptions(**options or {}), GridTable(**grid).area)


@pytest.mark.parametrize("hand", [1, -1])
def test_a_result_keeps_the_numbers_the_order_and_the_outline(tmp_path, hand):
    outside = (INLINES == 1312) | (INLINES + CROSSLINES < 1344)
    fields = cube(hand) | {29: 1 + (INLINES == 1312)}
    fields[181], fields[185] = (fields[byte] * ~outside for byte in (181, 185))
    gathers = read(deliver(tmp_path / "in.sgy", STACK * ~outside[:, None], fields, rows=slice(1, None)))
    grid = grid_of(gathers, None)
    write_section(tmp_path / "out.sgy", grid, gathers.traces[0, :, 0] + 1)
    with segyio.open(tmp_path / "out.sgy") as file:
        for byte, values in cube(hand).items():
            np.testing.assert_allclose(file.attributes(byte)[:], values, atol=2 * (180 < byte < 186), rtol=0)
        np.testing.assert_array_equal(file.attributes(29)[:] == 2, outside)
        np.testing.assert_array_equal(file.trace.raw[:], (STACK + 1) * ~outside[:, None])
    np.testing.assert_array_equal(grid.nearest(on_map(INLINES, CROSSLINES, hand) + 3), np.arange(30))
    beyond = gathers.numbering.place({"inline": 1290, "crossline": 61.5})
    np.testing.assert_allclose(beyond, on_map(1290, 61.5, hand), atol=0.05, rtol=0)


@pytest.mark.parametrize("where", [(189, 193, 181, 185), (181, 185, 9, 21), (181, 185, 9, 13)])
def test_older_layouts_of_the_numbers(tmp_path, where):
    gathers = read(deliver(tmp_path / "in.sgy", STACK, cube(where=where)))
    np.testing.assert_array_equal([gathers.numbers["inline"], gathers.numbers["crossline"]], [INLINES, CROSSLINES])
    np.testing.assert_allclose(gathers.positions, on_map(INLINES, CROSSLINES), atol=0.02, rtol=0)
    assert "header_bytes" in gathers.notes[0]


@pytest.mark.parametrize(
    ("target", "inlines", "crosslines"),
    [
        ({"inline": [1303, 1307], "crossline": [44, 48]}, [1303, 1306], [44, 46, 48]),
        ([1303, 44, 1307, 48], [1303, 1306], [44, 46, 48]),
        ({"crossline": [42, 42]}, range(1300, 1315, 3), [42]),
        (np.ravel(on_map(1306, 46) + [[-5], [5]]).tolist(), [1306], [46]),
    ],
)
def test_a_target_cuts_a_cube(tmp_path, target, inlines, crosslines):
    gathers = read(deliver(tmp_path / "in.sgy", STACK, cube()), target=target)
    kept = np.isin(INLINES, inlines) & np.isin(CROSSLINES, crosslines)
    np.testing.assert_array_equal(gathers.traces[0, :, 0], STACK[kept])
    np.testing.assert_array_equal(gathers.numbers["inline"], INLINES[kept])
    with pytest.raises(InputError, match="inline 1300 to 1312"):
        read(tmp_path / "in.sgy", target={"inline": [1, 9]})


def test_a_stack_with_no_coordinates(tmp_path):
    path = deliver(tmp_path / "in.sgy", STACK, {189: INLINES, 193: CROSSLINES})
    gathers = read(path, spacing_m=20, line_spacing_m=50)
    assert (gathers.shape, grid_of(gathers, None).spacing) == ((5, 6), pytest.approx((20, 50)))
    assert not gathers.numbering.mapped
    corners = [[*numbers, *on_map(*numbers, -1)[0]] for numbers in ((1, 1), (1, 500), (2000, 1))]
    np.testing.assert_allclose(
        read(path, corners=corners).positions, on_map(INLINES, CROSSLINES, -1), atol=1e-3, rtol=0
    )


def test_a_crooked_line_with_a_gap_and_a_repeated_cdp(tmp_path):
    cdps = np.r_[100:120:2, 108, 122:130:2]
    points = ORIGIN + np.column_stack([10.0 * cdps, 30 * np.sin(cdps / 9)])
    gathers = read(deliver(tmp_path / "in.sgy", STACK[:15], {21: cdps, 181: points[:, 0], 185: points[:, 1]}))
    np.testing.assert_array_equal(gathers.numbers["cdp"], np.r_[100:130:2])
    np.testing.assert_allclose(gathers.traces[0, 4, 0], STACK[[4, 10]].mean(axis=0))
    assert np.flatnonzero(~grid_of(gathers, None).live).tolist() == [10]
    np.testing.assert_allclose(gathers.numbering.place({"cdp": cdps}), points, atol=0.6, rtol=0)
    with pytest.raises(InputError, match="give `cdp`"):
        gathers.numbering.place({"inline": 4})


def test_each_mode_has_its_own_angles_and_ranges(tmp_path):
    paths = [deliver(tmp_path / f"{number}.sgy", STACK, cube()) for number in range(3)]
    options = ReadOptions(stack_angle=[10, (20, 40)], ps_stack_angle=[15, 35])
    gathers = read_angle_gathers({"pp": paths[:2], "ps": paths[2]}, options)
    np.testing.assert_allclose(np.degrees(gathers.angles), [10, 24.9, 30.3], atol=0.05)
    assert gathers.stacks == {("pp", 0): "0.sgy", ("pp", 2): "1.sgy", ("ps", 1): "2.sgy"}
    overwrite(paths[0], 1, list("C 1 FAR STACK, 20 - 40 deg".ljust(3200).encode("cp037")), "u1")
    assert np.degrees(read(paths[0]).angles) == pytest.approx([30.3], abs=0.05)


@pytest.mark.parametrize("hand", [1, -1])
def test_shot_records_take_a_numbered_bin_grid(tmp_path, hand):
    survey = open_survey({"vertical": deliver(tmp_path / "z.sgy", waves(patch()), headers(patch()))})
    corners = [[*numbers, *on_map(*numbers, hand)[0]] for numbers in ((1300, 40), (1300, 90), (1330, 40))]
    table = GridTable(corners=corners, number_steps=[3, 2], target={"inline": [0, 1312], "crossline": [0, 50]})
    grid = make_grid(table, survey, Wavelet.ricker(25), [], 1.0)[0]
    assert (grid.shape, grid.handedness, grid.spacing) == ((5, 6), 1, pytest.approx((25, 30)))
    np.testing.assert_allclose(grid.points, on_map(grid.labels["inline"], grid.labels["crossline"], hand), rtol=1e-12)


def test_the_cdp_numbers_of_shot_records_are_placed(tmp_path):
    geometry = line()
    cdps = 500 + np.hypot(*(geometry.midpoints - ORIGIN).T) / 12.5
    path = deliver(tmp_path / "z.sgy", waves(geometry), headers(geometry) | {21: cdps})
    found = open_survey({"vertical": path}).numbering.place({"cdp": cdps})
    np.testing.assert_allclose(found, geometry.midpoints, atol=0.05, rtol=0)
    path = deliver(tmp_path / "z.sgy", waves(geometry), headers(geometry) | {21: np.arange(50) % 25})
    assert open_survey({"vertical": path}).numbering is None


def test_offsets_alone_serve_a_flat_job(tmp_path):
    path = deliver(tmp_path / "z.sgy", waves(line()), {9: line().shots + 1, 37: line().offsets})
    with pytest.raises(InputError, match="grid.flat"):
        open_survey({"vertical": path})
    assert_holds(open_survey({"vertical": path}, flat=True), ("vertical",))
