"""Born scattering patterns for the kernel, eight image samples at a time.

By reciprocity both legs are taken as waves that go down from their stations. With unit directions d and
polarisations e, a scatter point sends back  Δρ es·er + Δc(ijkl) es(i) ds(j) er(k) dr(l) / (vs vr).
That is the Born approximation of Wu and Aki, 1985, "Scattering characteristics of elastic waves by an elastic
heterogeneity". Summed along a reflector it gives the linear coefficients of `scattering.coefficients`.
Each pattern returns a *shape* for each term of the model, and a *gain* for the vertical and for one other channel.
"""

from typing import Any, NamedTuple

from numba import njit

from kirchfwi.kirchhoff.compiled.lanes import spread

# The kernel's helpers allocate nothing, so they need no reference counts.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "_nrt": False}
INLINE: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inlined: Any = njit(**INLINE, **OPTIONS)

# The first two are short cuts through the third, for sources that radiate alike at all azimuths.
PP, PS, ISOTROPIC, HTI = range(4)


class Leg(NamedTuple):
    """A ray from a station to the image samples of a column."""

    sine: Any  # of the angle from the vertical, at the image sample
    cosine: Any
    vertical: Any  # amplitude for a unit vertical force or geophone
    horizontal: Any  # for one that points at the column
    sideways: Any  # for one at right angles to that
    x: float  # unit vector from the station to the column
    y: float


@inlined
def pp_pattern(source: Leg, receiver: Leg, opening: Any, direction: Any) -> Any:
    """Give the shapes of λ, density and μ: 1, cos Θ and 2 cos² Θ, where `opening` is cos Θ."""
    gain = receiver.vertical * direction[2] + receiver.horizontal * (
        direction[0] * receiver.x + direction[1] * receiver.y
    )
    shapes = spread(1), opening, opening * opening * 2
    return shapes, source.vertical * receiver.vertical, source.vertical * gain


@inlined
def ps_pattern(source: Leg, receiver: Leg, opening: Any, direction: Any) -> Any:
    """Give the shapes of density and μ: 1 and 2 cos Θ, with sin Θ in the gain.

    sin Θ is the incident ray's part across the scattered ray, which leaves as SV and SH.
    """
    along, across = source.x * receiver.x + source.y * receiver.y, source.y * receiver.x - source.x * receiver.y
    sv = source.sine * along * receiver.cosine - source.cosine * receiver.sine
    gain = receiver.vertical * direction[2] + receiver.horizontal * (
        direction[0] * receiver.x + direction[1] * receiver.y
    )
    sh = source.sine * receiver.sideways * (across * (direction[1] * receiver.x - direction[0] * receiver.y))
    return (spread(1), opening * 2), source.vertical * sv * receiver.vertical, source.vertical * (sv * gain + sh)


@inlined
def vectors(leg: Leg, shear: bool, direction: Any) -> Any:
    """Give the leg's unit direction, and its polarisation scaled by its amplitude, as (x, y, z)."""
    ray = leg.sine * leg.x, leg.sine * leg.y, leg.cosine
    amplitude = leg.vertical * direction[2] + leg.horizontal * (direction[0] * leg.x + direction[1] * leg.y)
    if not shear:
        return ray, (ray[0] * amplitude, ray[1] * amplitude, ray[2] * amplitude)
    sh, level = leg.sideways * (direction[1] * leg.x - direction[0] * leg.y), amplitude * leg.cosine
    return ray, (level * leg.x - sh * leg.y, level * leg.y + sh * leg.x, 0 - amplitude * leg.sine)


@inlined
def dot(first: Any, second: Any) -> Any:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@inlined
def isotropic_pattern(incident: Any, scattered: Any) -> Any:
    """Give the shapes of λ, density and μ for any two waves, from their `vectors`.

    (es·ds) (er·dr),   es·er,   (es·er) (ds·dr) + (es·dr) (er·ds)
    """
    (ds, es), (dr, er) = incident, scattered
    shapes = dot(es, ds) * dot(er, dr), dot(es, er), dot(es, er) * dot(ds, dr) + dot(es, dr) * dot(er, ds)
    return shapes, spread(0), spread(1)


@inlined
def strains(wave: Any) -> Any:
    """Give a wave's strains in Voigt's order."""
    d, e = wave
    shears = e[1] * d[2] + e[2] * d[1], e[0] * d[2] + e[2] * d[0], e[0] * d[1] + e[1] * d[0]
    return (e[0] * d[0], e[1] * d[1], e[2] * d[2]) + shears


@inlined
def hti_pattern(incident: Any, scattered: Any) -> Any:
    """Give the shapes of c33, c55, c11, c13 and c44, for a symmetry axis along x.

    Each is sᵀ (∂C/∂c) r, for the waves' strains s and r, with c22 = c33, c12 = c13, c66 = c55 and c23 = c33 − 2 c44.
    """
    s, r = strains(incident), strains(scattered)
    c13 = s[0] * (r[1] + r[2]) + r[0] * (s[1] + s[2])
    c44 = s[3] * r[3] - (s[1] * r[2] + s[2] * r[1]) * 2
    return ((s[1] + s[2]) * (r[1] + r[2]), s[4] * r[4] + s[5] * r[5], s[0] * r[0], c13, c44), spread(0), spread(1)
