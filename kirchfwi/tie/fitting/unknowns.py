"""What a tie solves for, with a Gaussian prior whose widths the data choose."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from kirchfwi.arrays import Array


@dataclass
class Group:
    """Unknowns whose prior widths are multiplied by one of `scales`, the one for which the evidence is greatest.

    A scale of zero sets them to zero. Any other has to beat it by `doubt`, in the logarithm of the evidence.
    """

    indices: Array
    scales: tuple[float, ...]
    doubt: float
    scale: float


@dataclass
class Unknowns:
    """A vector of named groups. `widths` are the standard deviations of the prior, whose mean is zero."""

    values: Array = field(default_factory=lambda: np.zeros(0))
    widths: Array = field(default_factory=lambda: np.zeros(0))
    groups: dict[str, Group] = field(default_factory=dict)
    fixed: set[str] = field(default_factory=set)

    def add(self, name: str, widths: Array | list[float], scales: tuple[float, ...] = (1,), doubt: float = 0) -> Array:
        """Append a group, and give its indices."""
        indices = len(self.values) + np.arange(len(widths))
        self.values, self.widths = np.r_[self.values, np.zeros(len(widths))], np.r_[self.widths, widths]
        self.groups[name] = Group(indices, scales, doubt, scales[-1])
        return indices

    def __getitem__(self, name: str) -> Array:
        return self.values[self.groups[name].indices]

    def __setitem__(self, name: str, values: Array | float) -> None:
        self.values[self.groups[name].indices] = values

    def fix(self, name: str, values: Array | float | None = None) -> None:
        """Hold a group where it is, or at `values`."""
        self.fixed.add(name)
        if values is not None:
            self[name] = values

    def _system(self, normal: Array, slope: Array) -> tuple[Array, Array, Array]:
        """Give the widths in force, the values that are held, and the right side for the rest."""
        widths, held = self.widths.copy(), np.zeros(len(self.values))
        for name, group in self.groups.items():
            widths[group.indices] *= 0 if name in self.fixed else group.scale
            held[group.indices] = self[name] * (name in self.fixed)
        return widths, held, slope + normal @ (self.values - held)

    def solve(self, normal: Array, slope: Array) -> tuple[Array, float]:
        """Give the most probable values and the log of the evidence, from Jᵀ J and Jᵀ r at the present values."""
        widths, values, right = self._system(normal, slope)
        free = np.flatnonzero(widths)
        widths, right = widths[free], (widths * right)[free]
        factor = cho_factor(np.eye(len(free)) + normal[np.ix_(free, free)] * np.outer(widths, widths))
        scaled = cho_solve(factor, right, check_finite=False)
        values[free] = widths * scaled
        return values, float(0.5 * right @ scaled - np.log(np.diag(factor[0])).sum())

    def covariance(self, normal: Array) -> Array:
        """Give the posterior covariance."""
        widths = self._system(normal, self.values)[0]
        outer = np.outer(widths, widths)
        return outer * np.linalg.inv(np.eye(len(widths)) + normal * outer)

    def choose(self, normal: Array, slope: Array) -> None:
        """Set each group's scale in turn."""
        for name, group in self.groups.items():
            if len(group.scales) > 1 and len(group.indices) and name not in self.fixed:
                evidence = []
                for group.scale in group.scales:  # noqa: B020
                    evidence.append(self.solve(normal, slope)[1] - group.doubt * (group.scale > 0))
                group.scale = group.scales[int(np.argmax(evidence))]
