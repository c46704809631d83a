"""The table `[conditioning]`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from kirchfwi.arrays import Array
from kirchfwi.conditioning.options import ConditioningOptions
from kirchfwi.conditioning.processed.gain import DECIBELS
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
    sea_surface: bool | Auto = "auto"
    water_depth_m: Annotated[Number, within(0, 11_000)] | None = None
    gain: bool | Auto = "auto"
    gain_time_power: Annotated[Number, within(-4, 4)] = 0.0
    gain_db_s: Annotated[Number, within(-40, 40)] = 0.0
    gain_offset_power: Annotated[Number, within(-2, 2)] = 0.0
    swap_components: bool | Auto = "auto"
    check_moveout: bool = True
    surface_waves: bool | Auto = "auto"
    first_breaks: bool | Auto | File = "auto"
    first_break_columns: Columns = None
    shot_statics: File | None = None
    receiver_p_statics: File | None = None
    residual_statics: bool | Auto = "auto"
    station_filters: bool | Auto = "auto"

    def options(
        self, force: str | None, receiver_delays: Array | None, tables: Mapping[str, Array]
    ) -> ConditioningOptions:
        """Give the table in SI. `force` is that of `[data]`, and the rest is what its files hold."""
        statics = "auto" if self.receiver_statics == "model" else self.receiver_statics
        return ConditioningOptions(
            band=self.band_hz or None,
            first_break=self.first_break_m_s or None,
            first_break_delay=self.first_break_ms / 1000,
            ground_roll=self.ground_roll_m_s or None,
            statics=self.statics,
            datum=self.datum_m,
            replacement_velocity=self.replacement_m_s,
            receiver_delays=receiver_delays,
            receiver_statics=False if isinstance(statics, Path) else statics,
            largest_delay=self.largest_delay_ms / 1000,
            scalars=self.scalars,
            seabed=self.seabed,
            water_depth=self.water_depth_m,
            gain=self.gain,
            time_power=self.gain_time_power,
            gain_rate=self.gain_db_s / DECIBELS,
            offset_power=self.gain_offset_power,
            swap=self.swap_components,
            check_moveout=self.check_moveout,
            shear_source=force in ("radial", "transverse"),
            surface_waves=self.surface_waves,
            refraction_statics=True if isinstance(self.first_breaks, Path) else self.first_breaks,
            picks=tables.get("first_breaks"),
            shot_statics=tables.get("shot_statics"),
            receiver_p_statics=tables.get("receiver_p_statics"),
        )
