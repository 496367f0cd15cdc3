"""``pooling = "partial"``: random effects by site on some rate constants."""

from calib.formatting import listed
from calib.study.description.description import Description
from calib.study.description.parameters import SITE, Parameter, Role
from calib.study.description.parts import RandomEffect
from calib.study.description.specification import Specification
from calib.study.priors import Prior

_PRIOR = Prior(dist="halfnormal", scale=0.5, source="default: sites within about 3-fold")


def apply(model: Description, study: Specification) -> Description:
    """Those in ``pooled``, or else the uptake rate constants."""
    if study.settings.pooling != "partial":
        return model
    chosen = study.settings.pooled or model.names(Role.UPTAKE)
    rates = [rate for rate in model.rate_constants if rate in chosen]
    for rate in rates:
        effect, shared = RandomEffect(f"{rate}_site", rate, f"tau_{rate}"), model[rate]
        label = f"{shared.label} at one site"
        model = model.adding(
            Parameter(f"tau_{rate}", Role.SPREAD, f"SD of ln {rate} between sites", prior=_PRIOR),
            Parameter(effect.name, Role.EFFECT, label, shared.unit, dims=(SITE,)),
            random_effects=[effect],
        )
    if not rates:
        return model
    note = f"The model is hierarchical, with random effects by site on {listed(rates)}."
    return model.adding(notes=[note])
