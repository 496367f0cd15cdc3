"""Clean-up scenarios, a metabolite's start, and several scenarios at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import richer
from report import made_up
from scipy.optimize import brentq

import calib

RATES = calib.Rates(ku=1, ke=0.1)
PULSE = pd.DataFrame({"start (d)": [0, 10], "end (d)": [10, 60], "value (ug/L)": [2, 0]})
# The pulse peaks at 20·(1 − 1/e).
AFTER_PULSE = 10 + 10 * np.log(2 * (1 - np.exp(-1)))


@pytest.mark.parametrize(
    ("water", "initial", "outcome", "day", "words"),
    [
        ("0.5 ug/L", 0, "never exceeds", np.nan, "never exceeds 10.0 µg/g within 60 days"),
        ("0.5 ug/L", 10, "never exceeds", np.nan, "never exceeds"),
        ("0.5 ug/L", 30, "back under", 10 * np.log(5), "is back under on day 16.1"),
        (PULSE, 0, "back under", AFTER_PULSE, "after 6.93 days. It is back under on day 12.3"),
        ("2 ug/L", 30, "does not recover", np.inf, "starts above 10.0 µg/g. It does not recover"),
        ("2 ug/L", 0, "does not recover", np.inf, "after 6.93 days. It does not recover"),
    ],
)
def test_the_three_outcomes_are_told_apart(water, initial, outcome, day, words):
    scenario = calib.Scenario({"water": water}, days=60, initial=f"{initial} ug/g")
    row = calib.limit_times(RATES, scenario, "10 ug/g").iloc[0]
    assert row["outcome"] == outcome
    assert row["recovery_median"] == pytest.approx(day, rel=1e-4, nan_ok=True)
    assert words in row["summary"]


def test_copper_is_back_under_its_limit_near_day_85(jiulong_fit):
    exposure = {"water": "0.5 ug/L", "food": "10 ug/g"}
    scenario = calib.Scenario(exposure, days=90, initial="3000 ug/g dw")
    row = calib.limit_times(jiulong_fit, scenario, "800 ug/g dw", analytes="Cu").iloc[0]
    ku, kf, ke, g = (jiulong_fit.rates("Cu")[n].values.ravel() for n in ("ku", "kf", "ke", "g"))
    steady = (0.5 * ku + 10 * kf) / (ke + g)
    with np.errstate(invalid="ignore"):
        days = np.where(steady < 800, np.log((3000 - steady) / (800 - steady)) / (ke + g), np.inf)
    assert row["recovery_median"] == pytest.approx(np.median(days), rel=1e-3)
    assert row["recovery_median"] == pytest.approx(85, abs=4)
    assert row["recovery_probability"] == pytest.approx(np.mean(days <= 90))
    assert "0 days" not in row["summary"]
    # The priors hardly move the day, and move the chance of being under by day 90.
    assert row["prior_driven"]


@pytest.fixture(scope="module")
def metabolised():
    """Known rate constants, and a metabolite that starts at 3 beside the parent's 1."""
    site = richer.site(richer.METABOLITE)
    site["tissue"].loc[site["tissue"]["time"] == 0, "m1"] = 3.0
    study = richer.study(site, metabolites={"m1": "Cd"}, priors=richer.METABOLITE)
    return made_up.quick_fit(study)


def left(parent, metabolite, day):
    """In clean water. The parent leaves at 0.16 /d, and forms m1 at 0.06, which leaves at 0.2."""
    formed = parent * 0.06 / 0.04 * (np.exp(-0.16 * day) - np.exp(-0.2 * day))
    return parent * np.exp(-0.16 * day), metabolite * np.exp(-0.2 * day) + formed


@pytest.mark.parametrize(
    ("compound", "expected"),
    [("parent", left(8, 3, 4)[0]), ("m1", left(1, 8, 4)[1]), ("sum", sum(left(2, 6, 4)))],
)
def test_the_start_is_that_of_the_compound(metabolised, compound, expected):
    start = {"initial": "8 ug/g dw", "compound": compound}
    scenario = calib.Scenario({"water": "0 ug/L"}, days=4, **start)
    curve = calib.predict(metabolised, scenario, times=[0, 4])["median"]
    assert curve.tolist() == pytest.approx([8, expected])
    row = calib.criterion(metabolised, limit="9 ug/g dw", harvest="4 d", **start).iloc[0]
    empty = richer.solve(richer.METABOLITE | {"c0": 0}, [4], water=(1, 0))
    per_unit = {"parent": empty["Cd"], "m1": empty["m1"], "sum": sum(empty.values())}[compound]
    assert row["criterion"] == pytest.approx((9 - expected) / per_unit.item())


@pytest.mark.parametrize(
    ("compound", "level"),
    [("m1", lambda day: left(1, 8, day)[1]), ("sum", lambda day: sum(left(2, 6, day)))],
)
def test_a_compound_that_starts_over_its_limit_needs_depuration(metabolised, compound, level):
    scenario = calib.Scenario({"water": "0 ug/L"}, days=1, initial="8 ug/g dw", compound=compound)
    crossing, depuration = calib.limit_times(metabolised, scenario, "5 ug/g dw")["median"]
    assert crossing == 0
    assert depuration == pytest.approx(brentq(lambda day: level(day) - 5, 1, 50) - 1, rel=1e-4)


def test_several_scenarios_share_a_table_and_a_panel():
    scenarios = [calib.Scenario({"water": f"{x} ug/L"}, days=30) for x in (0.11, 0.5, 5)]
    table = calib.predict(RATES, scenarios)
    last = table.query("time == 30")
    expected = 10 * np.array([0.11, 0.5, 5]) * (1 - np.exp(-3))
    assert last["median"].to_numpy() == pytest.approx(expected)
    assert last["exposure"].tolist() == [f"water at {x} µg/L" for x in (0.11, 0.5, 5)]
    assert last["summary"].iloc[2].startswith("With water at 5 µg/L, chemical is at 47.5")
    times = calib.limit_times(RATES, scenarios, "10 ug/g").drop_duplicates("scenario")
    assert times["outcome"].tolist() == ["never exceeds", "never exceeds", "does not recover"]
    assert calib.curve_draws(RATES, scenarios, times=[30]).values.ravel() == pytest.approx(expected)
    figure = calib.figures.prediction(table, "chemical", 10)
    assert len(figure.axes) == 1
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names[:3] == ["Water 0.11 µg/L", "Water 0.5 µg/L", "Water 5 µg/L"]


def test_food_follows_water_as_it_does_in_the_criterion(jiulong_fit):
    level = calib.criterion(jiulong_fit, labile_fraction=0.5)["criterion"].item()
    scenario = calib.Scenario(
        {"water": f"{level} ug/L labile"}, days=5000, kd="1800 L/kg", labile_fraction=0.5
    )
    tissue = calib.curve_draws(jiulong_fit, scenario, analytes="Cd", times=[5000])
    assert float((tissue > 16).mean()) == pytest.approx(0.05, abs=1e-3)
    for change, message in (
        ({"labile_fraction": None}, "labile share"),
        ({"exposure": {"water": "1 ug/L total"}}, "refers to DGT-labile"),
        ({"exposure": {"water": "1 ug/L", "food": "1 ug/g"}}, "No route is left"),
    ):
        with pytest.raises(calib.InputError, match=message):
            calib.predict(jiulong_fit, replace(scenario, **change), analytes="Cd")
