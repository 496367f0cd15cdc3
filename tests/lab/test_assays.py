"""The assays on synthetic data with known answers, and on one real series."""

import numpy as np
import pandas as pd
import pytest
from lab.simulated import exposures, pulse_chase
from scipy import stats

from calib import InputError
from calib.lab import fit_assimilation, fit_growth, fit_influx, fit_retention

QUICK = {"chains": 2, "tune": 400, "progress": False}
ROUGH = QUICK | {"draws": 200, "tune": 200}


def rows_of(assay, group=""):
    return assay.parameters.query("group == @group").set_index("parameter")


def assert_recovers(rows, truth, precision):
    """Within four posterior SDs, which must themselves be small."""
    for name, value in truth.items():
        assert abs(rows["mean"][name] - value) < 4 * rows.sd[name], name
        assert rows.sd[name] < precision * value, name


def warned(assay, words):
    return any(words in finding.message for finding in assay.findings)


def test_mercury_intervals_hold_the_published_fit(outside):
    assay = fit_retention(outside / "other" / "mercury-elimination.csv", progress=False)
    rows = rows_of(assay)
    published = {"pool_fast": 37_900, "k_fast": 0.297, "pool_slow": 12_200, "ke": 0.0119}
    assert assay.converged
    for name, value in published.items():
        assert rows.lower[name] < value < rows.upper[name], name
    assert rows.upper["ke"] < 3 * rows.lower["ke"]
    # The fast pool is traced back from day 3, so a few draws are astronomically large.
    assert rows.loc["pool_fast", ["mean", "sd"]].isna().all()
    assert not (rows["mean"] > rows.upper).any() and rows.loc["ke", ["mean", "sd"]].notna().all()


def test_one_pool_matches_its_posterior_by_quadrature():
    table = pulse_chase(1, ae=1, animals=1, noise=0.15).drop(columns="individual")
    found = rows_of(fit_retention(table, pools=1, draws=4000, **QUICK)).loc["ke"]
    time, y = table.day.to_numpy(), np.log(table.activity.to_numpy())
    ke, sigma = np.linspace(1e-4, 0.08, 1600)[:, None], np.linspace(0.03, 0.6, 300)
    # The intercept integrates out, leaving the residuals about their own mean.
    squares = len(y) * np.var(y + ke * time, axis=1, keepdims=True)
    density = sigma ** (1.0 - len(y)) * np.exp(-squares / (2 * sigma**2))
    density *= stats.lognorm.pdf(ke, 2.5, scale=0.03) * stats.halfnorm.pdf(sigma, scale=0.5)
    below = density.sum(axis=1).cumsum() / density.sum()
    exact = np.interp([0.025, 0.5, 0.975], below, ke.ravel())
    assert found[["lower", "median", "upper"]].tolist() == pytest.approx(exact, abs=0.25 * found.sd)


def typical_rate(table):
    """Draws of the typical ke, by quadrature on each animal's own late slope."""
    late = [x for _, x in table.query("day >= 3").groupby("individual")]
    slopes = np.array([-np.polyfit(x.day, np.log(x.activity), 1)[0] for x in late])
    errors = 0.05 / np.sqrt(len(late[0]) * np.var(late[0].day))
    ke = np.geomspace(2e-3, 0.2, 600)
    # Each animal's own rate is summed out, on the same grid as the typical one.
    own, apart = stats.norm.pdf(slopes, ke[:, None], errors), np.log(ke[:, None] / ke)
    density = sum(
        (np.exp(-((apart / tau) ** 2) / 2) / tau @ own).prod(axis=1) * np.exp(-2 * tau**2)
        for tau in np.arange(0.01, 2, 0.02)
    )
    density *= stats.norm.pdf(np.log(ke / 0.03), scale=2.5)
    return np.random.default_rng(int(1e6 * slopes[0])).choice(
        ke, 100_000, p=density / density.sum()
    )


@pytest.mark.slow
def test_two_pools_in_groups_of_animals_that_differ():
    slow, quick = pulse_chase(1, ke=0.015, between=0.15), pulse_chase(2, between=0.15)
    table = pd.concat([slow.assign(group="field"), quick.assign(group="laboratory")])
    assay = fit_retention(table, ae_at="24 h", **QUICK)
    truth = {"ke": 0.03, "half_life": 23.1, "ae": 0.4, "k_fast": 2, "pool_slow": 2000}
    truth["gut_retention_time"] = np.log(10) / 2
    truth["ae_retained"] = 0.4 * np.exp(-0.03) + 0.6 * np.exp(-2)
    assert_recovers(rows_of(assay, "laboratory"), truth, 0.15)
    ratio = assay.comparisons.set_index("parameter").loc["ke"]
    assert (ratio.numerator, ratio.denominator) == ("laboratory", "field")
    assert 1 < ratio.lower < 2 < ratio.upper
    exact = np.quantile(typical_rate(quick) / typical_rate(slow), [0.025, 0.5, 0.975])
    assert [ratio.lower, ratio["median"], ratio.upper] == pytest.approx(exact, rel=0.15)
    assert ratio.probability_greater > 0.99


