"""The kernel's twin in plain NumPy: every weight at every sample, and each delay applied exactly, in frequency.

It takes a model that does not change sideways, stations at the surface, and limits that leave all dips and angles in.
"""

import numpy as np

from kirchfwi.earth.filters import contrasts
from kirchfwi.kirchhoff.physics import SHEAR_LEGS
from kirchfwi.kirchhoff.rays import accumulate, leg_steps
from kirchfwi.survey.rotation import transverses


def leg(model, physics, mode, receiver, station, direction, columns):
    """Give the time, σ, velocity, direction and scaled polarisation of a leg to each sample of some columns."""
    shear = SHEAR_LEGS[mode][receiver]
    steps, velocity = (part[0] for part in leg_steps(model, shear))
    vertical, second, fourth = (np.maximum(accumulate(steps * velocity**power), 1e-9) for power in (0, 2, 4))
    vector = model.grid.points[columns] - station
    distance = np.hypot(*vector.T)[:, None]
    x, y = vector.T[..., None] / distance
    apex, curvature = second**2 / fourth, second / fourth
    root = np.sqrt(apex**2 + curvature * distance**2)
    slowness = curvature * distance / root
    sines = [np.minimum(slowness * speed, 0.99) for speed in (velocity, velocity[0])]
    cosine, start_cosine = (np.sqrt(1 - sine**2) for sine in sines)
    amplitude = np.sqrt(curvature * apex**2 / root**3 / (cosine * start_cosine * velocity * velocity[0]))
    amplitude *= np.prod([np.clip((0.99 - sine) / 0.05, 0, 1) for sine in sines], axis=0)

    ratio = leg_steps(model, False)[1][0, 0] / leg_steps(model, True)[1][0, 0]
    down, towards, sideways = physics.coupling(mode, receiver, sines[1], ratio)
    along = down * direction[2] + towards * (direction[0] * x + direction[1] * y)
    ray = np.array([sines[0] * x, sines[0] * y, cosine])
    motion = along * ray
    if shear:
        across = sideways * (direction[1] * x - direction[0] * y)
        motion = along * np.array([cosine * x, cosine * y, -sines[0]]) + across * np.array([-y, x, 0 * x])
    return vertical - apex + root, root / curvature, velocity, ray, amplitude * motion


def stiffness_change(model, physics, change):
    """Give the change of density, and of the stiffness tensor, over density."""
    p, s = (leg_steps(model, shear)[1][0] ** 2 for shear in (False, True))
    if physics.symmetry_axis is None:
        c33, c55, density = p * (2 * change[0] + change[2]), s * (2 * change[1] + change[2]), change[2]
        c11, c13 = c33, c33 - 2 * c55
    else:
        c33, c55, c11, c13, density = p * change[0], s * change[1], p * change[2], (p - 2 * s) * change[3], 0
    voigt = np.multiply.outer(np.eye(6), c55)
    voigt[:3, :3] = [[c11, c13, c13], [c13, c33, c33 - 2 * c55], [c13, c33 - 2 * c55, c33]]
    index = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    return density, voigt[index[:, :, None, None], index]


def plain_forward(operator, logs):
    """Model what `operator` does. An HTI axis has to point east."""
    model, physics, layout, grid = operator.model, operator.physics, operator.layout, operator.model.grid
    columns, geometry = np.flatnonzero(np.ptp(logs, axis=-1).any(axis=0)), layout.geometry
    density, tensor = stiffness_change(model, physics, contrasts(logs)[:, columns])
    frequencies, surface = np.fft.rfftfreq(4 * layout.samples, layout.interval), leg_steps(model, False)[1][0, 0]
    band = frequencies[frequencies < 1.3 * physics.top_frequency]
    spectra = np.zeros((len(layout.components), len(geometry), len(band)), complex)
    across = transverses(geometry.radials)
    for trace, (x, y) in enumerate(geometry.radials):
        axes = {"vertical": [0, 0, 1], None: [0, 0, 1], "radial": [x, y, 0], "transverse": [*across[trace], 0]}
        for mode, tables in zip(physics.modes, operator.modes, strict=True):
            time, sigma, down, ds, es = leg(
                model, physics, mode, False, geometry.sources[trace], axes[physics.force], columns
            )
            for number, name in enumerate(layout.components):
                more, other, up, dr, er = leg(
                    model, physics, mode, True, geometry.receivers[trace], axes[name], columns
                )
                born = density * (es * er).sum(axis=0)
                born = born + np.einsum("ijklcs,ics,jcs,kcs,lcs->cs", tensor, es, ds, er, dr) / (down * up)
                normal = ds / down + dr / up
                weight = -0.5 * born / normal[2] * grid.spacing[0] * surface**1.5 / np.sqrt(2 * np.pi)
                if grid.cube:
                    weight *= grid.spacing[1] * np.sqrt(surface / (2 * np.pi * sigma * other))
                elif physics.source == "point":
                    weight *= np.sqrt(surface / (sigma + other))
                terms = weight[..., None] * np.exp(-2j * np.pi * (time + more)[..., None] * band)
                if tables.antialias:
                    moveout, fine = np.hypot(*normal[:2]) * tables.reach.spacing, operator.fine_interval
                    width = np.maximum(np.minimum(moveout, 3 * (moveout - tables.reach.onset * fine)), fine)
                    terms *= np.sinc(width[..., None] * band) / np.sinc(fine * band)
                spectra[number, trace] += terms.sum(axis=(0, 1)) * physics.pulse(name).spectrum(band)
    spectra *= (2j * np.pi * band) ** (1 if grid.cube else 0.5) / layout.interval
    return np.fft.irfft(spectra, 4 * layout.samples)[..., : layout.samples]
