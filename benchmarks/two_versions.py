"""`calib run` under two installed versions, timed alternately. Close other programs first.

    python benchmarks/two_versions.py OLD_PYTHON NEW_PYTHON [jiulong] [hourly] [--seeds N]

Give both the same libraries: with Dask installed, xarray and pint take longer to load. The hourly
study is synthetic: a year of two routes and 50 animals, for each of `--analytes`.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from speed import run, synthetic


def timed(python, folder, *arguments):
    """Wall seconds, CPU seconds (not on Windows) and megabytes."""
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    before = sum(os.times()[2:4])
    done = run("-m", "calib", "run", *arguments, cwd=folder, env=env, python=python)
    return done.seconds, sum(os.times()[2:4]) - before, done.megabytes


def print_ratios(name, rounds):
    """Each round has the old version's result of ``timed``, and then the new one's."""
    old, new = np.transpose(rounds, (1, 2, 0))
    for label, a, b in zip(("wall s", "CPU s", "peak MB"), old, new, strict=True):
        low, middle, high = np.quantile(b / a, (0, 0.5, 1))
        print(
            f"{name}, {label}: {np.median(a):.1f} to {np.median(b):.1f}, "
            f"ratio {middle:.2f} ({low:.2f} to {high:.2f})",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs=2, type=os.path.abspath)
    parser.add_argument("studies", nargs="*", default=["jiulong", "hourly"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--analytes", type=int, default=20)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in given.studies:
            hourly = name == "hourly"
            study = synthetic(Path(folder), 8760, 1, given.analytes) if hourly else name
            for python in given.pythons:
                # Fills the caches of compiled code.
                timed(
                    python,
                    folder,
                    study,
                    *(["--analyte=compound0"] if hourly else []),
                    "--out=warm",
                )
            rounds = [
                [
                    timed(python, folder, study, f"--seed={seed}", f"--out={side}-{name}-{seed}")
                    for side, python in enumerate(given.pythons)
                ]
                for seed in range(1, given.seeds + 1)
            ]
            print_ratios(name, rounds)


if __name__ == "__main__":
    main()
