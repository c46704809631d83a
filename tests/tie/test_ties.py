"""Ties, on exact records whose wavelet, Q, shift and vp/vs are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve, hilbert
from small_surveys import CENTRE, INTERVAL, LAYERS, LOGS, SAMPLES, STEP, WAVELET, errors, write_survey

import kirchfwi
from kirchfwi.formats.segy.writing import write_gathers
from kirchfwi.formats.side_files import read_wavelet
from kirchfwi.formats.wells.logs import write_logs
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.reflectivity import layered_records
from kirchfwi.scattering.zoeppritz import reflection

WELL = {"logs": "well.las", "x": CENTRE[0], "y": CENTRE[1]}


def tie(folder, change=None, **changes):
    return kirchfwi.tie_wells(write_survey(folder, "flat", change).job(**changes), folder / "out").summary["ties"]


def other_well(folder, logs, **keys):
    write_logs(path := folder / f"{len(list(folder.glob('*.las')))}.las", logs)
    return WELL | {"logs": str(path)} | keys


def test_gain_polarity_and_phase_are_found_for_each_component(tmp_path):
    turns = np.array([3 * np.exp(0.6j), -0.5 * np.exp(0.6j)])[:, None, None]
    plain = tie(tmp_path / "plain")["wavelets"]
    found = tie(tmp_path / "turned", lambda records: (hilbert(records.traces) * turns).real)["wavelets"]
    assert [found[name]["gain"] for name in found] == pytest.approx([3e6, 0.5e6], rel=0.12)
    assert [found[name]["polarity"] for name in found] == [1, -1]

    def phases(wavelets):
        """At the middle of the band, since so short a window cannot tell a rotation from a small delay."""
        return np.array([part["phase_deg"] - 0.36 * WAVELET.centre * part["delay_ms"] for part in wavelets.values()])

    np.testing.assert_allclose((phases(found) - phases(plain)) % 360, [34, 214], atol=10)


def test_a_wavelet_is_estimated(tmp_path):
    ties = tie(tmp_path, lambda records: (hilbert(records.traces) * np.exp(-1j)).real, data={"wavelet": None})
    wavelet, frequencies = read_wavelet(tmp_path / "out" / "wavelet-vertical.txt")[0], np.arange(14.0, 36)
    ratio = wavelet.spectrum(frequencies) / (1e6 * WAVELET.spectrum(frequencies) * np.exp(-1j))
    assert ties["wavelet"] == "estimated"
    np.testing.assert_allclose(np.abs(ratio), 1, atol=0.25)
    np.testing.assert_allclose(np.degrees(np.angle(ratio)), 0, atol=25)


def test_a_shift_moves_the_well_and_a_fraction_of_a_sample_does_not(tmp_path):
    def delay(seconds):
        turns = np.exp(-2j * np.pi * np.fft.rfftfreq(SAMPLES, INTERVAL) * seconds)
        return lambda records: np.fft.irfft(np.fft.rfft(records.traces) * turns)

    assert tie(tmp_path / "far", delay(0.02))["wells"][0]["shift_ms"] == pytest.approx(20, abs=2)
    near = tie(tmp_path / "near", delay(0.002))
    assert near["wells"][0]["shift_ms"] == 0
    assert near["wavelets"]["vertical"]["delay_ms"] == pytest.approx(2, abs=1)


def test_q_is_estimated_with_its_range(tmp_path):
    def attenuated(records):
        return layered_records(*LAYERS, records.geometry.offsets, WAVELET, INTERVAL, SAMPLES, qp=50.0, qs=35.0)

    found = tie(tmp_path / "lossy", attenuated)["attenuation"]
    assert found["origin"] == "estimated"
    assert 35 < found["qp_range"][0] < found["qp_range"][1] < 70
    assert 1 / found["inverse_qs"]["mean"] == pytest.approx(35, rel=0.2)
    assert tie(tmp_path / "elastic")["attenuation"]["origin"] == "none"


def test_registration_corrects_a_wrong_shear_log(flat_survey, tmp_path):
    job = flat_survey.job(wells=[other_well(tmp_path, replace(LOGS, vs=0.95 * LOGS.vs))], inversion={"iterations": 2})
    result = kirchfwi.invert(job, tmp_path / "out")
    assert result.summary["ties"]["wells"][0]["channels"]["radial"]["registration_ms"] < -10
    true = on_grid(prepare_well(LOGS, CENTRE), result.times[1], len(result.times))[1]
    assert np.mean(np.log(result.section("vs")[0]) - true) == pytest.approx(0, abs=0.015)


def test_a_stretch_is_found_and_bounded(flat_survey, tmp_path):
    wells = [other_well(tmp_path, replace(LOGS, vp=LOGS.vp * np.where(LOGS.depth > 400, 1.05, 1)))]
    plain, stretched = (
        kirchfwi.tie_wells(
            flat_survey.job(wells=wells, data={"radial": []}, tie={"stretch_ms": most, "drift": False}),
            tmp_path / str(most),
        ).summary["ties"]["wells"][0]
        for most in (0, 10)
    )
    assert stretched["correlation"] > plain["correlation"] + 0.02
    assert 2 < stretched["largest_stretch_ms"] <= 10


def test_the_wavelet_changes_with_offset_only_where_it_does(tmp_path):
    assert not tie(tmp_path / "even")["by_angle"]
    assert tie(
        tmp_path / "turning",
        lambda records: (hilbert(records.traces) * np.exp(1j * records.geometry.offsets[:, None] / 450)).real,
    )["by_angle"]


@pytest.mark.parametrize("seed", range(10, 16))
def test_logs_from_elsewhere_get_a_warning(flat_survey, tmp_path, seed):
    wells = [other_well(tmp_path, sample_logs(seed, base=860, step=STEP, surface_vp=2200))]
    job = flat_survey.job(wells=wells, data={"wavelet": None}, tie={"wavelet_ms": 500, "window_ms": [300, 620]})
    summary = kirchfwi.tie_wells(job, tmp_path / "out").summary
    (well,) = summary["ties"]["wells"]
    assert well["poor"]
    assert summary["warnings"]
    assert well["channels"]["vertical"]["energy_predicted_cross_validated"] < 0.6


def test_a_well_that_does_not_tie_is_left_out(flat_survey, tmp_path):
    wrong = other_well(tmp_path, replace(LOGS, vp=np.sort(LOGS.vp), vs=np.sort(LOGS.vs), rho=LOGS.rho[::-1]))
    ties = kirchfwi.tie_wells(flat_survey.job(wells=[WELL, wrong]), tmp_path / "out").summary["ties"]
    assert [well["used"] for well in ties["wells"]] == [True, False]
    assert ties["wavelets"]["vertical"]["gain"] == pytest.approx(1e6, rel=0.12)


def test_missing_logs_are_filled_and_said_to_be(flat_survey, tmp_path):
    np.savetxt(
        path := tmp_path / "sonic.csv", np.c_[LOGS.depth, LOGS.vp], delimiter=",", header="depth,vp", comments=""
    )
    result = kirchfwi.invert(flat_survey.job(wells=[WELL | {"logs": str(path)}], inversion={"iterations": 2}), tmp_path)
    assert "It has no shear log" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert set(result.summary["wells"][0]["scores"]) == {"vp", "ip"}


def write_angle_gathers(folder, mode, angles, columns=3):
    """Convolve exact coefficients with the wavelet, on a fine axis of PP time."""
    rock = np.exp(on_grid(prepare_well(LOGS, CENTRE), 0.001, 661))
    spikes = reflection(mode, np.sin(np.radians(angles))[:, None] / rock[0, :-1], rock[:, :-1], rock[:, 1:]).real
    spikes = 0.5 * (np.pad(spikes, [(0, 0), (1, 0)]) + np.pad(spikes, [(0, 0), (0, 1)]))
    traces = fftconvolve(spikes, WAVELET.values[None], "same")[:, ::4]
    grid = kirchfwi.Grid.regular((1, columns), 25.0, 0.004, traces.shape[1], CENTRE - [25, 0])
    write_gathers(folder / f"{mode}.sgy", grid, np.array([traces] * columns), angles)
    return str(folder / f"{mode}.sgy")


@pytest.mark.parametrize("modes", [["pp"], ["pp", "ps"]])
def test_angle_gathers_are_inverted(flat_survey, tmp_path, modes):
    keys = {"pp": "angle_gathers", "ps": "ps_angle_gathers"}
    data = {keys[mode]: write_angle_gathers(tmp_path, mode, np.arange(0, 37, 4.0)) for mode in modes}
    result = kirchfwi.invert(kirchfwi.make_job({"data": data, "wells": [WELL]}, flat_survey.folder), tmp_path / "out")
    assert result.summary["modes"] == modes
    assert np.all(errors(result)[:2] < (0.5 if len(modes) == 1 else 0.35))


def test_a_single_stack_gives_the_impedance(flat_survey, tmp_path):
    data = {"angle_gathers": write_angle_gathers(tmp_path, "pp", np.array([12.0]), 5), "stack_angle": 12}
    result = kirchfwi.invert(kirchfwi.make_job({"data": data, "wells": [WELL]}, flat_survey.folder), tmp_path / "out")
    assert result.summary["wells"][0]["scores"]["ip"]["correlation"] > 0.9


def test_gathers_in_several_columns_have_an_uncertainty(flat_survey, tmp_path):
    data = {"angle_gathers": write_angle_gathers(tmp_path, "pp", np.arange(0, 37, 4.0))}
    job = kirchfwi.make_job({"data": data, "wells": [WELL], "output": {"uncertainty": True}}, flat_survey.folder)
    result = kirchfwi.invert(job, tmp_path / "out")
    shares = result.section("vp-std") / result.section("vp")
    assert len(shares) == 3
    assert np.all((shares > 0) & (shares < 0.2))
