"""The tables `[data]` and `[grid]`."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    model_validator,
)

from kirchfwi.earth.numbering import LINES, Numbering, Target
from kirchfwi.formats.segy.gathers.arrangement import Area
from kirchfwi.formats.segy.options import MOST_ANGLES, ReadOptions
from kirchfwi.job.values import (
    Columns,
    Count,
    FileOrFiles,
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


def _few(angles: Any) -> Any:
    if len(listed(angles)) > MOST_ANGLES:
        raise ValueError(f"it has {len(angles):,} values. The limit is {MOST_ANGLES}")
    return angles


RECORD_KEYS = ("vertical", "radial", "transverse", "inline", "crossline", "east", "north", "pressure", "records")
StackAngles = Annotated[tuple[Number | tuple[Number, Number], ...], BeforeValidator(listed), BeforeValidator(_few)]
NumberName = Literal["inline", "crossline", "cdp"]


class Data(Table):
    vertical: Files = ()
    radial: Files = ()
    transverse: Files = ()
    inline: Files = ()
    crossline: Files = ()
    east: Files = ()
    north: Files = ()
    pressure: Files = ()
    records: Files = ()
    angle_gathers: Files = ()
    ps_angle_gathers: Files = ()
    offset_gathers: Files = ()
    ps_time: bool | None = None
    ps_horizons: Files = ()
    align: bool | None = None
    source: Literal["point", "line"] = "point"
    force: Literal["vertical", "radial", "transverse"] | None = None
    free_surface: bool = False
    wavelet: FileOrFiles | None = None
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
    stack_angle: StackAngles | None = None
    ps_stack_angle: StackAngles | None = None
    angle_scalar: Number | None = None

    @property
    def migrated(self) -> bool:
        """Whether the data are gathers or stacks, and not shot records."""
        return bool(self.angle_gathers or self.ps_angle_gathers or self.offset_gathers)

    @property
    def read_options(self) -> ReadOptions:
        """The keys that settle what the files leave in doubt."""
        return ReadOptions(**{item.name: getattr(self, item.name) for item in fields(ReadOptions)})

    @model_validator(mode="after")
    def _one_kind(self, info: ValidationInfo) -> Self:
        if names_files(info) and self.migrated == any(getattr(self, key) for key in RECORD_KEYS):
            raise ValueError("give either shot records, such as `vertical` and `radial`, or `angle_gathers`")
        if self.offset_gathers and (self.angle_gathers or self.ps_angle_gathers):
            raise ValueError("give either `offset_gathers`, which are PP, or angle gathers and stacks")
        if names_files(info) and not self.migrated and isinstance(self.wavelet, tuple):
            raise ValueError("shot records have one `wavelet`: a list is for stacks")
        if self.ps_horizons and (self.ps_time is False or not self.ps_angle_gathers):
            raise ValueError("`ps_horizons` need `ps_angle_gathers` that are in PS time")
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
    tile_m: Annotated[Number, within(100, 1e7)] | None = None
    corners: Annotated[tuple[tuple[Number, ...], ...], Field(min_length=2, max_length=10_000)] | None = None
    number_steps: Annotated[tuple[Count, ...], BeforeValidator(listed), Field(min_length=1, max_length=2)] = (1,)
    target: tuple[Number, Number, Number, Number] | dict[NumberName, tuple[Number, Number]] | None = None

    @property
    def wanted(self) -> Target | None:
        """The `target`."""
        if isinstance(self.target, tuple):
            return Target(np.reshape(self.target, (2, 2)), {})
        return Target(None, {str(name): ends for name, ends in self.target.items()}) if self.target else None

    @property
    def area(self) -> Area:
        """What places migrated traces, and chooses among them."""
        return Area(self.numbering(), (self.spacing_m, self.line_spacing_m), self.wanted)

    def numbering(self, unit: float = 1.0) -> Numbering | None:
        """Give the numbers that `corners` set, where a map unit is `unit` m."""
        if self.corners is None:
            return None
        rows = np.array(sorted(self.corners))
        names = LINES if rows.shape[1] == 4 else ("cdp",)
        return Numbering(dict(zip(names, rows.T, strict=False)), unit * rows[:, -2:], cube=rows.shape[1] == 4)

    @model_validator(mode="after")
    def _lattice(self) -> Self:
        if self.corners is None:
            return self
        if {len(corner) for corner in self.corners} not in ({3}, {4}):
            raise ValueError("each of `corners` is [inline, crossline, x, y], or [cdp, x, y] on a 2-D line")
        if self.origin or self.azimuth_deg is not None or self.flat:
            raise ValueError("`corners` lay out the grid, so leave out `origin`, `azimuth_deg` and `flat`")
        rows = np.array(self.corners)
        numbers, points = rows[:, :-2], rows[:, -2:]
        if (numbers % 1).any() or len(np.unique(numbers, axis=0)) < len(rows):
            raise ValueError("`corners` need whole numbers before their x and y, and none of them twice")
        if min(np.linalg.matrix_rank(part - part[0]) for part in (numbers, points)) < numbers.shape[1]:
            raise ValueError("`corners` of a cube need three points that are not on one line, and of a line two points")
        if (numbering := self.numbering()) and numbering.cube:
            miss, (across, along) = np.abs(numbering.lines_at(points) - numbers).max(), numbering.lattice[1:]
            if miss > 0.5 or abs(across @ along) > 0.02 * np.linalg.norm(across) * np.linalg.norm(along):
                raise ValueError("`corners` do not lie on one grid of rectangular bins: check their order and values")
        return self

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.end_ms is not None and self.end_ms < 50:
            raise ValueError(f"`end_ms` is {self.end_ms:g}, which looks like seconds: give milliseconds")
        if self.origin is None and (self.columns or self.lines):
            raise ValueError("`columns` and `lines` are counted from an `origin`: give one")
        if isinstance(self.target, tuple) and (self.target[0] >= self.target[2] or self.target[1] >= self.target[3]):
            raise ValueError("`target` is [least x, least y, greatest x, greatest y], or such as {inline = [10, 40]}")
        return self
