"""The settings that settle what a seismic file leaves in doubt, and the limits on its size."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from kirchfwi.errors import InputError
from kirchfwi.formats.segy.header_bytes import FIELDS, HEADER
from kirchfwi.formats.segy.samples import FORMAT_CODES

Angle = float | tuple[float, float]
FOOT = 0.3048
UNITS = {"m": 1.0, "ft": FOOT}
CHANNELS = ("vertical", "radial", "transverse", "inline", "crossline", "east", "north", "pressure")

MOST_SAMPLES = 100_000  # in a trace, counted from time zero
MOST_TRACES = 500_000_000  # in the files of a survey
MOST_IN_MEMORY = 2_000_000_000  # samples in a section or in angle gathers, which are read whole
MOST_ANGLES = 360  # in a gather, and so the stacks of a mode
LONGEST_OFFSET = 30_000.0  # m, for three quarters of the traces
INTERVALS = (1e-5, 0.1)  # s


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the `[data]` job key of the same name. Where one is None, the files decide.

    Attributes
    ----------
    coordinate_scalar, elevation_scalar : float
        Replace the headers' scalars. As in SEG-Y, a positive one multiplies and a negative one divides.
    coordinate_unit : "m" or "ft"
    interval_ms : float
        The sample interval of the files that leave it in doubt, or of all files if none does.
    delay_ms : float
        The time of the first sample after the shot.
    sample_format : str or int
        A name such as "ibm", "ieee" or "int16", or a SEG-Y format code.
    byte_order : "big" or "little"
    header_bytes : mapping
        The first byte, from 1, of each trace header field that is not in its standard place. A type may follow,
        as in ``{"source_x": 181, "receiver_x": "185:float32"}``.
    trace_codes : mapping
        The trace identification code of each component, where the codes are not the standard ones.
    component_order : sequence of str
        The order in which a file without codes repeats each station. "skip" stands for a channel that is not used.
    inline_azimuth, crossline_azimuth : float
        Where the two recorded horizontal components point, in degrees east of north.
    check_polarity : bool
        False keeps a horizontal component as it is labelled, even if opposite offsets say otherwise.
    mend_traces : bool
        False leaves spikes and clipping alone.
    trace_weights : bool
        Whether to multiply the samples by 2^-N, where N is the trace weighting factor.
    stack_angle, ps_stack_angle : float or sequence
        The angle of incidence of a stack in degrees, or for each of a mode's stacks an angle or a range of two.
    angle_scalar : float
        Turns the offset field of angle gathers into degrees, in the manner of `coordinate_scalar`.
    """

    coordinate_scalar: float | None = None
    elevation_scalar: float | None = None
    coordinate_unit: str | None = None
    interval_ms: float | None = None
    delay_ms: float | None = None
    sample_format: str | int | None = None
    byte_order: str | None = None
    header_bytes: Mapping[str, int | str] | None = None
    trace_codes: Mapping[str, int] | None = None
    component_order: Sequence[str] | None = None
    inline_azimuth: float | None = None
    crossline_azimuth: float | None = None
    check_polarity: bool | None = None
    mend_traces: bool | None = None
    stack_angle: float | Sequence[Angle] | None = None
    angle_scalar: float | None = None
    trace_weights: bool | None = None
    ps_stack_angle: float | Sequence[Angle] | None = None

    def __post_init__(self) -> None:
        _choose("coordinate_unit", self.coordinate_unit, UNITS)
        _choose("byte_order", self.byte_order, ("big", "little"))
        if self.sample_format not in FORMAT_CODES.values():
            _choose("sample_format", self.sample_format, FORMAT_CODES)
        for name in self.trace_codes or ():
            _choose("trace_codes", name, CHANNELS)
        for name in self.component_order or ():
            _choose("component_order", name, (*CHANNELS, "skip"))
        for key in ("coordinate_scalar", "elevation_scalar", "angle_scalar"):
            _bound(key, getattr(self, key), -1e6, 1e6)
        for key in ("inline_azimuth", "crossline_azimuth"):
            _bound(key, getattr(self, key), -360, 360)
        for key, angles in map(self.stack_angles, ("pp", "ps")):
            if len(angles) > MOST_ANGLES:
                raise InputError(f"data.{key} has {len(angles):,} values. The limit is {MOST_ANGLES}.")
            for angle in angles:
                for end in angle if isinstance(angle, Sequence) else (angle,):
                    _bound(key, end, 0, 89)
        _bound("interval_ms", self.interval_ms, 1e3 * INTERVALS[0], 1e3 * INTERVALS[1])
        _bound("delay_ms", self.delay_ms, -1e5, 1e5)
        inline, crossline = self.inline_azimuth, self.crossline_azimuth
        if inline is not None and crossline is not None and abs(math.cos(math.radians(crossline - inline))) > 0.02:
            raise InputError("data.crossline_azimuth must be at right angles to data.inline_azimuth.")
        self.fields()

    def stack_angles(self, mode: str) -> tuple[str, tuple[Angle, ...]]:
        """Give the key that holds the angles of a mode's stacks, and its values. `stack_angle` may serve all modes."""
        key = "ps_stack_angle" if mode == "ps" and self.ps_stack_angle is not None else "stack_angle"
        given = getattr(self, key)
        return key, () if given is None else tuple(given) if isinstance(given, Sequence) else (given,)

    def fields(self) -> dict[str, tuple[int, str]]:
        """Give the first byte and the NumPy type of each trace header field, with `header_bytes` applied."""
        types = {"int16": "i2", "int32": "i4", "float32": "f4", "float64": "f8"}
        fields = dict(FIELDS)
        for name, place in (self.header_bytes or {}).items():
            _choose("header_bytes", name, FIELDS)
            byte, _, kind = str(place).partition(":")
            _choose(f"header_bytes.{name}", kind or None, types)
            kind = types.get(kind, FIELDS[name][1])
            last = HEADER + 1 - int(kind[1])
            if not (byte.isdecimal() and len(byte) < 9 and 1 <= int(byte) <= last):
                raise InputError(f"data.header_bytes.{name} is {place!r}. Give a byte from 1 to {last}.")
            fields[name] = (int(byte), kind)
        return fields


def _choose(key: str, value: object, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"data.{key} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def _bound(key: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"data.{key} is {value:g}. Give a value from {least:g} to {most:g}.")


AS_LABELLED = ReadOptions()
