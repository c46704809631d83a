"""The tables that the kernel reads for one mode, in its units: metres and fine samples."""

from threading import Lock

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import Model
from kirchfwi.kirchhoff.compiled.kernel import CHUNK, SEGMENTS, STEEP, TURNING, Side
from kirchfwi.kirchhoff.compiled.lanes import WIDTH
from kirchfwi.kirchhoff.lateral import Slabs
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Limits, Physics
from kirchfwi.kirchhoff.rays import accumulate, depths, vertical_steps, vti_rock

# m between the depths at which legs may start, and entries of the stations' response: its sine is right to 0.1%.
LEVEL_STEP, COUPLING_ENTRIES = 5.0, 512
STEEPEST = np.radians(89.9)


def aligned(shape: tuple[int, ...]) -> Array:
    """Make float32 zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(int(np.prod(shape)) + 16, np.float32)
    return raw[-raw.ctypes.data % 64 // 4 :][: raw.size - 16].reshape(shape)


def chunk_count(samples: int) -> int:
    """Count the chunks in a column."""
    return -(-samples // CHUNK)


def chunked(values: Array) -> Array:
    """Rearrange (fields, columns, samples) as (chunks, columns, segments, fields, 8), padded with zeros."""
    padded = np.pad(values, [(0, 0), (0, 0), (0, -values.shape[-1] % CHUNK)])
    ordered = padded.reshape(*values.shape[:2], -1, SEGMENTS, WIDTH).transpose(2, 1, 3, 0, 4)
    result = aligned(ordered.shape)
    result[:] = ordered
    return result


def unchunked(values: Array, samples: int) -> Array:
    """Undo `chunked`."""
    return values.transpose(3, 1, 0, 2, 4).reshape(values.shape[3], values.shape[1], -1)[..., :samples]


def at_nodes(values: Array) -> Array:
    """Take the samples at the ends of the segments, from (..., samples) to (..., chunks, 8)."""
    nodes = CHUNK * np.arange(chunk_count(values.shape[-1]))[:, None] + WIDTH * np.arange(WIDTH)
    return values[..., np.minimum(nodes, values.shape[-1] - 1)]


class Moments:
    """Dix's moments of P or S legs in each column, and at each depth at which a leg may start.

        t0 = ∫ dt,   M2 = ∫ n v² dt = V² t0,   M4 = ∫ m v⁴ dt = S V⁴ t0

    dt is the leg's vertical time and v its smoothed vertical velocity, so V is the RMS velocity of Dix, 1955,
    "Seismic velocities from surface measurements", and S the heterogeneity of Castle, 1994, "A theory of normal
    moveout". n and m are 1 but in VTI rock. This is the Dix update: each new model makes new moments.
    """

    def __init__(self, model: Model, shear: bool, fine_interval: float, deepest: float) -> None:
        (steps, velocity), rock = vertical_steps(model, shear), vti_rock(model)
        self.velocity = (velocity if rock is None else velocity * rock.apparent_factor(shear)).astype(np.float32)
        self.fine_interval = fine_interval
        steps, velocity = steps / fine_interval, velocity * fine_interval
        fields = np.empty((4, *steps.shape), np.float32)
        fields[3] = self.velocity * fine_interval
        factors: tuple[Array | int, ...] = (1, 1, 1) if rock is None else (1, *rock.moveout_factors(shear))
        for index, factor in enumerate(factors):
            fields[index] = accumulate(steps * factor * velocity ** (2 * index))
        self.table = aligned((chunk_count(model.grid.samples), model.grid.columns, SEGMENTS + 1, 4, WIDTH))
        self.table[:, :, :SEGMENTS] = chunked(fields)
        self.table[:, :, SEGMENTS] = at_nodes(fields).transpose(2, 1, 0, 3)
        depth, columns = depths(model), np.arange(model.grid.columns)
        self.slabs = Slabs(model.grid, depth.astype(np.float32), steps.astype(np.float32), velocity.astype(np.float32))
        self._delays, self._lock = dict[bytes, Array](), Lock()
        starts = []
        for level in LEVEL_STEP * np.arange(int(deepest / LEVEL_STEP) + 3):
            above = np.clip((depth <= level).sum(axis=1) - 1, 0, model.grid.samples - 2)
            part = (level - depth[columns, above]) / (depth[columns, above + 1] - depth[columns, above])
            starts.append(fields[:, columns, above] * (1 - part) + fields[:, columns, above + 1] * part)
        self.starts = np.ascontiguousarray(np.transpose(starts, (2, 0, 1)), np.float32)

    def delays(self, station_depths: Array) -> Array:
        """Give the table of `lateral` for stations that lie at these depths in m near each column."""
        # Sources and receivers at about one depth share a table.
        levels, slabs = np.rint(4 * station_depths / self.slabs.thickness), self.slabs
        with self._lock:
            if (key := levels.tobytes()) not in self._delays:
                self._delays[key] = slabs.table(levels * slabs.thickness / 4, at_nodes(np.arange(slabs.grid.samples)))
            return self._delays[key]

    def side(
        self,
        physics: Physics,
        mode: str,
        receiver: bool,
        vp_vs: float,
        rotation: Array,
        delays: Array,
        pressure: bool = False,
    ) -> Side:
        """Add the stations' response, for one end of a mode. `rotation` takes the grid's axes to the kernel's."""
        sine = np.linspace(0, 1, COUPLING_ENTRIES)
        fade = np.clip((TURNING - sine) / (TURNING - STEEP), 0, 1) / np.maximum(1 - sine**2, 1e-6) ** 0.25
        coupling = aligned((COUPLING_ENTRIES, 4))
        depth = physics.seabed.depth if receiver and physics.seabed and not physics.seabed.towed else 0
        level = min(round(depth / LEVEL_STEP), self.starts.shape[1] - 1)
        velocity = float(self.starts[:, level, 3].mean()) / self.fine_interval
        coupling[:, :3] = (physics.coupling(mode, receiver, sine, vp_vs, velocity, pressure) * fade).T
        axes = np.ascontiguousarray(rotation[: delays.shape[2]] / self.slabs.step, np.float32)
        return Side(self.table, self.starts, LEVEL_STEP, coupling, SHEAR_LEGS[mode][receiver], delays, axes)


