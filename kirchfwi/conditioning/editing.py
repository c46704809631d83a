"""Finding and mending bad samples, and putting traces on a common time axis."""

import numpy as np
from scipy import sparse

from kirchfwi.arrays import Array

LONGEST_GAP = 6  # samples that can be filled in reliably
SPIKE = 6  # times anything else within REACH samples
REACH = 12
FAINTEST = 0.01  # of the peak of its trace, for a spike to matter
MOST_CLIPPED = 0.1  # of a trace
ORDER = 10  # of the prediction filter that fills gaps


def mend(traces: Array, ceiling: float = np.inf, thorough: bool = True) -> list[tuple[int, str]]:
    """Mend `traces` (traces, samples) in place, or zero those beyond mending. List each fault with its row.

    A trace that passes `ceiling` even without its spikes is dropped. Unless `thorough`, only samples that are not
    finite are mended. What happens to a trace never depends on the others that are given with it.
    """
    faults: list[tuple[int, str]] = []
    sizes = np.abs(traces)
    peaks = sizes.max(axis=1)
    faults += [(row, "dead: all samples are zero") for row in np.flatnonzero(peaks == 0).tolist()]
    gaps = {row: ~np.isfinite(traces[row]) for row in np.flatnonzero(~np.isfinite(peaks)).tolist()}
    for row, gap in gaps.items():
        traces[row, gap] = sizes[row, gap] = 0
        peaks[row] = sizes[row].max()
    spikes = _spikes(traces, sizes, peaks) if thorough else {}
    for row in sorted(gaps.keys() | spikes.keys()):
        trace, none = traces[row], np.zeros(traces.shape[1], bool)
        gap, spike = gaps.get(row, none), spikes.get(row, none)
        what = " and ".join(
            name for name, rows in (("NaN or infinite samples", gaps), ("spikes", spikes)) if row in rows
        )
        # Gaps that reach an end of the trace are mutes, and stay zero.
        inner = gap & ~np.logical_and.accumulate(gap) & ~np.logical_and.accumulate(gap[::-1])[::-1]
        trace[spike] = 0
        if _longest_run(inner) > LONGEST_GAP or (inner | spike).mean() > MOST_CLIPPED or not trace.any():
            trace[:] = 0
            faults.append((row, f"dropped: {what}"))
        else:
            limit = min(2 * float(np.abs(trace).max()), 3e38)
            trace[inner | spike] = np.clip(_predict(trace, inner | spike), -limit, limit)
            faults.append((row, f"mended: {what}"))
        sizes[row] = np.abs(trace)
        peaks[row] = sizes[row].max()
    if thorough:
        for row in np.flatnonzero(peaks > ceiling).tolist():
            traces[row] = peaks[row] = 0
            faults.append((row, "dropped: far stronger than the rest of the file"))
        for row in np.flatnonzero((peaks > 0) & (np.count_nonzero(sizes == peaks[:, None], axis=1) >= 3)).tolist():
            if fault := _declip(traces[row]):
                faults.append((row, fault))
    return [(int(row), fault) for row, fault in faults]


def _longest_run(flags: Array) -> int:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def _coarse(trace: Array) -> bool:
    """Tell whether a trace is only a few counts high, so that lone and repeated values are mere rounding."""
    return bool(np.abs(trace).max() < 100 and (trace == np.rint(trace)).all())


def _spikes(traces: Array, sizes: Array, peaks: Array) -> dict[int, Array]:
    """Find bursts of up to three samples that tower over their surroundings, as no band-limited wave can."""
    if traces.shape[1] <= 2 * REACH:
        return {}
    padded = np.zeros((len(sizes), sizes.shape[1] + 2 * REACH), np.float32)
    padded[:, REACH:-REACH] = sizes
    with np.errstate(over="ignore"):
        # A quick sieve first: the samples three and four places away on either side.
        pairs = np.maximum(padded[:, REACH - 4 : 4 - REACH - 1], padded[:, REACH - 3 : 4 - REACH])
        around = np.maximum(pairs[:, :-7], pairs[:, 7:])
        np.maximum(around, (FAINTEST / SPIKE * peaks)[:, None], out=around)
        rows, places = np.divmod(np.flatnonzero(sizes > SPIKE * around), sizes.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * REACH + 1, axis=1)[rows, places]
    # At an end of the trace, the flank of a wave that is cut short also looks like a spike.
    ends = (places < 5) | (places >= traces.shape[1] - 5)
    tall = windows > (sizes[rows, places] / np.where(ends, 5 * SPIKE, SPIKE))[:, None]
    span = 2 * REACH + 1 - tall.argmax(axis=1) - tall[:, ::-1].argmax(axis=1)
    towering = np.count_nonzero(windows > sizes[rows, places, None] / 100, axis=1) <= 4
    spiky = np.where(ends, span == 1, (span <= 3) | towering)
    found: dict[int, Array] = {}
    for row, place in zip(rows[spiky], places[spiky], strict=True):
        found.setdefault(row, np.zeros(traces.shape[1], bool))[place] = True
    for row in found:  # A large spike hides the smaller ones.
        rest = np.where(found[row], 0, sizes[row : row + 1])
        if 0 < rest.max() < 0.1 * peaks[row]:
            found[row] |= _spikes(traces[row : row + 1], rest, rest.max(axis=1)).get(0, False)
    return {row: flags for row, flags in found.items() if not _coarse(traces[row])}


