"""Facies: the probability of each of a job's classes, their confusion at the wells, and their thickness."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import PROPERTIES, Model
from kirchfwi.earth.structure import Structure
from kirchfwi.errors import InputError
from kirchfwi.job.facies import OTHER, FaciesTable
from kirchfwi.logs.background import WellTrace
from kirchfwi.products.rock_classes import (
    Appearance,
    class_probabilities,
    given_class,
    logged_class,
    nearby_mean,
    resolved_shares,
    response_of,
    unmet_appearances,
)

# The prior of a class that no well met, if the job gives none: a rare rock, which the data must argue for.
RARE = 0.02
# s. A class that the logs show for less than this cannot be measured.
LEAST_LOGGED = 0.008
# The thicknesses of a bed that no well met, if the job gives none, in periods of the result's highest frequency.
USUAL_PERIODS = (1, 2, 3)
POINTS_AT_ONCE = 100_000
# It keeps a covariance invertible where a property was held.
TINY = 1e-8 * np.eye(3)[..., None, None]


@dataclass(frozen=True, eq=False)
class LabelledWell:
    """A well, the share of each sample that each class claims, (classes, samples), and whether the run used it."""

    trace: WellTrace
    shares: Array
    used: bool

    @property
    def weights(self) -> Array:
        """How far all of its measured logs can be trusted at each sample."""
        return self.trace.weights[list(self.trace.well.measured)].min(axis=0, initial=1) * (self.trace.logged > 0)

    @property
    def classes(self) -> Array:
        """The number from one of the commonest class in each sample, or NaN where the logs do not tell."""
        return np.where(self.shares.sum(axis=0) > 0.5, self.shares.argmax(axis=0) + 1.0, np.nan)


@dataclass(frozen=True, eq=False)
class Interval:
    """The beds between two horizons: the time in s of their middle, and each class's thickness in m, by column."""

    name: str
    times: Array
    thickness: Array


@dataclass(frozen=True, eq=False)
class Facies:
    """The classes of a result.

    Attributes
    ----------
    names : list of str
    probabilities : (classes, columns, samples) array
    likeliest : (columns, samples) array
        The number of the likeliest class, from one.
    at_wells : list of (samples,) arrays
        The same from the logs of each well, with NaN where they do not tell.
    zones : list of Interval
    summary : dict
    """

    names: list[str]
    probabilities: Array
    likeliest: Array
    at_wells: list[Array]
    zones: list[Interval]
    summary: dict[str, Any]


def label_well(tables: Sequence[FaciesTable], trace: WellTrace, curves: Mapping[str, Array], grid: Grid) -> Array:
    """Give the share of each sample that each class claims, (classes, samples), from `curves` on the well's times.

    The first class whose rule holds takes a log's sample, and the one with no rule takes what is left. Where a curve
    that could have decided is missing or NaN, none does.
    """
    well = trace.well
    free = (well.times >= well.logged[0]) & (well.times <= well.logged[1])
    claimed = np.zeros((len(tables), len(free)))
    for index, table in enumerate(tables):
        if not table.logged:
            continue
        rules: list[tuple[str, Any, Any]] = [(name, np.greater_equal, limit) for name, limit in table.above.items()]
        rules += [(name, np.less, limit) for name, limit in table.below.items()]
        rules += [(table.curve, np.isin, table.codes)] if table.curve else []
        values = np.array([curves.get(name, np.full(len(free), np.nan)) for name, _, _ in rules])
        held = np.array([test(row, limit) for row, (_, test, limit) in zip(values, rules, strict=True)])
        claimed[index] = free & held.all(axis=0)
        free = free & (~held & np.isfinite(values)).any(axis=0)
    for index, table in enumerate(tables):
        claimed[index] += free * (not table.logged and not table.mean)
    cells = np.rint(well.times / grid.interval).astype(int)
    sums = np.array([np.bincount(cells, row, grid.samples)[: grid.samples] for row in (*claimed, np.ones(len(free)))])
    return sums[:-1] / np.maximum(sums[-1], 1)


