"""Where chains start. This may look at the data: it changes the path, not the posterior."""

from typing import Any, NamedTuple

import numpy as np

from calib.model.problem import Problem
from calib.model.ridge import BURDEN_REACH, coordinate_of
from calib.model.structure import Structure, burden_units, by_start, ridge_unit
from calib.study.parameters import EFFLUX
from calib.study.priors import Prior
from calib.study.routes import UPTAKE


class Start(NamedTuple):
    """A free variable's value, and the same on the scale that the sampler moves in."""

    value: Any
    unconstrained: Any


def starting_point(problem: Problem, structure: Structure) -> dict[str, Start]:
    """A rough match to the data, by the name of each free variable that the model may have."""
    size = np.abs(problem.y).mean()
    span = problem.time.max()
    burden = size / span / len(problem.routes)
    guesses: dict[str, Any] = {
        UPTAKE[route]: burden / level for route, level in problem.mean_exposure.items() if level > 0
    }
    guesses |= dict.fromkeys(EFFLUX, 1 / span)
    guesses |= {"background": size / 10, "sigma_add": size / 10, "b": 1.0}
    guesses["sigma"] = size / 3 if problem.noise.record("sigma").unit else 0.3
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
    zeros = np.zeros(structure.sites)
    for i in range(len(structure.ridge)):
        start[f"ridge{i}"] = Start(
            *[coordinate_of(size, ridge_unit(problem)) if i == 0 else 0.0] * 2
        )
    start |= {"scatter0": Start(*[np.log(0.3)] * 2), "scatter1": Start(0.0, 0.0)}
    for route in problem.routes:
        rate = UPTAKE[route]
        start[f"{rate}_site_ln"] = Start(*[zeros + np.log(guesses.get(rate, 1.0))] * 2)
        start |= dict.fromkeys((f"{rate}_z", f"scale_{route}_z", "g_z"), Start(zeros, zeros))
    return start


def _on_prior_scale(name: str, prior: Prior, value: Any) -> dict[str, Start]:
    low, high = prior.bounds
    if np.isinf(high):
        return {name: Start(value, np.log(value))}
    if prior.dist == "loguniform":
        name, low, high, value = f"{name}_ln", np.log(low), np.log(high), np.log(value)
    along = np.clip((value - low) / (high - low), 1e-4, 0.98)
    return {name: Start(low + along * (high - low), np.log(along / (1 - along)))}
