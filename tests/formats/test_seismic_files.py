"""One file at a time: its layout, its samples, and what is refused."""

import json
import os

import numpy as np
import pytest
from segy_files import SAMPLES, assert_holds, deliver, headers, line, overwrite, patch, read_angle_gathers, waves
from segyio import BinField, TraceField

from kirchfwi.errors import InputError
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.inspection import inspect_file, read_geometry
from kirchfwi.formats.segy.file_layout import open_file
from kirchfwi.formats.segy.samples import decode
from kirchfwi.formats.segy.seismic import ReadOptions, open_survey
from kirchfwi.formats.segy.writing import read_section
from kirchfwi.qc.geometry import geometry_figure

LINE = line()
WAVES = waves(LINE)
STRIDE = 240 + 4 * SAMPLES


@pytest.fixture
def path(tmp_path):
    return deliver(tmp_path / "shots.sgy", WAVES, headers(LINE))


def vertical(path, **options):
    return open_survey({"vertical": [path]}, ReadOptions(**options))


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16])
def test_sample_formats_are_read_as_segyio_wrote_them(tmp_path, code, endian):
    values = WAVES if code in (1, 5, 6) else np.rint(WAVES / 10) + 110 * (code in (10, 11, 12, 16))
    file = open_file(deliver(tmp_path / "a.sgy", values, headers(LINE), code=code, endian=endian))
    assert not file.notes
    np.testing.assert_allclose(file.read(slice(None)), values, rtol=1e-6, atol=1e-30)


def test_three_byte_and_gained_samples():
    raw = np.array([[0xFF, 0xFF, 0xFE, 0x01, 0x00, 0x02]], np.uint8)
    assert decode(raw, 7, ">").tolist() == [[-2, 65538]]
    assert decode(raw, 7, "<").tolist() == [[-65537, 131073]]
    assert decode(raw, 15, ">").tolist() == [[2**24 - 2, 65538]]
    assert decode(np.array([[0, 2, 0x80, 6]], np.uint8), 4, ">").tolist() == [[-1.5]]


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e6])
@pytest.mark.parametrize(("true", "label"), [(5, 1), (1, 5), (5, 2), (1, 2)])
def test_mislabelled_floats_are_found(tmp_path, true, label, size):
    noise = size * np.random.default_rng(1).standard_normal(WAVES.shape)
    file = open_file(overwrite(deliver(tmp_path / "a.sgy", noise, headers(LINE), code=true), 3225, label))
    np.testing.assert_allclose(file.read(slice(None)), noise, rtol=2e-6)
    assert "labelled" in file.notes[0]


def test_integers_labelled_as_floats_and_unnormalised_ibm(tmp_path):
    counts = np.rint(100 * WAVES).astype(np.int32)
    path = overwrite(deliver(tmp_path / "a.sgy", counts, headers(LINE), code=2), 3225, 1)
    np.testing.assert_array_equal(open_file(path).read(slice(None)), counts)
    words = np.abs(counts).astype(np.uint32) | np.where(counts < 0, 0xC6000000, 0x46000000).astype(np.uint32)
    path = overwrite(deliver(tmp_path / "b.sgy", words, headers(LINE), code=10), 3225, 1)
    np.testing.assert_array_equal(open_file(path).read(slice(None)), counts)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [200, 257])
def test_seismic_unix(tmp_path, order, samples):
    traces = waves(LINE, times=0.002 * np.arange(samples))
    fields = headers(LINE) | {TraceField.ScalarTraceHeader: 10, TraceField.DelayRecordingTime: 0}
    raw = deliver(tmp_path / "a.sgy", traces, fields, endian="big" if order == ">" else "little").read_bytes()[3600:]
    (path := tmp_path / "a.su").write_bytes(raw)
    assert_holds(vertical(path), ("vertical",))
    assert inspect_file(path)["format"] == "Seismic Unix"
    path.write_bytes(raw[:-100])
    with pytest.raises(InputError, match=r"a\.su is cut off"):
        vertical(path)


@pytest.mark.parametrize("count", [2, -1, 0, 77])
def test_extended_text_headers_however_they_are_counted(path, count):
    raw = path.read_bytes()
    path.write_bytes(
        raw[:3600] + b"((SEG: Location))".ljust(3200) + "((SEG: EndText))".ljust(3200).encode("cp037") + raw[3600:]
    )
    assert_holds(vertical(overwrite(path, 3505, count)), ("vertical",))


