"""Hourly records as users save them, timed alternately with an earlier version.

    python benchmarks/long_records.py OLD_CHECKOUT [year] [decades] [limit] [--rounds N]

Close other programs first. Both versions run on this Python's libraries. The data are synthetic.
`year` is `calib run` on four analytes, with six significant digits in its files. `decades` is
`calib predict` on 30 years of water and food, with times to six decimals. `limit` adds `--limit`
to that.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from speed import run, synthetic
from two_versions import print_ratios

HERE = Path(__file__).resolve().parents[1]


def timed(checkout, folder, *arguments):
    """Wall seconds, CPU seconds (not on Windows) and megabytes."""
    env, before = os.environ | {"PYTHONPATH": str(checkout)}, sum(os.times()[2:4])
    done = run("-m", "calib", *arguments, cwd=folder, env=env)
    return done.seconds, sum(os.times()[2:4]) - before, done.megabytes


def year(old, folder):
    study = synthetic(folder, 8761, 1, analytes=4, digits="%.6g")
    for checkout in (old, HERE):
        # Fills the caches of compiled code.
        timed(checkout, folder, "fit", study, "--analyte=compound0", f"--out=warm-{checkout.name}")
    return [(checkout, ["run", study]) for checkout in (old, HERE)]


def prediction(checkout, folder):
    days, rng = np.arange(24 * 10_957 + 1) / 24, np.random.default_rng(0)
    for route, unit, usual in (("water", "ug/L", 0.1), ("food", "ug/g", 0.5)):
        levels = usual * np.exp(np.sin(days / 58) + rng.normal(0, 0.3, len(days)))
        table = pd.DataFrame({"time (d)": days.round(6), f"Cd ({unit})": levels.round(4)})
        table.to_csv(folder / f"{route}.csv", index=False)
    fit = f"fit-{checkout.name}"
    if not (folder / fit).exists():
        timed(checkout, folder, "fit", "jiulong", "--analyte=Cd", f"--out={fit}")
    return ["predict", fit, "--water=water.csv", "--food=food.csv"]


def decades(old, folder):
    return [(checkout, prediction(checkout, folder)) for checkout in (old, HERE)]


def limit(old, folder):
    return [(checkout, [*call, "--limit=10 ug/g dw"]) for checkout, call in decades(old, folder)]


def main():
    jobs = {job.__name__: job for job in (year, decades, limit)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=lambda text: Path(text).resolve())
    parser.add_argument("jobs", nargs="*", default=list(jobs))
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in given.jobs:
            sides = jobs[name](given.old, Path(folder))
            rounds = [
                [
                    timed(checkout, folder, *arguments, f"--out={name}-{turn}-{side}")
                    for side, (checkout, arguments) in enumerate(sides)
                ]
                for turn in range(given.rounds)
            ]
            print_ratios(name, rounds)


if __name__ == "__main__":
    main()
