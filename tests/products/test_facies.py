"""Classes and Bayes' rule, on earths whose classes are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.earth.structure import Structure
from kirchfwi.job.facies import FaciesTable
from kirchfwi.job.reading import make_settings
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.well import Logs
from kirchfwi.products.facies import Classifier, label_well, label_wells, trend_of
from kirchfwi.products.rock_classes import FREEDOM, given_class, log_density

GRID, BAND = kirchfwi.Grid.regular((1, 40), 25.0, 0.004, 220), (4.0, 8.0, 55.0)
# Against shale, in ln vp, ln vs and ln density.
CONTRASTS = np.array([[0, 0, 0], [0.06, 0.15, -0.03], [-0.08, 0.17, -0.11]])
SAND = FaciesTable(name="sand", curve="CODE", codes=1)
SPREAD = np.array([0.02, 0.03, 0.012])


def column(seed, gas=False):
    """A well of random beds of shale (0) and sand (1), maybe with gas (2), and its code at each of its times."""
    rng, depth = np.random.default_rng(seed), np.arange(0.5, 1300)
    codes = np.repeat(rng.random(300) < 0.35, rng.integers(6, 45, 300))[: len(depth)] * 1
    codes[(depth > 700) & (depth < 745) & gas] = 2
    logs = np.log([2200 + 0.8 * depth, 950 + 0.55 * depth, 2150 + 0.15 * depth]) + CONTRASTS[codes].T
    logs += 0.03 * ndimage.gaussian_filter1d(rng.standard_normal(logs.shape), 4)
    well = prepare_well(Logs(depth, *np.exp(logs)), (0, 0), despike=False, name=str(seed))
    return well, codes[well.depth.astype(int).clip(0, len(depth) - 1)]


def classified(tables, gas, spread=SPREAD):
    """Classify 40 columns, seen in the band and with errors, from the wells at two of them."""
    wells, codes = zip(*(column(seed, gas and 10 <= seed < 30) for seed in range(40)), strict=True)
    true = np.stack([on_grid(well, 0.004, 220) for well in wells], axis=1)
    start = np.broadcast_to(lowpass(true[:, [0, 39]].mean(axis=1, keepdims=True), 0.004, 4, 8), true.shape)
    errors = lowpass(np.random.default_rng(1).standard_normal(true.shape), 0.004, 41, 55)
    seen = (
        start
        + lowpass(true, 0.004, 41, 55)
        - lowpass(true, 0.004, 4, 8)
        + 0.6 * spread[:, None, None] * errors / errors.std()
    )
    traces = [
        WellTrace.of(replace(wells[at], path=wells[at].path + GRID.points[at], blind=at == 20), GRID)
        for at in (0, 39, 20)
    ]
    labelled = label_wells(tables, traces, [{"CODE": codes[at] * 1.0} for at in (0, 39, 20)], traces[:2], GRID)
    models = [kirchfwi.Model(GRID, logs) for logs in (seen, start)]
    deviations, horizons = (
        np.broadcast_to(spread[:, None, None], true.shape),
        {"a": np.full(40, 0.2), "b": np.full(40, 0.801)},
    )
    beds = Structure.level(GRID)
    classifier = Classifier(*labelled, models[0], beds.positions, trend_of(models[1], beds), BAND, horizons)
    found = classifier.facies(*classifier.classify(slice(0, GRID.columns), seen, deviations, beds.positions))
    truth = np.array([np.interp(GRID.times, well.times, code) for well, code in zip(wells, codes, strict=True)])
    return found, truth.round(), models[0]


def test_logged_classes_are_found_with_honest_probabilities():
    # Two wells tell the share of sand only roughly, so it is given.
    found, truth, model = classified([SAND.model_copy(update={"share": 0.35})], gas=False)
    assert found.names == ["sand", "other"]
    assert np.mean((found.likeliest == 1) == (truth == 1)) > 0.85
    sand = found.probabilities[0]
    for low, high in ((0, 0.2), (0.2, 0.5), (0.5, 0.8), (0.8, 1)):
        chosen = (sand >= low) & (sand <= high)
        assert np.mean(truth[chosen] == 1) == pytest.approx(sand[chosen].mean(), abs=0.1)
    confusion = np.array(found.summary["confusion"])
    assert confusion[0, 0] == pytest.approx(np.sum((truth[20] == 1) & (found.likeliest[20] == 1)), abs=4)
    metres = (0.002 * model.vp * (truth == 1))[:, 50:200].sum(axis=1)
    assert found.zones[0].thickness[0].mean() == pytest.approx(metres.mean(), rel=0.15)
    np.testing.assert_allclose(
        found.zones[0].thickness.sum(axis=0), 0.601 / 2 * model.vp[:, 50:201].mean(axis=1), rtol=0.002
    )


def test_a_less_certain_result_gives_less_certain_classes():
    sure, unsure = (classified([SAND], False, factor * SPREAD)[0].probabilities.max(axis=0).mean() for factor in (1, 5))
    assert unsure < sure - 0.1


@pytest.mark.parametrize("present", [True, False])
def test_a_class_that_no_well_met_is_found_only_where_it_is(present):
    rock = dict(zip(("vp", "vs", "rho"), np.array([2778, 1347, 2258]) * np.exp(CONTRASTS[2]), strict=True))
    gas = FaciesTable(name="gas", mean=rock, spread={name: 0.03 * value for name, value in rock.items()})
    found, truth, _ = classified([gas, SAND], present)
    assert np.mean(found.likeliest[truth != 2] == 1) < 0.005
    assert not present or np.mean(found.likeliest[truth == 2] == 1) > 0.7


def test_the_first_rule_that_holds_wins_and_gaps_stay_unknown():
    well, _ = column(0)
    curves = {
        "GR": np.where(well.times < 0.2, 30.0, np.where(well.times < 0.4, 60, np.where(well.times < 0.6, 90, np.nan)))
    }
    tables = [
        FaciesTable(name="a", below={"GR": 50}),
        FaciesTable(name="b", above={"GR": 20}, below={"GR": 80}),
        FaciesTable(name="c"),
    ]
    shares = label_well(tables, WellTrace.of(well, GRID), curves, GRID)
    np.testing.assert_array_equal(shares[:, [25, 75, 125, 175]], np.eye(3, 4))
    with pytest.raises(kirchfwi.InputError, match="class a .* is not in the logs of 0"):
        label_wells(tables, [trace := WellTrace.of(well, GRID)], [{"GR": curves["GR"] + 25}], [trace], GRID)


@pytest.mark.parametrize("names", [("vp", "vs", "rho"), ("ip", "vpvs"), ("vp", "vs", "rho", "vpvs"), ("vpvs",)])
def test_a_given_class_has_the_mean_and_spread_that_were_given(names):
    rng = np.random.default_rng(0)
    vp, vs, rho = np.exp(rng.multivariate_normal(np.log([2600, 1600, 2050]), 0.002 * (np.eye(3) + 1), 20_000).T)
    given = {"vp": vp, "vs": vs, "rho": rho, "ip": vp * rho, "vpvs": vp / vs}
    mean, spread = ({name: measure(given[name]) for name in names} for measure in (np.mean, np.std))
    vp, vs, rho = np.exp(rng.multivariate_normal(*given_class(mean, spread, column(0)[0].logs), 20_000).T)
    drawn = {"vp": vp, "vs": vs, "rho": rho, "ip": vp * rho, "vpvs": vp / vs}
    assert {name: drawn[name].mean() for name in names} == pytest.approx(mean, rel=0.003)
    assert {name: drawn[name].std() for name in names} == pytest.approx(spread, rel=0.03)


def test_the_density_is_that_of_scipy():
    rng = np.random.default_rng(0)
    roots, points = rng.standard_normal((5, 3, 3)), rng.standard_normal((5, 3))
    covariances = roots @ roots.swapaxes(1, 2) + 0.1 * np.eye(3)
    shapes = covariances * (FREEDOM - 2) / FREEDOM
    expected = [
        stats.multivariate_t(shape=shape, df=FREEDOM).logpdf(x) for shape, x in zip(shapes, points, strict=True)
    ]
    assert np.ptp(log_density(points.T, np.moveaxis(covariances, 0, -1)) - expected) < 1e-9


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([{"name": "a", "curve": "F"}], "both `curve` and its `codes`"),
        ([{"name": "a", "mean": {"vp": 2.6}, "spread": {"vp": 0.1}}], "m/s"),
        ([{"name": "a", "mean": {"vp": 2600}}], "same properties"),
        ([{"name": "a", "above": {"GR": 80}, "below": {"GR": 60}}], "no value of GR"),
        ([{"name": "a"}], "say what a is"),
        ([{"name": "a", "below": {"GR": 60}}] * 2, "same `name`"),
        ([{"name": "a", "bellow": {"GR": 60}}], "Did you mean `below`"),
    ],
)
def test_a_wrong_class_is_refused(tables, message):
    with pytest.raises(kirchfwi.InputError, match=message):
        make_settings({"output": {"facies": tables}})


@pytest.mark.slow
def test_the_gas_lenses_are_found_from_a_mean_and_a_spread(shared):
    folder = shared / "surveys" / "lens"
    truth = dict(np.load(folder / "truth.npz"))
    gas = truth["vp"] / truth["vs"] < 1.66
    mean, spread = (
        {name: float(measure(truth[name][gas])) for name in ("vp", "vs", "rho")} for measure in (np.mean, np.std)
    )
    job = kirchfwi.read_job(folder / "job.toml", output={"facies": [{"name": "gas", "mean": mean, "spread": spread}]})
    result = kirchfwi.invert(kirchfwi.load(job))
    columns = np.linalg.norm(result.positions - np.stack([truth["east"], truth["north"]], 1)[:, None], axis=2).argmin(1)
    found = (result.section("facies") == 1)[columns][:, np.abs(result.times - truth["tau"][:, None]).argmin(axis=1)]
    left, right, top, base = truth["window"]
    window = np.outer(
        (truth["distance"] >= left) & (truth["distance"] <= right), (truth["tau"] >= top) & (truth["tau"] <= base)
    )
    lenses, count = ndimage.label(gas)
    shares, elsewhere = ndimage.mean(found, lenses, range(1, count + 1)), found[window & ~gas].mean()
    print(f"Gas is likeliest over {shares.round(3)} of the lenses, and {elsewhere:.2%} of the rest")
    assert count == 2
    assert shares.min() >= 0.85
    assert elsewhere <= 0.01
