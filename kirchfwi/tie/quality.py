"""How good a tie is: correlation, energy predicted, cross-validation, and the odds of chance."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.tie.fitting.equations import normal_equations
from kirchfwi.tie.fitting.fit import Fit
from kirchfwi.tie.fitting.synthetic import ChannelGather, hats
from kirchfwi.tie.results import ChannelTie, WellTie

FOLDS, PICTURE_ANGLES = 4, 20
# The mean correlation of the traces has to be this many of its standard errors, if there are enough to tell.
AGREEMENT, ENOUGH = 4.0, 6
WHITENING = 0.05
Key = tuple[int, str]


def correlation(first: Array, second: Array) -> float:
    """Give the cosine between two arrays."""
    first, second = first.astype(float), second.astype(float)
    return float(np.vdot(first, second) / np.maximum(np.linalg.norm(first) * np.linalg.norm(second), 1e-300))


class Validation:
    """The linear problem, cut into stretches of each well, so that each can be predicted from the rest."""

    def __init__(self, fit: Fit) -> None:
        self.fit, size = fit, len(fit.unknowns.values)
        self.normals, self.slopes = (np.array([part] * FOLDS) for part in fit.anchor())
        self.tests: dict[Key, list[tuple[Array, Array, float]]] = {}
        self.energies: dict[Key, float] = {}
        for index in fit.active:
            site = fit.sites[index]
            margin = (site.base - site.top) / (2 * FOLDS)
            shares = hats(fit.placed(index).own_times, site.top + margin, site.base - margin, FOLDS)
            # Sharp shares keep the stretches apart.
            shares = np.sqrt(shares**2 / (shares**2).sum(axis=0)).astype(np.float32)
            for view in fit.placed(index).views.values():
                key, synthetic = (index, view.channel), fit.synthetic(index, view)
                window, weights = fit.noise(view, synthetic)
                self.tests[key], self.energies[key] = [], float(((window * view.observed) ** 2).sum(dtype=float))
                for fold, share in enumerate(shares[:, view.places]):
                    equations = fit.equations(index, view, synthetic, window * share)
                    normal, slope = normal_equations(equations, weights, size)
                    others = np.arange(FOLDS) != fold
                    self.normals[others] += normal
                    self.slopes[others] += slope
                    rest = float(((window * share * (view.observed - synthetic)) ** 2).sum(dtype=float))
                    self.tests[key].append(
                        (*normal_equations(equations, 0 * weights + 2 / fit.axis.length, size), rest)
                    )

    def optimism(self) -> dict[Key, float]:
        """Give the part of each gather's energy that is predicted only when it takes part in the fit."""
        fitted = {key: sum(test[2] for test in tests) / self.energies[key] for key, tests in self.tests.items()}
        return {key: max(loss - fitted[key], 0) for key, loss in self.losses().items()}

    def losses(self) -> dict[Key, float]:
        """Give the part of each gather's energy that the other stretches fail to predict."""
        unknowns = self.fit.unknowns
        steps = [unknowns.solve(*pair)[0] - unknowns.values for pair in zip(self.normals, self.slopes, strict=True)]
        return {
            key: sum(rest - 2 * step @ b + step @ a @ step for step, (a, b, rest) in zip(steps, tests, strict=True))
            / self.energies[key]
            for key, tests in self.tests.items()
        }


def _chance(stacks: Array, weights: Array, optimism: float, searched: float) -> float:
    """Give the probability that unrelated stacks (2, samples) correlate so well, at the best phase and lag.

    They are tapered by the root of `weights`. The search spanned `searched` samples of lag, and the rest of the fit
    explained the part `optimism` of the energy by luck.
    """
    spectra = fft.rfft(stacks, 2 * stacks.shape[1])
    power = gaussian_filter1d(np.abs(spectra[0] * spectra[1]), max(stacks.shape[1] / max(weights.sum(), 1), 1) * 3)
    # Part whitening gives the weaker frequencies their say.
    spectra /= np.sqrt(power + WHITENING * power.max() + 1e-300)
    lagged = fft.irfft(np.abs(spectra) ** 2)
    # Bartlett's formula for the number of samples that make one independent one.
    span = max(float(lagged[0] @ lagged[1] / max(lagged[0, 0] * lagged[1, 0], 1e-300)), 1.0)
    count = weights.sum() ** 2 / max((weights**2).sum(), 1e-300) / span
    unexplained = min(1 - max(correlation(*fft.irfft(spectra)), 0) ** 2 + optimism, 1)
    return float(min(unexplained ** max(count / 2 - 1, 0) * (1 + searched / span), 1))


def _consistent(observed: Array, synthetic: Array) -> bool:
    sizes = np.linalg.norm(observed, axis=1) * np.linalg.norm(synthetic, axis=1)
    used = np.linalg.norm(synthetic, axis=1) > 0.2 * np.linalg.norm(synthetic, axis=1).max()
    each = (observed * synthetic).sum(axis=1)[used] / np.maximum(sizes[used], 1e-300)
    return len(each) < ENOUGH or bool(each.mean() * np.sqrt(len(each) - 1) > AGREEMENT * each.std())


