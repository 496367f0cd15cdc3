"""``decay_half_life``: a radiotracer decays in every compartment."""

from dataclasses import replace
from math import log

from calib.formatting import number
from calib.study.description.description import Description
from calib.study.description.specification import Specification


def apply(model: Description, study: Specification) -> Description:
    """The decay constant is known."""
    if not study.decay:
        return model
    note = f"λ is radioactive decay, with a half-life of {number(log(2) / study.decay)} d."
    return replace(model, decay=study.decay).adding(notes=[note])
