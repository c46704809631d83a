"""A tie in parallel beds that dip at 35°. The records are the rays of each plane's image source."""

import numpy as np
import pytest

import kirchfwi
from kirchfwi.logs.well import Logs
from kirchfwi.planning.plan import make_plan
from kirchfwi.tie import well_data
from kirchfwi.workflow.setup import set_up

VP, VS, DIP, WAVELET = 2500.0, 1250.0, np.radians(35), kirchfwi.Wavelet.ricker(22)
RANDOM = np.random.default_rng(3)
# The depths at which the planes cross the well, and the change of ln density at each.
DEPTHS, CHANGES = 420 + np.cumsum(RANDOM.uniform(8, 30, 36)), np.diff(0.02 * RANDOM.standard_normal(37))


def records():
    sources, offsets = (part.ravel() for part in np.meshgrid(np.arange(-1300, 700, 50.0), np.arange(-500, 501, 25.0)))
    receivers, times, traces = sources + offsets, 0.004 * np.arange(400), np.zeros((len(sources), 400))
    normal = np.array([np.sin(DIP), np.cos(DIP)])
    for depth, change in zip(DEPTHS, CHANGES, strict=True):
        heights = [depth * normal[1] - x * normal[0] for x in (sources, receivers)]
        length = np.hypot(sum(heights), offsets * np.cos(DIP))
        # Only the density changes, so R = (1 − 4 (vs/vp)² sin² θ) Δln ρ / 2.
        coefficient = 0.5 * change * (1 - (2 * VS / VP * offsets * np.cos(DIP) / length) ** 2)
        sizes = -coefficient * 2 * heights[0] * normal[1] / length**2 * (np.minimum(*heights) > 0)
        traces += sizes[:, None] * np.interp(times - length[:, None] / VP, WAVELET.times, WAVELET.values)
    geometry = kirchfwi.Geometry.at_surface(np.outer(sources, [1, 0]), np.outer(receivers, [1, 0]))
    return kirchfwi.Records(geometry, ("vertical",), 1e6 * traces[None].astype(np.float32), 0.004)


def test_the_tie_follows_dipping_beds(monkeypatch):
    depth = np.arange(0, 1400, 1.0)
    rho = 2200 * np.exp(np.r_[0, np.cumsum(CHANGES)][np.searchsorted(DEPTHS, depth)])
    well = kirchfwi.Borehole(Logs(depth, VP + 0 * depth, VS + 0 * depth, rho, "A"), x=0, y=0)
    grid = {"spacing_m": 12.5, "end_ms": 1300, "origin": [-400, 0], "azimuth_deg": 90, "columns": 65}
    plan = make_plan(
        kirchfwi.Project(
            records(),
            [well],
            WAVELET,
            settings={
                "grid": grid,
                "conditioning": {
                    "surface_waves": False,
                    "first_breaks": False,
                    "residual_statics": False,
                    "receiver_statics": False,
                    "scalars": False,
                    "ground_roll_m_s": False,
                },
            },
        )
    )
    setup = set_up(plan, quick=True)
    monkeypatch.setattr(well_data, "SLIGHT_DIP", np.inf)
    as_flat = set_up(plan, quick=True)
    found, bent = (each.tie.summary["wavelets"]["vertical"] for each in (setup, as_flat))
    assert setup.tie.ties[0].correlation > 0.995
    assert not setup.findings
    assert found["gain"] == pytest.approx(1e6, rel=0.08)
    # Taken as flat, the same beds tie only by a wavelet whose band is too low.
    assert not found["amplitudes_estimated"]
    assert bent["band_hz"][1] < 0.9 * found["band_hz"][1]
