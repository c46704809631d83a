"""How finely the Kirchhoff sum has to sample the map at each depth, and where it needs anti-aliasing.

    moveout = spacing · sin(dip) · (1/v↓ + 1/v↑)

is the change of traveltime from one column to the next, where the diffraction has that dip. Rock gets faster with
depth, the aperture's dips get gentler, and Q takes the top off the band. So the deep part of a cube, which holds most
of the work, can do with fewer columns than the shallow part.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.lattice import Thinning
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.compiled.kernel import CHUNK
from kirchfwi.kirchhoff.leg_tables import chunk_count, vertical_arrivals
from kirchfwi.kirchhoff.physics import Limits, Physics
from kirchfwi.kirchhoff.shaping import absorption

# Anti-aliasing starts where the moveout over one spacing is this many periods of the top frequency. Below
# that, nothing in the band folds onto a flat reflector.
ALIAS_ONSET = 2 / 3
# A thinned sum does without if it would start only this far through the dip taper. The records of dipping beds then
# change by up to 7% (tests/kirchhoff/test_thinning.py). At 0.4 they change by 2%, and the sum is half as long again.
THROUGH = 0.3
# Cycles that the steepest bed may make from one row of nodes to the next, at the top frequency.
CYCLES = 0.45
# The band ends at this share of its peak, as that of a `Wavelet` does.
FAINT = 0.03
THINNINGS = [Thinning(stride, chequered) for stride in (1, 2, 4) for chequered in (False, True)]


class Span(NamedTuple):
    """Some of the kernel's `chunks` of samples that are summed alike."""

    chunks: range
    thinning: Thinning
    antialias: bool

    @property
    def samples(self) -> slice:
        """Those of the chunks."""
        return slice(CHUNK * self.chunks.start, CHUNK * self.chunks.stop)


def alias_spacing(grid: Grid, limits: Limits) -> float:
    """Give the distance in m that is anti-aliased for."""
    return float(max(grid.spacing[: 1 + grid.cube]) if isinstance(limits.antialias, bool) else limits.antialias)


def _top_frequencies(mean: Model, physics: Physics, mode: str) -> Array:
    """Give the top of the band in Hz that Q leaves of the vertical reflection from each sample."""
    frequencies = np.linspace(0, physics.top_frequency, 128)
    losses = np.exp(-np.pi * np.outer(absorption(mean, physics, mode, vertical_arrivals(mean, mode)), frequencies))
    sizes = np.abs([pulse.spectrum(frequencies) for pulse in physics.pulses])[:, None] * losses
    return np.max(frequencies * (sizes >= FAINT * sizes.max(axis=-1, keepdims=True)), axis=(0, 2))


def choose_spans(
    mean: Model, grid: Grid, physics: Physics, mode: str, limits: Limits, dips: tuple[Array, Array], slowness: Array
) -> list[Span]:
    """Cut a mode's samples into spans, for the flat earth `mean`.

    For each sample, `dips` are where the taper starts and ends in radians, and `slowness` is the legs' sum in s/m.
    """
    chunks, spacing = range(chunk_count(grid.samples)), alias_spacing(grid, limits)
    if not (limits.thinned and grid.cube):
        # Anti-aliasing is left out when even the middle of the dip taper does not need it.
        periods = np.median(np.sin(0.5 * (dips[0] + dips[1])) * slowness) * spacing * physics.top_frequency
        return [Span(chunks, Thinning(), bool(limits.antialias and periods > ALIAS_ONSET))]
    cycles = slowness * _top_frequencies(mean, physics, mode)
    unaliased = ALIAS_ONSET / (cycles * np.sin(dips[0] + THROUGH * (dips[1] - dips[0])) + 1e-9)
    widest = np.minimum(unaliased, CYCLES / (cycles * np.sin(dips[0]) + 1e-9))

    def kind(chunk: int) -> tuple[Thinning, bool]:
        samples = slice(CHUNK * chunk, CHUNK * (chunk + 1))
        if limits.antialias and np.median(unaliased[samples]) < spacing:
            return Thinning(), True
        return max(
            (each for each in THINNINGS if each.spacing(grid) <= np.median(widest[samples])), default=Thinning()
        ), False

    runs = ((alike, list(run)) for alike, run in groupby(chunks, kind))
    return [Span(range(run[0], run[-1] + 1), *alike) for alike, run in runs]
