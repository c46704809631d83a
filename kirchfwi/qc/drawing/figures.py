"""Rows of plots as figures for Plotly's JavaScript library, which `templates/plots.js` draws.

A figure is plain JSON. Plotly's Python classes would only check it, at a cost of seconds in every report.
"""

import base64
import html
import zlib
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.qc.drawing.colours import BLANK, FAINT, INK, RULE, Scale
from kirchfwi.qc.drawing.plots import Axis, Curve, Label, Overlay, Plot, Row, Shade, shortened

Json = dict[str, Any]
# Arrays travel as so many steps between their least and their greatest value. The number after the last is NaN.
FINE, COARSE = 65534, 600
# In pixels: a line of a caption or of a legend, the room for the axis, and that for a colour bar.
LINE, BELOW, BAR = 17, 38, 38


def packed(values: Array, steps: int = FINE) -> Json:
    """Round an array to 16-bit numbers, and deflate them with the high bytes apart, which halves their size."""
    values = np.ascontiguousarray(values, float)
    known = np.isfinite(values)
    least, most = (float(pick(values[known])) if known.any() else 0.0 for pick in (np.min, np.max))
    step = (most - least) / (steps - 1) or 1.0
    if least < 0 < most:
        least = step * np.floor(least / step)  # Zero stays zero.
    numbers = np.where(known, np.rint((values - least) / step), FINE + 1).astype("<u2").ravel()
    deflated = zlib.compress(numbers.view(np.uint8).reshape(-1, 2).T.tobytes(), 1)
    return {"packed": base64.b64encode(deflated).decode(), "shape": values.shape, "least": least, "step": step}


def _text(words: str) -> str:
    """Keep a user's words as they are: Plotly would read tags in them."""
    return html.escape(words, quote=False)


def _colour_scale(scale: Scale) -> list[tuple[float, str]]:
    if not scale.names:
        return list(zip(np.linspace(0, 1, len(scale.colours)).tolist(), scale.colours, strict=True))
    edges = np.linspace(0, 1, len(scale.colours) + 1).tolist()
    return [(edges[index + end], colour) for index, colour in enumerate(scale.colours) for end in (0, 1)]


def _heatmap(picture: Overlay, steps: int, smooth: bool) -> Json:
    scale, (columns, rows) = picture.scale, picture.values.shape
    trace: Json = {
        "type": "heatmap",
        "name": _text(picture.name),
        "z": packed(picture.values.T, steps),
        "zmin": scale.low,
        "zmax": scale.high,
        "zsmooth": "fast" if smooth and not scale.names else False,
        "colorscale": _colour_scale(scale),
        "opacity": picture.opacity,
        "showscale": False,
        "hoverongaps": False,
        "meta": {"name": picture.name, "unit": scale.unit, "classes": list(scale.names)},
    }
    for letter, axis, count in (("x", picture.across, columns), ("y", picture.down, rows)):
        trace |= {f"{letter}0": float(axis.centres(count)[0]), f"d{letter}": (axis.last - axis.first) / count}
    if not picture.name:
        return trace | {"hoverinfo": "skip"}
    return trace | {"hovertemplate": "%{z:.3~r}<br>at %{x:.5~r}, %{y:.5~r}<extra>%{fullData.name}</extra>"}


def _colour_bar(scale: Scale, middle: float, pixels: float) -> Json:
    bar: Json = {"orientation": "h", "x": middle, "xanchor": "center", "y": 0, "yref": "container", "yanchor": "bottom"}
    bar |= {"lenmode": "pixels", "len": min(pixels, 380), "thickness": 9, "xpad": 8, "ypad": 4, "outlinewidth": 0}
    bar |= {"nticks": int(min(pixels, 380) / 60) + 1, "tickangle": 0, "exponentformat": "none"}
    if scale.names:
        letters = min(pixels, 380) / len(scale.names) / 6.5
        names = [_text(shortened(name, letters)) for name in scale.names]
        bar |= {"tickvals": list(range(1, len(names) + 1)), "ticktext": names}
    return {"showscale": True, "colorbar": bar}


