"""Small jobs on disk. Their records are the exact response of flat layers, by the reflectivity method."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.formats.segy.writing import write_records
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.reflectivity import layered_records

STEP, OFFSET_STEP, FARTHEST, INTERVAL, SAMPLES = 4.0, 2.5, 700.0, 0.004, 330
CENTRE = np.array([400_000.0, 5_000_000.0])
WAVELET = kirchfwi.Wavelet.ricker(22.0)
LOGS = sample_logs(5, base=860, step=STEP, surface_vp=2200, name="Test 1")
# Each log sample stands for the layer around it.
LAYERS = np.where(LOGS.depth > 0, STEP, STEP / 2), LOGS.vp, LOGS.vs, LOGS.rho
GRIDS = {"flat": "flat = true", "line": "spacing_m = 20", "cube": "spacing_m = 35"}


@cache
def _gather():
    offsets = np.arange(0, FARTHEST + OFFSET_STEP, OFFSET_STEP)
    return (1e6 * layered_records(*LAYERS, offsets, WAVELET, INTERVAL, SAMPLES)).astype(np.float32)


def records_of(kind):
    """One shot, a line at 60° from north, or seven receiver lines that run east."""
    if kind == "flat":
        shots, receivers = np.zeros((1, 2)), np.outer(np.arange(10, FARTHEST, 20), [1, 0])
    elif kind == "line":
        shots, receivers = (
            np.outer(np.arange(-x, x + 1, step), [0.75**0.5, 0.5]) for x, step in ((550, 100), (600, 25))
        )
    else:
        shots, receivers = (
            np.array([(x + shift, y + shift) for x in np.arange(-420, 421, step) for y in np.arange(-420, 421, 140)])
            for step, shift in ((140, 35), (70, 0))
        )
    stations = np.repeat(shots, len(receivers), axis=0), np.tile(receivers, (len(shots), 1))
    geometry = kirchfwi.Geometry.at_surface(*(CENTRE + positions for positions in stations))
    geometry = geometry[geometry.offsets <= FARTHEST]
    traces = _gather()[:, np.rint(geometry.offsets / OFFSET_STEP).astype(int)]
    return kirchfwi.Records(geometry, ("vertical", "radial"), traces, INTERVAL)


@dataclass(frozen=True)
class Survey:
    folder: Path

    @property
    def path(self):
        """The job file."""
        return self.folder / "job.toml"

    def job(self, **changes):
        """The job, with some keys of some tables changed."""
        return kirchfwi.read_job(self.path, **changes)


def write_survey(folder, kind="flat", change=None):
    """Write records, a wavelet, a well at the centre and a job. `change` alters the traces first."""
    folder.mkdir(parents=True, exist_ok=True)
    records = records_of(kind)
    records = replace(records, traces=change(records).astype(np.float32)) if change else records
    for component in records.components:
        write_records(folder / f"{component}.sgy", records, component)
    write_wavelet(folder / "wavelet.txt", WAVELET)
    write_logs(folder / "well.las", LOGS)
    files = 'vertical = "vertical.sgy"\nradial = "radial.sgy"\nwavelet = "wavelet.txt"'
    well = f'logs = "well.las"\nx = {CENTRE[0]}\ny = {CENTRE[1]}'
    (folder / "job.toml").write_text(f"[data]\n{files}\n[grid]\n{GRIDS[kind]}\nend_ms = 660\n[[wells]]\n{well}\n")
    return Survey(folder)


def errors(result):
    """The error of vp, vs and density from 8 to 40 Hz in the middle column, where the starting model scores one."""
    times, grid = result.times, result.summary["grid"]
    column = grid["lines"] // 2 * grid["columns"] + grid["columns"] // 2
    found = np.log([result.section(name)[column] for name in ("vp", "vs", "rho")])
    true = on_grid(prepare_well(LOGS, CENTRE), times[1], len(times))
    missed, true = (
        (lowpass(logs, times[1], 35, 45) - lowpass(logs, times[1], 4, 8))[:, (times > 0.28) & (times < 0.6)]
        for logs in (found - true, true)
    )
    return np.linalg.norm(missed, axis=1) / np.linalg.norm(true, axis=1)
