"""Writing SEG-Y, checked with segyio, and reading migrated gathers and sections."""

import numpy as np
import pytest
import segyio
from segy_files import deliver, patch, read_angle_gathers, waves

from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.seismic import ReadOptions, open_survey
from kirchfwi.formats.segy.writing import read_section, write_gathers, write_records, write_section, writing_records
from kirchfwi.survey.records import Records


def grid(shape, interval=0.004):
    return Grid.regular(shape, (12.5, 25.0), interval, 40, (512_345.67, 6_480_123.45), 62.0)


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 40)).astype(np.float32)


def places(points):
    return {71: -100, 181: 100 * points[:, 0], 185: 100 * points[:, 1]}


@pytest.mark.parametrize("unit", [1.0, 0.3048])
def test_segyio_opens_a_cube(tmp_path, unit):
    cube, values = grid((3, 5), 0.0025), noise(15)
    write_section(tmp_path / "vp.sgy", cube, values, unit=unit, title="Søre 井\n" + "long " * 900)
    with segyio.open(tmp_path / "vp.sgy") as file:
        np.testing.assert_array_equal(segyio.tools.cube(file), values.reshape(3, 5, 40))
        np.testing.assert_allclose(file.samples, 1000 * cube.times)
        assert (file.ilines.tolist(), file.header[0][71], file.bin[3255]) == ([1, 2, 3], -100, 1 + (unit != 1))
        np.testing.assert_allclose(file.attributes(185)[:] * unit / 100, cube.points[:, 1], atol=0.006, rtol=0)
    section = read_section(tmp_path / "vp.sgy")
    np.testing.assert_allclose(section.positions, cube.points, atol=0.006, rtol=0)
    np.testing.assert_array_equal(section.values, values)


def test_odd_intervals_depth_and_large_coordinates(tmp_path):
    path, far = tmp_path / "a.sgy", Grid.regular((1, 2), 10.0, 1 / 300, 40, (0.0, 9_900_000.0))
    write_section(path, far, noise(2), unit=0.3048)
    section = read_section(path)
    assert section.interval == pytest.approx(1 / 300, rel=1e-12)
    np.testing.assert_allclose(section.positions, far.points, atol=0.02, rtol=0)
    write_section(path, far, noise(2), depth_interval=5.0)
    with segyio.open(path, ignore_geometry=True) as file:
        assert file.samples[:3].tolist() == [0, 5, 10]


def test_a_section_with_a_delay_gaps_and_empty_traces(tmp_path):
    values = np.tile(2000 + 10.0 * np.arange(40), (3, 1))
    values[0, 5:9], values[1] = np.nan, 0
    section = read_section(deliver(tmp_path / "v.sgy", values, places(grid((1, 3)).points) | {109: 100}))
    np.testing.assert_allclose(section.values, values[[2, 2]])
    assert (section.start, len(section.positions), len(section.notes)) == (0.1, 2, 2)


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (2, 2), (3, 4)])
def test_gathers_come_back_as_they_were_written(tmp_path, shape):
    image, angles = grid(shape), np.array([0.2, 0.4, 7.5, 30.0])
    gathers = noise(2, image.columns, 4)
    for mode, values in zip(("pp", "ps"), gathers, strict=True):
        write_gathers(tmp_path / mode, image, values, angles)
    found = read_angle_gathers({"ps": tmp_path / "ps", "pp": tmp_path / "pp"})
    assert (found.modes, found.shape, found.notes) == (("pp", "ps"), shape, ())
    np.testing.assert_array_equal(found.traces, gathers)
    np.testing.assert_allclose(found.angles, np.radians(angles))
    np.testing.assert_allclose(found.positions, image.points, atol=0.01, rtol=0)


def test_a_shuffled_right_handed_cube_with_holes_and_a_delay(tmp_path):
    cube, gathers = grid((3, 4)), noise(12, 3)
    line, column, angle = np.indices((3, 4, 3)).reshape(3, -1)
    fields = places(np.repeat(cube.points, 3, axis=0)) | {189: 900 - 2 * line, 193: 50 + column, 37: 10 * angle, 109: 8}
    rows = np.random.default_rng(1).permutation(np.arange(4, 36))
    found = read_angle_gathers({"pp": deliver(tmp_path / "g.sgy", gathers.reshape(36, 40), fields, rows=rows)})
    gathers.reshape(36, 40)[:4] = 0
    rising = np.arange(12).reshape(3, 4)[::-1].ravel()
    assert (found.shape, found.start) == ((3, 4), 0.008)
    np.testing.assert_array_equal(found.traces[0], np.pad(gathers[rising], ((0, 0), (0, 0), (4, 0))))
    np.testing.assert_allclose(found.positions, cube.points[rising], atol=0.02, rtol=0)


