"""Elastic waves in 2-D on a staggered grid, with eight-point differences in space, in rock and in water.

Arrays are (x, z). Normal stresses stand on the nodes, vx half a cell along, vz half a cell down, and the shear stress
at both. The time step's dispersion is taken out by warping the frequencies of the source and of the records.
"""

import numpy as np
from numba import njit
from scipy import fft

from kirchfwi.earth.filters import ramp

# A least-squares fit to the derivative, down to 3.3 nodes in a wavelength.
C1, C2, C3, C4 = (np.float32(value) for value in (1.22098521, -0.09579907, 0.01587067, -0.00185526))
# Nodes that a difference reaches, nodes in the sponge, and cells of rock below each node.
REACH, SPONGE, CELLS = 4, 45, 6
# Interpolates halfway between eight nodes.
HALFWAY = np.array([-5, 49, -245, 1225, 1225, -245, 49, -5]) / 2048
compiled = njit(nogil=True, fastmath=True, error_model="numpy", cache=True)
inlined = njit(forceinline=True, fastmath=True, error_model="numpy", _nrt=False)


@inlined
def difference(field, at, stride):
    """Differentiate half a cell on from `at`. Unsigned indices spare the check for negative ones."""
    u = np.uint64
    return (
        C1 * (field[u(at + stride)] - field[u(at)])
        + C2 * (field[u(at + 2 * stride)] - field[u(at - stride)])
        + C3 * (field[u(at + 3 * stride)] - field[u(at - 2 * stride)])
        + C4 * (field[u(at + 4 * stride)] - field[u(at - 3 * stride)])
    )


@compiled
def advance(fields, medium, depth, first, last, top, base):
    """Take one step inside a box of nodes. `fields` and `medium` are flattened, with `depth` nodes to a column."""
    vx, vz, xx, zz, xz = fields[0], fields[1], fields[2], fields[3], fields[4]
    light_x, light_z, modulus, lame, rigidity, sponge = medium[0], medium[1], medium[2], medium[3], medium[4], medium[5]
    level = medium[6]
    one, two = np.empty(base - top, np.float32), np.empty(base - top, np.float32)
    # Stresses follow a few columns behind the velocities, while those are still in cache.
    for column in range(first, last + REACH):
        if column < last:
            start = column * depth + top
            for k in range(base - top):
                one[k] = difference(xx, start + k, depth) + difference(xz, start + k - 1, 1)
            for k in range(base - top):
                two[k] = difference(xz, start + k - depth, depth) + difference(zz, start + k, 1)
            push(vx, light_x, one, sponge, start)
            push(vz, light_z, two, sponge, start)
        if column - REACH >= first:
            start = (column - REACH) * depth + top
            for k in range(base - top):
                one[k] = difference(vx, start + k, 1) + difference(vz, start + k, depth)
            push(xz, rigidity, one, sponge, start)
            for k in range(base - top):
                one[k] = difference(vx, start + k - depth, depth)
            for k in range(base - top):
                two[k] = difference(vz, start + k - 1, 1)
            for k in range(base - top):
                at = np.uint64(start + k)
                along, down = one[k], two[k]
                one[k], two[k] = level[at] * along + lame[at] * down, lame[at] * along + modulus[at] * down
            for k in range(base - top):
                at = np.uint64(start + k)
                xx[at], zz[at] = sponge[at] * (xx[at] + one[k]), sponge[at] * (zz[at] + two[k])


@inlined
def push(field, weight, change, sponge, start):
    for k in range(len(change)):
        at = np.uint64(start + k)
        field[at] = sponge[at] * (field[at] + weight[at] * change[k])


