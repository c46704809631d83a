"""Take the sea surface out of marine records where that can be done, and say so where its multiples remain."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.conditioning.sea.deconvolution import Deconvolved, dense_gathers
from kirchfwi.conditioning.whole_shots import Faults, inspected
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import analytic_signal
from kirchfwi.errors import InputError
from kirchfwi.findings import Finding
from kirchfwi.survey import extent
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.processing import Processing
from kirchfwi.survey.records import Records, TraceSource
from kirchfwi.survey.wavelet import Wavelet

# How well hydrophones and geophones have to agree on a reflecting surface. Records with none stay below a half.
AGREEMENT = 0.8
# Traces echo if they correlate this well with themselves one crossing of the water later, and this many times as well
# as they usually do at other lags.
ECHO, STANDS_OUT = 0.12, 3.0
NEAREST = 100


@dataclass(frozen=True, eq=False)
class Geophones:
    """A `TraceSource` of another's components, but for its last, the pressure."""

    source: TraceSource
    geometry: Geometry
    components: tuple[str, ...]
    interval: float
    samples: int
    processing: Processing

    def narrowed(self, rows: Array) -> "Geophones":
        """Keep only these rows, in this order."""
        source = self.source.narrowed(rows) if hasattr(self.source, "narrowed") else self.source.read(rows)
        return replace(self, source=source, geometry=source.geometry)

    def inspect_rows(self, rows: Array) -> tuple[Records, Faults]:
        """Read, and list the faults that were found in the samples."""
        records, faults = inspected(self.source, rows)
        return replace(records, components=self.components, traces=records.traces[:-1]), faults

    def read(self, rows: Array) -> Records:
        """Read the traces with these indices, in this order."""
        return self.inspect_rows(rows)[0]


@dataclass(frozen=True, eq=False)
class Calmed:
    """The geophones' records, with the `wavelet` that they now have if the sea surface was taken out."""

    source: TraceSource
    wavelet: Wavelet | None = None
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()


def calm(source: TraceSource, sea: Conditioned | None, wavelet: Wavelet | None, point: bool, asked: bool) -> Calmed:
    """Deal with the hydrophones and the sea surface.

    `sea` holds the stations' depths, and is None on land. `wavelet` is the job's, `point` says that the source is one,
    and `asked` that the job allows a deconvolution.
    """
    geophones, obstacle, notes = source, "there are no hydrophones", []
    if "pressure" in source.components:
        if source.components[0] == "pressure":
            raise InputError("hydrophones alone cannot be inverted: give `vertical` under [data] too")
        processing = getattr(source, "processing", Processing())
        geophones = Geophones(
            source, source.geometry, source.components[:-1], source.interval, source.samples, processing
        )
        found = _deconvolved(source, sea, wavelet, point) if asked else "`sea_surface` is false"
        if isinstance(found, Deconvolved):
            assert found.calibration is not None
            return Calmed(found, found.calibration.wavelet, (_mended(found),))
        obstacle, notes = found, [f"The hydrophones are not used, since {found}."]
    echo = 0.0 if sea is None else _echo(geophones, sea.water_depth)
    left = Finding(
        "surface-multiples",
        "all records",
        f"The traces echo after each crossing of the water, and that was not taken out, since {obstacle}.",
        "Give records that are free of them, or the `pressure` of a seabed line under [data].",
        {"echo_correlation": round(echo, 3), "period_ms": round(2e3 * sea.water_depth / WATER) if sea else None},
        "doubtful",
    )
    return Calmed(geophones, None, (left,) if echo else (), tuple(notes))


def _deconvolved(
    source: TraceSource, sea: Conditioned | None, wavelet: Wavelet | None, point: bool
) -> Deconvolved | str:
    """Calibrate the sensors for an up/down deconvolution, or say what stands in its way."""
    if sea is None or np.median(sea.geometry.receiver_depths) < 0.8 * sea.water_depth:
        return "the headers do not put the receivers on a seabed"
    if source.components[0] != "vertical":
        return "there is no vertical component"
    if extent.covers_area(geometry := sea.geometry):
        return "up- and down-going waves are separated only along a 2-D line"
    shots, receivers = (extent.station_spacing(ends) or np.inf for ends in (geometry.sources, geometry.receivers))
    along = extent.axes(extent.long_azimuth(geometry))[:, 0]
    found = Deconvolved(source, geometry, along, shots < receivers, point, getattr(source, "processing", Processing()))
    if not dense_gathers(found):
        return "no shot or receiver has enough traces"
    found = found.calibrated(wavelet)
    assert found.calibration is not None
    if min(shots, receivers) > WATER / (1.5 * found.calibration.wavelet.centre):
        return f"stations {min(shots, receivers):.0f} m apart alias the waves in the water"
    if not found.calibration.likeness > AGREEMENT:
        return f"they and the geophones agree on a sea surface at only {found.calibration.likeness:.2f}"
    return found


def _mended(found: Deconvolved) -> Finding:
    assert found.calibration is not None
    return Finding(
        "surface-multiples",
        "all records",
        f"Up/down deconvolution of each {'receiver' if found.by_receiver else 'shot'} took out the ghosts, the "
        "surface multiples and the source's signature.",
        "`kirchfwi condition` writes the records as they now are.",
        {"sensor_correlation": round(found.calibration.likeness, 3)},
    )


def _echo(source: TraceSource, depth: float) -> float:
    """Give the correlation of the nearest traces with themselves a crossing of `depth` m later, if it stands out."""
    # Further out, moveout closes the echoes up.
    offsets = source.geometry.offsets
    rows = np.sort(np.argsort(offsets, kind="stable")[: np.clip(np.sum(offsets < depth), 3, NEAREST)])
    traces, lag = source.read(rows).traces[0].astype(float), 2 * depth / WATER / source.interval
    if not traces.any() or lag > 0.6 * source.samples:
        return 0.0
    level = envelope(traces, source.interval, 0.5)
    power = (
        np.abs(fft.rfft(traces / (level + 0.01 * level.max(axis=1, keepdims=True) + 1e-300), 2 * source.samples)) ** 2
    )
    lagged = np.abs(analytic_signal(fft.irfft(power.sum(axis=0))))[: source.samples]
    near = np.abs(np.arange(source.samples) - lag) <= 0.05 * lag + 1
    peak, usual = lagged[near].max() / lagged[0], np.median(lagged[int(0.5 * lag) : int(3 * lag) + 2]) / lagged[0]
    return float(peak) if peak > max(ECHO, STANDS_OUT * usual) else 0.0