@pytest.mark.parametrize("numbers", [{}, {21: np.arange(6) + 100}, {189: np.arange(6) + 1, 193: np.arange(6) + 9}])
def test_stacks_along_a_line_with_a_gap(tmp_path, numbers):
    points, stacks, rows = grid((1, 6)).points, noise(2, 6), [5, 0, 1, 2, 4]
    paths = [
        deliver(tmp_path / f"{i}.sgy", stack, places(points) | numbers, rows=rows) for i, stack in enumerate(stacks)
    ]
    assert "normal incidence" in read_angle_gathers({"pp": paths[0]}).notes[0]
    with pytest.raises(InputError, match=r"data\.stack_angle"):
        read_angle_gathers({"pp": paths})
    found = read_angle_gathers({"pp": paths}, ReadOptions(stack_angle=[10, 30]))
    stacks[:, 3] = 0
    np.testing.assert_array_equal(found.traces[0], stacks.swapaxes(0, 1))
    np.testing.assert_allclose(found.positions, points, atol=0.01, rtol=0)


def test_gathers_that_cannot_be_placed_are_refused(tmp_path):
    path, cube = tmp_path / "g.sgy", grid((6, 6))
    for fields, words in (
        ({37: 100 * np.arange(36)}, "angle_scalar"),
        (places(cube.points), "inline and crossline"),
    ):
        with pytest.raises(InputError, match=words):
            read_angle_gathers({"pp": deliver(path, noise(36), fields)})
    found = read_angle_gathers(
        {"pp": deliver(path, noise(36), {37: 100 * np.arange(36)})}, ReadOptions(angle_scalar=-100)
    )
    np.testing.assert_allclose(found.angles, np.radians(np.arange(36)))


def test_records_come_back_whole_or_block_by_block(tmp_path):
    geometry, components = patch(), ("vertical", "radial", "transverse")
    records = Records(geometry, components, np.array([waves(geometry, name) for name in components]), 0.002)
    for name in components:
        write_records(tmp_path / name, records, name, unit=0.3048)
    survey = open_survey({name: [tmp_path / name] for name in components})
    np.testing.assert_array_equal(survey.read(np.arange(len(geometry))).traces, records.traces)
    np.testing.assert_allclose(survey.geometry.receivers, geometry.receivers, atol=0.01, rtol=0)
    with writing_records(tmp_path / "blocks", geometry, "radial", 0.002, records.samples, unit=0.3048) as write:
        for block in np.array_split(records.traces[1], 7):
            write(block)
    assert (tmp_path / "blocks").read_bytes() == (tmp_path / "radial").read_bytes()


def test_the_volve_gather(shared):
    found = read_angle_gathers({"pp": shared / "surveys/volve/gather.sgy"})
    with segyio.open(shared / "surveys/volve/gather.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(found.traces[0, 0], file.trace.raw[:])
    np.testing.assert_allclose(np.degrees(found.angles), np.arange(41))


def test_a_large_starting_model_is_thinned_around_the_survey(tmp_path, monkeypatch):
    monkeypatch.setattr("kirchfwi.formats.segy.migrated.MOST_FOR_START", 4000)
    grid = Grid.regular((80, 120), 100.0, 0.004, 20, azimuth=90)
    write_section(tmp_path / "vp.sgy", grid, 2000 + np.outer(grid.points @ [0.1, 0.01], np.ones(20)))
    section = read_section(tmp_path / "vp.sgy", near=np.array([[3000.0, 3000], [4000, 4000]]))
    assert 100 < len(section.values) <= 200
    np.testing.assert_allclose(section.values[:, 0], 2000 + section.positions @ [0.1, 0.01], rtol=1e-6)
    assert (np.abs(section.positions - 3500).max(axis=0) <= 2500).all()
    assert (np.ptp(section.positions, axis=0) > 4500).all()
    assert any("9,600 traces are read" in note for note in section.notes)
    assert len(read_section(tmp_path / "vp.sgy").values) == grid.columns
