"""Opening the seismic files of a job: shot records as one survey, or migrated angle gathers.

The reader is our own because segyio needs traces of one length and a binary header that tells the truth about the
format and the count of samples, and many ordinary files have neither.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.channels import ASTRAY, MISTIMED, REASONS, label_traces
from kirchfwi.formats.segy.flags import claims_of
from kirchfwi.formats.segy.gathers.arrangement import midpoint_numbering
from kirchfwi.formats.segy.headers import Headers, commonest, read_headers
from kirchfwi.formats.segy.options import AS_LABELLED, CHANNELS, ReadOptions
from kirchfwi.formats.segy.orientation import orient
from kirchfwi.formats.segy.stations import check_positions, has_stations, number_stations, stations_from_offsets
from kirchfwi.formats.segy.survey_files import Channel, SurveyFiles
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.processing import Processing

__all__ = ["ReadOptions", "SurveyFiles", "open_survey"]

# The header fields behind those of Elevations, in its order.
HEIGHTS = (
    ("source_elevation", Headers.length),
    ("receiver_elevation", Headers.length),
    ("source_depth", Headers.length),
    ("uphole", Headers.time),
    ("source_water_depth", Headers.length),
    ("receiver_water_depth", Headers.length),
    ("source_static", Headers.time),
    ("receiver_static", Headers.time),
    ("applied_static", Headers.time),
)


def open_survey(
    files: Mapping[str, Sequence[Path] | Path],
    options: ReadOptions = AS_LABELLED,
    index_folder: Path | None = None,
    flat: bool = False,
) -> SurveyFiles:
    """Open shot records in SEG-Y or Seismic Unix files. Only the headers, and a few traces, are read now.

    Parameters
    ----------
    files : mapping
        The files of "vertical", "radial", "transverse", "inline", "crossline", "east" and "north", and under
        "records" those that hold several components.
    options : ReadOptions
    index_folder : Path, optional
        Where the scan of the headers is kept for the next time.
    flat : bool
        Whether the earth is taken to be flat, so that offsets will do where there are no coordinates.
    """
    keys: dict[Path, list[str]] = {}
    if unknown := set(files) - {*CHANNELS, "records"}:
        raise InputError(f"data.{min(unknown)} is no component. Choose from: {', '.join(CHANNELS)}, records.")
    for key in (*CHANNELS, "records"):
        named = files.get(key) or ()
        for path in dict.fromkeys(
            Path(os.path.abspath(each)) for each in ([named] if isinstance(named, str | Path) else named)
        ):
            keys.setdefault(path, []).append(key)
    if not keys:
        raise InputError("No shot records are named. Set data.vertical, data.radial or data.records.")
    every = read_headers(list(keys), options, index_folder)
    if flat and not all(map(has_stations, every)):
        for headers in every:
            stations_from_offsets(headers)
    labels = [_usable(headers, names) for headers, names in zip(every, keys.values(), strict=True)]
    used = [np.flatnonzero(each >= 0) for each in labels]
    geometry, rows = _pair(every, used)

    channels, rejects, ends = [], [], []
    for headers, label, traces, places, names in zip(every, labels, used, rows, keys.values(), strict=True):
        timings = headers.delays[traces] + 1j * headers.intervals(label >= 0)[traces]
        ends.append((timings.real + (headers.file.samples - 1) * timings.imag).max())
        if timings.real.any():
            first, last = 1e3 * timings.real.min(), 1e3 * timings.real.max()
            headers.note(f"recording starts at {first:g}{f' to {last:g}' if last > first else ''} ms (data.delay_ms)")
        for kind in np.unique(label[traces]):
            own = np.flatnonzero(label[traces] == kind)
            own = own[np.argsort(places[own], kind="stable")]
            ceiling = _ceiling(headers, traces[own])
            numbers = traces[own].astype(np.int32)
            channels.append(Channel(headers.file, CHANNELS[kind], places[own], numbers, _brief(timings[own]), ceiling))
        component = names[0] if len(names) == 1 and names[0] != "records" else None
        rejects += [(headers.file, np.flatnonzero(label == kind), component, why) for kind, why in REASONS.items()]

    interval = float(min(channel.timings.imag.min() for channel in channels))
    for headers in every:
        if headers.interval and headers.interval > 1.0001 * interval:
            headers.note(f"it is resampled from {1e3 * headers.interval:g} ms to {1e3 * interval:g} ms")
        if headers.unit != every[0].unit:
            headers.note(f"its unit of length is not that of {every[0].file.path.name}, which the job and results use")
    survey = SurveyFiles(
        geometry,
        (),
        interval,
        every[int(np.argmax(ends))].samples_to(max(ends), interval),
        every[0].unit,
        (*(note for headers in every for note in headers.notes), *_coverage(channels, len(geometry))),
        tuple(keys),
        tuple(channels),
        tuple(_heights(every, used, rows, len(geometry))),
        tuple(rejects),
        thorough=options.mend_traces is not False,
        processing=Processing(tuple(claim for headers in every for claim in claims_of(headers.file))),
        numbering=midpoint_numbering(every[0], used[0]),
    )
    return orient(survey, options, _forward(every[-1], used[-1], geometry[rows[-1][:: len(used[-1]) // 50_000 + 1]]))


def _brief(values: Array) -> Array:
    """Keep one value of many that are all the same."""
    return values[:1].copy() if (values == values[0]).all() else values


def _usable(headers: Headers, keys: list[str]) -> Array:
    labels = label_traces(headers, keys)
    labels[check_positions(headers, labels >= 0)] = ASTRAY
    length = headers.file.samples * headers.intervals(labels >= 0).max()
    if (labels >= 0).any():
        odd = (labels >= 0) & (np.abs(headers.delays - commonest(headers.delays[labels >= 0])) > length)
        labels[odd & (odd.mean() < 0.05)] = MISTIMED
    if not (labels >= 0).any():
        raise headers.refuse("none of its traces has usable coordinates. Check data.header_bytes")
    return labels


def _pair(every: list[Headers], used: list[Array]) -> tuple[Geometry, list[Array]]:
    """Give each pair of source and receiver a row, and find the row of each trace that is used."""
    # Files may round the same station differently.
    steps = [float(np.median(headers.scale("coordinate_scalar"))) * headers.unit for headers in every]
    tolerance = 0.1 if np.ptp(steps) == 0 else float(np.clip(0.71 * (max(steps) + min(steps)), 0.1, 1))
    (sources, shots), (receivers, stations) = (
        number_stations([headers.points(end)[traces] for headers, traces in zip(every, used, strict=True)], tolerance)
        for end in ("source", "receiver")
    )
    middles = np.array([np.median(receivers[numbers], axis=0) for numbers in stations])
    reach = sum(np.hypot(*np.ptp(receivers[numbers], axis=0)) for numbers in stations)
    for headers, middle in zip(every, middles, strict=True):
        if (apart := np.hypot(*(middle - middles[0]))) > 10 * reach + 1e4:
            raise headers.refuse(
                f"its receivers are {apart / 1e3:,.0f} km from those of {every[0].file.path.name}. Give files of one "
                "survey, or set data.coordinate_scalar and data.coordinate_unit"
            )
    keys = [shot.astype(np.int64) * len(receivers) + station for shot, station in zip(shots, stations, strict=True)]
    pairs = np.sort(np.concatenate(keys))
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    shot, station = np.divmod(pairs, len(receivers))
    geometry = Geometry(sources[shot], receivers[station], np.zeros(len(pairs)), np.zeros(len(pairs)))
    return geometry, [np.searchsorted(pairs, each).astype(np.int32) for each in keys]


def _ceiling(headers: Headers, traces: Array) -> float:
    """Give an amplitude far above any that spreading and coupling explain, from a sample of the traces."""
    sample = np.abs(headers.file.read(np.sort(traces[:: len(traces) // 32 + 1])))
    peaks = np.where(np.isfinite(sample), sample, 0).max(axis=1).astype(float)
    return min(1e5 * float(np.percentile(peaks[peaks > 0], 75, method="lower")), 1e37) if peaks.any() else 1e37


def _heights(every: list[Headers], used: list[Array], rows: list[Array], count: int) -> list[Array]:
    """Take each field of Elevations from the first file that gives it for a row."""
    heights = []
    for name, convert in HEIGHTS:
        merged = np.zeros(count)
        for headers, traces, places in zip(every, used, rows, strict=True):
            if headers.columns[name].any():
                values = np.broadcast_to(convert(headers, name), headers.file.traces)[traces]
                merged[places] = np.where(merged[places] == 0, values, merged[places])
        heights.append(_brief(merged))
    return heights


def _coverage(channels: list[Channel], count: int) -> list[str]:
    notes = []
    for name in dict.fromkeys(channel.name for channel in channels):
        folds = np.bincount(np.concatenate([each.rows for each in channels if each.name == name]), minlength=count)
        if missing := np.count_nonzero(folds == 0):
            notes.append(f"The {name} component lacks {missing:,} of the {count:,} pairs of source and receiver.")
        if repeated := np.count_nonzero(folds > 1):
            notes.append(f"The {name} component repeats {repeated:,} pairs of source and receiver, which are averaged.")
    return notes


def _forward(headers: Headers, traces: Array, sample: Geometry) -> complex:
    """Find the way in which signed offsets, or else channel numbers, increase. It is zero if neither says."""
    traces = traces[:: len(traces) // 50_000 + 1]
    vectors = (sample.receivers - sample.sources) @ np.array([1, 1j])
    offsets, channels = headers["offset"][traces].astype(float), headers["channel"][traces].astype(float)
    return complex(np.mean(vectors * (offsets if (offsets < 0).any() else channels - channels.mean())))
