"""The coarse search that puts each well within half a period of its place."""

from dataclasses import replace

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.spectrum import PERIODS, smooth_power
from kirchfwi.survey.wavelet import Wavelet
from kirchfwi.tie.fitting.alignment import follow_drift
from kirchfwi.tie.fitting.fit import COVER, FILLED, LOGGED, Fit
from kirchfwi.tie.fitting.synthetic import ChannelGather, hats

PHASES = np.radians(np.arange(-180, 180, 5))
PIECES = 6


def correlations(fit: Fit, index: int, view: ChannelGather, lags: Array, shares: Array | None = None) -> Array:
    """Correlate a gather with its synthetic, delayed by `lags` s. The angle is the phase that the synthetic lacks.

    `shares` (pieces, samples of the grid) split the well, and give a row for each piece. The rows add up.
    """
    axis, observed = fit.axis, view.observed * view.live
    modelled = fit.synthetic(index, view) * view.window
    modelled /= max(np.abs(modelled).max(), 1e-30)
    pieces = modelled[None] if shares is None else modelled * shares[:, view.places]
    turns = np.exp(2j * np.pi * np.outer(axis.frequencies, lags)) * 2 / axis.length
    cross = (axis.forward(pieces * view.logged).conj() * axis.forward(observed)).sum(axis=1) @ turns
    spectrum = (axis.forward(view.logged**2).conj() * axis.forward(observed**2)).sum(axis=0)
    energy = (spectrum @ turns).real - spectrum[0].real / axis.length
    return cross / np.sqrt(np.maximum(energy, 0.1 * energy.max()) * (modelled**2).sum() + 1e-30)


def _lags(fit: Fit, largest: float) -> Array:
    count = int(np.ceil(largest * 40 * fit.pulses.centre))
    return np.linspace(-largest, largest, 2 * count + 1)


def _agree(scores: list[Array], favour: Array) -> tuple[float, list[int]]:
    """Choose one phase for all wells, and then each one's best candidate among its complex `scores`."""
    turned = [(score.ravel() * np.exp(-1j * PHASES[:, None])).real for score in scores]
    best = int(np.argmax(favour * sum(part.max(axis=1).clip(0) ** 2 for part in turned)))
    return float(PHASES[best]), [int(part[best].argmax()) for part in turned]


def _set_phase(fit: Fit, channel: str, phase: float, name: str, number: int) -> None:
    """Split a phase into a polarity and a rotation of at most 90°."""
    flips = round(phase / np.pi)
    fit.scales[channel] *= (-1) ** flips
    fit.unknowns.values[fit.unknowns.groups[name].indices[number]] += phase - flips * np.pi


def search_alone(fit: Fit, index: int) -> None:
    """Set one well's drift, shift and registration, with the wavelets as they are."""
    follow_drift(fit, index)
    site, view = fit.sites[index], next(iter(fit.placed(index).views.values()))
    shifts = _lags(fit, site.reach) - fit.movement(index).shift
    scores = correlations(fit, index, view, shifts * fit.slowness(index, view.mode)).real
    fit.unknowns[f"shift {index}"] += shifts[scores.argmax()]
    if fit.registers and fit.channels[1] in site.cuts:
        scores, changes = _registrations(fit, index, fit.channels[1])
        fit.unknowns[f"cover {index}"], fit.unknowns[f"ratios {index}"] = changes[scores.real.argmax()]


def search(fit: Fit) -> None:
    """Set the drifts, the shifts, the registration, and each channel's gain, polarity and phase."""
    unknowns, first = fit.unknowns, fit.channels[0]
    if not fit.pulses.given:
        colour(fit)
    for index in fit.active:
        follow_drift(fit, index)
    views = {index: fit.placed(index).views[first] for index in fit.active if first in fit.sites[index].cuts}
    # A wavelet that starts at time zero has its energy about a period later.
    late = 0.5 / fit.pulses.centre * (fit.anchored and not fit.pulses.given)
    lags = {index: _lags(fit, fit.sites[index].reach + late) for index in views}
    scores = [
        correlations(fit, index, view, lags[index] * fit.slowness(index, view.mode))[0]
        * (1 - 0.05 * (lags[index] / max(lags[index][-1], 1e-9)) ** 2)
        for index, view in views.items()
    ]
    if scores:
        phase, picks = _agree(scores, 1 + 0.03 * fit.pulses.given * np.cos(2 * PHASES))
        _set_phase(fit, first, phase, "phase", 0)
        shifts = {index: lags[index][pick] for index, pick in zip(views, picks, strict=True)}
        mean = float(np.mean(list(shifts.values()))) * fit.anchored
        for index, shift in shifts.items():
            unknowns[f"shift {index}"] = shift - mean
        # Up to a period stays in the wavelet for now, until its shape shows where it starts.
        held = float(
            np.clip(mean, -fit.axis.interval, fit.axis.interval if fit.pulses.given else 1 / fit.pulses.centre)
        )
        unknowns["delay"] = held if held == mean else 0
        fit.common = mean - unknowns["delay"][0]
    for number, channel in enumerate(fit.channels[1:]):
        _follow(fit, channel, number)
    for channel in fit.channels:
        pairs = [
            (view.window * view.observed, view.window * fit.synthetic(index, view))
            for index in fit.active
            if (view := fit.placed(index).views.get(channel))
        ]
        cross, observed, modelled = (
            sum(np.vdot(*(pair[i].astype(float) for i in ij)) for pair in pairs) for ij in ((0, 1), (0, 0), (1, 1))
        )
        if modelled:
            fit.scales[channel] *= float(max(cross / modelled, 0.2 * np.sqrt(observed / modelled)))
        else:
            fit.scales[channel] = fit.scales[first]


