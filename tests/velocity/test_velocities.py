from dataclasses import replace

import numpy as np
import pytest
from layered_records import THICKNESS, VP, VS, layered_records, ricker, spread, true_rms

from kirchfwi.earth.dix import interval_from_rms, rms_from_interval
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.errors import InputError
from kirchfwi.qc.semblance import semblance_figure
from kirchfwi.survey.geometry import Geometry
from kirchfwi.survey.records import Records
from kirchfwi.velocity.analysis import analyse_velocities
from kirchfwi.velocity.models import model_from_picks, model_from_rms, rms_velocities
from kirchfwi.velocity.scatter_points import Guide, equivalent_offsets

LINE = Grid.regular((1, 61), 25.0, 0.004, 340)
MODES = ("pp", "ps", "sh")
# The PP time of the middle of each layer.
MIDDLES = np.rint((true_rms("pp")[0] - THICKNESS / VP) / 0.004).astype(int)


def everywhere(times, velocities):
    return np.column_stack([np.full((len(times), 2), np.nan), times, velocities])


def test_dix_goes_both_ways_for_a_linear_gradient():
    times = 0.004 * np.arange(500)
    interval, rms = 1800 + 900 * times, np.sqrt(1800**2 + 1800 * 900 * times + 900**2 * times**2 / 3)
    assert rms_from_interval(interval) == pytest.approx(rms, rel=1e-4)
    assert interval_from_rms(times, rms, times, error=0.002)[20:-40] == pytest.approx(interval[20:-40], rel=0.01)
    noisy = rms[25::25] * np.random.default_rng(0).normal(1, 0.015, 19)
    assert interval_from_rms(times[25::25], noisy, times)[25:-50] == pytest.approx(interval[25:-50], rel=0.07)


def test_picks_that_no_earth_has_still_give_positive_velocities():
    assert interval_from_rms([1.0, 1.1, 1.1], [3000, 1500, 1600], np.linspace(0, 2, 50)).min() >= 900


@pytest.mark.parametrize("ratio", [1.0, 2.3])
def test_equivalent_offset_puts_a_scatter_point_on_its_hyperbola(ratio):
    depth, vp = 900.0, 2500.0
    for source, receiver in np.random.default_rng(1).uniform(-800, 800, (20, 2, 1, 2)):
        time = (np.sqrt(depth**2 + np.sum(source**2)) + ratio * np.sqrt(depth**2 + np.sum(receiver**2))) / vp
        guide = Guide(np.array([vp / ratio**0.5]), ratio)
        offset = equivalent_offsets(source, receiver, np.array([time]), guide)[0][0, 0]
        assert np.hypot((1 + ratio) * depth / vp, offset / guide.velocities[0]) == pytest.approx(time, rel=1e-4)


