"""The table `[conditioning]`."""

from typing import Annotated, Literal

from kirchfwi.job.values import Auto, Columns, File, Number, Positive, Table, within


class Conditioning(Table):
    band_hz: tuple[Number, Number, Number, Number] | Literal["auto", False] = "auto"
    first_break_m_s: Literal["auto", False] | Positive = "auto"
    first_break_ms: Annotated[Number, within(0, 2000)] = 100.0
    ground_roll_m_s: Literal["auto", False] | Positive = "auto"
    statics: bool | Auto = "auto"
    datum_m: Number | None = None
    replacement_m_s: Annotated[Number, within(100, 8000)] | None = None
    receiver_statics: bool | Literal["auto", "model"] | File = "auto"
    static_columns: Columns = None
    largest_delay_ms: Annotated[Number, within(1, 200)] = 20.0
    scalars: bool | Auto = "auto"
    seabed: bool | Auto = "auto"
    water_depth_m: Annotated[Number, within(0, 11_000)] | None = None
