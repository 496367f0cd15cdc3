"""A problem as a structure and its numbers. Problems of one structure share a graph."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.kinetics.conditions import Conditions
from calib.model.curve_data import SiteReadings, curve_data
from calib.model.error_models import ErrorModel
from calib.model.problem import Problem
from calib.model.rates import Body, body_of
from calib.study.parameters import EFFLUX
from calib.study.routes import UPTAKE

_UNBOUNDED = ("lognormal", "halfnormal", "normal")
_LOSSES = (*EFFLUX, "k12", "k21", "km", "kem")
_WIDE = 1e6


@dataclass(frozen=True)
class Structure:
    """All that shapes the model's graph."""

    routes: tuple[str, ...]
    sites: int
    starts: int
    noise: ErrorModel
    # (parameter, prior family) pairs.
    families: tuple[tuple[str, str], ...]
    scaled: tuple[str, ...]
    uncertain_growth: bool
    censored: bool
    joint: Any
    # (metabolite, parent) pairs, and the metabolites that start above zero.
    metabolites: tuple[tuple[str, str], ...] = ()
    metabolite_starts: tuple[str, ...] = ()
    varying_growth: bool = False
    # The log-uniform priors whose bounds lie so far apart that they seldom matter.
    wide: tuple[str, ...] = ()
    # The pooled rates that are sampled as site rates, rather than as standard deviates.
    centred: tuple[str, ...] = ()
    # The metabolite whose formation may trade against efflux.
    chief: str = ""

    @property
    def ridge(self) -> dict[str, str]:
        """The uptake parameters that are sampled in ridge coordinates, with their routes.

        A bounded prior would put a curved wall in those coordinates, so it keeps its own.
        """
        families = dict(self.families)
        names = {"ir" if r == "food" and "ir" in families else UPTAKE[r]: r for r in self.routes}
        return {name: route for name, route in names.items() if name in self._unwalled}

    @property
    def losses(self) -> tuple[str, ...]:
        """The rates of loss and transfer that are sampled in steps of what the data resolve."""
        return tuple(name for name in self._unwalled if name.partition("_")[0] in _LOSSES)

    @property
    def traded(self) -> tuple[str, ...]:
        """Efflux and the chief metabolite's two rates, if they are sampled along their ridge."""
        names = "ke", f"km_{self.chief}", f"kem_{self.chief}"
        return names if set(names) <= set(self.losses) else ()

    @property
    def _unwalled(self) -> list[str]:
        return [name for name, dist in self.families if dist in _UNBOUNDED or name in self.wide]

    @property
    def burdens(self) -> tuple[str, ...]:
        """The levels that are sampled in steps of what the data resolve."""
        families = dict(self.families)
        return tuple(name for name in ("c0", "background") if families.get(name) in _UNBOUNDED)

    @property
    def dense(self) -> bool:
        """Whether to learn correlations. The tails of a bounded rate mislead that."""
        bounded = (n for n, dist in self.families if "uniform" in dist and n not in self.wide)
        return not any(n.partition("_")[0] in (*UPTAKE.values(), *_LOSSES) for n in bounded)

    @property
    def pooled(self) -> list[str]:
        return [name.removeprefix("tau_") for name, _ in self.families if name.startswith("tau_")]

    @property
    def suffixes(self) -> list[str]:
        """What each compound's scatter carries after its name."""
        return ["", *(f"_{name}" for name, _ in self.metabolites)]

    @property
    def paired_scatter(self) -> dict[str, tuple[str, str]]:
        """By suffix, the two parts of a variance, which have a ridge of their own."""
        families, pairs = (
            dict(self.families),
            {suffix: (f"sigma{suffix}", f"sigma_add{suffix}") for suffix in self.suffixes},
        )
        return {k: p for k, p in pairs.items() if all(families.get(n) in _UNBOUNDED for n in p)}

    def body(self, values: Mapping[str, Any], decay: Any) -> Body:
        """Every site at once. The conditions enter with the data."""
        profiles = Conditions(profiles={"growth": 0.0} if self.varying_growth else {})
        return body_of(values, self.routes, decay, dict(self.metabolites), profiles)


def structure_of(problem: Problem) -> Structure:
    return Structure(
        routes=problem.routes,
        sites=len(problem.sites),
        starts=problem.starts,
        noise=problem.noise,
        families=tuple((name, prior.dist) for name, prior in problem.priors.items()),
        scaled=tuple(problem.exposure_error),
        uncertain_growth=bool(problem.growth[1].any()),
        censored=bool(problem.censored.any()),
        joint=problem.joint and problem.joint.layout,
        metabolites=tuple(problem.metabolites.items()),
        metabolite_starts=tuple(problem.metabolite_starts(problem.sites)),
        varying_growth=any(site.growth_change for site in problem.sites),
        wide=tuple(
            name
            for name, prior in problem.priors.items()
            if prior.dist == "loguniform" and prior.bounds[1] >= _WIDE * prior.bounds[0]
        ),
    )


