"""The prior, without PyMC: its draws, and the values that a problem fixes."""

import numpy as np

from calib.kinetics.exposure import Array
from calib.model.problem import Problem, Values, count
from calib.model.rates import with_kf


def complete(problem: Problem, sampled: Values) -> dict[str, Array]:
    """Add every fixed value, and kf where it is AE × IR."""
    n, sites = count(sampled), len(problem.sites)
    known = {"g": problem.growth[0], "c0": problem.observed_c0}
    known |= problem.metabolite_starts(problem.sites)
    fixed = {name: np.tile(by_site, (n, 1)) for name, by_site in known.items()}
    for name, prior in problem.priors.items():
        if prior.fixed:
            fixed[name] = np.full((n, sites) if name == "c0" else n, prior.value)
    values = fixed | dict(sampled)
    return with_kf(values | {"c0": np.broadcast_to(values["c0"], (n, sites))})


def draw_prior(problem: Problem, rng: np.random.Generator, n: int) -> dict[str, Array]:
    """Independent draws of everything that a posterior holds."""
    shape = (n, len(problem.sites))
    values = {
        name: prior.draw(rng, n * problem.starts).reshape(n, -1)
        if name == "c0"
        else prior.draw(rng, n)
        for name, prior in problem.priors.items()
    }
    values |= problem.joint.draw(rng, n) if problem.joint else {}
    values = complete(problem, values | {"g": rng.normal(*problem.growth, shape)})
    return with_site_effects(problem, values, rng)


def with_site_effects(
    problem: Problem, shared: Values, rng: np.random.Generator
) -> dict[str, Array]:
    """Add draws of each site's own pooled rates, and of the error in its exposure."""
    values, shape = dict(shared), (count(shared), len(problem.sites))
    for rate in problem.pooled:
        effect = rng.lognormal(0, values[f"tau_{rate}"][:, None], shape)
        values[f"{rate}_site"] = values[rate][:, None] * effect
    for route, sd in problem.exposure_error.items():
        values[f"scale_{route}"] = rng.lognormal(0, sd, shape)
    return values


def log_prior(problem: Problem, values: Values, names: list[str]) -> Array:
    """The prior density of some shared parameters, each on the scale its family is stated in."""
    total = np.zeros(count(values))
    if problem.joint:
        total += problem.joint.log_density(values)
        names = [name for name in names if name not in problem.joint.names]
    for name in names:
        prior = problem.priors[name]
        if not prior.fixed:
            total += prior.scipy().logpdf(values[name])
            total += np.log(values[name]) if prior.dist.startswith("log") else 0
    return total
