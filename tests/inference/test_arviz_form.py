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
