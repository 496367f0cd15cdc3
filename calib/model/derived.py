"""Quantities that follow from the parameters, and the unit of each."""

from dataclasses import replace
from typing import Any

import numpy as np

from calib.kinetics.exposure import Array
from calib.kinetics.solution import build_up
from calib.model.problem import Problem, Values
from calib.model.rates import Body, efflux_name
from calib.study.parameters import EFFLUX, TIME_SCALES
from calib.study.routes import UPTAKE

# The share of lipid that OECD Test Guideline 305 normalises to.
_LIPID = 0.05


def site_inputs(values: Values) -> list[str]:
    """Growth and the starting burdens, where each site has its own."""
    return [n for n, x in values.items() if x.ndim == 2 and (n == "g" or n.startswith("c0"))]


def shared(values: Values) -> dict[str, Array]:
    """The draws that no site owns, with growth and the start averaged over the sites."""
    means = {name: values[name].mean(axis=1) for name in site_inputs(values)}
    return {name: draws for name, draws in values.items() if draws.ndim == 1} | means


def derived(problem: Problem, values: Values) -> dict[str, Array]:
    """Time scales and accumulation factors, and influx and steady state at the mean exposure.

    The first two are at the reference conditions, and the others at the uptake phase's mean ones.
    """
    common = {"c0": np.zeros(1)} | shared(values)
    body = problem.body(common, problem.conditions())
    still = replace(problem, decay=0.0).body(common | {"g": 0 * common["g"]}, problem.conditions())
    found = _time_scales(problem, common, body, still)

    def factor(of: Body, route: str) -> Array:
        return of.built({route: 1.0})[route]

    # With an exponent on water, tissue over water is no constant.
    if "ku" in common and "b" not in common:
        found |= {"bcf": factor(still, "water"), "bcf_growth": factor(body, "water")}
    if "kf" in common:
        found["ttf"] = factor(body, "food")
    exposure, conditions = problem.during_uptake
    there = problem.body(common, conditions)
    found["influx"] = np.asarray(sum(there.influx(*each) for each in exposure.items()))
    found["steady_state"] = there.reached(exposure)
    for name, route in (("bmf", "food"), ("bsaf", "sediment")):
        found |= {name: factor(still, route)} if route in problem.routes else {}
    if "bcf" in found and (lipids := [site.lipid for site in problem.sites if site.lipid]):
        found["bcf_lipid"] = found["bcf"] * _LIPID / np.mean(lipids)
    fed = [s.food_lipid / s.lipid for s in problem.sites if s.lipid and s.food_lipid]
    if "bmf" in found and fed:
        found["bmf_lipid"] = found["bmf"] * np.mean(fed)
    return found


def _time_scales(problem: Problem, common: Values, body: Body, still: Body) -> dict[str, Array]:
    def formed(parent: str) -> Any:
        return sum(common[f"km_{m}"] for m, of in problem.metabolites.items() if of == parent)

    found: dict[str, Array] = {}
    for route in problem.routes:
        efflux = efflux_name(route, "ke" not in common)
        if f"half_life{EFFLUX[efflux]}" in found:
            continue
        if "k12" in common:
            times = still.time_to_lose({route: 1}, 0.5) + body.time_to_lose({route: 1}, 0.5, 0.95)
        else:
            loss = common[efflux] + formed("")
            lifetime = build_up(loss + common["g"] + problem.decay)
            times = [np.log(2) * build_up(loss), np.log(2) * lifetime, np.log(20) * lifetime]
        found |= {name + EFFLUX[efflux]: x for name, x in zip(TIME_SCALES, times, strict=True)}
    for name in problem.metabolites:
        found[f"half_life_{name}"] = np.log(2) * build_up(common[f"kem_{name}"] + formed(name))
    return found


def unit_of(problem: Problem, name: str) -> str:
    """The output unit of a parameter or derived quantity; empty where it has none."""
    units = problem.units
    if name.removesuffix("_site") == "ku" and "b" in problem.priors:
        return units.power_law
    return problem.noise.record(name).unit.format(tissue=units.tissue, amount=units.amount)


def by_row(problem: Problem, values: Values) -> dict[str, Array]:
    """The draws of each row of parameters.csv, in its order and by its name."""
    everything, rows = {**values, **derived(problem, values)}, {}
    first = (*UPTAKE.values(), *(name for name in problem.priors if name != "c0"))
    for name in dict.fromkeys(n for n in (*first, *everything) if n in everything):
        columns = everything[name].reshape(len(everything[name]), -1).T
        columns = columns[: problem.starts] if name == "c0" else columns
        for column, site in zip(columns, problem.sites, strict=False):
            rows[f"{name}[{site.name}]" if len(columns) > 1 else name] = column
    return rows
