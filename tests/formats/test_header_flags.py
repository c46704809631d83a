"""The trace weighting factor, revision 2.1, and what headers say about processing."""

import numpy as np
import pytest
from segy_files import SAMPLES, assert_holds, deliver, headers, line, overwrite, waves
from segyio import BinField, TraceField

from kirchfwi.errors import InputError
from kirchfwi.formats.segy.seismic import ReadOptions, open_survey
from kirchfwi.job.reading import make_job

GEOMETRY = line()
POWERS = np.random.default_rng(0).integers(0, 5, len(GEOMETRY))


def weighted(path, stored, powers, **more):
    traces = waves(GEOMETRY) * 2.0 ** np.reshape(stored, (-1, 1))
    return deliver(path, traces, headers(GEOMETRY) | {TraceField.TraceWeightingFactor: powers}, **more)


@pytest.mark.parametrize(
    ("stored", "powers", "more"),
    [
        (POWERS, POWERS, {"code": 3}),
        (POWERS, POWERS, {"code": 2, "endian": "little"}),
        (7, 7, {"code": 2}),
        (POWERS, POWERS, {"code": 5}),
        (0, POWERS, {"code": 1}),  # floats that kept the factors of the field tape
        (0, 8224, {"code": 2}),  # spaces
    ],
)
def test_the_weighting_factor_gives_true_amplitudes(tmp_path, stored, powers, more):
    survey = open_survey({"vertical": weighted(tmp_path / "z.sgy", stored, powers, **more)})
    assert_holds(survey, ("vertical",))
    assert "weighting factor" in " ".join(survey.notes)


def test_a_key_overrules_the_weighting_factor(tmp_path):
    for stored, code, wanted in ((0, 2, False), (3, 5, True)):
        path = weighted(tmp_path / f"{code}.sgy", stored, 3, code=code)
        assert_holds(open_survey({"vertical": path}, ReadOptions(trace_weights=wanted)), ("vertical",))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("minor", "extra"), [(1, 0), (1, 1), (0, 1)])
def test_a_survey_type_is_no_count_of_trace_headers(tmp_path, order, minor, extra):
    path = deliver(tmp_path / "z.sgy", waves(GEOMETRY), headers(GEOMETRY), endian="big" if order == ">" else "little")
    raw = path.read_bytes()
    traces = np.frombuffer(raw, np.uint8, offset=3600).reshape(-1, 240 + 4 * SAMPLES)
    path.write_bytes(raw[:3600] + np.insert(traces, [240] * 240 * extra, 0, axis=1).tobytes())
    overwrite(path, 3501, [2, minor], "u1")
    overwrite(path, 3507, *(([extra, 1 + 16], order + "u2") if minor else (extra, order + "u4")))
    assert_holds(open_survey({"vertical": path}), ("vertical",))


@pytest.mark.parametrize(
    ("binary", "step"),
    [
        ({BinField.AmplitudeRecovery: 2}, "divergence"),
        ({BinField.AmplitudeRecovery: 3}, "agc"),
        ({BinField.BinaryGainRecovery: 2}, "gain"),
        ({BinField.ImpulseSignalPolarity: 2}, "reversed"),
        ({BinField.CorrelatedTraces: 1, BinField.SweepLength: 8000}, "uncorrelated"),
        ({BinField.CorrelatedTraces: 1, BinField.AmplitudeRecovery: 1, BinField.ImpulseSignalPolarity: 1}, None),
    ],
)
def test_flags_of_the_binary_header_are_noted(tmp_path, binary, step):
    survey = open_survey({"vertical": deliver(tmp_path / "z.sgy", waves(GEOMETRY), headers(GEOMETRY), binary)})
    assert [claim.step for claim in survey.processing.claims] == [step] * bool(step)
    assert sum("bytes 32" in note for note in survey.notes) == bool(step)


@pytest.mark.parametrize(
    ("card", "steps"),
    [
        ("PROCESSING: DECON, AGC 500 MS, NMO", {"agc", "moveout"}),
        ("Spherical divergence correction; no AGC", {"divergence"}),
        ("NO AGC OR NMO APPLIED", set()),
        ("AGC: NONE    NMO REMOVED   INVERSE NMO", set()),
        ("PROCESSING: NONE. CLIENT: MAGCO", set()),
        ("AMPLITUDE RECOVERY: NONE        SPHERICAL DIV       AGC    OTHER", set()),  # the standard's blank form
    ],
)
def test_words_of_the_text_header_are_claims(tmp_path, card, steps):
    path = deliver(tmp_path / "z.sgy", waves(GEOMETRY), headers(GEOMETRY))
    overwrite(path, 1, list(f"C 1 {card}".ljust(3200).encode("cp037")), "u1")
    assert {claim.step for claim in open_survey({"vertical": path}).processing.claims} == steps


def test_words_of_a_job_may_be_in_any_case(tmp_path):
    (tmp_path / "Z.sgy").touch()

    def job(case):
        data = {"source": case("line"), "sample_format": case("ibm"), "component_order": [case("vertical")]}
        inversion = {"modes": [case("pp")], "method": case("full-newton"), "stages": [{"free": case("vp")}]}
        tables = {"operator": {"mutes_deg": {case("ps"): 30}}, "conditioning": {"receiver_statics": case("model")}}
        return make_job({"data": {"vertical": "Z.sgy", **data}, "inversion": inversion, **tables}, tmp_path)

    assert job(str.upper) == job(str.title) == job(str.lower)


def test_too_many_stack_angles_are_refused(tmp_path):
    (tmp_path / "a.sgy").touch()
    with pytest.raises(InputError, match="100,000 values. The limit is 360"):
        make_job({"data": {"angle_gathers": "a.sgy", "stack_angle": [10] * 100_000}}, tmp_path)
