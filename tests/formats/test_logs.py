"""Logs in LAS and in tables, and what `inspect` says of them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kirchfwi.errors import InputError
from kirchfwi.formats.inspection import inspect_file
from kirchfwi.formats.wells.logs import logs_from, read_logs, write_logs
from kirchfwi.logs.well import Logs

FOOT = 0.3048
DEPTH = 1000 + 0.5 * np.arange(8)
VP = 3000 + 20.0 * np.arange(8)
VS, RHO = VP / 2, 2300 + 5.0 * np.arange(8)
CURVES = {"DEPT.M": DEPTH, "DT.US/F": 1e6 * FOOT / VP, "DTS.US/F": 1e6 * FOOT / VS, "RHOB.G/CC": RHO / 1000}
DT, DTS = CURVES["DT.US/F"], CURVES["DTS.US/F"]


def rows(curves, between=" ", form="{:.6f}"):
    return "".join(between.join(map(form.format, row)) + "\n" for row in zip(*curves.values(), strict=True))


def las(curves=CURVES, data=None, version="VERS. 2.0 :\nWRAP. NO :", well="WELL. 007 : WELL"):
    names = "".join(f"{name} :\n" if ":" not in name else f"{name}\n" for name in curves)
    return f"~V\n{version}\n~W\nNULL. -999.25 :\n{well}\n~C\n{names}~A\n{data or rows(curves)}"


def renamed(*names):
    return dict(zip(names, CURVES.values(), strict=True))


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, encoding="utf-8", **choices):
        (tmp_path / "well.txt").write_bytes(text.encode(encoding))
        return read_logs(tmp_path / "well.txt", **choices)

    return save_and_read


FORMS = {
    "plain": las(),
    "upward in feet": las(
        {
            "DEPTH.F": DEPTH[::-1] / FOOT,
            "RHOZ.K/M3": RHO[::-1],
            "DTSM.US/M": 1e6 / VS[::-1],
            "DTCO.US/M": 1e6 / VP[::-1],
        }
    ),
    "velocities": las({"MD.m": DEPTH, "VP.km/s": VP / 1e3, "VS.ft/s": VS / FOOT, "DEN.kg/m3": RHO}),
    "wrapped": las(
        data="".join(line.replace(" ", "\n", 1) for line in rows(CURVES).splitlines(True)), version="WRAP. YES :"
    ),
    "one value a line": las(data=rows(CURVES, "\n"), version="VERS. 1.2 :\nWRAP. YES :"),
    "version 3": las(data=rows(CURVES, ","), version="VERS. 3.0 :\nDLM. COMMA :")
    .replace("~C", "~Core_Definition\nTOP.M :\n~Core_Data\n5\n~Log_Definition")
    .replace("~A", "~Log_Data | Log_Definition"),
    "decimal commas": las(data=rows(CURVES).replace(".", ",")),
    "trailing commas": las(data=rows(CURVES, ",").replace("\n", ",\n")),
    "names above the values": las(data="DEPT DT DTS RHOB\n" + rows(CURVES) + "END\n"),
    "comments first": las().replace("~C", "~Comments\nnone\n~C"),
    "no units": las(renamed("DEPT.", "DT.", "DTS.", "RHOB.")),
    "units adrift": las(renamed("DEPT. M", "DT US/F", "DTS. US/F", "RHOB. G/CC")),
    "wrong units": las(renamed("DEPT.M", "DT.US/M", "DTS.US/M", "RHOB.KG/M3")),
    "slowness called velocity": las(renamed("DEPT.M", "VP.M/S", "VS.M/S", "RHOB.G/CC")),
    "house names": las(renamed("DEPT.M", "LFP_DT.US/F", "DTSM_ED.US/F", "RHOB_HR.G/CC")),
    "described": las(renamed("DEPT.M", "A.US/F : Compressional", "B.US/F : Shear", "C.G/CC : Bulk density")),
    "dipole": las(renamed("DEPT.M", "DT4P.US/F", "DT2.US/F", "RHOB.G/CC")),
    "lookalikes": las({"DEPT.M": DEPTH, "DRHO.G/CC": DEPTH / 1e5, "DTST.US/F": DTS + 20, "VS.M": DEPTH} | CURVES),
    "two runs": las(
        {"DEPT.M": DEPTH, "DT_1.US/F": np.where(VP < 3070, DT, -999.25), "DT_2.US/F": np.where(VP > 3050, DT, -999.25)}
        | {"DTS.US/F": DTS, "RHOB.G/CC": RHO / 1000}
    ),
    "ratio": las({"DEPT.M": DEPTH, "DT.US/F": DT, "VPVS.": VP / VS, "RHOB.G/CC": RHO / 1000}),
    "csv": "DEPTH,DT,DTS,RHOB\nM ,us/ft ,us/ft ,g/cm3\n" + rows(CURVES, ","),
    "excel": "Well 7;;;\nDepth (m);Sonic (µs/ft);Shear slowness (µs/ft);Density (g/cm³)\n"
    + rows(CURVES, ";").replace(".", ","),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_logs(read, form):
    logs = read(FORMS[form], "utf-16" if form == "excel" else "utf-8")
    assert_allclose([logs.depth, logs.vp, logs.vs, logs.rho], [DEPTH, VP, VS, RHO], rtol=1e-6)


def test_a_clean_file_has_no_notes_and_a_contradiction_has_one(read):
    logs = read(las())
    assert (logs.name, logs.notes) == ("007", ())
    assert sum("does not fit" in note and "`units`" in note for note in read(FORMS["wrong units"]).notes) == 3


@pytest.mark.parametrize("null", ["-999.25", "-999", "9999", "999.25", "0", "NaN", "1e30", "******", "-1.#IND00"])
def test_nulls_become_gaps(read, null):
    logs = read(las().replace(f"{DT[3]:.6f}", null))
    assert_allclose(logs.vp, np.where(np.arange(8) == 3, np.nan, VP), rtol=1e-6)


def test_a_null_that_touches_its_neighbour(read):
    logs = read(las().replace(f" {DTS[3]:.6f}", "-999.2500"))
    assert_allclose([logs.vp, logs.vs], [VP, np.where(np.arange(8) == 3, np.nan, VS)], rtol=1e-6)


def test_a_second_sonic_is_not_taken_for_shear(read):
    for name in ("DT2.US/F", "DTS.US/F"):
        assert read(las({"DEPT.M": DEPTH, "DT.US/F": DT, name: DT + 1})).vs is None


def test_density_tells_soft_rock_from_hard_but_spares_salt(read):
    for unit, slowness, density, vp in (("US/M", 150, 2, 2032), ("US/F", 200, 2.6, 5000), ("US/M", 220, 2.05, 4545)):
        logs = read(las({"DEPT.M": [1, 2], f"DT.{unit}": [slowness] * 2, "RHOB.G/CC": [density] * 2}))
        assert_allclose(logs.vp, vp, rtol=1e-3)


def test_the_job_settles_what_the_file_leaves_open(read):
    doubtful = las({"DEPT.M": [1, 2], "DT.": [160, 161]})
    with pytest.raises(InputError, match="us/ft or us/m.*`units`"):
        read(doubtful)
    assert read(doubtful, units={"vp": "us/m"}).vp[0] == pytest.approx(6250)
    with pytest.raises(InputError, match="`curves`"):
        read(rows(CURVES))
    logs = read(rows(CURVES), curves={"depth": 1, "vp": "2", "rho": "none"}, units={"depth": "ft"})
    assert_allclose([logs.depth, logs.vp], [DEPTH * FOOT, VP], rtol=1e-6)
    wells = "WELL,DEPTH,VP\nA,1000,3000\nA,1001,3100\nB,1000.5,4000\n"
    with pytest.raises(InputError, match="wells A, B.*`curves`"):
        read(wells)
    assert read(wells, curves={"well": "A"}).vp.tolist() == [3000, 3100]
    with pytest.raises(InputError, match="`XX` for vp, but the file has DEPT, DT"):
        read(las(), curves={"vp": "XX"})


def test_a_lost_value_never_moves_the_others_into_another_curve(read):
    for form in ("plain", "wrapped"):
        with pytest.raises(InputError, match=r"line \d+: the values do not match"):
            read(FORMS[form].replace(f"{DT[3]:.6f} ", ""))


def test_a_cut_number_is_left_out(read):
    logs = read(las()[:-6])
    assert_allclose(logs.rho, RHO[:-1])
    assert "cut off" in logs.notes[0]
    assert len(read(las().rstrip()).depth) == 8


def test_written_logs_are_read_back_and_inspected(tmp_path):
    vp = np.where(VP == 3000, np.nan, VP)
    write_logs(tmp_path / "a.las", Logs(DEPTH, vp, None, RHO, "15/9-19 A"))
    assert_allclose(read_logs(tmp_path / "a.las").vp, vp)
    found = json.loads(json.dumps(inspect_file(tmp_path / "a.las"), allow_nan=False))
    expected = {"well": "15/9-19 A", "top_m": 1000, "base_m": 1003.5, "vp": 3080, "vs": None, "rho": 2317.5}
    assert {key: found[key] for key in expected} == expected


def test_inspect_agrees_with_the_public_files(shared):
    for name, expected in json.loads((shared / "formats/expected.json").read_text()).items():
        if expected == "refused":
            with pytest.raises(InputError):
                inspect_file(shared / "formats" / name)
            continue
        found = inspect_file(shared / "formats" / name)
        for key, value in expected.items():
            assert found[key] == (None if value is None else pytest.approx(value, rel=1e-3)), (name, key)


@pytest.mark.parametrize(
    ("caliper", "bit", "correction"),
    [
        (("CALI.IN", 0.0254), ("BS.IN", 0.0254), ("DRHO.G/CC", 1000)),
        (("HCAL.MM", 0.001), ("BIT.CM", 0.01), ("HDRA.K/M3", 1)),
        (("CAL1.", 0.0254), ("BS.", 0.001), ("ZCOR.", 1000)),
        (("A.M : Caliper", 1), ("B.MM : Bit size", 0.0254), ("C.G/CC : Bulk density correction", 1)),
    ],
)
def test_the_curves_of_the_hole(read, caliper, bit, correction):
    true = [np.linspace(0.22, 0.3, 8), np.full(8, 0.2159), np.linspace(-30, 110, 8)]
    more = {name: values / size for (name, size), values in zip((caliper, bit, correction), true, strict=True)}
    logs = read(las(CURVES | {"C1.PPM": DEPTH / 100, "DCAL.IN : Differential caliper": VP / 1000} | more))
    assert_allclose([logs.caliper, logs.bit_size, logs.density_correction, logs.rho], [*true, RHO], atol=1e-3)


def test_the_job_names_a_caliper_and_the_header_gives_the_bit(read):
    text = las(CURVES | {"WIDTH.": np.full(8, 25.0)}).replace("~A", "~P\nBS.IN 8.5 :\n~A")
    assert read(text).caliper is None
    logs = read(text, curves={"caliper": "WIDTH"}, units={"caliper": "cm"})
    assert_allclose([logs.caliper, logs.bit_size], [[0.25] * 8, [0.2159] * 8])


@pytest.mark.parametrize(
    ("header", "height"),
    [
        ("EKB.FT 100 :", 30.48),
        ("KB. 82 ft :", 82 * FOOT),
        ("EREF. 25,5 :", 25.5),
        ("EKB.M 4 : above permanent datum\nAPD.M 4 :\nEPD.M 119 :", 123),
        ("PDAT. GL :\nAPD.M 4 :\nEGL.M 119 :", 123),
        ("PDAT. MSL :\nAPD.M 31 :\nEPD.M 0 :", 31),
        ("LMF. DF :\nEKB.M 25 :\nEDF.M 24 :", 24),
        ("APD.M 0 :\nEPD.M 0 :\nEKB.M 25 :", 25),
        ("EKB.M -999.25 :\nEREF.M 0 :\nEGL.M 20 :", None),
        ("APD.M 4 :", None),
    ],
)
def test_the_height_of_the_depth_reference(read, header, height):
    for text in (las(well=header), las().replace("~A", f"~Parameter\n{header}\n~A")):
        assert read(text).kb_elevation == pytest.approx(height)


@pytest.mark.parametrize(
    ("names", "derived"),
    [
        (("DT.US/F", "DTS_SYN.US/F", "RHOB.G/CC : Density by Gardner"), ("vs", "rho")),
        (("DT_FAUST.US/F", "DTSPRED.US/F", "RHOB.G/CC"), ("vp", "vs")),
        (("DT.US/F", "DTS.US/F : Castagna mudrock line", "RHOB.G/CC : computed from DT"), ("vs", "rho")),
        (("DT.US/F : Computed slowness", "DTS.US/F : Shear derived from dipole sonic", "RHOB_ED.G/CC"), ()),
    ],
)
def test_curves_that_the_file_says_were_computed(read, names, derived):
    logs = read(las(renamed("DEPT.M", *names)))
    assert logs.derived == derived
    assert_allclose([logs.vp, logs.vs, logs.rho], [VP, VS, RHO], rtol=1e-6)


@pytest.mark.parametrize("other", ["DTSM.US/F : Predicted", "DTS_GAS.US/F"])
def test_a_short_measurement_comes_before_a_full_prediction(read, other):
    logs = read(las(CURVES | {"DTS.US/F": np.where(VP < 3050, DTS, -999.25), other: DTS + 9}))
    assert logs.derived == ()
    assert_allclose(logs.vs, np.where(VP < 3050, VS, np.nan), rtol=1e-6)


def test_logs_in_memory_are_read_as_a_file_is():
    import lasio

    pytest.importorskip("pandas")
    file = lasio.read(las(well="WELL. A-1 :\nEKB.M 25 :"))
    frame = file.df()
    plain = {"md": DEPTH[::-1], "vp": VP[::-1], "vs_km/s": VS[::-1] / 1000, "rho": RHO[::-1]}
    for table in (file, frame, frame.reset_index(), frame.rename_axis(None), frame.convert_dtypes(), plain):
        logs = logs_from(table)
        assert_allclose([logs.depth, logs.vp, logs.vs, logs.rho], [DEPTH, VP, VS, RHO], rtol=1e-6)
    assert (logs_from(file).name, logs_from(file).kb_elevation, logs.name) == ("A-1", 25, "")
    for wrong in (frame.reset_index(drop=True), plain | {"vp": VP[:3]}, {}, "well.las"):
        with pytest.raises(InputError):
            logs_from(wrong)


@pytest.mark.parametrize(
    "other",
    [
        "RHOm.G/CC",
        "RHOMA.G/CC",
        "RHOSH.G/CC",
        "RHO_MA.",
        "RHOB_FL.G/CC",
        "RHOZ.G/CC : Matrix density",
        "DEN.G/CC : Density of grain",
    ],
)
def test_a_curve_of_the_matrix_never_stands_for_the_bulk_one(read, other):
    curves = {"DEPT.M": DEPTH, "DT.US/F": DT, other: np.linspace(2.65, 2.7, 8)}
    assert read(las(curves)).rho is None
    bulk = np.where(VP < 3070, RHO, np.nan)
    assert_allclose(read(las(curves | {"RHO.G/CC": bulk / 1000})).rho, bulk)


def test_a_correction_is_no_density_but_a_tool_s_rhom_is(read):
    assert read(las({"DEPT.M": DEPTH, "DT.US/F": DT, "DENC.": [2, 3, -1, 2.5, -4, 2, 1.5, 2]})).rho is None
    assert_allclose(read(las({"DEPT.M": DEPTH, "RHOM.G/CC": RHO / 1000})).rho, RHO)


def test_true_velocities_of_999_are_kept_and_other_curves_come_along(read):
    vs = np.array([997, 998, 999, 999, 999, 1234, 1235, 1236])
    logs = read(las({"DEPT.M": DEPTH[::-1], "VS.M/S": vs, "FACIES.": [0, 1, -999.25, 0, 0, 2, 2, 2]}))
    assert_allclose([logs.vs[::-1], logs.others["FACIES"][::-1]], [vs, [0, 1, np.nan, 0, 0, 2, 2, 2]])
    assert np.isnan(read(las({"DEPT.M": DEPTH, "VS.M/S": [1400, 1410, 999, 999, 999, 1420, 1400, 1390]})).vs[2:5]).all()


def test_depths_in_tenths_of_an_inch(read):
    assert_allclose(read(las({"TDEP.0.1 in": DEPTH / 0.00254, "DT.US/F": DT})).depth, DEPTH)
