"""The demo's survey: a line over an anticline of the sample well `clastic`, with gas in a sand at its crest."""

from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.segy.writing import write_records
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.kirchhoff.base import Layout
from kirchfwi.kirchhoff.interbed import interbed_correction
from kirchfwi.kirchhoff.operator import KirchhoffOperator
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.samples import sample_well, with_gas
from kirchfwi.logs.well import Logs
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records
from kirchfwi.survey.wavelet import Wavelet

FILES = ("vertical.sgy", "radial.sgy", "wavelet.txt", "west.las", "crest.las", "east.las", "job.toml")
# m. The line runs east from the origin.
ORIGIN, LENGTH, SPACING, RELIEF, FARTHEST = (500_000.0, 6_200_000.0), 2400.0, 12.5, 70.0, 1000.0
WELLS = {"west": 500.0, "crest": 1250.0, "east": 1950.0}
GAS_CENTRE, GAS_REACH, GAS_TOP, GAS_BASE = 1200.0, 330.0, 760.0, 800.0
INTERVAL, END, NOISE = 0.004, 1.0, 0.3
JOB = """\
# The demo: a made-up line over an anticline, with gas at its crest. The records were modelled with kirchfwi's own
# operator and given noise, so they show how to use it, and prove nothing about its physics.
[data]
vertical = "vertical.sgy"
radial = "radial.sgy"
wavelet = "wavelet.txt"

[grid]
spacing_m = 12.5
end_ms = 1000
"""


def _uplift(distance: float) -> float:
    return RELIEF * (float(np.exp(-(((distance - GAS_CENTRE) / 650) ** 2))) - 0.5)


def _logs_at(distance: float, type_log: Logs) -> Logs:
    """Fold the type log, and fill its reservoir with sand, which holds gas near the crest."""
    depth = type_log.depth
    level = depth + _uplift(distance) * np.minimum(depth / 700, 1)
    rock = np.array([np.interp(level, depth, np.asarray(log)) for log in (type_log.vp, type_log.vs, type_log.rho)])
    reservoir = (level > GAS_TOP) & (level < GAS_BASE)
    sand = rock[0, reservoir].mean() * np.array([[1.03], [0.55], [0]]) + [[0], [0], [2180]]
    gas = ramp(np.abs(np.array(distance - GAS_CENTRE)), GAS_REACH, 0.6 * GAS_REACH)
    rock[:, reservoir] = sand + gas * (np.array(with_gas(*sand)) - sand)
    return Logs(depth, rock[0], rock[1], rock[2])


def _earth(type_log: Logs) -> tuple[Model, Structure]:
    columns = round(LENGTH / SPACING) + 1
    grid = Grid.regular((1, columns), SPACING, INTERVAL, round(1.05 * END / INTERVAL), ORIGIN)
    wells = [prepare_well(_logs_at(x, type_log), (0, 0), despike=False) for x in grid.local[:, 0]]
    tops = [
        np.interp(GAS_TOP - _uplift(x), well.depth, well.times) for x, well in zip(grid.local[:, 0], wells, strict=True)
    ]
    logs = np.stack([on_grid(well, INTERVAL, grid.samples) for well in wells], axis=1)
    return Model(grid, logs), Structure.from_surfaces(grid, np.array([tops]))


def _noisy(traces: Array, wavelet: Wavelet) -> Array:
    samples = traces.shape[-1]
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(traces.shape))
    hiss = np.fft.irfft(white * np.abs(wavelet.spectrum(np.fft.rfftfreq(samples, INTERVAL))), samples)
    level = traces[..., samples // 3 : 2 * samples // 3].std(axis=(1, 2), keepdims=True)
    return np.asarray(traces + NOISE * level * hiss / hiss.std(), np.float32)


def write_demo_survey(folder: Path) -> None:
    """Write `FILES`. The job file comes last, so a folder that has one has the rest."""
    type_log, wavelet = sample_well("clastic"), Wavelet.ricker(25.0)
    model, structure = _earth(type_log)
    shots, receivers = np.meshgrid(np.arange(50, LENGTH, 75.0), np.arange(0, LENGTH + 1, 25.0), indexing="ij")
    geometry = Geometry.at_surface(*(ORIGIN + np.outer(x, [1, 0]) for x in (shots, receivers)))
    layout = Layout(
        geometry[geometry.offsets <= FARTHEST], ("vertical", "radial"), INTERVAL, round(1.9 * END / INTERVAL)
    )
    physics = Physics(wavelet)
    traces = KirchhoffOperator(model, layout, physics, Limits()).forward(
        model.logs + interbed_correction(model, physics, structure)
    )
    records = Records(layout.geometry, layout.components, _noisy(1e6 * traces, wavelet), INTERVAL)

    for component in records.components:
        write_records(folder / f"{component}.sgy", records, component, title="kirchfwi demo")
    write_wavelet(folder / "wavelet.txt", wavelet)
    job = JOB
    for name, distance in WELLS.items():
        logs = _logs_at(distance, type_log)
        write_logs(folder / f"{name}.las", Logs(logs.depth, logs.vp, logs.vs, logs.rho, name.capitalize()))
        job += f'\n[[wells]]\nlogs = "{name}.las"\nx = {ORIGIN[0] + distance}\ny = {ORIGIN[1]}\n'
        if name == "crest":
            job += "blind = true               # it meets the gas, and only scores the result\n"
    with replacing(folder / "job.toml") as temporary:
        temporary.write_text(job, encoding="utf-8")
