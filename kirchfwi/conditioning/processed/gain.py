"""A gain that changes smoothly with time and offset: as the job states it, or fitted to measured levels."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from kirchfwi.arrays import Array

Levelling = Literal["balance", "agc"]

DECIBELS = 20 / float(np.log(10))  # in a neper
KNOTS = 33
# s. A power of time is undone no further than this, since it has wiped out the first samples.
EARLIEST = 0.05


@dataclass(frozen=True, eq=False)
class Gain:
    """The natural logarithm of a gain, `values` (components, offsets, samples), at rising `offsets` in m."""

    offsets: Array
    values: Array

    @classmethod
    def none(cls, components: int, farthest: float, samples: int) -> "Gain":
        """Make a gain of one, out to `farthest` m. Its knots crowd at short offsets, where the radial is changing."""
        return cls(max(farthest, 1.0) * np.linspace(0, 1, KNOTS) ** 2, np.zeros((components, KNOTS, samples), "f4"))

    def times(self, values: Array) -> "Gain":
        """Multiply by another gain, whose logarithm broadcasts to `values`."""
        return replace(self, values=(self.values + values).astype(np.float32))

    def undo(self, traces: Array, offsets: Array) -> Array:
        """Divide traces (components, n, samples) at `offsets` m by the gain."""
        places = np.interp(offsets, self.offsets, np.arange(KNOTS))
        below = np.minimum(places.astype(int), KNOTS - 2)
        part, factors = (places - below).astype(np.float32)[:, None], np.exp(-self.values)
        return traces * (factors[:, below] * (1 - part) + factors[:, below + 1] * part)


def stated_gain(times: Array, offsets: Array, power: float, rate: float, offset_power: float) -> Array:
    """Give the logarithm of a processor's gain, (offsets, times).

        g = t^power · exp(rate t) · (x / 1 km)^offset_power

    t is `times` in s, `rate` is in nepers a second, and x is `offsets` in m, taken as at least 1 m.
    """
    over_time = power * np.log(np.maximum(times, EARLIEST)) + rate * times
    return over_time + offset_power * np.log(np.maximum(offsets, 1.0) / 1000)[:, None]


@dataclass(frozen=True, eq=False)
class Levels:
    """Measurements (n,) of ln(observed / modelled amplitude), each at an offset in m and a recording time in s.

    `errors` are their standard deviations, and `components` count from zero.
    """

    components: Array
    offsets: Array
    times: Array
    ratios: Array
    errors: Array

    @classmethod
    def joined(cls, parts: Sequence["Levels"]) -> "Levels":
        """Put several sets together. Their arrays only have to broadcast, and what is not finite is left out."""
        arrays = [np.broadcast_arrays(*(getattr(part, item.name) for item in fields(cls))) for part in parts]
        table = np.hstack([np.zeros((5, 0)), *(np.reshape(part, (5, -1)) for part in arrays)])
        table = table[:, np.isfinite(table).all(axis=0)]
        return cls(table[0].astype(int), *table[1:])


@dataclass(frozen=True, eq=False)
class GainFit:
    """A gain that explains some `Levels`.

    Attributes
    ----------
    over_time : (components, 1, samples) array
    over_offset : (components, offsets, 1 or samples) array
        The two parts of its logarithm.
    time_rise, offset_rise : float
        How much each rises, in nepers, across the middle nine tenths of the measurements.
    power : float
        The power of time that rises as much.
    """

    over_time: Array
    over_offset: Array
    time_rise: float
    offset_rise: float
    power: float


@dataclass(frozen=True)
class MeasuredGain:
    """What is known of a gain that the records came with. A part that has not been seen is None.

    Attributes
    ----------
    time_power : float or None
        The power of time that rises as much.
    offset_rise_db : float or None
        From the near offsets to the far ones.
    balanced_by : str or None
        The measure that was made the same in every trace. A rise with offset is then a part of that.
    """

    time_power: float | None = None
    offset_rise_db: float | None = None
    balanced_by: str | None = None

    def plus(self, fit: GainFit, by_time: bool, by_offset: bool) -> "MeasuredGain":
        """Add some parts of a `fit` to the records from which this has been taken out."""
        power, rise = self.time_power, self.offset_rise_db
        if by_time:
            power = round((power or 0.0) + fit.power, 2)
        if by_offset and not self.balanced_by:
            rise = round((rise or 0.0) + DECIBELS * fit.offset_rise, 1)
        return MeasuredGain(power, rise, self.balanced_by)


def _bells(places: Array, count: int) -> Array:
    """Give `count` overlapping Gaussians over `places` from 0 to 1, (count, ...)."""
    return np.exp(-((np.subtract.outer(np.linspace(0, 1, count), places) * (count - 1)) ** 2))


def fit_gain(
    levels: Levels, blank: Gain, times: Array, levelling: Levelling | None = None, by_offset: bool = True
) -> GainFit:
    """Fit a gain to `levels`, on the knots of `blank` and at `times` in s, by damped and robust least squares.

        ln g = a ln t + b t + c √x + d x + e x² + a constant for each component

    Each component may depart a little from that. After trace balancing each has its own curve over offset, and after
    AGC its own surface over time and offset. A gain in offset is left out unless `by_offset`.
    """
    count, (first, last) = len(blank.values), (levels.times.min(), levels.times.max())
    near, far = levels.offsets.min(), max(levels.offsets.max(), 1.0)

    def bases(components: Array, offsets: Array, at: Array) -> tuple[Array, Array]:
        """Give the functions of time and those of offset, each scaled by the width of its prior."""
        components, offsets, at = np.broadcast_arrays(components, offsets, at)
        own = np.equal.outer(np.arange(count), components)[:, None]
        t, x = np.clip(at, max(0.5 * first, EARLIEST), 1.15 * last) / last, np.clip(offsets, near, far) / far
        timed, spread = np.array([np.log(t), t]), np.array([np.sqrt(x), x, x**2])
        over_time, over_offset = [1.5 * timed[None], 0.1 * own * timed], [by_offset * 0.6 * spread[None]]
        if levelling:
            over_offset += [own * np.log(x + 0.003), 0.3 * own * _bells(np.sqrt(x), 9)]
        if levelling == "agc":
            surface = _bells(np.sqrt(x), 4)[:, None] * _bells(np.minimum(t, 1), 7)
            over_offset.append(0.15 * own * surface.reshape(-1, *x.shape))
            over_time.append(0.2 * own * _bells(np.minimum(t, 1), 7))
        first_part, second_part = (
            np.concatenate([part.reshape(-1, *x.shape) for part in parts]) for parts in (over_time, over_offset)
        )
        return first_part, second_part

    timed, spread = bases(levels.components, levels.offsets, levels.times)
    design = np.vstack([timed, spread, 1e3 * np.equal.outer(np.arange(count), levels.components)])
    weights = levels.errors**-2.0
    for _ in range(5):
        solution = np.linalg.solve(
            (design * weights) @ design.T + np.eye(len(design)), design @ (weights * levels.ratios)
        )
        misfit = levels.ratios - solution @ design
        # Noise and waves that are not modelled only ever add to a level.
        weights = levels.errors**-2.0 / (1 + (misfit / np.where(misfit > 0, 0.15, 0.3)) ** 2)
    of_time, of_offset = solution[: len(timed)], solution[len(timed) : -count]

    components = np.arange(count)[:, None, None]
    over_time = np.tensordot(of_time, bases(components, np.zeros((1, 1)), times)[0], 1)
    coarse = np.linspace(0, times[-1], 48 if levelling == "agc" else 1)
    over_offset = np.tensordot(of_offset, bases(components, blank.offsets[:, None], coarse)[1], 1)
    if len(coarse) > 1:
        over_offset = over_offset @ np.array([np.interp(times, coarse, knot) for knot in np.eye(len(coarse))])
    # Each part is zero on average where it was measured, so that the traces keep their scale.
    for part, measured in ((over_time, of_time @ timed), (over_offset, of_offset @ spread)):
        part -= (np.bincount(levels.components, measured, count) / np.bincount(levels.components, None, count).clip(1))[
            :, None, None
        ]

    early, late = np.percentile(levels.times, [5, 95])
    time_rise = float(np.diff(np.interp([early, late], times, over_time.mean(axis=(0, 1))))[0])
    ends = np.interp(np.percentile(levels.offsets, [5, 95]), blank.offsets, over_offset.mean(axis=(0, 2)))
    return GainFit(
        over_time, over_offset, time_rise, float(ends[1] - ends[0]), time_rise / float(np.log(late / early + 1e-6))
    )