def _scatter(curve: Curve) -> Json:
    pen, across, down = curve.pen, curve.across, curve.down
    trace: Json = {"type": "scatter", "name": _text(pen.label), "legendgroup": pen.label, "showlegend": False}
    if curve.fill is not None:
        across, down = np.r_[across, curve.fill[::-1]], np.r_[down, down[::-1]]
        trace |= {"mode": "none", "fill": "toself", "fillcolor": pen.colour}
    elif pen.dots:
        trace |= {"mode": "markers", "marker": {"color": pen.colour, "size": pen.width}}
    else:
        dash = "4px,3px" if pen.dashed else "solid"
        trace |= {"mode": "lines", "line": {"color": pen.colour, "width": pen.width, "dash": dash}}
    if pen.label and curve.fill is None:
        trace["hovertemplate"] = "%{x:.4~r}, %{y:.4~r}<extra>%{fullData.name}</extra>"
    else:
        trace["hoverinfo"] = "skip"
    if curve.change is not None:
        trace["live"] = {"key": "x", "changes": packed(curve.change), "relative": True}
    return trace | {"x": packed(across), "y": packed(down)}


def _traces(plot: Plot, steps: int, middle: float, pixels: float) -> list[Json]:
    traces = []
    if plot.values is not None and plot.scale is not None:
        picture = Overlay(plot.title, plot.frame.across, plot.frame.down, plot.values, plot.scale)
        traces.append(trace := _heatmap(picture, steps, True))
        if plot.scale.label:
            trace |= _colour_bar(plot.scale, middle, pixels)
        if plot.changes is not None:
            changes = packed(plot.changes.swapaxes(1, 2).reshape(3, -1), steps)
            trace["live"] = {"key": "z", "changes": changes, "relative": plot.relative}
    return traces + [_heatmap(overlay, steps, False) for overlay in plot.overlays] + list(map(_scatter, plot.curves))


def _axis(axis: Axis, ends: tuple[float, float], count: float, titled: bool, ruled: bool) -> Json:
    style: Json = {"range": ends, "showticklabels": titled and axis.ticked, "showgrid": ruled and axis.ticked}
    style |= {"nticks": max(int(count), 2) + 1, "gridcolor": RULE, "zeroline": False, "fixedrange": not axis.ticked}
    style |= {"showline": True, "mirror": True, "linecolor": "#8b949e", "tickangle": 0, "exponentformat": "none"}
    style |= {"ticks": "outside" if titled and axis.ticked else "", "ticklen": 3, "automargin": False}
    if axis.whole and abs(axis.last - axis.first) < count:
        style["dtick"] = 1
    return style | {"title": {"text": _text(axis.label) * titled, "standoff": 4, "font": {"size": 11}}}


def _annotation(label: Label, x: str, y: str) -> Json:
    place = {"x": label.across, "y": label.down, "xref": x, "yref": y, "xanchor": label.side, "yanchor": label.level}
    style = {"showarrow": False, "bgcolor": "rgba(255,255,255,0.75)", "borderpad": 0, "font": {"color": label.colour}}
    return {"text": _text(label.text), **place, **style}


def _captions(plot: Plot, x: str, y: str, pixels: float, noted: bool) -> list[Json]:
    unit = plot.scale.unit if plot.scale else ""
    title = _text(shortened(plot.title, pixels / 6.5))
    lines = [(f"<b>{title}</b>" + (f"  {_text(unit)}" if unit else ""), LINE * noted, INK, 12)]
    lines.append((_text(shortened(plot.note, pixels / 5.5)), 0, FAINT, 11))
    place = {"x": 0, "y": 1, "xref": f"{x} domain", "yref": f"{y} domain", "xanchor": "left", "yanchor": "bottom"}
    return [
        {"text": words, "yshift": rise, "font": {"color": colour, "size": size}, "showarrow": False, **place}
        for words, rise, colour, size in lines
        if words
    ]


