"""Traces that are corrected as they are read."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.gain import DECIBELS, Gain, Levelling
from kirchfwi.conditioning.mutes import Mutes
from kirchfwi.conditioning.statics import Band, band_response, shift_traces
from kirchfwi.conditioning.station_terms import look_up
from kirchfwi.conditioning.surface_consistent import Corrections, horizontals
from kirchfwi.findings import Finding
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records, TraceSource
from kirchfwi.survey.wavelet import Wavelet

BY_TRACE = ("statics", "delays", "gains", "swapped")


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A `TraceSource` that applies statics, scalars and a band-pass to another.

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
    notes : tuple of str
        What was done, and why.
    findings : tuple of Finding
        The faults that the records showed.
    gain : Gain or None
        A smooth gain in time and offset that is taken out.
    levelling : "balance", "agc" or None
        How each trace had been scaled by its own samples.
    swapped : (traces,) array or None
        If the vertical and the radial are exchanged, the sign that the new radial gets.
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
    def summary(self) -> dict[str, Any]:
        """The settings in force and the RMS size of each correction, ready for JSON. None is off."""

        def size(values: Array | None, unit: float = 1.0) -> float | None:
            return None if values is None else float(unit * np.sqrt(np.mean(np.square(values))))

        return {
            "band_hz": None if self.band is None else [float(corner) for corner in self.band],
            "first_break_m_s": self.mute.first_break,
            "ground_roll_m_s": self.mute.ground_roll,
            "datum_m": self.datum,
            "water_depth_m": self.water_depth,
            "statics_rms_s": size(self.statics),
            "receiver_delays_rms_s": size(self.delays),
            "scalars_rms_db": size(self.gains, DECIBELS),
            "smooth_gain_rms_db": size(self.gain.values if self.gain else None, DECIBELS),
            "components_swapped": self.swapped is not None,
            "notes": list(self.notes),
        }

    def read(self, rows: Array) -> Records:
        """Read and correct the traces with these indices, in this order."""
        return self.apply(self.source.read(rows), rows)

    def narrowed(self, rows: Array) -> "Conditioned":
        """Keep only these rows, in this order. Traces that are on disk stay there."""
        source = self.source.narrowed(rows) if hasattr(self.source, "narrowed") else self.source.read(rows)
        geometry = source.geometry if self.geometry is self.source.geometry else self.geometry[rows]
        own = {name: values[..., rows] for name in BY_TRACE if (values := getattr(self, name)) is not None}
        return replace(self, source=source, geometry=geometry, **own)

    def apply(self, records: Records, rows: Array) -> Records:
        """Correct raw records that have already been read from `rows` of the source. They are not changed."""
        traces = records.traces
        if self.swapped is not None:
            traces = np.array([traces[1], traces[0] * self.swapped[rows, None], *traces[2:]])
        if self.gain is not None:
            traces = self.gain.undo(traces, records.geometry.offsets)
        if self.gains is not None:
            traces = traces * np.exp(-self.gains[:, rows, None]).astype(np.float32)
        for index, name in enumerate(records.components):
            shifts = np.zeros(traces.shape[1]) if self.statics is None else self.statics[rows]
            if self.delays is not None and name != "vertical":
                shifts = shifts - self.delays[rows]
            if shifts.any() or self.band is not None:
                traces = traces.copy() if traces is records.traces else traces
                traces[index] = shift_traces(traces[index], records.interval, shifts, self.band)
        return Records(self.geometry[rows], records.components, traces, records.interval)

    def filtered(self, wavelet: Wavelet) -> Wavelet:
        """Give a wavelet of the raw records the band-pass that the traces get."""
        if self.band is None:
            return wavelet
        half = float(np.abs(wavelet.times).max()) + 0.2
        frequencies = np.fft.rfftfreq(8 * round(half / wavelet.interval), wavelet.interval)
        spectrum = wavelet.spectrum(frequencies) * band_response(self.band, frequencies)
        return Wavelet.from_spectrum(spectrum, wavelet.interval, half)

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
        if len(corrections.delays) and horizontals(self.components):
            delays = look_up(corrections.delays, self.geometry.receivers)
            result = replace(result, delays=delays if self.delays is None else self.delays + delays).noted(
                f"Receiver delays of {1000 * delays.std():.1f} ms RMS, estimated {origin}, are taken out of the "
                "horizontal components."
            )
        return result
