import numpy as np
import pytest
import segyio

from kirchfwi.errors import InputError
from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.coefficients import MODES, leg_velocities
from kirchfwi.scattering.reflectivity import layered_records, plane_wave_response
from kirchfwi.scattering.zoeppritz import ENTRIES, reflection, transmission
from kirchfwi.survey.wavelet import Wavelet

ROCKS = np.array([[3000.0, 1500.0, 2000.0], [4000.0, 2000.0, 2300.0], [3200.0, 1900.0, 2100.0]])
FREQUENCIES = np.array([0.0, 7.0, 31.0, 90.0])


def vertical_delay(mode, p, rock, thickness):
    return thickness * sum(np.conj(np.emath.sqrt(speed**-2 - p**2)) for speed in leg_velocities(mode, *rock[:2]))


def delayed(delay):
    return np.exp(-2j * np.pi * np.multiply.outer(delay, FREQUENCIES))


@pytest.mark.parametrize("mode", MODES)
def test_one_interface_is_zoeppritz(mode):
    p = np.linspace(0, 1.1, 41) / 1500
    found = plane_wave_response([40.0], *ROCKS[:2].T, p, FREQUENCIES, sh=True)[ENTRIES[mode]]
    exact = reflection(mode, p, *ROCKS[:2])[:, None] * delayed(vertical_delay(mode, p, ROCKS[0], 40))
    np.testing.assert_allclose(found, exact, atol=5e-4)


def test_many_layers_match_the_propagator_matrix():
    from scipy.linalg import expm

    logs, p, omega = sample_logs(3, base=400, step=8, cover=0), 2.2e-4, 2 * np.pi * 35

    def system(vp, vs, rho):
        """d/dz of (down, along, normal traction, shear traction) over −iω, in km/s and g/cm³."""
        s, mu, ratio = 1e3 * p, rho * vs**2, 1 - 2 * (vs / vp) ** 2
        rows = [0, -s * ratio, 1 / (rho * vp**2), 0], [-s, 0, 0, 1 / mu], [rho, 0, 0, -s]
        return np.array([*rows, [0, rho - 2 * s**2 * mu * (1 + ratio), -s * ratio, 0]])

    def waves(rock):
        """Up P, down P, up S and down S, with unit motion and Aki and Richards' signs."""
        values, vectors = np.linalg.eig(system(*rock))
        vectors = vectors[:, np.argsort(values)[[1, 2, 0, 3]]]
        return vectors / np.linalg.norm(vectors[:2], axis=0) * np.sign(vectors[1])

    rocks = np.stack([logs.vp, logs.vs, logs.rho], axis=1) / 1e3
    field = waves(rocks[-1])[:, 1::2]
    for rock in rocks[-2::-1]:
        field = expm(1j * omega * 0.008 * system(*rock)) @ field
    amplitudes = np.linalg.solve(waves(rocks[0]), field)
    found = plane_wave_response(np.diff(logs.depth), logs.vp, logs.vs, logs.rho, [p], [35.0])[..., 0, 0]
    np.testing.assert_allclose(found.T, amplitudes[::2] @ np.linalg.inv(amplitudes[1::2]), atol=2e-5)


@pytest.mark.parametrize("mode", MODES)
def test_primaries_with_and_without_transmission(mode):
    p, (top, middle, base) = np.array([0.5e-4, 1.6e-4]), ROCKS

    def found(**options):
        return plane_wave_response([0, 60], *ROCKS.T, p, FREQUENCIES, sh=True, **options)[ENTRIES[mode]]

    def event(legs):
        return reflection(legs, p, middle, base)[:, None] * delayed(vertical_delay(legs, p, middle, 60))

    def flux(rock):
        down, up = (speed * np.sqrt(1 - (p * speed) ** 2) for speed in leg_velocities(mode, *rock[:2]))
        return np.sqrt(up / down)[:, None]

    first = reflection(mode, p, top, middle)[:, None]
    paths = [("sh",) * 3] if mode == "sh" else [(mode[0] + a, a + b, b + mode[1]) for a in "ps" for b in "ps"]
    second = sum(
        (transmission(down, p, top, middle) * transmission(up, p, middle, top))[:, None] * event(legs)
        for down, legs, up in paths
    )
    np.testing.assert_allclose(found(multiples=False), first + second, atol=2e-5)
    np.testing.assert_allclose(found(transmission=False), first + event(mode) * flux(middle) / flux(top), atol=2e-5)


