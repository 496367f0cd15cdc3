"""From named parameters to the compartment. Works on NumPy draws and PyTensor variables alike."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from calib.formatting import grouped
from calib.kinetics.compartment import Compartment
from calib.kinetics.conditions import Conditions
from calib.kinetics.linear_system import FIRST, SECOND, LinearSystem, Metabolite, Rate
from calib.kinetics.network import Network
from calib.study.model_settings import CONDITIONS
from calib.study.parameters import Metabolites
from calib.study.routes import AQUEOUS, UPTAKE

Body: TypeAlias = Compartment | Network


def efflux_name(route: str, by_route: bool) -> str:
    """The parameter for the efflux of what came in by a route."""
    if not by_route:
        return "ke"
    return "kew" if route in AQUEOUS else "kef"


def with_kf(values: Mapping[str, Any]) -> dict[str, Any]:
    """Add kf where it is assimilation efficiency times ingestion rate."""
    return {**values, "kf": values["ae"] * values["ir"]} if "ae" in values else dict(values)


def own_rate(values: Mapping[str, Any], name: str) -> Any:
    """A site's own value of a rate, or else the shared one."""
    return values.get(f"{name}_site", values[name])


def compartment(values: Mapping[str, Any], routes: Sequence[str], decay: Any) -> Compartment:
    """One pool. ``values`` holds the shared rates and a site's ``c0``, ``g``, rates and scales."""
    power = {"water": values["b"]} if "b" in values else {}
    uptake, loss = {}, {}
    for route in routes:
        uptake[route] = own_rate(values, UPTAKE[route])
        if (scale := values.get(f"scale_{route}")) is not None:
            uptake[route] = uptake[route] * (scale ** power[route] if route in power else scale)
        loss[route] = own_rate(values, efflux_name(route, "ke" not in values)) + values["g"] + decay
    initial = {routes[0]: values["c0"]}
    if "c0_water_share" in values:
        wet = next(route for route in routes if route in AQUEOUS)
        solid = next(route for route in routes if route not in AQUEOUS)
        share = values["c0_water_share"]
        initial = {wet: values["c0"] * share, solid: values["c0"] * (1 - share)}
    return Compartment(uptake, loss, initial, power, values.get("background"))


def body_of(
    values: Mapping[str, Any],
    routes: Sequence[str],
    decay: Any,
    metabolites: Metabolites,
    conditions: Conditions,
) -> Body:
    """A site's model: one pool with constant rates has a quicker solution than the others."""
    simple = compartment(values, routes, decay)
    slopes = any(name.startswith((*CONDITIONS.values(),)) for name in values)
    if not ("k12" in values or metabolites or slopes or conditions.profiles):
        return simple

    def rate(name: str, value: Any = None) -> Rate:
        value = own_rate(values, name) if value is None else value
        return Rate(value, *(values.get(prefix + name) for prefix in CONDITIONS.values()))

    systems: dict[str, LinearSystem] = {}
    for efflux, group in grouped((efflux_name(r, "ke" not in values), r) for r in routes).items():
        whole = sum(simple.initial.get(route, 0.0) for route in group)
        start = {FIRST: whole}
        if (share := values.get("c0_slow_share")) is not None:
            start = {FIRST: whole * (1 - share), SECOND: whole * share}
        if not systems:
            start |= {name: values.get(f"c0_{name}", 0.0) for name in metabolites}
        systems[efflux] = LinearSystem(
            {route: rate(UPTAKE[route], simple.uptake[route]) for route in group},
            rate(efflux),
            [values["g"] + decay, *(Rate(1.0, profile=name) for name in conditions.profiles)],
            (rate("k12"), rate("k21")) if "k12" in values else None,
            {
                name: Metabolite(rate(f"km_{name}"), rate(f"kem_{name}"), parent or FIRST)
                for name, parent in metabolites.items()
            },
            start,
            {route: power for route, power in simple.power.items() if route in group},
        )
    return Network(systems, conditions, simple.background)
