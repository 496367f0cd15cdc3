"""Checks of the model, priors and criteria against the data, before anything is sampled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isnan, nan

from calib.errors import Finding, InputError, suggest
from calib.formatting import listed
from calib.kinetics.linear_system import PARENT
from calib.study.analytes import compound_words
from calib.study.contents import Contents
from calib.study.criterion_target import resolve_criterion
from calib.study.description.assembly import describe
from calib.study.description.description import Description
from calib.study.description.specification import Specification
from calib.study.loading.compartments import check_against_data
from calib.study.loading.sample_checks import check_samples
from calib.study.model_settings import CONDITIONS, NEEDS_POSITIVE_READINGS


def check_options(study: Contents) -> list[Finding]:
    """Every setting that cannot work with these data, or that has no effect on them."""
    findings = list(check_against_data(study))
    if any(finding.severity == "error" for finding in findings):
        return list(dict.fromkeys(findings))
    models = [_described(study, analyte) for analyte in study.analytes]
    findings += [*_model(study), *_named_rates(study, models), *check_samples(study, models)]
    for model in models:
        findings += [*_priors(study, model), *_conditions(study, model), *_regulation(study, model)]
        if criterion := study.options.criteria.get(model.analyte):
            try:
                resolve_criterion(criterion, model, study.options.model.water_basis)
            except InputError as error:
                findings += error.findings
    return list(dict.fromkeys(findings))


def _described(study: Contents, analyte: str) -> Description:
    """With every parameter that other data could give it, so that no prior is called unused."""
    asked = Specification.of(study, analyte)
    return describe(replace(asked, all_positive=False, measured_start_is_zero=False, priors={}))


def _model(study: Contents) -> Iterator[Finding]:
    model, organs = study.options.model, study.options.compartments
    routes = {route for analyte in study.analytes for route in study.routes(analyte)}
    switches = {"freundlich": "water", "saturation": "water", "assimilation": "food", "gut": "food"}
    needs = [(key, route) for key, route in switches.items() if getattr(model, key)]
    for key in ("exposure_error", "exposure_noise"):
        needs += [(key, route) for route in getattr(model, key)]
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
                f"A hierarchical model needs two or more calibration sites, and {analyte} has one.",
                "[model]",
                'Use pooling = "shared".',
            )
        for site in sites:
            for name, read in site.compounds(analyte).items():
                if model.error in NEEDS_POSITIVE_READINGS and min(read.value) <= 0:
                    yield Finding(
                        "error",
                        f"{compound_words(analyte, name, bool(organs))} has a measurement of "
                        f"{min(read.value):g} on day {read.time[read.value.argmin()]:g}, which "
                        f"{model.error} error forbids.",
                        f"[sites.{site.name}] tissue",
                        'Use error = "auto", or write non-detects like <0.05.',
                    )
            measured = site.compounds(analyte)
            starts = (measured[x].at_start if x in measured else nan for x in organs or [PARENT])
            if model.initial == "observed" and any(map(isnan, starts)):
                yield Finding(
                    "error",
                    f'initial = "observed" needs a measured {analyte} value at time zero'
                    + (" in every compartment." if organs else "."),
                    f"[sites.{site.name}] tissue",
                    'Add one, or use initial = "estimate".',
                )


def _named_rates(study: Contents, models: Sequence[Description]) -> Iterator[Finding]:
    model = study.options.model
    rates = list(dict.fromkeys(rate for each in models for rate in each.rate_constants))
    for key in (*CONDITIONS, "pooled"):
        for name in getattr(model, key) or ():
            if name not in rates:
                message = f"This model has no rate '{name}'."
                yield Finding("error", message, f"[model] {key}", suggest(name, rates))


def _conditions(study: Contents, model: Description) -> Iterator[Finding]:
    for name, rates in model.followed.items():
        for site in study.sites_of(model.analyte):
            if getattr(site, name) is None:
                yield Finding(
                    "error",
                    f"The model has {listed(rates)} follow {name}, and this site has none.",
                    f"[sites.{site.name}]",
                    f'Add {name} = 15, or a table through time: {name} = "logger.csv".',
                )


def _regulation(study: Contents, model: Description) -> Iterator[Finding]:
    if not model.regulation:
        return
    if model.metabolites:
        message = f"Regulation acts on a single pool, and {model.analyte} has metabolites."
        yield Finding("error", message, "[model]", "Remove it, or [metabolites].")
    elif not model[model.regulation[1]].prior and study.sites_of(model.analyte, "calibration"):
        yield Finding(
            "error",
            f"Regulation needs a tissue level at which to state ke, and {model.analyte} was not "
            "detected at time zero.",
            "[model]",
            f'Give a typical one, as in reference_tissue = "100 {model.units.tissue}".',
        )


def _priors(study: Contents, model: Description) -> Iterator[Finding]:
    for name, prior in study.options.priors.get(model.analyte, {}).items():
        place = f"[priors] {name}"
        if name not in model.priors:
            remedy = f"This model's parameters are {', '.join(model.priors)}."
            yield Finding("warning", "This prior has no effect.", place, remedy)
        elif model[name].fraction and prior.bounds[1] > 1:
            remedy = "Use a fraction, or a beta or uniform prior within 0 to 1."
            yield Finding("error", f"{model[name].label} cannot exceed 1.", place, remedy)
        elif not model[name].may_be_zero and prior.bounds[1] == 0:
            yield Finding("error", "This cannot be zero.", place, "Give a value above zero.")
