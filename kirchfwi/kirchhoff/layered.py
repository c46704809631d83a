"""The Kirchhoff sum done by stationary phase, for reflectors that are flat.

Each image sample then adds one spike to each trace. That serves a flat earth, the synthetic at a well, migrated
angle gathers, and the approximate Hessian.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import contrasts_adjoint, ramp
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.base import Layout, Operator
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Limits, Physics
from kirchfwi.kirchhoff.rays import Rays, depths, leg_steps, seen_by, trace_rays
from kirchfwi.kirchhoff.shaping import Shaping
from kirchfwi.scattering.coefficients import hti_coefficients, linear_coefficients
from kirchfwi.survey.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Reflections:
    """The spikes of one mode."""

    times: Array  # (traces, samples), s
    angles: Array  # (traces, samples), radians
    coefficients: Array  # (parameters, traces, samples)
    amplitudes: Array  # (components, traces, samples), for a unit reflection coefficient
    shapings: list[Shaping]

    def spray(self) -> sparse.csc_array:
        """Make the matrix that puts each spike on the fine time axis, (traces × fine samples, traces × samples)."""
        length, traces = self.shapings[0].fine_samples, len(self.times)
        position = np.minimum(self.times / self.shapings[0].fine_interval, length - 2)
        whole = position.astype(int)
        rows = (whole + length * np.arange(traces)[:, None])[..., None] + [0, 1]
        values = np.stack([1 - (position - whole), position - whole], axis=-1).astype(np.float32)
        pointers = np.arange(0, values.size + 1, 2)
        return sparse.csc_array((values.ravel(), rows.ravel(), pointers), shape=(traces * length, whole.size))


class SpikeOperator(Operator):
    """An operator that is a list of `Reflections` for each mode. Each trace sees one column."""

    def __init__(self, model: Model, physics: Physics, arrivals: list[Reflections], columns: Array) -> None:
        channels, traces = arrivals[0].amplitudes.shape[:2]
        super().__init__(model, physics, (channels, traces, arrivals[0].shapings[0].samples))
        self.arrivals, self.columns = arrivals, columns

    @cached_property
    def sprays(self) -> list[sparse.csc_array]:
        """Each mode's `Reflections.spray`."""
        return [mode.spray() for mode in self.arrivals]

    @cached_property
    def stack(self) -> sparse.csr_array:
        """The matrix that sums the traces of each column."""
        count = len(self.columns)
        entries = np.ones(count, np.float32), (self.columns, np.arange(count))
        return sparse.csr_array(entries, (self.model_shape[1], count))

    def scatter(self, changes: Array) -> Array:
        traces = np.zeros(self.data_shape, np.float32)
        for mode, spray, change in zip(self.arrivals, self.sprays, changes, strict=True):
            reflectivity = np.einsum("pts,pts->ts", mode.coefficients, change[:, self.columns])
            for component, shaping in enumerate(mode.shapings):
                spikes = spray @ (mode.amplitudes[component] * reflectivity).ravel()
                traces[component] += shaping.forward(spikes.reshape(len(reflectivity), -1))
        return traces

    def _reflectivity(self, index: int, traces: Array) -> Array:
        mode, spray = self.arrivals[index], self.sprays[index]
        parts = zip(mode.amplitudes, mode.shapings, traces, strict=True)
        return np.sum(
            [gain * (spray.T @ shaping.adjoint(part).ravel()).reshape(gain.shape) for gain, shaping, part in parts],
            axis=0,
        )

    def gather(self, traces: Array) -> Array:
        changes = []
        for index, mode in enumerate(self.arrivals):
            reflectivity = self._reflectivity(index, traces)
            changes.append([self.stack @ (coefficient * reflectivity) for coefficient in mode.coefficients])
        return np.array(changes)

    def images(self, traces: Array, classes: Array, count: int, probe: Array) -> Array:
        """Do for one column what `KirchhoffOperator.images` does."""
        images = np.tensordot(probe, self.arrivals[0].coefficients, 1) * self._reflectivity(0, traces)
        return ((classes == np.arange(count)[:, None]) @ images)[:, None]

    def hessians(self, gains: Array, spectra: Array, folds: Array) -> Array:
        """Write out Lᵀ Wᵀ W L for one column that all traces see, (cases, parameters × samples, the same).

        W multiplies the traces by `gains` of `data_shape`, and then their cosine transforms by `spectra`, one for
        each component. In each case a trace counts `folds` times, (components, traces, cases). Modes are taken
        not to overlap.
        """
        count, _, samples = self.model_shape
        products, factors, counts = [], [], []
        for mode in self.arrivals:
            for shaping, amplitudes, part, spectrum, fold in zip(
                mode.shapings, mode.amplitudes, gains, spectra, folds, strict=True
            ):
                band = np.flatnonzero(spectrum)
                for trace in np.flatnonzero(part.any(axis=1) & amplitudes.any(axis=1)):
                    used = slice(int(np.argmax(amplitudes[trace] != 0)), samples)
                    responses = shaping.responses(mode.times[trace, used]) * part[trace]
                    responses = fft.dct(responses, norm="ortho")[:, band] * spectrum[band]
                    products.append(np.pad(responses @ responses.T, (used.start, 0)))
                    factors.append(mode.coefficients[:, trace] * amplitudes[trace])
                    counts.append(fold[trace])
        cases = folds.shape[-1]
        if not products:
            return np.zeros((cases, count * samples, count * samples), np.float32)
        # For each row's sample, the sum over traces is a product of matrices.
        left = np.einsum("tk,tps->skpt", np.array(counts, np.float32), factors).reshape(samples, cases * count, -1)
        right = np.array(factors, np.float32)
        total = np.array(
            [
                row @ (own[:, None] * right).reshape(len(right), -1)
                for row, own in zip(left, np.stack(products, axis=1), strict=True)
            ]
        )
        # `contrasts_adjoint` as a matrix, from either side.
        change = contrasts_adjoint(np.eye(samples, dtype=np.float32))
        total = change.T @ (total.reshape(-1, samples) @ change).reshape(samples, -1)
        return total.reshape(samples, cases, count, -1).transpose(1, 2, 0, 3).reshape(cases, count * samples, -1)