def _declip(trace: Array) -> str | None:
    level = float(np.abs(trace).max())
    clipped = np.abs(trace) >= level * (1 - 1e-2 * (level == 128) - 1e-4)  # Integers reach one further below zero.
    if np.ptp(trace.astype(float)) == 0:
        trace[:] = 0
        return "dead: all samples are the same"
    if _coarse(trace) or not (clipped[1:] & (trace[1:] == trace[:-1])).any():
        return None
    if clipped.mean() > MOST_CLIPPED:
        trace[:] = 0
        return "dropped: clipped"
    signs = np.sign(trace[clipped])
    trace[clipped] = signs * np.clip(signs * _predict(trace, clipped), level, min(4 * level, 3e38))
    return "mended: clipped"


def _predict(trace: Array, unknown: Array) -> Array:
    """Give the values of the `unknown` samples that make the trace most predictable.

    This is the method of Janssen, Veldhuis and Vries, "Adaptive interpolation of discrete-time signals that can be
    modeled as autoregressive processes".
    """
    places = np.flatnonzero(unknown)
    if not 0 < len(places) <= 500 or len(trace) < 4 * ORDER:
        return np.interp(places, np.flatnonzero(~unknown), trace[~unknown])
    known = np.where(unknown, 0, trace).astype(float)
    windows = np.lib.stride_tricks.sliding_window_view(known, ORDER + 1)
    whole = windows[np.convolve(unknown, np.ones(ORDER + 1), "valid") == 0]
    covariance = whole.T @ whole
    if not covariance.any():
        return trace[places]
    covariance += covariance[::-1, ::-1] + 1e-6 * covariance.trace() / ORDER * np.eye(ORDER + 1)
    error_filter = np.linalg.solve(covariance, np.eye(ORDER + 1)[0])
    kernel = np.correlate(error_filter, error_filter, "full") / error_filter[0] ** 2
    normal = np.append(kernel[ORDER:], 0)[np.minimum(np.abs(places[:, None] - places), ORDER + 1)]
    return np.linalg.solve(normal + 1e-9 * np.eye(len(places)), -np.convolve(known, kernel, "same")[places])


def retime(traces: Array, start: float, step: float, interval: float, samples: int, hold: bool = False) -> Array:
    """Resample traces that begin at `start` with interval `step` onto `samples` from time zero. Times are in s.

    `interval` is no longer than `step`. Outside the recording the result is zero, or the nearest sample if `hold`.
    """
    count = traces.shape[1]
    places = (interval * np.arange(samples) - start) / step
    inside = hold | ((places > -1e-3) & (places < count - 1 + 1e-3))
    if np.abs(places - np.rint(places)).max() < 1e-3:
        if samples == count and abs(places[0]) < 1e-3:
            return traces
        return traces[:, np.clip(np.rint(places), 0, count - 1).astype(int)] * inside
    taps = np.floor(places)[:, None] + np.arange(-7, 9)
    apart = taps - places[:, None]
    weights = np.sinc(apart) * np.i0(6 * np.sqrt(1 - (apart / 8) ** 2))
    weights *= (inside / weights.sum(axis=1))[:, None]
    entries = (weights.ravel().astype(np.float32), np.clip(taps, 0, count - 1).astype(int).ravel())
    return (sparse.csr_array((*entries, 16 * np.arange(samples + 1)), shape=(samples, count)) @ traces.T).T
