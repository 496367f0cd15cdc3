"""Each parameter and derived quantity, with its label, unit and default prior.

No default looks at the data; docs/model.md gives their grounds.
"""

from dataclasses import dataclass
from typing import Any

from calib.study.analytes import is_element
from calib.study.model_settings import ModelSettings
from calib.study.priors import Prior
from calib.study.routes import AQUEOUS, ROUTES, UPTAKE


@dataclass(frozen=True)
class Parameter:
    """``unit`` may hold ``{tissue}`` and ``{amount}``. Without a prior it is derived."""

    label: str
    unit: str = ""
    prior: Prior | None = None
    # In place of ``prior``, for a chemical that is no element.
    organic_prior: Prior | None = None
    # Whether it describes the animal, rather than one study of it.
    kinetic: bool = False
    # Whether its prior is one of those that are moved to judge an answer.
    rate: bool = False
    fraction: bool = False

    def default(self, analyte: str) -> Prior:
        """The prior that stands where the study gives none."""
        prior = self.prior if is_element(analyte) else self.organic_prior or self.prior
        assert prior
        return prior


def _lognormal(median: float, sigma: float, source: str) -> Prior:
    return Prior(dist="lognormal", median=median, sigma=sigma, source=f"default: {source}")


_OYSTERS = "spans the oyster values in Tan et al. 2018, Table S3"
_FEEDING = "in Tan et al. 2018, Table S3, and Wang et al. 1999"
_VAGUE = "vague, for chemicals other than elements"
_AQUEOUS = "L/g/d", _lognormal(0.3, 2.3, _OYSTERS), _lognormal(0.1, 3.5, _VAGUE)
_SOLID = "g/g/d", _lognormal(0.02, 2.3, f"spans AE × IR {_FEEDING}"), _lognormal(0.02, 3.0, _VAGUE)
_SLOW_TO_FAST = _lognormal(0.2, 2.5, "half-lives from 40 minutes to 15 months")
_EFFLUX = "1/d", _lognormal(0.015, 1.5, _OYSTERS), _SLOW_TO_FAST
_LEVEL = "{tissue}", _lognormal(1, 4.6, "vague, over eight powers of ten")
_FRACTION = "", Prior(dist="uniform", lower=0, upper=1, source="default: any fraction")
_EXPONENT = "", _lognormal(1, 0.3, "spans the exponents in Wang et al. 1999")
_INGESTION = "g/g/d", _lognormal(0.2, 1.5, f"spans IR {_FEEDING}")
_SCATTER = "", Prior(dist="halfnormal", scale=0.5, source="default: scatter up to about 100%")
_SITES = "", Prior(dist="halfnormal", scale=0.5, source="default: sites within about 3-fold")

_RATE: dict[str, Any] = {"kinetic": True, "rate": True}

# Each efflux rate, and what its time scales carry after their names.
EFFLUX = {"ke": "", "kew": "_water", "kef": "_food"}
TIME_SCALES = {
    "half_life": "Half-life by efflux alone",
    "effective_half_life": "Half-life with growth and any decay",
    "time_to_95": "Time to 95% of steady state",
}
PARAMETERS = {
    **{
        r.rate: Parameter(f"Uptake from {name}", *(_AQUEOUS if r.aqueous else _SOLID), **_RATE)
        for name, r in ROUTES.items()
    },
    "ke": Parameter("Efflux", *_EFFLUX, **_RATE),
    "kew": Parameter("Efflux of what came from water", *_EFFLUX, **_RATE),
    "kef": Parameter("Efflux of what was eaten", *_EFFLUX, **_RATE),
    "b": Parameter("Exponent on the water concentration", *_EXPONENT, kinetic=True),
    "ae": Parameter("Assimilation efficiency", *_FRACTION, fraction=True, **_RATE),
    "ir": Parameter("Ingestion rate", *_INGESTION, **_RATE),
    "background": Parameter("Burden that is never lost", *_LEVEL, kinetic=True),
    "c0": Parameter("Starting burden", *_LEVEL),
    "c0_water_share": Parameter(
        "Share of the starting burden that leaves at kew", *_FRACTION, fraction=True
    ),
    "sigma": Parameter("Scatter of samples, relative", *_SCATTER),
    "sigma_add": Parameter("Scatter of samples, absolute", *_LEVEL),
    "g": Parameter("Growth", "1/d"),
    "influx": Parameter("Total uptake at the mean exposure", "{amount}/g/d"),
    "steady_state": Parameter("Steady state at the mean exposure", "{tissue}"),
    "bcf": Parameter("Kinetic bioconcentration factor, ku over efflux", "L/g"),
    "bcf_growth": Parameter("Kinetic bioconcentration factor, with growth and any decay", "L/g"),
    "ttf": Parameter("Trophic transfer factor"),
}
for _route, _rate in UPTAKE.items():
    PARAMETERS[f"tau_{_rate}"] = Parameter(f"SD of ln {_rate} between sites", *_SITES)
    PARAMETERS[f"{_rate}_site"] = Parameter(
        f"Uptake from {_route} at one site", PARAMETERS[_rate].unit
    )
    PARAMETERS[f"scale_{_route}"] = Parameter(f"True over measured {_route} exposure")
for _rate, _suffix in EFFLUX.items():
    for _name, _label in TIME_SCALES.items():
        PARAMETERS[_name + _suffix] = Parameter(_label + f", for {_rate}" * bool(_suffix), "d")

KINETIC = tuple(name for name, parameter in PARAMETERS.items() if parameter.kinetic)
RATES = tuple(name for name, parameter in PARAMETERS.items() if parameter.rate)
# Every name that [priors] accepts.
WITH_PRIORS = tuple(name for name, parameter in PARAMETERS.items() if parameter.prior)


def shared_parameters(model: ModelSettings, routes: tuple[str, ...]) -> list[str]:
    """The kinetic parameters that a model with these routes has."""
    names = [UPTAKE[route] for route in routes]
    pooled = [f"tau_{name}" for name in names] if model.pooling == "partial" else []
    if model.assimilation and "kf" in names:
        names[names.index("kf") : names.index("kf") + 1] = ["ae", "ir"]
    efflux = ["ke"]
    if model.efflux == "by-route":
        efflux = list(dict.fromkeys("kew" if route in AQUEOUS else "kef" for route in routes))
    return [
        *names,
        *efflux,
        *(["b"] if model.freundlich and "water" in routes else []),
        *(["background"] if model.background else []),
        *pooled,
    ]


def start_parameters(model: ModelSettings, routes: tuple[str, ...]) -> list[str]:
    """The parameters of the starting burden."""
    split = {"kew", "kef"} <= set(shared_parameters(model, routes))
    return ["c0"] * (model.initial != "observed") + ["c0_water_share"] * split
