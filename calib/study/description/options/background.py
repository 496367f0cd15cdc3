"""``background = true``: a part of the tissue concentration is never lost."""

from dataclasses import replace

from calib.study.description.default_priors import CONCENTRATION
from calib.study.description.description import Description
from calib.study.description.parameters import Parameter, Role
from calib.study.description.specification import Specification

_BACKGROUND = Parameter(
    "background", Role.BACKGROUND, "Concentration that is never lost", "{tissue}", CONCENTRATION
)


def apply(model: Description, study: Specification) -> Description:
    """It is measured with the parent compound, and takes no part in the kinetics."""
    if not study.settings.background:
        return model
    parent, *others = model.observations
    observations = (replace(parent, background=_BACKGROUND.name), *others)
    note = "The background is a constant tissue concentration that is never lost."
    return replace(model, observations=observations).adding(_BACKGROUND, notes=[note])
