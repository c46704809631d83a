"""Exact plane waves at one welded interface, isotropic or anisotropic.

Coefficients are of displacement, with Aki and Richards' signs. With d/dt = iω, those past a critical angle are the
complex conjugates of theirs.
"""

from collections.abc import Sequence

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.scattering.coefficients import leg_velocities

Medium = Sequence[Array | float] | Array
Solid = tuple[Array, Array | float]
# Where each mode stands in a reflection matrix.
ENTRIES = {"pp": (0, 0), "ps": (0, 1), "sp": (1, 0), "ss": (1, 1), "sh": (2, 2)}
VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def _waves(mode: str, slowness: Array, vp: Array, vs: Array, rho: Array, sign: int) -> Array:
    """Give the displacement and traction of each wave that goes down (`sign` 1) or up (−1), as columns."""
    p, rigidity = slowness, rho * vs**2
    qp, qs = (sign * np.conj(np.emath.sqrt(velocity**-2.0 - p**2)) + 0j for velocity in (vp, vs))
    if mode == "sh":
        return np.stack([np.ones_like(qs), rigidity * qs], axis=-1)[..., None]
    columns = []
    for q, down, along in ((qp, vp * qp, vp * p), (qs, -sign * vs * p, sign * vs * qs)):
        normal = (rho * vp**2 - 2 * rigidity) * (p * along + q * down) + 2 * rigidity * q * down
        columns.append(np.stack([down, along, normal, rigidity * (q * along + p * down)], axis=-1))
    return np.stack(columns, axis=-1)


def _scatter(mode: str, slowness: Array | float, upper: Medium, lower: Medium) -> Array:
    """Give the reflected and the transmitted wave that `mode` names, as (2, ...).

    Zoeppritz's equations say that displacement and traction are continuous: incident + reflected = transmitted.
    Aki and Richards, "Quantitative Seismology", chapter 5.
    """
    leg_velocities(mode, 1.0, 1.0)
    p, *media = np.broadcast_arrays(slowness, *upper, *lower)
    up, down = _waves(mode, p, media[0], media[1], media[2], -1), _waves(mode, p, media[3], media[4], media[5], 1)
    incident = _waves(mode, p, media[0], media[1], media[2], 1)
    amplitudes = np.linalg.solve(np.concatenate([-up, down], axis=-1), incident)
    first, second = (0, 0) if mode == "sh" else ("ps".index(wave) for wave in mode)
    return np.moveaxis(amplitudes[..., second :: up.shape[-1], first], -1, 0)


def reflection(mode: str, slowness: Array | float, upper: Medium, lower: Medium) -> Array:
    """Give the complex reflection coefficient at a horizontal `slowness` in s/m.

    Each medium is (vp, vs, density), and all arguments broadcast.
    """
    return _scatter(mode, slowness, upper, lower)[0]


def transmission(mode: str, slowness: Array | float, upper: Medium, lower: Medium) -> Array:
    """Give the complex coefficient of the wave that goes on down, with the arguments of `reflection`."""
    return _scatter(mode, slowness, upper, lower)[1]


def hti_stiffness(c33: Array | float, c55: Array | float, c11: Array | float, c13: Array | float) -> Array:
    """Make the stiffness, (..., 6, 6), of a medium whose symmetry axis is x and whose c44 equals its c55."""
    c33, c55, c11, c13 = np.broadcast_arrays(c33, c55, c11, c13)
    stiffness = np.multiply.outer(c55, np.eye(6))
    rows = [[c11, c13, c13], [c13, c33, c33 - 2 * c55], [c13, c33 - 2 * c55, c33]]
    stiffness[..., :3, :3] = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    return stiffness


def _flux(waves: Array) -> Array:
    """Give the energy that each column of displacement and traction carries downwards."""
    return np.real(np.sum(waves[..., :3, :].conj() * waves[..., 3:, :], axis=-2))


def _anisotropic_waves(stiffness: Array, rho: Array, p: Array, azimuth: Array) -> list[Array]:
    """Give the down-going and the up-going P, SV and SH waves, each (..., 6, 3), by Stroh's eigenproblem."""
    zero = np.zeros_like(p)
    along = np.stack([np.cos(azimuth), np.sin(azimuth), zero], axis=-1)
    tensor, horizontal = stiffness[..., VOIGT[:, :, None, None], VOIGT], p[..., None] * along
    compliance = np.linalg.inv(tensor[..., 2, :, 2])
    mixed = np.einsum("...ikl,...l->...ik", tensor[..., 2, :, :], horizontal)
    level = np.einsum("...ijkl,...j,...l->...ik", tensor, horizontal, horizontal)
    turned = mixed.swapaxes(-1, -2) @ compliance
    rest = turned @ mixed - level + rho[..., None, None] * np.eye(3)
    system = np.block([[-compliance @ mixed, np.broadcast_to(compliance, mixed.shape)], [rest, -turned]])
    vertical, vectors = np.linalg.eig(system)
    # A wave goes down if it carries energy that way, or decays that way.
    downward = np.where(np.abs(vertical.imag) > 1e-9, -vertical.imag, _flux(vectors))
    vp, vs = (np.sqrt(stiffness[..., index, index] / rho) + zero for index in (2, 4))
    result = []
    for sign in (1, -1):
        order = np.argsort(np.where(sign * downward > 0, (vertical**2).real, np.inf))[..., None, :3]
        waves = np.take_along_axis(vectors, order, axis=-1).astype(complex)
        plane = _waves("pp", p, vp, vs, rho + zero, sign)
        wanted = plane[..., 0, :, None] * [0, 0, 1] + plane[..., 1, :, None] * along[..., None, :]
        wanted = np.concatenate([wanted, np.cross([0, 0, 1], along)[..., None, :]], axis=-2)
        # The two S waves may travel alike, so they are mixed into the pair that moves as SV and as SH.
        overlap = wanted @ waves[..., :3, :] * [[1, 0, 0], [0, 1, 1], [0, 1, 1]]
        result.append(waves @ np.linalg.inv(overlap))
    return result


def anisotropic_reflection(
    slowness: Array | float, azimuth: Array | float, upper: Solid, lower: Solid, by_energy: bool = False
) -> Array:
    """Give the complex reflection matrix, (incident, reflected, ...), for P, SV and SH.

    Each medium is a stiffness (..., 6, 6) in Pa, with z down, and a density; all arguments broadcast. `azimuth` is in
    radians from x towards y, and SH moves a right angle further on. Where the upper medium is anisotropic, an amplitude
    is the motion along the polarisation of an isotropic medium with its c33 and c55. `by_energy` scales each wave to
    carry unit energy across the interface instead.
    """
    # Units of the upper medium keep displacement and traction alike in size.
    modulus, density = np.mean(upper[0][..., 2, 2]), np.mean(upper[1])
    shapes = [part[..., 0, 0] for part in (upper[0], lower[0])] + [upper[1], lower[1]]
    p, azimuth, *_ = np.broadcast_arrays(np.multiply(slowness, np.sqrt(modulus / density)), azimuth, *shapes)
    (down, up), (below, _) = (
        _anisotropic_waves(stiffness / modulus, np.asarray(rho / density), p, azimuth)
        for stiffness, rho in (upper, lower)
    )
    amplitudes = np.linalg.solve(np.concatenate([-up, below], axis=-1), down)[..., :3, :]
    if by_energy:
        amplitudes *= np.sqrt(np.abs(_flux(up))[..., None] / np.maximum(_flux(down), 1e-12)[..., None, :])
    return np.moveaxis(amplitudes, (-1, -2), (0, 1))
