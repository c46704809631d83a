"""Make 2-D test lines by finite differences: python scripts/earths/make_lines.py DIR [NAME ...]"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from finite_differences import CELLS, shoot
from survey_files import Survey, band_wavelet, two_way_times

from kirchfwi.earth.filters import ramp
from kirchfwi.logs.samples import sample_logs, with_gas
from kirchfwi.survey.wavelet import Wavelet

# m. The earth is uniform down to COVER, and the records leave out its direct wave.
SPACING, LENGTH, COVER, MARGIN = 6.0, 3600.0, 60.0, 120.0
INTERVAL, STEP = 0.004, SPACING / CELLS


@dataclass(frozen=True)
class Line:
    """A line with structure. Lengths are in m.

    `level` gives the depth in the type log of the rock at (x, z). `body` is the centre's x and level, the half width
    and the half thickness of a lens of gas sand. `horizons` are levels. Shots and receivers stand on grid nodes.
    """

    title: str
    logs: dict
    level: Callable
    body: tuple[float, float, float, float]
    wells: tuple[float, ...]
    horizons: tuple[float, ...]
    wavelet: Wavelet
    shot_spacing: float
    receiver_spacing: float
    largest_offset: float
    noise: float


def anticline(x, z):
    """Fold the beds with flanks of up to 15°, and drop the right flank by 30 m along a normal fault."""
    growth = ramp(z, 100, 800)
    fault = 0.5 + 0.5 * np.tanh((x - 2500 - 0.5 * (z - 600)) / 5)
    return z + growth * (170 * np.exp(-(((x - 1650) / 550) ** 2)) - 30 * fault)


def wedge(x, z):
    """Fan the beds out to the right, to a dip of about 9°, with a gentle ripple and a normal fault of 22 m."""
    fault = 0.5 - 0.5 * np.tanh((x - 1300 + 0.6 * (z - 600)) / 5)
    return z - ramp(z, 80, 1100) * (0.11 * (x - 1800) + 14 * np.sin(x / 260)) - 22 * fault * ramp(z, 200, 450)


def blocks(x, z):
    """Fold the beds with flanks of up to 40°, cut them by faults of 70 and 110 m, and erode their top."""
    throws = 70 * (x < 1150 - 0.58 * (z - 600)) + 110 * (x > 2650 + 0.58 * (z - 600))
    return np.where(z < 260 + 0.03 * (x - 1800), z, z + 200 + 420 * np.exp(-(((x - 2000) / 430) ** 2)) - throws)


def dominoes(x, z):
    """Tilt the beds by 27°, and drop them back along three faults of 200 to 280 m."""
    throws = sum(throw * (x > at + 0.7 * (z - 600)) for at, throw in ((1400, 200), (1950, 280), (2500, 250)))
    return np.where(z < 110, z, z + 130 + 0.5 * (np.clip(x, 900, 2700) - 900) - throws)


LINES = {
    "anticline": Line(
        "A faulted anticline with gas at its crest, two wells on the flanks, and horizons.",
        {"seed": 21, "surface_vp": 2500, "deep_vp": 3500, "rocks": {"shale": 6, "sand": 4}, "bed": 14},
        anticline,
        (1650, 800, 330, 18),
        (800, 2900),
        (300, 550, 850, 1150),
        band_wavelet((3, 8, 42, 62)),
        72,
        12,
        1320,
        0.05,
    ),
    "wedge": Line(
        "A faulted wedge with a gas channel, one well, and no horizons.",
        {
            "seed": 22,
            "surface_vp": 2450,
            "deep_vp": 3300,
            "rocks": {"shale": 55, "sand": 40, "limestone": 5},
            "bed": 11,
        },
        wedge,
        (2400, 680, 260, 16),
        (1740,),
        (),
        band_wavelet((3, 7, 42, 62), "minimum"),
        90,
        18,
        1440,
        0.12,
    ),
    "blocks": Line(
        "A steep, faulted fold under an unconformity, with two wells and no horizons.",
        {"seed": 23, "surface_vp": 2300, "deep_vp": 4300, "bed": 24, "contrast": 0.8},
        blocks,
        (2000, 1150, 200, 18),
        (780, 2340),
        (),
        band_wavelet((2, 6, 32, 46)),
        72,
        12,
        1500,
        0.05,
    ),
    "dominoes": Line(
        "Tilted fault blocks, with two wells and no horizons.",
        {"seed": 24, "surface_vp": 2300, "deep_vp": 4300, "bed": 35, "contrast": 0.8},
        dominoes,
        (1700, 950, 150, 18),
        (960, 2280),
        (),
        band_wavelet((2, 5, 38, 54)),
        72,
        12,
        1500,
        0.05,
    ),
}


def build(line, x, z):
    """Give vp, vs and density, (3, x, z), and the level of each cell."""
    level = np.maximum(line.level(x[:, None], z), COVER)

    def spread(**changes):
        logs = sample_logs(step=STEP, base=2000, gas=0, **line.logs | changes)
        return np.array([np.interp(level, logs.depth, values) for values in (logs.vp, logs.vs, logs.rho)])

    # The beds change slowly along the line, towards and away from those of another well.
    rock, other = spread(), spread(seed=line.logs["seed"] + 100)
    rock *= (other / rock) ** (0.3 * np.sin(x[:, None] / 500 + level / 170))
    centre, middle, width, thickness = line.body
    inside = ((x[:, None] - centre) / width) ** 2 + ((level - middle) / thickness) ** 2 < 1
    rock[:, inside] = np.array(with_gas(*spread(rocks={"sand": 1}, contrast=0.8)[:, inside]))
    return rock, level


def record(line, rock, samples):
    """Shoot the line. Return the traces, and each one's source and receiver distance."""
    reach, margin, gap = (round(value / SPACING) for value in (line.largest_offset, MARGIN, line.receiver_spacing))
    offsets, fastest, rows = np.arange(-reach, reach + 1, gap), rock[0].max(), []
    timing, side = (line.wavelet, INTERVAL, samples, fastest), reach + margin
    uniform = np.broadcast_to(rock[:, :1, :1], (3, 2 * side + 1, 10 * CELLS))
    direct = shoot(uniform, SPACING, side, side + offsets, *timing)
    for source in range(3 * margin, rock.shape[1] - 3 * margin + 1, round(line.shot_spacing / SPACING)):
        first, used = max(source - side, 0), (source + offsets >= margin) & (source + offsets < rock.shape[1] - margin)
        receivers = source + offsets[used]
        traces = shoot(rock[:, first : source + side + 1], SPACING, source - first, receivers - first, *timing)
        traces -= direct[:, used]
        traces[1] *= np.where(receivers < source, -1, 1)[:, None]
        rows.append((traces, np.full(len(receivers), source), receivers))
    traces, sources, receivers = zip(*rows, strict=True)
    return np.concatenate(traces, axis=1), SPACING * np.concatenate(sources), SPACING * np.concatenate(receivers)


