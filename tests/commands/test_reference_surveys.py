"""Scores on the reference surveys, which no Kirchhoff operator made. Run with -s -m "" for all the figures."""

import runpy
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import segyio
from scipy.ndimage import label
from scipy.signal import hilbert

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.planning.plan import make_plan
from kirchfwi.project.loading import read_project
from kirchfwi.workflow.setup import set_up

NAMES = ("vp", "vs", "rho")
FORMS = (
    "little-endian",
    "feet",
    "delayed",
    "shuffled",
    "bad-traces",
    "in-line",
    "upward",
    "log-in-feet",
    "log-with-gaps",
    "noisy",
)


class Surveys:
    def __init__(self, shared, factory):
        self.folder, self.factory = shared / "surveys", factory
        self.scorer = runpy.run_path(str(shared / "tools" / "score.py"))
        self.clean = cache(lambda name: self.invert(name, output={"uncertainty": True}))

    def job(self, name, **changes):
        return kirchfwi.read_job(self.folder / name / "job.toml", **changes)

    def invert(self, name, **changes):
        return kirchfwi.invert(self.job(name, **changes), self.factory.mktemp("out"))

    def score(self, name, result, kind="band"):
        found = self.scorer["score_folder"](self.folder / name, result.folder)
        print(f"\n{name}: {self.scorer['line'](found)} {result.verdict}", end=" ")
        return np.array([found[part][kind] for part in NAMES])

    def loss(self, name, result):
        """How much worse than the clean survey a result scores."""
        return (self.score(name, result) - self.score(name, self.clean(name))).max()

    def altered(self, name, change):
        """Copy a survey with `change(traces, file, component)` in place of its traces, and give its [data] keys."""
        folder, keys = self.factory.mktemp("survey"), {}
        for component in ("vertical", "radial"):
            keys[component] = str(shutil.copyfile(self.folder / name / f"{component}.sgy", folder / f"{component}.sgy"))
            with segyio.open(keys[component], "r+", ignore_geometry=True) as file:
                traces = change(file.trace.raw[:].astype(float), file, component)
                if file.dtype.kind == "i":
                    traces = np.rint(traces / 8)
                file.trace = traces.astype(file.dtype)
        return keys


@pytest.fixture(scope="module")
def surveys(shared, tmp_path_factory):
    return Surveys(shared, tmp_path_factory)