def _shape(shade: Shade, x: str, y: str) -> Json:
    place = {"type": "rect", "xref": f"{x} domain", "x0": 0, "x1": 1, "yref": y, "y0": shade.top, "y1": shade.base}
    style = {"fillcolor": shade.pen.colour, "opacity": 0.4, "line": {"width": 0}}
    return {"name": _text(shade.pen.label), "legendgroup": shade.pen.label, "showlegend": False, **place, **style}


def figure(row: Row, width: float = 1180, steps: int = FINE) -> Json:
    """Lay a row out for a page of about `width` pixels. Pictures are rounded to `steps` values.

    Besides Plotly's `data` and `layout`, it has `links`: axes that have the same one zoom together.
    """
    edges, noted, data = row.edges(width), any(plot.note for plot in row.plots), []
    left, inner = edges[0][0], max(width - 10, edges[-1][1]) - edges[0][0]
    layout: Json = {"annotations": [], "shapes": []}
    links: Json = {}
    for index, (plot, (start, end)) in enumerate(zip(map(Plot.with_wells, row.plots), edges, strict=True)):
        number, across, down = str(index + 1) * bool(index), plot.frame.across, plot.frame.down
        x, y, ruled, pixels = f"x{number}", f"y{number}", plot.values is None, end - start
        domain = [(start - left) / inner, min((end - left) / inner, 1)]
        xaxis = _axis(across, (across.first, across.last), pixels / 70, True, ruled) | {"anchor": y, "domain": domain}
        yaxis = _axis(down, (down.last, down.first), max(row.height / 50, 4), row.numbered(index), ruled) | {
            "anchor": x
        }
        if pixels < 150:
            xaxis["nticks"] = 4 if max(abs(across.first), abs(across.last)) < 1000 else 3
        if plot.frame.aspect:
            ratio = abs((across.last - across.first) / (down.last - down.first)) / plot.frame.aspect
            xaxis |= {"constrain": "domain"}
            yaxis |= {"scaleanchor": x, "scaleratio": ratio, "constrain": "domain", "constraintoward": "top"}
        layout |= {f"xaxis{number}": xaxis, f"yaxis{number}": yaxis}
        links |= {f"xaxis{number}": repr(across), f"yaxis{number}": repr(down)}
        data += [trace | {"xaxis": x, "yaxis": y} for trace in _traces(plot, steps, sum(domain) / 2, pixels)]
        layout["annotations"] += _captions(plot, x, y, pixels, noted) + [_annotation(at, x, y) for at in plot.labels]
        layout["shapes"] += [_shape(shade, x, y) for shade in plot.shades]
        if not ruled:
            whole = {"type": "rect", "xref": f"{x} domain", "yref": f"{y} domain", "x0": 0, "x1": 1, "y0": 0, "y1": 1}
            layout["shapes"].append(whole | {"fillcolor": BLANK, "layer": "below", "line": {"width": 0}})

    for pen in row.pens:
        next(item for item in data + layout["shapes"] if item.get("legendgroup") == pen.label)["showlegend"] = True
    # A legend that does not fit on one line is set in columns, each as wide as its longest entry.
    entries = [55 + 6.5 * len(pen.label) for pen in row.pens]
    legend = bool(entries) if sum(entries) < width - 110 else -(-len(entries) // max(width // max(entries), 1))
    above = 6 + LINE * (1 + noted) + int(20 * legend)
    below = BELOW + BAR * any(plot.scale and plot.scale.label for plot in row.plots)
    layout |= {
        "height": row.height + above + below,
        "margin": {"l": left, "r": 10, "t": above, "b": below, "autoexpand": False},
        "showlegend": bool(row.pens),
        "legend": {"orientation": "h", "x": 0, "y": 1, "xref": "container", "yref": "container", "yanchor": "top"}
        | {"tracegroupgap": 0, "bgcolor": "rgba(0,0,0,0)", "traceorder": "normal", "maxheight": 0.5},
    }
    return {"data": data, "layout": layout, "links": links}
