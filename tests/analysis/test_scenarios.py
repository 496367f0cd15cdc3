"""Pathways, and predictions beyond the study."""

import numpy as np
import pandas as pd
import pytest
import synthetic as syn
from synthetic import EDGES, FOOD, WATER, integrate

import calib
from calib.sampling.arviz_generations import arviz

KNOWN = {"ku": 0.5, "kf": 0.04, "ke": 0.08, "c0": 3.0}
LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
# Water's share on day 48 under the published protocol, by quadrature: median, lower, upper.
SHARES = {
    "Cr": (0.93, 0.78, 0.98),
    "Co": (0.28, 0.03, 0.89),
    "Ni": (0.96, 0.93, 0.99),
    "Cu": (0.74, 0.42, 0.97),
    "Zn": (0.43, 0.06, 0.88),
    "Cd": (0.95, 0.51, 1.00),
    "Pb": (0.10, 0.01, 0.51),
}


@pytest.fixture(scope="module")
def known():
    return syn.fit(priors=KNOWN)


def test_water_shares_under_the_published_protocol(paper_fit):
    table = calib.pathways(paper_fit).query("route == 'water'").set_index("analyte")
    shares = calib.share_draws(paper_fit).sel(route="water").squeeze("site")
    for analyte, expected in SHARES.items():
        draws = shares.sel(analyte=analyte).to_numpy()
        for (column, level), exact in zip(LEVELS.items(), expected, strict=True):
            # Four Monte Carlo errors, since there are 21 quantiles, and the references' rounding.
            allowed = 4 * arviz().mcse(draws, method="quantile", prob=level).item() + 0.005
            assert table.loc[analyte, column] == pytest.approx(exact, abs=allowed), analyte
    assert table.loc["Ni", "p_dominant"] > 0.99
    assert "main route is undecided" in table.loc["Co", "summary"]


@pytest.mark.slow
@pytest.mark.parametrize("analyte", ["Co", "Zn", "Cd", "Pb"])
def test_shares_with_thin_tails_are_resolved_by_more_draws(analyte, short_refits):
    """Their Monte Carlo error in ``paper_fit`` would hide a fault of 0.04."""
    study = calib.load_study("jiulong-paper")
    fit = calib.fit(study, analytes=[analyte], draws=20_000, progress=False)
    row = calib.pathways(fit).query("route == 'water'").iloc[0]
    assert row[list(LEVELS)].tolist() == pytest.approx(SHARES[analyte], abs=0.04)


def test_pathways_through_time_and_at_steady_state(known):
    table = calib.pathways(known, at="time").pivot(index="time", columns="route")
    times = table.index.to_numpy()
    water, food = integrate(0.5 * WATER, 0.08, 0, times), integrate(0.04 * FOOD, 0.08, 0, times)
    for route, expected in (
        ("water", water),
        ("food", food),
        ("initial", 3 * np.exp(-0.08 * times)),
    ):
        assert table["concentration_median", route].to_numpy() == pytest.approx(expected)
    assert table["median", "water"].to_numpy()[1:] == pytest.approx(water[1:] / (water + food)[1:])
    assert table["p_dominant", "water"].tolist()[1:] == (water > food)[1:].tolist()
    steady = calib.pathways(known, at="steady")["concentration_median"].tolist()
    assert steady == pytest.approx([0.5 * WATER.mean() / 0.08, 0.04 * FOOD.mean() / 0.08])


def test_the_predictive_interval_adds_the_scatter():
    row = calib.predict(
        syn.fit(priors=KNOWN | {"sigma": 0.2, "c0": {"dist": "halfnormal", "scale": 5}}), times=[60]
    ).iloc[0]
    assert row["upper"] / row["lower"] < 1.01
    assert row["predictive_upper"] / row["median"] == pytest.approx(np.exp(1.96 * 0.2), rel=0.03)


def test_a_table_in_other_units_with_a_constant_level(known):
    table = pd.DataFrame(
        {"start (h)": 24 * EDGES[:-1], "end (h)": 24 * EDGES[1:], "Cd (ng/L)": 1000 * WATER[::-1]}
    )
    scenario = calib.Scenario({"water": table, "food": "5 mg/kg"}, initial="1 ug/g dw", growth=0.02)
    found = calib.predict(known, scenario)
    expected = integrate(0.5 * WATER[::-1] + 0.2, 0.1, 1, found["time"].to_numpy())
    assert found["median"].to_numpy() == pytest.approx(expected)
    assert found["time"].max() == 60
    with pytest.raises(calib.InputError, match="stops on day 60"):
        calib.predict(known, calib.Scenario(scenario.exposure, days=90))


def test_limit_times_from_typed_rates():
    rates, scenario = calib.Rates(ku=1, ke=0.1), calib.Scenario({"water": "2 ug/L"}, days=30)
    up, down = calib.limit_times(rates, scenario, "10 ug/g")["median"]
    assert up == pytest.approx(np.log(2) / 0.1, rel=1e-5)
    assert down == pytest.approx(np.log(2 * (1 - np.exp(-3))) / 0.1, rel=1e-5)
    assert calib.limit_times(rates, scenario, "25 ug/g")["median"].tolist() == [np.inf, 0]
    assert calib.predict(rates, scenario)["upper"].isna().all()


def test_limit_times_carry_the_posterior():
    result = syn.fit(syn.site(syn.scattered(syn.curve(), 0.3)))
    scenario = calib.Scenario({"water": "5 ug/L", "food": "0 ug/g"}, days=30, initial="0 ug/g dw")
    ku, ke = (syn.draws(result, name) for name in ("ku", "ke"))
    last = 5 * ku / ke * (1 - np.exp(-30 * ke))
    limit = round(np.quantile(last, 0.7), 2)
    row = calib.limit_times(result, scenario, f"{limit} ug/g dw").iloc[0]
    expected = np.mean(last > limit)
    assert 0.05 < expected < 0.95
    assert row["probability"] == pytest.approx(expected)


def test_a_missing_route_is_never_taken_as_zero(known):
    with pytest.raises(calib.InputError, match="from food, and no level"):
        calib.predict(known, calib.Scenario({"water": "1 ug/L"}, days=10))


@pytest.mark.parametrize("name", ["chemical", "Compound", "metal"])
@pytest.mark.parametrize("beside", [{}, {"site": "A", "comment": "synthetic"}])
def test_values_may_be_headed_by_a_word_for_any_analyte(name, beside):
    water = pd.DataFrame({"start (d)": [0, 5], "end (d)": [5, 10], f"{name} (ug/L)": [2, 0]})
    scenario = calib.Scenario({"water": water.assign(**beside)})
    table = calib.predict(calib.Rates(ku=1, ke=0.2), scenario, times=[5])
    assert table["median"].item() == pytest.approx(10 * (1 - np.exp(-1)))
