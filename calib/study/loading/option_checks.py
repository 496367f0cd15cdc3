"""Checks of the model, priors and criteria against the data, before anything is sampled."""

from collections.abc import Iterator

from calib.errors import Finding, InputError, suggest
from calib.formatting import listed
from calib.study.analytes import compound_words
from calib.study.contents import Contents
from calib.study.criterion_target import resolve_criterion
from calib.study.model_settings import CONDITIONS, NEEDS_POSITIVE_READINGS
from calib.study.parameters import (
    PARAMETERS,
    conditions_followed,
    flows,
    scatter_parameters,
    shared_parameters,
    start_parameters,
)


def check_options(study: Contents) -> list[Finding]:
    """Every setting that cannot work with these data, or that has no effect on them."""
    findings = [*_model(study), *_named_rates(study)]
    for analyte in study.analytes:
        findings += [*_priors(study, analyte), *_conditions(study, analyte)]
        metabolites = study.options.metabolites.get(analyte, {})
        if analyte in study.options.criteria:
            try:
                about = study.routes(analyte), study.units[analyte], study.options.model
                resolve_criterion(study.options.criteria[analyte], analyte, *about, metabolites)
            except InputError as error:
                findings += error.findings
    return list(dict.fromkeys(findings))


def _model(study: Contents) -> Iterator[Finding]:
    model = study.options.model
    routes = {route for analyte in study.analytes for route in study.routes(analyte)}
    needs = [("freundlich", "water")] * model.freundlich
    needs += [("assimilation", "food")] * model.assimilation
    needs += [("exposure_error", route) for route in model.exposure_error]
    for key, route in needs:
        if route not in routes:
            yield Finding(
                "error",
                f"'{key}' needs the {route} route, which the study lacks.",
                "[model]",
                f"Add a {route} table, or remove the key.",
            )
    for analyte in study.analytes:
        sites = study.sites_of(analyte, "calibration")
        if model.pooling == "partial" and len(sites) == 1:
            yield Finding(
                "error",
                f"Partial pooling needs two or more calibration sites, and {analyte} has one.",
                "[model]",
                'Use pooling = "shared".',
            )
        for site in sites:
            for name, read in site.compounds(analyte).items():
                if model.error in NEEDS_POSITIVE_READINGS and min(read.value) <= 0:
                    yield Finding(
                        "error",
                        f"{compound_words(analyte, name)} has a reading of {min(read.value):g} on "
                        f"day {read.time[read.value.argmin()]:g}, which {model.error} error "
                        "forbids.",
                        f"[sites.{site.name}] tissue",
                        'Use error = "auto", or write non-detects like <0.05.',
                    )
            tissue = site.tissue[analyte]
            if model.initial == "observed" and not any(~tissue.censored[tissue.time == 0]):
                yield Finding(
                    "error",
                    f'initial = "observed" needs a measured {analyte} value at time zero.',
                    f"[sites.{site.name}] tissue",
                    'Add one, or use initial = "estimate".',
                )


def _named_rates(study: Contents) -> Iterator[Finding]:
    model, formed = study.options.model, study.options.metabolites
    each = (flows(model, study.routes(name), formed.get(name, ())) for name in study.analytes)
    rates = list(dict.fromkeys(rate for own in each for rate in own))
    for key in (*CONDITIONS, "pooled"):
        for name in getattr(model, key) or ():
            if name not in rates:
                message = f"This model has no rate '{name}'."
                yield Finding("error", message, f"[model] {key}", suggest(name, rates))


def _conditions(study: Contents, analyte: str) -> Iterator[Finding]:
    about = study.routes(analyte), study.options.metabolites.get(analyte, ())
    for name, rates in conditions_followed(study.options.model, *about).items():
        for site in study.sites_of(analyte):
            if getattr(site, name) is None:
                yield Finding(
                    "error",
                    f"The model has {listed(rates)} follow {name}, and this site has none.",
                    f"[sites.{site.name}]",
                    f'Add {name} = 15, or a table through time: {name} = "logger.csv".',
                )


def _priors(study: Contents, analyte: str) -> Iterator[Finding]:
    model, priors = study.options.model, study.options.priors.get(analyte, {})
    metabolites = study.options.metabolites.get(analyte, {})
    used = shared_parameters(model, study.routes(analyte), metabolites)
    used += start_parameters(model, study.routes(analyte))
    scatter = ["sigma"] + ["sigma_add"] * (model.error in ("auto", "two-component"))
    used += scatter_parameters(scatter, metabolites)
    for name, prior in priors.items():
        place = f"[priors] {name}"
        if name not in used:
            remedy = f"This model's parameters are {', '.join(used)}."
            yield Finding("warning", "This prior has no effect.", place, remedy)
        elif PARAMETERS[name].fraction and prior.bounds[1] > 1:
            remedy = "Use a fraction, or a beta or uniform prior within 0 to 1."
            yield Finding("error", f"{PARAMETERS[name].label} cannot exceed 1.", place, remedy)
        elif name in ("b", *scatter_parameters(["sigma"], metabolites)) and prior.bounds[1] == 0:
            yield Finding("error", "This cannot be zero.", place, "Give a value above zero.")