def _registrations(fit: Fit, index: int, channel: str) -> tuple[Array, Array]:
    """Try changes of ln(vp/vs) above a well's tie and within it. Gives the complex score of each, and the pairs."""
    site, placed = fit.sites[index], fit.placed(index)
    view, times = placed.views[channel], placed.own_times
    shares, zones = hats(times, site.top, site.base, PIECES), site.zones(times)
    delays = site.shear_times(placed.model, view.mode, np.array([zones[0], 1 - zones[0]]))
    delays = np.array([np.interp(np.linspace(site.top, site.base, PIECES), times, row) for row in delays])
    spans = np.array([2 * COVER, 3 * (LOGGED if site.data.well.measured[1] else FILLED)])
    reaches = np.minimum(spans * delays[:, -1], 0.2 * fit.axis.length * fit.axis.interval)
    steps = [_lags(fit, reach / 2) * 2 / max(delay, 1e-9) for reach, delay in zip(reaches, delays[:, -1], strict=True)]
    changes = np.stack(np.meshgrid(steps[0], steps[1][len(steps[1]) // 2 % 2 :: 2]), axis=-1).reshape(-1, 2)
    lags = _lags(fit, reaches.sum() + 1e-3)
    table = correlations(fit, index, view, lags, shares)
    total = sum(np.interp(at, lags, row) for at, row in zip((changes @ delays).T, table, strict=True))
    return total * (1 - 0.15 * ((changes / spans) ** 2).sum(axis=1)), np.log1p(changes)


def _follow(fit: Fit, channel: str, number: int) -> None:
    """Bring a further channel into step with the first, by a delay at the top of each well and its growth downwards."""
    unknowns, scores, candidates = fit.unknowns, [], []
    wells = [index for index in fit.active if channel in fit.sites[index].cuts]
    lags = _lags(fit, fit.options.largest_shift * (not fit.registers))
    for index in wells:
        if fit.registers and not number:
            score, changes = _registrations(fit, index, channel)
            candidates.append(changes)
        else:
            score = correlations(fit, index, fit.placed(index).views[channel], lags)[0]
            score *= 1 - 0.1 * (lags / max(lags[-1], 1e-9)) ** 2
        scores.append(score)
    if not scores:
        return
    # A borrowed wavelet can change its polarity alone.
    favour = np.abs(np.cos(PHASES)) > 0.999 if fit.borrows(channel) else 1 + 0.1 * np.cos(2 * PHASES)
    phase, picks = _agree(scores if candidates else [np.sum(scores, axis=0)], favour)
    _set_phase(fit, channel, phase, "own phase", number)
    if not candidates:
        unknowns.values[unknowns.groups["own delay"].indices[number]] = lags[picks[0]]
    for index, changes, pick in zip(wells, candidates, picks, strict=False):
        unknowns[f"cover {index}"], unknowns[f"ratios {index}"] = changes[pick]


def colour(fit: Fit) -> None:
    """Start each wavelet from the ratio of the seismic's spectrum to the reflectivity's, with zero phase."""
    axis, pulses, starts = fit.axis, fit.pulses, {}
    frequencies = axis.frequencies
    for channel, guess in pulses.starts.items():
        # Shot records have one source, but migrated gathers of each mode have a wavelet of their own.
        name = channel if fit.sites[0].data.migrated else fit.channels[0]
        powers = np.zeros((2, axis.count))
        for index in fit.active:
            if view := fit.placed(index).views.get(name):
                spikes = fit.synthetic(index, view, ramp(frequencies, frequencies[-1], 0.9 * frequencies[-1]))
                pair = axis.forward(view.window * np.array([view.observed, spikes])).astype(complex)
                powers += (np.abs(pair) ** 2).sum(axis=1)
        starts[channel] = guess
        if powers[1].any():
            observed, modelled = smooth_power(powers, frequencies, 0.09 * pulses.top)
            amplitude = np.zeros(axis.length // 2 + 1)
            amplitude[: axis.count] = np.sqrt(observed / (modelled + 1e-3 * modelled.max()))
            every = fft.rfftfreq(axis.length, axis.interval)
            amplitude *= ramp(every, pulses.top, 0.85 * pulses.top) * ramp(every, 0, 0.15 * pulses.centre)
            start = Wavelet.from_spectrum(amplitude, axis.interval, 1.5 * PERIODS / pulses.centre)
            starts[channel] = replace(start, values=start.values / start.values.max())
    fit.start_from(replace(pulses, starts=starts))
