"""Jobs over flat layers, whose records owe nothing to the Kirchhoff operator.

Each reflection is the exact plane-wave coefficient, isotropic or HTI, with ray theory's time, spreading, radiation and
transmission loss. Rays travel with the layers' vertical velocities, so anisotropy only scatters.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.formats.segy.writing import write_records
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.logs.well import Logs
from kirchfwi.scattering.zoeppritz import ENTRIES, anisotropic_reflection, hti_stiffness, transmission

INTERVAL, FINE, CENTRE = 0.004, 0.001, np.array([400_000.0, 5_000_000.0])
STIFFNESSES = ("c33", "c55", "c11", "c13")


@dataclass(frozen=True)
class Layers:
    """Layers from the top, in SI. `anisotropy`, (2, layers), multiplies the isotropic c11 and c13."""

    thickness: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    rho: np.ndarray
    anisotropy: np.ndarray | float = 1.0

    @property
    def stiffnesses(self):
        c33, c55 = self.rho * self.vp**2, self.rho * self.vs**2
        return np.array([c33, c55, *(self.anisotropy * np.array([c33, c33 - 2 * c55]))])

    @property
    def bases(self):
        """PP time in s of each layer's base."""
        return np.cumsum(2 * self.thickness / self.vp)

    def log(self, name, times):
        """Give the logarithm of a property at PP `times`."""
        values = self.stiffnesses[STIFFNESSES.index(name)] if name in STIFFNESSES else getattr(self, name)
        return np.log(values[np.searchsorted(self.bases[:-1], times)])

    def logs(self, base=np.inf):
        """Give what a well measures down to `base` m."""
        depth = np.arange(0.5, min(self.thickness.sum(), base))
        index = np.searchsorted(np.cumsum(self.thickness), depth)
        return Logs(depth, self.vp[index], self.vs[index], self.rho[index], "Well")


def random_layers(seed=0, contrast=0.1, count=26, hti=False):
    """Draw beds below a uniform cover, whose velocities jump by `contrast` RMS. HTI beds have one density."""
    random = np.random.default_rng(seed)
    thickness = np.r_[300, random.uniform(12, 45, count), 150]
    first, second, third = random.normal(size=(3, count + 2)) * (np.arange(count + 2) > 0) * contrast / 2**0.5
    trend = 2600 + 0.4 * (np.cumsum(thickness) - 300)
    vp, vs = trend * np.exp(first), trend / 2 * np.exp(0.7 * first + 0.7 * second)
    if not hti:
        return Layers(thickness, vp, vs, 2200 * np.exp(0.2 * first + 0.3 * third))
    # Half the beds are fractured, which softens them along the axis.
    softening = random.uniform(0.5, 2, (2, count + 2)) * contrast * (third > 0)
    return Layers(thickness, vp, vs, np.full(count + 2, 2200.0), 1 - softening)


def _polarisation(wave, sine, down):
    """Give a wave's motion along (down, radial, transverse), with Aki and Richards' signs."""
    cosine, zero, sign = np.sqrt(1 - sine**2), 0 * sine, 1 if down else -1
    return np.array(
        {"p": [sign * cosine, sine, zero], "s": [-sign * sine, cosine, zero], "h": [zero, zero, zero + 1]}[wave]
    )


def _at_free_surface(wave, slowness, vp, vs):
    """Solve the boundary conditions of a free surface for each slowness, and keep what is in phase with the wave.

    Give what a unit force along each axis radiates of the wave, on the scale of `_polarisation`, and how the
    surface moves when the wave comes up.
    """
    if wave == "h":
        return (2 * _polarisation(wave, 0 * slowness, True),) * 2

    def plane_wave(kind, down):
        """Give its motion and its traction, each (down, radial), in unit density."""
        speed = vp if kind == "p" else vs
        q = (1 if down else -1) * np.sqrt(speed**-2 - slowness**2 + 0j)
        z, x = (
            speed * np.array([q, slowness]) if kind == "p" else (1 if down else -1) * speed * np.array([-slowness, q])
        )
        return np.array([z, x, (vp**2 - 2 * vs**2) * slowness * x + vp**2 * q * z, vs**2 * (q * x + slowness * z)]).T

    leaving, coming = np.stack([plane_wave(kind, True) for kind in "ps"], axis=-1), plane_wave(wave, False)[..., None]
    amplitudes, speed = np.linalg.inv(leaving[:, 2:]), vp if wave == "p" else vs
    # In an endless solid the same force would radiate its polarisation over 2 v cos(angle).
    radiated = amplitudes[:, "ps".index(wave)].T * 2 * speed * np.sqrt(1 - (slowness * speed) ** 2)
    moved = (coming - leaving @ amplitudes @ coming[:, 2:])[:, :2, 0].T
    return tuple(np.vstack([part.real, 0 * slowness]) for part in (radiated, moved))


