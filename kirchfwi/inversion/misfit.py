"""The data's side of the problem. Each function works on one part of a survey, and the results add up over parts.

Only arrays the size of the model, or smaller, go in and come out, so a part may lie on disk or on another machine.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Protocol
from uuid import uuid4

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.base import Operator
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.survey.geometry import Geometry
from kirchfwi.threads import RUN_SAMPLES, in_threads, thread_count

PartialSums = tuple[Array, ...]
# A trace whose residual is more than this many times the usual size counts for less. Set by hand: traces with
# even noise stay below it, so it changes nothing there.
OUTLIER = 2.0
# Of what a part gives, only an image has so many: modes, parameters, columns and samples.
IMAGE_AXES = 4


@dataclass(frozen=True, eq=False)
class Iterate:
    """The point about which the problem is linear.

    Attributes
    ----------
    model : Model
        Gives the traveltimes and angles.
    physics : Physics
    logs : array
        What scatters, as `Operator.forward` takes it.
    gain : (channels, 1, samples) array or float
        Multiplies the observed traces.
    matching : (channels, classes, taps) array or None
        Zero-centred filters that bring the observed traces of each class to the wavelet of `physics`.
    """

    model: Model
    physics: Physics
    logs: Array
    gain: Array | float = 1.0
    matching: Array | None = None
    token: str = field(default_factory=lambda: uuid4().hex)


@dataclass(frozen=True, eq=False)
class Weights:
    """What makes the residual white: `gains` (channels, classes, samples), then `spectra` (channels, cosine terms)."""

    gains: Array
    spectra: Array
    robust: bool = True


@dataclass(eq=False)
class TraceBatch:
    """Some traces of a survey.

    Attributes
    ----------
    traces, mutes : (channels, traces, samples) float32 arrays
        A mute is 1 where the operator can explain the traces, and 0 where it cannot.
    fold : (channels, traces) array
        How many recorded traces each is the mean of.
    classes : (traces,) array
        The class of offsets, or the angle, to which each belongs.
    build : function
        Makes their operator from a model and the physics.
    geometry : Geometry or None
        None for migrated gathers.
    faults : list of dict
        The recorded traces that were dropped or mended.
    columns : slice
        The part of the model that the operator takes.
    """

    traces: Array
    mutes: Array
    fold: Array
    classes: Array
    build: Callable[[Model, Physics], Operator]
    geometry: Geometry | None = None
    faults: list[dict[str, Any]] = field(default_factory=list)
    kept: tuple[str, Operator, Array] | None = field(default=None, repr=False)
    columns: slice = field(default_factory=lambda: slice(None))

    def observed(self, trial: Iterate) -> Array:
        """Give the traces after the trial's gain and matching filters."""
        traces = self.traces * np.asarray(trial.gain, np.float32)
        if trial.matching is None:
            return traces
        samples, taps = traces.shape[-1], trial.matching.shape[-1]
        length = fft.next_fast_len(samples + taps, real=True)
        filters = fft.rfft(trial.matching.astype(np.float32), length)[:, self.classes]
        return fft.irfft(fft.rfft(traces, length) * filters, length)[..., taps // 2 : taps // 2 + samples]

    def at(self, trial: Iterate) -> tuple[Operator, Array]:
        """Give the operator and the residual. Those of the last trial are kept."""
        kept = self.kept
        if kept is None or kept[0] != trial.token:
            self.kept = None
            operator = self.build(trial.model, trial.physics)
            modelled = operator.forward(trial.logs[..., self.columns, :])
            kept = self.kept = trial.token, operator, self.observed(trial) - modelled
        return kept[1], kept[2]

    def window(self, gains: Array) -> Array:
        """Join `gains` by class with the mutes and the fold."""
        window = gains[:, self.classes]
        window *= self.mutes
        window *= np.sqrt(self.fold, dtype=np.float32)[..., None]
        return window

    def robust_window(self, trial: Iterate, weights: Weights) -> Array:
        """Do as `window`, and weigh down each trace that fits much worse than the rest, as Huber's norm does."""
        window = self.window(weights.gains)
        if weights.robust:
            power = _power(window * self.at(trial)[1]) / np.maximum(_power(self.mutes), 1)
            window /= np.sqrt(np.maximum(np.sqrt(power) / OUTLIER, 1))[..., None]
        return window


class TraceBatches(Protocol):
    """All the parts of a survey, wherever they are."""

    def each(self, task: Callable[..., Any], *arguments: Any) -> Iterable[Any]:
        """Give `task(part, *arguments)` for each part in turn."""
        ...

    def total(self, task: Callable[..., PartialSums], *arguments: Any) -> PartialSums:
        """Add up the tuples that `each` gives."""
        ...


def added(first: PartialSums, second: PartialSums) -> PartialSums:
    """Add two parts' results."""
    return tuple(a + b for a, b in zip(first, second, strict=True))


@dataclass(frozen=True, eq=False)
class LocalParts:
    """Parts in this process's memory."""

    parts: Sequence[TraceBatch]

    def each(self, task: Callable[..., Any], *arguments: Any) -> Iterable[Any]:
        return (task(part, *arguments) for part in self.parts)

    def total(self, task: Callable[..., PartialSums], *arguments: Any) -> PartialSums:
        return reduce(added, self.each(task, *arguments))


@dataclass(frozen=True, eq=False)
class AdjacentParts:
    """Small parts that each see their own run of the grid's `columns`, so that their images lie side by side."""

    parts: Sequence[TraceBatch]
    columns: int

    def each(self, task: Callable[..., Any], *arguments: Any) -> Iterable[Any]:
        spread = in_threads if len(self.parts) > 1 and thread_count() > 1 else map
        return spread(lambda part: task(part, *arguments), self.parts)

    def total(self, task: Callable[..., PartialSums], *arguments: Any) -> PartialSums:
        totals: dict[int, Array] = {}
        for part, results in zip(self.parts, self.each(task, *arguments), strict=True):
            for index, result in enumerate(results):
                if np.ndim(result) < IMAGE_AXES:
                    totals[index] = totals.get(index, 0) + result
                    continue
                if index not in totals:
                    totals[index] = np.empty((*result.shape[:2], self.columns, result.shape[3]), result.dtype)
                totals[index][:, :, part.columns] = result
        return tuple(totals.values())


@dataclass(frozen=True, eq=False)
class Dataset:
    """What the solver knows of a survey.

    Attributes
    ----------
    channels : tuple of str
        Components of shot records, or modes of angle gathers.
    interval : float
        Of the traces, in s.
    parts : TraceBatches
    proxy : TraceBatch
        One trace for each class, over a flat earth, with a fold of one. It stands in for the survey in
        the approximate Hessian.
    folds : (channels, classes, columns) array
        The fold of each column, as a multiple of the proxy's.
    separate : bool
        Whether the classes were processed one by one, as partial stacks are, so that each has its own noise level.
    footprint : (channels, 1, samples) array or None
        How far the fold may rise above `folds` between the stations, as a factor at each time of the traces.
    """

    channels: tuple[str, ...]
    interval: float
    parts: TraceBatches
    proxy: TraceBatch
    folds: Array
    separate: bool = field(default=False, kw_only=True)
    footprint: Array | None = field(default=None, kw_only=True)

    @property
    def classes(self) -> int:
        """The number of classes of offsets, or of angles."""
        return int(self.proxy.classes.max()) + 1


def _power(traces: Array) -> Array:
    return np.einsum("cts,cts->ct", traces, traces)


def _workers(traces: Array) -> int:
    """Small parts are themselves shared among the threads."""
    return thread_count() if traces.size > 5 * RUN_SAMPLES else 1


def _spectrum(traces: Array) -> Array:
    return fft.dct(traces, norm="ortho", overwrite_x=True, workers=_workers(traces))


def _back(operator: Operator, window: Array, weights: Weights, traces: Array) -> PartialSums:
    whitened = _spectrum(window * traces)
    whitened *= weights.spectra[:, None]
    energy = _power(whitened).sum(dtype=float)
    whitened *= weights.spectra[:, None]
    traces = fft.idct(whitened, norm="ortho", overwrite_x=True, workers=_workers(traces))
    return energy, operator.adjoint(np.multiply(traces, window, out=traces), by_mode=True)


def gradient(part: TraceBatch, trial: Iterate, weights: Weights) -> PartialSums:
    """Give |W r|² and Lᵀ Wᵀ W r for each mode, where r is the residual."""
    operator, residual = part.at(trial)
    return _back(operator, part.robust_window(trial, weights), weights, residual)


def normal(part: TraceBatch, trial: Iterate, weights: Weights, direction: Array) -> PartialSums:
    """Give |W L v|² and Lᵀ Wᵀ W L v for each mode, where v is `direction`."""
    operator = part.at(trial)[0]
    return _back(
        operator, part.robust_window(trial, weights), weights, operator.forward(direction[..., part.columns, :])
    )


def products(
    part: TraceBatch, trial: Iterate, weights: Weights, directions: Sequence[Array], residual: bool = True
) -> PartialSums:
    """Give the inner products of W r, if `residual`, and of W L v for each v of `directions`. It migrates nothing."""
    (operator, rest), window = part.at(trial), part.robust_window(trial, weights)
    fields = ([rest] if residual else []) + [
        operator.forward(direction[..., part.columns, :]) for direction in directions
    ]
    rows = [_spectrum(window * traces) * weights.spectra[:, None] for traces in fields]
    return (np.array([[np.einsum("cts,cts->ct", a, b).sum(dtype=float) for a in rows] for b in rows]),)


def powers(part: TraceBatch, trial: Iterate, classes: int) -> PartialSums:
    """Sum the squares of the muted residual, of the muted traces and of the mutes, (channels, classes, samples)."""
    members = (part.classes == np.arange(classes)[:, None]).astype(np.float32)
    shares, squares = members * part.fold[:, None].astype(np.float32), part.mutes**2
    residual, observed = part.at(trial)[1], part.observed(trial)
    sums = shares @ (squares * residual**2), shares @ (squares * observed**2), np.sign(shares) @ squares
    return tuple(total.astype(float) for total in sums)


def spectra(part: TraceBatch, trial: Iterate, gains: Array) -> PartialSums:
    """Sum the power spectra of the residual and of the traces, after `gains`, (channels, cosine terms)."""
    window = part.window(gains)
    fields = _spectrum(window * part.at(trial)[1]), _spectrum(window * part.observed(trial))
    return tuple(np.einsum("cts,cts->cs", values, values).astype(float) for values in fields)
