"""Write a test survey: its records, wells, wavelet, job file and true model.

The files are written without the product's writers, so that they also test its readers.
"""

from dataclasses import dataclass
from pathlib import Path

import lasio
import numpy as np
import segyio

from kirchfwi.earth.filters import lowpass, ramp
from kirchfwi.survey.wavelet import Wavelet

GEOPHONES = "vertical", "radial"


def band_wavelet(corners, phase=0.0):
    """Make a wavelet of unit peak from four corner frequencies in Hz, with a `phase` in degrees or "minimum"."""
    interval, frequencies = 0.001, np.fft.rfftfreq(4096, 0.001)
    if phase == "minimum":
        amplitude = 1 / np.sqrt((1 + (corners[1] / (frequencies + 0.1)) ** 6) * (1 + (frequencies / corners[2]) ** 20))
        cepstrum = np.fft.irfft(np.log(amplitude + 1e-7))
        spectrum = np.exp(np.fft.rfft(cepstrum * np.r_[1, np.full(2047, 2), 1, np.zeros(2047)]))
    else:
        spectrum = ramp(frequencies, *corners[:2]) * ramp(frequencies, *corners[:1:-1]) * np.exp(1j * np.radians(phase))
    wavelet = Wavelet.from_spectrum(spectrum, interval, 0.25)
    return Wavelet(wavelet.values / np.abs(wavelet.values).max(), interval, wavelet.start)


def two_way_times(vp, step):
    """Give the PP time in s at the centre of each cell `step` m thick, along the last axis."""
    return np.cumsum(2 * step / vp, axis=-1) - step / vp


@dataclass(frozen=True)
class Survey:
    """A folder, and the straight line on the map along which distances are measured."""

    folder: Path
    origin: tuple[float, float]
    azimuth: float

    def position(self, distance):
        """Give map x and y in m."""
        angle = np.radians(self.azimuth)
        return self.origin[0] + distance * np.sin(angle), self.origin[1] + distance * np.cos(angle)

    def write_records(self, traces, sources, receivers, interval, noise, wavelet, depths=None, components=GEOPHONES):
        """Write (components, traces, samples) between distances along the line, adding noise in the wavelet's band.

        `noise` is relative to the RMS amplitude of the middle third of the records, inside half the largest offset.
        A marine line has the `depths` of its sources, of its receivers, and of the water there.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        pulse = np.c_[1e3 * wavelet.times, wavelet.values]
        np.savetxt(self.folder / "wavelet.txt", pulse, "%.0f %.6f", header="time_ms amplitude")
        offsets, samples, field = receivers - sources, traces.shape[-1], segyio.TraceField
        hiss = np.fft.rfft(np.random.default_rng(0).normal(size=traces.shape))
        hiss = np.fft.irfft(hiss * np.abs(wavelet.spectrum(np.fft.rfftfreq(samples, interval))), samples)
        level = traces[:, np.abs(offsets) < np.abs(offsets).max() / 2, samples // 3 : 2 * samples // 3].std(axis=(1, 2))
        traces = traces + noise * level[:, None, None] * hiss / hiss.std()
        shots = np.unique(sources, return_inverse=True)[1]
        headers = {field.FieldRecord: shots + 1, field.offset: offsets, field.SourceGroupScalar: -100}
        headers[field.TraceNumber] = np.arange(len(shots)) - np.searchsorted(shots, shots) + 1
        places = 100 * np.array([*self.position(sources), *self.position(receivers)])
        headers |= dict(zip((field.SourceX, field.SourceY, field.GroupX, field.GroupY), places, strict=True))
        headers |= {field.CoordinateUnits: 1, field.TRACE_SAMPLE_COUNT: samples}
        headers[field.TRACE_SAMPLE_INTERVAL] = 1e6 * interval
        if depths is not None:
            headers |= {field.SourceDepth: 10 * depths[0], field.ElevationScalar: -10}
            headers |= {field.GroupWaterDepth: 10 * depths[2], field.ReceiverGroupElevation: -10 * depths[1]}
        rows = np.rint(np.broadcast_arrays(*headers.values())).astype(int).T
        spec = segyio.spec()
        spec.format, spec.samples, spec.tracecount = 5, 1e3 * interval * np.arange(samples), len(shots)
        for name, values in zip(components, traces, strict=True):
            with segyio.create(self.folder / f"{name}.sgy", spec) as file:
                file.text[0] = segyio.tools.create_text_header({1: f"SYNTHETIC RECORDS, {name.upper()} COMPONENT"})
                file.bin.update({segyio.BinField.MeasurementSystem: 1, segyio.BinField.Interval: round(1e6 * interval)})
                file.header = (dict(zip(headers, row, strict=True)) for row in rows)
                file.trace = values.astype(np.float32)

    def write_well(self, name, distance, rock, step, top=0.0):
        """Write `rock`, (3, cells `step` m thick), from `top` m down. Return the well's part of the job file."""
        las = lasio.LASFile()
        las.well["WELL"].value = name.upper()
        las.append_curve("DEPT", top + step * np.arange(0.5, rock.shape[1]), "m")
        las.append_curve("DT", 304800 / rock[0], "us/ft", "P slowness")
        las.append_curve("DTS", 304800 / rock[1], "us/ft", "S slowness")
        las.append_curve("RHOB", rock[2] / 1000, "g/cm3", "Bulk density")
        las.write(str(self.folder / f"{name}.las"), version=2)
        x, y = self.position(distance)
        return f'\n[[wells]]\nlogs = "{name}.las"\nx = {x:.2f}\ny = {y:.2f}\n'

    def write_job(self, title, rest, components=GEOPHONES):
        """Write the job file. `rest` goes on from the middle of its [data] table."""
        files = "".join(f'{name} = "{name}.sgy"\n' for name in components) + 'wavelet = "wavelet.txt"\n'
        (self.folder / "job.toml").write_text(f"# {title}\n[data]\n{files}{rest}", encoding="utf-8")

    def write_truth(self, distances, rock, step, end, window, **more):
        """Write `rock`, (3, columns, cells), in PP time to `end` s. `window` is the distances and times to score."""
        fine = np.arange(0, end, 0.00025)
        cells = np.array([np.searchsorted(np.cumsum(2 * step / vp)[:-1], fine) for vp in rock[0]])
        logs = lowpass(np.log(np.take_along_axis(rock, cells[None], axis=-1)), 0.00025, 300, 480)[..., ::4]
        east, north = self.position(distances)
        properties = dict(zip(("vp", "vs", "rho"), np.exp(logs).astype(np.float32), strict=True))
        axes = {"distance": distances, "east": east, "north": north, "tau": fine[::4], "window": window}
        np.savez_compressed(self.folder / "truth.npz", **axes, **properties, **more)
