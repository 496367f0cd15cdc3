"""Quantities that follow from the parameters, and the unit of each."""

import numpy as np

from calib.kinetics.exposure import Array
from calib.kinetics.solution import build_up
from calib.model.problem import Problem, Values
from calib.model.rates import compartment
from calib.study.parameters import EFFLUX
from calib.study.routes import UPTAKE


def shared(values: Values) -> dict[str, Array]:
    """The draws that no site owns, with growth and the start averaged over the sites."""
    means = {
        name: values[name].mean(axis=1) for name in ("g", "c0") if np.ndim(values.get(name, 0)) == 2
    }
    return {name: draws for name, draws in values.items() if draws.ndim == 1} | means


def derived(problem: Problem, values: Values) -> dict[str, Array]:
    """Time scales, accumulation factors, and influx and steady state at the mean exposure."""
    common = shared(values)
    body = compartment({"c0": np.zeros(1)} | common, problem.routes, problem.decay)
    found = {}
    for efflux, suffix in EFFLUX.items():
        if efflux in common:
            lifetime = build_up(common[efflux] + common["g"] + problem.decay)
            found[f"half_life{suffix}"] = np.log(2) * build_up(common[efflux])
            found[f"effective_half_life{suffix}"] = np.log(2) * lifetime
            found[f"time_to_95{suffix}"] = np.log(20) * lifetime
    # With an exponent on water, tissue over water is no constant.
    if "ku" in common and "b" not in common:
        still = compartment(common | {"c0": 0, "g": 0}, problem.routes, 0.0)
        found["bcf"] = still.built({"water": 1.0})["water"]
        found["bcf_growth"] = body.built({"water": 1.0})["water"]
    if "kf" in common:
        found["ttf"] = body.built({"food": 1.0})["food"]
    found["influx"] = sum(body.influx(r, level) for r, level in problem.mean_exposure.items())
    found["steady_state"] = body.reached(problem.mean_exposure)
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
