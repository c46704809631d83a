"""How far the events of migrated gathers are from flat."""

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.earth.structure import resample
from kirchfwi.kirchhoff.gathers import OffsetGathers
from kirchfwi.velocity.mesh import Mesh
from kirchfwi.velocity.phases import analytic, balanced, windows
from kirchfwi.velocity.tomography import Shifts

# The errors of ln v that a scan tries, and what it costs in semblance to change by 1% from one level to the next.
ERRORS, BEND = np.linspace(-0.16, 0.16, 33), 0.01
# The deviation of a scan's pick of ln v, and the least of a phase, in radians.
PICK_ERROR, PHASE_ERROR = 0.01, 0.15


@cached_njit(nogil=True, fastmath=True)
def _best_paths(scores: Array, costs: Array) -> Array:
    paths, origins = np.empty(scores.shape[:2], np.int64), np.zeros(scores.shape[1:], np.int32)
    for row, path in enumerate(paths):
        total = scores[row, 0].copy()
        for level in range(1, len(path)):
            best, origin = np.full_like(total, -1e30), origins[level]
            for before in range(len(total)):
                for state in range(len(total)):
                    option = total[before] - costs[before, state]
                    origin[state] = before if option > best[state] else origin[state]
                    best[state] = max(best[state], option)
            total = best + scores[row, level]
        path[-1] = total.argmax()
        for level in range(len(path) - 1, 0, -1):
            path[level - 1] = origins[level, path[level]]
    return paths


def best_path(scores: Array, costs: Array) -> Array:
    """Choose one of n states at each level, for the most `scores` (..., levels, n) less `costs` (n, n)."""
    rows = np.ascontiguousarray(scores, float).reshape(-1, *scores.shape[-2:])
    return _best_paths(rows, np.ascontiguousarray(costs, float)).reshape(scores.shape[:-1])


def evened(gathers: OffsetGathers, mesh: Mesh) -> Array:
    """Give each class the same strength at all times, and then its weight, (classes, nodes, samples)."""
    traces = np.array([balanced(part, 2 * mesh.thickness) for part in gathers.traces * (gathers.weights > 0.05)])
    return np.asarray(traces * gathers.weights, np.float32)


def scan_moveout(gathers: OffsetGathers, mesh: Mesh, distance: float) -> Shifts:
    """Find by semblance over `distance` m the one error of velocity that best explains the moveout at each level.

    That skips no cycle, and needs little signal.
    """
    traces, samples, rays = evened(gathers, mesh), np.arange(mesh.grid.samples), gathers.rays
    # A velocity that is higher by a share e makes an event earlier by e × offset × slowness.
    rate = np.maximum(np.gradient(rays.times, axis=-1), 0.3 * mesh.grid.interval)
    curves = gathers.offsets[:, None] * rays.slowness / rate
    weights = gathers.weights.mean(axis=1)
    means = windows(len(samples), samples, mesh.thickness)
    # The stack has to stay where it is, or else semblance would follow the strong events.
    curves = curves @ means
    curves -= ((weights * curves).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-6)) @ means
    by_node, counts = traces.swapaxes(0, 1), gathers.weights.sum(axis=0)
    means, sums = windows(len(samples), mesh.levels, mesh.thickness), []
    for error in ERRORS:
        moved = resample(by_node, samples + error * curves)
        power = (moved**2).sum(axis=1)
        sums.append([(moved.sum(axis=1) ** 2 - power) @ means, (power * np.maximum(counts - 1, 1)) @ means])
    coherent, power = mesh.smooth(np.array(sums), distance).swapaxes(0, 1)
    semblance = np.moveaxis(coherent / (power + 0.05 * power.mean() + 1e-20), 0, -1)
    path = best_path(semblance - 0.5 * ERRORS**2, BEND * ((ERRORS[:, None] - ERRORS) / 0.01) ** 2)
    peak = np.take_along_axis(semblance, path[..., None], -1)[..., 0]
    clarity = np.clip(4 * (peak - semblance.mean(axis=-1)), 0, 1)
    curves, weights = curves[:, None, mesh.levels] * mesh.grid.interval, gathers.weights[..., mesh.levels]
    spread = (weights * curves**2).sum(axis=0) * PICK_ERROR**2 + (0.25 * mesh.grid.interval) ** 2
    return Shifts(ERRORS[path] * curves, clarity**2 * weights / spread)


def measure_moveout(gathers: OffsetGathers, mesh: Mesh, distance: float) -> Shifts:
    """Measure how late each class is against the stack of the others, over `distance` m. It must be nearly flat."""
    signals = analytic(evened(gathers, mesh))
    match = mesh.match(signals, signals.sum(axis=0) - signals, distance)
    weights = (gathers.weights @ mesh.means) ** 2
    count = np.maximum(gathers.weights.sum(axis=0) @ mesh.means, 1)
    delays = match.delay * (1 - 1 / count) * mesh.grid.interval
    return Shifts(delays, weights * match.precision(PHASE_ERROR) / mesh.grid.interval**2)