def _by_angle(gathers: Array, angles: Array, live: Array) -> tuple[Array, Array]:
    """Take gathers (2, traces, samples) to evenly spaced angles, with NaN where no trace is near. Gives those too."""
    known = angles[live > 0.3] if (live > 0.3).any() else angles
    centres = np.linspace(known.min(), known.max(), min(len(angles), PICTURE_ANGLES))
    step = max(np.ptp(known) / len(centres), 1.0)
    # Where the traces are far apart, each stands for more angles.
    widths = np.maximum(np.abs(np.gradient(angles, axis=0)).clip(0, 20) if len(angles) > 1 else 0, step)
    shares = np.maximum(1 - np.abs(angles - centres[:, None, None]) / widths, 0) * live
    totals = np.where(shares.sum(axis=1) > 0.15, shares.sum(axis=1), np.nan)
    return centres, (np.einsum("ats,gts->gas", shares, gathers) / totals).astype(np.float32)


def _channel_tie(
    fit: Fit, index: int, view: ChannelGather, wavelet: Array | None, rows: slice, optimism: float
) -> ChannelTie:
    site, placed = fit.sites[index], fit.placed(index)
    synthetic, used, arrival = (
        fit.synthetic(index, view, wavelet),
        site.cuts[view.channel][0],
        placed.arrivals[view.mode],
    )
    observed, modelled = (view.window * part.astype(float) for part in (view.observed, synthetic))
    predicted = float(1 - ((observed - modelled) ** 2).sum() / max((observed**2).sum(), 1e-300))

    gathers, live, logged, angles = site.in_pp_time(placed, view, synthetic, fit.axis, rows)
    fold = np.maximum(live.sum(axis=0), 0.2 * live.sum(axis=0).max() + 1e-9)
    stacks = (gathers.astype(float) * live).sum(axis=1) / fold
    inside = (logged * live).sum(axis=0) / fold
    tapered = stacks * (logged * live).sum(axis=0) / np.maximum(live.sum(axis=0), 1e-9)
    covered = live.sum(axis=0) / fold * site.weights(placed.well, placed.trust)[rows]
    spikes = (arrival.coefficients[used, rows] * live).sum(axis=0) / fold

    centres, pictures = _by_angle(gathers, angles, live)

    ratios, times = fit.movement(index).ratios, placed.own_times
    delays = site.shear_times(placed.model, view.mode, -np.expm1(-ratios @ site.zones(times)))
    searched = 2 * site.reach / site.data.grid.interval * (4 if fit.registers and view.mode != "pp" else 1)
    # Each end of each stretch that is left out could have been at any of several places.
    trials = site.trials * (1 + (site.base - site.top) / (3 * site.period)) ** min(len(site.unfit), 3)
    return ChannelTie(
        view.mode,
        correlation(observed, modelled),
        predicted,
        float(predicted - optimism),
        correlation(*tapered),
        min(_chance(tapered, inside**2, optimism, searched) * trials, 1.0),
        _consistent(observed, modelled),
        float(np.interp((site.top + site.base) / 2, times, delays)),
        centres,
        pictures[0],
        pictures[1],
        stacks.astype(np.float32),
        spikes.astype(np.float32),
        covered,
        inside,
        trials > 1,
    )


def well_tie(fit: Fit, index: int, optimism: dict[Key, float], wavelets: dict[str, Array]) -> WellTie:
    """Measure the tie at a well. `wavelets` replace the fit's spectra."""
    site, placed, movement = fit.sites[index], fit.placed(index), fit.movement(index)
    grid, own = site.data.grid, placed.own_times
    rows = slice(*np.searchsorted(own, [site.top - 2 * site.period, site.base + 2 * site.period]))
    times, used = grid.times[rows], index in fit.active
    channels = {
        name: _channel_tie(fit, index, view, wavelets.get(name), rows, optimism.get((index, name), 0.0))
        for name, view in placed.views.items()
    }
    covered = np.concatenate([view.places[view.window > 0.3 * view.gain] for view in placed.views.values()])
    window = (
        (float(grid.times[covered.min()]), float(grid.times[covered.max()])) if len(covered) else (site.top, site.base)
    )
    own, logged = own[rows], own[rows] > site.data.well.logged[0]
    shift, drift, before = movement.shift, movement.drift @ site.drifts(own), own
    if unpinned := site.data.unpinned:
        before = np.interp(np.interp(own, site.data.well.times, site.data.well.depth), unpinned.depth, unpinned.times)
        depth, time = min(site.data.edits.pins)
        shift = time - float(np.interp(depth, unpinned.depth, unpinned.times))
    stretch = (times - before - shift) * logged
    ratios = movement.ratios @ site.zones(own)
    return WellTie(placed.well, shift, window, times, stretch, ratios, channels, used, drift, site.unfit, site.reach)
