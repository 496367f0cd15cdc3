"""``build_model(..., coordinates="natural")``: PyMC's own tools work on it."""

import numpy as np
import pytest
import richer
import synthetic as syn
from model.test_pymc_model import CASES, stated_prior

import calib
from calib.inference.calibrate import pose_all
from calib.inference.posterior import natural_model_of
from calib.model.joint_prior import JointPrior
from calib.model.prior_draws import complete, draw_prior
from calib.sampling.sampler import no_c_compiler

STUDIES = {
    name: lambda case=case: syn.study(case[0], **case[1])
    for name, case in CASES.items()
    if name != "bounded"
}
STUDIES["bounded"] = lambda: syn.study(
    CASES["bounded"][0], priors=CASES["bounded"][1]["priors"], model={"initial": "observed"}
)
STUDIES["metabolite"] = lambda: richer.study(
    richer.site(richer.METABOLITE), metabolites={"m1": "Cd"}, model={"initial": "shared"}
)


@pytest.fixture
def pm():
    """PyMC without a compiler: these graphs are run too few times to repay one."""
    with no_c_compiler():
        import pymc
        import pytensor

        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            yield pymc


def natural(name):
    study = STUDIES[name]()
    return calib.build_model(study, coordinates="natural"), pose_all(study)["Cd"]


@pytest.mark.parametrize("name", STUDIES)
def test_it_has_the_stated_priors_and_the_likelihood_that_is_fitted(name, pm):
    model, problem = natural(name)
    sampled = {variable.name for variable in model.free_RVs}
    assert {each.name for each in problem.model.parameters if each.free} <= sampled
    model = pm.model.transform.conditioning.remove_value_transforms(model)
    terms = [model.logp(model.free_RVs), model.logp(model.observed_RVs)]
    evaluate = model.compile_fn(terms, inputs=model.value_vars, on_unused_input="ignore")
    draws = draw_prior(problem, np.random.default_rng(0), 3)
    for i in range(3):
        values = {key: x[i : i + 1] for key, x in draws.items()}
        point = {v.name: values[v.name].reshape(-1 if v.ndim else ()) for v in model.value_vars}
        prior, likelihood = evaluate(point)
        assert prior == pytest.approx(stated_prior(problem, values), rel=1e-7)
        # The tests of the sampled model show that its likelihood is this one too.
        assert likelihood == pytest.approx(problem.log_likelihood(values).sum(), rel=1e-7)


@pytest.mark.parametrize("name", ["default", "student", "every option"])
def test_prior_predictive_sampling_draws_measurements_about_the_curve(name, pm):
    model, problem = natural(name)
    trace = pm.sample_prior_predictive(200, model=model, random_seed=0)
    draws = {key: x.values[0] for key, x in trace["prior"].data_vars.items()}
    assert trace["prior"]["c0"].dims == ("chain", "draw", "site")
    assert list(trace["prior"]["site"].values) == [site.name for site in problem.sites]
    assert draws["curve"] == pytest.approx(problem.curve(complete(problem, draws)), rel=1e-9)
    tissue, detected = trace["prior_predictive"]["tissue"].values[0], ~problem.censored
    z = (np.log(tissue / draws["curve"]) / draws["sigma"][:, None])[:, detected]
    quartile = problem.error_model.standard().ppf(0.75)
    assert np.mean(np.abs(z) < quartile) == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(z.size))
    assert np.all(tissue[:, ~detected] >= problem.y[~detected])


def test_an_intervention_changes_the_curve(pm):
    model, problem = natural("default")
    truth = syn.TRUTH | {"c0": np.array([3.0]), "g": np.array([0.0]), "sigma": 0.1}
    no_food = pm.do(model, truth | {"kf": 0.0})
    assert pm.draw(no_food["curve"]) == pytest.approx(syn.curve(kf=0), rel=1e-8)


def test_posterior_predictive_sampling_takes_a_fit(pm):
    study = STUDIES["default"]()
    fit = calib.fit(study, draws=100, chains=2, progress=False)
    model = calib.build_model(study, coordinates="natural")
    trace = pm.sample_posterior_predictive(fit.to_arviz(), model, progressbar=False, random_seed=0)
    new = trace["posterior_predictive"]["tissue"].median(("chain", "draw"))
    assert np.abs(np.log(new.values / syn.curve())).max() < 0.35


def test_its_graph_shows_what_depends_on_what(pm):
    source = pm.model_to_graphviz(natural("every option")[0]).source
    for edge in ("ae -> kf", "tau_ku -> ku_site", "ku_site -> curve", "curve -> tissue"):
        assert edge in source


def test_a_joint_prior_is_the_same_mixture(pm):
    from dataclasses import replace

    problem, rng = pose_all(STUDIES["default"]())["Cd"], np.random.default_rng(0)
    ridge = {"efflux": ("ke", "ke"), "log_level": (0, 2), "other_loss": 0.01, "span": 20}
    joint = JointPrior(names=("ku", "kf", "ke"), **ridge).fitted_to(draw_prior(problem, rng, 500))
    model = natural_model_of(replace(problem, joint=joint))
    point = joint.draw(rng, 1)
    x = joint.coordinates(point)[0]
    assert pm.logp(model["earlier_fit"], x).eval() == pytest.approx(joint.log_density(point)[0])
    assert model["kf"].eval({model["earlier_fit"]: x}) == pytest.approx(point["kf"][0])


def test_the_relative_error_model_says_that_it_has_no_generative_form():
    with pytest.raises(calib.InputError, match="no generative form"):
        calib.build_model(syn.study(model={"error": "relative"}), coordinates="natural")


def test_other_coordinates_are_refused():
    with pytest.raises(calib.InputError, match="natural"):
        calib.build_model(syn.study(), coordinates="naturel")
