"""One fit of wavelets, Q, shifts and registration to all wells and channels, by Gauss-Newton."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Physics
from kirchfwi.kirchhoff.shaping import constant_q
from kirchfwi.tie.data import TieOptions
from kirchfwi.tie.fitting.attenuation import Absorber
from kirchfwi.tie.fitting.equations import Equations, Term, noise_weights
from kirchfwi.tie.fitting.synthetic import ChannelGather, Placed, Site, Transform
from kirchfwi.tie.fitting.unknowns import Unknowns
from kirchfwi.tie.fitting.wavelets import Pulses, angle_factors, angle_shapes

# Prior widths of a change to ln(vp/vs): above the tie, where vs was logged, and where it was filled in.
COVER, LOGGED, FILLED = 0.25, 0.03, 0.1


class Fit:
    """The state of a tie. Wells in `active` shape the wavelets, and the rest are only compared with them."""

    def __init__(
        self, sites: list[Site], physics: Physics, options: TieOptions, pulses: Pulses, axis: Transform
    ) -> None:
        self.sites, self.physics, self.options, self.axis = sites, physics, options, axis
        self.active = [index for index, site in enumerate(sites) if not site.data.well.blind]
        self.channels, self.unknowns = list(pulses.starts), Unknowns()
        modes = {gather.modes[0] for site in sites for gather in site.data.gathers.values()}
        self.registers = options.registration and "pp" in modes and len(modes) > 1 and not sites[0].data.migrated
        self.scales, self.common = dict.fromkeys(self.channels, 1.0), 0.0
        self._placed: dict[int, tuple[Array, Placed]] = {}

        unknowns = self.unknowns
        pulses.declare(unknowns, self.registers, sites[0].data.migrated)
        top, base = min(site.top for site in sites), max(site.base for site in sites)
        layers = int(np.clip((base - top) * pulses.centre / 10, 1, 4))
        self.absorber = Absorber(tuple(np.linspace(top, base, layers + 1)[1:-1].round(3).tolist()), pulses.centre)
        self.absorber.declare(unknowns)
        unknowns.add("trend", [0.1] * len(self.channels), (0.3, 1, 4))
        unknowns.add("angle", [0.3] * 8 * len(self.channels), (0.1, 0.3, 1))
        unknowns.add("shift", [max(options.largest_shift, 1e-6)] * len(sites))
        for index, site in enumerate(sites):
            unknowns.add(f"stretch {index}", [0.5 * options.stretch] * site.knots, (0, 0.3, 1), 1)
            unknowns.add(f"cover {index}", [COVER * self.registers], (0, 0.1, 1), 1)
            width = (LOGGED if site.data.well.measured[1] else FILLED) * self.registers
            unknowns.add(f"ratios {index}", [width] * site.knots, (0, 0.3, 1, 3), 2)
        unknowns.fixed = {"q", "q layers", "q reference", "trend", "angle"}
        self.start_from(pulses)

    def start_from(self, pulses: Pulses) -> None:
        """Take other starting wavelets."""
        frequencies, self.pulses = self.axis.frequencies, pulses
        self.starts = {name: start.spectrum(frequencies) / self.axis.interval for name, start in pulses.starts.items()}
        self.factors = {name: pulses.factors(self.unknowns, name, frequencies) for name in self.channels}

    def movement(self, index: int) -> tuple[float, Array, Array]:
        """Give a well's shift, stretch and change of vp/vs, as `Site.moved` takes them."""
        unknowns, limit = self.unknowns, self.options.largest_shift
        shift = float(np.clip(self.common + unknowns["shift"][index], -limit, limit))
        ratios = np.clip(np.r_[unknowns[f"cover {index}"], unknowns[f"ratios {index}"]], -0.7, 1.0)
        return shift * (abs(shift) > 1e-6), unknowns[f"stretch {index}"], ratios

    def placed(self, index: int) -> Placed:
        """Put a well where the unknowns say."""
        movement = self.movement(index)
        key = np.r_[movement]
        if index not in self._placed or not np.array_equal(self._placed[index][0], key):
            self._placed[index] = key, self.sites[index].place(*movement, self.axis)
        return self._placed[index][1]

    @property
    def current(self) -> Physics:
        """The physics with the present attenuation."""
        if "q" in self.unknowns.fixed:
            return self.physics
        return replace(self.physics, attenuation=self.absorber.current(self.unknowns))

    def spectrum(self, channel: str) -> Array:
        """Give a channel's present wavelet."""
        indices, rows = self.factors[channel]
        return self.scales[channel] * self.starts[channel] * np.exp(self.unknowns.values[indices] @ rows)

    def by_angle(self, channel: str, positions: Array) -> Array:
        """Give the shapes in which a channel's wavelet may change over `positions`."""
        used = [site.data.positions[site.cuts[channel][0]] for site in self.sites if channel in site.cuts]
        return angle_shapes(positions, np.concatenate(used) if used else positions)

    def angle_change(self, channel: str, positions: Array, frequencies: Array) -> Array:
        """Give the logarithm of the factor on the wavelet, (positions, frequencies)."""
        values = self.unknowns["angle"].reshape(-1, 2, 4)[self.channels.index(channel)]
        return self.by_angle(channel, positions).T @ values @ angle_factors(frequencies, self.pulses.centre)

    def _slant(self, index: int, view: ChannelGather) -> Array:
        site = self.sites[index]
        return np.clip((2 * site.data.grid.times - site.top - site.base) / (site.base - site.top), -1, 1)[view.places]

    def synthetic(self, index: int, view: ChannelGather, wavelet: Array | None = None) -> Array:
        """Model a gather, with the present wavelet or with the spectrum `wavelet`."""
        site, channel = self.sites[index], view.channel
        spectra = site.reflectivity(self.placed(index), view, self.current, self.axis)
        spectra = spectra * (self.spectrum(channel) if wavelet is None else wavelet).astype(np.complex64)
        if self.unknowns["angle"].any():
            positions = site.data.positions[site.cuts[channel][0]]
            spectra *= np.exp(self.angle_change(channel, positions, self.axis.frequencies))
        traces = self.axis.back(spectra, view.observed.shape[1])
        if trend := self.unknowns["trend"][self.channels.index(channel)]:
            traces *= np.exp(trend * self._slant(index, view))
        return traces

    def slowness(self, index: int, mode: str) -> float:
        """Give the delay of a mode for each second that the well is shifted."""
        site, logs = self.sites[index], self.placed(index).model.logs[:, 0]
        upper = slice(int(site.data.well.logged[0] / site.data.grid.interval) + 1)
        ratio = 1.0 if site.data.migrated else np.exp(logs[0, upper] - logs[1, upper]).mean()
        return float(np.mean([ratio if shear else 1 for shear in SHEAR_LEGS[mode]]))

    def _terms(self, index: int, view: ChannelGather) -> Iterator[Term]:
        """Give the indices of some unknowns, their function of time, and their functions of frequency."""
        site, placed, groups, fixed = self.sites[index], self.placed(index), self.unknowns.groups, self.unknowns.fixed
        frequencies, times, number = self.axis.frequencies, site.data.grid.times, self.channels.index(view.channel)
        late, slowness = -2j * np.pi * frequencies[None], self.slowness(index, view.mode)
        indices, rows = self.factors[view.channel]
        yield np.r_[indices, groups["shift"].indices[index]], 1.0, np.vstack([rows, slowness * late])
        if self.options.stretch:
            for place, bend in zip(groups[f"stretch {index}"].indices, site.bends(times), strict=True):
                yield place[None], bend[view.places], slowness * late
        if self.registers and view.mode != "pp":
            places = np.r_[groups[f"cover {index}"].indices, groups[f"ratios {index}"].indices]
            for place, delay in zip(places, site.shear_times(placed.model, view.mode, site.zones(times)), strict=True):
                yield place[None], delay[view.places], late
        if "q" not in fixed:
            current, absorber = self.current, self.absorber
            loss = constant_q(frequencies, current.attenuation.reference if current.attenuation else absorber.centre)
            for place, pattern in zip(absorber.indices(self.unknowns), absorber.patterns, strict=True):
                unit = replace(current, attenuation=absorber.of(pattern))
                yield place[None], site.losses(placed, view, unit, view.mode, self.axis), loss[None]
            yield groups["q reference"].indices, site.losses(placed, view, current, view.mode, self.axis), late / np.pi
        if "trend" not in fixed:
            yield groups["trend"].indices[[number]], self._slant(index, view), 1 + 0 * late
        if "angle" not in fixed:
            shapes = self.by_angle(view.channel, site.data.positions[site.cuts[view.channel][0]])
            for places, shape in zip(groups["angle"].indices.reshape(-1, 2, 4)[number], shapes, strict=True):
                yield places, shape[:, None], angle_factors(frequencies, self.pulses.centre)

    def equations(self, index: int, view: ChannelGather, synthetic: Array, window: Array) -> Equations:
        """Make the linear problem of a gather inside `window`."""
        modelled = synthetic * window
        return Equations.of(self._terms(index, view), modelled, view.observed * window - modelled, self.axis)

    def noise(self, view: ChannelGather, synthetic: Array) -> tuple[Array, Array]:
        """Give `noise_weights`, for blocks of a few periods."""
        return noise_weights(view, synthetic, self.axis, 2.5 / (self.pulses.centre * self.sites[0].data.grid.interval))

    def system(self) -> tuple[Array, Array]:
        """Add up the normal equations of the active wells."""
        size = len(self.unknowns.values)
        normal, slope = self.anchor()
        for index in self.active:
            for view in self.placed(index).views.values():
                synthetic = self.synthetic(index, view)
                window, weights = self.noise(view, synthetic)
                more = self.equations(index, view, synthetic, window).normal(weights, size)
                normal, slope = normal + more[0], slope + more[1]
        return normal, slope

    def anchor(self) -> tuple[Array, Array]:
        """Give equations that hold the mean shift, since a delay of the wavelets would do the same."""
        row = np.zeros(len(self.unknowns.values))
        row[self.unknowns.groups["shift"].indices[self.active]] = 1e6
        return np.outer(row, row), -row * (row @ self.unknowns.values)

    def converge(self, iterations: int = 8) -> Array:
        """Iterate until the steps are lost in the noise. Gives the last Jᵀ J."""
        unknowns = self.unknowns
        for iteration in range(iterations):
            normal, slope = self.system()
            if 0 < iteration < 5:
                unknowns.choose(normal, slope)
            step = unknowns.solve(normal, slope)[0] - unknowns.values
            # The problem is linear for about a radian.
            largest = max(
                float(
                    np.abs(
                        step[indices] @ rows * np.sqrt(np.abs(self.starts[name] / np.abs(self.starts[name]).max()))
                    ).max()
                )
                for name, (indices, rows) in self.factors.items()
            )
            unknowns.values += step / max(largest, 1)
            if iteration and step @ normal @ step < 1.5:
                break
        return normal
