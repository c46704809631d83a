"""Up- and down-going waves from a hydrophone and a geophone, and what brings the two to one scale.

    D, U = (P ± Z Vz / cos θ) / 2

P is the pressure, Vz the geophone's motion downwards, θ the angle in the water, and Z the water's impedance in the
files' units.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.sea.gathers import Gathers
from kirchfwi.conditioning.sea.plane_waves import Waves, divided
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp
from kirchfwi.threads import in_threads

# The least divisor, as a share of the down-going wave's greatest amplitude.
WATER_LEVEL = 0.01
# The gathers from which the hydrophones are calibrated, and the periods that the direct wave lasts.
SAMPLED, DIRECT = 24, 3.0
# Sines of the angles over which waves fade out of the calibration. On a slope, flatter ones echo from another depth.
UPRIGHT = 0.5, 0.2
# s after that over which the window opens, while an air gun's bubble dies down.
BUBBLE = 0.3
# The least scatter of the stations' gains, in nepers, that is more than the error of measuring them.
UNEVEN = 0.1
# The deviation, in stations, of the stretch of cable against which each is judged.
NEIGHBOURS = 7


@dataclass(frozen=True, eq=False)
class Calibration:
    """What brings the geophones to the hydrophones' scale.

    Attributes
    ----------
    frequencies, impedance : arrays
        In Hz, and Z at each. It is complex, since geophones differ from hydrophones in phase.
    gains : (traces,) array
        The further factor on each trace's hydrophone.
    likeness : float
        How well the two sensors then agree that the sea surface reflects all: a correlation.
    """

    frequencies: Array
    impedance: Array
    gains: Array
    likeness: float

    @classmethod
    def of(cls, gathers: Gathers, spreads: list[Array], period: float) -> "Calibration":
        """Measure it, on records with "vertical" first and "pressure" last, whose waves have a `period` in s.

        After the direct wave all that goes down has come from the surface, so with E = exp(−2 iω cos θ depth / c),

            cos θ P (1 + E) = −Z Vz (1 − E)

        This is cross-ghosting: Soubaras, 1996, "Ocean bottom hydrophone and geophone processing".
        """
        frequencies = fft.rfftfreq(2 * gathers.source.samples, gathers.source.interval)
        # Each node needs a gain of its own.
        chosen = spreads if gathers.by_receiver else spreads[:: 1 + len(spreads) // SAMPLED]
        products = np.array(list(in_threads(lambda rows: _ghosted(gathers, rows, period), chosen)))
        own = np.ones((2, len(products), 1))
        if gathers.by_receiver:
            own = np.sqrt(products[:, 1:].real.sum(axis=2).T[..., None]) + 1e-300
            own /= np.median(own, axis=1, keepdims=True)
        cross, first, second = (
            gaussian_filter1d(
                (products[:, index] / (own[i] * own[j] + 1e-300)).sum(axis=0), 0.2 / period / frequencies[1]
            )
            for index, (i, j) in enumerate(((0, 1), (0, 0), (1, 1)))
        )
        impedance = np.exp(1j * np.angle(cross)) * np.sqrt(
            first.real / (second.real + 1e-6 * second.real.max() + 1e-300)
        )
        likeness = float(np.abs(cross).sum() / (np.sqrt(first.real * second.real).sum() + 1e-300))
        stations = gathers.geometry.stations
        energies = np.zeros((2, stations.max() + 1))
        for number, rows in enumerate(spreads):
            if gathers.by_receiver:
                energies[:, stations[rows[0]]] = (products[number, 1:].real * np.abs(impedance) ** [[0], [2]]).sum(1)
            else:
                # Plane waves mix the stations of a cable, so there the traces are compared as they are.
                sizes = (gathers.source.read(rows).traces[[-1, 0]] ** 2).sum(axis=2, dtype=float)
                np.add.at(energies.T, stations[rows], (sizes * sizes.all(axis=0)).T)
        return cls(frequencies, impedance, _gains(energies, not gathers.by_receiver)[stations], likeness)

    def _separated(self, waves: Waves, pressure: Array, vertical: Array) -> tuple[Array, Array, Array]:
        """Give U and D times 2 cos θ, and Z."""
        impedance = np.interp(waves.frequencies, self.frequencies, self.impedance).astype(np.complex64)
        pressure, vertical = waves.cosines * pressure, impedance * vertical
        return pressure - vertical, pressure + vertical, impedance

    def adapt(self, upright: Waves, pressure: Array, vertical: Array) -> tuple[float, float]:
        """Give a spread's greatest D and its seabed's reflection coefficient, from its `upright` plane wave."""
        up, down, _ = self._separated(upright, pressure.astype(complex), vertical.astype(complex))
        return float(np.abs(down).max()) + 1e-30, float(np.vdot(down, up).real / (np.vdot(down, down).real + 1e-300))

    def responses(
        self, size: float, seabed: float, waves: Waves, pressure: Array, vertical: Array
    ) -> tuple[Array, Array]:
        """Give U / D, and 1 / D for the horizontal geophones. Where D is too weak, the `seabed`'s coefficient holds."""
        up, down, impedance = (part / np.float32(size) for part in self._separated(waves, pressure, vertical))
        inverse = divided(np.ones(1, np.float32), down, WATER_LEVEL**2)
        return seabed + (up - seabed * down) * inverse, 2 * impedance * inverse


def _ghosted(gathers: Gathers, rows: Array, period: float) -> Array:
    """Give the cross-spectrum and the power spectra of the two sides of the cross-ghosting equation, but for Z."""
    records, transform, depth = gathers.source.read(rows), gathers.transform(rows), gathers.depths(rows)[1]
    lattice, times = transform.lattice, records.times
    live = (records.live[0] & records.live[-1])[:, None]

    def sides(waves: Waves, vertical: Array, pressure: Array) -> tuple[Array, Array]:
        echo, steep = waves.crossing(2 * depth), waves.within(*UPRIGHT)
        return steep * waves.cosines * pressure * (1 + echo), -steep * vertical * (1 - echo)

    spectra = [transform.spectra(lattice.fill(part * live, records.interval)) for part in records.traces[[0, -1]]]
    offsets = np.linalg.norm(lattice.places, axis=1)
    near = np.flatnonzero(offsets < 0.6 * offsets.max() / len(lattice.steps))
    late = times - np.hypot(offsets[near], depth)[:, None] / WATER
    window = ramp(late, DIRECT * period, DIRECT * period + BUBBLE) * ramp(times, times[-1], 0.8 * times[-1])
    first, second = (fft.rfft(side[near] * window, 2 * len(times)) for side in transform.filtered(spectra, sides))
    return np.array([(a * b.conj()).sum(axis=0) for a, b in ((first, second), (first, first), (second, second))])


def _gains(energies: Array, cable: bool) -> Array:
    """Give each station's hydrophone the gain that suits its geophone, if their `energies` clearly differ."""
    known, gains = energies.all(axis=0), np.zeros(energies.shape[1])
    gains[known] = 0.5 * np.log(energies[1, known] / energies[0, known])
    if cable:
        # What neighbours share belongs to the seabed and to the angles.
        gains[known] -= gaussian_filter1d(gains[known], NEIGHBOURS, mode="mirror")
    # The steps from station to station are √2 times the scatter, and know nothing of a smooth trend.
    uneven = known.sum() > 1 and np.median(np.abs(np.diff(gains[known]))) > UNEVEN
    return np.exp(gains * uneven).astype(np.float32)
