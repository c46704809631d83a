"""What a new user is likely to type."""

import numpy as np
import pytest

from kirchfwi import Geometry, InputError, Wavelet


@pytest.mark.parametrize(
    "stations", [(0, np.arange(35.0)), (np.zeros((3, 2)), np.ones((4, 2))), ([0, 0, 0], [1, 0, 0])]
)
def test_stations_need_x_and_y(stations):
    with pytest.raises(InputError, match="a row of x and y for each trace"):
        Geometry.at_surface(*stations)


@pytest.mark.parametrize("arguments", [(0.025,), (25, 4), (0,), (np.nan,)])
def test_a_ricker_wavelet_needs_hertz_and_seconds(arguments):
    with pytest.raises(InputError, match="give the peak in Hz"):
        Wavelet.ricker(*arguments)
