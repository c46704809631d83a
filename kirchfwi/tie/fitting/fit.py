"""One fit of wavelets, Q, shifts and registration to all wells and channels, by Gauss-Newton."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Physics
from kirchfwi.kirchhoff.rays import accumulate, leg_steps
from kirchfwi.kirchhoff.shaping import constant_q
from kirchfwi.logs.well import Stretch
from kirchfwi.tie.data import TieOptions
from kirchfwi.tie.fitting.attenuation import Absorber
from kirchfwi.tie.fitting.equations import Equations, Term, noise_weights, normal_equations
from kirchfwi.tie.fitting.synthetic import ChannelGather, Movement, Placed, Site, Transform
from kirchfwi.tie.fitting.unknowns import Unknowns
from kirchfwi.tie.fitting.wavelets import Pulses, angle_factors, angle_shapes

# Prior widths of a change to ln(vp/vs): above the tie, where vs was logged, and where it was filled in.
COVER, LOGGED, FILLED = 0.25, 0.03, 0.1
# Prior widths of a change to ln vp: of a whole sonic, of each knot of it, and across a gap. Checkshots leave a share.
DRIFT, WANDER, GAP, CHECKED = 0.03, 0.015, 0.06, 0.5
# The log of the evidence that it takes to change a sonic at all.
DOUBT = 4.0
# The groups of unknowns that each well has to itself.
OWN_GROUPS = ("shift", "stretch", "cover", "ratios", "drift", "wander", "gaps")
# The logs on which a wavelet may rest, from the best, and the periods that the wells must have of them.
CURVE_SETS, ENOUGH = ((0, 1, 2), (0, 1), (0, 2), (0,), (1, 2), (1,)), 5.0


def _best_curves(sites: Sequence[Site]) -> tuple[int, ...]:
    """Choose the fullest set of logs of which some wells have enough."""
    periods = np.zeros(len(CURVE_SETS))
    for site in sites:
        times = np.arange(site.top, site.base, site.period / 4)
        trust = site.data.well.weights(times)
        periods += [trust[list(curves)].min(axis=0).sum() / 4 for curves in CURVE_SETS]
    return CURVE_SETS[int(np.argmax(periods >= min(ENOUGH, 0.5 * periods.max())))]


class Fit:
    """The state of a tie. Wells in `active` shape the wavelets, and the rest are only compared with them.

    Attributes
    ----------
    curves : tuple of int
        The logs that a stretch needs, as measurements, to shape the wavelets. Any other only places its well.
    """

    def __init__(
        self,
        sites: list[Site],
        physics: Physics,
        options: TieOptions,
        pulses: Pulses,
        axis: Transform,
        active: list[int],
    ) -> None:
        self.sites, self.physics, self.options, self.axis = sites, physics, options, axis
        self.active, self.curves, self.anchored = active, _best_curves([sites[index] for index in active]), True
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
        for index, site in enumerate(sites):
            free = not site.data.edits.placed
            # Under steep beds the image's own errors of time are larger than those of checkshots.
            drifts = free * options.drift * (CHECKED * (not site.data.steep) if site.data.well.timed else 1)
            unknowns.add(f"shift {index}", [site.reach])
            unknowns.add(f"stretch {index}", [0.5 * options.stretch * free] * site.knots, (0, 0.3, 1), 1)
            unknowns.add(f"drift {index}", [DRIFT * drifts], (0, 1), DOUBT)
            unknowns.add(f"wander {index}", [WANDER * drifts] * site.knots, (0, 0.3, 1), DOUBT)
            # A sonic stays as it is until the search or the evidence says otherwise.
            unknowns.groups[f"drift {index}"].scale = unknowns.groups[f"wander {index}"].scale = 0
            unknowns.add(f"gaps {index}", [GAP * drifts] * len(site.gaps))
            unknowns.add(f"cover {index}", [COVER * self.registers], (0, 0.1, 1), 1)
            width = (LOGGED if site.data.well.measured[1] else FILLED) * self.registers
            unknowns.add(f"ratios {index}", [width] * site.knots, (0, 0.3, 1, 3), 2)
        unknowns.fixed = {"q", "q layers", "q reference", "trend", "angle"}
        if any(sites[index].data.edits.placed for index in active):
            # The wavelet may not undo what the user has done.
            unknowns.fixed.add("delay")
            self.anchored = False
        if any(self.borrows(name) for name in self.channels):
            unknowns.fixed |= {"own phase", "own delay", "own shape"}
        self.start_from(pulses)

    def borrows(self, channel: str) -> bool:
        """Say whether a channel has to take the first one's wavelet, since no shear log can give it its own."""
        modes = [site.data.gathers[channel].modes[0] for site in self.sites if channel in site.data.gathers]
        return channel != self.channels[0] and modes[0] != "pp" and 1 not in self.curves and self.recorded

    @property
    def recorded(self) -> bool:
        """Whether the traces are shot records, whose components have one source."""
        return not self.sites[0].data.migrated

    def leave_out(self, index: int, stretches: Sequence[Stretch]) -> None:
        """Leave the ends of a well out of its tie."""
        if stretches:
            self.sites[index].unfit += tuple(stretches)
            self._placed.pop(index, None)

    def start_from(self, pulses: Pulses) -> None:
        """Take other starting wavelets."""
        frequencies, self.pulses = self.axis.frequencies, pulses
        self.starts = {name: start.spectrum(frequencies) / self.axis.interval for name, start in pulses.starts.items()}
        self.factors = {name: pulses.factors(self.unknowns, name, frequencies) for name in self.channels}

    def movement(self, index: int) -> Movement:
        """Give what the unknowns do to a well."""
        site, own = self.sites[index], {name: self.unknowns[f"{name} {index}"] for name in OWN_GROUPS}
        shift = float(np.clip(self.common + own["shift"][0], -site.reach, site.reach)) + (site.data.edits.shift or 0)
        ratios = np.clip(np.r_[own["cover"], own["ratios"]], -0.7, 1.0)
        drift = np.clip(np.r_[own["drift"], own["wander"], own["gaps"]], -0.2, 0.2)
        return Movement(shift * (abs(shift) > 1e-6), own["stretch"], ratios, drift)

    def placed(self, index: int) -> Placed:
        """Put a well where the unknowns say."""
        movement = self.movement(index)
        key = np.hstack(list(vars(movement).values()))
        if index not in self._placed or not np.array_equal(self._placed[index][0], key):
            self._placed[index] = key, self.sites[index].place(movement, self.axis)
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

    def _timing_terms(self, index: int, view: ChannelGather) -> Iterator[Term]:
        """Give the indices of some unknowns that place a well, their function of time, and that of frequency."""
        site, placed, unknowns = self.sites[index], self.placed(index), self.unknowns
        late, times = -2j * np.pi * self.axis.frequencies[None], placed.own_times
        delays = {"stretch": site.bends(times) * (slowness := self.slowness(index, view.mode))}
        yield unknowns.groups[f"shift {index}"].indices, 1.0, slowness * late
        if self.registers and view.mode != "pp":
            shear = site.shear_times(placed.model, view.mode, site.zones(times))
            delays |= {"cover": shear[:1], "ratios": shear[1:]}
        # A faster rock shortens each leg, by its vertical time there over the mean cosine of the ray.
        steps = sum(leg_steps(placed.model, shear and self.recorded)[0][0] for shear in SHEAR_LEGS[view.mode])
        recorded = view.start + self.axis.interval * np.arange(view.observed.shape[1])
        secants = np.clip(recorded / np.maximum(accumulate(np.asarray(steps))[view.places], 1e-3), 1, 1.6)
        faster = -accumulate(site.drifts(times) * steps)
        delays |= {"drift": faster[:1], "wander": faster[1 : 1 + site.knots], "gaps": faster[1 + site.knots :]}
        for name, rows in delays.items():
            for place, delay in zip(unknowns.groups[f"{name} {index}"].indices, rows, strict=True):
                if unknowns.widths[place]:
                    yield (
                        place[None],
                        delay[view.places] * (secants if name in ("drift", "wander", "gaps") else 1),
                        late,
                    )

    def _shaping_terms(self, index: int, view: ChannelGather) -> Iterator[Term]:
        """Do the same for the wavelet, Q, and the gain's trends."""
        site, placed, groups, fixed = self.sites[index], self.placed(index), self.unknowns.groups, self.unknowns.fixed
        frequencies, number = self.axis.frequencies, self.channels.index(view.channel)
        late, (indices, rows) = -2j * np.pi * frequencies[None], self.factors[view.channel]
        if self.borrows(view.channel):
            yield indices[:1], 1.0, rows[:1]
            return
        yield indices, 1.0, rows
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

    def equations(self, index: int, view: ChannelGather, synthetic: Array, window: Array) -> list[Equations]:
        """Make the linear problems of a gather inside `window`: where it has the `curves`, and where it lacks them."""
        trust, timing = self.placed(index).trust, list(self._timing_terms(index, view))
        whole = (trust[list(self.curves)].min(axis=0) + 1e-6) / (trust[:2].max(axis=0) + 1e-6)
        whole, problems = whole.astype(np.float32)[view.places], []
        for share, shaping in ((whole, True), (1 - whole, False)):
            if (share * window).any():
                terms, part = timing + [*(self._shaping_terms(index, view) if shaping else ())], window * np.sqrt(share)
                problems.append(Equations.of(terms, synthetic * part, (view.observed - synthetic) * part, self.axis))
        return problems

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
                more = normal_equations(self.equations(index, view, synthetic, window), weights, size)
                normal, slope = normal + more[0], slope + more[1]
        return normal, slope

    def anchor(self) -> tuple[Array, Array]:
        """Give equations that hold the mean shift, since a delay of the wavelets would do the same."""
        row = np.zeros(len(self.unknowns.values))
        if self.anchored:
            row[[self.unknowns.groups[f"shift {index}"].indices[0] for index in self.active]] = 1e6
        elif "phases" not in self.unknowns.fixed:
            # A phase that bends could make up the delay that is held.
            (indices, rows), sizes = self.factors[self.channels[0]], np.abs(self.starts[self.channels[0]])
            row[indices] = 1e5 * np.polyfit(self.axis.frequencies, rows.imag.T, 1, w=sizes)[0]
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