def ridge_span(problem: Problem) -> float:
    """The time at which the data fix the burden best: near the middle of the later samples."""
    return float(np.mean(problem.time[problem.time > 0]))


def ridge_unit(problem: Problem) -> float:
    """Roughly the standard error of the mean tissue level."""
    y = problem.y[problem.is_parent]
    return float(problem.likely_scatter * np.abs(y).mean() / np.sqrt(len(y)))


def loss_unit(problem: Problem) -> float:
    """Roughly the least rate of loss that the study could show."""
    return max(problem.likely_scatter * 2 / 3 / ridge_span(problem), problem.growth[1].mean())


def burden_units(problem: Problem) -> dict[str, Any]:
    """A tenth of each site's first readings, and of the lowest reading of all."""
    lowest = np.abs(problem.y[(problem.y != 0) & problem.is_parent]).min()
    tissues = (site.tissue[problem.analyte] for site in problem.sites)
    first = [np.abs(tissue.value[tissue.time == tissue.time[0]]).mean() for tissue in tissues]
    units = np.maximum(first, lowest) / 10
    if problem.noise.log:
        # A time-zero reading then fixes the logarithm, which is the coordinate far under one unit.
        units = units * np.where(problem.observed_c0 > 0, 1000, 1)
    return {"c0": by_start(problem, units), "background": lowest / 10}


def ridge_levels(problem: Problem) -> dict[str, float]:
    """ln of each route's mean exposure, finite even where that is zero."""
    return {route: float(np.log(max(x, 1e-12))) for route, x in problem.mean_exposure.items()}


def data_of(problem: Problem) -> dict[str, Any]:
    """Every number that the model may read, by name."""
    y, measured = problem.y, ~problem.censored
    (growth, growth_sd), mean = problem.growth, problem.mean_conditions
    data = _curve_tables(problem) | {
        "growth_mean": growth,
        "growth_sd": growth_sd,
        "decay": problem.decay,
        "c0_observed": np.nan_to_num(problem.observed_c0),
        "ridge_span": ridge_span(problem),
        "ridge_unit": ridge_unit(problem),
        "loss_unit": loss_unit(problem),
        "chief_formation": problem.likely_chief[1],
        "is_parent": 1.0 * problem.is_parent,
        "measured_compound": problem.compound_index[measured],
        "limit_compound": problem.compound_index[~measured],
        "mean_warmth": mean.warmth(mean.temperature),
        "mean_salinity": mean.salinity,
        "reference_salinity": mean.reference_salinity,
        "measured": y[measured],
        "measured_rows": np.flatnonzero(measured),
        "rounding": problem.blur[measured],
        "limits": y[~measured],
        "limit_rows": np.flatnonzero(~measured),
    }
    for index, suffix in enumerate(structure_of(problem).suffixes):
        own = y[(y != 0) & (problem.compound_index == index)]
        data[f"typical_level{suffix}"] = np.median(np.abs(own))
    data |= {f"{n}_observed": x for n, x in problem.metabolite_starts(problem.sites).items()}
    data |= {f"ridge_{route}": level for route, level in ridge_levels(problem).items()}
    data |= {f"{name}_unit": unit for name, unit in burden_units(problem).items()}
    data |= {f"error_{route}": sd for route, sd in problem.exposure_error.items()}
    for name, prior in problem.priors.items():
        data |= {f"{name}_prior{i}": float(arg) for i, arg in enumerate(prior.natural)}
    return data | (problem.joint.arrays() if problem.joint else {})


def _curve_tables(problem: Problem) -> dict[str, Any]:
    structure = structure_of(problem)
    form = structure.body(dict.fromkeys([*problem.priors, *UPTAKE.values(), "g", "c0"], 1.0), 0.0)
    sites = []
    for index, site in enumerate(problem.sites):
        conditions, rows = problem.conditions_at(site), problem.site_index == index
        conditions = replace(conditions, profiles={"growth": 0.0, **conditions.profiles})
        states = [form.compounds[problem.compounds[i]] for i in problem.compound_index[rows]]
        exposure = site.exposure[problem.analyte]
        sites.append(SiteReadings(exposure, problem.time[rows], conditions, states))
    return curve_data(form.system, sites)


def by_start(problem: Problem, by_site: Any) -> Any:
    """A value for each starting burden, from one for each site."""
    return by_site if problem.starts == len(by_site) else by_site.min(keepdims=True)
