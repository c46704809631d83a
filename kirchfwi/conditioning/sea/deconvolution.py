"""Up/down deconvolution. It takes out the ghosts, all surface multiples and the source's signature.

Over flat beds the up-going wave over the down-going one, U / D, is the earth's response with no sea surface. Amundsen,
2001, "Elimination of free-surface related multiples without need of the source wavelet". Two sensors give U and D
through `calibration`, and one through `prediction` and `signature`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.sea.calibration import Calibration
from kirchfwi.conditioning.sea.gathers import Gathers
from kirchfwi.conditioning.sea.plane_waves import PlaneWaves, Waves
from kirchfwi.conditioning.sea.prediction import Sensor
from kirchfwi.conditioning.sea.signature import Sample, Signature
from kirchfwi.conditioning.statics import shift_traces
from kirchfwi.conditioning.whole_shots import Faults, ShotCache, inspected
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.processing import Processing
from kirchfwi.survey.records import HORIZONTALS, Records
from kirchfwi.survey.rotation import transverses
from kirchfwi.survey.wavelet import Wavelet

Responses = Callable[..., tuple[Array, Array]]

# The plane waves of a spread to which a signature is fitted.
FITTED_WAVES = 80
# Hz. Below this a streamer's two ghosts leave less than the mute and the filling of the near offsets put there.
LOW_CUT = 2.0, 6.0


def sample_of(gathers: Gathers, rows: Array, spectra: Array, transform: PlaneWaves) -> Sample:
    """Take some plane waves from the `spectra` of a spread's one sensor."""
    (waves, values), (gun, depth), geometry = (
        transform.sample(spectra, FITTED_WAVES),
        gathers.depths(rows),
        gathers.geometry[rows],
    )
    seabed = float(gathers.seabed.at(geometry.midpoints[[geometry.offsets.argmin()]])[0]) if gathers.towed else depth
    sign, terms = 1 if "pressure" in gathers.source.components else -1, np.zeros((4, 2 + len(gathers.steps)))
    sensor = Sensor(waves, sign, gathers.towed, (gun, depth, seabed), terms)
    return Sample(sensor, sensor.recorded(values))


def sensor_spectra(gathers: Gathers, rows: Array, records: Records, transform: PlaneWaves) -> Array:
    """Give the spectra of the one sensor that tells U from D: the hydrophone if there is one."""
    traces = records.traces[-("pressure" in records.components)]
    if gathers.towed:
        # Further out the direct wave meets the reflections, but is too flat to pass the transform.
        geometry = gathers.geometry[rows]
        offsets, depths = geometry.offsets[:, None], gathers.seabed.at(geometry.midpoints)[:, None]
        first, second = offsets / WATER, np.hypot(offsets, 2 * depths) / WATER
        early = ramp(records.times, first + 0.7 * (second - first), first + 0.4 * (second - first))
        traces = traces * (1 - early * ramp(offsets, 6 * depths, 3 * depths)).astype(np.float32)
    even = transform.lattice.fill(traces, records.interval)
    if gathers.towed:
        even = shift_traces(even, records.interval, np.zeros(len(even)), (*LOW_CUT, np.inf, np.inf))
    return transform.spectra(even)


