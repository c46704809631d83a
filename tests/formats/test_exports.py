"""Horizons, wavelets, well paths and velocities as interpretation programs export them."""

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose

from kirchfwi.errors import InputError
from kirchfwi.formats import side_files as files
from kirchfwi.formats.placing import Footprint
from kirchfwi.logs.trajectory import Deviation
from kirchfwi.survey.wavelet import Wavelet


@pytest.fixture
def saved(tmp_path):
    def save(text, name="top.dat"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def by_number(numbers):
    if "cdp" in numbers:
        return np.column_stack([500_000 + 25 * (numbers["cdp"] - 1), 6_400_000 + 0 * numbers["cdp"]])
    return np.column_stack([500_000 + 12.5 * (numbers["crossline"] - 1500), 6_400_000 + 50 * (numbers["inline"] - 300)])


ROW, COLUMN = np.divmod(np.arange(12), 4)
INLINE, CROSSLINE = 300 + ROW, 1500 + 2 * COLUMN
X, Y = by_number({"inline": INLINE, "crossline": CROSSLINE}).T
TIME = 400 + 2.0 * COLUMN**2 + 7 * ROW
SURVEY = Footprint(np.column_stack([X, Y]), by_number)


def table(form, header="", footer=""):
    """A row for each node, from its x, y, time z, inline i, crossline j, row r, column c, number n and trace t."""
    nodes = zip(X, Y, TIME, INLINE, CROSSLINE, ROW + 1, COLUMN + 1, range(12), range(701, 713), strict=True)
    return header + "".join(form.format(**dict(zip("xyzijrcnt", node, strict=True))) + "\n" for node in nodes) + footer


def wrapped(values, count, form="{:15.4f}"):
    return "".join("".join(map(form.format, values[i : i + count])) + "\n" for i in range(0, len(values), count))


IESX = "PROFILE top              TYPE 1  4 made up          3d_ci7m.ifdf     m  ms\nSNAPPING PARAMETERS 5     0 1\n"
IESX_ROW = "{x:16.8E}{y:16.8E}101 14{z:9.2f}{j:10.2f}{j:10.2f}{j:5d} 3.4028235E+38 I{i:7d} XX"
OPENWORKS = "#\n# Source cartographic system name: UTM31N\n=\nSURVEY 3\ntop\nABC\nTIME\n,\n"
EARTHVISION = "# Type: scattered data\n# Field: 1 x\n# Field: 2 y\n# Field: 3 z {}\n# Field: 4 column\n# Field: 5 row\n"
ZMAP = "! made up\n@top HEADER, GRID, 3\n{}, -99999.0, , 4, 1\n3, 4, 500000, 500075, 6400000, 6400100\n0., 0., 0.\n@\n"
DOWN_COLUMNS = TIME.reshape(3, 4)[::-1].T.ravel()
IRAP = "-996 3 25.0 50.0\n500000 500075 6400000 6400100\n4 {} 500000 6400000\n0 0 0 0 0 0 0\n"
HORIZONS = {
    "charisma": table("INLINE : {i:6d} XLINE : {j:6d} {x:14.5f} {y:14.5f} {z:12.5f}"),
    "iesx": table(IESX_ROW, IESX, "EOD\n"),
    "iesx 2-D": table("{x:16.8E}{y:16.8E}  1 14{z:9.2f}   5460.00  16382.00 4262      2 L-9::a", IESX, "EOD   top\n"),
    "openworks": table("{i}.0,{j}.0,{x},{y},{z}", OPENWORKS),
    "openworks, then depth": table("{i},{j},{x},{y},{z}", OPENWORKS, "S\nbase\nABC\nDEPTH\n,\n1,2,3,4,2500\n"),
    "landmark": table("{i:10.2f} {j:10.2f} {x:12.2f} {y:12.2f} {z:12.4f}"),
    "line and trace": table("{i} {j} {z}", "Line Trace Z\n"),
    "earthvision": table(
        "{x} {y} {z} {c} {r}", EARTHVISION.format("milliseconds") + "# Null_value: 7\n", "1 2 7 5 3\n"
    ),
    "earthvision, bare": table("{x} {y} {z:g} {c} {r}"),
    "zmap": ZMAP.format(15) + wrapped(DOWN_COLUMNS, 3),
    "zmap, touching": ZMAP.format(9) + wrapped(-DOWN_COLUMNS, 3, "{:9.4f}"),
    "zmap points": table("{x} {y} {z}", "@a HEADER, POINT, 80, 1\nX (EASTING), 1, 1\nY (NORTHING), 2, 2\nZ, 3, 3\n@\n"),
    "irap": IRAP.format(0) + wrapped(TIME, 6),
    "irap points": table("{x:.3f} {y:.3f} -{z:.3f}"),
    "opendtect": table("{x}\t{y}\t{z}\t3{n}0\t1{n}", '# "X"\t"Y"\t"Z"\t"Sweetness"\t"Seed Index"\n# - - - - -\n'),
    "opendtect, listed": table("{i}\t{j}\t{z}\t3{n}", "# 1: Inline\n# 2: Crossline\n# 3: Z (ms)\n# 4: Mine\n# - - -\n"),
    "opendtect, named": table('"top"\t{i}\t{j}\t{z}', '# "Inline"\t"Crossline"\t"Z"\n# - - - - -\n'),
    "opendtect, bare": table("{x}\t{y}\t{z}\t3{n}00\t0.8{n}\t1\t10{n}", footer="1\t2\t1e30\t1e30\t1e30\t1e30\t1e30\n"),
    "opendtect, bare with numbers": table("{x}\t{y}\t{i}\t{j}\t{z}\t3{n}"),
    "numbers last": table("{x},{y},{z:g},{i},{j}"),
    "numbers alone": table("{i} {j} {z}"),
    "numbers swapped": table("{j} {i} {z}"),
    "numbers and attributes": table("{i} {j} {z} 0.8{n}"),
    "row numbers first": table("{n} {x} {y} {z}"),
    "row numbers last": table("{x} {y} {z} {n}"),
    "pandas": table("{n},{x},{y},{z},{r},{c}", ",X,Y,top,row,column\n"),
    "time beside depth": table("{x} {y} -2{z} -{z}", "VERSION 1\nBEGIN HEADER\nX\nY\nZ\nFLOAT,TWT auto\nEND HEADER\n"),
    "remarks": table("{x},{y},{z},fair", "X,Y,Z,Remarks\n"),
    "traces of a line": table("{x} {y} L-12 {t}.00 {z} 3{n}.5"),
    "a small attribute": table("{x},{y},{z},0.{n}", "X,Y,top,Sweetness\n"),
    "earthvision, fixed": table("{x} {y} {z}", "# Field: x 1 8\n# Field: y 10 18\n# Field: z 20 24 ms\n# End:\n"),
    "remark": table("{x} {y} {z}", "# Top Hugin Formation\n"),
}


def in_order(picks):
    return picks[np.lexsort(picks[:, :2].round(3).T)]


@pytest.mark.parametrize("form", HORIZONS)
def test_every_export_gives_the_same_horizon(saved, form):
    horizons, _ = files.read_horizons(saved(HORIZONS[form]), survey=SURVEY)
    assert list(horizons) == ["top"]
    assert_allclose(in_order(horizons["top"]), np.column_stack([X, Y, TIME / 1000]), rtol=1e-12)


@pytest.mark.parametrize("form", ["charisma", "iesx", "openworks", "landmark", "opendtect, bare with numbers"])
def test_line_numbers_place_a_horizon_on_seismic_without_coordinates(saved, form):
    survey = Footprint(SURVEY.stations - [X[0], Y[0]], lambda numbers: by_number(numbers) - [X[0], Y[0]], mapped=False)
    assert_allclose(files.read_horizons(saved(HORIZONS[form]), survey=survey)[0]["top"][:, :2], survey.stations)


def test_a_turned_grid_with_an_empty_node(saved):
    picks = files.read_horizons(saved(IRAP.format(90) + wrapped([9999900, *TIME[1:]], 6)))[0]["top"]
    assert_allclose(picks, np.column_stack([X[0] - 50 * ROW, Y[0] + 25 * COLUMN, TIME / 1000])[1:], rtol=1e-12)


def test_horizons_that_share_a_file_keep_their_names(saved):
    text = HORIZONS["iesx"] + HORIZONS["iesx"].replace("top     ", "Base Åre").replace("  4", "  5")
    assert list(files.read_horizons(saved(text))[0]) == ["top", "Base Åre"]


@pytest.mark.parametrize("form", ["landmark", "opendtect", "opendtect, bare", "numbers alone", "pandas"])
def test_a_guessed_column_of_times_is_told(saved, form):
    assert any(
        "`horizon_columns`" in note and "time" in note
        for note in files.read_horizons(saved(HORIZONS[form]), survey=SURVEY)[1]
    )


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (table("{x} {y} {z} {c} {r}", EARTHVISION.format("meters")), "a", "in depth"),
        (HORIZONS["iesx"].replace("m  ms", "m  m"), "a", "in depth"),
        (HORIZONS["openworks"].replace("TIME", "DEPTH"), "a", "in depth"),
        ("! Z units: meters\n" + HORIZONS["zmap"], "a", "header says that the horizon is in depth"),
        ("Top Hugin, m TVDSS\n" + HORIZONS["landmark"], "a", "header says that the horizon is in depth"),
        (HORIZONS["irap"], "TopHugin_Depth.irap", "name says that the horizon is in depth"),
        (table("{x} {y} {z}", "X Y Amplitude\n"), "a", "which column is `time`"),
        (table("{x} {y} {c} {r}"), "a", "which column is `time`"),
        (HORIZONS["zmap"][:-17], "a", "11 values, but its ZMAP. header gives 3 by 4"),
        (HORIZONS["charisma"].replace("402.", "4o2."), "a", "line 2: .* not a pick"),
        (HORIZONS["line and trace"], "a", "placed by number, but the seismic has no inline and crossline"),
        ("FSASCI 0 1 COMPUTED 0 1E30\n", "a", "CPS-3 grid.*ZMAP"),
    ],
    ids=range(12),
)
def test_a_horizon_that_cannot_be_used_is_refused_by_its_cause(saved, text, name, message):
    with pytest.raises(InputError, match=message):
        files.read_horizons(saved(text, name))


