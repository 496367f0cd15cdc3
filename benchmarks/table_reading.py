"""How often an extra column is put to the user, and how long a large table takes. Synthetic data.

python benchmarks/table_reading.py alarms
python benchmarks/table_reading.py speed      # run it in each version that is to be compared
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import calib

WATER = pd.DataFrame({"start (d)": [0], "end (d)": [28], "Cd (ug/L)": [1.0]})


def is_named(rng: np.random.Generator, times: int, each: int, scatter: float, fold: float) -> bool:
    """Two groups, with ``each`` readings of both at each time, that part after day 0."""
    day = np.repeat(np.linspace(0, 28, times), 2 * each)
    group = np.tile([0, 1], times * each)
    level = (1 + 5 * (1 - np.exp(-0.1 * day))) * np.where(day > 0, fold**group, 1)
    value = level * rng.lognormal(0, scatter, len(day))
    tissue = pd.DataFrame(
        {"day": day, "Becken": np.array(["x", "y"])[group], "Cd (ug/g dw)": value}
    )
    try:
        findings = calib.Study.from_frames(tissue, water=WATER).findings
    except calib.InputError as error:
        findings = error.findings
    return any(f.severity != "note" and "Becken" in f.place for f in findings)


def alarms(tables: int = 200) -> None:
    rng = np.random.default_rng(1)
    print("times readings scatter | share named at 1, 1.5, 2, 3 and 5-fold")
    for times, each in ((3, 1), (3, 2), (6, 3)):
        for scatter in (0.1, 0.3, 0.6):
            shares = (
                np.mean([is_named(rng, times, each, scatter, fold) for _ in range(tables)])
                for fold in (1, 1.5, 2, 3, 5)
            )
            print(times, each, scatter, "|", *(f"{share:.1%}" for share in shares), flush=True)


def speed(sites: int) -> float:
    """CPU seconds for a year of hourly water at each site, with two columns that are not read."""
    rng, names = np.random.default_rng(1), [f"s{n}" for n in range(sites)]

    def table(days: np.ndarray) -> pd.DataFrame:
        count = sites * len(days)
        labels = {"site": np.repeat(names, len(days)), "day": np.tile(days.round(4), sites)}
        return pd.DataFrame(
            labels | {"status": rng.choice(["final", "draft"], count), "bottle": np.arange(count)}
        )

    with tempfile.TemporaryDirectory() as folder:
        for kind, days, unit in (
            ("water", np.arange(8760) / 24, "ug/L"),
            ("tissue", np.repeat(np.arange(0.0, 365, 28), 3), "ug/g dw"),
        ):
            frame = table(days)
            for metal in ("Cd", "Zn", "Cu"):
                frame[f"{metal} ({unit})"] = rng.lognormal(0, 0.3, len(frame)).round(4)
            frame.to_csv(Path(folder, f"{kind}.csv"), index=False)
        entries = (f'[sites.{n}]\ntissue = "tissue.csv"\nwater = "water.csv"\n' for n in names)
        Path(folder, "study.toml").write_text("".join(entries))
        start = time.process_time()
        calib.load_study(folder)
        return time.process_time() - start


if __name__ == "__main__":
    if sys.argv[1:] == ["alarms"]:
        alarms()
    else:
        speed(1)
        for count in (25, 100):
            print(f"{count * 8760:,} rows: {speed(count):.1f} s", flush=True)
