"""A pulse far shorter than an even grid's step."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import synthetic as syn

import calib

WATER = Path(__file__).parents[1] / "data" / "answers" / "short-pulse" / "water.csv"


def test_the_peak_is_in_the_table_the_figure_and_the_limit_times(cli):
    rates = "--analyte", "Cd", "--ku", 0.5, "--ke", 2, "--weight", "dw"
    done = cli("predict", *rates, "--water", WATER, "--limit", "2 ug/g dw", "--out", "out")
    table, peak = pd.read_csv("out/predictions.csv"), 10 * (1 - np.exp(-0.5))
    assert table["median"].max() == pytest.approx(peak)
    assert "peaks on day 100.55, at 3.93" in done.out
    drawn = calib.figures.prediction(table, "Cd").axes[0].lines[0].get_ydata()
    assert drawn.max() == pytest.approx(peak)
    crossing = pd.read_csv("out/limit_times.csv").iloc[0]
    assert crossing["median"] == pytest.approx(100.3 - np.log(1 - 2 / 10) / 2, abs=1e-3)
    assert crossing["peak"] == pytest.approx(peak)


def test_a_peak_between_grab_samples_is_found():
    """Tissue tops out after the water does, where no breakpoint lies."""
    days, levels = [0, 200, 200.1, 201, 365], [0, 0, 30, 0, 0]
    scenario = calib.Scenario({"water": pd.DataFrame({"day": days, "Cd (ug/L)": levels})})
    table = calib.predict(calib.Rates(ku=1, ke=4, analyte="Cd"), scenario)
    fine = np.linspace(200, 201, 20_001)
    taken = np.cumsum(np.interp(fine, days, levels) * np.exp(4 * (fine - 200))) / 20_000
    assert table["median"].max() == pytest.approx(np.max(taken * np.exp(-4 * (fine - 200))), 0.002)


def test_one_high_reading_in_a_logger_s_thousands_is_found():
    hours = np.arange(5000)
    water = pd.DataFrame({"start (h)": hours, "end (h)": hours + 1, "Cd (ug/L)": 0.0})
    water.loc[3333, "Cd (ug/L)"] = 100
    table = calib.predict(calib.Rates(ku=1, ke=12, analyte="Cd"), calib.Scenario({"water": water}))
    assert table["median"].max() == pytest.approx(100 / 12 * (1 - np.exp(-0.5)))
    assert len(table) < 1000


def test_a_pulse_at_a_site_is_in_its_predictions_and_pathways():
    water = pd.DataFrame({"start": [0, 31.1, 31.2], "end": [31.1, 31.2, 60], "Cd": [1, 100, 1]})
    site = syn.site(syn.scattered(np.full(len(syn.TIMES), 0.1)), food=None) | {"water": water}
    result = syn.fit(site, priors={"ku": 0.5, "ke": 5, "c0": 0.1}, draws=50)
    peak = 10 - 9.9 * np.exp(-0.5)
    assert calib.predict(result)["median"].max() == pytest.approx(peak)
    assert calib.pathways(result, at="time")["concentration_median"].max() == pytest.approx(peak)
