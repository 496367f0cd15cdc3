"""``pools = 2``: a slow pool behind the one that takes up and loses."""

from dataclasses import replace

from calib.study.description.default_priors import FRACTION, SLOW_TO_FAST, lognormal
from calib.study.description.description import Description
from calib.study.description.parameters import Parameter, Role, rate_constant
from calib.study.description.parts import Compartment, Flow
from calib.study.description.specification import Specification

_FAST = lognormal(0.1, 2.0, "the fast pool in Fisher et al. 1996 empties in hours to days")
_INWARD = lognormal(0.05, 2.0, "exchange in hours to years"), SLOW_TO_FAST
_OUTWARD = (
    lognormal(0.015, 1.5, "spans the slow pool's loss in Fisher et al. 1996"),
    lognormal(0.05, 2.5, "half-lives from 2 hours to 5 years"),
)
_SHARE = Parameter(
    "c0_slow_share",
    Role.SHARE,
    "Share of the initial concentration in the slow pool",
    prior=FRACTION,
    fraction=True,
    sensitivity="tilted",
)


def apply(model: Description, study: Specification) -> Description:
    """Each pool gains a slow one, with which it exchanges."""
    if study.settings.pools != 2:
        return model
    compartments: list[Compartment] = []
    flows: list[Flow] = []
    for fast in model.compartments:
        slow = replace(fast, name=fast.name.replace("first", "second"))
        flows += [Flow(fast.name, slow.name, "k12"), Flow(slow.name, fast.name, "k21")]
        if study.starts_empty:
            compartments += [fast, replace(slow, start=None, shares=(), complements=())]
        else:
            compartments.append(replace(fast, complements=(*fast.complements, _SHARE.name)))
            compartments.append(replace(slow, shares=(*slow.shares, _SHARE.name)))
    # Efflux is now that of the fast pool alone, and not of the whole animal.
    efflux = dict.fromkeys(model.names(Role.EFFLUX), study.default(_FAST, SLOW_TO_FAST))
    model = replace(model.with_priors(efflux), compartments=tuple(compartments)).adding(
        rate_constant("k12", Role.EXCHANGE, "Transfer to the slow pool", study.default(*_INWARD)),
        rate_constant("k21", Role.EXCHANGE, "Return from the slow pool", study.default(*_OUTWARD)),
        flows=flows,
        notes=[
            "Uptake and efflux act on a fast pool, which exchanges with a slow one at k12 and k21."
        ],
    )
    if study.starts_empty:
        return model
    note = "c0_slow_share of the initial concentration lay in the slow pool."
    return model.adding(_SHARE, notes=[note])
