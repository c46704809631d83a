"""What linear scattering leaves out: transmission loss, the thin-layer filter, internal multiples, large contrasts.

In some columns, Kennett's recursion gives the exact response to a few plane waves. Its difference from the linear
response is mapped to PP time and fitted with each mode's AVO terms. The result is a change to the logs, one for each
mode, that the Kirchhoff operator scatters like any other. What the AVO terms cannot fit, the inversion cannot see.
"""

from functools import partial

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import integrate, ramp
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure, resample
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Physics
from kirchfwi.kirchhoff.rays import depths, smooth
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.scattering.kennett import BLOCK, LAYER_FIELDS, LINEAR, PHASES, RAY, STEPS, beyond_linear
from kirchfwi.threads import in_threads

# Each mode's entry in a matrix that takes down-going (P, S) to up-going (P, S), row after row.
ENTRIES = {"pp": 0, "sp": 1, "ps": 2, "ss": 3, "sh": 3}
# What wraps round in time is damped by this many nepers, to 3%. The response is resampled from an axis so much finer.
DAMPING, OVERSAMPLING = 3.5, 3
# Plane waves in a column, by whether it is the only one; and columns in a thread's task, which fill two blocks.
PLANE_WAVES, COLUMNS_AT_ONCE = {True: 24, False: 8}, 8
# The distance between the columns that are worked out, along a line: about a Fresnel zone's radius near the top.
WAVELENGTHS = 1.2


def _interfaces(p: Array, vertical: Array, rho: Array, mu: Array, sh: bool) -> list[Array]:
    """Give the rows that `kennett.continuity` takes, for real slownesses. SH takes the place of SV at p = 0."""
    above, below = vertical[..., :-1], vertical[..., 1:]
    density, rigidity = rho[..., 1:] / rho[..., :-1], 2 * np.diff(mu) / rho[..., :-1]
    if sh:
        p, density = 0 * p, mu[..., 1:] / mu[..., :-1] * (below[1] / above[1]) ** 2
    return list(np.broadcast_arrays(*above, *below, density, rigidity, p))


def _spectra(layers: Array, count: int) -> Array:
    """Run the recursion on (rows, plane waves, layers), a block at a time. Give (4 × 2, plane waves, frequencies)."""
    waves = layers.shape[1]
    padded = layers[:, np.arange(waves + -waves % BLOCK) % waves].reshape(len(layers), -1, BLOCK, layers.shape[-1])
    blocks = np.ascontiguousarray(padded.transpose(1, 3, 0, 2)).reshape(padded.shape[1], layers.shape[-1], -1)
    return np.concatenate([beyond_linear(block, count) for block in blocks], axis=-1)[..., :waves].transpose(1, 2, 0)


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
    layers = np.zeros((2 * LAYER_FIELDS, *rho.shape[:-1], samples - 1), np.float32)
    layers[: 2 * RAY + 1] = _interfaces(p, vertical, rho, rho * speeds[1] ** 2, modes == ("sh",))
    layers[2 * PHASES : 2 * STEPS : 2] = np.exp(-DAMPING / length * delays[..., :-1])
    turns = np.float32(-2 * np.pi / length) * delays[..., :-1]
    layers[2 * STEPS :: 2], layers[2 * STEPS + 1 :: 2] = np.cos(turns), np.sin(turns)
    coefficients, scales = {}, {}
    for mode in modes:
        down, up = map(int, SHEAR_LEGS[mode])
        coefficients[mode] = linear_coefficients(mode, p, *gentle).astype(np.float32)
        # From a displacement coefficient at depth to the recursion's amplitudes at the top, by the flux of energy.
        flux = gentle**2 * gentle_vertical / vertical[..., :1]
        scales[mode] = np.sqrt(flux[up] / flux[down])
        weights = coefficients[mode] * scales[mode]
        layers[2 * LINEAR + ENTRIES[mode]] = (0.5 * (weights[..., 1:] + weights[..., :-1]) * np.diff(logs)).sum(axis=0)

    spectra = np.ascontiguousarray(_spectra(layers.reshape(len(layers), -1, samples - 1), count))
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
    for modes in (tuple(mode for mode in physics.modes if mode != "sh"), (("sh",) if "sh" in physics.modes else ())):
        if not modes:
            continue
        speeds = np.exp(smooth(mean.logs[int(modes == ("sh",)), 0], grid.interval))[grid.samples // 8 :]
        tangents = np.linspace(0, 1, PLANE_WAVES[grid.flat] + 1)[1:]
        # Closer together where they are small, since only those reach the fastest layers.
        slownesses = 0.75 / speeds.min() * tangents ** (1 + 0.5 * np.log(speeds.max() / speeds.min()))
        work = partial(_excess, modes, slownesses, physics.top_frequency, grid.interval)
        pieces = np.array_split(logs, -(-logs.shape[1] // COLUMNS_AT_ONCE), axis=1)
        changes.update(zip(modes, np.concatenate(list(in_threads(work, pieces)), axis=2), strict=True))
    correction = integrate(np.concatenate([changes[mode] for mode in physics.modes]))
    if not grid.flat:
        correction = structure.fold(blend(resample(correction, inverse), across, along))
    return correction.reshape(len(physics.modes), 3, grid.columns, grid.samples)
