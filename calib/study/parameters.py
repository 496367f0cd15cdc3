"""Each parameter and derived quantity, with its label, unit and default prior.

No default looks at the data; docs/model.md gives their grounds.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from calib.study.analytes import element_in
from calib.study.model_settings import CONDITIONS, ModelSettings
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
        prior = self.prior if element_in(analyte) else self.organic_prior or self.prior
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

_FAST_POOL = "the fast pool in Fisher et al. 1996 empties in hours to days"
_FIRST_POOL = _lognormal(0.1, 2.0, _FAST_POOL)
_INWARD = "1/d", _lognormal(0.05, 2.0, "exchange in hours to years"), _SLOW_TO_FAST
_OUTWARD = (
    "1/d",
    _lognormal(0.015, 1.5, "spans the slow pool's loss in Fisher et al. 1996"),
    _lognormal(0.05, 2.5, "half-lives from 2 hours to 5 years"),
)
_ARRHENIUS = "K", Prior(dist="uniform", lower=0, upper=20_000, source="default: Q10 from 1 to 10")
_SALT = "", _lognormal(0.1, 2.0, "from no effect to a rate that goes as 1/salinity")

_RATE: dict[str, Any] = {"kinetic": True, "rate": True}

# Each efflux rate, and what its time scales carry after their names.
EFFLUX = {"ke": "", "kew": "_water", "kef": "_food"}
TIME_SCALES = {
    "half_life": "Half-life without growth or decay",
    "effective_half_life": "Half-life with growth and any decay",
    "time_to_95": "Time to 95% of steady state",
}
_OWN = {
    **{
        r.rate: Parameter(f"Uptake from {name}", *(_AQUEOUS if r.aqueous else _SOLID), **_RATE)
        for name, r in ROUTES.items()
    },
    "ke": Parameter("Efflux", *_EFFLUX, **_RATE),
    "kew": Parameter("Efflux of what came from water", *_EFFLUX, **_RATE),
    "kef": Parameter("Efflux of what was eaten", *_EFFLUX, **_RATE),
    "k12": Parameter("Transfer to the slow pool", *_INWARD, **_RATE),
    "k21": Parameter("Return from the slow pool", *_OUTWARD, **_RATE),
    "b": Parameter("Exponent on the water concentration", *_EXPONENT, kinetic=True),
    "ae": Parameter("Assimilation efficiency", *_FRACTION, fraction=True, **_RATE),
    "ir": Parameter("Ingestion rate", *_INGESTION, **_RATE),
    "background": Parameter("Burden that is never lost", *_LEVEL, kinetic=True),
    "c0": Parameter("Starting burden", *_LEVEL),
    "c0_water_share": Parameter(
        "Share of the starting burden that leaves at kew", *_FRACTION, fraction=True
    ),
    "c0_slow_share": Parameter(
        "Share of the starting burden in the slow pool", *_FRACTION, fraction=True
    ),
    "sigma": Parameter("Scatter of samples, relative", *_SCATTER),
    "sigma_add": Parameter("Scatter of samples, absolute", *_LEVEL),
    "g": Parameter("Growth", "1/d"),
    "influx": Parameter("Total uptake at the mean exposure", "{amount}/g/d"),
    "steady_state": Parameter("Steady state at the mean exposure", "{tissue}"),
    "bcf": Parameter("BCFkg: kinetic bioconcentration factor, growth-corrected", "L/g"),
    "bcf_growth": Parameter("BCFk: kinetic bioconcentration factor, not growth-corrected", "L/g"),
    "ttf": Parameter("BMFk: kinetic biomagnification, or trophic transfer, factor"),
    "bmf": Parameter("BMFkg: kinetic biomagnification factor, growth-corrected"),
    "bsaf": Parameter("Kinetic biota-sediment accumulation factor, growth-corrected"),
    "bcf_lipid": Parameter("BCFkgL: BCFkg normalised to 5% lipid", "L/g"),
    "bmf_lipid": Parameter("BMFkgL: BMFkg corrected for the lipid of tissue and food"),
    **{f"scale_{route}": Parameter(f"True over measured {route} exposure") for route in ROUTES},
    **{
        name + suffix: Parameter(label + f", for {rate}" * bool(suffix), "d")
        for rate, suffix in EFFLUX.items()
        for name, label in TIME_SCALES.items()
    },
}
# Parameters that carry the name of a rate or a metabolite, which fills the label.
_OF_A_RATE = {
    "tau_": Parameter("SD of ln {} between sites", *_SITES),
    "ta_": Parameter("Arrhenius temperature of {}", *_ARRHENIUS, kinetic=True),
    "beta_": Parameter("Effect of salinity on {}", *_SALT, **_RATE),
}
_OF_A_METABOLITE = {
    "km_": Parameter("Formation of {}", "1/d", _SLOW_TO_FAST, **_RATE),
    "kem_": Parameter("Efflux of {}", "1/d", _SLOW_TO_FAST, **_RATE),
    "sigma_add_": Parameter("Scatter of {}, absolute", *_LEVEL),
    "sigma_": Parameter("Scatter of {}, relative", *_SCATTER),
    "c0_": Parameter("Starting burden of {}", "{tissue}"),
    "half_life_": Parameter("Half-life of {} itself", "d"),
}


class _Parameters(dict[str, Parameter]):
    def __missing__(self, name: str) -> Parameter:
        if name.endswith("_site"):
            rate = self[name.removesuffix("_site")]
            return Parameter(f"{rate.label} at one site", rate.unit)
        for prefix, kind in (_OF_A_RATE | _OF_A_METABOLITE).items():
            if name.startswith(prefix):
                return replace(kind, label=kind.label.format(name.removeprefix(prefix)))
        raise KeyError(name)


PARAMETERS = _Parameters(_OWN)
# Each metabolite with its parent, which comes before it. "" is the analyte itself.
Metabolites = Mapping[str, str]


def with_priors(metabolites: Iterable[str] = ()) -> tuple[str, ...]:
    """The names that [priors] accepts in a study with these metabolites."""
    kinds = [prefix for prefix, kind in _OF_A_METABOLITE.items() if kind.prior]
    rates = flows(ModelSettings(pools=2), ROUTES, metabolites) + ["kew", "kef"]
    own = [name for name, parameter in _OWN.items() if parameter.prior]
    own += [prefix + name for name in metabolites for prefix in kinds]
    return (*own, *(prefix + rate for prefix in _OF_A_RATE for rate in rates))


def kinetic(names: Iterable[str]) -> list[str]:
    """Those that describe the animal, once each and in their usual order."""
    order = list(_OWN)
    found = (n for n in dict.fromkeys(names) if "[" not in n and PARAMETERS[n].kinetic)
    return sorted(found, key=lambda name: order.index(name) if name in order else len(order))


def default_prior(record: Parameter, name: str, analyte: str, model: ModelSettings) -> Prior:
    """The efflux of one pool is that of the whole animal, and of two only the fast one's."""
    fast = model.pools == 2 and name in EFFLUX and element_in(analyte)
    return _FIRST_POOL if fast else record.default(analyte)


