"""The elastic model on a grid."""

from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError

PROPERTIES = ("vp", "vs", "rho")
# Each property's unit, the unit that it is mistaken for, and a value in SI that no rock falls below and that no rock
# reaches in the other unit. The softest seabed mud has a vs of about 20 m/s.
UNITS = {"vp": ("m/s", "km/s", 15.0), "vs": ("m/s", "km/s", 10.0), "rho": ("kg/m³", "g/cm³", 25.0)}
# Thomsen's δ and ε of the rocks in his table lie inside this range, but for a few crystals.
THOMSEN_RANGE = (-0.25, 0.8)


def _on_grid(grid: Grid, name: str, value: Array | float) -> Array:
    try:
        values = np.broadcast_to(np.asarray(value, float), (grid.columns, grid.samples))
    except ValueError:
        raise InputError(
            f"`{name}` has shape {np.shape(value)}, which does not broadcast to the grid's {grid.columns} columns "
            f"of {grid.samples} samples"
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"`{name}` must be finite at every sample")
    return values


def check_thomsen(name: str, values: Array) -> None:
    """Refuse values of δ, ε or η that no rock has."""
    low, high = THOMSEN_RANGE
    if values.min() < low or values.max() > high:
        raise InputError(
            f"`{name}` runs from {values.min():.3g} to {values.max():.3g}, and has to lie within {low} to {high}: "
            "give it as a fraction, and not in per cent"
        )


@dataclass(frozen=True, eq=False)
class Model:
    """An elastic earth in vertical PP two-way time. `from_properties` makes one from velocities and density.

    Parameters
    ----------
    grid : Grid
    logs : (3, columns, samples) array
        Natural logarithms of the vertical vp and vs in m/s, and of density in kg/m³. They are not well logs, and
        `logarithms` is the plainer name to read them by.
    thomsen : (2, columns or 1, samples) array, optional
        Thomsen's δ and ε, for a vertical axis of symmetry (VTI). They bend the rays, and do not scatter. By default
        the earth is isotropic.

    Examples
    --------
    >>> grid = kirchfwi.Grid.regular((1, 5), spacing=25, interval=0.004, samples=100)
    >>> model = kirchfwi.Model.from_properties(grid, vp=2000 + 1000 * grid.times, vs=1000, rho=2200)
    >>> model.logarithms.shape, round(model.vp[0, 50])
    ((3, 5, 100), 2200)
    """

    grid: Grid
    logs: Array
    thomsen: Array | None = None

    @classmethod
    def from_properties(cls, grid: Grid, vp: Array | float, vs: Array | float, rho: Array | float) -> "Model":
        """Make an isotropic model from its properties.

        Parameters
        ----------
        grid : Grid
        vp, vs, rho : float or array
            Velocities in m/s and density in kg/m³, which broadcast to (columns, samples).

        Returns
        -------
        Model

        Examples
        --------
        >>> grid = kirchfwi.Grid.regular((1, 5), spacing=25, interval=0.004, samples=100)
        >>> kirchfwi.Model.from_properties(grid, vp=2500, vs=1200, rho=2.2)
        Traceback (most recent call last):
        kirchfwi.errors.InputError: `rho` falls to 2.2, which looks like g/cm³: give it in kg/m³, 1000 times as much
        """
        values = {name: _on_grid(grid, name, value) for name, value in zip(PROPERTIES, (vp, vs, rho), strict=True)}
        for name, (unit, mistaken, least) in UNITS.items():
            if (lowest := values[name].min()) <= 0:
                remedy = ". In water, give it that of the seabed" if name == "vs" else ""
                raise InputError(f"`{name}` must be positive at every sample{remedy}")
            # A token vs may stand for the water above the rocks.
            if (values[name].max() if name == "vs" else lowest) < least:
                raise InputError(
                    f"`{name}` falls to {lowest:.3g}, which looks like {mistaken}: "
                    f"give it in {unit}, 1000 times as much"
                )
        if (above := values["vs"] >= values["vp"]).any():
            column, sample = np.argwhere(above)[0]
            raise InputError(
                f"`vs` is at or above `vp` in {above.mean():.0%} of the samples, first in column {column} at "
                f"{grid.times[sample]:g} s: no solid is like that, so check that they are not exchanged"
            )
        return cls(grid, np.log(np.stack(list(values.values()))))

    def with_anisotropy(self, delta: Array | float, epsilon: Array | float) -> "Model":
        """Give the same rocks a vertical axis of symmetry. vp and vs stay the vertical velocities.

        Parameters
        ----------
        delta, epsilon : float or array
            The smooth δ and ε of Thomsen, 1986, "Weak elastic anisotropy". They broadcast to (columns, samples).

        Returns
        -------
        Model

        Examples
        --------
        >>> grid = kirchfwi.Grid.regular((1, 5), spacing=25, interval=0.004, samples=100)
        >>> shale = kirchfwi.Model.from_properties(grid, 2500, 1200, 2200).with_anisotropy(delta=0.05, epsilon=0.16)
        >>> print(shale.eta.max().round(3))
        0.1
        """
        values = {"delta": _on_grid(self.grid, "delta", delta), "epsilon": _on_grid(self.grid, "epsilon", epsilon)}
        for name, value in values.items():
            check_thomsen(name, value)
        thomsen = np.stack(list(values.values()), dtype=np.float32)
        if np.ptp(thomsen, axis=1).max() < 1e-6:
            thomsen = thomsen[:, :1].copy()
        return replace(self, thomsen=thomsen if thomsen.any() else None)

    @property
    def logarithms(self) -> Array:
        """ln vp, ln vs and ln density in SI, (3, columns, samples): what the operators take."""
        return self.logs

    @property
    def vp(self) -> Array:
        """Vertical P velocity in m/s, (columns, samples)."""
        return np.exp(self.logs[0])

    @property
    def vs(self) -> Array:
        """Vertical S velocity in m/s, (columns, samples)."""
        return np.exp(self.logs[1])

    @property
    def rho(self) -> Array:
        """Density in kg/m³, (columns, samples)."""
        return np.exp(self.logs[2])

    @property
    def delta(self) -> Array:
        """Thomsen's δ, (columns, samples). The P moveout velocity is vp sqrt(1 + 2δ)."""
        return np.broadcast_to(0.0 if self.thomsen is None else self.thomsen[0], self.logs.shape[1:])

    @property
    def epsilon(self) -> Array:
        """Thomsen's ε, (columns, samples). The horizontal P velocity is vp sqrt(1 + 2ε)."""
        return np.broadcast_to(0.0 if self.thomsen is None else self.thomsen[1], self.logs.shape[1:])

    @property
    def eta(self) -> Array:
        """The anellipticity η = (ε − δ) / (1 + 2δ), (columns, samples).

        Alkhalifah and Tsvankin, 1995, "Velocity analysis for transversely isotropic media".
        """
        return (self.epsilon - self.delta) / (1 + 2 * self.delta)

    def column(self, index: int) -> "Model":
        """Take the column `index` as a flat earth."""
        return replace(self.mean(slice(index, index + 1)), grid=self.grid.single(index))

    def mean(self, columns: Array | slice = slice(None)) -> "Model":
        """Average the logarithms of some `columns`, or of all, into a flat earth."""
        thomsen = self.thomsen
        if thomsen is not None and thomsen.shape[1] > 1:
            thomsen = thomsen[:, columns].mean(axis=1, keepdims=True)
        logs = self.logs[:, columns].mean(axis=1, keepdims=True)
        return Model(self.grid.single(self.grid.columns // 2), logs, thomsen)
