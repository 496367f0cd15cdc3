"""Fits saved by earlier releases open whole, and give the criteria that commit e14b875 gave."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import calib

DATA = Path(__file__).parents[1] / "data"
CRITERIA = json.loads((DATA / "criteria-at-e14b875.json").read_text(encoding="utf-8"))
# Rows of the parameters that show each fit to be of its kind.
ROWS = {
    "hierarchical": {"tau_ku", "tau_kf", "ku_site[a]", "kf_site[c]"},
    "joint-prior": {"ku", "kf", "ke"},
    "metabolites": {"km_m1", "kem_m1", "sigma_m1"},
    "non-detects": {"ku", "kf", "ke"},
    "two-pools": {"k12", "k21", "c0_slow_share"},
}


@pytest.mark.parametrize("file", CRITERIA)
def test_the_criteria_are_those_of_e14b875_but_for_its_quantile(file):
    fit = calib.load_fit(DATA / file)
    for when, settings in (("steady state", {}), ("30 d", {"harvest": "30 d"})):
        row = calib.criterion(fit, **settings).iloc[0]
        thresholds = np.sort(calib.threshold_draws(fit, **settings).values, axis=None)
        # In floating point 1 - 0.95 is over 0.05, so e14b875 could take one draw too high.
        share = 1 - row["protection"]
        as_released = np.quantile(thresholds, share, method="inverted_cdf")
        assert as_released == pytest.approx(CRITERIA[file][when], rel=1e-8)
        rank = np.ceil(round(share * len(thresholds), 6)).astype(int)
        assert row["criterion"] == thresholds[rank - 1]


@pytest.mark.parametrize("name", ROWS)
def test_each_kind_of_format_2_fit_opens_whole(name, tmp_path):
    file = DATA / "format-2" / f"{name}.nc"
    fit = calib.load_fit(file)
    assert fit.posterior.equals(xr.load_dataset(file, group="posterior", engine="h5netcdf"))
    saved = xr.load_dataset(file, group="log_likelihood", engine="h5netcdf")["tissue_Cd"]
    assert fit.log_likelihood("Cd").values == pytest.approx(saved.values, rel=1e-5, abs=1e-6)
    assert ROWS[name] <= set(fit.parameters["parameter"])
    assert fit.priors["source"].str.contains("joint prior").any() == (name == "joint-prior")
    assert fit.study.to_frame()["censored"].any() == (name == "non-detects")
    assert np.isfinite(calib.predict(fit, times=[10])["median"]).all()

    again = calib.load_fit(fit.save(tmp_path))
    pd.testing.assert_frame_equal(again.study.to_frame(), fit.study.to_frame())
    assert again.parameters.equals(fit.parameters)
    assert again.priors.equals(fit.priors)
    assert calib.criterion(again).equals(calib.criterion(fit))
