"""Plots as HTML: pictures straight from arrays, under axes and curves in SVG. It takes no plotting library."""

import base64
import io
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from kirchfwi.arrays import Array
from kirchfwi.formats.atomic import replacing
from kirchfwi.qc.drawing.colours import LEVELS, Scale
from kirchfwi.qc.drawing.plots import Axis, Curve, Frame, ticks

# The side of the square in which curves are drawn, before it is stretched to its plot.
SIDE = 2000


def data_address(image: Image.Image) -> str:
    """Give an image as the address of an embedded PNG."""
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _indexed(levels: Array, scale: Scale) -> str:
    image = Image.fromarray(np.ascontiguousarray(levels))
    image.putpalette(scale.palette.tobytes())
    return data_address(image)


def _picture(values: Array, scale: Scale) -> str:
    return _indexed(scale.levels(values).T, scale)


def _bar(scale: Scale) -> str:
    return _indexed(np.arange(LEVELS, dtype=np.uint8)[None], scale)


def _labelled(values: Array, shares: Array) -> list[tuple[str, str]]:
    return [
        (f"{100 * share:.2f}%", f"{value:.6g}".replace("-", "−")) for value, share in zip(values, shares, strict=True)
    ]


def _axis_ticks(axis: Axis, count: float, margin: float = 0.0) -> list[tuple[str, str]]:
    """Give the place and the text of each tick, but none within the share `margin` of an edge."""
    inset = min(margin, 0.2) * (axis.last - axis.first)
    values = ticks(axis.first + inset, axis.last - inset, count)
    values = values[values % 1 == 0] if axis.whole else values
    return _labelled(values, axis.share(values))


def _scale_ticks(scale: Scale, count: float) -> list[tuple[str, str]]:
    values = ticks(*scale.limits, count)
    return _labelled(values, scale.share(values))


def _path(frame: Frame, across: Array, down: Array) -> str:
    known = np.isfinite(across) & np.isfinite(down)
    moves = np.where(np.r_[False, known[:-1]], " ", "M")[known].tolist()
    x, y = (
        np.rint(SIDE * axis.share(values[known])).astype(int).tolist()
        for axis, values in ((frame.across, across), (frame.down, down))
    )
    return "".join(f"{move}{left},{top}" for move, left, top in zip(moves, x, y, strict=True))


def _outline(curve: Curve, frame: Frame) -> str:
    if curve.fill is None:
        return _path(frame, curve.across, curve.down)
    return _path(frame, np.r_[curve.across, curve.fill[::-1]], np.r_[curve.down, curve.down[::-1]]) + "Z"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("kirchfwi.qc"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        SIDE=SIDE, picture=_picture, bar=_bar, axis_ticks=_axis_ticks, scale_ticks=_scale_ticks, outline=_outline
    )
    templates.globals.update(path=_path)
    return templates


def render(template: str, **content: Any) -> str:
    """Fill in a template. All text is escaped."""
    return _templates().get_template(template).render(content)


def write_page(path: Path, template: str, **content: Any) -> None:
    """Write a page, whole or not at all."""
    page = render(template, **content)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
