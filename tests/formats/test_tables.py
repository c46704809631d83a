"""Tables and job files, as people and their programs save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kirchfwi.errors import InputError
from kirchfwi.formats import side_files as files
from kirchfwi.formats.text import layout
from kirchfwi.formats.text.encoding import read_text, read_toml
from kirchfwi.formats.text.tables import read_table, write_table
from kirchfwi.survey.wavelet import Wavelet


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "table.txt"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return save


HORIZONS = (
    "horizon,x,y,twt_ms\nTop Åre,512000.25,6480000.5,374.5\nTop Åre,512040,6480020,375\nBase,512000.25,6480000.5,1074\n"
)
HEADER, ROWS = HORIZONS.split("\n", 1)
PICKS = {
    "Top Åre": [[512000.25, 6480000.5, 0.3745], [512040, 6480020, 0.375]],
    "Base": [[512000.25, 6480000.5, 1.074]],
}
FORMS = {
    **{name: HORIZONS.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "two encodings": HORIZONS.encode().replace("Å".encode(), b"\xc5", 1),
    "windows": HORIZONS.replace("\n", "\r\n") + "\x1a",
    "old mac": HORIZONS.replace("\n", "\r"),
    "semicolons": "sep=;\n" + HORIZONS.replace(",", ";").replace(".", ","),
    "tabs": HORIZONS.replace(",", "\t").replace(".", ","),
    "spaces": HORIZONS.replace(",", " "),
    "thousands": HORIZONS.replace("1074", '"1,074"').replace("6480020", '"6,480,020"'),
    "title": "Line 12 picks\nMade on 3 May 2020\nDatum 25 m\nKB,25\nRevision 4\n\n" + HORIZONS,
    "units": "Horizon,Easting,Northing,Time\n,m,m,ms\n" + ROWS,
    "wrapped heading": 'Horizon,X,Y,"Two-way time\n(ms)"\n' + ROWS,
    "no header": ROWS,
    "margins": ",,,,,\n" + "".join(f",{line},\n" for line in HORIZONS.splitlines()) + ",,,,,\n",
    "totals": HORIZONS + "Total,1536040.5,19440021,1823.5\n",
    "merged cells": HORIZONS.replace("5\nTop Åre", "5\n"),
    "lookalike name": HORIZONS.replace("Top Å", "Top\xa0A\u030a", 1),
    "seconds for ms": HORIZONS.replace("374.5", "0.3745").replace("375", "0.375").replace("1074", "1.074"),
    "negative": HORIZONS.replace(",37", ",-37").replace("1074", "-1074"),
    "one way": HORIZONS.replace("twt", "owt").replace("374.5", "187.25").replace("375", "187.5").replace("1074", "537"),
    "nulls": HORIZONS + "Base,1,2,-999.25\nBase,3,4,1e30\nBase,5,6,#N/A\nBase,7,8,9999\n",
    "petrel": "VERSION 1\nBEGIN HEADER\nSTRING,Surface\nX\nY\nZ\nEND HEADER\n"
    + ROWS.replace("Top Åre", '"Top Åre"').replace(",", " "),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_picks(saved, form):
    horizons, _ = files.read_horizons(saved(FORMS[form]))
    assert list(horizons) == list(PICKS)
    for name, picks in PICKS.items():
        assert_allclose(horizons[name], picks, rtol=1e-12)


def test_guesses_are_noted_and_a_clean_table_has_none(saved):
    assert files.read_horizons(saved(HORIZONS))[1] == ()
    (note,) = files.read_horizons(saved(FORMS["seconds for ms"]))[1]
    assert "contradict" in note
    assert "`time_unit` in `horizon_columns`" in note


def test_horizons_side_by_side_and_with_line_numbers(saved):
    wide, _ = files.read_horizons(saved("CDP,X,Y,H1,H2,Amplitude\n1,10,20,300,500,7\n2,30,40,310,,8\n"), unit=0.3048)
    assert list(wide) == ["H1", "H2"]
    assert_allclose(wide["H2"], [[3.048, 6.096, 0.5]])
    for row in ("100 200 512000 6480000 374\n", "512000 6480000 100 200 374\n"):
        assert_allclose(files.read_horizons(saved(row))[0]["table"], [[512000, 6480000, 0.374]])


@pytest.mark.parametrize(
    ("text", "form", "certain"),
    [
        ("MD (m),TWT (ms)\n500,540\n1000,1000\n", "measured", True),
        ("MD (m),TWT (ms)\n500,0.54\n1000,1\n", "measured", True),
        ("TVD (ft RKB);OWT (s)\n1640,42;0,27\n3280,84;0,5\n", "vertical", True),
        ("Depth [m TVDSS],TWT [msec]\n-500,-540\n-1000,-1000\n", "below_datum", True),
        ("Vertical depth from SRD (m),Vertical one-way time from SRD (ms)\n500,270\n1000,500\n", "below_datum", True),
        ("Depth,1-way time\nft TVDSS,ms OWT\n1640.42,270\n3280.84,500\n", "below_datum", True),
        ("Measured,Vertical,One-way\nDepth,Depth,Time\nm,m,ms\n525,500,270\n1025,1000,500\n", "vertical", True),
        ("Depths in m. KB 82 ft\nMD,TWT\n500,540\n1000,1000\n", "measured", True),
        ("TVDSS in feet, one-way times\nDepth,Time\n1640.42,270\n3280.84,500\n", "below_datum", True),
        ("~W\nNULL. -1 :\n~C\nMD.M :\nTWT.MS :\n~A\n500 540\n700 -1\n1000 1000\n", "measured", True),
        ("1000 1000\n500 540\n", "measured", False),
        ("0.54 500\n1.0 1000\n", "measured", False),
    ],
)
def test_checkshots(saved, text, form, certain):
    shots, _ = files.read_checkshots(saved(text))
    assert_allclose([getattr(shots, form), shots.time], [[500, 1000], [0.54, 1]], rtol=1e-6)
    assert shots.certain == certain


@pytest.mark.parametrize(
    "text",
    [
        "0 0 0\n304.8 30 45\n",
        "MD (ft RKB),AZIM_GN,INCL\n0,,0\n1000,45,30\n",
        "MD\tIncl.\tAzim (grid)\tTVD\n(ft)\t(°)\t(°)\t(ft)\n0\t0\t0\t0\n1000\t30\t45\t955\n",
        "# WELL TRACE\n#=====\n MD X Y Z AZIM INCL DLS\n#=====\n0 5 6 25 0 0 0\n304.8 5 6 -266 45 30 3\n",
        "md_m,inclination_rad,azimuth_rad\n0,0,0\n304.8,0.5235988,0.7853982\n",
    ],
)
def test_deviation(saved, text):
    found, _ = files.read_deviation(saved(text))
    assert_allclose(found.measured, [0, 304.8])
    assert_allclose(np.degrees([found.inclination, found.azimuth]), [[0, 30], [0, 45]], rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "Hugin Fm 3820,5\nSleipner 3900\n",
        "Name,Top,Base\nHugin Fm,3820.5,3900\nSleipner,3900,4000\n",
        "Top depth [m],Lithostrat. unit\n3820.5,Hugin Fm\n3900,Sleipner\n",
        "Name,MD\nUtsira,\nHugin Fm,3820.5\nHeather,n/a\nSleipner,3900\n",
    ],
)
def test_tops(saved, text):
    tops, _ = files.read_tops(saved(text))
    assert dict(zip(tops.names, tops.measured, strict=True)) == {"Hugin Fm": 3820.5, "Sleipner": 3900}


def test_statics_and_their_sign(saved):
    for heading, cell, delay in (("delay_ms", "4", 0.004), ("Static", "0.004", 0.004), ("Correction", "4", -0.004)):
        statics, _ = files.read_statics(saved(f"Station,X,Y,{heading}\n101,5,6,{cell}\n102,7,8,0\n"))
        assert_allclose(statics, [[5, 6, delay], [7, 8, 0]])


def test_velocities_in_other_units_and_with_their_place_given_once(saved):
    for text in ("t v\n0.5 1.8288\n1.5 2.286\n", "TWT,Vrms\n1500,7500\n500,6000\n"):
        assert_allclose(files.read_velocities(saved(text))[0]["pp"][:, 2:], [[0.5, 1828.8], [1.5, 2286]])
    picks, _ = files.read_velocities(saved("x,y,time_ms,vrms\n5,6,500,1850\n,,1500,2400\n7,8,500,1860\n,,900,2000\n"))
    assert_allclose(picks["pp"][:, 0], [5, 5, 7, 7])


def test_what_is_written_is_read_back(tmp_path):
    path = tmp_path / "out.csv"
    picks = {
        "pp": np.array([[30.48, 6096, 0.5, 1850], [30.48, 6096, 1, 2000]]),
        "ps": np.array([[np.nan, np.nan, 1, 900]]),
    }
    files.write_velocities(path, picks, 0.3048)
    again, notes = files.read_velocities(path, 0.3048)
    assert notes == ()
    for mode, values in picks.items():
        assert_allclose(again[mode], values)
    files.write_wavelet(path, Wavelet(np.array([-0.1, 1, 3e-7, 0.2]), 0.0005, -0.001))
    wavelet, _ = files.read_wavelet(path)
    assert_allclose([*wavelet.values, wavelet.interval, wavelet.start], [-0.1, 1, 3e-7, 0.2, 0.0005, -0.001])
    write_table(path, ["name", "md"], [["=1+1", 5.0], ["a, b", 6.0]])
    assert "\n=" not in path.read_text()
    assert read_table(path).texts(0) == ["=1+1", "a, b"]


@pytest.mark.parametrize(
    ("kind", "text", "key", "choices"),
    [
        ("checkshots", "Well,MD,TWT\nA,500,540\nA,1000,1000\nB,600,700\n", "checkshot_columns", {"well": "A"}),
        ("checkshots", "540 500\n1002 1000\n1400 1500\n", "checkshot_columns", {"twt": 1, "md": 2}),
        ("checkshots", "MD\tTWT\n500\t540\n1,000\t1,002\n", "checkshot_columns", {"decimal": "."}),
        ("deviation", "0 0 0\n500 45 2\n1500 155 30\n", "deviation_columns", {"inclination": 3, "azimuth": 2}),
        ("tops", "Well,Name,MD\nA,Hugin,3820\nB,Hugin,3900\n", "top_columns", {"well": "B"}),
        ("horizons", "1 10 20 300\n1 11 20 301\n2 10 20 500\n", "horizon_columns", {"name": 1}),
        ("wavelet", "Time,Vertical,Radial\n-4,.2,.1\n0,1,1\n4,.2,.1\n", "wavelet_columns", {"amplitude": "Radial"}),
        ("wavelet", "sample,amplitude\n0,.2\n1,1\n2,.2\n", "wavelet_columns", {"time": 1}),
        ("velocities", "time,a,b\n500,1850,1900\n", "velocity_columns", {"velocity": "b"}),
        ("statics", "X,Y,Elevation\n5,6,104\n7,8,103\n", "static_columns", {"delay": 3}),
        ("statics", "x,y,delay_ms\n5,6,0.004\n7,8,0.003\n", "static_columns", {"time_unit": "s"}),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(saved, kind, text, key, choices):
    read = getattr(files, f"read_{kind}")
    with pytest.raises(InputError, match=f"`{key}`"):
        read(saved(text))
    read(saved(text), columns=choices)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("horizons", "horizon,x,y,depth\nA,1,2,374\nA,3,4,375\n", "in depth"),
        ("horizons", "horizon,lon,lat,twt\nA,2.1,58.2,374\nA,2.2,58.3,500\n", "longitude"),
        ("horizons", HORIZONS.replace("1074", "1.074"), "line 4: a time"),
        ("horizons", HORIZONS[:-12], "cut off in line 4"),
        ("checkshots", "MD,TWT\n500,540\n1000,1.002\n1500,1400\n", "line 3: the time"),
        ("deviation", "MD,Inc,Azi\n0,0,\n500,10,\n1000,30,\n", "no azimuth"),
        ("tops", "Name,MD\nA,about 820.5\nB,900\nC,1000\n", "line 2: `about 820.5`"),
        ("wavelet", "-4 .2\n0 1\n8 .2\n12 0\n", "line 3: the times are not evenly"),
        ("velocities", "time,Vint\n500,1850\n900,2000\n", "Give RMS"),
        ("velocities", "depth,vrms\n500,1850\n1500,2400\n", "against depth"),
        ("velocities", "# kirchfwi velocities: format 99\ntime,vrms\n500,1850\n", "newer"),
        ("statics", b"PK\x03\x04rest", "workbook"),
        ("statics", bytes(range(256)), "binary"),
        ("statics", "", "no rows"),
    ],
)
def test_refusals_name_the_cause(saved, kind, text, message):
    with pytest.raises(InputError, match=message):
        getattr(files, f"read_{kind}")(saved(text))


def test_a_mistyped_choice_suggests_the_right_one(saved):
    with pytest.raises(InputError, match="Did you mean `time_unit`"):
        files.read_horizons(saved(HORIZONS), columns={"time_units": "s"})


def test_limits(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="the limit"):
        read_text(saved(HORIZONS), limit=10)
    with pytest.raises(InputError, match="characters"):
        read_table(saved("1," * 60_000))
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)
    monkeypatch.setattr(layout, "MOST_CELLS", 11)
    with pytest.raises(InputError, match="3 rows of 4 cells"):
        read_table(saved(HORIZONS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_job_as_notepad_saves_it(saved, encoding):
    text = '[data]\r\nvertical\xa0= "Åre.sgy"\r\n'
    assert read_toml(saved(text, encoding)) == {"data": {"vertical": "Åre.sgy"}}


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("a = “b”", "curly"),
        ('a = "data\\line.sgy"', "forward slashes"),
        ('a = "data\\new.sgy"', "forward slashes"),
        ("a = 12,5", "decimal point"),
        ("a = True", "lower case"),
        ("a = 1060 ms", "number alone"),
        ("a = well.las", "in quotes"),
        ("a = 1\na = 2", "twice"),
        ("a = " + "[" * 5000, "nested"),
    ],
    ids=range(9),
)
def test_a_mistyped_job_is_told_how_to_write_it(saved, line, advice):
    with pytest.raises(InputError, match=advice):
        read_toml(saved(f"[data]\n{line}\n"))


@pytest.mark.parametrize("delimiter", " \t,;")
def test_a_long_table_is_read_as_a_short_one_is(saved, delimiter):
    values = np.random.default_rng(0).uniform(-9, 9, (6000, 3)).round(5)
    text = "A title\n\n" + "".join(delimiter.join(map(str, row)) + "\n" for row in [["x", "y", "t"], *values])
    for extra in ("", "# the end\n"):
        table = read_table(saved(text + extra))
        assert isinstance(table.columns[0], np.ndarray) == (not extra)
        assert (table.names, table.lines[-1]) == (["x", "y", "t"], 6003)
        assert_allclose([table.numbers(column) for column in range(3)], values.T)
    with pytest.raises(InputError, match="line 6004: `1O`"):
        read_table(saved(text + delimiter.join(["1", "2", "1O\n"]) + text[-200:].split("\n", 1)[1])).numbers(2)
