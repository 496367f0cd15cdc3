"""``error``: how measurements vary about the curve."""

from dataclasses import replace

from calib.kinetics.linear_system import PARENT
from calib.study.description.default_priors import CONCENTRATION
from calib.study.description.description import Description
from calib.study.description.parameters import Parameter, Role
from calib.study.description.specification import Specification
from calib.study.priors import Prior

_RELATIVE = Prior(dist="halfnormal", scale=0.5, source="default: variation up to about 100%")


def apply(model: Description, study: Specification) -> Description:
    """Each compound gains the error model's parameters."""
    error: str = study.settings.error
    if error == "auto":
        error = "lognormal" if study.all_positive else "two-component"
    model, observations = replace(model, error=error), []
    for each in model.observations:
        own = [_parameter(model, name, each.compound) for name in model.error_model.parameters]
        observations.append(replace(each, residual=tuple(parameter.name for parameter in own)))
        model = model.adding(*own)
    return replace(model, observations=tuple(observations))


def _parameter(model: Description, kind: str, compound: str) -> Parameter:
    name, label = kind, "Residual variation"
    if compound != PARENT:
        name, label = f"{kind}_{compound}", f"{label} of {compound}"
    if kind in model.error_model.absolute:
        found = Parameter(name, Role.RESIDUAL, f"{label}, absolute", "{tissue}", CONCENTRATION)
    else:
        found = Parameter(name, Role.RESIDUAL, f"{label}, relative", prior=_RELATIVE)
    return replace(found, may_be_zero=kind != "sigma")