def test_the_job_overrules_a_header_that_says_depth(saved):
    path = saved(table("{x} {y} {z} {c} {r}", EARTHVISION.format("meters")))
    assert_allclose(files.read_horizons(path, columns={"time_unit": "ms"})[0]["top"][:, 2], TIME / 1000)


@pytest.mark.parametrize(
    ("header", "places"),
    [("inline crossline time_ms vrms\n", ("300 1500", "300 1504")), ("", ("300 1500", "300 1504"))]
    + [("CDP TWT Vrms\n", ("1", "3")), ("", ("1", "3")), ("", ("500000 6400000", "500050 6400000"))],
)
def test_velocities_are_placed_by_number(saved, header, places):
    text = header + "{0} 0 2000\n{0} 400 2160\n{1} 20 2500\n{1} 420 2660\n".format(*places)
    picks = files.read_velocities(saved(text), survey=SURVEY)[0]["pp"]
    assert_allclose(picks[:, [0, 3]], [[500_000, 2000], [500_000, 2160], [500_050, 2500], [500_050, 2660]])


@pytest.mark.parametrize("header", ["Depth Velocity", "Z(m) Vel", "# RMS velocity against depth"])
def test_velocities_against_depth_are_refused(saved, header):
    with pytest.raises(InputError, match="against depth"):
        files.read_velocities(saved(f"{header}\n0 1800\n600 2400\n"))


