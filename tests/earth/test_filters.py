import numpy as np
import pytest
from scipy.signal import hilbert

from kirchfwi.earth.filters import analytic_signal


@pytest.mark.parametrize("length", [None, 31, 64])
def test_the_analytic_signal_is_scipys(length):
    traces = np.random.default_rng(0).normal(size=(3, 30))
    np.testing.assert_allclose(analytic_signal(traces, length), hilbert(traces, length), atol=1e-12)
