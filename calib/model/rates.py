"""From named parameters to the compartment. Works on NumPy draws and PyTensor variables alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from calib.kinetics.compartment import Compartment
from calib.study.routes import AQUEOUS, UPTAKE


def efflux_name(route: str, by_route: bool) -> str:
    """The parameter for the efflux of what came in by a route."""
    if not by_route:
        return "ke"
    return "kew" if route in AQUEOUS else "kef"


def with_kf(values: Mapping[str, Any]) -> dict[str, Any]:
    """Add kf where it is assimilation efficiency times ingestion rate."""
    return {**values, "kf": values["ae"] * values["ir"]} if "ae" in values else dict(values)


def compartment(values: Mapping[str, Any], routes: Sequence[str], decay: Any) -> Compartment:
    """``values`` holds the shared rates and a site's ``c0``, ``g``, own rates and scales."""
    power = {"water": values["b"]} if "b" in values else {}
    uptake, loss = {}, {}
    for route in routes:
        uptake[route] = values.get(f"{UPTAKE[route]}_site", values[UPTAKE[route]])
        if (scale := values.get(f"scale_{route}")) is not None:
            uptake[route] = uptake[route] * (scale ** power[route] if route in power else scale)
        loss[route] = values[efflux_name(route, "ke" not in values)] + values["g"] + decay
    initial = {routes[0]: values["c0"]}
    if "c0_water_share" in values:
        wet = next(route for route in routes if route in AQUEOUS)
        solid = next(route for route in routes if route not in AQUEOUS)
        share = values["c0_water_share"]
        initial = {wet: values["c0"] * share, solid: values["c0"] * (1 - share)}
    return Compartment(uptake, loss, initial, power, values.get("background"))
