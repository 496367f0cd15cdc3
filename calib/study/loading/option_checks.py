"""Checks of the model, priors and criteria against the data, before anything is sampled."""

from collections.abc import Iterator

from calib.errors import Finding, InputError
from calib.study.contents import Contents
from calib.study.criterion_target import resolve_criterion
from calib.study.model_settings import NEEDS_POSITIVE_READINGS
from calib.study.parameters import PARAMETERS, shared_parameters, start_parameters


def check_options(study: Contents) -> list[Finding]:
    """Every setting that cannot work with these data, or that has no effect on them."""
    findings = [*_model(study)]
    for analyte in study.analytes:
        findings += _priors(study, analyte)
        if analyte in study.options.criteria:
            try:
                about = study.routes(analyte), study.units[analyte], study.options.model
                resolve_criterion(study.options.criteria[analyte], analyte, *about)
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
            tissue = site.tissue[analyte]
            if model.error in NEEDS_POSITIVE_READINGS and min(tissue.value) <= 0:
                yield Finding(
                    "error",
                    f"{analyte} has a reading of {min(tissue.value):g} on day "
                    f"{tissue.time[tissue.value.argmin()]:g}, which {model.error} error forbids.",
                    f"[sites.{site.name}] tissue",
                    'Use error = "auto", or write non-detects like <0.05.',
                )
            if model.initial == "observed" and not any(~tissue.censored[tissue.time == 0]):
                yield Finding(
                    "error",
                    f'initial = "observed" needs a measured {analyte} value at time zero.',
                    f"[sites.{site.name}] tissue",
                    'Add one, or use initial = "estimate".',
                )


def _priors(study: Contents, analyte: str) -> Iterator[Finding]:
    model, priors = study.options.model, study.options.priors.get(analyte, {})
    used = [*shared_parameters(model, study.routes(analyte)), "sigma"]
    used += start_parameters(model, study.routes(analyte))
    used += ["sigma_add"] * (model.error in ("auto", "two-component"))
    for name, prior in priors.items():
        place = f"[priors] {name}"
        if name not in used:
            remedy = f"This model's parameters are {', '.join(used)}."
            yield Finding("warning", "This prior has no effect.", place, remedy)
        elif PARAMETERS[name].fraction and prior.bounds[1] > 1:
            remedy = "Use a fraction, or a beta or uniform prior within 0 to 1."
            yield Finding("error", f"{PARAMETERS[name].label} cannot exceed 1.", place, remedy)
        elif name in ("sigma", "b") and prior.bounds[1] == 0:
            yield Finding("error", "This cannot be zero.", place, "Give a value above zero.")
