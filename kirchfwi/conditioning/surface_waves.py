"""Take ground roll, guided waves and refractions out of shot records, where they outweigh the reflections.

A shot is split into cells of time, frequency, offset and slowness. Only what a cell holds above the reflections' usual
power is subtracted, so reflections pass unchanged where there is no such noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from kirchfwi.arrays import Array
from kirchfwi.earth.filters import ramp
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records

BAND = 3.0  # Hz between bands, each of which is twice as wide
HIGHEST = 80.0  # Hz. The soil has absorbed surface waves above this.
APERTURE, LEAST_TRACES, MOST_TRACES = 320.0, 8, 40  # m and traces over which slowness is measured
SECTORS = 12  # of azimuth, in 3-D
# Reflections come with a slowness of at most that of their moveout, give or take this much for dip. It is in units of
# the first arrivals' slowness, and allows about 10°.
DIP = 0.3
# How much steeper than a hyperbola at the first arrivals' speed each component's reflections can be.
STEEPNESS = {"vertical": 1.0, "pressure": 1.0, "radial": 2.0, "transverse": 4.0}
# A cell keeps this many times the reflections' usual power, inside their fan of slownesses and outside it. Inside, it
# keeps LEAK times as much more as the reflections outweigh the slow waves, which leak in; or ALIASED in all where the
# stations are too far apart to tell slowness. They trade the noise that is left against harm to strong reflections.
INSIDE, OUTSIDE = 10.0, 0.01
# It keeps this much outside the fan while statics or irregular spacing may scatter reflections there.
SCATTERED = 0.2
LEAK, ALIASED = 100.0, 40.0
REDDEST = 20.0  # the most by which any band's reflections outweigh those of the strongest band above 20 Hz
UNMEASURED = 1e12  # a power that lets all pass
# Passes over irregular and over regular stations, and the share of the greatest power down to which each takes cells.
PASSES, STRONGEST = (18, 2), 0.4
WIDER = 1.4  # times the wavenumbers, for irregular stations
FADE = 0.15  # s at the end of the record


@dataclass(frozen=True, eq=False)
class Bands:
    """A tight frame of overlapping bands up to `top` Hz, for traces of `samples` at `interval` s."""

    interval: float
    samples: int
    top: float

    @cached_property
    def _sizes(self) -> tuple[int, int, int]:
        """The padded length, the frequencies between two bands, and the number of bands."""
        length = fft.next_fast_len(self.samples + round(0.5 / self.interval), real=True)
        step = max(round(BAND * length * self.interval), 1)
        return length, step, max(min(int(self.top * length * self.interval) // step + 1, length // 2 // step - 1), 0)

    @property
    def frequencies(self) -> Array:
        """The middle of each band, in Hz."""
        length, step, count = self._sizes
        return step * np.arange(1, count + 1) / (length * self.interval)

    @property
    def times(self) -> Array:
        """The time of each coefficient of a band, in s."""
        length, step, _ = self._sizes
        return np.arange(2 * step) * length * self.interval / (2 * step)

    @property
    def _taper(self) -> Array:
        return np.sin(np.pi * np.arange(2 * self._sizes[1]) / (2 * self._sizes[1])).astype(np.float32)

    def split(self, traces: Array) -> Array:
        """Take traces (..., samples) to complex coefficients (..., bands, times)."""
        length, step, count = self._sizes
        spectra = fft.rfft(traces, length)[..., : (count + 1) * step]
        return fft.ifft(np.lib.stride_tricks.sliding_window_view(spectra, 2 * step, -1)[..., ::step, :] * self._taper)

    def join(self, coefficients: Array) -> Array:
        """Undo `split`."""
        length, step, count = self._sizes
        parts = fft.fft(coefficients) * self._taper
        spectra = np.zeros((*parts.shape[:-2], count + 1, step), parts.dtype)
        spectra[..., :-1, :] += parts[..., :step]
        spectra[..., 1:, :] += parts[..., step:]
        return fft.irfft(spectra.reshape(*parts.shape[:-2], -1), length)[..., : self.samples]


def _fade(records: Records) -> Array:
    return ramp(records.times[::-1], 0, FADE).astype(np.float32)


def _spreads(geometry: Geometry) -> Iterator[Array]:
    """Give the traces of one shot that lie in each direction from it, in order of offset."""
    turns = np.arctan2(*geometry.radials.T) - np.radians(geometry.azimuth)
    line = np.abs(np.sum(geometry.offsets * np.exp(2j * turns))) > 0.8 * geometry.offsets.sum()
    count = 2 if line else int(np.clip(len(geometry) // 60, 1, SECTORS))
    sectors = np.rint(turns / (2 * np.pi) * count).astype(int) % count
    for sector in np.unique(sectors):
        rows = np.flatnonzero(sectors == sector)
        yield rows[np.argsort(geometry.offsets[rows], kind="stable")]


@dataclass(frozen=True, eq=False)
class _Patch:
    """Neighbouring traces: their `rows`, and the matrices that take them to `wavenumbers` in 1/m and back."""

    rows: Array
    offset: float
    wavenumbers: Array
    forward: Array
    back: Array
    width: float
    regular: bool


def _patches(geometry: Geometry, live: Array) -> Iterator[_Patch]:
    for rows in _spreads(geometry):
        rows = rows[live[rows]]
        if not len(rows):
            continue
        offsets = geometry.offsets[rows]
        spacing = max(np.ptp(offsets) / max(len(rows) - 1, 1), 1.0)
        half = int(np.clip(APERTURE / spacing, LEAST_TRACES, MOST_TRACES)) // 2
        regular = bool(np.abs(np.diff(offsets) - spacing).max(initial=0) < 0.05 * spacing)
        # Irregular stations tell a slow wave from its alias, so they get a wider range, on the outward side.
        count = round(2.5 * half)
        wavenumbers = (np.arange(round(count * (1 if regular else WIDER))) - count // 2) / (count * spacing)
        for centre in np.arange(offsets[0], offsets[-1] + (half - 0.5) * spacing, half * spacing):
            places = np.flatnonzero(np.abs(offsets - centre) < (half - 0.01) * spacing)
            if not len(places):
                continue
            taper = np.cos(0.5 * np.pi * (offsets[places] - centre) / (half * spacing))
            waves = np.exp(2j * np.pi * np.outer(wavenumbers, offsets[places] - offsets[places[0]]))
            # Where traces crowd, each counts for less. On a regular spread this is the inverse Fourier transform.
            crowding = np.sum(np.abs(waves.conj().T @ waves) ** 2, axis=1) / len(wavenumbers) ** 2
            size = np.sqrt(np.sum(taper**2))
            forward, back = waves * (taper / crowding / size), (size / len(wavenumbers) * taper * waves).conj().T
            middle, width = np.average(offsets[places], weights=taper**2), 1 / (spacing * max(2 * size**2, 1))
            yield _Patch(rows[places], middle, wavenumbers, forward.astype("c8"), back.astype("c8"), width, regular)


def _power(cells: Array) -> Array:
    return np.square(cells.real) + np.square(cells.imag)


def _decomposed(split: Array, patches: list[_Patch]) -> Iterator[tuple[_Patch, Array]]:
    """Take coefficients (traces, bands, times) to each patch's cells (wavenumbers, bands, times), which add up to them.

    A strong wave leaks into every cell, through the ends of a spread and through irregular spacing. So the strongest
    cells are taken first, and take their leakage with them, as in Xu, Zhang, Pham and Lambaré, 2005, "Antileakage
    Fourier transform for seismic data regularization".
    """
    rest, totals = split.copy(), [np.zeros(1, np.complex64) for _ in patches]
    for step in range(passes := PASSES[all(patch.regular for patch in patches)]):
        for number, patch in enumerate(patches):
            cells = np.tensordot(patch.forward, rest[patch.rows], 1)
            if step < passes - 1:
                power = _power(cells)
                cells *= power > STRONGEST * power.max(axis=0)
            totals[number] = totals[number] + cells
            if step < passes - 1:
                rest[patch.rows] -= np.tensordot(patch.back, cells, 1)
    return zip(patches, totals, strict=True)


@dataclass(frozen=True, eq=False)
class SurfaceWaveFilter:
    """What it takes to filter any shot of a survey.

    Attributes
    ----------
    bands : Bands
    speed : float
        Of the first arrivals, in m/s.
    unit : float
        The amplitude that counts as one.
    levels : (components, bands, times) array
        The usual power of a cell that holds reflections.
    aligned : bool
        Whether the statics are known to be out, so that what jumps from trace to trace is noise.
    """

    bands: Bands
    speed: float
    unit: float
    levels: Array
    aligned: bool = False

    def _fan(self, patch: _Patch, component: str) -> Array:
        """Give whether each cell (wavenumbers, bands, times) could hold a reflection."""
        moveout = STEEPNESS[component] * patch.offset / (self.speed * np.maximum(self.bands.times, 0.05))
        frequencies, k = self.bands.frequencies[:, None] / self.speed, patch.wavenumbers[:, None, None]
        steepest = np.minimum(moveout + DIP, max(0.5 * STEEPNESS[component], 0.85))
        return (k > -DIP * frequencies - 0.5 * patch.width) & (k < steepest * frequencies + 0.5 * patch.width)

    def _gain(self, records: Records) -> Array:
        """Even out the decay with time, so that the first arrivals do not ring on into the reflections."""
        return ((records.times + 0.05) / self.unit).astype(np.float32)

    def _split(self, shot: Records, component: int) -> Array:
        # Ground roll that is cut off at the end of the record would spread over all frequencies.
        return self.bands.split(shot.traces[component] * (self._gain(shot) * _fade(shot)))

    def _level(self, shots: list[Records], component: int) -> Array:
        """Measure the power of the strongest cell in the fan, (bands, times), as a median over offset."""
        bands, powers = self.bands, [np.full((len(self.bands.frequencies), len(self.bands.times)), np.nan)]
        for shot in shots:
            patches = list(_patches(shot.geometry, shot.live[component]))
            for patch, cells in _decomposed(self._split(shot, component), patches):
                fan = self._fan(patch, shot.components[component])
                strongest = np.max(_power(cells) * fan, axis=0)
                powers.append(np.where(bands.times > patch.offset / self.speed + 0.1, strongest, np.nan))
        table = np.array(powers)
        known = np.isfinite(table[:, 0]).any(axis=0) & (bands.times < bands.interval * bands.samples - 0.1)
        if not known.any():
            return np.full(table.shape[1:], UNMEASURED)
        level = np.nanmedian(table[..., known], axis=0)
        # Aliased ground roll lies inside the fan, and may cover every offset of a band.
        if (higher := bands.frequencies > 20).any():
            level = np.minimum(level, REDDEST * level[higher].max(axis=0))
        return np.array([np.interp(bands.times, bands.times[known], row) for row in level])

    @classmethod
    def of(cls, shots: list[Records], speed: float, top: float) -> "SurfaceWaveFilter | None":
        """Measure the reflections' power in a few `shots`, whose band ends at `top` Hz. Give None if they have none."""
        bands, unit = (
            Bands(shots[0].interval, shots[0].samples, min(top, HIGHEST)),
            max(np.abs(shot.traces).max() for shot in shots),
        )
        if not (len(bands.frequencies) and unit):
            return None
        blank = cls(bands, speed, float(unit), np.zeros(0))
        levels = [blank._level(shots, index) for index in range(len(shots[0].components))]
        return replace(blank, levels=np.array(levels, np.float32))

    def _limits(self, patch: _Patch, component: str, level: Array, power: Array) -> Array:
        """Give the power that each cell may keep. Slow waves leak into the fan only where they are very strong."""
        fan = self._fan(patch, component)
        slow = np.max(power * ~fan, axis=0) + 1e-6 * level + np.float32(1e-30)
        inside = np.where(fan.all(axis=0), ALIASED, INSIDE + LEAK * (level / slow))
        return np.asarray(
            level * np.where(fan, inside, OUTSIDE if self.aligned and patch.regular else SCATTERED), np.float32
        )

    def noise(self, shot: Records) -> Array:
        """Give the surface waves of one shot, in the shape of its traces."""
        noise = (1 - _fade(shot)) * shot.traces
        for index, name in enumerate(shot.components):
            split = self._split(shot, index)
            found = np.zeros_like(split)
            for patch, cells in _decomposed(split, list(_patches(shot.geometry, shot.live[index]))):
                power = _power(cells)
                limits = self._limits(patch, name, self.levels[index], power)
                cells /= 1 + np.square(limits / (power + np.float32(1e-9) * limits + np.float32(1e-30)))
                found[patch.rows] += np.tensordot(patch.back, cells, 1)
            noise[index] += self.bands.join(found) / self._gain(shot)
        return noise
