import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib

STUDY = Path(__file__).parents[1] / "data" / "format-1-study"
COLUMNS = {
    "parameters": "analyte,parameter,unit,mean,sd,median,lower,upper,ess_bulk,ess_tail,r_hat",
    "diagnostics": "analyte,divergences,max_r_hat,min_ess,converged",
    "predictions": "site,analyte,time,median,lower,upper,predictive_lower,predictive_upper",
    "validation": "site,analyte,role,synthetic,n,within_factor_2,coverage,nrmse,bias,verdict",
    "pathways": "site,analyte,route,median,lower,upper",
    "criteria": "analyte,route,criterion,unit,protection,mcse",
}


@pytest.fixture
def folder(jiulong_fit, tmp_path):
    return jiulong_fit.save(tmp_path / "fit").parent


def test_run_writes_every_file_and_marks_the_synthetic_site(cli):
    done = cli("run", "jiulong", "--analyte", "cadmium")
    out = Path("results", "jiulong")
    assert done.code == 0
    for said in ("lognormal(median", "site2 (synthetic", "µg/L in water", str(out / "report.html")):
        assert said in done.out
    bias = pd.read_csv(out / "validation.csv").query("role == 'holdout'")["bias"].item()
    assert f"Bias, as predicted over measured (95% interval): Cd {bias:.3g}" in done.out
    for name, columns in COLUMNS.items():
        assert (out / f"{name}.csv").read_text().startswith(columns)
        table = pd.read_csv(out / f"{name}.csv")
        assert (table["synthetic"] == (table.get("site") == "site2")).all()
    record = json.loads((out / "run.json").read_text())
    assert record["command"] == "calib run jiulong --analyte cadmium"
    assert "site1/tissue.csv" in record["checksums"]
    assert list((out / "figures").glob("*.png"))


def test_an_unconverged_fit_is_written_and_taints_what_follows(cli):
    assert cli("fit", STUDY, "--draws", 30, "--out", "out").code == 3
    names = {"posterior.nc", "parameters.csv", "diagnostics.csv", "run.json"}
    assert {path.name for path in Path("out").iterdir()} == {*names, ".calib-files.json"}
    for command in ("criterion", "pathways", "validate", "predict"):
        done = cli(command, "out")
        assert done.code == 3
        assert "fit that did not converge" in done.out + done.err


def test_a_new_fit_sets_the_old_results_aside(cli):
    cli("fit", STUDY, "--draws", 30, "--out", "out")
    cli("criterion", "out")
    cli("predict", "out", "--water", "1 ug/L", "--food", "1 ug/g", "--days", 5)
    cli("fit", STUDY, "--draws", 30, "--out", "out")
    for name in ("criteria.csv", "scenario/predictions.csv"):
        assert not Path("out", name).exists()
        assert Path("out", "superseded", name).is_file()


def test_criterion_options_override_the_study(cli, folder, jiulong_fit):
    done = cli(
        "criterion",
        folder,
        "--protection",
        0.8,
        "--fixed",
        "food=0.2 ug/g",
        "--standard",
        "50 ng/L",
    )
    expected = calib.criterion(jiulong_fit, protection=0.8, fixed={"food": "0.2 ug/g"})
    assert pd.read_csv(folder / "criteria.csv")["criterion"].item() == pytest.approx(
        expected["criterion"].item()
    )
    assert "0.05 µg/L protects" in done.out
    assert (folder / "figures" / "exceedance_Cd.png").is_file()
    refused = cli(
        "criterion",
        folder,
        "--analyte",
        "Cu",
        "--limit",
        "50 ug/g ww",
        "--kd",
        "10 L/g",
        "--labile-fraction",
        1,
    )
    assert refused.code == 2
    assert "wet_to_dry" in refused.err


