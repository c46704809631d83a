"""What the page asks for. It holds all of its own state, so the server keeps none."""

from typing import Annotated, Literal

from pydantic import Field

from kirchfwi.job.values import Table

Pair = tuple[float, float]
Pixels = Annotated[float, Field(ge=100, le=20_000)]


class Place(Table):
    """A cut. `index` counts lines, samples or horizons from zero. A point on the base map, `near`, overrules it."""

    kind: Literal["inline", "crossline", "wells", "time", "horizon"] = "inline"
    index: Annotated[int, Field(ge=0)] = 0
    offset_ms: Annotated[float, Field(ge=-1e5, le=1e5)] = 0.0
    near: Pair | None = None


class ShownLayer(Table):
    """A layer, and the values at the ends of its colours if they are set."""

    layer: str
    limits: Pair | None = None


class Crossplot(Table):
    """Two layers, and the corners of a polygon in their units."""

    across: str
    up: str
    polygon: list[Pair] = []


class SectionRequest(Table):
    """One screen of sections. `marked_ms` are the times that a finding is about."""

    place: Place = Place()
    panels: Annotated[list[ShownLayer], Field(min_length=1, max_length=4)]
    depth: bool = False
    wells: bool = True
    horizons: bool = True
    marked_ms: Pair | None = None
    crossplot: Crossplot | None = None
    width: Pixels = 1200
