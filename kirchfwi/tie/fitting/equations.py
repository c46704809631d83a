"""The normal equations of one gather, and how much they deserve to count.

Each unknown multiplies the synthetic by a slow function of time and a function of frequency. So a few transforms of
the gather give the equations, frequency by frequency.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.survey.spectrum import smooth_power
from kirchfwi.tie.fitting.synthetic import ChannelGather, Transform

# No fit is believed to leave less than these parts of the energy: of each trace, and of their stack.
BEST, BEST_STACK = 2e-3, 0.02
# The least weight of a frequency, as a part of the greatest.
WHITENING = 0.03
# The indices of some unknowns, their function of time, and their functions of frequency.
Term = tuple[Array, Array | float, Array]


@dataclass(frozen=True, eq=False)
class Equations:
    """The linear problem of one gather, for each frequency.

    Attributes
    ----------
    indices, kinds : (p,) arrays
        Each unknown's place in the vector, and its function of time.
    factors : (p, frequencies) array
    gram : (frequencies, kinds + 1, kinds + 1) array
        Inner products of the synthetic times each function of time, and last of the residual.
    """

    indices: Array
    kinds: Array
    factors: Array
    gram: Array

    @classmethod
    def of(cls, terms: Iterable[Term], modelled: Array, residual: Array, axis: Transform) -> "Equations":
        """Make them from a gather's synthetic and residual, both windowed."""
        indices, functions, factors = zip(*terms, strict=True)
        spectra = axis.forward(np.array([*(modelled * np.float32(function) for function in functions), residual]))
        spectra = spectra.transpose(2, 0, 1).astype(complex, order="C")
        kinds = np.repeat(np.arange(len(indices)), [len(part) for part in indices])
        return cls(np.concatenate(indices), kinds, np.vstack(factors), spectra.conj() @ spectra.swapaxes(1, 2))

    def normal(self, weights: Array, size: int) -> tuple[Array, Array]:
        """Give Jᵀ J and Jᵀ r, with `weights` on the frequencies, among `size` unknowns."""
        normal, slope, left = np.zeros((size, size)), np.zeros(size), self.factors.conj() * weights
        for kind in range(self.gram.shape[1] - 1):
            rows = self.kinds == kind
            right = self.gram[:, kind, self.kinds] * self.factors.T
            normal[np.ix_(self.indices[rows], self.indices)] = (left[rows] @ right).real
        slope[self.indices] = (left * self.gram[:, self.kinds, -1].T).sum(axis=1).real
        return normal, slope


def normal_equations(problems: Iterable[Equations], weights: Array, size: int) -> tuple[Array, Array]:
    """Add up `Equations.normal` of some problems."""
    normal, slope = np.zeros((size, size)), np.zeros(size)
    for more, steeper in (problem.normal(weights, size) for problem in problems):
        normal, slope = normal + more, slope + steeper
    return normal, slope


def noise_weights(view: ChannelGather, synthetic: Array, axis: Transform, block: float) -> tuple[Array, Array]:
    """Give a window and weights of the frequencies, under which the residual has a variance of about one.

    Errors are taken to be independent between reflectors `block` samples of the grid apart.
    """
    window, residual = view.window, view.window * (view.observed - synthetic)
    shares = (view.window / view.gain) ** 2
    lengths = shares.sum(axis=1, dtype=float) + 1e-9
    power = (residual**2 + BEST * (window * view.observed) ** 2).sum(axis=1, dtype=float) / lengths + 1e-30
    scales = ((power + 0.3 * np.average(power, weights=lengths)) ** -0.5).astype(np.float32)[:, None]
    window = window * scales
    residual, modelled = axis.forward(residual * scales), axis.forward(window * synthetic)
    signal = (np.abs(modelled) ** 2).sum(axis=0, dtype=float) + 1e-30
    power = (np.abs(residual) ** 2).sum(axis=0, dtype=float) + BEST * signal
    power = smooth_power(power, axis.frequencies, 0.15 * axis.frequencies[-1])
    weights = 1 / (power + WHITENING * power.max())

    # Errors that neighbouring traces share do not average out. The scatter of the residual's pull on gain and phase,
    # from one block to the next, measures that.
    white, *probes = axis.back(np.array([residual, modelled, 1j * modelled]) * np.sqrt(weights), window.shape[1])
    blocks, energy = (view.places / block).astype(int).ravel(), 2 * (signal @ weights) / axis.length
    shared = sum((np.bincount(blocks, (white * probe).ravel()) ** 2).sum() for probe in probes) / (2 * energy)
    alone = float((white**2).sum()) / lengths.sum() * axis.length / (2 * axis.count)
    # In a short window the fit soaks up the errors, and hides them.
    independent = lengths.max() * 2 * (signal @ weights) ** 2 / ((signal * weights) ** 2).sum() / axis.length + 1
    hidden = energy * max(BEST_STACK, 1 / independent) / independent
    return window, weights * 2 / (axis.length * max(1.2 * shared, alone, hidden))