@pytest.mark.parametrize(
    "header", ["# Well A-1\n# Column 1 depth MDRKB (m)\n# Column 2 oneway time (ms)\n", "Well A-1\n", "# Well A-1\n"]
)
def test_a_remark_is_not_a_header(saved, header):
    shots, _ = files.read_checkshots(saved(header + "100 50\n200 96\n300 140\n"))
    assert_allclose([shots.measured, shots.time / (1 + shots.certain)], [[100, 200, 300], [0.05, 0.096, 0.14]])


RICKER = Wavelet.ricker(30, 0.002)
AMPLITUDES = "".join(f"{value:.8f}\n" for value in RICKER.values)
FROM_ZERO = "".join(f"{2 * i:10.2f} {value:14.8f}\n" for i, value in enumerate(RICKER.values))
NUMBERED = "".join(f"{i + 1},{value:.8f}\n" for i, value in enumerate(RICKER.values))
PETREL = "WAVELET-NAME  r\nWAVELET-TFS   -50.000\nSAMPLE-RATE   2.000\nWAVELET-DESC\nHISTORY\n30 2\nEOH\n{}EOD\n"
WAVELETS = {
    "petrel": (PETREL.format(FROM_ZERO), None),
    "hampson-russell": (f"Ricker 30\n#STRATA_WPARAMS\n~SR 2\n~TZ 26\n~NS 51\n~PR 0\n{AMPLITUDES}", None),
    "interval in the header": ("# dt = 0.002 s\n" + AMPLITUDES, None),
    "interval and start in the title": ("Sample interval (ms): 2\nStart time: -50 ms\nAmplitude\n" + AMPLITUDES, None),
    "interval in the job": (AMPLITUDES, {"interval_ms": 2}),
    "sample numbers": ("sample,amplitude\n" + NUMBERED, {"interval_ms": "2.0"}),
    "bare sample numbers": ("# Sample rate 2 ms\n" + NUMBERED, None),
    "interval in words": ("# Ricker, 30 Hz, 51 samples at 2 ms\n" + AMPLITUDES, None),
    "pandas": (",amplitude\n" + NUMBERED, {"interval_ms": 2}),
    "numbers beside times": ("".join(f"{i} {v} {2 * i - 50}\n" for i, v in enumerate(RICKER.values)), None),
    "start in the job": (FROM_ZERO, {"start_ms": -50}),
}


