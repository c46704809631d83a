"""The plots that follow the step lengths."""

from dataclasses import replace

from kirchfwi.arrays import Array
from kirchfwi.products.made_of import powers_of
from kirchfwi.qc.content.quantities import SECTIONS, shown_property, title_of, unit_of
from kirchfwi.qc.content.rows import log_curve, track, well_shades
from kirchfwi.qc.content.views import View
from kirchfwi.qc.drawing.colours import NO_UNIT, rock_scale, signed_scale
from kirchfwi.qc.drawing.plots import RESULT, START, Curve, Plot, blocks, resampled
from kirchfwi.qc.review.preview import Track

BEFORE, AFTER = replace(START, label="Before"), replace(RESULT, label="After")


def _changes(name: str, change: Array) -> Array:
    """Give what each step of one adds to the logarithm of a property."""
    return (powers_of(name) * change.T).T


def fit_plots(view: View, mode: str, fine: bool = True) -> list[Plot]:
    """Draw the migrated data, model and residual on one scale. Small plots need not be `fine`."""
    layers, name = view.images[mode], mode.upper()
    scale, layers = signed_scale(layers[0]), resampled(layers) if fine else layers
    layers = blocks(layers) if view.gather else layers
    return [
        Plot(f"{name} data", view.frame, layers[0], scale),
        Plot(f"{name} model", view.frame, layers[1], scale, layers[2:]),
        Plot(f"{name} residual", view.frame, layers[0] - layers[1], scale, -layers[2:]),
    ]


def property_plots(view: View) -> list[Plot]:
    """Draw the properties on a section or a slice."""
    assert view.logs is not None
    (logs, change), plots = view.logs, []
    for name in SECTIONS:
        scale = rock_scale(shown_property(name, logs + change), label=unit_of(name)[0] or NO_UNIT)
        values, changes = shown_property(name, logs), _changes(name, change)
        plots.append(Plot(title_of(name), view.frame, values, scale, changes, relative=True))
    return plots


def track_plots(along: Track, width: float = 1.0) -> list[Plot]:
    """Draw the model along a well against its logs."""
    well, plots = along.well, []
    for name in SECTIONS[:3]:
        before = shown_property(name, along.model)
        log = log_curve(name, well)
        after = Curve(before, well.times, AFTER, change=_changes(name, along.change))
        curves = [
            Curve(before, well.times, BEFORE),
            replace(log, pen=replace(log.pen, label=log.pen.label.split(",")[0])),
            after,
        ]
        plots.append(replace(track(name, well.time, curves, well.title, well_shades(name, well)), width=width))
    return plots