def make(folder, line):
    """Write one survey."""
    x, z = np.arange(0, LENGTH + 1, SPACING), np.arange(STEP / 2, 1320, STEP)
    rock, level = build(line, x, z)
    times = two_way_times(rock[0], STEP)
    end = 0.02 * (times[:, -1].min() // 0.02)
    samples = int((np.sum(STEP / rock[:2], axis=(0, 2)).max() + 0.25) / INTERVAL)
    traces, sources, receivers = record(line, rock, samples)
    survey = Survey(folder, (356000.0, 6120000.0), 7.0 * line.logs["seed"])
    survey.write_records(1e4 * traces, sources, receivers, INTERVAL, line.noise, line.wavelet)

    job = f'source = "line"\n\n[grid]\nspacing_m = 12\nend_ms = {1e3 * end:.0f}\n'
    if line.horizons:
        job += '\n[background]\nhorizons = "horizons.csv"\n'
        rows = ["horizon,x,y,twt_ms"]
        for number, depth in enumerate(line.horizons, 1):
            for column in range(0, len(x), 8):
                east, north = survey.position(x[column])
                rows.append(
                    f"H{number},{east:.2f},{north:.2f},{1e3 * times[column, np.argmax(level[column] >= depth)]:.1f}"
                )
        (folder / "horizons.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    for number, distance in enumerate(line.wells, 1):
        column = round(distance / SPACING)
        job += survey.write_well(f"well-{number}", x[column], rock[:, column], STEP)
    survey.write_job(line.title, job)
    survey.write_truth(x[::2], rock[:, ::2], STEP, end, [720, LENGTH - 720, 0.3, end - 0.06])


if __name__ == "__main__":
    for name in sys.argv[2:] or LINES:
        make(Path(sys.argv[1]) / name, LINES[name])
