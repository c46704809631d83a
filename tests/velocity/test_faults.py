"""Beds that dip and break: how they are found, and what the background and the prior make of them."""

from dataclasses import replace

import numpy as np
import pytest

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.grid import Grid
from kirchfwi.earth.model import Model
from kirchfwi.earth.structure import Structure
from kirchfwi.inversion.prior import Prior, well_statistics
from kirchfwi.logs.background import spread_wells
from kirchfwi.logs.borehole import prepare_well
from kirchfwi.logs.well import Logs
from kirchfwi.velocity.faults import with_breaks
from kirchfwi.velocity.flattening import follow_reflectors
from kirchfwi.workflow.structure import structure_findings

GRID = Grid.regular((1, 160), 20.0, 0.004, 350)
X, TIMES, FAULT = GRID.points[:, :1], GRID.times, 100
# Reflection coefficients and blocky formations, by age.
AGES = np.arange(-1, 4, 0.002)
RANDOM = np.random.default_rng(5)
TRACE = np.convolve(RANDOM.standard_normal(len(AGES)), kirchfwi.Wavelet.ricker(22).values[::2], "same")
FORMATIONS = np.repeat(0.1 * RANDOM.standard_normal(len(AGES)), 40)[: len(AGES)]
DIPPING = TIMES + 2e-4 * X
EARTHS = {
    "fault": DIPPING - 0.33 * (X[FAULT] <= X),
    "unconformity": np.where(TIMES < 0.6, TIMES, TIMES + 0.2 + 3e-4 * np.maximum(X - 1200, 0)),
    "fold": TIMES + 0.25 * np.exp(-(((X - 1600) / 600) ** 2)),
}


def beds_of(ages, noise=0.1):
    image = np.interp(ages, AGES, TRACE)
    hiss = lowpass(np.random.default_rng(1).standard_normal(image.shape), GRID.interval, 35, 50)
    image += noise * image.std() * hiss / hiss.std()
    return with_breaks(follow_reflectors(image, GRID), image)


def rock_of(ages, burial=0.0):
    return np.log(2500) + np.interp(ages, AGES, FORMATIONS) + 0.3 * ages + burial * TIMES


def well_in(rock, column, base=None):
    vp = np.exp(rock[column, :base])
    depth = np.cumsum(0.5 * GRID.interval * vp) - 0.5 * GRID.interval * vp[0]
    fine = np.arange(0, depth[-1], 1.0)
    vp = np.interp(fine, depth, vp)
    scatter = np.exp(0.01 * np.random.default_rng(column).standard_normal((2, len(fine))))
    return prepare_well(Logs(fine, vp, vp / 2 * scatter[0], 2200 * scatter[1], f"W{column}"), GRID.points[column])


def missed(wells, structure, rock):
    """The RMS error of the background's ln vp in each column, clear of the top and the base."""
    error = spread_wells(wells, structure).logs[0] - lowpass(rock, GRID.interval, 4, 8)
    return np.sqrt((error[:, 40:220] ** 2).mean(axis=1))


@pytest.mark.parametrize("noise", [0.1, 1.0])
def test_folded_beds_do_not_break(noise):
    assert beds_of(EARTHS["fold"], noise).breaks is None


@pytest.mark.parametrize("strength", [6, 30])
def test_the_ends_of_a_bright_spot_are_no_faults(strength):
    image = np.interp(np.broadcast_to(DIPPING, (GRID.columns, GRID.samples)), AGES, TRACE)
    pulse = kirchfwi.Wavelet.ricker(22)
    image += strength * image.std() * np.interp(DIPPING - 0.9, pulse.times, pulse.values) * (abs(X - 1600) < 400)
    assert with_breaks(follow_reflectors(image, GRID), image, surface=False).breaks is None


def test_beds_that_rise_by_half_the_grid_are_followed():
    ages = TIMES + 2.5e-4 * X
    rock = rock_of(ages)
    errors = missed([well_in(rock, 80)], beds_of(ages), rock)
    assert errors[50:150].max() < 0.02


def test_the_background_stops_at_a_fault():
    rock, beds = rock_of(EARTHS["fault"]), beds_of(EARTHS["fault"])
    broken = beds.breaks[:, 40:300].mean(axis=1)
    assert broken[FAULT] > 0.7
    assert np.delete(broken, np.arange(FAULT - 10, FAULT + 10)).max() < 0.1
    wells = [well_in(rock, 20), well_in(rock, 150)]
    stopped, through = (missed(wells, each, rock) for each in (beds, replace(beds, breaks=None)))
    assert np.all(stopped[[60, 85, 115]] < 0.4 * through[[60, 85, 115]])


def test_a_block_that_no_well_meets_gets_only_a_trend():
    rock, beds = rock_of(EARTHS["fault"]), beds_of(EARTHS["fault"])
    model = spread_wells([well_in(rock, 20)], beds)
    detail = (model.logs[0] - lowpass(model.logs[0], GRID.interval, 2, 3))[:, 120:280].std(axis=1)
    assert detail[130] < 0.25 * detail[80]
    [finding] = structure_findings(beds, model, False, False, 1.0)
    assert (finding.cause, finding.mended) == ("structure", True)


def test_beds_that_an_unconformity_cuts_do_not_rise_through_it():
    rock, beds = rock_of(EARTHS["unconformity"]), beds_of(EARTHS["unconformity"])
    error = spread_wells([well_in(rock, 20)], beds).logs[0] - lowpass(rock, GRID.interval, 4, 8)
    assert np.sqrt((error[:, 30:120] ** 2).mean()) < 0.02
    assert np.sqrt((error[:110, 170:220] ** 2).mean()) < 0.03


def test_a_short_log_makes_no_step_at_its_well():
    rock = rock_of(TIMES + 0 * X)
    model = spread_wells([well_in(rock, 20), well_in(rock, 100, 150)], Structure.level(GRID))
    assert np.abs(np.diff(model.logs, axis=1)).max() < 0.002


def test_wells_show_what_burial_does_to_a_bed():
    ages = TIMES + 1.2e-4 * X
    beds, rock = Structure(GRID, ages), rock_of(ages, burial=0.4)
    errors = missed([well_in(rock, 0), well_in(rock, 80)], beds, rock)
    # Without that the last column would be wrong by 0.4 × 0.19.
    assert errors[-1] < 0.03


def test_the_prior_does_not_smooth_across_a_fault():
    def correlation(structure):
        prior = Prior(structure, well_statistics([], structure, 50), 50, 0.4, 150)
        earths = np.array(
            [prior.spread(np.random.default_rng(n).standard_normal(prior.shape, "f4"))[0] for n in range(6)]
        )
        return np.corrcoef(earths[:, FAULT - 2].ravel(), earths[:, FAULT + 2].ravel())[0, 1]

    level = Structure.level(GRID)
    assert correlation(level) > 0.6
    assert correlation(replace(level, breaks=beds_of(EARTHS["fault"]).breaks)) < 0.15


@pytest.mark.parametrize(("dip", "sideways", "named"), [(35, 0, False), (55, 0, True), (0, 0.9, True)])
def test_structure_beyond_the_method_is_named(dip, sideways, named):
    model = Model.from_properties(GRID, 3000 + sideways * (X - 1600), 1000, 2200)
    beds = Structure(GRID, TIMES + 2 * np.tan(np.radians(dip)) / 3000 * X)
    found = structure_findings(beds, model, True, True, 1.0)
    assert [(each.cause, each.verdict) for each in found] == [("structure", "doubtful")] * named
    assert all(each.evidence["dip_deg"] == dip for each in found)
