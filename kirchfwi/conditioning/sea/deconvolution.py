"""Up/down deconvolution of a seabed line. It takes out the ghosts, all surface multiples and the source's signature.

    D, U = (P ± Z Vz / cos θ) / 2

P is the pressure, Vz the geophone's motion downwards, θ the angle in the water, and Z the water's impedance in the
files' units. Over flat beds U / D is the earth's response with no sea surface. Amundsen, 2001, "Elimination of
free-surface related multiples without need of the source wavelet".
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from kirchfwi.arrays import Array
from kirchfwi.conditioning.sea.plane_waves import PlaneWaves
from kirchfwi.conditioning.whole_shots import Faults, ShotCache, inspected, shot_rows
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.processing import Processing
from kirchfwi.survey.records import Records, TraceSource
from kirchfwi.survey.wavelet import Wavelet
from kirchfwi.threads import in_threads

# The least divisor, as a share of the down-going wave's greatest amplitude.
WATER_LEVEL = 0.01
# The gathers from which the hydrophones are calibrated, and the periods that the direct wave lasts.
SAMPLED, DIRECT = 24, 3.0
# Sines of the angles in the water over which plane waves fade out. Flatter ones belong to the direct wave alone.
STEEPEST = 0.95, 0.8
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
    wavelet : Wavelet
        Zero-phase, with the band of the down-going wave.
    """

    frequencies: Array
    impedance: Array
    gains: Array
    likeness: float
    wavelet: Wavelet


