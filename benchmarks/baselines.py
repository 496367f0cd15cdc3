"""Other ways to sample the default Jiulong posterior. Prints one line of JSON.

    python benchmarks/baselines.py METHOD [ANALYTE ...]

Each has calib's priors, error model and uncertain growth, and uses both cores.
"""

import json
import sys
import time

import numpy as np

import calib
from calib.model.problem import pose
from calib.sampling.arviz_generations import arviz, mixing

RATES = ("ku", "kf", "ke")


def inputs(problem):
    site = problem.sites[0]
    water, food = (site.readings[problem.analyte][route] for route in ("water", "food"))
    logs = [problem.priors[name].natural for name in (*RATES, "c0")]
    return site, water, food, np.array(logs).T, problem.priors["sigma"].scale


def first_guess(problem):
    """ln ku, ln kf, ln ke, ln c0: the ODE methods are spared the search for the posterior."""
    influx = problem.y.mean() * 0.03 / 2
    return np.log([*(influx / x for x in problem.mean_exposure.values()), 0.01, problem.y[0]])


def walk(task):
    """Adaptive random-walk Metropolis over LSODA, at the 1e-6 tolerance of a careful user."""
    from scipy.integrate import odeint

    problem, seed, steps = task
    site, water, food, (mu, sd), scale = inputs(problem)
    breaks = np.unique([*water.start, *food.time])
    times = np.union1d(breaks, problem.time)
    rows = np.searchsorted(times, problem.time)

    def slope(c, t, ku, kf, k):
        level = water.value[water.start.searchsorted(t, "right") - 1]
        return ku * level + kf * np.interp(t, food.time, food.value) - k * c[0]

    def logp(x):
        ku, kf, ke, c0, sigma = np.exp(x[:5])
        args = ku, kf, ke + site.growth + site.growth_sd * x[5]
        curve = odeint(slope, c0, times, args, tcrit=breaks[1:], rtol=1e-6)[rows, 0]
        squares = np.sum(np.log(problem.y / curve) ** 2) / sigma**2 + np.sum(
            ((x[:4] - mu) / sd) ** 2
        )
        return -(squares + (sigma / scale) ** 2 + x[5] ** 2) / 2 - (len(curve) - 1) * x[4]

    rng, start = np.random.default_rng(seed), time.perf_counter()
    x, root = np.array([*first_guess(problem), -1.5, 0]), 0.05 * np.eye(6)
    chain, current = np.empty((steps, 6)), logp(x)
    for step in range(steps):
        if step % 200 == 0 and 0 < step <= steps // 4:
            covariance = np.cov(chain[step // 4 : step].T) + 1e-6 * np.eye(6)
            root = np.linalg.cholesky(covariance) * 1.7 / np.sqrt(6)
        proposed = x + root @ rng.standard_normal(6)
        if np.log(rng.random()) < (new := logp(proposed)) - current:
            x, current = proposed, new
        chain[step] = x
    return np.exp(chain[steps // 4 :, :3]), time.perf_counter() - start


def metropolis(problem):
    from loky import get_reusable_executor

    tasks = [(problem, seed, 24_000) for seed in range(2)]
    chains, seconds = zip(*get_reusable_executor(2).map(walk, tasks), strict=True)
    return dict(zip(RATES, np.moveaxis(chains, -1, 0), strict=True)), max(seconds), 0


def log_model(problem, solve):
    import pymc as pm

    site, _, _, (mu, sd), scale = inputs(problem)
    with pm.Model() as model:
        ku, kf, ke, c0 = map(pm.LogNormal, (*RATES, "c0"), mu, sd)
        k = ke + site.growth + site.growth_sd * pm.Normal("g")
        curve = solve(ku, kf, k, c0)
        pm.LogNormal("y", pm.math.log(curve), pm.HalfNormal("sigma", scale), observed=problem.y)
    return model


def from_trace(trace, seconds):
    draws = {name: trace["posterior"][name].values for name in RATES}
    return draws, seconds, int(trace["sample_stats"]["diverging"].sum())


def ode(problem):
    """A short run: 2 chains of 40 tuning steps and 40 draws."""
    import pymc as pm
    import pytensor.tensor as pt

    _, water, food, _, _ = inputs(problem)
    gradients, widths = np.diff(food.value) / np.diff(food.time), np.diff(food.time)

    def slope(c, t, p):
        level = pt.sum(np.diff(water.value, prepend=0) * (t >= water.start))
        eaten = food.value[0] + pt.sum(gradients * pt.clip(t - food.time[:-1], 0, widths))
        return p[0] * level + p[1] * eaten - p[2] * c[0]

    def solve(ku, kf, k, c0):
        system = pm.ode.DifferentialEquation(slope, problem.time[1:], n_states=1, n_theta=3)
        return pt.concatenate([c0[None], system(y0=[c0], theta=[ku, kf, k])[:, 0]])

    start = dict(zip((*RATES, "c0"), np.exp(first_guess(problem)), strict=True))
    trace = pm.sample(
        40,
        tune=40,
        chains=2,
        cores=2,
        initvals=start,
        random_seed=1,
        progressbar=False,
        nuts_sampler="pymc",
        compute_convergence_checks=False,
        model=log_model(problem, solve),
    )
    return from_trace(trace, trace["posterior"].attrs["sampling_time"])


def exact(problem):
    import nutpie
    import pytensor.tensor as pt

    _, water, food, _, _ = inputs(problem)
    cuts = np.unique([*water.start, *food.time, *problem.time])
    level = water.value[water.start.searchsorted(cuts[:-1], "right") - 1]
    eaten, h = np.interp(cuts, food.time, food.value), np.diff(cuts)
    since = problem.time[:, None] - cuts[1:]

    def solve(ku, kf, k, c0):
        phi1 = -pt.expm1(-k * h) / (k * h)
        phi2 = (1 - phi1) / (k * h)
        gain = h * ((ku * level + kf * eaten[:-1]) * phi1 + kf * np.diff(eaten) * phi2)
        left = (since >= 0) * pt.exp(-k * np.maximum(since, 0))
        return c0 * pt.exp(-k * problem.time) + (left * gain).sum(axis=1)

    compiled = nutpie.compile_pymc_model(log_model(problem, solve))
    start = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=1000, tune=1000, chains=4, seed=1, target_accept=0.95, progress_bar=False
    )
    return from_trace(trace, time.perf_counter() - start)


def ours(problem):
    """The time includes recording the tape and checking convergence."""
    from calib.inference.posterior import density_of, sample_problem
    from calib.model.structure import structure_of
    from calib.sampling.sampler import Sampling

    density_of(problem, structure_of(problem))
    start = time.perf_counter()
    sample = sample_problem(problem, Sampling(), progress=False)
    draws = {name: sample.posterior[name].values for name in RATES if name in sample.posterior}
    return draws, time.perf_counter() - start, sample.diagnostics["divergences"]


def summary(draws, seconds, divergences):
    ess, _, r_hat = np.array([mixing(x) for x in draws.values()]).T
    logs = np.log(list(draws.values()))
    moments = {"mean": logs.mean(axis=(1, 2)), "sd": logs.std(axis=(1, 2)), "ess": ess}
    found = {"seconds": seconds, "r_hat": r_hat.max(), "divergences": divergences}
    return found | {name: x.tolist() for name, x in moments.items()}


def main():
    arviz()
    method = {"a": metropolis, "b": ode, "c": exact, "calib": ours}[sys.argv[1]]
    study = calib.load_study("jiulong")
    names = sys.argv[2:] or study.analytes
    print(json.dumps({name: summary(*method(pose(study, name))) for name in names}))


if __name__ == "__main__":
    main()
