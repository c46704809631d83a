"""Kennett's recursion through a stack of layers, compiled to work on many slownesses at once.

A P wave of amplitude a moves the ground by a (±q, p) as (down, along), and an SV wave by a (∓p, q), where p and q are
the horizontal and vertical slownesses and the upper sign goes down. Matrices are tuples, row after row, with P first.
Everything is single precision and free of branches and library calls, so that the loops over a block vectorise.

The recursion is `continuity`, `above_interface` and `through_layer`. `recurse` runs it for complex slownesses and Q,
as shot records need. `beyond_linear` runs it for real ones, whose interfaces are the same at every frequency.
Kennett, 1983, "Seismic Wave Propagation in Stratified Media", chapter 6.
"""

from typing import Any

import numpy as np
from numba import njit

from kirchfwi.arrays import Array
from kirchfwi.compiling import cached_njit

OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
inlined = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **OPTIONS)  # type: ignore

BLOCK = 32
EVERYTHING, PRIMARIES, LOSSLESS = range(3)
# The fields of a block: the slowness, both vertical slownesses in the layer below, the P-SV matrix, and SH.
SLOWNESS, VERTICAL_P, VERTICAL_S, MATRIX, SH, FIELDS = 0, 1, 2, 3, 7, 8
# The rows of a layer for `beyond_linear`, in pairs: the vertical slownesses in it and below it; `density` and
# `rigidity`; the slowness; the linear matrix; and for P and for SV, the phase at zero frequency and its step.
ABOVE, BELOW, CONTRASTS, RAY, LINEAR, PHASES, STEPS, LAYER_FIELDS = 0, 1, 2, 3, 4, 6, 8, 10
# Once they are known, F and G take the place of the first four pairs.
F, G = 0, 2
# The sines between which a primary fades out.
STEEP, GRAZING = 0.84, 0.98
ONE, HALF, TINY, TURN = (np.float32(value) for value in (1, 0.5, 1e-18, 2 * np.pi))


@inlined
def load(block: Array, field: int, lane: int) -> Any:
    return complex(block[2 * BLOCK * field + lane], block[2 * BLOCK * field + BLOCK + lane])


@inlined
def store(block: Array, field: int, lane: int, value: Any) -> None:
    block[2 * BLOCK * field + lane], block[2 * BLOCK * field + BLOCK + lane] = value.real, value.imag


@inlined
def matrix(block: Array, field: int, lane: int) -> Any:
    first, second = load(block, field, lane), load(block, field + 1, lane)
    return first, second, load(block, field + 2, lane), load(block, field + 3, lane)


@inlined
def real_matrix(block: Array, field: int, lane: int) -> Any:
    """Read four real entries, which take the room of two complex ones."""
    first, second = load(block, field, lane), load(block, field + 1, lane)
    return first.real, first.imag, second.real, second.imag


@inlined
def reciprocal(z: Any) -> Any:
    return z.conjugate() * (ONE / (z.real * z.real + z.imag * z.imag + TINY))


@inlined
def root(z: Any, bearing: Any) -> Any:
    """Take the square root whose product with `bearing` lies towards 1 − i."""
    large = np.sqrt(HALF * (np.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real))) + np.float32(1e-7)
    small = HALF * z.imag / large
    value = complex(large if z.real >= 0 else small, small if z.real >= 0 else large)
    turned = value * bearing
    return value * (ONE if turned.real >= turned.imag else -ONE)


@inlined
def exponential(z: Any) -> Any:
    """Take exp(z), for a real part that is not positive, by a short series and four squarings."""
    z = complex(max(z.real, np.float32(-16)), z.imag - TURN * np.floor(z.imag / TURN + HALF)) * np.float32(1 / 16)
    # The series leaves out its leading one, which would round away the phase across a thin layer.
    tail = np.float32(1 / 24) + z * (np.float32(1 / 120) + z * np.float32(1 / 720))
    less = z * (ONE + z * (HALF + z * (np.float32(1 / 6) + z * tail)))
    less = less + less + less * less
    less = less + less + less * less
    less = less + less + less * less
    return ONE + (less + less + less * less)


@inlined
def fade(p: Any, velocity: Any, full: float, zero: float) -> Any:
    """Go smoothly from 1 to 0 as the sine of a wave's angle goes from `full` to `zero`."""
    sine = np.sqrt(p.real * p.real + p.imag * p.imag) * velocity.real
    part = min(max((np.float32(zero) - sine) / np.float32(zero - full), np.float32(0)), ONE)
    return part * part * (np.float32(3) - part - part)


