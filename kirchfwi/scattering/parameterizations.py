"""Elastic properties, and the sets of three in which an inversion can be written.

`logs` is always ln vp, ln vs and ln density in SI, along the first axis.
"""

from dataclasses import dataclass, replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.errors import InputError

# The dry frame's vp/vs at which the fluid term f = ρ (vp² − (dry vp/vs)² vs²) is Lamé's λ.
LAME_VP_VS = 2**0.5
# λ, κ and f reach zero at a low enough vp/vs. For their logarithms they stop at this fraction of ρ vp².
SMALLEST_MODULUS = 0.01

PROPERTY_UNITS = {
    **dict.fromkeys(("vp", "vs"), "m/s"),
    "rho": "kg/m³",
    **dict.fromkeys(("ip", "is"), "kg/(m² s)"),
    **dict.fromkeys(("vp2", "vs2"), "m²/s²"),
    **dict.fromkeys(("gamma", "mu", "lambda", "kappa", "f", "c33", "c55", "c11", "c13"), "Pa"),
    **dict.fromkeys(("lambdarho", "murho"), "Pa kg/m³"),
    **dict.fromkeys(("vpvs", "poisson"), ""),
}
# Each property is a product of powers of vp, vs and density. A modulus is also multiplied by 1 − share (vs/vp)².
_POWERS = {
    "vp": (1, 0, 0),
    "vs": (0, 1, 0),
    "rho": (0, 0, 1),
    "ip": (1, 0, 1),
    "is": (0, 1, 1),
    "vp2": (2, 0, 0),
    "vs2": (0, 2, 0),
    "vpvs": (1, -1, 0),
    **dict.fromkeys(("gamma", "lambda", "kappa", "f", "c33", "c11", "c13"), (2, 0, 1)),
    **dict.fromkeys(("mu", "c55"), (0, 2, 1)),
    "lambdarho": (2, 0, 2),
    "murho": (0, 2, 2),
}


def _share(name: str, dry_vp_vs: float) -> float:
    return {"lambda": 2, "lambdarho": 2, "c13": 2, "kappa": 4 / 3, "f": dry_vp_vs**2}.get(name, 0)


def derived_property(name: str, logs: Array, dry_vp_vs: float = LAME_VP_VS) -> Array:
    """Give a property of an isotropic model in `PROPERTY_UNITS`. Only "f" uses the dry frame's vp/vs."""
    if name not in PROPERTY_UNITS:
        raise InputError(f"there is no property {name!r}: choose from {', '.join(PROPERTY_UNITS)}")
    logs = np.asarray(logs, float)
    square = np.exp(2 * (logs[1] - logs[0]))
    if name == "poisson":
        return (0.5 - square) / (1 - square)
    return np.exp(np.tensordot(_POWERS[name], logs, 1)) * (1 - _share(name, dry_vp_vs) * square)


@dataclass(frozen=True)
class Parameterization:
    """Three properties that settle an isotropic rock. The parameters are their natural logarithms, in SI.

    Only the first may be a difference of moduli, and the other two must then settle vs.
    """

    names: tuple[str, ...]
    dry_vp_vs: float = LAME_VP_VS

    def with_dry_vp_vs(self, ratio: float) -> "Parameterization":
        """Give the same set with another dry vp/vs, which matters to "f" alone."""
        return replace(self, dry_vp_vs=ratio)

    @property
    def _powers(self) -> Array:
        return np.array([_POWERS[name] for name in self.names], float)

    def _fraction(self, logs: Array) -> Array:
        """Give the first property over its product of powers."""
        share = _share(self.names[0], self.dry_vp_vs)
        return np.maximum(1 - share * np.exp(2 * (logs[1] - logs[0])), SMALLEST_MODULUS)

    def from_logs(self, logs: Array) -> Array:
        """Give the parameters, (3, ...)."""
        parameters = np.tensordot(self._powers, logs, 1)
        parameters[0] += np.log(self._fraction(logs))
        return parameters

    def to_logs(self, parameters: Array) -> Array:
        """Undo `from_logs`."""
        logs = np.tensordot(np.linalg.inv(self._powers), parameters, 1)
        if share := _share(self.names[0], self.dry_vp_vs):
            logs[0] = 0.5 * np.logaddexp(2 * logs[0], 2 * logs[1] + np.log(share))
        return logs

    def jacobian(self, logs: Array) -> Array:
        """Give d(logs)/d(parameters) at `logs`, as (log, parameter, ...)."""
        inverse, fraction = np.linalg.inv(self._powers), self._fraction(logs)
        first = np.multiply.outer(inverse[0], fraction) + np.multiply.outer(inverse[1], 1 - fraction)
        return np.stack([first, *np.multiply.outer(inverse[1:], np.ones_like(fraction))])


@dataclass(frozen=True)
class Stiffnesses(Parameterization):
    """The four stiffnesses of an HTI medium, about an isotropic rock.

    The operator takes their logarithms as they are, so there is no way back to `logs`, whose density is not among them.
    """

    def from_logs(self, logs: Array) -> Array:
        """Give the stiffnesses' logarithms in an isotropic rock, (4, ...)."""
        (c33, c55, _), c13 = (Parameterization((name, "c55", "rho")).from_logs(logs) for name in ("c33", "c13"))
        return np.stack([c33, c55, c33, c13[0]])

    def to_logs(self, parameters: Array) -> Array:
        raise InputError("the HTI stiffnesses do not settle the density: use `vertical_logs` with one")

    @staticmethod
    def vertical_logs(parameters: Array, log_density: Array | float) -> Array:
        """Give `logs` for waves that travel vertically."""
        return np.stack(np.broadcast_arrays(*(0.5 * (parameters[:2] - log_density)), log_density))

    def jacobian(self, logs: Array) -> Array:
        """Give the derivative of `vertical_logs` at constant density, (3, 4, ...)."""
        return np.multiply.outer(np.eye(3, 4) * [0.5, 0.5, 0, 0], np.ones_like(logs[0]))


HTI = "c33-c55-c11-c13"
HTI_ASSUMPTIONS = (
    "The HTI inversion holds density constant and sets c44 equal to c55, so S waves do not split. Its traveltimes do "
    "not change with azimuth, and it models no transmission loss or internal multiples."
)
PARAMETERIZATIONS: dict[str, Parameterization] = {
    key: (Stiffnesses if key == HTI else Parameterization)(tuple(key.split("-")))
    for key in (
        "vp-vs-rho",
        "ip-is-rho",
        "vp-vs-ip",
        "vp-vs-is",
        "vp2-vs2-rho",
        "gamma-mu-rho",
        "lambda-mu-rho",
        "kappa-mu-rho",
        "lambdarho-murho-rho",
        "f-mu-rho",
        HTI,
    )
}
