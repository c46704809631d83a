"""The tables `[[wells]]` and `[background]`."""

from typing import Annotated, Literal, Self

from pydantic import (
    model_validator,
)

from kirchfwi.job.values import Auto, Band, Columns, File, Files, Number, Positive, Table, within
from kirchfwi.logs.well import TieEdits


class Background(Table):
    horizons: Files = ()
    horizon_columns: Columns = None
    velocities: File | None = None
    velocity_columns: Columns = None
    vp: Annotated[Number, within(100, 10_000)] | File | None = None
    vs: Annotated[Number, within(20, 6000)] | File | None = None
    rho: Annotated[Number, within(900, 6000)] | File | None = None
    domain: Literal["time", "depth"] | Auto = "auto"
    use_wells: bool = True
    well_distance_m: Annotated[Number, within(250, 20_000)] = 1000.0
    well_band_hz: Band = (4.0, 8.0)
    from_data: bool | Auto = "auto"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.velocities and self.vp:
            raise ValueError("`velocities` and `vp` both give P velocities: keep one")
        return self


class WellTable(Table):
    logs: File
    x: Number | None = None
    y: Number | None = None
    inline: Number | None = None
    crossline: Number | None = None
    cdp: Number | None = None
    name: str | None = None
    curves: dict[str, str] | None = None
    units: dict[str, str] | None = None
    checkshots: File | None = None
    checkshot_columns: Columns = None
    deviation: File | None = None
    deviation_columns: Columns = None
    tops: File | None = None
    top_columns: Columns = None
    kb_m: Annotated[Number, within(-5000, 5000)] | None = None
    blind: bool = False
    backus_m: Annotated[Number, within(0, 500)] | None = None
    despike: bool = True
    window_ms: Band | None = None
    shift_ms: Annotated[Number, within(-500, 500)] | None = None
    pins: tuple[tuple[Number, Positive], ...] = ()
    exclude_m: tuple[Band, ...] = ()
    leave_out: bool = False

    @property
    def edits(self) -> TieEdits:
        """The keys that edit the tie, in SI."""
        return TieEdits(
            self.window_ms and (self.window_ms[0] / 1000, self.window_ms[1] / 1000),
            None if self.shift_ms is None else self.shift_ms / 1000,
            tuple((depth, time / 1000) for depth, time in self.pins),
            self.exclude_m,
            self.leave_out,
        )

    @model_validator(mode="after")
    def _both(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both `x` and `y`")
        if self.pins and self.shift_ms is not None:
            raise ValueError("`pins` and `shift_ms` both give the well's times: keep one")
        return self
