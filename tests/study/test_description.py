"""The description of a model, as it prints and as it is saved."""

from dataclasses import replace

import pytest
import richer
import synthetic as syn

import calib
from calib.study.description import assembly
from calib.study.description.assembly import describe
from calib.study.description.options import error
from calib.study.description.specification import Specification
from calib.study.model_settings import ModelSettings
from calib.study.priors import Prior


def equations(routes=("water", "food"), settings=None, **more):
    return describe(Specification("Cd", routes, ModelSettings(**settings or {}), **more)).equations


def test_it_prints_as_equations_and_priors():
    study = syn.study(priors={"ke": 0.08})
    assert repr(calib.describe_model(study)).splitlines() == [
        "Model of Cd",
        "  dC/dt = ku·Cw(t) + kf·Cf(t) − (ke + g)·C",
        "  ln y ~ Normal(ln C, sigma)",
        "Priors",
        "  ku ~ lognormal(median 0.3, sigma 2.3) in L/g/d: Uptake from water",
        "  kf ~ lognormal(median 0.02, sigma 2.3) in g/g/d: Uptake from food",
        "  ke fixed at 0.08 in 1/d: Efflux",
        "  c0 ~ lognormal(median 1, sigma 4.6) in µg/g dw, for each site: "
        "Initial tissue concentration",
        "  sigma ~ halfnormal(scale 0.5): Residual variation, relative",
    ]


def test_options_combine():
    settings = {"efflux": "by-route", "pools": 2, "freundlich": True, "background": True}
    assert equations(settings=settings, metabolites={"m1": "", "m2": "m1"}, decay=0.01)[:-1] == [
        "dC₁/dt = ku·Cw(t)^b + k21·C₂ − (kew + k12 + km_m1 + g + λ)·C₁",
        "dC₂/dt = k12·C₁ − (k21 + g + λ)·C₂",
        "dC₃/dt = kf·Cf(t) + k21·C₄ − (kef + k12 + km_m1 + g + λ)·C₃",
        "dC₄/dt = k12·C₃ − (k21 + g + λ)·C₄",
        "C = C₁ + C₂ + C₃ + C₄ + background",
        "d[m1]/dt = km_m1·(C₁ + C₃) − (kem_m1 + km_m2 + g + λ)·[m1]",
        "d[m2]/dt = km_m2·[m1] − (kem_m2 + g + λ)·[m2]",
    ]


def test_effects_are_stated():
    settings = {"assimilation": True, "temperature": ["ke"], "pooling": "partial"}
    assert equations(["food"], settings | {"exposure_error": {"food": 0.2}})[1:-1] == [
        "kf = ae·ir",
        "ke(T) = ke·exp(ta_ke·(1/Tref − 1/T))",
        "ln kf_site ~ Normal(ln kf, tau_kf)",
        "ln scale_food ~ Normal(0, 0.2)",
    ]


def test_a_name_that_looks_like_a_prefix_means_nothing():
    model = describe(Specification("Cd", ("water",), metabolites={"tau_ku": "", "ke": ""}))
    assert model.kinetic == ["ku", "ke", "km_tau_ku", "kem_tau_ku", "km_ke", "kem_ke"]
    assert not model.random_effects


def test_a_saved_fit_keeps_its_model_when_a_default_changes(tmp_path, monkeypatch):
    study = richer.study(richer.site(richer.ONE_POOL))
    fit = calib.fit(study, draws=50, tune=50, chains=1, progress=False)
    fitted = calib.describe_model(fit)
    fit.save(tmp_path)

    def with_decay(model, study):
        return replace(model, decay=0.5)

    monkeypatch.setattr(error, "_RELATIVE", Prior(dist="halfnormal", scale=5))
    monkeypatch.setattr(assembly, "_STRUCTURE", (*assembly._STRUCTURE, with_decay))
    assert calib.describe_model(study) != fitted
    assert calib.describe_model(calib.load_fit(tmp_path)) == fitted


def test_a_study_of_several_analytes_is_asked_which():
    with pytest.raises(calib.InputError, match="Name one of: Cr"):
        calib.describe_model(calib.load_study("jiulong"))
