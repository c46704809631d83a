"""The sea surface, on exact records: with one velocity and steps of density, each echo is an image of the source."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import hankel2
from small_surveys import LOGS

import kirchfwi
from kirchfwi.formats.segy.writing import write_records
from kirchfwi.planning.plan import make_plan

SPEED, DEPTH, GUN, SEABED, DEEP, BELOW = 1500.0, 150.0, 9.0, 0.35, 0.1, 420.0
INTERVAL, SAMPLES, WAVELET = 0.008, 160, kirchfwi.Wavelet.ricker(14.0)
OFFSETS = np.arange(-1000.0, 1001, 20)


def echoes(surface):
    """Give the size, the vertical path in m and the direction, down being 1, of each wave at the seabed."""
    earth = [(SEABED, 0.0)] + [((1 - SEABED**2) * DEEP * (-SEABED * DEEP) ** n, 2 * BELOW * (n + 1)) for n in range(2)]
    down, waves = [(1.0, DEPTH - GUN)] + [(-1.0, DEPTH + GUN)] * surface, []
    while down:
        up = [(size * more, path + further) for size, path in down for more, further in earth]
        waves += [(*wave, 1) for wave in down] + [(*wave, -1) for wave in up]
        down = [(-size, path + 2 * DEPTH) for size, path in up if surface and path < 1700]
    return tuple(wave for wave in waves if wave[1] < 2100)


@cache
def gather(waves, source):
    """Give the vertical motion, as the pressure of a plane wave would be, and the pressure."""
    frequencies = np.fft.rfftfreq(256, INTERVAL)[1:]
    wavenumbers, spectra = 2 * np.pi * frequencies / SPEED, np.zeros((2, len(OFFSETS), 129), complex)
    for size, path, direction in waves:
        phase = np.outer(distance := np.hypot(OFFSETS, path), wavenumbers)
        if source == "line":
            scale = np.sqrt(-1j * wavenumbers)
            pressure, motion = scale * hankel2(0, phase), -1j * scale * hankel2(1, phase)
        else:
            pressure = np.exp(-1j * phase) / distance[:, None]
            motion = pressure * (1 - 1j / phase)
        spectra[..., 1:] += size * np.array([motion * direction * path / distance[:, None], pressure])
    spectra[..., 1:] *= WAVELET.spectrum(frequencies)
    return np.fft.irfft(spectra)[..., :SAMPLES]


def seabed(source="line", surface=True, nodes=False):
    """One shot into a cable, or many shots into one node. The hydrophone has a gain and a polarity of its own."""
    ends = np.zeros((len(OFFSETS), 2)), np.outer(OFFSETS, [0.6, 0.8])
    geometry = kirchfwi.Geometry(*ends[:: -1 if nodes else 1], GUN + 0 * OFFSETS, DEPTH + 0 * OFFSETS)
    traces = gather(echoes(surface), source) * np.array([1, -300])[:, None, None]
    return kirchfwi.Records(geometry, ("vertical", "pressure"), traces.astype(np.float32), INTERVAL)


def planned(records, source="line", **keys):
    settings = {"data": {"source": source}, "grid": {"flat": True, "end_ms": 900}, "conditioning": keys}
    return make_plan(kirchfwi.Project(records, wavelet=WAVELET, settings=settings))


def geophones(records):
    return replace(records, components=("vertical",), traces=records.traces[:1])


@pytest.mark.parametrize(("source", "nodes"), [("line", False), ("line", True), ("point", False)])
def test_deconvolution_gives_the_records_of_endless_water(source, nodes):
    plan, near = planned(seabed(source, nodes=nodes), source), np.flatnonzero(np.abs(OFFSETS) <= 300)
    assert [(found.cause, found.mended) for found in plan.findings] == [("surface-multiples", True)]
    wanted = gather(tuple(wave for wave in echoes(False) if wave[2] < 0), source)[0, near, 45:130]
    before, after = (traces[0, :, 45:130] for traces in (seabed(source).traces[:, near], plan.source.read(near).traces))
    assert abs(np.corrcoef(before.ravel(), wanted.ravel())[0, 1]) < 0.5
    assert np.corrcoef(after.ravel(), wanted.ravel())[0, 1] > 0.93


def test_a_hydrophone_with_a_gain_of_its_own_is_calibrated():
    records, gains = seabed(), np.exp(np.random.default_rng(0).normal(0, 0.25, len(OFFSETS)))
    found = planned(replace(records, traces=records.traces * np.array([gains**0, gains])[..., None])).source.source
    near = np.abs(OFFSETS) < 400
    assert np.log(found.separation.gains * gains)[near].std() < 0.5 * np.log(gains).std()


@pytest.mark.parametrize("records", [seabed, lambda: geophones(seabed())], ids=["switched off", "no hydrophone"])
def test_multiples_that_remain_are_named(records):
    (found,) = planned(records(), sea_surface=False).findings
    assert (found.cause, found.verdict, found.evidence["period_ms"]) == ("surface-multiples", "doubtful", 200)


def test_records_with_no_sea_surface_are_left_alone():
    plan = planned(records := seabed(surface=False))
    assert plan.findings == ()
    np.testing.assert_array_equal(plan.source.read(np.arange(101)).traces, records.traces[:1])


def test_pressure_is_read_under_its_key_and_by_its_trace_code(tmp_path):
    records = seabed()
    for name in records.components:
        write_records(tmp_path / f"{name}.sgy", records, name)
    files = {name: tmp_path / f"{name}.sgy" for name in records.components}
    read = kirchfwi.load({"data": files}).seismic
    assert read.components == ("vertical", "pressure")
    np.testing.assert_allclose(read.read(np.arange(101)).traces, records.traces)
    mixed = tmp_path / "mixed.sgy"
    mixed.write_bytes(files["vertical"].read_bytes() + files["pressure"].read_bytes()[3600:])
    for key, components in (("records", records.components), ("pressure", ("pressure",))):
        read = kirchfwi.load({"data": {key: mixed}}).seismic
        assert read.components == components
        np.testing.assert_allclose(read.read(np.arange(101)).traces[-1], records.traces[-1])


def test_the_water_keeps_its_velocity_and_its_density():
    logs = replace(LOGS, depth=LOGS.depth + DEPTH)
    settings = {"data": {"source": "line"}, "grid": {"flat": True, "end_ms": 900}, "tie": {"accept_poor": True}}
    project = kirchfwi.Project(seabed(), [kirchfwi.Borehole(logs)], WAVELET, settings=settings)
    result = kirchfwi.invert(project.with_settings(inversion={"iterations": 1}))
    np.testing.assert_allclose(result.section("vp")[0, result.times < 0.195], 1500, rtol=1e-5)
    np.testing.assert_allclose(result.section("rho")[0, result.times < 0.195], 1025, rtol=1e-5)
