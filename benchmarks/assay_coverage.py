"""How often the assays' 95% intervals hold the truth in synthetic data. Takes a few minutes.

Run it as: python benchmarks/assay_coverage.py
"""

import sys
from collections import Counter
from pathlib import Path

from calib.lab import fit_influx, fit_retention

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "lab"))
from simulated import exposures, pulse_chase

REPEATS = 100
# One short chain is enough for an interval, though too little to count as converged.
SAMPLING = {"chains": 1, "draws": 400, "tune": 250, "progress": False}
CASES = {
    "two pools": (
        lambda seed: fit_retention(pulse_chase(seed, between=0.25), **SAMPLING),
        {"ke": 0.03, "ae": 0.4, "k_fast": 2.0},
    ),
    "influx": (lambda seed: fit_influx(exposures(seed), **SAMPLING), {"ku": 0.36, "b": 0.6}),
}

if __name__ == "__main__":
    for case, (fit, truth) in CASES.items():
        counts = Counter()
        for seed in range(1000, 1000 + REPEATS):
            rows = fit(seed).parameters.set_index("parameter")
            for name, value in truth.items():
                counts[name] += int(rows.lower[name] <= value <= rows.upper[name])
        print(f"{case}, of {REPEATS}: {dict(counts)}", flush=True)
