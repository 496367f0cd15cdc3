"""The draws behind the tables, against the equations written out here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import richer
import xarray as xr
from report import made_up

import calib
from calib.analysis.order_statistics import ranked, tail
from calib.inference.arviz_form import units_attribute

THRESHOLD = ["threshold_median", "threshold_lower", "threshold_upper"]


def test_the_threshold_agrees_with_quadrature(paper_fit):
    site = paper_fit.study.sites["site1"]
    tissue, days = site.tissue["Cd"], np.linspace(0, 48, 4801)
    middles = (days[1:] + days[:-1]) / 2
    water, food = (
        np.interp(middles, x.knots, np.append(x.first, x.last[-1]))
        for x in (site.exposure["Cd"][route] for route in ("water", "food"))
    )
    cells = (np.arange(120) + 0.5) / 120
    kf, ke = (x * (0.1 + 9.9 * cells) for x in (0.072, 0.00342))
    ku = 0.0998 + (9.98 - 0.0998) * (np.arange(500) + 0.5) / 500
    log_weight, age = np.empty((len(ke), len(ku), len(kf))), tissue.time[:, None] - middles
    for i, k in enumerate(ke + 0.018):
        kept = 0.01 * np.exp(-k * age) * (age > 0)
        curve = ku[:, None, None] * (kept @ water) + kf[:, None] * (kept @ food)
        curve += tissue.value[0] * np.exp(-k * tissue.time)
        log_weight[i] = -0.5 * (((curve / tissue.value - 1) / 0.1) ** 2).sum(axis=-1)
    weight = np.exp(log_weight - log_weight.max())
    threshold = 16 * (ke[:, None, None] + 0.018) / (ku[:, None] + 1.8 * kf)
    row = calib.criterion(paper_fit).iloc[0]
    rates = paper_fit.parameters.query("analyte == 'Cd' and parameter in ('ku', 'kf', 'ke')")
    ess = rates[["ess_bulk", "ess_tail"]].min().min()
    for column, share in zip(THRESHOLD, (0.5, 0.025, 0.975), strict=True):
        exact = weight[threshold <= row[column]].sum() / weight.sum()
        assert exact == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / ess)), column


def test_threshold_draws_follow_each_draw_of_the_rates(paper_fit):
    rates, draws = paper_fit.rates("Cd"), calib.threshold_draws(paper_fit)
    assert draws.dims == ("chain", "draw", "analyte")
    assert (draws.attrs["units"], draws["basis"].item()) == ("µg/L", "DGT-labile")
    expected = 16 * (rates["ke"] + 0.018) / (rates["ku"] + 1.8 * rates["kf"])
    assert draws.sel(analyte="Cd").values == pytest.approx(expected.values)
    assert list(calib.criterion(paper_fit))[16:20] == ["caveats", *THRESHOLD]


@pytest.mark.parametrize(
    ("protection", "rank"), [(0.95, 500), (0.99, 100), (0.9, 1000), (0.93, 700)]
)
def test_the_criterion_is_the_right_one_of_the_draws(paper_fit, protection, rank):
    level = calib.criterion(paper_fit, protection=protection)["criterion"].item()
    assert level == np.sort(calib.threshold_draws(paper_fit), axis=None)[rank - 1]


def test_no_share_is_off_by_a_draw():
    draws = np.arange(1.0, 101)
    assert [ranked(draws, tail(p / 100)) for p in range(99, 0, -1)] == list(range(1, 100))


def test_threshold_draws_hold_the_variation_that_the_criterion_covers(paper_fit):
    draws = calib.threshold_draws(paper_fit, kd_sigma=1)
    level = calib.criterion(paper_fit, kd_sigma=1)["criterion"].item()
    assert draws.dims[-1] == "repeat"
    assert float((draws <= level).mean()) == pytest.approx(0.05)


def test_curve_draws_are_those_behind_every_row_of_the_table(jiulong_fit):
    curves = calib.curve_draws(jiulong_fit, analytes=["Cu", "Cd"])
    assert curves.dims == ("chain", "draw", "analyte", "site", "time")
    assert curves.attrs["units"] == "µg/g dw"
    table = calib.predict(jiulong_fit, analytes=["Cu", "Cd"])
    for (analyte, site), rows in table.groupby(["analyte", "site"]):
        own = curves.sel(analyte=analyte, site=site, time=rows["time"].to_numpy())
        found = own.quantile([0.5, 0.025, 0.975], ("chain", "draw")).values.T
        assert found == pytest.approx(rows[["median", "lower", "upper"]].to_numpy())


def test_curve_draws_under_a_scenario_keep_their_chain_and_draw(paper_fit):
    scenario = calib.Scenario({"water": "2 ug/L", "food": "0 ug/g"}, days=30, initial="0 ug/g dw")
    curve = calib.curve_draws(paper_fit, scenario, analytes="Cd", times=[10])
    rates = paper_fit.rates("Cd")
    k = rates["ke"] + 0.018
    expected = 2 * rates["ku"] / k * (1 - np.exp(-10 * k))
    assert curve.sel(analyte="Cd", time=10).values == pytest.approx(expected.values)
    typed = calib.curve_draws(
        calib.Rates(ku=1, ke=0.1),
        replace(scenario, exposure={"water": "2 ug/L"}, initial=None),
        times=[10],
    )
    assert typed.item() == pytest.approx(20 * (1 - np.exp(-1)))


@pytest.mark.parametrize("at", ["last", "steady", "time"])
def test_share_draws_are_those_behind_the_table(jiulong_fit, at):
    shares = calib.share_draws(jiulong_fit, at, analytes="Cd")
    rows = calib.pathways(jiulong_fit, at=at, analytes="Cd")
    rows = rows.query("route == 'water' and site == 'site2' and time > 0")
    own = shares.sel(analyte="Cd", site="site2", route="water")
    own = own.sel(time=rows["time"].to_numpy()) if at == "time" else own
    assert np.ravel(own.median(("chain", "draw"))) == pytest.approx(rows["median"].to_numpy())
    total = shares.sum("route", skipna=False).values
    assert np.allclose(total[np.isfinite(total)], 1)


def test_a_site_has_no_curve_after_its_last_sample_and_each_compound_has_its_own():
    short = richer.site(richer.METABOLITE, times=richer.TIMES[:16], keys={"role": "holdout"})
    study = richer.study(
        {"a": richer.site(richer.METABOLITE), "b": short},
        metabolites={"m1": "Cd"},
        priors=richer.METABOLITE,
    )
    fit = made_up.quick_fit(study)
    curves = calib.curve_draws(fit, times=[10, 30]).sel(analyte="Cd", compound="m1")
    expected = richer.solve(richer.METABOLITE, [10, 30])["m1"]
    assert curves.sel(site="a")[0, 0].values == pytest.approx(expected)
    assert curves.sel(site="b")[0, 0].isnull().values.tolist() == [False, True]
    compounds = fit.to_arviz()["predictions_constant_data"]["reading_compound"]
    assert pd.Series(compounds.values).value_counts().to_dict() == {"parent": 14, "m1": 14}


def test_saved_parameters_carry_their_units(jiulong_fit, tmp_path):
    saved = xr.load_dataset(jiulong_fit.save(tmp_path), group="posterior", engine="h5netcdf")
    expected = {
        "ku": "L/g/d",
        "kf": "g/g/d",
        "ke": "1/d",
        "g": "1/d",
        "c0": "µg/g dw",
        "sigma": "1",
    }
    assert {name: x.attrs["units"] for name, x in saved.items()} == expected
    assert jiulong_fit.to_arviz("Cd")["posterior"]["ku"].attrs["units"] == "L/g/d"
    assert units_attribute({"Cd": "µg/g", "Cs": "Bq/g"}) == "µg/g for Cd; Bq/g for Cs"


def test_arviz_has_the_predictive_draws_of_the_holdout(jiulong_fit):
    data = jiulong_fit.to_arviz("Cd")
    points = calib.validation_details(jiulong_fit, analytes="Cd").points.query("site == 'site2'")
    about = data["predictions_constant_data"]
    assert about["reading_observed"].values.tolist() == points["observed"].tolist()
    ends = np.quantile(data["predictions"]["tissue"], (0.025, 0.975), axis=(0, 1)).T
    assert ends == pytest.approx(points[["predictive_lower", "predictive_upper"]].values, rel=0.1)
