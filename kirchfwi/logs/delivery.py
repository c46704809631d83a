"""A well as it is delivered: logs in depth, and where and how they hang."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError
from kirchfwi.logs.borehole import prepare_well
from kirchfwi.logs.trajectory import Checkshots, Deviation, Tops
from kirchfwi.logs.well import TieEdits, Well


@dataclass(frozen=True, eq=False)
class Borehole:
    """A well of a `Project`. All is in SI, and the keys of a job's `[[wells]]` mean the same.

    Parameters
    ----------
    logs : pandas.DataFrame, lasio.LASFile, mapping of arrays, or path
        Depth with sonic, shear and density logs. Curves and units are recognised as they are in files.
    x, y : float, optional
        The wellhead in m. A flat earth needs none.
    name : str, optional
    checkshots : (n, 2) array, optional
        Measured depth in m, and two-way time from the datum in s.
    deviation : (n, 3) array, optional
        Measured depth in m, and inclination and azimuth in degrees.
    tops : mapping, optional
        The measured depth in m of each name.
    kb : float, optional
        Height in m of the logs' depth reference above the seismic datum.
    blind : bool
        A blind well takes no part in the inversion, and only scores it.
    backus : float, optional
        Length in m of the Backus average.
    despike : bool
    edits : TieEdits
        An interpreter's word on the tie.
    curves, units : mapping, optional
        The name and the unit of "vp", "vs", "rho" or "depth", where the logs leave them in doubt.

    Examples
    --------
    >>> import kirchfwi
    >>> logs = {"depth": [500, 501, 502], "vp": [2500, 2510, 2600], "rho": [2200, 2210, 2300]}
    >>> kirchfwi.Borehole(logs, x=1200, y=0, name="A-1").position
    array([1200.,    0.])
    """

    logs: Any
    x: float | None = None
    y: float | None = None
    name: str = ""
    checkshots: Checkshots | Array | None = None
    deviation: Deviation | Array | None = None
    tops: Tops | Mapping[str, float] | None = None
    kb: float | None = None
    blind: bool = False
    backus: float | None = None
    despike: bool = True
    edits: TieEdits = TieEdits()
    curves: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None

    @property
    def position(self) -> Array | None:
        """The wellhead in m, if it is given."""
        return None if self.x is None or self.y is None else np.array([self.x, self.y], float)


def _rows(borehole: Borehole, key: str, width: int) -> Array:
    """Give the columns of a table that was given as an array, in order of depth."""
    rows = np.asarray(getattr(borehole, key), float)
    if rows.ndim != 2 or rows.shape[1] != width or not len(rows) or not np.isfinite(rows).all():
        raise InputError(f"`{key}` of the well {borehole.name} needs rows of {width} finite numbers")
    return rows[np.argsort(rows[:, 0])].T


def _height(borehole: Borehole, datum: float | None) -> tuple[float, list[str]]:
    """Give the height in m of the depth reference above the datum. A header states it above sea level."""
    stated = borehole.logs.kb_elevation
    if borehole.kb is not None or not stated:
        return borehole.kb or 0.0, []
    said = f"The header puts the depth reference {stated:.1f} m above sea level"
    if datum is None:
        return 0.0, [f"{said}. That was not used, since the datum's elevation is not known: give `kb_m` or `datum_m`."]
    return stated - datum, [f"{said}, so it stands {stated - datum:.1f} m above the datum (`kb_m`)."]


def in_time(borehole: Borehole, anywhere: Array, water_depth: float, datum: float | None = None) -> Well:
    """Convert a well to PP time. One with no position stands at `anywhere`.

    `datum` is the elevation of time zero in m above sea level, if that is known.
    """
    checkshots, deviation = borehole.checkshots, borehole.deviation
    if not isinstance(checkshots, Checkshots | None):
        depth, time = _rows(borehole, "checkshots", 2)
        checkshots = Checkshots(measured=depth, time=time)
    if not isinstance(deviation, Deviation | None):
        depth, *angles = _rows(borehole, "deviation", 3)
        deviation = Deviation(depth, *np.radians(angles))
    kb, notes = _height(borehole, datum)
    return prepare_well(
        replace(borehole.logs, notes=(*borehole.logs.notes, *notes)),
        anywhere if borehole.position is None else borehole.position,
        name=borehole.name,
        checkshots=checkshots,
        deviation=deviation,
        tops=borehole.tops,
        kb=kb,
        blind=borehole.blind,
        water_depth=water_depth,
        backus=borehole.backus,
        despike=borehole.despike,
    )
