"""The tables `[data]` and `[grid]`."""

from dataclasses import fields
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    model_validator,
)

from kirchfwi.formats.segy.options import ReadOptions
from kirchfwi.job.values import (
    Columns,
    Count,
    File,
    Files,
    Names,
    Number,
    Positive,
    Table,
    Word,
    listed,
    names_files,
    within,
)

RECORD_KEYS = ("vertical", "radial", "transverse", "inline", "crossline", "east", "north", "records")


class Data(Table):
    vertical: Files = ()
    radial: Files = ()
    transverse: Files = ()
    inline: Files = ()
    crossline: Files = ()
    east: Files = ()
    north: Files = ()
    records: Files = ()
    angle_gathers: Files = ()
    ps_angle_gathers: Files = ()
    source: Literal["point", "line"] = "point"
    force: Literal["vertical", "radial", "transverse"] | None = None
    free_surface: bool = False
    wavelet: File | None = None
    wavelet_columns: Columns = None
    coordinate_scalar: Number | None = None
    elevation_scalar: Number | None = None
    coordinate_unit: Literal["m", "ft"] | None = None
    interval_ms: Positive | None = None
    delay_ms: Number | None = None
    sample_format: Word | int | None = None
    byte_order: Literal["big", "little"] | None = None
    header_bytes: dict[Word, int | Word] | None = None
    trace_codes: dict[Word, int] | None = None
    component_order: Names | None = None
    inline_azimuth: Number | None = None
    crossline_azimuth: Number | None = None
    check_polarity: bool | None = None
    mend_traces: bool | None = None
    trace_weights: bool | None = None
    stack_angle: Annotated[tuple[Number, ...], BeforeValidator(listed)] | None = None
    angle_scalar: Number | None = None

    @property
    def migrated(self) -> bool:
        """Whether the data are angle gathers, and not shot records."""
        return bool(self.angle_gathers or self.ps_angle_gathers)

    @property
    def read_options(self) -> ReadOptions:
        """The keys that settle what the files leave in doubt."""
        return ReadOptions(**{item.name: getattr(self, item.name) for item in fields(ReadOptions)})

    @model_validator(mode="after")
    def _one_kind(self, info: ValidationInfo) -> Self:
        if names_files(info) and self.migrated == any(getattr(self, key) for key in RECORD_KEYS):
            raise ValueError("give either shot records, such as `vertical` and `radial`, or `angle_gathers`")
        return self


class GridTable(Table):
    flat: bool = False
    kind: Literal["line", "cube"] | None = None
    spacing_m: Annotated[Number, within(0.1, 2000)] | None = None
    line_spacing_m: Annotated[Number, within(0.1, 2000)] | None = None
    end_ms: Annotated[Number, Field(gt=0, le=20_000)] | None = None
    interval_ms: Annotated[Number, within(0.1, 16)] | None = None
    origin: tuple[Number, Number] | None = None
    azimuth_deg: Annotated[Number, within(-360, 360)] | None = None
    columns: Count | None = None
    lines: Count | None = None
    target: tuple[Number, Number, Number, Number] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.end_ms is not None and self.end_ms < 50:
            raise ValueError(f"`end_ms` is {self.end_ms:g}, which looks like seconds: give milliseconds")
        if self.origin is None and (self.columns or self.lines):
            raise ValueError("`columns` and `lines` are counted from an `origin`: give one")
        if self.target and (self.target[0] >= self.target[2] or self.target[1] >= self.target[3]):
            raise ValueError("`target` is [least x, least y, greatest x, greatest y]")
        return self
