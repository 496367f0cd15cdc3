"""calib beside other ways to sample the default Jiulong posterior, over three seeds.

    python benchmarks/baselines.py [metropolis] [exact] [gradient]

Each has calib's priors, error model and uncertain growth. Times are those of the processor, summed
over threads, and leave out imports and compiling.
"""

import sys
import time

import numpy as np

import calib
from calib.inference.posterior import density_of, sample_problem
from calib.model.problem import pose
from calib.model.structure import structure_of
from calib.sampling.arviz_generations import mixing
from calib.sampling.sampler import Sampling

RATES, SEEDS = ("ku", "kf", "ke"), (1, 2, 3)
# The slow baselines run on one metal, which is among the easier ones for them.
METAL = "Co"


def inputs(problem):
    site = problem.sites[0]
    water, food = (site.readings[problem.analyte][route] for route in ("water", "food"))
    logs = [problem.priors[name].natural for name in (*RATES, "c0")]
    return site, water, food, np.array(logs).T, problem.priors["sigma"].scale


def first_guess(problem):
    """ln ku, ln kf, ln ke, ln c0: the ODE methods are spared the search for the posterior."""
    influx = problem.y.mean() * 0.03 / 2
    return np.log([*(influx / x for x in problem.mean_exposure.values()), 0.01, problem.y[0]])


def walk(problem, seed, steps):
    """Adaptive random-walk Metropolis over LSODA, at the 1e-6 tolerance of a careful user."""
    from scipy.integrate import odeint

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

    rng = np.random.default_rng(seed)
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
    return np.exp(chain[steps // 4 :, :3])


def metropolis(problem):
    def sample(seed):
        chains = [walk(problem, [seed, chain], 12_000) for chain in range(2)]
        return dict(zip(RATES, np.moveaxis(chains, -1, 0), strict=True)), 0

    return sample


def log_model(problem, solve):
    import pymc as pm

    site, _, _, (mu, sd), scale = inputs(problem)
    with pm.Model() as model:
        ku, kf, ke, c0 = map(pm.LogNormal, (*RATES, "c0"), mu, sd)
        k = ke + site.growth + site.growth_sd * pm.Normal("g")
        curve = solve(ku, kf, k, c0)
        pm.LogNormal("y", pm.math.log(curve), pm.HalfNormal("sigma", scale), observed=problem.y)
    return model


def ode_gradient(problem):
    """A function that takes one gradient through ``pm.ode``."""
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

    model = log_model(problem, solve)
    function, point = model.logp_dlogp_function(ravel_inputs=True), [*first_guess(problem), 0, -1.5]
    function.set_extra_values({})
    return lambda rng: function(point + rng.normal(0, 0.1, 6))


def exact(problem):
    """The exact solution written in PyMC, on log parameters."""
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

    def sample(seed):
        sizes = {"draws": 1000, "tune": 1000, "chains": 4}
        trace = nutpie.sample(compiled, **sizes, seed=seed, target_accept=0.95, progress_bar=False)
        draws = {name: trace["posterior"][name].values for name in RATES}
        return draws, int(trace["sample_stats"]["diverging"].sum())

    return sample


def ours(problem):
    """Its time includes recording the tape, checking convergence and any retry."""
    density_of(problem, structure_of(problem))

    def sample(seed):
        found = sample_problem(problem, Sampling(seed=seed), progress=False)
        draws = {name: found.posterior[name].values for name in RATES if name in found.posterior}
        return draws, found.diagnostics["divergences"]

    return sample


def measured(sample, seed):
    """The lowest ESS for each second, the logs of the draws, and a line on convergence."""
    start = time.process_time()
    draws, divergences = sample(seed)
    seconds = time.process_time() - start
    ess, _, r_hat = np.array([mixing(x) for x in draws.values()]).T
    said = f"ESS {ess.min():.0f}, R-hat {r_hat.max():.3f}, {divergences} divergences"
    return ess.min() / seconds, np.log(list(draws.values())), said


def spread(ratios):
    return f"{np.median(ratios):,.1f} ({min(ratios):,.1f} to {max(ratios):,.1f})"


def against(method, problem):
    own, other, ratios = ours(problem), method(problem), []
    for seed in SEEDS:
        (speed, a, _), (theirs, b, said) = measured(own, seed), measured(other, seed)
        gap = np.abs(a.mean(axis=(1, 2)) - b.mean(axis=(1, 2))) / a.std(axis=(1, 2))
        print(f"  seed {seed}: {said}; log means within {gap.max():.2f} SD of calib's")
        ratios.append(speed / theirs)
    print(f"{problem.analyte}: calib's ESS/s over {method.__name__}: {spread(ratios)}", flush=True)


def gradient(problem):
    density, theirs = density_of(problem, structure_of(problem)), ode_gradient(problem)

    def each(function, seed, count):
        rng, start = np.random.default_rng(seed), time.process_time()
        for _ in range(count):
            function(rng)
        return (time.process_time() - start) / count

    def own(rng):
        return density(density.centre + rng.normal(0, 0.1, len(density.centre)))

    each(own, 0, 1), each(theirs, 0, 1)
    ratios = [each(theirs, seed, 10) / each(own, seed, 20_000) for seed in SEEDS]
    print(f"One gradient, pm.ode over calib: {spread(ratios)}")


def main():
    study, parts = calib.load_study("jiulong"), sys.argv[1:] or ("metropolis", "exact", "gradient")
    if "metropolis" in parts:
        against(metropolis, pose(study, METAL))
    for name in (METAL, "Cu") if "exact" in parts else ():
        against(exact, pose(study, name))
    if "gradient" in parts:
        gradient(pose(study, METAL))


if __name__ == "__main__":
    main()
