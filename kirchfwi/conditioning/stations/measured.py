"""The delays and filters that one comparison with modelled records gives, and how those of several areas are joined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kirchfwi.arrays import Array
from kirchfwi.conditioning.stations.filters import StationFilters
from kirchfwi.conditioning.stations.terms import Terms
from kirchfwi.survey.geometry import station_numbers

KINDS = "shots", "receivers"


@dataclass(frozen=True, eq=False)
class MeasuredStations:
    """The shots, or the receivers, at `positions` (stations, 2), each measured on so many traces: its `fold`.

    `delays` are (stations, 1) in s. A second column is the further delay of S waves. `taps` are those of
    `StationFilters`, with the stations first.
    """

    positions: Array
    fold: Array
    delays: Array
    taps: Array

    @classmethod
    def joined(cls, parts: Sequence["MeasuredStations"]) -> "MeasuredStations":
        """Average each station over the `parts` that hold it. A part with little of its spread hardly counts."""
        positions, fold, delays, taps = map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        numbers = station_numbers(positions)
        shares = fold**2 / np.bincount(numbers, fold**2)[numbers]
        mean = sparse.csr_array((shares, (numbers, np.arange(len(numbers)))))
        taps = (mean @ taps.reshape(len(taps), -1)).reshape(mean.shape[0], *taps.shape[1:]).astype(np.float32)
        return cls(positions[np.unique(numbers, return_index=True)[1]], mean @ fold, mean @ delays, taps)

    def table(self, column: int) -> Array:
        """Give rows of x, y and one of the delays, or no rows if that was not measured."""
        return np.c_[self.positions, self.delays[:, column]] if column < self.delays.shape[1] else np.zeros((0, 3))


@dataclass(frozen=True, eq=False)
class Measured:
    """The `shots` and the `receivers` of an area. `blur` is the RMS delay of its traces, in periods."""

    shots: MeasuredStations
    receivers: MeasuredStations
    blur: float

    @classmethod
    def joined(cls, parts: Sequence["Measured"]) -> "Measured":
        """Make one of areas that overlap."""
        shots, receivers = (MeasuredStations.joined([getattr(part, kind) for part in parts]) for kind in KINDS)
        squares = np.average([part.blur**2 for part in parts], weights=[part.shots.fold.sum() for part in parts])
        return cls(shots, receivers, float(np.sqrt(squares)))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Measured":
        """Undo `arrays`."""
        shots, receivers = (
            MeasuredStations(*(arrays[f"{kind} {name}"] for name in MeasuredStations.__annotations__)) for kind in KINDS
        )
        return cls(shots, receivers, float(arrays["blur"]))

    @property
    def arrays(self) -> dict[str, Array]:
        """All of it, for a file."""
        tables = {f"{kind} {name}": values for kind in KINDS for name, values in vars(getattr(self, kind)).items()}
        return tables | {"blur": np.array(self.blur)}

    @property
    def statics(self) -> Terms:
        """The delays of the shots, and of P waves at the receivers."""
        return Terms(self.shots.table(0), self.receivers.table(0))

    @property
    def filters(self) -> StationFilters:
        """The stations' filters."""
        shots, receivers = self.shots, self.receivers
        taps = shots.taps.swapaxes(0, 1), receivers.taps.swapaxes(0, 1)
        return StationFilters((shots.positions, receivers.positions), taps)
