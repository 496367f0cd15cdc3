"""The Sialis series of rbioacc under MOSAIC's model, where ke has no lower end.

    CALIB_OUTSIDE_DATA=FOLDER python benchmarks/sialis.py [PYTHON]

PYTHON is an interpreter that has another version of calib. The two then take turns.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import calib


def study(folder):
    tissue, water = (
        pd.read_csv(Path(folder, "other", f"sialis-{name}.csv")).set_axis(["time", "X"], axis=1)
        for name in ("tissue", "water")
    )
    priors = {
        "c0": 1,
        "ku": {"dist": "loguniform", "lower": 1e-8, "upper": 100},
        "ke": {"dist": "loguniform", "lower": 1e-5, "upper": 1e5},
        "sigma": {"dist": "uniform", "lower": 0, "upper": 500 * float(tissue["X"].max())},
    }
    # The files give no units, so these are MOSAIC's.
    units = {"time": "d", "tissue": "ug/g", "water": "ug/mL"}
    model = {"error": "normal"}
    return calib.Study.from_frames(tissue, water=water, units=units, model=model, priors=priors)


def one(seed):
    """A warm ``calib.fit``, whole."""
    data = study(os.environ["CALIB_OUTSIDE_DATA"])
    calib.fit(data, draws=50, tune=50, progress=False)
    start = time.perf_counter()
    fit = calib.fit(data, seed=seed, progress=False)
    seconds, rows = time.perf_counter() - start, fit.parameters.set_index("parameter")
    speed = rows.loc[["ku", "ke"], "ess_bulk"].min() / seconds
    return {"speed": round(speed), "retried": bool(fit.diagnostics["retried"][0])}


def main():
    if sys.argv[1:2] == ["--seed"]:
        print(json.dumps(one(int(sys.argv[2]))))
        return
    speeds = []
    for seed in "123":
        calls = (
            [p, Path(__file__).resolve(), "--seed", seed] for p in (sys.executable, *sys.argv[1:])
        )
        found = [json.loads(subprocess.check_output(c, cwd=tempfile.gettempdir())) for c in calls]
        print(f"seed {seed}, ESS/s: {found}")
        speeds.append([each["speed"] for each in found])
    if sys.argv[1:]:
        print("This version over the other:", np.sort(np.divide(*np.transpose(speeds))).round(1))


if __name__ == "__main__":
    main()
