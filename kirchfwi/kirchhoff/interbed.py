"""What linear scattering leaves out: transmission loss, the thin-layer filter, internal multiples, large contrasts.

In some columns, Kennett's recursion gives the exact response to a few plane waves. Its difference from the linear
response is mapped to PP time and fitted with each mode's AVO terms. The result is a change to the logs, one for each
mode, that the Kirchhoff operator scatters like any other. What the AVO terms cannot fit, the inversion cannot see.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit
from kirchfwi.earth.filters import integrate, ramp
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure, resample
from kirchfwi.kirchhoff.compiled.lanes import WIDTH, load, store
from kirchfwi.kirchhoff.compiled.patterns import OPTIONS, inlined
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Physics
from kirchfwi.kirchhoff.rays import depths, smooth
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.threads import in_threads

# Each mode's entry in a matrix that takes down-going (P, S) to up-going (P, S), row after row.
ENTRIES = {"pp": 0, "sp": 1, "ps": 2, "ss": 3, "sh": 3}
# A layer's fields: the matrices F and G of its base, the linear coefficients there, and the phases of P and S.
F, G, LINEAR, PHASE, STEP, FIELDS = 0, 4, 8, 12, 16, 20
# What wraps round in time is damped by this many nepers.
DAMPING, OVERSAMPLING, COLUMNS_AT_ONCE = 3.5, 3, 8
# The distance between the columns that are worked out, along a line.
WAVELENGTHS = 1.2


@inlined
def times(a: Any, b: Any) -> Any:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def cross(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Give ab − cd."""
    (x, y), (u, v) = times(a, b), times(c, d)
    return x - u, y - v


@inlined
def pair(array: Array, row: int, field: int) -> Any:
    return load(array, (row, field)), load(array, (row, field + 1))


@inlined
def mixed(layer: Array, first: int, second: int, entry: int, upper: Any, lower: Any) -> Any:
    """Give one entry of `first` + `second` × R, where `upper` and `lower` are that entry's column of R."""
    left, right = load(layer, (second + (entry & 2),)), load(layer, (second + (entry & 2) + 1,))
    return load(layer, (first + entry,)) + left * upper[0] + right * lower[0], left * upper[1] + right * lower[1]


@inlined
def climb(state: Array, frequency: int, layer: Array, entry: int, exact: Any, phase: Any) -> None:
    """Carry one entry of the exact matrix, and of the linear one, to the top of the layer."""
    real, imaginary = pair(state, frequency, 8 + 2 * entry)
    for field, value in ((0, exact), (8, (real + load(layer, (LINEAR + entry,)), imaginary))):
        real, imaginary = times(value, phase)
        store(state, (frequency, field + 2 * entry), real)
        store(state, (frequency, field + 2 * entry + 1), imaginary)


@cached_njit(**OPTIONS)
def recurse(layers: Array, state: Array) -> None:
    """Fill `state` (frequencies, exact and linear × 4 entries × 2, 8) from `layers` (layers, FIELDS, 8)."""
    for index in range(len(layers) - 1, -1, -1):
        layer = layers[index]
        p, s = pair(layers, index, PHASE), pair(layers, index, PHASE + 2)
        for frequency in range(len(state)):
            a, b, c, d = (
                pair(state, frequency, 0),
                pair(state, frequency, 2),
                pair(state, frequency, 4),
                pair(state, frequency, 6),
            )
            # R above the interface is (G + F R) (F + G R)⁻¹.
            u = (
                mixed(layer, G, F, 0, a, c),
                mixed(layer, G, F, 1, b, d),
                mixed(layer, G, F, 2, a, c),
                mixed(layer, G, F, 3, b, d),
            )
            v = (
                mixed(layer, F, G, 0, a, c),
                mixed(layer, F, G, 1, b, d),
                mixed(layer, F, G, 2, a, c),
                mixed(layer, F, G, 3, b, d),
            )
            real, imaginary = cross(v[0], v[3], v[1], v[2])
            size = 1 / (real * real + imaginary * imaginary)
            inverse, converted = (real * size, 0 - imaginary * size), times(p, s)
            climb(state, frequency, layer, 0, times(cross(u[0], v[3], u[1], v[2]), inverse), times(p, p))
            climb(state, frequency, layer, 1, times(cross(u[1], v[0], u[0], v[1]), inverse), converted)
            climb(state, frequency, layer, 2, times(cross(u[2], v[3], u[3], v[2]), inverse), converted)
            climb(state, frequency, layer, 3, times(cross(u[3], v[0], u[2], v[1]), inverse), times(s, s))
            p, s = times(p, pair(layers, index, STEP)), times(s, pair(layers, index, STEP + 2))