def label_wells(
    tables: Sequence[FaciesTable],
    wells: Sequence[WellTrace],
    curves: Sequence[Mapping[str, Array]],
    used: Sequence[WellTrace],
    grid: Grid,
) -> tuple[list[FaciesTable], list[LabelledWell]]:
    """Find the classes in the logs, and add one for the rest if there is any. Refuse those that cannot be measured."""
    named = len(tables)
    if all(table.logged or table.mean for table in tables):
        tables = [*tables, FaciesTable(name=OTHER)]
    labelled = [
        LabelledWell(trace, label_well(tables, trace, own, grid), trace in used)
        for trace, own in zip(wells, curves, strict=True)
    ]
    if not (teachers := _teachers(labelled)[0]):
        raise InputError("facies need a well that takes part in the inversion, to show what the other rocks are like")
    seconds = grid.interval * sum(well.shares @ well.weights for well in teachers)
    for table, met in zip(tables[:named], np.asarray(seconds), strict=False):
        if met < LEAST_LOGGED and not table.mean:
            raise InputError(
                f"the class {table.name} of [[output.facies]] is not in the logs of "
                f"{', '.join(well.trace.well.name for well in teachers)}: change its rule, or give its `mean` "
                "and `spread`"
            )
    kept = named + int(len(tables) > named and np.asarray(seconds)[-1] >= LEAST_LOGGED)
    return list(tables[:kept]), [LabelledWell(well.trace, well.shares[:kept], well.used) for well in labelled]


def _teachers(wells: Sequence[LabelledWell]) -> tuple[list[LabelledWell], Array]:
    """Choose the wells that have the most logs, and name those logs. A filled one would teach only its relation."""
    used = [well for well in wells if well.used and well.weights.any()]
    best = max((tuple(well.trace.well.measured) for well in used), key=sum, default=())
    return [well for well in used if tuple(well.trace.well.measured) == best], np.flatnonzero(best)


def _priors(tables: Sequence[FaciesTable], met: Array, overall: Array) -> Array:
    """Give each class's prior at each level: the job's `share`, or else its part of what the wells `met` nearby."""
    fixed = np.array(
        [table.share or (max(whole, RARE) if table.mean else 0.0) for table, whole in zip(tables, overall, strict=True)]
    )
    rest = met * (fixed == 0)[:, None]
    priors = fixed[:, None] + max(1 - fixed.sum(), RARE) * rest / np.maximum(rest.sum(axis=0), 1e-30)
    return priors / priors.sum(axis=0)


