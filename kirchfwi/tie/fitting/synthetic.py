"""A well's reflectivity at the times and amplitudes at which each trace records it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import contrasts, ramp
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.interbed import interbed_correction
from kirchfwi.kirchhoff.layered import ray_amplitudes
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Physics
from kirchfwi.kirchhoff.rays import accumulate, depths, leg_steps, trace_rays
from kirchfwi.kirchhoff.shaping import absorption, constant_q
from kirchfwi.logs.background import bridged
from kirchfwi.logs.borehole import on_grid
from kirchfwi.logs.retiming import drifted, shifted
from kirchfwi.logs.trust import runs
from kirchfwi.logs.well import Stretch, Well
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.tie.data import TieOptions, WellData, interpolate, reflector_samples

FINER = 4
# Periods of the wavelet between the knots of a stretch or of a change to vs, and over which the traces are balanced.
KNOT_PERIODS, BALANCE_PERIODS = 8, 4
LOWEST_VP_VS = 1.35
# Degrees. By the second, vs makes up a fifth of a usual PP coefficient.
SHEAR_FREE = 28.0, 18.0
# The share of its time by which a guessed overburden may be wrong, and a sonic.
COVER_ERROR, LARGEST_DRIFT = 0.2, 0.1


@dataclass(frozen=True)
class Transform:
    """The Fourier transform that all wells share: `length` samples `interval` s apart, and `count` frequencies."""

    interval: float
    length: int
    count: int

    @property
    def frequencies(self) -> Array:
        """In Hz."""
        return np.arange(self.count) / (self.length * self.interval)

    def forward(self, traces: Array) -> Array:
        """Transform along the last axis."""
        return fft.rfft(traces.astype(np.float32, copy=False), self.length)[..., : self.count]

    def back(self, spectra: Array, samples: int) -> Array:
        """Undo `forward`."""
        return fft.irfft(spectra.astype(np.complex64, copy=False), self.length)[..., :samples]


@dataclass(frozen=True, eq=False)
class Arrival:
    """One mode's reflections, (traces, samples of the grid): times in s, angles in radians, and sizes by channel.

    `by_shear` is the change of `coefficients` for a unit change of ln vs.
    """

    times: Array
    angles: Array
    coefficients: Array
    by_shear: Array
    amplitudes: dict[str, Array]

    def spikes(self, channel: str, rows: Array) -> Array:
        """Give what some traces of a channel record of each reflection."""
        return self.coefficients[rows] * self.amplitudes[channel][rows]


@dataclass(frozen=True, eq=False)
class ChannelGather:
    """One channel at a well that has been put in place. Arrays are (traces, samples), from the time `start` in s.

    Attributes
    ----------
    observed : array
        The traces.
    gain : (samples,) array
        Evens out their decay.
    live : array
        Their weights, times the gain.
    logged : array
        1 where the logs cover the reflector and the tie uses it.
    places : integer array
        The sample of the grid that the main mode comes from.
    series : dict
        The band-limited spikes of each mode, the main one first.
    """

    channel: str
    start: float
    observed: Array
    gain: Array
    live: Array
    logged: Array
    places: Array
    series: dict[str, Array]

    @cached_property
    def window(self) -> Array:
        """The weight of each sample in the tie."""
        return self.live * self.logged

    @property
    def mode(self) -> str:
        """The main mode."""
        return next(iter(self.series))


@dataclass(frozen=True, eq=False)
class Movement:
    """What a tie does to a well: a `shift` in s, and the coefficients of a `Site`'s `bends`, `zones` and `drifts`."""

    shift: float
    stretch: Array
    ratios: Array
    drift: Array


@dataclass(frozen=True, eq=False)
class Placed:
    """A well after a movement. On the grid's samples lie its `model`, its `own_times` before it, and its `trust`."""

    well: Well
    model: Model
    own_times: Array
    trust: Array
    arrivals: dict[str, Arrival]
    views: dict[str, ChannelGather]


def hats(times: Array, first: float, last: float, count: int) -> Array:
    """Give `count` smooth functions of `times` that add up to 1, with knots from `first` to `last`."""
    place = np.clip((times - first) / (last - first), 0, 1) * (count - 1)
    return ramp(np.abs(place - np.arange(count)[:, None]), 1, 0)


def _near(angles: Array, weights: Array) -> Array:
    """Fade out the wide `angles` in radians, at which PP depends on vs. The nearest that has `weights` always stays."""
    least = np.degrees(angles[weights > 0.5].min(initial=np.pi / 2))
    return ramp(np.degrees(angles) - least, *SHEAR_FREE).astype(np.float32)


