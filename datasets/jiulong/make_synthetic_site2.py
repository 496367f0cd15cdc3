"""Simulate site 2 of Tan, Zhou & Wang (2018), whose series were not published.

Run ``python make_synthetic_site2.py [FOLDER]``. Exposure is drawn to match the published
summaries. Tissue is the model's curve with the rates of Table 1, times lognormal noise as large
as site 1's residuals about its own curve.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from calib.kinetics.exposure import Exposure
from calib.kinetics.solvers.one_pool import remaining, unit_curve

HERE = Path(__file__).parent
SEED = 2018
DAYS = np.arange(0, 49, 3)
GROWTH_1, GROWTH_2 = 0.0182, 0.0153

# Table 1: ku in L/g/d, kf in g/g/d, ke in 1/d.
RATES = {
    "Cr": (1.3, 0.00035, 0.0066),
    "Co": (0.071, 0.0032, 0.025),
    "Ni": (0.39, 0.0039, 0.32),
    "Cu": (6.3, 0.65, 0.0017),
    "Zn": (5.6, 0.39, 0.012),
    "Cd": (1.5, 0.16, 0.0074),
    "Pb": (0.11, 0.0011, 0.0061),
}
# Mean, SD, lowest and highest in µg/L: Table S4, with the ranges that the text gives.
WATER = {
    "Cr": (0.30, 0.28),
    "Co": (0.44, 0.22),
    "Ni": (16, 7, 6, 35),
    "Cu": (9.1, 5.8, 2, 19),
    "Zn": (10, 7, 4, 34),
    "Cd": (0.076, 0.020),
    "Pb": (0.12, 0.14),
}
# The same in µg/g: Table S5.
PARTICLES = {
    "Cr": (207, 177, 90, 742),
    "Co": (14, 2, 7, 16),
    "Ni": (78, 70, 24, 314),
    "Cu": (119, 65, 52, 264),
    "Zn": (253, 102, 99, 519),
    "Cd": (0.08, 0.10, 0, 0.30),
    "Pb": (61, 11, 26, 77),
}


def rounded(values):
    return np.array([float(f"{value:.3g}") for value in values])


def draw(rng, size, mean, sd, *extremes):
    """Evenly spaced quantiles in random order, with about the published mean and SD.

    They are lognormal, or, where the range is published, its two ends and a beta between them.
    """
    count = size - len(extremes)
    if extremes:
        low, width = extremes[0], extremes[1] - extremes[0]
        centre = (size * mean - sum(extremes)) / count
        squares = (size - 1) * sd**2 - sum((end - mean) ** 2 for end in extremes)
        variance = (squares / count - (centre - mean) ** 2) / width**2
        share = (centre - low) / width
        weight = share * (1 - share) / variance - 1
        family = stats.beta(share * weight, (1 - share) * weight, low, width)
    else:
        spread = np.log1p((sd / mean) ** 2)
        family = stats.lognorm(np.sqrt(spread), scale=mean * np.exp(-spread / 2))
    return rounded(rng.permutation([*family.ppf((np.arange(count) + 0.5) / count), *extremes]))


def curve(metal, initial, water, food, growth):
    ku, kf, ke = RATES[metal]
    loss = [ke + growth]
    uptake = ku * unit_curve(water, loss, DAYS) + kf * unit_curve(food, loss, DAYS)
    return (initial * remaining(loss, DAYS) + uptake)[0]


def main(out):
    # Unlike a Generator, this stream is the same in every NumPy release.
    rng = np.random.RandomState(SEED)
    dgt, particles, oysters = (
        pd.read_csv(HERE / "site1" / f"{name}.csv") for name in ("dgt", "particles", "tissue")
    )
    water = pd.DataFrame({"start (d)": DAYS[:-1], "end (d)": DAYS[1:]})
    food, tissue = pd.DataFrame({"day": DAYS}), pd.DataFrame({"day": DAYS})
    for metal in RATES:
        liquid, solid = f"{metal} (ug/L)", f"{metal} (ug/g dw)"
        # Both sites were stocked from one batch of oysters.
        initial = oysters[solid][0]
        site1 = Exposure.steps([0, *dgt["end (d)"]], dgt[liquid])
        fitted = curve(
            metal, initial, site1, Exposure.linear(particles["day"], particles[solid]), GROWTH_1
        )
        sigma = np.sqrt(np.mean(np.log(oysters[solid] / fitted)[1:] ** 2))

        water[liquid] = draw(rng, len(water), *WATER[metal])
        food[solid] = draw(rng, len(food), *PARTICLES[metal]).round(2)
        site2 = Exposure.steps(DAYS, water[liquid]), Exposure.linear(DAYS, food[solid])
        noise = np.exp(sigma * rng.standard_normal(len(DAYS)))
        tissue[solid] = rounded(curve(metal, initial, *site2, GROWTH_2) * noise)
    out.mkdir(parents=True, exist_ok=True)
    for name, table in (("dgt", water), ("particles", food), ("tissue", tissue)):
        path = out / f"{name}-synthetic.csv"
        table.to_csv(path, index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "site2-synthetic")
