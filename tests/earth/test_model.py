import numpy as np
import pytest

from kirchfwi import Grid, InputError, Model

GRID = Grid.regular((1, 4), 25.0, 0.004, 50)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((2.5, 1200, 2200), "`vp`.*km/s"),
        ((2500, 1.2, 2200), "`vs`.*km/s"),
        ((2500, 1200, 2.2), "`rho`.*g/cm³"),
        ((1200, 2500, 2200), "`vs` is at or above `vp` in 100%"),
        ((2500, np.where(GRID.times > 0.1, 2600, 1200), 2200), "above `vp`.*first in column 0 at 0.104 s"),
        ((2500, 0, 2200), "`vs` must be positive"),
        ((np.nan, 1200, 2200), "`vp` must be finite"),
        ((2500, 1200, np.full(7, 2200)), r"`rho` has shape \(7,\)"),
    ],
)
def test_wrong_properties_are_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        Model.from_properties(GRID, *values)


def test_soil_and_water_are_not_taken_for_wrong_units():
    shallow = GRID.times < 0.05
    for top in ((250, 90, 1400), (1500, 1, 1000)):
        model = Model.from_properties(GRID, *np.where(shallow, np.c_[list(top)], np.c_[[2500, 1200, 2200]]))
        np.testing.assert_allclose(np.exp(model.logarithms[:, 0, 0]), top)


def test_columns_and_means_keep_their_anisotropy():
    model = Model.from_properties(GRID, 2500, 1200, 2200).with_anisotropy(np.c_[[0, 0.02, 0.04, 0.06]], 0.1)
    assert model.column(3).delta[0, 0] == pytest.approx(0.06)
    assert model.mean(np.array([0, 1])).delta[0, 0] == pytest.approx(0.01)
    assert model.with_anisotropy(0, 0).thomsen is None
    with pytest.raises(InputError, match="`epsilon`.*per cent"):
        model.with_anisotropy(0.05, 15)