def _reflection(layers, index, mode, force, offsets, azimuths, free_surface):
    """Give the time and the three complex amplitudes of the reflection from the base of layer `index`."""
    waves = "hh" if mode == "sh" else mode
    speeds = np.array([(layers.vp if wave == "p" else layers.vs)[: index + 1] for wave in waves])
    thickness, fan = layers.thickness[: index + 1], np.sin(np.linspace(0, 1.45, 600)) / speeds.max()
    sines = fan[:, None, None] * speeds
    reach = (thickness * sines / np.sqrt(1 - sines**2)).sum(axis=(1, 2))
    p = np.interp(offsets, reach, fan)
    cosines = np.sqrt(1 - (p[:, None, None] * speeds) ** 2)
    time, sigma, spread = (
        (thickness * part).sum(axis=(1, 2)) for part in (1 / (speeds * cosines), speeds / cosines, speeds / cosines**3)
    )

    solids = [(hti_stiffness(*layers.stiffnesses[:, side]), layers.rho[side]) for side in (index, index + 1)]
    amplitude = anisotropic_reflection(p, azimuths, *solids, by_energy=True)[ENTRIES[mode]]
    rock = np.array([layers.vp, layers.vs, layers.rho])[:, : index + 1]
    for leg, wave in enumerate(waves):
        flux = rock[2] * speeds[leg] * cosines[:, leg]
        passed = transmission("sh" if wave == "h" else 2 * wave, p[:, None], rock[:, :-1], rock[:, 1:])
        amplitude = amplitude * np.prod(passed * np.sqrt(flux[:, 1:] / flux[:, :-1]), axis=1)
    first, last = speeds[:, 0]
    amplitude *= first * np.sqrt(first / last / (sigma * spread * cosines[:, 0, 0] * cosines[:, 1, 0]))
    radiated, moved = _polarisation(waves[0], p * first, True), _polarisation(waves[1], p * last, False)
    if free_surface:
        radiated, moved = (_at_free_surface(waves[end], p, layers.vp[0], layers.vs[0])[end] for end in (0, 1))
    if force:
        amplitude *= radiated[["vertical", "radial", "transverse"].index(force)] * (layers.vp[0] / first) ** 2
    return time, amplitude * (offsets < reach[-1]) * moved


def ray_records(layers, geometry, wavelet, modes=("pp", "ps"), force=None, axis=90.0, free_surface=False):
    """Make the records of `modes`. `axis` is the symmetry axis in degrees east of north.

    A `free_surface` acts on the geophones and on a force, and makes no multiples.
    """
    azimuths = np.radians(axis) - np.arctan2(*geometry.radials.T)
    slow = any(mode[0] == "s" for mode in modes)
    samples = int(
        (np.sum(layers.thickness * (1 / layers.vs + 1 / (layers.vs if slow else layers.vp))) + 0.6) / INTERVAL
    )
    frequencies = np.fft.rfftfreq(2 * samples, INTERVAL)
    frequencies = frequencies[frequencies < wavelet.band(1e-3)[1]]
    spectra = np.zeros((3, len(geometry), len(frequencies)), complex)
    for mode in modes:
        for index in range(len(layers.vp) - 1):
            time, amplitudes = _reflection(layers, index, mode, force, geometry.offsets, azimuths, free_surface)
            spectra += amplitudes[..., None] * np.exp(-2j * np.pi * np.outer(time, frequencies))
    traces = np.fft.irfft(spectra * wavelet.spectrum(frequencies) / INTERVAL, 2 * samples)[..., :samples]
    if force == "transverse":
        return kirchfwi.Records(geometry, ("transverse",), traces[2:].astype(np.float32), INTERVAL)
    return kirchfwi.Records(geometry, ("vertical", "radial"), traces[:2].astype(np.float32), INTERVAL)


