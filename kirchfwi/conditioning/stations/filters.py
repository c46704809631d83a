"""Each shot's and each receiver's own filter: the ringing of the soil under it, and its coupling to the ground."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.conditioning.stations.residuals import ROUNDS, Comparison, Stations
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry

# A station's filter leans towards none as if it had this many more traces that need none, and as if each trace had
# noise of this share of the band's greatest power.
PRIOR_TRACES, NOISE = 4.0, 0.05
NOTCH = 0.15  # The inverse of a filter lifts a notch of this power no further.


@dataclass(frozen=True, eq=False)
class StationFilters:
    """For shots and for receivers: `positions` (stations, 2), and `taps` (components, stations, lags) about zero."""

    positions: tuple[Array, Array]
    taps: tuple[Array, Array]

    def of(self, geometry: Geometry) -> "StationFilters":
        """Keep those that some traces use."""
        ends = zip(self.positions, (geometry.sources, geometry.receivers), strict=True)
        shots, receivers = (np.unique(KDTree(known).query(wanted)[1]) for known, wanted in ends)
        positions = self.positions[0][shots], self.positions[1][receivers]
        return StationFilters(positions, (self.taps[0][:, shots], self.taps[1][:, receivers]))

    def spectra(self, component: int, geometry: Geometry, length: int) -> Array:
        """Give each trace's filter at the frequencies of a real transform of `length`."""
        total = np.ones((1, 1), np.complex64)
        for known, taps, wanted in zip(self.positions, self.taps, (geometry.sources, geometry.receivers), strict=True):
            used, which = np.unique(KDTree(known).query(wanted)[1], return_inverse=True)
            advance = np.exp(2j * np.pi * fft.rfftfreq(length) * (taps.shape[-1] // 2)).astype(np.complex64)
            total = total * (fft.rfft(taps[component, used], length) * advance)[which]
        return total


def station_filters(comparison: Comparison, delays: Array) -> StationFilters:
    """Find the filters that bring each station's traces to the modelled ones, once `delays` are taken out.

        D(f) = G(f) S(f) R(f) M(f)

    D and M are the observed and the modelled spectra. The shots' S and the receivers' R are fitted in turn by least
    squares, and inverted. What all traces share, G, is left to the tie. No term depends on offset, so amplitude
    against offset stays. `delays` are (components, traces), in s.
    """
    kinds, lags = Stations.of(comparison.geometry), np.arange(comparison.length) - comparison.length // 2
    taps: tuple[list[Array], list[Array]] = [], []
    for component, power in enumerate(np.maximum(comparison.power, 0)):
        cross, mean = comparison.advanced(component, delays[component]), power.mean(axis=0)
        floor = NOISE * mean.max() + 1e-30
        shared = (cross.mean(axis=0) + 1e-30) / (mean + 0.1 * floor)
        cross, power = cross * shared.conj(), power * np.abs(shared) ** 2
        mean = power.mean(axis=0)
        responses = [np.ones((len(kind.positions), len(mean)), np.complex64) for kind in kinds]
        for own in (0, 1) * ROUNDS:
            other, fold = responses[1 - own][kinds[1 - own].numbers], kinds[own].summing.sum(axis=1)[:, None]
            lean = PRIOR_TRACES * mean + NOISE * mean.max() * fold + 1e-30
            found = (kinds[own].summing @ (cross * other.conj()) + lean) / (
                kinds[own].summing @ (power * np.abs(other) ** 2) + lean
            )
            responses[own] = found / np.average(found, axis=0, weights=fold[:, 0])
        for response, found in zip(responses, taps, strict=True):
            inverse = (1 + NOTCH) * response.conj() / (np.abs(response) ** 2 + NOTCH)
            taper = ramp(np.abs(lags), lags[-1], 0.4 * lags[-1])
            found.append((fft.irfft(inverse, comparison.length)[:, lags] * taper).astype(np.float32))
    return StationFilters((kinds[0].positions, kinds[1].positions), (np.array(taps[0]), np.array(taps[1])))
