"""Partial stacks, offset gathers and PS stacks as they come. Each fault is mended, and clean data are left alone."""

from dataclasses import replace

import numpy as np
import pytest
from partial_stacks import (
    COLUMNS,
    INTERVAL,
    PP_ANGLES,
    PS_ANGLES,
    SAMPLES,
    TIMES,
    X,
    beds,
    gathers,
    ps_times,
    stack,
    true_logs,
    well,
)

import kirchfwi
from kirchfwi.conditioning.migrated.offsets import by_angle
from kirchfwi.conditioning.migrated.traces import warped
from kirchfwi.earth.filters import lowpass
from kirchfwi.kirchhoff.rays import trace_rays
from kirchfwi.planning.plan import make_plan

PP = [stack("pp", angle) for angle in PP_ANGLES]
PS_IN_PS_TIME = [stack("ps", angle, peak=19, in_ps_time=True, samples=480) for angle in PS_ANGLES]
NO_WELL = {"background": {"vp": 2700, "vs": 1350}}


def planned(seismic, wells=None, **more):
    return make_plan(kirchfwi.Project(seismic, [well()] if wells is None else wells, **more))


def causes(plan):
    return {finding.cause: finding.verdict for finding in plan.findings}


def likeness(first, second):
    return np.corrcoef(first[:, 50:270].ravel(), second[:, 50:270].ravel())[0, 1]


def ps_likeness(plan):
    return likeness(plan.source.traces[1, :, 3], stack("ps", PS_ANGLES[1], peak=30, noise=0))


def wavy(angle, size=0.007):
    return lambda x, time: size * (angle**2 - 64) / 960 * np.sin(x / 300 + 4 * time)


def test_warping_is_exact_in_the_band_and_keeps_a_mute():
    places = np.arange(100) + np.random.default_rng(0).uniform(-3, 3, (1, 100))
    found = warped(np.cos(1.5 * np.arange(100.0))[None] * (np.arange(100) < 70), places)
    np.testing.assert_allclose(found[:, 8:60], np.cos(1.5 * places[:, 8:60]), atol=0.01)
    assert not found[:, 74:].any()


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.03), (1, 0.6), (2, 0.2)])
def test_clean_stacks_are_left_alone(seed, noise):
    pp = [stack("pp", angle, seed, noise=noise) for angle in PP_ANGLES]
    seismic = gathers(pp, [stack("ps", angle, seed, noise=noise) for angle in PS_ANGLES])
    plan = planned(seismic, [well(seed)])
    assert plan.findings == ()
    np.testing.assert_array_equal(plan.source.traces, seismic.traces)


@pytest.mark.parametrize("angles", [PP_ANGLES, tuple(np.arange(2.0, 33, 3))], ids=["stacks", "gathers"])
def test_shifts_that_change_from_place_to_place_are_taken_out(angles):
    seismic = gathers([stack("pp", angle, late=wavy(angle)) for angle in angles], pp_angles=angles)
    plan = planned(seismic)
    assert causes(plan) == {"misaligned-stacks": "sound"}
    assert likeness(seismic.traces[0, :, -1], PP[-1]) < 0.6 < 0.985 < likeness(plan.source.traces[0, :, -1], PP[-1])
    np.testing.assert_array_equal(planned(seismic, settings={"data": {"align": False}}).source.traces, seismic.traces)


def test_a_delay_of_a_whole_period_is_found_and_an_unrelated_stack_is_doubted():
    plan = planned(gathers([*PP[:2], stack("pp", 32.0, late=0.032)]))
    assert likeness(plan.source.traces[0, :, -1], PP[-1]) > 0.99
    assert causes(planned(gathers([*PP[:2], stack("pp", 32.0, seed=4)])))["misaligned-stacks"] == "doubtful"


def test_a_reversal_of_polarity_is_no_shift():
    sign = np.tanh((np.abs(TIMES - 0.6) - 0.15) / 0.01)
    plan = planned(gathers([PP[0], stack("pp", 20.0, late=wavy(20)), sign * stack("pp", 32.0, late=wavy(32))]))
    assert likeness(plan.source.traces[0, :, -1], sign * PP[-1]) > 0.98


FAULTS = ((32, -20, 1.0), (28, 0, 8.0), (22, 30, 0.3))  # peak in Hz, phase in degrees, gain
UNTIDY = [
    gain * stack("pp", angle, peak=peak, phase=phase, noise=0.1)
    for angle, (peak, phase, gain) in zip(PP_ANGLES, FAULTS, strict=True)
]


def test_stacks_are_brought_to_one_wavelet_and_gain():
    plan = planned(gathers(UNTIDY))
    assert causes(plan) == {"stack-wavelets": "sound", "gain": "sound"}
    near, _, far = plan.source.traces[0].swapaxes(0, 1)
    assert likeness(near, far) == pytest.approx(likeness(PP[0], PP[2]), abs=0.04)
    assert far.std() / near.std() == pytest.approx(PP[2].std() / PP[0].std(), rel=0.1)
    assert causes(planned(gathers(UNTIDY), [], settings=NO_WELL))["gain"] == "doubtful"


def test_a_noisy_stack_keeps_its_gain_and_counts_for_less():
    stacks = [PP[0], stack("pp", PP_ANGLES[1], noise=1.2), PP[2]]
    result = kirchfwi.invert(kirchfwi.Project(gathers(stacks), [well()]))
    assert "gain" not in [finding["cause"] for finding in result.summary["findings"]]
    found, true = (each - lowpass(each, INTERVAL, 6, 10) for each in (np.log(result.section("vs")), true_logs()[1]))
    # With one noise level for all the stacks it is 0.90.
    assert likeness(found, lowpass(true, INTERVAL, 50, 60)) > 0.925


