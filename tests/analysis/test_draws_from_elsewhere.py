"""A table of another program's posterior draws, in place of a fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib

KU, KF, KE = np.random.default_rng(0).lognormal(np.log([0.5, 0.04, 0.08]), 0.3, (400, 3)).T
HEADED = pd.DataFrame({"ku (L/g/d)": KU, "kf (g/g/d)": KF, "ke (1/d)": KE})
ASKED = "--analyte", "Cd", "--limit", "10 ug/g dw", "--kd", "2 L/g", "--weight", "dw"
LEVEL = np.quantile(10 * KE / (KU + 2 * KF), 0.05, method="inverted_cdf")

pytestmark = pytest.mark.usefixtures("blank_pictures")


@pytest.mark.parametrize(
    ("file", "table", "options"),
    [
        ("draws.csv", HEADED.assign(chain=1), ()),
        ("draws.xlsx", HEADED, ()),
        (
            "draws.csv",
            pd.DataFrame({"kuw": KU * 1000 / 24, "kuf": KF, "kee (1/h)": KE / 24}),
            ("--unit", "ku=mL/g/h", "--unit", "kuf=g/g/d"),
        ),
    ],
    ids=["csv", "excel", "other names and units"],
)
def test_a_criterion_is_the_quantile_of_the_draws(cli, file, table, options):
    (table.to_csv if file.endswith("csv") else table.to_excel)(file, index=False)
    done = cli("criterion", file, *ASKED, *options)
    assert done.code == 0, done.err
    assert pd.read_csv("results/draws/criteria.csv")["criterion"].item() == pytest.approx(LEVEL)
    assert "are not checked" in done.out
    assert Path("results/draws/figures/sensitivity_Cd.png").is_file()


def test_a_prediction_carries_the_draws_with_their_growth_and_start(cli):
    HEADED.assign(**{"g (1/d)": 0.01, "c0 (ng/g dw)": 3000}).to_csv("draws.csv", index=False)
    levels = "--water", "1 ug/L", "--food", "5 ug/g", "--days", 20
    assert cli("predict", "draws.csv", *levels, "--out", "out").code == 0
    steady = (KU + 5 * KF) / (KE + 0.01)
    tissue = steady + (3 - steady) * np.exp(-20 * (KE + 0.01))
    last = pd.read_csv("out/predictions.csv").iloc[-1]
    assert list(last[["lower", "median", "upper"]]) == pytest.approx(
        np.quantile(tissue, (0.025, 0.5, 0.975))
    )
    assert np.isnan(last["predictive_upper"])


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (HEADED.rename(columns={"ku (L/g/d)": "ku"}), (), "has no unit"),
        (HEADED.rename(columns={"ku (L/g/d)": "ku (1/d)"}), (), "1/d"),
        (HEADED, ("--unit", "ku=mL/g/d"), "Give only one"),
        (HEADED, ("--unit", "kv=L/g/d"), "no column kv"),
        (HEADED.drop(columns="ke (1/d)"), (), "need ke"),
        (HEADED[:3], (), "too few"),
        (np.log(HEADED), (), "logarithms"),
        (HEADED.mask(KE[7] == HEADED), (), "row 9"),
        (HEADED, ("--scatter", "samples"), "no variation between samples"),
    ],
)
def test_bad_draws_are_refused_and_nothing_is_written(cli, table, options, said):
    table.to_csv("draws.csv", index=False)
    done = cli("criterion", "draws.csv", *ASKED, *options)
    assert (done.code, said in done.err) == (2, True), done.err
    assert not Path("results").exists()


def test_a_rate_that_cannot_be_used_is_a_caveat():
    draws = calib.load_draws(HEADED.assign(**{"km (1/d)": 0.1}), analyte="Cd", basis="dw")
    row = calib.criterion(draws, limit="10 ug/g dw", kd="2 L/g").iloc[0]
    assert row["caveats"] == "data-warning"
    assert "km cannot be used" in str(draws.findings[0])