def trend_of(start: Model, structure: Structure) -> Array:
    """Average a model along the beds, (3, levels). Some hundreds of columns are enough."""
    some, samples = range(0, start.grid.columns, 1 + start.grid.columns // 500), np.arange(start.grid.samples)
    flat = [[np.interp(samples, structure.positions[at], part[at]) for at in some] for part in start.logs]
    return np.mean(flat, axis=1)


def _appearances(
    tables: Sequence[FaciesTable],
    wells: Sequence[LabelledWell],
    grid: Grid,
    stratigraphy: Array,
    trend: Array,
    band: Sequence[float],
    response: Array,
) -> list[list[Appearance]]:
    """Say how each class looks in a result with some `response`."""
    interval = grid.interval
    rocks = np.hstack([lowpass(well.trace.logs, interval, 0.75 * band[2], band[2]) for well in wells])
    lows = np.hstack([lowpass(well.trace.logs, interval, *band[:2]) for well in wells])
    levels = np.hstack([np.rint(well.trace.take(stratigraphy)).astype(int) for well in wells])
    shares, weights = np.hstack([well.shares for well in wells]), np.hstack([well.weights for well in wells])
    seen = lows + response @ (rocks - lows)
    met = nearby_mean(shares, weights, levels, grid.samples, interval)
    priors, classes = _priors(tables, met, shares @ weights / weights.sum()), []
    for table, share, prior in zip(tables, shares, priors, strict=True):
        if table.mean:
            rock = given_class(table.mean, table.spread, rocks[:, weights > 0.5 * weights.max()])
            beds = [table.thickness_ms / 1000] if table.thickness_ms else [each / band[2] for each in USUAL_PERIODS]
            host = Appearance(trend, logged_class(rocks, weights, levels, trend, interval)[1], prior)
            classes.append(unmet_appearances(*rock, host, response, resolved_shares(beds, interval, band)))
        else:
            classes.append([Appearance(*logged_class(seen, weights * share, levels, trend, interval), prior)])
    return classes


def _detail(curves: Sequence[Array], wells: Sequence[LabelledWell], interval: float, band: Sequence[float]) -> Array:
    """Join the trusted part of some curves along wells, within the seismic's band."""
    passed = [lowpass(each, interval, 0.75 * band[2], band[2]) - lowpass(each, interval, *band[:2]) for each in curves]
    joined = np.hstack([each * np.sqrt(well.weights) for each, well in zip(passed, wells, strict=True)])
    return joined[:, np.hstack([well.weights for well in wells]) > 0]


def _zones(model: Model, horizons: Mapping[str, Array], classes: int) -> list[tuple[Array, Array, Interval]]:
    """Give the top and the base of the beds from each horizon to the next or to the grid's end, with no thickness."""
    grid, zones = model.grid, []
    names = sorted(horizons, key=lambda name: horizons[name].mean())
    for top, base in zip(names, [*names[1:], None], strict=False):
        first, last = horizons[top], np.full(grid.columns, grid.times[-1]) if base is None else horizons[base]
        if first.min() < grid.times[-1]:
            name = f"below {top}" if base is None else f"{top} to {base}"
            zones.append((first, last, Interval(name, (first + last) / 2, np.zeros((classes, grid.columns)))))
    return zones


def _confusion(wells: Sequence[LabelledWell], likeliest: Array, count: int) -> list[list[int]] | None:
    """Count the trusted samples by their class in the logs (rows) and in the result (columns)."""
    counts = np.zeros((count, count), int)
    for well in wells:
        known = np.isfinite(well.classes) & (well.weights > 0.5) & well.trace.inside
        np.add.at(counts, (well.classes[known].astype(int) - 1, well.trace.take(likeliest)[known] - 1), 1)
    return counts.tolist() if counts.any() else None


class Classifier:
    """Learns from the wells how each class looks in a result, and then classifies its columns a run at a time.

    Parameters
    ----------
    tables, wells
        From `label_wells`.
    model : Model
        The result. Only the samples along the wells are read.
    levels : (columns, samples) array
        Those of the beds, as `Structure.positions`. Likewise.
    trend : array
        The `trend_of` the starting model.
    band : (float, float, float)
        That of `Outcome`.
    horizons : mapping
        Times in s at each column.
    """

    def __init__(
        self,
        tables: Sequence[FaciesTable],
        wells: Sequence[LabelledWell],
        model: Model,
        levels: Array,
        trend: Array,
        band: Sequence[float],
        horizons: Mapping[str, Array],
    ) -> None:
        self.names, self._wells, self._grid = [table.name for table in tables], wells, model.grid
        teachers, self._parts = _teachers(wells)
        along = [well.trace.logs for well in teachers], [well.trace.take(model.logs) for well in teachers]
        detail = (_detail(curves, teachers, model.grid.interval, band) for curves in along)
        response, together, noisy = response_of(*detail)
        self._together = (together * np.outer(noisy, noisy))[..., None, None]
        self._classes = _appearances(tables, teachers, model.grid, levels, trend, band, response)
        self._zones, self._counts = _zones(model, horizons, len(tables)), np.zeros(len(tables), int)

    def classify(self, columns: slice, logs: Array, deviations: Array, levels: Array) -> tuple[Array, Array]:
        """Give the `probabilities` and the `likeliest` of a run of columns, whose `logs` have standard `deviations`."""
        grid, probabilities = self._grid, np.empty((len(self.names), *levels.shape), np.float32)
        for first in range(0, len(levels), step := 1 + POINTS_AT_ONCE // grid.samples):
            some = slice(first, first + step)
            errors = self._together * deviations[:, None, some] * deviations[:, some] + TINY
            whole = np.rint(levels[some]).astype(int)
            probabilities[:, some] = class_probabilities(self._classes, logs[:, some], errors, whole, self._parts)
        likeliest = probabilities.argmax(axis=0).astype(np.uint8)
        live = likeliest if grid.live is None else likeliest[grid.live[columns]]
        self._counts += np.bincount(live.ravel(), minlength=len(self.names))
        for top, base, zone in self._zones:
            # The expected thickness is ∫ P vp dτ / 2.
            above, below = (np.clip((at[columns, None] - grid.times) / grid.interval + 0.5, 0, 1) for at in (top, base))
            metres = np.maximum(below - above, 0) * np.exp(logs[0]) * grid.interval / 2
            zone.thickness[:, columns] = np.einsum("kcs,cs->kc", probabilities, metres)
        return probabilities, likeliest + 1

    def facies(self, probabilities: Array, likeliest: Array) -> Facies:
        """Sum up, once all columns are classified."""
        teachers, count = _teachers(self._wells)[0], len(self.names)
        classes = zip(self.names, self._classes, self._counts / self._counts.sum(), strict=True)
        summary = {
            "classes": [
                {
                    "name": name,
                    "number": number,
                    "prior": round(float(sum(each.prior.mean() for each in appearances)), 4),
                    "likeliest_share": round(float(share), 4),
                }
                for number, (name, appearances, share) in enumerate(classes, 1)
            ],
            "properties": [PROPERTIES[part] for part in self._parts],
            "wells": [well.trace.well.name for well in teachers],
            "confusion": _confusion([well for well in self._wells if well.trace.well.blind], likeliest, count),
            "confusion_not_blind": _confusion(teachers, likeliest, count),
        }
        at_wells, zones = [well.classes for well in self._wells], [zone for _, _, zone in self._zones]
        return Facies(self.names, probabilities, likeliest, at_wells, zones, summary)
