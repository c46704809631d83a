"""What the shape of the beds means for a result: faults that the wells do not pass, and what is beyond the method."""

import numpy as np
from scipy.ndimage import gaussian_filter

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import NEAR, Structure
from kirchfwi.findings import Finding
from kirchfwi.kirchhoff.rays import depths

# Degrees. The operator is proved to a dip of 40°. Where lines of equal time tilt by the second in depth, the rays'
# angles are about that far from those of the column, which give the amplitudes.
STEEPEST, MOST_TILT = 45.0, 20.0
# The share of the samples that has to be beyond those for that to be named.
SOME = 0.02
SAMPLED = 2000  # columns


def _place(grid: Grid, columns: Array, flagged: Array, unit: float) -> tuple[str, tuple[float, float]]:
    """Say where most of the `flagged` samples of some `columns` lie, in words and as PP times in s."""
    rows, samples = np.nonzero(flagged)
    first, last = grid.points[columns[np.percentile(rows, [10, 90]).astype(int)]] / unit
    top, base = np.percentile(grid.times[samples], [5, 95]).tolist()
    ends = f"x = {first[0]:.0f}, y = {first[1]:.0f} and x = {last[0]:.0f}, y = {last[1]:.0f}"
    return f"mostly between {ends}, at {1e3 * top:.0f}-{1e3 * base:.0f} ms", (top, base)


def tilts(model: Model) -> Array:
    """Give the dip in degrees that a line of equal PP time has in depth, atan |∇z|, (columns, samples)."""
    grid, squares = model.grid, np.zeros(model.logs.shape[1:], np.float32)
    depth = depths(model).astype(np.float32).reshape(*grid.shape, -1)
    for axis, (count, spacing) in enumerate(zip(grid.shape, grid.spacing[::-1], strict=True)):
        if count > 1:
            slopes = np.gradient(gaussian_filter(depth, NEAR / spacing, axes=axis, mode="nearest"), spacing, axis=axis)
            squares += slopes.reshape(squares.shape) ** 2
    return np.degrees(np.arctan(np.sqrt(squares)))


def structure_findings(structure: Structure, model: Model, shots: bool, steep: bool, unit: float) -> list[Finding]:
    """Name broken beds, and for `shots` what is too steep. `steep` beds that break are in doubt, and gentle ones not.

    `unit` is the metres in a map unit.
    """
    grid, found = structure.grid, []
    columns = np.unique(np.linspace(0, grid.columns - 1, SAMPLED).astype(int))
    broken = np.zeros((len(columns), grid.samples), bool)
    if structure.breaks is not None:
        # At the top, where every column breaks, there is only the mute.
        broken = structure.breaks[columns] > 0.5
        shown = broken & ~broken.all(axis=0)
        if shown.any():
            where, times = _place(grid, columns, shown, unit)
            what = (
                f"The reflectors break off in {shown.mean():.0%} of the samples. The wells' beds and the prior's "
                "continuity stop there. Beyond, the low frequencies are a trend and what the data give"
            )
            found.append(
                Finding(
                    "structure",
                    where,
                    what + (", and steep beds may be out of place." if steep else "."),
                    "`horizons` or `velocities` under [background] carry the model across faults.",
                    {"broken_share": round(float(shown.mean()), 3)},
                    "doubtful" if steep else "sound",
                    times=times,
                )
            )
    if shots and not grid.flat:
        dips = np.degrees(structure.dips(np.exp(model.logs[0, columns]), columns)) * ~broken
        tilt = tilts(model)[columns]
        if (beyond := (dips > STEEPEST) | (tilt > MOST_TILT)).mean() > SOME:
            (where, times), most = _place(grid, columns, beyond, unit), np.percentile([dips, tilt], 99, axis=(1, 2))
            found.append(
                Finding(
                    "structure",
                    where,
                    f"Beds dip by up to {most[0]:.0f}°, and sideways changes of velocity tilt the time axis by up to "
                    f"{most[1]:.0f}°. Past {STEEPEST:.0f}° or {MOST_TILT:.0f}° the amplitudes of a time method are "
                    f"wrong, which is so in {beyond.mean():.0%} of the samples.",
                    "Invert gathers from a depth migration there.",
                    {"dip_deg": round(float(most[0])), "tilt_deg": round(float(most[1]))},
                    "doubtful",
                    times=times,
                )
            )
    return found
