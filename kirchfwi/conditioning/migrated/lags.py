"""Smooth time shifts between two images of one earth, from their correlation in small windows."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.conditioning.migrated.traces import TAPS, filtered, frequencies_of, recorded, sinc_weights
from kirchfwi.earth.grid import Grid

BLOCK = 50.0  # m. Columns within this share a window.
LAGS = 24  # in a period
# Periods. The deviation of a window, in which two images are taken to differ only by a factor and a shift.
WINDOW = 1.0
# No window is trusted beyond this squared correlation, or a single one would outweigh all its neighbours.
MOST_COHERENT = 0.95


@cached_njit(nogil=True, fastmath=True)
def _sum_products(first: Array, turned: Array, second: Array, nodes: Array, step: int, sums: Array) -> None:
    """Add a·b, a'·b, a² and b², where b is `second` at each lag, to `sums` (nodes, knots, 4, lags)."""
    lags, samples = sums.shape[3], first.shape[1]
    padded = np.zeros(samples + lags, np.float32)
    for column in range(len(first)):
        padded[lags // 2 : lags // 2 + samples] = second[column]
        for sample in range(samples):
            a, b, into = first[column, sample], turned[column, sample], sums[nodes[column], sample // step]
            if a != 0 or b != 0:
                power = np.float32(0.5) * (a * a + b * b)
                for lag in range(lags):
                    value = padded[sample + lag]
                    into[0, lag] += a * value
                    into[1, lag] += b * value
                    into[2, lag] += power
                    into[3, lag] += value * value


@dataclass(frozen=True, eq=False)
class LagScan:
    """The correlation of two images in windows all over a grid.

    Attributes
    ----------
    grid : Grid
    period : float
        In s.
    sizes : (int, int, int)
        The lines, the columns and the samples from one window to the next.
    lags : (lags,) array
        By which the second image is late, in s.
    values : (lines, columns, times, lags) complex array
        The angle is the phase that the second image has more than the first.
    """

    grid: Grid
    period: float
    sizes: tuple[int, int, int]
    lags: Array
    values: Array

    @classmethod
    def of(cls, first: Array, second: Array, grid: Grid, period: float, reach: float) -> "LagScan":
        """Correlate two images (columns, samples) at lags of up to `reach` periods."""
        across, along = (max(round(BLOCK / spacing), 1) for spacing in grid.spacing[::-1])
        sizes = across, along, max(round(0.6 * period / grid.interval), 1)
        shape = [-(-count // size) for count, size in zip((*grid.shape, grid.samples), sizes, strict=True)]
        line, column = np.indices(grid.shape).reshape(2, -1)
        lags = period / LAGS * np.arange(-round(reach * LAGS), round(reach * LAGS) + 1)
        whole = np.arange(-(most := int(lags[-1] / grid.interval) + TAPS // 2), most + 1)
        sums = np.zeros((shape[0] * shape[1], shape[2], 4, len(whole)), np.float32)
        live = recorded(first) & recorded(second)
        first, second = (np.ascontiguousarray(each * live / _level(each), np.float32) for each in (first, second))
        turned = filtered(first, 1j * np.sign(frequencies_of(grid.samples, grid.interval)))
        _sum_products(first, turned, second, line // across * shape[1] + column // along, sizes[2], sums)
        sums = gaussian_filter1d(sums, WINDOW * period / grid.interval / sizes[2], axis=1, mode="constant", truncate=3)
        distances = whole[:, None] - lags / grid.interval
        # A faint floor keeps zeros from correlating with anything.
        powers = sums[:, :, 2] * sums[:, :, 3] @ np.maximum(1 - np.abs(distances), 0).astype(np.float32)
        scales = 1 / np.sqrt(powers + 1e-6 * powers.mean() + 1e-30)
        values = (sums[:, :, 0] + np.complex64(1j) * sums[:, :, 1]) @ sinc_weights(distances) * scales
        return cls(grid, period, sizes, lags, values.reshape(*shape, -1))

    def best_phase(self) -> float:
        """Find the one rotation, within ±90° and in radians, with which the windows fit best, each at its own lag."""
        windows = self.values.reshape(-1, *self.values.shape[2:])
        windows, phases = windows[:: len(windows) // 64 + 1], np.radians(np.arange(0, 180, 15))
        width = 2 * self.period / self.grid.interval / self.sizes[2]
        scores = [gaussian_filter1d(_evidence(windows, phase, False), width, axis=1).max(-1).sum() for phase in phases]
        return float(np.angle(np.exp(2j * phases) @ scores) / 2)

    @property
    def coherence(self) -> float:
        """The RMS correlation of the windows that hold data, at zero lag and with the one phase that suits them."""
        values = self.values[..., len(self.lags) // 2]
        total = 0.5 * (np.sum(np.abs(values) ** 2) + abs(np.sum(values**2)))
        return float(np.sqrt(total / max(np.count_nonzero(np.abs(values) > 1e-2), 1)))

    def shifts(self, periods: float, metres: float, phase: float = 0.0, signed: bool = False) -> Array:
        """Give the time in s by which the second image is late, (columns, samples).

        The shifts are smooth over so many `periods` and `metres`, as deviations. Unless `signed`, a window may have
        either polarity, so that a reversal with angle is not taken for a shift of half a period.
        """
        steps = np.array([*self.grid.spacing[::-1], self.grid.interval / self.period]) * self.sizes
        widths = np.array([metres, metres, periods]) / steps * (np.array(self.values.shape[:3]) > 1)
        scores = gaussian_filter(_evidence(self.values, phase, signed), (*widths, 0), mode="constant", truncate=3)
        scores *= (1 - 0.3 * (self.lags / self.lags[-1]) ** 2 * (np.abs(self.lags) > self.period / 4)).astype("f4")
        path = np.clip(_best_path(scores), 1, len(self.lags) - 2)
        before, peak, after = (np.take_along_axis(scores, path[..., None] + k, -1)[..., 0] for k in (-1, 0, 1))
        sharpness = np.maximum(2 * peak - before - after, 0) + 1e-12
        found = self.lags[path] + np.clip(0.5 * (after - before) / sharpness, -1, 1) * self.period / LAGS

        def mean(width: Array, prior: Array | float) -> Array:
            total, weight = (gaussian_filter(part, width, mode="nearest") for part in (sharpness * found, sharpness))
            return (total + 0.03 * sharpness.mean() * prior) / (weight + 0.03 * sharpness.mean())

        # Where nothing correlates, the shifts are those of the surroundings.
        return self._everywhere(mean(0.5 * widths, mean(3 * widths, 0.0)))

    def _everywhere(self, values: Array) -> Array:
        """Interpolate from the windows to each sample of each column."""
        values = values.astype(np.float32)
        for axis, (count, size) in enumerate(zip((*self.grid.shape, self.grid.samples), self.sizes, strict=True)):
            places = np.clip((np.arange(count) - (size - 1) / 2) / size, 0, values.shape[axis] - 1)
            low, high = (values.take(whole(places).astype(int), axis) for whole in (np.floor, np.ceil))
            values = low + (high - low) * (places % 1).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        return values.reshape(self.grid.columns, -1)


def _level(image: Array) -> float:
    return float(np.abs(image).max()) or 1.0


def _evidence(values: Array, phase: float, signed: bool) -> Array:
    """Give -ln(1 - ρ²), the log likelihood that one window is a multiple of the other, for correlations ρ."""
    real = np.float32(np.cos(phase)) * values.real + np.float32(np.sin(phase)) * values.imag
    evidence = -np.log1p(np.float32(-MOST_COHERENT) * np.minimum(real * real, 1))
    return evidence * np.sign(real) if signed else evidence


def _best_path(scores: Array) -> Array:
    """Find the lags (..., times) with the greatest sum of `scores` (..., times, lags), each within two of the last.

    Hale, 2013, "Dynamic warping of seismic images".
    """
    totals = np.pad(np.moveaxis(scores, -2, 0), [(0, 0)] * (scores.ndim - 1) + [(2, 2)], constant_values=-np.inf)
    moves, count = np.array([0, -1, 1, -2, 2]), scores.shape[-1]
    for before, now in zip(totals[:-1], totals[1:], strict=True):
        now[..., 2:-2] += np.max([before[..., 2 + move : 2 + move + count] for move in moves], axis=0)
    path = [totals[-1].argmax(axis=-1)]
    for before in totals[-2::-1]:
        path.append(path[-1] + moves[np.take_along_axis(before, path[-1][..., None] + moves, -1).argmax(axis=-1)])
    return np.stack(path[::-1], axis=-1) - 2
