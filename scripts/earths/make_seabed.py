"""Make a line of nodes on a soft, sloping seabed by finite differences: python scripts/earths/make_seabed.py DIR

DIR/nodes has a sea surface, and DIR/nodes-endless is the same line under water without end.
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


def record(rock, surface):
    """Give the traces, (vertical, radial and pressure, shots × nodes, samples)."""
    step = 0.5 * SPACING / rock[0].max()
    medium, guns = staggered_medium(rock, SPACING, step), (np.rint(SHOTS / SPACING).astype(int), round(GUN / SPACING))
    traces = np.zeros((3, len(SHOTS), len(NODES), SAMPLES))
    for number, x in enumerate(NODES):
        node = round(x / SPACING), round(seabed(x) / SPACING + 0.5)
        for index, sensor in enumerate(("vertical", "radial", "pressure")):
            shot = node, guns, sensor, surface, WAVELET, INTERVAL, SAMPLES
            traces[index, :, number] = shoot_node(medium, SPACING, step, WATER, *shot)
        traces[1, x < SHOTS, number] *= -1
    return traces.reshape(3, -1, SAMPLES) * np.array([1e4, 1e4, 0.05])[:, None, None]


def make(folder, surface):
    """Write one survey."""
    x, z = np.arange(0, LENGTH + 1, SPACING), np.arange(STEP / 2, BASE, STEP)
    rock = build(x, z)
    end = 0.02 * (two_way_times(rock[0], STEP)[:, -1].min() // 0.02)
    sources, receivers = np.repeat(SHOTS, len(NODES)), np.tile(NODES, len(SHOTS))
    survey = Survey(folder, (356000.0, 6120000.0), 50.0)
    survey.write_records(record(rock, surface), sources, receivers, INTERVAL, NOISE, WAVELET, (GUN, seabed(receivers)))
    job = f'pressure = "pressure.sgy"\nsource = "line"\n\n[grid]\nspacing_m = 20\nend_ms = {1e3 * end:.0f}\n'
    for number, distance in enumerate(WELLS, 1):
        column = rock[:, round(distance / SPACING)]
        job += survey.write_well(f"well-{number}", distance, column[:, column[1] > 0], STEP, seabed(distance))
    survey.write_job("Nodes 125 m apart on a soft seabed that slopes.", job)
    # The water has no vs, so the seabed's stands in.
    rock[1] = np.maximum(rock[1], 400)
    survey.write_truth(x[::2], rock[:, ::2], STEP, end, [700, LENGTH - 700, 0.5, end - 0.08], top_hz=(20, 28))


if __name__ == "__main__":
    make(Path(sys.argv[1]) / "nodes", True)
    make(Path(sys.argv[1]) / "nodes-endless", False)
