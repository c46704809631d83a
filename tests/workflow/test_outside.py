"""Horizons and wells beside the data."""

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose

from kirchfwi.earth.grid import Grid
from kirchfwi.earth.structure import grid_horizons
from kirchfwi.errors import InputError
from kirchfwi.formats.placing import Footprint
from kirchfwi.job.wells import Background, WellTable
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.borehole import prepare_well
from kirchfwi.logs.well import Logs
from kirchfwi.planning.outside import horizons_inside, wells_on_line
from kirchfwi.project.loading_side import read_background, read_wells

LINE = Grid.regular((1, 41), 25.0, 0.004, 251)
DEPTH = np.arange(100, 900.0)
LOGS = Logs(DEPTH, np.full(800, 2500.0), None, None)


def test_a_horizon_outside_the_data_is_left_out_or_refused():
    near, deep, far = (np.array([[0, y, time], [500, y, time]]) for y, time in ((0, 0.4), (0, 2.8), (3000, 0.4)))
    inside, findings = horizons_inside({"deep": deep, "near": near, "far": far}, LINE.points, (0, 1))
    assert list(inside) == ["near"]
    assert ("2800 ms" in findings[0].what, "3000 m" in findings[1].what) == (True, True)
    with pytest.raises(InputError, match="deep lies at 2800.*not in depth"):
        horizons_inside({"deep": deep}, LINE.points, (0, 1))


@pytest.mark.parametrize(("cell", "extent"), [(100, 1500), (12.5, 1200)])
def test_a_line_cuts_a_mapped_horizon_that_dips_across_it(cell, extent):
    axis = np.arange(-extent, extent, cell)
    nodes = ((axis + 1j * axis[:, None]) * np.exp(0.5j)).ravel() + 3
    picks = np.column_stack([nodes.real, nodes.imag, 0.5 + 1e-4 * nodes.real + 3e-4 * nodes.imag])
    assert_allclose(grid_horizons({"a": picks}, LINE)[0], 0.5 + 1e-4 * LINE.points[:, 0], atol=1e-9)


@pytest.mark.parametrize(("apart", "inside", "told"), [(40, True, ""), (300, True, "300 m"), (1200, False, "1200 m")])
def test_a_well_beside_a_line_ties_at_the_nearest_trace(apart, inside, told):
    (well,), findings = wells_on_line([prepare_well(LOGS, (500, apart), name="A")], LINE, 1000)
    trace = WellTrace.of(well, LINE)
    assert (trace.inside, set(trace.columns), len(findings)) == (inside, {20}, bool(told))
    assert all(told in finding.what for finding in findings)


def test_a_well_is_placed_by_its_numbers_or_by_its_path(tmp_path):
    (tmp_path / "a.csv").write_text("MD (m),VP (m/s)\n100,2500\n900,2600\n")
    (tmp_path / "a.track").write_text("5000 7000 -30 0\n5000 7000 970 1000\n")
    survey = Footprint(LINE.points, lambda numbers: 10 * np.column_stack([numbers["crossline"], numbers["inline"]]))

    def read(**keys):
        (well,), notes = read_wells([WellTable(logs=tmp_path / "a.csv", **keys)], 1.0, survey)
        return well.x, well.y, well.kb, " ".join(notes)

    assert read(inline=4, crossline=9)[:2] == (90, 40)
    assert read(deviation=tmp_path / "a.track")[:3] == (5000, 7000, 30)
    *place, notes = read(deviation=tmp_path / "a.track", x=5000, y=7100, kb_m=0)
    assert (place, "100 m from" in notes, "`kb_m` = 0 was used" in notes) == ([5000, 7100, 0], True, True)


def test_a_section_without_coordinates_is_placed_by_its_numbers(tmp_path):
    segyio.tools.from_array3D(tmp_path / "vp.sgy", np.linspace(2000, 3000, 60, dtype="f").reshape(2, 3, 10))
    table = Background(vp=tmp_path / "vp.sgy")
    survey = Footprint(LINE.points, lambda numbers: 10 * np.column_stack([numbers["crossline"], numbers["inline"]]))
    assert_allclose(read_background(table, 1.0, survey)[1]["vp"].positions[[0, -1]], [[10, 10], [30, 20]])
    with pytest.raises(InputError, match="vp.sgy cannot be placed: it has no coordinates, and the seismic has no"):
        read_background(table, 1.0, Footprint(LINE.points))