@inlined
def faded(a: Any, p: Any, fastest: Any, full: float, zero: float) -> Any:
    """Fade a matrix's entries by their fastest leg."""
    with_p = fade(p, fastest[0], full, zero)
    return a[0] * with_p, a[1] * with_p, a[2] * with_p, a[3] * fade(p, fastest[1], full, zero)


@inlined
def product(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@inlined
def added(a: Any, b: Any, sign: Any) -> Any:
    return a[0] + sign * b[0], a[1] + sign * b[1], a[2] + sign * b[2], a[3] + sign * b[3]


@inlined
def inverse(a: Any) -> Any:
    scale = reciprocal(a[0] * a[3] - a[1] * a[2])
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale


@inlined
def continuity(p: Any, above: Any, below: Any, density: Any, rigidity: Any) -> Any:
    """Give F and G, where the waves above an interface are (down, up) = (F d + G u, G d + F u) of those below.

    `density` is the ratio of below to above, and `rigidity` twice the jump of μ over the density above.
    """
    shear = rigidity * p * p
    over_p, over_s, mixed = reciprocal(above[0]), reciprocal(above[1]), p * (ONE - density + shear)
    even = density - shear, -rigidity * p * below[1], mixed * over_s, (ONE + shear) * below[1] * over_s
    odd = (ONE + shear) * below[0] * over_p, -mixed * over_p, rigidity * p * below[0], density - shear
    half = HALF * even[0], HALF * even[1], HALF * even[2], HALF * even[3]
    return added(half, odd, HALF), added(half, odd, -HALF)


@inlined
def above_interface(f: Any, g: Any, r: Any) -> Any:
    """Give the reflection matrix just above an interface, with all multiples, from `r` just below it.

    R′ = (G + F R) (F + G R)⁻¹
    """
    return product(added(g, product(f, r), ONE), inverse(added(f, product(g, r), ONE)))


@inlined
def through_layer(block: Array, field: int, lane: int, r: Any, phase_p: Any, phase_s: Any) -> None:
    """Store E R E, the matrix at the top of a layer, where E = diag exp(−iω q h) holds the phases of P and SV."""
    converted = phase_p * phase_s
    store(block, field, lane, r[0] * (phase_p * phase_p))
    store(block, field + 1, lane, r[1] * converted)
    store(block, field + 2, lane, r[2] * converted)
    store(block, field + 3, lane, r[3] * (phase_s * phase_s))


@inlined
def climb(block: Array, layer: Any, bearing: Any, kind: int) -> None:
    """Carry the P-SV matrix up through one interface and the layer above it."""
    square_p, square_s, density, rigidity, delay, fastest = layer
    for lane in range(BLOCK):
        p, below = load(block, SLOWNESS, lane), (load(block, VERTICAL_P, lane), load(block, VERTICAL_S, lane))
        r = matrix(block, MATRIX, lane)
        above = root(square_p - p * p, bearing), root(square_s - p * p, bearing)
        f, g = continuity(p, above, below, density, rigidity)
        if kind == EVERYTHING:
            r = above_interface(f, g, r)
        else:
            down = inverse(f)
            reflected = product(g, down)
            if kind == PRIMARIES:
                r = product(added(f, product(reflected, g), -ONE), product(r, down))
            else:
                # Each leg keeps its flux of energy, ρ q a².
                flux = root(below[0] * above[1] * reciprocal(above[0] * below[1]), complex(ONE, -ONE))
                r = r[0], r[1] * flux, r[2] * reciprocal(flux), r[3]
            # Without their multiples, grazing and evanescent waves would grow without limit.
            r = added(faded(reflected, p, fastest, STEEP, GRAZING), faded(r, p, fastest, GRAZING, 1.0), ONE)
        store(block, VERTICAL_P, lane, above[0])
        store(block, VERTICAL_S, lane, above[1])
        through_layer(block, MATRIX, lane, r, exponential(delay * above[0]), exponential(delay * above[1]))


@inlined
def climb_sh(block: Array, layer: Any, bearing: Any, kind: int) -> None:
    """Do the same for SH. It reads the layer below, so it comes before `climb`."""
    _, square_s, _, rigidity, delay, fastest = layer
    echo, loss = np.float32(kind == EVERYTHING), np.float32(kind != LOSSLESS)
    for lane in range(BLOCK):
        p, r = load(block, SLOWNESS, lane), load(block, SH, lane)
        above, below = root(square_s - p * p, bearing), load(block, VERTICAL_S, lane)
        below = below * (ONE + HALF * rigidity * square_s)
        reflected = (above - below) * reciprocal(above + below)
        r = (ONE - loss * reflected * reflected) * r * reciprocal(ONE + echo * reflected * r)
        r = r + reflected * max(echo, fade(p, fastest[1], STEEP, GRAZING))
        store(block, SH, lane, r * exponential((delay + delay) * above))


@cached_njit(**OPTIONS)
def recurse(layers: Array, bearings: Array, slownesses: Array, counts: Array, kind: int, with_sh: bool) -> Array:
    """Give the P-SV matrix and SH at the top, (5, frequencies, slownesses).

    `layers` is (frequencies, layers, 7): 1/vp², 1/vs², the `density` and `rigidity` of `continuity` at the layer's
    base, −iω times its thickness, and the largest vp and vs down to the next layer. `bearings` is ω/|ω|.
    Each frequency uses the first `counts` of its `slownesses`.
    """
    result = np.zeros((5, *slownesses.shape), np.complex64)
    block = np.empty(2 * BLOCK * FIELDS, np.float32)
    for frequency in range(len(layers)):
        stack, bearing, count = layers[frequency], bearings[frequency], counts[frequency]
        for first in range(0, count, BLOCK):
            for index in range(len(block)):
                block[index] = 0
            for lane in range(BLOCK):
                p = slownesses[frequency, min(first + lane, count - 1)]
                store(block, SLOWNESS, lane, p)
                store(block, VERTICAL_P, lane, root(stack[-1, 0] - p * p, bearing))
                store(block, VERTICAL_S, lane, root(stack[-1, 1] - p * p, bearing))
            for index in range(len(stack) - 2, -1, -1):
                row = stack[index]
                layer = row[0], row[1], row[2], row[3], row[4], (row[5], row[6])
                if with_sh:
                    climb_sh(block, layer, bearing, kind)
                # A constant kind gives each call a loop of its own.
                if kind == EVERYTHING:
                    climb(block, layer, bearing, EVERYTHING)
                elif kind == PRIMARIES:
                    climb(block, layer, bearing, PRIMARIES)
                else:
                    climb(block, layer, bearing, LOSSLESS)
            for lane in range(min(BLOCK, count - first)):
                for entry in range(5):
                    result[entry, frequency, first + lane] = load(block, MATRIX + entry, lane)
    return result


@inlined
def climb_both(layer: Array, state: Array) -> None:
    """Carry one frequency's exact and linear matrices up through a layer, and step its phases to the next."""
    for lane in range(BLOCK):
        phase_p, phase_s = load(layer, PHASES, lane), load(layer, PHASES + 1, lane)
        exact = above_interface(real_matrix(layer, F, lane), real_matrix(layer, G, lane), matrix(state, 0, lane))
        linear = added(matrix(state, 4, lane), real_matrix(layer, LINEAR, lane), ONE)
        through_layer(state, 0, lane, exact, phase_p, phase_s)
        through_layer(state, 4, lane, linear, phase_p, phase_s)
        store(layer, PHASES, lane, phase_p * load(layer, STEPS, lane))
        store(layer, PHASES + 1, lane, phase_s * load(layer, STEPS + 1, lane))


@cached_njit(**OPTIONS)
def beyond_linear(layers: Array, count: int) -> Array:
    """Give the exact matrix at the top less the sum of the linear primaries, (frequencies, 4 × 2, slownesses).

    `layers` is (layers, 2 `LAYER_FIELDS` × `BLOCK` slownesses), and is overwritten. The `count` frequencies are evenly
    spaced from zero. Each entry has a real and an imaginary part.
    """
    states = np.zeros((count, 16 * BLOCK), np.float32)
    for index in range(len(layers) - 1, -1, -1):
        layer = layers[index]
        for lane in range(BLOCK):
            verticals, (density, rigidity, p, _) = real_matrix(layer, ABOVE, lane), real_matrix(layer, CONTRASTS, lane)
            f, g = continuity(p, verticals[:2], verticals[2:], density, rigidity)
            for entry in range(4):
                layer[BLOCK * (2 * F + entry) + lane], layer[BLOCK * (2 * G + entry) + lane] = f[entry], g[entry]
        for frequency in range(count):
            climb_both(layer, states[frequency])
    for frequency in range(count):
        for index in range(8 * BLOCK):
            states[frequency, index] -= states[frequency, 8 * BLOCK + index]
    return states.reshape(count, 16, BLOCK)[:, :8]
