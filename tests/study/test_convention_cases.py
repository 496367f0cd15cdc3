"""The synthetic cases in tests/data/cases/tables that follow a convention of the field."""

import io
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from study.making import asked, refused, said, tissue_of, values_of, water_of

import calib
from calib import load_study
from calib.study.loading.fix_lines import with_fix

CASES = Path(__file__).parents[1] / "data" / "cases" / "tables"


def quiet(case):
    study = load_study(CASES / case)
    assert not said(study, "warning")
    return study


def fixed(case, folder):
    """The case's one question, and the study once its first fix is taken."""
    shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    (finding,) = asked(folder)
    path = folder / "study.toml"
    document = with_fix(tomllib.loads(path.read_text("utf-8")), finding, finding.fixes[0])
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return finding, load_study(folder)


def test_air_temperature(tmp_path, cli):
    finding, study = fixed("air-temperature", tmp_path / "study")
    assert finding.severity == "error" and "'Temp_air' is the air's" in finding.message
    assert not said(study, "warning")
    shown = pd.read_csv(io.StringIO(cli("check", tmp_path / "study", "--show").out))
    rows = shown.query("table == 'temperature'")
    assert (list(rows.start), list(rows.value)) == ([0, 15, 30], [12, 13, 14])
    assert set(study.to_frame().table) == {"tissue", "water"}


def test_formula_placeholder():
    with refused("row 4, column 'Cd'", "formula with no calculated result"):
        load_study(CASES / "formula-placeholder")


def test_french_units():
    study = quiet("french-units")
    first = {name: tissue_of(study, name, "bay")[0][1] for name in study.analytes}
    assert first == pytest.approx({"Cd": 2.1, "Zn": 900, "Pb": 0.66})
    assert {units.tissue for units in study.units.values()} == {"µg/g dw"}


def test_integrated_samples():
    study = quiet("integrated-samples")
    assert water_of(study, site="a")[:2] == [(0, 7, 2.0), (7, 14, 0.3)]
    mean = study.sites["a"].exposure["Cd"]["water"].mean(28)
    assert mean == pytest.approx((2.0 + 0.3 + 0.35 + 0.3) / 4)


def test_logger_header():
    assert quiet("logger-header").sites["a"].temperature.extremes(30) == (12, 14)


def test_logger_out_of_water():
    (finding,) = asked(CASES / "logger-out-of-water")
    assert finding.severity == "warning"
    assert "out of water from day 0 to 2.5 (rows 2 to 7)" in finding.message


def test_paired_time_columns():
    study = quiet("paired-time-columns")
    assert study.analytes == ("X",)
    assert values_of(study) == [(0.5, 0.011), (1, 0.02), (3, 0.044), (7, 0.063)]
    assert "time_20, conc_20 are a second series" in said(study, "note")


def test_row_names():
    study = quiet("row-names")
    assert values_of(study) == [(0, 4.2), (10, 15.3), (20, 21.9), (30, 25.1)]
    assert "row numbers" in set(study.account.detail)


def test_steps_as_doubled_times():
    scenario = calib.Scenario({"water": CASES / "steps-as-doubled-times" / "water.txt"})
    curve = calib.predict(calib.Rates(ku=1, ke=0.4, basis="ww"), scenario)
    peak = 20 * ((1 - np.exp(-0.8)) * np.exp(-0.8) + 1 - np.exp(-0.4))
    assert curve.time[curve["median"].idxmax()] == 4
    assert curve["median"].max() == pytest.approx(peak) == pytest.approx(11.54, abs=0.005)
    assert curve["median"].iloc[-1] == pytest.approx(peak * np.exp(-4))


def test_time_unit_under_any_name():
    times = quiet("time-unit-under-any-name").sites["a"].tissue["Cd"].time
    assert times == pytest.approx([0, 3 / 24, 6 / 24, 0.5, 20 / 24, 2, 4, 7, 14, 28])


def test_time_zone_column():
    assert values_of(quiet("time-zone-column"), "water") == [(0, 1), (0.5, 9), (1, 1), (3, 1)]


def test_tissue_and_water_together(tmp_path):
    finding, by_fix = fixed("tissue-and-water-together", tmp_path)
    lines = tomllib.loads("\n".join(finding.remedy.splitlines()[2:]))
    assert lines["tissue"]["columns"] == {"body": "X", "exposure": ""}
    assert lines["water"]["columns"] == {"exposure": "X", "body": ""}
    document = {"units": {"tissue": "ug/g ww", "water": "ug/L"}, "sites": {"tank": lines}}
    (tmp_path / "study.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    for study in (by_fix, load_study(tmp_path)):
        assert values_of(study)[:2] == [(0, 0.1), (0.25, 3.1)]
        assert values_of(study, "water")[:2] == [(0, 2.0), (0.25, 2.1)]
        assert not said(study, "warning")


def test_transposed():
    assert values_of(quiet("transposed")) == [(0, 110), (5, 180), (10, 230)]


def test_water_slip():
    (finding,) = asked(CASES / "water-slip")
    assert "95% of the exposure to Cd: 105 ug/L on day 10, in row 4" in finding.message
