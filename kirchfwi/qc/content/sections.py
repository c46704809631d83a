"""A section or a map as an interpreter wants it: in time or in depth, under its horizons, wells and tops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.kirchhoff.rays import accumulate
from kirchfwi.qc.content.cuts import Cut, Cutter
from kirchfwi.qc.content.scene import ShownWell
from kirchfwi.qc.drawing.colours import INK, VEIL, Scale
from kirchfwi.qc.drawing.plots import Axis, Curve, Frame, Label, Mark, Overlay, Pen, Plot, shortened

# A well's log on the samples of the grid, in the units of a picture, or None if it has none to show there.
AlongWell = Callable[[ShownWell], Array | None]
# As shares of a section's side: half the width of a well's strip, and the least room between the names of two tops.
STRIP, APART = 0.009, 0.028
# m/s. It only sets the axis of a line that lies wholly outside the survey.
ANY_VP = 2500.0
HORIZON, EDGE, TOP = Pen("", INK, 1.1), Pen("", INK, 0.8), Pen("", INK, 1.6)


@dataclass(frozen=True)
class Layer:
    """Something to draw: its values on a cut, the maker of their scale, and what a well's strip shows of it.

    It shares its scale with the layer whose key is `scaled_like`.
    """

    title: str
    values_on: Callable[[Cut], Array]
    scale: Callable[..., Scale]
    along: AlongWell | None = None
    scaled_like: str = ""


@dataclass(frozen=True, eq=False)
class Drawing:
    """Draws on one cut: in time, or with `depths` (across, samples of the grid) in m, in depth.

    The section and its horizons go to depth by the result's own vp, and a well by its own depths.
    """

    cutter: Cutter
    cut: Cut
    depths: Array | None = None
    horizons: bool = True

    @classmethod
    def in_depth(cls, cutter: Cutter, cut: Cut, vp: Array) -> "Drawing":
        """Draw a section in depth, z = ∫ vp dτ / 2, from its `vp` (across, samples of the grid) in m/s."""
        live = np.isfinite(vp.sum(axis=1))
        vp = np.where(live[:, None], vp, vp[live].mean(axis=0) if live.any() else ANY_VP)
        return cls(cutter, cut, accumulate(0.5 * cutter.grid.interval * vp))

    @property
    def frame(self) -> Frame:
        """That of the cut, in depth if need be."""
        frame = self.cut.frame
        if self.depths is None:
            return frame
        # Round ends stay the same from one line to the next, and so does the zoom.
        top, base = self.depths[:, self.cutter.samples[[0, -1]]].T / 100
        down = Axis("Depth (m)", 100 * float(np.floor(top.min())), 100 * float(np.ceil(base.max())))
        marks = [replace(mark, down=self.down_well(self._well(mark), mark.down)) for mark in frame.marks]
        return replace(frame, down=down, marks=marks)

    def converted(self, values: Array, nearest: bool = False) -> Array:
        """Take values on the cut to the frame's vertical axis. Classes take the `nearest` value."""
        if self.depths is None:
            return values
        levels, rows = self.frame.down.centres(min(2 * values.shape[1], 1600)), np.arange(values.shape[1])
        places = np.array(
            [np.interp(levels, column, rows, np.nan, np.nan) for column in self.depths[:, self.cutter.samples]]
        )
        places = places.round() if nearest else places
        return np.array([np.interp(at, rows, column) for at, column in zip(places, values, strict=True)])

    def veil(self, hidden: Array, opacity: float) -> Overlay:
        """Pale the samples of the cut that are `hidden`."""
        frame, values = self.frame, self.converted(hidden * 1.0, nearest=True)
        return Overlay("", frame.across, frame.down, np.where(values > 0.5, 1.0, np.nan), VEIL, opacity)

    def plot(
        self,
        title: str,
        values: Array,
        scale: Scale,
        along: AlongWell | None = None,
        veils: Sequence[Overlay] = (),
        named: bool = True,
    ) -> Plot:
        """Draw `values` on the cut. Horizons and tops are `named`, unless a plot beside this one does that."""
        frame, values = self.frame, self.converted(self.cutter.masked(values, self.cut.columns), bool(scale.names))
        if frame.aspect:
            return Plot(title, frame, values, scale, overlays=veils)
        curves, labels = self._horizons(frame) if self.horizons else ([], [])
        overlays = list(veils)
        for mark in frame.marks:
            log = along(self._well(mark)) if along else None
            if log is not None and np.isfinite(log).any():
                strip, edges = self._strip(frame, mark, log, scale)
                overlays.append(strip)
                curves += edges
            ticks, names = self._tops(frame, mark)
            curves, labels = curves + ticks, labels + names
        return Plot(title, frame, values, scale, curves=curves, labels=labels * named, overlays=overlays)

    def _well(self, mark: Mark) -> ShownWell:
        return next(well for well in self.cutter.wells if well.name == mark.name)

    def down_well(self, well: ShownWell, times: Array) -> Array:
        """Place times in ms along a well on the vertical axis."""
        return times if self.depths is None else np.interp(times, 1000 * self.cutter.grid.times, well.depth)

    def _horizons(self, frame: Frame) -> tuple[list[Curve], list[Label]]:
        curves, labels, grid = [], [], self.cutter.grid
        across = frame.across.centres(len(self.cut.columns))
        for name, surface in self.cutter.scene.horizons.items():
            times = surface[self.cut.columns[:, 0]]
            down = 1000 * times
            if self.depths is not None:
                down = np.array([np.interp(at, grid.times, row) for at, row in zip(times, self.depths, strict=True)])
            shown = (1000 * times >= self.cutter.time.first) & (1000 * times <= self.cutter.time.last)
            if shown.any():
                first = int(shown.argmax())
                curves.append(Curve(across, np.where(shown, down, np.nan), HORIZON))
                labels.append(Label(shortened(name, 24), float(across[first]), float(down[first]), level="bottom"))
        return curves, labels

    def _strip(self, frame: Frame, mark: Mark, log: Array, scale: Scale) -> tuple[Overlay, list[Curve]]:
        """Paint a log along its borehole, in the section's colours. What was not trusted is left open."""
        well, half = self._well(mark), STRIP * abs(frame.across.last - frame.across.first)
        levels = frame.down.centres(2 * len(self.cutter.samples))
        drilled = slice(well.logged[-1] + 1)
        down = self.down_well(well, 1000 * self.cutter.grid.times)[drilled]
        places = np.interp(levels, down, np.arange(len(down)), np.nan, np.nan)
        values = np.interp(places.round() if scale.names else places, np.arange(len(log)), log)
        middle = np.interp(levels, mark.down, mark.across)
        across = np.arange(middle.min() - 0.875 * half, middle.max() + half, half / 4)
        painted = np.where(np.abs(across[:, None] - middle) <= half, values, np.nan)
        middle, bare = np.where(np.isnan(places), np.nan, middle), np.isnan(values)
        edges = [Curve(np.where(bare, np.nan, middle + side), levels, EDGE) for side in (-half, half)]
        edges.append(Curve(np.where(bare, middle, np.nan), levels, replace(EDGE, dashed=True)))
        return Overlay(mark.name, Axis.around("", across), frame.down, painted, scale), edges

    def _tops(self, frame: Frame, mark: Mark) -> tuple[list[Curve], list[Label]]:
        well, half = self._well(mark), 1.8 * STRIP * (frame.across.last - frame.across.first)
        points, labels, written = [], [], -np.inf
        for name, time in sorted(well.tops.items(), key=lambda top: top[1]):
            if self.cutter.time.first <= 1000 * time <= self.cutter.time.last:
                down = float(self.down_well(well, np.array(1000 * time)))
                across = float(np.interp(down, mark.down, mark.across))
                points += [(across - half, down), (across + half, down), (np.nan, np.nan)]
                if down > written + APART * (frame.down.last - frame.down.first):
                    labels.append(Label(shortened(name, 20), across + half, written := down))
        across_tops, down_tops = np.reshape(points, (-1, 2)).T
        return ([Curve(across_tops, down_tops, TOP)] if points else []), labels
