"""``[metabolites]``: compounds that are formed from the analyte, or from each other."""

from calib.study.description.default_priors import SLOW_TO_FAST
from calib.study.description.description import Description
from calib.study.description.parameters import SITE, Parameter, Role, rate_constant
from calib.study.description.parts import Compartment, Flow, Observation
from calib.study.description.specification import Specification

_NOTE = (
    "Each metabolite, in square brackets, is formed at its km and lost at its kem. It is counted "
    "in the parent's units, has its own residual variation, and starts at the mean of its "
    "time-zero samples, or at zero without any."
)


def apply(model: Description, study: Specification) -> Description:
    """A compartment for each. The analyte is metabolised where it enters."""
    if not study.metabolites:
        return model
    entered = list(dict.fromkeys(model.entered_by(route).name for route in model.routes))
    for name, parent in study.metabolites.items():
        formation, efflux, start = f"km_{name}", f"kem_{name}", f"c0_{name}"
        sources = [parent] if parent else entered
        label = f"Initial concentration of {name}"
        model = model.adding(
            rate_constant(formation, Role.METABOLISM, f"Formation of {name}", SLOW_TO_FAST),
            rate_constant(efflux, Role.METABOLISM, f"Efflux of {name}", SLOW_TO_FAST),
            Parameter(start, Role.INITIAL, label, "{tissue}", dims=(SITE,)),
            compartments=[Compartment(name, compound=name, start=start)],
            flows=[
                *(Flow(source, name, formation) for source in sources),
                Flow(name, None, efflux),
            ],
            observations=[Observation(name)],
        )
    return model.adding(notes=[_NOTE])