def test_a_wavelet_for_each_stack_is_used():
    frequencies, wavelets = np.fft.rfftfreq(512, INTERVAL), {}
    for place, (peak, phase, gain) in enumerate(FAULTS):
        spectrum = gain * kirchfwi.Wavelet.ricker(peak).spectrum(frequencies) * np.exp(1j * np.radians(phase))
        wavelets["pp", place] = kirchfwi.Wavelet.from_spectrum(spectrum, INTERVAL, 0.12)
    plan = planned(gathers(UNTIDY, wavelets=wavelets), wavelet=wavelets["pp", 0])
    assert plan.findings == ()
    model = kirchfwi.Model(plan.grid, true_logs())
    modelled = kirchfwi.GatherOperator(model, plan.source.angles, plan.physics).forward(model.logs)
    found = plan.source.traces[0]
    for misses, traces in zip(
        *(each[..., 50:270].swapaxes(0, 1) for each in (modelled.reshape(found.shape) - found, found)), strict=True
    ):
        assert misses.std() < 0.2 * traces.std()


@pytest.mark.parametrize(("pp", "top"), [(PP, 0.0), (PP[:1] + [0 * PP[0]] * 2, 0.0), (PP, 900.0)])
def test_ps_time_is_found_and_registered(pp, top):
    plan = planned(gathers(pp, PS_IN_PS_TIME), [well(top=top)])
    assert causes(plan) == {"ps-time": "sound"}
    assert plan.grid.samples == SAMPLES
    far = plan.source.traces[1, :, np.argmin(np.abs(np.degrees(plan.source.angles) - PS_ANGLES[1]))]
    assert likeness(far, stack("ps", PS_ANGLES[1], peak=30, noise=0)) > 0.95


def test_ps_time_needs_no_well_and_a_key_overrules_it():
    seismic = gathers(PP, PS_IN_PS_TIME)
    assert ps_likeness(planned(seismic, [], settings=NO_WELL)) > 0.85
    assert "ps-time" not in causes(planned(seismic, settings={"data": {"ps_time": False}}))
    unrelated = gathers([stack("pp", angle, 6) for angle in PP_ANGLES], PS_IN_PS_TIME)
    assert causes(planned(unrelated, [], settings=NO_WELL | {"data": {"ps_time": True}}))["ps-time"] == "doubtful"


def test_with_no_well_ps_takes_its_sign_from_pp():
    ps = [stack("ps", angle, peak=30) for angle in PS_ANGLES]
    for sign in (1, -1):
        plan = planned(gathers(PP, [sign * each for each in ps]), [], settings=NO_WELL)
        assert (ps_likeness(plan) > 0.99, "polarity" in causes(plan)) == (True, sign < 0)


def test_pairs_of_horizons_register_without_the_images():
    pp, ps = (
        {f"H{bed}": np.c_[X, 0 * X, times[:, bed]] for bed in range(12, 100, 8)} for times in (beds()[0], ps_times())
    )
    seismic, settings = gathers(PP, PS_IN_PS_TIME, ps_horizons=ps), NO_WELL | {"data": {"align": False}}
    assert ps_likeness(planned(seismic, [], horizons=pp, settings=settings)) > 0.9
    with pytest.raises(kirchfwi.InputError, match="vp/vs of 1.00"):
        planned(replace(seismic, ps_horizons=pp), [], horizons=pp, settings=settings)


def test_ps_times_give_the_low_frequencies_of_vp_vs():
    result, true = kirchfwi.invert(kirchfwi.Project(gathers(PP, PS_IN_PS_TIME), [well()])), true_logs()
    misses = lowpass(np.log(result.section("vpvs")) - true[0] + true[1], INTERVAL, 2, 4)
    # The slow zone, which the well does not meet, is 0.12 there.
    assert np.abs(misses[-8:, 100:150]).mean() < 0.035


def test_offsets_become_the_angles_of_exact_rays():
    grid, offsets = kirchfwi.Grid.regular((1, COLUMNS), 25.0, INTERVAL, SAMPLES), np.arange(50.0, 1500, 75)
    model = kirchfwi.Model(grid, lowpass(true_logs()[:, [0] * COLUMNS], INTERVAL, 2, 4))
    # Each sample holds its own angle, and one trace is missing.
    traces = np.tile(np.degrees(trace_rays(model, "pp", offsets).angles), (1, COLUMNS, 1, 1))
    traces[0, 3, 6] = 0
    found = by_angle(replace(gathers(PP), traces=traces, offsets=offsets), model, 42)
    degrees, values = np.degrees(found.angles), found.traces[0, :, :, 100:]
    assert np.abs(values - degrees[:, None])[values != 0].max() < 1
    assert values[:, 2:7].all()
    assert not values[:, 0, :20].any()  # The nearest offset is at more than 2° there.


def test_unused_inputs_are_named():
    seismic = gathers(PP, PS_IN_PS_TIME, stacks={("pp", 4): "far.sgy"})
    plan = planned(seismic, settings={"operator": {"mutes_deg": {"pp": 30}}, "inversion": {"modes": "pp"}})
    told = {finding.where: finding.advice for finding in plan.findings if finding.cause == "unused-input"}
    assert told.keys() == {"the PS gathers", "far.sgy"}
    assert "mutes_deg = { pp = 32 }" in told["far.sgy"]
