"""The model of Tan et al. 2018, from which every option starts."""

from calib.kinetics.linear_system import PARENT
from calib.study.description.default_priors import (
    CONCENTRATION,
    FEEDING,
    OYSTERS,
    SLOW_TO_FAST,
    lognormal,
)
from calib.study.description.description import Description
from calib.study.description.parameters import SITE, Parameter, Role, rate_constant
from calib.study.description.parts import Compartment, Flow, Input, Observation
from calib.study.description.specification import Specification
from calib.study.routes import ROUTES, Route

POOL = "first pool"
# Every model has these two, under these names.
INITIAL, GROWTH = "c0", "g"
_VAGUE = "vague, for chemicals other than elements"


def one_pool(study: Specification) -> Description:
    """Uptake by each route into one pool, with first-order efflux and dilution by growth."""
    routes = [ROUTES[name] for name in study.routes]
    efflux = study.default(lognormal(0.015, 1.5, OYSTERS), SLOW_TO_FAST)
    start = "Initial tissue concentration", "{tissue}", CONCENTRATION
    return Description(study.analyte, study.units).adding(
        *(_uptake(route, study) for route in routes),
        rate_constant("ke", Role.EFFLUX, "Efflux", efflux),
        Parameter(INITIAL, Role.INITIAL, *start, dims=(SITE,)),
        Parameter(GROWTH, Role.GROWTH, "Growth", "1/d", dims=(SITE,)),
        compartments=[Compartment(POOL, start=INITIAL)],
        inputs=[Input(route.name, "exposure", route.level) for route in routes],
        flows=[
            *(Flow(route.name, POOL, route.rate, from_input=True) for route in routes),
            Flow(POOL, None, "ke"),
        ],
        observations=[Observation(PARENT)],
    )


def _uptake(route: Route, study: Specification) -> Parameter:
    if route.aqueous:
        unit, priors = "L/g/d", (lognormal(0.3, 2.3, OYSTERS), lognormal(0.1, 3.5, _VAGUE))
    else:
        element = lognormal(0.02, 2.3, f"spans AE × IR {FEEDING}")
        unit, priors = "g/g/d", (element, lognormal(0.02, 3.0, _VAGUE))
    label = f"Uptake from {route.name}"
    return rate_constant(route.rate, Role.UPTAKE, label, study.default(*priors), unit)
