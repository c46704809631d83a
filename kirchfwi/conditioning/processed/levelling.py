"""Tell from the samples whether traces were balanced, or given automatic gain control (AGC)."""

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.survey.records import Records, TraceSource

LEAST_TRACES = 24
# Nepers. Balanced traces differ by less than this, which allows for a window whose ends are not known exactly.
EQUAL = 0.02
# For windows of so many s, the spread of their levels in nepers that AGC stays below. On six simulated and real
# surveys, AGC of up to 500 ms gave at most 0.40 in the first, and no gain in time gave less than 0.77.
AGC_SPREADS = {0.5: 0.45, 1.0: 0.37}
FIRST_ARRIVALS = 2000.0  # m/s


def _running(values: Array) -> Array:
    return np.cumsum(np.pad(values, [(0, 0), (1, 0)]), axis=1)


def _evenest_window(sums: Array) -> tuple[int, int, float]:
    """Find the window over which running `sums` differ least between traces: its ends, and the spread of their logs."""
    samples = sums.shape[1] - 1
    starts = ends = np.linspace(0, samples, 21).astype(int)
    for step in (samples / 100, samples / 500, 0):
        first, last = (part.ravel() for part in np.meshgrid(starts, ends))
        first, last = first[last - first > samples / 6], last[last - first > samples / 6]
        totals = sums[:, last] - sums[:, first]
        spreads = np.where(totals.min(axis=0) > 0, np.log(totals + 1e-300).std(axis=0), np.inf)
        best = spreads.argmin()
        starts, ends = (
            np.rint(at[best] + step * np.arange(-5, 6)).clip(0, samples).astype(int) for at in (first, last)
        )
    return first[best], last[best], float(spreads[best])


def _is_balanced(traces: Array) -> str | None:
    sizes = np.abs(traces[traces.any(axis=1)])
    if len(sizes) < LEAST_TRACES or sizes.shape[1] < 40:
        return None
    sizes /= sizes.max()
    peaks = np.log(np.percentile(sizes.max(axis=1), [5, 95]))
    for name, power in (("RMS", 2), ("mean amplitude", 1)):
        sums = _running(sizes[:: 1 + len(sizes) // 200] ** power)
        start, end, spread = _evenest_window(sums)
        halves = np.log(np.diff(sums[:, [start, (start + end) // 2, end]]) + 1e-30)
        # Long windows of steady noise are alike too, but then so are their halves.
        if spread < min(power * EQUAL, 0.15 * np.diff(halves).std()):
            return name
    varied = np.log(np.sum(sizes**2, axis=1)).std() > EQUAL
    return "peak" if varied and peaks[1] - peaks[0] < 0.005 else None


def balanced_by(records: Records) -> str | None:
    """Name the measure in which all traces of a component, or all stations' vectors, are equal; or give None."""
    traces = records.traces.astype(float)
    vectors = [np.sqrt(np.sum(traces**2, axis=0))] if len(traces) > 1 else []
    return next(filter(None, map(_is_balanced, [*traces, *vectors])), None)


def level_spread(records: Records, window: float) -> float:
    """Give how far the RMS in windows of `window` s varies, in nepers, once the first arrivals have come.

    It is the spread between traces at one time, which no gain in time can change, or 0.7 of the height of the
    strongest windows above the median if that is more. It is infinite if the records are too short or few to tell.
    """
    length = round(window / records.interval)
    starts = np.arange(0, records.samples - length, max(length // 8, 1))
    if not 4 < length < 0.55 * records.samples:
        return np.inf
    spreads, records = [], records.read(np.arange(0, len(records.geometry), 1 + len(records.geometry) // 320))
    for traces in records.traces.astype(float):
        sums = _running(traces**2)
        power, filled = sums[:, starts + length] - sums[:, starts], _running(traces != 0)
        arrived = starts * records.interval + 0.25 * window > records.geometry.offsets[:, None] / FIRST_ARRIVALS
        usable = arrived & (filled[:, starts + length] - filled[:, starts] > 0.8 * length) & (power > 0)
        levels = (0.5 * np.log(np.where(usable, power, np.nan)))[:, usable.sum(axis=0) >= LEAST_TRACES]
        if levels.size:
            across = np.median(np.diff(np.nanpercentile(levels, [20, 90], axis=0), axis=0))
            spreads += [across, 0.7 * np.diff(np.nanpercentile(levels, [50, 97]))[0]]
    return float(max(spreads, default=np.inf))


def holds_waves(source: TraceSource) -> bool:
    """Tell whether neighbouring traces are alike at some lag, as they are not if they hold only noise."""
    geometry = source.geometry
    rows = np.lexsort((*geometry.receivers.T, *geometry.sources.T))
    places = np.linspace(0, len(rows) - 2, 40).astype(int)
    first, second = (source.read(rows[places + step]).traces[0].astype(float) for step in (0, 1))
    lagged = fft.irfft(fft.rfft(first) * fft.rfft(second).conj())
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return bool(np.median(np.abs(lagged).max(axis=1) / np.maximum(norms, 1e-300)) > 0.33)
