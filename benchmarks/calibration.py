"""Simulation-based calibration: are the intervals as wide as they should be?

Each synthetic study takes its parameters from the default priors, and its sampling days and
exposure from one metal at Jiulong site 1. Its tissue comes from an ODE solver. A correct
posterior then holds the truth in 95% of its intervals, and ranks it uniformly among the draws.

    python benchmarks/calibration.py [--studies 2000] [--workers N | --scheduler ADDRESS]
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

import calib
from calib.batch.pool import each_outcome
from calib.model.problem import pose

CHECKED = ("ku", "kf", "ke", "sigma")
BINS = 20


def simulate(number):
    """A synthetic study and its true parameters."""
    rng, study = np.random.default_rng(number), calib.load_study("jiulong")
    analyte = study.analytes[number % len(study.analytes)]
    site = study.sites["site1"]
    truth = {name: prior.draw(rng, 1)[0] for name, prior in pose(study, analyte).priors.items()}
    loss = truth["ke"] + rng.normal(site.growth, site.growth_sd)
    water, food = (site.readings[analyte][route] for route in ("water", "food"))
    tissue = site.tissue[analyte]
    cuts, curve = np.unique([*water.start, *food.time, *tissue.time]), [truth["c0"]]

    def slope(t, c, level):
        return truth["ku"] * level + truth["kf"] * np.interp(t, food.time, food.value) - loss * c

    for span in zip(cuts, cuts[1:], strict=False):
        level = water.value[water.start <= span[0]][-1]
        curve.append(solve_ivp(slope, span, curve[-1:], args=(level,), rtol=1e-9, atol=0).y[0, -1])
    y = np.interp(tissue.time, cuts, curve) * rng.lognormal(0, truth["sigma"], len(tissue))
    made = replace(site, tissue={analyte: replace(tissue, value=y)}, synthetic=True)
    return replace(study, analytes=(analyte,), sites={"site1": made}), truth


def one(number):
    study, truth = simulate(number)
    fit = calib.fit(study, seed=number, progress=False)
    draws = fit.rates(study.analytes[0])
    ranks = {name: float((draws[name] < truth[name]).mean()) for name in CHECKED}
    return ranks | fit.diagnostics.iloc[0][["converged", "retried"]].to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    given = parser.parse_args()
    outcomes = dict(each_outcome(one, range(given.studies), given.workers, given.scheduler))
    errors = {n: outcome for n, outcome in outcomes.items() if isinstance(outcome, Exception)}
    table = pd.DataFrame({n: row for n, row in outcomes.items() if n not in errors}).T
    failed = sorted(table.index[~table["converged"].astype(bool)])
    print(f"{given.studies} synthetic studies; {table['retried'].sum()} retried")
    print(f"{len(failed)} did not converge, and are kept: {failed}")
    print(f"{len(errors)} gave an error, and count as misses: {errors}")
    for name in CHECKED:
        ranks = table[name].to_numpy(dtype=float)
        covered = np.sum((ranks > 0.025) & (ranks < 0.975)) / given.studies
        counts = np.histogram(ranks, BINS, (0, 1))[0]
        p = stats.chisquare(counts).pvalue
        print(f"{name}: coverage {covered:.1%}; ranks uniform with p = {p:.2f}; {counts.tolist()}")


if __name__ == "__main__":
    main()
