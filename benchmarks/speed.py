"""calib's speed and memory, as ratios within one run. Close other programs first.

    python benchmarks/speed.py [commands] [scaling] [large]

With no argument it measures all three.
"""

import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

import calib
from calib.inference.posterior import density_of
from calib.kinetics.exposure import Exposure
from calib.kinetics.solvers.one_pool import unit_curve
from calib.model.problem import pose
from calib.model.structure import structure_of
from calib.store import versions


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*arguments, cwd=None, env=None, python=sys.executable):
    """Memory is the peak of the sum over the process and its children."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        start, peak = time.perf_counter(), 0
        child = psutil.Popen(
            [python, *map(str, arguments)], cwd=cwd, env=env, stdout=output, stderr=output
        )
        while True:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (child, *child.children(True))))
            with suppress(psutil.TimeoutExpired):
                code = child.wait(0.1)
                break
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if code:
        raise RuntimeError(f"{arguments} ended with {code}:\n{text[-2000:]}")
    return Run(seconds, peak / 1e6, text)


def commands(folder):
    cold = os.environ | dict.fromkeys(("CALIB_CACHE", "NUMBA_CACHE_DIR"), str(folder / "cold"))
    lines = [
        "-m calib fit jiulong",
        "-m calib run jiulong",
        "-m calib criterion results/jiulong",
        "-m calib --help",
    ]
    calls = [("-c", "import pymc"), *(line.split() for line in lines)]
    rounds = [[run(*call, cwd=folder) for call in calls] for _ in range(4)][1:]
    seconds = np.array([[each.seconds for each in one] for one in rounds])
    for call, took, last in zip(calls, seconds.T, rounds[-1], strict=True):
        low, middle, high = np.quantile(took / seconds[:, 0], (0, 0.5, 1))
        print(
            f"{' '.join(call)}: {np.median(took):.2f} s, {last.megabytes:.0f} MB, "
            f"ratio {middle:.2f} ({low:.2f} to {high:.2f})"
        )
    first = run(*calls[2], cwd=folder, env=cold)
    print(f"The first run: {first.seconds:.1f} s, {first.megabytes:.0f} MB")


def synthetic(folder, points, sites, analytes=1, animals=50, digits=None):
    """A year of two exposure series at each site. ``digits`` is how the numbers are written."""
    rng = np.random.default_rng(0)
    text = '[units]\ntime = "d"\ntissue = "ug/g dw"\nwater = "ug/L"\nfood = "ug/g"\n'
    folder = folder / f"synthetic-{points}-{sites}-{analytes}"
    folder.mkdir(exist_ok=True)
    days, sampled = np.linspace(0, 365, points), np.linspace(0, 365, animals)
    for site in range(sites):
        tables = {"tissue": {"time": sampled}, "water": {"time": days}, "food": {"time": days}}
        for name in (f"compound{i}" for i in range(analytes)):
            tissue = 3 * np.exp(-0.05 * sampled)
            for route, rate, period in (("water", 0.5, 15), ("food", 0.3, 7)):
                levels = np.exp(
                    np.sin(days / period + rng.uniform(0, 6)) + rng.normal(0, 0.2, points)
                )
                tables[route][name] = levels
                tissue += rate * unit_curve(Exposure.linear(days, levels), 0.05, sampled)[0]
            tables["tissue"][name] = tissue * rng.lognormal(0, 0.2, animals)
        text += f"[sites.s{site}]\nsynthetic = true\n"
        for kind, table in tables.items():
            pd.DataFrame(table).to_csv(
                folder / f"{kind}{site}.csv", index=False, float_format=digits
            )
            text += f'{kind} = "{kind}{site}.csv"\n'
    (folder / "study.toml").write_text(text)
    return folder


def scaling(folder):
    def gradient(points, sites):
        problem = pose(calib.load_study(synthetic(folder, points, sites)), "compound0")
        density, took = density_of(problem, structure_of(problem)), []
        for _ in range(300):
            start = time.perf_counter()
            density(density.centre)
            took.append(time.perf_counter() - start)
        return 1e6 * np.median(took)

    for label, small, large in (("points", (876, 1), (8760, 1)), ("sites", (365, 5), (365, 50))):
        a, b = gradient(*small), gradient(*large)
        print(f"ten times the {label}: {a:.0f} to {b:.0f} µs for a gradient, ratio {b / a:.1f}")


def large(folder):
    done = run("-m", "calib", "run", synthetic(folder, 8760, 50), cwd=folder)
    print(f"50 synthetic sites, hourly: {done.seconds:.0f} s, {done.megabytes:.0f} MB")


def main():
    parts = {part.__name__: part for part in (commands, scaling, large)}
    print(versions(), f"{os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
