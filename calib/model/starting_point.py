"""Where chains start. This may look at the data: it changes the path, not the posterior."""

from typing import Any, NamedTuple

import numpy as np

from calib.model.problem import Problem
from calib.model.ridge import BURDEN_REACH, RATE_REACH, coordinate_of
from calib.model.structure import Structure, burden_units, by_start, loss_unit, ridge_unit
from calib.study.parameters import EFFLUX
from calib.study.priors import Prior
from calib.study.routes import UPTAKE


class Start(NamedTuple):
    """A free variable's value, and the same on the scale that the sampler moves in."""

    value: Any
    unconstrained: Any


def starting_point(problem: Problem, structure: Structure) -> dict[str, Start]:
    """A rough match to the data, by the name of each free variable that the model may have."""
    size = np.abs(problem.y[problem.is_parent]).mean()
    span = problem.time.max()
    burden = size / span / len(problem.routes)
    guesses: dict[str, Any] = {
        UPTAKE[route]: burden / level for route, level in problem.mean_exposure.items() if level > 0
    }
    guesses |= dict.fromkeys(EFFLUX, 1 / span)
    guesses |= {"background": size / 10, "b": 1.0, "k12": 1 / span, "k21": 1 / span}
    for index, suffix in enumerate(structure.suffixes):
        own = np.abs(problem.y[problem.compound_index == index]).mean()
        guesses[f"sigma{suffix}"] = own / 3 if problem.noise.record("sigma").unit else 0.3
        guesses[f"sigma_add{suffix}"] = own / 10
        guesses |= {f"km{suffix}": min(own / size, 10) * 3 / span, f"kem{suffix}": 3 / span}
    first = np.maximum(np.nan_to_num(problem.observed_c0, nan=size / 3), size / 1000)
    guesses["c0"] = by_start(problem, first)
    start: dict[str, Start] = {}
    for name, prior in problem.priors.items():
        if not prior.fixed:
            # Stay where a narrow prior has its mass.
            low, middle, high = prior.quantile(np.array([1e-4, 0.5, 1 - 1e-4]))
            guesses[name] = np.clip(guesses.get(name, middle), low, high)
            start |= _on_prior_scale(name, prior, guesses[name])
    for name in structure.burdens:
        steps = coordinate_of(guesses[name], burden_units(problem)[name], BURDEN_REACH)
        start[f"{name}_steps"] = Start(steps, steps)
    for name in structure.losses:
        steps = coordinate_of(guesses[name], loss_unit(problem), RATE_REACH)
        start[f"{name}_steps"] = Start(steps, steps)
    if structure.traded:
        start["formed_ratio"] = Start(*[np.log(problem.likely_chief[1] / guesses["ke"])] * 2)
    zeros = np.zeros(structure.sites)
    for i in range(len(structure.ridge)):
        start[f"ridge{i}"] = Start(
            *[coordinate_of(size, ridge_unit(problem)) if i == 0 else 0.0] * 2
        )
    for suffix in structure.suffixes:
        start[f"scatter0{suffix}"] = Start(*[np.log(0.3)] * 2)
        start[f"scatter1{suffix}"] = Start(0.0, 0.0)
    for rate in structure.pooled:
        start[f"{rate}_site_ln"] = Start(*[zeros + np.log(guesses.get(rate, 1.0))] * 2)
    deviates = ("g", *structure.pooled, *(f"scale_{route}" for route in problem.routes))
    start |= {f"{name}_z": Start(zeros, zeros) for name in deviates}
    return start


def _on_prior_scale(name: str, prior: Prior, value: Any) -> dict[str, Start]:
    low, high = prior.bounds
    if np.isinf(high):
        return {name: Start(value, np.log(value))}
    if prior.dist == "loguniform":
        name, low, high, value = f"{name}_ln", np.log(low), np.log(high), np.log(value)
    along = np.clip((value - low) / (high - low), 1e-4, 0.98)
    return {name: Start(low + along * (high - low), np.log(along / (1 - along)))}
