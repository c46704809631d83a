"""Serve any traces of a survey from a step that works on whole shots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records, TraceSource
from kirchfwi.threads import in_threads

Faults = list[dict[str, Any]]

KEPT_BYTES = 2**27


def inspected(source: TraceSource, rows: Array) -> tuple[Records, Faults]:
    """Read some traces, with the faults that were found in their samples if the source lists any."""
    return source.inspect_rows(rows) if hasattr(source, "inspect_rows") else (source.read(rows), [])


def shot_rows(geometry: Geometry) -> list[Array]:
    """Give the rows of each shot, in order."""
    shots = geometry.shots
    return np.split(np.argsort(shots, kind="stable"), np.cumsum(np.bincount(shots))[:-1])


class ShotCache:
    """The shots that were worked on last. It is emptied when the settings change, and when it is pickled."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._settings: Sequence[object] = ()
        self._kept: dict[int, tuple[Array, Faults]] = {}
        self._shots: tuple[Array, list[Array]] = np.zeros(0, int), []

    def __reduce__(self) -> tuple[Any, ...]:
        return ShotCache, ()

    def read(
        self, geometry: Geometry, rows: Array, work: Callable[[Array], tuple[Array, Faults]], settings: Sequence[object]
    ) -> tuple[Array, Faults]:
        """Give the traces of `rows`. `work` makes those of one shot's rows, and depends only on `settings`."""
        with self._lock:
            settings = (geometry, *settings)
            if len(settings) != len(self._settings) or any(a is not b for a, b in zip(settings, self._settings)):  # noqa: B905
                self._settings, self._kept, self._shots = settings, {}, (geometry.shots, shot_rows(geometry))
            kept, (numbers, members) = self._kept, self._shots

        def take(shot: int) -> tuple[Array, Array, Faults]:
            traces, faults = found = kept.get(shot) or work(members[shot])
            with self._lock:
                kept[shot] = found
                while len(kept) > max(KEPT_BYTES // traces.nbytes, 2):
                    del kept[next(iter(kept))]
            places = np.flatnonzero(numbers[rows] == shot)
            # A shot's faults go with its trace of least offset, so that they are listed once.
            nearest = members[shot][geometry[members[shot]].offsets.argmin()]
            return places, traces[:, np.searchsorted(members[shot], rows[places])], faults * (nearest in rows[places])

        places, traces, faults = zip(*in_threads(take, np.unique(numbers[rows]).tolist()), strict=True)
        return np.concatenate(traces, axis=1)[:, np.argsort(np.concatenate(places))], sum(faults, [])


@dataclass(frozen=True, eq=False)
class SomeTraces:
    """A `TraceSource` of some `rows` of another."""

    source: TraceSource
    rows: Array
    geometry: Geometry
    components: tuple[str, ...] = field(kw_only=True)
    interval: float = field(kw_only=True)
    samples: int = field(kw_only=True)

    def inspect_rows(self, rows: Array) -> tuple[Records, Faults]:
        """Read as `inspected` does."""
        return inspected(self.source, self.rows[rows])

    def read(self, rows: Array) -> Records:
        """Read the traces with these indices, in this order."""
        return self.inspect_rows(rows)[0]