def staggered_medium(rock, spacing, step):
    """Average `rock`, (3, x, cells), onto the grid, and add the sponge. Two further rows are Thomsen's δ and ε.

    Compliances and density are cut off at the grid's Nyquist wavenumber, which keeps the reflections of thin beds.
    Water has a vs of zero.
    """
    half = CELLS // 2
    vp, vs, rho, *thomsen = np.pad(rock, ((0, 0), (SPONGE, SPONGE), (CELLS * SPONGE + half, CELLS * SPONGE)), "edge")
    (delta, epsilon), shear = thomsen or (0, 0 * vp), (vs / vp) ** 2
    ratio = np.sqrt((1 - shear) * (1 + 2 * delta - shear)) - shear
    solid, vs = vs[:, half::CELLS] > 0, np.where(vs > 0, vs, vs[vs > 0].min())
    spectrum = fft.dct([rho, 1 / (rho * vp**2), 1 / (rho * vs**2), ratio, 1 + 2 * epsilon])
    fine = fft.idct(spectrum * ramp(CELLS * np.arange(vp.shape[1]) / vp.shape[1], 1.2, 0.6))
    halves = 0.5 * (fine[..., half - 1 : -1 : half] + fine[..., half::half])
    nodes, below = halves[..., : halves.shape[-1] // 2 * 2 : 2], halves[..., 1::2]

    def along(values):
        return 0.5 * (values + np.concatenate([values[1:], values[-1:]]))

    edges = [np.maximum(SPONGE - np.minimum(np.arange(size), np.arange(size)[::-1]), 0) for size in nodes.shape[1:]]
    loss = (
        10
        * nodes[1] ** -0.5
        * nodes[0] ** -0.5
        / (SPONGE * spacing)
        * np.add.outer(*(np.square(e / SPONGE) for e in edges))
    )
    solid = solid[:, : nodes.shape[2]]
    lame, rigidity = np.where(solid, np.minimum(nodes[3], 1), 1) / nodes[1], (along(1.0 * solid) == 1) / along(below[2])
    weights = [1 / along(nodes[0]), 1 / below[0], 1 / nodes[1], lame, rigidity]
    weights = np.array([*weights, nodes[4] / nodes[1]]) * step / spacing
    return np.array([*weights[:5], np.exp(-loss * step), weights[5]], np.float32)


def shoot(rock, spacing, source, receivers, wavelet, interval, samples, fastest):
    """Give displacements (down and along x, receivers, samples) for stations at these nodes of the top of `rock`.

    The source is a line explosion that radiates wavelet(t − R/vp)/√R. No rock is faster than `fastest` m/s.
    """
    columns, taps = SPONGE + np.asarray(receivers)[:, None], np.arange(-4, 4)

    def emit(fields, rate):
        fields[2:4, SPONGE + source, SPONGE] -= rate

    def listen(fields):
        return fields[1][columns, SPONGE + taps] @ HALFWAY, fields[0][columns + taps, SPONGE] @ HALFWAY

    step = 0.5 * spacing / fastest
    medium = staggered_medium(rock, spacing, step)
    return propagate(medium, spacing, step, rock[:3, source, 0], (source, 0), emit, listen, wavelet, interval, samples)


def shoot_node(medium, spacing, step, water, node, guns, sensor, surface, *timing):
    """Give what one `sensor` on the seabed records of explosions in `water`, (guns, samples).

    The `node` (column, row) is the first below the seabed, which lies half a cell higher. `guns` are columns and a
    row. By reciprocity the sensor is the source, and the pressure at the guns is recorded. The hydrophone gives the
    pressure's integral over time, as the geophones give displacement.
    """
    (x, z), (vp, _, rho) = SPONGE + np.array(node), water
    scale = spacing / (step * rho * vp**2)

    def emit(fields, rate):
        if sensor == "pressure":
            fields[2:4, x, z - 1 : z + 1] += 0.5 * scale * rate * medium[[3, 2], x, z - 1 : z + 1]
        elif sensor == "vertical":
            fields[1, x, z - 1] += scale * rate * medium[1, x, z - 1]
        else:
            fields[0, x - 1 : x + 1, z] += 0.5 * scale * rate * medium[0, x - 1 : x + 1, z]

    def listen(fields):
        return fields[3][SPONGE + guns[0], SPONGE + guns[1]]

    return propagate(medium, spacing, step, water, node, emit, listen, *timing, surface)


def propagate(medium, spacing, step, rock, source, emit, listen, wavelet, interval, samples, surface=False):
    """Give the integral over time of what `listen` takes from the fields, while `emit` adds a source to them.

    The source stands at the node `source`, and is as strong as an explosion in `rock` that radiates the wavelet. With
    `surface`, the top row is a sea surface.
    """
    (width, depth), lead, (vp, _, rho) = medium.shape[1:], -wavelet.start, rock
    steps = int((samples * interval + lead + 0.05) / step)
    length = fft.next_fast_len(2 * steps)
    warped = np.sin(np.pi * fft.rfftfreq(length, step)[1:] * step) / (np.pi * step)
    omega = 2j * np.pi * warped
    rate = wavelet.spectrum(warped) * np.exp(-omega * lead) * np.sqrt(8 * np.pi * vp**5 * omega) * rho
    rate = fft.irfft(np.r_[0, rate], length) / spacing**2

    # Noise far below the signal keeps subnormal numbers, which are slow, out of the fields.
    fields = (1e-18 * np.random.default_rng(0).normal(size=(5, width, depth))).astype(np.float32)
    flat, (x, z), heard = (fields.reshape(5, -1), medium.reshape(7, -1)), SPONGE + np.array(source), []
    image = np.arange(2 * REACH + 1)
    for index in range(steps):
        # No wave has gone further than this, and none from below `base` comes back in time.
        reach, back = (int(0.5 * count) + 15 for count in (index, steps - index))
        box = max(x - reach, REACH), min(x + reach, width - REACH)
        top, base = SPONGE - REACH if surface else REACH, min(z + min(reach, back + SPONGE), depth - REACH)
        advance(*flat, depth, *box, top, base)
        emit(fields, rate[index])
        if surface:
            # The water's mirror image, with the opposite pressure, keeps the surface free.
            fields[2:4, :, SPONGE] = 0
            fields[2:4, :, SPONGE - image] = -fields[2:4, :, SPONGE + image]
            fields[1][:, SPONGE - 1 - image] = fields[1][:, SPONGE + image]
        heard.append(listen(fields))

    recorded, length = np.moveaxis(np.array(heard, float), 0, -1), 2 * int(samples + lead / interval)
    frequencies = fft.rfftfreq(length, interval)[1:]
    frequencies = frequencies[frequencies < 1.1 * wavelet.band(0.003)[1]]
    phases = np.outer(np.arange(steps), 2 * np.arcsin(np.pi * frequencies * step))
    recorded *= ramp(np.arange(steps), steps, steps - 0.05 / step)
    spectra = recorded @ np.cos(phases) - 1j * (recorded @ np.sin(phases))
    spectra *= step / interval * np.exp(2j * np.pi * frequencies * lead) / (2j * np.pi * frequencies)
    return fft.irfft(np.insert(spectra, 0, 0, axis=-1), length)[..., :samples]
