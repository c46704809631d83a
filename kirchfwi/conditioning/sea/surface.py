"""Take the sea surface out of marine records where that can be done, and say so where its multiples remain."""

from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.conditioning.conditioned import Conditioned
from kirchfwi.conditioning.options import Switch
from kirchfwi.conditioning.sea.calibration import Calibration
from kirchfwi.conditioning.sea.deconvolution import LOW_CUT, Deconvolved
from kirchfwi.conditioning.sea.dense import Dense, dense_gathers
from kirchfwi.conditioning.sea.echo import Echo, trace_echo
from kirchfwi.conditioning.sea.prediction import TOWED_LEAST
from kirchfwi.conditioning.sea.signature import Signature
from kirchfwi.conditioning.sea.subtraction import matched
from kirchfwi.conditioning.whole_shots import Faults, inspected
from kirchfwi.earth.dix import WATER
from kirchfwi.earth.filters import ramp
from kirchfwi.findings import Finding
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.processing import Processing
from kirchfwi.survey.records import Records, TraceSource
from kirchfwi.survey.wavelet import Wavelet, filtered

# How well hydrophones and geophones have to agree on a reflecting surface. Records with none stay below a half.
# Less will do where the hydrophones echo, since a slope and the geophones' noise lower it too.
AGREEMENT, WITH_ECHO = 0.8, 0.55
# The least echo time, in periods, at which one sensor tells a sea surface from none: on the seabed, and afloat.
SHALLOWEST = {False: 1.5, True: 2.2}


@dataclass(frozen=True, eq=False)
class SomeComponents:
    """A `TraceSource` of some of another's components."""

    source: TraceSource
    geometry: Geometry
    components: tuple[str, ...]
    interval: float
    samples: int
    processing: Processing

    def narrowed(self, rows: Array) -> "SomeComponents":
        """Keep only these rows, in this order."""
        source = self.source.narrowed(rows) if hasattr(self.source, "narrowed") else self.source.read(rows)
        return replace(self, source=source, geometry=source.geometry)

    def inspect_rows(self, rows: Array) -> tuple[Records, Faults]:
        """Read, and list the faults that were found in the samples."""
        records, faults = inspected(self.source, rows)
        kept = [records.components.index(name) for name in self.components]
        return replace(records, components=self.components, traces=records.traces[kept]), faults

    def read(self, rows: Array) -> Records:
        """Read the traces with these indices, in this order."""
        return self.inspect_rows(rows)[0]


def _some(source: TraceSource, components: tuple[str, ...]) -> SomeComponents:
    processing = getattr(source, "processing", Processing())
    return SomeComponents(source, source.geometry, components, source.interval, source.samples, processing)


@dataclass(frozen=True, eq=False)
class Calmed:
    """Records of geophones, or of hydrophones alone, with the `wavelet` that they now have if that has changed."""

    source: TraceSource
    wavelet: Wavelet | None = None
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()


def calm(source: TraceSource, sea: Conditioned | None, wavelet: Wavelet | None, point: bool, asked: Switch) -> Calmed:
    """Deal with the hydrophones and the sea surface.

    `sea` holds the stations' depths, and is None on land. `wavelet` is the job's, `point` says that the source is one,
    and `asked` is the job's `sea_surface`.
    """
    plain = source
    if "pressure" in source.components[1:]:
        plain = _some(source, source.components[-1:] if sea and sea.towed else source.components[:-1])
    if sea is None or sea.seabed is None:
        dry = "the headers give no depth of water (`water_depth_m`)"
        unchecked = (f"Ghosts and surface multiples are not looked for, since {dry}.",)
        return Calmed(plain, notes=unchecked if source.components == ("pressure",) else _unused(source, plain, dry))
    if sea.towed and plain is not source:
        calmed = calm(plain, sea, wavelet, point, asked)
        return replace(calmed, notes=("The receivers are afloat, so only their hydrophones are used.", *calmed.notes))
    if isinstance(dense := dense_gathers(source, sea, wavelet, point), str):
        return _left(source, plain, sea, trace_echo(plain, sea.seabed), dense)
    reason = ""
    if {"vertical", "pressure"} <= set(source.components):
        if asked and isinstance(found := _by_two_sensors(dense), Deconvolved):
            return Calmed(found, found.wavelet, (_outcome(found, dense.of(found).echo(), sea),), _dropped(dense))
        dense, reason = dense.of(plain), str(found) if asked else ""
    echo = dense.echo()
    if obstacle := _obstacle(dense, echo, sea, asked):
        return _left(source, plain, sea, echo if echo.size else trace_echo(plain, sea.seabed), reason or obstacle)
    found = _by_one_sensor(dense, echo)
    after = dense.of(found).echo()
    after = after if after.size else trace_echo(found, sea.seabed)
    # A geophone's ghost is the lesser evil. A hydrophone's is as strong as its reflections.
    if "pressure" not in dense.gathers.source.components and after.size > 0.5 * echo.size:
        return _left(source, plain, sea, echo, "one sensor does not predict it well here")
    wavelet = found.wavelet or (wavelet and _deghosted(wavelet, sea.geometry))
    notes = _unused(source, dense.gathers.source, reason) + _dropped(dense)
    return Calmed(found, wavelet, (_outcome(found, after, sea),), notes)


