"""A ku that belongs to an exponent b has its own unit, wherever it goes."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib import lab

UNIT = "(µg/g/d)/(µg/L)^b"
SAMPLING = {"chains": 2, "tune": 400, "progress": False}


@pytest.fixture(scope="module")
def influxes():
    water = np.repeat([2, 8, 32, 128], 4)
    rates = 0.36 * water**0.6 * np.random.default_rng(0).lognormal(0, 0.05, len(water))
    return pd.DataFrame({"water (ug/L)": water, "influx (ug/g/d dw)": rates, "analyte": "Cd"})


@pytest.fixture(scope="module")
def assay(influxes, tmp_path_factory):
    result = lab.fit_influx(influxes, **SAMPLING)
    folder = result.save(tmp_path_factory.mktemp("assay")).parent
    return result.parameters.set_index("parameter"), folder.as_posix()


def scenario(folder, *inputs):
    top = 'analytes = ["Cd"]\nunits = { tissue = "ug/g dw" }\nwater_basis = "dissolved"'
    lines = [top, "[scenarios.a]", 'water = "30 ug/L"', "ke = 0.1", "g = 0", *inputs]
    (folder / "s.toml").write_text("\n".join(lines), "utf-8")
    result = lab.steady_state(folder / "s.toml", draws=200)
    ku = result.inputs.set_index("input").loc["ku"]
    return result.table["central"][0], ku["unit"], " ".join(map(str, result.findings))


def test_the_assay_gives_the_unit_that_its_model_has(assay, influxes):
    assert assay[0].loc[["ku", "ku_linear"], "unit"].tolist() == [UNIT, "L/g/d"]
    assert lab.fit_influx(influxes, linear=True, **SAMPLING).parameters["unit"][0] == "L/g/d"


def test_a_scenario_with_b_takes_the_power_law(assay, tmp_path):
    exact = pytest.approx(0.36 * 30**0.6 / 0.1, rel=0.05)
    assert scenario(tmp_path, f'fit = "{assay[1]}"') == (exact, UNIT, "")
    for ku in ("0.36", '"0.36 (ug/g/d)/(ug/L)^b"', '"360 mL/g/d"'):
        assert scenario(tmp_path, f"ku = {ku}", "b = 0.6") == (exact, UNIT, "")
    for inputs in (['ku = "360 (ng/g/d)/(ng/L)^b"', "b = 0.6"], [f'ku = "0.36 {UNIT}"']):
        with pytest.raises(calib.InputError, match="together with its b"):
            scenario(tmp_path, *inputs)


def test_a_scenario_without_b_takes_the_proportional_rate(assay, tmp_path):
    tissue, unit, said = scenario(tmp_path, f'ku = {{ fit = "{assay[1]}" }}')
    assert tissue == pytest.approx(assay[0].loc["ku_linear", "median"] * 30 / 0.1)
    assert unit == "L/g/d" and "ku_linear is taken" in said
    said = scenario(tmp_path, 'ku = { library = "wang1999-nereis-cd-ku-power" }')[2]
    assert UNIT in said and "holds only at 1 µg/L" in said
    said = scenario(tmp_path, 'ku = { library = "wang1999-nereis-cd-ku" }', "b = 0.6")[2]
    assert "here water has an exponent" in said


@pytest.mark.parametrize(("freundlich", "taken"), [(True, "ku"), (False, "ku_linear")])
def test_a_study_borrows_the_ku_of_its_own_model(assay, freundlich, taken):
    study = calib.Study.from_frames(
        pd.DataFrame({"day": [0, 3, 7, 14], "Cd (ug/g dw)": [1, 5, 10, 16]}),
        water=pd.DataFrame({"day": [0, 14], "Cd (ug/L)": 20}),
        model={"water_basis": "dissolved", "freundlich": freundlich},
        priors={"ku": {"fit": assay[1]}},
    )
    prior = study.options.priors["Cd"]["ku"]
    assert prior.median == pytest.approx(assay[0].loc[taken, "median"], rel=0.01)
    assert any("power law" in str(finding) for finding in study.findings) != freundlich
