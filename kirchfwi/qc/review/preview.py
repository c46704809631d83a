"""All that it takes to show any step lengths for an update. The operator is linear, so that needs no migration."""

import json
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.formats.atomic import replacing
from kirchfwi.inversion.loop import Steps
from kirchfwi.products.images import Image, image_of
from kirchfwi.progress import task
from kirchfwi.qc.content.cuts import Cutter, imaged_columns
from kirchfwi.qc.content.views import View, WellView, image_views
from kirchfwi.qc.drawing.plots import Axis, Frame, Mark
from kirchfwi.workflow.outcome import result_band
from kirchfwi.workflow.run import LONGEST_STEP, Run

PREVIEW_FORMAT, SUFFIX = 1, "-preview.npz"
SECTIONS, SLICES, GATHERS = 3, 5, 3


@dataclass(frozen=True, eq=False)
class Track:
    """A well, with the model along it and its change at steps of one: logarithms, (3, n)."""

    well: WellView
    model: Array
    change: Array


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


def preview_of(run: Run) -> Preview:
    """Image the data, the model and each property's part of the next update."""
    proposal, solver, setup = run.proposal(), run.solver, run.setup
    cutter, state = Cutter.of(setup), solver.refined(run.state, proposal.refinement)
    cuts, places = cutter.sections(SECTIONS), cutter.places(GATHERS)
    columns, parts = imaged_columns(cuts, places), solver.by_property(proposal.update)
    with task(f"Imaging update {run.number}") as advance:
        linear, modes = solver.linearize(state)[0], setup.problem.physics.modes
        products, sources = linear.products(parts), [(False, None), (True, None), *((True, part) for part in parts)]
        images: dict[str, list[Image]] = {mode: [] for mode in modes}
        for done, (modelled, logs) in enumerate(sources, 1):
            advance(done / (len(sources) + 1))
            for mode in modes:
                images[mode].append(image_of(setup.dataset, linear.trial, mode, columns, modelled, logs, True))

    before = linear.trial.model.logs
    pair = before, solver.model(solver.accept(run.state, proposal)).logs - before
    views, slices = image_views(cutter, cuts, places, columns, dict(images)), cutter.slices(SLICES)
    views[len(cuts) : len(cuts)] = [View(cut.frame) for cut in slices]
    for index, cut in enumerate(cuts + slices):
        views[index] = replace(views[index], logs=np.array([cut.take(logs) for logs in pair], np.float32))
    tracks = []
    for trace in cutter.wells:
        well = WellView.of(trace, cutter.grid, result_band(solver)[2])
        tracks.append(Track(well, *(trace.take(logs)[:, well.samples] for logs in pair)))
    if cutter.grid.flat and not tracks:
        times, unknown = 1000 * cutter.grid.times[cutter.samples], np.full((3, len(cutter.samples)), np.nan)
        well = WellView("", False, (True, True, True), cutter.samples, times, unknown)
        tracks.append(Track(well, *(logs[:, 0, cutter.samples] for logs in pair)))
    return Preview(run.number, products, views, tracks, list(setup.warnings))


_KINDS = {kind.__name__: kind for kind in (Preview, Track, View, WellView, Frame, Mark, Axis)}


def _packed(value: Any, arrays: dict[str, Any]) -> Any:
    """Turn a tree into what JSON holds, and move its arrays to `arrays`."""
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if is_dataclass(value):
        return {"kind": type(value).__name__} | {
            item.name: _packed(getattr(value, item.name), arrays) for item in fields(value)
        }
    if isinstance(value, dict):
        return {key: _packed(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_packed(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def save_preview(path: Path, preview: Preview) -> None:
    """Write a preview, whole or not at all."""
    arrays: dict[str, Any] = {}
    tree = json.dumps(_packed(preview, arrays))
    with replacing(path) as temporary:
        np.savez(temporary, format=PREVIEW_FORMAT, tree=tree, **arrays)


def load_preview(path: Path) -> Preview | None:
    """Read a preview. One that is missing, damaged or in another format gives None, and is worked out again."""
    try:
        with path.open("rb") as file, np.load(file) as stored:

            def unpacked(node: dict[str, Any]) -> Any:
                if "array" in node:
                    return stored[node["array"]]
                return _KINDS[node.pop("kind")](**node) if "kind" in node else node

            return json.loads(str(stored["tree"]), object_hook=unpacked) if stored["format"] == PREVIEW_FORMAT else None
    except (OSError, ValueError, KeyError, TypeError, BadZipFile, EOFError):
        return None
