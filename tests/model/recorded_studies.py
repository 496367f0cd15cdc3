"""Small synthetic studies across the model's options, and what is recorded of each.

The record in tests/data/recorded was made from these, so a change to a study outdates it.
"""

import numpy as np
import pandas as pd

import calib
from calib.inference.fit import draws_of, problem_of
from calib.model.derived import by_row

UNITS = {"time": "d", "tissue": "ug/g dw", "water": "ug/L", "porewater": "ug/L"}
UNITS |= {"food": "ug/g", "sediment": "ug/g"}
DAYS = [0, 0, 1, 3, 7, 14, 15.5, 21, 30]
TISSUE = np.array([2.9, 3.2, 4.6, 8.1, 14.9, 19.0, 17.7, 12.1, 6.4])
METABOLITE = np.array([0.2, 0.3, 0.5, 0.9, 2.2, 4.1, 4.4, 3.3, 2.1])
# Water is interpolated between grab samples, and the other routes hold over intervals.
EXPOSURE = {
    "water": {"time": [0, 6, 13, 16, 30], "Cd": [4, 3.1, 4.4, 0.3, 0.2]},
    "food": {"start": [0, 10, 18], "end": [10, 18, 30], "Cd": [2, 25, 1]},
    "sediment": {"start": [0, 5], "end": [5, 30], "Cd": [30, 8]},
    "porewater": {"start": [0, 20], "end": [20, 30], "Cd": [0.5, 2]},
}
GROWTH = {"rate": 0.01, "sd": 0.003}
WEIGHTS = {"time": [0, 0, 10, 10, 20, 20, 30, 30]}
WEIGHTS["dry weight"] = [1, 1.04, 1.52, 1.47, 1.66, 1.7, 1.69, 1.75]
VARYING_GROWTH = {"file": pd.DataFrame(WEIGHTS), "varying": True}
TEMPERATURE = pd.DataFrame({"time (d)": [0, 8, 15, 22, 30], "temperature": [12, 19, 26, 21, 15]})
SALINITY = pd.DataFrame({"time (d)": [0, 10, 20, 30], "salinity": [30, 12, 18, 28]})
CHAIN = {"m1": "Cd", "m2": "m1"}
# The name of the saved fit that the study "joint-prior" borrows from.
EARLIER = "earlier"


def site(scale=1.0, routes=("water", "food"), metabolites=(), limit=0, **keys):
    """One site's keys. Measurements under ``limit`` are non-detects."""
    levels = {"Cd": scale * TISSUE}
    levels |= {name: scale * METABOLITE / (1 + i) for i, name in enumerate(metabolites)}
    tissue = {
        name: [f"<{limit}" if x < limit else f"{x:.4g}" for x in column]
        for name, column in levels.items()
    }
    tables = {route: pd.DataFrame(EXPOSURE[route]) for route in routes}
    tables["water"]["Cd"] *= scale**0.5
    return {"tissue": pd.DataFrame({"time": DAYS} | tissue), "synthetic": True} | tables | keys


def sites(count=2, **keys):
    return {name: site(1 + 0.6 * i, **keys) for i, name in enumerate("abc"[:count])}


def case(where=None, *, priors=None, metabolites=None, **model):
    where = where or site()
    keys = {"sites": {"a": where} if "tissue" in where else where, "model": model}
    return keys | {"priors": priors or {}, "metabolites": metabolites or {}}


