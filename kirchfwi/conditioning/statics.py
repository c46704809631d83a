"""Where the stations stand against the datum: static shifts on land, and depths at sea."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.elevations import Elevations
from kirchfwi.survey.geometry import Geometry

# Hz: nothing passes below the first or above the last, and all passes between the middle two.
Band = tuple[float, float, float, float]


def datum_statics(geometry: Geometry, elevations: Elevations, datum: float, velocity: float) -> Array:
    """Give the shift in s that moves both stations of each trace to the elevation `datum` m. Positive is later.

    The ground below the shots has the replacement `velocity` in m/s. The time through the weathering above them is
    the uphole time, which each receiver takes from the holes nearest to it.
    """
    shifts = (2 * datum - elevations.source + elevations.shot_depth - elevations.receiver) / velocity
    timed = np.flatnonzero((elevations.uphole > 0) & (elevations.shot_depth > 0))
    if len(timed):
        holes = timed[np.unique(geometry.shots[timed], return_index=True)[1]]
        weathering = elevations.uphole[holes] - elevations.shot_depth[holes] / velocity

        def delay_at(positions: Array) -> Array:
            distances, nearest = KDTree(geometry.sources[holes]).query(positions, [1, 2][: len(holes)])
            return np.average(weathering[nearest], axis=1, weights=1 / (distances + 1e-3))

        # A shot at the surface sends its wave down through the weathering too.
        shifts = shifts - delay_at(geometry.receivers) - (elevations.shot_depth <= 0) * delay_at(geometry.sources)
    return shifts


def marine_depths(elevations: Elevations, water: Array, seabed: bool) -> tuple[Array, Array]:
    """Give the depth in m of each source and receiver below sea level, in `water` m of water at the receivers."""
    # Some headers give a gun's depth as an elevation; others put the seabed's elevation there.
    afloat = (elevations.source < 0) & (-elevations.source < 0.5 * np.maximum(elevations.source_water, water))
    sources = np.where(elevations.shot_depth > 0, elevations.shot_depth, -elevations.source * afloat)
    return sources, water if seabed else np.minimum(np.abs(elevations.receiver), water)


def band_response(band: Band, frequencies: Array) -> Array:
    """Give the gain of a zero-phase band-pass at `frequencies` in Hz."""
    low = ramp(frequencies, band[0], band[1]) if band[1] > band[0] else frequencies >= band[0]
    return np.asarray(
        low * (ramp(frequencies, band[3], band[2]) if band[3] > band[2] else frequencies <= band[2]), float
    )


def shift_traces(
    traces: Array,
    interval: float,
    shifts: Array,
    band: Band | None = None,
    filters: Callable[[int], Array] | None = None,
) -> Array:
    """Delay traces (n, samples) by `shifts` (n,) s, exactly at every frequency, and band-pass them.

    `filters` gives each trace a further spectrum, for the length of a transform.
    """
    samples = traces.shape[-1]
    shifts = np.clip(shifts, -samples * interval, samples * interval)
    padding = int(np.abs(shifts).max(initial=0) / interval) + (32 if band is None and filters is None else samples // 2)
    length = fft.next_fast_len(samples + padding, real=True)
    frequencies = fft.rfftfreq(length, interval)
    distinct, which = np.unique(shifts, return_inverse=True)
    phases = np.outer(distinct, -2 * np.pi * frequencies).astype(np.float32)
    factors = np.cos(phases) + 1j * np.sin(phases)
    if band is not None:
        factors *= band_response(band, frequencies)
        if band[0] > 0:  # A bias would otherwise ring from both ends of the trace.
            traces = traces - traces.mean(axis=-1, keepdims=True)
    spectra = fft.rfft(traces, length) * factors[which]
    return fft.irfft(spectra * filters(length) if filters else spectra, length)[:, :samples]
