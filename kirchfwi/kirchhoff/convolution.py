"""The operator of migrated gathers, in which every reflection already lies at its own PP time."""

from copy import copy
from functools import cached_property

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.earth.filters import Banded
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.base import Operator
from kirchfwi.kirchhoff.layered import Reflections, SpikeOperator, coefficients
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Physics
from kirchfwi.kirchhoff.rays import smooth
from kirchfwi.kirchhoff.shaping import Shaping
from kirchfwi.threads import by_columns

# At a given angle the AVO weights depend on vs/vp alone, so they are read from a table with so many steps up to 1.
# Lines between its entries are right to 1e-6, short of a critical angle.
RATIO_STEPS = 1024


@cached_njit(nogil=True, fastmath=True)
def _reflect(table: Array, ratios: Array, changes: Array, reflectivity: Array, adjoint: bool) -> None:
    """Add the weighted `changes` (parameters, columns, samples) to `reflectivity` (columns, angles, samples), or back.

    `table` is (angles, parameters, steps), and `ratios` (columns, samples) are counted in its steps.
    """
    count = ratios.shape[1]
    steps, rests, weights = np.empty(count, np.uint32), np.empty(count, np.float32), np.empty(count, np.float32)
    for column in range(len(ratios)):
        for sample in range(count):
            steps[sample] = np.uint32(ratios[column, sample])
            rests[sample] = ratios[column, sample] - np.float32(steps[sample])
        for angle in range(table.shape[0]):
            for parameter in range(table.shape[1]):
                row, change, trace = table[angle, parameter], changes[parameter, column], reflectivity[column, angle]
                for sample in range(count):
                    low = row[steps[sample]]
                    weights[sample] = low + rests[sample] * (row[steps[sample] + np.uint32(1)] - low)
                source, target = (trace, change) if adjoint else (change, trace)
                for sample in range(count):
                    target[sample] += weights[sample] * source[sample]


class GatherOperator(SpikeOperator):
    """The convolutional operator for migrated angle gathers in PP time: wavelet ∗ linear reflection coefficient.

    Parameters
    ----------
    model : Model
        Gives vs/vp.
    angles : array
        Of incidence, in radians. Traces run through them for one column after another.
    physics : Physics
        Each mode is a component of its own, and a mapping of wavelets names them by mode.
    columns : array, optional
        Indices of the columns that have gathers. By default all do.

    Examples
    --------
    >>> grid = kirchfwi.Grid.regular((1, 5), spacing=20, interval=0.004, samples=100)
    >>> model = kirchfwi.Model.from_properties(grid, vp=2500, vs=1200, rho=2200)
    >>> physics = kirchfwi.Physics(kirchfwi.Wavelet.ricker(25), modes=("pp",))
    >>> operator = kirchfwi.GatherOperator(model, np.radians([0, 15, 30]), physics)
    >>> operator.forward(model.logarithms).shape
    (1, 15, 100)
    """

    def __init__(self, model: Model, angles: Array, physics: Physics, columns: Array | None = None) -> None:
        grid, mean = model.grid, model.mean()
        self.angles, self._chosen = np.asarray(angles, float), columns
        logs = model.logs if columns is None else model.logs[:, columns]
        Operator.__init__(self, model, physics, (len(physics.modes), logs.shape[1] * len(angles), grid.samples))
        smoothing = Banded(smooth(np.eye(grid.samples), grid.interval))

        def ratios(some: slice) -> Array:
            # The velocities of `vertical_steps`: an S leg takes vp/vs times as long through a sample.
            vp, vs = np.exp(logs[:2, some], dtype=np.float32)
            squares = smoothing.forward(vp * vs) / (smoothing.forward(vp / vs) * smoothing.forward(vp * vp))
            return np.minimum(RATIO_STEPS * np.sqrt(squares), np.float32(RATIO_STEPS - 0.001))

        self._ratios = by_columns(ratios, logs.shape[1:])
        self._shapings = [Shaping(mean, physics, "pp", mode, grid.interval, grid.samples, 0) for mode in physics.modes]
        self._filters = [Banded(shaping.responses(grid.times)) for shaping in self._shapings]
        steps = np.maximum(np.arange(RATIO_STEPS + 1), 0.5) / RATIO_STEPS
        self._tables = [
            self._weights(mode, self.angles[:, None], steps).swapaxes(0, 1).copy() for mode in physics.modes
        ]

    def _weights(self, mode: str, angles: Array, ratios: Array) -> Array:
        slowness = np.sin(angles) / (ratios if SHEAR_LEGS[mode][0] else 1)
        return coefficients(self.physics, mode, slowness, np.ones(1), ratios, self.model.grid.azimuth)

    def within(self, columns: slice) -> "GatherOperator":
        """Give the operator of a run of columns. It takes, and gives, only their part of the model."""
        part = copy(self)
        part._ratios = self._ratios[columns]
        count, samples = part._ratios.shape
        part.model_shape = self.model_shape[0], count, samples
        part.data_shape = self.data_shape[0], count * len(self.angles), samples
        part.shape = int(np.prod(part.data_shape)), int(np.prod(part.model_shape))
        return part

    @cached_property
    def columns(self) -> Array:  # type: ignore[override]
        """The column of each trace."""
        return np.repeat(np.arange(len(self._ratios)) if self._chosen is None else self._chosen, len(self.angles))

    @cached_property
    def arrivals(self) -> list[Reflections]:  # type: ignore[override]
        """The same operator written out as spikes, from which `hessians` works."""
        ratios, found = np.repeat(self._ratios, len(self.angles), axis=0) / RATIO_STEPS, []
        incidence = np.broadcast_to(np.resize(self.angles, len(ratios))[:, None], ratios.shape)
        times = np.broadcast_to(self.model.grid.times, ratios.shape)
        for mode, own in zip(self.physics.modes, np.eye(len(self._shapings), dtype=np.float32), strict=True):
            amplitudes = np.broadcast_to(own[:, None, None], self.data_shape)
            found.append(
                Reflections(times, incidence, self._weights(mode, incidence, ratios), amplitudes, self._shapings)
            )
        return found

    def scatter(self, changes: Array) -> Array:
        changes = changes if self._chosen is None else changes[:, :, self._chosen]
        traces, samples = np.empty(self.data_shape, np.float32), self.data_shape[-1]
        for table, wavelet, change, into in zip(self._tables, self._filters, changes, traces, strict=True):
            reflectivity = np.zeros((len(self._ratios), len(self.angles), samples), np.float32)
            _reflect(table, self._ratios, np.array(change, np.float32, order="C"), reflectivity, False)
            wavelet.forward(reflectivity.reshape(-1, samples), into)
        return traces

    def gather(self, traces: Array) -> Array:
        changes = np.zeros((len(traces), self.model_shape[0], *self._ratios.shape), np.float32)
        for table, wavelet, change, own in zip(self._tables, self._filters, changes, traces, strict=True):
            _reflect(
                table, self._ratios, change, wavelet.adjoint(own).reshape(len(self._ratios), -1, own.shape[-1]), True
            )
        if self._chosen is None:
            return changes
        whole = np.zeros((len(traces), *self.model_shape), np.float32)
        np.add.at(np.moveaxis(whole, 2, 0), self._chosen, np.moveaxis(changes, 2, 0))
        return whole
