"""What each row of parameters.csv means."""

import re

from calib.study.model_settings import UPTAKE

_MEANINGS = {
    **{rate: f"Uptake from {route}" for route, rate in UPTAKE.items()},
    **{f"{rate}_site": f"Uptake from {route} at one site" for route, rate in UPTAKE.items()},
    **{f"tau_{rate}": f"SD of ln {rate} between sites" for rate in UPTAKE.values()},
    **{f"scale_{route}": f"True over measured {route} exposure" for route in UPTAKE},
    "ke": "Efflux",
    "kew": "Efflux of what came from water",
    "kef": "Efflux of what was eaten",
    "b": "Exponent on the water concentration",
    "ae": "Assimilation efficiency",
    "ir": "Ingestion rate",
    "background": "Burden that is never lost",
    "c0": "Starting burden",
    "c0_water_share": "Share of the starting burden that leaves at kew",
    "g": "Growth",
    "sigma": "Scatter of samples, relative",
    "sigma_add": "Scatter of samples, absolute",
    "half_life": "Half-life by efflux alone, ln 2/ke",
    "effective_half_life": "Half-life with growth and any decay",
    "influx": "Total uptake at the mean exposure",
    "steady_state": "Steady state at the mean exposure",
    "time_to_95": "Time to 95% of steady state",
    "bcf": "Kinetic bioconcentration factor, ku over efflux",
    "bcf_growth": "Kinetic bioconcentration factor, with growth and any decay",
    "ttf": "Trophic transfer factor",
}
_POOLS = {"_water": "kew", "_food": "kef"}


def meaning(parameter: str, error: str) -> str:
    """A few words, or none for a name that is not known here."""
    name = re.sub(r"\[.*", "", parameter, flags=re.DOTALL)
    if name == "sigma" and error == "normal":
        return _MEANINGS["sigma_add"]
    for suffix, efflux in _POOLS.items():
        if name not in _MEANINGS and (general := _MEANINGS.get(name.removesuffix(suffix))):
            return f"{general.removesuffix(', ln 2/ke')}, for {efflux}"
    return _MEANINGS.get(name, "")