@pytest.mark.parametrize(
    ("seed", "between"), [(0, 0.15), pytest.param(3, 0.4, marks=pytest.mark.slow)]
)
def test_the_efflux_of_six_animals_matches_its_posterior_by_quadrature(seed, between):
    table = pulse_chase(seed, ke=0.015, between=between)
    found = rows_of(fit_retention(table, after="3 d", **QUICK | {"draws": 2000})).loc["ke"]
    exact = typical_rate(table)
    for end, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        error = np.sqrt(level * (1 - level) / min(found.ess_bulk, found.ess_tail))
        assert np.mean(exact < found[end]) == pytest.approx(level, abs=4 * error), end


def test_three_pools():
    time = np.repeat([0, 0.05, 0.1, 0.2, 0.4, 0.7, 1, 2, 3, 5, 8, 12, 18, 26, 40, 60], 3)
    left = 50 * np.exp(-8 * time) + 30 * np.exp(-0.5 * time) + 20 * np.exp(-0.02 * time)
    counts = left * np.random.default_rng(1).lognormal(0, 0.03, len(time))
    assay = fit_retention(pd.DataFrame({"day": time, "activity": counts}), pools=3, **QUICK)
    truth = {"ke": 0.02, "k_middle": 0.5, "k_fast": 8, "ae": 0.2, "pool_middle": 30}
    assert_recovers(rows_of(assay), truth, 0.15)


def test_the_slow_pool_alone_with_decay_removed():
    table = pulse_chase(1).drop(columns="individual")
    table["activity"] *= 0.5 ** (table.day / 20)
    assay = fit_retention(table, after="96 h", half_life="20 d", **ROUGH)
    assert_recovers(rows_of(assay), {"ke": 0.03, "ae": 0.4}, 0.06)


def test_the_default_follows_the_number_of_pools_in_the_data():
    table = pd.DataFrame({"days": [0, 2, 4, 8, 12, 16], "Bq": [100, 84, 65, 46, 29, 20.5]})
    assay = fit_retention(table, analytes="Hg", **ROUGH)
    assert assay.settings["pools"] == 1
    assert warned(assay, "no second pool")
    assert set(assay.parameters.analyte) == {"Hg"}
    assert "ae" not in set(assay.parameters.parameter)
    assert_recovers(rows_of(assay), {"ke": 0.1}, 0.1)


def test_a_missed_pool_and_rising_readings_are_flagged():
    table = pulse_chase(1).drop(columns="individual")
    assert warned(fit_retention(table, pools=1, **ROUGH), "bend away")
    rising = table.assign(activity=1 / table.activity)
    assert warned(fit_retention(rising, pools=1, **ROUGH), "do not fall")


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        ({"day": [0, 1, 2, 4], "activity": [9, 5, 4, 3]}, {"pools": 2}, "2 pools need 5"),
        ({"day": [0, 1, 7, 14], "activity": [100, 45, 40, 35]}, {}, "2 pools need 5"),
        ({"day": [0, 1, 2], "activity": [9, 5, -1]}, {}, "'activity': The value -1"),
        ({"day": [-1, 1, 2], "activity": [9, 5, 4]}, {}, "before day 0"),
        ({"day": [0, 1, 2], "activity": [9, 5, 4]}, {"half_life": "245"}, "has no unit"),
        ({"day": [0, 1, 2], "activity": [9, 5, 4]}, {"time_unit": "h"}, "header says d"),
        ({"time": [0, 1, 2], "activity": [9, 5, 4], "id": [1, 1, 1]}, {}, "have no unit"),
        ({"day": [0, 1, 2], "Cd": [9, 5, 4], "Zn": [9, 8, 7]}, {"half_life": "9 d"}, "isotopes"),
    ],
)
def test_bad_retention_input(table, options, said):
    with pytest.raises(InputError, match=said):
        fit_retention(pd.DataFrame(table), **options)


def test_influx_removes_the_adsorbed_intercept():
    assay = fit_influx(exposures(1), **QUICK)
    rows = rows_of(assay)
    assert_recovers(rows, {"ku": 0.36, "b": 0.6, "adsorbed[2]": 0.36 * 2**0.6 * 5 / 24}, 0.1)
    assert rows.probability_below_1["b"] > 0.99
    assert assay.converged