@pytest.mark.parametrize(
    ("arguments", "file", "said"),
    [
        (("pathways",), "pathways_steady.csv", "water supplies"),
        (("validate",), "validation_points.csv", "holdout site2 (synthetic"),
        (("validate", "--until", 24), "forecast/validation.csv", "forecast from day 24"),
        (("exposure", "--tissue", "2 ug/g ww"), "implied_exposure.csv", "implies a mean in water"),
        (
            (
                "predict",
                "--water",
                "1 ug/L",
                "--food",
                "2 ug/g",
                "--days",
                90,
                "--limit",
                "30 ug/g dw",
            ),
            "scenario/limit_times.csv",
            "exceeds 30.0",
        ),
    ],
)
def test_each_result_has_a_table_a_figure_and_a_sentence(cli, folder, arguments, file, said):
    done = cli(arguments[0], folder, *arguments[1:], "--analyte", "Cd")
    assert done.code == 0
    assert said in done.out
    table = pd.read_csv(folder / file, keep_default_na=False)
    assert set(table["analyte"]) == {"Cd"}
    # At the measured site, a prediction does not rest on the priors, and each of the others does.
    if arguments[0] != "validate":
        assert table["prior_driven"].any()
        assert table["prior_driven"].equals(table["caveats"].str.contains("prior"))
    told = " ".join(done.out.split()).count("It is sensitive to the priors")
    assert told == 1 or (arguments[0] == "validate" and told == 0)
    assert list((folder / file).parent.glob("figures/*_Cd.png"))


def test_predict_from_typed_rates(cli):
    assert cli("predict", "--ku", 1, "--ke", 0.1, "--water", "2 ug/L", "--days", 30).code == 0
    table = pd.read_csv("results/scenario/predictions.csv")
    assert table["median"].to_numpy() == pytest.approx(
        20 * (1 - np.exp(-0.1 * table["time"].to_numpy()))
    )
    assert cli("predict", "--ku", 1, "--water", "2 ug/L", "--days", 30).code == 2
    assert "unit" in cli("predict", "--ku", 1, "--ke", 1, "--water", 2, "--days", 30).err


def test_priors_least_squares_and_compare(cli, folder, paper_fit):
    assert "measurements lie in the priors'" in cli("priors", "jiulong", "--analyte", "Cd").out
    assert cli("fit", "jiulong-paper", "--least-squares", "--analyte", "Cu").code == 0
    assert pd.read_csv("results/jiulong-paper/least_squares.csv")["estimate"][0] == pytest.approx(
        7.73, abs=0.01
    )
    done = cli("compare", folder, paper_fit.save("paper"), "--analyte", "Pb")
    assert done.code == 0
    assert pd.read_csv("results/comparison/comparison.csv")["fit"][0] == str(folder)
    other = cli("compare", folder, STUDY.parent / "format-1-pymc5.nc")
    assert other.code == 2
    assert "differ" in other.err


def test_a_failed_run_leaves_earlier_results_whole(cli, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    shutil.copytree(STUDY, "study")
    Path("study/tissue.csv").write_text(Path("study/tissue.csv").read_text() + "lake,61,lost\n")
    done = cli("run", "study", "--out", folder)
    assert done.code == 2
    assert "tissue.csv" in done.err
    assert "lost" in done.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    blocked = cli("fit", STUDY, "--out", folder / "posterior.nc" / "inside")
    assert blocked.code == 2
    assert "Sampling" not in blocked.err


def test_commands_import_only_what_they_need(folder):
    script = (
        "import sys\nfrom calib.cli import main\n"
        "try: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    )
    for arguments, unwanted in (
        (["--help"], {"numpy", "pandas", "pydantic"}),
        (["criterion", folder], {"pymc", "pytensor", "numba", "arviz", "scipy.stats"}),
    ):
        done = subprocess.run(
            [sys.executable, "-c", script, *arguments], capture_output=True, check=True
        )
        assert not unwanted & set(done.stdout.decode().splitlines()[-1].split())
