"""Metabolites, conditions, lipid and growth through time, as they are read."""

import numpy as np
import pandas as pd
import pytest
import richer

import calib
from calib.kinetics.inputs.growth_curve import growth_through_time
from calib.study.json_form import study_from_json, study_to_json

FOLLOWS = {"temperature": ["ku"]}


def load(truth=richer.ONE_POOL, site=None, **keys):
    return richer.study(richer.site(truth, keys=site), **keys)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("temperature", lambda c: c),
        ("Temp (°C)", lambda c: c),
        ("Temp (°F)", lambda c: 1.8 * c + 32),
        ("Temp, °F", lambda c: 1.8 * c + 32),
        ("temp_F", lambda c: 1.8 * c + 32),
        ("Water temperature [K]", lambda c: c + 273.15),
    ],
)
def test_a_logger_is_read_in_its_own_unit(header, scale):
    table = richer.logger(header, lambda t: scale(richer.tide(t) - 13)).assign(Salinity=30.0)
    site = load(site={"temperature": table, "salinity": table}, model=FOLLOWS).sites["a"]
    assert site.temperature.first == pytest.approx(richer.tide(site.temperature.knots[:-1]) - 13)
    assert site.temperature.first.min() < 0 and site.salinity.mean(45) == pytest.approx(30)


def logged(change):
    return {"temperature": change(richer.logger("temperature", richer.tide))}


@pytest.mark.parametrize(
    ("site", "model", "said"),
    [
        ({}, FOLLOWS, r"sites.a.*follow temperature, and this site has none"),
        ({"temperature": 291}, FOLLOWS, "291 is outside"),
        ({"temperature": "12 furlongs"}, FOLLOWS, "no unit of temperature"),
        ({"temperature": 12}, {"temperature": ["kf"]}, "no rate 'kf'"),
        ({"lipid": 4}, {}, "0.04 for 4%"),
        (logged(lambda x: x[(x.time < 10) | (x.time > 14)]), FOLLOWS, "gap from day 9.75 to 14.25"),
        (logged(lambda x: x.mask((x > 27.9) & (x.columns != "time"), -999)), FOLLOWS, "row .*-999"),
        (logged(lambda x: x[x.time < 30]), FOLLOWS, "temperature data cover days 0 to 29.75"),
        (logged(lambda x: x.set_axis(["time", "x"], axis=1)), FOLLOWS, "No column is named"),
        ({"salinity": richer.logger("Salinity (mS/cm)", richer.tide)}, {}, "no unit of salinity"),
        ({"growth": {"rate": 0.1, "varying": True}}, {}, "needs weights"),
    ],
)
def test_bad_conditions_are_refused(site, model, said):
    with pytest.raises(calib.InputError, match=said):
        load(site=site, model=model)


def test_blank_cells_are_a_gap_that_can_be_bridged_on_purpose():
    table = richer.logger("temperature", richer.tide)
    table.loc[table["time"].between(10, 20), "temperature"] = np.nan
    with pytest.raises(calib.InputError, match='max_gap = "11 d"'):
        load(site={"temperature": table})
    study = load(site={"temperature": {"file": table, "max_gap": "11 d"}})
    assert np.diff(study.sites["a"].temperature.knots).max() == 10.5


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"metabolites": {"m1": "Zn"}}, "Its parent, 'Zn', is neither"),
        ({"metabolites": {"m9": "Cd"}}, "No tissue table has the metabolite m9"),
        ({"metabolites": {"m1": "m1"}}, "each formed from the other"),
        ({"metabolites": {"add": "Cd"}}, "cannot have this name"),
        ({"metabolites": {"m1": "Cd"}, "criteria": {"m1": {"limit": "1 ug/g"}}}, 'compound = "m1"'),
        ({"metabolites": {"m1": "Cd"}, "priors": {"km_m2": 1}}, "Unknown parameter 'km_m2'"),
    ],
)
def test_bad_metabolites_are_refused(keys, said):
    with pytest.raises(calib.InputError, match=said):
        load(richer.METABOLITE, **keys)


def test_a_metabolite_has_its_own_unit_and_non_detects():
    site = richer.site(richer.METABOLITE)
    level = site["tissue"].pop("m1").to_numpy()
    site["tissue"]["M1 (ng/g dw)"] = [1000 * x if x > 0.2 else "<200" for x in level]
    site["tissue"] = site["tissue"].rename(columns={"Cd": "Cd (ug/g dw)"})
    units = {"time": "d", "water": "ug/L"}
    study = richer.study(site, metabolites={"m1": "cadmium"}, units=units)
    read = study.sites["a"].metabolites["Cd"]["m1"]
    assert study.analytes == ("Cd",) and not [f for f in study.findings if f.severity != "note"]
    assert read.value == pytest.approx(np.fmax(level, 0.2))
    assert list(read.censored) == list(~(level > 0.2))


def test_everything_survives_saving():
    study = richer.everything()[1]
    again = study_from_json(text := study_to_json(study))
    assert study_to_json(again) == text and repr(again) == repr(study)
    pd.testing.assert_frame_equal(again.to_frame(), study.to_frame())


def test_growth_follows_a_spurt_and_not_the_scatter():
    days, noise = np.repeat([0, 5, 10, 20, 30, 45.0], 10), np.random.default_rng(0).normal
    rate, _, change = growth_through_time(days, np.exp(0.05 * np.minimum(days, 10)))
    assert rate + change.first == pytest.approx([0.05, 0.05, 0, 0, 0], abs=1e-6)
    fits = [growth_through_time(days, np.exp(0.01 * days + noise(0, 0.2, 60))) for _ in range(200)]
    # Unsmoothed, the first five days' slope would scatter by 0.018.
    assert np.std([change.first[0] for *_, change in fits]) < 0.006
    assert np.mean([abs(rate - 0.01) < 1.96 * sd for rate, sd, _ in fits]) > 0.88
