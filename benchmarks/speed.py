"""calib's speed and memory, as ratios within one run. Close other programs first.

    python benchmarks/speed.py [commands] [baselines] [sialis] [scaling]

With no argument it measures all four. Sialis needs CALIB_OUTSIDE_DATA.
"""

import json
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
from calib.kinetics.solution import response
from calib.model.problem import pose
from calib.model.structure import structure_of
from calib.store import versions

HERE = Path(__file__).resolve().parent
# The slow baselines run on one metal, which is among the easier ones for them.
METAL = "Co"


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
    rounds = [[run(*call, cwd=folder) for call in calls] for _ in range(6)][1:]
    seconds = np.median([[each.seconds for each in one] for one in rounds], axis=0)
    first = run(*calls[2], cwd=folder, env=cold)
    labels = [*(" ".join(call) for call in calls), "the first run"]
    for label, took, last in zip(
        labels, [*seconds, first.seconds], [*rounds[-1], first], strict=True
    ):
        print(f"{label}: {took:.2f} s, ratio {took / seconds[0]:.2f}, {last.megabytes:.0f} MB")


def baselines(folder):
    def measure(method, *analytes):
        done = run(HERE / "baselines.py", method, *analytes)
        found = json.loads(next(line for line in done.output.splitlines() if line.startswith("{")))
        # calib's whole process is the real command, with its verdicts and files.
        if method == "calib":
            chosen = [f"--analyte={name}" for name in analytes]
            done = run("-m", "calib", "fit", "jiulong", *chosen, cwd=folder)
        ess = min(min(row["ess"]) for row in found.values())
        sampling = sum(row["seconds"] for row in found.values())
        print(
            f"{method} on {len(found)}: lowest ESS {ess:.0f}, sampling {sampling:.2f} s, whole "
            f"{done.seconds:.1f} s, R-hat {max(row['r_hat'] for row in found.values()):.3f}, "
            f"divergences {sum(row['divergences'] for row in found.values())}",
            flush=True,
        )
        return found, np.array([ess / sampling, ess / done.seconds])

    run(HERE / "baselines.py", "c")  # Fills PyTensor's cache, so that both sides are warm.
    for methods, analytes in (("ab", [METAL]), ("c", [])):
        own, speed = measure("calib", *analytes)
        print(f"  ESS/s: {speed.round(1)}")
        for method in methods:
            other, theirs = measure(method, *analytes)
            print(f"  ESS/s: {theirs.round(3)}; calib over {method}: {(speed / theirs).round(1)}")
            for name, row in other.items():
                a, b = (pd.DataFrame(r, columns=["mean", "sd", "ess"]) for r in (row, own[name]))
                gap = (a["mean"] - b["mean"]).abs()
                errors = gap / (b["sd"] * np.sqrt(1 / a["ess"] + 1 / b["ess"]))
                print(
                    f"  {name}: R-hat {row['r_hat']:.3f}, ESS {a['ess'].min():.0f}, "
                    f"{row['divergences']} divergences; log means differ by at most "
                    f"{(gap / b['sd']).max():.2f} SD, or {errors.max():.1f} Monte Carlo errors"
                )


def sialis(folder):
    from baselines import ours, summary

    data = Path(os.environ["CALIB_OUTSIDE_DATA"], "other")
    tissue, water = (
        pd.read_csv(data / f"sialis-{name}.csv").set_axis(["time", "compound X"], axis=1)
        for name in ("tissue", "water")
    )
    # The files give no units, and speed does not depend on them.
    study = calib.Study.from_frames(
        tissue, water=water, units={"time": "d", "tissue": "ug/g", "water": "ug/mL"}
    )
    ours(problem := pose(study, study.analytes[0]))
    found = summary(*ours(problem))
    print(f"Sialis: {min(found['ess']) / found['seconds']:.0f} ESS/s in sampling; {found}")


def synthetic(folder, points, sites, analytes=1, animals=50):
    """A year of two exposure series at each site."""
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
                tissue += rate * response(Exposure.linear(days, levels), 0.05, sampled)[0]
            tables["tissue"][name] = tissue * rng.lognormal(0, 0.2, animals)
        text += f"[sites.s{site}]\nsynthetic = true\n"
        for kind, table in tables.items():
            pd.DataFrame(table).to_csv(folder / f"{kind}{site}.csv", index=False)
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
    for label, size in (
        ("hourly year, 20 analytes", (8760, 1, 20)),
        ("50 sites, daily, 2,500 animals", (365, 50, 1)),
    ):
        done = run("-m", "calib", "run", synthetic(folder, *size), cwd=folder)
        print(
            f"calib run, synthetic {label}: {done.seconds:.0f} s, {done.megabytes:.0f} MB",
            flush=True,
        )


def main():
    parts = {part.__name__: part for part in (commands, baselines, sialis, scaling)}
    print(versions(), f"{os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
