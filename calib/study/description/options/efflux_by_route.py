"""``efflux = "by-route"``: what came from water and what was eaten leave at different rates."""

from dataclasses import replace

from calib.study.description.default_priors import FRACTION
from calib.study.description.description import Description
from calib.study.description.one_pool import POOL
from calib.study.description.parameters import Parameter, Role
from calib.study.description.parts import Flow
from calib.study.description.specification import Specification
from calib.study.routes import AQUEOUS

_EFFLUX = {
    "water": ("kew", "Efflux of what came from water"),
    "food": ("kef", "Efflux of what was eaten"),
}
_SHARE = Parameter(
    "c0_water_share",
    Role.SHARE,
    "Share of the initial concentration that leaves at kew",
    prior=FRACTION,
    fraction=True,
)


def apply(model: Description, study: Specification) -> Description:
    """A pool for each kind of intake that the study has."""
    if study.settings.efflux != "by-route":
        return model
    intake = {route: "water" if route in AQUEOUS else "food" for route in model.routes}
    whole = model.compartment(POOL)
    pools = {x: replace(whole, name=f"{POOL} from {x}", intake=x) for x in intake.values()}
    rates = [replace(model["ke"], name=_EFFLUX[x][0], label=_EFFLUX[x][1]) for x in pools]
    flows = [replace(flow, target=pools[intake[r]].name) for r, flow in model.uptake.items()]
    flows += [Flow(pool.name, None, _EFFLUX[x][0]) for x, pool in pools.items()]
    model = model.replacing("ke", *rates)
    model = model.adding(notes=["What came from water is lost at kew, and what was eaten at kef."])
    if len(pools) == 2:
        pools["water"] = replace(pools["water"], shares=(_SHARE.name,))
        pools["food"] = replace(pools["food"], complements=(_SHARE.name,))
        note = "The split of the initial concentration between the two was estimated."
        model = model.adding(_SHARE, notes=[note])
    return replace(model, compartments=tuple(pools.values()), flows=tuple(flows))
