"""Records of flat layers by two-point ray tracing, written without the package's own physics."""

import numpy as np

from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records

THICKNESS = np.array([300.0, 180, 230, 170, 260, 210, 280])
VP = np.array([2000.0, 2200, 2450, 2600, 2900, 3100, 3300])
VS = VP / np.array([2.6, 2.5, 2.3, 2.2, 2.0, 1.9, 1.9])
STRENGTH = np.array([1.0, -0.7, 0.9, 0.6, -1.0, 0.8, -0.6])
LEGS = {"pp": (VP, VP), "ps": (VP, VS), "sh": (VS, VS)}
COMPONENT = {"pp": "vertical", "ps": "radial", "sh": "transverse"}


def ricker(times, peak=25.0):
    phase = (np.pi * peak * times) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def true_rms(mode):
    """Each reflector's two-way time and RMS velocity."""
    times = np.cumsum(sum(THICKNESS / speeds for speeds in LEGS[mode]))
    return times, np.sqrt(np.cumsum(sum(THICKNESS * speeds for speeds in LEGS[mode])) / times)


def spread(lines=1, length=1500.0, shot_step=75.0, receiver_step=25.0, farthest=900.0):
    def stations(step, start):
        return np.array([(x, 100.0 * line) for line in range(lines) for x in np.arange(start, length, step)])

    shots, receivers = stations(shot_step, 10.0), stations(receiver_step, 0.0)
    geometry = Geometry.at_surface(np.repeat(shots, len(receivers), axis=0), np.tile(receivers, (len(shots), 1)))
    return geometry[geometry.offsets <= farthest]


def layered_records(geometry, modes=("pp", "ps"), delays=0.0, samples=500, interval=0.004):
    """One mode on each component. The horizontal ones are late by `delays`, one for each trace."""
    times, traces = interval * np.arange(samples), np.zeros((len(modes), len(geometry), samples), np.float32)
    for component, mode in zip(traces, modes, strict=True):
        for layer, strength in enumerate(STRENGTH):
            speeds = np.concatenate([leg[: layer + 1] for leg in LEGS[mode]])
            sines = np.linspace(0, 0.999, 2000)[:, None] * speeds / speeds.max()
            paths = np.tile(THICKNESS[: layer + 1], 2) / np.sqrt(1 - sines**2)
            arrivals = np.interp(geometry.offsets, (paths * sines).sum(axis=1), (paths / speeds).sum(axis=1))
            arrivals = arrivals + (mode != "pp") * delays
            growth = geometry.offsets / 500 if mode == "ps" else 1 - geometry.offsets / 3000
            component += (strength * growth / arrivals)[:, None] * ricker(
                (times - arrivals[:, None]).astype(np.float32)
            )
    return Records(geometry, tuple(COMPONENT[mode] for mode in modes), traces, interval)
