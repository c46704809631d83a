"""The tables `[[wells]]` and `[background]`."""

from typing import Annotated, Literal, Self

from pydantic import (
    model_validator,
)

from kirchfwi.job.values import Auto, Band, Columns, File, Files, Number, Table, within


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
    kb_m: Annotated[Number, within(-5000, 5000)] = 0.0
    blind: bool = False
    backus_m: Annotated[Number, within(0, 500)] | None = None
    despike: bool = True

    @model_validator(mode="after")
    def _both(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both `x` and `y`")
        return self
