"""Records that a processor has already worked on. The clean ones are exact responses of flat layers."""

from dataclasses import replace

import numpy as np
import pytest
from layered_records import layered_records, spread, true_rms
from scipy.ndimage import uniform_filter1d
from small_surveys import records_of, write_survey

import kirchfwi
from kirchfwi.conditioning.decisions import condition
from kirchfwi.conditioning.options import ConditioningOptions
from kirchfwi.planning.plan import make_plan
from kirchfwi.workflow.gains import with_rough_gain
from kirchfwi.workflow.resources import ready

QUICK = ConditioningOptions(scalars=False, receiver_statics=False)


def changed(records, traces):
    return replace(records, traces=np.asarray(traces, np.float32))


def causes(records):
    return {finding.cause: finding for finding in condition(records, None, QUICK).findings}


def with_agc(records, window, power):
    level = uniform_filter1d(np.abs(records.traces.astype(float)) ** power, round(window / records.interval))
    return records.traces / (np.abs(level) ** (1 / power) + 1e-9)


def flattened(records):
    traces = np.zeros_like(records.traces)
    for component, raw, mode in zip(traces, records.traces, ("pp", "ps"), strict=True):
        late = np.hypot(records.times, records.geometry.offsets[:, None] / np.interp(records.times, *true_rms(mode)))
        component[:] = [np.interp(at, records.times, trace) for at, trace in zip(late, raw, strict=True)]
    return changed(records, traces)


@pytest.mark.parametrize("kind", ["flat", "line", "cube"])
def test_raw_records_are_not_accused(kind):
    records = records_of(kind)
    assert causes(records) == {}
    assert causes(changed(records, records.traces * records.times**1.5)) == {}
    assert causes(changed(records, np.random.default_rng(0).standard_normal(records.traces.shape))) == {}


@pytest.mark.parametrize(("window", "power"), [(0.15, 2), (0.3, 1), (0.5, 2)])
def test_agc_is_recognised(window, power):
    records = records_of("line")
    found = causes(changed(records, with_agc(records, window, power)))
    assert list(found) == ["agc"]
    assert found["agc"].verdict == "doubtful"


@pytest.mark.parametrize(
    ("measure", "size"),
    [
        ("RMS", lambda traces: traces.std(axis=-1)),
        ("RMS", lambda traces: traces[..., 91:253].std(axis=-1)),
        ("RMS", lambda traces: np.sqrt(np.mean(traces**2, axis=(0, 2)))),
        ("mean amplitude", lambda traces: np.abs(traces).mean(axis=-1)),
        ("peak", lambda traces: np.abs(traces).max(axis=-1)),
    ],
)
def test_balancing_is_recognised(measure, size):
    records = records_of("line")
    found = causes(changed(records, records.traces / (size(records.traces)[..., None] + 1e-12)))
    assert list(found) == ["gain"]
    assert found["gain"].evidence["balanced_by"] == measure
    assert not found["gain"].mended


def test_removed_moveout_is_recognised_and_refused(tmp_path):
    records = flattened(layered_records(spread()))
    assert causes(records)["moveout-applied"].verdict == "unsound"
    survey = write_survey(tmp_path, "flat", lambda raw: np.broadcast_to(raw.traces[:, 5:6], raw.traces.shape))
    with pytest.raises(kirchfwi.InputError, match=r"moveout-applied.*offset_gathers"):
        make_plan(kirchfwi.load(survey.job()))
    make_plan(kirchfwi.load(survey.job(conditioning={"check_moveout": False})))


@pytest.mark.parametrize("rotated", [True, False])
def test_swapped_components_are_swapped_back(rotated):
    records = layered_records(spread(shot_step=75.0, receiver_step=5.0, length=1000.0))
    sides = 1 if rotated else np.sign(records.geometry.radials[:, :1])
    conditioned = condition(changed(records, [records.traces[1] * sides, records.traces[0]]), None, QUICK)
    assert [(finding.cause, finding.mended) for finding in conditioned.findings] == [("components-swapped", True)]
    rows = np.arange(0, len(records.geometry), 7)
    assert np.array_equal(conditioned.narrowed(rows).read(np.arange(len(rows))).traces, records.traces[:, rows])


def test_a_stated_gain_is_taken_out(tmp_path):
    def gain(records):
        return records.times**1.3 * 10 ** (4 * records.times / 20) * (records.geometry.offsets[:, None] / 1000) ** 0.5

    survey = write_survey(tmp_path, "flat", lambda records: records.traces * gain(records))
    job = survey.job(conditioning={"gain_time_power": 1.3, "gain_db_s": 4, "gain_offset_power": 0.5})
    plan, clean = make_plan(kirchfwi.load(job)), records_of("flat").traces
    assert with_rough_gain(plan) is plan
    error = plan.source.read(np.arange(clean.shape[1])).traces - clean
    assert np.abs(error[..., 15:]).max() < 0.02 * np.abs(clean[..., 15:]).max()


def test_steady_noise_is_not_taken_for_a_gain(tmp_path):
    def noisy(records):
        noise = np.random.default_rng(0).standard_normal(records.traces.shape)
        return records.traces + 4 * records.traces[..., 100:200].std() * noise

    plan = make_plan(kirchfwi.load(write_survey(tmp_path, "line", noisy).job()))
    assert with_rough_gain(plan).findings == ()


GAINS = {
    "none": lambda records: 1,
    "power": lambda records: records.times**1.5,
    "exponential": lambda records: np.exp(2.5 * records.times),
    "offset": lambda records: 1 + records.geometry.offsets[:, None] / 120,
    "peak": lambda records: 1 / np.abs(records.traces).max(axis=-1, keepdims=True),
}


@pytest.mark.parametrize("name", GAINS)
def test_an_unknown_gain_is_found_and_amplitude_against_offset_restored(tmp_path, name):
    survey, clean = write_survey(tmp_path, "flat", lambda raw: raw.traces * GAINS[name](raw)), records_of("flat")
    with ready(make_plan(kirchfwi.load(survey.job()))) as setup:
        source, times = setup.plan.source, clean.times
        used = (setup.dataset.window.mutes(clean.geometry.offsets, times) > 0.99) & (times > 0.3)
    assert [(finding.cause, finding.mended) for finding in source.findings] == [("gain", True)] * (name != "none")
    mended = source.read(np.arange(len(clean.geometry))).traces
    for index, (ours, true, inside) in enumerate(zip(mended, clean.traces, used, strict=True)):
        strong = inside & (np.abs(true) > 0.05 * np.abs(true[inside]).max())
        left = np.std(np.log(ours[strong] / true[strong]))
        assert left <= 0.35 * np.std(np.log(np.broadcast_to(GAINS[name](clean), clean.traces.shape)[index][strong]))
