"""Whole jobs, on records that the reflectivity method made."""

import numpy as np
import pytest
import segyio
from small_surveys import CENTRE, LOGS, errors, records_of, write_survey

import kirchfwi
from kirchfwi.earth.filters import contrasts
from kirchfwi.logs.borehole import on_grid, prepare_well

QUICK = {"iterations": 2}


@pytest.fixture(scope="module")
def flat_result(flat_survey, tmp_path_factory):
    return kirchfwi.invert(flat_survey.job(output={"uncertainty": True}), tmp_path_factory.mktemp("out"))


def test_a_flat_earth_is_recovered(flat_result):
    assert np.all(errors(flat_result) < [0.45, 0.45, 0.9])
    misfit = flat_result.summary["misfit"]
    assert misfit[-1] < 0.6 * misfit[0]


def test_a_line_is_recovered_and_written_in_map_coordinates(line_survey, tmp_path):
    before = {path: path.read_bytes() for path in line_survey.folder.iterdir()}
    result = kirchfwi.invert(line_survey.path, tmp_path)
    assert np.all(errors(result) < [0.45, 0.45, 0.9])
    with segyio.open(tmp_path / "vs.sgy", ignore_geometry=True) as file:
        scale = -1 / file.header[0][segyio.TraceField.SourceGroupScalar]
        east, north = (scale * file.attributes(field)[:] for field in (segyio.su.cdpx, segyio.su.cdpy))
        assert file.bin[segyio.BinField.Format] == 5
    np.testing.assert_allclose(np.hypot(np.diff(east), np.diff(north)), 20, atol=0.1)
    np.testing.assert_allclose(north - CENTRE[1], (east - CENTRE[0]) / np.sqrt(3), atol=0.5)
    assert {path: path.read_bytes() for path in line_survey.folder.iterdir()} == before


def test_running_longer_does_not_spoil_the_result(flat_survey, flat_result, tmp_path):
    longer = kirchfwi.invert(flat_survey.job(inversion={"stages": [{"iterations": 4}] * 3}), tmp_path)
    assert len(longer.summary["updates"]) > len(flat_result.summary["updates"])
    assert np.all(errors(longer) < errors(flat_result) + 0.04)


def test_the_vertical_component_alone_gives_vp(flat_survey, tmp_path):
    result = kirchfwi.invert(flat_survey.job(data={"radial": []}, inversion=QUICK), tmp_path)
    assert result.summary["modes"] == ["pp"]
    assert errors(result)[0] < 0.55


def test_detail_comes_from_the_seismic(tmp_path):
    def scramble(records):
        return records.traces * np.random.default_rng(3).choice([-1, 1], records.traces.shape[:2])[..., None]

    survey = write_survey(tmp_path, "flat", scramble)
    with pytest.raises(kirchfwi.InputError, match="no well ties"):
        kirchfwi.invert(survey.path)
    assert not (tmp_path / "out" / "vp.sgy").exists()
    assert np.all(
        errors(kirchfwi.invert(survey.job(tie={"accept_poor": True}, inversion=QUICK), tmp_path / "out")) > 0.85
    )


def test_a_blind_well_takes_no_part(flat_survey, tmp_path):
    well = {"logs": "well.las", "x": CENTRE[0], "y": CENTRE[1]}
    other = tmp_path / "other.csv"
    np.savetxt(
        other,
        np.c_[LOGS.depth, LOGS.vp[::-1], LOGS.vs[::-1], LOGS.rho],
        delimiter=",",
        header="depth,vp,vs,rho",
        comments="",
    )
    alone = kirchfwi.invert(flat_survey.job(inversion=QUICK), tmp_path / "alone")
    wells = [well, {**well, "logs": str(other), "blind": True}, {**well, "blind": True, "name": "Twin"}]
    both = kirchfwi.invert(flat_survey.job(inversion=QUICK, wells=wells), tmp_path / "both")
    np.testing.assert_allclose(both.section("vs"), alone.section("vs"), rtol=1e-4)
    _, wrong, twin = (entry["scores"]["vp"]["correlation"] for entry in both.summary["wells"])
    assert twin > 0.7 > wrong


