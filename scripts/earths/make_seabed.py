"""Make lines over a soft, sloping seabed by finite differences: python scripts/earths/make_seabed.py DIR [NAME ...]

`nodes` and `streamer` have a sea surface. `nodes-endless` and `streamer-endless` lie under water without end.
"""

import sys
from pathlib import Path

import numpy as np
from finite_differences import CELLS, shoot_node, staggered_medium
from survey_files import Survey, band_wavelet, two_way_times

from kirchfwi.earth.filters import ramp
from kirchfwi.logs.samples import sample_logs

# m. The seabed falls by one cell from node to node, which is 2.3°.
SPACING, LENGTH, BASE, GUN, WELLS = 5.0, 2500.0, 1000.0, 10.0, (875, 1625)
NODES, SHOTS = np.arange(375, 2126, 125), np.arange(25, 2476, 25)
TOWED_SHOTS, STREAMER = np.arange(100, 1901, 50), np.arange(75, 1201, 15)
WATER, STEP, INTERVAL, SAMPLES, NOISE = (1500.0, 0.0, 1025.0), SPACING / CELLS, 0.008, 300, 0.02
WAVELET = band_wavelet((2, 5, 20, 30))


def seabed(x):
    """Give the depth of the water in m."""
    return 137.5 + x / 25


def build(x, z):
    """Give vp, vs and density, (3, x, z). The beds flatten with depth over a low fold, and vp/vs falls from 4.3."""
    below = z - seabed(x)[:, None]
    level = below + ramp(below, 60, 600) * (seabed(x) - 190 + 45 * np.exp(-(((x - 1300) / 450) ** 2)))[:, None]
    logs = sample_logs(23, step=STEP, base=1200, surface_vp=1750, deep_vp=3100, bed=18, cover=90, gas=0.15)
    rock = np.array([np.interp(level, logs.depth, values) for values in (logs.vp, logs.vs, logs.rho)])
    rock[1] = np.maximum(rock[1] * (1 - 0.16 * ramp(below, 200, 0)), 400)
    rock[2] *= 1 - 0.1 * ramp(below, 200, 0)
    return np.where(below > 0, rock, np.array(WATER)[:, None, None])


def nodes(shoot):
    """Give the traces by component, each one's source and receiver, and their depths and the water's, in m."""
    guns, sensors = (np.rint(SHOTS / SPACING).astype(int), round(GUN / SPACING)), ("vertical", "radial", "pressure")
    places = [(round(x / SPACING), round(seabed(x) / SPACING + 0.5)) for x in NODES]
    traces = np.array([[shoot(node, guns, sensor) for node in places] for sensor in sensors]).swapaxes(1, 2)
    traces[1, SHOTS[:, None] > NODES] *= -1
    sources, receivers = np.repeat(SHOTS, len(NODES)), np.tile(NODES, len(SHOTS))
    traces = traces.reshape(3, -1, SAMPLES) * np.array([1e4, 1e4, 0.05])[:, None, None]
    return dict(zip(sensors, traces, strict=True)), sources, receivers, (GUN, seabed(receivers), seabed(receivers))


def streamer(shoot):
    """Do as `nodes` does, for one cable 10 m deep behind a gun at 7.5 m."""
    cables = [x + STREAMER[x + STREAMER < LENGTH] for x in TOWED_SHOTS]
    traces = [
        shoot((round(x / SPACING), 2), (np.rint(cable / SPACING).astype(int), 2), "pressure")
        for x, cable in zip(TOWED_SHOTS, cables, strict=True)
    ]
    sources, receivers = np.repeat(TOWED_SHOTS, list(map(len, cables))), np.concatenate(cables)
    return {"pressure": 0.05 * np.vstack(traces)}, sources, receivers, (7.5, 10.0, seabed(receivers))


def make(folder, layout, surface):
    """Write one survey."""
    x, z = np.arange(0, LENGTH + 1, SPACING), np.arange(STEP / 2, BASE, STEP)
    rock = build(x, z)
    end, step = 0.02 * (two_way_times(rock[0], STEP)[:, -1].min() // 0.02), 0.5 * SPACING / rock[0].max()
    medium, timing = staggered_medium(rock, SPACING, step), (surface, WAVELET, INTERVAL, SAMPLES)
    traces, *stations, depths = layout(lambda *shot: shoot_node(medium, SPACING, step, WATER, *shot, *timing))
    survey = Survey(folder, (356000.0, 6120000.0), 50.0)
    survey.write_records(np.array([*traces.values()]), *stations, INTERVAL, NOISE, WAVELET, depths, tuple(traces))
    job = f'source = "line"\n\n[grid]\nspacing_m = 20\nend_ms = {1e3 * end:.0f}\n'
    for number, distance in enumerate(WELLS, 1):
        column = rock[:, round(distance / SPACING)]
        job += survey.write_well(f"well-{number}", distance, column[:, column[1] > 0], STEP, seabed(distance))
    survey.write_job("A soft seabed that slopes.", job, tuple(traces))
    # The water has no vs, so the seabed's stands in.
    rock[1] = np.maximum(rock[1], 400)
    survey.write_truth(x[::2], rock[:, ::2], STEP, end, [700, LENGTH - 700, 0.5, end - 0.08], top_hz=(20, 28))


if __name__ == "__main__":
    for name in sys.argv[2:] or ("nodes", "nodes-endless", "streamer", "streamer-endless"):
        make(Path(sys.argv[1]) / name, nodes if name.startswith("nodes") else streamer, not name.endswith("endless"))