def test_revision_two_with_tape_label_extra_headers_and_trailer(path):
    for byte, value, kind in (
        (3501, 2, "u1"),
        (3221, 0, ">u2"),
        (3269, SAMPLES, ">u4"),
        (3507, 1, ">u4"),
        (3529, 1, ">i4"),
    ):
        overwrite(path, byte, value, kind)
    raw = overwrite(path, 3513, len(LINE), ">u8").read_bytes()
    traces = [raw[at : at + 240] + bytes(240) + raw[at + 240 : at + STRIDE] for at in range(3600, len(raw), STRIDE)]
    path.write_bytes(b"   1SY2.0RECORD".ljust(128) + raw[:3600] + b"".join(traces) + b" " * 3200)
    assert_holds(vertical(path), ("vertical",))
    path.write_bytes(raw[:3600] + b"".join(traces[:-1]) + b" " * 3200)
    with pytest.raises(InputError, match="cut off"):
        vertical(path)


def test_traces_of_varying_length(path):
    raw = overwrite(path, 3600 + STRIDE + 115, 150).read_bytes()
    path.write_bytes(raw[: 3600 + 2 * STRIDE - 200] + raw[3600 + 2 * STRIDE :])
    expected = WAVES.copy()
    expected[1, 150:] = 0
    np.testing.assert_array_equal(open_file(path).read(slice(None)), expected)


@pytest.mark.parametrize(("byte", "value"), [(3217, 0), (3217, -2), (3221, 0), (3221, 70), (3255, 0)])
def test_the_trace_headers_make_up_for_the_binary_header(path, byte, value):
    survey = vertical(overwrite(path, byte, value))
    assert_holds(survey, ("vertical",))
    assert survey.samples == SAMPLES
    assert survey.notes


@pytest.mark.parametrize(
    ("byte", "value", "key", "setting"), [(3217, 4000, "interval_ms", 2), (3225, 0, "sample_format", "ieee")]
)
def test_a_doubt_names_the_key_that_settles_it(path, byte, value, key, setting):
    overwrite(path, byte, value)
    with pytest.raises(InputError, match=rf"shots\.sgy.*data\.{key}"):
        vertical(path)
    assert_holds(vertical(path, **{key: setting}), ("vertical",))


def test_sizes_beyond_the_limits_are_refused(path, tmp_path):
    with pytest.raises(InputError, match="100,000 are allowed"):
        vertical(path, delay_ms=90_000, interval_ms=0.1)
    with pytest.raises(InputError, match="limit"):
        vertical(overwrite(overwrite(path, 3501, 2, "u1"), 3269, 2**31, ">u4"))
    sparse = deliver(tmp_path / "sparse.sgy", np.zeros((1, 1)), {TraceField.TRACE_SAMPLE_COUNT: 0})
    os.truncate(sparse, 3600 + 244 * 600_000_000)
    with pytest.raises(InputError, match="500,000,000 traces"):
        inspect_file(sparse)
    sparse.unlink()


@pytest.mark.parametrize(
    "options",
    [
        {"byte_order": "middle"},
        {"sample_format": 13},
        {"header_bytes": {"sx": 73}},
        {"header_bytes": {"source_x": 239}},
        {"header_bytes": {"source_x": "73:text"}},
        {"interval_ms": float("nan")},
        {"component_order": ["up"]},
        {"crossline_azimuth": 45, "inline_azimuth": 0},
    ],
)
def test_bad_options_name_their_key(options):
    with pytest.raises(InputError, match=f"data.{next(iter(options))}"):
        ReadOptions(**options)


def test_what_is_not_a_file_is_refused(tmp_path):
    (tmp_path / "empty").touch()
    os.mkfifo(tmp_path / "pipe")
    for name in ("absent", "empty", "pipe", "."):
        with pytest.raises(InputError, match=tmp_path.name):
            inspect_file(tmp_path / name)


