"""Traces that are corrected as they are read."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.mutes import Mutes
from kirchfwi.conditioning.processed.gain import DECIBELS, Gain, Levelling, MeasuredGain
from kirchfwi.conditioning.statics import Band, band_response, shift_traces
from kirchfwi.conditioning.stations.filters import StationFilters
from kirchfwi.conditioning.stations.first_breaks import FirstBreaks
from kirchfwi.conditioning.stations.surface_consistent import Corrections, horizontals
from kirchfwi.conditioning.stations.terms import look_up
from kirchfwi.conditioning.surface_waves import SurfaceWaveFilter
from kirchfwi.conditioning.whole_shots import Faults, ShotCache, SomeTraces, inspected
from kirchfwi.findings import Finding
from kirchfwi.survey.geometry import Geometry, station_numbers
from kirchfwi.survey.records import HORIZONTALS, Records, TraceSource
from kirchfwi.survey.seabed import Bathymetry
from kirchfwi.survey.wavelet import Wavelet, filtered

BY_TRACE = ("statics", "delays", "gains", "swapped", "shot_delays", "receiver_delays")
CORRECTIONS = (*BY_TRACE, "band", "gain", "filters", "surface_waves")
PLACES = {
    "shot_delays": "at the shots",
    "receiver_delays": "at the receivers",
    "delays": "more on the horizontal components",
}
# The key of the job that imports each.
DELAY_KEYS = {"shot_delays": "shot_statics", "receiver_delays": "receiver_p_statics", "delays": "receiver_statics"}
NOTICEABLE = 0.001  # s RMS of statics, at which they are a finding


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A `TraceSource` that corrects the traces of another.

    Attributes
    ----------
    source : TraceSource
        The raw traces.
    geometry : Geometry
        Theirs, with the depths of stations at sea.
    mute : Mutes
        `mute(offsets, times)` gives weights from 0 to 1. `read` leaves them out, since modelled data need them too.
    band : four frequencies in Hz, or None
    statics, delays : (traces,) arrays or None
        In s: the shift that is added to every component, and the delay that is taken from the horizontal ones.
    gains : (components, traces) array or None
        Natural logarithm of the gain that is taken out.
    datum : float
        Elevation of time zero, in m.
    water_depth : float
        Median depth of the water in m; zero on land.
    seabed : Bathymetry or None
    towed : bool
        Whether the receivers are afloat.
    designatured : bool
        Whether a deconvolution has put a known wavelet in the place of the source's.
    notes : tuple of str
        What was done, and why.
    findings : tuple of Finding
        The faults that the records showed.
    gain : Gain or None
        A smooth gain in time and offset that is taken out.
    measured_gain : MeasuredGain
        The figures of the gain that the records were found to have.
    levelling : "balance", "agc" or None
        How each trace had been scaled by its own samples.
    swapped : (traces,) array or None
        If the vertical and the radial are exchanged, the sign that the new radial gets.
    shot_delays, receiver_delays : (traces,) arrays or None
        In s: the soil's delays, which are taken from every component.
    filters : StationFilters or None
    surface_waves : SurfaceWaveFilter or None
        It comes last, since it needs the reflections lined up.
    first_breaks : FirstBreaks or None
    rough_ground : bool
        Whether the records have shown a soil that changes from station to station.
    """

    source: TraceSource
    geometry: Geometry
    mute: Mutes = field(default_factory=Mutes)
    band: Band | None = None
    statics: Array | None = None
    delays: Array | None = None
    gains: Array | None = None
    datum: float = 0.0
    water_depth: float = 0.0
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    gain: Gain | None = None
    levelling: Levelling | None = None
    swapped: Array | None = None
    shot_delays: Array | None = None
    receiver_delays: Array | None = None
    filters: StationFilters | None = None
    surface_waves: SurfaceWaveFilter | None = None
    first_breaks: FirstBreaks | None = None
    rough_ground: bool = False
    measured_gain: MeasuredGain = MeasuredGain()
    seabed: Bathymetry | None = None
    towed: bool = False
    designatured: bool = False
    cache: ShotCache = field(default_factory=ShotCache, repr=False)

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the components."""
        return self.source.components

    @property
    def interval(self) -> float:
        """Sample interval in s."""
        return self.source.interval

    @property
    def samples(self) -> int:
        """Samples in a trace."""
        return self.source.samples

    @property
    def blank_gain(self) -> Gain:
        """A gain of one, on the knots of `gain`."""
        if self.gain is not None:
            return replace(self.gain, values=0 * self.gain.values)
        return Gain.none(len(self.components), float(self.geometry.offsets.max()), self.samples)

    @property
    def changed(self) -> bool:
        """Whether any correction changes the samples."""
        return any(getattr(self, name) is not None for name in CORRECTIONS)

    @property
    def station_delays(self) -> dict[str, Array]:
        """The soil's delays as rows of x and y in m and a delay in s, by the key of the job that imports them."""
        tables = {}
        for name, key in DELAY_KEYS.items():
            if (delays := getattr(self, name)) is not None:
                positions = self.geometry.sources if name == "shot_delays" else self.geometry.receivers
                first = np.unique(station_numbers(positions), return_index=True)[1]
                tables[key] = np.column_stack([positions[first], delays[first]])
        return tables

    @property
    def summary(self) -> dict[str, Any]:
        """The settings in force and the RMS size of each correction, ready for JSON. None is off."""

        def size(values: Array | None, unit: float = 1.0) -> float | None:
            return None if values is None else float(unit * np.sqrt(np.mean(np.square(values))))

        return {
            "band_hz": None if self.band is None else [float(corner) for corner in self.band],
            "first_break_m_s": self.mute.first_break,
            "ground_roll_m_s": self.mute.ground_roll,
            "nearest_offset_m": self.mute.nearest,
            "datum_m": self.datum,
            "water_depth_m": self.water_depth,
            "statics_rms_s": size(self.statics),
            "receiver_delays_rms_s": size(self.delays),
            "scalars_rms_db": size(self.gains, DECIBELS),
            "smooth_gain_rms_db": size(self.gain.values if self.gain else None, DECIBELS),
            "components_swapped": self.swapped is not None,
            "surface_waves": self.surface_waves is not None,
            "first_breaks": None if self.first_breaks is None else len(self.first_breaks.times),
            "shot_statics_rms_s": size(self.shot_delays),
            "receiver_p_statics_rms_s": size(self.receiver_delays),
            "station_filters": self.filters is not None,
            "notes": list(self.notes),
        }

    def read(self, rows: Array) -> Records:
        """Read and correct the traces with these indices, in this order."""
        return self.inspect_rows(rows)[0]

    def inspect_rows(self, rows: Array) -> tuple[Records, Faults]:
        """Read as `read` does, and also list the faults that were found in the raw samples."""
        if self.surface_waves is None or not len(rows):
            records, faults = inspected(self.source, rows)
            return self.apply(records, rows), faults
        settings = [getattr(self, name) for name in CORRECTIONS]
        traces, faults = self.cache.read(self.geometry, rows, self._filtered_shot, settings)
        return Records(self.geometry[rows], self.components, traces, self.interval), faults

    def _filtered_shot(self, rows: Array) -> tuple[Array, Faults]:
        assert self.surface_waves is not None
        records, faults = inspected(self.source, rows)
        records = self.apply(records, rows)
        return records.traces - self.surface_waves.noise(records), faults

    def shifts(self, component: str, rows: Array | slice) -> Array:
        """Give the time in s that is added to some traces of a component."""
        late = self.shot_delays, self.receiver_delays, self.delays if component in HORIZONTALS else None
        shifts = np.zeros(len(self.geometry))[rows] if self.statics is None else self.statics[rows]
        return shifts - sum(delays[rows] for delays in late if delays is not None)

    def narrowed(self, rows: Array) -> "Conditioned":
        """Keep only these rows, in this order. Traces that are on disk stay there."""
        if self.surface_waves is None:
            return self._narrowed(rows)
        shots = self.geometry.shots
        whole = np.flatnonzero(np.isin(shots, shots[rows]))
        axes: dict[str, Any] = {name: getattr(self, name) for name in ("components", "interval", "samples")}
        some = SomeTraces(self._narrowed(whole), np.searchsorted(whole, rows), self.geometry[rows], **axes)
        return Conditioned(some, some.geometry, self.mute)

    def around(self, rows: Array) -> "Conditioned":
        """Keep these increasing rows, and any others that their corrections need. More can then be made."""
        shots = None if self.surface_waves is None else self.geometry.shots
        return self._narrowed(rows if shots is None else np.flatnonzero(np.isin(shots, shots[rows])))

    def _narrowed(self, rows: Array) -> "Conditioned":
        source = self.source.narrowed(rows) if hasattr(self.source, "narrowed") else self.source.read(rows)
        geometry = source.geometry if self.geometry is self.source.geometry else self.geometry[rows]
        own = {name: values[..., rows] for name in BY_TRACE if (values := getattr(self, name)) is not None}
        filters = self.filters and self.filters.of(geometry)
        return replace(
            self, source=source, geometry=geometry, filters=filters, first_breaks=None, cache=ShotCache(), **own
        )

    def apply(self, records: Records, rows: Array) -> Records:
        """Correct raw records from `rows` of the source, trace by trace: all but the surface waves."""
        traces = records.traces
        if self.swapped is not None:
            traces = np.array([traces[1], traces[0] * self.swapped[rows, None], *traces[2:]])
        if self.gain is not None:
            traces = self.gain.undo(traces, records.geometry.offsets)
        if self.gains is not None:
            traces = traces * np.exp(-self.gains[:, rows, None]).astype(np.float32)
        for index, name in enumerate(records.components):
            shifts = self.shifts(name, rows)
            if shifts.any() or self.band is not None or self.filters is not None:
                traces = traces.copy() if traces is records.traces else traces
                filters = partial(self.filters.spectra, index, records.geometry) if self.filters else None
                traces[index] = shift_traces(traces[index], records.interval, shifts, self.band, filters)
        return Records(self.geometry[rows], records.components, traces, records.interval)

    def filtered(self, wavelet: Wavelet) -> Wavelet:
        """Give a wavelet of the raw records the band-pass that the traces get."""
        return wavelet if self.band is None else filtered(wavelet, partial(band_response, self.band))

    def noted(self, note: str) -> "Conditioned":
        """Add a note."""
        return replace(self, notes=(*self.notes, note))

    def found(self, finding: Finding) -> "Conditioned":
        """Add a finding."""
        return replace(self, findings=(*self.findings, finding))

    def corrected(self, corrections: Corrections, origin: str = "against the modelled data") -> "Conditioned":
        """Take out further gains and delays, which were measured on these conditioned traces."""
        result = self
        if any(len(terms.shots) + len(terms.receivers) for terms in corrections.gains.values()):
            gains = np.zeros((len(self.components), len(self.geometry)), np.float32)
            for name, terms in corrections.gains.items():
                gains[self.components.index(name)] = terms.of(self.geometry)
            result = replace(result, gains=gains if self.gains is None else self.gains + gains).noted(
                f"Shot and receiver gains of {DECIBELS * gains.std():.1f} dB RMS, estimated {origin}, are taken out."
            )
        statics, geometry = corrections.statics, self.geometry
        late = {}
        if statics is not None:
            late["shot_delays"] = look_up(statics.shots, geometry.sources)
            late["receiver_delays"] = look_up(statics.receivers, geometry.receivers)
        if len(corrections.delays) and horizontals(self.components):
            late["delays"] = look_up(corrections.delays, geometry.receivers)
        if not late:
            return result
        sizes = ", ".join(f"{1000 * delays.std():.1f} ms {PLACES[name]}" for name, delays in late.items())
        totals: dict[str, Any] = {
            name: delays if getattr(self, name) is None else delays + getattr(self, name)
            for name, delays in late.items()
        }
        return (
            replace(result, **totals)
            .noted(f"Statics estimated {origin} are taken out. RMS: {sizes}.")
            ._with_statics_finding()
        )

    def _with_statics_finding(self) -> "Conditioned":
        sizes = {name: float(delays.std()) for name in PLACES if (delays := getattr(self, name)) is not None}
        others = tuple(finding for finding in self.findings if finding.cause != "statics")
        if max(sizes.values()) < NOTICEABLE:
            return replace(self, findings=others)
        words = ", ".join(f"{1000 * size:.1f} ms {PLACES[name]}" for name, size in sizes.items())
        finding = Finding(
            "statics",
            "the shots and receivers",
            f"The soil delays the records, by an RMS of {words}. These delays are taken out.",
            "`kirchfwi condition` writes them as tables, which a job can read back.",
            {f"{name}_rms_ms": round(1000 * size, 2) for name, size in sizes.items()},
        )
        return replace(self, findings=(*others, finding))
