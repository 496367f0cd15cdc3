"""Saved fits."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import calib
from calib import store
from calib.sampling.arviz_generations import arviz

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def saved(jiulong_fit, tmp_path_factory):
    return jiulong_fit.save(tmp_path_factory.mktemp("fit"))


def test_a_reopened_fit_gives_the_same_results(jiulong_fit, saved):
    again = calib.load_fit(saved.parent)
    assert again.posterior.equals(jiulong_fit.posterior)
    assert again.study.to_frame().equals(jiulong_fit.study.to_frame())
    for name in ("parameters", "diagnostics", "priors"):
        assert getattr(again, name).equals(getattr(jiulong_fit, name))
    for analysis in (calib.validate, calib.pathways, calib.criterion):
        assert analysis(again, analytes="Cd").equals(analysis(jiulong_fit, analytes="Cd"))


def test_arviz_opens_it(saved):
    trace = arviz().from_netcdf(saved)
    assert trace["posterior"]["ku"].shape == (4, 1000, 7)
    assert trace["log_likelihood"]["tissue_Cd"].shape == (4, 1000, 17)
    assert not trace["sample_stats"]["diverging"].any()
    assert trace["observed_data"]["tissue_Cd"].values[0] == 16.7


@pytest.mark.parametrize("generation", ["pymc5", "pymc6"])
def test_format_1_opens_whole(generation, tmp_path):
    file = DATA / f"format-1-{generation}.nc"
    result = calib.load_fit(file)
    assert result.versions["pymc"][0] == generation[-1]
    study = calib.load_study(DATA / "format-1-study")
    pd.testing.assert_frame_equal(result.study.to_frame(), study.to_frame())
    assert result.study.options == study.options
    with xr.open_dataset(file, group="log_likelihood", engine="h5netcdf") as then:
        assert result.log_likelihood("Cd").values == pytest.approx(
            then["tissue_Cd"].values, rel=1e-5
        )
    ku, kf, ke = (result.rates("Cd")[name].values.ravel() for name in ("ku", "kf", "ke"))
    levels = 16 * (ke + result.rates("Cd")["g"].values.ravel()) / (ku + 1.8 * kf)
    expected = np.quantile(levels, 1 - 0.9, method="inverted_cdf")
    assert calib.criterion(result)["criterion"].item() == pytest.approx(expected)
    assert calib.criterion(result)["caveats"].item().count("synthetic") == 1
    rates = result.parameters.set_index("parameter").loc[["ku", "kf", "ke"]]
    assert set(rates["known"]) <= {"both", "upper", "lower", "neither"}
    assert ("prior" in "".join(rates["caveats"])) == (set(rates["known"]) != {"both"})
    assert calib.load_fit(result.save(tmp_path)).parameters.equals(result.parameters)
    assert calib.validate(result)["role"].tolist() == ["calibration", "holdout"]
    assert "synthetic" in calib.write_report(result, tmp_path).read_text(encoding="utf-8")


def test_format_2_opens_whole(tmp_path):
    file = DATA / "format-2.nc"
    result = calib.load_fit(file)
    assert result.study.options.model.pools == 2
    with xr.open_dataset(file, group="log_likelihood", engine="h5netcdf") as then:
        assert result.log_likelihood("Cd").values == pytest.approx(
            then["tissue_Cd"].values, rel=1e-4, abs=1e-5
        )
    assert {"k12", "km_m2", "ta_ku", "beta_ku"} <= set(result.parameters["parameter"])
    assert calib.criterion(result)["compound"].item() == "sum"
    assert set(calib.validate(result)["compound"]) == {"parent", "m1", "m2"}
    assert calib.load_fit(result.save(tmp_path)).parameters.equals(result.parameters)


def test_files_that_cannot_be_trusted_are_refused(saved, tmp_path):
    whole = saved.read_bytes()
    with h5py.File(saved) as file:
        place = file["posterior/ku"].id.get_chunk_info(0).byte_offset + 100
    flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
    for index, data in enumerate((whole[: len(whole) // 2], flipped, b"time,Cd\n", b"")):
        (path := tmp_path / f"{index}.nc").write_bytes(data)
        with pytest.raises(calib.InputError, match="cut short, damaged"):
            calib.load_fit(path)
    xr.Dataset({"x": ("n", [1])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with pytest.raises(calib.InputError, match="not written by calib"):
        calib.load_fit(tmp_path / "foreign.nc")
    (tmp_path / "newer.nc").write_bytes(whole)
    with h5py.File(tmp_path / "newer.nc", "r+") as file:
        file.attrs["calib_format"] = store.FORMAT + 1
    with pytest.raises(calib.InputError, match="Upgrade calib"):
        calib.load_fit(tmp_path / "newer.nc")
    with pytest.raises(calib.InputError, match="no saved fit"):
        calib.load_fit(tmp_path)