def assert_ricker(wavelet):
    assert_allclose([wavelet.times, wavelet.values], [RICKER.times, RICKER.values], atol=1e-6)


@pytest.mark.parametrize("form", WAVELETS)
def test_every_export_gives_the_same_wavelet(saved, form):
    text, columns = WAVELETS[form]
    assert_ricker(files.read_wavelet(saved(text), columns)[0])


def test_time_zero_moves_only_where_it_can_mean_nothing_else(saved):
    assert_ricker(files.read_wavelet(saved(FROM_ZERO), migrated=True)[0])
    delayed, notes = files.read_wavelet(saved(FROM_ZERO))
    assert (delayed.start, "`start_ms = -50`" in notes[-1]) == (0, True)
    late = files.read_wavelet(saved(AMPLITUDES + "0\n" * 200), {"interval_ms": 2})[0]
    assert late.start == pytest.approx(RICKER.start)
    causal = "".join(f"{np.sin(i / 2) * 0.8**i}\n" for i in range(40))
    assert files.read_wavelet(saved(causal), {"interval_ms": 2}, migrated=True)[0].start == 0
    assert files.read_wavelet(saved(PETREL.format(FROM_ZERO).replace("-50", "-20")), migrated=True)[0].start == -0.02
    for text in (AMPLITUDES, ",amplitude\n" + NUMBERED):
        with pytest.raises(InputError, match="interval_ms"):
            files.read_wavelet(saved(text))


@pytest.mark.parametrize("delay", [0, -50])
def test_a_wavelet_as_a_trace(tmp_path, delay):
    segyio.tools.from_array2D(tmp_path / "w.sgy", RICKER.values[None].astype("f"), dt=2000, delrt=delay)
    assert_ricker(files.read_wavelet(tmp_path / "w.sgy")[0])


def test_one_wavelet_for_each_stack(saved):
    paths = [saved("t,near,far\n-2,.1,.3\n0,1,2\n2,.1,.3\n")]
    assert [wavelet.values[1] for wavelet in files.read_wavelets(paths, stacks=2)[0]] == [1, 2]
    with pytest.raises(InputError, match="which column is `amplitude`"):
        files.read_wavelets(paths, stacks=3)
    paths = [saved(f"-2 0\n0 {peak}\n2 0\n", f"{peak}.txt") for peak in (3, 4)]
    assert [wavelet.values[1] for wavelet in files.read_wavelets(paths, stacks=2)[0]] == [3, 4]


MEASURED = 30.0 * np.arange(41)
TRUE_PATH = Deviation(MEASURED, np.radians(np.clip(MEASURED / 20 - 5, 0, 40)), np.radians(60 + MEASURED / 50))


