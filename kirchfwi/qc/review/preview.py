"""All that it takes to show any step lengths for an update. The operator is linear, so that needs no migration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.inversion.loop import Steps
from kirchfwi.products.images import Image, image_of
from kirchfwi.progress import task
from kirchfwi.qc.content.cuts import Cut, Cutter, imaged_columns
from kirchfwi.qc.content.scene import Scene
from kirchfwi.qc.content.storage import load_tree, save_tree
from kirchfwi.qc.content.views import View, WellView, image_views
from kirchfwi.qc.drawing.plots import Axis, Frame, Mark
from kirchfwi.workflow.outcome import result_band
from kirchfwi.workflow.run import LONGEST_STEP, Run
from kirchfwi.workflow.setup import Setup

# A preview holds only for its update, so this rises with `UPDATE_FORMAT`.
PREVIEW_FORMAT, SUFFIX = 3, "-preview.npz"
SECTIONS, SLICES, GATHERS = 3, 5, 3


def _products(curves: Array, weights: Array, interval: float, band: tuple[float, float, float]) -> Array:
    """Give the weighted inner products of `curves` (n, 3, samples) within the seismic's band, (3, n, n)."""
    passed = lowpass(curves, interval, 0.75 * band[2], band[2]) - lowpass(curves, interval, *band[:2])
    return np.einsum("aps,bps,ps->pab", passed, passed, weights)


@dataclass(frozen=True, eq=False)
class Track:
    """A well, with the model along it and its change at steps of one: logarithms, (3, n).

    `products`, (3, 3, 3), holds for each property the inner products of the log, the model and the change, in the
    band in which wells are scored. So the correlation at any step needs no more.
    """

    well: WellView
    model: Array
    change: Array
    products: Array

    @property
    def match_products(self) -> list[list[list[float]] | None]:
        """`products` for each property, or None if no trusted measurement gives them."""
        return [each.tolist() if each[0, 0] > 1e-12 else None for each in self.products]


@dataclass(frozen=True, eq=False)
class Preview:
    """An update that waits for its step lengths.

    Attributes
    ----------
    number : int
    products : (4, 4) array
        Weighted inner products of the residual and of the traces that each property's update makes.
    views : list of View
        The layers of an image are the data, the current model, and the update of vp, of vs and of density.
    tracks : list of Track
    warnings : list of str
    """

    number: int
    products: Array
    views: list[View]
    tracks: list[Track]
    warnings: list[str]

    def misfit(self, steps: Steps) -> float:
        """Give the weighted RMS residual after some steps, as a share of that before them."""
        weights = np.r_[1, -np.array(steps)]
        return float(np.sqrt(max(weights @ self.products @ weights, 0) / max(self.products[0, 0], 1e-30)))

    @property
    def least_misfit(self) -> Steps:
        """The steps that fit the data best, with no damping. What the data do not feel stays at one."""
        curvature, slope = self.products[1:, 1:], self.products[0, 1:]
        beyond = np.linalg.lstsq(curvature, slope - curvature.sum(axis=1), rcond=1e-5)[0]
        vp, vs, rho = np.clip(1 + beyond, -LONGEST_STEP, LONGEST_STEP).round(2).tolist()
        return vp, vs, rho


def imaged_update(run: Run, columns: Array) -> tuple[Array, dict[str, list[Image]], tuple[Array, Array]]:
    """Give a `Preview`'s products, the layers of each mode's image at `columns`, and the model with its change."""
    proposal, solver, setup = run.proposal(), run.solver, run.setup
    state, parts = solver.refined(run.state, proposal.refinement), solver.by_property(proposal.update)
    with task(f"Imaging update {run.number}") as advance:
        linear, modes = solver.linearize(state)[0], setup.problem.physics.modes if len(columns) else ()
        products, sources = linear.products(parts), [(False, None), (True, None), *((True, part) for part in parts)]
        images: dict[str, list[Image]] = {mode: [] for mode in modes}
        for done, (modelled, logs) in enumerate(sources, 1):
            advance(done / (len(sources) + 1))
            for mode in modes:
                images[mode].append(image_of(setup.dataset, linear.trial, mode, columns, modelled, logs, True))
    before = linear.trial.model.logs
    return products, images, (before, solver.model(solver.accept(run.state, proposal)).logs - before)


def preview_of(run: Run) -> Preview:
    """Image the data, the model and each property's part of the next update."""
    cutter = Cutter(run.setup.plan.grid, Scene.of(run.setup, result_band(run.solver)[2]))
    cuts, places = cutter.sections(SECTIONS), cutter.places(GATHERS)
    products, images, pair = imaged_update(run, columns := imaged_columns(cuts, places))
    views = image_views(cutter, cuts, places, columns, images)
    return laid_out(run, run.setup, cutter, cuts, cutter.slices(SLICES), views, products, pair)


def laid_out(
    run: Run,
    setup: Setup,
    cutter: Cutter,
    cuts: Sequence[Cut],
    slices: Sequence[Cut],
    views: list[View],
    products: Array,
    pair: tuple[Array, Array],
) -> Preview:
    """Add the model and its change, the `pair`, to the `views` of the images, and follow them down the wells."""
    band = result_band(run.solver)
    views[len(cuts) : len(cuts)] = [View(cut.frame) for cut in slices]
    for index, cut in enumerate((*cuts, *slices)):
        views[index] = replace(views[index], logs=np.array([cut.take(logs) for logs in pair], np.float32))
    tracks = []
    for trace, shown in zip(setup.wells, cutter.scene.wells, strict=True):
        if shown.inside:
            well, (model, change) = WellView.of(shown, cutter.grid), (trace.take(logs) for logs in pair)
            match = _products(np.array([trace.logs, model, change]), trace.weights, cutter.grid.interval, band)
            tracks.append(Track(well, model[:, well.samples], change[:, well.samples], match))
    if cutter.grid.flat and not tracks:
        times, unknown = 1000 * cutter.grid.times[cutter.samples], np.full((3, len(cutter.samples)), np.nan)
        well = WellView("", False, (True, True, True), cutter.samples, times, unknown, np.zeros(unknown.shape, bool))
        model, change = (logs[:, 0, cutter.samples] for logs in pair)
        tracks.append(Track(well, model, change, np.zeros((3, 3, 3))))
    return Preview(run.number, products, views, tracks, list(setup.warnings))


def save_preview(path: Path, preview: Preview) -> None:
    """Write a preview, whole or not at all."""
    save_tree(path, preview, PREVIEW_FORMAT)


def load_preview(path: Path) -> Preview | None:
    """Read a preview. One that is missing, damaged or in another format gives None, and is worked out again."""
    return load_tree(path, (Preview, Track, View, WellView, Frame, Mark, Axis), PREVIEW_FORMAT)
