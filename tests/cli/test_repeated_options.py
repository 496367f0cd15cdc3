from pathlib import Path

import numpy as np
import pandas as pd
import pytest

PREDICT = ("predict", "--ku", 1, "--kf", 0.1, "--ke", 0.1, "--days", 30, "--out", "out")


def repeated(option, *values):
    return [word for value in values for word in (option, value)]


def test_each_repeated_level_is_predicted_on_one_figure(cli):
    water = repeated("--water", "0.11 ug/L", "0.5 ug/L", "5 ug/L")
    done = cli(*PREDICT, *water, "--kd", "2000 L/kg", "--limit", "10 ug/g")
    assert (done.code, done.err) == (0, "")
    last = pd.read_csv("out/predictions.csv").query("time == 30")
    expected = 12 * np.array([0.11, 0.5, 5]) * (1 - np.exp(-3))
    assert last["median"].to_numpy() == pytest.approx(expected, rel=1e-5)
    times = pd.read_csv("out/limit_times.csv")
    for level in (0.11, 0.5, 5):
        assert f"With water at {level} µg/L and food at 2 L/g (Kd)" in done.out
        assert times["exposure"].str.startswith(f"water at {level} µg/L").sum() == 2
    assert [path.name for path in Path("out/figures").iterdir()] == ["prediction_chemical.png"]


def test_a_caveat_names_the_scenarios_that_have_it(cli, jiulong_fit):
    jiulong_fit.save("fit")
    water = repeated("--water", "0.1 ug/L", "50 ug/L")
    given = "--analyte", "Cd", "--food", "0.2 ug/g", "--days", 30, "--limit", "30 ug/g dw"
    done = cli("predict", "fit", *water, *given)
    assert "Cd in scenario 2: It lies outside the calibrated range" in done.out


def test_repeated_routes_are_paired_in_order(cli):
    water = repeated("--water", "1 ug/L", "2 ug/L")
    cli(*PREDICT, *water, *repeated("--food", "30 ug/g", "0 ug/g"))
    last = pd.read_csv("out/predictions.csv").query("time == 30")["median"].to_numpy()
    assert last == pytest.approx(np.array([40, 20]) * (1 - np.exp(-3)), rel=1e-5)
    done = cli(*PREDICT, *water, *repeated("--food", "1 ug/g", "2 ug/g", "3 ug/g"))
    assert done.code == 2 and "2 values of --water and 3 values of --food" in done.err


@pytest.mark.parametrize(
    ("arguments", "place", "used"),
    [
        ((*PREDICT, "--water", "1 ug/L", "--food", "0 ug/g", "--days=7"), "--days", "7"),
        (("library", "--analyte", "Zn", "--analyte", "Cd"), "--analyte", "Cd"),
        (("lab", "retention", "absent.csv", "--seed", 1, "--seed", 2), "--seed", "2"),
        (
            ("criterion", "absent", *repeated("--fixed", "food=1 ug/g", "food=2 ug/g")),
            "--fixed food",
            "2 ug/g",
        ),
    ],
)
def test_any_other_repeated_option_says_which_value_is_used(cli, arguments, place, used):
    warnings = [line for line in cli(*arguments).err.splitlines() if "times" in line]
    assert len(warnings) == 1
    assert warnings[0].startswith(f"warning: {place}: ") and f'"{used}", is used' in warnings[0]
