"""The table `[output]`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from kirchfwi.job.facies import FaciesTable, consistent_classes
from kirchfwi.job.values import Auto, Number, Table, listed, within
from kirchfwi.scattering.parameterizations import PROPERTY_UNITS

MOST_CLASSES, MOST_LINES = 20, 12
Lines = Annotated[tuple[StrictInt, ...], Field(max_length=MOST_LINES), BeforeValidator(listed)]


class Output(Table):
    properties: Annotated[tuple[Literal[tuple(PROPERTY_UNITS)], ...], BeforeValidator(listed)] = ()  # type: ignore[valid-type]
    uncertainty: bool = False
    images: bool | Auto = "auto"
    fields: bool = False
    depth: bool = False
    depth_interval_m: Annotated[Number, within(0.1, 60)] | None = None
    maps: bool = False
    blimp: bool = False
    inlines: Lines = ()
    crosslines: Lines = ()
    facies: Annotated[
        tuple[FaciesTable, ...],
        Field(max_length=MOST_CLASSES),
        BeforeValidator(listed),
        AfterValidator(consistent_classes),
    ] = ()