class Site:
    """A well with its seismic. `top` and `base` are the PP times in s between which they can be compared.

    Attributes
    ----------
    reach : float
        The largest shift in s.
    window : (float, float) or None
        The PP times in s that the user allows.
    unfit : tuple of Stretch
        Those that are left out of the tie.
    trials : float
        How many different drifts and windows were tried on the way to the present ones.
    """

    def __init__(self, data: WellData, physics: Physics, options: TieOptions, unfit: Sequence[Stretch] = ()) -> None:
        well, self.window, self.trials = data.well, data.edits.window or options.window, 1.0
        guessed = COVER_ERROR * (well.logged[0] - well.seabed) * (options.loose_cover and not well.timed)
        self.reach = 0.0 if data.edits.placed else max(options.largest_shift, guessed)
        self.data, self.physics, self.options = data, replace(physics, symmetry_axis=None), options
        self.period = 1 / max(pulse.centre for pulse in physics.pulses)
        grid, model = data.grid, self._model(data.well)
        self.correction = None
        if options.multiples and not data.migrated:
            # Bad logs would ring on below themselves, and dim all that is there.
            calm = bridged(model.logs[:, 0], well.distrusting(part for part in unfit if part.sign == "fit"), grid)
            self.correction = interbed_correction(
                replace(model, logs=calm[:, None]), self.physics, start=max(data.depths)
            )
        arrivals = self._arrivals(model, np.zeros(grid.samples))
        logged, reach = self.weights(well, well.weights(grid.times)), np.zeros(grid.samples, bool)
        drift = LARGEST_DRIFT * options.drift * (min(well.logged[1], grid.times[-1]) - well.logged[0])
        margin = int((2 * max(self.reach, abs(data.edits.shift or 0)) + drift + 4 * self.period) / data.interval)
        self.cuts: dict[str, tuple[Array, int, Array, Array, Array]] = {}
        for name, gather in data.gathers.items():
            times = data.interval * np.arange(gather.traces.shape[1])
            places = np.rint(reflector_samples(arrivals[gather.modes[0]].times, times)).astype(int)
            weights = gather.weights
            if gather.modes[0] == "pp" and not well.measured[1]:
                weights = weights * _near(np.take_along_axis(arrivals["pp"].angles, places, axis=1), weights)
            used = weights * logged[places] * gather.traces.any(axis=1, keepdims=True)
            rows = np.flatnonzero(used.sum(axis=1) * data.interval > self.period)
            if len(rows) and (gather.traces * used)[rows].any():
                reach[places[used > 0.3]] = True
                first, last = np.flatnonzero(used[rows].any(axis=0))[[0, -1]]
                cut = rows, slice(max(first - margin, 0), last + margin)
                traces, live = gather.traces[cut], weights[cut]
                self.cuts[name] = rows, cut[1].start, traces, live, self._gain(traces, used[cut])
        ends = grid.times[np.flatnonzero(reach)[[0, -1]]] if reach.any() else np.zeros(2)
        self.top, self.base = float(ends[0]), float(ends[1])
        self.knots = max(round((self.base - self.top) / (KNOT_PERIODS * self.period)), 1) + 1
        self.unfit = tuple(unfit)
        # Where the sonic cannot be trusted, the time across it is unknown.
        lost = well.distrusting(part for part in unfit if part.sign == "fit").weights(grid.times)[:2].max(axis=0) < 0.5
        gaps = [grid.times[list(ends)] for ends in runs(lost & (grid.times > self.top) & (grid.times < self.base))]
        self.gaps = [(top, base) for top, base in gaps if base - top > self.period]

    @property
    def usable(self) -> bool:
        """Whether there is enough to compare."""
        return bool(self.cuts and self.base - self.top >= 1.5 * self.period)

    def _gain(self, traces: Array, used: Array) -> Array:
        width = BALANCE_PERIODS * self.period / self.data.interval
        power, count = (
            gaussian_filter1d((part.astype(float) ** 2).sum(axis=0), width, mode="constant")
            for part in (traces * used, used)
        )
        power = (power + 1e-3 * count.max() * power.sum() / count.sum()) / (count + 1e-3 * count.max())
        return (1 / np.sqrt(power + 0.01 * power.max())).astype(np.float32)

    def _model(self, well: Well) -> Model:
        grid = self.data.grid
        return Model(grid, on_grid(well, grid.interval, grid.samples)[:, None], self.data.thomsen)

    def weights(self, well: Well, trust: Array, unfit: Sequence[Stretch] = ()) -> Array:
        """Give the weight of each sample of the grid, where the logs have `trust`. Each edge fades over a period."""
        low, high = self.window or (0, np.inf)
        times = self.data.grid.times
        inside = np.minimum(times - max(well.logged[0], low), min(well.logged[1], high, times[-1]) - times)
        for stretch in (*unfit, *(stretch for stretch in well.bad if 0 in stretch.curves)):
            top, base = np.interp([stretch.top, stretch.base], well.depth, well.times)
            inside = np.minimum(inside, np.maximum(top - times, times - base))
        return (ramp(inside, 0, self.period) * trust[:2].max(axis=0)).astype(np.float32)

    def bends(self, times: Array) -> Array:
        """Give the shapes of a stretch at PP `times`. They leave the mean shift alone."""
        shapes = hats(times, self.top, self.base, self.knots)
        return shapes - hats(np.linspace(self.top, self.base, 50), self.top, self.base, self.knots).mean(1)[:, None]

    def zones(self, times: Array) -> Array:
        """Give the shapes of a change to ln(vp/vs) at PP `times`: first above the tie, and then within it."""
        cover = ramp(times, max(self.top, 3 * self.period) + self.period, 0.5 * max(self.top, 3 * self.period))
        if self.data.well.logged[0] > 4 * self.period:
            cover = ramp(times, self.data.well.logged[0], self.data.well.logged[0] - 3 * self.period)
        return np.vstack([cover, (1 - cover) * hats(times, self.top, self.base, self.knots)])

    def drifts(self, times: Array) -> Array:
        """Give the shapes of a change to ln vp and ln vs at the well's own `times`: even, at each knot, in each gap."""
        (top, base), edge = self.data.well.logged, 2 * self.period
        # Each edge takes some periods, so that it makes no reflection.
        inside = ramp(times, max(top - edge, self.data.well.seabed) - 1e-6, top) * ramp(times, base + edge, base)
        gaps = [ramp(np.minimum(times - first, last - times), -edge / 2, edge / 2) for first, last in self.gaps]
        return inside * np.vstack([np.ones(len(times)), hats(times, self.top, self.base, self.knots), *gaps])

    def drift_delays(self, times: Array) -> Array:
        """Give the delay in s at the well's own `times` for a unit of each of its `drifts`: −∫ shape dt."""
        grid = self.data.grid
        return np.array(
            [np.interp(times, grid.times, row) for row in -accumulate(self.drifts(grid.times)) * grid.interval]
        )

    def delays(self, shift: float, stretch: Array, times: Array) -> Array:
        """Give the delay in s at each of the well's own `times`. The stretch is bounded in size and in slope."""
        bend = stretch @ self.bends(times) if stretch.any() else np.zeros(len(times))
        steepest = np.abs(np.gradient(bend, times)).max()
        return shift + bend * min(1, self.options.stretch / max(np.abs(bend).max(), 1e-12), 0.2 / max(steepest, 1e-12))

    def moved(self, movement: Movement) -> Well:
        """Change the well's velocities, and then shift and stretch it."""
        well = self.data.well
        if movement.ratios.any():
            logs = well.logs.copy()
            highest = np.maximum(logs[0] - np.log(LOWEST_VP_VS), logs[1])
            logs[1] = np.minimum(logs[1] - movement.ratios @ self.zones(well.times), highest)
            well = replace(well, logs=logs)
        if movement.drift.any():
            well = drifted(well, np.outer([1, 1, 0], movement.drift @ self.drifts(well.times)))
        if movement.shift or movement.stretch.any():
            well = shifted(well, self.delays(movement.shift, movement.stretch, well.times))
        return well

    def shear_times(self, model: Model, mode: str, shapes: Array) -> Array:
        """Give the vertical time in s that a mode spends as S, down to each sample, weighted by each of `shapes`."""
        legs = sum(
            shear * (depths(model)[0] >= at) for shear, at in zip(SHEAR_LEGS[mode], self.data.depths, strict=True)
        )
        return accumulate(shapes * legs * leg_steps(model, True)[0][0])

    def _arrivals(self, model: Model, delays: Array) -> dict[str, Arrival]:
        data, physics, grid = self.data, self.physics, model.grid
        vp, vs = (leg_steps(model, shear)[1] for shear in (False, True))
        changes = np.broadcast_to(model.logs, (len(physics.modes), *model.logs.shape))
        if self.correction is not None:
            changes = changes + interpolate(self.correction, (grid.times - delays)[None] / grid.interval)
        arrivals = {}
        for mode, change in zip(physics.modes, contrasts(changes), strict=True):
            names = tuple(name for name, gather in data.gathers.items() if mode in gather.modes)
            if not names:
                continue
            if data.migrated:
                angles, times = np.broadcast_arrays(data.positions[:, None], grid.times)
                slowness, amplitudes = np.sin(angles) / (vs if SHEAR_LEGS[mode][0] else vp), np.ones((1, *times.shape))
            else:
                rays, limit = trace_rays(model, mode, data.positions, data.depths), data.limits.angle(mode)
                times = data.gathers[names[0]].held_at(rays.times, data.interval)
                angles, slowness = rays.angles, rays.slowness
                amplitudes = ray_amplitudes(model, physics, mode, rays, names) * ramp(angles, limit, 0.9 * limit)
                amplitudes *= ramp(slowness * vp, 0.99, 0.94) if mode == "sp" else depths(model) > 0
            weights = linear_coefficients(mode, slowness, vp, vs)
            arrivals[mode] = Arrival(
                times, angles, (weights * change).sum(axis=0), weights[1], dict(zip(names, amplitudes, strict=True))
            )
        return arrivals

    def place(self, movement: Movement, axis: Transform) -> Placed:
        """Move the well, and trace its rays."""
        well, grid, views = self.moved(movement), self.data.grid, {}
        model, trust = self._model(well), well.weights(grid.times)
        lateness = well.times - np.interp(well.depth, self.data.well.depth, self.data.well.times)
        delays = np.interp(grid.times, well.times, lateness)
        arrivals, logged = self._arrivals(model, delays), self.weights(well, trust, self.unfit)
        for name, (rows, first, traces, live, gain) in self.cuts.items():
            modes, start, samples = self.data.gathers[name].modes, first * axis.interval, traces.shape[1]
            series = {
                mode: _sampled(arrivals[mode].times[rows] - start, arrivals[mode].spikes(name, rows), axis, samples)
                for mode in modes
            }
            positions = reflector_samples(arrivals[modes[0]].times[rows], start + axis.interval * np.arange(samples))
            inside = np.interp(positions, np.arange(grid.samples), logged).astype(np.float32)
            views[name] = ChannelGather(
                name, start, traces, gain, live * gain, inside, np.rint(positions).astype(int), series
            )
        return Placed(well, model, grid.times - delays, trust, arrivals, views)

    def in_pp_time(
        self, placed: Placed, view: ChannelGather, synthetic: Array, axis: Transform, rows: slice
    ) -> tuple[Array, Array, Array, Array]:
        """Take a gather and its synthetic to some `rows` of the grid, as (2, traces, rows).

        Also gives where they are live, where they are tied, and the angles in degrees, each (traces, rows).
        """
        used, arrival, gain = self.cuts[view.channel][0], placed.arrivals[view.mode], view.gain
        positions = (arrival.times[used, rows] - view.start) / axis.interval
        # A positive coefficient shows as a peak, whichever way the component points.
        facing = gain * np.sign(arrival.amplitudes[view.channel][used].sum())
        fields = interpolate(
            np.array([view.observed * facing, synthetic * facing, view.live / gain, view.logged]), positions
        )
        angles = np.degrees(arrival.angles[used, rows])
        live = fields[2].clip(0) * (positions >= 0) * (positions <= len(gain) - 1) * (angles < 89)
        return fields[:2], live, fields[3].clip(0), angles

    def losses(self, placed: Placed, view: ChannelGather, physics: Physics, mode: str, axis: Transform) -> Array:
        """Give ∫dt/Q in s for each sample of a view."""
        times = view.start + axis.interval * np.arange(view.observed.shape[1])
        return absorption(placed.model, physics, "pp" if self.data.migrated else mode, times)

    def reflectivity(self, placed: Placed, view: ChannelGather, physics: Physics, axis: Transform) -> Array:
        """Give the spectrum of each trace for a wavelet that is a unit spike, with the attenuation of `physics`."""
        if physics.attenuation is None:
            return axis.forward(np.sum(list(view.series.values()), axis=0))
        total, loss = np.zeros((len(view.observed), 2 * axis.count), np.float32), physics.attenuation.reference
        turns = np.outer(np.arange(view.observed.shape[1]), np.arange(axis.count)) % axis.length / axis.length
        for mode, series in view.series.items():
            exponent = np.outer(self.losses(placed, view, physics, mode, axis), constant_q(axis.frequencies, loss))
            size = np.exp(np.minimum(exponent.real, 2).astype(np.float32))
            phase = (exponent.imag - 2 * np.pi * turns).astype(np.float32)
            total += series @ np.stack([size * np.cos(phase), size * np.sin(phase)], axis=-1).reshape(len(size), -1)
        return total.view(np.complex64)


def _sampled(times: Array, spikes: Array, axis: Transform, samples: int) -> Array:
    """Put spikes that come at `times` s on evenly spaced samples, with nothing lost or aliased inside the band."""
    length, positions = FINER * axis.length, times * (FINER / axis.interval)
    spikes = spikes * ((positions >= 0) & (positions < FINER * samples - 1))
    whole = np.clip(positions, 0, length - 2).astype(int)
    late, cells = spikes * (positions - whole), (whole + length * np.arange(len(times))[:, None]).ravel()
    fine = np.bincount(cells, (spikes - late).ravel(), len(times) * length)
    fine += np.bincount(cells + 1, late.ravel(), len(fine))
    spectra = fft.rfft(fine.reshape(-1, length).astype(np.float32))[:, : axis.count]
    return axis.back(spectra / np.sinc(np.arange(axis.count) / length) ** 2, samples)
