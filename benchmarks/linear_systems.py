"""The cost of a gradient for two pools or a metabolite over one pool's, on synthetic data.

Run `python benchmarks/linear_systems.py`. Models take turns, and each figure is a median.
"""

import time
from functools import partial

import numpy as np

from calib.kinetics.conditions import Conditions
from calib.kinetics.exposure import Exposure
from calib.kinetics.linear_system import FIRST, LinearSystem, Metabolite, Rate
from calib.kinetics.system_solution import parts
from calib.sampling.sampler import no_c_compiler

MODELS = ("one pool", "two pools", "one metabolite", "two pools, metabolite", "two pools, logger")
ROUTES = ("water", "food")


def system(model, k):
    return LinearSystem(
        {"water": k[0], "food": k[1]},
        Rate(k[2], ta=5000.0) if "logger" in model else k[2],
        exchange=(k[4], k[5]) if "two" in model else None,
        metabolites={"m": Metabolite(k[-1], k[-2])} if "metabolite" in model else {},
        start={FIRST: k[3]},
    )


def density(model, exposure, times, conditions):
    import pymc as pm
    import pytensor.tensor as pt

    from calib.model.curve_op import Curve
    from calib.model.system_op import SiteReadings, system_curve, system_data
    from calib.sampling.graph import Graph

    count = 4 + 2 * ("two" in model) + 2 * ("metabolite" in model)
    with pm.Model(check_bounds=False) as built:
        k = pm.LogNormal("k", -2, 1, shape=count)
        if model == "one pool":
            cuts = [exposure[route].segments(times) for route in ROUTES]
            pieces = [np.column_stack([np.diff(t), a, b, t[1:]]) for t, a, b in cuts]
            edges = np.array([[0, len(times), 0, *np.cumsum([len(x) for x in pieces])]])
            rates = pt.stack([k[0], k[2], k[3], k[1], k[2], 0 * k[3]])[:, None]
            curve = Curve()(rates, np.concatenate(pieces), times, edges)[0]
        else:
            form = system(model, k)
            data = system_data(form, [SiteReadings(exposure, times, conditions)])
            curve = system_curve(form, 1, data)
        pm.LogNormal("y", pt.log(curve), pm.HalfNormal("sigma"), observed=np.ones(len(times)))
    return Graph(built, ["k"]).density([np.full(count, -2.0), 0.0], {})


def series(knots, times):
    rng = np.random.default_rng(0)
    exposure = {r: Exposure.linear(knots, rng.lognormal(0, 0.3, len(knots))) for r in ROUTES}
    celsius = np.round(15 + 8 * np.sin(knots / 58) + np.sin(2 * np.pi * knots), 1)
    return exposure, times, Conditions(Exposure.linear(knots, celsius))


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def main():
    from calib.sampling.interpreter import run

    days = np.sort(np.random.default_rng(1).uniform(0, 48, 24))
    cases = {
        "12 irregular visits": series(days[::2], np.repeat(days[1::2], 2)),
        "876 hours": series(np.arange(877) / 24, np.repeat(np.arange(1, 13) * 3.0, 2)),
        "8,760 hours": series(np.arange(8761) / 24, np.repeat(np.arange(1, 13) * 30.0, 2)),
    }
    for label, case in cases.items():
        found = [density(model, *case) for model in MODELS]
        calls = [partial(run, d.logp, d.centre, np.empty(len(d.centre))) for d in found]
        took = np.median([[seconds(call) for call in calls] for _ in range(200)], axis=0)
        print(label)
        for model, each in zip(MODELS, took, strict=True):
            print(f"  {model}: {1e6 * each:.1f} µs, ratio {each / took[0]:.1f}")
    draws = system("two pools", np.random.default_rng(2).lognormal(-2, 1, (6, 4000)))
    for label, (exposure, times, _) in cases.items():
        call = partial(parts, draws, exposure, np.linspace(0, times[-1], 300))
        took = np.median([seconds(call) for _ in range(3)])
        print(f"4,000 draws at 300 times, {label}: {took:.2f} s")


if __name__ == "__main__":
    with no_c_compiler():
        main()
