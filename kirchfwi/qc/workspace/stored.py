"""A finished run as the workspace reads it: its summary, its sections, and `workspace.npz`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.mapped import MappedSection
from kirchfwi.products.summary import SUMMARY_FORMAT
from kirchfwi.qc.content.cuts import Cut, Cutter
from kirchfwi.qc.content.scene import Scene, ShownWell
from kirchfwi.qc.content.storage import load_tree, save_tree

WORKSPACE_FORMAT, WORKSPACE_FILE = 1, "workspace.npz"
# No cut of more columns than this is sent whole. It leaves room to zoom on any screen.
MOST_COLUMNS = 3000


def save_scene(path: Path, scene: Scene) -> None:
    """Write what the workspace needs beside a run's sections and summary."""
    save_tree(path, scene, WORKSPACE_FORMAT)


def _summary(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path.parent} holds no finished inversion: run `kirchfwi invert JOB --out {path.parent}`")
    try:
        summary = dict(json.loads(path.read_text(encoding="utf-8")))
        newer = summary["format"] > SUMMARY_FORMAT
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged: restore it, or invert the job again with --overwrite") from None
    if newer:
        raise InputError(f"{path} was written by a newer kirchfwi: upgrade to open it")
    return summary


def _grid(summary: dict[str, Any], section: MappedSection) -> Grid:
    """Place the columns. A cube is regular, so three of its corners spare a reading of the whole file."""
    table = summary["grid"]
    lines, places = table["lines"], table["columns"]
    if lines == 1:
        positions = section.points(np.arange(places))[None]
    else:
        origin, along, across = section.points(np.array([0, places - 1, (lines - 1) * places]))
        positions = np.linspace(origin, along, places) + np.linspace(0, across - origin, lines)[:, None]
    spacing = table["spacing_m"], table["line_spacing_m"] or table["spacing_m"]
    numbers = {
        "inline": np.repeat(section.numbers("inline", places * np.arange(lines)), places),
        "crossline": np.tile(section.numbers("crossline", np.arange(places)), lines),
    }
    interval, samples = table["interval_ms"] / 1000, section.values.shape[1]
    return Grid(summary["map_unit_m"] * positions, spacing, interval, samples, numbers)


class StoredRun:
    """A finished inversion's folder. It is only read, and is not locked.

    `rebuild` makes the scene of a folder that has none, from its summary and its grid, and may raise an InputError.

    Attributes
    ----------
    path : Path
    summary : dict
    cutter : Cutter
    notes : list of str
        What the folder cannot show, and why.
    """

    def __init__(self, path: Path, rebuild: Callable[[dict[str, Any], Grid], Scene]) -> None:
        self.path, self.summary, self.notes = path, _summary(path / "summary.json"), []
        self._written = (path / "summary.json").stat().st_mtime_ns
        section = MappedSection(path / "vp.sgy", self.summary["grid"]["lines"] * self.summary["grid"]["columns"])
        grid = _grid(self.summary, section)
        if (scene := load_tree(path / WORKSPACE_FILE, (Scene, ShownWell), WORKSPACE_FORMAT)) is None:
            lacking = f"This folder has no {WORKSPACE_FILE} that can be read"
            try:
                scene = rebuild(self.summary, grid)
                self.notes += [f"{lacking}, so its wells come from the job's files, moved by the tie's shift alone."]
            except InputError as error:
                scene = Scene(np.arange(grid.samples))
                self.notes += [f"{lacking}, and its wells and horizons cannot be shown: {error}"]
        self.cutter = Cutter(grid, scene, MOST_COLUMNS)

    def has(self, name: str) -> bool:
        """Say whether the run wrote a section."""
        return (self.path / f"{name}.sgy").is_file()

    def read(self, name: str, cut: Cut) -> Array:
        """Read a section on a cut, and no more of it. A cut between samples is interpolated, and NaN off the survey."""
        summary = self.path / "summary.json"
        if not summary.is_file() or summary.stat().st_mtime_ns != self._written:
            raise InputError(f"the run in {self.path} has changed since it was opened: start `kirchfwi view` again")
        section = MappedSection(self.path / f"{name}.sgy", self.cutter.grid.columns)
        values, live = section.values, section.live(cut.columns)
        if not cut.frame.aspect:
            return np.where(live, values[cut.columns[:, 0]][:, cut.samples].astype(float), np.nan)
        last = values.shape[1] - 1
        above = np.clip(cut.samples, 0, last).astype(int)
        found = values[cut.columns, above].astype(float)
        if (beyond := cut.samples - above).any():
            found += beyond * (values[cut.columns, np.minimum(above + 1, last)] - found)
        return np.where(live & (cut.samples >= 0) & (cut.samples <= last), found, np.nan)
