"""Make 3-D shot records over a dome with a channel: python scripts/earths/make_cube.py DIR [LENGTH WIDTH]

The records come from kirchfwi's own operator, with noise. So they test the solver and its tiles, and not the physics.
The sides are in m.
"""

import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from survey_files import GEOPHONES, Survey, band_wavelet, two_way_times

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.formats.segy.writing import writing_records
from kirchfwi.logs.samples import sample_logs

# m
SPACING, STEP, FARTHEST, ORIGIN, RIM = 25.0, 2.0, 1100, 5e5, 200
SHOT_STEPS, RECEIVER_STEPS = (240, 80), (40, 160)
INTERVAL, SAMPLES, END, NOISE = 0.004, 380, 0.88, 0.5
WAVELET = band_wavelet((4, 9, 40, 60))
JOB = """
[grid]
origin = [{origin}, {origin}]
azimuth_deg = 90
lines = {lines}
columns = {columns}
spacing_m = {spacing}
end_ms = {end}

[inversion]
multiples = false
"""


def rock_at(x, y):
    """Give vp, vs and density, (3, places, cells), at distances in m from the survey's corner."""
    logs = sample_logs(21, base=1500, step=STEP)
    relief = 45 * np.sin(x / 520 + 0.4) * np.cos(y / 700 - 0.5)
    beds = logs.depth + relief[:, None] * np.minimum(logs.depth / 700, 1)
    rock = np.array([np.interp(beds, logs.depth, log) for log in (logs.vp, logs.vs, logs.rho)])
    channel = np.exp(-(((y - 900 - 250 * np.sin(x / 450))[:, None] / 170) ** 4) - ((beds - 720) / 14) ** 4)
    return rock * (1 + np.array([-0.14, 0.04, -0.07])[:, None, None] * channel)


def in_time(rock):
    """Give the logarithms in PP time, at 1 ms."""
    times = np.arange(0, END + 0.04, 0.001)
    columns = zip(two_way_times(rock[0], STEP), np.log(rock).swapaxes(0, 1), strict=True)
    return np.stack([[np.interp(times, own, log) for log in logs] for own, logs in columns], axis=1)


def stations(sides, steps, shift):
    axes = (np.arange(shift * step, end + 1, step) for end, step in zip(sides, steps, strict=True))
    return ORIGIN + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def write_records(folder, sides):
    """Model an orthogonal survey over an earth that goes on past it."""
    shape = tuple(round((side + 2 * RIM) / SPACING) + 1 for side in sides[::-1])
    grid = kirchfwi.Grid.regular(shape, SPACING, INTERVAL, round(END / INTERVAL) + 10, (ORIGIN - RIM, ORIGIN - RIM))
    logs = lowpass(in_time(rock_at(*(grid.points - ORIGIN).T)), 0.001, 90, 120)[..., ::4][..., : grid.samples]
    model = kirchfwi.Model.from_properties(grid, *np.exp(logs))
    shots, receivers = stations(sides, SHOT_STEPS, 0.37), stations(sides, RECEIVER_STEPS, 0)
    shot, receiver = np.nonzero(np.linalg.norm(shots[:, None] - receivers, axis=-1) <= FARTHEST)
    geometry = kirchfwi.Geometry.at_surface(shots[shot], receivers[receiver])
    layout = kirchfwi.Layout(geometry, GEOPHONES, INTERVAL, SAMPLES)
    traces = 1e6 * kirchfwi.KirchhoffOperator(model, layout, kirchfwi.Physics(WAVELET)).forward(model.logarithms)
    response, random = np.abs(WAVELET.spectrum(np.fft.rfftfreq(SAMPLES, INTERVAL))), np.random.default_rng(0)
    with ExitStack() as files:
        for name, clean in zip(GEOPHONES, traces, strict=True):
            hiss = np.fft.irfft(np.fft.rfft(random.normal(size=clean.shape)) * response, SAMPLES)
            write = files.enter_context(writing_records(folder / f"{name}.sgy", geometry, name, INTERVAL, SAMPLES))
            write(clean + NOISE * clean[:, SAMPLES // 3 : SAMPLES // 2].std() * hiss / hiss.std())


def make(folder, length=3000, width=1600):
    """Write the survey. Its truth holds every fourth column that lies 400 m or more inside."""
    folder.mkdir(parents=True, exist_ok=True)
    write_records(folder, (length, width))
    np.savetxt(
        folder / "wavelet.txt", np.c_[1e3 * WAVELET.times, WAVELET.values], "%.0f %.6f", header="time_ms amplitude"
    )
    lines, columns = (round(side / SPACING) + 1 for side in (width, length))
    job = JOB.format(origin=ORIGIN, lines=lines, columns=columns, spacing=SPACING, end=round(1e3 * END))
    line = Survey(folder, (ORIGIN, ORIGIN + 450), 90)
    for name, x in (("west", 0.25 * length), ("east", 0.7 * length)):
        job += line.write_well(name, x, rock_at(np.array([x]), np.array([450.0]))[:, 0], STEP)
    line.write_job("A dome with a channel, in 3-D.", job)
    x, y = (
        part.ravel() for part in np.meshgrid(*(np.arange(400, side - 399, 4 * SPACING) for side in (length, width)))
    )
    logs = in_time(rock_at(x, y))
    places = {"distance": np.arange(len(x)), "east": ORIGIN + x, "north": ORIGIN + y, "window": [0, len(x), 0.3, 0.82]}
    rock = dict(zip(("vp", "vs", "rho"), np.exp(logs).astype(np.float32), strict=True))
    np.savez_compressed(folder / "truth.npz", tau=0.001 * np.arange(logs.shape[-1]), **places, **rock)


if __name__ == "__main__":
    make(Path(sys.argv[1]), *map(float, sys.argv[2:]))