CASES = {
    "default": case(sites() | {"held": site(0.7, role="holdout")}),
    "water-only": case(site(routes=["water"], lipid=0.04, growth=0.02)),
    **{
        f"error-{name}": case(site(limit=5), error=name)
        for name in ("lognormal", "normal", "relative", "two-component", "student-t")
    },
    "error-normal-all-detected": case(error="normal"),
    "initial-shared": case(sites(), initial="shared"),
    "initial-observed": case(sites(), initial="observed"),
    "efflux-by-route": case(efflux="by-route"),
    "hierarchical": case(sites(3) | {"held": site(0.7, role="holdout")}, pooling="partial"),
    "hierarchical-efflux": case(sites(3, growth=GROWTH), pooling="partial", pooled=["ku", "ke"]),
    "two-pools": case(pools=2),
    "store": case(site(growth=0.02), pools=2, priors={"k21": 0}),
    "metabolite": case(site(metabolites=["m1"]), metabolites={"m1": "Cd"}),
    "metabolite-chain": case(
        site(metabolites=CHAIN, limit=0.4, growth=GROWTH), metabolites=CHAIN, error="two-component"
    ),
    "temperature": case(
        {"a": site(temperature=9), "b": site(1.6, temperature=TEMPERATURE)},
        temperature=["ku", "ke"],
    ),
    "constant-temperatures": case(
        {"a": site(temperature=9), "b": site(1.6, temperature=24)}, temperature=["kf", "ke"]
    ),
    "salinity": case(
        {"a": site(salinity=8), "b": site(1.6, salinity=SALINITY)},
        salinity=["ku"],
        reference_salinity=20,
    ),
    "growth-with-sd": case(sites(growth=GROWTH)),
    "growth-through-time": case(site(growth=VARYING_GROWTH)),
    "freundlich": case(sites(), freundlich=True),
    "assimilation": case(assimilation=True),
    "background": case(background=True),
    "decay": case(decay_half_life="40 d"),
    "exposure-error": case(sites(), exposure_error={"water": 0.2, "food": 0.3}),
    "four-routes": case(site(routes=EXPOSURE)),
    "bounded-priors": case(
        priors={
            "ku": {"dist": "uniform", "lower": 0.1, "upper": 2},
            "kf": {"dist": "loguniform", "lower": 1e-3, "upper": 1},
            "ke": {"dist": "normal", "mean": 0.1, "sd": 0.05},
            "sigma": {"dist": "lognormal", "median": 0.2, "sigma": 0.5},
        }
    ),
    "other-priors": case(
        assimilation=True,
        priors={
            "ku": {"dist": "halfnormal", "scale": 1},
            "ae": {"dist": "beta", "mean": 0.4, "sd": 0.1},
            "ir": 0.1,
            "ke": {"dist": "loguniform", "lower": 1e-6, "upper": 100},
            "c0": {"dist": "uniform", "lower": 0, "upper": 10},
        },
    ),
    "joint-prior": case(site(1.2, growth=GROWTH)),
    "one-pool-with-everything": case(
        sites(3, routes=EXPOSURE, growth=GROWTH, limit=4),
        efflux="by-route",
        pooling="partial",
        freundlich=True,
        assimilation=True,
        background=True,
        decay_half_life="50 d",
        exposure_error={"water": 0.2},
    ),
    "two-pools-with-everything": case(
        {
            "a": site(metabolites=CHAIN, temperature=9, salinity=30, growth=GROWTH),
            "b": site(
                1.6,
                metabolites=CHAIN,
                temperature=TEMPERATURE,
                salinity=SALINITY,
                growth=VARYING_GROWTH,
            ),
        },
        metabolites=CHAIN,
        pools=2,
        temperature=["ku", "ke", "km_m1"],
        salinity=["ku"],
        pooling="partial",
        pooled=["ku", "k12"],
    ),
    "two-pools-by-route": case(
        sites(growth=GROWTH),
        pools=2,
        efflux="by-route",
        freundlich=True,
        background=True,
        decay_half_life="50 d",
        exposure_error={"food": 0.2},
    ),
}


def study(name, folder=None):
    """A case's study. ``folder`` holds the earlier fit, for the case that borrows from it."""
    keys = CASES[name]
    if name == "joint-prior" and folder:
        keys = keys | {"priors": {"from": str(folder / f"{EARLIER}.nc")}}
    return calib.Study.from_frames(units=UNITS, **keys)


def results(name, fit):
    """What follows from a fit's first two draws, as arrays by name."""
    model, routes = CASES[name]["model"], CASES[name]["sites"]["a"].keys() & EXPOSURE.keys()
    usual = {"temperature": 16, "salinity": 22}
    usual = {key: level for key, level in usual.items() if key in model}
    logged = {"temperature": TEMPERATURE, "salinity": SALINITY}
    logged = {key: logged[key] for key in usual}
    held = {"food": "1.5 ug/g", "sediment": "2 ug/g", "porewater": "0.1 ug/L"}
    held = {route: level for route, level in held.items() if route in routes}
    pulse = pd.DataFrame({"time (d)": [0, 4, 5, 60], "Cd (ug/L)": [0.5, 9, 1, 0.2]})

    def under(water, **keys):
        scenario = calib.Scenario({"water": water} | held, **keys)
        return calib.curve_draws(fit, scenario, times=[4.5, 30])

    def threshold(**keys):
        return calib.threshold_draws(fit, limit="40 ug/g dw", **usual, **{"fixed": held} | keys)

    found = {
        "log likelihood": fit.log_likelihood("Cd"),
        "curves": calib.curve_draws(fit, times=[0, 2.5, 14, 30]),
        "shares at the last sample": calib.share_draws(fit),
        "shares at steady state": calib.share_draws(fit, "steady"),
        "constant scenario": under("2 ug/L", days=30, **usual),
        "pulse scenario": under(pulse, days=30, initial="9 ug/g dw", growth=0.005, **logged),
        "threshold": threshold(),
        "threshold at harvest": threshold(harvest="45 d", growth=0.004),
    }
    if "food" in routes:
        kd = {"kd": "1800 L/kg", "fixed": {r: x for r, x in held.items() if r == "porewater"}}
        found["threshold with Kd"] = threshold(**kd)
        others = {route: level for route, level in held.items() if route != "food"}
        found["threshold in food"] = threshold(route="food", fixed=others | {"water": "0.1 ug/L"})
    if name in ("default", "error-normal", "error-student-t", "error-two-component"):
        found["threshold for samples"] = threshold(scatter="samples")
    if model.get("pooling") == "partial":
        found["threshold for sites"] = threshold(scatter="sites")
    for compound in ("m1", "sum") if CASES[name]["metabolites"] else ():
        found[f"threshold for {compound}"] = threshold(compound=compound)
        found[f"scenario for {compound}"] = under("2 ug/L", days=30, compound=compound, **usual)
    found = {key: draws.isel(chain=0).values for key, draws in found.items()}
    # A saved fit keeps only summaries of its derived quantities, so no public call gives these.
    rows = by_row(problem_of(fit, "Cd"), draws_of(fit, "Cd"))
    found |= {f"row {label}": draws for label, draws in rows.items()}
    return {key: np.ravel(values[:2]) for key, values in found.items()}
