"""Semblance along hyperbolas (Neidell and Taner, "Semblance and other coherency measures"), and picks on it."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp

WINDOW = 0.012  # s, the standard deviation of the window in time
# Offset over V t0 at which a trace starts to fade and is gone. It is the tangent of the angle in a uniform earth.
REACH = (0.7, 0.9)
FINE = 4
# This share of the power at nearby times is added below the line, so that an event outscores its own faint tail.
FLOOR = 0.5
PICK_SPACING = 0.06  # s
# The range of an interval velocity over the RMS velocity above it.
INTERVAL_RATIOS = (0.8, 2.2)
# A change of ln V by `x` in `t` s costs STIFFNESS x²/t, against the integral of the semblance over time.
STIFFNESS = 0.15


def semblance(sums: Array, folds: Array, step: float, interval: float, times: Array, velocities: Array) -> Array:
    """Give the semblance (velocities, times) of a gather (offsets, samples) whose offsets lie `step` m apart.

    What unrelated traces would score is taken off, so that a few live traces do not pass for an event.
    """
    used = np.flatnonzero(folds.any(axis=1))
    samples = sums.shape[1]
    if not len(used):
        return np.zeros((len(velocities), len(times)), np.float32)
    weights = folds[used].astype(np.float32)
    means = (sums[used] / np.maximum(folds[used], 1e-6)).astype(np.float32)
    length = fft.next_fast_len(samples + 8, real=True)
    means = FINE * fft.irfft(fft.rfft(means, length), FINE * length)[:, : FINE * samples + 1].ravel()
    weights = np.pad(np.repeat(weights, FINE, axis=1), ((0, 0), (0, 1))).ravel()
    starts = (FINE * samples + 1) * np.arange(len(used), dtype=np.int32)[:, None]
    zero_offset = np.maximum(times * FINE / interval, 1e-3).astype(np.float32)
    parts = np.zeros((4, len(velocities), len(times)), np.float32)
    for row, velocity in enumerate(velocities):
        moveout = (used * step / velocity * FINE / interval).astype(np.float32)[:, None]
        at = starts + np.minimum((np.sqrt(zero_offset**2 + moveout**2) + 0.5).astype(np.int32), FINE * samples)
        weight = weights[at] * np.clip((REACH[1] - moveout / zero_offset) / (REACH[1] - REACH[0]), 0, 1)
        values = means[at]
        weighted = weight * values
        own, power = (np.einsum("ij,ij->j", weighted, other) for other in (weighted, values))
        fold = weight.sum(axis=0)
        parts[:, row] = weighted.sum(axis=0) ** 2, own, fold * power, fold**2
    spacing = times[1] - times[0]
    stack, own, total, squared_fold = gaussian_filter1d(parts, WINDOW / spacing, axis=-1)
    usual = total.sum(axis=0) / (squared_fold.sum(axis=0) + 1e-30)
    floor = FLOOR * gaussian_filter1d(usual, 0.15 / spacing) + 0.02 * usual.mean()
    # Neighbouring offsets share traces, which about doubles what chance gives. The floor keeps silence from scoring.
    return np.clip((stack - 2 * own) / (total + floor * squared_fold + 1e-30), 0, 1)


def best_path(scores: Array, times: Array, velocities: Array) -> Array:
    """Find the velocity at each time, in m/s, of the smooth path that collects the most of `scores`.

    `velocities` rise by a constant factor. Falling costs more than rising, which keeps the path off multiples.
    """
    stride = max(round(0.04 / (times[1] - times[0])), 1)
    starts = np.arange(0, len(times), stride)
    gains, span = np.add.reduceat(scores, starts, axis=1).T / stride, stride * (times[1] - times[0])
    changes = np.subtract.outer(np.log(velocities), np.log(velocities))
    costs = STIFFNESS * np.where(changes < 0, 8, 1) * (changes / span) ** 2
    total, origins = gains[0], []
    for gain in gains[1:]:
        options = total - costs
        origins.append(options.argmax(axis=1))
        total = options.max(axis=1) + gain
    path = [int(np.argmax(total))]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.interp(times, times[starts] + span / 2, velocities[path[::-1]])


def pick(scores: Array, times: Array, velocities: Array, path: Array) -> Array:
    """Pick the peaks of `scores` that lie along `path`: rows of time in s, velocity in m/s and score."""
    # Multiples pull the path down, so a peak may lie further above it than below.
    apart = np.log(velocities[:, None] / path)
    near = np.where((apart > -0.05) & (apart < 0.15), scores, 0)
    rows, ridge = np.clip(near.argmax(axis=0), 1, len(velocities) - 2), near.max(axis=0)
    before, top, after = (scores[rows + step, np.arange(len(times))] for step in (-1, 0, 1))
    highest = maximum_filter1d(ridge, 2 * round(PICK_SPACING / (times[1] - times[0])) + 1)
    # Near time zero the first arrivals graze every hyperbola, so a peak there has to be stronger.
    strong = ridge * ramp(times, 0, min(0.4, times[-1] / 3)) > max(0.3 * np.percentile(highest, 80), 0.04)
    # A peak that is wide in velocity has too little moveout to measure.
    sharp = np.mean(scores > 0.7 * ridge, axis=0) * np.log(velocities[-1] / velocities[0]) < 0.35
    peaks = (ridge == highest) & strong & sharp & (top >= before) & (top >= after)
    peaks[[0, -1]] = False
    part = 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-9)
    refined = velocities[rows] * (velocities[1] / velocities[0]) ** np.clip(part, -1, 1)
    return _possible(np.column_stack([times, refined, ridge])[peaks])


def _possible(picks: Array) -> Array:
    """Drop the weaker of two picks until the interval velocity between each pair could be that of rock."""
    while len(picks) > 1:
        times, velocities, scores = picks.T
        share, growth = times[:-1] / times[1:], velocities[1:] / velocities[:-1]
        slowest, fastest = (np.sqrt(share + (1 - share) * ratio**2) for ratio in INTERVAL_RATIOS)
        excess = np.maximum(slowest / growth, growth / fastest)
        worst = int(np.argmax(excess))
        if excess[worst] < 1.02:
            break
        picks = np.delete(picks, worst + int(scores[worst + 1] < scores[worst]), axis=0)
    return picks
