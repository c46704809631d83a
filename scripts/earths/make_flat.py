"""Make flat test earths by the reflectivity method: python scripts/earths/make_flat.py DIR [NAME ...]"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from survey_files import Survey, band_wavelet, two_way_times

from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.reflectivity import layered_records
from kirchfwi.survey.wavelet import Wavelet

STEP = 2.0


@dataclass(frozen=True)
class Flat:
    """One shot over flat layers. `quality` is Qp and Qs above and below half the time to the base."""

    title: str
    logs: dict
    wavelet: Wavelet
    offsets: np.ndarray
    interval: float
    quality: tuple[list[int], list[int]] | None
    noise: float


EARTHS = {
    "soft": Flat(
        "Young sands and shales with gas, a high vp/vs and a low Q.",
        {"seed": 11, "base": 1300, "surface_vp": 1850, "deep_vp": 3000, "rocks": {"shale": 6, "sand": 4}, "gas": 0.12},
        band_wavelet((3, 7, 50, 80), "minimum"),
        np.arange(-1800, 1801, 12.5),
        0.002,
        ([60, 100], [35, 60]),
        0.03,
    ),
    "carbonate": Flat(
        "Fast limestones and shales with strong contrasts, a vibrator's band and no attenuation.",
        {
            "seed": 12,
            "base": 2200,
            "surface_vp": 2700,
            "deep_vp": 3900,
            "rocks": {"shale": 6, "sand": 2, "limestone": 2},
            "bed": 22,
        },
        band_wavelet((4, 10, 65, 90)),
        np.arange(20, 3001, 20.0),
        0.002,
        None,
        0.05,
    ),
    "deep": Flat(
        "Deep clastics with a little coal, a narrow band of mixed phase, and noise.",
        {
            "seed": 13,
            "base": 3000,
            "deep_vp": 4000,
            "rocks": {"shale": 55, "sand": 40, "coal": 3},
            "bed": 18,
            "cover": 400,
        },
        band_wavelet((3, 8, 35, 60), 40),
        np.arange(-4000, 4001, 25.0),
        0.004,
        ([120, 200], [70, 130]),
        0.25,
    ),
}


def make(folder, earth):
    """Write one survey."""
    logs = sample_logs(step=STEP, **earth.logs)
    rock = np.stack([logs.vp, logs.vs, logs.rho])
    times = two_way_times(logs.vp, STEP)
    end, boundary = 0.02 * (times[-1] // 0.02), round(times[-1] / 2, 1)
    job, qp, qs = f"\n[grid]\nflat = true\nend_ms = {1e3 * end:.0f}\n", None, None
    if earth.quality:
        qp, qs = (np.where(times < boundary, *pair) for pair in earth.quality)
        job += f"\n[attenuation]\nboundaries_ms = [{1e3 * boundary:.0f}]\n"
        job += f"qp = {earth.quality[0]}\nqs = {earth.quality[1]}\nreference_hz = 30\n"
    samples = int((np.sum(STEP / logs.vp + STEP / logs.vs) + 0.4) / earth.interval)
    shot = earth.offsets, earth.wavelet, earth.interval, samples
    traces = 1e6 * layered_records(np.full(len(times), STEP), *rock, *shot, qp=qp, qs=qs)
    survey = Survey(folder, (431000.0, 5712000.0), 25.0 * earth.logs["seed"])
    survey.write_records(traces, 0 * earth.offsets, earth.offsets, earth.interval, earth.noise, earth.wavelet)
    survey.write_job(earth.title, job + survey.write_well("well", 0.0, rock, STEP))
    survey.write_truth(np.zeros(1), rock[:, None], STEP, end, [0, 0, 0.3 * end, end - 0.05])


if __name__ == "__main__":
    for name in sys.argv[2:] or EARTHS:
        make(Path(sys.argv[1]) / name, EARTHS[name])