def test_cut_files_are_refused_or_read_right(path):
    raw = path.read_bytes()
    for size in [*np.random.default_rng(2).integers(len(raw), size=60), 3600, 3840, len(raw) - 1]:
        path.write_bytes(raw[:size])
        with pytest.raises(InputError, match=r"shots\.sgy"):
            vertical(path)
    path.write_bytes(raw[: 3600 + 30 * STRIDE])
    assert_holds(vertical(path), ("vertical",))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_corrupt_files_give_finite_traces_or_an_input_error(path, seed):
    rng, raw = np.random.default_rng(seed), np.fromfile(path, np.uint8)
    regions = [(3200, 3300), (3500, 3532), (3600, 3840), (3600, len(raw))]
    read = 0
    for _ in range(40):
        changed, region = raw.copy(), rng.integers(4)
        places = rng.integers(*regions[region], size=rng.choice([1, 4, 30]) * (30 if region == 3 else 1))
        if region == 2 and rng.random() < 0.5:  # the same bytes of every trace header
            places = (places[:2, None] + STRIDE * np.arange(len(LINE))).ravel()
        changed[places] = rng.integers(256, size=len(places) if rng.random() < 0.7 else 1)
        changed.tofile(path)
        for reader in (
            lambda: vertical(path).read(slice(None)).traces,
            lambda: read_section(path).values,
            lambda: read_angle_gathers({"pp": path}).traces,
            lambda: len(json.dumps(inspect_file(path), allow_nan=False)),
        ):
            try:
                assert np.isfinite(reader()).all()
                read += 1
            except InputError as error:
                assert "shots.sgy" in str(error)  # noqa: PT017
    assert read > 40


def test_one_corrupt_byte_of_the_binary_header_never_changes_the_traces(path):
    rng, raw = np.random.default_rng(3), path.read_bytes()
    for byte in [3217, 3218, 3221, 3222, 3225, 3226, 3226, 3226, 3501, 3502, 3504, 3505, 3506] * 4:
        path.write_bytes(raw)
        try:
            survey = vertical(overwrite(path, byte, rng.integers(17), "u1"))
        except InputError:
            continue
        assert_holds(survey, ("vertical",))


def test_inspection_of_shot_records(tmp_path):
    fields = headers(LINE, "radial", unit=0.3048, scale=10) | {TraceField.DelayRecordingTime: 8}
    found = inspect_file(deliver(tmp_path / "a.txt", WAVES, fields, {BinField.MeasurementSystem: 2}, endian="little"))
    expected = {"traces": 50, "samples": SAMPLES, "interval_ms": 2, "start_ms": 8, "shots": 2, "receivers": 25}
    expected |= {"minimum": WAVES.min(), "maximum": WAVES.max(), "byte_order": "little", "coordinate_unit": "ft"}
    assert {key: found[key] for key in expected} == expected
    assert found["trace_kinds"] == {"radial": 50}
    assert found["offsets_m"] == pytest.approx([0, 400], abs=0.1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_logs_are_told_by_their_content(tmp_path, encoding):
    rows = "".join(f"{1000 + depth}\t3000\t2400\n" for depth in range(900))
    (tmp_path / "logs.sgy").write_text("DEPTH\tVP\tRHOB\n" + rows, encoding)
    assert inspect_file(tmp_path / "logs.sgy")["vp"] == 3000


def test_inspection_agrees_with_the_public_files(shared):
    for name, expected in json.loads((shared / "formats/expected.json").read_text()).items():
        if expected == "refused":
            with pytest.raises(InputError, match=name.split("/")[1]):
                inspect_file(shared / "formats" / name)
        elif not name.startswith("logs/"):
            found = inspect_file(shared / "formats" / name)
            for key, value in expected.items():
                assert found[key] == (value and pytest.approx(value, rel=1e-4)), name


def test_the_fold_plot_counts_every_trace(path):
    figure = geometry_figure(*read_geometry(path))
    folds = figure.axes[1].patches[0].get_data().values
    assert folds.tolist() == [1] * 8 + [2] * 17 + [1] * 8
    assert geometry_figure(patch()).axes[1].collections[0].get_array().sum() == len(patch())


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    def write(text, fail):
        with replacing(tmp_path / "result.txt") as temporary:
            temporary.write_text(text)
            if fail:
                raise OSError("disk full")

    write("old", False)
    with pytest.raises(OSError, match="disk full"):
        write("new", True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