def coefficients(physics: Physics, mode: str, slowness: Array, vp: Array, vs: Array, azimuth: Array | float) -> Array:
    """Give the weight of each parameter in the reflection coefficient, for rays at `azimuth` degrees east of north."""
    if physics.symmetry_axis is None:
        return linear_coefficients(mode, slowness, vp, vs).astype(np.float32)
    return hti_coefficients(mode, slowness, vp, vs, np.radians(physics.symmetry_axis - azimuth)).astype(np.float32)


def rays_of(model: Model, mode: str, geometry: Geometry) -> Rays:
    """Trace each trace's rays in a flat `model`, between stations at the survey's mean depths."""
    station_depths = float(geometry.source_depths.mean()), float(geometry.receiver_depths.mean())
    return trace_rays(model, mode, geometry.offsets, station_depths)


def ray_amplitudes(model: Model, physics: Physics, mode: str, rays: Rays, components: tuple[str, ...]) -> Array:
    """Give ray theory's displacement for a unit reflection coefficient, (components, offsets, samples).

        A² = v↑ cos θ↑ / (v↓ cos θ↓) · vp0³ / (v↓0 cos θ↓0 v↑0 cos θ↑0 dx/dp)

    and for a point source that times vp0 p / x. ↓ and ↑ are the two legs at the reflector, ↓0 and ↑0 are the same at
    their stations, and vp0 is the P velocity at the top. A is then multiplied by `Physics.coupling` at both ends.
    It conserves the flux of energy in a ray tube: Červený, 2001, "Seismic Ray Theory".
    """
    vp, vs = (leg_steps(seen_by(model, mode), shear)[1][0, 0] for shear in (False, True))

    def cosine(velocity: Array | float) -> Array:
        return np.sqrt(np.maximum(1 - (rays.slowness * velocity) ** 2, 0.01))

    (down, up), (source, receiver) = rays.velocities, rays.start_velocities
    flux = up * cosine(up) / (down * cosine(down) * source * cosine(source) * receiver * cosine(receiver))
    amplitude = np.sqrt(flux * vp**3 / rays.spread * (1 if physics.source == "line" else vp / rays.sigma))
    axes = {None: 0, "vertical": 0, "pressure": 0, "radial": 1, "transverse": 2}
    radiated = physics.coupling(mode, False, np.minimum(rays.slowness * source, 1), vp / vs, source)[
        axes[physics.force]
    ]
    recorded = physics.coupling(
        mode, True, np.minimum(rays.slowness * receiver, 1), vp / vs, receiver, "pressure" in components
    )
    recorded[0] *= -1
    # Flat layers keep SH apart from P and SV.
    seen = [recorded[axes[name]] * ((name == "transverse") == (physics.force == "transverse")) for name in components]
    return amplitude * radiated * np.array(seen)


class LayeredOperator(SpikeOperator):
    """Modelling and migration over a flat earth, with exact rays.

    Parameters
    ----------
    model : Model
        Of one column. It gives the traveltimes and the angles.
    layout : Layout
        The traces to model.
    physics : Physics
    limits : Limits, optional
        Only their angles count.

    Examples
    --------
    >>> grid = kirchfwi.Grid.regular((1, 1), spacing=20, interval=0.004, samples=100)
    >>> model = kirchfwi.Model.from_properties(grid, vp=2500, vs=1200, rho=2200)
    >>> geometry = kirchfwi.Geometry.at_surface([400, 0], [[420, 0], [600, 0]])
    >>> layout = kirchfwi.Layout(geometry, ("vertical", "radial"), interval=0.004, samples=150)
    >>> physics = kirchfwi.Physics(kirchfwi.Wavelet.ricker(25))
    >>> operator = kirchfwi.LayeredOperator(model, layout, physics)
    >>> traces = operator.forward(model.logarithms + 0.05 * (grid.times > 0.298))
    >>> print(np.abs(traces[0]).argmax(axis=1) * 4, "ms")
    [300 308] ms
    """

    def __init__(self, model: Model, layout: Layout, physics: Physics, limits: Limits | None = None) -> None:
        self.layout, limits = layout, limits or Limits()
        azimuths = np.degrees(np.arctan2(*layout.geometry.radials.T))[:, None]
        arrivals = []
        for mode in physics.modes:
            vp, vs = (leg_steps(seen_by(model, mode), shear)[1] for shear in (False, True))
            rays = rays_of(model, mode, layout.geometry)
            amplitudes = ray_amplitudes(model, physics, mode, rays, layout.components)
            amplitudes *= ramp(rays.angles, limits.angle(mode), 0.9 * limits.angle(mode))
            if SHEAR_LEGS[mode] == (True, False):
                amplitudes *= ramp(rays.slowness * vp, 0.99, 0.94)
            amplitudes *= depths(model) > 0
            shapings = [
                Shaping(model, physics, mode, name, layout.interval, layout.samples, 0) for name in layout.components
            ]
            weights = coefficients(physics, mode, rays.slowness, vp, vs, azimuths)
            arrivals.append(Reflections(rays.times, rays.angles, weights, amplitudes.astype(np.float32), shapings))
        super().__init__(model, physics, arrivals, np.zeros(len(layout.geometry), int))
