"""A SciPy `LinearOperator` that PyLops' solvers take as one of their own, without PyLops as a dependency."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from kirchfwi.arrays import Array


class Composable(LinearOperator):
    """Its adjoint, sums and products are composable too, whether the other operand is SciPy's or PyLops'."""

    # PyLops asks whether there is a matrix to read, whether the map is linear, and whether results must stay flat.
    explicit, clinear, forceflat = False, True, None

    @property
    def dims(self) -> tuple[int]:
        """The shape of a model, as solvers see it."""
        return (self.shape[1],)

    @property
    def dimsd(self) -> tuple[int]:
        """The shape of the data, as solvers see them."""
        return (self.shape[0],)

    def dot(self, x: Any) -> Any:
        """Apply the operator to an array, or multiply it by a number or by another operator."""
        product = super().dot(aslinearoperator(x) if hasattr(x, "matvec") else x)
        return Composite(product) if isinstance(product, LinearOperator) else product

    def __add__(self, other: Any) -> Any:
        return Composite(super().__add__(aslinearoperator(other))) if hasattr(other, "matvec") else NotImplemented

    def __rmul__(self, other: Any) -> Any:
        return self.dot(other) if np.isscalar(other) else super().__rmul__(other)

    def _adjoint(self) -> LinearOperator:
        return Composite(LinearOperator(self.shape[::-1], self.rmatvec, self.matvec, dtype=self.dtype))

    def eigs(self, *arguments: Any, **options: Any) -> Any:
        """Give the largest eigenvalues, by PyLops. Its sparse solvers choose their step length from them."""
        return self._in_pylops().eigs(*arguments, **options)

    def apply_columns(self, cols: Array) -> Any:
        """Give the PyLops operator of some columns of the matrix, for its matching pursuit."""
        return self._in_pylops().apply_columns(cols)

    def _in_pylops(self) -> Any:
        import pylops

        return pylops.aslinearoperator(self)


class Composite(Composable):
    """An adjoint, a sum or a product that SciPy has made."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(operator.dtype, operator.shape)
        self._operator = operator

    def _matvec(self, vector: Array) -> Array:
        return self._operator.matvec(vector)

    def _rmatvec(self, vector: Array) -> Array:
        return self._operator.rmatvec(vector)
