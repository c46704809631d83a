"""How late the observed reflections come against the modelled ones, trace by trace, with no migration."""

from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.blocks import localise
from kirchfwi.kirchhoff.rays import Rays
from kirchfwi.survey.geometry import Geometry
from kirchfwi.velocity.mesh import Mesh
from kirchfwi.velocity.phases import Match, analytic, windows
from kirchfwi.velocity.tomography import Shifts

# The least error of a phase, in radians.
PHASE_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Where one mode's reflections from the levels of `mesh` lie, in traces with samples `interval` s apart.

    `rays` are those of the classes, whose `offsets` are in m. `times` is the sample at which each node meets each
    level, (nodes, levels). The `sums` of parts of a survey add up, and `shifts` takes their total.
    """

    mesh: Mesh
    rays: Rays
    offsets: Array
    times: Array
    interval: float

    def sums(self, observed: Array, modelled: Array, geometry: Geometry, classes: Array, fold: Array) -> Array:
        """Add up a `Match` of traces by class and by the reflection's nearest node, (5, classes, nodes, levels)."""
        mesh, rays, samples = self.mesh, self.rays, observed.shape[-1]
        step = 0.5 * mesh.thickness * mesh.grid.interval / self.interval
        centres = np.arange(0, samples + step, step)
        match = Match.of(analytic(observed), analytic(modelled), windows(samples, centres, step))

        local = localise(geometry, mesh.grid)
        share = rays.share[:, mesh.levels][classes, :, None]
        points = local.sources[:, None] + share * (local.receivers - local.sources)[:, None]
        nodes, inside = mesh.nearest(points)
        levels, rows = np.arange(len(mesh.levels)), classes[:, None]
        at = self.times[nodes, levels]
        arrivals = rays.times[rows, at] + rays.slowness[rows, at] * (geometry.offsets - self.offsets[classes])[:, None]
        place = np.clip(np.rint(arrivals / (step * self.interval)), 0, len(centres) - 1).astype(int)
        fields = np.stack([match.product, match.turn, *match.powers, np.ones(match.turn.shape, np.float32)])
        values = np.take_along_axis(fields, place[None], -1) * (fold[:, None] * inside)
        total = np.zeros((len(fields), len(self.offsets), *self.times.shape), complex)
        for field, value in zip(total, values, strict=True):
            np.add.at(field, (rows, nodes, levels), value)
        return total

    def shifts(self, sums: Array, open_share: Array, distance: float) -> Shifts:
        """Give shifts in PP time, over `distance` m. `open_share` is what the mutes pass, (classes, samples)."""
        product, turn, *rest = self.mesh.smooth(sums, distance)
        powers, fold = np.real(rest[:2]), rest[2].real
        match, interval = Match(product, powers, turn), self.mesh.grid.interval
        rate = np.maximum(np.gradient(self.rays.times, interval, axis=-1), 0.3)[:, self.times] / self.interval
        usual = np.percentile(fold, 90, axis=(1, 2))[:, None, None] + 1e-9
        weights = np.minimum(fold / usual, 1) * open_share[:, self.times] ** 2
        return Shifts(match.delay / rate, weights * match.precision(PHASE_ERROR) * rate**2)
