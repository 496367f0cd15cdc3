"""A rate law that the package does not know gets a fit, a criterion and a report."""

import numpy as np
import pytest
import synthetic as syn

import calib
from calib.study.description.assembly import register_extension
from calib.study.description.parameters import Parameter, Role
from calib.study.description.rate_laws import RateLaw, register_law
from calib.study.priors import Prior


def levelling_off(xp, level, knee):
    return knee * xp.log1p(level / knee)


register_law(RateLaw("logarithmic", "{0}·ln(1 + {source}/{0})", levelling_off))
PRIOR = Prior(dist="lognormal", median=1, sigma=1.5)
KNEE = Parameter("knee", Role.SHAPE, "Where uptake levels off", "{water}", PRIOR)


def logarithmic_uptake(model, study):
    note = "Uptake from water rises with the logarithm of its concentration."
    return model.with_law("water", "logarithmic", KNEE).adding(notes=[note])


register_extension("logarithmic uptake", logarithmic_uptake)

WATER = np.array([8, 8, 0.2, 0.2, 0.2, 0.2, 1, 1, 0.05, 0.05, 3, 0.05])
TRUTH = {"ku": 2.0, "ke": 0.15, "knee": 0.5}


def study(**model):
    influx = TRUTH["ku"] * levelling_off(np, WATER, TRUTH["knee"])
    tissue = syn.balanced(syn.integrate(influx, TRUTH["ke"], 1.0), 0.05)
    return syn.study(
        syn.site(tissue, water=WATER, food=None),
        model={"extensions": ["logarithmic uptake"]} | model,
        priors={"knee": {"dist": "lognormal", "median": 2, "sigma": 1.5}},
        criteria={"Cd": {"limit": "10 ug/g dw"}},
    )


@pytest.fixture(scope="module")
def fit():
    return calib.fit(study(), progress=False)


def test_the_fit_recovers_the_truth_on_the_tape(fit):
    syn.assert_recovers(fit, TRUTH)
    assert fit._evidence["Cd"].density == "tape"
    rows = fit.parameters.set_index("parameter")
    assert rows["unit"]["knee"] == "µg/L"
    assert rows["prior"]["knee"] == "lognormal(median 2, sigma 1.5)"
    assert "bcf" not in rows.index


def test_the_criterion_inverts_the_law(fit):
    ku, ke, knee = (syn.draws(fit, name) for name in TRUTH)
    thresholds = knee * np.expm1(10 * ke / ku / knee)
    expected = np.quantile(thresholds, 0.05, method="inverted_cdf")
    assert calib.criterion(fit)["criterion"].item() == pytest.approx(expected, rel=1e-8)


def test_the_report_states_the_law_and_a_saved_fit_keeps_it(fit, tmp_path):
    calib.write_results(fit, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "ku·knee·ln(1 + Cw(t)/knee)" in page
    assert "rises with the logarithm" in page
    assert "Where uptake levels off" in page
    assert calib.criterion(calib.load_fit(tmp_path)).equals(calib.criterion(fit))


def test_it_combines_with_an_error_in_the_exposure():
    problem = calib.inference.calibrate.pose_all(study(exposure_error={"water": 0.2}))["Cd"]
    values = {name: np.array([x]) for name, x in TRUTH.items()}
    values |= {"c0": np.ones((1, 1)), "g": np.zeros((1, 1)), "scale_water": np.full((1, 1), 1.5)}
    influx = TRUTH["ku"] * levelling_off(np, 1.5 * WATER, TRUTH["knee"])
    assert problem.curve(values)[0] == pytest.approx(syn.integrate(influx, 0.15, 1.0), rel=1e-8)


def test_an_unknown_extension_is_refused():
    with pytest.raises(calib.InputError, match="No extension is called 'other'"):
        study(extensions=["other"])
