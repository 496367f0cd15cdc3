"""How often a holdout fails a true model, and catches a wrong one. Every study is synthetic.

Each study has its own calibration, whose posterior is the normal approximation about the
least-squares fit, so nothing is sampled. "By measurement" applies the same thresholds to the
scores of single measurements. Brackets hold 95% Wilson intervals.

    python benchmarks/holdout_verdicts.py [STUDIES]
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize, stats

import calib
from calib.inference.judging.scores import scored
from calib.inference.site_draws import SiteDraws
from calib.model.problem import pose
from calib.study.contents import Readings
from calib.study.model_settings import ValidationSettings

RULE = ValidationSettings()
KU, KE, START, EXPOSED = 0.5, 0.04, 1.0, 30
WATER = {"calibration": 2.0, "holdout": 1.2}
DAYS = np.arange(0.0, 49.0, 6.0)
DRAWS = 400


@dataclass(frozen=True)
class Design:
    """``sd`` is between animals and ``sd_dates`` between samplings, both on the log scale."""

    sd: float
    animals: tuple[int, int] = (10, 10)
    dates: tuple[int, int] = (8, 8)
    sd_dates: float = 0.0
    non_detects: float = 0.0


UNTIDY = {"animals": (1, 12), "dates": (3, 8), "sd_dates": 0.15, "non_detects": 0.2}
DESIGNS = {
    **{f"Ten animals, SD {sd}": Design(sd) for sd in (0.2, 0.4, 0.5, 0.6)},
    "Ten animals, SD 0.6, three dates": Design(0.6, dates=(3, 3)),
    "Ten animals, SD 0.15, and 0.2 between dates": Design(0.15, sd_dates=0.2),
    **{f"Untidy, SD {sd}": Design(sd, **UNTIDY) for sd in (0.3, 0.6)},
    **{f"Three animals, SD {sd}": Design(sd, animals=(3, 3)) for sd in (0.3, 0.6)},
    "One animal, SD 0.3": Design(0.3, animals=(1, 1)),
}
# The true value of predicted over observed.
BIASES = {"true": 1.0, "30% low": 0.7, "twofold low": 0.5, "twofold high": 2.0}


def curve(days, water, ku=KU, ke=KE, start=START):
    exposed = np.minimum(days, EXPOSED)
    taken_up = ku * water / ke * -np.expm1(-ke * exposed) * np.exp(-ke * (days - exposed))
    return start * np.exp(-ke * days) + taken_up


def measured(rng, design, role, bias=1.0):
    """Days and tissue concentrations at one site."""
    count = rng.integers(*design.dates, endpoint=True) if role == "holdout" else len(DAYS) - 1
    dates = np.r_[0, np.sort(rng.choice(DAYS[1:], count, replace=False))]
    animals = rng.integers(*design.animals, size=len(dates), endpoint=True)
    means = curve(dates, WATER[role]) * rng.lognormal(0, design.sd_dates, len(dates))
    means[1:] /= bias
    tissue = means.repeat(animals) * rng.lognormal(0, design.sd, animals.sum())
    return dates.repeat(animals), tissue


def calibrated(rng, design):
    """Draws of the parameters, from one calibration."""
    days, tissue = measured(rng, design, "calibration")
    best = optimize.least_squares(
        lambda logs: np.log(curve(days, WATER["calibration"], *np.exp(logs)) / tissue),
        np.log([KU, KE, START]),
    )
    # A weak prior keeps the rates finite where the data leave one open.
    sigma = np.sqrt(2 * best.cost / rng.chisquare(len(days) - 3, DRAWS))
    covariance = np.linalg.inv(best.jac.T @ best.jac + 0.01 * np.eye(3))
    errors = rng.multivariate_normal(np.zeros(3), covariance, DRAWS) * sigma[:, None]
    ku, ke, start = np.exp(best.x + errors).T
    return {"ku": ku, "ke": ke, "sigma": sigma, "c0": start[:, None], "g": np.zeros((DRAWS, 1))}


def template():
    sites = {
        role: {
            "role": role,
            "synthetic": True,
            "tissue": pd.DataFrame({"time": DAYS, "Cd": curve(DAYS, level)}),
            "water": pd.DataFrame({"start": [0, EXPOSED], "end": [EXPOSED, 48], "Cd": [level, 0]}),
        }
        for role, level in WATER.items()
    }
    units = {"time": "d", "tissue": "ug/g dw", "water": "ug/L"}
    study = calib.Study.from_frames(sites=sites, units=units)
    return pose(study, "Cd"), study.sites["holdout"]


def outcomes(rng, design, problem, site):
    values = calibrated(rng, design)
    for truth, bias in BIASES.items():
        days, tissue = measured(rng, design, "holdout", bias)
        limit = np.quantile(tissue[days > 0], design.non_detects)
        below = (tissue < limit) & (days > 0)
        readings = Readings(days, days, np.where(below, limit, tissue), below)
        at = SiteDraws(problem, values, rng.integers(2**31), replace(site, tissue={"Cd": readings}))
        row = scored(at, RULE)[0]
        missed = (
            row["within_factor_2"] < RULE.within_factor_2
            or row["coverage"] < RULE.coverage
            or row["nrmse"] > RULE.nrmse
        )
        yield {
            "truth": truth,
            "fails by measurement": missed and row["n"] >= RULE.min_points,
            "fails": row["verdict"] == "fail",
            "inconclusive": row["verdict"] == "inconclusive",
            "underpredicts": row["bias"] < 0.8 and row["bias_upper"] < 1,
            "interval holds the bias": row["bias_lower"] <= bias <= row["bias_upper"],
        }


def rate(hits):
    low, high = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")
    return f"{100 * hits.mean():.1f} ({100 * low:.0f}-{100 * high:.0f})"


def main():
    studies, (problem, site) = int(sys.argv[1]) if sys.argv[1:] else 400, template()
    for seed, (name, design) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng(seed)
        rows = [row for _ in range(studies) for row in outcomes(rng, design, problem, site)]
        table = pd.DataFrame(rows).groupby("truth", sort=False).agg(rate)
        print(f"\n{name}: % of {studies} studies\n{table.to_string()}", flush=True)


if __name__ == "__main__":
    main()