def vertical_arrivals(model: Model, mode: str) -> Array:
    """Give a mode's vertical traveltime in s to each sample of a flat `model`, and back."""
    return accumulate(np.add(*(vertical_steps(model, shear)[0][0] for shear in SHEAR_LEGS[mode]), dtype=float))


def dip_limits(model: Model, mode: str, limits: Limits) -> tuple[Array, Array]:
    """Give the dips in radians at which the taper starts and ends, for each sample of a flat `model`.

        1 / cos(end) = 1 / cos(start) + `limits.taper` / T

    T is the mode's vertical traveltime in s, so the taper spans the same delay along the diffraction at every depth.
    """
    arrival = vertical_arrivals(model, mode)
    start = min(np.radians(limits.dip), STEEPEST - 1e-3)
    end = np.arccos(1 / (1 / np.cos(start) + limits.taper / np.maximum(arrival, 1e-3)))
    end = np.minimum(end, max(np.radians(60), 0.5 * (start + STEEPEST)))
    # Single precision rounds a right angle up, past the pole of the tangent. So none is taken, and all is double.
    depth = depths(model)[0].astype(float)
    full, widest = (np.arctan2(share * limits.aperture, depth) for share in (0.7, 1))
    return np.minimum(start, full), np.minimum(end, widest)


def tapers(dips: tuple[Array, Array], angle: float, ratio: Array) -> Array:
    """Tabulate the ramps of `Reach`. `ratio` is the receiver leg's velocity over the source leg's, by sample."""
    start, end = (1 / np.cos(dip) ** 2 for dip in dips)
    inner, outer = (np.cos(part + np.arcsin(np.minimum(ratio * np.sin(part), 1))) for part in (0.9 * angle, angle))
    dip_slope, angle_slope = 1 / np.maximum(end - start, 1e-6), 1 / (inner - outer)
    ramps = at_nodes(np.stack([end * dip_slope, dip_slope, -outer * angle_slope, angle_slope]))
    return np.ascontiguousarray(ramps.transpose(1, 0, 2), np.float32)


def term_weights(vp: Array, vs: Array, physics: Physics, mode: str, scale: Array, first: int) -> Array:
    """Give the matrix from changes of logarithms to the kernel's terms, (terms, parameters, columns, samples).

        Δλ/ρ = vp² (2 Δln vp + Δln ρ) − 2 Δμ/ρ,   Δμ/ρ = vs² (2 Δln vs + Δln ρ)

    The terms are −½ (Δλ / (ρ v↓), v↑ Δln ρ, Δμ / (ρ v↓)), where v↓ and v↑ are the velocities of the source leg and of
    the receiver leg, in m per fine sample. For HTI they are −½ Δc / (ρ v↓), and c44 changes as c55 does.
    The matrix is multiplied by `scale` at each sample, and starts at the term `first`.
    """
    down, up = (vs if shear else vp for shear in SHEAR_LEGS[mode])
    # Each entry is a sum of three fields. Adding them up last keeps the memory down.
    fields = np.stack([vp**2 / down, vs**2 / down, up], dtype=np.float32) * (-0.5 * scale).astype(np.float32)
    (p, s, one), zero = np.eye(3), np.zeros(3)
    if physics.symmetry_axis is None:
        rows = [[2 * p, -4 * s, p - 2 * s], [zero, zero, one], [zero, 2 * s, s]]
    else:
        rows = [[p, zero, zero, zero], [zero, s, zero, zero], [zero, zero, p, zero], [zero, zero, zero, p - 2 * s]]
        rows.append([zero, s, zero, zero])
    return np.tensordot(np.array(rows[first:], np.float32), fields, 1)
