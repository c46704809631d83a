"""The standard deviations, where no log has scaled them."""

import numpy as np
from layered_jobs import FINE, flat_grid, random_layers, ray_records, spread, write_job

import kirchfwi
from kirchfwi.earth.filters import lowpass

BASE = 700.0


def test_the_misses_below_the_logs_are_as_large_as_stated(tmp_path):
    wavelet, misses = kirchfwi.Wavelet.ricker(25.0), []
    for seed in range(3):
        layers = random_layers(seed)
        rest = flat_grid(layers) + "[inversion]\nmultiples = false\n[output]\nuncertainty = true\n"
        job = write_job(tmp_path / str(seed), ray_records(layers, spread(), wavelet), wavelet, rest, layers.logs(BASE))
        result = kirchfwi.invert(kirchfwi.load(job))
        times, top = result.times, result.summary["solver"]["top_hz"]
        end = layers.bases[np.searchsorted(np.cumsum(layers.thickness), BASE)]
        below = (times > end + 0.02) & (times < layers.bases[-2])
        for name in ("vp", "vs", "rho"):
            values = result.section(name)[0]
            true = lowpass(layers.log(name, FINE * np.arange(4 * len(times))), FINE, 0.75 * top, top)[::4]
            missed = lowpass(np.log(values), times[1], 0.75 * top, top) - true
            misses.append((missed * values / result.section(f"{name}-std")[0])[below])
    # Deviations that were half or twice as large would fail.
    assert 0.75 < np.sqrt(np.mean(np.concatenate(misses) ** 2)) < 1.5
