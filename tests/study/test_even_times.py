"""Rounded times from a logger come back to even steps, and no others move."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.study.loading.even_times import evened

HOURS = np.arange(24 * 365 + 1) / 24


def written(times, form):
    return np.array([float(form % time) for time in times])


@pytest.mark.parametrize("form", ["%.6g", "%.6f", "%.4f", "%.3f", "%.2f"])
@pytest.mark.parametrize("first_day", [0, 3 + 17 / 1440])
def test_rounded_hours_are_restored(form, first_day):
    true = first_day + HOURS
    given = written(true, form)
    found = evened(given)
    assert np.ptp(np.diff(found[1:-1])) < 1e-12
    assert np.abs(found - true)[1:-1].max() < np.abs(given - true).max() / 4
    assert (found[0], found[-1]) == (given[0], given[-1])


def test_other_steps_and_units_are_restored():
    quarters, odd = np.arange(35_000) / 96, np.linspace(0, 365, 8760)
    assert evened(written(quarters, "%.6g"))[:-1] == pytest.approx(quarters[:-1], abs=1e-12)
    assert evened(written(odd, "%.6g")) == pytest.approx(odd, abs=1e-5)
    hours = np.arange(50_000) / 6
    assert evened(written(hours, "%.6g") / 24)[:-1] == pytest.approx(hours[:-1] / 24, abs=1e-12)


def test_a_gap_and_a_restart_leave_the_rest_even():
    true = np.delete(HOURS, range(2000, 2100))
    true[6000:] += 10 / 1440
    found = evened(written(true, "%.6g"))
    assert np.abs(found - true).max() <= 5.001e-4
    assert np.mean(np.abs(np.diff(found) - 1 / 24) < 1e-12) > 0.97


def test_times_that_are_not_a_rounded_logger_stay():
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, len(HOURS)) / 24
    twice_weekly = np.cumsum(np.tile([3.0, 4.0], 100))
    short = written(HOURS[:60], "%.2f")
    for times in (HOURS, HOURS + jitter, written(HOURS + jitter, "%.6g"), twice_weekly, short):
        assert np.array_equal(evened(times), times)


def test_a_prediction_does_not_depend_on_how_times_were_rounded():
    hours = HOURS[: 24 * 20 + 1]
    water = np.where(np.arange(len(hours)) == 301, 500.0, 1.0)

    def tissue(days):
        table = pd.DataFrame({"time (d)": days, "Cd (ug/L)": water})
        rates = calib.Rates(ku=0.5, ke=0.1, analyte="Cd")
        return calib.predict(rates, calib.Scenario({"water": table}), times=[13, 20])["median"]

    assert list(tissue(written(hours, "%.2f"))) == pytest.approx(list(tissue(hours)), rel=1e-10)