def delayed(traces, delays, interval=0.004):
    length = 2 * traces.shape[1]
    turns = np.exp(-2j * np.pi * np.reshape(delays, (-1, 1)) * np.fft.rfftfreq(length, interval))
    return np.fft.irfft(np.fft.rfft(traces, length) * turns)[:, : length // 2]


def test_lens(surveys):
    assert np.all(surveys.score("lens", surveys.clean("lens")) <= [0.35, 0.38, 0.55])
    assert np.all(surveys.score("lens", surveys.clean("lens"), "full") <= [0.58, 0.58, 0.68])


def test_alma(surveys):
    assert np.all(surveys.score("alma", surveys.clean("alma")) <= [0.25, 0.22, 0.4])


def test_isotropic_surveys_come_out_isotropic(surveys):
    for name in ("lens", "alma"):
        assert not surveys.clean(name).section("delta").any()
        assert not surveys.clean(name).section("eta").any()


@pytest.mark.slow
def test_shale(surveys):
    """The bounds are the scores in docs/anisotropy.md, and 0.02."""
    result = surveys.invert("shale")
    print(delta := result.section("delta")[:, (result.times > 0.3) & (result.times < 1)].mean())
    assert delta == pytest.approx(0.05, abs=0.02)
    assert result.summary["attenuation"] is None
    assert [finding["cause"] for finding in result.summary["findings"]] == ["anisotropy"]
    assert np.all(surveys.score("shale", result) <= [0.37, 0.39, 0.56])
    assert np.all(surveys.score("shale", result, "full") <= [0.56, 0.53, 0.71])


@pytest.mark.slow
def test_prairie(surveys):
    result, truth = surveys.invert("prairie"), np.load(surveys.folder / "prairie" / "truth.npz")
    assert np.all(surveys.score("prairie", result) <= [0.55, 0.58, 0.68])
    assert [well["channels"]["radial"]["tied"] for well in result.summary["ties"]["wells"]] == [True, True]
    places = np.column_stack([truth["east"], truth["north"]])
    columns = np.linalg.norm(places[:, None] - result.positions, axis=-1).argmin(axis=1)
    found = np.array([np.interp(truth["tau"], result.times, trace) for trace in result.section("vpvs")[columns]])
    true, (lenses, _) = truth["vp"] / truth["vs"], label(truth["vp"] / truth["vs"] < 1.66)
    for number in np.argsort(np.bincount(lenses.ravel())[1:])[-2:] + 1:
        inside, samples = np.nonzero(lenses == number)
        # The same bed, from 100 to 300 m beyond either end of the lens.
        ends = (inside.min(), -1), (inside.max(), 1)
        beside = [(end + side * step, samples[inside == end].mean()) for end, side in ends for step in range(8, 25)]
        beside = tuple(np.rint(beside).astype(int).T)
        falls = [values[beside].mean() - values[inside, samples].mean() for values in (found, true)]
        print(f"vp/vs falls by {falls[0]:.3f}, and in truth by {falls[1]:.3f}")
        assert falls[0] >= 0.5 * falls[1]


@pytest.mark.slow
def test_marmousi(surveys):
    result = surveys.invert("marmousi")
    assert [found["mended"] for found in result.summary["findings"] if found["cause"] == "surface-multiples"] == [True]
    print([(found["cause"], found["where"]) for found in result.summary["findings"]])
    assert {found["cause"] for found in result.summary["findings"] if not found["mended"]} == {"structure"}
    assert "bad-hole" not in {found["cause"] for found in result.summary["findings"]}
    assert np.all(surveys.score("marmousi", result) < [0.43, 0.45, 0.55])


@pytest.mark.slow
@pytest.mark.parametrize("left_out", [("pressure",), ("vertical", "radial")], ids=["geophones", "hydrophones"])
def test_marmousi_from_one_kind_of_sensor(surveys, left_out):
    result = surveys.invert("marmousi", data=dict.fromkeys(left_out, ()))
    assert [found["mended"] for found in result.summary["findings"] if found["cause"] == "surface-multiples"] == [True]
    assert surveys.score("marmousi", result)[0] < 0.6


def test_the_uncertainty_of_lens_is_calibrated(surveys):
    result, truth, tools = surveys.clean("lens"), np.load(surveys.folder / "lens" / "truth.npz"), surveys.scorer
    (left, right, top, base), times = truth["window"], truth["tau"]
    columns = np.flatnonzero((truth["distance"] >= left) & (truth["distance"] <= right))
    grid = result.summary["grid"]
    along = np.hypot(truth["east"][columns] - grid["origin"][0], truth["north"][columns] - grid["origin"][1])
    own = np.rint(along / grid["spacing_m"]).astype(int)
    for name in NAMES:
        values, spread = result.section(name)[own], result.section(f"{name}-std")[own]
        found, spread = (tools["resample"](part, result.times, times) for part in (np.log(values), spread / values))
        missed = found - tools["lowpass"](np.log(truth[name][columns].astype(float)), times[1] - times[0], 40, 55)
        inside = np.mean((np.abs(missed) < 1.645 * spread)[:, (times >= top) & (times <= base)])
        print(f"{name} {inside:.1%}", end=" ")
        assert 0.8 <= inside <= 0.95


@pytest.mark.parametrize("degrees", [0, 60])
@pytest.mark.slow
def test_lens_needs_no_wavelet(surveys, degrees):
    data = surveys.altered("lens", lambda traces, *_: (hilbert(traces) * np.exp(1j * np.radians(degrees))).real)
    assert surveys.loss("lens", surveys.invert("lens", data=data | {"wavelet": None})) <= 0.03


@pytest.mark.parametrize("wavelet", [{}, {"wavelet": None}])
@pytest.mark.slow
def test_the_tie_finds_a_delay(surveys, tmp_path, wavelet):
    data = surveys.altered("lens", lambda traces, *_: delayed(traces, 0.008))
    wells = kirchfwi.tie_wells(surveys.job("lens", data=data | wavelet), tmp_path).summary["ties"]["wells"]
    print(shifts := [well["shift_ms"] for well in wells])
    np.testing.assert_allclose(shifts, 8, atol=2)


@pytest.mark.slow
def test_lens_needs_no_horizons(surveys):
    assert surveys.loss("lens", surveys.invert("lens", background=None)) <= 0.05


@pytest.mark.slow
def test_lens_recovers_from_wrong_velocities(surveys, tmp_path):
    start = set_up(make_plan(read_project(surveys.job("lens", tie={"calibrate": False})))).problem.background
    keys = {name: str(tmp_path / f"{name}.sgy") for name in NAMES}
    for name, factor in zip(NAMES, (1.04, 0.92, 1), strict=True):
        write_section(tmp_path / f"{name}.sgy", start.grid, factor * getattr(start, name))
    assert surveys.loss("lens", surveys.invert("lens", background=keys | {"use_wells": False})) <= 0.08


@pytest.mark.slow
def test_lens_with_uneven_stations(surveys):
    random = np.random.default_rng(11)

    def spoil(traces, file, component):
        shots, receivers = (np.unique(file.attributes(key)[:], return_inverse=True)[1] for key in (73, 81))
        gains = np.random.default_rng(12).uniform(-6, 6, 1000)[shots] + random.uniform(-6, 6, 1000)[receivers]
        delays = random.uniform(-0.008, 0.008, 1000)[receivers] * (component == "radial")
        return delayed(traces, delays) * 10 ** (gains[:, None] / 20)

    assert surveys.loss("lens", surveys.invert("lens", data=surveys.altered("lens", spoil))) <= 0.05


@pytest.mark.slow
def test_lens_with_delays_that_change_slowly(surveys):
    def spoil(traces, file, component):
        receivers = np.unique(file.attributes(81)[:], return_inverse=True)[1]
        return delayed(traces, 0.008 * np.sin(receivers / 15) * (component == "radial"))

    data = surveys.altered("lens", spoil)
    plain, modelled = (
        surveys.loss("lens", surveys.invert("lens", data=data, conditioning={"receiver_statics": way}))
        for way in ("auto", "model")
    )
    assert modelled <= min(0.05, plain)


@pytest.mark.slow
def test_noise_averages_out_on_lens(surveys):
    def noisy(every):
        def add(traces, _, component):
            hiss = lowpass(np.random.default_rng(len(component)).normal(size=traces.shape), 0.004, 45, 60)
            size = np.sqrt(np.mean(traces[:, 200:300] ** 2))
            return (traces + size * hiss / hiss.std()) * (np.arange(len(traces)) % every == 0)[:, None]

        return surveys.score("lens", surveys.invert("lens", data=surveys.altered("lens", add)))

    whole = noisy(1)
    assert np.all(whole <= [0.47, 0.5, 0.65])
    assert np.all(whole < noisy(4))


def test_the_delay_of_a_minimum_phase_source_stays_in_the_estimated_wavelet(surveys):
    result = surveys.invert("alma", data={"wavelet": None})
    assert result.summary["ties"]["common_shift_ms"] == 0
    assert surveys.loss("alma", result) <= 0.15


@pytest.mark.slow
def test_alma_needs_no_q(surveys):
    result = surveys.invert("alma", attenuation=None)
    print(result.summary["ties"]["attenuation"])
    assert surveys.loss("alma", result) <= 0.1


def test_alma_with_random_signs_fails_its_tie(surveys):
    random = np.random.default_rng(5)
    data = surveys.altered("alma", lambda traces, *_: traces * random.choice([-1, 1], (len(traces), 1)))
    with pytest.raises(kirchfwi.InputError, match="no well ties"):
        surveys.invert("alma", data=data)


def test_the_well_gives_alma_no_detail(surveys):
    def scrambled(traces, *_):
        spectra = np.fft.rfft(traces)
        turns = np.exp(2j * np.pi * np.random.default_rng(6).random(spectra.shape))
        return np.fft.irfft(spectra * turns, traces.shape[1])

    result = surveys.invert("alma", data=surveys.altered("alma", scrambled), tie={"accept_poor": True})
    assert np.all(surveys.score("alma", result) >= 0.9)


@pytest.mark.parametrize(
    "choice",
    [{"method": method} for method in ("steepest-descent", "conjugate-gradient", "full-newton")]
    + [{"parameters": names} for names in ("ip-is-rho", "kappa-mu-rho", "lambda-mu-rho", "vp-vs-is")],
    ids=lambda choice: next(iter(choice.values())),
)
@pytest.mark.slow
def test_alma_by_each_method(surveys, choice):
    """The bounds are the worst scores in docs/accuracy.md, and 0.02."""
    documented = np.array([0.24, 0.15, 0.31] if "method" in choice else [0.29, 0.17, 0.39])
    assert np.all(surveys.score("alma", surveys.invert("alma", inversion=choice)) <= documented + 0.02)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_deliveries_score_like_alma(surveys, shared, tmp_path, form):
    subprocess.run([sys.executable, "-B", shared / "tools" / "deliveries.py", tmp_path, form], check=True)
    result = kirchfwi.invert(tmp_path / form / "job.toml")
    assert surveys.loss("alma", result) <= (0.15 if form == "noisy" else 0.06)
    assert result.verdict == "sound"


def test_amplitudes_in_three_dimensions_need_no_calibration(shared, tmp_path):
    survey = ("--length", "1500", "--lines", "15", "--shot-step", "700", "--receiver-step", "100")
    subprocess.run([sys.executable, "-B", shared / "tools" / "spread_out.py", tmp_path, *survey], check=True)
    modelled, source = (
        kirchfwi.model(tmp_path / "job.toml"),
        make_plan(read_project(kirchfwi.read_job(tmp_path / "job.toml"))).source,
    )
    geometry, exact = source.geometry, source.read(np.arange(len(source.geometry)))
    central = np.abs(geometry.midpoints - geometry.receivers.mean(axis=0)).max(axis=1) < 250
    rows = central & (geometry.offsets > 200) & (geometry.offsets < 1000)
    for name, traces, (top, base) in zip(exact.components, exact.traces, ((0.6, 1.0), (0.9, 1.5)), strict=True):
        inside = rows[:, None] & (exact.times > top) & (exact.times < base)
        found, true = 1e6 * modelled.section(name)[inside], traces[inside]
        print(f"\n{name}: amplitude {found.std() / true.std():.3f}, correlation {np.corrcoef(found, true)[0, 1]:.2f}")
        assert found.std() / true.std() == pytest.approx(1, abs=0.1)
        assert np.corrcoef(found, true)[0, 1] > 0.85


def test_volve_ties_and_gives_its_impedance(surveys, tmp_path):
    job = surveys.job("volve", output={"blimp": True})
    result, well = kirchfwi.invert(job, tmp_path), set_up(make_plan(read_project(job))).wells[0]
    assert result.summary["ties"]["wells"][0]["correlation"] >= 0.9

    def in_band(values):
        return (lowpass(values, result.times[1], 36, 44) - lowpass(values, result.times[1], 6, 10))[well.logged > 0]

    for found in (result.section("vp") * result.section("rho"), kirchfwi.migrate(job, tmp_path).section("ip-blimp")):
        print(correlation := np.corrcoef(in_band(np.log(found[0])), in_band(well.logs[0] + well.logs[2]))[0, 1])
        assert correlation >= 0.85
