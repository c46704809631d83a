"""Which stretches of a log count, and what stands in for the rest."""

from dataclasses import replace

import numpy as np
import pytest

from kirchfwi.earth.grid import Grid
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion.prior import well_statistics
from kirchfwi.logs.background import WellTrace, spread_wells
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.retiming import drifted
from kirchfwi.logs.samples import sample_logs
from kirchfwi.logs.trajectory import Checkshots
from kirchfwi.logs.unlogged import completed

LOGS = sample_logs(3, base=1500)
GRID = Grid.regular((1, 5), 100.0, 0.004, 280)
CAVE = (LOGS.depth > 600) & (LOGS.depth < 700)


def below(top):
    return replace(LOGS, **{name: getattr(LOGS, name)[top:] for name in ("depth", "vp", "vs", "rho")})


def test_a_smaller_bit_and_a_rough_wall_are_no_washout():
    caliper = np.where(LOGS.depth < 700, 0.311, 0.216) + 0.004 * np.random.default_rng(0).standard_normal(len(CAVE))
    assert prepare_well(replace(LOGS, caliper=caliper), (0, 0)).bad == ()


def test_the_density_correction_condemns_the_density_alone():
    well = prepare_well(replace(LOGS, density_correction=250.0 * CAVE), (0, 0))
    np.testing.assert_allclose(well.weights(np.interp([650, 900], well.depth, well.times)), [[1, 1], [1, 1], [0, 1]])


def test_bad_hole_stays_out_of_the_prior_and_the_low_frequencies():
    junk = 1 - CAVE * np.random.default_rng(0).uniform(0, 0.4, len(CAVE))
    wells = [
        prepare_well(replace(LOGS, rho=LOGS.rho * factor, caliper=0.2 + 0.1 * CAVE), (0, 0)) for factor in (1, junk)
    ]
    models = [spread_wells([well], Structure.level(GRID)).rho for well in wells]
    sizes = [well_statistics([WellTrace.of(well, GRID)], Structure.level(GRID), 60).covariance for well in wells]
    np.testing.assert_allclose(*models, rtol=0.01)
    assert sizes[1][:, 2, 2].max() < 2 * sizes[0][:, 2, 2].max()


def test_a_missing_curve_takes_the_other_wells_ratio():
    other = prepare_well(replace(LOGS, vs=0.8 * LOGS.vs), (400, 0))
    model = spread_wells([prepare_well(replace(LOGS, vs=None), (0, 0)), other], Structure.level(GRID))
    np.testing.assert_allclose(model.vs[0], model.vs[-1], rtol=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_drifted_well_keeps_its_depths_and_its_times_follow_its_velocities(seed):
    well = prepare_well(LOGS, (0, 0))
    change = np.polyval(np.random.default_rng(seed).normal(0, 0.03, 3), well.times)
    moved = drifted(well, np.outer([1, 1, 0], change))
    np.testing.assert_allclose(np.cumsum(np.exp(moved.logs[0])) * moved.times[1] / 2, moved.depth, atol=2.5)
    assert moved.depth[-1] == pytest.approx(well.depth[-1], abs=1)


def test_a_model_gives_the_time_to_the_top_of_the_logs_unless_checkshots_do():
    true = prepare_well(LOGS, (0, 0))
    model, time = on_grid(true, 0.004, 280), np.interp(700, true.depth, true.times)
    assert completed(prepare_well(below(700), (0, 0)), model, 0.004).logged[0] == pytest.approx(time, abs=0.003)
    timed = prepare_well(
        below(700), (0, 0), checkshots=Checkshots(measured=np.array([700.0]), time=np.array([1.1 * time]))
    )
    assert completed(timed, model, 0.004).logged[0] == pytest.approx(1.1 * time, abs=0.003)
