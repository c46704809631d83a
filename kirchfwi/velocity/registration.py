"""How far the image of a converted or shear mode lies from the PP image of the same beds."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.velocity.mesh import Mesh
from kirchfwi.velocity.phases import analytic, balanced, padded_length, windows
from kirchfwi.velocity.residual_moveout import best_path
from kirchfwi.velocity.tomography import Shifts

# The search reaches this share of the PP time, in steps of so many samples.
REACH, LAG_STEP = 0.07, 0.25
# What it costs in correlation for the lag to grow by a tenth of the time, over one layer.
STRAIN = 0.6
# The polarity that rocks do not usually give has to fit this many times better.
REVERSED = 1.25
PHASE_ERROR = 0.3


def common_band(reference: Array, image: Array, mesh: Mesh) -> tuple[Array, Array]:
    """Give two stacks (nodes, samples) one spectrum and even amplitudes. Return their analytic signals."""
    stacks = [balanced(stack, 2 * mesh.thickness) for stack in (reference, image)]
    length = padded_length(mesh.grid.samples)
    powers = np.mean(np.abs(fft.rfft(stacks, length)) ** 2, axis=1)
    powers = gaussian_filter1d(powers, 0.15 * length / mesh.thickness)
    powers = powers / (powers.max(axis=1, keepdims=True) + 1e-30) + 1e-3
    responses = np.sqrt(np.minimum(powers.min(axis=0), 0.3) / np.maximum(powers, 0.05))
    first, second = (balanced(analytic(*pair), 2 * mesh.thickness) for pair in zip(stacks, responses, strict=True))
    return first, second


def _correlations(reference: Array, image: Array, mesh: Mesh, lags: Array) -> Array:
    """Correlate about each level, with `image` read `lags` samples later, (lags, nodes, levels)."""
    length, samples = padded_length(mesh.grid.samples), mesh.grid.samples
    spectrum, turns = fft.rfft(image.real, length), 2j * np.pi * fft.rfftfreq(length)
    means = windows(samples, mesh.levels, 0.5 * mesh.thickness)
    sizes = [np.abs(signal) ** 2 @ windows(samples, mesh.levels, 1.5 * mesh.thickness) for signal in (reference, image)]
    products = [
        (fft.irfft(spectrum * np.exp(turns * lag), length)[:, :samples] * reference.real) @ means for lag in lags
    ]
    return 2 * np.array(products) / (np.sqrt(sizes[0] * sizes[1]) + 0.2)


def search_lags(reference: Array, image: Array, mesh: Mesh, distance: float) -> tuple[Shifts, float]:
    """Follow the lag of `image` down from zero at the surface, by dynamic programming, with sums over `distance` m.

    The arguments are those that `common_band` gives. Also returns the polarity of `image`, 1 or -1.
    """
    step = max(LAG_STEP, REACH * mesh.grid.samples / 100)
    count = int(REACH * mesh.grid.samples / step) + 4
    lags = step * np.arange(-count, count + 1)
    panels = np.moveaxis(mesh.smooth(_correlations(reference, image, mesh, lags), distance), 0, -1)
    costs = STRAIN * ((lags[:, None] - lags) / (0.1 * mesh.thickness)) ** 2
    start = np.zeros(panels.shape[1:])
    start[0] = costs[count]
    found = []
    for polarity, handicap in ((1.0, 1.0), (-1.0, REVERSED)):
        path = best_path(polarity * panels - start, costs)
        peaks = polarity * np.take_along_axis(panels, path[..., None], -1)[..., 0]
        score = peaks.sum() - costs[path[:, 1:], path[:, :-1]].sum() - start[0, path[:, 0]].sum()
        found.append((score / handicap, polarity, path, peaks))
    _, polarity, path, peaks = max(found, key=lambda entry: entry[0])
    error = 0.08 * mesh.thickness * mesh.grid.interval
    return _pair(lags[path] * mesh.grid.interval, np.clip(peaks, 0, 1) ** 2 / error**2), polarity


def measure_lags(reference: Array, image: Array, mesh: Mesh, distance: float) -> Shifts:
    """Measure the lag of an `image` that has the right polarity, and is within a quarter of a period."""
    match = mesh.match(image, reference, distance)
    return _pair(match.delay * mesh.grid.interval, match.precision(PHASE_ERROR) / mesh.grid.interval**2)


def _pair(lags: Array, precision: Array) -> Shifts:
    """Make the two images two classes."""
    return Shifts(np.stack([0 * lags, lags]), np.stack([2 * precision] * 2))