def _continuity(p: Array, vertical: Array, rho: Array, mu: Array, sh: bool) -> list[Array]:
    """Give F and G of `scattering.kennett`, for real vertical slownesses. SH takes the place of SV at p = 0."""
    above, below = vertical[..., :-1], vertical[..., 1:]
    density, rigidity = rho[..., 1:] / rho[..., :-1], 2 * np.diff(mu) / rho[..., :-1]
    if sh:
        p, density = 0 * p, mu[..., 1:] / mu[..., :-1] * (below[1] / above[1]) ** 2
    shear, turn = rigidity * p * p, rigidity * p
    coupled = p * (1 - density + shear)
    even = density - shear, -turn * below[1], coupled / above[1], (1 + shear) * below[1] / above[1]
    odd = (1 + shear) * below[0] / above[0], -coupled / above[0], turn * below[0], density - shear
    return [0.5 * (a + sign * b) for sign in (1, -1) for a, b in zip(even, odd, strict=True)]


def _excess(modes: tuple[str, ...], slownesses: Array, top: float, interval: float, logs: Array) -> Array:
    """Give the change of the contrasts of `logs` (3, columns, samples) for each mode, (modes, 3, columns, samples)."""
    samples, p = logs.shape[-1], slownesses[:, None].astype(np.float32)
    # Blocks would smooth the logs, so they are sharpened first.
    logs = fft.idct(fft.dct(logs) / np.sinc(np.arange(samples) / (2 * samples)))[:, :, None].astype(np.float32)
    gentle = np.exp(smooth(logs[:2], interval))
    # Each plane wave stops a little before it would turn.
    passing = ramp(p * np.maximum.accumulate(gentle[int(modes == ("sh",))], axis=-1), 0.92, 0.84)
    logs = logs[..., :1] + np.cumsum(np.diff(logs, prepend=logs[..., :1]) * passing, axis=-1)
    gentle = np.minimum(np.exp(smooth(logs[:2], interval)), 0.97 / p)
    speeds, rho = np.minimum(np.exp(logs[:2]), 0.97 / p), np.exp(logs[2])
    vertical, gentle_vertical = np.sqrt(speeds**-2 - p**2), np.sqrt(gentle**-2 - p**2)
    delays = 0.5 * interval * np.exp(logs[0]) * vertical

    length = 1.1 * max(np.add(*(delays[int(leg)] for leg in SHEAR_LEGS[mode])).sum(axis=-1).max() for mode in modes)
    count = int(1.15 * top * length) + 1
    layers = np.zeros((FIELDS, *rho.shape[:-1], samples - 1), np.float32)
    layers[F:LINEAR] = _continuity(p, vertical, rho, rho * speeds[1] ** 2, modes == ("sh",))
    layers[PHASE:STEP:2] = np.exp(-DAMPING / length * delays[..., :-1])
    turns = np.float32(-2 * np.pi / length) * delays[..., :-1]
    layers[STEP::2], layers[STEP + 1 :: 2] = np.cos(turns), np.sin(turns)
    coefficients, scales = {}, {}
    for mode in modes:
        down, up = map(int, SHEAR_LEGS[mode])
        coefficients[mode] = linear_coefficients(mode, p, *gentle).astype(np.float32)
        # From a displacement coefficient at depth to the recursion's amplitudes at the top, by the flux of energy.
        flux = gentle**2 * gentle_vertical / vertical[..., :1]
        scales[mode] = np.sqrt(flux[up] / flux[down])
        weights = coefficients[mode] * scales[mode]
        layers[LINEAR + ENTRIES[mode]] = (0.5 * (weights[..., 1:] + weights[..., :-1]) * np.diff(logs)).sum(axis=0)

    layers = np.ascontiguousarray(layers.reshape(FIELDS, -1, WIDTH, samples - 1).transpose(1, 3, 0, 2))
    states = np.zeros((len(layers), count, 16, WIDTH), np.float32)
    for stack, state in zip(layers, states, strict=True):
        recurse(stack, state)
    spectra = (states[:, :, :8] - states[:, :, 8:]).transpose(2, 0, 3, 1).reshape(8, -1, count)
    spectra *= ramp(np.arange(count), count, count / 1.15).astype(np.float32)

    changes, fine = [], fft.next_fast_len(2 * OVERSAMPLING * count, real=True)
    for mode in modes:
        entry, (down, up) = ENTRIES[mode], map(int, SHEAR_LEGS[mode])
        series = fft.irfft(spectra[2 * entry] + 1j * spectra[2 * entry + 1], fine)
        steps = delays[down] + delays[up]
        arrivals = (np.cumsum(steps, axis=-1) - 0.5 * steps) / np.float32(length)
        excess = resample(series[None], fine * arrivals.reshape(-1, samples)).reshape(steps.shape)
        excess *= np.exp(DAMPING * arrivals) * steps * np.float32(fine / length) / scales[mode]
        # The angles count as they do in a spread of even offsets.
        angles, mute = np.arcsin(p * gentle[down]), np.radians(MUTES[mode])
        weighted = coefficients[mode] * (
            ramp(angles, 1.1 * mute, 0.9 * mute) * np.gradient(np.tan(np.minimum(angles, 1.1 * mute)), axis=1)
        )
        system = np.einsum("pcks,qcks->cspq", weighted, coefficients[mode]) + 1e-5 * np.eye(3, dtype=np.float32)
        changes.append(np.linalg.solve(system, np.einsum("pcks,cks->csp", weighted, excess)[..., None])[..., 0])
    return np.transpose(changes, (0, 3, 1, 2))


