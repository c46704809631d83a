"""What all the operators share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import contrasts, contrasts_adjoint
from kirchfwi.earth.model import Model
from kirchfwi.errors import InputError
from kirchfwi.kirchhoff.algebra import Composable
from kirchfwi.kirchhoff.physics import Physics
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import COMPONENTS, Records


@dataclass(frozen=True, eq=False)
class Layout:
    """Records without their samples.

    Parameters
    ----------
    geometry : Geometry
    components : tuple of str
        Some of "vertical", "radial" and "transverse", in that order, or "pressure" alone.
    interval : float
        Between samples, in s. The first is at the moment of the shot.
    samples : int
        In a trace.

    Examples
    --------
    >>> geometry = kirchfwi.Geometry.at_surface([0, 0], [[100, 0], [200, 0]])
    >>> len(kirchfwi.Layout(geometry, ("vertical",), interval=0.004, samples=500).geometry)
    2
    """

    geometry: Geometry
    components: tuple[str, ...]
    interval: float
    samples: int

    def __post_init__(self) -> None:
        ordered = [name for name in COMPONENTS if name in self.components] or ["pressure"]
        if list(self.components) != ordered:
            raise InputError(f"components must be some of {', '.join(COMPONENTS)}, in that order, or pressure alone")


class Operator(Composable, ABC):
    """A linear map from a model's logarithms to traces, with its exact adjoint.

    As a SciPy `LinearOperator`, which PyLops' solvers take too, it takes and returns the same arrays, flattened.

    Attributes
    ----------
    model_shape : (parameters, columns, samples)
    data_shape : (components, traces, samples)
    """

    def __init__(self, model: Model, physics: Physics, data_shape: tuple[int, int, int]) -> None:
        self.model, self.physics = model, physics
        self.model_shape, self.data_shape = (physics.parameters, model.grid.columns, model.grid.samples), data_shape
        super().__init__(np.dtype(np.float32), (int(np.prod(data_shape)), int(np.prod(self.model_shape))))

    def forward(self, logs: Array) -> Array:
        """Model traces: demigration.

        Parameters
        ----------
        logs : array
            Logarithms of `model_shape`, such as `Model.logarithms`. Only their changes with time scatter. A further
            first axis gives each mode its own.

        Returns
        -------
        float32 array of `data_shape`
        """
        if logs.shape[-3:] != self.model_shape:
            raise InputError(f"the model has shape {logs.shape}, but the operator takes {self.model_shape}")
        changes = contrasts(logs).astype(np.float32, copy=False)
        return self.scatter(np.broadcast_to(changes, (len(self.physics.modes), *self.model_shape)))

    def adjoint(self, traces: Array, by_mode: bool = False) -> Array:
        """Migrate traces: the exact adjoint of `forward`.

        Parameters
        ----------
        traces : array of `data_shape`
        by_mode : bool
            Whether to keep the modes apart, along a further first axis.

        Returns
        -------
        float32 array of `model_shape`
        """
        if traces.shape != self.data_shape:
            raise InputError(f"the traces have shape {traces.shape}, but the operator takes {self.data_shape}")
        changes = self.gather(np.asarray(traces, np.float32))
        return contrasts_adjoint(changes if by_mode else changes.sum(axis=0))

    @abstractmethod
    def scatter(self, changes: Array) -> Array:
        """Model traces from the change of each logarithm per sample, (modes, parameters, columns, samples)."""

    @abstractmethod
    def gather(self, traces: Array) -> Array:
        """Apply the transpose of `scatter`."""

    def _matvec(self, vector: Array) -> Array:
        return self.forward(vector.reshape(self.model_shape)).ravel()

    def _rmatvec(self, vector: Array) -> Array:
        return self.adjoint(vector.reshape(self.data_shape)).ravel()


def layout_of(records: Records) -> Layout:
    """Take the layout of some records."""
    return Layout(records.geometry, records.components, records.interval, records.samples)
