"""Synthetic data that cannot answer, and those that only just can."""

from pathlib import Path

import numpy as np
import pytest
import synthetic as syn
from typer.testing import CliRunner

import calib
from calib.cli import app
from calib.inference import calibrate
from calib.inference.judging.sufficiency import require_some_answer, too_few_samplings
from calib.model.problem import pose

CASES = Path(__file__).parents[1] / "data" / "answers"


def posed(times, tissue=None, **keys):
    tissue = tissue or list(syn.scattered(np.full(len(times), 5.0)))
    return pose(syn.study(syn.site(tissue, times, food=None), **keys), "Cd")


@pytest.mark.parametrize(
    ("case", "fault"), [("all-non-detects", "is a non-detect"), ("end-only", "on one day only")]
)
def test_a_refusal_comes_before_any_sampling_and_names_the_data_needed(case, fault, monkeypatch):
    monkeypatch.setattr(calibrate, "sample_problem", None)
    with pytest.raises(calib.InputError, match=f"{fault}.*at least three days"):
        calib.fit(calib.load_study(CASES / case))


@pytest.mark.parametrize("priors", [{"c0": 0}, {"ke": 0.05}])
def test_one_day_is_fitted_once_the_start_or_efflux_is_known(priors):
    require_some_answer([posed([30] * 5, priors=priors)])
    with pytest.raises(calib.InputError):
        require_some_answer([posed([30] * 5)])


def test_one_undetected_analyte_does_not_stop_the_others():
    undetected = posed([0, 10, 30], ["<1"] * 3)
    require_some_answer([undetected, posed([0, 10, 30])])
    with pytest.raises(calib.InputError):
        require_some_answer([undetected, undetected])


def test_samplings_are_counted_against_the_unknowns():
    assert too_few_samplings(posed([0, 0, 30, 30]))
    assert too_few_samplings(posed([0, 10, 30], [1, "<1", 2]))
    assert not too_few_samplings(posed([0, 10, 30]))
    assert not too_few_samplings(posed([0, 30], priors={"ke": 0.05}))


def test_a_failure_on_too_few_samplings_asks_for_data_and_not_for_draws(tmp_path):
    study = (CASES / "end-only" / "study.toml").read_text("utf-8")
    (tmp_path / "study.toml").write_text(study, "utf-8")
    (tmp_path / "water.csv").write_text("start,end,Cd\n0,28,2\n", "utf-8")
    (tmp_path / "tissue.csv").write_text("time,Cd\n0,1\n28,16\n", "utf-8")
    arguments = ["fit", str(tmp_path), "--out", str(tmp_path / "out"), "--draws", "50"]
    result = CliRunner().invoke(app, arguments)
    said = " ".join(result.output.split())
    assert result.exit_code == 3
    assert "more unknowns than there are samplings" in said and "on more days" in said
    assert "Try more --draws" not in said