def test_without_a_well_the_result_is_relative(line_survey, tmp_path):
    result = kirchfwi.invert(line_survey.job(wells=None, inversion={"iterations": 1}), tmp_path)
    assert not result.summary["calibrated"]
    assert "relative, not calibrated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert errors(result)[0] < 0.9


def test_images_are_the_reflectivity_in_pp_time(line_survey, tmp_path):
    result = kirchfwi.migrate(line_survey.path, tmp_path)
    times = result.times
    vp, vs, rho = on_grid(prepare_well(LOGS, CENTRE), times[1], len(times))
    inside, spectrum = (times > 0.28) & (times < 0.6), kirchfwi.Wavelet.ricker(22.0, times[1]).values
    for mode, impedance, least in (("pp", vp + rho, 0.85), ("ps", vs + rho, 0.6)):
        image = result.section(mode)
        image, expected = (
            image[len(image) // 2, inside],
            np.convolve(contrasts(impedance) / 2, spectrum, "same")[inside],
        )
        assert np.corrcoef(image, expected)[0, 1] > least
        assert 0.4 < image.std() / expected.std() < 1.4
    with segyio.open(tmp_path / "pp-gathers.sgy", ignore_geometry=True) as file:
        assert set(file.attributes(segyio.su.offset)[:]) == set(range(0, 43, 3))


def test_modelled_records_match_the_exact_ones(flat_survey, tmp_path):
    result, exact = kirchfwi.model(flat_survey.path, tmp_path), records_of("flat")
    inside = (exact.geometry.offsets[:, None] < 350) & (exact.times > 0.35) & (exact.times < 0.62)
    for name, traces in zip(exact.components, exact.traces, strict=True):
        modelled = 1e6 * result.section(name)
        assert np.linalg.norm((modelled - traces)[inside]) < 0.45 * np.linalg.norm(traces[inside])


def test_picks_can_be_given_back(line_survey, tmp_path):
    picked = kirchfwi.velocities(line_survey.job(wells=None), tmp_path)
    times, well = picked.times, prepare_well(LOGS, CENTRE)
    true = np.interp(
        times, well.times, np.sqrt(np.cumsum(np.exp(2 * well.logs[0])) / np.arange(1, len(well.times) + 1))
    )
    np.testing.assert_allclose(np.median(picked.section("vrms"), axis=0)[times > 0.3], true[times > 0.3], rtol=0.05)
    for name in ("picks.csv", "vrms.sgy"):
        job = line_survey.job(wells=None, background={"velocities": str(tmp_path / name), "from_data": False})
        used = kirchfwi.migrate(job, tmp_path / f"from-{name}").section("migration-vrms")
        np.testing.assert_allclose(used[:, times > 0.2], picked.section("vrms")[:, times > 0.2], rtol=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wells": [{"logs": "well.las", "x": 1, "y": 2}]}, "km from the survey"),
        ({"wells": [{"logs": "well.las"}]}, "no position"),
        ({"inversion": {"modes": ["sh"]}}, "hold no SH"),
        ({"grid": {"end_ms": 9000}}, "the records end at"),
        ({"grid": {"spacing_m": 0.1, "kind": "cube", "azimuth_deg": 0, "interval_ms": 0.2}}, "over the limit"),
        ({"data": {"wavelet": "vertical.sgy"}}, "vertical.sgy"),
        ({"background": {"vp": 2000, "vs": 1900}}, "vp/vs below"),
    ],
)
def test_bad_input_is_refused_before_any_result(line_survey, tmp_path, changes, message):
    with pytest.raises(kirchfwi.InputError, match=message):
        kirchfwi.invert(line_survey.job(**changes), tmp_path)
    assert not list(tmp_path.glob("*.sgy"))
