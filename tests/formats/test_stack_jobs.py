"""Job files with the keys of stacks and offset gathers."""

import numpy as np
import pytest
from partial_stacks import INTERVAL, X, beds, ps_times, stack
from segy_files import deliver, headers, line, waves

import kirchfwi
from kirchfwi.formats.side_files import write_wavelet
from kirchfwi.planning.plan import make_plan

PLACES = {21: np.arange(len(X)) + 100, 181: 500_000 + X, 185: 6_400_000}
BACKGROUND = {"vp": 2700, "vs": 1350}


def loaded(folder, data, **tables):
    return kirchfwi.load(kirchfwi.make_job({"data": data, "background": BACKGROUND} | tables, folder))


def test_wavelets_follow_their_files_and_horizons_pair_by_name(tmp_path):
    for name, angle, peak in (("far", 32, 22), ("near", 8, 32), ("ps", 25, 19)):
        traces = stack("ps", angle, peak=peak, in_ps_time=True, samples=480) if name == "ps" else stack("pp", angle)
        deliver(tmp_path / f"{name}.sgy", traces, PLACES, interval=4000)
        write_wavelet(tmp_path / f"{name}.txt", kirchfwi.Wavelet.ricker(peak))
    for name, times in (("pp", beds()[0]), ("ps", ps_times())):
        rows = [f"H{bed},{100 + cdp},{1e3 * time}" for bed in (30, 70) for cdp, time in enumerate(times[:, bed])]
        (tmp_path / f"{name}.csv").write_text("\n".join(["horizon,cdp,time_ms", *rows]))
    data = {"angle_gathers": ["far.sgy", "near.sgy"], "stack_angle": [32, 8], "ps_horizons": "ps.csv"}
    data |= {"ps_angle_gathers": "ps.sgy", "ps_stack_angle": 25, "wavelet": ["far.txt", "near.txt", "ps.txt"]}
    project = loaded(tmp_path, data, background=BACKGROUND | {"horizons": "pp.csv"}, grid={"interval_ms": 2})
    peaks = {key: wavelet.centre / 1.064 for key, wavelet in project.seismic.wavelets.items()}
    assert peaks == pytest.approx({("pp", 0): 32, ("ps", 1): 19, ("pp", 2): 22}, abs=0.2)
    plan = make_plan(project)
    told = {finding.cause: f"{finding.where} {finding.what}" for finding in plan.findings}
    assert "the horizons and the images" in told["ps-time"]
    assert "`interval_ms`" in told["unused-input"]
    squeeze = ps_times()[0, -1] / beds()[0][0, -1]
    assert plan.physics.pulse("ps").centre == pytest.approx(19 * 1.064 * squeeze, rel=0.03)
    with pytest.raises(kirchfwi.InputError, match="4 wavelets, for 3 stacks"):
        loaded(tmp_path, data | {"wavelet": ["ps.txt"] * 4})


def test_offsets_that_differ_from_gather_to_gather_in_feet(tmp_path):
    offsets = np.arange(100, 1500, 100) + np.random.default_rng(0).uniform(-40, 40, (len(X), 1))
    depths = 2700 * INTERVAL * np.arange(300) / 2
    traces = np.degrees(np.arctan2(offsets[..., None] / 2, depths)).reshape(-1, 300)
    fields = {byte: np.repeat(np.broadcast_to(values, len(X)), 14) for byte, values in PLACES.items()}
    deliver(tmp_path / "g.sgy", traces, fields | {37: offsets.ravel() / 0.3048}, {3255: 2}, interval=4000)
    found = make_plan(loaded(tmp_path, {"offset_gathers": "g.sgy", "align": False})).source
    values = found.traces[0, :, :, 150:]
    assert np.count_nonzero(values) > 0.4 * values.size
    # Half a class of offsets is 0.95° here, and a class of angles that is partly filled is 0.8° off.
    assert np.abs(values - np.degrees(found.angles)[:, None])[values != 0].max() < 1.75
    with pytest.raises(kirchfwi.InputError, match="offset_gathers"):
        loaded(tmp_path, {"angle_gathers": "g.sgy"})


def test_a_component_that_no_mode_fits_is_named(tmp_path):
    for name in ("vertical", "transverse"):
        deliver(tmp_path / name, waves(line(), name), headers(line(), name))
    plan = make_plan(loaded(tmp_path, {"vertical": "vertical", "transverse": "transverse"}, grid={"flat": True}))
    assert [each.where for each in plan.findings if each.cause == "unused-input"] == ["the transverse component"]