def _hats(count: int, spacing: float, distance: float) -> Array:
    """Give linear interpolation from nodes about `distance` m apart to `count` points `spacing` m apart."""
    nodes = np.linspace(0, count - 1, min(count, int((count - 1) * spacing / distance) + 2))
    step = nodes[1] if len(nodes) > 1 else 1
    return np.maximum(1 - np.abs(np.arange(count)[:, None] - nodes) / step, 0).astype(np.float32)


def interbed_correction(
    model: Model, physics: Physics, structure: Structure | None = None, start: float = 0.0
) -> Array:
    """Give what to add to the logs for each mode, (modes, 3, columns, samples), so that they scatter as layers do.

    Columns are averaged along the beds of `structure`, over about a Fresnel zone. Only layers below the depth `start`,
    in m, take part.
    """
    grid, logs = model.grid, model.logs
    structure, mean = structure or Structure.level(grid), model.mean()
    if first := int(np.searchsorted(depths(mean)[0], start + 15 * (start > 0))):
        logs = logs[..., np.maximum(np.arange(grid.samples), min(first, grid.samples - 1))]
    wavelength = np.exp(mean.logs[0].mean()) / min(pulse.centre for pulse in physics.pulses)
    distance = WAVELENGTHS * wavelength * (1 + 1.5 * grid.cube)
    across, along = (_hats(count, step, distance) for count, step in zip(grid.shape, grid.spacing[::-1], strict=True))

    def blend(values: Array, lines: Array, columns: Array) -> Array:
        cube = columns @ values.reshape(len(values), lines.shape[1], columns.shape[1], -1)
        return (lines @ cube.reshape(len(values), lines.shape[1], -1)).reshape(len(values), -1, grid.samples)

    if not grid.flat:
        means = (across / across.sum(axis=0)).T, (along / along.sum(axis=0)).T
        positions, inverse = blend(np.stack([structure.positions, structure.inverse]), *means)
        logs = resample(blend(structure.flatten(logs), *means), positions)

    changes: dict[str, Array] = {}
    for modes in (tuple(mode for mode in physics.modes if mode != "sh"), ("sh",) * ("sh" in physics.modes)):
        if not modes:
            continue
        speeds = np.exp(smooth(mean.logs[int(modes == ("sh",)), 0], grid.interval))[grid.samples // 8 :]
        tangents = np.linspace(0, 1, (3 if grid.flat else 1) * WIDTH + 1)[1:]
        # Closer together where they are small, since only those reach the fastest layers.
        slownesses = 0.75 / speeds.min() * tangents ** (1 + 0.5 * np.log(speeds.max() / speeds.min()))
        work = partial(_excess, modes, slownesses, physics.top_frequency, grid.interval)
        pieces = np.array_split(logs, -(-logs.shape[1] // COLUMNS_AT_ONCE), axis=1)
        changes.update(zip(modes, np.concatenate(list(in_threads(work, pieces)), axis=2), strict=True))
    correction = integrate(np.concatenate([changes[mode] for mode in physics.modes]))
    if not grid.flat:
        correction = structure.fold(blend(resample(correction, inverse), across, along))
    return correction.reshape(len(physics.modes), 3, grid.columns, grid.samples)