@dataclass(frozen=True, eq=False)
class Deconvolved:
    """A `TraceSource` of the geophones' records under endless water, from a source that radiates a known wavelet.

    Attributes
    ----------
    source : TraceSource
        The raw traces, with "vertical" first and "pressure" last.
    geometry : Geometry
        With the depths of the stations.
    along : (2,) array
        The direction of the line.
    by_receiver : bool
        Whether the gathers are of one receiver, since the shots lie closer together than the receivers do.
    point : bool
        Whether the source is a point.
    processing : Processing
    calibration : Calibration or None
        None only while it is being measured.
    """

    source: TraceSource
    geometry: Geometry
    along: Array
    by_receiver: bool
    point: bool
    processing: Processing
    calibration: Calibration | None = None
    cache: ShotCache = field(default_factory=ShotCache, init=False)
    gathered: Geometry = field(init=False)

    def __post_init__(self) -> None:
        own = self.geometry
        exchanged = Geometry(own.receivers, own.sources, own.receiver_depths, own.source_depths)
        object.__setattr__(self, "gathered", exchanged if self.by_receiver else own)

    @property
    def components(self) -> tuple[str, ...]:
        """Those of the geophones."""
        return self.source.components[:-1]

    @property
    def interval(self) -> float:
        """Sample interval in s."""
        return self.source.interval

    @property
    def samples(self) -> int:
        """Samples in a trace."""
        return self.source.samples

    def read(self, rows: Array) -> Records:
        """Read the traces with these indices, in this order."""
        return self.inspect_rows(rows)[0]

    def inspect_rows(self, rows: Array) -> tuple[Records, Faults]:
        """Read, and list the faults that were found in the raw samples."""
        traces, faults = self.cache.read(self.gathered, rows, self._gather, ())
        return Records(self.geometry[rows], self.components, traces, self.interval), faults

    def waves(self, rows: Array) -> PlaneWaves:
        """Give the transform of the gather of `rows`."""
        geometry = self.geometry[rows]
        return PlaneWaves((geometry.receivers - geometry.sources) @ self.along, self.interval, self.samples, self.point)

    def _gather(self, rows: Array) -> tuple[Array, Faults]:
        assert self.calibration is not None
        (records, faults), waves, known = inspected(self.source, rows), self.waves(rows), self.calibration
        if not waves.dense:
            return np.zeros_like(records.traces[:-1]), faults
        impedance, cosines = np.interp(waves.frequencies, known.frequencies, known.impedance), waves.cosines
        pressure = cosines * waves.forward(records.traces[-1] * known.gains[rows, None])
        vertical = impedance * waves.forward(records.traces[0])
        # Both are times cos θ, which spares a division by it. So is the motion that an up-going wave gives.
        down, up = pressure + vertical, pressure - vertical
        path = float(np.mean(self.geometry.receiver_depths[rows] - self.geometry.source_depths[rows]))
        wanted = known.wavelet.spectrum(waves.frequencies - 1j * waves.laplace.real / (2 * np.pi))
        direct = wanted * waves.crossing(path) * waves.centred() / np.sqrt(waves.laplace)
        direct *= ramp(np.abs(np.sqrt(1 - cosines**2)), *STEEPEST)
        inverse = direct * down.conj() / (np.abs(down) ** 2 + (WATER_LEVEL * np.abs(down).max()) ** 2 + 1e-300)
        traces = [waves.back(-up * inverse)]
        traces += [waves.back(impedance * waves.forward(part, True) * inverse, True) for part in records.traces[1:-1]]
        return np.array(traces, np.float32) * records.live[:-1, :, None], faults

    def calibrated(self, wavelet: Wavelet | None) -> "Deconvolved":
        """Measure the calibration. The records will have the `wavelet`, or by default one of their own band.

        After the direct wave all that goes down has come from the surface, so with E = exp(−2 iω cos θ depth / c),

            cos θ P (1 + E) = −Z Vz (1 − E)

        This is cross-ghosting: Soubaras, 1996, "Ocean bottom hydrophone and geophone processing".
        """
        gathers = dense_gathers(self)
        frequencies = fft.rfftfreq(2 * self.samples, self.interval)
        spectra = [
            self.source.read(rows[[self.geometry[rows].offsets.argmin()]]).traces[-1, 0] for rows in gathers[:50]
        ]
        power = gaussian_filter1d((np.abs(fft.rfft(spectra, 2 * self.samples)) ** 2).sum(axis=0), 1.5 / frequencies[1])
        period = 1 / np.average(frequencies, weights=power + 1e-300)
        pairs = list(in_threads(lambda rows: self._ghosted(rows, period), gathers[:: 1 + len(gathers) // SAMPLED]))
        cross, first, second = (
            gaussian_filter1d(
                sum((pair[i] * pair[j].conj()).sum(axis=0) for pair in pairs), 0.1 / period / frequencies[1]
            )
            for i, j in ((0, 1), (0, 0), (1, 1))
        )
        impedance = np.exp(1j * np.angle(cross)) * np.sqrt(
            first.real / (second.real + 1e-6 * second.real.max() + 1e-300)
        )
        likeness = float(np.abs(cross).sum() / (np.sqrt(first.real * second.real).sum() + 1e-300))
        # The root flattens the spectrum as far as the noise allows.
        shape = (
            (power / power.max()) ** 0.25 * ramp(power / power.max(), 1e-3, 1e-2) * ramp(frequencies, 0, 0.2 / period)
        )
        own = Wavelet.from_spectrum(shape, self.interval, 5 * period)
        wavelet = wavelet or replace(own, values=own.values / own.values.max())
        gains = self._gains(gathers, impedance, period)
        return replace(self, calibration=Calibration(frequencies, impedance, gains, likeness, wavelet))

    def _ghosted(self, rows: Array, period: float) -> Array:
        """Give the spectra of the two sides of the cross-ghosting equation, but for Z, (2, traces, frequencies)."""
        traces, waves, geometry = self.source.read(rows).traces, self.waves(rows), self.geometry[rows]
        echo = waves.crossing(2 * float(geometry.receiver_depths.mean()))
        steep = ramp(np.abs(np.sqrt(1 - waves.cosines**2)), *STEEPEST)
        sides = waves.cosines * waves.forward(traces[-1]) * (1 + echo), -waves.forward(traces[0]) * (1 - echo)
        times = self.interval * np.arange(self.samples)
        late = times - np.hypot(geometry.offsets, geometry.receiver_depths)[:, None] / WATER
        window = ramp(late, DIRECT * period, (DIRECT + 1) * period) * ramp(times, times[-1], 0.8 * times[-1])
        live = np.logical_and(traces[0].any(axis=1), traces[-1].any(axis=1))
        window *= (live & (geometry.offsets < 0.6 * geometry.offsets.max()))[:, None]
        return fft.rfft([waves.back(side * steep) * window for side in sides], 2 * self.samples)

    def _gains(self, gathers: list[Array], impedance: Array, period: float) -> Array:
        """Give each station's hydrophone the gain that suits its geophone, if the stations clearly differ."""
        stations = self.geometry.stations
        energies = np.zeros((2, stations.max() + 1))
        for rows in gathers:
            # Plane waves mix the stations of a cable, so there the traces are compared as they are.
            pair = self._ghosted(rows, period) if self.by_receiver else self.source.read(rows).traces[[-1, 0]]
            sizes = np.array(
                [
                    (np.abs(part) ** 2).sum(axis=1, dtype=float)
                    for part in (pair[0], pair[1] * (impedance if self.by_receiver else 1))
                ]
            )
            np.add.at(energies.T, stations[rows], (sizes * sizes.all(axis=0)).T)
        known, gains = energies.all(axis=0), np.zeros(energies.shape[1])
        gains[known] = 0.5 * np.log(energies[1, known] / energies[0, known])
        if not self.by_receiver:
            # What neighbours share belongs to the seabed and to the angles.
            gains[known] -= gaussian_filter1d(gains[known], NEIGHBOURS, mode="mirror")
        uneven = known.any() and 1.5 * np.median(np.abs(gains[known])) > UNEVEN
        return np.exp(gains * uneven)[stations].astype(np.float32)


def dense_gathers(records: Deconvolved) -> list[Array]:
    """Give the rows of each gather that has enough traces to be taken apart into plane waves."""
    return [rows for rows in shot_rows(records.gathered) if records.waves(rows).dense]
