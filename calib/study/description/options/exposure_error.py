"""``exposure_error``: an unknown factor on each site's measured exposure."""

from calib.study.description.description import Description
from calib.study.description.parameters import SITE, Parameter, Role
from calib.study.description.parts import RandomEffect
from calib.study.description.specification import Specification


def apply(model: Description, study: Specification) -> Description:
    """A random effect on each route that is named."""
    for route, sd in study.settings.exposure_error.items():
        if route in model.routes:
            effect = RandomEffect(f"scale_{route}", route, sd, on_input=True)
            label = f"True over measured {route} exposure"
            note = (
                f"Each site's {route} series was multiplied by an unknown lognormal factor, "
                f"{effect.name}, with median 1 and sigma {sd:g}, for error in measuring it."
            )
            model = model.adding(
                Parameter(effect.name, Role.EFFECT, label, dims=(SITE,)),
                random_effects=[effect],
                notes=[note],
            )
    return model