@dataclass(frozen=True, eq=False)
class Deconvolved:
    """A `TraceSource` of what comes up from the earth under endless water.

    Attributes
    ----------
    gathers : Gathers
        Of the raw traces.
    separation : Calibration or Signature
    wavelet : Wavelet or None
        What the source then radiates. A streamer keeps its own.
    """

    gathers: Gathers
    separation: Calibration | Signature
    wavelet: Wavelet | None
    cache: ShotCache = field(default_factory=ShotCache, init=False)

    @property
    def geometry(self) -> Geometry:
        """With the depths of the stations."""
        return self.gathers.geometry

    @property
    def processing(self) -> Processing:
        """What the raw traces say has been done to them."""
        return getattr(self.gathers.source, "processing", Processing())

    @property
    def components(self) -> tuple[str, ...]:
        """The pressure if it is alone. Beside geophones it is used up, and U is given as a vertical motion."""
        raw = self.gathers.source.components
        return raw if raw == ("pressure",) else ("vertical", *_horizontals(raw))

    @property
    def interval(self) -> float:
        """Sample interval in s."""
        return self.gathers.source.interval

    @property
    def samples(self) -> int:
        """Samples in a trace."""
        return self.gathers.source.samples

    def read(self, rows: Array) -> Records:
        """Read the traces with these indices, in this order."""
        return self.inspect_rows(rows)[0]

    def inspect_rows(self, rows: Array) -> tuple[Records, Faults]:
        """Read, and list the faults that were found in the raw samples."""
        traces, faults = self.cache.read(self.gathers.sorted, rows, self._gather, ())
        return Records(self.geometry[rows], self.components, traces, self.interval), faults

    def _gather(self, rows: Array) -> tuple[Array, Faults]:
        records, faults = inspected(self.gathers.source, rows)
        traces = np.zeros((len(self.components), len(rows), self.samples), np.float32)
        for part in self.gathers.spreads(rows):
            traces[:, part] = self.spread(rows[part], records.read(part))
        return traces, faults

    def _responses(self, rows: Array, records: Records, transform: PlaneWaves) -> tuple[list[Array], Responses]:
        """Give the spectra of the sensors that tell U from D, and what makes U / D and 1 / D of their plane waves."""
        known = self.separation
        if isinstance(known, Signature):
            spectra = [sensor_spectra(self.gathers, rows, records, transform)]
            return spectra, partial(known.responses, known.adapt(sample_of(self.gathers, rows, spectra[0], transform)))
        pair = np.array([records.traces[-1] * known.gains[rows, None], records.traces[0]])
        pair *= pair.any(axis=2, keepdims=True).all(axis=0)
        spectra = [transform.spectra(transform.lattice.fill(part, self.interval)) for part in pair]
        upright = replace(transform.waves, wavenumbers=transform.waves.wavenumbers[:1])
        return spectra, partial(known.responses, *known.adapt(upright, *map(transform.upright, spectra)))

    def spread(self, rows: Array, records: Records) -> Array:
        """Deconvolve the raw `records` of one spread, (components, traces, samples)."""
        transform, names = self.gathers.transform(rows), _horizontals(records.components)
        first = -(records.components[0] != "vertical")
        live = records.live[[first, *map(records.components.index, names)]]
        if not (live[0] & records.live[-("pressure" in records.components)]).any():
            return np.zeros((len(self.components), len(rows), self.samples))
        spectra, responses = self._responses(rows, records, transform)
        lattice, sensors = transform.lattice, len(spectra)
        # Radial and transverse turn with the offset, so they are filtered along fixed axes.
        turns = _turns(lattice.places, names)
        even = [lattice.fill(records.traces[records.components.index(name)], self.interval) for name in names]
        spectra += [transform.spectra(part) for part in np.einsum("cpa,cps->aps", turns, even)] if names else []

        def divide(waves: Waves, *values: Array) -> list[Array]:
            (response, inverse), direct = responses(waves, *values[:sensors]), self._direct(rows, transform, waves)
            up = response / waves.cosines if self.components == ("pressure",) else -response
            return [up * direct, *(part * inverse * direct for part in values[sensors:])]

        up, *rest = transform.filtered(spectra, divide)
        turned = np.einsum("cpa,aps->cps", turns, rest) if names else []
        return np.array([lattice.pick(part, self.interval) for part in (up, *turned)]) * live[..., None]

    def _direct(self, rows: Array, transform: PlaneWaves, waves: Waves) -> Array:
        """Give cos θ times the direct wave in endless water."""
        gun, depth = self.gathers.depths(rows)
        direct = waves.crossing(depth - gun) * waves.within()
        if self.wavelet is None:
            return direct
        pulse = self.wavelet.spectrum(waves.laplace / (2j * np.pi)).astype(np.complex64)
        direct *= pulse * transform.radiated(waves)
        depths, lattice = self.geometry.receiver_depths[rows], transform.lattice
        if np.ptp(depths) < 1:
            return direct
        # A cable that slopes meets it sooner or later than a level one would.
        offsets, depths = np.linalg.norm(lattice.places, axis=1), lattice.nearest(depths)
        late = (np.hypot(offsets, depths - gun) - np.hypot(offsets, depth - gun)) / WATER
        return transform.forward(transform.back(direct) * np.exp(-np.outer(late, waves.laplace)).astype(np.complex64))


def _horizontals(components: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in components if name in HORIZONTALS)


def _turns(offsets: Array, names: tuple[str, ...]) -> Array:
    """Give the direction of each horizontal component at `offsets`, on fixed axes, (components, places, axes)."""
    radials = np.pad(offsets, [(0, 0), (0, 2 - offsets.shape[1])])
    radials = radials / np.maximum(np.linalg.norm(radials, axis=1, keepdims=True), 1e-6)
    turns = np.array([radials if name == "radial" else transverses(radials) for name in names], np.float32)
    return turns[..., turns.any(axis=(0, 1))] if names else turns
