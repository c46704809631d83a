"""Migrated stacks of a folded earth of random beds, from exact Zoeppritz coefficients."""

from dataclasses import replace
from functools import cache

import numpy as np

import kirchfwi
from kirchfwi.scattering.zoeppritz import reflection

COLUMNS, SPACING, INTERVAL, SAMPLES, WELL = 40, 25.0, 0.004, 300, 10
X, TIMES = SPACING * np.arange(COLUMNS), INTERVAL * np.arange(SAMPLES)
PP_ANGLES, PS_ANGLES = (8.0, 20.0, 32.0), (14.0, 30.0)


@cache
def beds(seed=0):
    """Give the PP time of each bed's top (columns, beds), and vp, vs and density (3, columns, beds)."""
    random = np.random.default_rng(seed)
    tops = np.r_[0, np.cumsum(random.uniform(0.004, 0.02, 150))]
    tops = tops[tops < 1.3]
    hard, sandy, dense = random.standard_normal((3, len(tops)))
    logs = [
        np.log(2100) + 0.45 * tops + 0.05 * hard,
        np.log(850) + 0.7 * tops + 0.06 * hard + 0.05 * sandy,
        np.log(2100) + 0.1 * tops + 0.012 * hard + 0.015 * dense,
    ]
    logs = np.repeat(np.array(logs)[:, None], COLUMNS, axis=1)
    # Away from the well, a slow zone raises vp/vs by up to 12%.
    logs[1] -= 0.12 * np.clip((X[:, None] - 350) / 500, 0, 1) * np.exp(-(((tops - 0.5) / 0.15) ** 2))
    return tops * (1 + 0.02 * np.sin((X[:, None] - X[WELL]) / 400)), np.exp(logs)


def ps_times(seed=0):
    """Give the PS time of each bed's top."""
    tops, (vp, vs, _) = beds(seed)
    return np.pad(np.cumsum(np.diff(tops) * (1 + vp / vs)[:, :-1] / 2, axis=1), ((0, 0), (1, 0)))


def true_logs(seed=0):
    """Give the logarithms (3, columns, samples), each sample the mean over its interval."""
    tops, values = beds(seed)
    fine = (TIMES[:, None] + INTERVAL * np.linspace(-0.45, 0.45, 10)).clip(0)
    return (
        np.log([values[:, c, np.searchsorted(tops[c], fine, "right") - 1] for c in range(COLUMNS)])
        .mean(-1)
        .swapaxes(0, 1)
    )


def stack(mode, degrees, seed=0, *, peak=28.0, phase=0.0, late=0.0, in_ps_time=False, noise=0.03, samples=SAMPLES):
    """Make one stack (columns, samples). `late` is a function of x and time, or a number, in s."""
    tops, values = beds(seed)
    sizes = reflection(mode, np.sin(np.radians(degrees)) / values[0, :, :-1], values[..., :-1], values[..., 1:]).real
    times = (ps_times(seed) if in_ps_time else tops)[:, 1:]
    times = times + (late(X[:, None], times) if callable(late) else late)
    frequencies = np.fft.rfftfreq(768, INTERVAL)
    wavelet = kirchfwi.Wavelet.ricker(peak).spectrum(frequencies) * np.exp(1j * np.radians(phase)) / INTERVAL
    spikes = np.einsum("cb,cbf->cf", sizes, np.exp(-2j * np.pi * times[..., None] * frequencies))
    traces = np.fft.irfft(spikes * wavelet)[:, :samples]
    random = np.random.default_rng([seed, round(degrees), mode == "ps"])
    hiss = np.fft.irfft(np.fft.rfft(random.standard_normal((COLUMNS, 768))) * np.abs(wavelet))[:, :samples]
    return traces + noise * traces.std() * hiss / hiss.std()


def well(seed=0, top=0.0, column=WELL):
    tops, values = beds(seed)
    depths = np.r_[0, np.cumsum(np.diff(tops[column]) * values[0, column, :-1] / 2)]
    depth = np.arange(max(top, 1), depths[-1], 1.0)
    vp, vs, rho = values[:, column, np.searchsorted(depths, depth) - 1]
    checkshots = np.column_stack([depths, tops[column]])[5::10]
    logs = {"depth": depth, "vp": vp, "vs": vs, "rho": rho}
    return kirchfwi.Borehole(logs, X[column], 0.0, "A", checkshots=checkshots, despike=False)


def gathers(pp, ps=(), pp_angles=PP_ANGLES, ps_angles=PS_ANGLES, **more):
    """Put stacks together as the reader does."""
    parts = {"pp": dict(zip(pp_angles, pp, strict=False)), "ps": dict(zip(ps_angles, ps, strict=False))}
    parts = {mode: part for mode, part in parts.items() if part}
    angles = sorted({angle for part in parts.values() for angle in part})
    traces = np.zeros((len(parts), COLUMNS, len(angles), max(each.shape[1] for each in (*pp, *ps))), np.float32)
    for into, part in zip(traces, parts.values(), strict=True):
        for angle, values in part.items():
            into[:, angles.index(angle), : values.shape[1]] = values
    made = kirchfwi.AngleGathers(tuple(parts), traces, np.radians(angles), INTERVAL, np.c_[X, 0 * X], (1, COLUMNS))
    return replace(made, ends={"pp": TIMES[-1]}, **more)