@pytest.mark.parametrize(
    ("geometry", "grid"),
    [
        (spread(farthest=1200), LINE),
        (spread(3, 1400.0, 200.0, 50.0, 1200), Grid.regular((9, 57), 25.0, 0.004, 340)),
        (Geometry.at_surface([0, 0], np.arange(10, 1400, 15)[:, None] * [1, 0]), LINE.single()),
    ],
    ids=["line", "cube", "flat"],
)
def test_picks_of_every_mode_match_the_layers(geometry, grid):
    done = []
    analysis = analyse_velocities(layered_records(geometry, MODES, samples=750), grid, MODES, progress=done.append)
    for mode in MODES:
        picks = analysis.picks[mode]
        assert len(picks) >= 4 * len(np.unique(picks[:, :2], axis=0))
        assert picks[:, 3] == pytest.approx(np.interp(picks[:, 2], *true_rms(mode)), rel=0.05)
    model = model_from_picks(analysis.picks, grid)
    assert model.vp[grid.columns // 2, MIDDLES[:-1]] == pytest.approx(VP[:-1], rel=0.07)
    assert model.vs[grid.columns // 2, MIDDLES[:-1]] == pytest.approx(VS[:-1], rel=0.1)
    assert done[-1] == 1
    assert len(semblance_figure(analysis).axes) == len(analysis.panels) + 3


def test_dip_does_not_raise_the_velocity():
    geometry, dip, times = spread(length=2000.0, shot_step=50.0, farthest=1200), np.radians(10), 0.004 * np.arange(400)
    traces = np.zeros((1, len(geometry), 400), np.float32)
    for depth in (500, 800, 1100):
        source, receiver = (depth + ends[:, 0] * np.sin(dip) for ends in (geometry.sources, geometry.receivers))
        traces[0] += ricker(times - np.sqrt(geometry.offsets**2 + 4 * source * receiver)[:, None] / 2500)
    analysis = analyse_velocities(
        Records(geometry, ("vertical",), traces, 0.004), Grid.regular((1, 81), 25.0, 0.004, 350)
    )
    # Midpoint gathers would give 2500 / cos(dip) = 2539 m/s. At the deep end the line stops short of the aperture.
    assert np.median(analysis.picks["pp"][:, 3]) == pytest.approx(2500, rel=0.005)
    assert analysis.picks["pp"][:, 3] == pytest.approx(2500, rel=0.05)


def test_seabed_picks_are_from_sea_level():
    geometry = Geometry.at_surface([0, 0], np.arange(10, 900, 10)[:, None] * [1, 0])
    # 300 m of water, which only the source leg crosses, over 600 m of rock at 2200 m/s.
    sines = np.linspace(0, 0.9, 500)[:, None] * np.array([1500 / 2200, 1])
    paths = np.array([300, 1200]) / np.sqrt(1 - sines**2)
    arrivals = np.interp(geometry.offsets, (paths * sines).sum(axis=1), (paths / [1500, 2200]).sum(axis=1))
    traces = ricker(0.004 * np.arange(340) - arrivals[:, None])[None].astype(np.float32)
    records = Records(replace(geometry, receiver_depths=np.full(len(geometry), 300.0)), ("vertical",), traces, 0.004)
    time = 600 / 1500 + 1200 / 2200
    expected = [time, np.sqrt((600 * 1500 + 1200 * 2200) / time)]
    assert analyse_velocities(records, LINE.single()).picks["pp"][0, 2:] == pytest.approx(expected, rel=0.015)


def test_noise_and_missing_components_are_refused():
    records = layered_records(spread(), ("pp",))
    with pytest.raises(InputError, match="transverse"):
        analyse_velocities(records, LINE, ("sh",))
    noise = np.random.default_rng(0).normal(size=records.traces.shape).astype(np.float32)
    for traces in (noise, 0 * noise):
        with pytest.raises(InputError, match="no reflection"):
            analyse_velocities(replace(records, traces=traces), LINE)


@pytest.mark.parametrize("modes", [("pp", "ps"), ("pp", "sh")])
def test_exact_picks_give_back_vp_and_vs(modes):
    model = model_from_picks({mode: everywhere(*true_rms(mode)) for mode in modes}, LINE)
    assert model.vp[7, MIDDLES] == pytest.approx(VP, rel=0.05)
    assert model.vs[7, MIDDLES] == pytest.approx(VS, rel=0.08)


def test_sh_picks_alone_give_vs():
    model = model_from_picks({"sh": everywhere([0.5, 1.5], [1200, 1200])}, LINE)
    assert model.vs == pytest.approx(1200, rel=0.01)


def test_picks_vary_smoothly_between_locations():
    vp = model_from_picks({"pp": np.array([[250, 0, 1, 2000], [1250, 0, 1, 2400]])}, LINE).vp[:, 100]
    assert vp[[10, 30, 50]] == pytest.approx([2000, 2191, 2400], rel=0.025)
    assert np.abs(np.diff(vp)).max() < 20


def test_rms_velocities_with_gaps_give_back_their_model():
    vp = (1900 + 800 * LINE.times) * np.linspace(1, 1.1, 61)[:, None]
    values = rms_velocities(Model.from_properties(LINE, vp, vp / 2, 2200))
    assert rms_velocities(Model.from_properties(LINE, vp, vp / 2, 2200), shear=True) == pytest.approx(values / 2)
    values[20], values[30, 50:60] = 0, np.nan
    model = model_from_rms(LINE.points[::2], values[::2, ::2], 0.008, LINE)
    assert model.vp[:, 20:-30] == pytest.approx(vp[:, 20:-30], rel=0.015)


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ({"pp": everywhere([1.0], [2.5])}, "unit"),
        ({"pp": everywhere([1000.0], [2500])}, "unit"),
        ({"ps": everywhere([1.0], [1500])}, "add PP"),
    ],
)
def test_bad_picks_are_refused(picks, message):
    with pytest.raises(InputError, match=message):
        model_from_picks(picks, LINE)
