"""Derived quantities at known rate constants, against their definitions in OECD TG 305."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.model.derived import derived
from calib.model.problem import pose


def tank(route, level, ends, **keys):
    """A synthetic test of 56 days. Its tissue values play no part."""
    unit = "ug/L" if route == "water" else "ug/g ww"
    return {
        "tissue": pd.DataFrame({"day": [1, ends, 56], "X (ug/g ww)": [1.0, 5.0, 2.0]}),
        route: pd.DataFrame(
            {"start (d)": [0, ends], "end (d)": [ends, 56], f"X ({unit})": [level, 0]}
        ),
        "synthetic": True,
    } | keys


def at(sites, growth, model=None, **rates):
    problem = pose(calib.Study.from_frames(sites=sites, model=model or {}), "X")
    values = {name: np.array([value]) for name, value in rates.items()}
    values |= {"g": np.full((1, len(sites)), growth), "c0": np.zeros((1, len(sites)))}
    return {name: draws.item() for name, draws in derived(problem, values).items()}


def test_an_aqueous_test_leaves_out_its_depuration_and_its_control():
    sites = {"tank": tank("water", 2, 28, lipid=0.04), "control": tank("water", 0, 28)}
    found = at(sites, 0.025, ku=0.12, ke=0.02)
    expected = {"influx": 0.24, "steady_state": 0.24 / 0.045}
    expected |= {"bcf_growth": 0.12 / 0.045, "bcf": 6, "bcf_lipid": 7.5}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_the_steady_state_is_at_the_temperature_of_the_uptake_phase():
    cooled = pd.DataFrame({"start (d)": [0, 28], "end (d)": [28, 56], "temperature": [20, 8]})
    model = {"temperature": ["ke"], "reference_temperature": 20}
    sites = {"tank": tank("water", 2, 28, temperature=cooled)}
    assert at(sites, 0, model, ku=0.12, ke=0.02, ta_ke=8000)["steady_state"] == pytest.approx(12)


def test_a_dietary_test_gives_the_three_biomagnification_factors():
    sites = {"tank": tank("food", 100, 10, lipid=0.06, food_lipid=0.15)}
    found = at(sites, 0.03, kf=0.6 * 0.02, ke=0.02)
    expected = {"influx": 1.2, "steady_state": 24, "ttf": 0.24, "bmf": 0.6, "bmf_lipid": 1.5}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert "bmf_lipid" not in at({"tank": tank("food", 100, 10, lipid=0.06)}, 0, kf=0.01, ke=0.02)


def test_wet_feed_gives_a_warning_only_beside_dry_tissue():
    def warnings(site):
        study = calib.Study.from_frames(sites={"tank": site})
        return [finding.message for finding in study.findings if finding.severity == "warning"]

    site = tank("food", 100, 10)
    assert not warnings(site)
    site["tissue"].columns = ["day", "X (ug/g dw)"]
    assert any("per gram ww" in message for message in warnings(site))
