"""Whether a well's synthetic matches the image better somewhere else than where the well is said to be."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import analytic_signal
from kirchfwi.tie.results import WellTie
from kirchfwi.velocity.phases import balanced

# The drifts that are tried at each place, so that a drifting sonic is not taken for a wrong position.
SLOPES = np.linspace(-0.08, 0.08, 33)
# m. A place within the first distance is the well's own, and one beyond the second is another.
HERE, ELSEWHERE = 60.0, 150.0
# Another place has to correlate this well, and leave at most this share of what the well's own place leaves.
CONVINCING, SHARE = 0.75, 0.55
# The same share for a place at which the well ties with no shift and no drift.
RIGID_SHARE = 0.8
# And the gain in Fisher's z has to be this many of its standard errors.
SIGNIFICANT = 2.0
UNMOVED = 0.1  # periods


@dataclass(frozen=True, eq=False)
class BetterPlace:
    """A map `position` in m, `distance` m from the well, where the image correlates at `there` and not at `here`."""

    position: Array
    distance: float
    here: float
    there: float


def correlations(tie: WellTie, image: Array, weights: Array, free: bool) -> Array:
    """Correlate the synthetic with each trace of `image` (n, samples) at the best phase, where `weights` allow.

    The image has the tie's samples from time zero. A well that is `free` may drift, and move by twice the tie's reach.
    Any other lies where its logs put it, to within two samples.
    """
    interval, length = tie.times[1] - tie.times[0], 2 * image.shape[1]
    spectra, powers, times = fft.fft(image, length), fft.rfft(image**2, length), interval * np.arange(length)
    signal = analytic_signal(tie.first.stacks[1], 2 * len(weights))[: len(weights)]
    middle, best = np.average(tie.times, weights=weights + 1e-9), np.zeros(len(image))
    lags = np.arange(-(most := 2 + free * int(2 * tie.reach / interval)), most + 1)
    trials = [(tie.times - tie.stretch - tie.shift, 0.0)]
    if free:
        # The logs as they were run are tried too, since their drift was fitted to this place.
        as_run = tie.times - tie.stretch + np.interp(middle, tie.times, tie.stretch)
        trials = [(places, slope) for places in (tie.times, as_run)[: 1 + bool(tie.drift.any())] for slope in SLOPES]
    for places, slope in trials:
        source = middle + (times - middle) / (1 + slope)
        synthetic, window = (np.interp(source, places, part, 0, 0) for part in (signal, weights))
        cross = fft.ifft(spectra * fft.fft(synthetic * window).conj().astype(np.complex64))[:, lags]
        energy = fft.irfft(powers * fft.rfft(window).conj().astype(np.complex64))[:, lags]
        size = np.maximum(energy, 0.05 * energy.max()) * (window * np.abs(synthetic) ** 2).sum() / 2
        best = np.maximum(best, (np.abs(cross) / np.sqrt(size + 1e-300)).max(axis=1))
    return np.minimum(best, 0.995)


def better_place(tie: WellTie, image: Array, positions: Array, period: float) -> BetterPlace | None:
    """Look for one among the traces of an `image` at `positions` (n, 2) in m. `period` is the wavelet's, in s."""
    well, interval = tie.well, tie.times[1] - tie.times[0]
    path = well.path[np.searchsorted(well.times, np.clip(tie.window, 0, well.times[-1]))]
    apart = np.linalg.norm(positions - path.mean(axis=0), axis=1)
    # A slanting hole is spread over the map, and one off a line lies at its nearest trace.
    own = apart.min() + np.linalg.norm(path[1] - path[0]) / 2
    near, far, image = apart <= own + HERE, apart > own + ELSEWHERE, balanced(image, 4 * period / interval)
    if not far.any():
        return None
    # The tie has seen past the footprint that single traces of a sparse survey show. If it did not have to move the
    # well, another place has to beat it.
    unmoved = np.abs(tie.shift + tie.stretch).max() < UNMOVED * period and not tie.unfit
    least = max(CONVINCING, tie.correlation if unmoved else 0)
    # What the tie left out may be just what shows the position to be wrong.
    for weights in (tie.first.covered, tie.first.weights)[: 1 + bool(tie.unfit)]:
        free, rigid = (correlations(tie, image, weights, moves) for moves in (True, False))
        # A period holds about two independent samples.
        here, error = float(free[near].max()), (2 * weights.sum() * interval / period + 1) ** -0.5
        # Where the beds keep their look, only the shift and the drift that the well needs here speak against it.
        for found, share in ((rigid, RIGID_SHARE), (free, SHARE)):
            best = int(np.argmax(found * far))
            clear = np.arctanh(found[best]) - np.arctanh(found[near].max()) > SIGNIFICANT * error
            if clear and found[best] > least and 1 - found[best] ** 2 < share * (1 - here**2):
                return BetterPlace(positions[best], float(apart[best]), here, float(found[best]))
    return None
