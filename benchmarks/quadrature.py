"""Copper's default Jiulong posterior on a grid, with no sampler, beside calib's and plain PyMC's.

Its ridge has a long thin arm, in which food supplies nearly everything. A sampler can miss that.

    python benchmarks/quadrature.py
"""

from itertools import product

import numpy as np
from baselines import RATES, exact, inputs, ours
from scipy.integrate import solve_ivp
from scipy.special import logsumexp

import calib
from calib.model.problem import pose


def unit_curves(problem, loss):
    """The curves for a ku, a kf and a start of one, from an ODE solver."""
    _, water, food, _, _ = inputs(problem)
    cuts, curves = np.unique([*water.start, *food.time, *problem.time]), [[0, 0, 1]]

    def slope(t, c, level):
        return [level, np.interp(t, food.time, food.value), 0] - loss * c

    for span in zip(cuts, cuts[1:], strict=False):
        level = water.value[water.start <= span[0]][-1]
        curves.append(solve_ivp(slope, span, curves[-1], args=(level,), rtol=1e-8).y[:, -1])
    return np.array(curves)[cuts.searchsorted(problem.time)].T


def on_grid(problem):
    """The mean and SD of each log rate."""
    site, _, _, (mu, sd), scale = inputs(problem)
    # The likelihood depends only on the sum of squares, so sigma is integrated out once.
    sigma, sums = np.linspace(0.02, 2, 2000), np.geomspace(0.05, 2000, 3000)
    terms = sums[:, None] / sigma**2 + (sigma / scale) ** 2
    likelihood = logsumexp(-terms / 2 - len(problem.y) * np.log(sigma), axis=1)
    ku = np.r_[-11:0.5:0.25, 0.5:3.4:0.04]
    kf = np.r_[-13:-2:0.25, -2:1.4:0.04]
    ke = np.r_[-11:-2:0.4]
    growths = np.transpose(np.polynomial.hermite_e.hermegauss(5))
    mass = np.zeros((len(ku), len(kf), len(ke)))
    for i, (z, weight) in product(range(len(ke)), growths):
        water, food, start = unit_curves(problem, np.exp(ke[i]) + site.growth + site.growth_sd * z)
        uptake = np.exp(ku)[:, None, None] * water + np.exp(kf)[:, None] * food
        for c0 in np.log(problem.y[0]) + np.linspace(-0.7, 0.7, 15):
            squares = np.sum(np.log((uptake + np.exp(c0) * start) / problem.y) ** 2, axis=-1)
            fit = np.interp(np.log(squares), np.log(sums), likelihood)
            mass[..., i] += weight * np.exp(fit - ((c0 - mu[3]) / sd[3]) ** 2 / 2)
    logs = np.stack(np.meshgrid(ku, kf, ke, indexing="ij"), axis=-1)
    mass *= np.exp(-np.sum(((logs - mu[:3]) / sd[:3]) ** 2, axis=-1) / 2)
    mass *= np.outer(np.gradient(ku), np.gradient(kf))[..., None]
    logs, mass = logs.reshape(-1, 3), mass.ravel() / mass.sum()
    return mass @ logs, np.sqrt(mass @ (logs - mass @ logs) ** 2)


def main():
    problem = pose(calib.load_study("jiulong"), "Cu")
    found = {"quadrature": on_grid(problem)}
    for label, method in (("calib", ours), ("plain PyMC", exact)):
        logs = np.log(list(method(problem)(1)[0].values())).reshape(len(RATES), -1)
        found[label] = logs.mean(axis=1), logs.std(axis=1)
    for label, (mean, sd) in found.items():
        print(f"{label}: ln of {', '.join(RATES)} have means {mean.round(2)} and SDs {sd.round(2)}")


if __name__ == "__main__":
    main()