def test_constant_q_decays_and_disperses():
    frequencies = np.array([10.0, 30.0, 90.0])
    lossy, plain = (plane_wave_response([300], *ROCKS[:2].T, [0], frequencies, qp=q)[0, 0, 0] for q in (100, None))
    np.testing.assert_allclose(np.log(abs(lossy / plain)), -np.pi * frequencies * 0.2 / 100, rtol=0.01)
    lead = 2 * frequencies * 0.2 / 100 * np.log(frequencies / 30)
    np.testing.assert_allclose(np.angle(lossy / plain), lead, atol=2e-3)


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize(
    ("force", "mode"),
    [
        (None, "pp"),
        (None, "ps"),
        ("vertical", "pp"),
        ("vertical", "sp"),
        ("radial", "ss"),
        ("radial", "ps"),
        ("transverse", "sh"),
    ],
)
def test_records_follow_ray_theory(source, force, mode):
    depth, p, wavelet, times = 1200.0, 1.2e-4, Wavelet.ricker(40, 0.0005), 0.002 * np.arange(900)
    speeds = np.array(leg_velocities(mode, 3000.0, 1500.0))
    sines = p * speeds
    cosines = np.sqrt(1 - sines**2)
    offset, time = depth * np.sum(sines / cosines), depth * np.sum(1 / (speeds * cosines))
    spread = cosines[0] ** 2 * depth * np.sum(speeds / cosines**3) / speeds[0]
    spread *= offset / sines[0] if source == "point" else 1
    sent = {"p": (cosines[0], sines[0]), "s": (-sines[0], cosines[0])}[mode[0]]
    strength = {None: 1, "vertical": sent[0], "radial": sent[1], "transverse": 1}[force]
    strength *= (3000 / speeds[0]) ** (2 if source == "point" else 1.5) / np.sqrt(spread)
    motion = {"p": (-cosines[1], sines[1]), "s": (sines[1], cosines[1]), "h": (1,)}[mode[1]]
    pulse = strength * reflection(mode, p, *ROCKS[:2]).real * np.interp(times - time, wavelet.times, wavelet.values)
    modes = ["ss", "sh"] if mode in ("ss", "sh") else [mode]
    found = layered_records(
        [depth], *ROCKS[:2].T, [-offset], wavelet, 0.002, 900, source=source, force=force, modes=modes
    )
    expected = np.outer(motion, pulse)
    assert np.linalg.norm(found[:, 0] - expected) < 0.06 * np.linalg.norm(expected)
    assert np.vdot(found, expected) / np.vdot(expected, expected) == pytest.approx(1, abs=0.01)


def test_a_longer_record_starts_with_the_shorter_one():
    logs = sample_logs(1, base=800, step=8)
    earth = np.diff(logs.depth), logs.vp, logs.vs, logs.rho, np.arange(0, 900, 100), Wavelet.ricker(25), 0.004
    short, long = layered_records(*earth, 150), layered_records(*earth, 400)[..., :150]
    assert np.linalg.norm(short - long) < 0.02 * np.linalg.norm(long)


def test_the_alma_records_are_reproduced(shared):
    import lasio

    folder = shared / "surveys" / "alma"
    well, pulse = lasio.read(folder / "well.las"), np.loadtxt(folder / "wavelet.txt")
    vp, vs, rho = 304800 / well["DT"], 304800 / well["DTS"], 1000 * well["RHOB"]
    shallow, offsets = np.cumsum(4 / vp) < 0.7, 12.5 * np.arange(120)
    quality = {"qp": np.where(shallow, 80, 120), "qs": np.where(shallow, 45, 80)}
    found = layered_records(
        np.full(len(vp), 2), vp, vs, rho, offsets, Wavelet(pulse[:, 1], 0.002, -0.1), 0.002, 700, **quality
    )
    late = 0.002 * np.arange(700) > 0.25 + offsets[:, None] / 2000
    for name, traces in zip(("vertical", "radial"), 1e6 * found, strict=True):
        with segyio.open(folder / f"{name}.sgy", ignore_geometry=True) as file:
            observed = file.trace.raw[320:440][:, :700][late]
        assert np.linalg.norm(traces[late] - observed) < 0.08 * np.linalg.norm(observed)


@pytest.mark.parametrize(("thickness", "vs"), [([1, 2, 3], [1, 1]), ([-1], [1, 1]), ([1], [0, 1]), ([1], [np.nan, 1])])
def test_bad_layers_are_refused(thickness, vs):
    with pytest.raises(InputError, match="layer"):
        plane_wave_response(thickness, [2, 3], vs, [1, 1], [0], [1])
