"""Anisotropy as the ties show it: gathers that stay bent against their synthetics, once the wells are in place."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.findings import Finding
from kirchfwi.logs.borehole import on_grid
from kirchfwi.progress import log
from kirchfwi.tie.data import WellData
from kirchfwi.tie.results import ChannelTie, Tie, WellTie
from kirchfwi.velocity.anisotropy import ThomsenProfile, TiedGather, WellMoveout, estimate_thomsen

# RMS moveout in periods. Below the first it may be noise: isotropic test surveys have up to 0.01. Below the second,
# another step would change nothing.
SIGNIFICANT, SETTLED = 0.02, 0.004
# With anisotropy the wells must explain this many times as much of the seismic, or else it has another cause.
WORTHWHILE = 1.05
MOST_STEPS = 5


def _gather(channel: ChannelTie, first: int, samples: int) -> TiedGather:
    pad = [(0, 0), (first, samples - first - channel.observed.shape[1])]
    parts = channel.observed, channel.synthetic, np.isfinite(channel.observed) * channel.weights
    return TiedGather(channel.mode, np.radians(channel.angles), *(np.pad(np.nan_to_num(part), pad) for part in parts))


def _moveout(data: WellData, tie: WellTie) -> WellMoveout:
    grid, well, times = data.grid, tie.well, data.grid.times
    model = Model(grid, on_grid(well, grid.interval, grid.samples)[:, None].astype(np.float32), data.thomsen)
    known = well.weights(times)[:2] * ((times >= well.logged[0]) & (times <= well.logged[1]))
    first = round(tie.times[0] / grid.interval)
    gathers = [
        _gather(channel, first, grid.samples) for channel in tie.channels.values() if channel.mode in ("pp", "ps")
    ]
    return WellMoveout(model, np.where(times < well.seabed, 1, known), gathers, data.depths)


def _step(seen: Sequence[WellData], tie: Tie, period: float) -> ThomsenProfile | None:
    data = {part.well.name: part for part in seen}
    wells = [_moveout(data[each.name], each) for each in tie.ties if each.used and each.tied and not each.steep]
    return estimate_thomsen(wells, period) if any(well.gathers for well in wells) else None


def fit_anisotropy(
    seen: Sequence[WellData], tie: Tie, retie: Callable[[list[WellData]], Tie], period: float
) -> Array | None:
    """Find δ and ε, as `Model.thomsen`, and the tie in turn. Give None where the `tie` needs no change to them.

    `retie` ties the wells again with one wavelet for all angles, since one for each would take up their moveout.
    `period` is the wavelet's, in s.
    """
    best = tie if tie.matching is None else retie(list(seen))
    needed, found = WORTHWHILE if seen[0].thomsen is None else 1.0, None
    for _ in range(MOST_STEPS):
        step = _step(seen, best, period)
        if step is None or step.moveout < period * (SIGNIFICANT if seen[0].thomsen is None else SETTLED):
            break
        seen = [replace(part, thomsen=step.thomsen) for part in seen]
        again = retie(seen)
        log.info("With anisotropy the wells explain %.0f samples, after %.0f", again.explained, best.explained)
        if again.failed or again.explained < needed * best.explained:
            break
        best, found, needed = again, step.thomsen, 1.0
    return found if best.explained >= tie.explained else None


def anisotropy_finding(model: Model, tie: Tie) -> Finding:
    """Describe the anisotropy that was found, over the times at which the wells were tied."""
    windows = np.array([each.window for each in tie.ties if each.used] or [(0, model.grid.times[-1])])
    top, base, times = windows[:, 0].min(), windows[:, 1].max(), model.grid.times
    values = {name: getattr(model, name)[0, (times >= top) & (times <= base)] for name in ("delta", "epsilon", "eta")}
    evidence = {f"mean_{name}": round(float(part.mean()), 3) for name, part in values.items()}
    evidence |= {f"largest_{name}": round(float(part.max()), 3) for name, part in values.items()}
    return Finding(
        "anisotropy",
        f"{1000 * top:.0f}-{1000 * base:.0f} ms",
        "The moveout at the wells is not that of their vertical velocities. The rays were given a vertical axis of "
        f"symmetry, with a mean δ of {evidence['mean_delta']:.3f} and a mean η of {evidence['mean_eta']:.3f}. vp and "
        "vs are the vertical velocities.",
        "Look at delta.sgy and eta.sgy. `[anisotropy]` can give other values.",
        evidence,
        times=(float(top), float(base)),
    )
