"""A fit in ArviZ's own functions, under whichever generation is installed."""

import numpy as np
import pytest
from matplotlib import pyplot

import calib
from calib.sampling.arviz_generations import arviz


@pytest.fixture(scope="module")
def data(jiulong_fit, tmp_path_factory):
    return calib.load_fit(jiulong_fit.save(tmp_path_factory.mktemp("fit"))).to_arviz("Cd")


def test_its_plots_draw(data):
    az = arviz()
    pyplot.switch_backend("agg")
    if az.__version__.startswith("0."):
        plots = {az.plot_trace: {}, az.plot_energy: {}, az.plot_ppc: {"num_pp_samples": 10}}
    else:
        plots = {az.plot_trace: {}, az.plot_energy: {}, az.plot_ppc_dist: {"num_samples": 10}}
    for plot, options in plots.items():
        plot(data, **options)
        assert any(axes.lines for axes in pyplot.gcf().axes), plot
        pyplot.close("all")


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_its_loo_is_that_of_compare(data, jiulong_fit):
    found = arviz().loo(data)
    own = calib.compare([jiulong_fit, jiulong_fit], analytes="Cd")["elpd"].iloc[0]
    assert (found.elpd if hasattr(found, "elpd") else found.elpd_loo) == pytest.approx(own, abs=0.2)


def test_the_predictive_draws_scatter_about_the_curve(data, jiulong_fit):
    new, times = data["posterior_predictive"]["tissue"], data["constant_data"]["reading_time"]
    table = calib.predict(jiulong_fit, analytes="Cd", times=times.values).query("site == 'site1'")
    ends = np.quantile(new, (0.025, 0.975), axis=(0, 1)).T
    assert ends == pytest.approx(table[["predictive_lower", "predictive_upper"]].values, rel=0.1)


def test_one_of_several_analytes_must_be_named(jiulong_fit):
    with pytest.raises(calib.InputError, match="Name one of: Cr"):
        jiulong_fit.to_arviz()


def test_each_measurement_keeps_its_row_of_the_users_table(tmp_path):
    (tmp_path / "tissue.csv").write_text("day,Cd (ug/g dw)\n14,5\n0,1\n7,\n21,6\n3,2\n")
    (tmp_path / "water.csv").write_text("day,Cd (ug/L)\n0,1\n21,1\n")
    (tmp_path / "study.toml").write_text('[sites.a]\ntissue = "tissue.csv"\nwater = "water.csv"')
    result = calib.fit(calib.load_study(tmp_path), draws=20, tune=20, chains=1, progress=False)
    about = calib.load_fit(result.save(tmp_path / "fit")).to_arviz()["constant_data"]
    assert about["reading_time"].values.tolist() == [0, 3, 14, 21]
    assert about["reading_row"].values.tolist() == [3, 6, 2, 5]
    assert set(about["reading_table"].values) == {"tissue.csv"}
