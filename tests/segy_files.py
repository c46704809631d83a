"""Small shot records with known traces, and an independent writer (segyio) to deliver them in many forms."""

import numpy as np
import segyio
from segyio import BinField, TraceField

from kirchfwi.formats.segy.gathers.stored import read_whole
from kirchfwi.formats.segy.migrated import open_angle_gathers
from kirchfwi.survey.geometry import Geometry

ORIGIN = np.array([500_000.0, 6_400_000.0])
INTERVAL, SAMPLES = 0.002, 200
CODES = {"vertical": 12, "crossline": 13, "inline": 14, "transverse": 16, "radial": 17}


def line(azimuth=60.0, shots=(200.0, 400.0), receivers=25):
    along = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    source, receiver = (each.reshape(-1, 1) for each in np.meshgrid(shots, 25.0 * np.arange(receivers), indexing="ij"))
    return Geometry.at_surface((ORIGIN + source * along).round(2), (ORIGIN + receiver * along).round(2))


def patch():
    """Two shots into five receiver lines that run east."""
    receivers = ORIGIN + np.indices((12, 5)).reshape(2, -1).T * [25.0, 80.0]
    sources = ORIGIN + [[110.0, 130.0], [160.0, 210.0]]
    return Geometry.at_surface(np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (2, 1)))


def waves(geometry, component="vertical", times=INTERVAL * np.arange(SAMPLES)):  # noqa: B008
    """Three hyperbolic events of 25 Hz that depend on the offset alone, and differ between the components."""
    size, speed = {"vertical": (1000, 3000), "radial": (600, 2200), "transverse": (90, 1800)}[component]
    traces = 0
    for time, strength in ((0.11, 1.0), (0.19, -0.6), (0.26, 0.8)):
        phase = (np.pi * 25 * (times - np.hypot(time, geometry.offsets[:, None] / speed))) ** 2
        traces = traces + size * strength * (1 - 2 * phase) * np.exp(-phase)
    return traces.astype(np.float32)


def recorded(geometry, azimuth):
    """The horizontal motion along `azimuth`, from the radial and the transverse waves."""
    east, north = np.where(geometry.offsets[:, None] > 0, geometry.radials, 0).T[..., None]
    x, y = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return waves(geometry, "radial") * (east * x + north * y) + waves(geometry, "transverse") * (north * x - east * y)


def headers(geometry, code=1, scale=100, unit=1.0):
    fields = {
        TraceField.FieldRecord: geometry.shots + 1,
        TraceField.TraceIdentificationCode: CODES.get(code, code) if isinstance(code, str) else code,
        TraceField.offset: geometry.offsets / unit,
        TraceField.SourceGroupScalar: -scale,
    }
    places = (TraceField.SourceX, TraceField.SourceY, TraceField.GroupX, TraceField.GroupY)
    return fields | dict(zip(places, np.c_[geometry.sources, geometry.receivers].T * scale / unit, strict=True))


def deliver(path, traces, fields, binary=(), interval=2000, rows=slice(None), code=5, endian="big", texts=0):
    """Write `traces[rows]` with the header `fields`, each one value or one for each trace."""
    fields = {TraceField.TRACE_SAMPLE_COUNT: traces.shape[1], TraceField.TRACE_SAMPLE_INTERVAL: interval} | fields
    fields = {byte: np.rint(np.broadcast_to(values, len(traces))[rows]) for byte, values in fields.items()}
    traces = traces[rows]
    spec = segyio.spec()
    spec.format, spec.endian, spec.ext_headers = code, endian, texts
    spec.samples, spec.tracecount = np.arange(traces.shape[1]), len(traces)
    with segyio.create(path, spec) as file:
        file.bin.update({BinField.Interval: interval, BinField.MeasurementSystem: 1} | dict(binary))
        for row, trace in enumerate(traces):
            file.header[row] = {byte: int(values[row]) for byte, values in fields.items()}
            file.trace[row] = np.array(trace, file.dtype)
    return path


def overwrite(path, byte, value, kind=">i2"):
    """Put a number at a byte of the file, counted from 1."""
    raw, new = bytearray(path.read_bytes()), np.array(value, kind).tobytes()
    raw[byte - 1 : byte - 1 + len(new)] = new
    path.write_bytes(raw)
    return path


def assert_holds(survey, components, tolerance=2e-3, missing=0):
    """Check every live trace against the waves of its own geometry, and count those that are not live."""
    records = survey.read(np.arange(len(survey.geometry)))
    assert records.components == components
    apart = records.geometry.offsets > 1  # The radial has no direction at zero offset.
    for name, traces, live in zip(components, records.traces, records.live, strict=True):
        expected = waves(records.geometry, name, records.times)
        np.testing.assert_allclose(traces[live & apart], expected[live & apart], atol=1000 * tolerance)
    assert np.sum(~records.live[:, apart]) == missing


def read_angle_gathers(*arguments):
    return read_whole(open_angle_gathers(*arguments))