def test_influx_in_animals_that_differ_much_matches_a_regression_on_their_own_slopes():
    table = exposures(2, between=0.6, noise=0.01)
    rows = rows_of(fit_influx(table, **QUICK))
    slopes = {
        key: 24 * np.polyfit(own["time (h)"], own["tissue (ug/g dw)"], 1)[0]
        for key, own in table.groupby(["water (ug/L)", "replicate"])
    }
    line = stats.linregress(np.log([water for water, _ in slopes]), np.log([*slopes.values()]))
    logs = np.log(rows.loc["ku", ["lower", "median", "upper"]].astype(float))
    exact = stats.t.ppf([0.025, 0.5, 0.975], 18, line.intercept, line.intercept_stderr)
    assert logs.tolist() == pytest.approx(exact, abs=0.5 * line.intercept_stderr)


def test_influx_rates_in_other_units_match_a_regression():
    water = np.repeat([0.5, 2, 8, 32], 6)
    influx = 0.2 * water * np.random.default_rng(1).lognormal(0, 0.1, len(water))
    table = pd.DataFrame({"water (ng/L)": 1000 * water, "influx (ng/g/h dw)": influx * 1000 / 24})
    rows = rows_of(fit_influx(table, draws=2000, **QUICK))
    line = stats.linregress(np.log(water), np.log(influx))
    assert rows["median"]["ku"] == pytest.approx(np.exp(line.intercept), rel=0.01)
    assert rows["median"]["b"] == pytest.approx(line.slope, abs=0.2 * line.stderr)
    below = stats.t.cdf((1 - line.slope) / line.stderr, len(water) - 2)
    assert rows.probability_below_1["b"] == pytest.approx(below, abs=0.05)


def test_one_time_at_each_concentration_is_flagged():
    table = exposures(1).query("`time (h)` == 4")
    assert warned(fit_influx(table, **ROUGH), "adsorbed intercept stays in ku")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda t: t[t["water (ug/L)"] < 3], "3 concentrations or else --linear"),
        (lambda t: t.rename(columns={"water (ug/L)": "water"}), "--water-unit"),
        (lambda t: t.rename(columns={"water (ug/L)": "water (Bq/L)"}), "cannot be converted"),
    ],
)
def test_bad_influx_input(change, said):
    with pytest.raises(InputError, match=said):
        fit_influx(change(exposures(1)))


AE = np.array([0.35, 0.42, 0.38, 0.47])


@pytest.mark.parametrize(
    "table",
    [
        {"ingested": 200, "egested": 200 * (1 - AE)},
        {"ingested (kBq)": 2, "retained (Bq)": 2000 * AE},
        {"ingested": 200, "faeces": 200 * (0.9 - AE), "excreted": 20},
        # Of 100 g of food, 40 g is ash and passes through; 60 g is organic.
        {"food organic (%)": 60, "faeces organic": 60 * (1 - AE) / (40 + 60 * (1 - AE))},
        # Only half of the faeces is recovered, which the inert tracer makes up for.
        {"food_tracer": 80, "food_inert": 50, "faeces_tracer": 40 * (1 - AE), "faeces_inert": 25},
    ],
)
def test_every_assimilation_method_gives_the_t_interval(table):
    row = rows_of(fit_assimilation(pd.DataFrame(table))).loc["ae"]
    assert row["median"] == pytest.approx(AE.mean())
    exact = stats.ttest_1samp(AE, 0).confidence_interval()
    assert (row.lower, row.upper) == pytest.approx(exact, abs=0.001)


def test_an_impossible_efficiency_is_flagged_and_kept():
    assay = fit_assimilation(pd.DataFrame({"ingested": 100, "egested": [110, 120, 130]}))
    assert rows_of(assay)["median"]["ae"] == pytest.approx(-0.2)
    assert assay.data.impossible.all()
    assert warned(assay, "is impossible, outside")


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"ingested": [9, 9], "egested": [4, 5]}, "Too few points: 2 replicates"),
        ({"ingested": [9, 0, 9], "egested": [4, 5, 6]}, "divides by zero"),
        ({"ingested (Bq)": [9, 9, 9], "egested": [4, 5, 6]}, "has a unit"),
        ({"food_organic": [60, 61, 62], "faeces_organic": [40, 41, 42]}, "must be below 1"),
        ({"eaten": [9, 9, 9], "left": [4, 5, 6]}, "lacks the columns"),
    ],
)
def test_bad_assimilation_input(table, said):
    with pytest.raises(InputError, match=said):
        fit_assimilation(pd.DataFrame(table))


def test_growth_matches_a_regression(tmp_path):
    weeks, weights = np.arange(5), np.array([1, 1.2, 1.3, 1.6, 1.75])
    pd.DataFrame({"week": weeks, "dry weight (g)": weights}).to_csv(tmp_path / "w.csv", index=False)
    found, line = fit_growth(tmp_path / "w.csv"), stats.linregress(7 * weeks, np.log(weights))
    assert (found.rate, found.sd) == pytest.approx((line.slope, line.stderr))
    assert found.upper == pytest.approx(line.slope + 3.1824 * line.stderr, rel=1e-4)