def _by_two_sensors(dense: Dense) -> Deconvolved | str:
    """Calibrate the hydrophones against the geophones, or say why that has failed."""
    calibration = Calibration.of(dense.gathers, dense.spreads, dense.period)
    hydrophones = dense.of(_some(dense.gathers.source, ("pressure",)))
    if calibration.likeness > AGREEMENT or (calibration.likeness > WITH_ECHO and hydrophones.echo().size):
        return Deconvolved(dense.gathers, calibration, dense.wavelet)
    return f"the two kinds of sensor agree on a sea surface at only {calibration.likeness:.2f}"


def _obstacle(dense: Dense, echo: Echo, sea: Conditioned, asked: Switch) -> str:
    """Say why one sensor is not to predict the multiples, if there is a reason."""
    if not asked:
        return "`sea_surface` is false"
    if not sea.geometry.source_depths.all() or not sea.geometry.receiver_depths.all():
        return "the headers do not give the depths of the sources and the receivers, which set their ghosts"
    if asked is True:
        return ""
    if 2 * sea.water_depth / WATER < SHALLOWEST[sea.towed] * dense.period:
        return "the water is too shallow for one sensor to tell its echo from the source's"
    return "" if echo.size else "the plane waves show no echo"


def _by_one_sensor(dense: Dense, echo: Echo) -> Deconvolved:
    signature = Signature.of(dense.samples, dense.trusted, *echo)
    return matched(Deconvolved(dense.gathers, signature, None if dense.gathers.towed else dense.wavelet), dense.chosen)


def _unused(source: TraceSource, used: TraceSource, reason: str) -> tuple[str, ...]:
    return (f"The hydrophones are not used, since {reason}.",) * (used is not source)


def _dropped(dense: Dense) -> tuple[str, ...]:
    count = len(dense.gathers.geometry) - sum(map(len, dense.spreads))
    return (f"{count} traces are left out, since their gathers are too short to deconvolve.",) * bool(count)


def _left(source: TraceSource, plain: TraceSource, sea: Conditioned, echo: Echo, obstacle: str) -> Calmed:
    finding = _remaining(echo, sea.water_depth, f"that was not taken out, since {obstacle}")
    ghosts = f"Any ghosts of the streamers are left in the wavelet, since {obstacle} (`sea_surface`)."
    notes = (ghosts,) if sea.towed else _unused(source, plain, obstacle)
    return Calmed(plain, None, (finding,) * bool(echo.size), notes)


def _deghosted(wavelet: Wavelet, geometry: Geometry) -> Wavelet:
    """Take from a streamer's wavelet what lay too deep in the notches of its ghosts to be restored."""

    def kept(frequencies: Array) -> Array:
        depths = geometry.source_depths.mean(), geometry.receiver_depths.mean()
        power = np.prod(2 * np.sin(2 * np.pi * np.outer(depths, frequencies) / WATER), axis=0) ** 2
        return power / (power + TOWED_LEAST**2) * ramp(frequencies, *LOW_CUT)

    return filtered(wavelet, kept)


def _outcome(found: Deconvolved, echo: Echo, sea: Conditioned) -> Finding:
    """Say what was done, or that an `echo` is left all the same."""
    if echo.size:
        return _remaining(echo, sea.water_depth, "the deconvolution took out only a part of that")
    gather, known = "receiver" if found.gathers.by_receiver else "shot", found.separation
    if isinstance(known, Calibration):
        what = f"Up/down deconvolution of each {gather} took out the ghosts, the surface multiples and the signature."
        evidence = {"sensor_correlation": round(known.likeness, 3)}
    else:
        what = f"The ghosts and the surface multiples of each {gather} were predicted from one sensor, and taken out."
        evidence = {"echo_time_over_headers": round(known.stretch, 3)}
    advice = "`kirchfwi condition` writes the records as they now are."
    return Finding("surface-multiples", "all records", what, advice, evidence)


def _remaining(echo: Echo, depth: float, why: str) -> Finding:
    return Finding(
        "surface-multiples",
        "all records",
        f"The traces echo after each crossing of the water, and {why}.",
        "Give records that are free of them, or both `pressure` and `vertical` of a seabed survey under [data].",
        {"echo_correlation": round(echo.size, 3), "period_ms": round(2e3 * depth / WATER)},
        "doubtful",
    )
