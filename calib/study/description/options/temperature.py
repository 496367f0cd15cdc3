"""``temperature = [...]``: rate constants that follow the Arrhenius equation."""

from calib.study.description.description import Description
from calib.study.description.parameters import Parameter, Role
from calib.study.description.parts import CovariateEffect, Input
from calib.study.description.specification import Specification
from calib.study.priors import Prior

_PRIOR = Prior(dist="uniform", lower=0, upper=20_000, source="default: Q10 from 1 to 10")


def apply(model: Description, study: Specification) -> Description:
    """Each that is named gains an Arrhenius temperature."""
    rates = [rate for rate in model.rate_constants if rate in study.settings.temperature]
    if not rates:
        return model
    for rate in rates:
        slope, label = f"ta_{rate}", f"Arrhenius temperature of {rate}"
        equation = f"{rate}(T) = {rate}·exp({slope}·(1/Tref − 1/T))"
        model = model.adding(
            Parameter(slope, Role.SLOPE, label, "K", _PRIOR, sensitivity="tilted"),
            covariate_effects=[CovariateEffect(rate, "temperature", slope, equation)],
        )
    reference = study.settings.reference_temperature
    return model.adding(
        inputs=[Input("temperature", "covariate", "T", reference)],
        notes=[f"T is in kelvin. Rate constants are at Tref, {reference:g} °C."],
    )
