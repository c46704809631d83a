"""Shot records as they are delivered: headers, components, orientation and bad traces."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from segy_files import SAMPLES, assert_holds, deliver, headers, line, patch, recorded, waves
from segyio import BinField, TraceField

from kirchfwi.conditioning.editing import mend
from kirchfwi.errors import InputError
from kirchfwi.formats.segy.seismic import ReadOptions, open_survey
from kirchfwi.formats.segy.trace_file import TraceFile

LINE, PATCH = line(), patch()
WAVES = waves(LINE)
THREE = ("vertical", "radial", "transverse")
XY = (TraceField.SourceX, TraceField.SourceY, TraceField.GroupX, TraceField.GroupY)


@pytest.fixture
def vertical(tmp_path):
    def opened(fields, traces=WAVES, binary=(), **options):
        return open_survey({"vertical": [deliver(tmp_path / "z.sgy", traces, fields, binary)]}, ReadOptions(**options))

    return opened


def test_components_differ_in_order_rate_delay_unit_and_missing_traces(tmp_path):
    rng = np.random.default_rng(0)
    first, second = rng.permutation(np.arange(3, 50)), rng.permutation(46)
    late = waves(LINE, "radial", 0.021 + 0.004 * np.arange(110))
    fields = headers(LINE, "radial", 10, 0.3048) | {
        TraceField.DelayRecordingTime: 210,
        TraceField.ScalarTraceHeader: -10,
    }
    files = {
        "radial": [deliver(tmp_path / "r.sgy", late, fields, {BinField.MeasurementSystem: 2}, 4000, second)],
        "vertical": [deliver(tmp_path / f"z{i}.sgy", WAVES, headers(LINE), rows=first[i::2]) for i in range(2)],
    }
    survey = open_survey(files)
    assert (survey.interval, survey.samples, survey.unit) == (0.002, 229, 1)
    np.testing.assert_allclose(survey.geometry.receivers, LINE.receivers, atol=0.03)
    records = survey.read(np.arange(50))
    np.testing.assert_array_equal(records.traces[0, 3:, :SAMPLES], WAVES[3:])
    np.testing.assert_allclose(records.traces[1, :46], waves(LINE, "radial", records.times)[:46], atol=1)
    assert records.live.sum(axis=1).tolist() == [47, 46]
    assert any("resampled" in note for note in survey.notes)


def test_delays_and_intervals_that_differ_from_trace_to_trace(vertical):
    delays, steps = np.resize([0, -10, 7], 50), np.resize([2000, 4000], 50)
    traces = waves(LINE, times=1e-3 * delays[:, None] + 1e-6 * steps[:, None] * np.arange(SAMPLES))
    fields = headers(LINE) | {TraceField.DelayRecordingTime: delays, TraceField.TRACE_SAMPLE_INTERVAL: steps}
    assert_holds(vertical(fields, traces), ("vertical",))


def test_elevations_and_statics_are_in_metres_and_seconds(vertical):
    fields = headers(LINE, scale=10, unit=0.3048) | {69: -10, 41: 1000 + np.arange(50), 45: 2000, 49: 300, 95: 25}
    survey = vertical(fields | {61: 10, 65: 20, 99: -4, 101: 6, 103: 2}, binary={BinField.MeasurementSystem: 2})
    row = survey.elevations[np.array([7])]
    lengths = [row.receiver, row.source, row.shot_depth, row.source_water, row.receiver_water]
    np.testing.assert_allclose(np.ravel(lengths), 0.3048 * np.array([100.7, 200, 30, 1, 2]))
    times = [row.uphole, row.source_static, row.receiver_static, row.applied_static]
    np.testing.assert_allclose(np.ravel(times), [0.025, -0.004, 0.006, 0.002])
    assert survey.unit == 0.3048


def test_geometry_that_is_absent_or_in_doubt(vertical):
    fields = headers(LINE)
    moved = fields | dict.fromkeys(XY, 0) | {181 + 4 * place: fields[byte] for place, byte in enumerate(XY)}
    places = {"source_x": 181, "source_y": 185, "receiver_x": "189", "receiver_y": "193:int32"}
    for changed, key, setting in (
        (moved, "header_bytes", places),
        (fields | {71: 0}, "coordinate_scalar", -100),
        (fields | {89: 2, 37: 0}, "coordinate_unit", "m"),
        (fields | {29: 11}, "trace_codes", {"vertical": 11}),
        (fields | {29: 17}, "trace_codes", {"vertical": 17}),
    ):
        with pytest.raises(InputError, match=rf"z\.sgy.*data\.{key}"):
            vertical(changed)
        assert_holds(vertical(changed, **{key: setting}), ("vertical",))


def test_unlabelled_feet_are_found_from_the_offsets(vertical):
    survey = vertical(headers(LINE, scale=10, unit=0.3048) | {37: LINE.offsets})
    assert survey.unit == 0.3048
    assert_holds(survey, ("vertical",))


def test_traces_that_their_headers_rule_out_are_listed(vertical):
    fields = headers(LINE) | {29: np.ones(50), 109: np.zeros(50)}
    fields[29][[2, 3, 4]], fields[109][7], fields[XY[2]][5] = (2, 6, 11), 30_000, 0
    for byte in XY:
        fields[byte][6] = 0
    survey = vertical(fields)
    reasons = {each["trace"]: each["reason"] for each in survey.dropped}
    words = {3: "dead", 4: "auxiliary", 5: "pressure", 6: "coordinates", 7: "coordinates", 8: "delay"}
    assert reasons.keys() == words.keys()
    assert all(word in reasons[trace] for trace, word in words.items())
    assert (len(survey.geometry), survey.samples) == (44, SAMPLES)
    assert_holds(survey, ("vertical",))


def test_repeated_shots_are_averaged(vertical):
    twice = LINE[np.tile(np.arange(50), 2)]
    fields = headers(twice) | {9: np.arange(100) // 25}
    survey = vertical(fields, np.concatenate([0.5 * WAVES, 1.5 * WAVES]))
    assert len(survey.geometry) == 50
    assert_holds(survey, ("vertical",))


@pytest.mark.parametrize("interleaved", [True, False])
def test_three_components_in_one_file(tmp_path, interleaved):
    traces = np.concatenate([recorded(LINE, 150), WAVES, recorded(LINE, 60)])
    rows = np.arange(150).reshape(3, 50).T.ravel() if interleaved else slice(None)
    thrice = LINE[np.tile(np.arange(50), 3)]
    path = deliver(tmp_path / "all.sgy", traces, headers(thrice, np.repeat([13, 12, 14], 50)), rows=rows)
    assert_holds(open_survey({"records": [path]}), THREE)
    assert_holds(open_survey({"vertical": [path], "radial": [path]}), THREE)
    assert_holds(open_survey({"vertical": [path]}), ("vertical",))
    deliver(path, traces, headers(thrice, np.repeat([13, 1, 14], 50)), rows=rows)
    assert_holds(open_survey({"records": [path]}), THREE)
    deliver(path, traces, headers(thrice), rows=rows)
    for key in ("records", "vertical"):
        with pytest.raises(InputError, match=r"data\.component_order"):
            open_survey({key: [path]})
    assert_holds(
        open_survey({"records": [path]}, ReadOptions(component_order=["crossline", "vertical", "inline"])), THREE
    )


@pytest.mark.parametrize(("key", "code"), [("inline", 1), ("radial", 14), ("radial", 1), ("radial", 17)])
@pytest.mark.parametrize("azimuth", [0, 60, 250])
def test_an_in_line_component_is_flipped_however_it_is_labelled(tmp_path, key, code, azimuth):
    geometry = line(azimuth)
    fields = headers(geometry, code) | {TraceField.TraceNumber: np.arange(50) % 25}
    assert_holds(open_survey({key: [deliver(tmp_path / "x.sgy", recorded(geometry, azimuth), fields)]}), ("radial",))


def test_a_radial_labelled_in_line_is_left_alone_unless_the_job_insists(tmp_path):
    files = {"inline": [deliver(tmp_path / "x.sgy", waves(LINE, "radial"), headers(LINE))]}
    assert_holds(open_survey(files), ("radial",))
    flipped = open_survey(files, ReadOptions(check_polarity=False)).read(np.array([0, 24])).traces[0]
    np.testing.assert_array_equal(flipped, waves(LINE, "radial")[[0, 24]] * [[-1], [1]])


def test_a_one_sided_spread(tmp_path):
    geometry = line(shots=(-100.0, -50.0))
    assert_holds(
        open_survey({"inline": [deliver(tmp_path / "x.sgy", recorded(geometry, 60), headers(geometry))]}), ("radial",)
    )


@pytest.mark.parametrize(
    ("geometry", "keys", "azimuths", "options", "tolerance"),
    [
        (PATCH, ("east", "north"), (90, 0), {}, 2e-3),
        (PATCH, ("inline", "crossline"), (90, 180), {}, 2e-3),
        (PATCH, ("inline", "crossline"), (90, 0), {}, 2e-3),
        (PATCH, ("inline", "crossline"), (200, 290), {"inline_azimuth": 200}, 2e-3),
        (PATCH, ("inline", "crossline"), (200, 110), {"inline_azimuth": 200, "crossline_azimuth": 110}, 2e-3),
        (PATCH, ("inline", "crossline"), (35, 125), {}, 0.06),
        (LINE, ("inline", "crossline"), (90, 0), {"inline_azimuth": 90}, 2e-3),
        (LINE, ("inline", "crossline"), (20, 110), {}, 0.06),
    ],
)
def test_two_horizontals_are_rotated(tmp_path, geometry, keys, azimuths, options, tolerance):
    files = {
        key: [deliver(tmp_path / f"{key}.sgy", recorded(geometry, azimuth), headers(geometry))]
        for key, azimuth in zip(keys, azimuths, strict=True)
    }
    assert_holds(open_survey(files, ReadOptions(**options)), THREE[1:], tolerance)


def test_a_horizontal_without_its_partner_is_used_only_near_the_radial(tmp_path):
    east = recorded(PATCH, 90)
    files = {
        "east": [deliver(tmp_path / "e.sgy", east, headers(PATCH))],
        "north": [deliver(tmp_path / "n.sgy", recorded(PATCH, 0), headers(PATCH), rows=slice(60, None))],
    }
    records, faults = open_survey(files).inspect_rows(np.arange(60))
    np.testing.assert_array_equal(records.live[0], np.abs(records.geometry.radials[:, 0]) >= 0.7)
    assert len(faults) == np.sum(~records.live.any(axis=0)) > 0


def test_bad_samples_are_mended_or_dropped_and_listed(vertical):
    traces = WAVES.copy()
    traces[1], traces[2], traces[3] = 0, np.nan, 7.0
    traces[4, 60:63], traces[5, 50:120], traces[6, 190:] = np.nan, np.inf, np.nan
    traces[7, 70], traces[9, 100:102], traces[10, 5] = 1e30, (-4e4, 5e4), 300
    traces[11], traces[12] = traces[11].clip(-700, 700), traces[12].clip(-20, 20)
    traces[13] *= 1e9
    survey = vertical(headers(LINE), traces)
    reasons = {fault["trace"] - 1: fault["reason"].split(":")[0] for fault in survey.inspect_rows(np.arange(50))[1]}
    expected = dict.fromkeys((1, 3), "dead") | dict.fromkeys((2, 5, 12, 13), "dropped")
    assert reasons == expected | dict.fromkeys((4, 6, 7, 9, 10, 11), "mended")
    assert_holds(survey, ("vertical",), 0.01, missing=6)
    assert vertical(headers(LINE), traces, mend_traces=False).read(np.array([10])).traces[0, 0, 5] == 300


@pytest.mark.parametrize("frequency", [10, 30, 60])
def test_sound_traces_are_never_edited(frequency):
    rng = np.random.default_rng(frequency)
    phase = (np.pi * frequency * (0.004 * np.arange(300) - rng.uniform(0, 1.2, (500, 1)))) ** 2
    pulses = 1000 * (1 - 2 * phase) * np.exp(-phase)
    for traces in (
        pulses,
        np.rint(pulses),
        rng.standard_normal(pulses.shape),
        np.rint(rng.normal(0, 0.4, pulses.shape)),
    ):
        assert mend(traces.astype(np.float32)) == []


def test_reading_is_the_same_in_any_order_thread_or_process(vertical):
    survey = pickle.loads(pickle.dumps(vertical(headers(LINE))))
    choices = [*np.random.default_rng(4).integers(50, size=(8, 30)), np.array([], int)]
    with ThreadPoolExecutor(4) as pool:
        for rows, records in zip(choices, pool.map(survey.read, choices), strict=True):
            np.testing.assert_array_equal(records.traces[0], WAVES[rows])


def test_headers_are_scanned_once_and_again_when_anything_changes(tmp_path, monkeypatch):
    files, index = {"vertical": [deliver(tmp_path / "z.sgy", WAVES, headers(LINE))]}, tmp_path / "index"
    scans, blocks = [], TraceFile.blocks
    monkeypatch.setattr(TraceFile, "blocks", lambda file, count=None: scans.append(count) or blocks(file, count))
    old = open_survey(files, index_folder=index)
    assert_holds(open_survey(files, index_folder=index), ("vertical",))
    assert scans.count(None) == 1
    next(index.iterdir()).write_bytes(b"PK damaged")
    assert_holds(open_survey(files, index_folder=index), ("vertical",))
    deliver(tmp_path / "z.sgy", WAVES, headers(LINE), rows=slice(40))
    assert len(open_survey(files, index_folder=index).geometry) == 40
    open_survey(files, ReadOptions(header_bytes={"record": 17}), index)
    assert scans.count(None) == 4
    with pytest.raises(InputError, match="changed"):
        old.read(np.arange(3))


def test_the_texas_line_needs_its_scalar(shared):
    files = {"vertical": [shared / "surveys/texas/vertical.sgy"]}
    with pytest.raises(InputError, match=r"data\.coordinate_scalar = 1 "):
        open_survey(files)
    survey = open_survey(files, ReadOptions(coordinate_scalar=1))
    assert survey.geometry.offsets.max() == pytest.approx(7040 * 0.3048)
    assert {fault["reason"] for fault in survey.inspect_rows(np.arange(594))[1]} >= {"mended: clipped"}
