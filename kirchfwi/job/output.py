"""The table `[output]`."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
)

from kirchfwi.job.values import Number, Table, listed, within
from kirchfwi.scattering.parameterizations import PROPERTY_UNITS


class Output(Table):
    properties: Annotated[tuple[Literal[tuple(PROPERTY_UNITS)], ...], BeforeValidator(listed)] = ()  # type: ignore[valid-type]
    uncertainty: bool = False
    fields: bool = False
    depth: bool = False
    depth_interval_m: Annotated[Number, within(0.1, 60)] | None = None
    maps: bool = False
    blimp: bool = False