def spread(farthest=1500.0, step=25.0, azimuths=(90.0,)):
    """Lay out one shot, with a line of receivers at each of `azimuths`, in degrees east of north."""
    directions = np.column_stack([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])
    places = directions[:, None] * np.arange(step, farthest + 1, step)[:, None]
    return kirchfwi.Geometry.at_surface(CENTRE, CENTRE + places.reshape(-1, 2))


def with_noise(records, wavelet, share):
    """Add noise in the wavelet's band, at `share` of each component's RMS amplitude."""
    hiss = np.fft.rfft(np.random.default_rng(1).normal(size=records.traces.shape))
    hiss = np.fft.irfft(hiss * np.abs(wavelet.spectrum(np.fft.rfftfreq(records.samples, INTERVAL))), records.samples)
    level = share * records.traces.std(axis=(1, 2), keepdims=True)
    return replace(records, traces=(records.traces + level * hiss / hiss.std()).astype(np.float32))


def write_job(folder, records, wavelet, rest, logs=None, well=CENTRE, noise=0.05):
    """Write records with noise, their wavelet, a well and the job file, which goes on with `rest` from its [data]."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    records, text = with_noise(records, wavelet, noise), '[data]\nwavelet = "wavelet.txt"\n'
    for name in records.components:
        write_records(folder / f"{name}.sgy", records, name)
        text += f'{name} = "{name}.sgy"\n'
    write_wavelet(folder / "wavelet.txt", wavelet)
    if logs is not None:
        write_logs(folder / "well.las", logs)
        rest += f'\n[[wells]]\nlogs = "well.las"\nx = {well[0]}\ny = {well[1]}\n'
    (folder / "job.toml").write_text(text + rest, encoding="utf-8")
    return folder / "job.toml"


def flat_grid(layers):
    """Give the [grid] of a job over `layers`."""
    return f"\n[grid]\nflat = true\ninterval_ms = 4\nend_ms = {20 * (layers.bases[-1] // 0.02):.0f}\n"


def layered_job(folder, layers, modes=("pp", "ps"), force=None, azimuths=(90.0,), axis=None):
    """Write a whole job for `modes`. With an `axis`, in degrees east of north, it inverts for the HTI stiffnesses."""
    # S waves are half as long as P waves, so half the frequency sees the same beds.
    wavelet = kirchfwi.Wavelet.ricker(15.0 if all(mode[0] == "s" for mode in modes) else 25.0)
    records = ray_records(layers, spread(azimuths=azimuths), wavelet, modes, force, axis or 0.0)
    rest = (f'force = "{force}"\n' if force else "") + flat_grid(layers) + f"\n[inversion]\nmodes = {list(modes)}\n"
    if axis is not None:
        rest += f'parameters = "{"-".join(STIFFNESSES)}"\n'
        if azimuths != (axis,):
            rest += f"symmetry_axis_deg = {axis}\n"
    return write_job(folder, records, wavelet, rest, layers.logs())


def in_band(values, interval):
    """Keep what lies between 4-8 Hz and 40-55 Hz."""
    return lowpass(values, interval, 40, 55) - lowpass(values, interval, 4, 8)


def band_error(layers, times, found, *names):
    """Give the error of logarithms `found` at `times` in that band, over the size of the truth: no detail scores 1.

    Two `names` stand for the ratio of two properties.
    """
    step = round(times[1] / FINE)
    fine = FINE * (np.arange(step * len(times)) - (step - 1) / 2)
    true = layers.log(names[0], fine) - (layers.log(names[1], fine) if len(names) > 1 else 0)
    true = in_band(true, FINE)
    true, inside = np.interp(times, fine, true), (times > 0.3) & (times < layers.bases[-2])
    return float(np.linalg.norm((in_band(found, times[1]) - true)[inside]) / np.linalg.norm(true[inside]))


def errors(layers, result, names=("vp", "vs", "rho")):
    """Give `band_error` for each of a result's sections."""
    return np.array([band_error(layers, result.times, np.log(result.section(name)[0]), name) for name in names])