def flows(
    model: ModelSettings, routes: Iterable[str], metabolites: Iterable[str] = ()
) -> list[str]:
    """A model's rates. Each may follow a condition, or differ between sites."""
    efflux = ["ke"]
    if model.efflux == "by-route":
        efflux = list(dict.fromkeys("kew" if route in AQUEOUS else "kef" for route in routes))
    changes = [f"{rate}_{name}" for name in metabolites for rate in ("km", "kem")]
    return [*(UPTAKE[r] for r in routes), *efflux, *["k12", "k21"] * (model.pools == 2), *changes]


def shared_parameters(
    model: ModelSettings, routes: tuple[str, ...], metabolites: Iterable[str] = ()
) -> list[str]:
    """The kinetic parameters that a model with these routes has."""
    rates = flows(model, routes, metabolites)
    names = [*rates]
    if model.assimilation and "kf" in names:
        names[names.index("kf") : names.index("kf") + 1] = ["ae", "ir"]
    names += ["b"] * (model.freundlich and "water" in routes) + ["background"] * model.background
    chosen = {prefix: getattr(model, condition) for condition, prefix in CONDITIONS.items()}
    chosen["tau_"] = (model.pooled or UPTAKE.values()) if model.pooling == "partial" else ()
    return names + [prefix + r for prefix, some in chosen.items() for r in rates if r in some]


def start_parameters(model: ModelSettings, routes: tuple[str, ...]) -> list[str]:
    """The parameters of the starting burden."""
    split = {"kew", "kef"} <= set(flows(model, routes))
    shares = ["c0_water_share"] * split + ["c0_slow_share"] * (model.pools == 2)
    return ["c0"] * (model.initial != "observed") + shares


def scatter_parameters(names: Iterable[str], metabolites: Iterable[str]) -> list[str]:
    """An error model's parameters for the parent, and then for each metabolite."""
    return [name + suffix for suffix in ("", *(f"_{m}" for m in metabolites)) for name in names]


def conditions_followed(
    model: ModelSettings, routes: Iterable[str], metabolites: Iterable[str] = ()
) -> dict[str, list[str]]:
    """The conditions that a model needs, each with the rates that follow it."""
    rates = flows(model, routes, metabolites)
    each = {name: [r for r in rates if r in getattr(model, name)] for name in CONDITIONS}
    return {name: following for name, following in each.items() if following}
