"""Sections, gathers and records with their coordinates, whether they were just made or are read back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import segyio

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.scattering.parameterizations import PROPERTY_UNITS
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.wavelet import Wavelet

if TYPE_CHECKING:
    import xarray

SECTION_FIELDS = {"x": segyio.su.cdpx, "y": segyio.su.cdpy}
NUMBER_FIELDS = {"inline": segyio.su.iline, "crossline": segyio.su.xline, "cdp": segyio.su.cdp}
RECORD_FIELDS = {
    "source_x": segyio.su.sx,
    "source_y": segyio.su.sy,
    "receiver_x": segyio.su.gx,
    "receiver_y": segyio.su.gy,
}


@dataclass(frozen=True, eq=False)
class Labelled:
    """Traces (n, samples) that are `interval` s apart, and `labels` (n,) for them: map units, numbers, degrees."""

    values: Array
    interval: float
    labels: Mapping[str, Array]

    @classmethod
    def on_grid(cls, values: Array, grid: Grid, unit: float, angles: Array | None = None) -> "Labelled":
        """Label a section, or gathers (columns, angles, samples). Columns outside the survey's outline are zero."""
        fold = 1 if angles is None else len(angles)
        labels = dict(zip(SECTION_FIELDS, np.repeat(grid.points / unit, fold, axis=0).T, strict=True))
        labels |= {name: np.repeat(numbers, fold) for name, numbers in grid.labels.items()}
        if grid.live is not None:
            values = np.reshape(values, (grid.columns, -1)) * grid.live[:, None]
        labels |= {} if angles is None else {"angle": np.tile(angles, grid.columns)}
        return cls(np.asarray(values, np.float32).reshape(-1, grid.samples), grid.interval, labels)

    @classmethod
    def recorded(cls, traces: Array, interval: float, geometry: Geometry, unit: float) -> "Labelled":
        """Label one component of shot records."""
        stations = np.hstack([geometry.sources, geometry.receivers]).T / unit
        return cls(traces, interval, dict(zip(RECORD_FIELDS, stations, strict=True)))

    def holding(self, values: Array) -> "Labelled":
        """Give other values the same labels."""
        return replace(self, values=np.asarray(values, np.float32))


def read_labelled(path: Path) -> Labelled:
    """Read a SEG-Y file that a command wrote."""
    with segyio.open(path, ignore_geometry=True) as file:
        scalar = file.header[0][segyio.su.scalco]
        scale = -1 / scalar if scalar < 0 else max(scalar, 1)
        fields = RECORD_FIELDS if b"SHOT RECORDS" in bytes(file.text[0]) else SECTION_FIELDS
        labels = {name: scale * file.attributes(byte)[:].astype(float) for name, byte in fields.items()}
        if fields is SECTION_FIELDS:
            labels |= {name: file.attributes(byte)[:].astype(np.int64) for name, byte in NUMBER_FIELDS.items()}
        if path.stem.endswith("-gathers"):
            labels["angle"] = file.attributes(segyio.su.offset)[:].astype(float)
        return Labelled(file.trace.raw[:], segyio.tools.dt(file) / 1e6, labels)


def to_dataset(parts: Mapping[str, Labelled], wavelets: Mapping[str, Wavelet], lines: int) -> "xarray.Dataset":
    """Join `parts` on a grid of so many `lines`, and `wavelets`, into one dataset."""
    import xarray

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for name, part in parts.items():
        labels, samples = dict(part.labels), part.values.shape[1]
        across, shape = (("line", "column"), (lines, -1)) if lines > 1 and "x" in labels else (("column",), (-1,))
        across = across if "x" in labels else ("trace",)
        inner: dict[str, int] = {"time": samples}
        if "angle" in labels:
            every = labels.pop("angle")
            angles = every[: len(np.unique(every))]
            # Each mode has a mute of its own.
            inner = {f"{name.partition('-')[0]}_angle": len(angles), **inner}
            coordinates[next(iter(inner))] = next(iter(inner)), angles, {"units": "degrees"}
            labels = {key: values[:: len(angles)] for key, values in labels.items()}
        unit = PROPERTY_UNITS.get(name.removesuffix("-std"))
        variables[name] = (
            (*across, *inner),
            part.values.reshape(*shape, *inner.values()),
            {"units": unit} if unit else {},
        )
        coordinates |= {key: (across, values.reshape(shape)) for key, values in labels.items()}
        coordinates["time"] = "time", part.interval * np.arange(samples), {"units": "s"}
    for name, wavelet in wavelets.items():
        variables[f"wavelet-{name}"] = f"{name}_lag", wavelet.values
        coordinates[f"{name}_lag"] = f"{name}_lag", wavelet.times, {"units": "s"}
    return xarray.Dataset(variables, coordinates)