@pytest.mark.parametrize(
    ("header", "form", "mapped", "kb"),
    [
        ("", "{x:.2f}\t{y:.2f}\t{ss:.2f}\t{md}", True, 30),
        ("", "{md} {x:.2f} {y:.2f} {z:.2f}", True, 30),
        ("", "{x:.2f} {y:.2f} {z:.2f}", True, 30),
        ("X,Y,TVD", "{x:.2f},{y:.2f},{tvd:.2f}", True, None),
        ("MD X Y Z TVD", "{md} {x:.2f} {y:.2f} {z:.2f} {tvd:.2f}", True, 30),
        ("MD,TVD,DX,DY", "{md},{tvd:.2f},{dx:.2f},{dy:.2f}", False, None),
        ("MD,Inc,TVD,+N/-S,+E/-W", "{md},{inc},{tvd:.2f},{dy:.2f},{dx:.2f}", False, None),
        ("MD (ft),TVD (ft),NS,EW", "{ft[0]},{ft[3]},{ft[2]},{ft[1]}", False, None),
        ("MD X Y TVD AZIM_TN INCL AZIM_GN", "{md} {x} {y} {tvd} {true} {inc} {azi}", True, None),
        ("X,Y,Depth", "{x:.2f},{y:.2f},{tvd:.2f}", True, None),
        ("MD,TrueAzimuth,GridAzimuth,Inc", "{md},{true},{azi},{inc}", False, None),
        ("MD,Azimuth (true),Azimuth (grid),Inc", "{md},{true},{azi},{inc}", False, None),
        ("", "{md} {inc} {azi} {tvd}", False, None),
    ],
)
def test_every_export_gives_the_same_well_path(saved, header, form, mapped, kb):
    text = header + "\n"
    angles = np.degrees([TRUE_PATH.inclination, TRUE_PATH.azimuth]).T
    for md, (dx, dy, tvd), (inc, azi) in zip(MEASURED, TRUE_PATH.locate(MEASURED), angles, strict=True):
        depths = {"md": md, "tvd": tvd, "ss": tvd - 30, "z": 30 - tvd, "ft": np.array([md, dx, dy, tvd]) / 0.3048}
        text += form.format(x=X[0] + dx, y=Y[0] + dy, dx=dx, dy=dy, inc=inc, azi=azi, true=azi - 2, **depths) + "\n"
    path, _ = files.read_deviation(saved(text))
    depths = np.linspace(0, 1250, 77)
    assert_allclose(path.locate(depths), TRUE_PATH.locate(depths), atol=0.3)
    assert path.kb == pytest.approx(kb)
    assert path.wellhead == (pytest.approx([X[0], Y[0]], abs=0.01) if mapped else None)


def test_positions_that_begin_down_the_hole_hang_from_the_wellhead(saved):
    path = saved("MD,X,Y,TVDSS\n1000,500300,6400000,900\n1100,500360,6400000,980\n")
    found, _ = files.read_deviation(path, wellhead=np.array([500_000, 6_400_000]), kb=25)
    assert_allclose(found.locate(np.array([1050.0])), [[330, 0, 965]])
    with pytest.raises(InputError, match="line 3: the hole moves"):
        files.read_deviation(saved("MD,X,Y,TVD\n0,500000,6400000,0\n100,500000,6400000,328\n"))


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"   1V1.00RECORD 8192", "DLIS.*LAS"),
        (b"\0" * 8 + b"\x90\0\0\0\0\x84\0\0\x84\0SERVIC", "LIS.*LAS"),
        (b"U:\x01\0\x30\0", "SEG-2.*SEG-Y"),
        (b"\0\x01\x80\x58" + b"\0" * 6 + b"\x20\x21\x45\x13\x30\x07", "SEG-D.*SEG-Y"),
        (b"VBS\0\x03\0\0\0", "ZGY.*SEG-Y"),
        (b"PK\x03\x04" + b"\0" * 26 + b"[Content_Types].xml", "Excel.*CSV"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(tmp_path, head, name):
    (tmp_path / "a.dat").write_bytes(head + bytes(5000))
    for read in (files.read_wavelet, files.read_horizons):
        with pytest.raises(InputError, match=name):
            read(tmp_path / "a.dat")
