"""``initial``: whether the initial concentration is each site's own, shared or observed."""

from dataclasses import replace

from calib.study.description.description import Description
from calib.study.description.one_pool import INITIAL
from calib.study.description.specification import Specification


def apply(model: Description, study: Specification) -> Description:
    """An observed start has no prior: it comes from the time-zero samples."""
    if study.settings.initial == "observed":
        return model.replacing(INITIAL, replace(model[INITIAL], prior=None))
    if study.settings.initial == "shared":
        return model.replacing(INITIAL, replace(model[INITIAL], common=True))
    return model
