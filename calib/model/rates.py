"""From named parameters to the compartment. Works on NumPy draws and PyTensor variables alike."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from calib.formatting import grouped
from calib.kinetics.conditions import Conditions
from calib.kinetics.linear_system import (
    PARENT,
    SUM,
    LinearSystem,
    Rate,
    Response,
    Transfer,
    Uptake,
    power_law,
)
from calib.kinetics.solvers import Solver, solver_for
from calib.study.model_settings import CONDITIONS
from calib.study.parameters import Metabolites
from calib.study.routes import AQUEOUS, UPTAKE

Body: TypeAlias = Solver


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


def body_of(
    values: Mapping[str, Any],
    routes: Sequence[str],
    decay: Any,
    metabolites: Metabolites,
    conditions: Conditions,
) -> Body:
    """``values`` holds the shared rates, and a site's ``c0``, ``g`` and own rates."""

    def rate(name: str, factor: Any = None) -> Rate:
        value = own_rate(values, name) if factor is None else own_rate(values, name) * factor
        return Rate(value, *(values.get(prefix + name) for prefix in CONDITIONS.values()))

    groups = grouped((efflux_name(route, "ke" not in values), route) for route in routes)
    compounds: dict[str, tuple[str, ...]] = dict.fromkeys([PARENT, *metabolites], ())
    uptakes, transfers, start = {}, [], {}
    for efflux, group in groups.items():
        first, second = f"{efflux} first pool", f"{efflux} second pool"
        for route in group:
            scale, response = values.get(f"scale_{route}"), None
            if route == "water" and "b" in values:
                response = Response(power_law, (values["b"],))
                scale = None if scale is None else scale ** values["b"]
            uptakes[route] = Uptake(route, first, rate(UPTAKE[route], scale), response)
        if not start:
            start = {f"{efflux} {name}": values.get(f"c0_{name}", 0.0) for name in metabolites}
        whole = values["c0"] if routes[0] in group else 0.0
        if (share := values.get("c0_water_share")) is not None:
            whole = values["c0"] * (share if efflux == "kew" else 1 - share)
        start[first] = whole
        if (share := values.get("c0_slow_share")) is not None:
            start |= {first: whole * (1 - share), second: whole * share}
        transfers.append(Transfer(first, None, rate(efflux)))
        compounds[PARENT] += (first, second) if "k12" in values else (first,)
        if "k12" in values:
            transfers += [
                Transfer(first, second, rate("k12")),
                Transfer(second, first, rate("k21")),
            ]
        for name, parent in metabolites.items():
            state, source = f"{efflux} {name}", f"{efflux} {parent}" if parent else first
            transfers.append(Transfer(source, state, rate(f"km_{name}")))
            transfers.append(Transfer(state, None, rate(f"kem_{name}")))
            compounds[name] += (state,)
    states = compounds[SUM] = tuple(state for each in compounds.values() for state in each)
    dilution = [values["g"] + decay, *(Rate(1.0, profile=name) for name in conditions.profiles)]
    system = LinearSystem(states, [uptakes[r] for r in routes], transfers, start, dilution)
    return solver_for(system, conditions, compounds, values.get("background"))
