"""``salinity = [...]``: rate constants that fall as salinity rises."""

from calib.study.description.default_priors import lognormal
from calib.study.description.description import Description
from calib.study.description.parameters import Parameter, Role
from calib.study.description.parts import CovariateEffect, Input
from calib.study.description.specification import Specification

_PRIOR = lognormal(0.1, 2.0, "from no effect to a rate that goes as 1/salinity")


def apply(model: Description, study: Specification) -> Description:
    """Each that is named gains a slope."""
    rates = [rate for rate in model.rate_constants if rate in study.settings.salinity]
    if not rates:
        return model
    for rate in rates:
        slope, label = f"beta_{rate}", f"Effect of salinity on {rate}"
        equation = f"{rate}(S) = {rate}·(1 + {slope}·Sref)/(1 + {slope}·S)"
        model = model.adding(
            Parameter(slope, Role.SLOPE, label, prior=_PRIOR, sensitivity="scaled"),
            covariate_effects=[CovariateEffect(rate, "salinity", slope, equation)],
        )
    reference = study.settings.reference_salinity
    return model.adding(
        inputs=[Input("salinity", "covariate", "S", reference)],
        notes=[f"S is salinity, and rate constants are at Sref, {reference:g}."],
    )
