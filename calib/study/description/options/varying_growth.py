"""A growth rate that changes through time, from a site's table of weights."""

from calib.study.description.description import Description
from calib.study.description.parts import Input
from calib.study.description.specification import Specification


def apply(model: Description, study: Specification) -> Description:
    """The change about the mean rate is an input."""
    if not study.varying_growth:
        return model
    note = "g(t) is the slope of the smoothed ln weights; only its mean was taken as uncertain."
    return model.adding(inputs=[Input("growth", "growth", "g")], notes=[note])
